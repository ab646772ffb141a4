#include "formats/network/clauses.h"

#include "base/list.h"
#include "packet/match.h"

int clause_keyword(struct span word, const char *const *keywords)
{
    for (int i = 0; keywords[i]; i++)
        if (span_is(word, keywords[i]))
            return i;
    return -1;
}

struct span clause_take(const char **text, const char *const *keywords, bool named)
{
    struct span words = {skip_blanks(*text), skip_blanks(*text)};
    for (const char *next = *text;; named = false) {
        struct span word = scan_word(&next);
        if (!span_length(word) || (!named && clause_keyword(word, keywords) >= 0))
            return words;
        *text = words.end = word.end;
    }
}

weir_status clause_lines(struct source source, line_handler *handle, void *context,
                         weir_error *error)
{
    struct text_reader reader;
    TRY(text_reader_open(&reader, &source, error));
    weir_status status;
    while ((status = text_reader_next(&reader, error)) == WEIR_OK && reader.text) {
        status = handle(context, &reader, error);
        if (status != WEIR_OK) {
            text_reader_locate(&reader, reader.text, error);
            break;
        }
    }
    text_reader_close(&reader);
    return status;
}

const char *clause_text(struct arena *arena, struct span span)
{
    char *copy = arena_alloc(arena, span_length(span) + 1, 1);
    return copy ? memcpy(copy, span.start, span_length(span)) : NULL;
}

weir_status clause_locate(const char *line, struct span span, weir_status status, weir_error *error)
{
    if (status == WEIR_OK || status == WEIR_ERROR_MEMORY)
        return status;
    status = status == WEIR_ERROR_UNSUPPORTED ? status : WEIR_ERROR_INPUT;
    if (error) {
        error->status = status;
        error->column = MAX(error->column, 1) + (uint32_t)(span.start - line);
    }
    return status;
}
