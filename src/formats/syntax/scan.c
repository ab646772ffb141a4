#include "formats/syntax/scan.h"

#include <arpa/inet.h>
#include <stdio.h>

bool span_split(struct span *span, char separator, struct span *rest)
{
    const char *at = memchr(span->start, separator, span_length(*span));
    if (at) {
        *rest = (struct span){at + 1, span->end};
        span->end = at;
    }
    return at != NULL;
}

/* 16 for a character that is no digit. */
static unsigned digit_value(char c)
{
    if (is_digit(c))
        return (unsigned)(c - '0');
    c = to_lower(c);
    return c >= 'a' && c <= 'f' ? (unsigned)(c - 'a' + 10) : 16;
}

bool scan_number(struct span span, u128 *value)
{
    unsigned base = 10;
    if (span_length(span) > 2 && span.start[0] == '0' && to_lower(span.start[1]) == 'x') {
        base = 16;
        span.start += 2;
    }
    /* Sixteen digits cannot overflow a word, and few numbers have more. */
    const char *at = span.start;
    uint64_t head = 0;
    for (const char *end = at + MIN(span_length(span), 16); at < end; at++) {
        unsigned digit = digit_value(*at);
        if (digit >= base)
            return false;
        head = head * base + digit;
    }
    u128 number = head;
    for (; at < span.end; at++) {
        unsigned digit = digit_value(*at);
        if (digit >= base || number > (~(u128)0 - digit) / base)
            return false;
        number = number * base + digit;
    }
    *value = number;
    return span.start < span.end;
}

/* Reads `count` bytes, each of a few digits, with `separator` between them. */
ALWAYS_INLINE bool scan_bytes(struct span span, size_t count, char separator, unsigned base,
                              u128 *value)
{
    const char *at = span.start;
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (i && (at == span.end || *at++ != separator))
            return false;
        const char *first = at;
        unsigned byte = 0;
        for (; at < span.end && at < first + 3 && digit_value(*at) < base; at++)
            byte = byte * base + digit_value(*at);
        if (at == first || byte > UINT8_MAX)
            return false;
        bytes = bytes << 8 | byte;
    }
    *value = bytes;
    return at == span.end;
}

bool scan_ipv4(struct span span, u128 *value)
{
    return scan_bytes(span, 4, '.', 10, value);
}

bool scan_mac(struct span span, u128 *value)
{
    return scan_bytes(span, 6, ':', 16, value);
}

bool scan_ipv6(struct span span, u128 *value)
{
    char text[INET6_ADDRSTRLEN] = "";
    struct in6_addr address;
    if (span_length(span) >= sizeof text)
        return false;
    memcpy(text, span.start, span_length(span));
    if (inet_pton(AF_INET6, text, &address) != 1)
        return false;
    *value = value_to_u128(weir_value_from_bytes(&address, sizeof address));
    return true;
}

void name_list_add(char list[NAME_LIST_SIZE], struct span name)
{
    static const char more[] = ", ...";
    size_t length = strlen(list);
    if (length >= sizeof more - 1 && strcmp(list + length - (sizeof more - 1), more) == 0)
        return;
    size_t shown = MIN(span_length(name), NAME_LIST_SIZE - sizeof more - strlen(", "));
    if (length + strlen(", ") + shown + sizeof more > NAME_LIST_SIZE)
        memcpy(list + length, more, sizeof more);
    else
        snprintf(list + length, NAME_LIST_SIZE - length, "%s%.*s", length ? ", " : "", (int)shown,
                 name.start);
}

bool span_among(struct span word, const char *words)
{
    size_t length = span_length(word);
    for (struct span other; span_length(other = scan_word(&words));) {
        size_t same = 0;
        while (span_length(other) == length && same < length &&
               to_lower(word.start[same]) == to_lower(other.start[same]))
            same++;
        if (same == span_length(other))
            return true;
    }
    return false;
}

bool span_starts_with(struct span span, const char *start)
{
    size_t length = strlen(start);
    return span_length(span) >= length &&
           span_is((struct span){span.start, span.start + length}, start);
}

bool take_words(const char **text, const char *words)
{
    const char *at = skip_blanks(*text);
    for (; *words; words++) {
        if (*words == ' ' && is_blank(*at))
            at = skip_blanks(at);
        else if (to_lower(*at++) != to_lower(*words))
            return false;
    }
    if (*at && !is_blank(*at))
        return false;
    *text = skip_blanks(at);
    return true;
}

struct span find_unknown_word(const char *text, const char *known)
{
    static const char separators[] = " \t,()[]";
    for (;;) {
        text += strspn(text, separators);
        struct span word = {text, text + strcspn(text, separators)};
        while (text < word.end && !is_digit(*text))
            text++;
        if (!span_length(word) || (text == word.end && !span_among(word, known)))
            return word;
        text = word.end;
    }
}

bool looks_like_keyword(struct span word)
{
    return span_length(word) &&
           strspn(word.start, "abcdefghijklmnopqrstuvwxyz-") >= span_length(word);
}
