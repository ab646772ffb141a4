/* Both forms of file: round trips, bad text, and damage. */
#include <stdlib.h>
#include <zlib.h>

#include "formats/network/binary.h"
#include "formats/network/text.h"
#include "network/oracle.h"
#include "network/small.h"

struct saved {
    char *bytes;
    size_t size;
};

static struct saved save(const weir_network *network, bool compiled)
{
    struct saved saved;
    FILE *file = open_memstream(&saved.bytes, &saved.size);
    assert_ok((compiled ? network_binary_write : network_text_write)(network, file, NULL));
    fclose(file);
    return saved;
}

static weir_status load(weir_network **network, struct saved saved, weir_error *error)
{
    return weir_network_load_memory(network, saved.bytes, saved.size, "saved", NULL, error);
}

static void check_paths(struct oracle *oracle, const void *key)
{
    weir_trace *trace;
    assert_ok(weir_network_trace(oracle->network, key, "n0",
                                 &(weir_trace_options){.port = "p0", .max_paths = 1 << 20}, &trace,
                                 NULL));
    size_t count = oracle_follow(oracle, key, 0, 0).count;
    assert_true(weir_trace_path(trace, count - 1) && !weir_trace_path(trace, count));
    weir_trace_destroy(trace);
}

static void networks_survive_both_round_trips(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 60; seed++) {
        bool compiled = seed % 3;
        struct oracle *oracle = oracle_create(seed, seed % 2, NULL);
        weir_network *original = oracle->network;
        assert_ok(weir_network_compile(original, NULL, NULL));
        for (size_t change = 0; change < 20; change++)
            assert_ok(oracle_change(oracle));
        struct saved saved = save(original, compiled);
        assert_ok(weir_network_load_memory(&oracle->network, saved.bytes, saved.size, "saved",
                                           &(weir_network_options){.schema = &oracle->schema},
                                           NULL));
        assert_ok(weir_network_compile(oracle->network, NULL, NULL));
        oracle_check(oracle, 200);
        for (size_t i = 0; i < 50; i++) {
            uint8_t key[ORACLE_KEY_SIZE];
            oracle_packet(oracle, key);
            check_paths(oracle, key);
            if (compiled)
                assert_int_equal(weir_network_lookup(oracle->network, key),
                                 weir_network_lookup(original, key));
        }
        if (compiled) {
            struct saved again = save(oracle->network, true);
            assert_int_equal(again.size, saved.size);
            assert_memory_equal(again.bytes, saved.bytes, saved.size);
            free(again.bytes);
        }
        free(saved.bytes);
        weir_network_destroy(original);
        oracle_destroy(oracle);
    }
}

static void bad_text_names_its_line(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"route 10.0.0.0/8 p", "x:1:1: a `node` line must come before"},
        {"node a\n\n  rout 10.0.0.0/8 p", "x:3:3: expected `node`, `route`"},
        {"node a b", "x:1:8: unexpected 'b'"},
        {"node a\nroute 10.0.0.0/33 p", "x:2:7: bad prefix 10.0.0.0/33: prefix length 33 is above"},
        {"node a\nroute 10.0.0.1/8 p", "x:2:7: bad prefix 10.0.0.1/8: the address has bits set"},
        {"node a\nroute 10.0.256.0/24 p", "x:2:7: '10.0.256.0/24' is not an IPv4 or IPv6 prefix"},
        {"node a\nroute 2001:db8::/129 p", "x:2:7: bad prefix"},
        {"node a\nroute 10.0.0.0/ p", "x:2:7: '10.0.0.0/' is not"},
        {"node a\nroute 10.0.0.0/8", "x:2:17: a hop"},
        {"node a\nroute 10.0.0.0/8 p@b\nnode c", "x:2:20: unknown node b"},
        {"node a\nroute 10.0.0.0/8 p@", "x:2:20: the name of a node"},
        {"node a\nroute 10.0.0.0/8 drop@a", "x:2:18: drop is a hop"},
        {"node a\nlink a p b q", "x:2:10: unknown node b"},
        {"node a\nlink a p a p", "x:2:8: a link cannot join a port to itself"},
        {"node a\nlink a p a", "x:2:11: the port is missing"},
        {"node a\nacl x permit\nnode b\nfilter p in x\nlink a p c q", "x:4:13: undefined ACL x"},
        {"node a\nacl x allow tcp", "x:2:7: expected `permit` or `deny`"},
        {"node a\nacl x deny tcp,tp_dst=70000", "x:2:23: "},
        {"node a\nacl x deny\nfilter p both x", "x:3:10: expected `in` or `out`"},
        {"node a\nacl x deny\nacl y deny\nfilter p in x\nfilter p in y",
         "x:5:8: port p has the in"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        weir_network *network;
        weir_error error;
        assert_int_equal(
            weir_network_load_memory(&network, cases[i][0], strlen(cases[i][0]), "x", NULL, &error),
            WEIR_ERROR_INPUT);
        assert_null(network);
        if (strncmp(error.message, cases[i][1], strlen(cases[i][1])) != 0)
            fail_msg("%s\ngave: %s", cases[i][0], error.message);
    }
}

static void names_may_be_used_before_they_are_defined(void **state)
{
    (void)state;
    weir_network *network = network_of("link a p b q\nnode a\nfilter p out x\nroute ::/0 drop\n"
                                       "node b\nroute ::1 LOCAL\n"
                                       "node a\nacl x permit\nroute ::/0 p@b p@b # replaces\n",
                                       NULL);
    weir_trace *trace = trace_of(network, "ipv6,ipv6_dst=::1", "a", NULL);
    assert_int_equal(weir_trace_path(trace, 0)->fate, WEIR_FATE_DELIVERED);
    assert_null(weir_trace_path(trace, 1));
    weir_trace_destroy(trace);
    weir_network_destroy(network);
}

static struct saved compiled_campus(void)
{
    weir_network *network;
    assert_ok(weir_network_load(&network, "examples/campus.net", NULL, NULL));
    assert_ok(weir_network_compile(network, NULL, NULL));
    struct saved saved = save(network, true);
    weir_network_destroy(network);
    return saved;
}

static void any_damage_is_refused(void **state)
{
    (void)state;
    struct saved saved = compiled_campus();
    weir_network *network;
    weir_error error;
    for (size_t at = 0; at < saved.size; at++) {
        saved.bytes[at] = (char)(saved.bytes[at] ^ 1 << at % 8);
        assert_int_not_equal(load(&network, saved, &error), WEIR_OK);
        saved.bytes[at] = (char)(saved.bytes[at] ^ 1 << at % 8);
        if (at >= NETWORK_MAGIC_SIZE + 4)
            assert_non_null(strstr(error.message, "saved: the compiled network is damaged"));
        assert_int_not_equal(load(&network, (struct saved){saved.bytes, at}, NULL), WEIR_OK);
    }
    assert_int_equal(load(&network, (struct saved){saved.bytes, saved.size + 1}, NULL),
                     WEIR_ERROR_INPUT);
    saved.bytes[NETWORK_MAGIC_SIZE] = NETWORK_FORMAT + 1;
    assert_int_equal(load(&network, saved, &error), WEIR_ERROR_UNSUPPORTED);
    assert_non_null(strstr(error.message, "needs a newer version"));
    free(saved.bytes);
}

/* A checksum stops accidents only. With it made right, a file is refused or is a sound network. */
static void wrong_contents_under_a_right_checksum_do_no_harm(void **state)
{
    (void)state;
    enum { HEADER = NETWORK_MAGIC_SIZE + 8, TRAILER = 12 };
    struct saved saved = compiled_campus();
    uint8_t *bytes = (uint8_t *)saved.bytes;
    size_t end = saved.size - TRAILER;
    size_t refused = 0;
    for (size_t at = HEADER; at < end; at++) {
        uint8_t original = bytes[at];
        bytes[at] = at % 2 ? original + 1 : original - 1;
        uint32_t checksum = (uint32_t)crc32(0, bytes, (unsigned)end);
        memcpy(bytes + end, &checksum, 4);
        checksum = (uint32_t)crc32(checksum, bytes + end + 4, 4);
        memcpy(bytes + end + 8, &checksum, 4);
        weir_network *network;
        if (load(&network, saved, NULL) == WEIR_OK) {
            assert_ok(weir_network_compile(network, NULL, NULL));
            assert_int_not_equal(behavior_of(network, "tcp,nw_dst=10.2.0.80"), WEIR_NO_BEHAVIOR);
            weir_trace_destroy(trace_of(network, "tcp,nw_dst=10.2.0.80",
                                        weir_network_node_name(network, 0), "isp"));
        }
        refused += !network;
        weir_network_destroy(network);
        bytes[at] = original;
    }
    assert_true(refused > 100 && refused < end - HEADER - 100);
    free(saved.bytes);
}

static void loading_survives_a_lack_of_memory(void **state)
{
    (void)state;
    struct saved saved = compiled_campus();
    for (size_t compiled = 0; compiled < 2; compiled++) {
        struct faulty_allocator faulty;
        faulty_allocator_init(&faulty);
        weir_network_options options = {.allocator = &faulty.allocator};
        weir_network *network = NULL;
        for (size_t attempt = 1; !network; attempt++) {
            assert_int_equal(faulty.live_bytes, 0);
            faulty.fail_at = faulty.allocations + attempt;
            weir_status status =
                compiled ? weir_network_load_memory(&network, saved.bytes, saved.size, "x",
                                                    &options, NULL)
                         : weir_network_load(&network, "examples/campus.net", &options, NULL);
            assert_int_equal(status, network ? WEIR_OK : WEIR_ERROR_MEMORY);
        }
        weir_network_destroy(network);
    }
    free(saved.bytes);
}

/* The file was written by the first release. Neither it nor these numbers may ever change. */
static void a_file_of_format_1_keeps_its_labels(void **state)
{
    (void)state;
    weir_network *network;
    assert_ok(weir_network_load(&network, "tests/network/format1.weir", NULL, NULL));
    for (size_t i = 0; weir_network_engine_name(i); i++) {
        weir_compile_options options = {.engine = weir_network_engine_name(i)};
        assert_ok(weir_network_compile(network, &options, NULL));
        assert_int_equal(behavior_of(network, "tcp,nw_dst=10.2.0.80,tp_dst=443"), 23);
        assert_int_equal(behavior_of(network, "tcp,nw_dst=10.1.0.5,tp_dst=23"), 17);
        assert_int_equal(behavior_of(network, "udp,nw_dst=10.9.9.9"), 8);
    }
    weir_trace *trace =
        trace_of(network, "tcp6,ipv6_dst=2001:db8:2::80,tp_dst=443", "border", "isp");
    const weir_origin *origin = &weir_trace_step(trace, 0, 2)->out_filter->origin;
    assert_string_equal(origin->file, "examples/campus.net");
    assert_int_equal(origin->line, 49);
    weir_trace_destroy(trace);
    weir_network_destroy(network);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(networks_survive_both_round_trips),
        cmocka_unit_test(bad_text_names_its_line),
        cmocka_unit_test(names_may_be_used_before_they_are_defined),
        cmocka_unit_test(any_damage_is_refused),
        cmocka_unit_test(wrong_contents_under_a_right_checksum_do_no_harm),
        cmocka_unit_test(loading_survives_a_lack_of_memory),
        cmocka_unit_test(a_file_of_format_1_keeps_its_labels),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
