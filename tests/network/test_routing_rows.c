/* The trees of routing behaviors against plain rows, and a wide network that is built on them. */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "network/network.h"
#include "network/small.h"

enum { EDITS = 150 };

/* Changes a few nodes of `row`, or most, and lists them in `routes`. */
static size_t edit_row(uint32_t *row, uint32_t nodes, struct random *random, struct route *routes)
{
    size_t count = 0;
    uint32_t stride = random_percent(random, 10) ? 3 : nodes;
    for (uint64_t node = random_below(random, nodes); node < nodes;
         node += 1 + random_below(random, stride)) {
        row[node] = (uint32_t)random_below(random, 3);
        routes[count++] = (struct route){.node = (uint32_t)node, .hops = row[node]};
    }
    return count;
}

static void check_width(uint32_t nodes)
{
    struct random random = {nodes};
    struct memory memory = {0};
    struct rows plain = {.memory = &memory, .size = nodes * sizeof(uint32_t)};
    struct routing_rows rows;
    uint32_t *row = calloc(nodes, sizeof *row);
    struct route *routes = calloc(nodes, sizeof *routes);
    assert_true(routing_rows_init(&rows, &memory, nodes));
    assert_int_equal(rows_add(&plain, row), NO_ROUTES);
    for (size_t i = 0; i < EDITS; i++) {
        uint32_t from = (uint32_t)random_below(&random, plain.count);
        memcpy(row, rows_at(&plain, from), plain.size);
        size_t count = edit_row(row, nodes, &random, routes);
        assert_int_equal(routing_rows_find(&rows, row), rows_find(&plain, row));
        uint32_t id =
            i % 4 ? routing_rows_with(&rows, from, routes, count) : routing_rows_add(&rows, row);
        assert_int_equal(id, rows_add(&plain, row));
        for (uint32_t node = 0; node < nodes; node++)
            assert_int_equal(routing_rows_at(&rows, id, node), row[node]);
    }
    assert_int_equal(routing_rows_count(&rows), plain.count);
    routing_rows_destroy(&rows);
    rows_destroy(&plain);
    assert_int_equal(memory.used, 0);
    free(routes);
    free(row);
}

static void trees_are_numbered_as_plain_rows_are(void **state)
{
    (void)state;
    static const uint32_t widths[] = {1, 7, 64, 65, 1000, 1024, 1025, 16385};
    for (size_t i = 0; i < COUNT_OF(widths); i++)
        check_width(widths[i]);
}

static weir_network *star_of(unsigned leaves, const char *engine)
{
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    for (unsigned i = 0; i < leaves; i++)
        fprintf(file, "node n%u\nroute 0.0.0.0/0 up\nroute 10.%u.%u.0/24 lan\n", i, i >> 8,
                i & 255);
    fclose(file);
    weir_network *network = network_of(text, &(weir_compile_options){.engine = engine});
    free(text);
    return network;
}

static void a_wide_network_agrees_with_the_walk_under_route_changes(void **state)
{
    (void)state;
    enum { LEAVES = 1100 };
    weir_network *networks[] = {star_of(LEAVES, "auto"), star_of(LEAVES, "walk")};
    struct random random = {1};
    char text[80];
    for (size_t i = 0; i < 300; i++) {
        unsigned node = (unsigned)random_below(&random, LEAVES);
        unsigned subnet = (unsigned)random_below(&random, 64) * 4;
        snprintf(text, sizeof text, "add n%u route 10.1.%u.0/%zu p%zu", node, subnet, 22 + i % 3,
                 i % 2);
        for (size_t k = 0; k < COUNT_OF(networks); k++)
            assert_ok(weir_network_apply(networks[k], text, NULL));
        snprintf(text, sizeof text, "ip,nw_dst=10.1.%zu.9", subnet + i % 4);
        assert_int_equal(behavior_of(networks[0], text), behavior_of(networks[1], text));
    }
    /* Plain rows would take 4 bytes for each node in each of more rows than there are nodes. */
    const struct routing_rows *rows = &networks[0]->labels.routings;
    assert_true(rows->blocks.count * rows->blocks.size < LEAVES * LEAVES / 2);
    weir_network_destroy(networks[0]);
    weir_network_destroy(networks[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(trees_are_numbered_as_plain_rows_are),
        cmocka_unit_test(a_wide_network_agrees_with_the_walk_under_route_changes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
