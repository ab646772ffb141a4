/* The rules that no hash table takes: a row of blocks, in order of rank. */
#ifndef WEIR_TABLE_HYBRID_BLOCK_CHAIN_H
#define WEIR_TABLE_HYBRID_BLOCK_CHAIN_H

#include "table/hybrid/block.h"

/* Never changed: a new one takes its place. */
struct block_list {
    struct retired retired;
    size_t count;
    struct block *blocks[];
};

/* All zeros is empty. */
struct block_chain {
    struct block_list *_Atomic list;
    u128 latest_rank; /* of the last rule inserted */
};

static inline size_t block_chain_length(const struct block_chain *chain)
{
    return chain->list ? chain->list->count : 0;
}

/* Adds one block of entries, which are in order of rank and outrank none that are here. */
bool block_chain_append(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *const *entries, size_t count);
bool block_chain_insert(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *entry, const struct byte_bounds *bounds);
void block_chain_remove(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *entry);
void block_chain_destroy(struct block_chain *chain, const struct engine_host *host);

#endif
