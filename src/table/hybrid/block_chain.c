#include "table/hybrid/block_chain.h"

/* Well below WIDE_FILL, so that blocks do not split and join by turns. */
enum { JOIN_AT = WIDE_FILL * 3 / 4 };

static size_t list_size(size_t count)
{
    return sizeof(struct block_list) + count * sizeof(struct block *);
}

static void release_list(struct retired *retired, void *context)
{
    const struct engine_host *host = context;
    struct block_list *list = CONTAINER_OF(retired, struct block_list, retired);
    memory_free(host->memory, list, list_size(list->count));
}

static void release_block(struct retired *retired, void *host)
{
    block_destroy(CONTAINER_OF(retired, struct block, retired), host);
}

static void retire(const struct engine_host *host, struct retired *retired,
                   void (*release)(struct retired *, void *))
{
    if (host->reclaimer)
        reclaim_retire(host->reclaimer, retired, release);
    else
        release(retired, (void *)host);
}

/* Replaces `old_count` blocks from `first` on by one or two that hold `entries`. */
static bool replace_blocks(struct block_chain *chain, const struct engine_host *host, size_t first,
                           size_t old_count, const struct entry *const *entries, size_t count,
                           const struct entry *newest)
{
    size_t new_count = count > WIDE_FILL ? 2 : 1;
    size_t total = block_chain_length(chain) - old_count + new_count;
    size_t upper_count = count / new_count;
    struct block *upper = block_create(host, entries, upper_count, newest);
    struct block *lower =
        new_count == 2 ? block_create(host, entries + upper_count, count - upper_count, newest)
                       : NULL;
    struct block_list *list = memory_alloc(host->memory, list_size(total));
    if (!list || !upper || (new_count == 2 && !lower)) {
        memory_free(host->memory, list, list_size(total));
        block_destroy(upper, host);
        block_destroy(lower, host);
        return false;
    }

    struct block_list *old = chain->list;
    for (size_t i = 0; i < first; i++)
        list->blocks[list->count++] = old->blocks[i];
    list->blocks[list->count++] = upper;
    if (lower)
        list->blocks[list->count++] = lower;
    for (size_t i = first + old_count; list->count < total; i++)
        list->blocks[list->count++] = old->blocks[i];
    atomic_store_explicit(&chain->list, list, memory_order_release);

    for (size_t i = first; i < first + old_count; i++)
        retire(host, &old->blocks[i]->retired, release_block);
    if (old)
        retire(host, &old->retired, release_list);
    return true;
}

bool block_chain_append(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *const *entries, size_t count)
{
    return replace_blocks(chain, host, block_chain_length(chain), 0, entries, count, NULL);
}

/* The last block whose ceiling reaches `rank`, or else the first. */
static size_t block_for(const struct block_list *list, u128 rank)
{
    size_t low = 0;
    size_t high = list->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (list->blocks[middle]->ceiling >= rank)
            low = middle;
        else
            high = middle;
    }
    return low;
}

bool block_chain_insert(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *entry, const struct byte_bounds *bounds)
{
    const struct block_list *list = chain->list;
    if (!list)
        return block_chain_append(chain, host, &entry, 1);
    u128 previous_rank = chain->latest_rank;
    chain->latest_rank = entry_rank(entry);
    size_t index = block_for(list, entry_rank(entry));
    if (block_insert(list->blocks[index], host, entry, bounds))
        return true;

    const struct entry *entries[MAX_BLOCK_SLOTS + 1];
    size_t count = block_list_entries(list->blocks[index], entries);
    size_t at = count;
    for (; at > 0 && entry_outranks(entry, entries[at - 1]); at--)
        entries[at] = entries[at - 1];
    entries[at] = entry;
    bool in_sequence = (at > 0 && entry_rank(entries[at - 1]) == previous_rank) ||
                       (at < count && entry_rank(entries[at + 1]) == previous_rank);
    return replace_blocks(chain, host, index, 1, entries, count + 1, in_sequence ? entry : NULL);
}

/* Joins the blocks at `index` and after it, if they are small and there is memory. */
static bool join(struct block_chain *chain, const struct engine_host *host, size_t index)
{
    const struct block_list *list = chain->list;
    if (index + 1 >= list->count ||
        list->blocks[index]->count + list->blocks[index + 1]->count > JOIN_AT)
        return false;
    const struct entry *entries[JOIN_AT];
    size_t count = block_list_entries(list->blocks[index], entries);
    count += block_list_entries(list->blocks[index + 1], entries + count);
    return count && replace_blocks(chain, host, index, 2, entries, count, NULL);
}

void block_chain_remove(struct block_chain *chain, const struct engine_host *host,
                        const struct entry *entry)
{
    const struct block_list *list = chain->list;
    size_t index = block_for(list, entry_rank(entry));
    /* Entries of one rank may reach back over several blocks. */
    while (!block_remove(list->blocks[index], entry))
        index--;
    if (!join(chain, host, index) && index > 0)
        join(chain, host, index - 1);
}

void block_chain_destroy(struct block_chain *chain, const struct engine_host *host)
{
    struct block_list *list = chain->list;
    if (!list)
        return;
    for (size_t i = 0; i < list->count; i++)
        block_destroy(list->blocks[i], host);
    memory_free(host->memory, list, list_size(list->count));
}
