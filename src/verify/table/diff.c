/* A packet whose old and new rules are both among those that the lists have in common, in the same
 * order, meets the same rule twice. So only the other rules are examined: each against the rules of
 * the other list that overlap it and have another action. */
#include <stdlib.h>

#include "verify/table/common.h"
#include "verify/table/traffic.h"

enum { OLD, NEW };

struct weir_diff {
    struct answer answer;
    weir_difference *differences;
    size_t count;
    size_t capacity;
    bool uncertain;
};

struct differ {
    weir_diff *diff;
    struct rule_checker checker;
    uint32_t *twins[2]; /* by side; see common.h */
    diagram intent;     /* pinned */
    struct rule_pair *pairs;
    size_t pair_count;
    size_t pair_capacity;
};

/* An ACL's implicit deny is its way of matching no rule. */
static bool is_default_drop(const struct rule_checker *checker, const struct ordered_rule *rule)
{
    return !rule->rule || (rule->rule->implicit && rule->action == checker->actions.drop);
}

static bool act_alike(const struct rule_checker *checker, const struct ordered_rule *a,
                      const struct ordered_rule *b)
{
    return a->action == b->action || (is_default_drop(checker, a) && is_default_drop(checker, b));
}

/* The same rule in the other order, or NULL if it is not a common one. */
static const struct ordered_rule *twin_of(const struct differ *differ, size_t side,
                                          const struct ordered_rule *rule)
{
    const struct rule_order *orders = differ->checker.orders;
    uint32_t twin = differ->twins[side][rule - orders[side].rules];
    return twin ? &orders[!side].rules[twin - 1] : NULL;
}

static bool has_common_uncertain_rule(const struct differ *differ, const struct rule_pair *pair)
{
    for (size_t side = OLD; side <= NEW; side++)
        if (is_uncertain(pair->rules[side]) && twin_of(differ, side, pair->rules[side]))
            return true;
    return false;
}

static weir_status examine_pair(struct differ *differ, struct rule_pair pair, weir_error *error)
{
    struct rule_checker *checker = &differ->checker;
    struct witness_search search;
    search.scope = scope_of(pair.rules[OLD], pair.rules[NEW]);
    for (size_t side = OLD; side <= NEW; side++)
        search.avoided[side] = rules_above(&checker->orders[side], pair.rules[side]);
    diagram shared = checker_shared(checker, pair.rules[OLD], pair.rules[NEW]);
    TRY(checker_find_witness(checker, &search,
                             diagram_minus(&checker->store, shared, differ->intent), error));
    if (search.outcome == WITNESS_BLOCKED)
        return WEIR_OK;
    /* An uncertain rule that both lists have cannot take a packet in one and pass it in the other.
     */
    if (search.outcome == WITNESS_MAYBE_BLOCKED && has_common_uncertain_rule(differ, &pair)) {
        differ->diff->uncertain = true;
        return WEIR_OK;
    }
    pair.hidden = search.outcome == WITNESS_MAYBE_BLOCKED;
    for (size_t side = OLD; side <= NEW; side++)
        pair.runs[side] = &checker->orders[side].rules[pair.rules[side]->run];
    pair.key = answer_keep(checker->answer, search.key, checker->space.schema.key_size);
    if (!pair.key || !memory_reserve(checker->pool.memory, &differ->pairs, &differ->pair_capacity,
                                     differ->pair_count + 1, sizeof *differ->pairs))
        return checker_no_memory(checker, error);
    differ->pairs[differ->pair_count++] = pair;
    return WEIR_OK;
}

/* The next rule of the other order that may take packets of `rule` and treat them differently. */
static const struct ordered_rule *next_counterpart(const struct differ *differ, size_t side,
                                                   const struct ordered_rule *rule,
                                                   struct range_walk *walk)
{
    for (const struct ordered_rule *other; (other = range_walk_next(walk));) {
        const struct ordered_rule *twin = twin_of(differ, !side, other);
        bool examined = side == NEW && !twin;
        bool wins_in_both = twin && twin < rule && !is_uncertain(twin);
        if (!examined && !wins_in_both && !act_alike(&differ->checker, rule, other))
            return other;
    }
    return NULL;
}

static weir_status examine_rule(struct differ *differ, size_t side, const struct ordered_rule *rule,
                                weir_error *error)
{
    struct rule_checker *checker = &differ->checker;
    struct rule_order *others = &checker->orders[!side];
    struct range_walk walk;
    range_walk_other_actions(
        &walk, range_until_held(rules_above(others, others->rules + others->count), rule->shape),
        rule);
    const struct ordered_rule *other = next_counterpart(differ, side, rule, &walk);
    if (!other && !is_uncertain(rule))
        return WEIR_OK;

    struct witness_search search = {.avoided = {rules_above(&checker->orders[side], rule)},
                                    .scope = scope_of(rule, NULL)};
    diagram packets = checker_packets(checker, rule);
    TRY(checker_find_witness(checker, &search,
                             diagram_minus(&checker->store, packets, differ->intent), error));
    if (search.outcome == WITNESS_BLOCKED)
        return WEIR_OK;
    differ->diff->uncertain |= is_uncertain(rule);
    for (; other; other = next_counterpart(differ, side, rule, &walk)) {
        struct rule_pair pair = {0};
        pair.rules[side] = rule;
        pair.rules[!side] = other;
        TRY(examine_pair(differ, pair, error));
    }
    return WEIR_OK;
}

static weir_status find_intent(struct differ *differ, weir_error *error)
{
    struct rule_checker *checker = &differ->checker;
    diagram intent = DIAGRAM_NONE;
    for (size_t i = 0; i < checker->options->within_count; i++) {
        const weir_match *match = checker->options->within[i];
        intent =
            diagram_or(&checker->store, intent, match ? checker_keys(checker, match) : DIAGRAM_ALL);
    }
    differ->intent = diagram_keep(&checker->store, intent);
    return diagram_check(&checker->store, intent, error);
}

static weir_status find_pairs(struct differ *differ, weir_error *error)
{
    struct rule_checker *checker = &differ->checker;
    for (size_t side = OLD; side <= NEW; side++) {
        differ->twins[side] =
            memory_alloc(checker->pool.memory, checker->orders[side].count * sizeof(uint32_t));
        if (!differ->twins[side])
            return checker_no_memory(checker, error);
    }
    TRY(pair_common_rules(checker, differ->twins, error));
    size_t total = checker->orders[OLD].count + checker->orders[NEW].count;
    size_t done = 0;
    for (size_t side = OLD; side <= NEW; side++) {
        const struct rule_order *order = &checker->orders[side];
        for (size_t i = 0; i < order->count; i++) {
            checker_report(checker, done++, total);
            if (!differ->twins[side][i] && !order->rules[i].repeats)
                TRY(examine_rule(differ, side, &order->rules[i], error));
        }
    }
    return WEIR_OK;
}

static int compare_pairs(const void *left, const void *right)
{
    const struct rule_pair *a = left;
    const struct rule_pair *b = right;
    const struct ordered_rule *keys[][2] = {{a->runs[NEW], b->runs[NEW]},
                                            {a->runs[OLD], b->runs[OLD]},
                                            {a->rules[NEW], b->rules[NEW]},
                                            {a->rules[OLD], b->rules[OLD]}};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1] ? -1 : 1;
    return 0;
}

static weir_status add_difference(struct differ *differ, const struct rule_pair *pairs,
                                  size_t count, weir_error *error)
{
    weir_diff *diff = differ->diff;
    weir_difference difference = {.old_rule = pairs->rules[OLD]->rule,
                                  .new_rule = pairs->rules[NEW]->rule,
                                  .key = pairs->key};
    for (const struct rule_pair *pair = pairs; pair < pairs + count; pair++) {
        difference.uncertain |=
            pair->hidden || is_uncertain(pair->rules[OLD]) || is_uncertain(pair->rules[NEW]);
        difference.key = pair->hidden ? difference.key : pair->key;
    }
    TRY(traffic_describe(&differ->checker, pairs, count, &difference, error));
    if (!memory_reserve(&diff->answer.memory, &diff->differences, &diff->capacity, diff->count + 1,
                        sizeof *diff->differences))
        return checker_no_memory(&differ->checker, error);
    diff->differences[diff->count++] = difference;
    return WEIR_OK;
}

static weir_status find_differences(struct differ *differ, weir_error *error)
{
    TRY(find_intent(differ, error));
    TRY(find_pairs(differ, error));
    struct rule_pair *pairs = differ->pairs;
    if (differ->pair_count)
        qsort(pairs, differ->pair_count, sizeof *pairs, compare_pairs);
    for (size_t first = 0, end = 0; first < differ->pair_count; first = end) {
        while (end < differ->pair_count && pairs[end].runs[OLD] == pairs[first].runs[OLD] &&
               pairs[end].runs[NEW] == pairs[first].runs[NEW])
            checker_report(&differ->checker, end++, differ->pair_count);
        TRY(add_difference(differ, pairs + first, end - first, error));
    }
    return WEIR_OK;
}

weir_status weir_diff_create(weir_diff **diff, const weir_rules *old_rules,
                             const weir_rules *new_rules, const weir_rule_check_options *options,
                             weir_error *error)
{
    static const weir_rule_check_options defaults;
    options = options ? options : &defaults;
    *diff = NULL;
    struct differ differ = {.diff = calloc(1, sizeof *differ.diff)};
    if (!differ.diff)
        return error_no_memory(error);
    struct rule_checker *checker = &differ.checker;
    struct answer *answer = &differ.diff->answer;
    answer_init(answer, options);
    const weir_rules *lists[] = {old_rules, new_rules};
    weir_status status = rule_checker_init(checker, answer, lists, COUNT_OF(lists), options, error);
    if (status == WEIR_OK)
        status = find_differences(&differ, error);
    for (size_t side = OLD; side <= NEW; side++)
        memory_free(&answer->memory, differ.twins[side],
                    checker->orders[side].count * sizeof(uint32_t));
    memory_free(&answer->memory, differ.pairs, differ.pair_capacity * sizeof *differ.pairs);
    status = rule_checker_finish(checker, status, error);
    if (status == WEIR_OK)
        *diff = differ.diff;
    else
        weir_diff_destroy(differ.diff);
    return status;
}

void weir_diff_destroy(weir_diff *diff)
{
    if (!diff)
        return;
    memory_free(&diff->answer.memory, diff->differences,
                diff->capacity * sizeof *diff->differences);
    answer_destroy(&diff->answer);
    free(diff);
}

const weir_schema *weir_diff_schema(const weir_diff *diff)
{
    return &diff->answer.schema;
}

size_t weir_diff_count(const weir_diff *diff)
{
    return diff->count;
}

const weir_difference *weir_diff_at(const weir_diff *diff, size_t index)
{
    return index < diff->count ? &diff->differences[index] : NULL;
}

bool weir_diff_uncertain(const weir_diff *diff)
{
    return diff->uncertain;
}
