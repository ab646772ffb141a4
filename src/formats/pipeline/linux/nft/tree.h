/* The tree of libnftables-json(5). The JSON reader loads it, and the text parser builds the same,
 * so that one translation serves both. `tcp dport 22 accept` is
 *
 *     [{"match": {"op": "in", "left": {"payload": {"protocol": "tcp", "field": "dport"}},
 *                 "right": 22}},
 *      {"accept": null}]
 *
 * The text parser adds one kind of its own: {"unread": TEXT} for words that it does not know. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFT_TREE_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFT_TREE_H

#include <jansson.h>

#include "formats/syntax/scan.h"

/* Most objects have one member, whose key says what they are. Otherwise this is "". */
const char *tree_kind(const json_t *object, const json_t **content);

/* "" unless the member is a string. */
static inline const char *tree_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* 0 unless the member is a positive number. */
static inline uint64_t tree_number(const json_t *object, const char *key)
{
    json_int_t number = json_integer_value(json_object_get(object, key));
    return number > 0 ? (uint64_t)number : 0;
}

static inline bool text_is(const char *text, const char *other)
{
    return strcmp(text, other) == 0;
}

static inline bool text_among(const char *text, const char *words)
{
    return span_among(span_of(text), words);
}

/* nft leaves out the brackets around a list of one. These two read either form. */
static inline size_t tree_count(const json_t *list)
{
    return json_is_array(list) ? json_array_size(list) : list != NULL;
}

static inline const json_t *tree_item(const json_t *list, size_t index)
{
    return json_is_array(list) ? json_array_get(list, index) : list;
}

bool tree_has_flag(const json_t *object, const char *flag);
bool tree_has_other_flag(const json_t *object, const char *known);

/* An element's key, without its data, its timeout or its statements. */
const json_t *tree_element_key(const json_t *element);

/* Of everything but what traffic changes, such as counters. */
uint64_t tree_hash(uint64_t hash, const json_t *value);

/* Writes a statement, a list of them or an expression, much as nft does. Cuts what does not fit. */
void tree_format(const json_t *value, char *text, size_t size);

/* The key of the first thing, at any depth, that is not as nft prints it; or NULL. */
const char *tree_find_unknown(const json_t *value);

#endif
