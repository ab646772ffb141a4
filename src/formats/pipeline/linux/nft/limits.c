/* Rate limits, quotas and counts of connections: conditions on the traffic so far. */
#include "formats/pipeline/linux/nft/translation.h"

static const struct keyword periods[] = {
    {"second", 1, 0},  {"minute", 60, 0},   {"hour", 3600, 0},
    {"day", 86400, 0}, {"week", 604800, 0}, {NULL, 0, 0},
};

static const struct keyword units[] = {
    {"", 1, 0},
    {"packets", 1, 0},
    {"bytes", 1, 0},
    {"kbytes", 1 << 10, 0},
    {"mbytes", 1 << 20, 0},
    {NULL, 0, 0},
};

/* The member `key` times its unit, which is the member "KEY_unit". */
static bool read_amount(const json_t *content, const char *key, uint64_t *amount)
{
    char unit_key[NFT_TEXT_SIZE];
    snprintf(unit_key, sizeof unit_key, "%s_unit", key);
    const struct keyword *unit = keyword_find(units, span_of(tree_text(content, unit_key)));
    return unit && !__builtin_mul_overflow(tree_number(content, key), unit->value, amount);
}

static const struct condition *under_limit(struct nft_rule *rule, const json_t *content,
                                           const char *per)
{
    enum { DEFAULT_BURST = 5 };
    const char *period_name =
        json_object_get(content, "per") ? tree_text(content, "per") : "second";
    const struct keyword *period = keyword_find(periods, span_of(period_name));
    struct host_limit limit = {.per = per};
    if (!period || !read_amount(content, "rate", &limit.count) ||
        !read_amount(content, "burst", &limit.burst))
        return host_unmodelled(&rule->host, "the units of a limit");
    limit.seconds = period->value;
    limit.in_bytes = strstr(tree_text(content, "rate_unit"), "bytes");
    if (!limit.burst && !limit.in_bytes)
        limit.burst = DEFAULT_BURST;
    return host_under_limit(&rule->host, limit);
}

static const struct condition *under_quota(struct nft_rule *rule, const json_t *content)
{
    uint64_t bytes;
    uint64_t used;
    if (!read_amount(content, json_object_get(content, "val") ? "val" : "bytes", &bytes) ||
        !read_amount(content, "used", &used))
        return host_unmodelled(&rule->host, "the units of a quota");
    return condition_not(
        rule->pipeline, used >= bytes ? NULL
                                      : host_busy(&rule->host, "the quota of %llu bytes is used up",
                                                  (unsigned long long)bytes));
}

/* The packet's own connection counts. */
static const struct condition *under_count(struct nft_rule *rule, const json_t *content,
                                           const char *per)
{
    unsigned long long most = tree_number(content, "val");
    return condition_not(rule->pipeline,
                         !most ? NULL
                               : host_busy(&rule->host, "there are more than %llu connections%s%s",
                                           most, per ? " for this " : "", per ? per : ""));
}

const struct condition *nft_within(struct nft_rule *rule, const char *kind, const json_t *content,
                                   const json_t *per)
{
    if (text_among(kind, "counter last"))
        return NULL;
    bool is_limit = text_is(kind, "limit");
    if (json_is_string(content) && text_among(kind, "limit quota")) {
        const struct nft_object *named =
            nft_find(rule->ruleset, rule->listed->chain->table, is_limit ? NFT_LIMIT : NFT_QUOTA,
                     json_string_value(content));
        content = named && !named->unread ? named->members : NULL;
    }
    if (!json_is_object(content) || json_object_get(content, "map") ||
        (!text_among(kind, "limit quota") && !text_is(kind, "ct count")))
        return host_unmodelled(&rule->host, "the %.80s of line %llu", kind,
                               (unsigned long long)rule->listed->line.line);
    char key[NFT_TEXT_SIZE];
    tree_format(per, key, sizeof key);
    const struct condition *under = is_limit ? under_limit(rule, content, per ? key : NULL)
                                    : text_is(kind, "quota")
                                        ? under_quota(rule, content)
                                        : under_count(rule, content, per ? key : NULL);
    return json_is_true(json_object_get(content, "inv")) ? condition_not(rule->pipeline, under)
                                                         : under;
}

const struct condition *nft_all_within(struct nft_rule *rule, const json_t *statements,
                                       const json_t *per)
{
    const struct condition *all = NULL;
    for (size_t i = 0; i < tree_count(statements); i++) {
        const json_t *content;
        const char *kind = tree_kind(tree_item(statements, i), &content);
        all = condition_and(rule->pipeline, all, nft_within(rule, kind, content, per));
    }
    return all;
}
