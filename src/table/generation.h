/* A generation is all that holds a table's rules: an engine, its entries and their records.
 *
 * The default engine is really two: a scan for up to 32 rules, and the hybrid layout. When a table
 * outgrows the scan or shrinks back, the writer copies its few rules to a new generation, and
 * switches the readers over with one store. The old generation never changes again,
 * so lookups that are still in it get the answers of its last version. It is then freed whole,
 * which is how a table that was once large gives its memory back. */
#ifndef WEIR_TABLE_GENERATION_H
#define WEIR_TABLE_GENERATION_H

#include "table/engine.h"
#include "table/shortcuts.h"
#include "table/versions.h"

struct generation {
    /* What lookups read. */
    const struct engine_ops *ops;
    void *engine;
    struct versions versions;

    /* The writer's. */
    _Alignas(CACHE_LINE) struct engine_host host;
    struct pool pool;
    struct reclaimer reclaimer;
    struct records records;
    struct shortcuts shortcuts;
    size_t changes; /* since it began */
    size_t most_rules;
    struct retired retired;
    const struct entry *_Atomic journal[];
};

/* A generation with room for `room` rules and no engine yet, or NULL. */
struct generation *generation_create(weir_table *table, size_t room);

/* Makes the engine, from the records that have been indexed. False if memory runs out. */
bool generation_start(struct generation *generation);
void generation_destroy(struct generation *generation);

/* Moves the table's rules to a generation with room for `room`. No transaction may be running.
 * False, and no change, if memory runs out. */
bool table_change_generation(weir_table *table, size_t room);

/* After a commit: moves the table into or out of a scan, if its size calls for that and there is
 * memory. With `repack`, it also renews a scan, to be rid of the room that deleted rules have left.
 */
void table_review_generation(weir_table *table, bool repack);

#endif
