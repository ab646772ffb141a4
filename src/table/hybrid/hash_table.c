#include "table/hybrid/hash_table.h"

#include "base/random.h"
#include "table/hybrid/group.h"

/* A group shrinks only when this many more entries would still fit, so that it does not flap. */
enum { SHRINK_MARGIN = 2 };

/* Only so small a table is searched for its new best priority. A larger one keeps its old bound. */
enum { FEW_LINES = 512, FEW_ENTRIES = 64 };

void hash_table_set_shape(struct hash_table *table, const struct table_shape *shape,
                          size_t key_size)
{
    const uint8_t *mask = shape->mask;
    memcpy(table->mask, mask, key_size);
    table->cell_limit = shape->cell_limit;
    struct random random = {0};
    for (size_t i = 0; i < key_size / 8; i++)
        table->salts[i] = random_next(&random) | (uint64_t)1 << 32 | 1;
    for (size_t offset = 0; offset < key_size; offset += CHUNK_SIZE)
        if (load_u64(mask + offset) | load_u64(mask + offset + 8))
            table->chunk_offsets[table->chunk_count++] = (uint16_t)offset;
}

/* Random reads lose more to small pages than the rest of a huge one is worth. */
static size_t lines_size(const struct hash_table *table)
{
    size_t size = table->line_count * sizeof *table->lines;
    return size >= HUGE_PAGE / 2 ? round_up(size, HUGE_PAGE) : size;
}

static size_t summaries_size(const struct hash_table *table)
{
    return table->line_count * sizeof *table->summaries;
}

static void free_table(struct hash_table *table, const struct engine_host *host)
{
    memory_free(host->memory, (void *)table->summaries, summaries_size(table));
    memory_free(host->memory, table->lines, lines_size(table));
    memory_free(host->memory, table, sizeof *table);
}

struct hash_table *hash_table_create(const struct engine_host *host,
                                     const struct table_shape *shape,
                                     const struct table_outlook *outlook)
{
    struct hash_table *table = memory_alloc(host->memory, sizeof *table);
    if (!table)
        return NULL;
    /* With 2.5 keys to a line, under one in a hundred finds the tagged slots taken. */
    table->line_count = (uint32_t)MIN(outlook->keys * 2 / 5 + 4, UINT32_MAX / LINE_WORDS);
    table->lines = memory_alloc(host->memory, lines_size(table));
    bool summarized = outlook->seldom_hit && table->line_count > NEAR_LINES;
    if (summarized)
        table->summaries = memory_alloc(host->memory, summaries_size(table));
    if (!table->lines || (summarized && !table->summaries)) {
        free_table(table, host);
        return NULL;
    }
    table->digest = outlook->digest;
    table->terms = outlook->terms;
    hash_table_set_shape(table, shape, host->schema->key_size);
    return table;
}

static const char *read_slot(const struct line *line, size_t index)
{
    return atomic_load_explicit(&line->slots[index], memory_order_relaxed);
}

void hash_table_destroy(struct hash_table *table, const struct engine_host *host)
{
    for (size_t i = 0; i < table->line_count; i++)
        for (size_t j = 0; j <= TAGGED_SLOTS; j++)
            group_free(host, read_slot(&table->lines[i], j));
    free_table(table, host);
}

/* Slots */

static bool leads_to(const struct hash_table *table, uint64_t hash, const struct line *line,
                     size_t index)
{
    return table_line(table, hash) == line && line_find(line, hash_tag(hash)) == index;
}

/* `walk` is at the cell for which the entry stands, or is NULL if it has only one. */
static struct member member_of(const struct hash_table *table, const weir_schema *schema,
                               const struct entry *marked, const struct cell_walk *walk)
{
    if (walk)
        return (struct member){digest_of_cell(&table->digest, walk), marked};
    struct byte_bounds bounds;
    byte_bounds_of(marked, schema, &bounds);
    return (struct member){digest_of_bytes(&table->digest, &bounds), marked};
}

/* An entry that has a slot to itself does not say for which of its cells it stands there. Cells are
 * filled in order, so it is the first one that leads there. */
static struct member lone_member(const struct hash_table *table, const weir_schema *schema,
                                 const struct line *line, size_t index)
{
    const struct entry *marked = (const struct entry *)(const void *)read_slot(line, index);
    if (table->cell_limit == 1 && !table->digest.wide)
        return member_of(table, schema, marked, NULL);
    struct cell_walk walk;
    cell_walk_start(&walk, unmarked(marked), schema, table->mask);
    while (!leads_to(table, table_hash(table, walk.key, schema->key_size), line, index) &&
           cell_walk_next(&walk)) {
    }
    return member_of(table, schema, marked, &walk);
}

/* Puts `fresh`, which holds the same `count` entries, in the place of a slot. If memory runs out,
 * frees it instead. */
static bool replace_slot(struct hash_table *table, const struct engine_host *host,
                         struct line *line, size_t index, const char *fresh, size_t count)
{
    const char *slot = read_slot(line, index);
    if (!group_retire(host, slot)) {
        group_free(host, fresh);
        return false;
    }
    atomic_store_explicit(&line->slots[index], fresh, memory_order_release);
    table->page_load += count * slot_pages(fresh) - count * slot_pages(slot);
    return true;
}

static void set_tag(struct line *line, size_t index, uint8_t tag)
{
    uint64_t tags = atomic_load_explicit(&line->tags, memory_order_relaxed);
    tags = (tags & ~((uint64_t)0xff << 8 * index)) | (uint64_t)tag << 8 * index;
    atomic_store_explicit(&line->tags, tags, memory_order_release);
}

/* Call when one of the line's slots has been taken or freed. */
static void summarize(struct hash_table *table, const struct line *line)
{
    if (!table->summaries)
        return;
    uint32_t summary = read_slot(line, TAGGED_SLOTS) ? UINT32_MAX : 0;
    uint64_t tags = atomic_load_explicit(&line->tags, memory_order_relaxed);
#pragma GCC unroll 6
    for (size_t i = 0; i < TAGGED_SLOTS; i++, tags >>= 8)
        summary |= summary_bit((uint8_t)tags) * (uint32_t)(tags & 1);
    atomic_store_explicit(&table->summaries[line - table->lines], summary, memory_order_relaxed);
}

/* A tag that has entries in the last slot must stay there, or lookups would no longer see them. */
static bool has_overflowed(const struct hash_table *table, const struct engine_host *host,
                           const struct line *line, uint8_t tag)
{
    const struct entry *entries[MAX_GROUP_ENTRIES];
    size_t count = slot_list_entries(read_slot(line, TAGGED_SLOTS), entries);
    for (size_t i = 0; i < count; i++) {
        if (table->cell_limit == 1) {
            if (hash_tag(entry_hash(table, host->schema, entries[i])) == tag)
                return true;
            continue;
        }
        struct cell_walk walk;
        cell_walk_start(&walk, unmarked(entries[i]), host->schema, table->mask);
        do {
            uint64_t hash = table_hash(table, walk.key, host->schema->key_size);
            if (table_line(table, hash) == line && hash_tag(hash) == tag)
                return true;
        } while (cell_walk_next(&walk));
    }
    return false;
}

static enum placement join_slot(struct hash_table *table, const struct engine_host *host,
                                struct line *line, size_t index, struct member member)
{
    const char *slot = read_slot(line, index);
    size_t pages = slot_pages(slot);
    size_t place = group_find(slot, NULL);
    if (place == MAX_GROUP_ENTRIES)
        return NO_ROOM;
    if (place == pages * PAGE_ENTRIES) {
        slot = group_repack(host, slot, pages + 1);
        if (!slot)
            return NO_MEMORY;
        if (!pages)
            group_put(slot, place++, lone_member(table, host->schema, line, index));
        if (!replace_slot(table, host, line, index, slot, place))
            return NO_MEMORY;
    }
    group_put(slot, place, member);
    table->page_load += slot_pages(slot);
    return PLACED;
}

ALWAYS_INLINE enum placement insert_copy(struct hash_table *table, const struct engine_host *host,
                                         uint64_t hash, const struct entry *marked,
                                         const struct cell_walk *walk)
{
    struct line *line = table_line(table, hash);
    size_t index = line_find(line, hash_tag(hash));
    if (index == TAGGED_SLOTS && (LIKELY(!read_slot(line, TAGGED_SLOTS)) ||
                                  !has_overflowed(table, host, line, hash_tag(hash))))
        index = line_find(line, 0);
    if (read_slot(line, index)) {
        slot_prefetch(read_slot(line, index));
        enum placement placement =
            join_slot(table, host, line, index, member_of(table, host->schema, marked, walk));
        if (placement != PLACED)
            return placement;
    } else {
        atomic_store_explicit(&line->slots[index], (const char *)marked, memory_order_release);
        if (index < TAGGED_SLOTS)
            set_tag(line, index, hash_tag(hash));
        summarize(table, line);
    }
    table->copy_count++;
    return PLACED;
}

/* Without the memory to shrink, the group stays as it is. */
static void shrink_group(struct hash_table *table, const struct engine_host *host,
                         struct line *line, size_t index)
{
    const char *slot = read_slot(line, index);
    size_t count = group_count(slot);
    if (count <= 1) {
        replace_slot(table, host, line, index, (const char *)group_first(slot), count);
    } else if (count + SHRINK_MARGIN <= (slot_pages(slot) - 1) * PAGE_ENTRIES) {
        slot = group_repack(host, slot, slot_pages(slot) - 1);
        if (slot)
            replace_slot(table, host, line, index, slot, count);
    }
}

static void lower_max_priority(struct hash_table *table)
{
    uint32_t old = atomic_load_explicit(&table->max_priority, memory_order_relaxed);
    uint32_t top = 0;
    for (size_t i = 0, left = table->copy_count; left > 0 && top < old; i++) {
        const struct entry *entries[MAX_GROUP_ENTRIES];
        const struct line *line = &table->lines[i / (TAGGED_SLOTS + 1)];
        size_t count = slot_list_entries(read_slot(line, i % (TAGGED_SLOTS + 1)), entries);
        for (left -= count; count-- > 0;)
            top = MAX(top, ((const struct entry *)unmarked(entries[count]))->priority);
    }
    atomic_store_explicit(&table->max_priority, top, memory_order_relaxed);
}

static bool remove_copy(struct hash_table *table, const struct engine_host *host, uint64_t hash,
                        const struct entry *entry)
{
    struct line *line = table_line(table, hash);
    size_t index = line_find(line, hash_tag(hash));
    const char *slot = read_slot(line, index);
    if (unmarked(slot) == entry) {
        atomic_store_explicit(&line->slots[index], NULL, memory_order_relaxed);
    } else {
        for (size_t i = 1; i < slot_pages(slot); i++)
            prefetch(slot_group(slot)[i].entries);
        size_t place = group_find(slot, entry);
        if (place == slot_pages(slot) * PAGE_ENTRIES)
            return false;
        atomic_store_explicit(group_place(slot, place), NULL, memory_order_relaxed);
        table->page_load -= slot_pages(slot);
        shrink_group(table, host, line, index);
    }
    if (!read_slot(line, index)) {
        set_tag(line, index, 0);
        summarize(table, line);
    }
    table->copy_count--;
    return true;
}

/* Rules */

/* From the first `count` cells. False if the entry is not here. */
static bool remove_copies(struct hash_table *table, const struct engine_host *host,
                          const struct entry *entry, size_t count)
{
    struct cell_walk walk;
    cell_walk_start(&walk, entry, host->schema, table->mask);
    for (; count > 0; count--, cell_walk_next(&walk))
        if (!remove_copy(table, host, table_hash(table, walk.key, host->schema->key_size), entry))
            return false;
    return true;
}

/* Into every cell, or none. */
static enum placement insert_copies(struct hash_table *table, const struct engine_host *host,
                                    const struct entry *entry)
{
    struct cell_walk walk;
    cell_walk_start(&walk, entry, host->schema, table->mask);
    size_t done = 0;
    do {
        const void *marked = (const char *)entry + (done ? COPY_MARK : 0);
        enum placement placement = insert_copy(
            table, host, table_hash(table, walk.key, host->schema->key_size), marked, &walk);
        if (placement != PLACED) {
            remove_copies(table, host, entry, done);
            return placement;
        }
        done++;
    } while (cell_walk_next(&walk));
    return PLACED;
}

enum placement hash_table_insert(struct hash_table *table, const struct engine_host *host,
                                 const struct entry *entry, const uint8_t *fixed)
{
    size_t copies = hash_table_copies(table, host->schema, entry, fixed);
    if (!copies)
        return NO_ROOM;
    enum placement placement =
        copies == 1 && !table->digest.wide
            ? insert_copy(table, host, entry_hash(table, host->schema, entry), entry, NULL)
            : insert_copies(table, host, entry);
    if (placement != PLACED)
        return placement;
    table->entry_count++;
    if (entry->priority > atomic_load_explicit(&table->max_priority, memory_order_relaxed))
        atomic_store_explicit(&table->max_priority, entry->priority, memory_order_relaxed);
    return PLACED;
}

bool hash_table_remove(struct hash_table *table, const struct engine_host *host,
                       const struct entry *entry, const uint8_t *fixed)
{
    size_t copies = hash_table_copies(table, host->schema, entry, fixed);
    if (!copies)
        return false;
    if (copies == 1 ? !remove_copy(table, host, entry_hash(table, host->schema, entry), entry)
                    : !remove_copies(table, host, entry, copies))
        return false;
    table->entry_count--;
    if (entry->priority == atomic_load_explicit(&table->max_priority, memory_order_relaxed) &&
        table->entry_count <= FEW_ENTRIES &&
        (table->line_count <= FEW_LINES || !table->entry_count))
        lower_max_priority(table);
    return true;
}

size_t hash_table_list_entries(const struct hash_table *table, const struct entry **entries)
{
    size_t count = 0;
    for (size_t i = 0; i < table->line_count; i++) {
        for (size_t j = 0; j <= TAGGED_SLOTS; j++) {
            const struct entry *copies[MAX_GROUP_ENTRIES];
            size_t copy_count = slot_list_entries(read_slot(&table->lines[i], j), copies);
            for (size_t k = 0; k < copy_count; k++)
                if (unmarked(copies[k]) == copies[k])
                    entries[count++] = copies[k];
        }
    }
    return count;
}
