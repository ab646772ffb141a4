/* Frames with what their caller knows, fields of other schemas, and what a load leaves out. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "packet/frame_build.h"
#include "packet/parser.h"
#include "packet/schema.h"
#include "support/harness.h"

enum { MACS_SIZE = 12, TAG_SIZE = 4 };

static size_t build(const weir_schema *schema, const char *text, uint8_t *frame)
{
    uint8_t key[WEIR_MAX_KEY_SIZE];
    assert_ok(weir_key_parse(schema, key, text, NULL));
    return frame_build(schema, key, frame);
}

static size_t push_tag(uint8_t *frame, size_t size, uint32_t tag)
{
    memmove(frame + MACS_SIZE + TAG_SIZE, frame + MACS_SIZE, size - MACS_SIZE);
    tag = __builtin_bswap32(tag);
    memcpy(frame + MACS_SIZE, &tag, TAG_SIZE);
    return size + TAG_SIZE;
}

static void a_tag_moved_aside_reads_as_if_in_place(void **state)
{
    (void)state;
    static const char *const texts[] = {"tcp,nw_src=192.0.2.1,tp_dst=22", "udp6,tp_dst=53",
                                        "arp,arp_op=1"};
    static const uint32_t tags[] = {0x81000000, 0x88a8b007, 0x91000009, 0x81002fff};
    weir_schema schema;
    schema_init(&schema);
    for (weir_field field = 0; field < OPENFLOW_FIELD_COUNT; field++)
        assert_ok(weir_schema_add(&schema, field, NULL));
    for (unsigned parser = 0; parser < PARSER_COUNT; parser++) {
        assert_ok(weir_schema_set_parser(&schema, (weir_parser)parser, NULL));
        for (size_t trial = 0; trial < COUNT_OF(texts) * 3 * 2; trial++) {
            uint8_t bytes[FRAME_BUILD_SIZE + 3 * TAG_SIZE];
            size_t size = build(&schema, texts[trial % 3], bytes);
            for (size_t inner = trial / 3 % 3; inner > 0; inner--)
                size = push_tag(bytes, size, tags[1 + inner]);
            uint32_t outer = tags[trial / 9];
            uint8_t aside[WEIR_MAX_KEY_SIZE];
            uint8_t in_place[WEIR_MAX_KEY_SIZE];
            weir_frame frame = {.data = bytes, .captured = (uint32_t)size};
            weir_frames_extract_with(&schema, &frame, &(weir_metadata){.vlan_tags = &outer}, 1,
                                     aside);
            frame.captured = (uint32_t)push_tag(bytes, size, outer);
            weir_frames_extract(&schema, &frame, 1, in_place);
            assert_memory_equal(aside, in_place, schema.key_size);
        }
    }
    assert_int_equal(weir_schema_set_parser(&schema, (weir_parser)PARSER_COUNT, NULL),
                     WEIR_ERROR_ARGUMENT);
}

static weir_rules *load(const char *text, const weir_load_options *options)
{
    weir_rules *rules;
    assert_ok(weir_rules_load_memory(&rules, text, strlen(text), "rules", options, NULL));
    return rules;
}

static void each_frame_of_a_long_burst_has_its_own_metadata(void **state)
{
    (void)state;
    enum { COUNT = 1000 };
    weir_schema known;
    weir_field tenant;
    schema_init(&known);
    assert_ok(weir_schema_define(&known, "tenant", 24, &tenant, NULL));
    assert_ok(weir_schema_add(&known, WEIR_FIELD_CT_STATE, NULL));
    assert_ok(weir_schema_add(&known, WEIR_FIELD_REG0, NULL)); /* which the table lacks */
    weir_rules *rules = load("priority=3,tcp,tenant=7,actions=a\n"
                             "priority=2,tcp,ct_state=+est,actions=b\n"
                             "priority=1,tcp,dl_vlan=5,actions=c\n",
                             &(weir_load_options){.table.schema = &known});
    weir_table *table;
    assert_ok(weir_table_create(&table, rules, NULL, NULL));
    uint8_t bytes[FRAME_BUILD_SIZE];
    size_t size = build(weir_table_schema(table), "tcp", bytes);

    static weir_frame frames[COUNT];
    static uint32_t tags[COUNT];
    static uint8_t keys[COUNT][KEY_SIZE_STEP];
    static weir_result results[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        frames[i] = (weir_frame){.data = bytes, .captured = (uint32_t)size};
        weir_key_set(&known, keys[i], tenant, weir_value_of(i % 7 == 1 ? 7 : 8));
        weir_key_set(&known, keys[i], WEIR_FIELD_CT_STATE,
                     weir_value_of(i % 7 == 2 ? WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED : 0));
        tags[i] = i % 7 == 3 ? 0x81000005 : 0;
    }
    weir_metadata metadata = {.vlan_tags = tags, .schema = &known, .keys = keys};
    weir_table_classify_frames_with(table, frames, &metadata, COUNT, results);
    for (size_t i = 0; i < COUNT; i++)
        assert_int_equal(results[i].rule, i % 7 <= 3 ? i % 7 : 0);
    weir_table_destroy(table);
    weir_rules_destroy(rules);
}

static void a_field_of_another_schema_is_refused(void **state)
{
    (void)state;
    static const char *const names[] = {"color", "tenant", "Color"};
    weir_schema schemas[3];
    weir_field fields[3];
    for (size_t i = 0; i < 3; i++) {
        schema_init_five_tuple(&schemas[i]);
        assert_ok(weir_schema_define(&schemas[i], names[i], 16, &fields[i], NULL));
    }
    weir_table *table;
    assert_ok(weir_table_create(&table, NULL, &(weir_table_options){.schema = schemas}, NULL));
    for (size_t i = 0; i < 3; i++) {
        struct match_buffer buffer;
        weir_match *match = match_buffer_init(&buffer);
        uint8_t key[WEIR_MAX_KEY_SIZE];
        weir_status expected = i == 1 ? WEIR_ERROR_ARGUMENT : WEIR_OK;
        assert_ok(weir_match_exact(match, fields[i], weir_value_of(7), NULL));
        assert_int_equal(weir_table_add(table, &(weir_rule){.match = match}, NULL, NULL), expected);
        assert_int_equal(weir_schema_cover(schemas, match, NULL), expected);
        assert_int_equal(weir_key_set(schemas, key, fields[i], weir_value_of(7)), i != 1);
    }
    weir_table_destroy(table);
}

static void make_file(char *path, const char *text)
{
    FILE *file = fdopen(mkstemp(path), "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

/* The format has no room for a field's name, so the reader takes it from the schema. */
static void a_compiled_network_keeps_a_custom_field(void **state)
{
    (void)state;
    static const char text[] = "node a\nroute 0.0.0.0/0 local\nacl g deny tenant=7\nacl g permit\n"
                               "filter p in g\n";
    weir_schema schema;
    weir_field tenant;
    schema_init_five_tuple(&schema);
    assert_ok(weir_schema_define(&schema, "tenant", 16, &tenant, NULL));
    weir_network_options options = {.schema = &schema};
    weir_network *network;
    char path[] = "/tmp/weir-test-XXXXXX";
    make_file(path, "");
    assert_ok(weir_network_load_memory(&network, text, strlen(text), "net", &options, NULL));
    assert_ok(weir_network_compile(network, NULL, NULL));
    assert_ok(weir_network_save(network, path, NULL));
    weir_network_destroy(network);
    for (uint64_t trial = 0; trial < 4; trial++) {
        assert_ok(weir_network_load(&network, path, trial / 2 ? &options : NULL, NULL));
        assert_ok(weir_network_compile(network, NULL, NULL));
        const weir_schema *own = weir_network_schema(network);
        uint8_t key[WEIR_MAX_KEY_SIZE];
        assert_ok(weir_key_parse(own, key, "ip", NULL));
        assert_true(weir_key_set(own, key, tenant, weir_value_of(7 + trial % 2)));
        weir_trace *trace;
        assert_ok(weir_network_trace(network, key, "a", &(weir_trace_options){.port = "p"}, &trace,
                                     NULL));
        assert_int_equal(weir_trace_end(trace, 0)->fate,
                         trial % 2 ? WEIR_FATE_DELIVERED : WEIR_FATE_DENIED_IN);
        weir_trace_destroy(trace);
        weir_network_destroy(network);
    }
    unlink(path);
}

static void a_load_tells_its_device_and_what_it_left_out(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        size_t left_out;
        weir_parser parser;
    } cases[] = {
        {"tcp,actions=drop\n", 0, WEIR_PARSER_DEFAULT},
        {" table=1, tcp actions=drop\n table=2, udp actions=drop\n ip actions=drop\n", 2,
         WEIR_PARSER_OPEN_VSWITCH},
        {"ip access-list extended A\n permit ip any any\nip access-list extended B\n remark no\n"
         " deny tcp any any\n permit ip any any\n",
         2, WEIR_PARSER_CISCO},
        {"*filter\n:INPUT ACCEPT\n:OUTPUT ACCEPT\n:U -\n-A INPUT -j U\n-A U -p tcp -j DROP\n"
         "-A OUTPUT -p udp -j DROP\nCOMMIT\n",
         1, WEIR_PARSER_IPTABLES_LEGACY},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char path[] = "/tmp/weir-test-XXXXXX";
        make_file(path, cases[i].text);
        weir_load_options options = {.acl = "A", .chain = "INPUT"};
        weir_table *table;
        weir_rules *rules;
        assert_ok(weir_table_load_with_rules(&table, &rules, path, &options, NULL));
        assert_int_equal(weir_rules_left_out(rules), cases[i].left_out);
        assert_int_equal(weir_rules_note_count(rules), i == 1);
        assert_int_equal(weir_schema_parser(weir_table_schema(table)), cases[i].parser);
        weir_table_destroy(table);

        weir_schema own;
        schema_init_five_tuple(&own);
        assert_ok(weir_table_create(&table, rules, &(weir_table_options){.schema = &own}, NULL));
        assert_int_equal(weir_schema_parser(weir_table_schema(table)), WEIR_PARSER_DEFAULT);
        weir_table_destroy(table);
        weir_rules_destroy(rules);
        unlink(path);
    }
}

static void most_of_a_real_pipeline_is_left_out(void **state)
{
    (void)state;
    weir_table *table;
    weir_rules *rules;
    assert_ok(
        weir_table_load_with_rules(&table, &rules, data_path("pipelines/ovn.flows"), NULL, NULL));
    assert_int_equal(weir_rules_count(rules), 5);
    assert_int_equal(weir_rules_left_out(rules), 664);
    weir_table_destroy(table);
    weir_rules_destroy(rules);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tag_moved_aside_reads_as_if_in_place),
        cmocka_unit_test(each_frame_of_a_long_burst_has_its_own_metadata),
        cmocka_unit_test(a_field_of_another_schema_is_refused),
        cmocka_unit_test(a_compiled_network_keeps_a_custom_field),
        cmocka_unit_test(a_load_tells_its_device_and_what_it_left_out),
        cmocka_unit_test(most_of_a_real_pipeline_is_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
