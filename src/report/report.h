/* The page carries the network's description and follows packets itself, so any address can be
 * looked up. What takes decision diagrams is worked out here: which behaviors exist, and for which
 * destinations. page/network.js and page/behaviors.js read what these files write. */
#ifndef WEIR_REPORT_REPORT_H
#define WEIR_REPORT_REPORT_H

#include <weir/network_report.h>

#include "base/error.h"
#include "network/network.h"
#include "report/script_json.h"

struct behavior_counts {
    weir_behavior behavior;
    uint64_t packets;
    uint64_t bytes;
    uint32_t example; /* one of the report's, or NO_ID */
};

struct weir_report {
    const weir_network *network;
    struct memory memory;
    char *title;
    uint32_t from_node; /* or NO_ID */
    uint32_t from_port; /* likewise */
    size_t max_behaviors;
    size_t max_findings;

    struct id_map behaviors;
    struct behavior_counts *counts; /* by their numbers there */
    size_t counts_capacity;
    struct rows examples; /* keys */
};

/* Finds or adds. `example` may be NULL. NULL if memory runs out. */
struct behavior_counts *report_counts_of(weir_report *report, weir_behavior behavior,
                                         const void *example);

/* Each adds keys to the page's data. */
void report_write_model(struct script *script, const struct model *model);
weir_status report_write_behaviors(struct script *script, weir_report *report, weir_error *error);
weir_status report_write_findings(struct script *script, const weir_report *report,
                                  weir_verifier *verifier, weir_error *error);

/* Made by cmake/report_page.cmake: the page before and after its data, each ending in a NUL. */
extern const unsigned char report_page_head[];
extern const unsigned char report_page_tail[];

#endif
