#include "formats/pipeline/ovs/items.h"

static bool parts_items(char c)
{
    return c == ',' || is_blank(c);
}

/* The closing quote of the string that opens at `at`, or else `end`. */
static const char *closing_quote(const char *at, const char *end)
{
    for (at++; at < end && *at != '"'; at++)
        at += *at == '\\' && at + 1 < end;
    return at;
}

bool ovs_item_next(struct span *list, struct ovs_item *item)
{
    const char *at = list->start;
    while (at < list->end && parts_items(*at))
        at++;
    const char *start = at;
    const char *sign = NULL;    /* ends the name */
    const char *closing = NULL; /* the first parenthesis that closes all */
    size_t depth = 0;
    bool unbalanced = false;
    for (; at < list->end && (depth || !parts_items(*at)); at += at < list->end) {
        if (!sign && (*at == ':' || *at == '=' || *at == '('))
            sign = at;
        if (*at == '"') {
            at = closing_quote(at, list->end);
            unbalanced |= at == list->end;
        } else if (*at == '(') {
            depth++;
        } else if (*at == ')') {
            unbalanced |= !depth;
            depth -= depth > 0;
            closing = closing || depth ? closing : at;
        }
    }
    *item = (struct ovs_item){{start, at}, {start, at}, {at, at}, {at, at}, unbalanced || depth};
    if (sign)
        item->name.end = sign, item->value.start = sign + 1;
    if (sign && *sign == '(' && !item->unbalanced)
        item->value.end = closing, item->tail.start = closing + 1;
    list->start = at;
    return at > start;
}

bool ovs_split_arrow(struct span *span, struct span *rest)
{
    const char *arrow = memmem(span->start, span_length(*span), "->", 2);
    if (!arrow)
        return false;
    *rest = (struct span){arrow + 2, span->end};
    span->end = arrow;
    return true;
}

bool ovs_unquote(struct span name, char *text, size_t size)
{
    bool quoted = span_length(name) > 1 && *name.start == '"' && name.end[-1] == '"';
    size_t length = 0;
    for (const char *at = name.start + quoted; at < name.end - quoted; at++) {
        if (length + 1 == size)
            return false;
        at += quoted && *at == '\\' && at + 2 < name.end;
        text[length++] = *at;
    }
    text[length] = '\0';
    return true;
}
