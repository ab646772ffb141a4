#include "formats/network/router_text.h"

#include <weir/network_file.h>

#include "network/router/router.h"

static bool take_keyword(struct parser *parser, const char *word)
{
    return take_words(&parser->next, word);
}

/* Sets `*first` if it is `one`. */
static weir_status take_either(struct parser *parser, const char *one, const char *other,
                               bool *first, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    *first = span_is(word, one);
    if (*first || span_is(word, other))
        return WEIR_OK;
    return scan_fail(parser->text, word.start, error, "expected `%s` or `%s`", one, other);
}

static weir_status take_optional_acl(struct parser *parser, const char *keyword, uint32_t *acl,
                                     weir_error *error)
{
    *acl = NO_ID;
    return take_keyword(parser, keyword) ? parser_take_acl(parser, acl, error) : WEIR_OK;
}

/* A VRF, or `-` for the node's own table. */
static weir_status take_table(struct parser *parser, uint32_t *table, weir_error *error)
{
    *table = parser->node;
    return take_keyword(parser, "-") ? WEIR_OK : parser_take_table(parser, table, error);
}

static weir_status take_number(struct parser *parser, const char *what, unsigned least,
                               unsigned most, unsigned *number, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    u128 value;
    if (!scan_number(word, &value) || value < least || value > most)
        return scan_fail(parser->text, word.start, error, "expected %s from %u to %u", what, least,
                         most);
    *number = (unsigned)value;
    return WEIR_OK;
}

weir_status parse_vrf_ports(struct parser *parser, uint32_t table, weir_error *error)
{
    struct router *router;
    TRY(router_of(parser->model, parser->node, &router, error));
    while (*(parser->next = skip_blanks(parser->next))) {
        const char *at = parser->next;
        uint32_t port;
        struct router_port *settings;
        TRY(parser_take_port(parser, &port, error));
        TRY(router_port_of(parser->model, port, &settings, error));
        if (settings->table != parser->node && settings->table != table)
            return scan_fail(parser->text, at, error, "this port is in the VRF %s already",
                             model_table_name(parser->model, settings->table));
        settings->table = table;
    }
    return WEIR_OK;
}

weir_status parse_reverse_path(struct parser *parser, weir_error *error)
{
    struct reverse_path check;
    uint32_t port;
    bool strict;
    TRY(parser_keep_origin(parser, &check.origin, error));
    TRY(parser_take_port(parser, &port, error));
    enum family family = take_keyword(parser, "ipv6") ? FAMILY_IPV6 : FAMILY_IPV4;
    TRY(take_either(parser, "strict", "loose", &strict, error));
    check.mode = strict ? REVERSE_PATH_STRICT : REVERSE_PATH_LOOSE;
    check.allows_default = take_keyword(parser, "allow-default");
    TRY(take_optional_acl(parser, "except", &check.except, error));
    TRY(parser_expect_end(parser, error));
    return router_check_sources(parser->model, port, family, check, error);
}

weir_status parse_policy(struct parser *parser, weir_error *error)
{
    struct policy policy = {.table = NO_ID};
    TRY(parser_keep_origin(parser, &policy.origin, error));
    TRY(parser_take_port(parser, &policy.port, error));
    TRY(take_optional_acl(parser, "acl", &policy.acl, error));
    policy.only_default = take_keyword(parser, "default");
    if (policy.only_default || take_keyword(parser, "via"))
        TRY(parser_take_hops(parser, &policy.hops, error));
    else if (take_keyword(parser, "vrf"))
        TRY(take_table(parser, &policy.table, error));
    else if (!take_keyword(parser, "route"))
        return scan_fail(parser->text, skip_blanks(parser->next), error,
                         "expected `via`, `default`, `vrf` or `route`");
    TRY(parser_expect_end(parser, error));
    return router_add_policy(parser->model, policy, error);
}

weir_status parse_zone(struct parser *parser, weir_error *error)
{
    struct span name;
    uint32_t zone;
    TRY(parser_take_word(parser, "the name of a zone", &name, error));
    TRY(router_join_zone(parser->model, parser->node, name_in(name), NO_ID, &zone, error));
    while (*skip_blanks(parser->next)) {
        uint32_t port;
        TRY(parser_take_port(parser, &port, error));
        TRY(router_join_zone(parser->model, parser->node, name_in(name), port, &zone, error));
    }
    return WEIR_OK;
}

/* After `keyword`, a port or `zone NAME`. */
static weir_status take_optional_zone(struct parser *parser, const char *keyword, uint32_t *zone,
                                      weir_error *error)
{
    *zone = NO_ID;
    if (!take_keyword(parser, keyword))
        return WEIR_OK;
    if (!take_keyword(parser, "zone")) {
        uint32_t port;
        TRY(parser_take_port(parser, &port, error));
        return router_join_zone(parser->model, parser->node, name_of(""), port, zone, error);
    }
    struct span name = scan_word(&parser->next);
    *zone = router_find_zone(model_node(parser->model, parser->node)->router, name_in(name));
    if (*zone != NO_ID)
        return WEIR_OK;
    return scan_fail(parser->text, name.start, error, "no line above defines the zone '%.*s'",
                     SPAN_ARGS(name));
}

/* `keep`, an address, a range or a prefix. */
static weir_status take_target(struct parser *parser, struct nat_rule *rule, weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, "the new address", &word, error));
    if (span_is(word, "keep"))
        return WEIR_OK;
    struct span last = word;
    bool is_range = span_split(&word, '-', &last);
    rule->family = memchr(word.start, ':', span_length(word)) ? FAMILY_IPV6 : FAMILY_IPV4;
    unsigned bits = family_bits(rule->family);
    if (!is_range && memchr(word.start, '/', span_length(word))) {
        struct rib_prefix prefix;
        TRY(scan_route_prefix(parser->text, word, &prefix, error));
        rule->target = prefix.length < bits ? NAT_PREFIX : NAT_POOL;
        rule->low = prefix.address >> (128 - bits);
        rule->high = rule->low | low_bits(bits - prefix.length);
        return WEIR_OK;
    }
    rule->target = NAT_POOL;
    bool (*scan)(struct span, u128 *) = rule->family == FAMILY_IPV6 ? scan_ipv6 : scan_ipv4;
    if (scan(word, &rule->low) && scan(last, &rule->high) && rule->low <= rule->high)
        return WEIR_OK;
    return scan_fail(parser->text, word.start, error,
                     "expected an address, a rising range of them, a prefix or `keep`");
}

weir_status parse_nat(struct parser *parser, weir_error *error)
{
    struct match_buffer buffer;
    struct nat_rule rule = {.table = NO_ID, .match = match_buffer_init(&buffer)};
    bool inbound;
    unsigned port = 0;
    TRY(parser_keep_origin(parser, &rule.origin, error));
    TRY(take_either(parser, "in", "out", &inbound, error));
    TRY(take_either(parser, "source", "destination", &rule.of_source, error));
    TRY(take_target(parser, &rule, error));
    if (take_keyword(parser, "port"))
        TRY(take_number(parser, "a port", 1, UINT16_MAX, &port, error));
    rule.direction = inbound ? WEIR_INBOUND : WEIR_OUTBOUND;
    rule.port = (uint16_t)port;
    TRY(take_optional_zone(parser, "from", &rule.from, error));
    TRY(take_optional_zone(parser, "to", &rule.to, error));
    if (inbound && take_keyword(parser, "vrf"))
        TRY(take_table(parser, &rule.table, error));
    TRY(take_optional_acl(parser, "acl", &rule.acl, error));
    struct span rest = {skip_blanks(parser->next), skip_blanks(parser->next)};
    TRY(take_keyword(parser, "if") ? parser_take_match(parser, &buffer.match, error)
                                   : parser_expect_end(parser, error));
    return parser_locate(parser, rest, router_add_nat(parser->model, parser->node, rule, error),
                         error);
}

/* By the bits of STATEFUL_*. */
static const char *const stateful_words[] = {"same-level", "same-port", "icmp"};

weir_status parse_stateful(struct parser *parser, weir_error *error)
{
    struct router *router;
    TRY(router_of(parser->model, parser->node, &router, error));
    router->stateful = true;
    for (size_t round = 0; round < COUNT_OF(stateful_words); round++)
        for (unsigned i = 0; i < COUNT_OF(stateful_words); i++)
            router->stateful_flags |= (unsigned)take_keyword(parser, stateful_words[i]) << i;
    return parser_expect_end(parser, error);
}

weir_status parse_level(struct parser *parser, weir_error *error)
{
    struct origin origin;
    struct router_port *settings;
    uint32_t port;
    unsigned level;
    const struct router *router = model_node(parser->model, parser->node)->router;
    if (!router || !router->stateful)
        return scan_fail(parser->text, parser->text, error,
                         "a `stateful` line must come before this one");
    TRY(parser_keep_origin(parser, &origin, error));
    TRY(parser_take_port(parser, &port, error));
    TRY(take_number(parser, "a level", 0, MAX_SECURITY_LEVEL, &level, error));
    TRY(router_port_of(parser->model, port, &settings, error));
    settings->has_level = true;
    settings->level = (uint8_t)level;
    settings->level_origin = origin;
    return parser_expect_end(parser, error);
}

/* Writing */

static const char *port_name(const struct net_writer *writer, uint32_t port)
{
    return symbols_name(&writer->model->ports, port);
}

static void write_optional_acl(const struct net_writer *writer, const char *keyword, uint32_t acl)
{
    if (acl != NO_ID)
        fprintf(writer->file, " %s %s", keyword, symbols_name(&writer->model->acls, acl));
}

static void write_optional_table(const struct net_writer *writer, uint32_t table)
{
    if (table != NO_ID)
        fprintf(writer->file, " vrf %s",
                node_is_table(model_node(writer->model, table))
                    ? model_table_name(writer->model, table)
                    : "-");
}

static void write_port(struct net_writer *writer, const struct router_port *port, uint32_t node)
{
    const char *name = port_name(writer, port->port);
    if (port->table != node)
        fprintf(writer->file, "vrf %s ports %s\n", model_table_name(writer->model, port->table),
                name);
    if (port->has_level) {
        weir_origin origin = begin_statement(writer, port->level_origin);
        fprintf(writer->file, "level %s %u", name, port->level);
        end_statement(writer, &origin, true);
    }
    for (enum family family = 0; family < FAMILY_COUNT; family++) {
        const struct reverse_path *check = &port->checks[family];
        if (check->mode == REVERSE_PATH_NONE)
            continue;
        weir_origin origin = begin_statement(writer, check->origin);
        fprintf(writer->file, "reverse-path %s%s %s%s", name, family == FAMILY_IPV6 ? " ipv6" : "",
                check->mode == REVERSE_PATH_STRICT ? "strict" : "loose",
                check->allows_default ? " allow-default" : "");
        write_optional_acl(writer, "except", check->except);
        end_statement(writer, &origin, true);
    }
}

static void write_policy(struct net_writer *writer, const struct policy *policy)
{
    weir_origin origin = begin_statement(writer, policy->origin);
    fprintf(writer->file, "policy %s", port_name(writer, policy->port));
    write_optional_acl(writer, "acl", policy->acl);
    if (policy->hops) {
        fputs(policy->only_default ? " default" : " via", writer->file);
        write_statement_hops(writer, policy->hops);
    } else if (policy->table == NO_ID) {
        fputs(" route", writer->file);
    }
    write_optional_table(writer, policy->table);
    end_statement(writer, &origin, true);
}

static void write_zone(const struct net_writer *writer, const struct zone *zone)
{
    if (!zone->name)
        return;
    fprintf(writer->file, "zone %s", zone->name);
    for (size_t i = 0; i < zone->ports.count; i++)
        fprintf(writer->file, " %s", port_name(writer, zone->ports.items[i]));
    fputc('\n', writer->file);
}

static void write_optional_zone(const struct net_writer *writer, const char *keyword,
                                const struct router *router, uint32_t id)
{
    const struct zone *zone = id == NO_ID ? NULL : &router->zones.items[id];
    if (zone && zone->name)
        fprintf(writer->file, " %s zone %s", keyword, zone->name);
    else if (zone)
        fprintf(writer->file, " %s %s", keyword, port_name(writer, zone->ports.items[0]));
}

static void write_address(FILE *file, char before, enum family family, u128 address)
{
    char text[WEIR_MAX_PREFIX_TEXT];
    weir_prefix_format(
        (weir_prefix){.address = value_from_u128(address), .ipv6 = family == FAMILY_IPV6}, text);
    fprintf(file, "%c%.*s", before, (int)strcspn(text, "/"), text);
}

static void write_nat(struct net_writer *writer, const struct router *router,
                      const struct nat_rule *rule)
{
    FILE *file = writer->file;
    weir_origin origin = begin_statement(writer, rule->origin);
    fprintf(file, "nat %s %s", rule->direction == WEIR_INBOUND ? "in" : "out",
            rule->of_source ? "source" : "destination");
    if (rule->target == NAT_KEEP)
        fputs(" keep", file);
    else
        write_address(file, ' ', rule->family, rule->low);
    if (rule->target == NAT_PREFIX)
        fprintf(file, "/%u", family_bits(rule->family) - bit_length(rule->low ^ rule->high));
    else if (rule->low != rule->high)
        write_address(file, '-', rule->family, rule->high);
    if (rule->port)
        fprintf(file, " port %u", rule->port);
    write_optional_zone(writer, "from", router, rule->from);
    write_optional_zone(writer, "to", router, rule->to);
    write_optional_table(writer, rule->table);
    write_optional_acl(writer, "acl", rule->acl);
    if (rule->match->count)
        fputs(" if", file);
    write_statement_match(writer, rule->match);
    end_statement(writer, &origin, true);
}

void write_router_statements(struct net_writer *writer, uint32_t node)
{
    const struct router *router = model_node(writer->model, node)->router;
    if (!router)
        return;
    if (router->stateful) {
        fputs("stateful", writer->file);
        for (unsigned i = 0; i < COUNT_OF(stateful_words); i++)
            if (router->stateful_flags >> i & 1)
                fprintf(writer->file, " %s", stateful_words[i]);
        fputc('\n', writer->file);
    }
    for (size_t i = 0; i < router->ports.count; i++)
        write_port(writer, &router->ports.items[i], node);
    for (size_t i = 0; i < router->policies.count; i++)
        write_policy(writer, &router->policies.items[i]);
    for (size_t i = 0; i < router->zones.count; i++)
        write_zone(writer, &router->zones.items[i]);
    for (size_t i = 0; i < router->nat_rules.count; i++)
        write_nat(writer, router, &router->nat_rules.items[i]);
}
