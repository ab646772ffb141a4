/* The routes and ACL lines that decide for one packet, anywhere in a network. */
#ifndef WEIR_VERIFY_NETWORK_DECISIONS_H
#define WEIR_VERIFY_NETWORK_DECISIONS_H

#include "network/paths.h"
#include "verify/network/question.h"

struct decisions {
    struct question *question;
    const struct model *model;
    uint32_t acl_count;
    const struct rib_entry **entries; /* by node: where its route is, or NULL */
    uint32_t *positions;              /* by ACL; NO_ID until it is asked for */
    uint8_t key[WEIR_MAX_KEY_SIZE];   /* in the model's schema */
};

/* Allocates from the question's arena. */
void decisions_init(struct decisions *decisions, struct question *question,
                    const struct model *model);

/* Turns to the packet in `key`, which has the question's schema. */
void decisions_make(struct decisions *decisions, const void *key);

/* NULL if the node has no route. */
static inline const struct route *decisions_route(const struct decisions *decisions, uint32_t node)
{
    return decisions->entries[node] ? rib_route(decisions->entries[node], node) : NULL;
}

/* The position of the first line that matches, from 1; 0 if none does. */
uint32_t decisions_position(struct decisions *decisions, uint32_t acl);
bool decisions_permit(struct decisions *decisions, uint32_t acl);

/* False if the question has failed; either way, the graph is to be destroyed. */
bool decisions_explore(struct decisions *decisions, struct place entry, struct paths *graph);

/* For whoever runs every node as a pipeline, with its filters, and only asks for the moves. */
struct chooser chooser_without_filters(struct transit *transit);

#endif
