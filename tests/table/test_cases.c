/* Small tables of the kinds that have broken other classifiers, and the calls' stated behavior.
 * Each test runs on every engine and instruction set. */
#include <stdio.h>
#include <stdlib.h>

#include "table/random_rules.h"

static struct variant variant;

static weir_table *load(const char *text)
{
    weir_rules *rules;
    assert_ok(weir_rules_load_memory(&rules, text, strlen(text), "rules", NULL, NULL));
    weir_table *table;
    weir_table_options options = {.engine = variant.engine, .simd = variant.simd, .counters = true};
    assert_ok(weir_table_create(&table, rules, &options, NULL));
    weir_rules_destroy(rules);
    return table;
}

static uint64_t winner_of_key(const weir_table *table, const void *key)
{
    weir_result result;
    weir_table_classify_sized(table, key, &(uint32_t){60}, 1, &result);
    assert_int_equal(weir_table_lookup(table, key).rule, result.rule);
    return result.rule;
}

static uint64_t winner(const weir_table *table, const char *packet)
{
    uint8_t key[WEIR_MAX_KEY_SIZE];
    assert_ok(weir_key_parse(weir_table_schema(table), key, packet, NULL));
    return winner_of_key(table, key);
}

static const weir_match *parse(struct match_buffer *buffer, const char *text)
{
    assert_ok(weir_match_parse(match_buffer_init(buffer), text, NULL, NULL));
    return &buffer->match;
}

static uint64_t add(weir_table *table, uint32_t priority, const char *match, const char *action)
{
    struct match_buffer buffer;
    weir_rule rule = {.match = parse(&buffer, match), .priority = priority, .action = action};
    uint64_t number;
    assert_ok(weir_table_add(table, &rule, &number, NULL));
    return number;
}

static void an_untagged_packet_is_in_no_vlan(void **state)
{
    weir_table *table = *state = load("priority=110,in_port=1,dl_vlan=10,actions=A\n"
                                      "priority=100,in_port=1,actions=B\n");
    assert_int_equal(winner(table, "in_port=1"), 2);
    assert_int_equal(winner(table, "in_port=1,dl_vlan=10"), 1);
}

static void an_irrelevant_rule_changes_nothing(void **state)
{
    weir_table *table = *state = load("priority=201,tcp,tp_dst=80,tcp_flags=+psh,actions=drop");
    for (int round = 0; round < 2; round++) {
        assert_int_equal(winner(table, "tcp,tp_dst=80,tcp_flags=syn"), 0);
        assert_int_equal(winner(table, "tcp,tp_dst=80,tcp_flags=psh|ack"), 1);
        add(table, 200, "tcp,tcp_flags=+psh", "normal");
    }
}

static void priority_decides_and_ip_includes_tcp(void **state)
{
    weir_table *table = *state = load("priority=2,ip,nw_src=192.0.2.0/24,actions=drop\n"
                                      "priority=1,tcp,nw_src=192.0.2.3,actions=normal\n");
    assert_int_equal(winner(table, "tcp,nw_src=192.0.2.3"), 1);
    assert_int_equal(winner(table, "tcp,nw_src=192.0.2.4"), 1);
    assert_int_equal(winner(table, "arp"), 0);
}

static void nested_ipv6_prefixes_load_in_either_order(void **state)
{
    weir_table *table = *state = load("ipv6_dst=2001:db8:1::/48,actions=A");
    add(table, WEIR_DEFAULT_PRIORITY, "ipv6_dst=2001:db8:1:1::/64", "B");
    assert_int_equal(winner(table, "ipv6_dst=2001:db8:1:2::1"), 1);
    assert_int_equal(winner(table, "ipv6_dst=2001:db8:1:1::1"), 1);
    assert_ok(weir_table_delete(table, 1, NULL));
    add(table, WEIR_DEFAULT_PRIORITY, "ipv6_dst=2001:db8:1::/48", "A");
    assert_int_equal(winner(table, "ipv6_dst=2001:db8:1:2::1"), 3);
    assert_int_equal(winner(table, "ipv6_dst=2001:db8:1:1::1"), 2);
}

static void every_flipped_bit_misses_an_exact_rule(void **state)
{
    weir_table *table = *state =
        load("udp,nw_src=192.0.2.1,nw_dst=198.51.100.2,tp_src=7,tp_dst=9,actions=A");
    const weir_ipv4_key exact = {0xc0000201, 0xc6336402, 7, 9, 17, 0x0800};
    const uint8_t *field_bits = (const uint8_t *)weir_table_schema(table)->field_bits;
    assert_int_equal(winner_of_key(table, &exact), 1);
    for (size_t bit = 0; bit < 8 * sizeof exact; bit++) {
        weir_ipv4_key flipped = exact;
        ((uint8_t *)&flipped)[bit / 8] ^= (uint8_t)(1 << bit % 8);
        if (field_bits[bit / 8] >> bit % 8 & 1)
            assert_int_equal(winner_of_key(table, &flipped), 0);
    }
}

static void emptying_one_partition_spares_the_others(void **state)
{
    enum { EACH = 1500 };
    weir_table *table = *state = load("");
    char text[64];
    for (uint32_t i = 0; i < 2 * EACH; i++) {
        snprintf(text, sizeof text, "ip,nw_%s=10.0.%u.%u", i % 2 ? "dst" : "src", i / 256, i % 256);
        add(table, i % 5, text, "");
    }
    for (uint64_t i = 0; i < 2 * (uint64_t)EACH; i += 2)
        assert_ok(weir_table_delete(table, i + 1, NULL));
    for (uint32_t i = 0; i < 2 * EACH; i++) {
        weir_ipv4_key key = {.src = 0x0a000000 + i, .dst = 0x0a000000 + i, .eth_type = 0x0800};
        assert_int_equal(winner_of_key(table, &key), i % 2 ? i + 1 : 0);
    }
}

static void wide_ranges_and_masks_end_where_they_say(void **state)
{
    weir_table *table = *state = load("ip,nw_src=10.0.255.254-10.2.0.1,actions=A\n"
                                      "metadata=0x8000000100000000/0x8000000100000001,actions=B\n");
    assert_int_equal(winner(table, "nw_src=10.0.255.253"), 0);
    assert_int_equal(winner(table, "nw_src=10.0.255.254"), 1);
    assert_int_equal(winner(table, "nw_src=10.1.128.0"), 1);
    assert_int_equal(winner(table, "nw_src=10.2.0.1"), 1);
    assert_int_equal(winner(table, "nw_src=10.2.0.2"), 0);
    assert_int_equal(winner(table, "metadata=0x80000000ffffffff"), 0);
    assert_int_equal(winner(table, "metadata=0x8000000100000000"), 2);
    assert_int_equal(winner(table, "metadata=0x8000000100000001"), 0);
    assert_int_equal(winner(table, "metadata=0xfffffffffffffffe"), 2);
    assert_int_equal(winner(table, "metadata=0xffffffffffffffff"), 0);
}

static void a_replaced_rule_keeps_its_number_place_and_counters(void **state)
{
    weir_table *table = *state = load("priority=5,tcp,actions=A\npriority=5,ip,actions=B\n");
    assert_int_equal(winner(table, "tcp"), 1);
    assert_int_equal(add(table, 5, "ip,nw_proto=6", "C"), 1);
    assert_int_equal(winner(table, "tcp"), 1);
    assert_int_equal(add(table, 5, "udp", "D"), 4);
    weir_rule rule;
    assert_true(weir_table_rule(table, 1, &rule));
    assert_string_equal(rule.action, "C");
    assert_int_equal(rule.packets, 4);
    assert_int_equal(rule.bytes, 120);
    assert_false(weir_table_rule(table, 3, &rule));
}

static void rules_that_share_a_number_act_as_one(void **state)
{
    weir_table *table = *state = load("priority=1,ip,actions=A");
    for (uint64_t port = 0; port < 100; port++) {
        struct match_buffer buffer;
        weir_rule rule = {.match = match_buffer_init(&buffer), .priority = 2, .number = 9};
        assert_ok(match_set(&buffer.match, term_range(WEIR_FIELD_DST_PORT, port, port + 1), NULL));
        assert_ok(weir_table_add(table, &rule, NULL, NULL));
    }
    assert_ok(weir_table_modify(table, 9, "B", 42, NULL));
    for (uint16_t port = 0; port <= 100; port++) {
        weir_result all[4];
        weir_ipv4_key key = {.dst_port = port, .eth_type = 0x0800};
        assert_int_equal(weir_table_lookup_all(table, &key, all, 4), 2);
        assert_memory_equal(all, ((weir_result[]){{9, 42}, {1, 0}}), 2 * sizeof *all);
    }
    assert_ok(weir_table_delete(table, 9, NULL));
    assert_int_equal(winner(table, "tcp,tp_dst=50"), 1);
    assert_int_equal(add(table, 3, "udp", "C"), 10);
}

static void a_failed_transaction_changes_nothing(void **state)
{
    weir_table *table = *state = load("priority=2,tcp,actions=A\npriority=1,ip,actions=B\n");
    struct match_buffer buffers[2];
    const weir_change changes[] = {
        {WEIR_CHANGE_DELETE, {.number = 1}},
        {WEIR_CHANGE_MODIFY, {.number = 2, .action = "C"}},
        {WEIR_CHANGE_ADD, {.match = parse(&buffers[0], "udp"), .priority = 9}},
        {WEIR_CHANGE_ADD, {.match = parse(&buffers[1], "in_port=3")}},
    };
    weir_error error;
    assert_int_equal(weir_table_commit(table, changes, 4, NULL, &error), WEIR_ERROR_ARGUMENT);
    assert_string_equal(error.message, "the table's keys lack the field in_port");
    assert_int_equal(weir_table_delete(table, 3, NULL), WEIR_ERROR_NOT_FOUND);
    assert_int_equal(weir_table_delete_strict(table, &buffers[0].match, 9, NULL),
                     WEIR_ERROR_NOT_FOUND);
    assert_int_equal(winner(table, "tcp"), 1);
    assert_int_equal(winner(table, "udp"), 2);
    weir_rule rule;
    assert_true(weir_table_rule(table, 2, &rule));
    assert_string_equal(rule.action, "B");
    assert_ok(weir_table_commit(table, changes, 3, NULL, NULL));
    assert_int_equal(winner(table, "udp"), 3);
}

static void a_table_gives_back_the_rules_that_it_was_given(void **state)
{
    struct rule_generator *generator = generator_create(3);
    generator->priorities = UINT32_MAX;
    weir_rules *given = generator_rules(generator, 200);
    weir_table *table = *state = generator_table(generator, given, variant.engine, variant.simd);
    weir_rules *returned;
    assert_ok(weir_table_rules(table, &returned, NULL));
    assert_int_equal(weir_rules_count(returned), 200);
    for (size_t i = 0; i < 200; i++) {
        const weir_rule *before = weir_rules_at(given, i);
        const weir_rule *after = weir_rules_at(returned, i);
        assert_true(weir_match_equal(before->match, after->match));
        assert_true(before->priority == after->priority && before->value == after->value);
    }
    weir_rules_destroy(returned);
    weir_rules_destroy(given);
    free(generator);
}

static uint64_t delete_within(weir_table *table, const char *match)
{
    struct match_buffer buffer;
    uint64_t deleted;
    assert_ok(weir_table_delete_within(table, parse(&buffer, match), &deleted, NULL));
    return deleted;
}

static void a_wildcard_delete_takes_the_rules_within_its_match(void **state)
{
    weir_table *table = *state = load("priority=9,tcp,nw_src=10.1.0.0/16,tp_dst=80,actions=A\n"
                                      "priority=8,udp,nw_src=10.2.0.0/16,actions=B\n"
                                      "priority=7,ip,nw_src=10.0.0.0/7,actions=C\n"
                                      "priority=1,tcp,actions=D\n");
    assert_int_equal(delete_within(table, "ip,nw_src=10.1.2.0/24"), 0);
    assert_int_equal(delete_within(table, "ip,nw_src=10.0.0.0/8"), 2);
    assert_int_equal(winner(table, "tcp,nw_src=10.1.0.1,tp_dst=80"), 3);
    struct match_buffer buffer;
    assert_int_equal(weir_table_delete_within(table, parse(&buffer, "in_port=3"), NULL, NULL),
                     WEIR_ERROR_ARGUMENT);
    const weir_change replace_all[] = {{WEIR_CHANGE_DELETE_WITHIN, {0}},
                                       {WEIR_CHANGE_ADD, {.match = parse(&buffer, "udp")}},
                                       {WEIR_CHANGE_DELETE, {.number = 4}}};
    uint64_t numbers[3];
    assert_int_equal(weir_table_commit(table, replace_all, 3, NULL, NULL), WEIR_ERROR_NOT_FOUND);
    assert_int_equal(winner(table, "tcp"), 4);
    assert_ok(weir_table_commit(table, replace_all, 2, numbers, NULL));
    assert_memory_equal(numbers, ((uint64_t[]){2, 5}), 2 * sizeof *numbers);
    assert_int_equal(winner(table, "tcp"), 0);
}

/* A range or a mask of the low four bits of the protocol, and a bit for each value that it takes.
 */
static unsigned random_protocols(struct random *random, struct match_buffer *buffer)
{
    uint64_t a = random_below(random, 16);
    uint64_t b = random_below(random, 16);
    struct term term = random_percent(random, 50)
                           ? term_range(WEIR_FIELD_IP_PROTO, MIN(a, b), MAX(a, b))
                           : term_mask(WEIR_FIELD_IP_PROTO, a, 0xf0 | b);
    assert_ok(match_set(match_buffer_init(buffer), term, NULL));
    unsigned values = 0;
    for (unsigned value = 0; value < 16; value++)
        values |= (unsigned)term_contains(&term, value) << value;
    return values;
}

static void ranges_and_masks_lie_within_each_other_as_their_values_do(void **state)
{
    enum { RULES = 100 };
    weir_table *table = *state = load("");
    struct random random = {0};
    struct match_buffer buffer;
    unsigned values[RULES] = {0};
    for (size_t round = 0; round < 60; round++) {
        for (uint32_t i = 0; i < RULES; i++) {
            if (values[i])
                continue;
            values[i] = random_protocols(&random, &buffer);
            weir_rule rule = {.match = &buffer.match, .priority = i, .number = i + 1};
            assert_ok(weir_table_add(table, &rule, NULL, NULL));
        }
        unsigned doomed = random_protocols(&random, &buffer);
        assert_ok(weir_table_delete_within(table, &buffer.match, NULL, NULL));
        for (size_t i = 0; i < RULES; i++) {
            values[i] = values[i] & ~doomed ? values[i] : 0;
            assert_int_equal(weir_table_rule(table, i + 1, &(weir_rule){0}), values[i] != 0);
        }
    }
}

static void assert_counts(const weir_table *table, uint64_t first, uint64_t second, uint64_t missed)
{
    weir_rule rules[3];
    assert_true(weir_table_rule(table, 1, &rules[0]) && weir_table_rule(table, 2, &rules[1]));
    weir_table_misses(table, &rules[2].packets, &rules[2].bytes);
    const uint64_t expected[] = {first, second, missed};
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(rules[i].packets, 2 * expected[i]); /* winner() looks up twice */
        assert_int_equal(rules[i].bytes, 60 * expected[i]);
    }
}

static void misses_are_counted_and_counters_can_be_reset(void **state)
{
    weir_table *table = *state = load("tcp,actions=A\nudp,actions=B\n");
    assert_int_equal(winner(table, "tcp") + winner(table, "udp") + winner(table, "icmp"), 3);
    assert_counts(table, 1, 1, 1);
    assert_false(weir_table_reset_counters(table, 3));
    assert_true(weir_table_reset_counters(table, 1));
    assert_counts(table, 0, 1, 1);
    assert_int_equal(winner(table, "tcp") + winner(table, "icmp"), 1);
    assert_counts(table, 1, 1, 2);
    assert_true(weir_table_reset_counters(table, 0));
    assert_counts(table, 0, 0, 0);
}

static void a_reader_cannot_wait_for_itself(void **state)
{
    weir_table *table = *state = load("tcp,actions=A");
    weir_read_begin();
    assert_int_equal(winner(table, "tcp"), 1);
    assert_ok(weir_table_delete(table, 1, NULL));
    assert_int_equal(weir_table_synchronize(table, NULL), WEIR_ERROR_ARGUMENT);
    weir_read_end();
    assert_ok(weir_table_synchronize(table, NULL));
}

static int destroy_table(void **state)
{
    weir_table_destroy(*state);
    return 0;
}

#define CASE(test) cmocka_unit_test_teardown(test, destroy_table)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(an_untagged_packet_is_in_no_vlan),
        CASE(an_irrelevant_rule_changes_nothing),
        CASE(priority_decides_and_ip_includes_tcp),
        CASE(nested_ipv6_prefixes_load_in_either_order),
        CASE(every_flipped_bit_misses_an_exact_rule),
        CASE(emptying_one_partition_spares_the_others),
        CASE(wide_ranges_and_masks_end_where_they_say),
        CASE(a_replaced_rule_keeps_its_number_place_and_counters),
        CASE(rules_that_share_a_number_act_as_one),
        CASE(a_failed_transaction_changes_nothing),
        CASE(a_table_gives_back_the_rules_that_it_was_given),
        CASE(a_wildcard_delete_takes_the_rules_within_its_match),
        CASE(ranges_and_masks_lie_within_each_other_as_their_values_do),
        CASE(misses_are_counted_and_counters_can_be_reset),
        CASE(a_reader_cannot_wait_for_itself),
    };
    struct variant variants[MAX_VARIANTS];
    size_t count = list_variants(variants);
    int failures = 0;
    for (size_t i = 0; i < count; i++) {
        variant = variants[i];
        print_message("%s, %s\n", variant.engine, weir_simd_name(variant.simd));
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    }
    return failures;
}
