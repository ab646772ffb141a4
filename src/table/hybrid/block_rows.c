#include "table/hybrid/block_rows.h"

/* In a word of slot_values: the least value, how many more follow, the bits among those that a mask
 * fixes, and a bit that tells all that from no value at all. */
enum { SPAN_SHIFT = 8, FIXED_SHIFT = 16, SOME_VALUES = 1 << 24 };

void slot_values_of(struct slot_values *values, const struct block *block,
                    const struct byte_bounds *bounds)
{
    for (size_t i = 0, count = block->bytes.count; i < count; i++) {
        size_t at = block->bytes.positions[i];
        uint32_t low = bounds->low[at];
        values->words[i] = low | (bounds->high[at] - low) << SPAN_SHIFT |
                           (uint32_t)bounds->fixed[at] << FIXED_SHIFT | SOME_VALUES;
    }
}

ALWAYS_INLINE void flip(_Atomic uint64_t *word, uint64_t bit)
{
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) ^ bit,
                          memory_order_relaxed);
}

/* One slot's bit in the rows of one byte. */
struct column {
    _Atomic uint64_t *base;
    _Atomic uint64_t *first_row;
    size_t row_words;
    uint64_t bit;
};

ALWAYS_INLINE struct column column_of(struct block *block, size_t index, size_t slot)
{
    return (struct column){&block->bases[index][slot / 64],
                           &block->rows[row_position(index, 0, block->row_words) + slot / 64],
                           block->row_words, slot_bit(slot)};
}

ALWAYS_INLINE void flip_rows(struct column column, size_t first, size_t end)
{
    for (size_t value = first; value < end; value++)
        flip(&column.first_row[value * column.row_words], column.bit);
}

/* Flipping the same values twice undoes it. This deals with one value, any value or none, without a
 * branch, and returns true if they are a range or a mask instead. */
ALWAYS_INLINE bool flip_simple(struct column column, uint32_t values)
{
    size_t span = (uint8_t)(values >> SPAN_SHIFT);
    bool simple = (uint8_t)(span + 1) <= 1;
    _Atomic uint64_t *words[] = {&column.first_row[(uint8_t)values * column.row_words],
                                 column.base};
    flip(words[span != 0 || !values], column.bit * (simple & (values != 0)));
    return !simple;
}

static void flip_range(struct column column, uint32_t values)
{
    size_t low = (uint8_t)values;
    size_t span = (uint8_t)(values >> SPAN_SHIFT);
    size_t fixed = (uint8_t)(values >> FIXED_SHIFT);
    if (UNLIKELY(fixed & UINT32_MAX >> __builtin_clz((unsigned)span))) { /* a mask with holes */
        for (size_t value = low; value <= low + span; value++)
            if (!((value ^ low) & fixed))
                flip_rows(column, value, value + 1);
    } else if (span < BYTE_VALUES / 2) {
        flip_rows(column, low, low + span + 1);
    } else {
        flip(column.base, column.bit);
        flip_rows(column, 0, low);
        flip_rows(column, low + span + 1, BYTE_VALUES);
    }
}

void block_write_slot(struct block *block, size_t slot, const struct slot_values *values)
{
    uint32_t *written = block_slot_values(block)[slot].words;
    uint32_t differing = 0;
    for (size_t i = block->bytes.count; i-- > 0;)
        differing = 2 * differing + (written[i] != values->words[i]);

    /* The ranges are queued, so that no misprediction stands between the other cache misses. */
    uint32_t ranges[2 * MAX_CHOSEN_BYTES];
    uint8_t indexes[2 * MAX_CHOSEN_BYTES];
    size_t count = 0;
    for (; differing; differing &= differing - 1) {
        size_t index = (size_t)__builtin_ctz(differing);
        struct column column = column_of(block, index, slot);
        indexes[count] = indexes[count + 1] = (uint8_t)index;
        ranges[count] = written[index];
        count += flip_simple(column, written[index]);
        ranges[count] = written[index] = values->words[index];
        count += flip_simple(column, values->words[index]);
    }
    for (size_t i = 0; i < count; i++)
        flip_range(column_of(block, indexes[i], slot), ranges[i]);
}

/* Every search reads the first-pass bytes. One value or any is the cheapest to wipe. */
void block_close_slot(struct block *block, size_t slot)
{
    uint32_t *written = block_slot_values(block)[slot].words;
    size_t index = block->first_pass_bytes - 1;
    while (index > 0 && UNLIKELY((uint8_t)((written[index] >> SPAN_SHIFT) + 1) > 1))
        index--;
    struct column column = column_of(block, index, slot);
    if (flip_simple(column, written[index]))
        flip_range(column, written[index]);
    written[index] = 0;
}
