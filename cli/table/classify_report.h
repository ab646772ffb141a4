/* What `weir classify` prints: a line for each packet, or the hits of each rule. */
#ifndef WEIR_CLI_TABLE_CLASSIFY_REPORT_H
#define WEIR_CLI_TABLE_CLASSIFY_REPORT_H

#include <weir/table.h>

#include "base/memory.h"
#include "cli/common/output.h"
#include "formats/pipeline/cisco/large_list.h"
#include "formats/pipeline/linux/classifier.h"

/* A rule's value says which file its line is in. */
enum origin { FROM_RULES = 0, FROM_PACKETS = 1 };

struct hits {
    uint64_t packets;
    uint64_t bytes;
};

struct report {
    const struct large_list *list;      /* or NULL; it answers in place of the table */
    const char *files[2];               /* by origin */
    const weir_rules *notes;            /* what uncertain rules refer to, or NULL */
    const struct host_classifier *host; /* answers where the table cannot, or NULL */
    bool json;
    bool csv;
    struct hits *hits; /* by rule number, with the misses at 0 */
    size_t hits_capacity;
    struct memory memory;
};

/* `first` is the position of the first packet in its stream, from 1. Any thread may call it. */
void report_packets(const struct report *report, const weir_table *table, uint64_t first,
                    const void *keys, const weir_result *results, size_t count, struct output *out);

/* Replaces the results that the table is not sure of by the host's. */
void report_settle(const struct report *report, const weir_table *table, const void *keys,
                   weir_result *results, size_t count);

/* Makes room to count the hits of the rules up to `last_number`. */
weir_status report_reserve(struct report *report, uint64_t last_number, weir_error *error);
void report_count(struct report *report, const weir_result *results, const uint32_t *lengths,
                  size_t count);
void report_summary(const struct report *report, const weir_table *table, uint64_t last_number);
void report_free(struct report *report);

#endif
