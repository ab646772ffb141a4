/* GRE tunnels. Any other kind keeps the doubt that every tunnel starts with. */
#include "import/cisco/settings.h"

/* An address, or an interface that has it. */
static bool read_end(const struct settings *settings, const char *text, struct rib_prefix *end)
{
    struct span word = scan_word(&text);
    unsigned length;
    uint32_t interface = find_interface(settings, word);
    const struct address *address =
        interface == NO_ID ? NULL : interface_address(settings->importer, interface, FAMILY_IPV4);
    if (address)
        *end = address->host;
    return (address || scan_host(word, end, &length)) && end->family == FAMILY_IPV4 &&
           !*skip_blanks(text);
}

/* False if the line makes it another kind of tunnel. */
static bool read_line(const struct settings *settings, const char *text, struct tunnel *tunnel)
{
    u128 key;
    if (take_words(&text, "source"))
        return read_end(settings, text, &tunnel->local);
    if (take_words(&text, "destination"))
        return read_end(settings, text, &tunnel->remote);
    if (take_words(&text, "key") && scan_number(span_of(text), &key) && key <= UINT32_MAX) {
        tunnel->key = (uint32_t)key;
        return true;
    }
    return take_words(&text, "mode gre") && (!*text || span_among(span_of(text), "ip ipv4"));
}

weir_status add_tunnels(const struct settings *settings)
{
    struct importer *importer = settings->importer;
    for (size_t first = 0, end = 0; first < settings->count; first = end) {
        uint32_t id = settings->items[first].interface;
        struct tunnel tunnel = {id, settings->device, .kind = TUNNEL_GRE};
        bool is_plain = id != NO_ID;
        for (; end < settings->count && settings->items[end].interface == id; end++) {
            const char *text = setting_text(settings, end);
            if (is_plain && take_words(&text, "tunnel"))
                is_plain = read_line(settings, text, &tunnel);
        }
        if (!is_plain || !tunnel.local.length || !tunnel.remote.length)
            continue;
        struct interface *interface = interface_at(importer, id);
        if (!interface->tunnel || interface->down)
            continue;
        tunnel.origin = interface->origin;
        interface->tunnel = false;
        TRY(IMPORT_ADD(importer, importer->model->tunnels, tunnel));
    }
    return WEIR_OK;
}
