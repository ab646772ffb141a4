/* What the number of a behavior means. All engines number behaviors here, so they agree.
 *
 * A routing behavior is a row with a hop set for each node (routing_rows.h). An ACL behavior is a
 * row with a bit for each ACL that some filter uses, set for permit. Rows are only ever added. A
 * behavior's number is computed from the numbers of its two rows, so that their product is never
 * stored:
 *
 *     | the rest of the ACL number | routing number: 32 bits | ACL number: `shift` bits |
 *
 * `shift` is fixed at the first compilation to fit the ACL behaviors that exist then. */
#ifndef WEIR_NETWORK_LABELS_H
#define WEIR_NETWORK_LABELS_H

#include <pthread.h>

#include "network/model.h"
#include "network/routing_rows.h"

enum { MAX_LABEL_SHIFT = 24 };

/* It must not move once it is started. */
struct labels {
    struct routing_rows routings; /* changed only under the network's lock */
    struct rows verdicts;         /* of uint64_t */
    size_t words;                 /* in a row of verdicts; at least 1 */
    uint32_t *acls;               /* by bit, in ascending order */
    uint32_t bit_count;
    unsigned shift;

    /* Lookups may add rows of verdicts, so those have a lock and a budget of their own. */
    pthread_mutex_t lock;
    struct memory memory;
};

/* The model's nodes and filters must be final. Even on failure, the labels are to be destroyed. */
weir_status labels_init(struct labels *labels, const struct model *model, weir_error *error);
void labels_destroy(struct labels *labels);

/* The bit of `acl` in a row of verdicts, or NO_ID if no filter uses it. */
uint32_t labels_bit(const struct labels *labels, uint32_t acl);

/* Finds or adds a row of verdicts, from any thread. NO_ID if memory runs out. */
uint32_t labels_number_verdicts(struct labels *labels, const uint64_t *verdicts);

static inline bool verdict_at(const uint64_t *verdicts, uint32_t bit)
{
    return verdicts[bit / 64] >> bit % 64 & 1;
}

static inline void verdict_set(uint64_t *verdicts, uint32_t bit, bool permit)
{
    verdicts[bit / 64] = (verdicts[bit / 64] & ~(1ULL << bit % 64)) | (uint64_t)permit << bit % 64;
}

/* A behavior's number is the bitwise or of these two parts. */
static inline weir_behavior labels_routing_part(const struct labels *labels, uint32_t routing)
{
    return (uint64_t)routing << labels->shift;
}

/* With NO_ID, it is WEIR_NO_BEHAVIOR, and so is the whole. */
static inline weir_behavior labels_acl_part(const struct labels *labels, uint32_t verdicts)
{
    uint64_t low = verdicts & ((1U << labels->shift) - 1);
    return verdicts == NO_ID ? WEIR_NO_BEHAVIOR : (verdicts - low) << 32 | low;
}

static inline weir_behavior labels_join(const struct labels *labels, uint32_t routing,
                                        uint32_t verdicts)
{
    return labels_routing_part(labels, routing) | labels_acl_part(labels, verdicts);
}

/* The reverse of labels_acl_part(). */
static inline uint32_t labels_acl_number(const struct labels *labels, weir_behavior behavior)
{
    uint32_t low_mask = (1U << labels->shift) - 1;
    return ((uint32_t)(behavior >> 32) & ~low_mask) | ((uint32_t)behavior & low_mask);
}

/* The number of the routing behavior within `behavior`, and its row of verdicts. False if it has
 * not been given out. Needs the network's lock. */
bool labels_split(struct labels *labels, weir_behavior behavior, uint32_t *routing,
                  const uint64_t **verdicts);

#endif
