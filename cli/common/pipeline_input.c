#include "cli/common/pipeline_input.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/common/warnings.h"
#include "formats/syntax/syntax.h"
#include "pipeline/handle.h"

weir_status add_with_file(void *input, const char *value, weir_error *error)
{
    struct pipeline_input *own = input;
    if (own->options.with_count == MAX_WITH_FILES)
        return error_set(error, WEIR_ERROR_ARGUMENT, "it takes at most %d files", MAX_WITH_FILES);
    own->with[own->options.with_count++] = value;
    own->options.with = own->with;
    return WEIR_OK;
}

weir_status add_assumption(void *assumed, const char *value, weir_error *error)
{
    size_t index = choice_index(assumption_name, value);
    if (!assumption_name(index)) {
        char list[NAME_LIST_SIZE] = "";
        for (size_t i = 0; i < index; i++)
            name_list_add(list, span_of(assumption_name(i)));
        return error_set(error, WEIR_ERROR_ARGUMENT, "\"%s\" is none of: %s", value, list);
    }
    *(uint32_t *)assumed |= 1U << index;
    return WEIR_OK;
}

weir_status add_pipeline_field(void *input, const char *value, weir_error *error)
{
    struct pipeline_input *own = input;
    if (!own->options.schema)
        schema_init(&own->schema);
    own->options.schema = &own->schema;
    return define_field(&own->schema, value, error);
}

static weir_status read_whole(FILE *file, struct source *source, weir_error *error)
{
    char *data = NULL;
    for (size_t capacity = 1 << 16;; capacity *= 2) {
        char *larger = realloc(data, capacity);
        if (!larger)
            return error_no_memory(error);
        source->data = data = larger;
        source->size += fread(data + source->size, 1, capacity - source->size, file);
        if (source->size < capacity)
            return ferror(file) ? error_system(error, source->name) : WEIR_OK;
    }
}

weir_status open_source(struct source *source, const char *path, weir_error *error)
{
    *source = source_file(path);
    bool is_standard = strcmp(path, "-") == 0;
    struct stat status;
    if (!is_standard &&
        (stat(path, &status) != 0 || !(S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode))))
        return WEIR_OK;
    FILE *file = is_standard ? stdin : fopen(path, "rb");
    if (!file)
        return error_system(error, path);
    *source = source_memory(NULL, 0, is_standard ? "(standard input)" : path);
    weir_status result = read_whole(file, source, error);
    if (!is_standard)
        fclose(file);
    if (result != WEIR_OK)
        close_source(source);
    return result;
}

void close_source(struct source *source)
{
    free((void *)source->data);
    source->data = NULL;
}

weir_status load_pipeline(weir_pipeline **pipeline, struct source source,
                          const struct pipeline_input *input, weir_error *error)
{
    weir_pipeline_options options = input->options;
    options.progress = progress_display();
    if (source.in_memory)
        TRY(weir_pipeline_load_memory(pipeline, source.data, source.size, source.name, &options,
                                      error));
    else
        TRY(weir_pipeline_load(pipeline, source.name, &options, error));
    const weir_pipeline_note *note;
    for (size_t i = 0; (note = weir_pipeline_note_at(*pipeline, i)); i++)
        warning("%s:%" PRIu64 ": warning: %s", note->file, note->line, note->text);
    if (!(*pipeline)->current->model->origins.count)
        warning("warning: %s holds no rules", source.name);
    warnings_flush();
    return WEIR_OK;
}

static weir_status add_connection_item(weir_connection *connection, struct span item,
                                       weir_error *error)
{
    struct span value;
    u128 number;
    if (!span_split(&item, '=', &value)) {
        const struct keyword *flag =
            keyword_find(flag_names_of(WEIR_FIELD_CT_STATE).keywords, item);
        if (!flag)
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "\"%.*s\" is none of: new, est, rel, rpl, inv, trk, snat, dnat",
                             SPAN_ARGS(item));
        connection->state |= flag->value;
    } else if (span_is(item, "ct_mark") && scan_number(value, &number) && number <= UINT32_MAX) {
        connection->mark = (uint32_t)number;
    } else if (span_is(item, "ct_label") && scan_number(value, &number)) {
        connection->label = value_from_u128(number);
    } else {
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "write ct_mark= with a number of 32 bits, or ct_label= with one of 128");
    }
    return WEIR_OK;
}

weir_status add_connection(void *connections, const char *value, weir_error *error)
{
    static const char separators[] = ",|+ ";
    struct connections *list = connections;
    if (list->count == MAX_CONNECTIONS)
        return error_set(error, WEIR_ERROR_ARGUMENT, "it takes at most %d states", MAX_CONNECTIONS);
    weir_connection connection = {0};
    while (*(value += strspn(value, separators))) {
        struct span item = {value, value + strcspn(value, separators)};
        TRY(add_connection_item(&connection, item, error));
        value = item.end;
    }
    list->items[list->count++] = connection;
    return WEIR_OK;
}

void connection_format(const weir_connection *connection, char text[CONNECTION_TEXT_SIZE])
{
    uint32_t left =
        (connection->state ? connection->state : WEIR_CT_NEW) & ~(uint32_t)WEIR_CT_TRACKED;
    char *end = stpcpy(text, "trk");
    for (const struct keyword *flag = flag_names_of(WEIR_FIELD_CT_STATE).keywords; flag->name;
         flag++) {
        if (left & flag->value)
            end = stpcpy(stpcpy(end, ","), flag->name);
        left &= ~flag->value;
    }
    enum { ROOM = sizeof ",ct_label=0x" + 32 };
    if (connection->mark)
        end += snprintf(end, ROOM, ",ct_mark=%#" PRIx32, connection->mark);
    weir_value label = connection->label;
    if (label.high)
        snprintf(end, ROOM, ",ct_label=%#" PRIx64 "%016" PRIx64, label.high, label.low);
    else if (label.low)
        snprintf(end, ROOM, ",ct_label=%#" PRIx64, label.low);
}
