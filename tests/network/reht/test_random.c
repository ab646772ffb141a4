/* Every variant against `walk`, on random networks that have all that the paper leaves out: denies
 * above permits, source ports, scattered masks, IPv6, and changes. */
#include <stdio.h>

#include "network/reht/reht_checks.h"

static const weir_field fields[] = {
    WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT,
    WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST, WEIR_FIELD_ETH_SRC,  WEIR_FIELD_TCP_FLAGS,
};

struct trial {
    weir_network *network;
    struct faulty_allocator faulty;
    struct random random;
    size_t acl_count;
    size_t field_count; /* how many of `fields` the lines may name */
    unsigned protocols;
};

/* One of a few values, so that lines often meet. */
static u128 common_value(struct random *random, unsigned bits)
{
    struct random chosen = {random_below(random, 6)};
    return random_bits(&chosen, bits) ^ random_below(random, 4);
}

static struct term random_term(struct random *random, weir_field field)
{
    unsigned bits = weir_field_bits(field);
    u128 value = common_value(random, bits);
    u128 other = common_value(random, bits);
    unsigned some_bits = (unsigned)random_below(random, bits);
    switch (random_below(random, 16)) {
    case 0:
        return term_mask(field, value, other);
    case 1:
    case 2:
        return term_mask(field, value, ~((u128)random_below(random, 8) << some_bits));
    case 3:
    case 4:
        return term_range(field, MIN(value, other), MAX(value, other));
    default:
        return term_mask(field, value,
                         random_percent(random, 50) ? ~low_bits(some_bits) : ~(u128)0);
    }
}

static const char *acl_name(size_t index)
{
    static char name[32];
    snprintf(name, sizeof name, "acl%zu", index);
    return name;
}

static size_t acl_length(const struct trial *trial, size_t acl)
{
    const struct model *model = &trial->network->model;
    return acl < model->acls.count ? model_acl(model, (uint32_t)acl)->count : 0;
}

static weir_status add_line(struct trial *trial, size_t acl)
{
    struct random *random = &trial->random;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t terms = random_below(random, 5); terms > 0; terms--)
        match_set(match, random_term(random, fields[random_below(random, trial->field_count)]),
                  NULL);
    if (random_percent(random, 60))
        weir_match_exact(match, WEIR_FIELD_IP_PROTO,
                         weir_value_of(random_below(random, trial->protocols)), NULL);
    if (random_percent(random, 60))
        weir_match_exact(match, WEIR_FIELD_ETH_TYPE,
                         weir_value_of(family_eth_type(random_percent(random, 30))), NULL);
    weir_acl_line line = {
        .node = "a",
        .acl = acl_name(acl),
        .position = match->count > 2 ? 1 + random_below(random, acl_length(trial, acl) + 1)
                                     : 0, /* broad lines go last, or they would hide the rest */
        .permit = random_percent(random, 50),
        .matches = (const weir_match *[]){match},
        .match_count = 1};
    return weir_network_add_acl_line(trial->network, &line, NULL);
}

static weir_status change_route(struct trial *trial)
{
    static const weir_hop hops[] = {{.port = "east"}, {.port = "west"}, {.port = "drop"}};
    struct random *random = &trial->random;
    bool ipv6 = random_percent(random, 40);
    unsigned bits = ipv6 ? 128 : 32;
    unsigned length = (unsigned)random_below(random, 17) * bits / 16;
    length -= length && random_percent(random, 30);
    u128 address = common_value(random, bits) & ~low_bits(bits - length);
    weir_route route = {.node = random_percent(random, 50) ? "a" : "b",
                        .prefix = {value_from_u128(address), length, ipv6},
                        .hops = &hops[random_below(random, 3)],
                        .hop_count = 1};
    weir_status status = weir_network_delete_route(trial->network, route.node, route.prefix, NULL);
    return status == WEIR_ERROR_NOT_FOUND ? weir_network_add_route(trial->network, &route, NULL)
                                          : status;
}

static weir_status change_acl(struct trial *trial, size_t acl)
{
    size_t length = acl_length(trial, acl);
    if (!length || random_percent(&trial->random, 50))
        return add_line(trial, acl);
    return weir_network_delete_acl_line(trial->network, "a", acl_name(acl),
                                        1 + random_below(&trial->random, length), NULL);
}

static weir_status change_something(struct trial *trial)
{
    if (random_percent(&trial->random, 75))
        return change_route(trial);
    return change_acl(trial, random_below(&trial->random, trial->acl_count));
}

static void start(struct trial *trial, size_t lines_per_acl)
{
    weir_schema schema;
    schema_init_five_tuple(&schema);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        assert_ok(weir_schema_add(&schema, fields[i], NULL));
    faulty_allocator_init(&trial->faulty);
    weir_network_options options = {.allocator = &trial->faulty.allocator, .schema = &schema};
    assert_ok(weir_network_create(&trial->network, &options, NULL));
    assert_ok(weir_network_add_node(trial->network, "a", NULL));
    assert_ok(weir_network_add_node(trial->network, "b", NULL));
    for (size_t i = 0; i < 40; i++)
        assert_ok(change_route(trial));
    for (size_t acl = 0; acl < trial->acl_count; acl++) {
        for (size_t i = 0; i < lines_per_acl; i++)
            assert_ok(add_line(trial, acl));
        assert_ok(weir_network_add_filter(trial->network, "a", acl_name(acl), WEIR_INBOUND,
                                          acl_name(acl), NULL));
    }
}

/* `reht` needs no decision diagrams, and a small budget keeps the network from making any. */
static weir_status compile(const struct trial *trial, const char *variant)
{
    weir_compile_options options = {.engine = "reht", .variant = variant, .node_limit = 1024};
    return weir_network_compile(trial->network, &options, NULL);
}

static const struct reht *engine_of(const struct trial *trial)
{
    return trial->network->compiled->engine;
}

static void finish(struct trial *trial)
{
    weir_network_destroy(trial->network);
    assert_int_equal(trial->faulty.live_bytes, 0);
}

static void every_variant_follows_changes(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < 2 * REHT_VARIANT_COUNT; seed++) {
        struct trial trial = {.random = {seed},
                              .acl_count = 1 + seed % 4,
                              .field_count = seed < REHT_VARIANT_COUNT ? 4 : COUNT_OF(fields),
                              .protocols = 1 + seed % 11};
        start(&trial, 1 + seed % 5 * 8);
        assert_ok(compile(&trial, reht_variant(seed)));
        for (size_t step = 0; step < 60; step++) {
            reht_check_against_walk(trial.network, &trial.random, 100);
            assert_ok(change_something(&trial));
        }
        finish(&trial);
    }
}

static void changed_routes_leave_the_trees_that_a_fresh_build_gives(void **state)
{
    (void)state;
    for (unsigned seed = 0; seed < 3; seed++) {
        struct trial trial = {.random = {seed}};
        start(&trial, 0);
        assert_ok(compile(&trial, reht_variant(seed)));
        for (size_t round = 0; round < 10; round++) {
            for (size_t step = 0; step < 100; step++)
                assert_ok(change_route(&trial));
            reht_check_against_walk(trial.network, &trial.random, 500);
            size_t bytes = reht_engine.bytes(engine_of(&trial));
            assert_ok(compile(&trial, reht_variant(seed)));
            assert_int_equal(reht_engine.bytes(engine_of(&trial)), bytes);
        }
        finish(&trial);
    }
}

static void many_acls_and_groups_and_a_layer_of_recent_changes(void **state)
{
    (void)state;
    struct trial trial = {
        .random = {1}, .acl_count = 70, .field_count = COUNT_OF(fields), .protocols = 3};
    start(&trial, 16);
    assert_ok(compile(&trial, ""));
    const struct reht *reht = engine_of(&trial);
    assert_true(reht->settled->table_count > 64 && reht->settled->listed_count > 0);
    assert_int_equal(reht->settled->shape.words, 2);

    size_t acl = trial.acl_count;
    do {
        const struct rule_layer *settled = reht->settled;
        acl--;
        for (size_t step = 0; step < 2 && (step == 0 || reht->recent); step++)
            assert_ok(change_acl(&trial, acl));
        assert_true(!reht->recent || reht->settled == settled);
        reht_check_against_walk(trial.network, &trial.random, 200);
    } while (reht->recent && acl > 0);
    assert_in_range(trial.acl_count - acl, 16, 20); /* a quarter of the lines */
    finish(&trial);
}

static void each_allocation_may_fail(void **state)
{
    (void)state;
    struct trial trial = {.random = {2}, .acl_count = 2, .field_count = 5, .protocols = 3};
    start(&trial, 5);
    assert_ok(compile(&trial, "8-8-8-8"));
    size_t failures = 0;
    for (size_t step = 0; step < 24; step++) {
        uint64_t seed = random_next(&trial.random);
        weir_status status = WEIR_ERROR_MEMORY;
        for (size_t nth = 1; status != WEIR_OK; nth++, failures++) {
            trial.random.state = seed;
            trial.faulty.fail_at = trial.faulty.allocations + nth;
            status = step ? change_something(&trial) : compile(&trial, "8-8-8-8");
            trial.faulty.fail_at = 0;
            assert_true(status == WEIR_OK || status == WEIR_ERROR_MEMORY);
            trial.random.state += nth;
            reht_check_against_walk(trial.network, &trial.random, 20);
        }
    }
    assert_true(failures > 500);
    finish(&trial);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_variant_follows_changes),
        cmocka_unit_test(changed_routes_leave_the_trees_that_a_fresh_build_gives),
        cmocka_unit_test(many_acls_and_groups_and_a_layer_of_recent_changes),
        cmocka_unit_test(each_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
