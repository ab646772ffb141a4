/* Walks over a fixed list, against a plain loop over its matches. */
#include <stdlib.h>

#include "generate/generate.h"
#include "overlap/fixed_list.h"
#include "table/random_rules.h"

/* LONG_LIST has trees at three levels. */
enum { LONG_LIST = 34000, LABELS = 3, QUERIES = 60 };

struct fixture {
    struct faulty_allocator faulty;
    struct memory memory;
    struct pool pool;
    struct space space;
    struct random random;
    size_t count;
    struct shape **shapes;
    uint32_t *labels; /* NO_ID where the list is empty */
    struct fixed_list list;
};

struct query {
    const struct shape *shape;
    const struct shape *second;
    bool holding;
    size_t first;
    size_t end;
    uint32_t skipped;
};

static void fill(struct fixture *fixture, const weir_rules *rules, uint64_t seed)
{
    size_t count = weir_rules_count(rules);
    *fixture = (struct fixture){.pool.memory = &fixture->memory,
                                .random = {seed},
                                .count = count,
                                .shapes = calloc(count, sizeof(struct shape *)),
                                .labels = calloc(count, sizeof(uint32_t))};
    faulty_allocator_init(&fixture->faulty);
    fixture->memory.allocator = fixture->faulty.allocator;
    space_init(&fixture->space, &fixture->pool);
    for (size_t i = 0; i < count; i++)
        assert_ok(shape_create(&fixture->space, weir_rules_at(rules, i)->match, &fixture->shapes[i],
                               NULL));
    assert_true(fixed_list_init(&fixture->list, &fixture->space, count));
    for (size_t i = 0; i < count; i++) {
        /* Mostly one label, so that whole subtrees share it. */
        uint32_t label = random_percent(&fixture->random, 90)
                             ? 0
                             : (uint32_t)random_below(&fixture->random, LABELS);
        fixture->labels[i] = random_percent(&fixture->random, 2) ? NO_ID : label;
        if (fixture->labels[i] != NO_ID)
            assert_true(fixed_list_set(&fixture->list, i, fixture->shapes[i], label));
    }
}

static void empty(struct fixture *fixture)
{
    fixed_list_destroy(&fixture->list);
    for (size_t i = 0; i < fixture->count; i++)
        shape_release(&fixture->space, fixture->shapes[i]);
    pool_destroy(&fixture->pool);
    assert_int_equal(fixture->faulty.live_bytes, 0);
    free((void *)fixture->shapes);
    free(fixture->labels);
}

static struct query draw_query(struct fixture *fixture)
{
    struct random *random = &fixture->random;
    size_t at = random_below(random, fixture->count);
    struct query query = {
        .shape = fixture->shapes[at],
        .first = random_percent(random, 50) ? 0 : random_below(random, fixture->count),
        .end = fixture->count,
        .skipped = random_percent(random, 50) ? NO_ID : (uint32_t)random_below(random, LABELS),
    };
    if (random_percent(random, 50))
        query.end = query.first + random_below(random, fixture->count - query.first + 1);
    uint64_t kind = random_below(random, 4);
    query.holding = kind == 0;
    while (kind == 1 && !query.second && ++at < fixture->count)
        if (matches_overlap(&query.shape->match, &fixture->shapes[at]->match))
            query.second = fixture->shapes[at];
    return query;
}

static bool box_holds(const struct shape *outer, const struct shape *inner)
{
    for (size_t group = 0; group < outer->groups; group++)
        for (size_t lane = 0; lane < GROUP_LANES; lane++)
            if (outer->box[group].low[lane] > shape_bounds(inner, group).low[lane] ||
                outer->box[group].high[lane] < shape_bounds(inner, group).high[lane])
                return false;
    return true;
}

static bool is_wanted(const struct fixture *fixture, const struct query *query, size_t position)
{
    const struct shape *shape = fixture->shapes[position];
    return fixture->labels[position] != NO_ID && fixture->labels[position] != query->skipped &&
           matches_overlap(&shape->match, &query->shape->match) &&
           (!query->second || matches_overlap(&shape->match, &query->second->match)) &&
           (!query->holding || box_holds(shape, query->shape));
}

/* Returns how many shapes the walks found. */
static size_t check_walks(struct fixture *fixture)
{
    size_t found = 0;
    for (size_t i = 0; i < QUERIES; i++) {
        struct query query = draw_query(fixture);
        struct list_walk walk;
        list_walk_start(&walk, &fixture->list, query.shape, query.first, query.end);
        list_walk_skip(&walk, query.skipped);
        if (query.second)
            list_walk_require(&walk, query.second);
        if (query.holding)
            list_walk_require_holding(&walk);
        for (size_t position = query.first; position < query.end; position++) {
            if (is_wanted(fixture, &query, position)) {
                assert_int_equal(list_walk_next(&walk), position);
                found++;
            }
        }
        assert_int_equal(list_walk_next(&walk), NO_ID);
    }
    return found;
}

static weir_rules *rules_of_family(const char *family, size_t count)
{
    weir_rules *rules;
    assert_ok(
        generate_rules(&(struct rule_recipe){.family = family, .count = count}, &rules, NULL));
    return rules;
}

static void finds_what_a_loop_finds_in_random_rules(void **state)
{
    (void)state;
    static const size_t counts[] = {1, 2, 8, 9, 10, 60, 61, 500, 501, 4096, 4097, 9000};
    size_t found = 0;
    for (size_t seed = 0; seed < COUNT_OF(counts); seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *rules = generator_rules(generator, counts[seed]);
        struct fixture fixture;
        fill(&fixture, rules, seed);
        found += check_walks(&fixture);
        empty(&fixture);
        weir_rules_destroy(rules);
        free(generator);
    }
    assert_true(found > 1000);
}

static void finds_what_a_loop_finds_at_every_level(void **state)
{
    (void)state;
    static const char *const families[] = {"firewall", "blocklist", "ports", "geo6"};
    size_t lowest_trees = 0;
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        weir_rules *rules = rules_of_family(families[i], LONG_LIST);
        struct fixture fixture;
        fill(&fixture, rules, i);
        assert_int_equal(fixture.list.top_level, 2);
        assert_true(check_walks(&fixture) > 0);
        lowest_trees += fixture.list.trees[0][1].node_count > 0;
        empty(&fixture);
        weir_rules_destroy(rules);
    }
    /* Walks go down where overlaps are many, and only there. */
    assert_in_range(lowest_trees, 1, COUNT_OF(families) - 1);
}

static void does_without_trees_when_memory_runs_out(void **state)
{
    (void)state;
    weir_rules *rules = rules_of_family("firewall", 5000);
    for (size_t allowed = 0; allowed < 16; allowed += 3) {
        struct fixture fixture;
        fill(&fixture, rules, allowed);
        fixture.faulty.fail_at = fixture.faulty.allocations + allowed + 1;
        fixture.faulty.stays_broken = true;
        assert_true(check_walks(&fixture) > 0);
        assert_true(fixture.faulty.allocations >= fixture.faulty.fail_at);
        empty(&fixture);
    }
    weir_rules_destroy(rules);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(finds_what_a_loop_finds_in_random_rules),
        cmocka_unit_test(finds_what_a_loop_finds_at_every_level),
        cmocka_unit_test(does_without_trees_when_memory_runs_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
