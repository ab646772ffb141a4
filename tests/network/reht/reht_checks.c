#include "network/reht/reht_checks.h"

#include <stdio.h>

const char *reht_variant(size_t index)
{
    static const char *const strides[] = {"8-8-8-8", "16-8-8", "12-10-10"};
    static const char *const groupings[] = {"by-wildcard", "by-length", "by-duplicates"};
    static char text[64];
    snprintf(text, sizeof text, "%s,%s,%s", strides[index % 3], groupings[index / 3 % 3],
             index % 2 ? "cuckoo" : "plain");
    return text;
}

const struct reht *reht_compile(weir_network *network, const char *variant)
{
    weir_compile_options options = {.engine = "reht", .variant = variant};
    assert_ok(weir_network_compile(network, &options, NULL));
    return network->compiled->engine;
}

static void set_near(const weir_schema *schema, struct random *random, struct term term, void *key)
{
    u128 step = random_percent(random, 10);
    u128 value = random_percent(random, 50) ? term.low - step : term.high + step;
    if (term.masked && random_percent(random, 50))
        value = term.low | (random_bits(random, 128) & term.high);
    weir_key_set(schema, key, term.field, value_from_u128(value));
}

static void aim_at_route(const struct model *model, struct random *random, void *key)
{
    enum family family = model->rib.route_counts[FAMILY_IPV6] && random_percent(random, 50);
    const struct rib_entry *entry = &model->rib.roots[family];
    while (random_percent(random, 97)) {
        bool side = random_percent(random, 50);
        const struct rib_entry *child = entry->children[entry->children[side] ? side : !side];
        entry = child ? child : entry;
    }
    unsigned bits = family_bits(family);
    weir_key_set(&model->schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(family_eth_type(family)));
    set_near(&model->schema, random,
             term_mask(family_destination(family), entry->address >> (128 - bits),
                       ~low_bits(bits - entry->length)),
             key);
}

static void aim_at_line(const struct model *model, struct random *random, void *key)
{
    const struct acl *acl = model_acl(model, (uint32_t)random_below(random, model->acls.count));
    if (!acl->count)
        return;
    const weir_match *match = &acl->lines[random_below(random, acl->count)]->matches[0];
    for (size_t i = 0; i < match->count; i++)
        set_near(&model->schema, random, match->terms[i], key);
}

void reht_check_against_walk(const weir_network *network, struct random *random, size_t count)
{
    enum { LONGEST_BURST = 150 };
    static uint8_t keys[LONGEST_BURST * WEIR_MAX_KEY_SIZE];
    const struct model *model = &network->model;
    for (size_t burst; count > 0; count -= burst) {
        burst = 1 + random_below(random, LONGEST_BURST);
        burst = MIN(burst, count);
        for (size_t i = 0; i < burst; i++) {
            void *key = memset(keys + i * model->schema.key_size, 0, model->schema.key_size);
            aim_at_route(model, random, key);
            for (size_t lines = model->acls.count ? random_below(random, 4) : 0; lines > 0; lines--)
                aim_at_line(model, random, key);
        }
        weir_behavior expected[LONGEST_BURST];
        weir_behavior found[LONGEST_BURST];
        network_engine_find("walk")->classify(&network->compiled->host, keys, burst, expected);
        weir_network_classify(network, keys, burst, found);
        for (size_t i = 0; i < burst; i++) {
            assert_int_not_equal(expected[i], WEIR_NO_BEHAVIOR);
            assert_int_equal(found[i], expected[i]);
        }
    }
}
