/* Questions about every packet in a whole network: checks (verifier.h), differences (compare.h),
 * probes (probes.c) and the location of faults (localizer.h).
 *
 * No question tries packets one by one. Destinations that every node routes alike form a forwarding
 * equivalence class, or FEC (fec.h). All the packets of a class follow one graph, and each move in
 * it carries the set of packets that the filters let through (forwarding.h). Sets are decision
 * diagrams. Say `a` sends 10.1.0.0/16 to both `b` and `c`, and `c` denies UDP:
 *
 *     a --all--> b --all--> exit            a --all--> c --not UDP--> exit
 *                                                      c --UDP--> denied
 *
 * A question is a few sweeps over such graphs, so the number of paths does not matter. Going back
 * from the ends, every packet has a path from `a` that arrives, and UDP also has one that fails. So
 * the multipath check reports UDP to 10.1.0.0/16 at `a`. Only when a finding is shown is one packet
 * taken from its set, and traced (evidence.h).
 *
 * Where nodes rewrite headers, classes do not last, and the graph is another (rewrites/rewrites.h).
 * In a large network whose nodes have few routes, one graph serves all classes (families.h).
 *
 * This header has what all questions share: a memory budget, a store of diagrams, and a scope.
 *
 * Failure is sticky. Whatever runs out of memory sets `failed` and carries on harmlessly, and the
 * public call ends with question_status(), so that no partial answer gets out.
 *
 * Sets of packets also hold keys that no packet can have, such as ICMP with a port: cutting those
 * out would copy a long chain of nodes under every leaf. Ask question_has_packets() instead. */
#ifndef WEIR_VERIFY_NETWORK_QUESTION_H
#define WEIR_VERIFY_NETWORK_QUESTION_H

#include <weir/network_verify.h>

#include "base/error.h"
#include "base/list.h"
#include "base/progress.h"
#include "network/network.h"
#include "packet/match.h"

/* What one route, link or node costs in the graph of a whole family (families.h). */
struct family_costs {
    size_t time;  /* as a multiple of what a link or node costs in the graph of one class */
    size_t nodes; /* of diagrams, at most */
};

#define USUAL_FAMILY_COSTS ((struct family_costs){.time = 64, .nodes = 512})

struct question {
    struct memory memory;
    struct arena arena; /* lasts as long as the question */
    size_t owner_size;
    weir_schema schema;
    struct header_space space;
    struct diagram_store store;
    diagram all_packets; /* the keys that packets can have */
    diagram packets;     /* those that are IP */
    diagram ordinary;    /* those from which an example is taken, if it can be */
    size_t max_matches;
    struct family_costs family_costs;
    weir_progress progress;
    bool failed;
    weir_status failure; /* if it was not for lack of memory */
    weir_error reason;
};

/* Makes a zeroed object of `size` bytes that starts with a question, or else sets it to NULL. */
weir_status question_create(void *owner, size_t size, const weir_schema *schema,
                            const weir_question_options *options, weir_error *error);
void question_destroy(struct question *question);

/* Puts the header's variables in this order. For a question that has no sets yet. */
void question_order(struct question *question, const weir_field *order, size_t count);

/* Notes a failure that is not for lack of memory. */
void question_fail(struct question *question, weir_status status, const weir_error *reason);

/* Where nodes are pipelines, variables for their picks and unknowns follow those of the header. */
unsigned question_first_pick(const struct question *question);
unsigned question_first_unknown(const struct question *question);
diagram question_with_some_picks(struct question *question, diagram set);

/* The packets that are in `set` with some picks, and with some values of the unknowns, or all. */
diagram question_perhaps(struct question *question, diagram set);
diagram question_surely(struct question *question, diagram set);

/* To a pipeline, a packet opens a connection and has an ordinary TTL, unless the scope says more.
 * These fields have a bit each, and any other has none. */
static inline unsigned stated_bit(weir_field field)
{
    return field == WEIR_FIELD_IP_TTL ? 1 : field == WEIR_FIELD_CT_STATE ? 2 : 0;
}

unsigned scope_states(const weir_scope *scope, const struct model *model);

/* Reports a failure since the last time, and forgets it. */
weir_status question_status(struct question *question, weir_error *error);

/* Notes a failure unless `succeeded`, which it returns. */
static inline bool question_expect(struct question *question, bool succeeded)
{
    question->failed |= !succeeded;
    return succeeded;
}

#define QUESTION_ADD(question, list, ...)                                                          \
    question_expect(question, LIST_ADD(&(question)->memory, list, __VA_ARGS__))

/* Whether `set` has any key. A failed set has none, and fails the question. */
static inline bool question_has_keys(struct question *question, diagram set)
{
    return set != DIAGRAM_NONE && question_expect(question, set != DIAGRAM_FAILED);
}

static inline bool question_has_packets(struct question *question, diagram set)
{
    return question_has_keys(question, set) &&
           diagram_intersects(&question->store, question->packets, set);
}

/* Keeps in `*packets` those that are in `set`, if there are any. */
bool question_prefer(struct question *question, diagram *packets, diagram set);

/* Whether `key` is an IP packet of `set`. */
static inline bool question_holds(const struct question *question, diagram set, const void *key)
{
    return header_space_evaluate(&question->space, &question->store, set, key) &&
           header_space_evaluate(&question->space, &question->store, question->packets, key);
}

/* Fails if the network's journal has moved on from `changes_seen`. It needs the lock. */
weir_status question_check_unchanged(const weir_network *network, uint64_t changes_seen,
                                     weir_error *error);

/* Replaces the pinned diagram in `slot`. */
void question_hold(struct question *question, diagram *slot, diagram set);

/* Sets `*packets` to those of the scope, pinned. */
weir_status question_scope(struct question *question, const weir_scope *scope, diagram *packets,
                           weir_error *error);

/* A node, with a port, HOP_LOCAL, or NO_ID for neither. */
struct place {
    uint32_t node;
    uint32_t port;
};

/* Reads NODE or NODE:PORT, and if it is an `end` of paths, NODE:local. */
weir_status place_find(const struct model *model, const char *text, bool end, struct place *place,
                       weir_error *error);

/* Reads `count` of them into an array that lasts as long as the question. */
weir_status question_places(struct question *question, const struct model *model,
                            const char *const *texts, size_t count, bool ends,
                            const struct place **places, weir_error *error);

weir_entry_point place_export(const struct model *model, struct place place);

#endif
