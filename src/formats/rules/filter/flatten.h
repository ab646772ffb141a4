/* Makes one first-match list of a pipeline's table and the tables that it calls.
 *
 *     -A FORWARD -p tcp -j web          tcp, port 80, source below 10.0.0.0   ACCEPT
 *     -A web -s 10.0.0.0/8 -j RETURN    tcp, port 80, source above 10.255...  ACCEPT
 *     -A web --dport 80 -j ACCEPT
 *
 * A call stands for the list of its table, narrowed to the caller's packets. A rule after which the
 * table is done leaves an exclusion in every later rule. A list cannot follow a rewrite, so that
 * becomes an item with a doubt, and the items after it speak of the packet as it was. */
#ifndef WEIR_FORMATS_RULES_FILTER_FLATTEN_H
#define WEIR_FORMATS_RULES_FILTER_FLATTEN_H

#include "formats/rules/filter/region.h"
#include "pipeline/action.h"

/* A bit for each built-in field. The last stands for all the others that a caller can see. */
static inline u128 field_bit(weir_field field)
{
    return (u128)1 << MIN(field, 127);
}

struct flat_item {
    const struct box *box;
    const struct rule_origin *origin;
    const struct action *end; /* a LEAVE or an EMIT; NULL for a rewrite */
    u128 rewrites;
};

typedef LIST(struct flat_item) flat_list;

struct flat_doubt {
    const struct rule_origin *origin;
    const struct unknown *unknown; /* NULL for a rewrite, a choice, or what a list cannot test */
};

/* To start one, set the first four and leave the rest zero. */
struct flattener {
    struct workspace *space;
    const struct pipeline *pipeline;
    /* Says what a term means of the packet that a list is given. False if that is in doubt. */
    bool (*meaning)(void *context, struct term term, struct region *region);
    void *context;

    LIST(struct flat_doubt) doubts;   /* boxes number them from 1 */
    u128 reads;                       /* the fields that have been tested */
    const struct rule_origin *origin; /* of the rule at hand, or of the one that was too much */
    struct flat_table *tables;
};

/* The tables must not lead back to themselves. `meaning` may change between calls. */
flat_list flatten_table(struct flattener *flattener, const struct pipeline_table *table);
struct region flatten_condition(struct flattener *flattener, const struct condition *condition);

/* The same packets, under a doubt about the rule at hand. */
struct region flatten_doubt(struct flattener *flattener, struct region region);

/* Appends `item` once with each box. */
void flat_list_add(struct workspace *space, flat_list *list, struct region region,
                   struct flat_item item);

#endif
