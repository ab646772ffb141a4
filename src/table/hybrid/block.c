#include "table/hybrid/block.h"

#include "base/hash.h"
#include "table/hybrid/block_bytes.h"
#include "table/hybrid/first_pass.h"
#include "table/versions.h"

/* Moving more neighbours than this to reach a gap says that the gaps need spreading. */
enum { LONGEST_SHIFT = 64, NO_GAP = MAX_BLOCK_SLOTS };

static size_t block_size(size_t byte_count, size_t row_words)
{
    return sizeof(struct block) + row_position(byte_count, 0, row_words) * sizeof(uint64_t);
}

static const struct entry *entry_at(const struct block *block, size_t slot)
{
    return atomic_load_explicit(&block->entries[slot], memory_order_relaxed);
}

ALWAYS_INLINE void flip(_Atomic uint64_t *word, uint64_t bits)
{
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) ^ bits,
                          memory_order_relaxed);
}

/* `column` is one word of a byte's first row. */
ALWAYS_INLINE void flip_rows(_Atomic uint64_t *column, size_t row_words, size_t first, size_t end,
                             uint64_t bits)
{
#pragma GCC unroll 4
    for (size_t value = first; value < end; value++)
        flip(&column[value * row_words], bits);
}

/* Writes a rule into those of one word's slots in `bits` that are clear, and out of the others. */
static void flip_rule(struct block *block, size_t word, uint64_t bits,
                      const struct byte_bounds *bounds)
{
    size_t row_words = block->row_words;
    for (size_t i = 0; i < block->bytes.count; i++) {
        size_t at = block->bytes.positions[i];
        size_t low = bounds->low[at];
        size_t span = bounds->high[at] - low;
        size_t fixed = bounds->fixed[at];
        _Atomic uint64_t *column = &block->rows[row_position(i, 0, row_words) + word];
        if (span == 0 || span == BYTE_VALUES - 1) {
            flip(span ? &block->bases[i][word] : &column[low * row_words], bits);
        } else if (fixed & low_bits(bit_length(span))) { /* a mask with holes */
            for (size_t value = low; value <= low + span; value++)
                flip(&column[value * row_words], (value ^ low) & fixed ? 0 : bits);
        } else if (span < BYTE_VALUES / 2) {
            flip_rows(column, row_words, low, low + span + 1, bits);
        } else {
            flip(&block->bases[i][word], bits);
            flip_rows(column, row_words, 0, low, bits);
            flip_rows(column, row_words, low + span + 1, BYTE_VALUES, bits);
        }
    }
}

static uint64_t slot_bit(size_t slot)
{
    return FIRST_SLOT_BIT >> slot % 64;
}

static void put(struct block *block, size_t slot, const struct entry *entry,
                const struct byte_bounds *bounds)
{
    atomic_store_explicit(&block->entries[slot], entry, memory_order_release);
    flip_rule(block, slot / 64, slot_bit(slot), bounds);
    block->ranks[slot] = entry_rank(entry);
    block->count++;
    if (entry->priority > atomic_load_explicit(&block->max_priority, memory_order_relaxed))
        atomic_store_explicit(&block->max_priority, entry->priority, memory_order_relaxed);
}

static void move(struct block *block, const struct engine_host *host, size_t from, size_t to)
{
    const struct entry *entry = entry_at(block, from);
    struct byte_bounds bounds;
    byte_bounds_of(entry, host->schema, &bounds);
    if (host->versions)
        journal_add(host->versions, entry);
    atomic_store_explicit(&block->entries[to], entry, memory_order_release);
    atomic_store_explicit(&block->entries[from], NULL, memory_order_relaxed);
    block->ranks[to] = block->ranks[from];
    if (from / 64 == to / 64) {
        flip_rule(block, to / 64, slot_bit(from) | slot_bit(to), &bounds);
    } else {
        flip_rule(block, to / 64, slot_bit(to), &bounds);
        flip_rule(block, from / 64, slot_bit(from), &bounds);
    }
}

static uint64_t unchosen_shape(const struct block *block, const struct byte_bounds *bounds,
                               size_t key_size)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < key_size; at += 8) {
        uint64_t unchosen = load_u64(block->unchosen + at);
        hash = hash_word(hash, load_u64(bounds->low + at) & unchosen);
        hash = hash_word(hash, load_u64(bounds->high + at) & unchosen);
    }
    return hash;
}

/* A gap before an entry takes the rank above it, and a gap after `newest` the rank below, so that
 * the next rule on either side of `newest` lands beside it. */
static void fill(struct block *block, const weir_schema *schema, const struct entry *const *entries,
                 size_t count, const struct entry *newest)
{
    size_t beside_newest = 0;
    for (size_t i = 0; i < count; i++)
        if (entries[i] == newest)
            beside_newest = (block_slots(block) - count) / 3;
    size_t spread = block_slots(block) - 2 * beside_newest;
    size_t skipped = 0;
    size_t next = 0;
    for (size_t i = 0; i < count; i++) {
        bool follows_newest = i > 0 && entries[i - 1] == newest;
        skipped += entries[i] == newest || follows_newest ? beside_newest : 0;
        size_t slot = skipped + (2 * i + 1) * spread / (2 * count);
        u128 above = i > 0 ? entry_rank(entries[i - 1]) : ~(u128)0;
        for (; next < slot; next++)
            block->ranks[next] = follows_newest ? entry_rank(entries[i]) : above;
        struct byte_bounds bounds;
        byte_bounds_of(entries[i], schema, &bounds);
        put(block, next++, entries[i], &bounds);
        if (i == 0)
            block->unchosen_shape = unchosen_shape(block, &bounds, schema->key_size);
    }
}

static struct block *create_with_samples(const struct engine_host *host,
                                         const struct sample_keys *samples,
                                         const struct entry *newest)
{
    size_t count = samples->count;
    struct byte_choice bytes;
    choose_block_bytes(&bytes, samples);
    uint8_t row_words = count <= NARROW_FILL ? NARROW_WORDS : WIDE_WORDS;
    struct block *block = memory_alloc(host->memory, block_size(bytes.count, row_words));
    if (!block)
        return NULL;
    block->row_words = row_words;
    block->bytes = bytes;
    block->ceiling = entry_rank(samples->entries[0]);
    block->outliers_left = bytes.count == MAX_CHOSEN_BYTES ? 2 * count : 0;
    memcpy(block->unchosen, host->schema->field_bits, host->schema->key_size);
    for (size_t i = 0; i < bytes.count; i++)
        block->unchosen[bytes.positions[i]] = 0;
    fill(block, host->schema, samples->entries, count, newest);
    choose_first_pass_bytes(block, samples);
    return block;
}

struct block *block_create(const struct engine_host *host, const struct entry *const *entries,
                           size_t count, const struct entry *newest)
{
    struct sample_keys *samples = sample_keys_create(host->memory, host->schema, entries, count);
    if (!samples)
        return NULL;
    struct block *block = create_with_samples(host, samples, newest);
    sample_keys_destroy(samples, host->memory);
    return block;
}

void block_destroy(struct block *block, const struct engine_host *host)
{
    if (block)
        memory_free(host->memory, block, block_size(block->bytes.count, block->row_words));
}

/* The first slot whose rank is below `rank`, or the one past the last. */
static size_t slot_below(const struct block *block, u128 rank)
{
    size_t slot = 0;
    for (size_t step = block_slots(block) / 2; step > 0; step /= 2)
        slot += step * (block->ranks[slot + step - 1] >= rank);
    return slot + (block->ranks[slot] >= rank);
}

/* Clears the slot at `slot` or the one before it, by moving entries toward the nearest gap, and
 * returns which; or else NO_GAP. */
static size_t make_gap(struct block *block, const struct engine_host *host, size_t slot)
{
    for (size_t distance = 0; distance <= LONGEST_SHIFT; distance++) {
        if (slot + distance < block_slots(block) && !entry_at(block, slot + distance)) {
            for (size_t gap = slot + distance; gap > slot; gap--)
                move(block, host, gap - 1, gap);
            return slot;
        }
        if (distance < slot && !entry_at(block, slot - 1 - distance)) {
            for (size_t gap = slot - 1 - distance; gap < slot - 1; gap++)
                move(block, host, gap + 1, gap);
            return slot - 1;
        }
    }
    return NO_GAP;
}

bool block_insert(struct block *block, const struct engine_host *host, const struct entry *entry,
                  const struct byte_bounds *bounds)
{
    if (unchosen_shape(block, bounds, host->schema->key_size) != block->unchosen_shape) {
        if (!block->outliers_left)
            return false;
        block->outliers_left--;
    }
    size_t slot = make_gap(block, host, slot_below(block, entry_rank(entry)));
    if (slot == NO_GAP)
        return false;
    put(block, slot, entry, bounds);
    block->ceiling = MAX(block->ceiling, entry_rank(entry));
    return true;
}

static void lower_max_priority(struct block *block)
{
    size_t slot = 0;
    while (slot < block_slots(block) && !entry_at(block, slot))
        slot++;
    atomic_store_explicit(&block->max_priority,
                          slot < block_slots(block) ? entry_at(block, slot)->priority : 0,
                          memory_order_relaxed);
}

bool block_remove(struct block *block, const struct entry *entry, const struct byte_bounds *bounds)
{
    u128 rank = entry_rank(entry);
    for (size_t slot = slot_below(block, rank); slot-- > 0 && block->ranks[slot] == rank;) {
        if (entry_at(block, slot) == entry) {
            flip_rule(block, slot / 64, slot_bit(slot), bounds);
            atomic_store_explicit(&block->entries[slot], NULL, memory_order_relaxed);
            block->count--;
            if (entry->priority == atomic_load_explicit(&block->max_priority, memory_order_relaxed))
                lower_max_priority(block);
            return true;
        }
    }
    return false;
}

size_t block_list_entries(const struct block *block, const struct entry **entries)
{
    size_t count = 0;
    for (size_t slot = 0; slot < block_slots(block); slot++)
        if (entry_at(block, slot))
            entries[count++] = entry_at(block, slot);
    return count;
}

const struct entry *block_next_match(const struct block *block, const weir_schema *schema,
                                     const uint8_t *key, size_t *slot)
{
    for (size_t word = *slot / 64, skipped = *slot % 64; word < block->row_words;
         word++, skipped = 0) {
        uint64_t passing = block_passing_word(block, key, word) & UINT64_MAX >> skipped;
        while (passing) {
            size_t at = 64 * word + (size_t)__builtin_clzll(passing);
            passing ^= slot_bit(at);
            const struct entry *entry =
                atomic_load_explicit(&block->entries[at], memory_order_acquire);
            if (entry && entry_matches(entry, schema, key)) {
                *slot = at + 1;
                return entry;
            }
        }
    }
    return NULL;
}
