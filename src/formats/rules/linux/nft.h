/* One rule of nftables, as JSON. */
#ifndef WEIR_FORMATS_RULES_LINUX_NFT_H
#define WEIR_FORMATS_RULES_LINUX_NFT_H

#include <jansson.h>

#include "formats/rules/linux/rule_builder.h"

/* A named set or map. */
struct nft_set {
    const json_t *elements; /* or NULL */
    bool changes;           /* with traffic or with time */
};

struct nft_rule {
    struct rule_builder builder;
    const struct symbols *sets; /* scoped by table */
};

/* Adds the steps of a rule's statements to its chain. */
weir_status nft_parse_rule(struct nft_rule *rule, const json_t *statements);

/* The packets for which `left` stands in that relation to `right`. */
struct region nft_compare(struct nft_rule *rule, const json_t *left, const char *relation,
                          const json_t *right);

/* The elements of a set or a map, anonymous or named. False if they are not known. */
bool nft_elements(const struct nft_rule *rule, const json_t *set, const json_t **elements);

/* Writes a statement, a list of them or an expression, much as nft does. Cuts what does not fit. */
void nft_format_value(const json_t *value, char *text, size_t size);

/* The key of the first thing, at any depth, that is not as nft prints it; or NULL. */
const char *nft_find_unknown(const json_t *value);

/* Most objects have one member, whose key says what they are. Otherwise this is "". */
const char *nft_kind(const json_t *object, const json_t **content);

/* "" unless the member is a string. */
static inline const char *nft_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static inline bool text_is(const char *text, const char *other)
{
    return strcmp(text, other) == 0;
}

#endif
