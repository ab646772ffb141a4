/* Picks the front end, and lets it build the pipeline. */
#include <stdarg.h>
#include <sys/stat.h>

#include "formats/pipeline/linux/files.h"
#include "pipeline/handle.h"

enum { TELLING_LINES = 3 }; /* a dump of flows may have a heading */

static const struct front_end *const front_ends[] = {&cisco_front_end, &linux_front_end,
                                                     &ovs_front_end};

static bool is_folder(struct source source)
{
    struct stat about;
    return !source.in_memory && stat(source.name, &about) == 0 && S_ISDIR(about.st_mode);
}

/* `*front_end` is NULL for a format that has none. */
static weir_status open_main_file(struct text_reader *reader, const struct source *source,
                                  const struct front_end **front_end, weir_error *error)
{
    const struct rule_format *format;
    TRY(rule_file_open(reader, source, &format, error));
    *front_end = NULL;
    for (size_t i = 0; i < COUNT_OF(front_ends); i++)
        if (front_ends[i]->format == (format == &nft_format ? &iptables_format : format))
            *front_end = front_ends[i];
    return WEIR_OK;
}

bool source_is_pipeline(struct source source)
{
    if (is_folder(source))
        return true;
    struct text_reader reader;
    const struct front_end *front_end;
    if (open_main_file(&reader, &source, &front_end, NULL) != WEIR_OK)
        return false;
    bool whole = front_end && (!front_end->is_pipeline || front_end->is_pipeline(&reader));
    text_reader_close(&reader);
    return whole;
}

const struct front_end *source_front_end(struct source source)
{
    if (is_folder(source))
        return &linux_front_end;
    struct text_reader reader;
    const struct front_end *front_end;
    if (open_main_file(&reader, &source, &front_end, NULL) != WEIR_OK)
        return NULL;
    text_reader_close(&reader);
    return front_end;
}

bool source_is_host(struct source source)
{
    const struct front_end *front_end = source_front_end(source);
    return front_end && front_end->load == linux_front_end.load;
}

bool sources_are_comparable(struct source one, struct source other)
{
    const struct front_end *first = source_front_end(one);
    const struct front_end *second = first ? source_front_end(other) : NULL;
    return second && strcmp(first->kind, second->kind) == 0;
}

weir_status loader_each_with(const struct pipeline_loader *loader,
                             weir_status (*read_file)(void *context, struct text_reader *reader,
                                                      weir_error *error),
                             void *context, weir_error *error)
{
    for (size_t i = 0; i < loader->options->with_count; i++) {
        struct source source =
            loader->with ? loader->with[i] : source_file(loader->options->with[i]);
        source.encoding = loader->options->encoding;
        struct text_reader reader;
        TRY(text_reader_open(&reader, &source, error));
        weir_status status = read_file(context, &reader, error);
        text_reader_close(&reader);
        TRY(status);
    }
    return WEIR_OK;
}

weir_status pipeline_loader_note(const struct pipeline_loader *loader, const char *file,
                                 uint64_t line, weir_error *error, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (loader->options->strict) {
        error_format(error, WEIR_ERROR_UNSUPPORTED, "%s", text);
        error_locate(error, file, line, 0);
        return WEIR_ERROR_UNSUPPORTED;
    }
    pipeline_note(loader->pipeline, file, line, text);
    return WEIR_OK;
}

static weir_status build(struct pipeline_loader *loader, const struct front_end *front_end,
                         weir_error *error)
{
    if (!front_end) {
        error_format(error, WEIR_ERROR_UNSUPPORTED,
                     "this format cannot be read as a pipeline; `weir classify` takes it");
        error_locate(error, loader->reader->input->name, 0, 0);
        return WEIR_ERROR_UNSUPPORTED;
    }
    TRY(pipeline_create(&loader->pipeline, loader->options, error));
    TRY(front_end->load(loader, error));
    const weir_progress *progress = &loader->options->progress;
    if (progress->report)
        progress->report(progress->context, "building", 0, 0);
    return pipeline_finish(loader->pipeline, error);
}

static const weir_pipeline_options defaults;

/* Gives the loader's pipeline to `*model`, or with its editor to `*pipeline`, or else destroys it.
 */
static weir_status hand_over(const struct pipeline_loader *loader, weir_status status,
                             struct pipeline **model, weir_pipeline **pipeline, weir_error *error)
{
    if (status == WEIR_OK && pipeline)
        return pipeline_publish(pipeline, loader->pipeline, loader->editor, error);
    if (loader->editor)
        loader->editor->destroy(loader->editor);
    if (status == WEIR_OK)
        *model = loader->pipeline;
    else
        pipeline_destroy(loader->pipeline);
    return status;
}

static weir_status read_source(struct pipeline_loader *loader, struct source source,
                               weir_error *error)
{
    struct text_reader reader;
    const struct front_end *front_end;
    if (is_folder(source)) {
        loader->folder = source.name;
        return build(loader, &linux_front_end, error);
    }
    source.progress = loader->options->progress;
    source.encoding = loader->options->encoding;
    TRY(open_main_file(&reader, &source, &front_end, error));
    loader->reader = &reader;
    weir_status status = build(loader, front_end, error);
    loader->reader = NULL;
    text_reader_close(&reader);
    return status;
}

weir_status pipeline_load_source(struct pipeline **pipeline, struct source source,
                                 const weir_pipeline_options *options, weir_error *error)
{
    struct pipeline_loader loader = {.options = options ? options : &defaults};
    *pipeline = NULL;
    return hand_over(&loader, read_source(&loader, source, error), pipeline, NULL, error);
}

bool is_flow_line(const char *line)
{
    return strstr(line, "actions=") && !strstr(line, "group_id=") && !linux_claims(line);
}

static bool has_line(struct source source, bool (*claims)(const char *line))
{
    struct text_reader reader;
    if (text_reader_open(&reader, &source, NULL) != WEIR_OK)
        return false;
    bool found = false;
    for (size_t i = 0;
         !found && i < TELLING_LINES && text_reader_next(&reader, NULL) == WEIR_OK && reader.text;
         i++)
        found = claims(reader.text);
    text_reader_close(&reader);
    return found;
}

weir_status pipeline_load_device(struct pipeline **pipeline, struct source *sources, size_t count,
                                 const weir_pipeline_options *options, weir_error *error)
{
    bool has_main = false;
    for (size_t i = 0; i < count; i++) {
        struct source source = sources[i];
        if ((has_main = has_line(source, is_flow_line))) {
            memmove(sources + 1, sources, i * sizeof source);
            sources[0] = source;
            break;
        }
    }
    weir_pipeline_options with_others = *options;
    with_others.with_count = count - has_main;
    struct pipeline_loader loader = {.options = &with_others, .with = sources + has_main};
    *pipeline = NULL;
    /* A Linux host tells all its files apart by itself. */
    weir_status status = has_main ? read_source(&loader, sources[0], error)
                                  : build(&loader, &linux_front_end, error);
    return hand_over(&loader, status, pipeline, NULL, error);
}

static weir_status load(weir_pipeline **pipeline, struct source source,
                        const weir_pipeline_options *options, weir_error *error)
{
    struct pipeline_loader loader = {.options = options ? options : &defaults};
    *pipeline = NULL;
    return hand_over(&loader, read_source(&loader, source, error), NULL, pipeline, error);
}

weir_status weir_pipeline_create(weir_pipeline **pipeline, const weir_pipeline_options *options,
                                 weir_error *error)
{
    weir_pipeline_options completed = options ? *options : defaults;
    weir_schema headers;
    *pipeline = NULL;
    if (!completed.schema) {
        schema_init_five_tuple(&headers);
        for (weir_field field = 0; field <= WEIR_FIELD_IN_PORT; field++)
            TRY(weir_schema_add(&headers, field, error));
        completed.schema = &headers;
    }
    struct pipeline_loader loader = {.options = &completed};
    return hand_over(&loader, build(&loader, &ovs_front_end, error), NULL, pipeline, error);
}

weir_status weir_pipeline_load(weir_pipeline **pipeline, const char *path,
                               const weir_pipeline_options *options, weir_error *error)
{
    return load(pipeline, source_file(path), options, error);
}

weir_status weir_pipeline_load_memory(weir_pipeline **pipeline, const void *data, size_t size,
                                      const char *name, const weir_pipeline_options *options,
                                      weir_error *error)
{
    return load(pipeline, source_memory(data, size, name), options, error);
}
