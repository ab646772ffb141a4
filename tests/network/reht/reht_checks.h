#ifndef WEIR_TESTS_REHT_CHECKS_H
#define WEIR_TESTS_REHT_CHECKS_H

#include "base/random.h"
#include "network/network.h"
#include "network/reht/reht.h"
#include "support/harness.h"

enum { REHT_VARIANT_COUNT = 18 };

/* Every combination of strides, hashing and grouping. The text lasts until the next call. */
const char *reht_variant(size_t index);

/* Compiles with `reht`, and returns the engine. */
const struct reht *reht_compile(weir_network *network, const char *variant);

/* Compares the engine with `walk`, on packets at and beside the ends of routes and ACL lines. */
void reht_check_against_walk(const weir_network *network, struct random *random, size_t count);

#endif
