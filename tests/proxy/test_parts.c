/* The parts of the proxy that need no switch. */
#include <arpa/inet.h>
#include <stdlib.h>

#include "base/random.h"
#include "openflow/hex.h"
#include "proxy/switch/layout.h"
#include "proxy/switch/record.h"
#include "proxy/transport/target.h"
#include "support/harness.h"

/* Switches in the field hold records like this one, so it must always be read. */
static const char format_1[] =
    "00040088 00000000 ffff0080 00002320 0008 "
    "0001 0000018000000000 0000000000000003 00000000000000c0 "
    "040e0058 00000000 0000000000000007 0000000000000000 0000 0005 0006 0064 "
    "ffffffff ffffffff ffffffff 0001 0000 0001000a 80000a02 0800 000000000000 "
    "00040018 00000000 00000010 00000002 0000 000000000000 00000000";

static void expect_actions(struct buffer *written, size_t start, const char *hex)
{
    struct buffer stored = {0};
    end_structure(written, start);
    assert_true(span_equal(buffer_span(written), from_hex(&stored, hex)));
    buffer_destroy(&stored);
    buffer_destroy(written);
}

static void a_record_of_format_1_is_read_and_written(void **state)
{
    (void)state;
    struct buffer stored = {0};
    struct record record;
    struct of_flow flow = {.instructions = from_hex(&stored, format_1)};
    assert_false(record_read(&flow, OFPT_GROUP_MOD, &record));
    assert_true(record_read(&flow, OFPT_FLOW_MOD, &record));
    assert_int_equal(record.created_ms, 0x18000000000);
    assert_int_equal(record.retired.packets, 3);
    assert_int_equal(record.retired.bytes, 192);

    struct memory memory = {0};
    struct rules rules = {.memory = &memory, .replica_count = 2};
    struct rule *rule = rule_create(&rules, &record.message.flow_mod.flow, 1);
    assert_int_equal(rule->cookie, 7);
    assert_int_equal(rule->priority, 100);
    assert_false(record_is_current(&record, rule));
    rule->created_ms = record.created_ms;
    rule->retired = record.retired;
    assert_true(record_is_current(&record, rule));

    struct buffer written = {0};
    size_t start = of_begin_actions(&written, OFPIT_APPLY_ACTIONS);
    record_put_rule(&written, rule);
    expect_actions(&written, start, format_1);
    rule_destroy(&rules, rule);
    rules_destroy(&rules);
    assert_int_equal(memory.used, 0);
    buffer_destroy(&stored);
}

static void a_group_of_format_1_is_read_and_written(void **state)
{
    (void)state;
    static const char hex[] = "00040060 00000000 ffff0058 00002320 0008 "
                              "0001 0000018000000000 0000000000000000 0000000000000000 "
                              "040f0030 00000000 0000 01 00 00000009 "
                              "0020 0001 ffffffff ffffffff 00000000 "
                              "00000010 00000002 0000 000000000000 00000000";
    struct buffer stored = {0};
    struct record record;
    struct of_flow flow = {.instructions = from_hex(&stored, hex)};
    assert_true(record_read(&flow, OFPT_GROUP_MOD, &record));

    struct memory memory = {0};
    struct groups groups = {.memory = &memory, .switch_count = 2};
    struct group *group = group_create(&groups, &record.message.group_mod);
    assert_int_equal(group->id, 9);
    assert_int_equal(group->bucket_count, 1);
    group->created_ms = record.created_ms;

    struct buffer written = {0};
    size_t start = of_begin_actions(&written, OFPIT_APPLY_ACTIONS);
    record_put_group(&written, group);
    expect_actions(&written, start, hex);
    group_destroy(&groups, group);
    groups_destroy(&groups);
    buffer_destroy(&stored);
}

/* A restart finds the records by these. */
static void the_marker_and_the_cookies_of_format_1_stay(void **state)
{
    (void)state;
    struct buffer written = {0};
    size_t start = of_begin_actions(&written, OFPIT_APPLY_ACTIONS);
    record_put_marker(&written);
    expect_actions(&written, start, "00040018 00000000 ffff0010 00002320 0008 0001 00000000");

    assert_int_equal(cookie_of(COOKIE_RULE, 7), 0x5701000000000007);
    assert_int_equal(cookie_of(COOKIE_PORT, 7), 0x5703000000000007);
    assert_int_equal(cookie_of(COOKIE_GROUP, 7), 0x5705000000000007);
    assert_int_equal(cookie_of(COOKIE_MARKER, 7), 0x5706000000000007);
}

static void cache_priorities_keep_their_order_and_leave_room(void **state)
{
    (void)state;
    unsigned shared = 0;
    for (unsigned priority = 1; priority <= UINT16_MAX; priority++) {
        int rise = cache_priority((uint16_t)priority) - cache_priority((uint16_t)(priority - 1));
        assert_in_range(rise, 0, 1);
        shared += rise == 0;
    }
    assert_int_equal(shared, 3);
    assert_int_equal(cache_priority(0), PRIORITY_MISS + 1);
    assert_int_equal(cache_priority(UINT16_MAX), PRIORITY_LINK - 2);
}

static void put_random_field(struct buffer *to, struct random *random, enum of_field field)
{
    size_t size = of_field_size(field);
    u128 mask = 0;
    for (uint64_t bits = random_below(random, 3); bits; bits--)
        mask |= (u128)1 << random_below(random, 4) * (2 * size + 1) % (8 * size);
    of_put_field_id(to, field, true);
    put_number(to, random_bits(random, 128) & mask, size);
    put_number(to, mask, size);
}

/* Of kinds whose prefilters share bits. */
static struct span random_match(struct buffer *to, struct random *random, struct of_match *match)
{
    bool ipv6 = random_percent(random, 50);
    bool tcp = random_percent(random, 50);
    of_put_oxm(buffer_reset(to), of_field_header(OF_ETH_TYPE), ipv6 ? 0x86dd : 0x0800);
    put_random_field(to, random, OF_ETH_DST);
    put_random_field(to, random, ipv6 ? OF_IPV6_DST : OF_IPV4_DST);
    if (random_percent(random, 50)) {
        of_put_oxm(to, of_field_header(OF_IP_PROTO), tcp ? 6 : 17);
        put_random_field(to, random, tcp ? OF_TCP_DST : OF_UDP_DST);
    }
    assert_int_equal(of_match_decode(buffer_span(to), match), OF_OK);
    of_match_encode(buffer_reset(to), match);
    return buffer_span(to);
}

static void selections_equal_a_plain_scan(void **state)
{
    (void)state;
    enum { COUNT = 300 };
    struct random random = {1};
    struct memory memory = {0};
    struct rules rules = {.memory = &memory, .replica_count = 2};
    struct buffer buffer = {0};
    struct of_match *matches = test_calloc(COUNT, sizeof *matches);
    size_t selected = 0;
    for (size_t i = 0; i < COUNT; i++) {
        struct of_flow flow = {.priority = (uint16_t)(i % 50),
                               .match = random_match(&buffer, &random, &matches[i])};
        struct of_flow_mod request = of_flow_mod_of(OFPFC_DELETE, flow);
        struct selection selection;
        assert_int_equal(selection_init(&selection, &request), OF_OK);
        bool overlaps = false;
        const struct rule *next = selection_next(&selection, rules.first);
        for (size_t j = 0; j < i; j++) {
            overlaps |= j % 50 == i % 50 && of_match_overlaps(&matches[i], &matches[j]);
            bool is_next = next && next->id == j + 1;
            assert_int_equal(is_next, of_match_contains(&matches[i], &matches[j]));
            selected += is_next;
            if (is_next)
                next = selection_next(&selection, next->next);
        }
        assert_int_equal(selection_overlaps(&selection, &rules), overlaps);
        rules_replace(&rules, NULL, rule_create(&rules, &flow, i + 1));
    }
    assert_in_range(selected, COUNT, COUNT * COUNT / 4);
    test_free(matches);
    buffer_destroy(&buffer);
    rules_destroy(&rules);
    assert_int_equal(memory.used, 0);
}

static void targets_are_read_as_open_vswitch_writes_them(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        const char *address;
        int port;
    } cases[] = {
        {"ptcp:", "127.0.0.1", 6653},         {"pssl:7000", "127.0.0.1", 7000},
        {"ptcp:7000:[::1]", "::1", 7000},     {"ptcp::127.0.0.2", "127.0.0.2", 6653},
        {"tcp:127.0.0.1", "127.0.0.1", 6653}, {"ssl:[::1]:7000", "::1", 7000},
    };
    struct target target;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_ok(target_parse(&target, cases[i].text, cases[i].text[0] == 'p', NULL));
        struct sockaddr_in ipv4;
        memcpy(&ipv4, &target.address, sizeof ipv4);
        const void *address = &ipv4.sin_addr;
        if (ipv4.sin_family == AF_INET6)
            address = &target.address.widest.sin6_addr;
        char text[INET6_ADDRSTRLEN];
        assert_string_equal(inet_ntop(ipv4.sin_family, address, text, sizeof text),
                            cases[i].address);
        assert_int_equal(ntohs(ipv4.sin_port), cases[i].port);
        assert_int_equal(target.tls, strstr(cases[i].text, "ssl") != NULL);
    }

    static const char *const bad[] = {
        "hw.mgmt", "unix:", "tcp:", "punix:x", "tcp:::1", "tcp:127.0.0.1:0", "tcp:127.0.0.1:70000"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(target_parse(&target, bad[i], false, NULL), WEIR_ERROR_ARGUMENT);

    setenv("OVS_RUNDIR", "/run/switch", 1);
    assert_ok(target_parse(&target, "unix:hw.mgmt", false, NULL));
    assert_string_equal(target.address.local.sun_path, "/run/switch/hw.mgmt");
    assert_ok(target_parse(&target, "punix:/hw.mgmt", true, NULL));
    assert_string_equal(target.address.local.sun_path, "/hw.mgmt");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_record_of_format_1_is_read_and_written),
        cmocka_unit_test(a_group_of_format_1_is_read_and_written),
        cmocka_unit_test(the_marker_and_the_cookies_of_format_1_stay),
        cmocka_unit_test(cache_priorities_keep_their_order_and_leave_room),
        cmocka_unit_test(selections_equal_a_plain_scan),
        cmocka_unit_test(targets_are_read_as_open_vswitch_writes_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
