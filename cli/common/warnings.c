#include "cli/common/warnings.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/hash.h"
#include "cli/common/command.h"

enum { MAX_KINDS = 100, MAX_LISTED = 10 /* of one kind */ };

struct kind {
    uint64_t hash;
    size_t count;
};

struct held_warning {
    char *text;
    struct kind *kind;
};

static struct {
    struct kind kinds[MAX_KINDS];
    size_t kind_count;
    struct held_warning held[MAX_KINDS * MAX_LISTED]; /* in the order in which they came */
    size_t held_count;
    size_t others; /* for which there was no room */
} waiting;

static uint64_t hash_kind(const char *text)
{
    const char *start = strstr(text, "warning: ");
    uint64_t hash = 0;
    bool quoted = false;
    for (const char *at = start ? start : text; *at; at++) {
        quoted ^= *at == '"';
        if (!quoted && !isdigit((unsigned char)*at))
            hash = hash_word(hash, (unsigned char)*at);
    }
    return hash;
}

/* NULL if there is no room for another. */
static struct kind *find_kind(uint64_t hash)
{
    for (size_t i = 0; i < waiting.kind_count; i++)
        if (waiting.kinds[i].hash == hash)
            return &waiting.kinds[i];
    if (waiting.kind_count == MAX_KINDS)
        return NULL;
    waiting.kinds[waiting.kind_count] = (struct kind){.hash = hash};
    return &waiting.kinds[waiting.kind_count++];
}

void warning(const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    struct kind *kind = find_kind(hash_kind(text));
    if (kind && ++kind->count > MAX_LISTED)
        return;
    char *copy = kind ? strdup(text) : NULL;
    if (copy)
        waiting.held[waiting.held_count++] = (struct held_warning){copy, kind};
    else
        waiting.others++;
}

void warnings_flush(void)
{
    size_t count = waiting.held_count;
    size_t others = waiting.others;
    /* First, since notice() flushes too. */
    waiting.held_count = waiting.kind_count = waiting.others = 0;
    for (size_t i = 0; i < count; i++) {
        const struct held_warning *each = &waiting.held[i];
        if (each->kind->count > MAX_LISTED) {
            notice("%s (the first of %zu like it)", each->text, each->kind->count);
            each->kind->count = 0;
        } else if (each->kind->count) {
            notice("%s", each->text);
        }
        free(each->text);
    }
    if (others)
        notice("warning: and %zu more, of other kinds", others);
}
