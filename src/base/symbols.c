#include "base/symbols.h"

#include "base/hash.h"

static size_t payload_offset(size_t size)
{
    return round_up(sizeof(struct symbol) + size + 1, sizeof(void *));
}

static uint32_t find(const struct symbols *symbols, uint64_t hash, uint32_t scope,
                     const void *bytes, size_t size)
{
    for (struct hash_node *node = hash_index_find(&symbols->index, hash); node;
         node = hash_index_find_next(node)) {
        const struct symbol *symbol = CONTAINER_OF(node, struct symbol, in_index);
        if (symbol->scope == scope && symbol->size == size &&
            memcmp(symbol->bytes, bytes, size) == 0)
            return symbol->id;
    }
    return NO_ID;
}

static uint64_t hash_symbol(uint32_t scope, const void *bytes, size_t size)
{
    return hash_bytes(hash_word(0, scope), bytes, size);
}

uint32_t symbols_find(const struct symbols *symbols, uint32_t scope, const void *bytes, size_t size)
{
    return find(symbols, hash_symbol(scope, bytes, size), scope, bytes, size);
}

uint32_t symbols_add(struct symbols *symbols, uint32_t scope, const void *bytes, size_t size)
{
    uint64_t hash = hash_symbol(scope, bytes, size);
    uint32_t id = find(symbols, hash, scope, bytes, size);
    if (id != NO_ID)
        return id;
    struct memory *memory = symbols->pool->memory;
    size_t count = (size_t)symbols->count + 1;
    if (count > INT32_MAX || !hash_index_reserve(&symbols->index, memory, count) ||
        !memory_reserve(memory, &symbols->items, &symbols->capacity, count, sizeof(void *)))
        return NO_ID;
    size_t total = payload_offset(size) + symbols->payload_size;
    struct symbol *symbol = pool_alloc(symbols->pool, total);
    if (!symbol)
        return NO_ID;
    memset(symbol, 0, total);
    *symbol = (struct symbol){.id = symbols->count, .scope = scope, .size = size};
    memcpy(symbol->bytes, bytes, size);
    hash_index_insert(&symbols->index, &symbol->in_index, hash);
    symbols->items[symbols->count++] = symbol;
    return symbol->id;
}

void *symbols_payload(const struct symbols *symbols, uint32_t id)
{
    return (char *)symbols->items[id] + payload_offset(symbols->items[id]->size);
}

void symbols_destroy(struct symbols *symbols)
{
    for (uint32_t id = 0; id < symbols->count; id++)
        pool_free(symbols->pool, symbols->items[id],
                  payload_offset(symbols->items[id]->size) + symbols->payload_size);
    memory_free(symbols->pool->memory, symbols->items, symbols->capacity * sizeof(void *));
    hash_index_destroy(&symbols->index, symbols->pool->memory);
}
