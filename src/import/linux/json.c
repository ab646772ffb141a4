/* The output of `ip -json route`, `address` and `rule`. Each is an array, which is parsed an
 * element at a time: that gives each its line, and a full table needs no tree of its own size. */

#include <limits.h>

#include "formats/io/text_document.h"
#include "import/linux/ip.h"

enum { CHUNK_SIZE = 1 << 16 };

struct listing {
    struct importer *importer;
    LIST(char) text;
    const char *next;
    uint64_t line;
    struct route_listing routes; /* of the current array */
    bool has_unknown_entry;
};

bool linux_json_claims(const char *line)
{
    if (*line != '[')
        return false;
    line = skip_blanks(line + 1);
    return !*line || *line == '{' || *line == ']';
}

bool has_flag(const json_t *object, const char *flag)
{
    const json_t *flags = json_object_get(object, "flags");
    for (size_t i = 0; i < json_array_size(flags); i++) {
        const char *text = json_string_value(json_array_get(flags, i));
        if (text && span_is(span_of(text), flag))
            return true;
    }
    return false;
}

bool has_only(const json_t *object, const char *keys, const char *flags)
{
    for (void *at = json_object_iter((json_t *)object); at;
         at = json_object_iter_next((json_t *)object, at))
        if (!span_among(span_of(json_object_iter_key(at)), keys))
            return false;
    const json_t *given = json_object_get(object, "flags");
    for (size_t i = 0; i < json_array_size(given); i++) {
        const char *flag = json_string_value(json_array_get(given, i));
        if (!flag || !span_among(span_of(flag), flags))
            return false;
    }
    return json_is_object(object);
}

static bool is_known_interface(const json_t *element)
{
    static const char keys[] =
        "ifindex ifname flags mtu qdisc master operstate group txqlen link link_index link_type "
        "link_netnsid link_pointtopoint link_netns address broadcast permaddr altnames ifalias "
        "addr_info xdp "
        "linkmode linkinfo promiscuity allmulti min_mtu max_mtu num_tx_queues num_rx_queues "
        "gso_max_size gso_max_segs tso_max_size tso_max_segs gro_max_size gso_ipv4_max_size "
        "gro_ipv4_max_size inet6_addr_gen_mode parentbus parentdev phys_port_name phys_port_id "
        "phys_switch_id vfinfo_list stats stats64 netns-immutable";
    static const char flags[] =
        "UP LOWER_UP NO-CARRIER BROADCAST MULTICAST LOOPBACK POINTOPOINT NOARP "
        "ALLMULTI PROMISC MASTER SLAVE DEBUG DYNAMIC AUTOMEDIA PORTSEL NOTRAILERS DORMANT ECHO "
        "M-DOWN";
    static const char address_keys[] =
        "family local address prefixlen broadcast anycast scope label metric protocol dynamic "
        "secondary temporary tentative deprecated dadfailed home nodad optimistic mngtmpaddr "
        "noprefixroute autojoin stable-privacy valid_life_time preferred_life_time";
    const json_t *addresses = json_object_get(element, "addr_info");
    for (size_t i = 0; i < json_array_size(addresses); i++)
        if (!has_only(json_array_get(addresses, i), address_keys, ""))
            return false;
    return has_only(element, keys, flags);
}

static void note_element(struct importer *importer, const json_t *element)
{
    char text[MAX_KEPT_TEXT];
    size_t length = json_dumpb(element, text, sizeof text, JSON_COMPACT);
    if (length <= sizeof text)
        note_line(importer, importer->line, (struct span){text, text + length});
}

static weir_status read_length(struct importer *importer, const json_t *object, const char *key,
                               struct rib_prefix *prefix)
{
    const json_t *length = json_object_get(object, key);
    if (!json_is_integer(length) || json_integer_value(length) < 0 ||
        json_integer_value(length) > prefix->length)
        return import_fail(importer, "\"%s\" is not the length of a prefix", key);
    *prefix = prefix_cut(*prefix, (unsigned)json_integer_value(length));
    return WEIR_OK;
}

static weir_status read_address(struct importer *importer, const json_t *info, uint32_t interface)
{
    struct address address = {.interface = interface};
    struct address peer;
    struct span local = text_at(info, "local");
    if (!span_among(text_at(info, "family"), "inet inet6") || has_key(info, "dadfailed") ||
        span_starts_with(local, "127.") || span_is(local, "::1"))
        return WEIR_OK;
    note_element(importer, info);
    TRY(take_address(importer, local, &address));
    TRY(take_address(importer, has_key(info, "address") ? text_at(info, "address") : local, &peer));
    if (peer.host.family == address.host.family)
        address.subnet = peer.host;
    TRY(read_length(importer, info, "prefixlen", &address.subnet));
    return note_address(importer, address);
}

static weir_status read_interface(struct importer *importer, const json_t *element)
{
    uint32_t id;
    u128 mac;
    note_line(importer, importer->line, text_at(element, "ifname"));
    TRY(note_interface(importer, text_at(element, "ifname"), true, &id));
    struct interface *interface = interface_at(importer, id);
    interface->down = has_key(element, "flags")
                          ? !has_flag(element, "UP") || has_flag(element, "NO-CARRIER")
                          : span_is(text_at(element, "operstate"), "DOWN");
    interface->loopback =
        has_flag(element, "LOOPBACK") || span_is(text_at(element, "ifname"), "lo");
    interface->point_to_point = has_flag(element, "POINTOPOINT");
    interface->tunnel = span_among(text_at(element, "link_type"), "gre gre6 ipip sit tunnel6 none");
    interface->mac = scan_mac(text_at(element, "address"), &mac) ? (uint64_t)mac : 0;
    const json_t *addresses = json_object_get(element, "addr_info");
    for (size_t i = 0; i < json_array_size(addresses); i++)
        TRY(read_address(importer, json_array_get(addresses, i), id));
    note_line(importer, importer->line, text_at(element, "ifname"));
    struct scope inbound = one_interface(id, DIRECTION_IN, FAMILY_COUNT);
    if (!is_known_interface(element))
        TRY(note_doubt(importer, one_interface(id, DIRECTION_BOTH, FAMILY_COUNT),
                       "a key or a flag of this interface is not known"));
    if (has_key(element, "xdp"))
        TRY(note_doubt(importer, inbound, "the XDP program is not modelled"));
    if (has_key(element, "master") &&
        (interface->numbered[FAMILY_IPV4] || interface->numbered[FAMILY_IPV6]))
        TRY(note_doubt(importer, inbound, "VRFs are not modelled"));
    return WEIR_OK;
}

static weir_status read_rule(struct importer *importer, const json_t *element)
{
    TRY(tally_read(importer, "routing rules"));
    size_t plain_keys = has_key(element, "protocol") ? 4 : 3;
    if (json_object_size(element) == plain_keys && span_is(text_at(element, "src"), "all") &&
        span_among(text_at(element, "table"), "local main default 253 254 255"))
        return WEIR_OK;
    device_at(importer, importer->device)->is_host = true;
    return WEIR_OK;
}

static weir_status read_element(struct listing *listing, const json_t *element)
{
    struct importer *importer = listing->importer;
    bool is_interface = has_key(element, "ifname") && has_key(element, "addr_info");
    if (is_interface)
        TRY(read_interface(importer, element));
    if (has_key(element, "ifname") && has_key(element, "linkinfo"))
        TRY(ip_read_tunnel(importer, element));
    if (is_interface)
        return WEIR_OK;
    if (has_key(element, "priority") && has_key(element, "src"))
        return read_rule(importer, element);
    bool is_neighbor = has_key(element, "state");
    if (has_key(element, "dst") && !is_neighbor)
        return ip_read_route(importer, &listing->routes, element);
    if (is_neighbor || has_key(element, "ifname"))
        return tally_left_out(importer, "entries of `ip link` or `ip neighbor`");
    /* A filter, as in `ip -4 address`, leaves an empty object for what it hides. */
    if (json_is_object(element) && json_object_size(element) <= has_key(element, "addr_info"))
        return WEIR_OK;
    if (!listing->has_unknown_entry)
        TRY(note_doubt(importer, whole_device(FAMILY_COUNT),
                       "this is no route, address or rule, and was not read"));
    listing->has_unknown_entry = true;
    return tally_left_out(importer, "entries in no known format");
}

static void move_to(struct listing *listing, const char *end)
{
    for (; listing->next < end; listing->next++)
        listing->line += *listing->next == '\n';
    listing->importer->line = listing->line;
}

/* Takes the next character that is not blank, if it is `wanted`. */
static bool take(struct listing *listing, char wanted)
{
    move_to(listing, skip_blanks(listing->next));
    bool found = *listing->next == wanted;
    listing->next += found && wanted;
    return found;
}

static weir_status take_element(struct listing *listing)
{
    struct importer *importer = listing->importer;
    json_error_t problem;
    move_to(listing, skip_blanks(listing->next));
    size_t left = (size_t)(listing->text.items + listing->text.count - listing->next);
    json_t *element =
        json_loadb(listing->next, MIN(left, INT_MAX), JSON_DISABLE_EOF_CHECK, &problem);
    if (!element) {
        importer->line += (uint64_t)MAX(problem.line, 1) - 1;
        return import_fail(importer, "malformed JSON: %s", problem.text);
    }
    const char *end = listing->next + problem.position;
    note_line(importer, listing->line, (struct span){listing->next, end});
    weir_status status = read_element(listing, element);
    json_decref(element);
    if (status == WEIR_OK)
        move_to(listing, end);
    return status;
}

static weir_status take_array(struct listing *listing)
{
    if (!take(listing, '['))
        return import_fail(listing->importer,
                           "expected a JSON array; other output needs a file of its own");
    listing->routes = (struct route_listing){0};
    if (take(listing, ']'))
        return WEIR_OK;
    do
        TRY(take_element(listing));
    while (take(listing, ','));
    if (!take(listing, ']'))
        return import_fail(listing->importer, "expected , or ]; is the file cut short?");
    return ip_end_routes(listing->importer, &listing->routes);
}

static weir_status take_all(struct listing *listing, struct text_reader *reader)
{
    struct importer *importer = listing->importer;
    for (;;) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text || linux_json_claims(reader->text))
            break;
        note_line(importer, reader->line, span_of(reader->text));
        TRY(note_unknown_line(importer));
    }
    struct text_document document = text_document_start(reader);
    for (size_t size = 1; size; listing->text.count += size) {
        if (!memory_reserve(importer->memory, &listing->text.items, &listing->text.capacity,
                            listing->text.count + CHUNK_SIZE + 1, 1))
            return memory_error(importer->memory, importer->error);
        size = text_document_read(listing->text.items + listing->text.count, CHUNK_SIZE, &document);
    }
    TRY(text_document_status(&document, importer->error));
    listing->next = listing->text.items;
    while (!take(listing, '\0'))
        TRY(take_array(listing));
    return WEIR_OK;
}

weir_status linux_json_read(struct importer *importer, struct text_reader *reader)
{
    struct listing listing = {.importer = importer, .line = 1};
    device_at(importer, importer->device)->is_linux = true;
    weir_status status = take_all(&listing, reader);
    LIST_FREE(importer->memory, listing.text);
    return status;
}
