#include "base/error.h"
#include "network/rewriting/classes.h"

weir_status rewriting_create(weir_network *network, weir_error *error)
{
    struct rewriting *made = memory_alloc(&network->memory, sizeof *made);
    if (!made)
        return memory_error(&network->memory, error);
    struct symbols empty = {.pool = &made->pool};
    *made = (struct rewriting){
        .network = network,
        .model = &network->model,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .memory = {.allocator = network->memory.allocator, .limit = network->memory.limit},
        .pool.memory = &made->memory,
        .forms = empty,
        .routes = empty,
        .classes = empty,
        .runs = empty};
    made->tunnel_facts = empty;
    made->runs.payload_size = sizeof(uint32_t);
    if (list_translations(made) && symbols_add(&made->classes, CLASS_OF_FACTS, "", 0) != NO_ID) {
        network->rewriting = made;
        return WEIR_OK;
    }
    weir_status status = memory_error(&made->memory, error);
    rewriting_destroy(made);
    return status;
}

void forget_runs(struct rewriting *rewriting)
{
    symbols_destroy(&rewriting->runs);
    rewriting->runs = (struct symbols){&rewriting->pool, .payload_size = sizeof(uint32_t)};
}

static void forget(struct rewriting *rewriting)
{
    if (rewriting->results)
        memory_free(&rewriting->memory, rewriting->results,
                    rewriting->automaton.outcome_count * sizeof *rewriting->results);
    automaton_destroy(&rewriting->automaton, &rewriting->memory);
    rewriting->automaton = (struct automaton){0};
    rewriting->results = NULL;
    forget_runs(rewriting);
}

void rewriting_destroy(struct rewriting *rewriting)
{
    if (!rewriting)
        return;
    forget(rewriting);
    LIST_FREE(&rewriting->memory, rewriting->minded);
    LIST_FREE(&rewriting->memory, rewriting->translations);
    LIST_FREE(&rewriting->memory, rewriting->words);
    symbols_destroy(&rewriting->forms);
    symbols_destroy(&rewriting->tunnel_facts);
    symbols_destroy(&rewriting->routes);
    symbols_destroy(&rewriting->classes);
    pool_destroy(&rewriting->pool);
    memory_free(rewriting->model->memory, rewriting, sizeof *rewriting);
}

/* Changes */

static void number_tunnel_facts(struct rewriting *rewriting)
{
    _Alignas(uint64_t) const uint8_t any[WEIR_MAX_KEY_SIZE] = {0};
    fact_list facts = {0};
    uint32_t id = find_facts(rewriting, any, &facts) ? 0 : NO_ID;
    if (!id && facts.count)
        id = symbols_add(&rewriting->tunnel_facts, 0, facts.items,
                         facts.count * sizeof *facts.items);
    rewriting->tunnel_class = id;
    LIST_FREE(&rewriting->memory, facts);
}

static void refresh(struct rewriting *rewriting)
{
    forget(rewriting);
    if (rewriting->only_checks_sources)
        number_tunnel_facts(rewriting);
    else if (!rewriting->runs_pipelines &&
             !rewriting->network->compiled->host.options.numbers_on_sight)
        pull_back(rewriting);
    rewriting->stale = false;
}

void rewriting_compiled(struct rewriting *rewriting)
{
    if (!rewriting)
        return;
    rewriting->shift = rewriting->network->labels.shift + ROUTING_BITS;
    refresh(rewriting);
}

/* Whether some form gives packets a destination that may lie in `prefix`. */
static bool is_translated_to(const struct rewriting *rewriting, struct rib_prefix prefix)
{
    unsigned bits = family_bits(prefix.family);
    for (uint32_t form = 0; form < rewriting->forms.count; form++) {
        u128 mask;
        struct term term = form_term(rewriting, form, family_destination(prefix.family), &mask);
        if (mask &&
            !((term.low ^ prefix.address >> (128 - bits)) & mask & ~low_bits(bits - prefix.length)))
            return true;
    }
    return false;
}

void rewriting_changed(struct rewriting *rewriting, struct journal_entry change)
{
    if (!rewriting || rewriting->stale)
        return;
    if (rewriting->runs_pipelines ||
        (rewriting->only_checks_sources && rewriting->translations.count))
        rewriting->stale = true;
    else if (!rewriting->results || change.kind == JOURNAL_LINK)
        return;
    else if (change.kind == JOURNAL_ACL)
        rewriting->stale = rewriting->translations.count > 0;
    else
        rewriting->stale = rewriting->checks_sources || rewriting->minded.count ||
                           is_translated_to(rewriting, change.prefix);
}

void rewriting_freshen(struct rewriting *rewriting)
{
    if (!rewriting->stale)
        return;
    pthread_mutex_lock(&rewriting->lock);
    if (rewriting->stale)
        refresh(rewriting);
    pthread_mutex_unlock(&rewriting->lock);
}

/* Inspection */

static bool some_form_is_doubted(struct rewriting *rewriting, const void *key, header_test *doubts)
{
    fact_list facts = {0};
    bool doubted = doubts(rewriting->model, key) || !find_facts(rewriting, key, &facts);
    for (size_t i = 0; i < facts.count && !doubted; i++) {
        _Alignas(uint64_t) uint8_t changed[WEIR_MAX_KEY_SIZE];
        form_apply(rewriting, facts.items[i].form, key, changed);
        doubted = facts.items[i].kind == FACT_VERDICTS && doubts(rewriting->model, changed);
    }
    LIST_FREE(&rewriting->memory, facts);
    return doubted;
}

bool rewriting_uncertain(struct rewriting *rewriting, const void *key, header_test *doubts)
{
    bool may_doubt = model_may_doubt(rewriting->model);
    bool doubted = false;
    rewriting_freshen(rewriting);
    pthread_mutex_lock(&rewriting->lock);
    if (rewriting->runs_pipelines) {
        uint32_t class = may_doubt ? class_by_running(rewriting, key, doubts, &doubted)
                                   : class_of_run(rewriting, key);
        doubted |=
            class == NO_ID || symbols_scope(&rewriting->classes, class) == CLASS_OF_UNCERTAIN_PATHS;
    } else if (may_doubt) {
        doubted = some_form_is_doubted(rewriting, key, doubts);
    }
    pthread_mutex_unlock(&rewriting->lock);
    return doubted;
}

weir_behavior rewriting_base(struct rewriting *rewriting, weir_behavior behavior)
{
    uint64_t class = behavior >> rewriting->shift;
    weir_behavior base = WEIR_NO_BEHAVIOR;
    pthread_mutex_lock(&rewriting->lock);
    bool numbered = !rewriting->only_checks_sources || class % 2;
    class >>= rewriting->only_checks_sources;
    if (!numbered &&
        class % (1 << ROUTING_BITS) < routing_rows_count(&rewriting->network->labels.routings))
        base = behavior & (uint64_t)low_bits(rewriting->shift);
    else if (numbered && class < rewriting->classes.count)
        base = symbols_scope(&rewriting->classes, (uint32_t) class) == CLASS_OF_BOTH
                   ? load_u64(symbols_name(&rewriting->classes, (uint32_t) class))
                   : behavior & (uint64_t)low_bits(rewriting->shift);
    pthread_mutex_unlock(&rewriting->lock);
    return base;
}

void rewriting_get_stats(struct rewriting *rewriting, weir_network_stats *stats)
{
    pthread_mutex_lock(&rewriting->lock);
    if (rewriting->results)
        stats->engine_bytes += automaton_bytes(&rewriting->automaton) +
                               rewriting->automaton.outcome_count * sizeof *rewriting->results;
    stats->numbers_on_sight |=
        !rewriting->only_checks_sources && (!rewriting->results || rewriting->lacks_verdicts);
    stats->total_bytes += rewriting->memory.used;
    pthread_mutex_unlock(&rewriting->lock);
}
