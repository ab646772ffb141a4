#include "cli/table/classify_host.h"

#include <inttypes.h>
#include <sys/stat.h>

#include "cli/common/warnings.h"
#include "table/rules.h"

static weir_status read_host(struct host *host, struct source source, const weir_pipeline_options *options, weir_error *error)
{
    struct pipeline_loader loader = {host->pipeline, .options = options};
    struct stat about;
    if (!source.in_memory && stat(source.name, &about) == 0 && S_ISDIR(about.st_mode)) {
        loader.folder = source.name;
        return host_read_files(host, &loader, error);
    }
    struct text_reader reader;
    TRY(text_reader_open(&reader, &source, error));
    loader.reader = &reader;
    weir_status status = host_read_files(host, &loader, error);
    text_reader_close(&reader);
    return status;
}

static weir_status finish_host(struct classified_host *own, const char *start, bool strict, weir_error *error)
{
    struct host *host = &own->host;
    bool routes = host->stack.knows_local[0] || host->stack.knows_local[1];
    if (!start && !routes)
        TRY(host_busy_hook(host, &start, error));
    TRY(host_finish(host, start, error));
    host_note_busy_rules(host);
    TRY(host_settle_notes(host, strict, error));
    return host_verdicts_start(&own->verdicts, error);
}

/* Flat rules know nothing of routes and connections, and may be too many. */
static weir_status export_if_possible(struct classified_host *own, weir_rules **rules, const weir_load_options *loading, weir_error *error)
{
    const struct host *host = &own->host;
    weir_load_options options = *loading;
    options.strict = false;
    struct loader loader = {.options = &options};
    TRY(weir_rules_create(&loader.rules, error));
    own->has_flat_rules = !host->stack.routes.count && !host->stack.settings.count && !host->connections.count &&
                          host_export(&own->verdicts, &loader, NULL) == WEIR_OK;
    if (!own->has_flat_rules) {
        weir_rules_destroy(loader.rules);
        TRY(weir_rules_create(&loader.rules, error));
    }
    rules_set_origin(*rules = loader.rules, host_parser(host), loader.left_out);
    return WEIR_OK;
}

weir_status classified_host_load(struct classified_host *own, weir_rules **rules, struct source source,
                                 const weir_load_options *loading, const struct pipeline_input *input, weir_error *error)
{
    weir_pipeline_options options = input->options;
    options.schema = loading->table.schema;
    options.encoding = source.encoding = loading->encoding;
    TRY(pipeline_create(&own->pipeline, &options, error));
    host_start(&own->host, own->pipeline);
    own->verdicts.host = &own->host;
    TRY(read_host(&own->host, source, &options, error));
    weir_status status = finish_host(own, loading->chain, loading->strict, error);
    if (status != WEIR_OK && !error->line)
        error_locate(error, source.name, 0, 0);
    TRY(status);
    for (size_t i = 0; i < own->pipeline->notes.count; i++) {
        const weir_pipeline_note *note = &own->pipeline->notes.items[i];
        warning("%s:%" PRIu64 ": warning: %s", note->file, note->line, note->text);
    }
    warnings_flush();
    TRY(export_if_possible(own, rules, loading, error));
    host_number_all_verdicts(&own->verdicts);
    return pipeline_finish(own->pipeline, error);
}

void classified_host_destroy(struct classified_host *own)
{
    if (!own->pipeline)
        return;
    host_verdicts_destroy(&own->verdicts);
    host_destroy(&own->host);
    pipeline_destroy(own->pipeline);
}
