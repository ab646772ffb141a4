#include "formats/io/terminal.h"

#include <stdlib.h>

#include "formats/syntax/syntax.h"

#define CONTROLS "\a\b\033"

enum { ESCAPE = 0x1b, ERASING_BLANKS = 9 };

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Takes back `count` characters of what has been written from `line` to `out`. */
static char *erase(const char *line, char *out, unsigned long count)
{
    while (count && out > line)
        count -= (*--out & 0xc0) != 0x80;
    return out;
}

/* Passes over the sequence that follows an escape, by the grammar of ECMA-48. `*erased` is how many
 * characters it moves back over. */
static const char *skip_sequence(const char *in, unsigned long *erased)
{
    if (*in == ']')
        return in + strcspn(in, "\a\033");
    const char *parameters = in + 1;
    bool has_parameters = *in == '[';
    for (in += has_parameters; *in >= ' ' && *in < (has_parameters ? '@' : '0');)
        in++;
    if (has_parameters && *in == 'D')
        *erased = is_digit(*parameters) ? strtoul(parameters, NULL, 10) : 1;
    else if (has_parameters && *in == 'K' && (*parameters == '1' || *parameters == '2'))
        *erased = ~0UL;
    return in + (*in >= '0' && *in <= '~');
}

bool terminal_undo_controls(char *line)
{
    char *out = strpbrk(line, CONTROLS);
    /* An action is the user's own text, unless the line shows a terminal's work before it. */
    if (!out || memmem(line, (size_t)(out - line), "actions=", strlen("actions=")))
        return false;
    for (const char *in = out; *in;) {
        unsigned long erased = *in == '\b';
        char c = *in++;
        if (c == ESCAPE)
            in = skip_sequence(in, &erased);
        else if (c != '\a' && c != '\b')
            *out++ = c;
        out = erase(line, out, erased);
    }
    /* These are the prompts of `less`, which are too plain to tell without their escapes. */
    *out = '\0';
    if (strcmp(line, ":") == 0 || strcmp(line, "(END)") == 0)
        *line = '\0';
    return true;
}

/* The length of the mark at `text`, or 0. */
static size_t pager_length(const char *text)
{
    /* A "%" stands for an optional percentage. */
    static const char *const marks[] = {
        "--more--(%)", "--more--",       "-- more --",     "---(more%)---",
        "-more-",      "<--- more --->", "---- more ----",
    };
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        const char *at = text;
        const char *mark = marks[i];
        for (; *mark && (*mark == '%' || *mark == to_lower(*at)); mark++)
            at += *mark == '%' ? strspn(at, " 0123456789%") : 1;
        if (!*mark)
            return (size_t)(at - text);
    }
    return 0;
}

char *terminal_skip_pager(char *line)
{
    for (size_t length;;) {
        char *mark = line + strspn(line, " ");
        if ((*mark != '-' && *mark != '<') || !(length = pager_length(mark)))
            return line;
        /* A log that drops backspaces keeps the blanks with which IOS erased the mark. Any beyond
         * those are the line's own indentation. */
        size_t blanks = strspn(mark + length, " ");
        line = mark + length + (blanks < ERASING_BLANKS ? MIN(blanks, 1) : ERASING_BLANKS);
    }
}

static const char *skip_name(const char *at)
{
    while (is_ascii_letter(*at) || is_digit(*at) || *at == '-' || *at == '_' || *at == '.' ||
           *at == '/')
        at++;
    return at;
}

/* Passes over "user@host:~/folder", "[user@host folder]" or "host(mode)". NULL if it is none. */
static const char *skip_place(const char *line, struct prompt *prompt)
{
    bool bracketed = *line == '[';
    const char *host = line + bracketed;
    const char *at = skip_name(host);
    bool has_user = *at == '@' && at > host;
    /* IOS XR names the processor first. */
    if (has_user || (*at == ':' && starts_with(line, "RP/"))) {
        host = at + 1;
        at = skip_name(host);
    }
    prompt->host = host;
    prompt->host_length = (int)(at - host);
    if (bracketed) {
        at = has_user ? strchr(at, ']') : NULL;
        return at ? at + 1 : NULL;
    }
    if (has_user)
        return at + strcspn(at, "#$%>,=");
    if (*at != '(' || at == host)
        return at;
    prompt->configuring = starts_with(at, "(config");
    at = skip_name(at + 1);
    return *at == ')' ? at + 1 : NULL;
}

bool terminal_find_prompt(const char *line, struct prompt *prompt)
{
    *prompt = (struct prompt){0};
    const char *sign = skip_place(line, prompt);
    if (!sign || !*sign || !strchr("#$%>", *sign) || (sign == line && *sign != '$'))
        return false;
    /* A packet may be one word, with a comment right behind it. */
    struct span word = {line, sign};
    if (shorthand_find(word) || span_is(word, "eth"))
        return false;
    prompt->command = skip_blanks(sign + 1);
    char next = sign[1];
    return !next || next == ' ' || prompt->configuring ||
           (is_ascii_letter(next) && (*sign == '#' || *sign == '>'));
}

bool terminal_is_remark(const char *line)
{
    static const char *const remarks[] = {
        "{master",         "{backup", "{primary:", "{secondary:", "=~=~=~=", "Script started on ",
        "Script done on ",
    };
    for (size_t i = 0; i < COUNT_OF(remarks); i++)
        if (line[0] == remarks[i][0] && starts_with(line, remarks[i]))
            return true;
    return false;
}
