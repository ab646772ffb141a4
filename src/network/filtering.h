/* The ACLs that filters use, as decision diagrams.
 *
 * ACLs are merged into groups, each one diagram from a packet to the verdicts of its members. As a
 * rule one group holds them all. Where a merger would explode, its two halves stay apart; an ACL
 * whose own diagram would is in no group, and is left to be searched as a list of rules. */
#ifndef WEIR_NETWORK_FILTERING_H
#define WEIR_NETWORK_FILTERING_H

#include "base/progress.h"
#include "network/labels.h"

struct network_host;

/* It must not move once it is started. */
struct filtering {
    const struct model *model;
    struct labels *labels;
    weir_progress progress;
    struct header_space space;
    struct diagram_store store; /* engines may use it too, and pin what they keep */
    size_t group_nodes;         /* the budget of one group */
    struct rows partials;       /* the values of groups: verdicts, with 0 for those of others */
    uint64_t *scratch;          /* one such row */
    diagram *groups;            /* pinned; at least one */
    size_t group_count;
    uint32_t *group_of; /* by bit; NO_ID for an ACL that is in none */
};

/* Which comes first in the diagrams, after the Ethernet type. */
enum field_order { DESTINATION_FIRST, DESTINATION_LAST };

/* All zeros makes groups of the usual size, with the destination first. */
struct filtering_plan {
    enum field_order order;
    enum {
        GROUP_ALWAYS,
        GROUP_WHILE_WHOLE, /* stops once it cannot be whole, and leaves the rest in no group */
        GROUP_NEVER,
    } grouping;
    unsigned doublings; /* of the budget of a group */
};

/* Even on failure, the filtering is to be destroyed. */
weir_status filtering_init(struct filtering *filtering, const struct network_host *host,
                           struct memory *memory, struct filtering_plan plan, weir_error *error);
void filtering_destroy(struct filtering *filtering);

/* Whether one group holds every ACL. */
bool filtering_is_whole(const struct filtering *filtering);

/* If it is whole, gives each of its ACL behaviors a number. Otherwise there may be too many, and
 * lookups number those that they meet. */
weir_status filtering_number(struct filtering *filtering, weir_error *error);

/* The set of packets that `acl` permits. */
diagram filtering_permitted(const struct model *model, uint32_t acl,
                            const struct header_space *space, struct diagram_store *store);

/* One group of every ACL, as large as it may be. It collects garbage. */
diagram filtering_merge_all(struct filtering *filtering);

/* How things stood before a refresh. */
struct filtering_log {
    uint32_t bit;
    uint32_t group;
    diagram old_diagram;
    size_t group_count;
};

/* After the ACL at `bit` has changed, corrects its group. Even on failure, finish with
 * filtering_log_end(). */
weir_status filtering_refresh(struct filtering *filtering, uint32_t bit, struct filtering_log *log,
                              weir_error *error);

/* Unless `keep`, undoes the refresh. */
void filtering_log_end(struct filtering *filtering, const struct filtering_log *log, bool keep);

#endif
