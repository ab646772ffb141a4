#include "formats/pipeline/linux/classifier.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "formats/pipeline/linux/verdicts.h"
#include "table/rules.h"

struct host_classifier {
    struct pipeline *pipeline;
    struct host host;
    struct host_verdicts verdicts;
    bool has_flat_rules;
};

static weir_status read_host(struct host *host, struct source source,
                             const weir_pipeline_options *options, weir_error *error)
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

static weir_status finish_host(struct host_classifier *own, const char *start, bool strict,
                               weir_error *error)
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
static weir_status export_if_possible(struct host_classifier *own, weir_rules **rules,
                                      const weir_load_options *loading, weir_error *error)
{
    const struct host *host = &own->host;
    weir_load_options options = *loading;
    options.strict = false;
    struct loader loader = {.options = &options};
    TRY(weir_rules_create(&loader.rules, error));
    own->has_flat_rules = !host->stack.routes.count && !host->stack.settings.count &&
                          !host->connections.count &&
                          host_export(&own->verdicts, &loader, NULL) == WEIR_OK;
    if (!own->has_flat_rules) {
        weir_rules_destroy(loader.rules);
        TRY(weir_rules_create(&loader.rules, error));
    }
    rules_set_origin(*rules = loader.rules, host_parser(host), loader.left_out);
    return WEIR_OK;
}

weir_status host_classifier_load(struct host_classifier **classifier, weir_rules **rules,
                                 struct source source, const weir_load_options *loading,
                                 weir_pipeline_options options, weir_error *error)
{
    struct host_classifier *own = *classifier = calloc(1, sizeof *own);
    if (!own)
        return error_no_memory(error);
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
    TRY(export_if_possible(own, rules, loading, error));
    host_number_all_verdicts(&own->verdicts);
    return pipeline_finish(own->pipeline, error);
}

void host_classifier_destroy(struct host_classifier *classifier)
{
    if (classifier && classifier->pipeline) {
        host_verdicts_destroy(&classifier->verdicts);
        host_destroy(&classifier->host);
        pipeline_destroy(classifier->pipeline);
    }
    free(classifier);
}

const struct pipeline *host_classifier_pipeline(const struct host_classifier *classifier)
{
    return classifier->pipeline;
}

bool host_classifier_is_flat(const struct host_classifier *classifier)
{
    return classifier->has_flat_rules;
}

const struct host_verdict *host_classifier_verdict(const struct host_classifier *classifier,
                                                   uint64_t number)
{
    return number < classifier->verdicts.list.count ? &classifier->verdicts.list.items[number]
                                                    : NULL;
}

void host_classifier_explain(const struct host_classifier *classifier, const weir_schema *schema,
                             const void *key, struct host_explanation *explanation)
{
    host_explain(&classifier->verdicts, schema, key, explanation);
}
