/* The ACL half of the `auto` engine. It finds the verdicts of all ACLs for a burst of packets, and
 * adds their number to the routing behavior that the trie (fib.h) has found.
 *
 * ACLs are merged into groups, and each group is one decision diagram (network/filtering.h). Say
 * one ACL permits TCP and another permits port 53. Their diagram has four values, one for each pair
 * of verdicts. For each address family it is laid out as an automaton that reads a byte of the key
 * at a step (automaton.h): here the protocol, and then the two bytes of the port. Every packet
 * takes the same three steps, so there is no branch to mispredict, and the loads of several packets
 * overlap. A small automaton runs in vector registers instead (vector_automaton.h).
 *
 * Usually one group holds every ACL. The classifier is then called whole, and the automaton's
 * outcome gives the number at once. Otherwise the verdicts of the groups are put together in a row
 * of bits, and the row is looked up. An ACL too large for any group is searched as a rule table.
 *
 * A classifier never changes, so lookups need no lock. A change to an ACL makes a new one, which
 * shares with the old one the parts that the change left alone. */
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
