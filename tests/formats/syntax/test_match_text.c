/* The parser and the printer of native matches, against each other and against ovs-ofctl. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/random.h"
#include "formats/syntax/flow.h"
#include "formats/syntax/syntax.h"
#include "packet/schema.h"
#include "support/harness.h"

static weir_match *parse(struct match_buffer *buffer, const char *text, const weir_schema *schema)
{
    weir_error error;
    if (weir_match_parse(match_buffer_init(buffer), text, schema, &error) != WEIR_OK)
        fail_msg("%s: %s", text, error.message);
    return &buffer->match;
}

static void text_takes_its_printed_form(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", ""},
        {"eth", ""},
        {"TCP  NW_SRC:192.0.2.7/24 ,, tp_dst=0x50", "tcp,nw_src=192.0.2.0/24,tp_dst=80"},
        {"eth_type=0x800,ip_proto=17,ip_dst=10.0.0.0/255.0.0.0", "udp,nw_dst=10.0.0.0/8"},
        {"nw_src=128.12.7.1/255.255.0.255", "ip,nw_src=128.12.0.1/255.255.0.255"},
        {"nw_src=0.0.0.0/0", "ip"},
        {"nw_dst=10.0.0.1-10.0.0.9", "ip,nw_dst=10.0.0.1-10.0.0.9"},
        {"ipv6_dst=2001:DB8:0::/32", "ipv6,ipv6_dst=2001:db8::/32"},
        {"ipv6_src=::1-::5", "ipv6,ipv6_src=::1-::5"},
        {"tp_dst=80", "tp_dst=80"},
        {"tp_dst=1024-2047", "tp_dst=0x400/0xfc00"},
        {"tp_dst=1000-2000,tp_src=0-65535", "tp_dst=1000-2000"},
        {"udp_dst=53", "nw_proto=17,tp_dst=53"},
        {"ip,tcp,nw_proto=6,tp_src=*", "tcp"},
        {"ip,nw_proto=1,tp_dst=7", "ip,nw_proto=1,tp_dst=7"},
        {"tcp_flags=+syn-ack", "nw_proto=6,tcp_flags=+syn-ack"},
        {"tcp6,tcp_flags=0x12", "tcp6,tcp_flags=syn|ack"},
        {"tcp,tcp_flags=-ack+[800]", "tcp,tcp_flags=-ack+[800]"},
        {"icmp_type=8", "icmp,icmp_type=8"},
        {"icmp_code=1,ipv6", "icmp6,icmp_code=1"},
        {"icmpv6_type=128", "icmp6,icmp_type=128"},
        {"nd_target=fe80::1", "icmp6,nd_target=fe80::1"},
        {"nd_tll=2:0:0:0:0:A", "icmp6,icmp_type=136,nd_tll=02:00:00:00:00:0a"},
        {"nw_src=10.0.0.0/8,nw_proto=2,arp", "arp,arp_op=2,arp_spa=10.0.0.0/8"},
        {"rarp,nw_dst=10.0.0.1", "rarp,arp_tpa=10.0.0.1"},
        {"arp_op=1", "arp,arp_op=1"},
        {"dl_vlan=10,vlan_pcp=3", "dl_vlan=10,dl_vlan_pcp=3"},
        {"vlan_tci=0x700a", "dl_vlan=10,dl_vlan_pcp=3"},
        {"vlan_vid=0x100a", "dl_vlan=10"},
        {"vlan_vid=10", "dl_vlan=10"},
        {"vlan_vid=0", "vlan_tci=0x0000/0x1fff"},
        {"dl_vlan=0xffff", "vlan_tci=0x0000"},
        {"dl_vlan=10-20", "dl_vlan=10-20"},
        {"vlan_pcp=3", "vlan_tci=0x7000/0xf000"},
        {"ip,nw_tos=184,ip_ecn=1", "ip,ip_dscp=46,nw_ecn=1"},
        {"ip,nw_frag=not_later", "ip,ip_frag=not_later"},
        {"in_port=local", "in_port=LOCAL"},
        {"mpls_label=5", "mpls_label=5"},
        {"pbb_isid=7", "dl_type=0x88e7,pbb_isid=7"},
        {"tunnel_id=18446744073709551615/0xf0f", "tun_id=0xf0f/0xf0f"},
        {"ct_state=+trk-NEW,ct_zone=0x10", "ct_state=-new+trk,ct_zone=16"},
        {"ct_state=established|trk", "ct_state=est|trk"},
        {"ct_nw_dst=10.0.0.0/8,tun_flags=+oam", "ip,ct_nw_dst=10.0.0.0/8,tun_flags=oam"},
        {"xreg1=0x500000007", "reg2=0x5,reg3=0x7"},
        {"xxreg1=0x100000000/0xf00000000,reg7=2", "reg6=0x1/0xf,reg7=0x2"},
        {"in_port=\"p1\",out_iface=eth*", "in_port=p1,out_port=eth*"},
        {"in_port=\"a, b\",ip", "ip,in_port=\"a, b\""},
        {"in_port=\"LOCAL\",out_port=1", "in_port=\"LOCAL\",out_port=\"1\""},
        {"in_port=\"br-\"*,in_port=3", "in_port=3,in_port=\"br-\"*"},
        {"out_port=0x1", "out_iface=0x1"},
        {"dl_type=*,nw_src=192.0.2.1", "dl_type=*,nw_src=192.0.2.1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct match_buffer buffer;
        char text[WEIR_MAX_MATCH_TEXT];
        weir_match_format(parse(&buffer, cases[i][0], NULL), NULL, text, sizeof text);
        assert_string_equal(text, cases[i][1]);
    }
}

static void assert_term(const char *text, weir_field field, uint64_t low, uint64_t high,
                        bool masked)
{
    struct match_buffer buffer;
    struct term term = match_get(parse(&buffer, text, NULL), field);
    assert_int_equal((uint64_t)term.low, low);
    assert_int_equal((uint64_t)term.high, high);
    assert_int_equal(term.masked, masked);
}

/* A round trip cannot see a mistake that the parser and the printer share. */
static void text_means_the_right_numbers(void **state)
{
    (void)state;
    assert_term("nw_src=192.0.2.0/24", WEIR_FIELD_IPV4_SRC, 0xc0000200, 0xc00002ff, false);
    assert_term("dl_dst=01:02:03:04:05:f6", WEIR_FIELD_ETH_DST, 0x0102030405f6, 0x0102030405f6,
                false);
    assert_term("ipv6_dst=::1:0/112", WEIR_FIELD_IPV6_DST, 0x10000, 0x1ffff, false);
    assert_term("tcp_flags=+psh-fin", WEIR_FIELD_TCP_FLAGS, 0x008, 0xffe, true);
    assert_term("dl_vlan=10", WEIR_FIELD_VLAN_VID, 0x100a, 0x100a, false);
    assert_term("ip_frag=yes", WEIR_FIELD_IP_FRAG, 1, 3, true);
    assert_term("ip_frag=later", WEIR_FIELD_IP_FRAG, 3, 3, false);
    assert_term("ct_state=est|rpl|trk", WEIR_FIELD_CT_STATE, 0x2a, 0x2a, false);
    assert_term("in_port=abcdefghij*", WEIR_FIELD_IN_IFACE, 0x696a000000000000, 0x696affffffffffff,
                false);
    assert_term("in_port=CONTROLLER", WEIR_FIELD_IN_PORT, 0xfffffffd, 0xfffffffd, false);
}

static void bad_text_names_its_cause_and_column(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        uint32_t column;
        const char *message;
    } cases[] = {
        {"tcp,tp_dst=70000", 12, "port 70000 is above 65535"},
        {"tp_dst=1-70000", 10, "port 70000 is above 65535"},
        {"tp_dst=9-1", 8, "the range 9-1 ends before it starts"},
        {"tp_dst=1-", 10, "port lacks a number"},
        {"tp_dst=-1", 8, "port takes a number, not \"-1\""},
        {"tp_dst=http", 8, "port takes a number, not \"http\""},
        {"tp_dst=010", 8, "010 starts with 0, which Open vSwitch reads as octal; leave it out"},
        {"tp_dst=", 1, "tp_dst lacks a value"},
        {"ip,tp_dst", 4, "tp_dst lacks a value"},
        {"ip,nw_ttl=256", 11, "nw_ttl 256 is above 255"},
        {"metadata=0x10000000000000000", 10,
         "metadata 0x10000000000000000 is above 18446744073709551615"},
        {"nw_src=1.2.3", 8, "nw_src takes an IPv4 address, not \"1.2.3\""},
        {"nw_src=1.2.3.256", 8, "nw_src takes an IPv4 address, not \"1.2.3.256\""},
        {"nw_src=1.2.3.4/33", 16, "prefix length 33 is above 32"},
        {"ipv6_src=1::2::3", 10, "ipv6_src takes an IPv6 address, not \"1::2::3\""},
        {"dl_src=1:2:3", 8, "dl_src takes a MAC address, not \"1:2:3\""},
        {"in_phy_port=eth0", 13, "in_phy_port takes a port's number, not \"eth0\""},
        {"in_port=\"eth0", 9,
         "in_port takes a name with a quote at both ends or at neither, not \"\"eth0\""},
        {"out_port=abcdefghijklmnopq", 10,
         "out_port takes a name of at most 16 bytes, not \"abcdefghijklmnopq\""},
        {"ct_state=+old", 11, "unknown connection state \"old\""},
        {"reg1=1,xreg0=2", 8, "xreg0=2 contradicts reg1=1"},
        {"ip_frag=maybe", 9, "ip_frag takes no, yes, first, later or not_later, not \"maybe\""},
        {"tcp_flags=+syn+nak", 16, "unknown TCP flag \"nak\""},
        {"tcp_flags=syn|", 15, "unknown TCP flag \"\""},
        {"tcp_flags=+syn-syn", 16, "the TCP flag syn is named twice"},
        {"nw_tos=5", 8, "nw_tos takes a multiple of 4 (its low bits are nw_ecn), not \"5\""},
        {"vlan_tci=1-2", 10, "vlan_tci takes a value or a mask, not \"1-2\""},
        {"dl_vlan=4096", 9, "dl_vlan 4096 is above 4095"},
        {"ip,ct_stat=+trk", 4, "unknown field \"ct_stat\""},
        {"ip,\033[32mtcp", 4, "this is a terminal's color code; save the text without colors"},
        {"tcp=1", 1, "tcp takes no value"},
        {"tcp, =1", 6, "\"=\" must follow a field's name, with no space"},
        {"tcp,udp", 5, "udp contradicts tcp"},
        {"tp_dst=1,tcp_dst=2", 10, "tcp_dst=2 contradicts tp_dst=1"},
        {"nw_src=1.2.3.4,ipv6", 1, "nw_src=1.2.3.4 needs IPv4, which contradicts ipv6"},
        {"nw_src=1.2.3.4,ipv6_dst=::1", 16,
         "ipv6_dst=::1 needs IPv6, which contradicts nw_src=1.2.3.4"},
        {"udp,tcp_flags=syn", 5, "tcp_flags=syn needs TCP, which contradicts udp"},
        {"arp,tp_dst=1", 5, "tp_dst=1 needs IP, which contradicts arp"},
        {"arp,nw_src=1.1.1.1,arp_spa=2.2.2.2", 5, "nw_src=1.1.1.1 contradicts arp_spa=2.2.2.2"},
        {"mpls_tc=1,nw_ttl=1", 11, "nw_ttl=1 needs IP, which contradicts mpls_tc=1"},
        {"vlan_vid=0,vlan_pcp=1", 12, "vlan_pcp=1 needs a VLAN tag, which contradicts vlan_vid=0"},
        {"icmp,tp_dst=3", 6, "tp_dst=3 contradicts icmp, which has no ports"},
        {"ip_frag=later,tp_src=1", 15, "tp_src=1 contradicts ip_frag=later, which has no ports"},
    };
    struct match_buffer buffer;
    struct match_buffer before;
    weir_match *match = parse(&buffer, "udp", NULL);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        weir_error error = {0};
        assert_int_equal(weir_match_parse(match, cases[i].text, NULL, &error), WEIR_ERROR_INPUT);
        assert_string_equal(error.message, cases[i].message);
        assert_int_equal(error.column, cases[i].column);
        assert_int_equal(weir_match_parse(match, cases[i].text, NULL, NULL), WEIR_ERROR_INPUT);
        assert_true(weir_match_equal(match, parse(&before, "udp", NULL)));
    }
}

static void own_fields_go_by_name(void **state)
{
    (void)state;
    weir_schema schema;
    weir_field tenant;
    weir_field wide;
    schema_init_five_tuple(&schema);
    assert_ok(weir_schema_define(&schema, "tenant", 20, &tenant, NULL));
    assert_ok(weir_schema_define(&schema, "wide", 100, &wide, NULL));

    /* It has more terms than a new match has room for. */
    const char *text =
        "tcp,nw_src=1.1.1.1,nw_dst=2.2.2.2,tp_src=1,tp_dst=2,tenant=5-9,wide=0x10000000000000000";
    char printed[WEIR_MAX_MATCH_TEXT];
    weir_match *match;
    weir_error error;
    assert_ok(weir_match_create(&match, NULL));
    assert_ok(weir_match_parse(match, text, &schema, NULL));
    assert_true(match_get(match, wide).low == (u128)1 << 64);
    assert_int_equal(weir_match_format(match, &schema, printed, sizeof printed), strlen(text));
    assert_string_equal(printed, text);
    assert_int_equal(weir_match_format(match, &schema, printed, 6), strlen(text));
    assert_string_equal(printed, "tcp,n");
    assert_int_equal(weir_match_format(match, &schema, NULL, 0), strlen(text));

    assert_int_equal(weir_match_parse(match, "tenant=1", NULL, NULL), WEIR_ERROR_INPUT);
    weir_match_parse(match, "wide=0x10000000000000000000000000", &schema, &error);
    assert_string_equal(error.message, "wide 0x10000000000000000000000000 does not fit 100 bits");
    weir_match_destroy(match);
}

static void packets_have_one_value_a_field(void **state)
{
    (void)state;
    weir_schema schema;
    weir_ipv4_key key;
    weir_error error;
    schema_init_five_tuple(&schema);
    assert_ok(
        weir_key_parse(&schema, &key, "tcp,nw_src=1.2.3.4/32,tp_dst=80,tcp_flags=+syn", NULL));
    assert_memory_equal(&key, (&(weir_ipv4_key){0x01020304, 0, 0, 80, 6, 0x0800}), sizeof key);
    assert_int_equal(weir_key_parse(&schema, &key, "tp_dst=1-2", &error), WEIR_ERROR_INPUT);
    assert_string_equal(error.message, "a packet has one value for tp_dst, not 1-2");
    assert_int_equal(weir_key_parse(&schema, &key, "priority=1,ip", &error), WEIR_ERROR_INPUT);
    assert_string_equal(error.message, "priority belongs to a rule, not to a packet");

    char text[16];
    weir_key_format(&schema, &(weir_ipv4_key){0}, text, sizeof text);
    assert_string_equal(text, "eth");
}

/* A protocol, and the fields that its packets have besides those of every packet. */
#define FIELD(name) ((u128)1 << WEIR_FIELD_##name)
#define FIELDS(first, last) (2 * FIELD(last) - FIELD(first))
#define ANY_IP (FIELDS(CT_IP_PROTO, CT_DST_PORT) | FIELD(IP_DSCP) | FIELD(IP_ECN) | FIELD(IP_TTL))
#define IPV4 (ANY_IP | FIELDS(CT_IPV4_SRC, CT_IPV4_DST) | FIELD(IPV4_SRC) | FIELD(IPV4_DST))
#define IPV6                                                                                       \
    (ANY_IP | FIELDS(CT_IPV6_SRC, CT_IPV6_DST) | FIELD(IPV6_SRC) | FIELD(IPV6_DST) |               \
     FIELD(IPV6_LABEL) | FIELD(IPV6_EXTHDR))
#define PORTS (FIELD(SRC_PORT) | FIELD(DST_PORT))
#define ICMP (FIELD(ICMP_TYPE) | FIELD(ICMP_CODE))
static const struct protocol {
    const char *text;
    u128 fields;
} protocols[] = {
    {"tcp", IPV4 | PORTS | FIELD(TCP_FLAGS)},
    {"udp6", IPV6 | PORTS},
    {"ip", IPV4 | FIELD(IP_FRAG)},
    {"icmp", IPV4 | ICMP},
    {"icmp6", IPV6 | ICMP},
    {"icmp6,icmp_type=135", FIELD(ND_TARGET) | FIELD(ND_SLL)},
    {"icmp6,icmp_type=136", FIELD(ND_TARGET) | FIELD(ND_TLL)},
    {"rarp", FIELD(ARP_OP) | FIELD(ARP_SPA) | FIELD(ARP_TPA) | FIELD(ARP_SHA) | FIELD(ARP_THA)},
    {"mpls", FIELD(MPLS_LABEL) | FIELD(MPLS_TC) | FIELD(MPLS_BOS) | FIELD(MPLS_TTL)},
    {"dl_type=0x88e7", FIELD(PBB_ISID)},
};
static const u128 common_fields = FIELD(ETH_SRC) | FIELD(ETH_DST) | FIELD(VLAN_VID) |
                                  FIELD(VLAN_PCP) | FIELD(IN_PORT) | FIELD(IN_PHY_PORT) |
                                  FIELDS(METADATA, CT_LABEL) | FIELDS(TUNNEL_IPV4_SRC, REG31);

enum shape { EXACT, PREFIX, MASK, RANGE };

static struct term random_term(struct random *random, weir_field field, enum shape shape)
{
    unsigned bits = weir_field_bits(field);
    u128 tag = field == WEIR_FIELD_VLAN_VID ? WEIR_VLAN_PRESENT : 0;
    u128 a = random_bits(random, bits) | tag;
    u128 b = random_bits(random, bits) | tag;
    if (shape == PREFIX)
        return term_mask(field, a, ~low_bits((unsigned)random_below(random, bits)));
    /* ovs-ofctl mistakes an IPv6 mask that starts with a digit for a prefix length. */
    if (shape == MASK)
        return term_mask(field, a, b | ~low_bits(124));
    return shape == EXACT ? term_range(field, a, a) : term_range(field, MIN(a, b), MAX(a, b));
}

static weir_match *random_match(struct random *random, struct match_buffer *buffer, u128 allowed,
                                enum shape widest)
{
    const struct protocol *protocol = &protocols[random_below(random, COUNT_OF(protocols))];
    weir_match *match = parse(buffer, protocol->text, NULL);
    allowed &= protocol->fields | common_fields;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++) {
        if (!(allowed >> field & 1) || random_percent(random, 60))
            continue;
        enum shape shape = (enum shape)random_below(random, widest + 1);
        if (widest == MASK && !spelling_of(field, NULL).maskable)
            shape = EXACT;
        assert_ok(match_set(match, random_term(random, field, shape), NULL));
    }
    return match;
}

static void printed_matches_parse_back(void **state)
{
    (void)state;
    static const weir_field prerequisites[] = {WEIR_FIELD_ETH_TYPE, WEIR_FIELD_IP_PROTO,
                                               WEIR_FIELD_ICMP_TYPE};
    struct random random = {1};
    for (int round = 0; round < 15000; round++) {
        struct match_buffer buffers[2];
        weir_match *match = random_match(&random, &buffers[0], ~(u128)0, RANGE);
        /* Matches that are built by calls may lack what their text would imply. */
        for (size_t i = 0; i < COUNT_OF(prerequisites); i++)
            if (random_percent(&random, 15))
                assert_ok(match_set(match, term_mask(prerequisites[i], 0, 0), NULL));
        char text[WEIR_MAX_MATCH_TEXT];
        weir_match_format(match, NULL, text, sizeof text);
        if (!weir_match_equal(match, parse(&buffers[1], text, NULL)))
            fail_msg("%s changed", text);
    }
}

static void printed_packets_parse_back(void **state)
{
    (void)state;
    struct random random = {2};
    for (int round = 0; round < 8000; round++) {
        struct match_buffer buffer;
        const weir_match *match = random_match(&random, &buffer, ~(u128)0, EXACT);
        weir_schema schema;
        schema_init(&schema);
        for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
            if (random_percent(&random, 80))
                assert_ok(weir_schema_add(&schema, field, NULL));
        uint8_t keys[2][WEIR_MAX_KEY_SIZE] = {{0}, {1}};
        for (size_t i = 0; i < match->count; i++)
            weir_key_set(&schema, keys[0], match->terms[i].field,
                         value_from_u128(match->terms[i].low));
        char text[WEIR_MAX_MATCH_TEXT];
        weir_error error;
        weir_key_format(&schema, keys[0], text, sizeof text);
        if (weir_key_parse(&schema, keys[1], text, &error) != WEIR_OK)
            fail_msg("%s: %s", text, error.message);
        assert_memory_equal(keys[0], keys[1], schema.key_size);
    }
}

/* Leaves in `output` what ovs-ofctl prints of `flows`; false if it is not installed. */
static bool run_ovs_ofctl(FILE *flows, FILE *output)
{
    char words[][16] = {"ovs-ofctl", "parse-flows", "/dev/stdin"};
    char *arguments[] = {words[0], words[1], words[2], NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(flows), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(output), STDOUT_FILENO);
    rewind(flows);
    pid_t child;
    int status = posix_spawnp(&child, arguments[0], &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (status != 0)
        return false;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    rewind(output);
    return true;
}

/* A match that Open vSwitch has the fields and the range for. */
static weir_match *random_ovs_match(struct random *random, struct match_buffer *buffer)
{
    /* It drops the ct_ copies of headers without a state, and prints no mask for GBP flags. */
    u128 lacking = FIELDS(IN_IFACE, OUT_IFACE) | FIELDS(CT_IPV4_SRC, CT_DST_PORT) |
                   FIELDS(TUNNEL_GBP_FLAGS, TUNNEL_METADATA0) | FIELD(ACTSET_OUTPUT) |
                   ~low_bits(WEIR_FIELD_REG0 + 16) | FIELD(IPV6_EXTHDR) | FIELD(PBB_ISID) |
                   FIELD(IN_PHY_PORT) | FIELD(IN_PORT) | FIELD(ARP_OP) | FIELD(IP_FRAG);
    weir_match *match = random_match(random, buffer, ~lacking, MASK);
    if (match_find(match, WEIR_FIELD_VLAN_PCP))
        assert_ok(match_set(match, random_term(random, WEIR_FIELD_VLAN_VID, EXACT), NULL));
    return match;
}

static void open_vswitch_reads_printed_matches_alike(void **state)
{
    (void)state;
    enum { COUNT = 2000, SEED = 3 };
    FILE *flows = tmpfile();
    FILE *output = tmpfile();
    assert_true(flows && output);
    struct match_buffer buffers[2];
    char text[WEIR_MAX_MATCH_TEXT];
    struct random random = {SEED};
    for (int i = 0; i < COUNT; i++) {
        weir_rule rule = {
            .match = random_ovs_match(&random, &buffers[0]), .priority = 7, .action = "drop"};
        rule_format(&rule, NULL, text, sizeof text);
        fprintf(flows, "%s\n", text);
    }
    bool installed = run_ovs_ofctl(flows, output);
    int count = 0;
    for (random.state = SEED; installed && fgets(text, sizeof text, output);) {
        const char *flow = strstr(text, " ADD ");
        weir_rule rule;
        if (!flow)
            continue;
        assert_ok(flow_parse(flow + 5, NULL, true, match_buffer_init(&buffers[1]), &rule, NULL));
        if (!weir_match_equal(rule.match, random_ovs_match(&random, &buffers[0])))
            fail_msg("ovs-ofctl understood flow %d as %s", count + 1, flow);
        count++;
    }
    fclose(flows);
    fclose(output);
    if (!installed)
        skip();
    assert_int_equal(count, COUNT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_takes_its_printed_form),
        cmocka_unit_test(text_means_the_right_numbers),
        cmocka_unit_test(bad_text_names_its_cause_and_column),
        cmocka_unit_test(own_fields_go_by_name),
        cmocka_unit_test(packets_have_one_value_a_field),
        cmocka_unit_test(printed_matches_parse_back),
        cmocka_unit_test(printed_packets_parse_back),
        cmocka_unit_test(open_vswitch_reads_printed_matches_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
