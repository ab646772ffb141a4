/* The packets of a difference are those that its two rules share, except those that earlier rules
 * take. So they can be written as matches and exceptions that are copied from the rules, however
 * large the tables are. If a list of matches without exceptions is as short, it is used instead. */
#include "verify/table/traffic.h"

/* Many exceptions may still leave little, so at least this many are followed. */
enum { EXCEPTIONS_FOLLOWED = 64 };

struct match_list {
    const weir_match **items;
    size_t count;
    size_t capacity;
    size_t most; /* that the visitor takes */
    struct answer *answer;
    bool failed;
};

struct traffic {
    struct rule_checker *checker;
    struct match_list matches;
    struct match_list exceptions;
    struct match_list plain;
    diagram left;             /* pinned */
    struct scope scope;       /* of `left` */
    struct id_map subtracted; /* the matches of certain rules; most come up in both orders */
    bool cut_short;
    bool uncertain;
};

static bool collect(void *context, const weir_match *match)
{
    struct match_list *list = context;
    const weir_match *kept = answer_keep_match(list->answer, match);
    list->failed |= !kept || !memory_reserve(&list->answer->memory, &list->items, &list->capacity,
                                             list->count + 1, sizeof *list->items);
    if (!list->failed)
        list->items[list->count++] = kept;
    return !list->failed && list->count != list->most;
}

/* Narrows `term` to `other`, which it overlaps. False if that takes both a range and a mask. */
static bool narrow_term(struct term *term, const struct term *other)
{
    if (!term->masked && !other->masked)
        *term = term_range(term->field, MAX(term->low, other->low), MIN(term->high, other->high));
    else if (term_is_ternary(term) && term_is_ternary(other))
        *term = term_mask(term->field, term->low | other->low,
                          term_fixed_bits(term) | term_fixed_bits(other));
    else
        return false;
    return true;
}

/* What two overlapping matches share; if no match says just that, false and a wider one. */
static bool intersect(const weir_match *a, const weir_match *b, weir_match *shared)
{
    bool exact = true;
    for (size_t i = 0; i < a->count; i++)
        match_set(shared, a->terms[i], NULL);
    for (size_t i = 0; i < b->count; i++) {
        struct term term = match_get(shared, b->terms[i].field);
        exact &= narrow_term(&term, &b->terms[i]);
        match_set(shared, term, NULL);
    }
    return exact;
}

static weir_status set_left(struct traffic *traffic, diagram left, weir_error *error)
{
    struct diagram_store *store = &traffic->checker->store;
    diagram_release(store, traffic->left);
    traffic->left = diagram_keep(store, left);
    diagram_tidy(store);
    return diagram_check(store, left, error);
}

static weir_status add_pair(struct traffic *traffic, const struct rule_pair *pair,
                            weir_error *error)
{
    struct rule_checker *checker = traffic->checker;
    diagram packets = checker_shared(checker, pair->rules[0], pair->rules[1]);
    struct match_buffer buffer;
    weir_match *shared = match_buffer_init(&buffer);
    bool complete;
    if (intersect(&pair->rules[0]->shape->match, &pair->rules[1]->shape->match, shared))
        collect(&traffic->matches, shared);
    else
        TRY(describe_matches(&checker->headers, &checker->store, packets, checker->packets, collect,
                             &traffic->matches, &complete, error));
    if (traffic->matches.failed)
        return checker_no_memory(checker, error);
    return set_left(traffic, diagram_or(&checker->store, traffic->left, packets), error);
}

/* What `exception` says within `scope`, without repeating more of that than its protocol. */
static void abridge(const weir_match *exception, const weir_match *scope, weir_match *brief)
{
    intersect(exception, scope, brief);
    for (const struct term *term = scope->terms; term < scope->terms + scope->count; term++) {
        struct term own = match_get(brief, term->field);
        if (term_equal(&own, term) && !describe_names_protocol(term->field))
            match_set(brief, term_mask(term->field, 0, 0), NULL);
    }
}

/* `rule` is NULL for the intent. An uncertain rule may take nothing, so it is no exception. */
static weir_status add_exception(struct traffic *traffic, const weir_match *match,
                                 const struct ordered_rule *rule, weir_error *error)
{
    struct rule_checker *checker = traffic->checker;
    diagram keys = checker_keys_within(checker, match, traffic->scope);
    TRY(diagram_check(&checker->store, keys, error));
    bool takes_some = diagram_intersects(&checker->store, traffic->left, keys);
    if (!takes_some || (rule && is_uncertain(rule))) {
        traffic->uncertain |= takes_some;
        return set_left(traffic, traffic->left, error);
    }
    traffic->cut_short = traffic->exceptions.count >= MAX(checker->max_listed, EXCEPTIONS_FOLLOWED);
    if (traffic->cut_short)
        return WEIR_OK;
    struct match_buffer buffer;
    if (traffic->matches.count == 1) {
        abridge(match, traffic->matches.items[0], match_buffer_init(&buffer));
        match = &buffer.match;
    }
    collect(&traffic->exceptions, match);
    if (traffic->exceptions.failed)
        return checker_no_memory(checker, error);
    return set_left(traffic, diagram_minus(&checker->store, traffic->left, keys), error);
}

static weir_status add_earlier_rules(struct traffic *traffic, const struct rule_pair *pair,
                                     size_t side, weir_error *error)
{
    struct range_walk walk;
    range_walk_start(&walk, rules_above(&traffic->checker->orders[side], pair->runs[side]),
                     pair->rules[side]->shape);
    list_walk_require(&walk.shapes, pair->rules[!side]->shape);
    for (const struct ordered_rule *rule; !traffic->cut_short && (rule = range_walk_next(&walk));) {
        if (id_map_find(&traffic->subtracted, rule->match) != NO_ID)
            continue;
        if (!is_uncertain(rule) && id_map_number(&traffic->subtracted, rule->match) == NO_ID)
            return checker_no_memory(traffic->checker, error);
        TRY(add_exception(traffic, &rule->shape->match, rule, error));
    }
    return WEIR_OK;
}

/* An exception may lie within one that came later. */
static void drop_inner_exceptions(struct match_list *list)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        size_t outer = i + 1;
        while (outer < list->count && !match_holds(list->items[outer], list->items[i]))
            outer++;
        if (outer == list->count)
            list->items[kept++] = list->items[i];
    }
    list->count = kept;
}

static weir_status gather(struct traffic *traffic, const struct rule_pair *pairs, size_t count,
                          weir_error *error)
{
    const weir_rule_check_options *options = traffic->checker->options;
    for (size_t i = 0; i < count; i++)
        TRY(add_pair(traffic, &pairs[i], error));
    for (size_t i = 0; i < options->within_count && !traffic->cut_short; i++)
        TRY(add_exception(traffic, options->within[i], NULL, error));
    for (size_t i = 0; i < 2 * count; i++)
        TRY(add_earlier_rules(traffic, &pairs[i / 2], i % 2, error));
    drop_inner_exceptions(&traffic->exceptions);
    return WEIR_OK;
}

static weir_status choose_description(struct traffic *traffic, weir_difference *difference,
                                      weir_error *error)
{
    struct rule_checker *checker = traffic->checker;
    struct match_list *matches = &traffic->matches;
    size_t exceptions = traffic->exceptions.count;
    bool plain = false;
    if (!traffic->cut_short && matches->count + exceptions > 1) {
        traffic->plain.most = matches->count + MIN(exceptions, checker->max_listed);
        TRY(describe_matches(&checker->headers, &checker->store, traffic->left, checker->packets,
                             collect, &traffic->plain, &plain, error));
    }
    if (plain) {
        matches = &traffic->plain;
        exceptions = 0;
    }
    difference->uncertain |= traffic->uncertain;
    difference->more = traffic->cut_short || exceptions > checker->max_listed;
    difference->match_count = matches->count;
    difference->exception_count = MIN(exceptions, checker->max_listed);
    difference->matches =
        answer_keep(checker->answer, matches->items, matches->count * sizeof *matches->items);
    difference->exceptions = answer_keep(checker->answer, traffic->exceptions.items,
                                         difference->exception_count * sizeof *matches->items);
    if (traffic->plain.failed || !difference->matches || !difference->exceptions)
        return checker_no_memory(checker, error);
    return WEIR_OK;
}

weir_status traffic_describe(struct rule_checker *checker, const struct rule_pair *pairs,
                             size_t count, weir_difference *difference, weir_error *error)
{
    const struct match_list empty = {.answer = checker->answer};
    struct traffic traffic = {checker,
                              empty,
                              empty,
                              empty,
                              .left = DIAGRAM_NONE,
                              .subtracted.memory = checker->pool.memory};
    if (count == 1)
        traffic.scope = scope_of(pairs->rules[0], pairs->rules[1]);
    weir_status status = gather(&traffic, pairs, count, error);
    if (status == WEIR_OK)
        status = choose_description(&traffic, difference, error);
    diagram_release(&checker->store, traffic.left);
    id_map_destroy(&traffic.subtracted);
    struct match_list *lists[] = {&traffic.matches, &traffic.exceptions, &traffic.plain};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        memory_free(&checker->answer->memory, lists[i]->items,
                    lists[i]->capacity * sizeof *lists[i]->items);
    return status;
}
