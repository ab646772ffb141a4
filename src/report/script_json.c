#include "report/script_json.h"

#include <inttypes.h>
#include <weir/text.h>

#include "formats/io/utf8.h"
#include "packet/schema.h"

static void put_quoted(FILE *file, const char *text)
{
    putc('"', file);
    while (*text) {
        uint32_t character;
        size_t size = utf8_decode(text, &character);
        if (!size || character < ' ' || strchr("\"\\<>&", *text))
            fprintf(file, "\\u%04x", size ? character : REPLACEMENT_CHARACTER);
        else
            fwrite(text, 1, size, file);
        text += MAX(size, 1);
    }
    putc('"', file);
}

static void begin_value(struct script *script, const char *key)
{
    if (script->needs_comma)
        putc(',', script->file);
    script->needs_comma = true;
    if (key)
        fprintf(script->file, "\"%s\":", key);
}

void script_open(struct script *script, const char *key, char bracket)
{
    begin_value(script, key);
    putc(bracket, script->file);
    script->needs_comma = false;
}

void script_close(struct script *script, char bracket)
{
    putc(bracket, script->file);
    script->needs_comma = true;
}

void script_string(struct script *script, const char *key, const char *text)
{
    begin_value(script, key);
    if (text)
        put_quoted(script->file, text);
    else
        fputs("null", script->file);
}

void script_number(struct script *script, const char *key, uint64_t number)
{
    begin_value(script, key);
    fprintf(script->file, "%" PRIu64, number);
}

void script_id(struct script *script, const char *key, uint32_t id)
{
    begin_value(script, key);
    fprintf(script->file, "%" PRId32, (int32_t)id);
}

void script_value(struct script *script, const char *key, u128 value)
{
    begin_value(script, key);
    if (value >> 64)
        fprintf(script->file, "\"0x%" PRIx64 "%016" PRIx64 "\"", (uint64_t)(value >> 64),
                (uint64_t)value);
    else
        fprintf(script->file, "\"0x%" PRIx64 "\"", (uint64_t)value);
}

void script_packet(struct script *script, const char *key, const void *packet)
{
    script_open(script, key, '[');
    for (size_t i = 0; i < script->schema->field_count; i++) {
        const struct schema_field *place = &script->schema->fields[i];
        u128 value = key_load(packet, place);
        if (!value)
            continue;
        script_open(script, NULL, '[');
        script_number(script, NULL, place->field);
        script_value(script, NULL, value);
        script_close(script, ']');
    }
    script_close(script, ']');
}

void script_match(struct script *script, const weir_match *match)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(match, script->schema, text, sizeof text);
    script_open(script, NULL, '{');
    script_string(script, "text", text);
    script_open(script, "terms", '[');
    for (size_t i = 0; i < match->count; i++) {
        script_open(script, NULL, '[');
        script_number(script, NULL, match->terms[i].field);
        script_value(script, NULL, match->terms[i].low);
        script_value(script, NULL, match->terms[i].high);
        script_number(script, NULL, match->terms[i].masked);
        script_close(script, ']');
    }
    script_close(script, ']');
    script_close(script, '}');
}

void script_origin(struct script *script, const char *key, weir_origin origin)
{
    script_open(script, key, '[');
    script_string(script, NULL, origin.file);
    script_string(script, NULL, origin.text);
    script_string(script, NULL, origin.doubt);
    if (origin.line)
        script_number(script, NULL, origin.line);
    script_close(script, ']');
}
