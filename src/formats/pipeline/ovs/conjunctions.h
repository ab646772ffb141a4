/* Flows become rules here, and the clauses of a conjunction become one condition.
 *
 * Open vSwitch first finds the best ordinary flow. If a conjunction of a higher priority is
 * complete, it looks again among the ordinary flows, with conj_id set. So
 *
 *     priority=9,ip,nw_src=192.0.2.1  actions=conjunction(7,1/2)
 *     priority=9,ip,nw_src=192.0.2.2  actions=conjunction(7,1/2)
 *     priority=9,tcp,tp_dst=22        actions=conjunction(7,2/2)
 *     priority=9,ip,conj_id=7         actions=drop
 *
 * is one rule, "ip, and either source, and port 22", at the priority of the clauses. Only where
 * that second lookup might end at another flow is it made in a hidden copy of the table. */
#ifndef WEIR_FORMATS_PIPELINE_OVS_CONJUNCTIONS_H
#define WEIR_FORMATS_PIPELINE_OVS_CONJUNCTIONS_H

#include "formats/pipeline/ovs/translator.h"

enum { MAX_DIMENSIONS = 64 };

struct ovs_clause {
    uint32_t table;
    uint32_t priority;
    uint32_t id;
    uint8_t dimension; /* from 1 */
    uint8_t dimension_count;
    const weir_match *match; /* as written */
    struct rule_clause shown;
};

/* A flow that is no clause. Its match lacks conj_id. */
struct ovs_rule {
    uint32_t table;
    uint32_t place;      /* among equal priorities */
    struct term conj_id; /* what it asks of that field */
    const struct ovs_flow *flow;
    struct pipeline_rule rule;
};

struct ovs_rules {
    struct arena arena;
    LIST(struct ovs_rule) rules;
    LIST(struct ovs_clause) clauses;
};

/* Adds all of them to the pipeline's tables. It reorders the lists. */
void ovs_add_rules(struct translator *translator, struct ovs_rules *rules);

#endif
