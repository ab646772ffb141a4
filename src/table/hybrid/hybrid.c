/* The hybrid engine: a layout that is changed in place (layout.h), and replaced when the rules have
 * drifted so far that a fresh one would be faster.
 *
 * The writer builds the replacement itself, a slice with each update, from the rules as they were
 * when it began. It notes the updates that arrive meanwhile, repeats them on the new layout, and
 * switches the readers over with one store. */
#include "base/clock.h"
#include "table/hybrid/builder.h"
#include "table/hybrid/kernels.h"
#include "table/hybrid/recompile.h"
#include "table/versions.h"

enum {
    REVIEW_INTERVAL = 64, /* updates between two looks at the layout */
    SLICE = 40000,        /* of the builder's work: a few tenths of a millisecond */
    WORK_PER_UPDATE = 64, /* what an update earns toward rebuilding, which bounds its mean cost */
    REBUILDS_IN_HAND = 8, /* how much can be saved up */
    LEAST_REBUILD = 1 << 20,
    MAX_AGE = 1 << 20, /* updates, plus some for each rule, until a layout is old in any case */
    /* A rebuild for a small gain is followed by so long a rest, for each unit of its work. That is
     * about 50 times what it took. */
    REST_NS_PER_WORK = 1000,
};

struct noted_update {
    const struct entry *entry;
    bool inserted;
};

struct hybrid {
    struct layout *_Atomic layout;
    struct compiled *_Atomic compiled; /* NULL unless it has exactly the layout's rules */
    struct kernel kernel;

    _Alignas(CACHE_LINE) const struct engine_host *host;
    size_t count;
    struct priorities priorities;
    struct random random;

    /* How things stood after the last rebuild. */
    size_t built_count;
    size_t built_sizes[MAX_TABLES];
    double built_cost;
    size_t built_work;
    size_t updates_since;
    size_t reviewed_blocks;
    int64_t credit;
    uint64_t rested_at; /* by clock_ns(), when a small gain is worth a rebuild again */

    struct builder *builder; /* NULL unless a rebuild is under way */
    struct noted_update *noted;
    size_t noted_count;
    size_t noted_capacity;

    struct recompiler recompiler;
};

static struct layout *current_layout(const struct hybrid *hybrid)
{
    return atomic_load_explicit(&hybrid->layout, memory_order_acquire);
}

static double lookup_cost(const struct hybrid *hybrid, const struct layout *layout)
{
    double cost = COST_FIXED;
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        cost += COST_PROBE * reach(&hybrid->priorities, table->max_priority) +
                page_cost((double)table->entry_count) * (double)table->page_load /
                    (double)(table->copy_count + 1) * (double)table->entry_count /
                    (double)(hybrid->count + 1);
    }
    for (size_t i = 0; i < block_chain_length(&layout->chain); i++) {
        const struct block *block = layout->chain.list->blocks[i];
        cost += (block->row_words == NARROW_WORDS ? COST_NARROW_BLOCK : COST_WIDE_BLOCK) *
                reach(&hybrid->priorities, block->max_priority);
    }
    return cost;
}

/* Rebuilding */

static bool has_shrunk(size_t count, size_t built)
{
    return 3 * count + PAGE_ENTRIES < built;
}

static bool has_grown(size_t count, size_t built)
{
    return count > 2 * built + PAGE_ENTRIES;
}

static void release_layout(struct retired *retired, void *host)
{
    layout_destroy(CONTAINER_OF(retired, struct layout, retired), host);
}

/* Also after a failure, when the old layout serves on until it has drifted further. */
static void end_rebuild(struct hybrid *hybrid)
{
    if (hybrid->builder) {
        hybrid->built_work = hybrid->builder->work;
        hybrid->credit -= (int64_t)hybrid->built_work;
        builder_destroy(hybrid->builder);
    }
    memory_free(hybrid->host->memory, hybrid->noted,
                hybrid->noted_capacity * sizeof *hybrid->noted);
    hybrid->builder = NULL;
    hybrid->noted = NULL;
    hybrid->noted_count = hybrid->noted_capacity = 0;
    hybrid->host->reclaimer->paused = false;
    hybrid->built_count = hybrid->count;
    const struct layout *layout = current_layout(hybrid);
    for (size_t i = 0; layout && i < layout->table_count; i++)
        hybrid->built_sizes[i] = layout->tables[i]->entry_count;
    hybrid->built_cost = layout ? lookup_cost(hybrid, layout) : 0;
    hybrid->updates_since = 0;
}

static bool repeat_noted_updates(struct hybrid *hybrid)
{
    struct builder *builder = hybrid->builder;
    for (size_t i = 0; i < hybrid->noted_count; i++) {
        if (!hybrid->noted[i].inserted)
            layout_remove(builder->layout, &builder->host, hybrid->noted[i].entry);
        else if (!layout_insert(builder->layout, &builder->host, hybrid->noted[i].entry))
            return false;
    }
    return true;
}

static void switch_layouts(struct hybrid *hybrid)
{
    struct layout *old = current_layout(hybrid);
    atomic_store_explicit(&hybrid->layout, hybrid->builder->layout, memory_order_release);
    hybrid->builder->layout = NULL;
    if (old)
        reclaim_retire(hybrid->host->reclaimer, &old->retired, release_layout);
}

/* The search for masks draws samples, and now and then does worse than it did before. */
static bool is_improvement(const struct hybrid *hybrid)
{
    const struct layout *old = current_layout(hybrid);
    return !old || has_shrunk(hybrid->count, hybrid->built_count) ||
           lookup_cost(hybrid, hybrid->builder->layout) <= 1.02 * lookup_cost(hybrid, old);
}

static void go_on_rebuilding(struct hybrid *hybrid, size_t work)
{
    bool fine = builder_advance(hybrid->builder, work);
    if (fine && hybrid->builder->stage != BUILT)
        return;
    if (fine && repeat_noted_updates(hybrid)) {
        hybrid->priorities = hybrid->builder->priorities;
        if (is_improvement(hybrid))
            switch_layouts(hybrid);
    }
    end_rebuild(hybrid);
}

static void begin_rebuild(struct hybrid *hybrid)
{
    hybrid->builder = builder_create(hybrid->host, hybrid->count);
    if (!hybrid->builder) {
        end_rebuild(hybrid);
        return;
    }
    layout_list_entries(current_layout(hybrid), hybrid->builder->entries);
    hybrid->builder->growing = hybrid->count > hybrid->built_count + hybrid->built_count / 4;
    hybrid->builder->random.state = random_next(&hybrid->random);
    /* The builder will look at entries that have been removed since. */
    hybrid->host->reclaimer->paused = true;
}

/* Then lookups may cost what they did, while other masks would now do far better. */
static bool has_other_rules(const struct hybrid *hybrid)
{
    const struct layout *layout = current_layout(hybrid);
    for (size_t i = 0; i < layout->table_count; i++) {
        size_t size = layout->tables[i]->entry_count;
        if (has_shrunk(size, hybrid->built_sizes[i]) || has_grown(size, hybrid->built_sizes[i]))
            return true;
    }
    return false;
}

/* Rules that come and go at random make the cost wander by an eighth all the time. A writer that
 * followed each such turn at full speed would do little else, while a slow one can well afford to.
 */
static bool has_rested(struct hybrid *hybrid)
{
    uint64_t now = clock_ns();
    uint64_t rest = REST_NS_PER_WORK * (uint64_t)hybrid->built_work;
    if (now < hybrid->rested_at)
        return false;
    /* Rest is saved up, so that a short run of changes is followed as closely as a slow one. */
    hybrid->rested_at = MAX(hybrid->rested_at, now - MIN(now, REBUILDS_IN_HAND * rest)) + rest;
    return true;
}

static bool has_drifted(struct hybrid *hybrid)
{
    size_t count = hybrid->count;
    double cost = lookup_cost(hybrid, current_layout(hybrid));
    if (has_grown(count, hybrid->built_count) || has_shrunk(count, hybrid->built_count) ||
        (hybrid->updates_since > count / 32 && has_other_rules(hybrid)) ||
        cost > 1.4 * hybrid->built_cost)
        return true;
    return (cost > 1.12 * hybrid->built_cost || hybrid->updates_since > MAX_AGE + 64 * count) &&
           has_rested(hybrid);
}

static void review(struct hybrid *hybrid)
{
    int64_t most = REBUILDS_IN_HAND * (int64_t)MAX(hybrid->built_work, LEAST_REBUILD);
    hybrid->credit = MIN(hybrid->credit, most);
    hybrid->reviewed_blocks = block_chain_length(&current_layout(hybrid)->chain);
    if (hybrid->credit > 0 && has_drifted(hybrid))
        begin_rebuild(hybrid);
}

static void drop_compiled(struct hybrid *hybrid)
{
    struct compiled *compiled = atomic_load_explicit(&hybrid->compiled, memory_order_relaxed);
    if (LIKELY(!compiled))
        return;
    atomic_store_explicit(&hybrid->compiled, NULL, memory_order_release);
    compiled_retire(compiled, hybrid->host);
}

static void after_update(struct hybrid *hybrid, const struct entry *entry, bool inserted)
{
    drop_compiled(hybrid);
    recompiler_note_update(&hybrid->recompiler);
    journal_close(hybrid->host->versions);
    hybrid->credit += WORK_PER_UPDATE;
    if (!hybrid->builder) {
        /* A small table changes much with each update, and any table with a new block. */
        if (++hybrid->updates_since % REVIEW_INTERVAL == 0 || hybrid->count < REVIEW_INTERVAL ||
            block_chain_length(&current_layout(hybrid)->chain) > hybrid->reviewed_blocks)
            review(hybrid);
    } else if (memory_reserve(hybrid->host->memory, &hybrid->noted, &hybrid->noted_capacity,
                              hybrid->noted_count + 1, sizeof *hybrid->noted)) {
        hybrid->noted[hybrid->noted_count++] = (struct noted_update){entry, inserted};
        go_on_rebuilding(hybrid, SLICE);
    } else {
        end_rebuild(hybrid);
    }
}

/* The engine's calls */

static void hybrid_prefetch(const void *engine, const struct entry *const *entries, size_t count,
                            const void **places)
{
    layout_prefetch(current_layout(engine), entries, count, places);
}

static void hybrid_committed(void *engine, bool thorough)
{
    struct hybrid *hybrid = engine;
    if (hybrid->count > MAX_COMPILED_RULES || hybrid->compiled ||
        !(thorough || recompiler_may_start(&hybrid->recompiler)))
        return;
    const struct layout *layout = current_layout(hybrid);
    atomic_store_explicit(&hybrid->compiled,
                          recompile(&hybrid->recompiler, hybrid->host, layout, hybrid->count,
                                    lookup_cost(hybrid, layout)),
                          memory_order_release);
}

static void hybrid_trim(void *engine)
{
    struct hybrid *hybrid = engine;
    drop_compiled(hybrid);
    if (hybrid->builder)
        end_rebuild(hybrid);
}

static void hybrid_destroy(void *engine)
{
    struct hybrid *hybrid = engine;
    if (hybrid->builder)
        end_rebuild(hybrid);
    compiled_destroy(hybrid->compiled, hybrid->host);
    layout_destroy(current_layout(hybrid), hybrid->host);
    memory_free(hybrid->host->memory, hybrid, sizeof *hybrid);
}

static struct kernel kernel_for(weir_simd simd)
{
#ifdef __x86_64__
    if (simd == WEIR_SIMD_AVX512)
        return avx512_kernel;
    if (simd == WEIR_SIMD_AVX2)
        return avx2_kernel;
#elif defined __aarch64__
    if (simd == WEIR_SIMD_NEON)
        return neon_kernel;
#endif
    (void)simd;
    return scalar_kernel;
}

static void *hybrid_create(const struct engine_host *host, const struct entry *const *entries,
                           size_t count)
{
    struct hybrid *hybrid = memory_alloc(host->memory, sizeof *hybrid);
    if (!hybrid)
        return NULL;
    hybrid->kernel = kernel_for(host->simd);
    hybrid->host = host;
    hybrid->count = count;
    hybrid->builder = builder_create(host, count);
    if (hybrid->builder) {
        memcpy(hybrid->builder->entries, entries, count * sizeof *entries);
        go_on_rebuilding(hybrid, SIZE_MAX);
    }
    if (!current_layout(hybrid)) {
        hybrid_destroy(hybrid);
        return NULL;
    }
    hybrid->credit = INT64_MAX / 2;
    hybrid_committed(hybrid, true);
    hybrid->recompiler.paid_until = clock_ns();
    return hybrid;
}

static bool hybrid_insert(void *engine, const struct entry *entry)
{
    struct hybrid *hybrid = engine;
    if (!layout_insert(current_layout(hybrid), hybrid->host, entry))
        return false;
    hybrid->count++;
    uint64_t drawn = random_below(&hybrid->random, MAX(hybrid->count, PRIORITY_SAMPLES));
    if (drawn < PRIORITY_SAMPLES)
        hybrid->priorities.samples[drawn] = entry->priority;
    after_update(hybrid, entry, true);
    return true;
}

static void hybrid_remove(void *engine, const struct entry *entry)
{
    struct hybrid *hybrid = engine;
    journal_add(hybrid->host->versions, entry);
    layout_remove(current_layout(hybrid), hybrid->host, entry);
    hybrid->count--;
    after_update(hybrid, entry, false);
}

static const struct entry *hybrid_lookup(const void *engine, const void *key)
{
    const struct hybrid *hybrid = engine;
    const struct compiled *compiled = atomic_load_explicit(&hybrid->compiled, memory_order_acquire);
    if (compiled)
        return hybrid->kernel.lookup_compiled(compiled, key);
    return hybrid->kernel.lookup(current_layout(hybrid), key);
}

static void hybrid_classify(const void *engine, const void *keys, size_t count,
                            const struct entry **winners)
{
    const struct hybrid *hybrid = engine;
    const struct compiled *compiled = atomic_load_explicit(&hybrid->compiled, memory_order_acquire);
    if (compiled)
        hybrid->kernel.classify_compiled(compiled, keys, count, winners);
    else
        hybrid->kernel.classify(current_layout(hybrid), keys, count, winners);
}

static void hybrid_visit_matches(const void *engine, const void *key, entry_visitor *visit,
                                 void *context)
{
    layout_visit_matches(current_layout(engine), key, visit, context);
}

static void hybrid_describe(const void *engine, weir_table_stats *stats)
{
    const struct hybrid *hybrid = engine;
    const struct layout *layout = current_layout(hybrid);
    stats->simd = hybrid->kernel.simd;
    stats->hash_tables = layout->table_count;
    stats->partitions = layout->table_count + block_chain_length(&layout->chain);
}

const struct engine_ops hybrid_engine = {
    .name = "hybrid",
    .concurrent = true,
    .create = hybrid_create,
    .destroy = hybrid_destroy,
    .insert = hybrid_insert,
    .remove = hybrid_remove,
    .prefetch = hybrid_prefetch,
    .committed = hybrid_committed,
    .trim = hybrid_trim,
    .lookup = hybrid_lookup,
    .classify = hybrid_classify,
    .visit_matches = hybrid_visit_matches,
    .describe = hybrid_describe,
};
