/* An outcome of one side is *answered* for the inputs at which the other side has one with the same
 * fate, port and headers. Outcomes are sorted by what is constant in them, so that each is only
 * held against the few that could answer it. */
#include "verify/pipeline/outcomes.h"

#include <stdlib.h>

/* An outcome, for the inputs at which its port has one plain value. */
struct copy {
    const struct symbolic_outcome *outcome;
    const struct value *port;
    diagram parts[2]; /* its inputs are in both */
    unsigned side;
    uint32_t position; /* among the outcomes of its side */
};

struct equal_fields {
    diagram set;
    bool inexact;
};

struct comparison {
    struct exploration *explored;
    struct space *space;
    enum equality equality;
    bool inexact;
    LIST(struct copy) copies;
    struct symbols pairs; /* of values, each with a struct equal_fields */
};

/* Where a packet is dropped, and with which headers, is no part of what happens to it. */
static bool counts(const struct emit *emit)
{
    return emit->fate != WEIR_PIPELINE_DROPPED || emit->detail;
}

static void add_copies(struct comparison *comparison, unsigned side)
{
    const struct exploration *explored = &comparison->explored[side];
    value_cases ports = {0};
    for (size_t i = 0; i < explored->outcomes.count; i++) {
        const struct symbolic_outcome *outcome = &explored->outcomes.items[i];
        if (!counts(outcome->emit))
            continue;
        value_split(comparison->space, outcome->port,
                    path_part(comparison->space, outcome->path, 0), &ports);
        for (size_t j = 0; j < ports.count; j++)
            SPACE_ADD(
                comparison->space, comparison->copies,
                (struct copy){outcome,
                              ports.items[j].value,
                              {ports.items[j].set, path_part(comparison->space, outcome->path, 1)},
                              side,
                              (uint32_t)i});
    }
    LIST_FREE(&comparison->space->memory, ports);
}

static int compare_kinds(const struct copy *a, const struct copy *b)
{
    const struct emit *one = a->outcome->emit;
    const struct emit *other = b->outcome->emit;
    if (one->fate != other->fate)
        return one->fate < other->fate ? -1 : 1;
    if (one->has_port != other->has_port)
        return one->has_port - other->has_port;
    return strcmp(one->detail ? one->detail : "", other->detail ? other->detail : "");
}

/* Within a kind, the ports that vary come first. */
static uint32_t port_order(const struct copy *copy)
{
    return value_is_constant(copy->port) ? value_id(copy->port) + 1 : 0;
}

static int compare_copies(const void *left, const void *right)
{
    const struct copy *a = left;
    const struct copy *b = right;
    int order = compare_kinds(a, b);
    return order ? order
                 : compare_words((const uint32_t[]){port_order(a), a->side, a->position}, 3,
                                 (const uint32_t[]){port_order(b), b->side, b->position}, 3);
}

static struct equal_fields equal_values(struct comparison *comparison, const struct value *a,
                                        const struct value *b)
{
    if (a == b)
        return (struct equal_fields){DIAGRAM_ALL, false};
    uint32_t other = MAX(value_id(a), value_id(b));
    uint32_t known = comparison->pairs.count;
    uint32_t id =
        symbols_add(&comparison->pairs, MIN(value_id(a), value_id(b)), &other, sizeof other);
    if (id == NO_ID)
        return (struct equal_fields){space_result(comparison->space, DIAGRAM_FAILED), false};
    struct equal_fields *equal = symbols_payload(&comparison->pairs, id);
    if (id == known)
        equal->set = value_same(comparison->space, a, b, comparison->equality, &equal->inexact);
    return *equal;
}

static const struct value *leaving_value(struct comparison *comparison, const struct copy *copy,
                                         weir_field field)
{
    return state_get_shared(&comparison->explored[copy->side].side, copy->outcome->state, field);
}

static bool leaves(const struct comparison *comparison, weir_field field)
{
    for (unsigned side = 0; side < 2; side++) {
        const struct pipeline_field *own = pipeline_field_of(
            comparison->explored[side].side.pipeline, &comparison->space->schema, field);
        if (own && !(own->roles & FIELD_LEAVES))
            return false;
    }
    return true;
}

/* The part of `set` for which the two copies are the same. Inexact comparisons come last, when the
 * others have often left nothing. */
static diagram same_copies(struct comparison *comparison, const struct copy *a,
                           const struct copy *b, diagram set)
{
    const weir_schema *schema = &comparison->space->schema;
    size_t count = fate_discards(a->outcome->emit->fate) ? 0 : schema->field_count;
    diagram postponed[WEIR_MAX_FIELDS + 1];
    size_t postponed_count = 0;
    for (size_t i = 0; i <= count && set != DIAGRAM_NONE; i++) {
        weir_field field = i ? schema->fields[i - 1].field : 0;
        if (i && !leaves(comparison, field))
            continue;
        struct equal_fields equal =
            i ? equal_values(comparison, leaving_value(comparison, a, field),
                             leaving_value(comparison, b, field))
              : equal_values(comparison, a->port, b->port);
        if (equal.inexact)
            postponed[postponed_count++] = equal.set;
        else
            set = set_and(comparison->space, set, equal.set);
    }
    for (size_t i = 0; i < postponed_count && set != DIAGRAM_NONE; i++) {
        comparison->inexact = true;
        set = set_and(comparison->space, set, postponed[i]);
    }
    return set;
}

/* Takes from `set` what the other side's copies from `first` up to `end` answer. */
static diagram unanswered(struct comparison *comparison, const struct copy *copy, diagram set,
                          const struct copy *first, const struct copy *end)
{
    struct space *space = comparison->space;
    for (const struct copy *other = first; other < end && set != DIAGRAM_NONE; other++) {
        if (other->side == copy->side || !sets_meet(space, set, other->parts[0]))
            continue;
        diagram both = set_and(space, set_and(space, set, other->parts[0]), other->parts[1]);
        set = set_minus(space, set, same_copies(comparison, copy, other, both));
    }
    return set;
}

/* The copy of the other side, among those of one port, that most likely stands for the same. */
static const struct copy *counterpart(const struct copy *copy, const struct copy *first,
                                      const struct copy *end)
{
    const struct copy *middle = first;
    while (middle < end && !middle->side)
        middle++;
    const struct copy *best = NULL;
    unsigned best_score = 0;
    for (const struct copy *other = copy->side ? first : middle;
         other < (copy->side ? middle : end); other++) {
        bool same_turn =
            copy->side ? copy - middle == other - first : copy - first == other - middle;
        unsigned score = 2U * (other->parts[0] == copy->parts[0]) +
                         2U * (other->parts[1] == copy->parts[1]) + same_turn;
        best = score > best_score ? other : best;
        best_score = MAX(best_score, score);
    }
    return best;
}

/* The inputs of `copy` that `other` does not answer. A copy's own set can be very large, but little
 * is left of it, so its parts are compared before they are multiplied out. */
static diagram remainder_of(struct comparison *comparison, const struct copy *copy,
                            const struct copy *other)
{
    struct space *space = comparison->space;
    const diagram *own = copy->parts;
    if (!other)
        return set_and(space, own[0], own[1]);
    diagram answered =
        same_copies(comparison, copy, other, set_and(space, own[0], other->parts[0]));
    return set_or(space, set_and(space, set_minus(space, own[0], answered), own[1]),
                  set_and(space, set_minus(space, own[1], other->parts[1]), own[0]));
}

/* The copies from `first` up to `end` are all of one kind. */
static void compare_kind(struct comparison *comparison, const struct copy *first,
                         const struct copy *end, struct set_union *mismatch)
{
    const struct copy *constants = first;
    while (constants < end && !port_order(constants))
        constants++;
    const struct copy *port_start = first;
    const struct copy *port_end = first;
    for (const struct copy *copy = first; copy < end && !comparison->space->failed; copy++) {
        if (copy == port_end) {
            port_start = copy;
            while (port_end < end && port_order(port_end) == port_order(copy))
                port_end++;
        }
        diagram set = remainder_of(comparison, copy, counterpart(copy, port_start, port_end));
        set = unanswered(comparison, copy, set, port_start, port_end);
        set = copy < constants ? unanswered(comparison, copy, set, constants, end)
                               : unanswered(comparison, copy, set, first, constants);
        set_union_add(comparison->space, mismatch, set);
    }
}

diagram outcomes_differ(struct exploration explored[2], enum equality equality, bool *inexact)
{
    struct space *space = explored->side.space;
    struct comparison comparison = {
        explored, space, equality,
        .pairs = {&space->pool, .payload_size = sizeof(struct equal_fields)}};
    add_copies(&comparison, 0);
    add_copies(&comparison, 1);
    struct copy *copies = comparison.copies.items;
    size_t count = comparison.copies.count;
    if (count)
        qsort(copies, count, sizeof *copies, compare_copies);
    struct set_union mismatches = {0};
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && compare_kinds(&copies[first], &copies[end]) == 0)
            end++;
        compare_kind(&comparison, copies + first, copies + end, &mismatches);
    }
    LIST_FREE(&space->memory, comparison.copies);
    symbols_destroy(&comparison.pairs);
    *inexact = comparison.inexact;

    diagram alike = set_minus(space, DIAGRAM_ALL, set_union_result(space, &mismatches));
    diagram differ = DIAGRAM_NONE;
    for (unsigned side = 0; side < 2; side++) {
        diagram unmatched =
            set_minus(space, DIAGRAM_ALL, space_with_some_picks_of(space, alike, side));
        differ = set_or(space, differ, space_with_some_picks(space, unmatched));
    }
    return differ;
}

diagram outcomes_unknown(struct exploration *explored, diagram set)
{
    struct space *space = explored->side.space;
    struct set_union all = {0};
    for (size_t i = 0; i < explored->outcomes.count; i++)
        if (explored->outcomes.items[i].emit->fate == WEIR_PIPELINE_UNKNOWN)
            set_union_add(space, &all, path_within(space, explored->outcomes.items[i].path, set));
    return space_with_some_picks(space, set_union_result(space, &all));
}
