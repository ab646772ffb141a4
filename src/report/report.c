#include "report/report.h"

#include <stdlib.h>

#include "formats/io/atomic_file.h"

enum { DEFAULT_MAX_BEHAVIORS = 50000, DEFAULT_MAX_FINDINGS = 2000, BURST = 256 };

#define DEFAULT_MEMORY_LIMIT 2000000000U

/* Names may hold colons themselves, so each is tried as the one between node and port. */
static weir_status find_entry(weir_report *report, const char *text, weir_error *error)
{
    const struct model *model = &report->network->model;
    if (model_find_node(model, name_of(text), &report->from_node, NULL) == WEIR_OK)
        return WEIR_OK;
    for (const char *colon = text; (colon = strchr(colon, ':')); colon++) {
        struct name node = {text, (size_t)(colon - text)};
        if (model_find_node(model, node, &report->from_node, NULL) != WEIR_OK)
            continue;
        report->from_port = model_find_port(model, report->from_node, name_of(colon + 1));
        if (report->from_port != NO_ID)
            return WEIR_OK;
    }
    return error_set(error, WEIR_ERROR_NOT_FOUND, "the network has no node or port \"%s\"", text);
}

weir_status weir_report_create(weir_report **report, const weir_network *network,
                               const weir_report_options *options, weir_error *error)
{
    static const weir_report_options defaults;
    options = options ? options : &defaults;
    *report = NULL;
    TRY(network_check_compiled(network, error));
    weir_report *made = malloc(sizeof *made);
    if (!made)
        return error_no_memory(error);
    *made = (weir_report){
        .network = network,
        .memory.limit = options->memory_limit ? options->memory_limit : DEFAULT_MEMORY_LIMIT,
        .title = strdup(options->title ? options->title : "Network"),
        .from_node = NO_ID,
        .from_port = NO_ID,
        .max_behaviors = options->max_behaviors ? options->max_behaviors : DEFAULT_MAX_BEHAVIORS,
        .max_findings = options->max_findings ? options->max_findings : DEFAULT_MAX_FINDINGS,
        .behaviors.memory = &made->memory,
        .examples = {.memory = &made->memory, .size = network->model.schema.key_size},
    };
    if (options->allocator)
        made->memory.allocator = *options->allocator;
    weir_status status = made->title ? WEIR_OK : error_no_memory(error);
    if (status == WEIR_OK && options->from)
        status = find_entry(made, options->from, error);
    if (status == WEIR_OK)
        *report = made;
    else
        weir_report_destroy(made);
    return status;
}

void weir_report_destroy(weir_report *report)
{
    if (!report)
        return;
    rows_destroy(&report->examples);
    id_map_destroy(&report->behaviors);
    memory_free(&report->memory, report->counts, report->counts_capacity * sizeof *report->counts);
    free(report->title);
    free(report);
}

struct behavior_counts *report_counts_of(weir_report *report, weir_behavior behavior,
                                         const void *example)
{
    size_t known = report->behaviors.count;
    if (behavior == WEIR_NO_BEHAVIOR ||
        !memory_reserve(&report->memory, &report->counts, &report->counts_capacity, known + 1,
                        sizeof *report->counts))
        return NULL;
    uint32_t id = id_map_number(&report->behaviors, behavior);
    if (id == NO_ID)
        return NULL;
    struct behavior_counts *counts = &report->counts[id];
    if (id == known)
        *counts = (struct behavior_counts){.behavior = behavior, .example = NO_ID};
    if (example && counts->example == NO_ID)
        counts->example = rows_add(&report->examples, example);
    return example && counts->example == NO_ID ? NULL : counts;
}

weir_status weir_report_count(weir_report *report, const void *keys, const uint32_t *lengths,
                              size_t count, weir_error *error)
{
    TRY(network_refuse_pipelines(report->network, "a ranking by traffic", error));
    size_t key_size = report->examples.size;
    weir_behavior behaviors[BURST];
    for (size_t i = 0; i < count; i++) {
        const char *key = (const char *)keys + i * key_size;
        if (i % BURST == 0)
            weir_network_classify(report->network, key, MIN(count - i, BURST), behaviors);
        struct behavior_counts *counts = report_counts_of(report, behaviors[i % BURST], key);
        if (!counts)
            return memory_error(&report->memory, error);
        counts->packets++;
        counts->bytes += lengths ? lengths[i] : 0;
    }
    return WEIR_OK;
}

static weir_status write_page(FILE *file, weir_report *report, weir_verifier *verifier,
                              weir_error *error)
{
    const struct model *model = &report->network->model;
    struct script script = {.file = file, .schema = &model->schema};
    fputs((const char *)report_page_head, file);
    script_open(&script, NULL, '{');
    script_string(&script, "title", report->title);
    script_string(&script, "version", weir_version());
    script_id(&script, "fromNode", report->from_node);
    script_id(&script, "fromPort", report->from_port);
    script_string(&script, "path", report->network_path);
    report_write_fields(&script);
    report_write_model(&script, model);
    if (model_has_pipelines(model))
        TRY(report_write_examples(&script, report, error));
    else
        TRY(report_write_behaviors(&script, report, error));
    if (verifier)
        TRY(report_write_findings(&script, report, verifier, error));
    script_close(&script, '}');
    fputs((const char *)report_page_tail, file);
    return WEIR_OK;
}

/* The page is made in memory first, because a pipe cannot take back a part of one. */
weir_status weir_report_save(weir_report *report, weir_verifier *verifier, const char *path,
                             weir_error *error)
{
    char *page = NULL;
    size_t size = 0;
    FILE *buffer = open_memstream(&page, &size);
    if (!buffer)
        return error_no_memory(error);
    weir_status status = write_page(buffer, report, verifier, error);
    bool broken = ferror(buffer);
    if ((fclose(buffer) != 0 || broken) && status == WEIR_OK)
        status = error_no_memory(error);
    struct atomic_file out;
    if (status == WEIR_OK)
        status = atomic_file_open(&out, path, error);
    if (status == WEIR_OK) {
        fwrite(page, 1, size, out.file);
        status = atomic_file_close(&out, WEIR_OK, error);
    }
    free(page);
    return status;
}
