#include "cli/common/output.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bits.h"
#include "cli/common/command.h"
#include "cli/common/warnings.h"
#include "formats/io/utf8.h"

/* Without exit()'s handlers, because other threads may be at work. */
_Noreturn static void give_up(const char *what, int cause)
{
    progress_clear();
    fprintf(stderr, "weir: %s: %s\n", what, strerror(cause ? cause : EIO));
    _exit(EXIT_BAD);
}

/* Returns where the next `size` bytes go. */
static char *reserve(struct output *out, size_t size)
{
    if (UNLIKELY(!out->text || out->capacity - out->length < size)) {
        out->capacity = MAX(2 * (out->length + size), 256);
        out->text = realloc(out->text, out->capacity);
        if (!out->text)
            give_up("cannot hold the results", ENOMEM);
    }
    return out->text + out->length;
}

void output_write(struct output *out)
{
    if (!out->length)
        return;
    progress_before_results();
    if (fwrite(out->text, 1, out->length, stdout) != out->length)
        give_up("cannot write the results", errno);
    out->length = 0;
}

void output_print(const char *format, ...)
{
    progress_before_results();
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
}

void output_flush(void)
{
    warnings_flush();
    if (fflush(stdout) != 0 || ferror(stdout))
        give_up("cannot write the results", errno);
}

void output_free(struct output *out)
{
    free(out->text);
    *out = (struct output){0};
}

static void output_char(struct output *out, char c)
{
    *reserve(out, 1) = c;
    out->length++;
}

void output_bytes(struct output *out, const char *bytes, size_t size)
{
    if (size)
        memcpy(reserve(out, size), bytes, size);
    out->length += size;
}

void output_text(struct output *out, const char *text)
{
    output_bytes(out, text, strlen(text));
}

void output_number(struct output *out, uint64_t number)
{
    char digits[20];
    size_t first = sizeof digits;
    do
        digits[--first] = (char)('0' + number % 10);
    while (number /= 10);
    output_bytes(out, digits + first, sizeof digits - first);
}

void output_format(struct output *out, const char *format, ...)
{
    for (size_t room = 128;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(reserve(out, room), room, format, arguments);
        va_end(arguments);
        if (length < 0)
            give_up("cannot format the results", errno);
        if ((size_t)length < room) {
            out->length += (size_t)length;
            return;
        }
        room = (size_t)length + 1;
    }
}

/* Control characters, and those that break a line or turn the text around. */
static bool is_dangerous(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

enum medium { TERMINAL, JSON, CSV };

static void output_escaped(struct output *out, const char *text, enum medium medium)
{
    bool json = medium == JSON;
    while (*text) {
        size_t plain = 0;
        while (text[plain] >= ' ' && text[plain] < 0x7f && text[plain] != '"' &&
               text[plain] != '\\')
            plain++;
        output_bytes(out, text, plain);
        text += plain;
        if (!*text)
            return;
        uint32_t character;
        size_t size = utf8_decode(text, &character);
        if (json && (!size || is_dangerous(character)))
            output_format(out, "\\u%04x", size ? character : REPLACEMENT_CHARACTER);
        else if (json && size == 1)
            output_format(out, "\\%c", *text);
        else if (medium == CSV && character == '"')
            output_text(out, "\"\"");
        else if (!size || (is_dangerous(character) && character != '\t'))
            output_format(out, size > 1 ? "\\u%04x" : "\\x%02x", character);
        else
            output_bytes(out, text, size);
        text += MAX(size, 1);
    }
}

void output_untrusted(struct output *out, const char *text)
{
    output_escaped(out, text, TERMINAL);
}

void csv_text(struct output *out, const char *text)
{
    if (!text || !*text)
        return;
    char first = text[strspn(text, " \t")];
    output_text(out, first && strchr("=+-@", first) ? "\"'" : "\"");
    output_escaped(out, text, CSV);
    output_char(out, '"');
}

static void json_quote(struct output *out, const char *text)
{
    output_char(out, '"');
    output_escaped(out, text, JSON);
    output_char(out, '"');
}

static void json_key(struct output *out, const char *key)
{
    if (out->needs_comma)
        output_char(out, ',');
    out->needs_comma = true;
    if (key) {
        json_quote(out, key);
        output_char(out, ':');
    }
}

static void json_open(struct output *out, const char *key, bool array)
{
    json_key(out, key);
    output_char(out, array ? '[' : '{');
    out->arrays = out->arrays << 1 | array;
    out->depth++;
    out->needs_comma = false;
}

void json_open_object(struct output *out, const char *key)
{
    json_open(out, key, false);
}

void json_open_array(struct output *out, const char *key)
{
    json_open(out, key, true);
}

void json_close(struct output *out)
{
    output_char(out, out->arrays & 1 ? ']' : '}');
    out->arrays >>= 1;
    out->needs_comma = --out->depth > 0;
    if (!out->depth)
        output_char(out, '\n');
}

void json_none(struct output *out, const char *key)
{
    json_key(out, key);
    output_text(out, "null");
}

void json_text(struct output *out, const char *key, const char *text)
{
    json_key(out, key);
    if (text)
        json_quote(out, text);
    else
        output_text(out, "null");
}

void json_number(struct output *out, const char *key, uint64_t number)
{
    json_key(out, key);
    output_number(out, number);
}

void json_real(struct output *out, const char *key, double number)
{
    json_key(out, key);
    if (isfinite(number))
        output_format(out, "%.9g", number);
    else
        output_text(out, "null");
}

void json_bool(struct output *out, const char *key, bool value)
{
    json_key(out, key);
    output_text(out, value ? "true" : "false");
}
