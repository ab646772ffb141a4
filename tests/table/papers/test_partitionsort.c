/* The figures are those of the PartitionSort paper. Its rule r1 is index 0 here. */
#include <math.h>
#include <stdlib.h>

#include "table/papers/engine_rig.h"
#include "table/partitionsort/grind.h"
#include "table/partitionsort/partitionsort.h"

enum { X, Y, Z };
enum { R1, R2, R3, R4, R5, R6, R7 };

typedef struct interval box[3];

static const unsigned two_fields[] = {16, 16, 0};
static const unsigned three_fields[] = {16, 16, 16, 0};

static const box figure_3[] = {
    {{0, 2}, {0, 6}, {1, 2}}, {{3, 4}, {0, 1}, {1, 2}}, {{3, 4}, {2, 3}, {3, 5}},
    {{3, 4}, {4, 5}, {3, 6}}, {{5, 6}, {0, 5}, {1, 2}}, {{5, 6}, {0, 5}, {4, 6}},
    {{5, 6}, {0, 5}, {7, 9}},
};

static size_t make_box(struct rig *rig, const struct interval *sides, uint32_t priority)
{
    struct term terms[3];
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        terms[i] = term_range(rig_field(rig, i), sides[i].low, sides[i].high);
    return rig_make(rig, terms, priority);
}

static struct rig *rig_of(const unsigned *bits, const box *boxes, size_t count)
{
    struct rig *rig = rig_create(&partitionsort_engine, bits);
    for (size_t i = 0; i < count; i++)
        make_box(rig, boxes[i], 1);
    return rig;
}

static struct field_order schema_order(const struct rig *rig, struct dimension *dimensions)
{
    return (struct field_order){&rig->schema, dimensions_of_schema(&rig->schema, dimensions),
                                dimensions};
}

static enum ordering compare(const struct rig *rig, const struct field_order *order, size_t a,
                             size_t b)
{
    size_t level = 0;
    return field_order_compare(order, rig->entries[a], rig->entries[b], &level);
}

static size_t set_count(const struct rig *rig)
{
    const struct partitionsort *sorter = rig->engine;
    return sorter->sets.count;
}

static unsigned first_field(const struct rig *rig)
{
    return partitionsort_at(rig->engine, 0)->dimensions[0].field;
}

/* What must hold of every tree */

struct survey {
    size_t rules;
    size_t deepest; /* the most nodes on a search path */
    u128 best_rank;
};

static void check_leaf(const struct mitree *tree, const struct interval_node *leaf,
                       struct survey *survey)
{
    assert_ptr_equal(leaf->best, leaf->rules->entry);
    for (const struct mitree_rule *rule = leaf->rules; rule; rule = rule->next) {
        size_t level = 0;
        assert_int_equal(field_order_compare(&tree->order, leaf->best, rule->entry, &level),
                         ORDER_EQUAL);
        assert_true(!rule->next || entry_outranks(rule->entry, rule->next->entry));
        survey->rules++;
    }
    survey->best_rank = MAX(survey->best_rank, entry_rank(leaf->best));
}

/* Returns the weight of the subtree, all of whose intervals must lie in `room`. */
static uint32_t check_nodes(const struct mitree *tree, const struct interval_node *node,
                            struct interval room, size_t depth, struct survey *survey)
{
    if (!node)
        return 0;
    survey->deepest = MAX(survey->deepest, depth);
    assert_true(room.low <= node->interval.low && node->interval.high <= room.high);
    struct interval rooms[] = {{room.low, node->interval.low - 1},
                               {node->interval.high + 1, room.high}};
    uint32_t total = node->weight;
    for (size_t side = 0; side < 2; side++) {
        uint32_t weight = check_nodes(tree, node->sides[side], rooms[side], depth + 1, survey);
        assert_int_equal(node->side_weights[side], weight);
        total += weight;
    }
    assert_true(3 * MAX(node->side_weights[0], node->side_weights[1]) < 2 * total);

    assert_int_equal(node->weight == 1, node->best != NULL); /* paths are compressed */
    if (node->best)
        check_leaf(tree, node, survey);
    else
        assert_int_equal(node->weight,
                         check_nodes(tree, node->next_level, (struct interval){0, UINT64_MAX},
                                     depth + 1, survey));
    return total;
}

static struct survey check_tree(const struct mitree *tree)
{
    struct survey survey = {0};
    uint32_t weight = check_nodes(tree, tree->root, (struct interval){0, UINT64_MAX}, 1, &survey);
    assert_true((double)survey.deepest <= (double)tree->order.count + log(weight) / log(1.5));
    return survey;
}

static void check_engine(const struct rig *rig)
{
    const struct partitionsort *sorter = rig->engine;
    size_t rules = 0;
    for (size_t i = 0; i < sorter->sets.count; i++) {
        struct survey survey = check_tree(&partitionsort_at(sorter, i)->tree);
        assert_true(survey.rules > 0);
        assert_true(survey.best_rank == sorter->sets.slots[i].best_rank);
        assert_true(i == 0 || survey.best_rank < sorter->sets.slots[i - 1].best_rank);
        rules += survey.rules;
    }
    for (size_t i = 0; i < rig->count; i++)
        rules -= rig->held[i];
    assert_int_equal(rules, 0);
}

/* The paper's examples */

static void intervals_are_ordered_only_if_disjoint(void **state)
{
    (void)state;
    struct interval first = {1, 3};
    assert_int_equal(interval_compare(first, (struct interval){4, 5}), ORDER_BEFORE);
    assert_int_equal(interval_compare(first, (struct interval){3, 5}), ORDER_NONE);
    assert_int_equal(interval_compare(first, (struct interval){0, 0}), ORDER_AFTER);
    assert_int_equal(interval_compare(first, first), ORDER_EQUAL);
}

static void figure_3_is_sorted_by_xyz_but_not_by_zyx(void **state)
{
    (void)state;
    struct rig *rig = rig_of(three_fields, figure_3, COUNT_OF(figure_3));
    struct dimension xyz[3];
    struct field_order order = schema_order(rig, xyz);
    for (size_t a = R1; a <= R7; a++) {
        assert_int_equal(compare(rig, &order, a, a), ORDER_EQUAL);
        for (size_t b = a + 1; b <= R7; b++) {
            assert_int_equal(compare(rig, &order, a, b), ORDER_BEFORE);
            assert_int_equal(compare(rig, &order, b, a), ORDER_AFTER);
        }
    }
    struct dimension zyx[] = {xyz[Z], xyz[Y], xyz[X]};
    order.dimensions = zyx;
    assert_int_equal(compare(rig, &order, R3, R4), ORDER_NONE);
    rig_destroy(rig);
}

static void assert_node(const struct interval_node *node, uint64_t low, uint64_t high,
                        uint32_t weight, const struct entry *rule)
{
    assert_int_equal(node->interval.low, low);
    assert_int_equal(node->interval.high, high);
    assert_int_equal(node->weight, weight);
    assert_ptr_equal(node->best, rule);
}

static void figure_4_is_the_compressed_tree(void **state)
{
    (void)state;
    struct rig *rig = rig_of(three_fields, figure_3, COUNT_OF(figure_3));
    const struct entry **r = rig->entries;
    struct dimension dimensions[3];
    struct mitree tree = {.order = schema_order(rig, dimensions)};
    struct mitree_rule rules[COUNT_OF(figure_3)];
    for (size_t i = R1; i <= R7; i++) {
        rules[i].entry = r[i];
        assert_true(mitree_accepts(&tree, r[i]));
        assert_true(mitree_insert(&tree, &rig->pool, &rules[i]));
    }
    const struct interval_node *x = tree.root;
    assert_node(x, 3, 4, 3, NULL);
    assert_node(x->sides[0], 0, 2, 1, r[R1]);
    assert_node(x->sides[1], 5, 6, 3, NULL);

    const struct interval_node *y = x->next_level;
    assert_node(y, 2, 3, 1, r[R3]);
    assert_node(y->sides[0], 0, 1, 1, r[R2]);
    assert_node(y->sides[1], 4, 5, 1, r[R4]);

    y = x->sides[1]->next_level;
    assert_node(y, 0, 5, 3, NULL);
    assert_node(y->next_level, 4, 6, 1, r[R6]);
    assert_node(y->next_level->sides[0], 1, 2, 1, r[R5]);
    assert_node(y->next_level->sides[1], 7, 9, 1, r[R7]);

    /* With r6 alone on it, that path folds up through both levels. */
    mitree_remove(&tree, &rig->pool, &rules[R5]);
    mitree_remove(&tree, &rig->pool, &rules[R7]);
    assert_node(tree.root->sides[1], 5, 6, 1, r[R6]);
    assert_int_equal(check_tree(&tree).rules, 5);
    mitree_clear(&tree, &rig->pool);
    rig_destroy(rig);
}

static void figure_3_makes_one_tree_that_classifies(void **state)
{
    (void)state;
    struct rig *rig = rig_of(three_fields, figure_3, COUNT_OF(figure_3));
    rig_start(rig);
    assert_int_equal(set_count(rig), 1);
    assert_int_equal(rig_lookup(rig, (u128[]){1, 6, 2}), R1);
    assert_int_equal(rig_lookup(rig, (u128[]){4, 5, 6}), R4);
    assert_int_equal(rig_lookup(rig, (u128[]){5, 0, 7}), R7);
    assert_int_equal(rig_lookup(rig, (u128[]){5, 0, 3}), -1); /* between two nodes */
    assert_int_equal(rig_lookup(rig, (u128[]){1, 6, 3}), -1); /* on a compressed level */
    rig_destroy(rig);
}

/* The figure gives no coordinates. These have the overlaps and the weights that its text states. */
static void figure_5_grind_picks_x_and_four_rules(void **state)
{
    (void)state;
    static const box figure_5[] = {
        {{0, 3}, {0, 3}}, {{5, 8}, {0, 3}}, {{1, 4}, {3, 8}}, {{2, 6}, {2, 6}},
        {{4, 7}, {1, 7}}, {{5, 8}, {6, 9}}, {{0, 3}, {5, 8}},
    };
    struct rig *rig = rig_of(two_fields, figure_5, COUNT_OF(figure_5));
    void *scratch = malloc(grind_scratch_size(rig->count));
    struct dimension xy[2];
    struct field_order order = schema_order(rig, xy);
    assert_int_equal(grind_weight(&order, X, rig->entries, rig->count, scratch), 6);
    assert_int_equal(grind_weight(&order, Y, rig->entries, rig->count, scratch), 5);

    struct dimension dimensions[] = {xy[Y], xy[X]};
    order.dimensions = dimensions;
    const struct entry *entries[COUNT_OF(figure_5)];
    memcpy(entries, rig->entries, sizeof entries);
    assert_int_equal(grind(&order, entries, rig->count, scratch), 4);
    assert_int_equal(dimensions[0].field, X);
    unsigned kept = 0;
    for (size_t i = 0; i < 4; i++)
        kept |= 1U << (entries[i]->result.rule - 1);
    assert_int_equal(kept, 1 << R1 | 1 << R2 | 1 << R6 | 1 << R7);
    free(scratch);
    rig_destroy(rig);
}

/* Online partitioning */

/* Rules that are narrowest on X, but that only Y tells apart. */
static size_t make_stacked(struct rig *rig, uint64_t row)
{
    return make_box(rig, (box){{10, 11}, {100 * row, 100 * row + 50}}, 1);
}

static void a_small_tree_changes_its_field_order(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&partitionsort_engine, two_fields);
    rig_start(rig);
    rig_insert(rig, make_stacked(rig, 0));
    assert_int_equal(first_field(rig), X);
    rig_insert(rig, make_stacked(rig, 1));
    assert_int_equal(first_field(rig), Y);

    /* Under XY this rule would have needed a tree of its own. */
    rig_insert(rig, make_box(rig, (box){{0, 20}, {200, 250}}, 1));
    assert_int_equal(set_count(rig), 1);
    check_engine(rig);
    rig_destroy(rig);
}

static void a_large_tree_keeps_its_field_order(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&partitionsort_engine, two_fields);
    for (size_t row = 0; row < SMALL_TREE; row++)
        make_stacked(rig, row);
    rig_start(rig);
    for (uint64_t column = 20; column < 100; column++) /* GrInd would now put X first */
        rig_insert(rig, make_box(rig, (box){{column, column}, {0, 50}}, 1));
    assert_int_equal(set_count(rig), 1);
    assert_int_equal(first_field(rig), Y);
    rig_destroy(rig);
}

static void trees_follow_their_best_rules_and_go_with_their_last(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&partitionsort_engine, two_fields);
    rig_start(rig);
    for (uint32_t i = 0; i < 3; i++) /* nested, so no two share a tree */
        rig_insert(rig, make_box(rig, (box){{0, 10 + i}, {0, 10 + i}}, i));
    for (size_t left = 3; left > 0; left--) {
        assert_int_equal(set_count(rig), left);
        assert_ptr_equal(partitionsort_at(rig->engine, 0)->tree.root->best, rig->entries[left - 1]);
        rig_remove(rig, left - 1);
    }
    assert_int_equal(set_count(rig), 0);
    rig_destroy(rig);
}

/* Most rules lie under one interval at each level, and arrive in sorted order. Trees that were
 * balanced level by level would be about three times as deep as one. */
static void depth_is_logarithmic_across_levels(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&partitionsort_engine, three_fields);
    struct dimension dimensions[3];
    struct mitree tree = {.order = schema_order(rig, dimensions)};
    static struct mitree_rule rules[3 * 1024];
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        box sides = {{0, 0}, {0, 0}, {0, 0}};
        sides[i / 1024] = (struct interval){i + 1, i + 1};
        size_t index = make_box(rig, sides, 1);
        rules[i].entry = rig->entries[index];
        assert_true(mitree_insert(&tree, &rig->pool, &rules[i]));
    }
    assert_in_range(check_tree(&tree).deepest, 12, 20);
    for (size_t i = 0; i < COUNT_OF(rules) - 100; i++)
        mitree_remove(&tree, &rig->pool, &rules[i]);
    assert_int_equal(check_tree(&tree).rules, 100);
    mitree_clear(&tree, &rig->pool);
    rig_destroy(rig);
}

static void invariants_hold_under_churn(void **state)
{
    (void)state;
    rig_churn(&partitionsort_engine, check_engine);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(intervals_are_ordered_only_if_disjoint),
        cmocka_unit_test(figure_3_is_sorted_by_xyz_but_not_by_zyx),
        cmocka_unit_test(figure_3_makes_one_tree_that_classifies),
        cmocka_unit_test(figure_4_is_the_compressed_tree),
        cmocka_unit_test(figure_5_grind_picks_x_and_four_rules),
        cmocka_unit_test(a_small_tree_changes_its_field_order),
        cmocka_unit_test(a_large_tree_keeps_its_field_order),
        cmocka_unit_test(trees_follow_their_best_rules_and_go_with_their_last),
        cmocka_unit_test(depth_is_logarithmic_across_levels),
        cmocka_unit_test(invariants_hold_under_churn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
