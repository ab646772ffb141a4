/* Traces against following every path. */
#include <stdio.h>
#include <stdlib.h>

#include "network/oracle.h"
#include "network/small.h"

enum { MAX_PATHS = 200 };

static size_t node_index(const char *name)
{
    return (size_t)(name[1] - '0');
}

static void check_trace(const weir_trace *trace, const struct oracle_paths *expected)
{
    struct oracle_paths found = {0};
    const weir_end *end;
    for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
        assert_false(found.ends[node_index(end->node)][end->fate]);
        found.ends[node_index(end->node)][end->fate] = true;
    }
    assert_memory_equal(found.ends, expected->ends, sizeof found.ends);

    struct oracle_paths listed = {0};
    for (const weir_path *path; (path = weir_trace_path(trace, listed.count)); listed.count++) {
        const weir_step *last = weir_trace_step(trace, listed.count, path->step_count - 1);
        listed.ends[node_index(last->node)][path->fate] = true;
        assert_int_equal(path->fate == WEIR_FATE_DENIED_IN,
                         last->in_filter && !last->in_filter->permit);
        assert_int_equal(path->fate == WEIR_FATE_DENIED_OUT,
                         last->out_filter && !last->out_filter->permit);
    }
    assert_int_equal(listed.count, MIN(expected->count, MAX_PATHS));
    assert_int_equal(weir_trace_capped(trace), expected->count > MAX_PATHS);
    if (!weir_trace_capped(trace))
        assert_memory_equal(listed.ends, expected->ends, sizeof listed.ends);
}

static void traces_agree_with_brute_force(void **state)
{
    (void)state;
    size_t seen[ORACLE_FATES] = {0};
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct oracle *oracle = oracle_create(seed, seed % 4 == 0, NULL);
        for (int round = 0; round < 84; round++) {
            uint8_t key[ORACLE_KEY_SIZE];
            int node = round % ORACLE_NODES;
            int port = round % (ORACLE_PORTS + 1) - 1;
            assert_ok(oracle_change(oracle));
            oracle_packet(oracle, key);
            weir_trace_options options = {.port = port < 0 ? NULL : oracle_port_names[port],
                                          .max_paths = MAX_PATHS};
            weir_trace *trace;
            assert_ok(weir_network_trace(oracle->network, key, oracle_node_names[node], &options,
                                         &trace, NULL));
            struct oracle_paths expected = oracle_follow(oracle, key, node, port);
            check_trace(trace, &expected);
            seen[weir_trace_end(trace, 0)->fate]++;
            weir_trace_destroy(trace);
        }
        oracle_destroy(oracle);
    }
    for (size_t fate = 0; fate < ORACLE_FATES; fate++)
        assert_true(seen[fate] > 100);
}

static void a_ladder_of_thirty_rungs_ends_at_once(void **state)
{
    (void)state;
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    for (int rung = 0; rung < 30; rung++)
        fprintf(file, "node r%d\nroute 0.0.0.0/0 a b\nlink r%d a r%d c\nlink r%d b r%d d\n", rung,
                rung, rung + 1, rung, rung + 1);
    fputs("node r30\nroute 0.0.0.0/0 local back\nlink r30 back r7 e\n", file);
    fclose(file);
    weir_network *network = network_of(text, NULL);
    weir_trace *trace = trace_of(network, "ip,nw_dst=192.0.2.1", "r0", NULL);
    assert_true(weir_trace_capped(trace));
    assert_int_equal(weir_trace_end(trace, 0)->fate, WEIR_FATE_LOOP);
    assert_string_equal(weir_trace_end(trace, 0)->node, "r7");
    assert_int_equal(weir_trace_end(trace, 1)->fate, WEIR_FATE_DELIVERED);
    assert_null(weir_trace_end(trace, 2));
    weir_trace_destroy(trace);
    weir_network_destroy(network);
    free(text);
}

static void a_trace_names_the_deciding_lines_and_their_doubts(void **state)
{
    (void)state;
    weir_network *network = network_of("node a\n"
                                       "route 0.0.0.0/0 drop\n"
                                       "route 10.0.0.0/8 p\n"
                                       "acl x deny udp\n"
                                       "acl x permit tcp\n"
                                       "filter p out x\n",
                                       NULL);
    weir_trace *trace = trace_of(network, "tcp,nw_dst=10.1.1.1", "a", "q");
    assert_ok(weir_network_apply(network, "delete a acl x 2", NULL));
    const weir_step *step = weir_trace_step(trace, 0, 0);
    assert_string_equal(step->in_port, "q");
    assert_int_equal(step->route->prefix.length, 8);
    assert_string_equal(step->route->origin.file, "test.net");
    assert_int_equal(step->route->origin.line, 3);
    assert_int_equal(step->out_filter->position, 2);
    assert_int_equal(step->out_filter->origin.line, 5);
    assert_int_equal(weir_match_term_count(step->out_filter->match), 2);
    assert_false(weir_trace_uncertain(trace));
    weir_trace_destroy(trace);

    weir_acl_line line = {.node = "a",
                          .acl = "x",
                          .permit = true,
                          .origin = {.file = "a.cfg",
                                     .line = 70,
                                     .text = "permit ip any any time-range day",
                                     .doubt = "time-range"}};
    assert_ok(weir_network_add_acl_line(network, &line, NULL));
    for (size_t udp = 0; udp < 2; udp++) {
        trace = trace_of(network, udp ? "udp,nw_dst=10.1.1.1" : "tcp,nw_dst=10.1.1.1", "a", NULL);
        assert_int_equal(weir_trace_uncertain(trace), !udp);
        if (!udp)
            assert_string_equal(weir_trace_step(trace, 0, 0)->out_filter->origin.text,
                                line.origin.text);
        weir_trace_destroy(trace);
    }
    weir_network_destroy(network);
}

static void a_trace_survives_a_lack_of_memory(void **state)
{
    (void)state;
    struct faulty_allocator faulty;
    faulty_allocator_init(&faulty);
    weir_network *network;
    assert_ok(weir_network_load(&network, "examples/campus.net",
                                &(weir_network_options){.allocator = &faulty.allocator}, NULL));
    uint8_t key[WEIR_MAX_KEY_SIZE];
    assert_ok(weir_key_parse(weir_network_schema(network), key, "tcp,nw_dst=10.2.0.80", NULL));
    weir_trace *trace = NULL;
    size_t attempt = 0;
    while (!trace) {
        faulty.fail_at = faulty.allocations + ++attempt;
        weir_status status = weir_network_trace(network, key, "border", NULL, &trace, NULL);
        assert_int_equal(status, trace ? WEIR_OK : WEIR_ERROR_MEMORY);
    }
    assert_true(attempt > 2);
    weir_trace_destroy(trace);
    weir_network_destroy(network);
    assert_int_equal(faulty.live_bytes, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(traces_agree_with_brute_force),
        cmocka_unit_test(a_ladder_of_thirty_rungs_ends_at_once),
        cmocka_unit_test(a_trace_names_the_deciding_lines_and_their_doubts),
        cmocka_unit_test(a_trace_survives_a_lack_of_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
