#include "verify/table/identity.h"

#include "base/hash.h"

#define SEPARATORS " \t,"

/* What is left out, where it starts a word. A `#` is a number, and a `*` any text up to the
 * character that follows it. */
static const char *const volatile_texts[] = {
    /* Open vSwitch */
    "cookie=#",
    "duration=#",
    "n_packets=#",
    "n_bytes=#",
    "n_offload_packets=#",
    "n_offload_bytes=#",
    "idle_age=#",
    "hard_age=#",
    /* iptables and nftables */
    "[#:#]",
    "-c # #",
    "--set-counters # #",
    "handle #:",
    "used # used_unit #",
    "used #",
    /* Cisco and Arista */
    "(# match*)",
    "(# hw match*)",
    "[match*]",
    "(time left #)",
    "sequence #",
};

/* Takes in a unit, a fraction or hexadecimal digits too. */
static size_t number_length(const char *text)
{
    return strspn(text, "0123456789abcdefx.?kmyts");
}

/* The end of `pattern` at the start of `text`, or NULL. */
static const char *skip_pattern(const char *text, const char *pattern)
{
    for (; text && *pattern; pattern++) {
        if (*pattern == '#')
            text = number_length(text) ? text + number_length(text) : NULL;
        else if (*pattern == '*')
            text = strchr(text, pattern[1]);
        else
            text = *text == *pattern ? text + 1 : NULL;
    }
    return text && (!*text || strchr(SEPARATORS, *text)) ? text : NULL;
}

static const char *skip_volatile(const char *text)
{
    const char *end = NULL;
    for (size_t i = 0; !end && i < COUNT_OF(volatile_texts); i++)
        end = skip_pattern(text, volatile_texts[i]);
    return end;
}

uint64_t rule_identity(const char *source)
{
    uint64_t hash = 0;
    /* Only a sequence number can start a rule with a digit. */
    const char *at = source + strspn(source, "0123456789");
    while (*(at += strspn(at, SEPARATORS))) {
        const char *end = skip_volatile(at);
        if (!end) {
            const char *quote = *at == '"' ? strchr(at + 1, '"') : NULL;
            end = quote ? quote + 1 : at + strcspn(at, SEPARATORS);
            hash = hash_bytes(hash, at, (size_t)(end - at));
        }
        at = end;
    }
    return hash;
}
