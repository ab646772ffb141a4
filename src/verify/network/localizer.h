/* The inside of weir_localizer. Each deviation gives a group of suspects, any one of which could
 * have caused it, and an explanation takes at least one from every group. */
#ifndef WEIR_VERIFY_NETWORK_LOCALIZER_H
#define WEIR_VERIFY_NETWORK_LOCALIZER_H

#include "verify/network/hitting.h"
#include "verify/network/replay.h"

struct deviation {
    struct observation observation;
    weir_deviation shown;
};

struct candidate {
    uint32_t count;
    uint64_t vouched;
    uint32_t members[MAX_HITTING_SET];
    weir_explanation shown;
};

struct weir_localizer {
    struct question question;
    const weir_network *network;
    uint64_t changes_seen;
    struct replay replay;
    LIST(struct observation) fitting;
    LIST(struct deviation) deviations;

    /* Of the last run */
    struct arena results;
    LIST(weir_suspect) suspects;
    LIST(struct candidate) explanations;
    weir_diagnosis diagnosis;
};

/* Forgets the last run. */
void localizer_clear(weir_localizer *localizer);

#endif
