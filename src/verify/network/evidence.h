/* What shows a finding to its reader: a list of matches, an example packet, and chosen paths. */
#ifndef WEIR_VERIFY_NETWORK_EVIDENCE_H
#define WEIR_VERIFY_NETWORK_EVIDENCE_H

#include "network/tracer.h"
#include "verify/network/decisions.h"

/* All zeros is empty. Its parts last until it is cleared. */
struct evidence {
    struct arena arena;
    const weir_match **matches;
    size_t match_count;
    bool more_matches;
    uint8_t key[WEIR_MAX_KEY_SIZE];
    weir_trace *traces[2];
};

void evidence_clear(struct evidence *evidence);

/* Starts over with the matches and an example of `set`, which has packets or has failed. False if
 * the question has failed. The example has zeros in the fields that are not `stated`. */
bool evidence_describe(struct evidence *evidence, struct question *question, diagram set,
                       unsigned stated);

/* Chooses among the paths of one packet. */
struct picker {
    struct decisions *decisions;
    struct place entry;
    struct tracer tracer; /* only its graph, unless there are pipelines */
    uint32_t entry_stop;
    bool connection; /* set it to trace the replies too */
    struct arena arena;
    LIST(size_t) moves;
    struct search_mark *search_marks; /* by stop */
    uint32_t *queue;
};

/* False if the question has failed; either way, finish with picker_finish(). */
bool picker_start(struct picker *picker, struct decisions *decisions, const void *key,
                  struct place entry);

typedef bool move_test(const void *context, uint32_t node, struct move move);

/* Picks a path that makes a wanted move as early as any does, without entering the nodes that are
 * `avoided`, which may be NULL. False if there is none. */
bool picker_pick(struct picker *picker, move_test *wanted, const void *context,
                 const bool *avoided);

/* Picks a path that loops among these nodes, or with none, anywhere. */
bool picker_pick_loop(struct picker *picker, const uint32_t *nodes, size_t count);

/* A trace of the picked paths, or else of the first. NULL if the question has failed. */
weir_trace *picker_finish(struct picker *picker, const weir_network *network);

/* In place of that, where no trace is wanted. */
void picker_destroy(struct picker *picker);

#endif
