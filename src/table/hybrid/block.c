#include "table/hybrid/block.h"

#include "base/hash.h"
#include "table/hybrid/block_bytes.h"
#include "table/hybrid/block_rows.h"
#include "table/hybrid/first_pass.h"
#include "table/versions.h"

/* Moving more neighbours than this to reach a gap says that the gaps need spreading. */
enum { LONGEST_SHIFT = 64, NO_GAP = MAX_BLOCK_SLOTS };

static size_t block_size(size_t byte_count, size_t row_words)
{
    return sizeof(struct block) + row_position(byte_count, 0, row_words) * sizeof(uint64_t) +
           64 * row_words * sizeof(struct slot_values);
}

static const struct entry *entry_at(const struct block *block, size_t slot)
{
    return atomic_load_explicit(&block->entries[slot], memory_order_relaxed);
}

static void put(struct block *block, size_t slot, const struct entry *entry,
                const struct byte_bounds *bounds)
{
    atomic_store_explicit(&block->entries[slot], entry, memory_order_release);
    struct slot_values values;
    slot_values_of(&values, block, bounds);
    block_write_slot(block, slot, &values);
    block->ranks[slot] = entry_rank(entry);
    block->count++;
    if (entry->priority > atomic_load_explicit(&block->max_priority, memory_order_relaxed))
        atomic_store_explicit(&block->max_priority, entry->priority, memory_order_relaxed);
}

static void move(struct block *block, const struct engine_host *host, size_t from, size_t to)
{
    const struct entry *entry = entry_at(block, from);
    if (host->versions)
        journal_add(host->versions, entry);
    atomic_store_explicit(&block->entries[to], entry, memory_order_release);
    atomic_store_explicit(&block->entries[from], NULL, memory_order_relaxed);
    block->ranks[to] = block->ranks[from];
    block_write_slot(block, to, &block_slot_values(block)[from]);
    block_close_slot(block, from);
}

static uint64_t unchosen_shape(const struct block *block, const struct byte_bounds *bounds,
                               size_t key_size)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < key_size; at += 8) {
        uint64_t unchosen = load_u64(block->unchosen + at);
        hash = 3 * hash + hash_pair(load_u64(bounds->low + at) & unchosen,
                                    load_u64(bounds->high + at) & unchosen);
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

/* The first slot whose rank is below `rank`, or the one past the last. Each step compares three, so
 * that fewer loads wait for one another than in a binary search. */
static size_t slot_below(const struct block *block, u128 rank)
{
    const u128 *ranks = block->ranks;
    if (block->row_words == WIDE_WORDS)
        ranks += MAX_BLOCK_SLOTS / 2 * (size_t)(ranks[MAX_BLOCK_SLOTS / 2 - 1] >= rank);
#pragma GCC unroll 4
    for (size_t step = MAX_BLOCK_SLOTS / 8; step > 0; step /= 4)
        ranks += step * (size_t)((ranks[step - 1] >= rank) + (ranks[2 * step - 1] >= rank) +
                                 (ranks[3 * step - 1] >= rank));
    return (size_t)(ranks - block->ranks) + (*ranks >= rank);
}

/* Clears a slot where `rank` belongs, by moving entries toward the nearest gap, and returns it; or
 * else NO_GAP. */
static size_t make_gap(struct block *block, const struct engine_host *host, u128 rank)
{
    size_t slot = slot_below(block, rank);
    if (slot > 0 && !entry_at(block, slot - 1) && block->ranks[slot - 1] == rank)
        return slot - 1; /* a rule that comes back finds most of its bits still there */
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
    size_t slot = make_gap(block, host, entry_rank(entry));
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

bool block_remove(struct block *block, const struct entry *entry)
{
    u128 rank = entry_rank(entry);
    for (size_t slot = slot_below(block, rank); slot-- > 0 && block->ranks[slot] == rank;) {
        if (entry_at(block, slot) == entry) {
            block_close_slot(block, slot);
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
