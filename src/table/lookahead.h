/* A change to a large table is mostly a chain of cache misses: a delete reads the index of numbers,
 * then the record, the entry, and the entry's place in the engine. A transaction therefore looks
 * some dozens of changes ahead, and takes each step of that chain for all of them before the next,
 * so that their misses overlap. It changes nothing: if a guess is wrong, only time is lost. */
#ifndef WEIR_TABLE_LOOKAHEAD_H
#define WEIR_TABLE_LOOKAHEAD_H

#include "base/error.h"
#include "table/generation.h"

enum { LOOKAHEAD_CHANGES = 64, LOOKAHEAD_BYTES = 8192 };

/* A rule's match and priority as an entry, and records_hash() of that. */
struct model {
    struct entry *entry;
    uint64_t hash;
    const void *place; /* where it goes in the engine, if that has been asked */
};

struct lookahead {
    struct model models[LOOKAHEAD_CHANGES]; /* for each change; no entry unless it was worked out */
    _Alignas(CACHE_LINE) char room[LOOKAHEAD_BYTES];
};

/* `model->entry` is where to write. Fails if the schema lacks a field. */
ALWAYS_INLINE weir_status model_rule(struct model *model, const struct generation *generation,
                                     const weir_rule *rule, weir_error *error)
{
    *model->entry = (struct entry){.priority = rule->priority};
    TRY(entry_set_match(model->entry, generation->host.schema, rule->match, error));
    model->hash = records_hash(&generation->records, model->entry);
    return WEIR_OK;
}

/* For a change on its own: lets the misses in the index and in the engine overlap, at least.
 * Returns the entry's place, or NULL. */
ALWAYS_INLINE const void *look_at_one(const struct generation *generation,
                                      const struct entry *entry, uint64_t hash)
{
    if (generation->records.count <= CACHED_RULES)
        return NULL;
    const void *place = NULL;
    prefetch(tag_index_home(&generation->records.by_match, hash));
    if (generation->ops->prefetch)
        generation->ops->prefetch(generation->engine, &entry, 1, &place);
    return place;
}

/* For up to LOOKAHEAD_CHANGES changes, in a table whose records are indexed. */
void look_ahead(struct lookahead *ahead, const struct generation *generation,
                const weir_change *changes, size_t count, uint64_t last_number);

#endif
