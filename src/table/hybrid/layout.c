#include "table/hybrid/layout.h"

#include "table/hybrid/group.h"

struct layout *layout_create(const struct engine_host *host)
{
    struct layout *layout = memory_alloc(host->memory, sizeof *layout);
    if (layout)
        layout->schema = host->schema;
    return layout;
}

void layout_destroy(struct layout *layout, const struct engine_host *host)
{
    if (!layout)
        return;
    for (size_t i = 0; i < layout->table_count; i++)
        hash_table_destroy(layout->tables[i], host);
    block_chain_destroy(&layout->chain, host);
    memory_free(host->memory, layout, sizeof *layout);
}

_Static_assert(MAX_TABLES <= 32, "a word has a bit for each table");

/* A bit for each table that may take the entry. All are tried, as stopping at the first would be
 * mispredicted. Also writes the entry's `fixed` bits. */
ALWAYS_INLINE uint32_t likely_tables(const struct layout *layout, const struct entry *entry,
                                     uint8_t *fixed)
{
    entry_fixed_bits(entry, layout->schema, fixed);
    size_t key_size = layout->schema->key_size;
    uint32_t tables = 0;
    for (size_t i = layout->table_count; i-- > 0;) {
        const struct hash_table *table = layout->tables[i];
        tables = 2 * tables + (!leaves_mask_open(table, fixed, key_size) | (table->cell_limit > 1));
    }
    return tables;
}

void layout_prefetch(const struct layout *layout, const struct entry *const *entries, size_t count,
                     const void **places)
{
    const struct line *lines[ENGINE_BURST];
    uint8_t tags[ENGINE_BURST];
    size_t found = 0;
    for (size_t i = 0; layout->table_count && i < count; i++) {
        uint8_t fixed[WEIR_MAX_KEY_SIZE];
        uint32_t tables = likely_tables(layout, entries[i], fixed);
        const struct hash_table *table = layout->tables[tables ? __builtin_ctz(tables) : 0];
        uint64_t hash = entry_hash(table, layout->schema, entries[i]);
        lines[found] = table_line(table, tables ? hash : 0);
        tags[found] = hash_tag(hash);
        prefetch(places[i] = lines[found]);
        found += tables != 0;
    }
    /* One entry's line would only be waited for. */
    for (size_t i = 0; count > 1 && i < found; i++)
        slot_prefetch(line_slot(lines[i], tags[i]));
}

bool layout_insert(struct layout *layout, const struct engine_host *host, const struct entry *entry)
{
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
    for (uint32_t tables = likely_tables(layout, entry, fixed); tables; tables &= tables - 1) {
        enum placement placement =
            hash_table_insert(layout->tables[__builtin_ctz(tables)], host, entry, fixed);
        if (placement != NO_ROOM)
            return placement == PLACED;
    }
    struct byte_bounds bounds;
    byte_bounds_of(entry, layout->schema, &bounds);
    return block_chain_insert(&layout->chain, host, entry, &bounds);
}

void layout_remove(struct layout *layout, const struct engine_host *host, const struct entry *entry)
{
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
    for (uint32_t tables = likely_tables(layout, entry, fixed); tables; tables &= tables - 1)
        if (hash_table_remove(layout->tables[__builtin_ctz(tables)], host, entry, fixed))
            return;
    block_chain_remove(&layout->chain, host, entry);
}

size_t layout_list_entries(const struct layout *layout, const struct entry **entries)
{
    size_t count = 0;
    for (size_t i = 0; i < layout->table_count; i++)
        count += hash_table_list_entries(layout->tables[i], entries + count);
    for (size_t i = 0; i < block_chain_length(&layout->chain); i++)
        count += block_list_entries(layout->chain.list->blocks[i], entries + count);
    return count;
}

void layout_visit_matches(const struct layout *layout, const void *key, entry_visitor *visit,
                          void *context)
{
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        uint64_t hash = table_hash(table, key, layout->schema->key_size);
        const struct entry *entries[MAX_GROUP_ENTRIES];
        size_t count =
            slot_list_entries(line_slot(table_line(table, hash), hash_tag(hash)), entries);
        for (size_t j = 0; j < count; j++)
            if (entry_matches(unmarked(entries[j]), layout->schema, key))
                visit(context, unmarked(entries[j]));
    }
    const struct block_list *list = atomic_load_explicit(&layout->chain.list, memory_order_acquire);
    for (size_t i = 0; list && i < list->count; i++) {
        size_t slot = 0;
        const struct entry *entry;
        while ((entry = block_next_match(list->blocks[i], layout->schema, key, &slot)))
            visit(context, entry);
    }
}
