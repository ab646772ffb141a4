/* Turns questions about values into sets of inputs. */
#include <stdlib.h>

#include "pipeline/symbolic/value_bits.h"

/* How many bits of two different fields an inexact comparison takes. */
enum { COMPARED_DISTANT_BITS = 4 };

/* From the lowest bit up, which for a field's own variables is one node a step. */
static diagram test_plain(struct space *space, const struct value *value, const struct term *term)
{
    diagram passes = DIAGRAM_ALL;
    diagram not_above = DIAGRAM_ALL;
    bool ternary = term_is_ternary(term);
    for (unsigned i = 0; i < MAX(value->count, bit_length(term->high)); i++) {
        diagram bit = value_bit(value, i);
        bool low = term->low >> i & 1;
        bool high = term->high >> i & 1;
        if (ternary) {
            if (low == high)
                passes = low ? set_and(space, bit, passes) : set_minus(space, passes, bit);
            continue;
        }
        passes = low ? set_and(space, bit, passes) : set_or(space, bit, passes);
        not_above =
            high ? set_if(space, bit, not_above, DIAGRAM_ALL) : set_minus(space, not_above, bit);
    }
    return set_and(space, passes, not_above);
}

/* Most cases give one result. Only the conditions of the others are touched. It is not inlined,
 * since its caller recurses deeply. */
__attribute__((noinline)) static diagram combine_cases(struct space *space,
                                                       const struct merge *merge, diagram *results)
{
    if (merge->count == 2)
        return results[0] == results[1]
                   ? results[0]
                   : set_if(space, case_condition(space, merge, 1), results[1], results[0]);
    diagram usual = DIAGRAM_NONE;
    for (size_t i = 0, lead = 0; i < merge->count; i++) {
        usual = lead ? usual : results[i];
        lead = results[i] == usual ? lead + 1 : lead - 1;
    }
    path_list unusual = {0};
    struct set_union passing = {0};
    for (size_t i = 0; i < merge->count; i++) {
        if (results[i] == usual)
            continue;
        if (usual != DIAGRAM_NONE)
            SPACE_ADD(space, unusual, merge->cases[i].path);
        if (results[i] == DIAGRAM_NONE)
            continue;
        /* The cases that give this result are taken together, and marked as done. */
        diagram result = results[i];
        path_list alike = {0};
        SPACE_ADD(space, alike, merge->cases[i].path);
        for (size_t j = i + 1; j < merge->count && (result == DIAGRAM_ALL || results[j] == result);
             j++) {
            if (results[j] == result) {
                SPACE_ADD(space, alike, merge->cases[j].path);
                results[j] = DIAGRAM_NONE;
            }
        }
        set_union_add(space, &passing,
                      set_and(space, paths_since(space, &alike, merge->fork), result));
    }
    return set_or(space, set_minus(space, usual, paths_since(space, &unusual, merge->fork)),
                  set_union_result(space, &passing));
}

static diagram test_cases(struct space *space, const struct value *value, const struct term *term)
{
    const struct merge *merge = merge_at(space, value->merge);
    diagram *results = pool_alloc(&space->pool, merge->count * sizeof *results);
    if (!results)
        return space_result(space, DIAGRAM_FAILED);
    for (size_t i = 0; i < merge->count; i++)
        results[i] = i && merge->cases[i].value == merge->cases[i - 1].value
                         ? results[i - 1]
                         : value_test(space, value_in_case(space, value, i), term);
    diagram result = combine_cases(space, merge, results);
    pool_free(&space->pool, results, merge->count * sizeof *results);
    return result;
}

diagram value_test(struct space *space, const struct value *value, const struct term *term)
{
    if (space->failed || !value_may_pass(value, term))
        return DIAGRAM_NONE;
    if (value_is_constant(value))
        return DIAGRAM_ALL;
    struct {
        u128 low, high;
        uint64_t masked;
    } asked = {term->low, term->high, term->masked};
    uint32_t known = space->tests.count;
    uint32_t id = symbols_add(&space->tests, value_id(value), &asked, sizeof asked);
    if (id == NO_ID)
        return space_result(space, DIAGRAM_FAILED);
    diagram *result = symbols_payload(&space->tests, id);
    if (id < known)
        return *result;

    /* The bits that the term leaves free may come from merges that need not be opened. */
    const struct value *tested = value;
    if (value->merge && value != merge_at(space, value->merge)->whole && term_is_ternary(term))
        tested = value_set(space, value, 0, term->low ^ term->high);
    return *result = tested != value ? value_test(space, tested, term)
                     : value->merge  ? test_cases(space, value, term)
                                     : test_plain(space, value, term);
}

diagram value_is(struct space *space, const struct value *value, u128 number)
{
    return value_test(space, value, &(struct term){.low = number, .high = number});
}

static void add_cases(struct space *space, const struct value *value, diagram set,
                      value_cases *cases)
{
    if (set == DIAGRAM_NONE)
        return;
    if (!value->merge) {
        SPACE_ADD(space, *cases, (struct value_case){value, set});
        return;
    }
    const struct merge *merge = merge_at(space, value->merge);
    for (size_t i = 0; i < merge->count; i++)
        add_cases(space, value_in_case(space, value, i),
                  set_and(space, set, case_condition(space, merge, i)), cases);
}

static int compare_cases(const void *left, const void *right)
{
    uint32_t a = value_id(((const struct value_case *)left)->value);
    uint32_t b = value_id(((const struct value_case *)right)->value);
    return (a > b) - (a < b);
}

void value_split(struct space *space, const struct value *value, diagram set, value_cases *cases)
{
    cases->count = 0;
    add_cases(space, value, set, cases);
    if (cases->count < 2)
        return;
    qsort(cases->items, cases->count, sizeof *cases->items, compare_cases);
    size_t kept = 0;
    for (size_t i = 0; i < cases->count; kept++) {
        struct set_union all = {0};
        const struct value *plain = cases->items[i].value;
        for (; i < cases->count && cases->items[i].value == plain; i++)
            set_union_add(space, &all, cases->items[i].set);
        cases->items[kept] = (struct value_case){plain, set_union_result(space, &all)};
    }
    cases->count = kept;
}

struct comparison {
    struct space *space;
    enum equality equality;
    bool inexact;
    struct set_union same;
};

static void compare_plain(struct comparison *comparison, const struct value_case *a,
                          const struct value_case *b)
{
    struct space *space = comparison->space;
    if ((a->value->ones ^ b->value->ones) & a->value->known & b->value->known ||
        !sets_meet(space, a->set, b->set))
        return;
    diagram same = DIAGRAM_ALL;
    unsigned distant = 0;
    for (unsigned i = 0; i < MAX(a->value->count, b->value->count); i++) {
        diagram one = value_bit(a->value, i);
        diagram other = value_bit(b->value, i);
        if (one == other)
            continue;
        unsigned here = diagram_variable(&space->store, one);
        unsigned there = diagram_variable(&space->store, other);
        if (!diagram_is_constant(one) && !diagram_is_constant(other) &&
            MAX(here, there) - MIN(here, there) > 1 && comparison->equality != EQUAL_EXACTLY &&
            ++distant > COMPARED_DISTANT_BITS)
            continue;
        same = set_if(space, one, set_and(space, same, other), set_minus(space, same, other));
    }
    comparison->inexact |= distant > COMPARED_DISTANT_BITS;
    if (distant <= COMPARED_DISTANT_BITS || comparison->equality == EQUAL_PERHAPS)
        set_union_add(space, &comparison->same,
                      set_and(space, set_and(space, a->set, b->set), same));
}

/* Two constants are the same only if they are one value, so those are looked up. */
static void compare_cases_of(struct comparison *comparison, const value_cases *a,
                             const value_cases *b)
{
    for (size_t j = 0; j < b->count; j++)
        for (size_t i = 0; !value_is_constant(b->items[j].value) && i < a->count; i++)
            compare_plain(comparison, &a->items[i], &b->items[j]);
    for (size_t i = 0; i < a->count && b->count; i++) {
        const struct value_case *one = &a->items[i];
        if (value_is_constant(one->value)) {
            const struct value_case *other =
                bsearch(one, b->items, b->count, sizeof *one, compare_cases);
            if (other)
                compare_plain(comparison, one, other);
            continue;
        }
        for (size_t j = 0; j < b->count; j++)
            if (value_is_constant(b->items[j].value))
                compare_plain(comparison, one, &b->items[j]);
    }
}

static diagram compare_within(struct comparison *comparison, const struct value *a,
                              const struct value *b, diagram set)
{
    struct space *space = comparison->space;
    value_cases cases[2] = {0};
    value_split(space, a, set, &cases[0]);
    value_split(space, b, set, &cases[1]);
    compare_cases_of(comparison, &cases[0], &cases[1]);
    LIST_FREE(&space->memory, cases[0]);
    LIST_FREE(&space->memory, cases[1]);
    return set_union_result(space, &comparison->same);
}

diagram value_same_on_path(struct space *space, const struct value *a, const struct value *b,
                           const struct path *path)
{
    bool inexact = false;
    diagram same = value_same(space, a, b, path ? EQUAL_SURELY : EQUAL_EXACTLY, &inexact);
    struct comparison comparison = {.space = space, .equality = EQUAL_EXACTLY};
    return inexact && path ? compare_within(&comparison, a, b, path_set(space, path)) : same;
}

diagram value_same(struct space *space, const struct value *a, const struct value *b,
                   enum equality equality, bool *inexact)
{
    if (a == b)
        return DIAGRAM_ALL;
    if (value_is_constant(a) || value_is_constant(b))
        return value_is_constant(a) ? value_is(space, b, a->ones) : value_is(space, a, b->ones);
    uint32_t other = value_id(b);
    uint32_t id = symbols_add(&space->tests, value_id(a), &other, sizeof other);
    if (!space_expect(space, id != NO_ID))
        return DIAGRAM_NONE;
    diagram *exact = symbols_payload(&space->tests, id);
    if (*exact)
        return *exact;
    struct comparison comparison = {.space = space, .equality = equality};
    diagram same = compare_within(&comparison, a, b, DIAGRAM_ALL);
    *inexact |= comparison.inexact;
    *exact = comparison.inexact ? 0 : same;
    return same;
}
