/* The HTML report: a fixed page, with the network written into it as JSON.
 *
 * The page (the folder `page`) carries the network's whole description and traces packets itself,
 * so that any address can be looked up without a server. What takes decision diagrams is worked out
 * here. A behavior is a class of packets that every node treats alike. It has two parts: a routing
 * behavior, which is the route that each node chooses, and a row of verdicts, one for each ACL. A
 * finding is a violation of a check, with an example packet.
 *
 * Take one router with routes for 10.0.0.0/8 and 0.0.0.0/0, and an ACL that denies TCP port 23.
 *
 *     field_data.c      writes the header fields that the page's form may ask for
 *     model_data.c      writes the node, its ports, the two prefixes and the ACL's lines
 *     behavior_data.c   writes four behaviors: each of the two routes, permitted or denied
 *     finding_data.c    writes what the verifier found, if there is one
 *
 * Where nodes are pipelines, trace_data.c takes the place of behavior_data.c. It writes finished
 * traces of examples, and the page gives no verdict on any other packet.
 *
 * When the user types a packet to 10.1.2.3, port 23, the page finds the longest prefix and the
 * first matching line by itself. That gives it the path, and also says which behavior this is.
 *
 * Listing every path of every behavior would make a page of gigabytes for a large network. The
 * description is only about as large as the files that it was read from. */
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
    const char *network_path; /* borrowed, for the command that the page offers; or NULL */
    uint32_t from_node;       /* or NO_ID */
    uint32_t from_port;       /* likewise */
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
void report_write_fields(struct script *script);
void report_write_model(struct script *script, const struct model *model);
weir_status report_write_behaviors(struct script *script, weir_report *report, weir_error *error);
void report_write_trace(struct script *script, const weir_trace *trace);
weir_status report_write_examples(struct script *script, const weir_report *report,
                                  weir_error *error);
weir_status report_write_findings(struct script *script, const weir_report *report,
                                  weir_verifier *verifier, weir_error *error);

/* Made by cmake/report_page.cmake: the page before and after its data, each ending in a NUL. */
extern const unsigned char report_page_head[];
extern const unsigned char report_page_tail[];

#endif
