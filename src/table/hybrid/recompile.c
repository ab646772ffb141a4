#include "table/hybrid/recompile.h"

#include "base/clock.h"

enum {
    NS_PER_COMPILE = 50 * 1000 * 1000,
    COMPILES_IN_HAND = 4,
    COMMITS_PER_LOOK = 16, /* at the clock, while the ration is used up */
};

bool recompiler_may_start(struct recompiler *recompiler)
{
    if (recompiler->commits_to_skip) {
        recompiler->commits_to_skip--;
        return false;
    }
    uint64_t now = clock_ns();
    if (now < recompiler->paid_until + NS_PER_COMPILE) {
        /* Commits that come far apart can afford a look each. */
        bool busy = now - recompiler->last_look < NS_PER_COMPILE / 1000;
        recompiler->commits_to_skip = busy ? COMMITS_PER_LOOK - 1 : 0;
        recompiler->last_look = now;
        return false;
    }
    uint64_t unused =
        MIN(now - recompiler->paid_until, (uint64_t)COMPILES_IN_HAND * NS_PER_COMPILE);
    recompiler->paid_until = now - unused + NS_PER_COMPILE;
    return true;
}

static struct compiled *compile_sorted(struct recompiler *recompiler,
                                       const struct engine_host *host,
                                       const struct entry *const *entries, size_t count,
                                       double layout_cost)
{
    struct compiled *compiled = NULL;
    if (recompiler->updates_left)
        compiled = compiled_create(&recompiler->plan, host, entries, count);
    if (compiled)
        return compiled;
    if (compile_plan_make(&recompiler->plan, host, entries, count) &&
        recompiler->plan.cost < layout_cost)
        compiled = compiled_create(&recompiler->plan, host, entries, count);
    recompiler->updates_left = count / 8;
    recompiler->declined = !compiled;
    return compiled;
}

struct compiled *recompile(struct recompiler *recompiler, const struct engine_host *host,
                           const struct layout *layout, size_t count, double layout_cost)
{
    if (count < 2 || count > MAX_COMPILED_RULES ||
        (recompiler->declined && recompiler->updates_left))
        return NULL;
    const struct entry **entries = memory_alloc(host->memory, count * sizeof *entries);
    if (!entries)
        return NULL;
    layout_list_entries(layout, entries);
    entries_sort(entries, count);
    struct compiled *compiled = compile_sorted(recompiler, host, entries, count, layout_cost);
    memory_free(host->memory, entries, count * sizeof *entries);
    return compiled;
}

static void release_compiled(struct retired *retired, void *host)
{
    compiled_destroy(CONTAINER_OF(retired, struct compiled, retired), host);
}

void compiled_retire(struct compiled *compiled, const struct engine_host *host)
{
    reclaim_retire(host->reclaimer, &compiled->retired, release_compiled);
}
