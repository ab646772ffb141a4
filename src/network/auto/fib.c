/* Building and changing the trie. Both first fill in a draft, so that only that can fail. */
#include "network/auto/fib.h"

enum {
    ROOT_UNITS = (1 << FIB_ROOT_BITS) / FIB_NODE_SIZE,
    SPARE_UNITS = 256,
    MAX_UNITS = INT32_MAX / FIB_NODE_SIZE,
};

struct draft {
    struct memory *memory;
    size_t first_value; /* of an entry that leads to the first new node */
    uint32_t (*nodes)[FIB_NODE_SIZE];
    size_t node_count;
    size_t node_capacity;
    bool failed;
    uint32_t *slots; /* the entries that lead to it all */
    size_t slot_count;
};

static void fill_slots(struct draft *draft, uint32_t *slots, size_t count, unsigned depth,
                       const struct rib_entry *entry, uint32_t outside);

static uint32_t fill_node(struct draft *draft, unsigned depth, const struct rib_entry *entry,
                          uint32_t outside)
{
    uint32_t node[FIB_NODE_SIZE];
    fill_slots(draft, node, FIB_NODE_SIZE, depth, entry, outside);
    if (memcmp(node, node + 1, sizeof node - sizeof *node) == 0)
        return node[0];
    if (!memory_reserve(draft->memory, &draft->nodes, &draft->node_capacity, draft->node_count + 1,
                        sizeof node)) {
        draft->failed = true;
        return 0;
    }
    memcpy(draft->nodes[draft->node_count], node, sizeof node);
    return (uint32_t)(draft->first_value + draft->node_count++);
}

/* Fills the slots that divide up a prefix of length `depth`. `entry` is the shortest within that
 * prefix, or NULL, and `outside` is the behavior around it. */
static void fill_slots(struct draft *draft, uint32_t *slots, size_t count, unsigned depth,
                       const struct rib_entry *entry, uint32_t outside)
{
    const struct rib_entry *halves[2] = {NULL, NULL};
    if (entry && entry->length == depth) {
        outside = entry->behavior;
        halves[0] = entry->children[0];
        halves[1] = entry->children[1];
    } else if (entry) {
        halves[address_bit(entry->address, depth)] = entry;
    }
    if (draft->failed || (!halves[0] && !halves[1])) {
        size_t i = 0;
        for (; i + 4 <= count; i += 4)
            memcpy(&slots[i], (uint32_t[]){outside, outside, outside, outside}, 4 * sizeof outside);
        for (; i < count; i++)
            slots[i] = outside;
    } else if (count == 1) {
        slots[0] = fill_node(draft, depth, entry, outside);
    } else {
        fill_slots(draft, slots, count / 2, depth + 1, halves[0], outside);
        fill_slots(draft, slots + count / 2, count / 2, depth + 1, halves[1], outside);
    }
}

/* Paints `prefix` as slots that are `slot_depth` bits deep. */
static bool draw(struct draft *draft, const struct rib *rib, struct rib_prefix prefix,
                 unsigned slot_depth)
{
    draft->slot_count = (size_t)1 << (slot_depth - prefix.length);
    draft->slots = memory_alloc(draft->memory, draft->slot_count * sizeof *draft->slots);
    if (!draft->slots)
        return false;
    const struct rib_entry *cover = rib_cover(rib, prefix);
    fill_slots(draft, draft->slots, draft->slot_count, prefix.length, rib_within(cover, prefix),
               cover->behavior);
    return !draft->failed;
}

static void discard(struct draft *draft)
{
    memory_free(draft->memory, draft->slots, draft->slot_count * sizeof *draft->slots);
    memory_free(draft->memory, draft->nodes, draft->node_capacity * sizeof *draft->nodes);
}

/* Releasing, so that a lookup which finds a node finds it filled in. */
static void store(struct fib *fib, size_t index, const uint32_t *values, size_t count)
{
    uint16_t *narrow = (uint16_t *)fib->entries + index;
    uint32_t *wide = (uint32_t *)fib->entries + index;
    if (fib->narrow)
        for (size_t i = 0; i < count; i++)
            __atomic_store_n(&narrow[i], (uint16_t)values[i], __ATOMIC_RELEASE);
    else
        for (size_t i = 0; i < count; i++)
            __atomic_store_n(&wide[i], values[i], __ATOMIC_RELEASE);
}

static void publish(struct fib *fib, const struct draft *draft, size_t first_slot)
{
    for (size_t i = 0; i < draft->node_count; i++)
        store(fib, fib->used++ * FIB_NODE_SIZE, draft->nodes[i], FIB_NODE_SIZE);
    store(fib, first_slot, draft->slots, draft->slot_count);
}

static struct fib *allocate(const struct network_host *host, enum family family,
                            uint32_t leaf_limit, size_t fixed_units, size_t node_count)
{
    size_t capacity = fixed_units + node_count + node_count / 4 + SPARE_UNITS;
    bool narrow = leaf_limit + capacity <= UINT16_MAX;
    /* A vector load of the last entry reads a little past it. */
    size_t size =
        sizeof(struct fib) + capacity * FIB_NODE_SIZE * fib_entry_size(narrow) + sizeof(uint32_t);
    /* Lookups range over all of it, so a huge page pays well before it is full. */
    if (size > HUGE_PAGE / 2 && !host->memory->limit)
        size = round_up(size, HUGE_PAGE);
    struct fib *fib = capacity <= MAX_UNITS ? memory_alloc(host->memory, size) : NULL;
    if (!fib)
        return NULL;
    const weir_schema *schema = &host->model->schema;
    *fib =
        (struct fib){.size = size,
                     .narrow = narrow,
                     .family = (uint8_t)family,
                     .shift = host->labels->shift,
                     .leaf_limit = leaf_limit,
                     .top_offset = (size_t)weir_schema_offset(schema, family_destination(family)) +
                                   family_bits(family) / 8 - 1,
                     .key_size = schema->key_size,
                     .used = fixed_units,
                     .capacity = capacity};
    for (uint32_t leaf = 0; leaf < leaf_limit; leaf++)
        store(fib, leaf, &leaf, 1);
    return fib;
}

struct fib *fib_create(const struct network_host *host, enum family family)
{
    size_t behaviors = routing_rows_count(&host->labels->routings);
    uint32_t leaf_limit = (uint32_t)round_up(behaviors + behaviors / 2 + 4096, FIB_NODE_SIZE);
    /* The last term makes each node's position exceed its entry, so lookups can take the larger. */
    size_t fixed_units = leaf_limit / FIB_NODE_SIZE + ROOT_UNITS + leaf_limit / 32768;
    struct draft draft = {.memory = host->memory, .first_value = leaf_limit + fixed_units};
    struct fib *fib = NULL;
    if (draw(&draft, &host->model->rib, (struct rib_prefix){.family = (uint8_t)family},
             FIB_ROOT_BITS))
        fib = allocate(host, family, leaf_limit, fixed_units, draft.node_count);
    if (fib)
        publish(fib, &draft, leaf_limit);
    discard(&draft);
    return fib;
}

void fib_free(struct retired *object, void *memory)
{
    struct fib *fib = CONTAINER_OF(object, struct fib, retired);
    memory_free(memory, fib, fib->size);
}

bool fib_update(struct fib *fib, const struct network_host *host, struct rib_prefix prefix)
{
    if (routing_rows_count(&host->labels->routings) > fib->leaf_limit)
        return false;
    unsigned depth = FIB_ROOT_BITS;
    size_t slot = fib->leaf_limit + (size_t)(prefix.address >> (128 - depth));
    for (size_t entry;
         prefix.length > depth && (entry = fib_entry(fib, slot, fib->narrow)) >= fib->leaf_limit;) {
        depth += FIB_NODE_BITS;
        slot =
            (entry - fib->leaf_limit) * FIB_NODE_SIZE + (uint8_t)(prefix.address >> (128 - depth));
    }
    prefix.length = (uint8_t)MIN(prefix.length, depth);
    prefix.address = address_cut(prefix.address, prefix.length);

    struct draft draft = {.memory = host->memory, .first_value = fib->leaf_limit + fib->used};
    bool fits = draw(&draft, &host->model->rib, prefix, depth) &&
                fib->used + draft.node_count <= fib->capacity;
    if (fits)
        publish(fib, &draft, slot);
    discard(&draft);
    return fits;
}
