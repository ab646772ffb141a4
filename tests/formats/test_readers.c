/* Rule files and packet streams, through the library. */
#include <stdio.h>
#include <stdlib.h>

#include "formats/io/text_reader.h"
#include "formats/syntax/classbench.h"
#include "support/harness.h"

static weir_status load_text(weir_rules **rules, const char *text, weir_error *error)
{
    return weir_rules_load_memory(rules, text, strlen(text), "f", NULL, error);
}

static void assert_match(const weir_match *match, const weir_schema *schema, const char *expected)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(match, schema, text, sizeof text);
    assert_string_equal(text, expected);
}

static void flows_keep_their_attributes_and_lines(void **state)
{
    (void)state;
    weir_rules *rules;
    assert_ok(
        load_text(&rules,
                  "NXST_FLOW reply (xid=0x4):\n"
                  " cookie=0x0, duration=6.4s, table=0, n_packets=12, n_bytes=840, idle_age=6,"
                  " send_flow_rem priority=4294967295,tcp actions=mod_vlan_vid:5, output:2 # why\n"
                  "\n# a comment\n"
                  "actions=",
                  NULL));
    assert_int_equal(weir_rules_count(rules), 2);
    const weir_rule *first = weir_rules_at(rules, 0);
    assert_match(first->match, NULL, "tcp");
    assert_int_equal(first->priority, UINT32_MAX);
    assert_int_equal(first->packets, 12);
    assert_int_equal(first->bytes, 840);
    assert_int_equal(first->line, 2);
    assert_string_equal(first->action, "mod_vlan_vid:5, output:2");
    const weir_rule *second = weir_rules_at(rules, 1);
    assert_int_equal(second->number, 2);
    assert_int_equal(second->line, 5);
    assert_int_equal(second->priority, WEIR_DEFAULT_PRIORITY);
    assert_string_equal(second->action, "");
    assert_string_equal(second->source, "actions=");
    weir_rules_destroy(rules);
}

static void classbench_rules_fall_in_priority(void **state)
{
    (void)state;
    const char text[] = "@192.0.2.0/24\t0.0.0.0/0\t0 : 65535\t20 : 23\t0x06/0xFF\t0x1000/0x1200\t\n"
                        "@2001:db8::/32 ::/0 53:53 0 : 65535 0x00/0x00\n";
    weir_rules *rules;
    assert_ok(load_text(&rules, text, NULL));
    assert_match(weir_rules_at(rules, 0)->match, NULL,
                 "tcp,nw_src=192.0.2.0/24,tp_dst=0x14/0xfffc");
    assert_match(weir_rules_at(rules, 1)->match, NULL, "ipv6,ipv6_src=2001:db8::/32,tp_src=53");
    assert_true(weir_rules_at(rules, 0)->priority > weir_rules_at(rules, 1)->priority);
    weir_rules_destroy(rules);

    weir_schema schema;
    weir_field flags;
    schema_init(&schema);
    assert_ok(weir_schema_define(&schema, "flags", 16, &flags, NULL));
    weir_load_options options = {.table.schema = &schema};
    assert_ok(weir_rules_load_memory(&rules, text, strlen(text), NULL, &options, NULL));
    assert_match(weir_rules_at(rules, 0)->match, &schema,
                 "tcp,nw_src=192.0.2.0/24,tp_dst=0x14/0xfffc,flags=0x1000/0x1200");
    weir_rules_destroy(rules);
}

#define ANY_ADDRESSES "@0.0.0.0/0 0.0.0.0/0 "

static void bad_rules_name_their_place(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"ip,actions=drop\r\n\r\n  tcp,tp_dst=70000,actions=drop",
         "f:3:14: port 70000 is above 65535"},
        {"\xef\xbb\xbfip\xc2\xa0\xc3\xa9=1", "f:1:4: unknown field \"\xc3\xa9\""},
        {"tcp,tp_dst=8", "f:1:13: the rule lacks actions="},
        {"tcp,actions drop", "f:1:13: \"=\" must follow actions"},
        {"priority=4294967296,actions=", "f:1:10: priority 4294967296 is above 4294967295"},
        {"priority=1,priority=2,actions=", "f:1:12: priority is given twice"},
        {"check_overlap=1,actions=", "f:1:1: check_overlap takes no value"},
        {"table=,actions=", "f:1:7: table lacks a number or a name"},
        {"add tcp,tp_dts=80,actions=drop", "f:1:9: unknown field \"tp_dts\""},
        {"nw_src=1.2.3.4\nip,actions=drop",
         "f:2:1: this rule has actions, but the file's first lacks them"},
        {"1 2 3 4 5", "f:1:1: a rule cannot start with a digit; is this a trace?"},
        {"\xd4\xc3\xb2\xa1", "f: this is a packet capture, not a rule file"},
        {"\x1f\x8b\x08", "f: the gzip data is cut short"},
        {"\x1f\x8bnot deflate", "f: the gzip data is damaged"},
        {"\xff\xfe\x01", "f:1: the UTF-16 text ends inside a character"},
        {"@1.2.3.4/32", "f:1:12: the line ends before the destination"},
        {"@1.2.3.4/32 ::/0", "f:1:13: the destination takes an IPv4 address, not \"::\""},
        {ANY_ADDRESSES "0 : 1", "f:1:27: the line ends before a port range"},
        {ANY_ADDRESSES "0 1", "f:1:22: a port range is written \"low : high\""},
        {ANY_ADDRESSES "2 : 1", "f:1:22: the range 2 : 1 ends before it starts"},
        {ANY_ADDRESSES "0 : 1 0 : 1 0x06", "f:1:34: the protocol is written \"value/mask\""},
        {ANY_ADDRESSES "0 : 1 0 : 1 6/255 0/0 x", "f:1:44: unexpected \"x\" after the flags"},
        {ANY_ADDRESSES "0 : 1 0 : 1 6/255\nip,actions=", "f:2:1: a ClassBench rule starts with @"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        weir_rules *rules;
        weir_error error;
        assert_int_not_equal(load_text(&rules, cases[i][0], &error), WEIR_OK);
        assert_null(rules);
        assert_string_equal(error.message, cases[i][1]);
        assert_int_equal(load_text(&rules, cases[i][0], NULL), error.status);
    }
}

static void binary_files_are_refused(void **state)
{
    (void)state;
    weir_rules *rules;
    weir_error error;
    weir_rules_load_memory(&rules, "actions=\nip\0,tcp", 16, "f", NULL, &error);
    assert_string_equal(error.message, "f:2: this is not text: it holds a zero byte");
    weir_rules_load_memory(&rules, "\xff\xfe\0\0i\0\0\0", 8, "f", NULL, &error);
    assert_string_equal(error.message, "f: this is UTF-32; save it as UTF-8");
}

static void lines_may_be_as_long_as_the_limit(void **state)
{
    (void)state;
    char *text = malloc(MAX_LINE_LENGTH + 1);
    assert_non_null(text);
    snprintf(text, MAX_LINE_LENGTH, "actions=");
    memset(text + 8, 'x', MAX_LINE_LENGTH + 1 - 8);
    weir_rules *rules;
    weir_error error;
    assert_ok(weir_rules_load_memory(&rules, text, MAX_LINE_LENGTH, "f", NULL, NULL));
    assert_int_equal(strlen(weir_rules_at(rules, 0)->action), MAX_LINE_LENGTH - 8);
    weir_rules_destroy(rules);
    assert_int_equal(weir_rules_load_memory(&rules, text, MAX_LINE_LENGTH + 1, "f", NULL, &error),
                     WEIR_ERROR_LIMIT);
    assert_string_equal(error.message, "f:1: the line is longer than 1048576 bytes");
    free(text);
}

/* With lines of three bytes, the reads of a long file end at each place in a line. */
static void a_line_end_may_straddle_two_reads(void **state)
{
    (void)state;
    enum { LINES = 150000 };
    static char text[3 * LINES];
    for (size_t i = 0; i < sizeof text; i++)
        text[i] = "x\r\n"[i % 3];
    struct source source = source_memory(text, sizeof text, "f");
    struct text_reader reader;
    assert_ok(text_reader_open(&reader, &source, NULL));
    for (uint64_t line = 1; line <= LINES; line++) {
        assert_ok(text_reader_next(&reader, NULL));
        assert_string_equal(reader.text, "x");
        assert_int_equal(reader.line, line);
    }
    assert_ok(text_reader_next(&reader, NULL));
    assert_null(reader.text);
    text_reader_close(&reader);
}

static void note_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
    *(bool *)context |= strcmp(stage, "reading") == 0 && total && done == total;
}

static void a_table_loads_in_one_call(void **state)
{
    (void)state;
    weir_table *table;
    weir_error error;
    bool read_all = false;
    weir_load_options options = {.progress = {note_progress, &read_all}};
    assert_ok(weir_table_load(&table, "examples/edge.rules", &options, NULL));
    assert_true(read_all);
    uint8_t key[WEIR_MAX_KEY_SIZE];
    assert_ok(weir_key_parse(weir_table_schema(table), key, "tcp,tp_dst=22", NULL));
    assert_int_equal(weir_table_lookup(table, key).rule, 7);
    weir_table_destroy(table);

    weir_schema schema;
    schema_init_five_tuple(&schema);
    options.table.schema = &schema;
    assert_int_equal(weir_table_load(&table, "examples/edge.rules", &options, &error),
                     WEIR_ERROR_INPUT);
    assert_null(table);
    assert_string_equal(error.message,
                        "examples/edge.rules:5: the rule needs ipv6_src, which the schema lacks");
    assert_int_equal(weir_table_load(&table, "examples/none", NULL, &error), WEIR_ERROR_IO);
    assert_string_equal(error.message, "examples/none: No such file or directory");
    assert_int_equal(weir_table_load(&table, "examples", NULL, &error), WEIR_ERROR_IO);
    assert_string_equal(error.message, "examples: this is a folder, not a file");
}

static weir_packets *open_text(const char *text)
{
    weir_packets *packets;
    assert_ok(weir_packets_open_memory(&packets, text, strlen(text), "p", NULL, NULL));
    return packets;
}

static void bursts_stop_at_changes_and_errors(void **state)
{
    (void)state;
    weir_schema schema;
    schema_init_five_tuple(&schema);
    weir_packets *packets = open_text("tcp\n\n1 2 3 4 17 0 9\nudp\n"
                                      "add priority=5,ip,actions=drop\n"
                                      "  delete edge route 10.0.0.0/8 # for a network\n"
                                      "icmp\nnonsense\ntcp\n");
    weir_ipv4_key keys[2];
    uint64_t lines[2];
    weir_burst burst = {.capacity = 2, .keys = keys, .lines = lines};
    weir_change change;
    weir_error error;

    assert_ok(weir_packets_read(packets, &schema, &burst, NULL));
    assert_true(burst.count == 2 && !burst.change && !burst.end && lines[1] == 3);
    assert_memory_equal(&keys[1], (&(weir_ipv4_key){1, 2, 3, 4, 17, 0x0800}), sizeof keys[1]);
    assert_int_equal(weir_packets_table_change(packets, NULL, &change, NULL), WEIR_ERROR_ARGUMENT);

    assert_ok(weir_packets_read(packets, &schema, &burst, NULL));
    assert_int_equal(burst.count, 1);
    assert_ok(weir_packets_table_change(packets, NULL, &change, NULL));
    assert_true(change.kind == WEIR_CHANGE_ADD && change.rule.priority == 5 &&
                change.rule.line == 5);
    assert_match(change.rule.match, NULL, "ip");

    assert_ok(weir_packets_read(packets, &schema, &burst, NULL));
    assert_true(burst.count == 0 && !burst.end);
    assert_string_equal(burst.change, "delete edge route 10.0.0.0/8");
    error = (weir_error){.status = WEIR_ERROR_INPUT, .column = 8, .message = "no such node"};
    weir_packets_locate(packets, &error);
    assert_string_equal(error.message, "p:6:10: no such node");

    assert_ok(weir_packets_read(packets, &schema, &burst, NULL));
    assert_true(burst.count == 1 && keys[0].protocol == 1);
    for (int again = 0; again < 2; again++) {
        assert_int_equal(weir_packets_read(packets, &schema, &burst, &error), WEIR_ERROR_INPUT);
        assert_string_equal(error.message, "p:8:1: unknown field \"nonsense\"");
    }
    weir_packets_close(packets);
}

static void bad_packets_name_their_place(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"1 2 3", "p:1:6: a ClassBench header has five columns or more, not 3"},
        {"4294967296 2 3 4 5", "p:1:1: address 4294967296 is above 4294967295"},
        {"1 2 3 4 5 x", "p:1:11: a trace's column takes a number, not \"x\""},
        {"@1.2.3.4/32", "p:1:1: this is a ClassBench rule, not a packet"},
        {"add  tp_dst=x,actions=", "p:1:13: port takes a number, not \"x\""},
        {"delete_strict ip,actions=drop", "p:1:18: a deletion takes no actions"},
        {"delete ip", "p:1:1: a table is changed by add and delete_strict, not by delete"},
    };
    weir_schema schema;
    schema_init_five_tuple(&schema);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        weir_packets *packets = open_text(cases[i][0]);
        weir_ipv4_key key;
        weir_burst burst = {.capacity = 1, .keys = &key};
        weir_change change;
        weir_error error = {0};
        if (weir_packets_read(packets, &schema, &burst, &error) == WEIR_OK)
            weir_packets_table_change(packets, NULL, &change, &error);
        assert_string_equal(error.message, cases[i][1]);
        weir_packets_close(packets);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flows_keep_their_attributes_and_lines),
        cmocka_unit_test(classbench_rules_fall_in_priority),
        cmocka_unit_test(bad_rules_name_their_place),
        cmocka_unit_test(binary_files_are_refused),
        cmocka_unit_test(lines_may_be_as_long_as_the_limit),
        cmocka_unit_test(a_line_end_may_straddle_two_reads),
        cmocka_unit_test(a_table_loads_in_one_call),
        cmocka_unit_test(bursts_stop_at_changes_and_errors),
        cmocka_unit_test(bad_packets_name_their_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
