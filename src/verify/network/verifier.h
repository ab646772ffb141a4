/* The inside of weir_verifier. It keeps the packets of every violation as one set. A change touches
 * some classes; those are checked anew, and their part of each set is replaced. */
#ifndef WEIR_VERIFY_NETWORK_VERIFIER_H
#define WEIR_VERIFY_NETWORK_VERIFIER_H

#include "verify/network/checks.h"
#include "verify/network/evidence.h"

/* What tells violations apart, and orders them: 32-bit words, the last ones its nodes. */
struct violation_name {
    uint32_t check;
    uint32_t uncertain;
    struct place from;
    uint32_t of_reply;
    uint32_t fate;
    uint32_t doubt_line;
    uint32_t nodes[];
};

/* Its sets are plain, and pinned. */
struct violation {
    const struct violation_name *name; /* NULL until it is first found */
    size_t node_count;
    diagram packets;
    diagram fresh;  /* found in the classes that are being checked */
    diagram before; /* if `changed`, the packets before this run */
    bool changed;
    bool listed;
    weir_trend trend;
};

struct weir_verifier {
    struct question question;
    const weir_network *network;
    struct forwarding forwarding;
    struct checker checker;
    struct decisions decisions;
    LIST(struct check) checks;

    bool current;          /* but for the journal from `changes_seen` on */
    uint64_t changes_seen; /* at the last run */
    uint64_t fecs_checked; /* one by one, in all runs */
    struct pool pool;
    struct symbols known; /* violations, by name */
    struct violation_name *name;
    LIST(struct violation *) listed;
    bool sorted;

    struct evidence evidence;
    weir_violation described;
};

/* Takes back the checks from `count` on, which no run has seen. */
void verifier_drop_checks(weir_verifier *verifier, size_t count);

#endif
