/* Routing behaviors. Each entry of the RIB carries one, so the longest entry that holds an address
 * tells what all the nodes do with it. */
#ifndef WEIR_NETWORK_ROUTING_H
#define WEIR_NETWORK_ROUTING_H

#include "network/labels.h"

/* Gives every entry its behavior. */
weir_status routing_assign(struct model *model, struct labels *labels, weir_error *error);

/* What a refresh changed. All zeros is empty. */
struct routing_log {
    struct routing_edit *edits;
    size_t count;
    size_t capacity;
};

/* After the route of `node` at `entry` has changed, corrects the behaviors that it bears on. Even
 * on failure, finish with routing_log_end(). */
weir_status routing_refresh(struct model *model, struct labels *labels, struct rib_entry *entry,
                            uint32_t node, struct routing_log *log, weir_error *error);

/* Unless `keep`, puts the old behaviors back. */
void routing_log_end(struct routing_log *log, struct memory *memory, bool keep);

/* The set of packets bound for `prefix`. */
diagram routing_destinations(const struct header_space *space, struct diagram_store *store,
                             struct rib_prefix prefix);

/* The routing behavior of each packet bound for `prefix`, and NO_ROUTES for all others. */
diagram routing_diagram_within(const struct rib *rib, const struct header_space *space,
                               struct diagram_store *store, struct rib_prefix prefix);

/* The routing behavior of each packet. */
diagram routing_diagram(const struct rib *rib, const struct header_space *space,
                        struct diagram_store *store);

/* The value of the longest entry that holds each packet's source or destination, and 0 for a packet
 * without one. A value of NO_ID is a failure. */
typedef uint32_t entry_value(void *context, const struct rib_entry *entry);
diagram routing_diagram_by(const struct rib *rib, const struct header_space *space,
                           struct diagram_store *store, bool source, entry_value *value_of,
                           void *context);

#endif
