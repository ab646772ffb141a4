/* One line of a file may expand to several rules, its parts, which share its number. A finding is
 * about the line, so each question is put to all its parts. A rule's fallback, for some packet, is
 * the rule that would take the packet if the line were deleted. */
#include <stdlib.h>

#include "verify/table/blockers.h"

struct weir_lint {
    struct answer answer;
    weir_lint_finding *findings;
    size_t count;
    size_t capacity;
};

struct linter {
    weir_lint *lint;
    struct rule_checker checker;
    struct rule_order *order;
    struct rule_list by_number;              /* every rule but the defaults */
    const struct ordered_rule *const *parts; /* those with the number in question */
    size_t part_count;

    /* The finding that is being made. */
    struct rule_list by;
    weir_lint_finding finding;
    uint8_t key[WEIR_MAX_KEY_SIZE];
};

const char *weir_lint_kind_name(weir_lint_kind kind)
{
    switch (kind) {
    case WEIR_LINT_SHADOWED:
        return "shadowed";
    case WEIR_LINT_REDUNDANT:
        return "redundant";
    case WEIR_LINT_CONFLICT:
        return "conflict";
    }
    return NULL;
}

static void begin_finding(struct linter *linter, weir_lint_kind kind)
{
    linter->by.count = 0;
    linter->finding = (weir_lint_finding){.kind = kind, .rule = linter->parts[0]->written};
}

static void take_example(struct linter *linter, const void *key)
{
    if (!linter->finding.key)
        linter->finding.key = memcpy(linter->key, key, linter->checker.space.schema.key_size);
}

static weir_status keep_by(struct linter *linter, weir_error *error)
{
    struct rule_list *by = &linter->by;
    struct answer *answer = &linter->lint->answer;
    const weir_rule **rules = memory_alloc(&answer->memory, by->count * sizeof *rules);
    if (!rules)
        return memory_error(&answer->memory, error);
    rule_list_sort_by_place(by);
    for (size_t i = 0; i < by->count; i++)
        rules[i] = linter->finding.repeats ? linter->parts[0]->repeats : by->items[i]->rule;
    linter->finding.by = answer_keep(answer, rules, by->count * sizeof *rules);
    linter->finding.by_count = by->count;
    memory_free(&answer->memory, rules, by->count * sizeof *rules);
    return linter->finding.by ? WEIR_OK : memory_error(&answer->memory, error);
}

static weir_status end_finding(struct linter *linter, weir_error *error)
{
    weir_lint *lint = linter->lint;
    struct answer *answer = &lint->answer;
    TRY(keep_by(linter, error));
    if (linter->finding.key) {
        linter->finding.key = answer_keep(answer, linter->key, answer->schema.key_size);
        if (!linter->finding.key)
            return memory_error(&answer->memory, error);
    }
    if (!memory_reserve(&answer->memory, &lint->findings, &lint->capacity, lint->count + 1,
                        sizeof *lint->findings))
        return memory_error(&answer->memory, error);
    lint->findings[lint->count++] = linter->finding;
    return WEIR_OK;
}

static bool is_listed(const struct linter *linter, const struct ordered_rule *rule)
{
    for (size_t i = 0; i < linter->by.count; i++)
        if (number_of_rule(linter->by.items[i]) == number_of_rule(rule))
            return true;
    return false;
}

/* Lists `other` if a packet that both it and `part` match gets past the ranges that the search
 * avoids. */
static weir_status list_if_reached(struct linter *linter, const struct ordered_rule *part,
                                   const struct ordered_rule *other, struct witness_search *search,
                                   weir_error *error)
{
    struct rule_checker *checker = &linter->checker;
    if (is_listed(linter, other))
        return WEIR_OK;
    search->scope = scope_of(part, other);
    TRY(checker_find_witness(checker, search, checker_shared(checker, part, other), error));
    if (search->outcome != WITNESS_FOUND)
        return WEIR_OK;
    take_example(linter, search->key);
    linter->finding.more = linter->by.count == checker->max_listed;
    if (!other->rule || linter->finding.more)
        return WEIR_OK;
    return rule_list_add(checker, &linter->by, other, error);
}

/* Shadowed rules */

/* The rules that stand between a packet and any part with this number. */
static struct rule_range others_above(const struct linter *linter, const struct ordered_rule *part)
{
    return (struct rule_range){linter->order, linter->order->rules, part, number_of_rule(part)};
}

/* The rule whose action a repeat has replaced. */
static const struct ordered_rule *repeated_rule(struct linter *linter,
                                                const struct ordered_rule *repeat)
{
    struct rule_order *order = linter->order;
    struct range_walk walk;
    range_walk_start(&walk, rules_above(order, order->rules + order->count), repeat->shape);
    list_walk_require_holding(&walk.shapes);
    const struct ordered_rule *rule;
    do
        rule = range_walk_next(&walk);
    while (rule && rule->written != repeat->repeats);
    return rule;
}

/* Sets `*reached` to the first part that a packet reaches, and `search->key` to that packet. If
 * there is none, the finding is made ready. */
static weir_status find_reached(struct linter *linter, struct witness_search *search,
                                const struct ordered_rule **reached, weir_error *error)
{
    struct rule_checker *checker = &linter->checker;
    begin_finding(linter, WEIR_LINT_SHADOWED);
    for (size_t i = 0; i < linter->part_count; i++) {
        const struct ordered_rule *part = linter->parts[i];
        if (part->repeats) {
            linter->finding.repeats = linter->part_count == 1;
            if (part->repeats->number != number_of_rule(part))
                TRY(rule_list_add(checker, &linter->by, repeated_rule(linter, part), error));
            continue;
        }
        search->avoided[0] = others_above(linter, part);
        search->scope = scope_of(part, NULL);
        TRY(checker_find_witness(checker, search, checker_packets(checker, part), error));
        if (search->outcome == WITNESS_FOUND) {
            *reached = part;
            return WEIR_OK;
        }
        linter->finding.uncertain |= search->outcome == WITNESS_MAYBE_BLOCKED;
        for (size_t j = 0; j < checker->blockers.count; j++)
            TRY(rule_list_add(checker, &linter->by, checker->blockers.items[j], error));
    }
    return WEIR_OK;
}

static weir_status report_shadowed(struct linter *linter, weir_error *error)
{
    struct rule_checker *checker = &linter->checker;
    diagram packets = DIAGRAM_NONE;
    for (size_t i = 0; i < linter->part_count; i++)
        packets = diagram_or(&checker->store, packets, checker_packets(checker, linter->parts[i]));
    if (packets != DIAGRAM_NONE) {
        TRY(checker_example(checker, packets, linter->key, error));
        linter->finding.key = linter->key;
        struct blocked blocked = {.packets = packets,
                                  .key = linter->key,
                                  .above = others_above(linter, linter->parts[0]),
                                  .uncertain = linter->finding.uncertain};
        if (linter->part_count == 1)
            blocked.scope = scope_of(linter->parts[0], NULL);
        if (!linter->finding.repeats)
            TRY(blockers_reduce(checker, &blocked, &linter->by, error));
    }
    return end_finding(linter, error);
}

/* Redundant rules */

/* The rules that the packets of `part` fall to once its number is gone. */
static struct rule_range others_below(const struct linter *linter, const struct ordered_rule *part)
{
    struct rule_order *order = linter->order;
    return (struct rule_range){order, part + 1, order->rules + order->count, number_of_rule(part)};
}

/* A witness search for the packets that `part` wins, and that `fallback` would. */
static void limit_to_fallback(const struct linter *linter, const struct ordered_rule *part,
                              const struct ordered_rule *fallback, struct witness_search *search)
{
    search->avoided[0] = rules_above(linter->order, part);
    search->avoided[1] = others_below(linter, part);
    search->avoided[1].end = fallback;
    search->scope = scope_of(part, fallback);
}

/* An ACL that ends by spelling out its default is good style. */
static bool restates_default(const struct ordered_rule *part, const struct ordered_rule *fallback)
{
    const weir_match *match = &part->shape->match;
    return fallback->rule && fallback->rule->implicit &&
           (!match->count || (match->count == 1 && match->terms[0].field == WEIR_FIELD_ETH_TYPE));
}

/* Most rules are shown to be needed by the first packet that reaches them. */
static weir_status check_packet(struct linter *linter, const struct ordered_rule *part,
                                const void *key, bool *needed, weir_error *error)
{
    struct shape *point;
    TRY(checker_point(&linter->checker, key, &point, error));
    struct range_walk walk;
    range_walk_start(&walk, others_below(linter, part), point);
    const struct ordered_rule *fallback = range_walk_next(&walk);
    *needed = fallback->action != part->action || restates_default(part, fallback);
    shape_release(&linter->checker.space, point);
    return WEIR_OK;
}

static weir_status check_part(struct linter *linter, const struct ordered_rule *part, bool *needed,
                              weir_error *error)
{
    struct rule_checker *checker = &linter->checker;
    struct range_walk walk;
    range_walk_other_actions(&walk, range_until_held(others_below(linter, part), part->shape),
                             part);
    for (const struct ordered_rule *fallback; !*needed && (fallback = range_walk_next(&walk));) {
        struct witness_search search;
        limit_to_fallback(linter, part, fallback, &search);
        TRY(checker_find_witness(checker, &search, checker_shared(checker, part, fallback), error));
        *needed = search.outcome == WITNESS_FOUND;
        linter->finding.uncertain |= search.outcome == WITNESS_MAYBE_BLOCKED;
    }
    return WEIR_OK;
}

static weir_status list_fallbacks(struct linter *linter, const struct ordered_rule *part,
                                  weir_error *error)
{
    struct range_walk walk;
    range_walk_start(&walk, others_below(linter, part), part->shape);
    for (const struct ordered_rule *fallback;
         !linter->finding.more && (fallback = range_walk_next(&walk));) {
        struct witness_search search;
        limit_to_fallback(linter, part, fallback, &search);
        if (fallback->action == part->action)
            TRY(list_if_reached(linter, part, fallback, &search, error));
        if (match_holds(&fallback->shape->match, &part->shape->match))
            break;
    }
    return WEIR_OK;
}

static weir_status check_redundant(struct linter *linter, const struct ordered_rule *reached,
                                   const void *key, weir_error *error)
{
    begin_finding(linter, WEIR_LINT_REDUNDANT);
    bool needed;
    TRY(check_packet(linter, reached, key, &needed, error));
    for (size_t i = 0; i < linter->part_count && !needed; i++)
        if (!linter->parts[i]->repeats)
            TRY(check_part(linter, linter->parts[i], &needed, error));
    if (needed)
        return WEIR_OK;
    for (size_t i = 0; i < linter->part_count; i++)
        if (!linter->parts[i]->repeats)
            TRY(list_fallbacks(linter, linter->parts[i], error));
    return end_finding(linter, error);
}

/* Conflicts */

static const struct ordered_rule *first_of_priority(const struct rule_order *order,
                                                    const struct ordered_rule *rule)
{
    const struct ordered_rule *low = order->rules;
    for (const struct ordered_rule *high = rule; low < high;) {
        const struct ordered_rule *middle = low + (high - low) / 2;
        if (middle->rule->priority > rule->rule->priority)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static weir_status list_conflicts(struct linter *linter, const struct ordered_rule *part,
                                  weir_error *error)
{
    struct rule_range equals = others_above(linter, part);
    equals.first = first_of_priority(linter->order, part);
    struct range_walk walk;
    range_walk_other_actions(&walk, equals, part);
    for (const struct ordered_rule *earlier;
         !linter->finding.more && (earlier = range_walk_next(&walk));) {
        struct witness_search search = {.avoided = {rules_above(linter->order, equals.first)}};
        size_t listed = linter->by.count;
        TRY(list_if_reached(linter, part, earlier, &search, error));
        if (linter->by.count > listed)
            linter->finding.uncertain |= is_uncertain(part) || is_uncertain(earlier);
    }
    return WEIR_OK;
}

static weir_status check_conflicts(struct linter *linter, weir_error *error)
{
    begin_finding(linter, WEIR_LINT_CONFLICT);
    for (size_t i = 0; i < linter->part_count; i++)
        if (!linter->parts[i]->repeats)
            TRY(list_conflicts(linter, linter->parts[i], error));
    return linter->by.count ? end_finding(linter, error) : WEIR_OK;
}

static weir_status check_number(struct linter *linter, weir_error *error)
{
    uint32_t wanted = ~linter->checker.options->skipped;
    if (wanted & (WEIR_LINT_SHADOWED | WEIR_LINT_REDUNDANT)) {
        struct witness_search search = {0};
        const struct ordered_rule *reached = NULL;
        TRY(find_reached(linter, &search, &reached, error));
        if (!reached && wanted & WEIR_LINT_SHADOWED)
            TRY(report_shadowed(linter, error));
        if (reached && wanted & WEIR_LINT_REDUNDANT)
            TRY(check_redundant(linter, reached, search.key, error));
    }
    return wanted & WEIR_LINT_CONFLICT ? check_conflicts(linter, error) : WEIR_OK;
}

static weir_status check_rules(struct linter *linter, weir_error *error)
{
    struct rule_list *all = &linter->by_number;
    for (const struct ordered_rule *rule = linter->order->rules; rule->rule; rule++)
        if (!rule->written->implicit)
            TRY(rule_list_add(&linter->checker, all, rule, error));
    rule_list_sort_by_number(all);
    for (size_t first = 0, end = 0; first < all->count; first = end) {
        while (end < all->count &&
               number_of_rule(all->items[end]) == number_of_rule(all->items[first]))
            checker_report(&linter->checker, end++, all->count);
        linter->parts = all->items + first;
        linter->part_count = end - first;
        TRY(check_number(linter, error));
    }
    return WEIR_OK;
}

weir_status weir_lint_create(weir_lint **lint, const weir_rules *rules,
                             const weir_rule_check_options *options, weir_error *error)
{
    static const weir_rule_check_options defaults;
    options = options ? options : &defaults;
    *lint = NULL;
    struct linter linter = {.lint = calloc(1, sizeof *linter.lint)};
    if (!linter.lint)
        return error_no_memory(error);
    struct rule_checker *checker = &linter.checker;
    linter.order = &checker->orders[0];
    answer_init(&linter.lint->answer, options);
    weir_status status =
        rule_checker_init(checker, &linter.lint->answer, &rules, 1, options, error);
    if (status == WEIR_OK)
        status = check_rules(&linter, error);
    rule_list_free(checker, &linter.by);
    rule_list_free(checker, &linter.by_number);
    status = rule_checker_finish(checker, status, error);
    if (status == WEIR_OK)
        *lint = linter.lint;
    else
        weir_lint_destroy(linter.lint);
    return status;
}

void weir_lint_destroy(weir_lint *lint)
{
    if (!lint)
        return;
    memory_free(&lint->answer.memory, lint->findings, lint->capacity * sizeof *lint->findings);
    answer_destroy(&lint->answer);
    free(lint);
}

const weir_schema *weir_lint_schema(const weir_lint *lint)
{
    return &lint->answer.schema;
}

size_t weir_lint_count(const weir_lint *lint)
{
    return lint->count;
}

const weir_lint_finding *weir_lint_at(const weir_lint *lint, size_t index)
{
    return index < lint->count ? &lint->findings[index] : NULL;
}
