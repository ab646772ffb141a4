/* Runs the actions of one packet, as the interpreter does, but on a compact state, with one pick at
 * each choice, and without recording steps. It stops at each table that has an index, so that its
 * caller can look up many packets at once. */
#ifndef WEIR_PIPELINE_DATAPATH_MACHINE_H
#define WEIR_PIPELINE_DATAPATH_MACHINE_H

#include "pipeline/action.h"
#include "pipeline/datapath/machine_host.h"

enum { MAX_PACKET_CALLS = 1 << 16 }; /* past it, a packet's fate is unknown */

/* Is told of everything that a run depends on, before the state changes. */
struct observer {
    void (*action)(struct observer *observer, const struct action *action);
    /* Of a term, of two slices, or of an unknown. */
    void (*test)(struct observer *observer, const struct condition *condition);
    /* The rules below `after`, down to `found`, were tried. Either may be NULL. */
    void (*lookup)(struct observer *observer, const struct table_view *view,
                   const struct live_rule *after, const struct live_rule *found);
    void (*membership)(struct observer *observer, const struct table_view *set,
                       const struct live_rule *member);
};

struct stack_item {
    u128 value;
    uint32_t below; /* an index plus one, as in STACK_WORD */
    uint32_t depth;
};

/* To start one, set the first, and the second or not. It can run one packet after another. */
struct machine {
    struct machine_host *host;
    struct observer *observer;
    struct packet_input packet;
    LIST(uint64_t) states; /* the packet's, then those that clones have saved */
    LIST(struct machine_frame) frames;
    LIST(struct stack_item) stack;
    LIST(weir_pipeline_copy) copies;
    const struct rule_origin *last_origin;
    uint32_t calls;
    unsigned hash_bits_used;
    bool uncertain;
    bool gave_up; /* at MAX_PACKET_CALLS */
};

/* Both return the table at which the packet waits, or NULL when it is done. */
const struct table_view *machine_start(struct machine *machine, struct packet_input packet);

/* `best` is what the table's index gave, or NULL. `behind` is version_is_behind() after that. */
const struct table_view *machine_resume(struct machine *machine, const struct live_rule *best,
                                        bool behind);

/* When it is done. */
void machine_result(struct machine *machine, weir_pipeline_result *result);
void machine_destroy(struct machine *machine);

#endif
