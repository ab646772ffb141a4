/* Words, numbers and addresses in a line of text. */
#ifndef WEIR_FORMATS_SYNTAX_SCAN_H
#define WEIR_FORMATS_SYNTAX_SCAN_H

#include "base/error.h"
#include "packet/match.h"

/* A piece of a longer text. */
struct span {
    const char *start;
    const char *end;
};

static inline size_t span_length(struct span span)
{
    return (size_t)(span.end - span.start);
}

static inline struct span span_of(const char *text)
{
    return (struct span){text, text + strlen(text)};
}

/* The arguments of "%.*s" for a span in a message, which a long one must not crowd. */
#define SPAN_ARGS(span) (int)MIN(span_length(span), 80), (span).start

static inline bool is_blank(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Unlike tolower(), the same in every locale. */
static inline char to_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static inline bool is_ascii_letter(char c)
{
    return to_lower(c) >= 'a' && to_lower(c) <= 'z';
}

static inline const char *skip_blanks(const char *text)
{
    while (is_blank(*text))
        text++;
    return text;
}

/* Takes the next run of characters that are not blank; it is empty at the end of the text. */
static inline struct span scan_word(const char **text)
{
    struct span word = {.start = skip_blanks(*text)};
    for (word.end = word.start; *word.end && !is_blank(*word.end);)
        word.end++;
    *text = word.end;
    return word;
}

/* Whether `span` is `word`, in any letter case. */
static inline bool span_is(struct span span, const char *word)
{
    for (; span.start < span.end; span.start++, word++)
        if (to_lower(*span.start) != to_lower(*word))
            return false;
    return !*word;
}

/* Whether `word` is one of `words`, which are separated by spaces. Case does not matter, here or
 * in the next three. */
bool span_among(struct span word, const char *words);
bool span_starts_with(struct span span, const char *start);
/* If `*text` starts with these whole words, moves past them and the blanks that follow. */
bool take_words(const char **text, const char *words);

static inline bool starts_with_words(const char *text, const char *words)
{
    return take_words(&text, words);
}

/* The first word of `text` that is not among `known` and has no digit; empty if there is none.
 * Brackets and commas separate words too. */
struct span find_unknown_word(const char *text, const char *known);
/* Whether `word` has only small letters and hyphens, as a device's keywords have, and few names. */
bool looks_like_keyword(struct span word);

/* If `*span` holds `separator`, keeps what is before the first one and sets `*rest` to the rest. */
bool span_split(struct span *span, char separator, struct span *rest);

/* Each is false unless the whole span is one such value. A number is decimal, or hexadecimal after
 * 0x; one that is too large for 128 bits is none. */
bool scan_number(struct span span, u128 *value);
bool scan_ipv4(struct span span, u128 *value);
bool scan_ipv6(struct span span, u128 *value);
bool scan_mac(struct span span, u128 *value);

/* Adds a name to a list for a message, which it keeps short enough. */
enum { NAME_LIST_SIZE = 400 };
void name_list_add(char list[NAME_LIST_SIZE], struct span name);

/* Reports malformed input, with the `column` that `at` has in `text`. Is WEIR_ERROR_INPUT. */
#define scan_fail(text, at, error, ...)                                                            \
    (error_format(error, WEIR_ERROR_INPUT, __VA_ARGS__), scan_set_column(text, at, error),         \
     WEIR_ERROR_INPUT)

static inline void scan_set_column(const char *text, const char *at, weir_error *error)
{
    if (error)
        error->column = (uint32_t)(at - text) + 1;
}

#endif
