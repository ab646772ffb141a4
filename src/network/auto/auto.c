/* The default engine. Routes and ACLs stay apart, in a trie and an ACL classifier, and a behavior's
 * number is put together from their two answers. So the memory is their sum and not their product,
 * and a change to a route touches no ACL. */
#include "base/error.h"
#include "network/auto/acl_classifier.h"

enum { VECTOR_LANES = 16, SORTING_BYTES = 16384 };

struct auto_engine {
    const struct network_host *host;
    size_t key_size;
    size_t eth_type_offset;
    fib_kernel *kernel;                         /* or NULL */
    struct fib *_Atomic fibs[FAMILY_COUNT + 1]; /* NULL for a family that has had no route */
    struct acl_classifier *_Atomic classifier;
};

static void auto_destroy(void *context)
{
    struct auto_engine *engine = context;
    const struct network_host *host = engine->host;
    for (size_t family = 0; family < FAMILY_COUNT; family++)
        if (engine->fibs[family])
            fib_free(&engine->fibs[family]->retired, host->memory);
    if (engine->classifier)
        acl_classifier_release(engine->classifier, host, NULL);
    memory_free(host->memory, engine, sizeof *engine);
}

static weir_status rebuild_fib(struct auto_engine *engine, enum family family, weir_error *error)
{
    struct fib *old = engine->fibs[family];
    struct fib *fresh = fib_create(engine->host, family);
    if (!fresh)
        return memory_error(engine->host->memory, error);
    engine->fibs[family] = fresh;
    if (old)
        reclaim_retire(engine->host->reclaimer, &old->retired, fib_free);
    return WEIR_OK;
}

static weir_status auto_routes_changed(void *context, struct rib_prefix prefix, weir_error *error)
{
    struct auto_engine *engine = context;
    struct fib *fib = engine->fibs[prefix.family];
    if (fib && fib_update(fib, engine->host, prefix))
        return WEIR_OK;
    return rebuild_fib(engine, prefix.family, error);
}

static weir_status auto_acl_changed(void *context, uint32_t bit, weir_error *error)
{
    struct auto_engine *engine = context;
    struct acl_classifier *old = engine->classifier;
    struct acl_classifier *fresh;
    TRY(acl_classifier_create(&fresh, engine->host, old, bit, error));
    engine->classifier = fresh;
    if (old)
        acl_classifier_release(old, engine->host, engine->host->reclaimer);
    return WEIR_OK;
}

static bool starts_with_five_tuple(const weir_schema *schema)
{
    return weir_schema_offset(schema, WEIR_FIELD_IPV4_SRC) == offsetof(weir_ipv4_key, src) &&
           weir_schema_offset(schema, WEIR_FIELD_IPV4_DST) == offsetof(weir_ipv4_key, dst) &&
           weir_schema_offset(schema, WEIR_FIELD_ETH_TYPE) == offsetof(weir_ipv4_key, eth_type);
}

static fib_kernel *choose_kernel(weir_simd simd)
{
#ifdef __x86_64__
    if (simd == WEIR_SIMD_AVX512)
        return fib_lookup_avx512;
    if (simd == WEIR_SIMD_AVX2)
        return fib_lookup_avx2;
#endif
    (void)simd;
    return NULL;
}

static weir_status auto_create(const struct network_host *host, void **made, weir_error *error)
{
    struct auto_engine *engine = memory_alloc(host->memory, sizeof *engine);
    if (!engine)
        return memory_error(host->memory, error);
    const weir_schema *schema = &host->model->schema;
    engine->host = host;
    engine->key_size = schema->key_size;
    engine->eth_type_offset = (size_t)weir_schema_offset(schema, WEIR_FIELD_ETH_TYPE);
    engine->kernel = starts_with_five_tuple(schema) ? choose_kernel(host->options.simd) : NULL;
    weir_status status = auto_acl_changed(engine, NO_ID, error);
    for (unsigned family = 0; status == WEIR_OK && family < FAMILY_COUNT; family++)
        if (host->model->rib.route_counts[family])
            status = rebuild_fib(engine, family, error);
    if (status == WEIR_OK)
        *made = engine;
    else
        auto_destroy(engine);
    return status;
}

static void classify_family(const struct auto_engine *engine,
                            const struct acl_classifier *classifier, enum family family,
                            const uint8_t *keys, size_t count, weir_behavior *behaviors)
{
    const struct fib *fib = engine->fibs[family];
    if (fib)
        fib_lookup(fib, keys, count, behaviors);
    else
        memset(behaviors, 0, count * sizeof *behaviors);
    if (classifier)
        acl_classifier_apply(classifier, family, keys, count, behaviors);
}

/* Lists the packets of each family. Each goes to the end of every list, and stays in one: a branch
 * would be mispredicted, and an indexed count would wait for the one before. */
static void list_families(const struct auto_engine *engine, const uint8_t *keys, size_t count,
                          uint8_t members[][AUTO_BURST], size_t *sizes)
{
    size_t key_size = engine->key_size;
    const uint8_t *next = keys + engine->eth_type_offset;
    size_t fours = 0;
    size_t sixes = 0;
    for (size_t i = 0; i < count; i++, next += key_size) {
        uint16_t eth_type = load_u16(next);
        members[FAMILY_IPV4][fours] = (uint8_t)i;
        members[FAMILY_IPV6][sixes] = (uint8_t)i;
        members[FAMILY_COUNT][i - fours - sixes] = (uint8_t)i;
        fours += eth_type == ETH_TYPE_IPV4;
        sixes += eth_type == ETH_TYPE_IPV6;
    }
    sizes[FAMILY_IPV4] = fours;
    sizes[FAMILY_IPV6] = sixes;
    sizes[FAMILY_COUNT] = count - fours - sixes;
}

/* Copies the packets of each family together. */
static void classify_mixed(const struct auto_engine *engine,
                           const struct acl_classifier *classifier, const uint8_t *keys,
                           size_t count, weir_behavior *behaviors)
{
    size_t key_size = engine->key_size;
    uint8_t members[FAMILY_COUNT + 1][AUTO_BURST];
    size_t sizes[FAMILY_COUNT + 1];
    list_families(engine, keys, count, members, sizes);
    uint8_t sorted[SORTING_BYTES];
    weir_behavior results[AUTO_BURST];
    for (unsigned family = 0; family <= FAMILY_COUNT; family++) {
        for (size_t done = 0, step; done < sizes[family]; done += step) {
            const uint8_t *positions = &members[family][done];
            step = MIN(sizes[family] - done, sizeof sorted / key_size);
            for (size_t i = 0; i < step; i++)
                for (size_t at = 0; at < key_size; at += KEY_SIZE_STEP)
                    memcpy(sorted + i * key_size + at, keys + positions[i] * key_size + at,
                           KEY_SIZE_STEP);
            classify_family(engine, classifier, family, sorted, step, results);
            for (size_t i = 0; i < step; i++)
                behaviors[positions[i]] = results[i];
        }
    }
}

static bool same_eth_type(const struct auto_engine *engine, const uint8_t *keys, size_t count)
{
    const uint8_t *next = keys + engine->eth_type_offset;
    size_t key_size = engine->key_size;
    uint16_t first = load_u16(next);
    uint16_t differences = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++, next += key_size)
        differences |= load_u16(next) ^ first;
    return !differences;
}

/* The kernels read keys that are just the five-tuple. */
static void narrow_keys(const struct auto_engine *engine, const uint8_t *keys, size_t count,
                        weir_ipv4_key *narrow)
{
    size_t key_size = engine->key_size;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        memcpy(&narrow[i], keys + i * key_size, sizeof *narrow);
}

static bool run_kernel(const struct auto_engine *engine, const struct fib *fib, const uint8_t *keys,
                       size_t count, weir_behavior *behaviors)
{
    if (engine->key_size == sizeof(weir_ipv4_key))
        return engine->kernel(fib, keys, count, behaviors);
    _Alignas(CACHE_LINE) weir_ipv4_key narrow[AUTO_BURST];
    narrow_keys(engine, keys, count, narrow);
    return engine->kernel(fib, (const uint8_t *)narrow, count, behaviors);
}

/* Classifies some of the packets, at least one, and returns how many. Without a classifier, it
 * only routes them. */
static size_t classify_some(const struct auto_engine *engine,
                            const struct acl_classifier *classifier, const uint8_t *keys,
                            size_t count, weir_behavior *behaviors)
{
    count = MIN(count, AUTO_BURST);
    const struct fib *fib = engine->fibs[FAMILY_IPV4];
    size_t whole = count / VECTOR_LANES * VECTOR_LANES;
    if (engine->kernel && fib && whole && run_kernel(engine, fib, keys, whole, behaviors)) {
        if (classifier)
            acl_classifier_apply(classifier, FAMILY_IPV4, keys, whole, behaviors);
        return whole;
    }
    if (same_eth_type(engine, keys, count))
        classify_family(engine, classifier, family_of_key(keys, engine->eth_type_offset), keys,
                        count, behaviors);
    else
        classify_mixed(engine, classifier, keys, count, behaviors);
    return count;
}

static void auto_classify(const void *context, const void *keys, size_t count,
                          weir_behavior *behaviors)
{
    const struct auto_engine *engine = context;
    for (size_t done = 0; done < count;) {
        const struct acl_classifier *classifier = engine->classifier;
        size_t step =
            classify_some(engine, classifier, (const uint8_t *)keys + done * engine->key_size,
                          count - done, behaviors + done);
        /* Old ACLs with newer routes might be a network that never was. */
#ifndef __SANITIZE_THREAD__
        atomic_thread_fence(memory_order_acquire);
#endif
        if (engine->classifier == classifier)
            done += step;
    }
}

static void auto_route(const void *context, const void *keys, size_t count,
                       weir_behavior *behaviors)
{
    const struct auto_engine *engine = context;
    for (size_t done = 0; done < count;)
        done += classify_some(engine, NULL, (const uint8_t *)keys + done * engine->key_size,
                              count - done, behaviors + done);
}

/* The trie reads the source if it is given keys that are shifted so. */
static void route_sources(const struct auto_engine *engine, const uint8_t *keys, size_t count,
                          weir_behavior *behaviors)
{
    const weir_schema *schema = &engine->host->model->schema;
    enum family family = family_of_key(keys, engine->eth_type_offset);
    const struct fib *fib = engine->fibs[family];
    const struct schema_field *source = fib ? schema_find(schema, family_source(family)) : NULL;
    if (source)
        fib_lookup(fib,
                   keys + source->offset - schema_find(schema, family_destination(family))->offset,
                   count, behaviors);
    else
        memset(behaviors, 0, count * sizeof *behaviors);
}

static bool route_sources_by_kernel(const struct auto_engine *engine, const uint8_t *keys,
                                    size_t count, weir_behavior *behaviors)
{
    const struct fib *fib = engine->fibs[FAMILY_IPV4];
    if (!engine->kernel || !fib || count % VECTOR_LANES)
        return false;
    _Alignas(CACHE_LINE) weir_ipv4_key turned[AUTO_BURST];
    size_t key_size = engine->key_size;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++, keys += key_size) {
        uint64_t halves[] = {(uint64_t)load_u32(keys) << 32, load_u64(keys + sizeof(uint64_t))};
        memcpy(&turned[i], halves, sizeof halves);
    }
    return engine->kernel(fib, (const uint8_t *)turned, count, behaviors);
}

static void auto_route_back(const void *context, const void *keys, size_t count,
                            weir_behavior *behaviors)
{
    const struct auto_engine *engine = context;
    for (size_t done = 0; done < count; done += AUTO_BURST) {
        const uint8_t *burst = (const uint8_t *)keys + done * engine->key_size;
        size_t size = MIN(count - done, AUTO_BURST);
        if (route_sources_by_kernel(engine, burst, size, behaviors + done))
            continue;
        size_t step = same_eth_type(engine, burst, size) ? size : 1;
        for (size_t i = 0; i < size; i += step)
            route_sources(engine, burst + i * engine->key_size, step, behaviors + done + i);
    }
}

static size_t auto_bytes(const void *context)
{
    const struct auto_engine *engine = context;
    size_t bytes = acl_classifier_bytes(engine->classifier);
    for (size_t family = 0; family < FAMILY_COUNT; family++)
        bytes += engine->fibs[family] ? engine->fibs[family]->size : 0;
    return bytes;
}

const struct network_engine auto_engine = {
    .name = "auto",
    .concurrent = true,
    .reads_groups = true,
    .create = auto_create,
    .destroy = auto_destroy,
    .routes_changed = auto_routes_changed,
    .acl_changed = auto_acl_changed,
    .classify = auto_classify,
    .route = auto_route,
    .route_back = auto_route_back,
    .bytes = auto_bytes,
};
