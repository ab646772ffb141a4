/* Which traffic takes another path, or meets another fate, in one network than in another. The
 * answer is exact, over every IPv4 and IPv6 packet.
 *
 * Nodes and ports correspond by name, and a node that one network lacks has no routes there. A
 * comparison belongs to one thread at a time, and must be destroyed before its networks. */
#ifndef WEIR_NETWORK_COMPARE_H
#define WEIR_NETWORK_COMPARE_H

#include <weir/network_verify.h>

typedef struct weir_comparison weir_comparison;

/* Both networks must be compiled. If `scope` is NULL or has no entries, each shift is given from
 * where it starts: the node that does something else with the packets, or the port without a link
 * whose inbound filter does. With pipelines, it is given from each of those that leads to it. */
WEIR_API weir_status weir_network_compare(weir_comparison **comparison,
                                          const weir_network *old_network,
                                          const weir_network *new_network, const weir_scope *scope,
                                          const weir_question_options *options, weir_error *error);
WEIR_API void weir_comparison_destroy(weir_comparison *comparison);

/* The layout of the comparison's keys: the old network's, then the other fields of the new one. */
WEIR_API const weir_schema *weir_comparison_schema(const weir_comparison *comparison);

/* How many shifts there are. Those that end otherwise come first. */
WEIR_API size_t weir_comparison_count(const weir_comparison *comparison);

/* Whether the shift depends on something unknown: a pipeline's unknown, or a doubt that its packets
 * meet in one network only. Its paths may then look alike. */
WEIR_API bool weir_comparison_uncertain(const weir_comparison *comparison, size_t index);

/* Whether the packet in `key` is one of the shift's. */
WEIR_API bool weir_comparison_contains(const weir_comparison *comparison, size_t index,
                                       const void *key);

/* All the packets from one entry whose paths differ, and that trade one set of fates for another.
 */
typedef struct weir_shift {
    weir_entry_point from;

    /* Some path ends with a fate, at a node, that none does in the other network. All loops count
     * as one end, and headers count where a path arrives. If not, only the way there differs. */
    bool ends_differ;
    unsigned old_fates; /* a bit for each weir_fate that a path has */
    unsigned new_fates;

    const weir_match *const *matches;
    size_t match_count;
    bool more_matches; /* the list was cut short */
    const void *key;   /* one of the packets */

    /* Each lists one path of that packet: one that the other lacks, if it has any. NULL where the
     * network lacks the entry's node. */
    const weir_trace *old_trace;
    const weir_trace *new_trace;
} weir_shift;

/* `*shift` lasts until the next call of this. It fails if a network has changed meanwhile. */
WEIR_API weir_status weir_comparison_describe(weir_comparison *comparison, size_t index,
                                              const weir_shift **shift, weir_error *error);

#endif
