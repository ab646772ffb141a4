#include "measure/dataset.h"

#include <stdlib.h>
#include <weir/load.h>

#include "base/error.h"
#include "formats/packets/list.h"
#include "generate/generate.h"
#include "packet/frame_build.h"

static weir_status renumber(const weir_rules *rules, weir_rules **renumbered, weir_error *error)
{
    TRY(weir_rules_create(renumbered, error));
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        weir_rule rule = *weir_rules_at(rules, i);
        rule.number = i + 1;
        TRY(weir_rules_append(*renumbered, &rule, error));
    }
    return WEIR_OK;
}

/* By way of a table, which merges the rules that repeat a match and priority. */
static weir_status take_rules(struct dataset *dataset, const weir_rules *rules, weir_error *error)
{
    weir_table_options options = {.engine = "linear"};
    weir_table *table = NULL;
    weir_rules *distinct = NULL;
    TRY(weir_table_create(&table, rules, &options, error));
    weir_status status = weir_schema_copy(&dataset->schema, weir_table_schema(table), error);
    if (status == WEIR_OK)
        status = weir_table_rules(table, &distinct, error);
    weir_table_destroy(table);
    if (status == WEIR_OK)
        status = renumber(distinct, &dataset->rules, error);
    weir_rules_destroy(distinct);
    return status;
}

weir_status dataset_load_packets(struct dataset *dataset, const char *path, weir_progress progress,
                                 weir_error *error)
{
    struct packet_list list;
    TRY(packet_list_load(&list, path, dataset->schema,
                         &(weir_packets_options){.progress = progress}, error));
    dataset->keys = list.keys;
    dataset->key_count = list.count;
    return list.count ? WEIR_OK
                      : error_set(error, WEIR_ERROR_INPUT, "%s: there are no packets", path);
}

static weir_status draw_packets(struct dataset *dataset, weir_error *error)
{
    dataset->key_count = GENERATED_PACKETS;
    dataset->keys = calloc(dataset->key_count, weir_schema_key_size(dataset->schema));
    if (!dataset->keys)
        return error_no_memory(error);
    return generate_keys(dataset->rules, dataset->schema,
                         &(struct traffic_recipe){.pattern = TRAFFIC_UNIFORM}, dataset->keys,
                         dataset->key_count, error);
}

weir_status dataset_make(struct dataset *dataset, const weir_rules *rules, const char *rules_path,
                         const char *packets_path, weir_progress progress, weir_error *error)
{
    *dataset = (struct dataset){0};
    if (!weir_rules_count(rules))
        return error_set(error, WEIR_ERROR_INPUT, "%s: there are no rules", rules_path);
    weir_status status = take_rules(dataset, rules, error);
    if (status == WEIR_OK)
        status = packets_path ? dataset_load_packets(dataset, packets_path, progress, error)
                              : draw_packets(dataset, error);
    if (status != WEIR_OK)
        dataset_free(dataset);
    return status;
}

weir_status dataset_load(struct dataset *dataset, const char *rules_path, const char *packets_path,
                         weir_progress progress, weir_error *error)
{
    weir_rules *rules;
    TRY(weir_rules_load(&rules, rules_path, &(weir_load_options){.progress = progress}, error));
    weir_status status = dataset_make(dataset, rules, rules_path, packets_path, progress, error);
    weir_rules_destroy(rules);
    return status;
}

/* Each frame starts on a cache line, as in a network card's buffers. */
weir_status dataset_build_frames(struct dataset *dataset, weir_error *error)
{
    dataset->frames = calloc(dataset->key_count, sizeof *dataset->frames);
    dataset->frame_bytes = aligned_alloc(CACHE_LINE, dataset->key_count * FRAME_BUILD_SIZE);
    if (!dataset->frames || !dataset->frame_bytes)
        return error_no_memory(error);
    uint8_t *next = dataset->frame_bytes;
    for (size_t i = 0; i < dataset->key_count; i++) {
        const void *key = (const char *)dataset->keys + i * weir_schema_key_size(dataset->schema);
        size_t size = frame_build(dataset->schema, key, next);
        weir_value port = weir_key_get(dataset->schema, key, WEIR_FIELD_IN_PORT);
        dataset->frames[i] =
            (weir_frame){.data = next, .captured = (uint32_t)size, .in_port = (uint32_t)port.low};
        next += round_up(size, CACHE_LINE);
    }
    return WEIR_OK;
}

void dataset_free(struct dataset *dataset)
{
    weir_rules_destroy(dataset->rules);
    weir_schema_destroy(dataset->schema);
    free(dataset->keys);
    free(dataset->frames);
    free(dataset->frame_bytes);
    *dataset = (struct dataset){0};
}
