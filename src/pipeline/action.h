/* What a rule does. Each action points at the next, and NULL ends the list: the table is then done,
 * and the packet returns to the caller. So `return` is an early end, and `goto` a call with nothing
 * after it. The branches of an IF or a CHOOSE run on into what follows it.
 *
 * Equal lists are equal pointers, so rules that end alike share their ends, and whoever follows
 * many packets at once can see where they meet again. builder.h makes them, and interpreter.c
 * defines their meaning. */
#ifndef WEIR_PIPELINE_ACTION_H
#define WEIR_PIPELINE_ACTION_H

#include "pipeline/condition.h"

enum action_kind {
    /* Headers */
    ACTION_SET,  /* field = (field & ~mask) ^ value */
    ACTION_COPY, /* to = from, which is as wide */
    ACTION_ADD,  /* to += value, with wraparound */
    ACTION_LOAD, /* to = unknown */
    ACTION_PUSH, /* `from` onto the stack */
    ACTION_POP,  /* the stack's top into `to`, cut or extended by zeros; nothing if it is empty */

    /* Control */
    ACTION_IF,       /* goes on at `then` if the condition holds, or else at `next` */
    ACTION_CHOOSE,   /* the device goes on at one of the alternatives */
    ACTION_SAVE,     /* keeps a copy of the state: the start of a clone */
    ACTION_RESTORE,  /* brings the last copy back: its end */
    ACTION_CALL,     /* runs a table */
    ACTION_LEAVE,    /* returns from every table up to the call that catches `label` */
    ACTION_CONTINUE, /* ends the list, and goes on with the table's next rule */

    /* Results */
    ACTION_EMIT,   /* a copy of the packet, as it is now, becomes an outcome */
    ACTION_REMARK, /* does nothing; a trace shows the text */
};

enum { MAX_LABEL = 7, MAX_STACK_DEPTH = 1024 };

/* A pipeline's limits apply to each *pass*: the run from the entry, or from a call that restarts.
 * A pass that goes past one ends at once, and loses the outcomes that it has had. */
struct call {
    const struct pipeline_table *table;
    uint8_t catches; /* a label from 1 to MAX_LABEL, or 0. Clones that are left are restored. */
    bool counts;     /* toward `max_calls`; it fails at either limit */
    bool deepens;    /* toward `max_depth`, for as long as it runs */
    bool restarts;   /* a pass of its own, as after recirculation. It catches every label. */
};

struct emit {
    weir_pipeline_fate fate;
    struct slice port_field; /* holds the port, unless it has no bits */
    bool has_port;           /* if not in a field, the port is `port` */
    u128 port;
    /* Or NULL. Outcomes that differ in it are different, as are rejections with two kinds of ICMP.
     * For WEIR_PIPELINE_UNKNOWN, it names what is not modelled. */
    const char *detail;
};

/* Whether the packet goes nowhere, so that its headers no longer matter. */
static inline bool fate_discards(weir_pipeline_fate fate)
{
    return fate == WEIR_PIPELINE_DROPPED || fate == WEIR_PIPELINE_REJECTED ||
           fate == WEIR_PIPELINE_NO_ROUTE || fate == WEIR_PIPELINE_DENIED_IN;
}

struct alternative {
    const char *name; /* such as "bucket 2" */
    const struct action *actions;
};

struct action {
    enum action_kind kind;
    uint32_t alternative_count;
    const struct action *next;
    struct slice to;
    struct slice from;
    union {
        struct {
            u128 value;
            u128 mask;
        };
        struct {
            const struct condition *condition;
            const struct action *then;
        };
        const struct unknown *unknown;
        struct call call;
        struct emit emit;
        unsigned label;
        const char *remark;
    };
    struct alternative alternatives[];
};

/* The actions of a pipeline count from 0, each after all that can follow it. */
static inline uint32_t action_id(const struct action *action)
{
    return CONTAINER_OF(action, struct symbol, bytes)->id;
}

static inline const struct action *pipeline_action_at(const struct pipeline *pipeline, uint32_t id)
{
    return (const void *)symbols_name(&pipeline->actions, id);
}

/* How many ways go on from `action`, and each of them by index. */
static inline size_t action_way_count(const struct action *action)
{
    switch (action->kind) {
    case ACTION_IF:
        return 2;
    case ACTION_CHOOSE:
        return action->alternative_count;
    case ACTION_LEAVE:
    case ACTION_CONTINUE:
        return 0;
    default:
        return 1;
    }
}

static inline const struct action *action_way(const struct action *action, size_t index)
{
    if (action->kind == ACTION_CHOOSE)
        return action->alternatives[index].actions;
    return index ? action->then : action->next;
}

#endif
