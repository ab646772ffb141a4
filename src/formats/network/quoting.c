#include "formats/network/quoting.h"

#include "formats/syntax/scan.h"

static bool is_plain(char c)
{
    return (uint8_t)c >= ' ' && c != 0x7f && c != '#' && c != '"' && c != '\\';
}

void quoted_write(const char *text, FILE *file)
{
    fputs(" \"", file);
    while (*text) {
        size_t plain = 0;
        while (is_plain(text[plain]))
            plain++;
        text += fwrite(text, 1, plain, file) == plain ? plain : strlen(text);
        if (*text == '"' || *text == '\\')
            fprintf(file, "\\%c", *text++);
        else if (*text)
            fprintf(file, "\\x%02x", (uint8_t)*text++);
    }
    fputc('"', file);
}

/* The byte that the escape at `*at` stands for, or 0 if it is none. Moves to its last character. */
static char unescape(char **at)
{
    char *escape = *at;
    if (escape[1] == '"' || escape[1] == '\\')
        return *++*at;
    u128 byte;
    if (escape[1] != 'x' || !escape[2] || !escape[3])
        return 0;
    const char digits[] = {'0', 'x', escape[2], escape[3]};
    if (!scan_number((struct span){digits, digits + sizeof digits}, &byte) || !byte)
        return 0;
    *at += 3;
    return (char)byte;
}

weir_status quoted_take(char *line, const char **next, const char **text, weir_error *error)
{
    char *start = line + (skip_blanks(*next) - line);
    if (*start != '"')
        return scan_fail(line, start, error, "expected a text in double quotes");
    char *out = start;
    char *at = start + 1;
    for (; *at != '"'; at++, out++) {
        if (!*at)
            return scan_fail(line, start, error,
                             "this text has no closing quote; in a text, # is written \\x23");
        *out = *at;
        if (*at == '\\')
            *out = unescape(&at);
        if (!*out)
            return scan_fail(line, at, error, "an escape is \\\", \\\\ or \\x01 to \\xff");
    }
    *out = '\0';
    *text = start;
    *next = at + 1;
    return WEIR_OK;
}
