/* Each operation splits on the first variable of its operands, and caches what it finds. */
#include "diagram/cache.h"

/* Two operands on either side of the first variable that one of them tests. */
struct split {
    unsigned variable;
    diagram a_low, a_high;
    diagram b_low, b_high;
};

ALWAYS_INLINE struct split split_at(const struct diagram_store *store, diagram a, diagram b,
                                    unsigned at_most)
{
    unsigned first = MIN(diagram_variable(store, a), diagram_variable(store, b));
    first = MIN(first, at_most);
    return (struct split){first, diagram_branch(store, a, first, 0),
                          diagram_branch(store, a, first, 1), diagram_branch(store, b, first, 0),
                          diagram_branch(store, b, first, 1)};
}

ALWAYS_INLINE struct split split(const struct diagram_store *store, diagram a, diagram b)
{
    return split_at(store, a, b, DIAGRAM_NO_VARIABLE);
}

static bool both_constant(diagram a, diagram b)
{
    return diagram_is_constant(a & b);
}

static diagram set_of(bool everything)
{
    return everything ? DIAGRAM_ALL : DIAGRAM_NONE;
}

void diagram_branches(const struct diagram_store *store, diagram root, unsigned first,
                      unsigned count, diagram *outcomes)
{
    size_t size = (size_t)1 << count;
    if (count == 0 || diagram_variable(store, root) >= first + count) {
        for (size_t i = 0; i < size; i++)
            outcomes[i] = root;
        return;
    }
    diagram_branches(store, diagram_branch(store, root, first, 0), first + 1, count - 1, outcomes);
    diagram_branches(store, diagram_branch(store, root, first, 1), first + 1, count - 1,
                     outcomes + size / 2);
}

static diagram choose(struct diagram_store *store, diagram test, diagram then, diagram otherwise)
{
    if (diagram_is_constant(test))
        return test == DIAGRAM_NONE ? otherwise : then;
    if (otherwise == test)
        otherwise = DIAGRAM_NONE;
    if (then == otherwise || (then == test && otherwise == DIAGRAM_NONE))
        return then;
    diagram result;
    if (cache_find(store, test, then, otherwise, &result))
        return result;
    struct split s = split_at(store, then, otherwise, store->nodes[test].variable);
    diagram low = choose(store, diagram_branch(store, test, s.variable, 0), s.a_low, s.b_low);
    if (low == DIAGRAM_FAILED)
        return low;
    diagram high = choose(store, diagram_branch(store, test, s.variable, 1), s.a_high, s.b_high);
    return cache_put(store, test, then, otherwise, diagram_node(store, s.variable, low, high));
}

diagram diagram_if(struct diagram_store *store, diagram test, diagram then, diagram otherwise)
{
    if (test == DIAGRAM_FAILED || then == DIAGRAM_FAILED || otherwise == DIAGRAM_FAILED)
        return DIAGRAM_FAILED;
    return choose(store, test, then, otherwise);
}

static diagram join(struct diagram_store *store, diagram first, diagram second, uint32_t tag)
{
    diagram a = MIN(first, second);
    diagram b = MAX(first, second);
    if (a == b || b == DIAGRAM_FAILED)
        return b;
    if (diagram_is_constant(b))
        return (b == DIAGRAM_NONE) == (tag == TAG_AND) ? b : a;
    diagram result;
    if (cache_find(store, a, b, tag, &result))
        return result;
    struct split s = split(store, a, b);
    diagram low = join(store, s.a_low, s.b_low, tag);
    if (low == DIAGRAM_FAILED)
        return low;
    diagram high = join(store, s.a_high, s.b_high, tag);
    return cache_put(store, a, b, tag, diagram_node(store, s.variable, low, high));
}

diagram diagram_and(struct diagram_store *store, diagram a, diagram b)
{
    return join(store, a, b, TAG_AND);
}

diagram diagram_or(struct diagram_store *store, diagram a, diagram b)
{
    return join(store, a, b, TAG_OR);
}

/* In pairs, so that a large result is not walked again for each small layer. */
diagram diagram_overlay_all(struct diagram_store *store, diagram *layers, size_t count)
{
    for (size_t step = 1; step < count; step *= 2) {
        for (size_t i = 0; i + step < count; i += 2 * step) {
            layers[i] = diagram_overlay(store, layers[i], layers[i + step]);
            if (layers[i] == DIAGRAM_FAILED)
                return DIAGRAM_FAILED;
        }
    }
    return count ? layers[0] : DIAGRAM_NONE;
}

struct operation {
    struct diagram_store *store;
    uint32_t tag;
    diagram_combiner *combine; /* NULL for TAG_DIFFER and TAG_WHERE */
    void *context;
};

static diagram apply(const struct operation *operation, diagram a, diagram b)
{
    struct diagram_store *store = operation->store;
    if (!operation->combine && (a == b || both_constant(a, b)))
        return set_of((a == b) == (operation->tag == TAG_WHERE));
    diagram result;
    if (both_constant(a, b)) {
        store->hit_limit = false;
        return operation->combine(operation->context, diagram_value(a), diagram_value(b));
    }
    if (cache_find(store, a, b, operation->tag, &result))
        return result;
    struct split s = split(store, a, b);
    diagram low = apply(operation, s.a_low, s.b_low);
    if (low == DIAGRAM_FAILED)
        return low;
    diagram high = apply(operation, s.a_high, s.b_high);
    return cache_put(store, a, b, operation->tag, diagram_node(store, s.variable, low, high));
}

static diagram apply_checked(struct operation operation, diagram a, diagram b)
{
    return a == DIAGRAM_FAILED || b == DIAGRAM_FAILED ? DIAGRAM_FAILED : apply(&operation, a, b);
}

diagram diagram_differ(struct diagram_store *store, diagram a, diagram b)
{
    return apply_checked((struct operation){.store = store, .tag = TAG_DIFFER}, a, b);
}

diagram diagram_where(struct diagram_store *store, diagram root, uint32_t value)
{
    return apply_checked((struct operation){.store = store, .tag = TAG_WHERE}, root,
                         diagram_constant(value));
}

diagram diagram_combine(struct diagram_store *store, diagram a, diagram b,
                        diagram_combiner *combine, void *context)
{
    return apply_checked((struct operation){store, cache_new_tag(store), combine, context}, a, b);
}

static diagram define(void *context, uint32_t value, uint32_t inside)
{
    (void)context;
    return diagram_constant(inside ? value + 1 : 0);
}

diagram diagram_define_within(struct diagram_store *store, diagram root, diagram domain)
{
    return diagram_combine(store, root, domain, define, NULL);
}

diagram diagram_restrict(struct diagram_store *store, diagram root, diagram care)
{
    if (care == DIAGRAM_FAILED)
        return care;
    if (diagram_is_constant(root) || diagram_is_constant(care))
        return root;
    struct split s = split(store, root, care);
    if (s.b_low == DIAGRAM_NONE)
        return diagram_restrict(store, s.a_high, s.b_high);
    if (s.b_high == DIAGRAM_NONE)
        return diagram_restrict(store, s.a_low, s.b_low);
    diagram result;
    if (cache_find(store, root, care, TAG_RESTRICT, &result))
        return result;
    diagram low = diagram_restrict(store, s.a_low, s.b_low);
    if (low == DIAGRAM_FAILED)
        return low;
    diagram high = diagram_restrict(store, s.a_high, s.b_high);
    return cache_put(store, root, care, TAG_RESTRICT, diagram_node(store, s.variable, low, high));
}

static diagram exists(struct diagram_store *store, diagram set, unsigned first, unsigned end,
                      bool alternate)
{
    if (diagram_is_constant(set) || store->nodes[set].variable >= end)
        return set;
    uint32_t span = first << 16 | (unsigned)alternate << 15 | end;
    diagram result;
    if (cache_find(store, set, span, TAG_EXISTS, &result))
        return result;
    const struct diagram_node node = store->nodes[set];
    diagram low = exists(store, node.low, first, end, alternate);
    if (low == DIAGRAM_FAILED)
        return low;
    diagram high = exists(store, node.high, first, end, alternate);
    bool stays = node.variable < first || (alternate && (node.variable - first) % 2);
    result = stays ? diagram_node(store, node.variable, low, high) : diagram_or(store, low, high);
    return cache_put(store, set, span, TAG_EXISTS, result);
}

/* `copies` is by node of `from`, with 0 for those not yet copied. */
static diagram copy(struct diagram_store *store, const struct diagram_node *from, diagram root,
                    diagram *copies)
{
    if (diagram_is_constant(root))
        return root;
    if (!copies[root]) {
        diagram low = copy(store, from, from[root].low, copies);
        diagram high = copy(store, from, from[root].high, copies);
        copies[root] = diagram_node(store, from[root].variable, low, high);
    }
    return copies[root];
}

diagram diagram_copy(struct diagram_store *store, const struct diagram_store *from, diagram root)
{
    size_t size = from->touched * sizeof(diagram);
    diagram *copies = memory_alloc(store->memory, size);
    store->hit_limit = false;
    root = copies ? copy(store, from->nodes, root, copies) : DIAGRAM_FAILED;
    memory_free(store->memory, copies, size);
    return root;
}

diagram diagram_exists(struct diagram_store *store, diagram set, unsigned first, unsigned end)
{
    return exists(store, set, first, end, false);
}

diagram diagram_exists_alternate(struct diagram_store *store, diagram set, unsigned first,
                                 unsigned end)
{
    return exists(store, set, first, end, true);
}

/* Whether somewhere `a` is not 0 while `b` is not 0 (TAG_INTERSECTS) or is (TAG_IMPLIES). */
static bool find_witness(struct diagram_store *store, diagram a, diagram b, uint32_t tag)
{
    bool wants_both = tag == TAG_INTERSECTS;
    if (a == DIAGRAM_NONE)
        return false;
    if (a == b || diagram_is_constant(b))
        return (b != DIAGRAM_NONE) == wants_both;
    diagram found;
    if (cache_find(store, a, b, tag, &found))
        return found == DIAGRAM_ALL;
    struct split s = split(store, a, b);
    found = set_of(find_witness(store, s.a_low, s.b_low, tag) ||
                   find_witness(store, s.a_high, s.b_high, tag));
    return cache_put(store, a, b, tag, found) == DIAGRAM_ALL;
}

bool diagram_intersects(struct diagram_store *store, diagram a, diagram b)
{
    return find_witness(store, a, b, TAG_INTERSECTS);
}

bool diagram_implies(struct diagram_store *store, diagram a, diagram b)
{
    return !find_witness(store, a, b, TAG_IMPLIES);
}
