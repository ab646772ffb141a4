/* Decides when a table has a compiled copy (compiled.h).
 *
 * Compiling takes as long as a thousand updates, so it is rationed by the clock. A table that
 * changes now and then is compiled again by each commit. One that changes all the time is searched
 * through its layout, and its writer loses only a small share of its time to compiling. */
#ifndef WEIR_TABLE_HYBRID_RECOMPILE_H
#define WEIR_TABLE_HYBRID_RECOMPILE_H

#include "table/hybrid/compiled.h"
#include "table/hybrid/layout.h"

struct recompiler {
    uint64_t
        paid_until;     /* when the compiling so far will have been earned; starts as the present */
    uint64_t last_look; /* at the clock */
    size_t commits_to_skip;
    size_t updates_left; /* until the plan is stale */
    bool declined;       /* the plan came to nothing */
    struct compile_plan plan;
};

static inline void recompiler_note_update(struct recompiler *recompiler)
{
    recompiler->updates_left -= recompiler->updates_left > 0;
}

/* Whether the ration allows compiling now. It then counts as spent. */
bool recompiler_may_start(struct recompiler *recompiler);

/* A copy of the layout's `count` rules. NULL if that would not beat `layout_cost`, or cannot be
 * made. */
struct compiled *recompile(struct recompiler *recompiler, const struct engine_host *host,
                           const struct layout *layout, size_t count, double layout_cost);

/* Frees it once no reader can have it. */
void compiled_retire(struct compiled *compiled, const struct engine_host *host);

#endif
