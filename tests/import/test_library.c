/* Imports and doubts through the public calls. */
#include <stdio.h>
#include <stdlib.h>

#include "network/small.h"

#define EXAMPLE "examples/branch"

static void count_item(void *context, const weir_import_item *item)
{
    ((uint64_t *)context)[item->kind]++;
}

static bool is_uncertain(const weir_network *network, const char *packet)
{
    uint8_t key[WEIR_MAX_KEY_SIZE];
    assert_ok(weir_key_parse(weir_network_schema(network), key, packet, NULL));
    return weir_network_uncertain(network, key);
}

static void an_import_can_be_traced_at_once(void **state)
{
    (void)state;
    weir_network *network;
    assert_ok(weir_network_import(&network, EXAMPLE, NULL, NULL));
    weir_trace *trace = trace_of(network, "tcp,nw_src=198.51.100.7,nw_dst=10.1.0.5,tp_dst=22",
                                 "border", "GigabitEthernet0/0");
    assert_int_equal(weir_trace_end(trace, 0)->fate, WEIR_FATE_DENIED_OUT);
    const weir_origin *origin = &weir_trace_step(trace, 0, 2)->out_filter->origin;
    assert_string_equal(origin->file, EXAMPLE "/gateway/iptables.txt");
    assert_int_equal(origin->line, 3);
    assert_null(weir_trace_doubt(trace, 0));
    weir_trace_destroy(trace);
    weir_network_destroy(network);
}

static void a_strict_import_gives_its_account_and_no_network(void **state)
{
    (void)state;
    weir_network *network;
    weir_error error;
    uint64_t counts[WEIR_IMPORT_UNMODELLED + 1] = {0};
    weir_import_options options = {.strict = true, .account = count_item, .context = counts};
    assert_int_equal(weir_network_import(&network, EXAMPLE, &options, &error),
                     WEIR_ERROR_UNSUPPORTED);
    assert_null(network);
    assert_int_equal(error.line, 15);
    assert_int_equal(counts[WEIR_IMPORT_UNMODELLED], 1);
    assert_true(counts[WEIR_IMPORT_READ] > 0);
    assert_int_equal(weir_network_import(&network, EXAMPLE "/none", NULL, NULL), WEIR_ERROR_IO);
}

struct ration {
    size_t left;
    size_t held;
};

static void *allocate(void *context, size_t size)
{
    struct ration *ration = context;
    if (!ration->left)
        return NULL;
    ration->left--;
    ration->held += size;
    return aligned_alloc(64, (size + 64) / 64 * 64);
}

static void release(void *context, void *block, size_t size)
{
    ((struct ration *)context)->held -= size;
    free(block);
}

static void an_import_survives_a_lack_of_memory(void **state)
{
    (void)state;
    weir_status status = WEIR_ERROR_MEMORY;
    size_t allowed = 0;
    for (; status == WEIR_ERROR_MEMORY; allowed++) {
        struct ration ration = {.left = allowed};
        weir_allocator allocator = {allocate, release, &ration};
        weir_network *network;
        status = weir_network_import(&network, EXAMPLE,
                                     &(weir_import_options){.network.allocator = &allocator}, NULL);
        weir_network_destroy(network);
        assert_int_equal(ration.held, 0);
    }
    assert_ok(status);
    assert_true(allowed > 10);
}

static void only_a_deciding_line_makes_a_packet_uncertain(void **state)
{
    (void)state;
    weir_network *network = network_of("node a\n"
                                       "route 10.0.0.0/8 p @ 1 \"\" \"one\"\n"
                                       "route 10.1.0.0/16 p\n"
                                       "acl f permit tcp,tp_dst=1\n"
                                       "acl f deny tcp,tp_dst=1-2 @ 2 \"\" \"two\"\n"
                                       "or tcp,tp_dst=9\n"
                                       "acl unused deny @ 3 \"\" \"three\"\n"
                                       "filter p in f\n"
                                       "doubt \"four\" out p udp\n",
                                       NULL);
    assert_true(is_uncertain(network, "ip,nw_dst=10.2.0.1"));
    assert_false(is_uncertain(network, "ip,nw_dst=10.1.0.1"));
    assert_false(is_uncertain(network, "tcp,tp_dst=1"));
    assert_true(is_uncertain(network, "tcp,tp_dst=2"));
    assert_true(is_uncertain(network, "tcp,tp_dst=9"));
    assert_true(is_uncertain(network, "udp"));
    assert_ok(weir_network_apply(network, "delete a acl f 2", NULL));
    assert_false(is_uncertain(network, "tcp,tp_dst=9"));

    weir_doubt doubt = {.node = "a"};
    assert_int_equal(weir_network_add_doubt(network, &doubt, NULL), WEIR_ERROR_ARGUMENT);
    doubt.origin.doubt = "five";
    assert_ok(weir_network_add_doubt(network, &doubt, NULL));
    assert_true(is_uncertain(network, "tcp,tp_dst=9"));
    weir_network_destroy(network);
}

static void bad_origins_name_their_column(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"node a\nor tcp", "x:2:1: `or` must follow"},
        {"node a\nroute ::/0 p @ x \"\"", "x:2:16: expected a line's number"},
        {"node a\nroute ::/0 p @ 1 \"a#b\"", "x:2:18: this text has no closing quote"},
        {"node a\ndoubt \"\\x00\"", "x:2:8: an escape is"},
        {"node a\ndoubt nat", "x:2:7: expected a text"},
        {"node -", "x:1:6: a node cannot be called -"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        weir_network *network;
        weir_error error;
        assert_int_equal(
            weir_network_load_memory(&network, cases[i][0], strlen(cases[i][0]), "x", NULL, &error),
            WEIR_ERROR_INPUT);
        if (strstr(error.message, cases[i][1]) != error.message)
            fail_msg("%s", error.message);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_import_can_be_traced_at_once),
        cmocka_unit_test(a_strict_import_gives_its_account_and_no_network),
        cmocka_unit_test(an_import_survives_a_lack_of_memory),
        cmocka_unit_test(only_a_deciding_line_makes_a_packet_uncertain),
        cmocka_unit_test(bad_origins_name_their_column),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
