/* The facts of all packets, as one diagram over the header at ingress. A test that a node makes of
 * a packet in some form is the same test with the form's bits fixed. */
#include "network/rewriting/classes.h"

enum {
    MAX_WORKING_NODES = 1 << 22,
    MAX_RESULT_NODES = 1 << 20,
    NO_VALUE = 1 << 30,
    MERGE_LEVELS = 32,
};

struct reached_form {
    diagram packets; /* which can take this form */
    diagram bits;    /* the headers that it leaves unchanged */
    bool waiting;
};

struct puller {
    struct rewriting *rewriting;
    const struct filtering *filtering;
    const struct header_space *space;
    struct memory *memory;
    struct diagram_store store;
    struct pool pool;
    struct symbols sets; /* of facts, sorted: the values of the diagrams below */
    fact_list scratch;
    struct fact fact; /* all but the value of those that are being made */
    bool failed;

    LIST(diagram) guards; /* by translation */
    diagram values[FACT_VERDICTS + 1];
    struct id_map forms;
    LIST(struct reached_form) reached; /* in the order of `forms` */
    uint64_t merged_count;
    diagram merged[MERGE_LEVELS]; /* of 2^i diagrams, if the count has bit i */
};

static diagram check(struct puller *puller, diagram result)
{
    puller->failed |= result == DIAGRAM_FAILED;
    return puller->failed ? DIAGRAM_NONE : result;
}

static diagram constant_of(uint32_t number)
{
    return number == NO_ID ? DIAGRAM_FAILED : diagram_constant(number);
}

/* Sets of facts */

static const struct fact *facts_of(const struct puller *puller, uint32_t set, size_t *count)
{
    *count = puller->sets.items[set]->size / sizeof(struct fact);
    return (const struct fact *)symbols_name(&puller->sets, set);
}

static diagram make_fact(void *context, uint32_t value, uint32_t unused)
{
    struct puller *puller = context;
    (void)unused;
    puller->fact.value = value;
    return value == NO_VALUE
               ? DIAGRAM_NONE
               : constant_of(symbols_add(&puller->sets, 0, &puller->fact, sizeof puller->fact));
}

static diagram unite(void *context, uint32_t one, uint32_t other)
{
    struct puller *puller = context;
    if (!one || !other)
        return diagram_constant(one | other);
    size_t counts[2];
    const struct fact *a = facts_of(puller, one, &counts[0]);
    const struct fact *b = facts_of(puller, other, &counts[1]);
    puller->scratch.count = 0;
    for (size_t i = 0, k = 0; i < counts[0] || k < counts[1];) {
        bool first = k == counts[1] || (i < counts[0] && compare_facts(&a[i], &b[k]) < 0);
        if (!LIST_ADD(puller->memory, puller->scratch, first ? a[i] : b[k]))
            return DIAGRAM_FAILED;
        i += first;
        k += !first;
    }
    return constant_of(
        symbols_add(&puller->sets, 0, puller->scratch.items, puller->scratch.count * sizeof *a));
}

static diagram merge(struct puller *puller, diagram a, diagram b)
{
    return check(puller, diagram_combine(&puller->store, a, b, unite, puller));
}

/* The packets in the set `packets` have the fact, with the value that `values` gives them. */
static void add_fact(struct puller *puller, uint32_t form, enum fact_kind kind, diagram packets,
                     diagram values)
{
    struct diagram_store *store = &puller->store;
    puller->fact = (struct fact){.form = form, .kind = kind};
    values = diagram_if(store, packets, values, diagram_constant(NO_VALUE));
    diagram facts = check(puller, diagram_combine(store, values, DIAGRAM_NONE, make_fact, puller));
    unsigned level = 0;
    for (; puller->merged_count >> level & 1; level++) {
        facts = merge(puller, puller->merged[level], facts);
        diagram_release(store, puller->merged[level]);
    }
    puller->merged[level] = diagram_keep(store, facts);
    puller->merged_count++;
}

/* Forms */

static diagram in_form(struct puller *puller, size_t index, diagram test)
{
    return check(puller, diagram_restrict(&puller->store, test, puller->reached.items[index].bits));
}

static void reach(struct puller *puller, uint32_t form, diagram packets)
{
    uint32_t index = form == NO_ID ? NO_ID : id_map_number(&puller->forms, form);
    puller->failed |= index >= MAX_FORMS;
    if (!puller->failed && index == puller->reached.count) {
        diagram bits = DIAGRAM_ALL;
        for (size_t i = puller->space->field_count; i-- > 0;) {
            u128 mask;
            struct term term =
                form_term(puller->rewriting, form, puller->space->fields[i].field, &mask);
            bits = mask ? header_space_term(puller->space, &puller->store, term, bits) : bits;
        }
        struct reached_form fresh = {DIAGRAM_NONE, check(puller, bits), false};
        puller->failed |= !LIST_ADD(puller->memory, puller->reached, fresh);
    }
    if (puller->failed)
        return;
    struct reached_form *reached = &puller->reached.items[index];
    diagram all = check(puller, diagram_or(&puller->store, reached->packets, packets));
    reached->waiting |= all != reached->packets;
    reached->packets = all;
}

/* The packets that can take the form at `index`, and then the translation. */
static diagram translated(struct puller *puller, size_t index, size_t translation)
{
    const weir_match *match = puller->rewriting->translations.items[translation].match;
    if (index && !match)
        return DIAGRAM_NONE;
    for (size_t i = 0; match && i < match->count; i++) {
        u128 mask;
        weir_field field = match->terms[i].field;
        u128 value =
            form_term(puller->rewriting, (uint32_t)puller->forms.keys[index], field, &mask).low;
        if (mask == field_max(field) && !term_contains(&match->terms[i], value))
            return DIAGRAM_NONE;
    }
    return check(puller, diagram_and(&puller->store, puller->reached.items[index].packets,
                                     in_form(puller, index, puller->guards.items[translation])));
}

static void find_forms(struct puller *puller)
{
    struct rewriting *rewriting = puller->rewriting;
    reach(puller, UNCHANGED_FORM, DIAGRAM_ALL);
    for (bool more = true; more;) {
        more = false;
        for (size_t index = 0; index < puller->reached.count && !puller->failed; index++) {
            if (!puller->reached.items[index].waiting)
                continue;
            puller->reached.items[index].waiting = false;
            more = true;
            for (size_t i = 0; i < rewriting->translations.count && !puller->failed; i++) {
                diagram packets = translated(puller, index, i);
                if (packets != DIAGRAM_NONE)
                    reach(puller,
                          form_compose(rewriting, (uint32_t)puller->forms.keys[index],
                                       rewriting->translations.items[i].form),
                          packets);
            }
        }
    }
}

static void add_facts_of_form(struct puller *puller, size_t index)
{
    const struct rewriting *rewriting = puller->rewriting;
    uint32_t form = (uint32_t)puller->forms.keys[index];
    for (uint32_t i = 0; i < rewriting->translations.count && !puller->failed; i++) {
        diagram packets = translated(puller, index, i);
        if (packets != DIAGRAM_NONE)
            add_fact(puller, form, FACT_TRANSLATION, packets, diagram_constant(i));
    }
    for (enum fact_kind kind = FACT_DESTINATION; kind <= FACT_VERDICTS && !puller->failed; kind++)
        if (form_has_fact(rewriting, form, kind))
            add_fact(puller, form, kind, puller->reached.items[index].packets,
                     in_form(puller, index, puller->values[kind]));
}

/* The whole */

static diagram number_verdicts(void *context, uint32_t row, uint32_t unused)
{
    const struct filtering *filtering = context;
    (void)unused;
    return constant_of(
        labels_number_verdicts(filtering->labels, rows_at(&filtering->partials, row)));
}

static void read_tests(struct puller *puller)
{
    struct rewriting *rewriting = puller->rewriting;
    const struct model *model = rewriting->model;
    const struct filtering *filtering = puller->filtering;
    struct diagram_store *store = &puller->store;
    for (size_t kind = 0; kind < COUNT_OF(puller->values); kind++)
        puller->values[kind] = DIAGRAM_NONE;
    bool moves_destinations = rewriting->minded.count;
    for (size_t i = 0; i < rewriting->translations.count && !puller->failed; i++) {
        const struct translation *translation = &rewriting->translations.items[i];
        diagram guard = translation->acl == NO_ID
                            ? DIAGRAM_ALL
                            : filtering_permitted(model, translation->acl, puller->space, store);
        if (translation->match)
            guard = header_space_match(puller->space, store, translation->match, guard);
        guard = check(puller, guard);
        puller->failed |= !LIST_ADD(puller->memory, puller->guards, guard);
        moves_destinations |= form_has_fact(rewriting, translation->form, FACT_DESTINATION);
    }
    if (moves_destinations)
        puller->values[FACT_DESTINATION] =
            check(puller, routing_diagram_by(&model->rib, puller->space, store, false,
                                             routes_of_entry, rewriting));
    if (rewriting->checks_sources)
        puller->values[FACT_SOURCE] =
            check(puller, routing_diagram_by(&model->rib, puller->space, store, true,
                                             routes_of_entry, rewriting));
    if (rewriting->lacks_verdicts)
        puller->values[FACT_VERDICTS] = diagram_constant(VERDICTS_LEFT_OPEN);
    else if (rewriting->translations.count)
        puller->values[FACT_VERDICTS] = check(
            puller,
            diagram_combine(store, diagram_copy(store, &filtering->store, filtering->groups[0]),
                            DIAGRAM_NONE, number_verdicts, (void *)filtering));
}

/* The verdicts of the unchanged packet are no part of its class, but of the rest of its behavior.
 */
static weir_behavior result_of(struct puller *puller, uint32_t set)
{
    struct rewriting *rewriting = puller->rewriting;
    size_t count;
    const struct fact *facts = facts_of(puller, set, &count);
    weir_behavior verdicts = 0;
    puller->scratch.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (facts[i].form == UNCHANGED_FORM && facts[i].kind == FACT_VERDICTS)
            verdicts = labels_acl_part(puller->filtering->labels, facts[i].value);
        else
            puller->failed |= !LIST_ADD(puller->memory, puller->scratch, facts[i]);
    }
    uint32_t class = !puller->scratch.count
                         ? 0
                         : symbols_add(&rewriting->classes, CLASS_OF_FACTS, puller->scratch.items,
                                       puller->scratch.count * sizeof *facts);
    puller->failed |= class == NO_ID || !class_fits(rewriting, verdicts, class);
    return verdicts | (weir_behavior) class << rewriting->shift;
}

static bool number_class(void *context, uint32_t set)
{
    struct puller *puller = context;
    size_t count;
    const struct fact *facts = facts_of(puller, set, &count);
    return symbols_add(&puller->rewriting->classes, CLASS_OF_FACTS, facts, count * sizeof *facts) !=
           NO_ID;
}

static bool is_small(struct puller *puller, diagram root)
{
    return root != DIAGRAM_FAILED && diagram_size(&puller->store, root) <= MAX_RESULT_NODES;
}

static void keep_tests(struct puller *puller)
{
    for (size_t i = 0; i < puller->guards.count; i++)
        diagram_keep(&puller->store, puller->guards.items[i]);
    for (size_t kind = 0; kind < COUNT_OF(puller->values); kind++)
        diagram_keep(&puller->store, puller->values[kind]);
    for (size_t i = 0; i < puller->reached.count; i++) {
        diagram_keep(&puller->store, puller->reached.items[i].packets);
        diagram_keep(&puller->store, puller->reached.items[i].bits);
    }
}

static diagram find_all_facts(struct puller *puller)
{
    struct rewriting *rewriting = puller->rewriting;
    read_tests(puller);
    find_forms(puller);
    keep_tests(puller);
    for (size_t index = 0; index < puller->reached.count && !puller->failed; index++) {
        add_facts_of_form(puller, index);
        diagram_tidy(&puller->store);
    }
    diagram all = DIAGRAM_NONE;
    for (unsigned level = 0; level < MERGE_LEVELS; level++)
        if (puller->merged_count >> level & 1)
            all = merge(puller, puller->merged[level], all);
    puller->failed = puller->failed || !is_small(puller, all);
    rewriting->has_verdicts = false;
    if (puller->failed || !rewriting->translations.count || rewriting->lacks_verdicts)
        return all;
    /* It reads the same bytes as the engine's own automaton, so if it can, it does that job too. */
    puller->merged_count = 0;
    add_fact(puller, UNCHANGED_FORM, FACT_VERDICTS, DIAGRAM_ALL, puller->values[FACT_VERDICTS]);
    diagram whole = merge(puller, all, puller->merged[0]);
    bool fits = !puller->failed && is_small(puller, whole);
    /* Classes are numbered in the order of the diagram, which must be the same for all engines. */
    puller->failed = !diagram_visit_values(&puller->store, &all, 1, number_class, puller);
    rewriting->has_verdicts = fits && rewriting->network->compiled->ops->route;
    return rewriting->has_verdicts ? whole : all;
}

static void lay_out(struct puller *puller, diagram root)
{
    struct rewriting *rewriting = puller->rewriting;
    struct automaton *automaton = &rewriting->automaton;
    if (!automaton_build(automaton, puller->space, &puller->store, root))
        return;
    automaton_spread(automaton, puller->memory);
    size_t size = automaton->outcome_count * sizeof *rewriting->results;
    weir_behavior *results = memory_alloc(puller->memory, size);
    for (size_t i = 0; results && i < automaton->outcome_count; i++)
        results[i] = result_of(puller, automaton->outcomes[i]);
    if (puller->failed)
        memory_free(puller->memory, results, size);
    else
        rewriting->results = results;
}

static void try_pulling_back(struct rewriting *rewriting)
{
    const struct compilation *compiled = rewriting->network->compiled;
    struct memory *memory = &rewriting->memory;
    struct puller puller = {rewriting,
                            &compiled->filtering,
                            &compiled->filtering.space,
                            memory,
                            .pool.memory = memory,
                            .sets.pool = &puller.pool,
                            .forms.memory = memory};
    diagram_store_init(&puller.store, memory,
                       MIN(MAX_WORKING_NODES, compiled->host.options.node_limit));
    puller.failed = symbols_add(&puller.sets, 0, "", 0) == NO_ID;
    diagram root = puller.failed ? DIAGRAM_NONE : find_all_facts(&puller);
    if (!puller.failed)
        lay_out(&puller, root);
    LIST_FREE(memory, puller.scratch);
    LIST_FREE(memory, puller.guards);
    LIST_FREE(memory, puller.reached);
    id_map_destroy(&puller.forms);
    symbols_destroy(&puller.sets);
    pool_destroy(&puller.pool);
    diagram_store_destroy(&puller.store);
}

void pull_back(struct rewriting *rewriting)
{
    rewriting->lacks_verdicts = false;
    if (!rewriting->translations.count ||
        filtering_is_whole(&rewriting->network->compiled->filtering))
        try_pulling_back(rewriting);
    if (rewriting->results || !rewriting->translations.count)
        return;
    automaton_destroy(&rewriting->automaton, &rewriting->memory);
    rewriting->automaton = (struct automaton){0};
    rewriting->lacks_verdicts = true;
    try_pulling_back(rewriting);
}
