#include "verify/table/blockers.h"

static weir_status find_lone_blocker(struct rule_checker *checker, const struct blocked *blocked,
                                     const struct ordered_rule **lone, weir_error *error)
{
    struct shape *point;
    TRY(checker_point(checker, blocked->key, &point, error));
    struct range_walk walk;
    range_walk_start(&walk, blocked->above, point);
    diagram keys = DIAGRAM_NONE;
    while ((*lone = range_walk_next(&walk))) {
        if (is_uncertain(*lone) && !blocked->uncertain)
            continue;
        keys = checker_keys_within(checker, &(*lone)->shape->match, blocked->scope);
        if (keys == DIAGRAM_FAILED || diagram_implies(&checker->store, blocked->packets, keys))
            break;
    }
    shape_release(&checker->space, point);
    return diagram_check(&checker->store, keys, error);
}

static bool has_number_before(const struct rule_list *list, size_t index)
{
    return index && number_of_rule(list->items[index]) == number_of_rule(list->items[index - 1]);
}

/* A rule between two parts of the shadowed one blocks only the later, so it spares no other. */
static diagram keys_blocked(struct rule_checker *checker, const struct blocked *blocked,
                            const struct ordered_rule *blocker)
{
    return blocker < blocked->above.end
               ? checker_keys_within(checker, &blocker->shape->match, blocked->scope)
               : DIAGRAM_NONE;
}

/* `left[i]` is what the blockers before `i` leave of the packets. Going up from the last, a number
 * stays if it takes something that neither those before it nor those that have stayed do. */
static weir_status drop_needless(struct rule_checker *checker, const struct blocked *blocked,
                                 struct rule_list *blockers, diagram *left, weir_error *error)
{
    struct diagram_store *store = &checker->store;
    left[0] = blocked->packets;
    for (size_t i = 1; i < blockers->count; i++)
        left[i] = diagram_minus(store, left[i - 1],
                                keys_blocked(checker, blocked, blockers->items[i - 1]));
    diagram taken = DIAGRAM_NONE;
    diagram taken_with_this = DIAGRAM_NONE;
    size_t kept = blockers->count;
    for (size_t i = blockers->count; i-- > 0;) {
        diagram keys = keys_blocked(checker, blocked, blockers->items[i]);
        taken_with_this = diagram_or(store, taken_with_this, diagram_and(store, keys, left[0]));
        TRY(diagram_check(store, taken_with_this, error));
        TRY(diagram_check(store, left[i], error));
        if (has_number_before(blockers, i))
            continue;
        if (!diagram_implies(store, left[i], taken)) {
            blockers->items[--kept] = blockers->items[i];
            taken = taken_with_this;
        }
        taken_with_this = taken;
    }
    blockers->count -= kept;
    memmove(blockers->items, blockers->items + kept, blockers->count * sizeof *blockers->items);
    return WEIR_OK;
}

weir_status blockers_reduce(struct rule_checker *checker, const struct blocked *blocked,
                            struct rule_list *blockers, weir_error *error)
{
    const struct ordered_rule *lone;
    TRY(find_lone_blocker(checker, blocked, &lone, error));
    if (lone) {
        blockers->count = 0;
        return rule_list_add(checker, blockers, lone, error);
    }
    size_t size = blockers->count * sizeof(diagram);
    diagram *left = memory_alloc(checker->pool.memory, size);
    if (!left)
        return checker_no_memory(checker, error);
    rule_list_sort_by_number(blockers);
    weir_status status = drop_needless(checker, blocked, blockers, left, error);
    memory_free(checker->pool.memory, left, size);
    return status;
}
