/*     Prefix          Next Hop        Interface          2001:db8::/32
 *     10.0.0.0/8      192.0.2.1       Vlan2                nexthop FE80::1 Vlan2
 *                     192.0.2.5       Vlan3                nexthop FE80::2 Vlan3
 *     192.0.2.0/30    attached        Vlan2              2001:db8:2::/64
 *     192.0.2.2/32    receive                              attached to Vlan2 */
#include "formats/io/terminal.h"
#include "import/cisco/cisco.h"

struct cef {
    struct importer *importer;
    enum family family;
    bool open;     /* a route is begun */
    bool no_route; /* and it says that there is none */
};

static bool is_heading(const char *line)
{
    return starts_with_words(line, "prefix next hop interface");
}

bool cef_begins(const char *line)
{
    /* The IPv6 table has no heading, but always starts with the default. */
    return is_heading(line) || (take_words(&line, "::/0") && !*skip_blanks(line));
}

static bool ends_table(const char *line)
{
    struct prompt prompt;
    return terminal_find_prompt(line, &prompt) || *line == '!' || cisco_claims(line) ||
           starts_with_words(line, "building configuration...") ||
           starts_with_words(line, "current configuration") || starts_with_words(line, "version");
}

static weir_status close_route(struct cef *cef)
{
    bool was_open = cef->open;
    cef->open = false;
    if (!was_open ||
        (cef->no_route && !cef->importer->route_doubt && cef->importer->route.prefix.length == 0))
        return WEIR_OK;
    TRY(tally_route(cef->importer, cef->family));
    return end_route(cef->importer);
}

static weir_status read_forwarding_hop(struct cef *cef, enum hop_kind kind,
                                       struct rib_prefix address, const char *rest)
{
    struct span interface = scan_word(&rest);
    if (span_is(interface, "Null0") && !*skip_blanks(rest))
        return note_end_hop(cef->importer, NEXT_DROP);
    if (*skip_blanks(rest))
        cef->importer->route_doubt = "what follows the interface, such as a label, is not modelled";
    return note_hop(cef->importer, kind, interface, address);
}

/* Only the name of an interface may follow. */
static weir_status read_end_hop(struct cef *cef, enum hop_kind kind, const char *rest)
{
    if (span_length(find_unknown_word(rest, "for")))
        cef->importer->route_doubt = "a word of this route is not known";
    return note_end_hop(cef->importer, kind);
}

static weir_status read_hop(struct cef *cef, const char *text)
{
    struct importer *importer = cef->importer;
    if (take_words(&text, "attached to") || take_words(&text, "attached"))
        return read_forwarding_hop(cef, NEXT_DIRECT, importer->route.prefix, text);
    cef->no_route = take_words(&text, "no route");
    if (cef->no_route)
        return read_end_hop(cef, NEXT_DROP, text);
    take_words(&text, "nexthop");
    struct span word = scan_word(&text);
    struct rib_prefix address;
    unsigned length;
    if (span_is(word, "receive"))
        return read_end_hop(cef, NEXT_LOCAL, text);
    if (span_is(word, "multicast"))
        importer->route_doubt = "multicast routing is not modelled";
    if (span_among(word, "drop discard multicast"))
        return read_end_hop(cef, NEXT_DROP, text);
    if (!scan_host(word, &address, &length) || length != address.length)
        return import_fail(importer,
                           "expected a next hop, `attached`, `receive` or `drop`, not '%.*s'",
                           SPAN_ARGS(word));
    return read_forwarding_hop(cef, address.address ? NEXT_ADDRESS : NEXT_DIRECT, address, text);
}

static weir_status read_line(struct cef *cef, const struct text_reader *reader)
{
    struct importer *importer = cef->importer;
    const char *rest = reader->text;
    struct span first = scan_word(&rest);
    if (!memchr(first.start, '/', span_length(first)) && cef->open) {
        note_more_text(importer, span_of(reader->text));
        weir_status status = read_hop(cef, reader->text);
        importer->line = status == WEIR_OK ? importer->line : reader->line;
        return status;
    }
    TRY(close_route(cef));
    note_line(importer, reader->line, span_of(reader->text));
    struct rib_prefix prefix;
    TRY(take_destination(importer, first, &prefix));
    if (prefix.family != cef->family)
        return import_fail(importer, "%.*s is not %s, as the table is", SPAN_ARGS(first),
                           family_name(cef->family));
    begin_route(importer, prefix, 0);
    cef->open = true;
    return *skip_blanks(rest) ? read_hop(cef, rest) : WEIR_OK;
}

weir_status cef_read(struct importer *importer, struct text_reader *reader)
{
    struct cef cef = {importer, is_heading(reader->text) ? FAMILY_IPV4 : FAMILY_IPV6, false, false};
    const char *vrf = strcasestr(reader->command, "cef vrf ");
    importer->vrf = 0;
    if (vrf && take_words(&vrf, "cef vrf"))
        TRY(note_vrf(importer, scan_word(&vrf), &importer->vrf));
    TRY(note_table(importer, cef.family));
    if (cef.family == FAMILY_IPV4 &&
        span_length(find_unknown_word(reader->text, "prefix next hop interface")))
        TRY(note_unknown_line(importer));
    if (cef.family == FAMILY_IPV6)
        TRY(read_line(&cef, reader));
    reader->keeps_prompts = true;
    for (;;) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text || (!is_digit(*reader->text) && ends_table(reader->text)))
            break;
        TRY(read_line(&cef, reader));
    }
    reader->keeps_prompts = false;
    TRY(close_route(&cef));
    struct prompt prompt;
    if (reader->text && terminal_find_prompt(reader->text, &prompt) && !prompt.configuring)
        return text_reader_next(reader, importer->error);
    return WEIR_OK;
}
