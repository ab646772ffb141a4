/* The ACL half of the `auto` engine: an automaton for each group of ACLs and each address family,
 * and a rule table for each ACL that is in no group. A classifier never changes; its successor
 * shares the parts that a change left alone. */
#ifndef WEIR_NETWORK_AUTO_ACL_CLASSIFIER_H
#define WEIR_NETWORK_AUTO_ACL_CLASSIFIER_H

#include "network/auto/fib.h"

struct acl_classifier;

/* `old` is NULL, or the classifier from before the ACL at `changed_bit` changed. */
weir_status acl_classifier_create(struct acl_classifier **classifier,
                                  const struct network_host *host, const struct acl_classifier *old,
                                  uint32_t changed_bit, weir_error *error);

/* Gives up a classifier, which readers may still be using if there is a `reclaimer`. */
void acl_classifier_release(struct acl_classifier *classifier, const struct network_host *host,
                            struct reclaimer *reclaimer);

/* Adds the ACL part to the behaviors of up to AUTO_BURST packets, all of which are of `family`
 * (FAMILY_COUNT for those that are not IP). */
void acl_classifier_apply(const struct acl_classifier *classifier, enum family family,
                          const uint8_t *keys, size_t count, weir_behavior *behaviors);

size_t acl_classifier_bytes(const struct acl_classifier *classifier);

#endif
