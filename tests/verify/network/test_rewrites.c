/* Checks and comparisons of random networks with NAT, VRFs, tunnels and a switch, against brute
 * force: the trace of every packet of a small header space, from every entry. */
#include <stdio.h>

#include "base/hash.h"
#include "base/random.h"
#include "support/harness.h"

enum { NODES = 3, ADDRESSES = 8, PACKETS = 2 * ADDRESSES * ADDRESSES, TEXT_SIZE = 1 << 13 };

static const char *const entries[] = {"n0:lan", "n1:lan", "n2", "n2:west"};

static unsigned below(struct random *random, unsigned count)
{
    return (unsigned)random_below(random, count);
}

static void write_route(struct random *random, FILE *file)
{
    static const char *const hops[] = {"east",  "west", "lan", "east west",
                                       "local", "lan",  "t",   "sw"};
    unsigned length = below(random, 3);
    fprintf(file, "route 10.0.0.%u/%u %s\n", below(random, ADDRESSES) >> length << length,
            32 - length, hops[below(random, COUNT_OF(hops))]);
}

static void write_nat(struct random *random, FILE *file)
{
    static const char *const kinds[] = {"out source", "in destination", "in destination"};
    static const char *const targets[] = {"10.0.0.3", "10.0.0.6", "10.0.0.4/30",
                                          "10.0.0.1-10.0.0.3", "10.0.0.2 port 1"};
    unsigned kind = below(random, COUNT_OF(kinds));
    fprintf(file, "nat %s %s", kinds[kind], targets[below(random, COUNT_OF(targets))]);
    fprintf(file, " from %s", below(random, 2) ? "lan" : "west");
    fprintf(file, " if tcp,nw_%s=10.0.0.%u/30\n", kind ? "dst" : "src", 4 * below(random, 2));
}

static weir_network *load_text(FILE *file, const char *text)
{
    size_t size = (size_t)ftell(file);
    fclose(file);
    weir_network *network;
    weir_error error;
    weir_compile_options options = {.engine = "walk", .numbers_on_sight = true};
    if (weir_network_load_memory(&network, text, size, "random", NULL, &error) != WEIR_OK ||
        weir_network_compile(network, &options, &error) != WEIR_OK)
        fail_msg("%s", error.message);
    return network;
}

/* With `changed`, one node has one more line. */
static weir_network *load_random(uint64_t seed, bool changed)
{
    struct random random = {seed};
    struct random other = {~seed};
    char text[TEXT_SIZE];
    FILE *file = fmemopen(text, sizeof text, "w");
    for (unsigned node = 0; node < NODES; node++) {
        fprintf(file, "node n%u\nroute 10.0.1.0/24 east\nroute 10.9.9.9 lan\n", node);
        if (below(&random, 4))
            fputs("route 10.0.0.0/24 east\n", file);
        if (changed && node == seed % NODES)
            (below(&other, 2) ? write_nat : write_route)(&other, file);
        for (size_t i = 0; i < 5; i++)
            write_route(&random, file);
        fprintf(file, "acl a deny tcp,nw_src=10.0.0.%u/31,tp_dst=1\n", 2 * below(&random, 4));
        fprintf(file, "acl a deny ip,nw_dst=10.0.0.%u\nacl a permit\n", below(&random, ADDRESSES));
        fprintf(file, "filter %s a\n", below(&random, 2) ? "west in" : "east out");
        fprintf(file, "link n%u east n%u west\n", node, (node + 1) % NODES);
        for (unsigned i = below(&random, 3); i > 0; i--)
            write_nat(&random, file);
        if (node < 2)
            fprintf(file, "route 10.0.1.%u local\ntunnel t gre 10.0.1.%u 10.0.1.%u\n", node, node,
                    1 - node);
    }
    fputs("node s\nlink s 1 n0 sw\nlink s 2 n2 sw\nfile \"flows\"\n"
          "| in_port=1,tcp,tp_dst=0 actions=mod_nw_dst:10.0.0.7,output:2\n"
          "| in_port=2,ip,nw_src=10.0.0.0/30 actions=output:1\n",
          file);
    return load_text(file, text);
}

static void write_key(const weir_schema *schema, unsigned packet, uint8_t key[WEIR_MAX_KEY_SIZE])
{
    memset(key, 0, WEIR_MAX_KEY_SIZE);
    weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(0x800));
    weir_key_set(schema, key, WEIR_FIELD_IP_PROTO, weir_value_of(6));
    weir_key_set(schema, key, WEIR_FIELD_IPV4_SRC, weir_value_of(0x0a000000 + packet % ADDRESSES));
    packet /= ADDRESSES;
    weir_key_set(schema, key, WEIR_FIELD_IPV4_DST, weir_value_of(0x0a000000 + packet % ADDRESSES));
    weir_key_set(schema, key, WEIR_FIELD_SRC_PORT, weir_value_of(9));
    weir_key_set(schema, key, WEIR_FIELD_DST_PORT, weir_value_of(packet / ADDRESSES));
}

/* What the trace of one packet comes to. */
struct truth {
    bool arrives, fails, loops, connects, uncertain;
    uint64_t ends; /* a sum of hashes, with the headers of those that arrive */
};

static bool is_arrival(weir_fate fate)
{
    return fate == WEIR_FATE_DELIVERED || fate == WEIR_FATE_EXITED;
}

static struct truth find_truth(const weir_network *network, const void *key, const char *entry,
                               bool connection)
{
    char node[] = {entry[0], entry[1], '\0'};
    weir_trace_options options = {entry[2] ? entry + 3 : NULL, 1, .connection = connection};
    weir_trace *trace;
    assert_ok(weir_network_trace(network, key, node, &options, &trace, NULL));
    struct truth truth = {.connects = weir_trace_connects(trace),
                          .uncertain = weir_trace_uncertain(trace)};
    uint64_t seen[256];
    size_t count = 0;
    const weir_path_outcome *end;
    for (size_t i = 0; (end = weir_trace_outcome(trace, i)); i++) {
        truth.arrives |= is_arrival(end->fate);
        truth.fails |= !is_arrival(end->fate);
        truth.loops |= end->fate == WEIR_FATE_LOOP;
        uint64_t hash = end->fate == WEIR_FATE_LOOP
                            ? 1
                            : hash_bytes(hash_word(1, end->fate + 2), end->node, strlen(end->node));
        if (is_arrival(end->fate))
            hash = hash_bytes(hash, end->key, weir_schema_key_size(weir_network_schema(network)));
        size_t known = 0;
        while (known < count && seen[known] != hash)
            known++;
        assert_true(count < COUNT_OF(seen));
        if (known == count)
            truth.ends += seen[count++] = hash;
    }
    weir_trace_destroy(trace);
    return truth;
}

static const weir_check checks[] = {
    {.kind = WEIR_CHECK_LOOPS},
    {.kind = WEIR_CHECK_MULTIPATH},
    {.kind = WEIR_CHECK_REACH},
    {.kind = WEIR_CHECK_REACH, .some_path = true},
    {.kind = WEIR_CHECK_ISOLATE},
    {.kind = WEIR_CHECK_ISOLATE, .connection = true},
    {.kind = WEIR_CHECK_REACH, .some_path = true, .connection = true},
};

static bool breaks(struct truth truth, size_t check)
{
    const bool broken[COUNT_OF(checks)] = {truth.loops,    truth.arrives && truth.fails,
                                           truth.fails,    !truth.arrives,
                                           truth.arrives,  truth.connects,
                                           !truth.connects};
    return broken[check];
}

static void judge_checks(const weir_network *network, const char *entry, size_t *broken)
{
    weir_verifier *verifier;
    weir_error error;
    assert_ok(weir_verifier_create(&verifier, network, NULL, NULL));
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        weir_check check = checks[i];
        check.scope = (weir_scope){&entry, .from_count = 1};
        assert_ok(weir_verifier_add(verifier, &check, NULL));
    }
    if (weir_verifier_run(verifier, &error) != WEIR_OK)
        fail_msg("%s", error.message);
    bool found[COUNT_OF(checks)][PACKETS] = {0};
    uint8_t key[WEIR_MAX_KEY_SIZE];
    for (size_t i = 0; i < weir_verifier_count(verifier); i++) {
        const weir_violation *violation;
        assert_ok(weir_verifier_describe(verifier, i, &violation, NULL));
        if (weir_verifier_uncertain(verifier, i)) {
            assert_true(weir_trace_uncertain(violation->trace));
            continue;
        }
        assert_true(breaks(find_truth(network, violation->key, entry, true), violation->check));
        for (unsigned packet = 0; packet < PACKETS; packet++) {
            write_key(weir_network_schema(network), packet, key);
            found[violation->check][packet] |= weir_verifier_contains(verifier, i, key);
        }
    }
    for (unsigned packet = 0; packet < PACKETS; packet++) {
        write_key(weir_network_schema(network), packet, key);
        struct truth truth = find_truth(network, key, entry, true);
        for (size_t i = 0; i < COUNT_OF(checks) && !truth.uncertain; i++) {
            if (found[i][packet] != breaks(truth, i))
                fail_msg("check %zu, packet %u from %s", i, packet, entry);
            broken[i] += found[i][packet];
        }
    }
    weir_verifier_destroy(verifier);
}

static void test_checks_equal_traces(void **state)
{
    (void)state;
    size_t broken[COUNT_OF(checks)] = {0};
    for (uint64_t seed = 1; seed <= LONG_RUN(24); seed++) {
        weir_network *network = load_random(seed, false);
        for (size_t i = 0; i < COUNT_OF(entries); i++)
            judge_checks(network, entries[i], broken);
        weir_network_destroy(network);
    }
    for (size_t i = 0; i < COUNT_OF(checks); i++)
        assert_true(broken[i] > 0);
}

static size_t judge_comparison(weir_network *const *networks, const char *entry)
{
    weir_comparison *comparison;
    assert_ok(weir_network_compare(&comparison, networks[0], networks[1],
                                   &(weir_scope){&entry, .from_count = 1}, NULL, NULL));
    bool found[PACKETS] = {0};
    uint8_t key[WEIR_MAX_KEY_SIZE];
    for (size_t i = 0; i < weir_comparison_count(comparison); i++) {
        const weir_shift *shift;
        assert_ok(weir_comparison_describe(comparison, i, &shift, NULL));
        assert_true(networks[0] != networks[1]);
        for (unsigned packet = 0; shift->ends_differ && packet < PACKETS; packet++) {
            write_key(weir_comparison_schema(comparison), packet, key);
            found[packet] |= weir_comparison_contains(comparison, i, key);
        }
    }
    size_t differing = 0;
    for (unsigned packet = 0; packet < PACKETS; packet++) {
        uint64_t ends[2];
        for (size_t side = 0; side < 2; side++) {
            write_key(weir_network_schema(networks[side]), packet, key);
            ends[side] = find_truth(networks[side], key, entry, false).ends;
        }
        if (found[packet] != (ends[0] != ends[1]))
            fail_msg("packet %u from %s: %d", packet, entry, found[packet]);
        differing += found[packet];
    }
    weir_comparison_destroy(comparison);
    return differing;
}

static void test_differences_equal_traces(void **state)
{
    (void)state;
    size_t differing = 0;
    for (uint64_t seed = 1; seed <= LONG_RUN(24); seed++) {
        weir_network *networks[] = {load_random(seed, false), load_random(seed, true)};
        for (size_t i = 0; i < COUNT_OF(entries); i++)
            differing += judge_comparison(networks, entries[i]);
        judge_comparison((weir_network *[]){networks[0], networks[0]}, entries[0]);
        weir_network_destroy(networks[0]);
        weir_network_destroy(networks[1]);
    }
    assert_true(differing > 0);
}

/* It has doubts of every kind: about nodes, ports, routes and ACL lines. */
static weir_network *load_doubted(uint64_t seed, bool with_nat)
{
    static const char *const places[] = {"", "in west", "out east", "in lan", "out lan"};
    struct random random = {seed};
    char text[TEXT_SIZE];
    FILE *file = fmemopen(text, sizeof text, "w");
    for (unsigned node = 0; node < NODES; node++) {
        fprintf(file, "node n%u\nroute 10.0.0.0/24 east\nroute 10.9.9.9 lan\n", node);
        for (size_t i = 0; i < 3; i++)
            write_route(&random, file);
        fprintf(file, "route 10.0.0.%u/31 west @ 1 \"route\" \"odd\"\n", 2 * below(&random, 8));
        fprintf(file, "acl a deny ip,nw_dst=10.0.0.%u\n", below(&random, ADDRESSES));
        fprintf(file, "acl a %s ip,nw_src=10.0.0.%u @ 2 \"line\" \"odd\"\nacl a permit\n",
                below(&random, 2) ? "deny" : "permit", below(&random, ADDRESSES));
        fprintf(file, "filter %s a\n", below(&random, 2) ? "west in" : "east out");
        fprintf(file, "link n%u east n%u west\n", node, (node + 1) % NODES);
        fprintf(file, "doubt \"odd\" %s", places[below(&random, COUNT_OF(places))]);
        fprintf(file, " tcp,nw_src=10.0.0.%u/31,tp_dst=1\n", 2 * below(&random, 4));
        if (with_nat && below(&random, 2))
            write_nat(&random, file);
    }
    return load_text(file, text);
}

static size_t judge_doubts(const weir_network *network, const char *entry)
{
    weir_verifier *verifier;
    weir_check check = {WEIR_CHECK_ISOLATE, .scope = {&entry, .from_count = 1}};
    assert_ok(weir_verifier_create(&verifier, network, NULL, NULL));
    assert_ok(weir_verifier_add(verifier, &check, NULL));
    assert_ok(weir_verifier_run(verifier, NULL));
    size_t doubted = 0;
    for (unsigned packet = 0; packet < PACKETS; packet++) {
        uint8_t key[WEIR_MAX_KEY_SIZE];
        write_key(weir_network_schema(network), packet, key);
        bool found = false;
        for (size_t i = 0; i < weir_verifier_count(verifier); i++)
            found |=
                weir_verifier_uncertain(verifier, i) && weir_verifier_contains(verifier, i, key);
        if (found != find_truth(network, key, entry, false).uncertain)
            fail_msg("packet %u from %s: %d", packet, entry, found);
        doubted += found;
    }
    weir_verifier_destroy(verifier);
    return doubted;
}

static void test_just_the_packets_that_meet_a_doubt_are_uncertain(void **state)
{
    (void)state;
    size_t doubted = 0, packets = 0;
    for (uint64_t seed = 1; seed <= LONG_RUN(60); seed++) {
        weir_network *network = load_doubted(seed, seed % 2);
        for (size_t i = 0; i < COUNT_OF(entries); i++, packets += PACKETS)
            doubted += judge_doubts(network, entries[i]);
        weir_network_destroy(network);
    }
    assert_in_range(doubted, 1, packets - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_checks_equal_traces),
        cmocka_unit_test(test_differences_equal_traces),
        cmocka_unit_test(test_just_the_packets_that_meet_a_doubt_are_uncertain),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
