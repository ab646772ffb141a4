/* What a benchmark works on: rules and packets, all in memory. */
#ifndef WEIR_MEASURE_DATASET_H
#define WEIR_MEASURE_DATASET_H

#include <weir/table.h>

enum { GENERATED_PACKETS = 100000 };

struct dataset {
    /* At least one; no two alike in match and priority, and numbered 1, 2, 3... in their order. So
     * a line that expands to several matches counts as several rules. */
    weir_rules *rules;
    weir_schema *schema;
    void *keys;
    size_t key_count; /* at least 1 */

    /* After dataset_build_frames(): an Ethernet frame for each key. */
    weir_frame *frames;
    uint8_t *frame_bytes;
};

/* Without a `packets_path`, packets are drawn evenly from the rules. On failure there is nothing
 * to free. */
weir_status dataset_load(struct dataset *dataset, const char *rules_path, const char *packets_path,
                         weir_progress progress, weir_error *error);

/* The same with the rules of `rules_path` already read. */
weir_status dataset_make(struct dataset *dataset, const weir_rules *rules, const char *rules_path,
                         const char *packets_path, weir_progress progress, weir_error *error);

/* For a dataset that has only its schema. */
weir_status dataset_load_packets(struct dataset *dataset, const char *path, weir_progress progress,
                                 weir_error *error);
weir_status dataset_build_frames(struct dataset *dataset, weir_error *error);
void dataset_free(struct dataset *dataset);

#endif
