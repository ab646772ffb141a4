#include "formats/rules/filter/region.h"

#include "base/hash.h"
#include "overlap/shape.h"
#include "overlap/values.h"
#include "pipeline/condition.h"

const struct box box_of_everything = {0};

struct region region_everything(void)
{
    static const struct box *const everything = &box_of_everything;
    return region_borrow((const struct box **)&everything);
}

static const struct box *box_create(struct workspace *space, const weir_match *match,
                                    uint32_t doubt)
{
    struct box *box = workspace_alloc(space, sizeof *box + match->count * sizeof(struct term));
    if (!box)
        return NULL;
    *box = (struct box){{(struct term *)(box + 1), match->count, match->count, false}, doubt};
    for (size_t i = 0; i < match->count; i++)
        box->match.terms[i] = match->terms[i];
    return box;
}

static weir_match *copy_match(struct match_buffer *buffer, const weir_match *match)
{
    weir_match *copy = match_buffer_init(buffer);
    for (; copy->count < match->count; copy->count++)
        copy->terms[copy->count] = match->terms[copy->count];
    return copy;
}

void region_add(struct workspace *space, struct region *region, const struct box *box)
{
    if (region->count == MAX_RULE_MATCHES)
        workspace_fail(space, RULE_TOO_LARGE);
    else if (box && workspace_grow(space, &region->boxes, region->count, &region->capacity,
                                   sizeof *region->boxes))
        region->boxes[region->count++] = box;
}

void region_add_term(struct workspace *space, struct region *region, struct term term)
{
    bool is_wildcard = term.low == 0 && term.high == field_max(term.field);
    region_add(space, region,
               box_create(space, &(weir_match){.terms = &term, .count = !is_wildcard}, 0));
}

struct region region_of(struct workspace *space, struct term term)
{
    struct region region = {0};
    region_add_term(space, &region, term);
    return region;
}

void region_join(struct workspace *space, struct region *region, struct region more)
{
    for (size_t i = 0; i < more.count && workspace_spend(space, 1); i++)
        region_add(space, region, more.boxes[i]);
}

/* False if the two have no value in common. Both are ranges, or both are ternary. */
static bool meet(const struct term *a, const struct term *b, struct term *common)
{
    if (!a->masked && !b->masked) {
        *common = term_range(a->field, MAX(a->low, b->low), MIN(a->high, b->high));
        return common->low <= common->high;
    }
    u128 a_bits = term_fixed_bits(a);
    u128 b_bits = term_fixed_bits(b);
    *common = term_mask(a->field, a->low | b->low, a_bits | b_bits);
    return !((a->low ^ b->low) & a_bits & b_bits);
}

/* Adds the packets of `box` that pass `terms`. A range that meets a mask splits into prefixes. */
static void add_narrowed(struct workspace *space, struct region *region, const struct box *box,
                         const struct term *terms, size_t count)
{
    struct match_buffer buffer;
    struct box narrowed = {*copy_match(&buffer, &box->match), box->doubt};
    for (size_t i = 0; i < count; i++) {
        struct term own = match_get(&narrowed.match, terms[i].field);
        struct term mask = own.masked ? own : terms[i];
        struct term rest = own.masked ? terms[i] : own;
        struct term common;
        while (mask.masked && !term_is_ternary(&rest) && workspace_spend(space, 1)) {
            struct term prefix = range_first_prefix(&rest);
            rest.low = prefix.high + 1;
            if (meet(&mask, &prefix, &common) && !match_set(&narrowed.match, common, NULL))
                add_narrowed(space, region, &narrowed, terms + i + 1, count - i - 1);
        }
        if (!meet(&mask, &rest, &common) || match_set(&narrowed.match, common, NULL))
            return;
    }
    region_add(space, region, box_create(space, &narrowed.match, narrowed.doubt));
}

struct region region_and(struct workspace *space, struct region a, struct region b)
{
    struct region both = {0};
    for (size_t i = 0; i < a.count && workspace_spend(space, b.count); i++) {
        for (size_t j = 0; j < b.count && !space->failure; j++) {
            const struct box *first = a.boxes[i];
            const struct box *second = b.boxes[j];
            if (!first->match.count && !first->doubt)
                region_add(space, &both, second);
            else if (!second->match.count && !second->doubt)
                region_add(space, &both, first);
            else if (matches_overlap(&first->match, &second->match))
                add_narrowed(
                    space, &both,
                    &(struct box){first->match, first->doubt ? first->doubt : second->doubt},
                    second->match.terms, second->match.count);
        }
    }
    return both;
}

/* Adds the packets of `box` that fail `term`. */
static void add_failing(struct workspace *space, struct region *region, const struct box *box,
                        const struct term *term)
{
    weir_field field = term->field;
    struct term own = match_get(&box->match, field);
    if (term->masked || (own.masked && term_is_ternary(term))) {
        u128 agreed = 0;
        for (u128 bits = term_fixed_bits(term); bits;) {
            u128 bit = (u128)1 << (bit_length(bits) - 1);
            struct term flipped = term_mask(field, term->low ^ bit, agreed | bit);
            add_narrowed(space, region, box, &flipped, 1);
            agreed |= bit;
            bits ^= bit;
        }
        return;
    }
    struct term below = term_range(field, 0, term->low - 1);
    struct term above = term_range(field, term->high + 1, field_max(field));
    if (own.low < term->low)
        add_narrowed(space, region, box, &below, 1);
    if (own.high > term->high)
        add_narrowed(space, region, box, &above, 1);
}

/* Protocols are told apart first, so that no piece names a port without one. */
static unsigned cutting_round(weir_field field)
{
    return field == WEIR_FIELD_ETH_TYPE   ? 0
           : field == WEIR_FIELD_IP_PROTO ? 1
           : field == WEIR_FIELD_IP_FRAG  ? 2
                                          : 3;
}

/* Cuts `box` along `exclusion`, and returns the pieces that may be left. */
static struct region cut(struct workspace *space, const struct box *box,
                         const struct box *exclusion)
{
    struct region left = {0};
    struct region inside = region_borrow(&box);
    for (unsigned round = 0; round <= 3; round++) {
        for (size_t i = 0; i < exclusion->match.count; i++) {
            const struct term *term = &exclusion->match.terms[i];
            if (cutting_round(term->field) != round)
                continue;
            struct region deeper = {0};
            for (size_t j = 0; j < inside.count && workspace_spend(space, 1); j++) {
                add_failing(space, &left, inside.boxes[j], term);
                add_narrowed(space, &deeper, inside.boxes[j], term, 1);
            }
            inside = deeper;
        }
    }
    if (exclusion->doubt)
        region_join(space, &left, region_doubted(space, inside, exclusion->doubt));
    return left;
}

/* A piece, and the exclusions that it has yet to lose. */
struct task {
    const struct box *box;
    struct region exclusions;
};

/* A doubt adds nothing to a box that has one. */
static struct task task_for(struct workspace *space, const struct box *box,
                            struct region exclusions)
{
    struct task task = {.box = box};
    if (workspace_spend(space, exclusions.count))
        for (size_t i = 0; i < exclusions.count; i++)
            if (!(box->doubt && exclusions.boxes[i]->doubt) &&
                matches_overlap(&box->match, &exclusions.boxes[i]->match))
                region_add(space, &task.exclusions, exclusions.boxes[i]);
    return task;
}

/* Like quicksort: an exclusion picked by chance cuts the box, and each piece meets only its own
 * exclusions. */
struct region region_minus(struct workspace *space, struct region region, struct region exclusions)
{
    struct region left = {0};
    struct task *tasks = NULL;
    size_t count = 0;
    size_t capacity = 0;
    struct task done = {.exclusions = exclusions};
    for (struct region pieces = region; !space->failure;) {
        for (size_t i = pieces.count; i-- > 0;)
            if (workspace_grow(space, &tasks, count, &capacity, sizeof *tasks))
                tasks[count++] = task_for(space, pieces.boxes[i], done.exclusions);
        while (count && !tasks[count - 1].exclusions.count)
            region_add(space, &left, tasks[--count].box);
        if (!count)
            break;
        done = tasks[--count];
        size_t pick = hash_word(left.count, done.exclusions.count) % done.exclusions.count;
        pieces = cut(space, done.box, done.exclusions.boxes[pick]);
    }
    return left;
}

struct region region_doubted(struct workspace *space, struct region region, uint32_t doubt)
{
    struct region doubted = {0};
    for (size_t i = 0; i < region.count; i++) {
        const struct box *box = region.boxes[i];
        region_add(space, &doubted, box->doubt ? box : box_create(space, &box->match, doubt));
    }
    return doubted;
}

struct region region_copy(struct workspace *space, struct region region)
{
    struct region copy = {0};
    for (size_t i = 0; i < region.count; i++)
        region_add(space, &copy,
                   box_create(space, &region.boxes[i]->match, region.boxes[i]->doubt));
    return copy;
}

struct region region_of_condition(struct workspace *space, const struct condition *condition,
                                  const uint32_t *doubts)
{
    if (!condition)
        return region_everything();
    if (condition->kind == CONDITION_TERM)
        return region_of(space, condition->term);
    if (condition->kind == CONDITION_UNKNOWN)
        return region_doubted(space, region_everything(), doubts[condition->unknown->id]);
    struct region region = {0};
    for (size_t i = 0; i < condition->part_count && !space->failure; i++) {
        struct region part = region_of_condition(space, condition->parts[i], doubts);
        if (condition->kind == CONDITION_ANY)
            region_join(space, &region, part);
        else
            region = i ? region_and(space, region, part) : part;
    }
    return condition->kind == CONDITION_NOT ? region_not(space, region) : region;
}
