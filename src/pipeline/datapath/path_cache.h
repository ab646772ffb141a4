/* One thread's cache of composed paths (composer.h).
 *
 * It has a few *subtables*, each a hash table of inputs under one mask. A path may go under any
 * mask that has all of its pinned bits, at the price of needing more entries there. So while a
 * subtable is small, its mask is widened to take every path, and a lookup is one probe. Only when
 * it is crowded do paths with much narrower masks get a subtable of their own.
 *
 * Any entry that a packet finds is right, so there are no priorities, and nothing is ever deleted
 * but everything at once. That is why this is no weir_table. */
#ifndef WEIR_PIPELINE_DATAPATH_PATH_CACHE_H
#define WEIR_PIPELINE_DATAPATH_PATH_CACHE_H

#include "pipeline/datapath/composer.h"
#include "pipeline/datapath/queues.h"

enum { MAX_SUBTABLES = 8 };

struct subtable {
    uint64_t mask[INPUT_WORDS];
    uint8_t words[INPUT_WORDS]; /* where the mask is not zero */
    size_t word_count;
    /* A slot is the address of a path's effects, or 0, and then those words of the input. */
    uint64_t *slots;
    size_t slot_count; /* a power of two, or 0 */
    size_t count;
    uint64_t hits;
    bool split_off; /* from a crowded one, so it must stay narrow */
};

struct path_cache {
    struct memory memory; /* its limit is the cache's size */
    struct pool pool;
    struct symbols effects;
    struct subtable subtables[MAX_SUBTABLES];
    struct subtable *order[MAX_SUBTABLES]; /* the busiest first */
    size_t subtable_count;
    uint64_t seed;
    bool full;
};

void path_cache_init(struct path_cache *cache, struct memory *memory, size_t limit);

/* Gives results to the open packets that it has paths for, and leaves the others open. */
void path_cache_run(struct path_cache *cache, struct machine_host *host,
                    struct packet_group *group);

/* `path` is that of `packet`. If there is no room for it, the cache is `full`. */
void path_cache_add(struct path_cache *cache, const struct key_format *format,
                    struct packet_input packet, const struct composed_path *path);
size_t path_cache_count(const struct path_cache *cache);

/* Frees all paths. With `keep_masks`, it remembers the masks that have been of use. */
void path_cache_clear(struct path_cache *cache, bool keep_masks);

#endif
