#include "table/hybrid/builder.h"

enum {
    RULES_PER_STEP = 4096,
    LOOKAHEAD = 8,
    CACHED_RULES = 1 << 14, /* so many, with their lines, about fit a core's own cache */
    WORK_PER_PLACEMENT = 8,
    WORK_PER_BLOCK_RULE = 32,
    ARBITRARY_PAIRS = 64,
    /* So few rules are searched as fast in one group as in a block, at a hundredth of the size. */
    FEW_RULES = 2 * PAGE_ENTRIES,
};

struct builder *builder_create(const struct engine_host *host, size_t count)
{
    struct builder *builder = memory_alloc(host->memory, sizeof *builder);
    if (!builder)
        return NULL;
    builder->host = *host;
    builder->host.versions = NULL;
    builder->host.reclaimer = NULL;
    builder->count = builder->unplaced = count;
    builder->layout = layout_create(host);
    builder->entries = memory_alloc(host->memory, count * sizeof *builder->entries);
    if (builder->layout && builder->entries) {
        builder->layout->large = count > CACHED_RULES;
        return builder;
    }
    builder_destroy(builder);
    return NULL;
}

static void end_estimate(struct builder *builder)
{
    struct estimate *estimate = &builder->estimate;
    memory_free(builder->host.memory, estimate->hashes_seen, estimate->words * sizeof(uint64_t));
    memset(estimate, 0, sizeof *estimate);
}

void builder_destroy(struct builder *builder)
{
    struct memory *memory = builder->host.memory;
    end_estimate(builder);
    mask_search_destroy(builder->search, memory);
    layout_destroy(builder->layout, &builder->host);
    memory_free(memory, builder->entries, builder->count * sizeof *builder->entries);
    memory_free(memory, builder, sizeof *builder);
}

static const struct entry *any_entry(struct builder *builder, size_t among)
{
    return builder->entries[random_below(&builder->random, among)];
}

static bool begin_estimate(struct builder *builder, const struct table_shape *shape)
{
    struct estimate *estimate = &builder->estimate;
    estimate->shape = *shape;
    hash_table_set_shape(&estimate->table, shape, builder->host.schema->key_size);
    estimate->words = builder->unplaced * MIN(shape->cell_limit, 4) / 4 + 1;
    estimate->table.line_count = (uint32_t)estimate->words;
    estimate->hashes_seen = memory_alloc(builder->host.memory, estimate->words * sizeof(uint64_t));
    builder->stage = ESTIMATING;
    builder->next = 0;
    return estimate->hashes_seen != NULL;
}

static bool begin_search(struct builder *builder)
{
    for (size_t i = 0; builder->unplaced == builder->count && i < PRIORITY_SAMPLES; i++)
        builder->priorities.samples[i] = any_entry(builder, builder->count)->priority;
    struct mask_problem problem = {builder->host.schema, builder->entries, builder->count,
                                   builder->unplaced, &builder->priorities};
    builder->search = mask_search_create(builder->host.memory, &problem, &builder->random);
    return builder->search != NULL;
}

static bool choose(struct builder *builder)
{
    static const struct table_shape no_mask = {.cell_limit = 1};
    if (builder->count <= FEW_RULES && !builder->layout->table_count)
        return begin_estimate(builder, &no_mask);
    if (!builder->unplaced || builder->layout->table_count == MAX_TABLES) {
        builder->stage = SORTING;
        return true;
    }
    if (!builder->search)
        return begin_search(builder);
    if (mask_search_step(builder->search, &builder->work))
        return true;
    const struct table_shape *shape = mask_search_result(builder->search);
    builder->stage = SORTING;
    bool fine = !shape || begin_estimate(builder, shape);
    mask_search_destroy(builder->search, builder->host.memory);
    builder->search = NULL;
    return fine;
}

/* Counts one of the entry's cells, and keeps a fair sample of the pairs of rules that share one. */
static void count_cell(struct builder *builder, const struct entry *entry, uint64_t hash)
{
    struct estimate *estimate = &builder->estimate;
    uint64_t *word = &estimate->hashes_seen[(hash >> 32) / LINE_WORDS];
    uint64_t bit = (uint64_t)1 << (hash >> 29) % 64;
    struct recent_cell *last = &estimate->recent[(hash >> 29) % RECENT_HASHES];
    if (!(*word & bit)) {
        *word |= bit;
        estimate->keys++;
    } else if (last->entry && last->hash == hash) {
        size_t at = estimate->pairs_met++;
        if (at >= MAX_PAIRS - ARBITRARY_PAIRS)
            at = random_below(&builder->random, at + 1);
        if (at < MAX_PAIRS - ARBITRARY_PAIRS)
            estimate->pairs[at] = (struct rule_pair){last->entry, entry};
    }
    *last = (struct recent_cell){hash, entry};
}

static void count_entry(struct builder *builder, const struct entry *entry)
{
    const struct hash_table *table = &builder->estimate.table;
    const weir_schema *schema = builder->host.schema;
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
    entry_fixed_bits(entry, schema, fixed);
    size_t copies = hash_table_copies(table, schema, entry, fixed);
    builder->estimate.rules += copies > 0;
    builder->estimate.rules_with_terms += copies && entry->term_count;
    if (copies == 1) {
        count_cell(builder, entry, entry_hash(table, schema, entry));
    } else if (copies) {
        struct cell_walk walk;
        cell_walk_start(&walk, entry, schema, table->mask);
        do
            count_cell(builder, entry, table_hash(table, walk.key, schema->key_size));
        while (cell_walk_next(&walk));
    }
}

static bool make_table(struct builder *builder)
{
    struct estimate *estimate = &builder->estimate;
    size_t count = MIN(estimate->pairs_met, MAX_PAIRS - ARBITRARY_PAIRS);
    /* Rules that come later may share a key where none does now. */
    for (size_t extra = builder->unplaced ? ARBITRARY_PAIRS - 7 * MIN(count, 8) : 0; extra; extra--)
        estimate->pairs[count++] = (struct rule_pair){any_entry(builder, builder->unplaced),
                                                      any_entry(builder, builder->unplaced)};
    struct table_outlook outlook = {
        .keys = estimate->keys + (builder->growing ? estimate->keys / 2 : 0),
        .seldom_hit = builder->layout->large && builder->count > 3 * estimate->rules,
        .terms = 4 * estimate->rules_with_terms > estimate->rules};
    digest_choose(&outlook.digest, estimate->shape.ranges, estimate->pairs, count,
                  estimate->shape.mask, builder->host.schema);
    struct hash_table *table = hash_table_create(&builder->host, &estimate->shape, &outlook);
    end_estimate(builder);
    if (!table)
        return false;
    builder->layout->tables[builder->layout->table_count++] = table;
    builder->stage = PLACING;
    builder->next = builder->unplaced;
    return true;
}

static bool count_some(struct builder *builder)
{
    size_t end = MIN(builder->next + RULES_PER_STEP, builder->unplaced);
    builder->work += end - builder->next;
    for (; builder->next < end; builder->next++) {
        prefetch(builder->entries[MIN(builder->next + LOOKAHEAD, end - 1)]);
        count_entry(builder, builder->entries[builder->next]);
    }
    return end < builder->unplaced || make_table(builder);
}

static void prefetch_placement(const struct builder *builder, const struct hash_table *table)
{
    if (builder->next < 2 * (size_t)LOOKAHEAD)
        return;
    prefetch(builder->entries[builder->next - 2 * (size_t)LOOKAHEAD]);
    const struct entry *entry = builder->entries[builder->next - LOOKAHEAD];
    prefetch(table_line(table, entry_hash(table, builder->host.schema, entry)));
}

/* Goes backward, swapping each entry that finds a place to the end of the unplaced ones. */
static bool place_some(struct builder *builder)
{
    struct hash_table *table = builder->layout->tables[builder->layout->table_count - 1];
    for (size_t step = 0; step < RULES_PER_STEP && builder->next > 0; step++) {
        prefetch_placement(builder, table);
        const struct entry *entry = builder->entries[--builder->next];
        uint8_t fixed[WEIR_MAX_KEY_SIZE];
        entry_fixed_bits(entry, builder->host.schema, fixed);
        enum placement placement = hash_table_insert(table, &builder->host, entry, fixed);
        if (placement == NO_MEMORY)
            return false;
        if (placement == PLACED) {
            builder->entries[builder->next] = builder->entries[--builder->unplaced];
            builder->entries[builder->unplaced] = entry;
        }
        builder->work += WORK_PER_PLACEMENT;
    }
    if (builder->next)
        return true;
    if (reach(&builder->priorities, table->max_priority) > LIKELY_SHARE)
        builder->layout->likely_tables = builder->layout->table_count;
    builder->stage = CHOOSING;
    return true;
}

static void sort_unplaced(struct builder *builder)
{
    entries_sort(builder->entries, builder->unplaced);
    builder->stage = builder->unplaced ? MAKING_BLOCKS : BUILT;
    builder->next = 0;
}

static bool make_block(struct builder *builder)
{
    size_t count = MIN(builder->unplaced - builder->next, WIDE_FILL);
    if (!block_chain_append(&builder->layout->chain, &builder->host,
                            builder->entries + builder->next, count))
        return false;
    builder->work += count * WORK_PER_BLOCK_RULE;
    builder->next += count;
    if (builder->next == builder->unplaced)
        builder->stage = BUILT;
    return true;
}

static bool step(struct builder *builder)
{
    switch (builder->stage) {
    case CHOOSING:
        return choose(builder);
    case ESTIMATING:
        return count_some(builder);
    case PLACING:
        return place_some(builder);
    case SORTING:
        sort_unplaced(builder);
        break;
    case MAKING_BLOCKS:
        return make_block(builder);
    case BUILT:
        break;
    }
    return true;
}

bool builder_advance(struct builder *builder, size_t work)
{
    size_t start = builder->work;
    while (builder->stage != BUILT && builder->work - start < work)
        if (!step(builder))
            return false;
    return true;
}
