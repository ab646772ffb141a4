/* Puts a list of rules in match order, as a table would hold it, and searches ranges of it. */
#include <stdlib.h>

#include "verify/table/rule_checker.h"

/* Until they have shapes, the rules keep their places in the list in `action`. */
static int compare_rules(const void *left, const void *right)
{
    const struct ordered_rule *a = left;
    const struct ordered_rule *b = right;
    if (a->rule->priority != b->rule->priority)
        return a->rule->priority > b->rule->priority ? -1 : 1;
    if (a->rule->number != b->rule->number)
        return a->rule->number < b->rule->number ? -1 : 1;
    return (a->action > b->action) - (a->action < b->action);
}

static bool replace_action(struct rule_checker *checker, struct ordered_rule *first,
                           struct ordered_rule *repeat)
{
    weir_rule replaced;
    memcpy(&replaced, repeat->written, sizeof replaced);
    replaced.number = first->written->number;
    repeat->repeats = first->written;
    first->rule = answer_keep(checker->answer, &replaced, sizeof replaced);
    return first->rule != NULL;
}

/* `seen` numbers each match and priority, and `firsts` has the rule that brought it. */
static weir_status read_list(struct rule_checker *checker, struct rule_order *order,
                             const weir_rules *rules, struct id_map *seen, uint32_t *firsts,
                             weir_error *error)
{
    for (uint32_t i = 0; i + 1 < order->count; i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        uint32_t match = number_match(&checker->matches, rule->match);
        size_t known = seen->count;
        uint32_t id = id_map_number(seen, id_pair(match, rule->priority));
        if (match == NO_ID || id == NO_ID)
            return checker_no_memory(checker, error);
        order->rules[i] =
            (struct ordered_rule){.rule = rule, .written = rule, .match = match, .action = i};
        if (id == known)
            firsts[id] = i;
        else if (!replace_action(checker, &order->rules[firsts[id]], &order->rules[i]))
            return checker_no_memory(checker, error);
    }
    return WEIR_OK;
}

static weir_status index_rule(struct rule_checker *checker, struct rule_order *order,
                              struct ordered_rule *rule, weir_error *error)
{
    TRY(shape_create(&checker->space, rule->rule ? rule->rule->match : NULL, &rule->shape, error));
    rule->action = rule->rule ? action_number(&checker->actions, rule->rule, rule->match)
                              : checker->actions.miss;
    size_t place = (size_t)(rule - order->rules);
    bool continues = place && number_of_rule(rule - 1) == number_of_rule(rule) &&
                     rule[-1].action == rule->action;
    rule->run = continues ? rule[-1].run : (uint32_t)place;
    if (rule->action == NO_ID ||
        (!rule->repeats && !fixed_list_set(&order->shapes, place, rule->shape, rule->action)))
        return checker_no_memory(checker, error);
    return WEIR_OK;
}

weir_status checker_order_rules(struct rule_checker *checker, struct rule_order *order,
                                const weir_rules *rules, weir_error *error)
{
    struct memory *memory = checker->pool.memory;
    size_t count = weir_rules_count(rules);
    if (count >= INT32_MAX)
        return error_set(error, WEIR_ERROR_LIMIT, "at most %d rules can be checked", INT32_MAX - 1);
    order->rules = memory_alloc(memory, (count + 1) * sizeof *order->rules);
    if (!order->rules)
        return checker_no_memory(checker, error);
    order->count = count + 1;
    order->rules[count].match = NO_ID;
    if (!fixed_list_init(&order->shapes, &checker->space, order->count))
        return checker_no_memory(checker, error);

    struct id_map seen = {.memory = memory};
    uint32_t *firsts = memory_alloc(memory, count * sizeof *firsts);
    weir_status status = firsts ? read_list(checker, order, rules, &seen, firsts, error)
                                : checker_no_memory(checker, error);
    memory_free(memory, firsts, count * sizeof *firsts);
    id_map_destroy(&seen);
    TRY(status);

    qsort(order->rules, count, sizeof *order->rules, compare_rules);
    for (size_t i = 0; i < order->count; i++)
        TRY(index_rule(checker, order, &order->rules[i], error));
    return WEIR_OK;
}

void range_walk_start(struct range_walk *walk, struct rule_range range, const struct shape *shape)
{
    struct rule_order *order = range.order;
    walk->range = range;
    list_walk_start(&walk->shapes, &order->shapes, shape, (size_t)(range.first - order->rules),
                    (size_t)(range.end - order->rules));
}

const struct ordered_rule *range_walk_next(struct range_walk *walk)
{
    for (uint32_t place; (place = list_walk_next(&walk->shapes)) != NO_ID;) {
        const struct ordered_rule *rule = &walk->range.order->rules[place];
        if (!walk->range.without || number_of_rule(rule) != walk->range.without)
            return rule;
    }
    return NULL;
}

void range_walk_other_actions(struct range_walk *walk, struct rule_range range,
                              const struct ordered_rule *rule)
{
    range_walk_start(walk, range, rule->shape);
    list_walk_skip(&walk->shapes, rule->action);
}

struct rule_range range_until_held(struct rule_range range, const struct shape *shape)
{
    struct range_walk walk;
    range_walk_start(&walk, range, shape);
    list_walk_require_holding(&walk.shapes);
    for (const struct ordered_rule *rule; (rule = range_walk_next(&walk));) {
        if (!is_uncertain(rule) && match_holds(&rule->shape->match, &shape->match)) {
            range.end = rule + 1;
            break;
        }
    }
    return range;
}
