#include "verify/table/rule_checker.h"

#include <stdlib.h>

#include "packet/protocols.h"

enum { DEFAULT_MAX_LISTED = 8 };

/* A protocol that is given by number may have ports, because ClassBench's rules and traces do. So
 * the layers are found in a space that hides the ports, which then need only be at home in IP. */
static diagram packets_with_any_ports(const struct header_space *headers,
                                      struct diagram_store *store)
{
    struct header_space portless = *headers;
    portless.field_count = 0;
    diagram no_ports = DIAGRAM_ALL;
    for (size_t i = 0; i < headers->field_count; i++) {
        weir_field field = headers->fields[i].field;
        if (field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT)
            no_ports = header_space_term(headers, store, term_range(field, 0, 0), no_ports);
        else
            portless.fields[portless.field_count++] = headers->fields[i];
    }
    diagram first = header_space_term(
        headers, store, term_range(WEIR_FIELD_IP_FRAG, 0, WEIR_FRAG_ANY), DIAGRAM_ALL);
    diagram allowed = no_ports;
    static const uint16_t types[] = {ETH_TYPE_IPV4, ETH_TYPE_IPV6};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        struct term type = term_range(WEIR_FIELD_ETH_TYPE, types[i], types[i]);
        allowed = diagram_or(store, allowed, header_space_term(headers, store, type, first));
    }
    return diagram_and(store, allowed, header_space_packets(&portless, store));
}

static weir_status cover_fields(weir_schema *schema, const weir_rules *const *lists,
                                size_t list_count, const weir_rule_check_options *options,
                                weir_error *error)
{
    for (size_t list = 0; list < list_count; list++)
        for (size_t i = 0; i < weir_rules_count(lists[list]); i++)
            TRY(weir_schema_cover(schema, weir_rules_at(lists[list], i)->match, error));
    for (size_t i = 0; i < options->within_count; i++)
        if (options->within[i])
            TRY(weir_schema_cover(schema, options->within[i], error));
    return describe_widen_schema(schema, error);
}

weir_status rule_checker_init(struct rule_checker *checker, struct answer *answer,
                              const weir_rules *const *lists, size_t list_count,
                              const weir_rule_check_options *options, weir_error *error)
{
    *checker = (struct rule_checker){
        .answer = answer,
        .options = options,
        .max_listed = options->max_listed ? options->max_listed : DEFAULT_MAX_LISTED,
        .pool.memory = &answer->memory,
        .space.pool = &checker->pool,
        .matches.pool = &checker->pool,
    };
    struct diagram_store *store = &checker->store;
    diagram_store_init(store, &answer->memory, 0);
    if (!action_numbers_init(&checker->actions, &checker->pool, options))
        return checker_no_memory(checker, error);
    TRY(cover_fields(&answer->schema, lists, list_count, options, error));
    checker->space.schema = answer->schema;
    header_space_init(&checker->headers, &answer->schema, NULL, 0);
    checker->packets = diagram_keep(store, packets_with_any_ports(&checker->headers, store));
    checker->ordinary = diagram_keep(store, header_space_packets(&checker->headers, store));
    TRY(diagram_check(store, checker->packets, error));
    TRY(diagram_check(store, checker->ordinary, error));
    for (size_t i = 0; i < list_count; i++)
        TRY(checker_order_rules(checker, &checker->orders[i], lists[i], error));
    return WEIR_OK;
}

weir_status rule_checker_finish(struct rule_checker *checker, weir_status status, weir_error *error)
{
    for (struct rule_order *order = checker->orders; order < checker->orders + 2; order++) {
        fixed_list_destroy(&order->shapes);
        for (size_t i = 0; i < order->count; i++)
            shape_release(&checker->space, order->rules[i].shape);
        memory_free(checker->pool.memory, order->rules, order->count * sizeof *order->rules);
    }
    rule_list_free(checker, &checker->blockers);
    symbols_destroy(&checker->actions.symbols);
    symbols_destroy(&checker->matches);
    diagram_store_destroy(&checker->store);
    pool_destroy(&checker->pool);
    if (status != WEIR_ERROR_MEMORY)
        return status;
    return error_set(
        error, WEIR_ERROR_MEMORY,
        "out of memory, with a limit of %zu bytes; there is no answer, not even a part",
        checker->answer->memory.limit);
}

void checker_report(const struct rule_checker *checker, size_t done, size_t total)
{
    weir_progress progress = checker->options->progress;
    if (progress.report && done % 1024 == 0)
        progress.report(progress.context, "checking", done, total);
}

weir_status rule_list_add(struct rule_checker *checker, struct rule_list *list,
                          const struct ordered_rule *rule, weir_error *error)
{
    if (!memory_reserve(checker->pool.memory, &list->items, &list->capacity, list->count + 1,
                        sizeof *list->items))
        return checker_no_memory(checker, error);
    list->items[list->count++] = rule;
    return WEIR_OK;
}

static int compare_places(const void *left, const void *right)
{
    const struct ordered_rule *a = *(const struct ordered_rule *const *)left;
    const struct ordered_rule *b = *(const struct ordered_rule *const *)right;
    return (a > b) - (a < b);
}

static int compare_numbers(const void *left, const void *right)
{
    uint64_t a = number_of_rule(*(const struct ordered_rule *const *)left);
    uint64_t b = number_of_rule(*(const struct ordered_rule *const *)right);
    return a == b ? compare_places(left, right) : (a > b) - (a < b);
}

void rule_list_sort_by_place(struct rule_list *list)
{
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, compare_places);
}

void rule_list_sort_by_number(struct rule_list *list)
{
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, compare_numbers);
}

void rule_list_free(struct rule_checker *checker, struct rule_list *list)
{
    memory_free(checker->pool.memory, list->items, list->capacity * sizeof *list->items);
}

static bool term_holds(const struct term *outer, const struct term *inner)
{
    return term_contains(outer, inner->low) && term_contains(outer, inner->high) &&
           !(outer->masked && term_fixed_bits(outer) & ~term_fixed_bits(inner));
}

bool match_holds(const weir_match *outer, const weir_match *inner)
{
    for (size_t i = 0; i < outer->count; i++) {
        struct term held = match_get(inner, outer->terms[i].field);
        if (!term_holds(&outer->terms[i], &held))
            return false;
    }
    return true;
}

/* Opens each end of a range that `bound` never passes. False if nothing is left to test. */
static bool loosen_term(struct term *term, const struct term *bound)
{
    if (term_holds(term, bound))
        return false;
    if (!term_is_ternary(term)) {
        term->low = term->low <= bound->low ? 0 : term->low;
        term->high = term->high >= bound->high ? field_max(term->field) : term->high;
    }
    return true;
}

diagram checker_keys_within(struct rule_checker *checker, const weir_match *match,
                            struct scope scope)
{
    struct match_buffer buffer;
    weir_match *loose = match_buffer_init(&buffer);
    for (size_t i = 0; i < match->count; i++) {
        struct term term = match->terms[i];
        bool needed = true;
        for (size_t j = 0; j < COUNT_OF(scope.matches) && scope.matches[j] && needed; j++) {
            const struct term *bound = match_find(scope.matches[j], term.field);
            needed = !bound || loosen_term(&term, bound);
        }
        if (needed)
            loose->terms[loose->count++] = term;
    }
    return checker_keys(checker, loose);
}
