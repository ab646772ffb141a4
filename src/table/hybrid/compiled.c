#include "table/hybrid/compiled.h"

#include "base/hash.h"

/* Each row must start at a 16-bit position. That also keeps them all within a core's own cache. */
enum { MAX_ROWS = (UINT16_MAX + 1) / SHARD_WORDS, KNOWN_ROWS = 1024 };

/* A rule's range in each of the plan's bytes, and the shards that have it. */
struct planned_rule {
    uint8_t low[MAX_COMPILED_BYTES];
    uint8_t high[MAX_COMPILED_BYTES];
    uint8_t first_way[SPLIT_BYTES];
    uint8_t last_way[SPLIT_BYTES];
};

struct compiler {
    row_bits toggles[BYTE_VALUES + 1]; /* the bits in which a value's row differs from the last */
    uint16_t known[KNOWN_ROWS];        /* by a hash of its bits, the number of an earlier row */
    row_bits *rows;
    size_t row_count;
    size_t row_capacity;
    bool has_terms;
    struct memory *memory;
    struct shard *shards;
    struct planned_rule rules[];
};

static void plan_rule(struct planned_rule *rule, const struct compile_plan *plan,
                      const struct entry *entry, const weir_schema *schema)
{
    struct byte_bounds bounds;
    byte_bounds_of(entry, schema, &bounds);
    for (size_t i = 0; i < plan->byte_count; i++) {
        rule->low[i] = bounds.low[plan->positions[i]];
        rule->high[i] = bounds.high[plan->positions[i]];
    }
    for (size_t i = 0; i < SPLIT_BYTES; i++) {
        const struct split *split = &plan->splits[i];
        rule->first_way[i] = split->way_of[bounds.low[split->position]];
        rule->last_way[i] = split->way_of[bounds.high[split->position]];
    }
}

static bool rows_equal(const row_bits *one, const row_bits *other)
{
    uint64_t difference = 0;
    for (size_t i = 0; i < SHARD_WORDS; i++)
        difference |= (*one)[i] ^ (*other)[i];
    return !difference;
}

/* Most values that no rule names have equal rows, and sharing those halves the memory. */
static bool store_row(struct compiler *compiler, const row_bits *row, uint16_t *start)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < SHARD_WORDS; i++)
        hash = 3 * hash + (*row)[i];
    uint16_t *known = &compiler->known[hash_word(0, hash) % KNOWN_ROWS];
    if (*known >= compiler->row_count || !rows_equal(&compiler->rows[*known], row)) {
        if (compiler->row_count == MAX_ROWS ||
            !memory_reserve(compiler->memory, &compiler->rows, &compiler->row_capacity,
                            compiler->row_count + 1, sizeof *row))
            return false;
        *known = (uint16_t)compiler->row_count;
        compiler->rows[compiler->row_count++] = *row;
    }
    *start = (uint16_t)(*known * SHARD_WORDS);
    return true;
}

static bool fill_rows(struct compiler *compiler, const struct planned_rule *const *rules,
                      size_t count, size_t byte, uint16_t *row_of)
{
    bool changes[BYTE_VALUES + 1] = {true};
    memset(compiler->toggles, 0, sizeof compiler->toggles);
    for (size_t slot = 0; slot < count; slot++) {
        const size_t edges[] = {rules[slot]->low[byte], rules[slot]->high[byte] + 1U};
        for (size_t i = 0; i < COUNT_OF(edges); i++) {
            compiler->toggles[edges[i]][slot / 64] ^= (uint64_t)1 << slot % 64;
            changes[edges[i]] = true;
        }
    }
    row_bits row = {0};
    row[SHARD_WORDS - 1] = (uint64_t)1 << 63; /* so that every key has a last candidate */
    uint16_t start = 0;
    for (size_t value = 0; value < BYTE_VALUES; value++) {
        row ^= compiler->toggles[value];
        if (changes[value] && !store_row(compiler, &row, &start))
            return false;
        row_of[value] = start;
    }
    return true;
}

static bool has_way(const struct planned_rule *rule, size_t split, size_t way)
{
    return rule->first_way[split] <= way && way <= rule->last_way[split];
}

static bool fill_shard(struct compiler *compiler, const struct compile_plan *plan, size_t number,
                       const struct entry *const *entries, size_t count)
{
    struct shard *shard = &compiler->shards[number];
    const struct planned_rule *rules[SHARD_SLOTS];
    size_t taken = 0;
    size_t ways = plan->splits[0].ways;
    for (size_t i = 0; i < count; i++) {
        const struct planned_rule *rule = &compiler->rules[i];
        if (!has_way(rule, 0, number % ways) || !has_way(rule, 1, number / ways))
            continue;
        if (taken == SHARD_RULES)
            return false;
        rules[taken] = rule;
        shard->entries[taken++] = entries[i];
    }
    for (size_t slot = taken; slot < SHARD_SLOTS; slot++)
        shard->entries[slot] = &no_entry;
    for (size_t i = 0; i < plan->byte_count; i++)
        if (!fill_rows(compiler, rules, taken, i, shard->row_of[i]))
            return false;
    return true;
}

/* Copies the shards and the rows into one block of just their size. */
static struct compiled *assemble(const struct compiler *compiler, const struct compile_plan *plan,
                                 size_t shards_size, const struct engine_host *host)
{
    size_t rows_at = round_up(sizeof(struct compiled) + shards_size, CACHE_LINE);
    size_t rows_size = compiler->row_count * sizeof(row_bits);
    struct compiled *compiled = memory_alloc(host->memory, rows_at + rows_size);
    if (!compiled)
        return NULL;
    compiled->schema = host->schema;
    compiled->size = rows_at + rows_size;
    compiled->byte_count = plan->byte_count;
    compiled->plain = host->schema->key_size == CHUNK_SIZE && !compiler->has_terms;
    size_t stride = sizeof(struct shard);
    for (size_t i = 0; i < SPLIT_BYTES; stride *= plan->splits[i++].ways) {
        byte_choice_add(&compiled->bytes, plan->splits[i].position);
        for (size_t value = 0; value < BYTE_VALUES; value++)
            compiled->shard_offsets[i][value] = (uint32_t)(plan->splits[i].way_of[value] * stride);
    }
    for (size_t i = 0; i < plan->byte_count; i++)
        byte_choice_add(&compiled->bytes, plan->positions[i]);
    memcpy(compiled->shards, compiler->shards, shards_size);
    compiled->rows = memcpy((char *)compiled + rows_at, compiler->rows, rows_size);
    return compiled;
}

struct compiled *compiled_create(const struct compile_plan *plan, const struct engine_host *host,
                                 const struct entry *const *entries, size_t count)
{
    size_t shard_count = (size_t)plan->splits[0].ways * plan->splits[1].ways;
    size_t shards_size = shard_count * sizeof(struct shard);
    size_t shards_at =
        round_up(sizeof(struct compiler) + count * sizeof(struct planned_rule), CACHE_LINE);
    struct compiler *compiler = memory_alloc(host->memory, shards_at + shards_size);
    if (!compiler)
        return NULL;
    compiler->memory = host->memory;
    compiler->shards = (void *)((char *)compiler + shards_at);
    for (size_t i = 0; i < count; i++) {
        plan_rule(&compiler->rules[i], plan, entries[i], host->schema);
        compiler->has_terms |= entries[i]->term_count > 0;
    }
    size_t done = 0;
    while (done < shard_count && fill_shard(compiler, plan, done, entries, count))
        done++;
    struct compiled *compiled =
        done == shard_count ? assemble(compiler, plan, shards_size, host) : NULL;
    memory_free(host->memory, compiler->rows, compiler->row_capacity * sizeof(row_bits));
    memory_free(host->memory, compiler, shards_at + shards_size);
    return compiled;
}

void compiled_destroy(struct compiled *compiled, const struct engine_host *host)
{
    if (compiled)
        memory_free(host->memory, compiled, compiled->size);
}
