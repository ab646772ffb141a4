#include "pipeline/random_pipeline.h"

#include "base/random.h"
#include "packet/protocols.h"
#include "pipeline/builder.h"
#include "support/harness.h"

enum { TABLES = 5, MOST_RULES = 5, FIELD_BITS = 2 };

/* A packet has two bits of each of the first three, and one of its port. */
static const weir_field fields[] = {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, WEIR_FIELD_DST_PORT,
                                    WEIR_FIELD_IN_PORT,  WEIR_FIELD_REG0,     WEIR_FIELD_CT_STATE};
enum { PACKET_FIELDS = 4 };

static const u128 states[] = {WEIR_CT_TRACKED | WEIR_CT_NEW, WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED};

struct generator {
    struct pipeline *pipeline;
    struct builder builder;
    struct random random;
    unsigned table;
    bool keyed;
    const struct term *key; /* or NULL; rules match it, and never continue */
};

static unsigned below(struct generator *g, unsigned bound)
{
    return (unsigned)random_below(&g->random, bound);
}

static struct pipeline_table *table_at(struct generator *g, unsigned index)
{
    return pipeline_table(g->pipeline, (char[]){(char)('0' + index), '\0'});
}

static struct slice some_slice(struct generator *g)
{
    uint16_t offset = below(g, 4) == 0;
    weir_field field = fields[below(g, COUNT_OF(fields) - 1)];
    return (struct slice){field, offset, (uint16_t)(FIELD_BITS - (offset || !below(g, 4)))};
}

static struct term some_term(struct generator *g)
{
    weir_field field = fields[below(g, COUNT_OF(fields))];
    unsigned a = below(g, 4);
    unsigned b = below(g, 4);
    if (field == WEIR_FIELD_CT_STATE || !below(g, 3))
        return term_mask(field, a, 1 + b % 3);
    return below(g, 2) ? term_range(field, a, a) : term_range(field, MIN(a, b), MAX(a, b));
}

static const struct unknown *some_unknown(struct generator *g)
{
    char name[] = "unknown 0";
    name[sizeof name - 2] = (char)('0' + below(g, SMALL_UNKNOWNS));
    return pipeline_unknown(g->pipeline, (struct unknown){UNKNOWN_STATE, name, .high = 1});
}

static const struct condition *some_condition(struct generator *g, unsigned depth)
{
    unsigned kind = below(g, depth ? 10 : 6);
    if (kind < 4)
        return condition_term(g->pipeline, some_term(g));
    if (kind == 4) {
        struct slice first = some_slice(g);
        return condition_same(g->pipeline, first, some_slice(g));
    }
    if (kind == 5)
        return condition_unknown(g->pipeline, some_unknown(g));
    if (kind == 6)
        return condition_not(g->pipeline, some_condition(g, depth - 1));
    const struct condition *parts[10];
    size_t count = kind == 9 ? COUNT_OF(parts) : 2;
    for (size_t i = 0; i < count; i++)
        parts[i] = kind == 9 ? condition_equal(g->pipeline, fields[i % 2], below(g, 16))
                             : some_condition(g, depth - 1);
    return (kind == 7 ? condition_all : condition_any)(g->pipeline, parts, count);
}

static void add_load(struct generator *g)
{
    unsigned kind = below(g, 4);
    if (kind < SMALL_LOOKUPS) {
        char name[] = "state 0";
        name[sizeof name - 2] = (char)('0' + kind);
        struct unknown state = {UNKNOWN_CONNECTION, name,
                                .values = states,   .value_count = COUNT_OF(states),
                                .usual = states[0], .field = WEIR_FIELD_CT_STATE,
                                .lookup = kind};
        build_load(&g->builder, slice_of(WEIR_FIELD_CT_STATE),
                   pipeline_unknown(g->pipeline, state));
        return;
    }
    struct unknown pool = {UNKNOWN_CHOICE, "the pool", .low = 1, .high = 3};
    const struct unknown *unknown =
        below(g, 3) ? some_unknown(g) : pipeline_unknown(g->pipeline, pool);
    build_load(&g->builder, some_slice(g), unknown);
}

static void add_rewrite(struct generator *g)
{
    struct slice slice = some_slice(g);
    unsigned value = below(g, 4);
    switch (below(g, 9)) {
    case 0:
        build_set_masked(&g->builder, slice.field, value, below(g, 4));
        break;
    case 1:
    case 2:
        build_copy(&g->builder, slice, some_slice(g));
        break;
    case 3:
        build_add(&g->builder, slice, value ? -1 : 1);
        break;
    case 4:
        build_push(&g->builder, slice);
        break;
    case 5:
        build_pop(&g->builder, slice);
        break;
    case 6:
        add_load(g);
        break;
    default:
        build_set(&g->builder, slice, value);
    }
}

/* Calls go forward, so that they end, except for a few that the limit on depth stops. */
static void add_call(struct generator *g)
{
    bool back = g->table == TABLES - 1 || !below(g, 25);
    if (back && below(g, 4))
        return;
    unsigned target =
        back ? below(g, g->table + 1) : g->table + 1 + below(g, MIN(2, TABLES - 1 - g->table));
    struct call call = {table_at(g, target), .counts = true, .deepens = back};
    call.catches = (uint8_t)(below(g, 3) ? 0 : 1 + below(g, 2));
    /* A new pass forgets the depth, so only a table that cannot come back may start one. */
    if (!back && !below(g, 8))
        call = (struct call){pipeline_table(g->pipeline, "last"), .restarts = true};
    build_call(&g->builder, call);
}

static void add_emit(struct generator *g)
{
    struct emit emit = {WEIR_PIPELINE_OUTPUT, .has_port = true, .port = below(g, 3)};
    unsigned kind = below(g, 12);
    if (kind < 2)
        emit.port_field = some_slice(g);
    else if (kind == 2)
        emit = (struct emit){WEIR_PIPELINE_CONTROLLER, .detail = below(g, 2) ? "why" : NULL};
    else if (kind == 3)
        emit = (struct emit){.fate = WEIR_PIPELINE_DROPPED};
    build_emit(&g->builder, emit);
}

static void add_actions(struct generator *g, unsigned depth);

static void add_block(struct generator *g, unsigned depth)
{
    unsigned kind = below(g, 7);
    if (kind < 4) {
        build_if(&g->builder, some_condition(g, 1));
        add_actions(g, depth);
        if (kind < 2) {
            build_else(&g->builder);
            add_actions(g, depth);
        }
    } else if (kind < 6) {
        build_clone(&g->builder);
        add_actions(g, depth);
    } else {
        build_choose(&g->builder);
        for (unsigned count = 2 + below(g, 2); count; count--) {
            build_alternative(&g->builder, "a bucket");
            add_actions(g, 0);
        }
    }
    build_end(&g->builder);
}

static void add_actions(struct generator *g, unsigned depth)
{
    for (unsigned count = below(g, 4); count; count--) {
        unsigned kind = below(g, depth ? 12 : 10);
        if (kind < 5)
            add_rewrite(g);
        else if (kind < 7 && g->table < TABLES)
            add_call(g);
        else if (kind < 9)
            add_emit(g);
        else if (kind == 9)
            build_remark(&g->builder, "a remark");
        else
            add_block(g, depth - 1);
    }
    unsigned end = below(g, 16);
    if (end < 3 && !g->key)
        build_continue(&g->builder);
    else if (end == 3)
        build_leave(&g->builder, 1 + below(g, 2));
    else if (end == 4)
        build_return(&g->builder);
    else if (end < 14 && depth == 2 && g->table < TABLES - 1)
        build_call(&g->builder, (struct call){table_at(g, g->table + 1), .counts = true});
}

static void add_rule(struct generator *g, struct pipeline_table *table, uint64_t seed)
{
    g->random = (struct random){seed};
    struct match_buffer buffer;
    struct pipeline_rule rule = {.match = match_buffer_init(&buffer), .priority = below(g, 3)};
    for (unsigned count = rule.priority ? 1 + below(g, 2) : !below(g, 2); count; count--)
        assert_ok(match_set(&buffer.match, some_term(g), NULL));
    unsigned device = g->keyed ? below(g, 2) : 0;
    if (g->keyed)
        assert_ok(match_set(&buffer.match, term_range(WEIR_FIELD_METADATA, device, device), NULL));
    if (g->key)
        assert_ok(match_set(&buffer.match, *g->key, NULL));
    if (!below(g, 4))
        rule.condition = some_condition(g, 2);
    add_actions(g, 2);
    rule.actions = builder_take(&g->builder);
    uint64_t number = g->pipeline->origins.count + 1;
    rule.origin = pipeline_origin(
        g->pipeline, (weir_pipeline_rule){number, table->name, "random", number, "a rule", NULL},
        seed);
    pipeline_add_rule(g->pipeline, table, rule);
}

static const struct condition *small_packets(struct pipeline *pipeline)
{
    const struct condition *all = condition_and(
        pipeline, condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4),
        condition_and(pipeline, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
                      condition_equal(pipeline, WEIR_FIELD_SRC_PORT, 0)));
    for (size_t i = 0; i < PACKET_FIELDS; i++)
        all = condition_and(pipeline, all,
                            condition_term(pipeline, term_range(fields[i], 0, i < 3 ? 3 : 1)));
    return all;
}

/* Adds a rule without an origin, which sets `field` and goes on to `next`. */
static void add_lookup(struct generator *g, const char *table, weir_match match, weir_field field,
                       unsigned value, const char *next)
{
    build_set(&g->builder, slice_of(field), value);
    build_call(&g->builder, (struct call){.table = pipeline_table(g->pipeline, next)});
    pipeline_add_rule(g->pipeline, pipeline_table(g->pipeline, table),
                      (struct pipeline_rule){&match, .actions = builder_take(&g->builder)});
}

static void add_keyed_tables(struct generator *g, struct random *seeds, uint64_t mutation)
{
    enum { KEYS = 16, KEYED_RULES = 2 * KEYS };
    g->pipeline->entry = pipeline_table(g->pipeline, "devices");
    for (unsigned i = 0; i < 2 * KEYS; i++) {
        struct term terms[] = {term_range(WEIR_FIELD_IPV4_SRC, i % 4, i % 4),
                               term_range(WEIR_FIELD_IPV4_DST, i / 4 % 4, i / 4 % 4),
                               term_range(WEIR_FIELD_METADATA, i / KEYS, i / KEYS)};
        add_lookup(g, "ports", (weir_match){terms, 3, 3, false}, WEIR_FIELD_REG0 + 1, i % KEYS,
                   "keyed");
    }
    g->table = 0;
    for (unsigned i = 0; i < KEYED_RULES; i++) {
        struct term key = term_range(WEIR_FIELD_REG0 + 1, i % KEYS, i % KEYS);
        g->key = &key;
        add_rule(g, pipeline_table(g->pipeline, "keyed"),
                 random_next(seeds) ^ (i == mutation % KEYED_RULES ? mutation : 0));
    }
    g->key = NULL;
    for (unsigned port = 0; port < 2; port++) {
        struct term term = term_range(WEIR_FIELD_IN_PORT, port, port);
        add_lookup(g, "devices", (weir_match){&term, 1, 1, false}, WEIR_FIELD_METADATA, port,
                   "ports");
    }
    add_lookup(g, "keyed", (weir_match){0}, WEIR_FIELD_REG0 + 2, 0, "0");
}

static struct pipeline *generate(uint64_t seed, uint64_t mutation, bool keyed)
{
    struct generator g = {.keyed = keyed};
    assert_ok(pipeline_create(&g.pipeline, NULL, NULL));
    g.builder.pipeline = g.pipeline;
    g.pipeline->entry = table_at(&g, 0);
    g.pipeline->arrivals = small_packets(g.pipeline);
    g.pipeline->max_depth = 2;
    struct random seeds = {hash_word(0, seed)};
    for (g.table = 0; g.table <= TABLES; g.table++) {
        struct pipeline_table *table =
            g.table < TABLES ? table_at(&g, g.table) : pipeline_table(g.pipeline, "last");
        table->ties_undefined = true;
        for (uint64_t count = 2 + random_below(&seeds, MOST_RULES - 1); count; count--) {
            bool mutated = mutation && g.pipeline->origins.count == mutation % (2 * TABLES + 2);
            add_rule(&g, table, random_next(&seeds) ^ (mutated ? mutation : 0));
        }
    }
    if (keyed)
        add_keyed_tables(&g, &seeds, mutation);
    builder_free(&g.builder);
    assert_ok(pipeline_finish(g.pipeline, NULL));
    return g.pipeline;
}

struct pipeline *random_pipeline(uint64_t seed, uint64_t mutation)
{
    return generate(seed, mutation, false);
}

struct pipeline *random_keyed_pipeline(uint64_t seed, uint64_t mutation)
{
    return generate(seed, mutation, true);
}

void small_packet(size_t index, struct packet_state *packet)
{
    *packet = (struct packet_state){0};
    packet->fields[WEIR_FIELD_ETH_TYPE] = ETH_TYPE_IPV4;
    packet->fields[WEIR_FIELD_IP_PROTO] = IP_PROTO_TCP;
    for (size_t i = 0; i < PACKET_FIELDS; i++)
        packet->fields[fields[i]] = index >> FIELD_BITS * i & low_bits(FIELD_BITS);
}

size_t small_packet_index(const struct packet_state *packet)
{
    u128 index = 0;
    for (size_t i = 0; i < PACKET_FIELDS; i++) {
        if (packet->fields[fields[i]] >> FIELD_BITS)
            return SMALL_PACKETS;
        index |= packet->fields[fields[i]] << FIELD_BITS * i;
    }
    return (size_t)MIN(index, SMALL_PACKETS);
}

void small_connections(size_t index, weir_connection connections[SMALL_LOOKUPS])
{
    for (size_t i = 0; i < SMALL_LOOKUPS; i++)
        connections[i] = (weir_connection){.state = (uint32_t)states[index >> i & 1]};
}
