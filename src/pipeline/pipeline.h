/* A pipeline is one device: tables of rules that test a packet, rewrite it, and pass it on.
 *
 * Every format is translated into this one model by its *front end*, which alone knows of hooks,
 * action sets or a vendor's order of operations. So each question is answered once, for all of
 * them: by the interpreter for one packet, and by the explorer for all packets at once.
 *
 * A packet's *state* is a value for each field, and a stack. Besides the built-in fields, a front
 * end may define *variables* for its own bookkeeping. A *table* runs the actions (action.h) of its
 * first rule whose match and condition (condition.h) hold. A run starts in the entry table, and
 * gives *outcomes*: copies of the packet, each with a fate. A run without any drops the packet.
 *
 * What a file cannot tell, such as whether a rate limit has tripped, is an *unknown*: one more
 * input of the run, beside the packet. An answer is uncertain only if it changes with an unknown.
 *
 * For example, the flows
 *
 *     table=0, tcp,tp_dst=80   actions=mod_tp_dst:8080,resubmit(,1),output:2
 *     table=1, tcp,tp_dst=8080 actions=output:1
 *
 * become two tables. The first rule has the actions SET, CALL and EMIT. A packet to port 80 meets
 * the second rule with its new port, returns, and so has two outcomes, both with port 8080.
 *
 * The actions are few and small on purpose. `dec_ttl` is an IF and an ADD, a route table is a table
 * whose priorities are prefix lengths, and conntrack is a LOAD of its answer. A new feature of a
 * device then needs no change to the code that traces, checks or classifies.
 *
 * Building. No call here reports a lack of memory: it is remembered, the call returns something
 * harmless, and pipeline_check() tells. Texts are copied. pipeline_finish() ends the building, and
 * from then on any number of threads may read the pipeline. */
#ifndef WEIR_PIPELINE_PIPELINE_H
#define WEIR_PIPELINE_PIPELINE_H

#include <weir/pipeline.h>

#include "base/list.h"
#include "base/symbols.h"
#include "packet/schema.h"

/* The line of a file that rules were made from. Several rules may share one. */
struct rule_origin {
    weir_pipeline_rule shown;
    /* Equal for a line of two files if it means the same in both: no counters, ages or handles. */
    uint64_t identity;
    uint32_t id;    /* its index in `origins` */
    bool unchecked; /* lint has nothing to say of it, as of a route or a policy */
};

/* A line that is one part of a rule's condition, as a clause is of a conjunction. Lint counts it as
 * reached if `condition` holds for a packet that the rule takes. */
struct rule_clause {
    const struct rule_origin *origin;
    const struct condition *condition;
};

struct pipeline_rule {
    const weir_match *match;           /* NULL matches everything */
    const struct condition *condition; /* must hold too; NULL always does */
    const struct action *actions;
    uint32_t priority;                /* the higher wins, and among equals the earlier */
    const struct rule_origin *origin; /* NULL for a front end's own rule, which no trace shows */
    const struct rule_clause *clauses;
    size_t clause_count;
};

struct pipeline_table {
    const char *name;
    uint32_t id; /* its index in `tables` */
    bool hidden; /* a front end's own: a trace shows no miss in it, and does not nest */
    /* The device may take any of the rules that tie, so lint reports those that overlap. */
    bool ties_undefined;
    LIST(struct pipeline_rule) rules; /* in match order, once the pipeline is finished */
};

enum unknown_kind {
    UNKNOWN_STATE,      /* the files do not tell: an answer that changes with it is uncertain */
    UNKNOWN_ASSUMED,    /* the same, but the user has settled it: it is `usual` */
    UNKNOWN_CHOICE,     /* the device picks anew each time, and each pick gives real outcomes */
    UNKNOWN_CONNECTION, /* what conntrack answers: the user says, or else it is `usual` */
};

struct unknown {
    enum unknown_kind kind;
    /* Says what it is, as in "the rate limit 5/sec of chain ufw-limit". Equal names are one
     * unknown, within a pipeline and on both sides of a diff. */
    const char *name;
    const char *remedy;               /* what to save or assume to settle it, or NULL */
    const struct rule_origin *origin; /* where it is first met, or NULL */
    weir_assumption settled_by;       /* or 0; pipeline_unknown() applies it */

    /* Its values: those of the list if there is one, or else the range. */
    u128 low, high;
    const u128 *values;
    size_t value_count;
    u128 usual;
    /* Unless 0, lint takes only this many of the list: no rule tells the others from them. */
    size_t told_apart;

    /* For UNKNOWN_CONNECTION: it is this ct_ field in the answer to a packet's nth lookup. */
    weir_field field;
    uint32_t lookup; /* from 0 */

    uint32_t id; /* its index in `unknowns` */
};

enum field_role {
    FIELD_ARRIVES = 1, /* a packet may come with any value; otherwise exact questions take 0 */
    FIELD_LEAVES = 2,  /* it is part of an outcome */
    FIELD_PRIVATE = 4, /* no packet sets it, and no trace shows it */
    FIELD_USED = 8,    /* some rule reads or writes it; the calls that build rules set this */
};

struct pipeline_field {
    weir_field field;
    uint8_t roles;
    const char *name; /* NULL for an id that is free */
};

struct port_name {
    uint32_t number;
    const char *name;
    bool has_master; /* rules see its packets come from its bridge or bond */
};

struct pipeline {
    struct memory memory;
    struct pool pool;
    struct arena arena;
    bool exhausted;
    uint32_t assumed; /* a sum of weir_assumption */
    weir_simd simd;   /* a cap */

    struct pipeline_table *entry;
    struct pipeline_table *sent_entry; /* for what the device itself sends, or NULL: see node.h */
    const struct condition *arrivals;  /* the packets that exact questions cover; NULL for all */
    /* Or NULL. The others are those that the device mostly discards by itself, such as one whose
     * TTL has run out. The description of a difference need not leave them out. */
    const struct condition *ordinary;

    /* Past either of these, the device drops the packet: see `struct call`. 0 is no limit. */
    uint32_t max_depth;
    uint32_t max_calls;

    struct pipeline_field fields[FIELD_ID_COUNT]; /* by field_id() */
    weir_schema
        schema; /* the caller's own fields; when finished, all used ones that are not private */
    bool ports_are_interfaces; /* a port is a name, as in WEIR_FIELD_OUT_IFACE, and not a number */
    LIST(struct port_name) port_names;
    bool shows_port_numbers; /* as the rules do; a packet may still give its port by name */

    struct symbols tables;   /* each with a struct pipeline_table */
    struct symbols unknowns; /* each with a struct unknown */
    struct symbols conditions;
    struct symbols actions;
    struct symbols texts;
    LIST(struct rule_origin *) origins;
    LIST(weir_pipeline_note) notes;
};

/* `options` may be NULL. */
weir_status pipeline_create(struct pipeline **pipeline, const weir_pipeline_options *options,
                            weir_error *error);
void pipeline_destroy(struct pipeline *pipeline);

/* Whether everything so far had the memory that it needed. */
weir_status pipeline_check(const struct pipeline *pipeline, weir_error *error);

/* Puts the rules in match order, and makes the schema. `entry` must be set. */
weir_status pipeline_finish(struct pipeline *pipeline, weir_error *error);

/* A lasting copy. Equal texts are equal pointers, and NULL stays NULL. */
const char *pipeline_text(struct pipeline *pipeline, const char *text);

/* Finds the table, or adds an empty one. NULL without memory, which the calls that take a table
 * accept. */
struct pipeline_table *pipeline_table(struct pipeline *pipeline, const char *name);

/* NULL if there is none. */
struct pipeline_table *pipeline_find_table(const struct pipeline *pipeline, const char *name);

static inline struct pipeline_table *pipeline_table_at(const struct pipeline *pipeline, uint32_t id)
{
    return symbols_payload(&pipeline->tables, id);
}

/* Finds or defines a field of 1 to 128 bits, which starts as zero. One that is not FIELD_PRIVATE
 * goes by `name` in packets and traces. A front end has room for 64. */
weir_field pipeline_variable(struct pipeline *pipeline, const char *name, unsigned bits,
                             unsigned roles);

/* What a field of any schema is to a pipeline with these `fields`, or NULL. Custom fields go by
 * their names. */
const struct pipeline_field *pipeline_field_in(const struct pipeline_field *fields,
                                               const weir_schema *schema, weir_field field);

static inline const struct pipeline_field *
pipeline_field_of(const struct pipeline *pipeline, const weir_schema *schema, weir_field field)
{
    return pipeline_field_in(pipeline->fields, schema, field);
}

/* Appends the field to `schema` with its name, unless it is there. */
weir_status pipeline_field_add(weir_schema *schema, const struct pipeline_field *used,
                               weir_error *error);

static inline void pipeline_use_field(struct pipeline *pipeline, weir_field field)
{
    pipeline->fields[field_id(field)].roles |= FIELD_USED;
}

/* NULL without memory. */
struct rule_origin *pipeline_origin(struct pipeline *pipeline, weir_pipeline_rule shown,
                                    uint64_t identity);

/* Finds the unknown of this name, or adds a copy. NULL without memory. */
const struct unknown *pipeline_unknown(struct pipeline *pipeline, struct unknown unknown);

static inline const struct unknown *pipeline_unknown_at(const struct pipeline *pipeline,
                                                        uint32_t id)
{
    return symbols_payload(&pipeline->unknowns, id);
}

/* Copies the rule, with its match and its list of clauses. */
void pipeline_add_rule(struct pipeline *pipeline, struct pipeline_table *table,
                       struct pipeline_rule rule);

/* Records that a line has something that is not modelled. */
void pipeline_note(struct pipeline *pipeline, const char *file, uint64_t line, const char *text);

void pipeline_name_port(struct pipeline *pipeline, uint32_t number, const char *name);

enum { PORT_TEXT_SIZE = 64 };

/* The port's name, or else its number. */
void pipeline_port_text(const struct pipeline *pipeline, u128 port, char text[PORT_TEXT_SIZE]);

/* The reverse; false if `text` is neither a port's name nor a number. */
bool pipeline_find_port(const struct pipeline *pipeline, const char *text, u128 *port);

/* How many values an unknown has, less one; and each of them, by index. */
static inline u128 unknown_last_index(const struct unknown *unknown)
{
    return unknown->value_count ? unknown->value_count - 1 : unknown->high - unknown->low;
}

static inline u128 unknown_value(const struct unknown *unknown, u128 index)
{
    return unknown->value_count ? unknown->values[index] : unknown->low + index;
}

#endif
