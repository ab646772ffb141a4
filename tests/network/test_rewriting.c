/* Behaviors in random networks of routers with NAT, reverse-path checks, VRFs and tunnels. Packets
 * that share a behavior must share their paths from every entry, through any changes. */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "network/rewriting/classes.h"
#include "network/small.h"

enum { NODES = 4, PACKETS = 300, TEXT_SIZE = 1 << 14 };
enum features { SOURCES = 1, DEFAULTS = 2, NAT = 4, SWITCH = 8, TUNNELS = 16 };

static unsigned below(struct random *random, unsigned count)
{
    return (unsigned)random_below(random, count);
}

static void write_route(struct random *random, FILE *file)
{
    static const char *const hops[] = {"east", "west", "lan", "east west", "local", "t"};
    unsigned length = below(random, 4);
    unsigned address = below(random, 16) >> length << length;
    fprintf(file, "route 10.0.0.%u/%u %s", address, 32 - length,
            hops[below(random, COUNT_OF(hops))]);
}

static void write_nat(struct random *random, FILE *file)
{
    static const char *const kinds[] = {"out source", "in destination", "in source"};
    static const char *const targets[] = {"10.0.0.3", "10.0.0.12", "10.0.0.8/30",
                                          "10.0.0.5-10.0.0.6", "10.0.0.9 port 1"};
    unsigned kind = below(random, COUNT_OF(kinds));
    fprintf(file, "nat %s %s", kinds[kind], targets[below(random, COUNT_OF(targets))]);
    fprintf(file, " from %s", below(random, 2) ? "lan" : "west");
    fprintf(file, " if tcp,nw_%s=10.0.0.%u/30\n", kind == 1 ? "dst" : "src", 4 * below(random, 4));
}

static void write_node(struct random *random, unsigned node, unsigned features, FILE *file)
{
    fprintf(file, "node n%u\nroute 0.0.0.0/0 east\n", node);
    for (size_t i = 0; i < 6; i++) {
        fputs(i >= 4 ? "vrf blue " : "", file);
        write_route(random, file);
        fputc('\n', file);
    }
    fprintf(file, "acl a deny tcp,nw_src=10.0.0.%u/31,tp_dst=1\n", 2 * below(random, 8));
    fprintf(file, "acl a deny ip,nw_dst=10.0.0.%u\nacl a permit\n", below(random, 16));
    fprintf(file, "filter %s a\n", below(random, 2) ? "west in" : "east out");
    fprintf(file, "link n%u east n%u west\nvrf blue ports lan\n", node, (node + 1) % NODES);
    if (features & SOURCES)
        fprintf(file, "reverse-path west strict%s\n", features & DEFAULTS ? "" : " allow-default");
    if (features & NAT)
        write_nat(random, file);
    if (features & (NAT | TUNNELS) && node < 2)
        fprintf(file, "route 10.0.1.%u local\ntunnel t gre 10.0.1.%u 10.0.1.%u\n", node, node,
                1 - node);
}

static weir_network *load_random(uint64_t seed, unsigned features, weir_compile_options options)
{
    struct random random = {seed};
    char text[TEXT_SIZE];
    FILE *file = fmemopen(text, sizeof text, "w");
    for (unsigned node = 0; node < NODES; node++)
        write_node(&random, node, features, file);
    if (features & SWITCH)
        fputs("node s\nlink s 1 n0 lan\nlink s 2 n2 lan\nfile \"flows\"\n"
              "| in_port=1,tcp,tp_dst=0 actions=mod_nw_dst:10.0.0.7,output:2\n"
              "| in_port=2,ip,nw_src=10.0.0.0/29 actions=output:1\n",
              file);
    size_t size = (size_t)ftell(file);
    fclose(file);
    weir_network *network;
    weir_error error;
    if (weir_network_load_memory(&network, text, size, "random", NULL, &error) != WEIR_OK ||
        weir_network_compile(network, &options, &error) != WEIR_OK)
        fail_msg("%s", error.message);
    return network;
}

static uint64_t hash_text(uint64_t hash, const char *text)
{
    return text ? hash_bytes(hash, text, strlen(text)) : hash_word(hash, 1);
}

/* Of where the packet's paths end, from every entry. A loop shows a lap sooner if NAT gives a
 * packet the address that it has anyway, so its node does not count. */
static uint64_t hash_ends(const weir_network *network, const void *key)
{
    static const char *const ports[] = {NULL, "lan", "east", "west"};
    uint64_t hash = 0;
    for (size_t entry = 0; entry < NODES * COUNT_OF(ports); entry++) {
        char node[] = {'n', (char)('0' + entry % NODES), '\0'};
        weir_trace_options options = {.port = ports[entry / NODES], .max_paths = 1};
        weir_trace *trace;
        assert_int_equal(weir_network_trace(network, key, node, &options, &trace, NULL), WEIR_OK);
        const weir_end *end;
        bool loops = false;
        for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
            loops |= end->fate == WEIR_FATE_LOOP;
            if (end->fate != WEIR_FATE_LOOP)
                hash = hash_word(hash_text(hash, end->node), end->fate);
        }
        hash = hash_word(hash, loops);
        weir_trace_destroy(trace);
    }
    return hash;
}

struct meanings {
    struct memory memory;
    struct id_map behaviors;
    uint64_t hashes[4 * PACKETS];
    size_t repeats;
};

static void check_meanings(const weir_network *network, const weir_network *reference,
                           struct meanings *meanings)
{
    struct random random = {7};
    const weir_schema *schema = weir_network_schema(network);
    size_t key_size = weir_schema_key_size(schema);
    uint8_t *keys = calloc(PACKETS, key_size);
    for (size_t i = 0; i < PACKETS; i++) {
        uint8_t *key = keys + i * key_size;
        weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE,
                     weir_value_of(i == PACKETS - 1 ? 0x806 : ETH_TYPE_IPV4));
        weir_key_set(schema, key, WEIR_FIELD_IP_PROTO, weir_value_of(IP_PROTO_TCP));
        weir_key_set(schema, key, WEIR_FIELD_IPV4_SRC,
                     weir_value_of(0x0a000000 + below(&random, 18)));
        weir_key_set(schema, key, WEIR_FIELD_IPV4_DST,
                     weir_value_of(0x0a000000 + below(&random, 18)));
        weir_key_set(schema, key, WEIR_FIELD_DST_PORT, weir_value_of(below(&random, 2)));
    }
    weir_behavior behaviors[PACKETS];
    weir_network_classify(network, keys, PACKETS, behaviors);
    for (size_t i = 0; i < PACKETS; i++) {
        assert_true(behaviors[i] != WEIR_NO_BEHAVIOR);
        if (reference)
            assert_int_equal(behaviors[i], weir_network_lookup(reference, keys + i * key_size));
        size_t known = meanings->behaviors.count;
        uint32_t id = id_map_number(&meanings->behaviors, behaviors[i]);
        uint64_t hash = hash_ends(network, keys + i * key_size);
        if (id < known)
            assert_int_equal(meanings->hashes[id], hash);
        meanings->repeats += id < known;
        meanings->hashes[id] = hash;
    }
    free(keys);
}

static void change(weir_network *network, struct random *random)
{
    char text[128] = "";
    FILE *file = fmemopen(text, sizeof text, "w");
    fprintf(file, "add n%u ", below(random, NODES));
    if (below(random, 3))
        write_route(random, file);
    else
        fprintf(file, "acl a 1 deny ip,nw_src=10.0.0.%u", below(random, 16));
    fclose(file);
    assert_int_equal(weir_network_apply(network, text, NULL), WEIR_OK);
}

/* Returns the network, after its changes. */
static weir_network *check_network(uint64_t seed, unsigned features, size_t node_limit)
{
    weir_network *network =
        load_random(seed, features, (weir_compile_options){.node_limit = node_limit});
    weir_network *walk =
        node_limit ? NULL : load_random(seed, features, (weir_compile_options){.engine = "walk"});
    struct meanings meanings = {.behaviors.memory = &meanings.memory};
    struct random random = {seed};
    for (size_t round = 0; round < 3; round++) {
        check_meanings(network, round ? NULL : walk, &meanings);
        change(network, &random);
    }
    assert_true(meanings.repeats > PACKETS / 4);
    id_map_destroy(&meanings.behaviors);
    weir_network_destroy(walk);
    return network;
}

static void checks_of_sources_need_no_automaton(void **state)
{
    (void)state;
    static const unsigned features[] = {SOURCES, TUNNELS, SOURCES | TUNNELS};
    for (size_t i = 0; i < COUNT_OF(features); i++) {
        weir_network *network = check_network(1 + i, features[i], 0);
        assert_true(network->rewriting->only_checks_sources);
        weir_network_destroy(network);
    }
}

static void translations_are_pulled_back(void **state)
{
    (void)state;
    static const unsigned features[] = {SOURCES | DEFAULTS, NAT, NAT, NAT | SOURCES | DEFAULTS};
    for (size_t i = 0; i < COUNT_OF(features); i++) {
        weir_network *network = check_network(2 + i, features[i], 0);
        assert_non_null(network->rewriting->results);
        assert_false(network->rewriting->lacks_verdicts);
        weir_network_destroy(network);
    }
}

static void past_the_budget_packets_are_rewritten(void **state)
{
    (void)state;
    size_t second_lookups = 0;
    size_t one_by_one = 0;
    for (size_t limit = 2000; limit < 40000; limit *= 2) {
        weir_network *network = load_random(8, NAT, (weir_compile_options){.node_limit = limit});
        const struct rewriting *rewriting = network->rewriting;
        bool first =
            rewriting->results ? rewriting->lacks_verdicts && !second_lookups++ : !one_by_one++;
        weir_network_destroy(network);
        if (first)
            weir_network_destroy(check_network(8, NAT, limit));
    }
    assert_true(second_lookups && one_by_one);
}

static void a_switch_is_run(void **state)
{
    (void)state;
    weir_network *network = check_network(9, NAT | SWITCH, 0);
    assert_true(network->rewriting->runs_pipelines);
    weir_network_destroy(network);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(checks_of_sources_need_no_automaton),
        cmocka_unit_test(translations_are_pulled_back),
        cmocka_unit_test(past_the_budget_packets_are_rewritten),
        cmocka_unit_test(a_switch_is_run),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
