/* The hybrid engine's structure: a few hash tables for the bulk of the rules, and blocks of bit
 * vectors for the rest. Each rule is in exactly one place.
 *
 * A hash table has one mask, and suits the rules that fix all of the mask's bits. Rules that agree
 * under the mask share a slot, as a group of pages. A page holds eight rules, each with its bounds
 * in eight bytes of the key, so one vector comparison rules most of them out. That is why a mask
 * may be short, and why a few tables do where tuple space search needs a hundred. A block holds up
 * to 512 rules of any shape. Pages and blocks are only prefilters: what passes them is a candidate,
 * and is tested in full. A false positive costs time, but never a wrong verdict.
 *
 * Take four rules, best first:
 *
 *     A  from 10.1.2.0/24 to port 80       C  from 10.7.0.0/16
 *     B  from 10.1.0.0/16 to port 443      D  to ports 1024-65535
 *
 * A table whose mask is the source's first 16 bits suits A, B and C. C has a slot to itself. A and
 * B share one, where a page tells them apart by the source's third byte and the port. D fixes none
 * of the mask, so it goes to a block.
 *
 * A packet from 10.1.9.9 to port 443 hashes to the page, which lets only B through. B is tested in
 * full and wins so far. The block's best priority is below B's, so the block is not searched.
 *
 * A rule that covers a few of the mask's values, such as one from 10.8.0.0-10.9.3.255, can stand
 * under each of them: see cells.h. A small table is also compiled into a faster form: compiled.h.
 *
 * Adding E, from 10.7.3.0/24, turns C's slot into a page. Nothing else moves.
 *
 * Functions that change a part take the host's `versions` and `reclaimer` to be NULL for as long as
 * no reader can see the layout. */
#ifndef WEIR_TABLE_HYBRID_LAYOUT_H
#define WEIR_TABLE_HYBRID_LAYOUT_H

#include "table/hybrid/block_chain.h"
#include "table/hybrid/hash_table.h"

enum { MAX_TABLES = 32 };

struct layout {
    const weir_schema *schema;
    struct block_chain chain;
    size_t table_count;
    bool large;           /* its searches mostly wait for memory */
    size_t likely_tables; /* the first so many are each searched for much of the traffic */
    struct hash_table *tables[MAX_TABLES];
    struct retired retired;
};

struct layout *layout_create(const struct engine_host *host);
void layout_destroy(struct layout *layout, const struct engine_host *host);

/* Starts loading the places where up to ENGINE_BURST entries most likely belong. Writes their lines
 * to `places`, if there is a hash table. */
void layout_prefetch(const struct layout *layout, const struct entry *const *entries, size_t count,
                     const void **places);

/* False if memory runs out. */
bool layout_insert(struct layout *layout, const struct engine_host *host,
                   const struct entry *entry);
void layout_remove(struct layout *layout, const struct engine_host *host,
                   const struct entry *entry);

/* Writes out every entry, and returns how many there were. */
size_t layout_list_entries(const struct layout *layout, const struct entry **entries);

void layout_visit_matches(const struct layout *layout, const void *key, entry_visitor *visit,
                          void *context);

#endif
