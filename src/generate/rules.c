/* Draws policies until they expand to enough distinct rules, then puts those in order. */
#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "base/hash_index.h"
#include "generate/policy.h"
#include "generate/stress.h"

enum {
    /* How far a policy may stand from its place in a list sorted by breadth, in bits of breadth. */
    DISORDER = 12,
    PRIORITY_STEP = 100,
    /* Repeats in a row that show the address space to be used up. */
    MOST_REPEATS = 10000,
};

/* Enough to make a rule again, at a tenth of its size. */
struct rule_seed {
    struct hash_node by_match;
    uint64_t policy_seed;
    uint32_t serial;
    uint16_t index_in_policy;
    uint16_t place; /* the lowest comes first */
};

static uint64_t hash_match(const weir_match *match)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < match->count; i++) {
        const struct term *term = &match->terms[i];
        hash = hash_word(hash, term->field);
        hash = hash_bytes(hash, &term->low, sizeof term->low);
        hash = hash_bytes(hash, &term->high, sizeof term->high);
    }
    return hash;
}

static uint16_t place_of(const struct model *model, const struct policy *policy,
                         const weir_match *match)
{
    if (model->family->priority_by_shape)
        return (uint16_t)(policy->shape - model->family->shapes);
    unsigned breadth = WEIR_MAX_KEY_SIZE * 8;
    for (size_t i = 0; i < match->count; i++) {
        const struct term *term = &match->terms[i];
        breadth -= weir_field_bits(term->field) - bit_length(term->high - term->low);
    }
    return (uint16_t)(breadth + policy->seed % DISORDER);
}

/* Only hashes are compared: a collision merely skips a rule that could have stayed. */
static weir_status draw_rule_seeds(const struct model *model, struct hash_index *seen,
                                   struct rule_seed *rule_seeds, size_t wanted, weir_error *error)
{
    struct random random = {model->seed};
    struct match_buffer buffer;
    uint64_t default_hash = hash_match(default_match(model, &buffer));
    size_t repeats = 0;
    for (uint32_t count = 0; count < wanted;) {
        struct policy policy = policy_from_seed(model, random_next(&random));
        for (uint16_t i = 0; i < (uint16_t)policy.rule_count && count < wanted; i++) {
            const weir_match *match = policy_match(model, &policy, i, &buffer);
            uint64_t hash = hash_match(match);
            if (hash == default_hash || hash_index_find(seen, hash)) {
                repeats++;
                continue;
            }
            repeats = 0;
            report_generated(model->progress, "drawing rules", count, wanted);
            rule_seeds[count] = (struct rule_seed){.policy_seed = policy.seed,
                                                   .serial = count,
                                                   .index_in_policy = i,
                                                   .place = place_of(model, &policy, match)};
            hash_index_insert(seen, &rule_seeds[count++].by_match, hash);
        }
        if (repeats > MOST_REPEATS)
            return error_set(error, WEIR_ERROR_LIMIT,
                             "these prefixes have room for only about %u different rules", count);
    }
    return WEIR_OK;
}

static int compare_places(const void *left, const void *right)
{
    const struct rule_seed *a = left;
    const struct rule_seed *b = right;
    if (a->place != b->place)
        return a->place < b->place ? -1 : 1;
    return (a->serial > b->serial) - (a->serial < b->serial);
}

static weir_status append_rules(const struct model *model, const struct rule_seed *rule_seeds,
                                size_t count, weir_rules *rules, weir_error *error)
{
    const struct family *family = model->family;
    struct match_buffer buffer;
    for (size_t i = 0; i < count; i++) {
        struct policy policy = policy_from_seed(model, rule_seeds[i].policy_seed);
        report_generated(model->progress, "listing rules", i, count);
        char output[32];
        snprintf(output, sizeof output, "output:%u", policy.output);
        size_t priority = family->priority_by_shape
                              ? (family->shape_count - rule_seeds[i].place) * PRIORITY_STEP
                              : count - i;
        weir_rule rule = {.match =
                              policy_match(model, &policy, rule_seeds[i].index_in_policy, &buffer),
                          .priority = (uint32_t)priority,
                          .number = i + 1,
                          .action = policy.output ? output : "drop"};
        TRY(weir_rules_append(rules, &rule, error));
    }
    weir_rule last = {
        .match = default_match(model, &buffer), .number = count + 1, .action = "drop"};
    return weir_rules_append(rules, &last, error);
}

static weir_status fill_rules(const struct model *model, size_t count, weir_rules *rules,
                              weir_error *error)
{
    struct memory memory = {0};
    struct hash_index seen = {0};
    struct rule_seed *rule_seeds = memory_alloc(&memory, count * sizeof *rule_seeds);
    weir_status status = rule_seeds && hash_index_reserve(&seen, &memory, count + 1)
                             ? draw_rule_seeds(model, &seen, rule_seeds, count, error)
                             : error_no_memory(error);
    hash_index_destroy(&seen, &memory);
    if (status == WEIR_OK) {
        qsort(rule_seeds, count, sizeof *rule_seeds, compare_places);
        status = append_rules(model, rule_seeds, count, rules, error);
    }
    memory_free(&memory, rule_seeds, count * sizeof *rule_seeds);
    return status;
}

weir_status generate_rules(const struct rule_recipe *recipe, weir_rules **rules, weir_error *error)
{
    *rules = NULL;
    if (recipe->count > MAX_GENERATED_RULES)
        return error_set(error, WEIR_ERROR_LIMIT, "at most %d rules can be generated",
                         MAX_GENERATED_RULES);
    TRY(weir_rules_create(rules, error));
    const struct family *family = family_find(recipe->family);
    weir_status status = WEIR_OK;
    if (!family) {
        status = append_stress_rules(recipe, *rules, error);
    } else if (recipe->count) {
        struct model model;
        model_init(&model, family, recipe);
        status = fill_rules(&model, recipe->count - 1, *rules, error);
    }
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}
