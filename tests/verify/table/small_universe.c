#include "verify/table/small_universe.h"

#include <stdio.h>
#include <stdlib.h>

/* Rules tell apart the values below these, and take all the others as one. */
enum { SOURCES = 8, DESTINATIONS = 4, PORTS = 6 };

PRINTF_LIKE(2) static void add_packet(struct small_universe *universe, const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    assert_true(universe->count < UNIVERSE_MAX_PACKETS);
    assert_ok(weir_key_parse(universe->schema, universe->keys[universe->count++], text, NULL));
}

static void add_host(struct small_universe *universe, const char *host)
{
    static const unsigned protocols[] = {6, 17, 47};
    for (size_t i = 0; i < COUNT_OF(protocols); i++) {
        add_packet(universe, "%s,nw_proto=%u,ip_frag=later", host, protocols[i]);
        for (unsigned port = 0; port <= PORTS; port++) {
            add_packet(universe, "%s,nw_proto=%u,tp_dst=%u", host, protocols[i], port);
            for (unsigned flags = 1; protocols[i] == 6 && flags < 4; flags++)
                add_packet(universe, "%s,nw_proto=6,tp_dst=%u,tcp_flags=%u", host, port, flags);
        }
    }
}

int universe_setup(void **state)
{
    static const weir_field fields[] = {
        WEIR_FIELD_ETH_TYPE, WEIR_FIELD_IP_PROTO,  WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_DST,
        WEIR_FIELD_DST_PORT, WEIR_FIELD_TCP_FLAGS, WEIR_FIELD_IP_FRAG,
    };
    static struct small_universe universe;
    assert_ok(weir_schema_create(&universe.schema, NULL));
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        assert_ok(weir_schema_add(universe.schema, fields[i], NULL));
    add_packet(&universe, "arp");
    add_packet(&universe, "mpls");
    char host[64];
    for (unsigned i = 0; i <= SOURCES; i++) {
        snprintf(host, sizeof host, "ip,nw_src=10.0.0.%u", i);
        add_host(&universe, host);
    }
    for (unsigned i = 0; i <= DESTINATIONS; i++) {
        snprintf(host, sizeof host, "ipv6,ipv6_dst=2001:db8::%u", i);
        add_host(&universe, host);
    }
    *state = &universe;
    return 0;
}

int universe_teardown(void **state)
{
    weir_schema_destroy(((struct small_universe *)*state)->schema);
    return 0;
}

static unsigned pick(struct random *random, unsigned bound)
{
    return (unsigned)random_below(random, bound);
}

static void write_address(FILE *text, struct random *random)
{
    unsigned kind = pick(random, 10);
    unsigned low = pick(random, SOURCES);
    if (kind < 2)
        fputs(kind ? "ip" : "ipv6", text);
    else if (kind < 5)
        fprintf(text, "ip,nw_src=10.0.0.%u/255.255.255.%u", low,
                256 - SOURCES + pick(random, SOURCES));
    else if (kind < 8)
        fprintf(text, "ip,nw_src=10.0.0.%u-10.0.0.%u", low, low + pick(random, SOURCES - low));
    else
        fprintf(text, "ipv6,ipv6_dst=2001:db8::%u/%u", low % DESTINATIONS, 126 + pick(random, 3));
}

static void write_transport(FILE *text, struct random *random)
{
    static const char *const protocols[] = {
        "", "", ",nw_proto=6", ",nw_proto=17", ",tcp_flags=+syn", ",tcp_flags=-fin"};
    unsigned kind = pick(random, 12);
    unsigned low = pick(random, PORTS);
    fputs(protocols[pick(random, COUNT_OF(protocols))], text);
    if (kind < 2)
        fprintf(text, ",tp_dst=%u-%u", low, low + pick(random, PORTS - low));
    else if (kind < 4)
        fprintf(text, ",tp_dst=%u-65535", low);
    else if (kind < 6)
        fprintf(text, ",tp_dst=0-%u", low);
    else if (kind < 7)
        fputs(low % 2 ? ",ip_frag=later" : ",ip_frag=not_later", text);
}

weir_match *universe_match(struct random *random)
{
    char text[256] = "";
    FILE *file = fmemopen(text, sizeof text, "w");
    if (random_percent(random, 5)) {
        fputs(random_percent(random, 50) ? "arp" : ",", file);
    } else {
        write_address(file, random);
        write_transport(file, random);
    }
    fclose(file);
    weir_match *match;
    assert_ok(weir_match_create(&match, NULL));
    assert_ok(weir_match_parse(match, text, NULL, NULL));
    return match;
}

void universe_add_line(weir_rules *rules, struct random *random, uint64_t number)
{
    static const char *const actions[] = {"drop", "drop", "output:1", "output:1", "output:2"};
    weir_rule rule = {.number = number,
                      .priority = pick(random, 5),
                      .action = actions[pick(random, COUNT_OF(actions))]};
    do {
        weir_match *match = universe_match(random);
        rule.match = match;
        assert_ok(weir_rules_append(rules, &rule, NULL));
        weir_match_destroy(match);
        if (random_percent(random, 30))
            rule.priority = pick(random, 5);
    } while (random_percent(random, 20));
}

weir_rules *universe_rules(struct random *random, size_t lines)
{
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (uint64_t number = 1; number <= lines; number++)
        universe_add_line(rules, random, number);
    return rules;
}

weir_rules *universe_as_held(const struct small_universe *universe, const weir_rules *rules)
{
    weir_table *table;
    weir_table_options options = {.engine = "linear", .schema = universe->schema};
    assert_ok(weir_table_create(&table, rules, &options, NULL));
    weir_rules *held;
    assert_ok(weir_table_rules(table, &held, NULL));
    weir_table_destroy(table);
    return held;
}

const weir_rule *universe_winner(const struct small_universe *universe, const weir_rules *held,
                                 const void *key, uint64_t without)
{
    const weir_rule *best = NULL;
    const weir_rule *rule;
    for (size_t i = 0; (rule = weir_rules_at(held, i)); i++)
        if (rule->number != without && (!best || rule->priority > best->priority) &&
            weir_key_matches(universe->schema, key, rule->match))
            best = rule;
    return best;
}

bool universe_same_action(const weir_rule *a, const weir_rule *b)
{
    return a && b ? strcmp(a->action, b->action) == 0 : a == b;
}

void universe_read_back(const struct small_universe *universe, const weir_schema *schema,
                        const void *example, void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_key_format(schema, example, text, sizeof text);
    assert_ok(weir_key_parse(universe->schema, key, text, NULL));
}

weir_rules *rules_of_text(const char *text)
{
    weir_rules *rules;
    assert_ok(weir_rules_load_memory(&rules, text, strlen(text), "rules", NULL, NULL));
    return rules;
}
