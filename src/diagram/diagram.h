/* Reduced, ordered decision diagrams with any number of terminals.
 *
 * A diagram maps each assignment of some one-bit variables to a 31-bit value. A node tests one
 * variable and leads to a `low` diagram if it is 0, or to a `high` one if it is 1. A terminal is a
 * value. A diagram whose values are 0 and 1 is a set. header_space.h makes the bits of a packet the
 * variables, and describe.h turns a set of packets back into an example or a list of matches.
 *
 * With a port of three bits x, y and z, the range 2-5 is
 *
 *     x = 0:  y = 0: 0    y = 1: 1
 *     x = 1:  y = 0: 1    y = 1: 0
 *
 * That is three nodes, and none tests z, since it makes no difference. Subtracting the range 4-7
 * walks both diagrams together and yields "x = 0 and y = 1", which reuses the first node for y.
 *
 * Variables are always tested in one order, and a store never holds two equal nodes. So equal
 * functions are equal numbers, `==` compares them, and an empty set is DIAGRAM_NONE. Ranges and
 * masks mix freely, and no operation approximates. The price is that some sets need exponentially
 * many nodes, so every store has a budget.
 *
 * Failure. An operation that runs out of nodes or memory returns DIAGRAM_FAILED, and so does any
 * operation that is given it. Write a whole formula, then pass the result to diagram_check().
 *
 * Garbage. No operation frees a node. Pin what you hold with diagram_keep(), and call
 * diagram_collect() or diagram_tidy() where you hold nothing else.
 *
 * A store belongs to one thread at a time. */
#ifndef WEIR_DIAGRAM_DIAGRAM_H
#define WEIR_DIAGRAM_DIAGRAM_H

#include "base/bits.h"
#include "base/memory.h"

/* The index of a node, or a value below 2^31 - 1 with the top bit set. */
typedef uint32_t diagram;

#define DIAGRAM_NONE 0x80000000U /* the value 0: the empty set, or "undefined" */
#define DIAGRAM_ALL 0x80000001U  /* the value 1: the full set */
#define DIAGRAM_FAILED 0xffffffffU

enum {
    DIAGRAM_MAX_NODES = (1 << 30) - 1,
    DIAGRAM_NO_VARIABLE = 0x7fff, /* what a terminal tests; it follows every variable */
};

struct diagram_node {
    diagram low; /* where the variable is 0 */
    diagram high;
    uint32_t next; /* in its bucket, or among the free nodes */
    uint16_t variable;
    uint16_t pins;
};

struct diagram_store {
    struct memory *memory;
    size_t node_limit; /* may be changed between operations */
    size_t node_count; /* garbage included */
    size_t collections;
    bool hit_limit; /* why the last failure happened: the node limit, or else memory */

    struct diagram_node *nodes;
    uint32_t *buckets;
    struct diagram_memo *cache;
    size_t capacity;
    size_t touched; /* nodes from here up have never been used */
    uint32_t free_list;
    uint32_t next_tag;
    size_t survivors; /* of the last collection */
};

/* Allocates nothing. A `node_limit` of 0 leaves only the memory budget. */
void diagram_store_init(struct diagram_store *store, struct memory *memory, size_t node_limit);
void diagram_store_destroy(struct diagram_store *store);

/* WEIR_OK, unless `result` is DIAGRAM_FAILED: then WEIR_ERROR_LIMIT or WEIR_ERROR_MEMORY. */
weir_status diagram_check(const struct diagram_store *store, diagram result, weir_error *error);

/* Pins nest. Terminals and DIAGRAM_FAILED need none, but accept them. */
diagram diagram_keep(struct diagram_store *store, diagram root);
void diagram_release(struct diagram_store *store, diagram root);

/* Frees every node that no pinned diagram uses. The others keep their numbers. */
void diagram_collect(struct diagram_store *store);

/* Collects only if enough has been made since the last time to repay the work. */
void diagram_tidy(struct diagram_store *store);

/* Taking diagrams apart */

static inline diagram diagram_constant(uint32_t value)
{
    return DIAGRAM_NONE | value;
}

static inline bool diagram_is_constant(diagram root)
{
    return root >= DIAGRAM_NONE;
}

static inline uint32_t diagram_value(diagram constant)
{
    return constant & ~DIAGRAM_NONE;
}

static inline unsigned diagram_variable(const struct diagram_store *store, diagram root)
{
    return diagram_is_constant(root) ? DIAGRAM_NO_VARIABLE : store->nodes[root].variable;
}

/* What is left of `root` once `variable` is `bit`. No earlier variable may be left in it. */
static inline diagram diagram_branch(const struct diagram_store *store, diagram root,
                                     unsigned variable, bool bit)
{
    if (diagram_variable(store, root) != variable)
        return root;
    return bit ? store->nodes[root].high : store->nodes[root].low;
}

/* The same for `count` variables from `first` on: fills in all 2^count outcomes, with `first` as
 * the highest bit of the index. */
void diagram_branches(const struct diagram_store *store, diagram root, unsigned first,
                      unsigned count, diagram *outcomes);

/* Making diagrams */

/* `variable` must come before every variable of `low` and `high`. */
diagram diagram_node(struct diagram_store *store, unsigned variable, diagram low, diagram high);

/* `then` wherever `test` is not 0, and `otherwise` elsewhere. */
diagram diagram_if(struct diagram_store *store, diagram test, diagram then, diagram otherwise);

/* For sets only. They stop wherever one operand is constant or the two are equal, so joining a
 * small set with a large one costs about the size of the small one. */
diagram diagram_and(struct diagram_store *store, diagram a, diagram b);
diagram diagram_or(struct diagram_store *store, diagram a, diagram b);

static inline diagram diagram_not(struct diagram_store *store, diagram set)
{
    return diagram_if(store, set, DIAGRAM_NONE, DIAGRAM_ALL);
}

static inline diagram diagram_minus(struct diagram_store *store, diagram a, diagram b)
{
    return diagram_if(store, b, DIAGRAM_NONE, a);
}

/* `top` wherever it is not 0, and `bottom` elsewhere. */
static inline diagram diagram_overlay(struct diagram_store *store, diagram top, diagram bottom)
{
    return diagram_if(store, top, top, bottom);
}

/* The first of `layers` that is not 0, as in a list of rules. It overwrites the array. */
diagram diagram_overlay_all(struct diagram_store *store, diagram *layers, size_t count);

/* The set on which `a` and `b` have different values. For sets, that is their exclusive or. */
diagram diagram_differ(struct diagram_store *store, diagram a, diagram b);

/* The set on which `root` has `value`. */
diagram diagram_where(struct diagram_store *store, diagram root, uint32_t value);

/* Returns a constant, or DIAGRAM_FAILED if memory runs out. It may be asked twice for one pair. */
typedef diagram diagram_combiner(void *context, uint32_t a, uint32_t b);

/* Applies `combine` to the values of `a` and `b` everywhere. To map the values of one diagram, give
 * a constant as the other. */
diagram diagram_combine(struct diagram_store *store, diagram a, diagram b,
                        diagram_combiner *combine, void *context);

/* One more than `root` within the set `domain`, and 0 elsewhere, so that 0 can mean "undefined". */
diagram diagram_define_within(struct diagram_store *store, diagram root, diagram domain);

/* Equals `root` within the set `care`, which is not empty, and elsewhere takes the value of the
 * nearest assignment in it. So it has just the values that `root` has there, and commutes with and,
 * or and not. A `care` with a single path fixes some variables. */
diagram diagram_restrict(struct diagram_store *store, diagram root, diagram care);

/* The set with the variables from `first` up to, but not including, `end` set free. */
diagram diagram_exists(struct diagram_store *store, diagram set, unsigned first, unsigned end);

/* The same function in `store`, given as `root` in the store `from`. */
diagram diagram_copy(struct diagram_store *store, const struct diagram_store *from, diagram root);

/* The same for every other one of those variables, from `first` on. */
diagram diagram_exists_alternate(struct diagram_store *store, diagram set, unsigned first,
                                 unsigned end);

/* Questions. They make no nodes, and are not for DIAGRAM_FAILED. */

/* Whether both are other than 0 somewhere. */
bool diagram_intersects(struct diagram_store *store, diagram a, diagram b);

/* Whether `b` is other than 0 wherever `a` is. */
bool diagram_implies(struct diagram_store *store, diagram a, diagram b);

/* How many nodes `root` has, not counting terminals. */
size_t diagram_size(struct diagram_store *store, diagram root);

/* Sets `tested[v]` for each variable v on which `root` depends, and leaves the others alone. */
void diagram_support(struct diagram_store *store, diagram root, bool *tested);

/* Whether `root` depends on a variable from `first` up to, but not including, `end`. */
bool diagram_tests_any(struct diagram_store *store, diagram root, unsigned first, unsigned end);

/* Returns false to stop. It must not use the store. */
typedef bool diagram_value_visitor(void *context, uint32_t value);

/* Visits every value that the `roots` take, each at least once, in the order of the least
 * assignments that lead to them. False if the visitor stopped. */
bool diagram_visit_values(struct diagram_store *store, const diagram *roots, size_t count,
                          diagram_value_visitor *visit, void *context);

#endif
