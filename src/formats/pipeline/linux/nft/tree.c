#include "formats/pipeline/linux/nft/tree.h"

#include "base/hash.h"

enum { SHOWN_ELEMENTS = 10 };

struct line {
    char *text;
    size_t size;
    size_t length;
};

const char *tree_kind(const json_t *object, const json_t **content)
{
    void *member = json_object_size(object) == 1 ? json_object_iter((json_t *)object) : NULL;
    *content = member ? json_object_iter_value(member) : NULL;
    return member ? json_object_iter_key(member) : "";
}

bool tree_has_flag(const json_t *object, const char *flag)
{
    const json_t *flags = json_object_get(object, "flags");
    for (size_t i = 0; i < tree_count(flags); i++) {
        const char *text = json_string_value(tree_item(flags, i));
        if (text && text_is(text, flag))
            return true;
    }
    return false;
}

bool tree_has_other_flag(const json_t *object, const char *known)
{
    const json_t *flags = json_object_get(object, "flags");
    for (size_t i = 0; i < tree_count(flags); i++) {
        const char *text = json_string_value(tree_item(flags, i));
        if (!text || !text_among(text, known))
            return true;
    }
    return false;
}

const json_t *tree_element_key(const json_t *element)
{
    const json_t *key = tree_item(element, 0);
    const json_t *wrapped;
    return text_is(tree_kind(key, &wrapped), "elem") ? json_object_get(wrapped, "val") : key;
}

uint64_t tree_hash(uint64_t hash, const json_t *value)
{
    if (json_is_string(value))
        return hash_bytes(hash, json_string_value(value), json_string_length(value));
    for (size_t i = 0; i < json_array_size(value); i++)
        hash = tree_hash(hash, json_array_get(value, i));
    uint64_t members = 0; /* a sum, since their order means nothing */
    for (void *at = json_object_iter((json_t *)value); at;
         at = json_object_iter_next((json_t *)value, at)) {
        const char *key = json_object_iter_key(at);
        if (!text_among(key, "counter used used_unit expires last"))
            members += tree_hash(hash_bytes(0, key, strlen(key)), json_object_iter_value(at));
    }
    return hash_word(hash, members + (uint64_t)json_integer_value(value) + json_is_true(value));
}

/* JSON has no line to show for a rule, so one is written in the manner of nft. */

static bool is_full(const struct line *line)
{
    return line->length + 1 >= line->size;
}

static void put(struct line *line, const char *text)
{
    size_t length = strnlen(text, line->size - line->length - 1);
    memcpy(line->text + line->length, text, length);
    line->length += length;
}

static void put_value(struct line *line, const json_t *value);

static void put_list(struct line *line, const json_t *list, const char *separator)
{
    if (!json_is_array(list))
        put_value(line, list);
    for (size_t i = 0; i < json_array_size(list) && !is_full(line); i++) {
        put(line, i ? separator : "");
        put_value(line, json_array_get(list, i));
    }
}

static void put_set(struct line *line, const json_t *elements)
{
    put(line, "{ ");
    if (!json_is_array(elements))
        put_value(line, elements);
    for (size_t i = 0; i < json_array_size(elements) && !is_full(line); i++) {
        put(line, i ? ", " : "");
        if (i == SHOWN_ELEMENTS) {
            put(line, "...");
            break;
        }
        put_list(line, json_array_get(elements, i), " : ");
    }
    put(line, " }");
}

static void put_members(struct line *line, const json_t *object)
{
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)object, key, value)
    {
        if (!span_among(span_of(key), "key target protocol field data")) {
            put(line, " ");
            put(line, key);
        }
        put(line, " ");
        put_value(line, value);
    }
}

static void put_match(struct line *line, const json_t *match)
{
    const char *relation = tree_text(match, "op");
    const json_t *left = json_object_get(match, "left");
    put_value(line, left);
    put(line, " ");
    if (!span_among(span_of(relation), "== in") || json_object_get(left, "&")) {
        put(line, relation);
        put(line, " ");
    }
    put_value(line, json_object_get(match, "right"));
}

static void put_pair(struct line *line, const json_t *object, const char *first,
                     const char *between, const char *second)
{
    put_value(line, json_object_get(object, first));
    put(line, between);
    put_value(line, json_object_get(object, second));
}

static void put_object(struct line *line, const json_t *object)
{
    const json_t *content;
    const char *kind = tree_kind(object, &content);
    if (text_is(kind, "match")) {
        put_match(line, content);
    } else if (text_is(kind, "payload") && json_object_get(content, "field")) {
        put_pair(line, content, "protocol", " ", "field");
    } else if (text_is(kind, "prefix")) {
        put_pair(line, content, "addr", "/", "len");
    } else if (text_is(kind, "vmap")) {
        put_pair(line, content, "key", " vmap ", "data");
    } else if (text_is(kind, "mangle")) {
        put_pair(line, content, "key", " set ", "value");
    } else if (text_is(kind, "unread")) {
        put_value(line, content);
    } else if (text_is(kind, "elem")) {
        put_value(line, json_object_get(content, "val"));
    } else if (text_is(kind, "set") && !json_object_get(content, "op")) {
        put_set(line, content);
    } else if (span_among(span_of(kind), "range concat & |")) {
        put_list(line, content,
                 *kind == 'r'   ? "-"
                 : *kind == 'c' ? " . "
                 : *kind == '&' ? " & "
                                : " | ");
    } else if (!*kind) {
        put_members(line, object);
    } else {
        put(line, kind);
        if (json_is_object(content) && !text_is(kind, "counter")) {
            put_members(line, content);
        } else if (!json_is_object(content) && !json_is_null(content)) {
            put(line, " ");
            put_value(line, content);
        }
    }
}

static void put_value(struct line *line, const json_t *value)
{
    char number[24];
    if (is_full(line))
        return;
    if (json_is_string(value)) {
        put(line, json_string_value(value));
    } else if (json_is_integer(value)) {
        snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
        put(line, number);
    } else if (json_is_real(value)) {
        snprintf(number, sizeof number, "%#.8g", json_real_value(value));
        put(line, number);
    } else if (json_is_boolean(value)) {
        put(line, json_is_true(value) ? "true" : "false");
    } else if (json_is_array(value)) {
        put_list(line, value, json_is_object(json_array_get(value, 0)) ? " " : ",");
    } else if (json_is_object(value)) {
        put_object(line, value);
    }
}

void tree_format(const json_t *value, char *text, size_t size)
{
    struct line line = {text, size, 0};
    put_value(&line, value);
    if (is_full(&line)) {
        line.length -= strlen("...");
        while (line.length && (text[line.length] & 0xc0) == 0x80)
            line.length--;
        put(&line, "...");
    }
    text[line.length] = '\0';
}
