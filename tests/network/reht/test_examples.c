/* The paper's example, what each of its optimizations must achieve, and its two networks. */
#include <stdio.h>
#include <weir/network_file.h>

#include "network/reht/reht_checks.h"

enum { TEXT_SIZE = 8192, TCP = 6, UDP = 17 };

static weir_network *load(const char *text)
{
    weir_network *network;
    weir_error error;
    if (weir_network_load_memory(&network, text, strlen(text), "test", NULL, &error) != WEIR_OK)
        fail_msg("%s", error.message);
    return network;
}

static void append_choice(void *text, const weir_choice *choice)
{
    const char *word = choice->permit ? "permit" : "deny";
    if (!choice->acl)
        word = choice->hop_count ? choice->hops[0].port : "none";
    size_t length = strlen(text);
    snprintf((char *)text + length, TEXT_SIZE - length, "%s%s", length ? " " : "", word);
}

/* The hop of each node, then the verdict of each ACL. */
static const char *behavior_of(const weir_network *network, weir_ipv4_key key)
{
    static char text[TEXT_SIZE];
    text[0] = '\0';
    key.eth_type = 0x0800;
    assert_ok(weir_network_explain(network, weir_network_lookup(network, &key), append_choice, text,
                                   NULL));
    return text;
}

/* Figure 1. Its first field is the top three bits of the destination, and its second the port. Rule
 * table C is hard to read in our copy; this reading gives the four rule behaviors and the one
 * packet that the text describes. */
static const char three_routers[] = "node A\n"
                                    "route 64.0.0.0/2 A1\n"
                                    "route 128.0.0.0/2 A2\n"
                                    "route 0.0.0.0/1 A4\n"
                                    "route 192.0.0.0/3 A3\n"
                                    "route 0.0.0.0/0 drop\n"
                                    "acl rules permit tcp,tp_dst=0-3\n"
                                    "acl rules permit tcp,tp_dst=6-7\n"
                                    "acl rules permit tcp,nw_dst=64.0.0.0/2\n"
                                    "filter A1 in rules\n"
                                    "node B\n"
                                    "route 64.0.0.0/2 B1\n"
                                    "route 192.0.0.0/2 B2\n"
                                    "route 160.0.0.0/3 B3\n"
                                    "route 128.0.0.0/1 B4\n"
                                    "route 0.0.0.0/0 drop\n"
                                    "acl rules permit tcp,tp_dst=0-3\n"
                                    "acl rules permit tcp,tp_dst=4-5\n"
                                    "acl rules permit tcp,nw_dst=0.0.0.0/1\n"
                                    "filter B1 in rules\n"
                                    "node C\n"
                                    "route 0.0.0.0/2 C3\n"
                                    "route 192.0.0.0/2 C2\n"
                                    "route 64.0.0.0/2 C1\n"
                                    "route 0.0.0.0/0 drop\n"
                                    "acl rules permit tcp,tp_dst=4-7\n"
                                    "acl rules permit tcp,nw_dst=32.0.0.0/3\n"
                                    "acl rules permit tcp,nw_dst=64.0.0.0/2\n"
                                    "filter C1 in rules\n";

static void the_three_routers_have_the_papers_behaviors(void **state)
{
    (void)state;
    static const char *const routing[] = {"A4 drop C3", "A4 drop C3", "A1 B1 C1", "A1 B1 C1",
                                          "A2 B4 drop", "A2 B3 drop", "A3 B2 C2", "drop B2 C2"};
    /* The router that denies, by first field and then by second. */
    static const char *const denier[] = {"CCCCAA..", "....AA..", "........", "........",
                                         "CCCCAABB", "CCCCAABB", "CCCCAABB", "CCCCAABB"};
    static const char *const verdicts[] = {"deny permit permit", "permit deny permit",
                                           "permit permit deny"};
    weir_network *network = load(three_routers);
    for (size_t variant = 0; variant < REHT_VARIANT_COUNT; variant++) {
        const struct reht *reht = reht_compile(network, reht_variant(variant));
        assert_int_equal(reht->settled->shape.planes, 1); /* the plain permit bitmap */
        for (uint32_t packet = 0; packet < 64; packet++) {
            uint32_t first = packet / 8;
            uint16_t second = packet % 8;
            char who = denier[first][second];
            char expected[64];
            snprintf(expected, sizeof expected, "%s %s", routing[first],
                     who == '.' ? "permit permit permit" : verdicts[who - 'A']);
            weir_ipv4_key key = {.dst = first << 29, .dst_port = second, .protocol = TCP};
            assert_string_equal(behavior_of(network, key), expected);
        }
    }
    weir_ipv4_key key = {.dst = 6U << 29, .dst_port = 2, .protocol = TCP};
    assert_string_equal(behavior_of(network, key), "A3 B2 C2 permit permit deny");
    weir_network_destroy(network);
}

static void the_papers_limits_are_lifted(void **state)
{
    (void)state;
    weir_network *network = load("node a\n"
                                 "acl in permit tcp,nw_src=10.0.0.1\n"
                                 "acl in deny tcp,tp_src=1000-2000\n"
                                 "acl in deny ip,nw_dst=128.12.0.1/255.255.0.255\n"
                                 "acl in deny ip,nw_src=0.0.0.7/0.0.0.255\n"
                                 "acl in permit ip\n"
                                 "filter p in in\n");
    static const struct {
        weir_ipv4_key key;
        const char *behavior;
    } cases[] = {
        {{.src = 0x0a000001, .src_port = 1000, .protocol = TCP}, "none permit"},
        {{.src = 0x0a000002, .src_port = 1000, .protocol = TCP}, "none deny"},
        {{.src = 0x0a000002, .src_port = 1000, .protocol = UDP}, "none permit"},
        {{.dst = 0x800c4d01}, "none deny"},
        {{.dst = 0x800c4d02}, "none permit"},
        {{.src = 0xc0000207}, "none deny"},
    };
    assert_int_equal(reht_compile(network, "")->settled->listed_count, 1);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(behavior_of(network, cases[i].key), cases[i].behavior);
    weir_network_destroy(network);
}

static size_t tables_read(const struct reht *reht, weir_ipv4_key key)
{
    uint64_t ranks[1];
    key.eth_type = 0x0800;
    return rule_layer_search(reht->settled, (struct key_burst){(const char *)&key, sizeof key, 1},
                             ranks);
}

static void bitmaps_spare_the_hash_tables(void **state)
{
    (void)state;
    weir_network *network = load("node a\n"
                                 "acl in permit tcp,nw_src=0.0.0.1,tp_dst=80\n"
                                 "acl in permit tcp,nw_src=0.0.0.2,tp_dst=22\n"
                                 "acl in permit udp,nw_src=0.0.0.2,tp_dst=80\n"
                                 "acl in permit ip,nw_src=0.0.0.1,nw_dst=0.0.0.1\n"
                                 "acl in permit ip,nw_dst=0.0.0.9\n"
                                 "filter p in in\n");
    const struct reht *reht = reht_compile(network, "");

    /* TCP and UDP share a table, and a rule on one field needs none. */
    assert_int_equal(reht->settled->table_count, 2);
    assert_int_equal(reht->settled->item_count, 4);

    /* Only a packet whose every field occurs in a table reads it. */
    assert_int_equal(tables_read(reht, (weir_ipv4_key){1, 0, 0, 22, TCP, 0}), 1);
    assert_int_equal(tables_read(reht, (weir_ipv4_key){1, 0, 0, 23, TCP, 0}), 0);
    assert_int_equal(tables_read(reht, (weir_ipv4_key){3, 1, 0, 22, TCP, 0}), 0);
    assert_int_equal(tables_read(reht, (weir_ipv4_key){1, 0, 0, 22, 1, 0}), 0);

    /* Once everything is permitted, the search ends. */
    assert_int_equal(tables_read(reht, (weir_ipv4_key){1, 1, 0, 80, TCP, 0}), 1);
    assert_int_equal(tables_read(reht, (weir_ipv4_key){1, 9, 0, 80, TCP, 0}), 0);
    weir_network_destroy(network);
}

static void grouping_saves_copies(void **state)
{
    (void)state;
    char text[TEXT_SIZE] = "node a\n"
                           "acl in permit ip,nw_src=10.0.0.0/8,nw_dst=10.0.0.0/8\n"
                           "acl in permit ip,nw_src=10.0.0.0/24,nw_dst=10.0.0.0/24\n"
                           "filter p in in\n";
    for (unsigned host = 2; host <= 20; host += 2)
        snprintf(text + strlen(text), sizeof text - strlen(text),
                 "acl in permit ip,nw_src=10.0.0.%u,nw_dst=10.0.0.%u\n", host, host);
    weir_network *network = load(text);

    /* Ten hosts cut the /24 into 21 intervals, and the /8 has one more. */
    assert_int_equal(reht_compile(network, "by-wildcard")->settled->item_count, 22 * 22);
    assert_int_equal(reht_compile(network, "by-length")->settled->item_count, 21 * 21 + 1);
    assert_int_equal(reht_compile(network, "by-duplicates")->settled->item_count, 10 + 2 * 2);
    weir_network_destroy(network);
}

static void an_unknown_variant_is_named(void **state)
{
    (void)state;
    weir_network *network = load("node a\n");
    weir_compile_options options = {.engine = "reht", .variant = "cuckoo,16-16"};
    weir_error error;
    assert_int_equal(weir_network_compile(network, &options, &error), WEIR_ERROR_ARGUMENT);
    assert_non_null(strstr(error.message, "'16-16'"));
    weir_network_destroy(network);
}

static void check_real_network(const char *name, size_t variant_count)
{
    struct random random = {1};
    weir_network *network;
    assert_ok(weir_network_load(&network, data_path("networks/%s.net", name), NULL, NULL));
    for (size_t variant = 0; variant < variant_count; variant++) {
        assert_int_equal(reht_compile(network, reht_variant(variant))->settled->listed_count, 0);
        reht_check_against_walk(network, &random, 3000);
    }
    weir_network_destroy(network);
}

static void every_variant_agrees_with_walk_on_the_real_networks(void **state)
{
    (void)state;
    check_real_network("stanford", REHT_VARIANT_COUNT);
    check_real_network("internet2", 3); /* it has no ACLs, so only the strides matter */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_three_routers_have_the_papers_behaviors),
        cmocka_unit_test(the_papers_limits_are_lifted),
        cmocka_unit_test(bitmaps_spare_the_hash_tables),
        cmocka_unit_test(grouping_saves_copies),
        cmocka_unit_test(an_unknown_variant_is_named),
        cmocka_unit_test(every_variant_agrees_with_walk_on_the_real_networks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
