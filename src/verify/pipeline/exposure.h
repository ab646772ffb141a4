/* What a host exposes. The first packets of new connections are explored, and those that get
 * through are cut into rows: by interface, by where they end, by the rules that let them, and then
 * into products of sources, destinations, protocols and ports (exposure_rows.c). */
#ifndef WEIR_VERIFY_PIPELINE_EXPOSURE_H
#define WEIR_VERIFY_PIPELINE_EXPOSURE_H

#include "packet/protocols.h"
#include "verify/pipeline/field_values.h"

struct family {
    uint16_t eth_type;
    weir_field source;
    weir_field destination;
};

extern const struct family exposure_families[2];

/* Where packets end. It is the name of a symbol, so it has no padding. */
struct target {
    uint64_t family; /* its index */
    uint64_t fate;
    const struct value *interface;
    const struct value *address; /* NULL if it stays as it is; likewise the port */
    const struct value *port;
};

/* A rule that accepts or translates, and the inputs that meet it. */
struct deciding_rule {
    const weir_pipeline_rule *rule;
    diagram set;
};

struct exposure_search {
    struct check *check;
    struct space *space;
    const struct pipeline *pipeline;
    diagram fresh;          /* the inputs that start a connection */
    diagram denied;         /* those whose source the kernel refuses */
    diagram passing;        /* those that get through */
    struct symbols targets; /* each with its set of inputs */
    LIST(struct term) interfaces;
    LIST(struct deciding_rule) deciding;
    diagram decided;
};

static inline diagram field_in(struct space *space, weir_field field, u128 low, u128 high)
{
    return header_space_find(&space->header, field)
               ? space_term(space, term_range(field, low, high))
               : DIAGRAM_ALL;
}

static inline diagram field_is(struct space *space, weir_field field, u128 value)
{
    return field_in(space, field, value, value);
}

/* `arriving` has the headers that come to the interface. */
void exposure_add_rows(struct exposure_search *search, const struct term *interface,
                       diagram arriving);

#endif
