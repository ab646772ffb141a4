#include "formats/rules/loader.h"

#include <stdarg.h>

#include "packet/match.h"
#include "table/rules.h"

weir_status loader_add(struct loader *loader, const weir_rule *rule, weir_error *error)
{
    if (weir_rules_count(loader->rules) >= MAX_RULES)
        return error_set(error, WEIR_ERROR_LIMIT, "a file holds at most %d rules", MAX_RULES);
    return weir_rules_append(loader->rules, rule, error);
}

weir_status loader_note(struct loader *loader, uint64_t line, uint32_t *number, weir_error *error,
                        const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (loader->options->strict && line) {
        error_format(error, WEIR_ERROR_UNSUPPORTED, "%s", text);
        error_locate(error, loader->file, line, 0);
        return WEIR_ERROR_UNSUPPORTED;
    }
    TRY(rules_add_note(loader->rules, line, text, error));
    if (number)
        *number = (uint32_t)weir_rules_note_count(loader->rules);
    return WEIR_OK;
}

weir_status loader_warn(struct loader *loader, const char *text, weir_error *error)
{
    return loader->rules ? rules_add_note(loader->rules, loader->reader->line, text, error)
                         : WEIR_OK;
}

weir_status loader_add_unread(struct loader *loader, struct unread unread, uint64_t number,
                              uint16_t eth_type, weir_error *error)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    weir_rule rule = {.match = match,
                      .priority = UINT32_MAX,
                      .number = number,
                      .action = "unknown",
                      .source = unread.source,
                      .line = unread.line,
                      .implicit = true};
    if (eth_type)
        TRY(match_set(match, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type), error));
    TRY(loader_note(loader, unread.line, &rule.uncertain, error, "%s", unread.reason));
    return loader_add(loader, &rule, error);
}

weir_status loader_each_line(struct loader *loader,
                             weir_status (*read_line)(void *context, weir_error *error),
                             void *context, weir_error *error)
{
    struct text_reader *reader = loader->reader;
    for (;;) {
        TRY(text_reader_next(reader, error));
        if (!reader->text)
            return WEIR_OK;
        weir_status status = read_line(context, error);
        if (status == WEIR_OK)
            continue;
        if (error && !error->line)
            text_reader_locate(reader, reader->text, error);
        return status;
    }
}
