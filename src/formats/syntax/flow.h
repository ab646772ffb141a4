/* A rule in native text: a flow as ovs-ofctl writes it. */
#ifndef WEIR_FORMATS_SYNTAX_FLOW_H
#define WEIR_FORMATS_SYNTAX_FLOW_H

#include <weir/rules.h>

#include "formats/syntax/scan.h"

enum { SHOWN_OMISSIONS = 8 };

/* Its texts point into the text that it was read from. */
struct flow {
    weir_rule rule;
    struct span table; /* a number or a name, without quotes; "0" if the text names none */

    /* What is not modelled. The rule's match holds every packet that the flow might take. */
    bool conjunctive;
    struct span omitted[SHOWN_OMISSIONS]; /* the names of the first fields that were left out */
    size_t omitted_count;                 /* of all */
    uint64_t omitted_hash;                /* of their names and values */
};

/* The rule's match is `match`. There must be `actions=` if `with_actions`, and otherwise none.
 * `schema` may be NULL. */
weir_status flow_read(const char *text, const weir_schema *schema, bool with_actions,
                      weir_match *match, struct flow *flow, weir_error *error);

/* The same for a flow on its own, which must be fully modelled and name no table but 0. */
weir_status flow_parse(const char *text, const weir_schema *schema, bool with_actions,
                       weir_match *match, weir_rule *rule, weir_error *error);

/* Writes "priority=P,MATCH,actions=A". Returns as weir_match_format(). */
size_t rule_format(const weir_rule *rule, const weir_schema *schema, char *text, size_t size);

#endif
