#include "diagram/search.h"

#include "base/hash.h"

enum { REMEMBERED = 1 << 16 };

/* Splits the sets on their first variable. Returns a bit for each branch on which none is empty. */
static unsigned split_sets(const struct diagram_store *store, const struct searched_sets *whole,
                           unsigned variable, struct searched_sets branches[2])
{
    unsigned open = 3;
    for (size_t i = 0; i < SEARCHED_SETS; i++) {
        for (unsigned bit = 0; bit < 2; bit++) {
            branches[bit].sets[i] = diagram_branch(store, whole->sets[i], variable, bit);
            open &= ~((unsigned)(branches[bit].sets[i] == DIAGRAM_NONE) << bit);
        }
    }
    return open;
}

/* Most nodes leave one way to go. Only the forks are remembered. */
static enum search_result search_from(struct set_search *search, struct searched_sets at)
{
    struct searched_sets branches[2];
    for (unsigned open = 0; open != 3; at = open == 3 ? at : branches[open >> 1]) {
        unsigned variable = DIAGRAM_NO_VARIABLE;
        unsigned varying = 0;
        size_t last_varying = 0;
        for (size_t i = 0; i < SEARCHED_SETS; i++) {
            variable = MIN(variable, diagram_variable(search->store, at.sets[i]));
            varying += !diagram_is_constant(at.sets[i]);
            last_varying = diagram_is_constant(at.sets[i]) ? last_varying : i;
        }
        if (varying < 2)
            return SETS_MEET;
        if (!search->steps_left || last_varying < search->background)
            return SEARCH_GAVE_UP;
        search->steps_left--;
        open = split_sets(search->store, &at, variable, branches);
        if (!open)
            return SETS_DISJOINT;
    }
    uint64_t hash = hash_word(hash_word(0, load_u64(&at.sets[0])), load_u64(&at.sets[2]));
    struct searched_sets *remembered = &search->disjoint[hash % REMEMBERED];
    if (memcmp(remembered, &at, sizeof at) == 0)
        return SETS_DISJOINT;
    enum search_result result = search_from(search, branches[0]);
    if (result == SETS_DISJOINT)
        result = search_from(search, branches[1]);
    if (result == SETS_DISJOINT)
        *remembered = at;
    return result;
}

enum search_result set_search_run(struct set_search *search, struct searched_sets sets,
                                  size_t steps)
{
    for (size_t i = 0; i < SEARCHED_SETS; i++)
        if (sets.sets[i] == DIAGRAM_NONE)
            return SETS_DISJOINT;
    if (!search->disjoint)
        search->disjoint = memory_alloc(search->store->memory, REMEMBERED * sizeof sets);
    search->steps_left = steps;
    return search->disjoint ? search_from(search, sets) : SEARCH_GAVE_UP;
}

void set_search_destroy(struct set_search *search)
{
    memory_free(search->store->memory, search->disjoint, REMEMBERED * sizeof *search->disjoint);
}
