/* Regions against brute force, uncertain answers through the public API, and Stanford's lists. */
#include <glob.h>

#include "base/random.h"
#include "formats/rules/cisco/acl.h"
#include "formats/rules/filter/region.h"
#include "support/harness.h"

/* Together they have 11 bits. */
static const weir_field fields[] = {WEIR_FIELD_VLAN_PCP, WEIR_FIELD_IP_DSCP, WEIR_FIELD_IP_ECN};

static struct region draw_region(struct workspace *space, struct random *random)
{
    struct region region = {0};
    for (uint64_t count = random_below(random, 5); count > 0; count--) {
        struct region box = region_everything();
        for (size_t i = 0; i < COUNT_OF(fields); i++) {
            u128 a = random_next(random) & field_max(fields[i]);
            u128 b = random_next(random) & field_max(fields[i]);
            struct term term = random_below(random, 2)
                                   ? term_range(fields[i], MIN(a, b), MAX(a, b))
                                   : term_mask(fields[i], a, b & random_next(random));
            box = region_and(space, box, region_of(space, term));
        }
        region_join(space, &region, random_below(random, 4) ? box : region_doubted(space, box, 1));
    }
    return region;
}

enum membership { OUTSIDE, PERHAPS, INSIDE };

static enum membership membership_of(struct region region, unsigned point)
{
    enum membership best = OUTSIDE;
    for (size_t i = 0; i < region.count; i++) {
        bool inside = true;
        unsigned rest = point;
        for (size_t j = 0; j < COUNT_OF(fields); rest >>= weir_field_bits(fields[j++])) {
            struct term term = match_get(&region.boxes[i]->match, fields[j]);
            inside &= term_contains(&term, rest & field_max(fields[j]));
        }
        if (inside)
            best = MAX(best, region.boxes[i]->doubt ? PERHAPS : INSIDE);
    }
    return best;
}

static void regions_obey_three_valued_logic(void **state)
{
    (void)state;
    struct random random = {1};
    for (int round = 0; round < 60; round++) {
        struct workspace space = workspace_start();
        struct region a = draw_region(&space, &random);
        struct region b = draw_region(&space, &random);
        struct region both = region_and(&space, a, b);
        struct region left = region_minus(&space, a, b);
        assert_ok(workspace_check(&space, NULL));
        for (unsigned point = 0; point < 1U << 11; point++) {
            enum membership in_a = membership_of(a, point);
            enum membership in_b = membership_of(b, point);
            assert_int_equal(membership_of(both, point), MIN(in_a, in_b));
            assert_int_equal(membership_of(left, point), MIN(in_a, INSIDE - in_b));
        }
        workspace_destroy(&space);
    }
}

static const char timed_list[] = "ip access-list extended A\n"
                                 " permit tcp any any time-range DAY\n"
                                 " deny tcp any any eq 23\n"
                                 " permit ip any any\n";

static void every_engine_explains_an_uncertain_answer(void **state)
{
    (void)state;
    weir_rules *rules;
    assert_ok(weir_rules_load_memory(&rules, timed_list, strlen(timed_list), "a", NULL, NULL));
    assert_int_equal(weir_rules_note_count(rules), 1);
    assert_int_equal(weir_rules_note(rules, 1)->line, 2);
    assert_null(weir_rules_note(rules, 2));
    for (size_t i = 0; weir_table_engine_name(i); i++) {
        weir_table *table;
        weir_table_options options = {.engine = weir_table_engine_name(i), .sources = true};
        assert_ok(weir_table_create(&table, rules, &options, NULL));
        assert_ok(weir_table_modify(table, 1, "changed", 0, NULL));
        weir_ipv4_key key = {.dst_port = 23, .protocol = 6, .eth_type = 0x0800};
        weir_rule found[4];
        assert_int_equal(weir_table_explain(table, &key, found, 4), 2);
        assert_int_equal(found[0].uncertain, 1);
        assert_string_equal(found[1].source, "deny tcp any any eq 23");
        assert_int_equal(weir_table_explain(table, &key, found, 1), 1);
        key.protocol = 17;
        assert_int_equal(weir_table_explain(table, &key, found, 4), 1);
        assert_true(found[0].number == 3 && !found[0].uncertain);
        key.eth_type = 0;
        assert_int_equal(weir_table_explain(table, &key, found, 4), 0);
        assert_true(weir_table_rule(table, 4, found) && found[0].implicit);
        weir_table_destroy(table);
    }
    weir_rules_destroy(rules);
}

static void a_strict_load_refuses_with_the_line(void **state)
{
    (void)state;
    weir_rules *rules;
    weir_error error;
    assert_int_equal(weir_rules_load_memory(&rules, timed_list, strlen(timed_list), "a",
                                            &(weir_load_options){.strict = true}, &error),
                     WEIR_ERROR_UNSUPPORTED);
    assert_null(rules);
    assert_string_equal(error.message, "a:2: the condition \"time-range DAY\" is not modelled");
}

static size_t count_lines(const struct cisco_acls *acls, size_t index)
{
    weir_rules *rules;
    assert_ok(cisco_acls_rules(acls, index, &rules, NULL));
    size_t lines = 0;
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        lines += !rule->implicit && (!i || weir_rules_at(rules, i - 1)->number != rule->number);
    }
    weir_rules_destroy(rules);
    return lines;
}

static void stanford_has_its_known_lists(void **state)
{
    (void)state;
    glob_t files;
    char pattern[4096];
    snprintf(pattern, sizeof pattern, "%s/*_config.txt", data_path("devices/stanford"));
    assert_int_equal(glob(pattern, 0, NULL, &files), 0);
    size_t lists = 0;
    size_t lines = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct source source = source_file(files.gl_pathv[i]);
        struct cisco_acls *acls;
        assert_ok(cisco_acls_load(&acls, &source, &(weir_load_options){.strict = true}, NULL));
        lists += cisco_acls_count(acls);
        for (size_t j = 0; j < cisco_acls_count(acls); j++)
            lines += count_lines(acls, j);
        cisco_acls_destroy(acls);
    }
    globfree(&files);
    assert_int_equal(lists, 258);
    assert_int_equal(lines, 1926);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(regions_obey_three_valued_logic),
        cmocka_unit_test(every_engine_explains_an_uncertain_answer),
        cmocka_unit_test(a_strict_load_refuses_with_the_line),
        cmocka_unit_test(stanford_has_its_known_lists),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
