/* Chooses the rule that each packet is drawn from. */
#include <math.h>
#include <stdlib.h>

#include "base/error.h"
#include "generate/generate.h"
#include "generate/packet.h"
#include "packet/protocols.h"

struct traffic {
    const weir_rules *rules;
    const weir_schema *schema;
    enum traffic_pattern pattern;
    struct random random;
    size_t rule_count;
    size_t ipv6_rule_count;
    double *weight_up_to; /* under TRAFFIC_ZIPF: each rule's weight, plus those before it */
};

static bool is_ipv6(const weir_match *match)
{
    if (!match)
        return false;
    const struct term *type = match_find(match, WEIR_FIELD_ETH_TYPE);
    return (type && type->low == ETH_TYPE_IPV6) || match_find(match, WEIR_FIELD_IPV6_SRC) ||
           match_find(match, WEIR_FIELD_IPV6_DST);
}

/* Popularity is assigned at random, so that it says nothing of priority. */
static void assign_weights(double *weights, size_t count, double skew, struct random *random)
{
    for (size_t i = 0; i < count; i++) {
        size_t other = random_below(random, i + 1);
        weights[i] = weights[other];
        weights[other] = pow((double)(i + 1), -skew);
    }
    for (size_t i = 1; i < count; i++)
        weights[i] += weights[i - 1];
}

weir_status traffic_create(struct traffic **traffic, const weir_rules *rules,
                           const weir_schema *schema, const struct traffic_recipe *recipe,
                           weir_error *error)
{
    *traffic = NULL;
    size_t count = weir_rules_count(rules);
    if (!count && recipe->pattern != TRAFFIC_RANDOM)
        return error_set(error, WEIR_ERROR_INPUT, "there are no rules to draw packets from");
    struct traffic *made = malloc(sizeof *made);
    if (!made)
        return error_no_memory(error);
    *made = (struct traffic){.rules = rules,
                             .schema = schema,
                             .pattern = recipe->pattern,
                             .random = {hash_word(recipe->seed, 3)},
                             .rule_count = count};
    for (size_t i = 0; i < count; i++)
        made->ipv6_rule_count += is_ipv6(weir_rules_at(rules, i)->match);
    if (recipe->pattern == TRAFFIC_ZIPF) {
        made->weight_up_to = calloc(count, sizeof *made->weight_up_to);
        if (!made->weight_up_to) {
            free(made);
            return error_no_memory(error);
        }
        assign_weights(made->weight_up_to, count, recipe->skew, &made->random);
    }
    *traffic = made;
    return WEIR_OK;
}

void traffic_destroy(struct traffic *traffic)
{
    if (traffic)
        free(traffic->weight_up_to);
    free(traffic);
}

static size_t pick_weighted(struct traffic *traffic)
{
    size_t low = 0;
    size_t high = traffic->rule_count - 1;
    double fraction = (double)(random_next(&traffic->random) >> 11) * 0x1p-53;
    double target = fraction * traffic->weight_up_to[high];
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (traffic->weight_up_to[middle] <= target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const weir_rule *traffic_next(struct traffic *traffic, void *key)
{
    static const weir_match anything;
    struct random *random = &traffic->random;
    const weir_rule *rule = NULL;
    if (traffic->pattern == TRAFFIC_ZIPF)
        rule = weir_rules_at(traffic->rules, pick_weighted(traffic));
    else if (traffic->pattern == TRAFFIC_UNIFORM)
        rule = weir_rules_at(traffic->rules, random_below(random, traffic->rule_count));
    bool ipv6 = random_below(random, traffic->rule_count) < traffic->ipv6_rule_count;
    random_packet(traffic->schema, rule && rule->match ? rule->match : &anything,
                  ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4, random, key);
    return rule;
}

weir_status generate_keys(const weir_rules *rules, const weir_schema *schema,
                          const struct traffic_recipe *recipe, void *keys, size_t count,
                          weir_error *error)
{
    struct traffic *traffic = NULL;
    TRY(traffic_create(&traffic, rules, schema, recipe, error));
    for (size_t i = 0; i < count; i++)
        traffic_next(traffic, (uint8_t *)keys + i * schema->key_size);
    traffic_destroy(traffic);
    return WEIR_OK;
}
