#include "formats/rules/cisco/config.h"
#include "formats/rules/cisco/names.h"
#include "formats/rules/filter/filter.h"
#include "import/cisco/asa_nat.h"

enum { MAX_SPELLED_OUT = 256 };

typedef LIST(struct term) terms;

/* After a doubt, the steps go on without effect. */
struct nat_parser {
    const struct settings *settings;
    struct importer *importer;
    struct asa_nat *nat;
    const char *at;
    terms real, mapped;
};

static weir_status doubt(struct nat_parser *parser, const char *reason)
{
    parser->nat->doubt = parser->nat->doubt ? parser->nat->doubt : reason;
    return WEIR_OK;
}

/* `*rules` stays NULL, with a doubt, unless the object is fully known. */
static weir_status load_object(struct nat_parser *parser, struct span name, bool is_service,
                               weir_rules **rules)
{
    struct importer *importer = parser->importer;
    char text[MAX_NAME_LENGTH + 1];
    snprintf(text, sizeof text, "%.*s", (int)span_length(name), name.start);
    *rules = NULL;
    for (uint32_t id = device_at(importer, parser->settings->device)->filter_files;
         id != NO_ID && *text; id = importer->files.items[id].next_of_device) {
        const struct cisco_acls *acls = importer->files.items[id].acls;
        if (!acls)
            continue;
        TRY(cisco_acls_object(acls, text, is_service, rules, importer->error));
        if (!weir_rules_note_count(*rules) && weir_rules_count(*rules))
            return WEIR_OK;
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return doubt(parser, "an object of this rule is missing, or not fully modelled");
}

static struct term addresses_of(const weir_match *match)
{
    bool is_ipv6 = match_get(match, WEIR_FIELD_ETH_TYPE).low == ETH_TYPE_IPV6;
    return match_get(match, family_source(is_ipv6 ? FAMILY_IPV6 : FAMILY_IPV4));
}

/* An object, a group, an address, `any`, or `interface` for the address of `interface`. */
static weir_status read_addresses(struct nat_parser *parser, struct span name, uint32_t interface,
                                  terms *list)
{
    struct importer *importer = parser->importer;
    u128 address = 0;
    list->count = 0;
    if (span_is(name, "any"))
        return IMPORT_ADD(importer, *list, any_value());
    if (span_is(name, "interface")) {
        const struct address *own = interface_address(importer, interface, FAMILY_IPV4);
        if (!own)
            return doubt(parser, "the configuration does not tell the address of this interface");
        address = own->host.address >> 96;
    }
    if (span_is(name, "interface") || scan_ipv4(name, &address))
        return IMPORT_ADD(importer, *list, term_range(WEIR_FIELD_IPV4_SRC, address, address));
    weir_rules *rules;
    weir_status status = load_object(parser, name, false, &rules);
    for (size_t i = 0; status == WEIR_OK && rules && i < weir_rules_count(rules); i++)
        status = IMPORT_ADD(importer, *list, addresses_of(weir_rules_at(rules, i)->match));
    weir_rules_destroy(rules);
    return status;
}

static weir_status add_end(struct nat_parser *parser, nat_ends *ends, struct term real,
                           struct term mapped, bool is_dynamic)
{
    if (!is_any(real) && !is_any(mapped) && real.field != mapped.field)
        return doubt(parser, "NAT between IPv4 and IPv6 is not modelled");
    struct nat_end end = {real, mapped, any_value(), any_value(), is_dynamic};
    return IMPORT_ADD(parser->importer, *ends, end);
}

static weir_status pair_statically(struct nat_parser *parser, nat_ends *ends)
{
    struct term real = parser->real.items[0];
    struct term mapped = parser->mapped.items[0];
    bool is_pair = parser->real.count == 1 && parser->mapped.count == 1 && !is_any(real) &&
                   !is_any(mapped) && !real.masked && !mapped.masked;
    if (is_pair && maps_one_to_one(real, mapped))
        return add_end(parser, ends, real, mapped, false);
    u128 last = real.high - real.low;
    if (!is_pair || last != mapped.high - mapped.low || last >= MAX_SPELLED_OUT)
        return doubt(parser, "static NAT between these sets of addresses is not modelled");
    for (u128 i = 0; i <= last; i++)
        TRY(add_end(parser, ends, term_range(real.field, real.low + i, real.low + i),
                    term_range(mapped.field, mapped.low + i, mapped.low + i), false));
    return WEIR_OK;
}

/* `interface` is the one on which the mapped addresses are seen. */
static weir_status read_end(struct nat_parser *parser, struct span real, struct span mapped,
                            uint32_t interface, bool is_static, nat_ends *ends)
{
    TRY(read_addresses(parser, real, NO_ID, &parser->real));
    TRY(read_addresses(parser, mapped, interface, &parser->mapped));
    if (parser->nat->doubt)
        return WEIR_OK;
    bool is_identity = spans_equal(real, mapped);
    if (is_static && !is_identity) {
        /* An address after `static` is the first of as many as the object has. */
        struct term *first = &parser->mapped.items[0];
        if (is_digit(*mapped.start) && first->low == first->high && parser->nat->section == 2)
            first->high += parser->real.items[0].high - parser->real.items[0].low;
        return first->high > field_max(first->field) && !is_any(*first)
                   ? doubt(parser, UNKNOWN_WORD)
                   : pair_statically(parser, ends);
    }
    if (!is_identity && (parser->mapped.count > 1 || is_any(parser->mapped.items[0]) ||
                         parser->mapped.items[0].masked))
        return doubt(parser, "a pool of several parts is not modelled");
    for (size_t i = 0; i < parser->real.count; i++)
        TRY(add_end(parser, ends, parser->real.items[i],
                    is_identity ? parser->real.items[i] : parser->mapped.items[0], !is_static));
    return WEIR_OK;
}

static struct term port_of(const weir_match *match, weir_field field)
{
    const struct term *term = match_find(match, field);
    return term ? term_range(WEIR_FIELD_SRC_PORT, term->low, term->high) : any_value();
}

static weir_status set_ports(struct nat_parser *parser, nat_ends *ends, struct term real,
                             struct term mapped)
{
    bool are_single = !is_any(real) && !is_any(mapped) && real.low == real.high &&
                      mapped.low == mapped.high && real.low && mapped.low;
    if (!are_single && !term_equal(&real, &mapped))
        return doubt(parser, "NAT between ranges of ports is not modelled");
    for (size_t i = 0; i < ends->count; i++) {
        ends->items[i].real_port = real;
        ends->items[i].mapped_port = mapped;
    }
    return WEIR_OK;
}

/* Two objects: a packet's ports on the first interface, and on the second. */
static weir_status read_services(struct nat_parser *parser)
{
    struct term sources[2];
    struct term destinations[2];
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        struct span name = scan_word(&parser->at);
        sources[i] = destinations[i] = any_value();
        weir_rules *rules = NULL;
        if (!span_is(name, "any"))
            TRY(load_object(parser, name, true, &rules));
        if (!rules)
            continue;
        const weir_match *match = weir_rules_at(rules, 0)->match;
        const struct term *protocol = match_find(match, WEIR_FIELD_IP_PROTO);
        if (weir_rules_count(rules) > 1 || !protocol ||
            !ip_proto_has_ports((unsigned)protocol->low))
            doubt(parser, "NAT of this kind of service is not modelled");
        else
            parser->nat->protocol = *protocol;
        sources[i] = port_of(match, WEIR_FIELD_SRC_PORT);
        destinations[i] = port_of(match, WEIR_FIELD_DST_PORT);
        weir_rules_destroy(rules);
    }
    parser->nat->has_destination |= !term_equal(&destinations[0], &destinations[1]);
    TRY(set_ports(parser, &parser->nat->sources, sources[0], sources[1]));
    return set_ports(parser, &parser->nat->destinations, destinations[1], destinations[0]);
}

/* "tcp 8080 www": the real port and the mapped one. */
static weir_status read_object_ports(struct nat_parser *parser)
{
    const struct keyword *protocol = keyword_find(cisco_protocols, scan_word(&parser->at));
    struct term ports[2];
    for (size_t i = 0; i < COUNT_OF(ports); i++) {
        struct span word = scan_word(&parser->at);
        const struct keyword *name = keyword_find(filter_ports, word);
        name = name ? name : keyword_find(asa_ports, word);
        u128 port = name ? name->value : 0;
        if (!protocol || !ip_proto_has_ports(protocol->value) ||
            (!name && (!scan_number(word, &port) || port > UINT16_MAX)))
            return doubt(parser, UNKNOWN_WORD);
        ports[i] = term_range(WEIR_FIELD_SRC_PORT, port, port);
    }
    parser->nat->protocol = term_range(WEIR_FIELD_IP_PROTO, protocol->value, protocol->value);
    return set_ports(parser, &parser->nat->sources, ports[0], ports[1]);
}

static weir_status read_options(struct nat_parser *parser)
{
    struct asa_nat *nat = parser->nat;
    for (struct span word; span_length(word = scan_word(&parser->at));) {
        if (span_is(word, "description"))
            break;
        nat->inactive |= span_is(word, "inactive");
        nat->unidirectional |= span_is(word, "unidirectional");
        nat->follows_routes |= span_is(word, "route-lookup");
        nat->answers &= !span_is(word, "no-proxy-arp");
        if (span_is(word, "service"))
            TRY(nat->section == 2 ? read_object_ports(parser) : read_services(parser));
        else if (!span_among(word, "inactive unidirectional route-lookup no-proxy-arp dns"))
            doubt(parser, UNKNOWN_WORD);
    }
    return WEIR_OK;
}

/* "(inside,outside)", if that is there. */
static void read_interfaces(struct nat_parser *parser)
{
    struct asa_nat *nat = parser->nat;
    if (*parser->at != '(')
        return;
    struct span first = scan_word(&parser->at);
    struct span second;
    first.start++;
    first.end -= span_length(first) && first.end[-1] == ')';
    if (!span_split(&first, ',', &second)) {
        doubt(parser, OLD_ASA_NAT);
        return;
    }
    nat->real_interface = find_interface(parser->settings, first);
    nat->mapped_interface = find_interface(parser->settings, second);
    if ((nat->real_interface == NO_ID && !span_is(first, "any")) ||
        (nat->mapped_interface == NO_ID && !span_is(second, "any")))
        doubt(parser, "the configuration has no such interface");
}

static weir_status read_source(struct nat_parser *parser)
{
    struct asa_nat *nat = parser->nat;
    nat->is_static = take_words(&parser->at, "static");
    if (!nat->is_static && !take_words(&parser->at, "dynamic"))
        doubt(parser, UNKNOWN_WORD);
    struct span real = nat->section == 2 ? nat->object : scan_word(&parser->at);
    take_words(&parser->at, "pat-pool");
    struct span mapped = scan_word(&parser->at);
    /* These say which ports are picked, and what serves once the pool is used up. */
    while (!nat->is_static && span_among(scan_word(&(const char *){parser->at}),
                                         "interface round-robin extended flat include-reserve "
                                         "block-allocation"))
        scan_word(&parser->at);
    return read_end(parser, real, mapped, nat->mapped_interface, nat->is_static, &nat->sources);
}

static weir_status read_rule(struct nat_parser *parser)
{
    struct asa_nat *nat = parser->nat;
    read_interfaces(parser);
    nat->section = take_words(&parser->at, "after-auto") ? 3 : 1;
    if (is_digit(*skip_blanks(parser->at))) {
        scan_word(&parser->at);
        doubt(parser, "a NAT rule that is put at a position is not modelled");
    }
    if (!take_words(&parser->at, "source"))
        nat->section = 2;
    TRY(read_source(parser));
    nat->has_destination = nat->section != 2 && take_words(&parser->at, "destination static");
    struct span mapped = nat->has_destination ? scan_word(&parser->at) : span_of("any");
    struct span real = nat->has_destination ? scan_word(&parser->at) : mapped;
    TRY(read_end(parser, real, mapped, nat->real_interface, true, &nat->destinations));
    return read_options(parser);
}

weir_status asa_nat_parse(const struct settings *settings, size_t index, struct asa_nat *nat)
{
    struct importer *importer = settings->importer;
    const char *heading = origin_text(importer, settings->items[index].heading);
    *nat = (struct asa_nat){.setting = index,
                            .object = take_words(&heading, "object network") ? scan_word(&heading)
                                                                             : span_of(""),
                            .real_interface = NO_ID,
                            .mapped_interface = NO_ID,
                            .protocol = any_value(),
                            .answers = true};
    struct nat_parser parser = {settings, importer, nat, .at = enter_setting(settings, index)};
    take_words(&parser.at, "nat");
    weir_status status = read_rule(&parser);
    LIST_FREE(importer->memory, parser.real);
    LIST_FREE(importer->memory, parser.mapped);
    return status;
}
