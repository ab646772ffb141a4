#include "table/scan/scan.h"

#include "table/versions.h"

/* A matrix for wide keys is large, and not worth its memory for up to so many rules. */
enum { FEW_RULES = 4, NARROW_KEY = 2 * KEY_SIZE_STEP };

static size_t matrix_size(const struct scan *scan)
{
    return (size_t)scan->key_size / ROW_KEY_BYTES * sizeof(struct scan_row);
}

static const struct entry *entry_at(const struct scan *scan, size_t position)
{
    return atomic_load_explicit(&scan->entries[position], memory_order_acquire);
}

static void set_entry(struct scan *scan, size_t position, const struct entry *entry)
{
    atomic_store_explicit(&scan->entries[position], entry, memory_order_release);
}

static void step_sequence(struct scan *scan)
{
    uint32_t sequence = atomic_load_explicit(&scan->sequence, memory_order_relaxed);
    atomic_store_explicit(&scan->sequence, sequence + 1, memory_order_release);
    versions_fence(memory_order_release);
}

static void note_used_steps(struct scan *scan, const struct entry *entry)
{
    const uint8_t *spans = (const uint8_t *)entry_spans(entry, scan->key_size);
    for (size_t at = 0; at < scan->key_size; at += KEY_SIZE_STEP)
        if ((load_u64(spans + at) & load_u64(spans + at + 8)) != UINT64_MAX)
            scan->used_steps |= 1U << at / KEY_SIZE_STEP;
}

/* `key_size` is a constant where the compiler can make use of that. */
ALWAYS_INLINE void write_columns(struct scan *scan, size_t first, size_t end, size_t key_size)
{
    struct scan_row *matrix = scan->matrix;
    for (size_t position = first; position < end; position++) {
        const uint8_t *box = (const uint8_t *)entry_at(scan, position)->box;
#pragma GCC unroll 4
        for (size_t i = 0; i < key_size / ROW_KEY_BYTES; i++) {
            matrix[i].lows[position] = load_u32(box + i * ROW_KEY_BYTES);
            matrix[i].spans[position] = load_u32(box + key_size + i * ROW_KEY_BYTES);
        }
    }
}

/* Brings the matrix up to date from `position` on. Without the memory for one, lookups walk. */
static void update_matrix(struct scan *scan, size_t position)
{
    if (!scan->matrix && scan->count > (scan->key_size <= NARROW_KEY ? 0 : FEW_RULES))
        scan->matrix = memory_alloc(scan->host->memory, matrix_size(scan));
    size_t first = MIN(position, scan->covered);
    scan->covered = scan->matrix ? MIN(scan->count, ROW_RULES) : 0;
    if (scan->key_size == KEY_SIZE_STEP)
        write_columns(scan, first, scan->covered, KEY_SIZE_STEP);
    else
        write_columns(scan, first, scan->covered, scan->key_size);
}

/* The lowest rule moves first, so that a reader on its way down meets each at least once. */
static size_t place(struct scan *scan, const struct entry *entry)
{
    size_t position = scan->count++;
    for (; position > 0 && entry_outranks(entry, entry_at(scan, position - 1)); position--)
        set_entry(scan, position, entry_at(scan, position - 1));
    set_entry(scan, position, entry);
    note_used_steps(scan, entry);
    scan->with_terms = (uint8_t)(scan->with_terms + (entry->term_count != 0));
    return position;
}

void *scan_create(const struct engine_host *host, const struct entry *const *entries, size_t count)
{
    struct scan *scan = memory_alloc(host->memory, sizeof *scan);
    if (!scan)
        return NULL;
    scan->key_size = host->schema->key_size;
    scan->host = host;
    for (size_t i = 0; i < COUNT_OF(scan->entries); i++)
        atomic_init(&scan->entries[i], &no_entry);
    /* Records list the newest first, and that is most often the lowest. */
    for (size_t i = count; i-- > 0;)
        place(scan, entries[i]);
    update_matrix(scan, 0);
    return scan;
}

void scan_destroy(void *engine)
{
    struct scan *scan = engine;
    memory_free(scan->host->memory, scan->matrix, matrix_size(scan));
    memory_free(scan->host->memory, scan, sizeof *scan);
}

bool scan_insert(void *engine, const struct entry *entry)
{
    struct scan *scan = engine;
    if (scan->count == SCAN_CAPACITY)
        return false;
    step_sequence(scan);
    update_matrix(scan, place(scan, entry));
    step_sequence(scan);
    return true;
}

void scan_remove(void *engine, const struct entry *entry)
{
    struct scan *scan = engine;
    struct versions *versions = scan->host->versions;
    size_t position = 0;
    while (entry_at(scan, position) != entry)
        position++;
    step_sequence(scan);
    /* Each write takes an entry from a place where a reader may be about to look for it. */
    for (size_t i = position; i < scan->count; i++) {
        journal_add(versions, entry_at(scan, i));
        set_entry(scan, i, entry_at(scan, i + 1));
        journal_close(versions);
    }
    scan->count--;
    scan->with_terms = (uint8_t)(scan->with_terms - (entry->term_count != 0));
    update_matrix(scan, position);
    step_sequence(scan);
}

const struct entry *scan_walk(const struct scan *scan, size_t position, const void *key)
{
    const weir_schema *schema = scan->host->schema;
    for (;; position++) {
        const struct entry *entry = entry_at(scan, position);
        if (entry == &no_entry || entry_matches(entry, schema, key))
            return entry;
    }
}

/* The rows of a five-tuple. Wider keys have more, which the processor then fetches in sequence. */
__attribute__((no_sanitize("thread"))) void scan_warm(const void *engine)
{
    const char *matrix = (const char *)((const struct scan *)engine)->matrix;
    if (!matrix)
        return;
#pragma GCC unroll 16
    for (size_t at = 0; at < KEY_SIZE_STEP / ROW_KEY_BYTES * sizeof(struct scan_row);
         at += CACHE_LINE)
        prefetch(matrix + at);
}

void scan_visit_matches(const void *engine, const void *key, entry_visitor *visit, void *context)
{
    const struct scan *scan = engine;
    const struct entry *entry;
    for (size_t position = 0; (entry = entry_at(scan, position)) != &no_entry; position++)
        if (entry_matches(entry, scan->host->schema, key))
            visit(context, entry);
}

void scan_describe(const void *engine, weir_table_stats *stats)
{
    const struct scan *scan = engine;
    stats->simd = scan->host->simd;
    stats->partitions = 1;
}

const struct engine_ops *scan_engine(weir_simd simd)
{
#ifdef __x86_64__
    if (simd == WEIR_SIMD_AVX512)
        return &scan_engine_avx512;
    if (simd == WEIR_SIMD_AVX2)
        return &scan_engine_avx2;
#endif
    (void)simd;
    return &scan_engine_plain;
}
