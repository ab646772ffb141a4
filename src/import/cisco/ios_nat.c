/* The NAT of IOS, between the interfaces that are `ip nat inside` and those that are `outside`.
 *
 * From the inside a packet is routed and then translated, and from the outside the reverse. Static
 * translations come before dynamic ones, and the narrower before the wider. */
#include "formats/rules/filter/filter.h"
#include "import/cisco/settings.h"

enum side { INSIDE, OUTSIDE, NEITHER };

enum { PORT_RANK = 0, DYNAMIC_RANK = 34, RANK_COUNT };

/* One `ip nat inside source ...` or `ip nat outside source ...`. */
struct statement {
    const struct settings *settings;
    enum side side;
    struct nat_end end;
    struct term protocol;
    struct span list, route_map; /* either or both are empty */
    uint32_t vrf;
    bool stays_in_vrf;
    bool answers; /* for its global addresses, to ARP */
    const char *doubt;
};

static enum side side_of(const char *text)
{
    if (!take_words(&text, "ip nat"))
        return NEITHER;
    return span_is(span_of(text), "inside")    ? INSIDE
           : span_is(span_of(text), "outside") ? OUTSIDE
                                               : NEITHER;
}

/* The current line is in doubt wherever the device may translate. */
static weir_status doubt_nat(const struct settings *settings, const char *reason)
{
    for (size_t i = 0; i < settings->count; i++)
        if (settings->items[i].interface != NO_ID && side_of(setting_text(settings, i)) != NEITHER)
            TRY(note_doubt(settings->importer,
                           one_interface(settings->items[i].interface, DIRECTION_IN, FAMILY_IPV4),
                           reason));
    return WEIR_OK;
}

static bool is_on_side(const struct settings *settings, size_t index, enum side side, uint32_t vrf)
{
    uint32_t interface = settings->items[index].interface;
    return interface != NO_ID && side_of(setting_text(settings, index)) == side &&
           (vrf == NO_ID || interface_at(settings->importer, interface)->vrf == vrf);
}

/* The interfaces of one side that are in `vrf`, or with NO_ID in any. */
static weir_status make_zone(const struct settings *settings, enum side side, uint32_t vrf,
                             uint32_t *zone)
{
    struct importer *importer = settings->importer;
    char name[MAX_NAME_LENGTH + 16];
    snprintf(name, sizeof name, "%s%s%s", side == INSIDE ? "inside" : "outside", vrf ? ":" : "",
             vrf == NO_ID ? "*"
             : vrf        ? symbols_name(&importer->vrfs, vrf - 1)
                          : "");
    *zone = router_find_zone(model_node(importer->model, settings->device)->router, name_of(name));
    if (*zone != NO_ID)
        return WEIR_OK;
    TRY(router_join_zone(importer->model, settings->device, name_of(name), NO_ID, zone,
                         importer->error));
    for (size_t i = 0; i < settings->count; i++)
        if (is_on_side(settings, i, side, vrf))
            TRY(router_join_zone(importer->model, settings->device, name_of(name),
                                 settings->items[i].interface, zone, importer->error));
    return WEIR_OK;
}

/* Parsing. Each step that fails leaves a doubt. */

static bool fail(struct statement *statement, const char *doubt)
{
    statement->doubt = doubt;
    return false;
}

static bool take_host(struct statement *statement, const char **text, struct term *term)
{
    u128 address;
    if (take_words(text, "interface")) {
        uint32_t interface = find_interface(statement->settings, scan_word(text));
        const struct address *own =
            interface_address(statement->settings->importer, interface, FAMILY_IPV4);
        if (!own)
            return fail(statement, "the configuration does not tell the address of this interface");
        address = own->host.address >> 96;
    } else if (!scan_ipv4(scan_word(text), &address)) {
        return fail(statement, UNKNOWN_WORD);
    }
    *term = term_range(WEIR_FIELD_IPV4_SRC, address, address);
    return true;
}

static bool take_port(struct statement *statement, const char **text, struct term *term)
{
    u128 port;
    if (is_any(statement->protocol))
        return true;
    if (!scan_number(scan_word(text), &port) || !port || port > UINT16_MAX)
        return fail(statement, UNKNOWN_WORD);
    *term = term_range(WEIR_FIELD_SRC_PORT, port, port);
    return true;
}

/* "255.255.255.0" or "/24" */
static bool take_length(struct statement *statement, const char **text)
{
    struct span word = scan_word(text);
    u128 mask;
    if (*word.start == '/' && scan_number((struct span){word.start + 1, word.end}, &mask) &&
        mask <= 32)
        mask = ~low_bits(32 - (unsigned)mask);
    else if (!scan_ipv4(word, &mask))
        return fail(statement, UNKNOWN_WORD);
    struct nat_end *end = &statement->end;
    end->real = term_mask(WEIR_FIELD_IPV4_SRC, end->real.low, mask);
    end->mapped = term_mask(WEIR_FIELD_IPV4_SRC, end->mapped.low, mask);
    return maps_one_to_one(end->real, end->mapped) || fail(statement, UNKNOWN_WORD);
}

static bool take_static(struct statement *statement, const char **text)
{
    struct nat_end *end = &statement->end;
    bool is_network = take_words(text, "network");
    if (take_words(text, "tcp"))
        statement->protocol = term_range(WEIR_FIELD_IP_PROTO, IP_PROTO_TCP, IP_PROTO_TCP);
    else if (take_words(text, "udp"))
        statement->protocol = term_range(WEIR_FIELD_IP_PROTO, IP_PROTO_UDP, IP_PROTO_UDP);
    return take_host(statement, text, &end->real) && take_port(statement, text, &end->real_port) &&
           take_host(statement, text, &end->mapped) &&
           take_port(statement, text, &end->mapped_port) &&
           (!is_network || take_length(statement, text));
}

/* "ip nat pool NAME FIRST LAST netmask MASK" */
static bool take_pool(struct statement *statement, struct span name)
{
    for (size_t i = statement->settings->count; i-- > 0;) {
        const char *text = setting_text(statement->settings, i);
        if (!take_words(&text, "ip nat pool") || !spans_equal(scan_word(&text), name))
            continue;
        u128 low;
        u128 high;
        if (!scan_ipv4(scan_word(&text), &low) || !scan_ipv4(scan_word(&text), &high) ||
            low > high || span_length(find_unknown_word(text, "netmask prefix-length add-route")))
            return fail(statement, "this kind of pool is not modelled");
        statement->end.mapped = term_range(WEIR_FIELD_IPV4_SRC, low, high);
        return true;
    }
    return fail(statement, "the configuration has no such pool");
}

static bool take_dynamic(struct statement *statement, const char **text)
{
    statement->end.is_dynamic = true;
    if (take_words(text, "list"))
        statement->list = scan_word(text);
    else if (take_words(text, "route-map"))
        statement->route_map = scan_word(text);
    else
        return fail(statement, UNKNOWN_WORD);
    return take_words(text, "pool") ? take_pool(statement, scan_word(text))
                                    : take_host(statement, text, &statement->end.mapped);
}

static bool take_options(struct statement *statement, const char *text)
{
    const struct settings *settings = statement->settings;
    for (struct span word; span_length(word = scan_word(&text));) {
        statement->stays_in_vrf |= span_is(word, "match-in-vrf");
        statement->answers &= !span_is(word, "no-alias");
        if (span_is(word, "vrf")) {
            word = scan_word(&text);
            statement->vrf = 1 + symbols_find(&settings->importer->vrfs, settings->device,
                                              word.start, span_length(word));
            if (!statement->vrf)
                return fail(statement, "the configuration has no interface in this VRF");
        } else if (span_is(word, "route-map")) {
            statement->route_map = scan_word(&text);
        } else if (span_among(word, "redundancy mapping-id")) {
            scan_word(&text);
        } else if (!span_among(
                       word,
                       "overload extendable no-alias no-payload add-route match-in-vrf forced")) {
            return fail(statement, UNKNOWN_WORD);
        }
    }
    return true;
}

/* `text` is what follows `ip nat`. */
static bool parse_statement(struct statement *statement, const char *text)
{
    statement->side = take_words(&text, "outside") ? OUTSIDE : INSIDE;
    if ((statement->side == INSIDE && !take_words(&text, "inside")) || !take_words(&text, "source"))
        return fail(statement, "this kind of NAT is not modelled");
    return (take_words(&text, "static") ? take_static : take_dynamic)(statement, &text) &&
           take_options(statement, text);
}

static unsigned rank_of(const struct statement *statement)
{
    const struct term *real = &statement->end.real;
    if (statement->doubt || statement->end.is_dynamic)
        return DYNAMIC_RANK;
    return is_any(statement->protocol) ? 1 + bit_length(real->high - real->low) : PORT_RANK;
}

/* Rules */

static weir_status add_with_list(const struct statement *statement, struct nat_rule rule,
                                 struct span list)
{
    struct importer *importer = statement->settings->importer;
    if (span_length(list))
        TRY(make_test_acl(importer, list, FAMILY_IPV4, &rule.acl));
    if (span_length(list) && rule.acl == NO_ID)
        return doubt_nat(statement->settings, "the configuration has no such list");
    return add_translation(importer, rule, statement->end, false, any_end(), statement->protocol);
}

/* A clause may ask for the interface by which a packet leaves. */
static weir_status add_with_clause(const struct statement *statement, struct nat_rule rule,
                                   const struct clause *clause)
{
    const struct settings *settings = statement->settings;
    if (!clause->permits || clause->unknown_match ||
        (clause->interface_count && statement->side == OUTSIDE))
        return doubt_nat(settings, "a clause of this route map is not modelled for NAT");
    for (size_t i = 0; i < MAX(clause->interface_count, 1); i++) {
        uint32_t port =
            clause->interface_count ? find_interface(settings, clause->interfaces[i]) : 0;
        bool is_outside = !clause->interface_count;
        for (size_t k = 0; k < settings->count && !is_outside; k++)
            is_outside =
                settings->items[k].interface == port && is_on_side(settings, k, OUTSIDE, NO_ID);
        if (port == NO_ID)
            TRY(doubt_nat(settings,
                          "the configuration has no interface that this route map names"));
        if (!is_outside)
            continue;
        if (clause->interface_count)
            TRY(router_join_zone(settings->importer->model, settings->device, name_of(""), port,
                                 &rule.to, settings->importer->error));
        for (size_t k = 0; k < MAX(clause->list_count, 1); k++)
            TRY(add_with_list(statement, rule,
                              clause->list_count ? clause->lists[k] : span_of("")));
    }
    return WEIR_OK;
}

static weir_status add_source_rules(const struct statement *statement, struct nat_rule rule)
{
    if (!span_length(statement->route_map))
        return add_with_list(statement, rule, statement->list);
    struct clause clause = {0};
    if (!next_clause(statement->settings, statement->route_map, FAMILY_IPV4, &clause))
        return doubt_nat(statement->settings, "the configuration has no such route map");
    do
        TRY(add_with_clause(statement, rule, &clause));
    while (next_clause(statement->settings, statement->route_map, FAMILY_IPV4, &clause));
    return WEIR_OK;
}

/* The other side reaches the mapped addresses at this device. */
static weir_status announce(const struct statement *statement)
{
    const struct settings *settings = statement->settings;
    struct term mapped = statement->end.mapped;
    bool is_conditional = !statement->end.is_dynamic && span_length(statement->route_map);
    for (size_t i = 0; i < settings->count; i++) {
        if (!is_on_side(settings, i, statement->side == INSIDE ? OUTSIDE : INSIDE, NO_ID))
            continue;
        struct scope scope = one_interface(settings->items[i].interface, DIRECTION_IN, FAMILY_IPV4);
        scope.destination = (struct rib_prefix){
            mapped.low << 96, (uint8_t)(32 - bit_length(mapped.high - mapped.low)), FAMILY_IPV4};
        if (statement->answers)
            TRY(answer_for(settings->importer, scope.interface, mapped));
        if (is_conditional)
            TRY(note_doubt(
                settings->importer, scope,
                "a route map's effect on packets for the mapped address is not modelled"));
    }
    return WEIR_OK;
}

static weir_status add_statement(const struct statement *statement)
{
    const struct settings *settings = statement->settings;
    struct importer *importer = settings->importer;
    if (statement->doubt)
        return doubt_nat(settings, statement->doubt);
    struct nat_rule outbound = {WEIR_OUTBOUND, .table = NO_ID, .acl = NO_ID};
    struct nat_rule inbound = {WEIR_INBOUND, .to = NO_ID, .table = NO_ID, .acl = NO_ID};
    /* The inside of a VRF may have its outside in any other. */
    bool crosses = statement->vrf && !statement->stays_in_vrf;
    TRY(make_zone(settings, INSIDE, statement->vrf, &outbound.from));
    TRY(make_zone(settings, OUTSIDE, crosses ? NO_ID : statement->vrf, &outbound.to));
    inbound.from = outbound.to;
    if (crosses && statement->side == INSIDE)
        inbound.table = table_of(importer, settings->device, statement->vrf);
    struct nat_rule of_source = statement->side == INSIDE ? outbound : inbound;
    of_source.of_source = true;
    TRY(add_source_rules(statement, of_source));
    if (!statement->end.is_dynamic)
        TRY(add_translation(importer, statement->side == INSIDE ? inbound : outbound,
                            statement->end, true, any_end(), statement->protocol));
    TRY(announce(statement));
    return tally_read(importer, "NAT rules");
}

/* Adds the statements of one rank, and notes in `*present` which ranks there are. */
static weir_status add_rank(const struct settings *settings, unsigned rank, uint64_t *present)
{
    for (size_t i = 0; i < settings->count; i++) {
        const char *text = setting_text(settings, i);
        if (settings->items[i].interface != NO_ID || !take_words(&text, "ip nat") ||
            span_among(scan_word(&(const char *){text}), "pool translation service log settings"))
            continue;
        struct statement statement = {settings,
                                      .end = any_end(),
                                      .protocol = any_value(),
                                      .list = span_of(""),
                                      .route_map = span_of(""),
                                      .answers = true};
        parse_statement(&statement, text);
        *present |= (uint64_t)1 << rank_of(&statement);
        if (rank_of(&statement) != rank)
            continue;
        enter_setting(settings, i);
        TRY(add_statement(&statement));
    }
    return WEIR_OK;
}

weir_status add_ios_nat(const struct settings *settings)
{
    for (size_t i = 0; i < settings->count; i++) {
        uint32_t interface = settings->items[i].interface;
        const char *text = enter_setting(settings, i);
        bool is_nat = starts_with_words(text, "ip nat") || starts_with_words(text, "ipv6 nat");
        if (interface != NO_ID && is_nat && side_of(text) == NEITHER)
            TRY(note_doubt(settings->importer,
                           one_interface(interface, DIRECTION_BOTH, family_of_command(text)),
                           "this kind of NAT is not modelled"));
    }
    uint64_t present = 1;
    for (unsigned rank = 0; rank < RANK_COUNT; rank++)
        if (present >> rank & 1)
            TRY(add_rank(settings, rank, &present));
    return WEIR_OK;
}
