#include "cli/common/rule_input.h"

#include <inttypes.h>

#include "cli/common/warnings.h"
#include "formats/rules/loader.h"
#include "formats/syntax/scan.h"
#include "packet/schema.h"

weir_status load_rules(weir_rules **rules, const char *path, const weir_load_options *options,
                       weir_error *error)
{
    return load_rules_from(rules, source_file(path), options, error);
}

weir_status load_rules_from(weir_rules **rules, struct source source,
                            const weir_load_options *options, weir_error *error)
{
    const char *path = source.name;
    weir_load_options shown = *options;
    shown.progress = progress_display();
    TRY(rules_load_source(rules, source, &shown, error));
    for (size_t number = 1; number <= weir_rules_note_count(*rules); number++) {
        const weir_note *note = weir_rules_note(*rules, number);
        if (note->line)
            warning("%s:%" PRIu64 ": warning: %s", path, note->line, note->text);
    }
    warnings_flush();
    return WEIR_OK;
}

weir_status define_field(void *context, const char *value, weir_error *error)
{
    struct span name = {value, value + strlen(value)};
    struct span width;
    u128 bits;
    if (!span_split(&name, ':', &width) || !scan_number(width, &bits) || bits > UINT16_MAX)
        return error_set(error, WEIR_ERROR_ARGUMENT, "write NAME:BITS, not \"%s\"", value);
    char text[FIELD_NAME_SIZE + 1];
    snprintf(text, sizeof text, "%.*s", SPAN_ARGS(name));
    weir_field field;
    return weir_schema_define(context, text, (unsigned)bits, &field, error);
}
