/* The node table: unique nodes, growth, and the walks that mark nodes. */
#include "base/error.h"
#include "diagram/cache.h"

enum {
    FIRST_CAPACITY = 1024,
    MARK = 0x8000, /* in `variable`, only during a walk */
    FREE = DIAGRAM_NO_VARIABLE,
    PINNED_FOR_EVER = UINT16_MAX,
};

void diagram_store_init(struct diagram_store *store, struct memory *memory, size_t node_limit)
{
    *store = (struct diagram_store){.memory = memory,
                                    .node_limit = node_limit ? node_limit : DIAGRAM_MAX_NODES,
                                    .touched = 1,
                                    .next_tag = FIRST_FREE_TAG};
}

static size_t store_bytes(const struct diagram_store *store)
{
    return store->capacity * (sizeof *store->nodes + sizeof *store->buckets) +
           store->capacity / NODES_PER_MEMO * sizeof *store->cache;
}

void diagram_store_destroy(struct diagram_store *store)
{
    if (store->nodes)
        memory_free(store->memory, store->nodes, store_bytes(store));
    diagram_store_init(store, store->memory, store->node_limit);
}

weir_status diagram_check(const struct diagram_store *store, diagram result, weir_error *error)
{
    if (result != DIAGRAM_FAILED)
        return WEIR_OK;
    if (store->hit_limit)
        return error_set(error, WEIR_ERROR_LIMIT,
                         "the decision diagrams need more than their budget of %zu nodes",
                         store->node_limit);
    return memory_error(store->memory, error);
}

static uint32_t *bucket_of(const struct diagram_store *store, unsigned variable, diagram low,
                           diagram high)
{
    return &store->buckets[hash_triple(low, high, variable) & (store->capacity - 1)];
}

static void enter_in_bucket(struct diagram_store *store, uint32_t index)
{
    struct diagram_node *node = &store->nodes[index];
    uint32_t *bucket = bucket_of(store, node->variable, node->low, node->high);
    node->next = *bucket;
    *bucket = index;
}

/* Only called with no node free. Nodes, cache and buckets share one block. */
static bool grow(struct diagram_store *store)
{
    struct diagram_store old = *store;
    store->capacity = MAX(2 * old.capacity, FIRST_CAPACITY);
    store->nodes = store->capacity <= (size_t)DIAGRAM_MAX_NODES + 1
                       ? memory_alloc(store->memory, store_bytes(store))
                       : NULL;
    if (!store->nodes) {
        *store = old;
        return false;
    }
    store->cache = (struct diagram_memo *)(store->nodes + store->capacity);
    store->buckets = (uint32_t *)(store->cache + store->capacity / NODES_PER_MEMO);
    if (!old.nodes)
        return true;

    memcpy(store->nodes, old.nodes, old.touched * sizeof *old.nodes);
    for (uint32_t i = 1; i < old.touched; i++)
        enter_in_bucket(store, i);
    for (size_t i = 0; i < old.capacity / NODES_PER_MEMO; i++) {
        const struct diagram_memo *memo = &old.cache[i];
        if (memo->a)
            cache_put(store, memo->a, memo->b, memo->c, memo->result);
    }
    diagram_store_destroy(&old);
    return true;
}

static diagram add_node(struct diagram_store *store, unsigned variable, diagram low, diagram high)
{
    bool at_limit = store->node_count >= store->node_limit;
    uint32_t index = store->free_list;
    if (at_limit || (!index && store->touched >= store->capacity && !grow(store))) {
        store->hit_limit = at_limit;
        return DIAGRAM_FAILED;
    }
    if (index)
        store->free_list = store->nodes[index].next;
    else
        index = (uint32_t)store->touched++;
    store->nodes[index] =
        (struct diagram_node){.low = low, .high = high, .variable = (uint16_t)variable};
    enter_in_bucket(store, index);
    store->node_count++;
    return index;
}

diagram diagram_node(struct diagram_store *store, unsigned variable, diagram low, diagram high)
{
    if (low == high || low == DIAGRAM_FAILED)
        return low;
    if (high == DIAGRAM_FAILED)
        return high;
    uint32_t index = store->capacity ? *bucket_of(store, variable, low, high) : 0;
    for (; index; index = store->nodes[index].next) {
        const struct diagram_node *node = &store->nodes[index];
        if (node->low == low && node->high == high && node->variable == variable)
            return index;
    }
    return add_node(store, variable, low, high);
}

diagram diagram_keep(struct diagram_store *store, diagram root)
{
    if (!diagram_is_constant(root) && store->nodes[root].pins != PINNED_FOR_EVER)
        store->nodes[root].pins++;
    return root;
}

void diagram_release(struct diagram_store *store, diagram root)
{
    if (!diagram_is_constant(root) && store->nodes[root].pins != PINNED_FOR_EVER)
        store->nodes[root].pins--;
}

/* Gives the nodes of `root` the mark `wanted`, and returns how many lacked it. */
static size_t set_marks(struct diagram_node *nodes, diagram root, unsigned wanted)
{
    size_t count = 0;
    while (!diagram_is_constant(root) && (nodes[root].variable & MARK) != wanted) {
        nodes[root].variable ^= MARK;
        count += 1 + set_marks(nodes, nodes[root].low, wanted);
        root = nodes[root].high;
    }
    return count;
}

void diagram_collect(struct diagram_store *store)
{
    if (!store->capacity)
        return;
    store->node_count = 0;
    for (uint32_t i = 1; i < store->touched; i++)
        if (store->nodes[i].pins)
            store->node_count += set_marks(store->nodes, i, MARK);

    memset(store->buckets, 0, store->capacity * sizeof *store->buckets);
    store->free_list = 0;
    for (uint32_t i = (uint32_t)store->touched - 1; i > 0; i--) {
        struct diagram_node *node = &store->nodes[i];
        if (node->variable & MARK) {
            node->variable ^= MARK;
            enter_in_bucket(store, i);
        } else {
            *node = (struct diagram_node){.next = store->free_list, .variable = FREE};
            store->free_list = i;
        }
    }
    cache_clear(store);
    store->survivors = store->node_count;
    store->collections++;
}

void diagram_tidy(struct diagram_store *store)
{
    size_t room = MIN(store->capacity, store->node_limit);
    if (store->node_count > room / 4 * 3 && store->node_count - store->survivors > room / 8)
        diagram_collect(store);
}

size_t diagram_size(struct diagram_store *store, diagram root)
{
    set_marks(store->nodes, root, MARK);
    return set_marks(store->nodes, root, 0);
}

static void note_variables(struct diagram_node *nodes, diagram root, bool *tested)
{
    for (; !diagram_is_constant(root) && !(nodes[root].variable & MARK); root = nodes[root].high) {
        tested[nodes[root].variable] = true;
        nodes[root].variable ^= MARK;
        note_variables(nodes, nodes[root].low, tested);
    }
}

void diagram_support(struct diagram_store *store, diagram root, bool *tested)
{
    note_variables(store->nodes, root, tested);
    set_marks(store->nodes, root, 0);
}

static bool find_variable(struct diagram_node *nodes, diagram root, unsigned first, unsigned end)
{
    /* A marked node counts as past the end. */
    for (; !diagram_is_constant(root) && nodes[root].variable < end; root = nodes[root].high) {
        if (nodes[root].variable >= first)
            return true;
        nodes[root].variable ^= MARK;
        if (find_variable(nodes, nodes[root].low, first, end))
            return true;
    }
    return false;
}

bool diagram_tests_any(struct diagram_store *store, diagram root, unsigned first, unsigned end)
{
    bool found = find_variable(store->nodes, root, first, end);
    set_marks(store->nodes, root, 0);
    return found;
}

static bool visit_unmarked(struct diagram_node *nodes, diagram root, diagram_value_visitor *visit,
                           void *context)
{
    if (diagram_is_constant(root))
        return visit(context, diagram_value(root));
    if (nodes[root].variable & MARK)
        return true;
    nodes[root].variable ^= MARK;
    return visit_unmarked(nodes, nodes[root].low, visit, context) &&
           visit_unmarked(nodes, nodes[root].high, visit, context);
}

bool diagram_visit_values(struct diagram_store *store, const diagram *roots, size_t count,
                          diagram_value_visitor *visit, void *context)
{
    bool finished = true;
    for (size_t i = 0; i < count && finished; i++)
        finished = visit_unmarked(store->nodes, roots[i], visit, context);
    for (size_t i = 0; i < count; i++)
        set_marks(store->nodes, roots[i], 0);
    return finished;
}
