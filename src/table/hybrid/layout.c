#include "table/hybrid/layout.h"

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

void layout_prefetch(const struct layout *layout, const struct entry *entry)
{
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
    entry_fixed_bits(entry, layout->schema, fixed);
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        if (hash_table_copies(table, layout->schema, entry, fixed)) {
            prefetch(table_line(table, entry_hash(table, layout->schema, entry)));
            return;
        }
    }
}

bool layout_insert(struct layout *layout, const struct engine_host *host, const struct entry *entry)
{
    struct byte_bounds bounds;
    byte_bounds_of(entry, layout->schema, &bounds);
    for (size_t i = 0; i < layout->table_count; i++) {
        enum placement placement = hash_table_insert(layout->tables[i], host, entry, &bounds);
        if (placement != NO_ROOM)
            return placement == PLACED;
    }
    return block_chain_insert(&layout->chain, host, entry, &bounds);
}

void layout_remove(struct layout *layout, const struct engine_host *host, const struct entry *entry)
{
    struct byte_bounds bounds;
    byte_bounds_of(entry, layout->schema, &bounds);
    for (size_t i = 0; i < layout->table_count; i++)
        if (hash_table_remove(layout->tables[i], host, entry, &bounds))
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
