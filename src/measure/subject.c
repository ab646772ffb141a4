#include "measure/subject.h"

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
static weir_status take_rules(struct subject *subject, const weir_rules *rules, weir_error *error)
{
    weir_table_options options = {.engine = "linear"};
    weir_table *table = NULL;
    weir_rules *distinct = NULL;
    TRY(weir_table_create(&table, rules, &options, error));
    weir_status status = weir_schema_copy(&subject->schema, weir_table_schema(table), error);
    if (status == WEIR_OK)
        status = weir_table_rules(table, &distinct, error);
    weir_table_destroy(table);
    if (status == WEIR_OK)
        status = renumber(distinct, &subject->rules, error);
    weir_rules_destroy(distinct);
    return status;
}

static weir_status load_packets(struct subject *subject, const char *path, weir_progress progress,
                                weir_error *error)
{
    struct packet_list list;
    TRY(packet_list_load(&list, path, subject->schema,
                         &(weir_packets_options){.progress = progress}, error));
    subject->keys = list.keys;
    subject->key_count = list.count;
    return list.count ? WEIR_OK
                      : error_set(error, WEIR_ERROR_INPUT, "%s: there are no packets", path);
}

static weir_status draw_packets(struct subject *subject, weir_error *error)
{
    subject->key_count = GENERATED_PACKETS;
    subject->keys = calloc(subject->key_count, weir_schema_key_size(subject->schema));
    if (!subject->keys)
        return error_no_memory(error);
    return generate_keys(subject->rules, subject->schema,
                         &(struct traffic_recipe){.pattern = TRAFFIC_UNIFORM}, subject->keys,
                         subject->key_count, error);
}

weir_status subject_make(struct subject *subject, const weir_rules *rules, const char *rules_path,
                         const char *packets_path, weir_progress progress, weir_error *error)
{
    *subject = (struct subject){0};
    if (!weir_rules_count(rules))
        return error_set(error, WEIR_ERROR_INPUT, "%s: there are no rules", rules_path);
    weir_status status = take_rules(subject, rules, error);
    if (status == WEIR_OK)
        status = packets_path ? load_packets(subject, packets_path, progress, error)
                              : draw_packets(subject, error);
    if (status != WEIR_OK)
        subject_free(subject);
    return status;
}

weir_status subject_load(struct subject *subject, const char *rules_path, const char *packets_path,
                         weir_progress progress, weir_error *error)
{
    weir_rules *rules;
    TRY(weir_rules_load(&rules, rules_path, &(weir_load_options){.progress = progress}, error));
    weir_status status = subject_make(subject, rules, rules_path, packets_path, progress, error);
    weir_rules_destroy(rules);
    return status;
}

/* Each frame starts on a cache line, as in a network card's buffers. */
weir_status subject_build_frames(struct subject *subject, weir_error *error)
{
    subject->frames = calloc(subject->key_count, sizeof *subject->frames);
    subject->frame_bytes = aligned_alloc(CACHE_LINE, subject->key_count * FRAME_BUILD_SIZE);
    if (!subject->frames || !subject->frame_bytes)
        return error_no_memory(error);
    uint8_t *next = subject->frame_bytes;
    for (size_t i = 0; i < subject->key_count; i++) {
        const void *key = (const char *)subject->keys + i * weir_schema_key_size(subject->schema);
        size_t size = frame_build(subject->schema, key, next);
        weir_value port = weir_key_get(subject->schema, key, WEIR_FIELD_IN_PORT);
        subject->frames[i] =
            (weir_frame){.data = next, .captured = (uint32_t)size, .in_port = (uint32_t)port.low};
        next += round_up(size, CACHE_LINE);
    }
    return WEIR_OK;
}

void subject_free(struct subject *subject)
{
    weir_rules_destroy(subject->rules);
    weir_schema_destroy(subject->schema);
    free(subject->keys);
    free(subject->frames);
    free(subject->frame_bytes);
    *subject = (struct subject){0};
}
