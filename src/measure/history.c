#include "measure/history.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"
#include "generate/generate.h"
#include "packet/match.h"

enum { SEED = 0x5eed, NARROWEST_ADDRESS = 32 };

/* Flips the same bits in all addresses of one field, which keeps how the rules nest and overlap. */
static const weir_match *move_addresses(const weir_match *match, struct match_buffer *buffer)
{
    weir_match *moved = match_buffer_init(buffer);
    for (size_t i = 0; i < match->count; i++) {
        struct term term = match->terms[i];
        if (weir_field_bits(term.field) >= NARROWEST_ADDRESS && term_is_ternary(&term)) {
            struct random random = {SEED + term.field};
            term =
                term_mask(term.field, term.low ^ random_bits(&random, 128), term_fixed_bits(&term));
        }
        moved->terms[moved->count++] = term;
    }
    return moved;
}

/* Each old rule has the priority of the rule that will replace it, and a number of its own. */
static weir_status append_old_rules(weir_rules *old_rules, const weir_rules *rules,
                                    const weir_rules *shapes, weir_error *error)
{
    size_t count = weir_rules_count(rules);
    for (size_t i = 0; i < count; i++) {
        struct match_buffer buffer;
        weir_rule rule = *weir_rules_at(rules, i);
        rule.match = move_addresses(weir_rules_at(shapes, i)->match, &buffer);
        rule.number += count;
        TRY(weir_rules_append(old_rules, &rule, error));
    }
    return WEIR_OK;
}

static bool covers_all(const weir_schema *schema, const weir_rules *rules)
{
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        if (!weir_schema_covers(schema, weir_rules_at(rules, i)->match))
            return false;
    return true;
}

static weir_status append_unrelated(weir_rules *old_rules, const struct dataset *dataset,
                                    weir_error *error)
{
    bool ipv4 = weir_schema_offset(dataset->schema, WEIR_FIELD_IPV4_DST) >= 0;
    struct rule_recipe recipe = {.family = ipv4 ? "firewall" : "ipv6",
                                 .count = weir_rules_count(dataset->rules),
                                 .seed = SEED};
    weir_rules *unrelated = NULL;
    TRY(generate_rules(&recipe, &unrelated, error));
    weir_status status = WEIR_OK;
    if (covers_all(dataset->schema, unrelated))
        status = append_old_rules(old_rules, dataset->rules, unrelated, error);
    else
        status = error_set(error, WEIR_ERROR_UNSUPPORTED, "the rules name no whole five-tuple");
    weir_rules_destroy(unrelated);
    return status;
}

static weir_status create_first_table(weir_table **table, const struct dataset *dataset,
                                      const weir_table_options *options, enum history history,
                                      weir_error *error)
{
    weir_rules *old_rules = NULL;
    weir_status status = weir_rules_create(&old_rules, error);
    if (status == WEIR_OK && history == HISTORY_CHURNED)
        status = append_old_rules(old_rules, dataset->rules, dataset->rules, error);
    if (status == WEIR_OK && history == HISTORY_DRIFTED)
        status = append_unrelated(old_rules, dataset, error);
    if (status == WEIR_OK)
        status = weir_table_create(table, old_rules, options, error);
    weir_rules_destroy(old_rules);
    return status;
}

static weir_status replace_old_rule(weir_table *table, const weir_rule *rule, size_t count,
                                    weir_error *error)
{
    weir_status status = weir_table_delete(table, rule->number + count, error);
    if (status != WEIR_OK && status != WEIR_ERROR_NOT_FOUND)
        return status;
    uint64_t number = 0;
    TRY(weir_table_add(table, rule, &number, error));
    if (number == rule->number)
        return WEIR_OK;
    /* Another old rule has this very match and priority, and passed on its number. */
    TRY(weir_table_delete(table, number, error));
    return weir_table_add(table, rule, NULL, error);
}

static weir_status add_in_random_order(weir_table *table, const weir_rules *rules,
                                       double most_seconds, weir_error *error)
{
    size_t count = weir_rules_count(rules);
    const weir_rule **waiting = calloc(count, sizeof *waiting);
    if (!waiting)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++)
        waiting[i] = weir_rules_at(rules, i);
    struct random random = {SEED};
    uint64_t start = clock_ns();
    weir_status status = WEIR_OK;
    for (size_t left = count; left > 0 && status == WEIR_OK; left--) {
        size_t chosen = random_below(&random, left);
        if (seconds_since(start) < most_seconds)
            status = replace_old_rule(table, waiting[chosen], count, error);
        else
            status =
                error_set(error, WEIR_ERROR_LIMIT, "the changes take more than %g s", most_seconds);
        waiting[chosen] = waiting[left - 1];
    }
    free(waiting);
    return status;
}

weir_status table_with_history(weir_table **table, const struct dataset *dataset,
                               const weir_table_options *options, enum history history,
                               double most_seconds, weir_error *error)
{
    *table = NULL;
    TRY(create_first_table(table, dataset, options, history, error));
    weir_status status = add_in_random_order(*table, dataset->rules, most_seconds, error);
    if (status != WEIR_OK) {
        weir_table_destroy(*table);
        *table = NULL;
    }
    return status;
}
