/* Lays a set of rules out afresh: table after table for as long as one pays, then blocks. It works
 * in short steps, so that a writer can spread the work over several updates. */
#ifndef WEIR_TABLE_HYBRID_BUILDER_H
#define WEIR_TABLE_HYBRID_BUILDER_H

#include "table/hybrid/mask_search.h"

enum { RECENT_HASHES = 2048 };

struct recent_cell {
    uint64_t hash;
    const struct entry *entry;
};

/* What a pass over the rules learns of the table that a mask would make. */
struct estimate {
    struct hash_table table; /* only for hashing: a word of `hashes_seen` stands for a line */
    struct table_shape shape;
    uint64_t *hashes_seen; /* a bit for each */
    size_t words;
    size_t keys;
    size_t rules;
    size_t rules_with_terms;
    struct recent_cell recent[RECENT_HASHES];
    struct rule_pair pairs[MAX_PAIRS];
    size_t pairs_met;
};

struct builder {
    struct engine_host host; /* without versions or reclaimer: no reader sees the layout yet */
    enum { CHOOSING, ESTIMATING, PLACING, SORTING, MAKING_BLOCKS, BUILT } stage;
    struct layout *layout;
    const struct entry **entries; /* those without a place come first */
    size_t count;
    size_t unplaced;
    size_t next; /* where the stage goes on */
    size_t work; /* so far, in rules looked at */
    struct priorities priorities;
    struct random random;
    bool growing; /* the hash tables get room for more */
    struct mask_search *search;
    struct estimate estimate;
};

/* A builder for `count` entries, which the caller then writes to `entries`; or NULL. */
struct builder *builder_create(const struct engine_host *host, size_t count);

/* Destroys the layout too, unless the caller has taken it and left NULL. */
void builder_destroy(struct builder *builder);

/* Goes on until it is BUILT or has done about `work` more. False if memory runs out. */
bool builder_advance(struct builder *builder, size_t work);

#endif
