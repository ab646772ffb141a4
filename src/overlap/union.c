#include "overlap/union.h"

#include "overlap/values.h"

enum {
    FEW_MEMBERS = 8, /* up to here, a scan beats hashing */
    FIRST_BUCKETS = 256,
    BUCKET_GROWTH = 4,
    MARKS_PER_BUCKET = 16,
    SHORT_CHAIN = 12,
    KEY_BYTES = 3,
    MOST_PIECES = 1 << 20,
    DEEPEST_CUT = 2048,
};

struct union_member {
    struct bounds first_group;
    const struct shape *shape;
    uint32_t next;
    uint32_t chain_length; /* from this member on, as far as they share its mark */
};

static struct memory *union_memory(const struct shape_union *shapes)
{
    return shapes->space->pool->memory;
}

void union_reset(struct shape_union *shapes, const struct shape *scope)
{
    if (shapes->count > FIRST_BUCKETS)
        shapes->likely_buckets = power_of_two_at_least(shapes->count);
    shapes->scope = scope;
    shapes->count = 0;
    shapes->mark_mask = 0;
    shapes->unhashed = 0;
    shapes->key_mask_count = 0;
    uint64_t words[] = {random_next(&shapes->random), random_next(&shapes->random)};
    memcpy(&shapes->noise, words, sizeof words);
}

void union_destroy(struct shape_union *shapes)
{
    memory_free(union_memory(shapes), shapes->members, shapes->capacity * sizeof *shapes->members);
    memory_free(union_memory(shapes), shapes->buckets,
                shapes->bucket_capacity * sizeof *shapes->buckets);
}

/* One of MARKS_PER_BUCKET times as many marks as there are buckets. */
ALWAYS_INLINE size_t mark_of(const struct shape_union *shapes, const struct key_mask *key_mask,
                             signed_lanes lanes)
{
    signed_lanes kept = lanes & key_mask->mask;
    uint64_t word = load_u64(&kept) + load_u64((const char *)&kept + 8) + key_mask->bytes;
    return hash_word(0, word) & shapes->mark_mask;
}

ALWAYS_INLINE bool is_marked(const struct shape_union *shapes, size_t mark)
{
    return shapes->marks[mark / 32] >> mark % 32 & 1;
}

ALWAYS_INLINE uint32_t *bucket(const struct shape_union *shapes, size_t mark)
{
    return &shapes->buckets[mark / MARKS_PER_BUCKET];
}

ALWAYS_INLINE size_t bucket_count(const struct shape_union *shapes)
{
    return (shapes->mark_mask + 1) / MARKS_PER_BUCKET;
}

/* The first of the longest runs of set bits within a group, cut to KEY_BYTES. */
static uint64_t longest_run(uint64_t bytes)
{
    const uint64_t group_ends = 0x8000800080008000U;
    uint64_t starts = bytes;
    unsigned length = 1;
    for (; length < KEY_BYTES && (starts & starts >> 1 & ~group_ends); length++)
        starts &= starts >> 1 & ~group_ends;
    return (starts & -starts) * ((1U << length) - 1);
}

/* Adds a key mask on some of `bytes`, unless there is no new one to be had. */
static bool add_key_mask(struct shape_union *shapes, uint64_t bytes)
{
    for (size_t i = 0; i < shapes->key_mask_count; i++)
        if (!(shapes->key_masks[i].bytes & ~bytes))
            bytes &= ~(shapes->key_masks[i].bytes & -shapes->key_masks[i].bytes);
    if (!bytes || shapes->key_mask_count == MAX_KEY_MASKS)
        return false;
    struct key_mask *key_mask = &shapes->key_masks[shapes->key_mask_count++];
    key_mask->bytes = longest_run(bytes);
    key_mask->group = (size_t)__builtin_ctzll(key_mask->bytes) / sizeof key_mask->mask;
    uint8_t mask[sizeof key_mask->mask];
    for (size_t i = 0; i < sizeof mask; i++)
        mask[i] = key_mask->bytes >> (key_mask->group * sizeof mask + i) & 1 ? UINT8_MAX : 0;
    memcpy(&key_mask->mask, mask, sizeof mask);
    return true;
}

/* Each key mask costs every lookup a probe, so a new one is made only when the chains under the
 * others are long. Bytes that the scope fixes are no use: they are the same in every member. */
ALWAYS_INLINE void link_member(struct shape_union *shapes, uint32_t at)
{
    struct union_member *member = &shapes->members[at];
    uint64_t bytes = member->shape->fixed_bytes & ~shapes->scope->fixed_bytes;
    size_t best = 0;
    uint32_t shortest = UINT32_MAX;
    for (size_t i = 0; shapes->mark_mask && shortest > SHORT_CHAIN; i++) {
        if (i == shapes->key_mask_count && !add_key_mask(shapes, bytes))
            break;
        const struct key_mask *key_mask = &shapes->key_masks[i];
        if (key_mask->bytes & ~bytes)
            continue;
        size_t mark = mark_of(shapes, key_mask, member->shape->box[key_mask->group].low);
        uint32_t length =
            is_marked(shapes, mark) ? shapes->members[*bucket(shapes, mark)].chain_length : 0;
        if (length < shortest) {
            shortest = length;
            best = mark;
        }
    }
    uint32_t *chain = &shapes->unhashed;
    if (shortest != UINT32_MAX) {
        shapes->marks[best / 32] |= 1U << best % 32;
        member->chain_length = shortest + 1;
        chain = bucket(shapes, best);
    }
    member->next = *chain;
    *chain = at;
}

/* A union that outgrows its first buckets is likely to end as large as the last that did. */
__attribute__((noinline)) static bool grow_buckets(struct shape_union *shapes)
{
    size_t count = shapes->mark_mask
                       ? MAX(BUCKET_GROWTH * bucket_count(shapes), shapes->likely_buckets)
                       : FIRST_BUCKETS;
    size_t words = count + count * MARKS_PER_BUCKET / 32;
    if (!memory_reserve(union_memory(shapes), &shapes->buckets, &shapes->bucket_capacity, words,
                        sizeof *shapes->buckets))
        return false;
    memset(shapes->buckets, 0, words * sizeof *shapes->buckets);
    shapes->marks = shapes->buckets + count;
    shapes->mark_mask = count * MARKS_PER_BUCKET - 1;
    shapes->unhashed = 0;
    shapes->key_mask_count = 0;
    for (uint32_t at = 1; at <= shapes->count; at++)
        link_member(shapes, at);
    return true;
}

bool union_add(struct shape_union *shapes, const struct shape *shape)
{
    if (shapes->count + 2 > shapes->capacity &&
        !memory_reserve(union_memory(shapes), &shapes->members, &shapes->capacity,
                        shapes->count + 2, sizeof *shapes->members))
        return false;
    if (shapes->count >= FEW_MEMBERS && shapes->count >= bucket_count(shapes) &&
        !grow_buckets(shapes))
        return false;
    shapes->count++;
    shapes->members[shapes->count] =
        (struct union_member){.first_group = shape->box[0], .shape = shape};
    link_member(shapes, (uint32_t)shapes->count);
    return true;
}

/* A box of packets with one of them picked, and the best member found that has that one. */
struct probe {
    struct bounds box[MAX_GROUPS];
    signed_lanes point[MAX_GROUPS];
    const struct shape *best;
    unsigned best_cuts;
};

/* How many sides of the box the shape leaves sticking out. */
static unsigned count_cuts(const struct shape *shape, const struct bounds *box)
{
    unsigned bits = 0;
    for (size_t i = 0; i < shape->groups; i++) {
        signed_lanes cuts = -(shape->box[i].low > box[i].low) - (shape->box[i].high < box[i].high);
        uint64_t halves = load_u64(&cuts) + load_u64((const char *)&cuts + 8);
        bits += (unsigned)(halves * 0x0001000100010001U >> 48);
    }
    return bits + !shape->is_box;
}

ALWAYS_INLINE void probe_chain(const struct shape_union *shapes, struct probe *probe, uint32_t at)
{
    signed_lanes point = probe->point[0];
    for (; at; at = shapes->members[at].next) {
        const struct union_member *member = &shapes->members[at];
        if (lanes_any((point < member->first_group.low) | (point > member->first_group.high)) ||
            !shape_has_point(shapes->space, member->shape, probe->point))
            continue;
        unsigned cuts = count_cuts(member->shape, probe->box);
        if (cuts < probe->best_cuts) {
            probe->best = member->shape;
            probe->best_cuts = cuts;
        }
        if (!cuts)
            return;
    }
}

ALWAYS_INLINE void find_member(const struct shape_union *shapes, struct probe *probe)
{
    probe->best = NULL;
    probe->best_cuts = UINT32_MAX;
    probe_chain(shapes, probe, shapes->unhashed);
    for (size_t i = 0; i < shapes->key_mask_count && probe->best_cuts; i++) {
        const struct key_mask *key_mask = &shapes->key_masks[i];
        size_t mark = mark_of(shapes, key_mask, probe->point[key_mask->group]);
        if (is_marked(shapes, mark))
            probe_chain(shapes, probe, *bucket(shapes, mark));
    }
}

/* The exact search. `piece` is narrowed on the way down, and put back on the way up. */
struct cutting {
    struct shape_union *shapes;
    struct values piece[WEIR_MAX_FIELDS]; /* by position in the schema */
    struct probe probe;
    size_t pieces;
    size_t depth;
};

static enum coverage cover_piece(struct cutting *cutting);

/* Asks about what is left of the piece when one field keeps only `part`. */
static enum coverage cover_part(struct cutting *cutting, struct values *field, struct values part)
{
    struct values whole = *field;
    *field = part;
    enum coverage coverage = cover_piece(cutting);
    *field = whole;
    return coverage;
}

/* Asks about the values of `field` that are not in `term`, and then drops them. */
static enum coverage cut_term(struct cutting *cutting, struct values *field,
                              const struct term *term)
{
    enum coverage coverage = COVERED;
    if (term->masked) {
        for (u128 left = term_fixed_bits(term) & ~field->mask; left && coverage == COVERED;
             left &= left - 1) {
            struct values part = *field;
            if (values_keep_bits(&part, ~term->low, left & -left))
                coverage = cover_part(cutting, field, part);
            values_keep_bits(field, term->low, left & -left);
        }
        return coverage;
    }
    struct values below = *field;
    struct values above = *field;
    if (term->low > field->low && values_keep_range(&below, 0, term->low - 1))
        coverage = cover_part(cutting, field, below);
    if (coverage == COVERED && term->high < field->high &&
        values_keep_range(&above, term->high + 1, field->high))
        coverage = cover_part(cutting, field, above);
    values_keep_range(field, term->low, term->high);
    return coverage;
}

static struct values *piece_field(struct cutting *cutting, weir_field field)
{
    return &cutting->piece[cutting->shapes->space->schema.position_by_id[field_id(field)] - 1];
}

/* Asks about the part of the piece that fails any of the terms from `term` up to `end`. */
static enum coverage cut_terms(struct cutting *cutting, const struct term *term,
                               const struct term *end)
{
    if (term == end)
        return COVERED;
    if (cutting->depth == DEEPEST_CUT)
        return TOO_HARD;
    cutting->depth++;
    struct values *field = piece_field(cutting, term->field);
    struct values whole = *field;
    enum coverage coverage = cut_term(cutting, field, term);
    if (coverage == COVERED)
        coverage = cut_terms(cutting, term + 1, end);
    *field = whole;
    cutting->depth--;
    return coverage;
}

static enum coverage cover_piece(struct cutting *cutting)
{
    if (++cutting->pieces > MOST_PIECES)
        return TOO_HARD;
    struct shape_union *shapes = cutting->shapes;
    const weir_schema *schema = &shapes->space->schema;
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        const struct values *values = &cutting->piece[i];
        struct term around = term_range(place->field, values->low, values->high);
        box_set_term(cutting->probe.box, place, &around);
        point_set(cutting->probe.point, place,
                  values_pick(values, random_bits(&shapes->random, place->bits)));
    }
    find_member(shapes, &cutting->probe);
    if (!cutting->probe.best)
        return UNCOVERED;
    if (!cutting->probe.best_cuts)
        return COVERED;
    const weir_match *member = &cutting->probe.best->match;
    return cut_terms(cutting, member->terms, member->terms + member->count);
}

static bool narrow_piece(struct cutting *cutting, const weir_match *match)
{
    for (size_t i = 0; i < match->count; i++)
        if (!values_keep_term(piece_field(cutting, match->terms[i].field), &match->terms[i]))
            return false;
    return true;
}

__attribute__((noinline)) static enum coverage cover_by_cutting(struct shape_union *shapes,
                                                                const struct shape *shape)
{
    const weir_schema *schema = &shapes->space->schema;
    struct cutting cutting;
    cutting.shapes = shapes;
    cutting.pieces = cutting.depth = 0;
    for (size_t i = 0; i < schema->field_count; i++)
        cutting.piece[i] = (struct values){.high = low_bits(schema->fields[i].bits)};
    for (size_t i = 0; i < space_groups(shapes->space); i++) {
        cutting.probe.box[i] = shape_bounds(shape, MAX_GROUPS);
        cutting.probe.point[i] = cutting.probe.box[i].low;
    }
    if (!narrow_piece(&cutting, &shapes->scope->match) || !narrow_piece(&cutting, &shape->match))
        return COVERED;
    return cover_piece(&cutting);
}

enum coverage union_covers(struct shape_union *shapes, const struct shape *shape)
{
    if (!shape->is_box || !shapes->scope->is_box)
        return cover_by_cutting(shapes, shape);

    struct probe probe;
    size_t group = 0;
    do {
        probe.box[group] =
            bounds_common(shape_bounds(shape, group), shape_bounds(shapes->scope, group));
        if (lanes_any(probe.box[group].low > probe.box[group].high))
            return COVERED;
        probe.point[group] = bounds_pick(probe.box[group], shapes->noise);
    } while (++group < space_groups(shapes->space));

    find_member(shapes, &probe);
    if (!probe.best)
        return UNCOVERED;
    return probe.best_cuts ? cover_by_cutting(shapes, shape) : COVERED;
}

__attribute__((flatten)) bool union_add_unless_covered(struct shape_union *shapes,
                                                       const struct shape *shape,
                                                       enum coverage *coverage)
{
    *coverage = union_covers(shapes, shape);
    return *coverage == COVERED || union_add(shapes, shape);
}
