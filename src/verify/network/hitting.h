/* Hitting sets: the ways to take at least one member from each of many groups. */
#ifndef WEIR_VERIFY_NETWORK_HITTING_H
#define WEIR_VERIFY_NETWORK_HITTING_H

#include "base/symbols.h"

enum { MAX_HITTING_SET = 8 };

/* Returns false to stop. */
typedef bool hitting_set_visitor(void *context, const uint32_t *members, size_t count);

/* Visits, once each, the sets of up to `most` members that hit every group and need all their
 * members for it. Each symbol of `groups` is an array of numbers; `excluded` has a zero for each
 * number, and is left so. False if the visitor stopped, or if it takes more than `steps`. */
bool hitting_sets_visit(const struct symbols *groups, uint8_t *excluded, size_t most,
                        uint64_t steps, hitting_set_visitor *visit, void *context);

#endif
