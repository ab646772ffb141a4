/* Bit aggregation, the search, and updates. */
#include "network/mdd/mdd.h"

#include "base/error.h"

/* Nodes lie end to end. The first word of each tells where in the key its bits are: the offset of a
 * byte, times 8, plus a shift. Then come its 2^stride children, each the position of another node
 * or, with the top bit set, a value of the binary diagram. */
struct aggregate {
    uint32_t *words;
    size_t count;
    size_t capacity;
    size_t first_count;  /* after the first diagram; later ones only add */
    struct id_map nodes; /* the binary node that each stands for */
    size_t collections;  /* `nodes` is good only while the store has had this many */
    /* The search starts below the Ethernet type where it can, as the paper's headers have none. */
    uint32_t roots[FAMILY_COUNT + 1];
};

struct mdd {
    struct mdd_source source;
    struct diagram_store *store;
    const struct header_space *space;
    unsigned stride;
    size_t eth_type_offset;
    diagram verdicts; /* both pinned */
    diagram function;
    struct aggregate aggregate;
};

static void free_aggregate(struct aggregate *aggregate, struct memory *memory)
{
    memory_free(memory, aggregate->words, aggregate->capacity * sizeof *aggregate->words);
    id_map_destroy(&aggregate->nodes);
}

/* The position of the node for `root`, or DIAGRAM_FAILED. */
static uint32_t aggregate_node(const struct mdd *mdd, struct aggregate *into, diagram root)
{
    if (diagram_is_constant(root))
        return root;
    size_t width = 1 + ((size_t)1 << mdd->stride);
    uint32_t id = id_map_number(&into->nodes, root);
    size_t at = id * width;
    if (at < into->count)
        return (uint32_t)at;
    if (id == NO_ID || at + width > INT32_MAX ||
        !memory_reserve(mdd->store->memory, &into->words, &into->capacity, at + width,
                        sizeof *into->words))
        return DIAGRAM_FAILED;
    into->count = at + width;

    unsigned first = diagram_variable(mdd->store, root) / mdd->stride * mdd->stride;
    into->words[at] = mdd->space->byte_offsets[first / 8] * 8U + (8 - mdd->stride - first % 8);
    diagram_branches(mdd->store, root, first, mdd->stride, &into->words[at + 1]);
    diagram last = DIAGRAM_NONE;
    uint32_t child = DIAGRAM_NONE;
    for (size_t i = at + 1; i < at + width; i++) {
        if (into->words[i] != last) {
            last = into->words[i];
            child = aggregate_node(mdd, into, last);
        }
        if (child == DIAGRAM_FAILED)
            return child;
        into->words[i] = child;
    }
    return (uint32_t)at;
}

static bool aggregate_roots(const struct mdd *mdd, struct aggregate *into, diagram function)
{
    uint32_t roots[FAMILY_COUNT + 1];
    for (unsigned family = 0; family <= FAMILY_COUNT; family++) {
        diagram root =
            family < FAMILY_COUNT ? family_branch(mdd->store, function, family) : function;
        roots[family] = aggregate_node(mdd, into, root);
        if (roots[family] == DIAGRAM_FAILED)
            return false;
    }
    memcpy(into->roots, roots, sizeof roots);
    return true;
}

/* Adds the nodes that `function` does not share with the one before, or starts over if too many of
 * those that are there may be dead. */
static bool aggregate(struct mdd *mdd, diagram function)
{
    struct aggregate *old = &mdd->aggregate;
    if (old->collections == mdd->store->collections && old->count < 2 * old->first_count) {
        bool added = aggregate_roots(mdd, old, function);
        if (!added)
            old->first_count = 0;
        return added;
    }
    struct aggregate fresh = {.nodes = {.memory = mdd->store->memory},
                              .collections = mdd->store->collections};
    bool made = aggregate_roots(mdd, &fresh, function);
    fresh.first_count = fresh.count;
    free_aggregate(made ? old : &fresh, mdd->store->memory);
    if (made)
        *old = fresh;
    return made;
}

static weir_status install(struct mdd *mdd, diagram function, diagram verdicts, weir_error *error)
{
    struct diagram_store *store = mdd->store;
    weir_status status = diagram_check(store, function, error);
    if (status == WEIR_OK && !aggregate(mdd, function))
        status = memory_error(store->memory, error);
    if (status == WEIR_OK) {
        diagram_keep(store, function);
        diagram_keep(store, verdicts);
        diagram_release(store, mdd->function);
        diagram_release(store, mdd->verdicts);
        mdd->function = function;
        mdd->verdicts = verdicts;
    }
    diagram_tidy(store);
    return status;
}

static void mdd_destroy(void *engine)
{
    struct mdd *mdd = engine;
    struct memory *memory = mdd->source.host->memory;
    free_aggregate(&mdd->aggregate, memory);
    id_map_destroy(&mdd->source.behaviors);
    filtering_destroy(&mdd->source.filtering);
    memory_free(memory, mdd, sizeof *mdd);
}

static weir_status build(struct mdd *mdd, weir_error *error)
{
    const struct network_host *host = mdd->source.host;
    struct diagram_store *store = mdd->store;
    TRY(filtering_init(&mdd->source.filtering, host, host->memory,
                       (struct filtering_plan){.order = DESTINATION_LAST}, error));
    mdd->verdicts = diagram_keep(store, filtering_merge_all(&mdd->source.filtering));
    TRY(diagram_check(store, mdd->verdicts, error));
    diagram routing = diagram_keep(store, routing_diagram(&host->model->rib, mdd->space, store));
    mdd->function = diagram_keep(store, mdd_unify(&mdd->source, routing, mdd->verdicts));
    diagram_release(store, routing);
    diagram_collect(store);
    return install(mdd, mdd->function, mdd->verdicts, error);
}

static weir_status mdd_create(const struct network_host *host, void **engine, weir_error *error)
{
    struct mdd *mdd = memory_alloc(host->memory, sizeof *mdd);
    if (!mdd)
        return memory_error(host->memory, error);
    *mdd = (struct mdd){.source = {.host = host, .behaviors = {.memory = host->memory}},
                        .store = &mdd->source.filtering.store,
                        .space = &mdd->source.filtering.space,
                        .stride = host->options.stride,
                        .eth_type_offset =
                            (size_t)weir_schema_offset(&host->model->schema, WEIR_FIELD_ETH_TYPE),
                        .aggregate.nodes.memory = host->memory};
    weir_status status = build(mdd, error);
    if (status == WEIR_OK)
        *engine = mdd;
    else
        mdd_destroy(mdd);
    return status;
}

/* The paper's update operator: the new behaviors of `region` go over the old ones. */
static weir_status update(struct mdd *mdd, diagram region, diagram routing, diagram verdicts,
                          weir_error *error)
{
    diagram patch = mdd_behaviors(&mdd->source, region, routing, verdicts);
    return install(mdd, diagram_overlay(mdd->store, patch, mdd->function), verdicts, error);
}

static weir_status mdd_routes_changed(void *engine, struct rib_prefix prefix, weir_error *error)
{
    struct mdd *mdd = engine;
    const struct rib *rib = &mdd->source.host->model->rib;
    diagram region = routing_destinations(mdd->space, mdd->store, prefix);
    return update(mdd, region, routing_diagram_within(rib, mdd->space, mdd->store, prefix),
                  mdd->verdicts, error);
}

static weir_status mdd_acl_changed(void *engine, uint32_t bit, weir_error *error)
{
    struct mdd *mdd = engine;
    struct filtering *filtering = &mdd->source.filtering;
    struct filtering_log log;
    weir_status status = filtering_refresh(filtering, bit, &log, error);
    if (status == WEIR_OK) {
        diagram verdicts = filtering_merge_all(filtering);
        diagram region = diagram_differ(mdd->store, verdicts, mdd->verdicts);
        diagram routing = routing_diagram(&filtering->model->rib, mdd->space, mdd->store);
        status = update(mdd, region, routing, verdicts, error);
    }
    filtering_log_end(filtering, &log, status == WEIR_OK);
    return status;
}

ALWAYS_INLINE void search(const struct mdd *mdd, const uint8_t *key, size_t count,
                          weir_behavior *behaviors, unsigned stride)
{
    const uint32_t *words = mdd->aggregate.words;
    const uint64_t *labels = mdd->source.behaviors.keys;
    size_t key_size = mdd->space->key_size;
    size_t eth_type_offset = mdd->eth_type_offset;
    for (size_t i = 0; i < count; i++, key += key_size) {
        uint32_t at = mdd->aggregate.roots[family_of_key(key, eth_type_offset)];
        while (!diagram_is_constant(at)) {
            unsigned bits = key[words[at] / 8];
            if (stride < 8)
                bits = bits >> words[at] % 8 & ((1U << stride) - 1);
            at = (words + 1)[(size_t)at + bits];
        }
        behaviors[i] = labels[diagram_value(at) - 1];
    }
}

static void mdd_classify(const void *engine, const void *keys, size_t count,
                         weir_behavior *behaviors)
{
    const struct mdd *mdd = engine;
    if (mdd->stride == 8)
        search(mdd, keys, count, behaviors, 8);
    else
        search(mdd, keys, count, behaviors, mdd->stride);
}

static size_t mdd_bytes(const void *engine)
{
    const struct mdd *mdd = engine;
    return mdd->aggregate.count * sizeof(uint32_t) +
           mdd->source.behaviors.count * sizeof(weir_behavior);
}

const struct network_engine mdd_engine = {
    .name = "mdd",
    .numbers_all = true,
    .create = mdd_create,
    .destroy = mdd_destroy,
    .routes_changed = mdd_routes_changed,
    .acl_changed = mdd_acl_changed,
    .classify = mdd_classify,
    .bytes = mdd_bytes,
};
