/* Header extraction against the frame builder, and its short cut against its whole walk.
 * test_captures.py checks it against frames that are built without Weir, and against tcpdump. */
#include <stdlib.h>

#include "base/random.h"
#include "packet/frame_build.h"
#include "packet/schema.h"
#include "support/harness.h"

#define MACS "dl_src=02:00:00:00:00:0a,dl_dst=02:00:00:00:00:0b,"
#define IPV4 "nw_src=192.0.2.1,nw_dst=198.51.100.2,ip_dscp=46,nw_ecn=1,nw_ttl=9"
#define IPV6 "ipv6_src=2001:db8::1,ipv6_dst=2001:db8:ffff::2,ipv6_label=0xabcde,ip_dscp=63,nw_ttl=9"

static const char *const packets[] = {
    MACS "tcp,tp_src=40000,tp_dst=80,tcp_flags=syn|ns," IPV4,
    MACS "udp,dl_vlan=4095,dl_vlan_pcp=5,tp_src=1,tp_dst=53," IPV4,
    MACS "sctp,tp_src=7,tp_dst=9,ip_frag=first," IPV4,
    MACS "tcp,ip_frag=later," IPV4,
    MACS "icmp,icmp_type=3,icmp_code=4," IPV4,
    MACS "ip,nw_proto=47," IPV4,
    MACS "tcp6,dl_vlan=0,tp_src=40000,tp_dst=443,tcp_flags=fin," IPV6,
    MACS "udp6,tp_dst=53,ip_frag=first,ipv6_exthdr=0x10," IPV6,
    MACS "ipv6,nw_proto=44,ip_frag=later,ipv6_exthdr=0x10," IPV6,
    MACS "dl_vlan=1,nd_target=fe80::1,nd_sll=02:00:00:00:00:0c," IPV6,
    MACS "nd_target=fe80::1,nd_tll=02:00:00:00:00:0d," IPV6,
    MACS "arp_op=2,arp_spa=10.0.0.1,arp_tpa=10.0.0.2,arp_sha=2:0:0:0:0:1,arp_tha=2:0:0:0:0:2",
    MACS "mpls,mpls_label=1048575,mpls_tc=5,mpls_bos=1,mpls_ttl=200",
    MACS "pbb_isid=0xabcdef",
};

static void init_with_every_field(weir_schema *schema)
{
    schema_init(schema);
    for (weir_field field = BUILTIN_FIELD_COUNT; field-- > 0;)
        assert_ok(weir_schema_add(schema, field, NULL));
}

/* From a block of just `size` bytes, so that the sanitizer sees a read past its end. */
static void extract(const weir_schema *schema, const uint8_t *bytes, size_t size, weir_link link,
                    void *key)
{
    uint8_t *copy = size ? malloc(size) : NULL;
    for (size_t i = 0; copy && i < size; i++)
        copy[i] = bytes[i];
    memset(key, 0xff, schema->key_size);
    weir_frames_extract(
        schema, &(weir_frame){.data = copy, .captured = (uint32_t)size, .link = link}, 1, key);
    free(copy);
}

static void a_cut_frame_has_each_field_whole_or_not_at_all(void **state)
{
    (void)state;
    weir_schema schema;
    init_with_every_field(&schema);
    for (size_t i = 0; i < COUNT_OF(packets); i++) {
        uint8_t whole[WEIR_MAX_KEY_SIZE];
        uint8_t key[WEIR_MAX_KEY_SIZE];
        uint8_t frame[FRAME_BUILD_SIZE];
        assert_ok(weir_key_parse(&schema, whole, packets[i], NULL));
        size_t size = frame_build(&schema, whole, frame);
        extract(&schema, frame, size, WEIR_LINK_ETHERNET, key);
        assert_memory_equal(key, whole, schema.key_size);
        while (size-- > 0) {
            extract(&schema, frame, size, WEIR_LINK_ETHERNET, key);
            for (size_t f = 0; f < schema.field_count; f++) {
                u128 value = key_load(key, &schema.fields[f]);
                if (value && value != key_load(whole, &schema.fields[f]))
                    fail_msg("%s of %s, cut at %zu", weir_field_name(schema.fields[f].field),
                             packets[i], size);
            }
        }
    }
}

static void every_schema_reads_damaged_frames_alike(void **state)
{
    (void)state;
    weir_schema every;
    weir_schema five_tuple;
    init_with_every_field(&every);
    schema_init_five_tuple(&five_tuple);
    uint8_t keys[COUNT_OF(packets)][WEIR_MAX_KEY_SIZE];
    for (size_t i = 0; i < COUNT_OF(packets); i++)
        assert_ok(weir_key_parse(&every, keys[i], packets[i], NULL));
    struct random random = {1};
    for (int round = 0; round < 200000; round++) {
        uint8_t frame[FRAME_BUILD_SIZE];
        size_t size = frame_build(&every, keys[random_below(&random, COUNT_OF(packets))], frame);
        for (uint64_t flips = random_below(&random, 4); flips > 0; flips--)
            frame[12 + random_below(&random, 16)] ^= (uint8_t)(1U << random_below(&random, 8));
        if (random_percent(&random, 30))
            size = random_below(&random, size);
        weir_link link =
            random_percent(&random, 90) ? WEIR_LINK_ETHERNET : (weir_link)random_below(&random, 6);

        uint8_t wide[WEIR_MAX_KEY_SIZE];
        weir_ipv4_key narrow;
        extract(&every, frame, size, link, wide);
        extract(&five_tuple, frame, size, link, &narrow);
        for (size_t f = 0; f < five_tuple.field_count; f++)
            assert_int_equal((uint64_t)key_load(&narrow, &five_tuple.fields[f]),
                             weir_key_get(&every, wide, five_tuple.fields[f].field).low);
        for (size_t f = 0; f < every.field_count; f++)
            assert_true(key_load(wide, &every.fields[f]) <= low_bits(every.fields[f].bits));
    }
}

static void a_burst_is_keys_end_to_end(void **state)
{
    (void)state;
    enum { COUNT = 40 };
    weir_schema schema;
    schema_init_five_tuple(&schema);
    uint8_t bytes[COUNT][FRAME_BUILD_SIZE];
    weir_frame frames[COUNT];
    weir_ipv4_key alone[COUNT];
    weir_ipv4_key read[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        assert_ok(weir_key_parse(&schema, &alone[i], packets[i % COUNT_OF(packets)], NULL));
        frames[i] = (weir_frame){.data = bytes[i],
                                 .captured = (uint32_t)frame_build(&schema, &alone[i], bytes[i])};
        extract(&schema, bytes[i], frames[i].captured, WEIR_LINK_ETHERNET, &alone[i]);
    }
    weir_frames_extract(&schema, frames, COUNT, read);
    assert_memory_equal(read, alone, sizeof alone);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_frame_has_each_field_whole_or_not_at_all),
        cmocka_unit_test(every_schema_reads_damaged_frames_alike),
        cmocka_unit_test(a_burst_is_keys_end_to_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
