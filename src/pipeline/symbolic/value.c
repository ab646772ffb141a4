#include "pipeline/symbolic/value_bits.h"

/* Tests recurse this deep. */
enum { MAX_MERGE_DEPTH = 2048 };

/* A value's bits, while it is made. */
struct bit_row {
    uint32_t bits[VALUE_BITS];
    unsigned count;
};

/* 0 unless the bit is just a variable of the header. */
static uint32_t end_of_bit(const struct space *space, diagram bit)
{
    const struct diagram_node *node = &space->store.nodes[bit];
    if (!diagram_is_constant(node->low & node->high) || node->variable >= space->first_unknown)
        return 0;
    return node->variable < space->first_connection                  ? OF_DESTINATION
           : node->variable >= space->first_pick + 2 * MAX_PICK_BITS ? OF_SOURCE
                                                                     : 0;
}

static const struct value *intern(struct space *space, const struct bit_row *row)
{
    _Alignas(struct value) char room[sizeof(struct value) + sizeof row->bits];
    struct value *value = (struct value *)room;
    *value = (struct value){.known = ~(u128)0, .count = row->count};
    while (value->count && row->bits[value->count - 1] == DIAGRAM_NONE)
        value->count--;
    for (unsigned i = 0; i < value->count; i++) {
        uint32_t bit = value->bits[i] = row->bits[i];
        if (bit == DIAGRAM_ALL) {
            value->ones |= (u128)1 << i;
        } else if (bit != DIAGRAM_NONE) {
            value->known &= ~((u128)1 << i);
            uint32_t merge = merge_of_bit(bit);
            value->merge = MAX(value->merge, merge);
            if (merge)
                value->lookup = MAX(value->lookup, merge_at(space, merge)->lookup);
            value->ends |= merge ? merge_at(space, merge)->ends : end_of_bit(space, bit);
        }
    }
    uint32_t id =
        symbols_add(&space->values, 0, value, sizeof *value + value->count * sizeof *value->bits);
    if (id == NO_ID)
        space_fail(space, NULL);
    return id == NO_ID ? space->zero : (const void *)symbols_name(&space->values, id);
}

void values_init(struct space *space)
{
    space->values = (struct symbols){.pool = &space->pool};
    space->merges = (struct symbols){&space->pool, .payload_size = sizeof(struct merge)};
    space->tests = (struct symbols){&space->pool, .payload_size = sizeof(diagram)};
    space->zero = intern(space, &(struct bit_row){0});
}

static void start_row(struct bit_row *row, const struct value *value, unsigned at_least)
{
    row->count = MAX(value->count, at_least);
    for (unsigned i = 0; i < row->count; i++)
        row->bits[i] = value_bit(value, i);
}

const struct value *value_constant(struct space *space, u128 number)
{
    return value_set(space, space->zero, number, 0);
}

const struct value *value_of_variables(struct space *space, unsigned first, unsigned count,
                                       unsigned step)
{
    struct bit_row row = {.count = count};
    for (unsigned i = 0; i < count; i++)
        row.bits[count - 1 - i] = space_result(
            space, diagram_node(&space->store, first + i * step, DIAGRAM_NONE, DIAGRAM_ALL));
    return intern(space, &row);
}

/* The inputs for which one bit is `wanted`. */
static diagram bit_is(struct space *space, const struct value *value, unsigned index, bool wanted)
{
    return value_is(space, value_extract(space, value, index, 1), wanted);
}

const struct value *value_of_unknown(struct space *space, const struct unknown *unknown,
                                     const struct value *index)
{
    struct bit_row row;
    start_row(&row, value_constant(space, unknown_value(unknown, 0)), VALUE_BITS);
    for (size_t i = 1; i < unknown->value_count; i++) {
        diagram here = value_is(space, index, i);
        for (unsigned bit = 0; bit < VALUE_BITS; bit++)
            row.bits[bit] =
                set_if(space, here, diagram_constant(unknown->values[i] >> bit & 1), row.bits[bit]);
    }
    if (!unknown->value_count) {
        struct term listed = term_range(0, 0, unknown_last_index(unknown));
        diagram within = value_test(space, index, &listed);
        const struct value *sum = value_add(space, index, VALUE_BITS, unknown->low);
        for (unsigned bit = 0; bit < VALUE_BITS; bit++)
            row.bits[bit] = set_if(space, within, value_bit(sum, bit), row.bits[bit]);
    }
    return intern(space, &row);
}

const struct value *value_set(struct space *space, const struct value *value, u128 flipped,
                              u128 mask)
{
    if ((value->known & mask) == mask && (value->ones & mask) == flipped)
        return value;
    struct bit_row row;
    start_row(&row, value, bit_length(flipped));
    for (unsigned i = 0; i < row.count; i++) {
        if (mask >> i & 1)
            row.bits[i] = DIAGRAM_NONE;
        if (flipped >> i & 1)
            row.bits[i] =
                diagram_is_constant(row.bits[i]) ? row.bits[i] ^ 1 : bit_is(space, value, i, false);
    }
    return intern(space, &row);
}

const struct value *value_extract(struct space *space, const struct value *value, unsigned offset,
                                  unsigned bits)
{
    if (!offset && bits >= value->count)
        return value;
    struct bit_row row = {.count = bits};
    for (unsigned i = 0; i < bits; i++)
        row.bits[i] = value_bit(value, offset + i);
    return intern(space, &row);
}

const struct value *value_insert(struct space *space, const struct value *value, unsigned offset,
                                 unsigned bits, const struct value *part)
{
    if (!offset && bits >= value->count)
        return value_extract(space, part, 0, bits);
    struct bit_row row;
    start_row(&row, value, offset + bits);
    for (unsigned i = 0; i < bits; i++)
        row.bits[offset + i] = value_bit(part, i);
    return intern(space, &row);
}

const struct value *value_add(struct space *space, const struct value *value, unsigned bits,
                              u128 amount)
{
    if (value_is_constant(value))
        return value_constant(space, (value->ones + amount) & low_bits(bits));
    struct bit_row row = {.count = bits};
    diagram carry = DIAGRAM_NONE;
    for (unsigned i = 0; i < bits; i++) {
        diagram one = bit_is(space, value, i, true);
        diagram zero = bit_is(space, value, i, false);
        bool added = amount >> i & 1;
        row.bits[i] = added ? set_if(space, carry, one, zero) : set_if(space, carry, zero, one);
        carry = added ? set_or(space, one, carry) : set_and(space, one, carry);
    }
    return intern(space, &row);
}

const struct value *value_if(struct space *space, diagram test, const struct value *then,
                             const struct value *otherwise)
{
    struct bit_row row = {.count = MAX(then->count, otherwise->count)};
    for (unsigned i = 0; i < row.count; i++)
        row.bits[i] = set_if(space, test, value_bit(then, i), value_bit(otherwise, i));
    return intern(space, &row);
}

/* Keeps the bits on which all cases agree, and takes the others from merge `id`. */
static const struct value *merged_value(struct space *space, const struct merge *merge, uint32_t id)
{
    struct bit_row row;
    start_row(&row, merge->cases[0].value, VALUE_BITS);
    for (size_t i = 1; i < merge->count; i++) {
        const struct value *value = merge->cases[i].value;
        if (value == merge->cases[i - 1].value)
            continue;
        for (unsigned bit = MAX(value->count, merge->cases[0].value->count); bit-- > 0;)
            if (value_bit(value, bit) != row.bits[bit])
                row.bits[bit] = FIRST_MERGED_BIT + id * VALUE_BITS + bit;
    }
    return intern(space, &row);
}

/* The same value without merges, at the price of a diagram for each bit. */
static const struct value *made_plain(struct space *space, const struct value *value)
{
    struct bit_row row = {.count = value->count};
    for (unsigned i = 0; i < value->count; i++)
        row.bits[i] = bit_is(space, value, i, true);
    return intern(space, &row);
}

static uint32_t depth_of(const struct space *space, const struct value *value)
{
    uint32_t depth = 0;
    for (unsigned i = 0; value->merge && i < value->count; i++) {
        uint32_t merge = merge_of_bit(value->bits[i]);
        const struct merge *inner = merge ? merge_at(space, merge) : NULL;
        depth = inner ? MAX(depth, inner->depth) : depth;
    }
    return depth;
}

const struct value *value_merge(struct space *space, const struct value_branch *cases, size_t count)
{
    uint32_t id = symbols_add(&space->merges, 0, cases, count * sizeof *cases);
    if (id >= MAX_MERGES) {
        space_fail(space, id == NO_ID ? NULL : "the packets part and meet again too often");
        return space->zero;
    }
    struct merge *merge = symbols_payload(&space->merges, id);
    if (!merge->whole) {
        merge->cases = (const void *)symbols_name(&space->merges, id);
        merge->count = count;
        merge->fork = cases[0].path;
        uint64_t seen[2] = {0}; /* enough to tell a few values from many */
        for (size_t i = 0; i < count; i++) {
            const struct value *value = cases[i].value;
            merge->fork = path_fork(merge->fork, cases[i].path);
            if (!i || value != cases[i - 1].value)
                merge->depth = MAX(merge->depth, depth_of(space, value) + 1);
            merge->lookup = MAX(merge->lookup, value->lookup);
            merge->ends |= value->ends;
            seen[value_id(value) / 64 % 2] |= (uint64_t)1 << value_id(value) % 64;
        }
        if (__builtin_popcountll(seen[0]) + __builtin_popcountll(seen[1]) >= MANY_VALUES)
            merge->lookup = id + 1;
        merge->whole = merged_value(space, merge, id);
    }
    return merge->depth < MAX_MERGE_DEPTH ? merge->whole : made_plain(space, merge->whole);
}

const struct value *value_in_case(struct space *space, const struct value *value, size_t index)
{
    const struct merge *merge = merge_at(space, value->merge);
    const struct value *branch = merge->cases[index].value;
    if (value == merge->whole)
        return branch;
    struct bit_row row;
    start_row(&row, value, 0);
    for (unsigned i = 0; i < row.count; i++)
        if (merge_of_bit(row.bits[i]) == value->merge)
            row.bits[i] = value_bit(branch, row.bits[i] % VALUE_BITS);
    return intern(space, &row);
}
