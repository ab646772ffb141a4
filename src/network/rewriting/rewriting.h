/* Behaviors in a network whose nodes may be pipelines.
 *
 * An engine finds what the routes and ACLs do with a packet as it enters. That no longer settles
 * its paths: a router may look up its source, or translate it, and the nodes beyond then see
 * another packet. So a behavior gets a third part, its *class*, which is a set of *facts*. Take
 *
 *     edge:  translate the source of 10.0.0.0/8 to 192.0.2.1
 *     core:  ACL `web` permits 192.0.2.1 to port 80
 *
 * A *form* is what some chain of translations does to a header: it sets some of its bits. Here
 * there are two, "as it came" and "with the source 192.0.2.1". A packet from 10.1.1.1 to port 80
 * has the facts "the translation applies to the first form" and "`web` permits the second". One
 * from 11.1.1.1 has none, which is class 0. Like the rest of a behavior, facts ignore the links.
 *
 * A form only fixes bits, so each fact is a test of the header at ingress. pull_back.c merges all
 * those tests into one diagram, and then a lookup rewrites nothing: it is the trie and one
 * automaton. facts.c finds the same facts for one packet, by rewriting it. That is the reference.
 *
 * If that diagram is too large, it leaves the verdicts out, and each changed form takes a second
 * lookup. Without NAT there is no diagram: a tunnel's outer packet is the same for all, and
 * sources take a second walk of the trie.
 *
 * Hosts and switches are not taken apart so. With one of them in the network, a packet's class is
 * the graph of its paths from every entry, which runs.c finds by running the pipelines.
 *
 * A change only marks the automaton as stale, and the next lookup builds it again. */
#ifndef WEIR_NETWORK_REWRITING_REWRITING_H
#define WEIR_NETWORK_REWRITING_REWRITING_H

#include "network/network.h"

/* Its numbers last as long as the network, through any number of compilations. */
weir_status rewriting_create(weir_network *network, weir_error *error);
void rewriting_destroy(struct rewriting *rewriting);

/* Within a compilation or a change. `rewriting` may be NULL. */
void rewriting_compiled(struct rewriting *rewriting);
void rewriting_changed(struct rewriting *rewriting, struct journal_entry change);

/* The rest need the network's lock. */
void rewriting_classify(struct rewriting *rewriting, const void *keys, size_t count,
                        weir_behavior *behaviors);

/* Whether `doubts` holds for the packet in some form, or a pipeline does not know what it does. */
typedef bool header_test(const struct model *model, const void *key);
bool rewriting_uncertain(struct rewriting *rewriting, const void *key, header_test *doubts);

/* The same for a network that is not compiled. */
bool uncertain_by_running(const struct model *model, const void *key, header_test *doubts);

/* The part of a behavior that the engine gives. */
weir_behavior rewriting_base(struct rewriting *rewriting, weir_behavior behavior);

/* Adds to `stats`. */
void rewriting_get_stats(struct rewriting *rewriting, weir_network_stats *stats);

#endif
