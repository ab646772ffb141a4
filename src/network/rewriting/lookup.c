/* Finds each packet's class in the quickest way that the network allows. */
#include "network/auto/fib.h"
#include "network/rewriting/classes.h"

/* One packet at a time, under the lock */

uint32_t class_of_run(struct rewriting *rewriting, const void *key)
{
    if (rewriting->runs.count == MAX_KEPT_RUNS)
        forget_runs(rewriting);
    uint32_t id = symbols_add(&rewriting->runs, 0, key, rewriting->model->schema.key_size);
    if (id == NO_ID)
        return NO_ID;
    uint32_t *class = symbols_payload(&rewriting->runs, id);
    if (!*class || *class == NO_ID)
        *class = class_by_running(rewriting, key, NULL, NULL);
    return *class;
}

/* The number that look_up_forms() gives the same facts. */
static uint32_t class_in_two_steps(struct rewriting *rewriting, struct fact *facts, size_t count)
{
    rewriting->words.count = 0;
    bool added = LIST_ADD(&rewriting->memory, rewriting->words, 0);
    for (size_t i = 0; added && i < count; i++) {
        if (facts[i].kind == FACT_VERDICTS) {
            added = LIST_ADD(&rewriting->memory, rewriting->words, facts[i].value);
            facts[i].value = VERDICTS_LEFT_OPEN;
        }
    }
    uint32_t first =
        added ? symbols_add(&rewriting->classes, CLASS_OF_FACTS, facts, count * sizeof *facts)
              : NO_ID;
    if (first == NO_ID || rewriting->words.count == 1)
        return first;
    rewriting->words.items[0] = first;
    return symbols_add(&rewriting->classes, CLASS_OF_SECOND_LOOKUPS, rewriting->words.items,
                       rewriting->words.count * sizeof(uint32_t));
}

static bool tunnel_class_fits(const struct rewriting *rewriting)
{
    return rewriting->tunnel_class < 1U << (31 - SOURCE_BITS) &&
           class_fits(rewriting, 0, rewriting->tunnel_class << SOURCE_BITS);
}

/* An odd class is one that has been given a number. */
static uint32_t class_of_source(struct rewriting *rewriting, const void *key)
{
    const struct rib_entry *entry =
        rewriting->checks_sources ? entry_of_address(rewriting->model, key, true) : NULL;
    uint32_t parts[] = {entry ? entry->behavior : 0, rewriting->tunnel_class};
    if (tunnel_class_fits(rewriting) && !(parts[0] >> ROUTING_BITS) &&
        class_fits(rewriting, 0, 2 * parts[0]))
        return 2 * parts[0] | parts[1] << SOURCE_BITS;
    uint32_t id = parts[1] == NO_ID
                      ? NO_ID
                      : symbols_add(&rewriting->classes, CLASS_OF_SOURCE, parts, sizeof parts);
    return id == NO_ID ? NO_ID : 2 * id + 1;
}

static uint32_t class_of(struct rewriting *rewriting, const void *key)
{
    if (rewriting->runs_pipelines)
        return class_of_run(rewriting, key);
    if (rewriting->only_checks_sources)
        return class_of_source(rewriting, key);
    fact_list facts = {0};
    uint32_t class = find_facts(rewriting, key, &facts) ? 0 : NO_ID;
    if (!class && facts.count && rewriting->results && rewriting->lacks_verdicts)
        class = class_in_two_steps(rewriting, facts.items, facts.count);
    else if (!class && facts.count)
        class = symbols_add(&rewriting->classes, CLASS_OF_FACTS, facts.items,
                            facts.count * sizeof *facts.items);
    LIST_FREE(&rewriting->memory, facts);
    return class;
}

static weir_behavior join(struct rewriting *rewriting, weir_behavior base, uint32_t class)
{
    if (base != WEIR_NO_BEHAVIOR && class != NO_ID && base >> rewriting->shift) {
        struct whole_behavior whole = {base, class};
        class = symbols_add(&rewriting->classes, CLASS_OF_BOTH, &whole, sizeof whole);
        class = rewriting->only_checks_sources && class != NO_ID ? 2 * class + 1 : class;
        base = 0;
    }
    if (class == NO_ID || !class_fits(rewriting, base, class))
        return WEIR_NO_BEHAVIOR;
    return base | (weir_behavior) class << rewriting->shift;
}

static void classify_slowly(struct rewriting *rewriting, const uint8_t *keys, size_t count,
                            weir_behavior *behaviors)
{
    const struct compilation *compiled = rewriting->network->compiled;
    compiled->ops->classify(compiled->engine, keys, count, behaviors);
    pthread_mutex_lock(&rewriting->lock);
    for (size_t i = 0; i < count; i++, keys += rewriting->model->schema.key_size)
        behaviors[i] = join(rewriting, behaviors[i], class_of(rewriting, keys));
    pthread_mutex_unlock(&rewriting->lock);
}

/* Bursts */

/* False if some behavior leaves no room for its class. */
static bool classify_burst(const struct rewriting *rewriting, const uint8_t *keys, size_t count,
                           weir_behavior *behaviors)
{
    const struct compilation *compiled = rewriting->network->compiled;
    (rewriting->has_verdicts ? compiled->ops->route
                             : compiled->ops->classify)(compiled->engine, keys, count, behaviors);
    uint32_t outcomes[AUTO_BURST];
    automaton_run(&rewriting->automaton, keys, rewriting->model->schema.key_size, count, outcomes);
    const weir_behavior *results = rewriting->results;
    weir_behavior all = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        all |= behaviors[i];
        behaviors[i] |= results[outcomes[i]];
    }
    return !(all >> rewriting->shift);
}

static bool classify_with_sources(const struct rewriting *rewriting, const uint8_t *keys,
                                  size_t count, weir_behavior *behaviors)
{
    const struct compilation *compiled = rewriting->network->compiled;
    if (!tunnel_class_fits(rewriting))
        return false;
    weir_behavior sources[AUTO_BURST];
    compiled->ops->classify(compiled->engine, keys, count, behaviors);
    if (rewriting->checks_sources)
        compiled->ops->route_back(compiled->engine, keys, count, sources);
    else
        memset(sources, 0, count * sizeof *sources);
    weir_behavior tunnels = (weir_behavior)(rewriting->tunnel_class << SOURCE_BITS)
                            << rewriting->shift;
    weir_behavior all_bases = 0;
    weir_behavior all_sources = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        all_bases |= behaviors[i];
        all_sources |= sources[i];
        behaviors[i] |= sources[i] << SOURCE_BITS | tunnels;
    }
    return !(all_bases >> rewriting->shift) &&
           !(all_sources >> MIN(rewriting->shift, 63 - SOURCE_BITS));
}

/* The changed forms of some packets, which are looked up together. */
struct second_lookups {
    _Alignas(CACHE_LINE) uint8_t keys[16384];
    weir_behavior found[AUTO_BURST];
    size_t count, most;
};

static const struct symbol *facts_in(const struct rewriting *rewriting, weir_behavior behavior)
{
    return rewriting->classes.items[behavior >> rewriting->shift];
}

/* Counts the packet's changed forms, and adds those for which there is room. */
static void add_forms(const struct rewriting *rewriting, const void *key, weir_behavior behavior,
                      struct second_lookups *second)
{
    if (!(behavior >> rewriting->shift))
        return;
    const struct symbol *class = facts_in(rewriting, behavior);
    const struct fact *facts = (const struct fact *)class->bytes;
    for (size_t i = 0; i < class->size / sizeof *facts; i++)
        if (facts[i].kind == FACT_VERDICTS && second->count++ < second->most)
            form_apply(rewriting, facts[i].form, key,
                       second->keys + (second->count - 1) * rewriting->model->schema.key_size);
}

/* Completes the behaviors of as many packets as there is room for, and returns how many. */
static size_t look_up_forms(struct rewriting *rewriting, const uint8_t *keys, size_t count,
                            weir_behavior *behaviors)
{
    const struct compilation *compiled = rewriting->network->compiled;
    size_t key_size = rewriting->model->schema.key_size;
    struct second_lookups second;
    second.count = 0;
    second.most = MIN(AUTO_BURST, sizeof second.keys / key_size);
    size_t ends[AUTO_BURST + 1] = {0};
    size_t taken = 0;
    for (; taken < count; ends[++taken] = second.count) {
        add_forms(rewriting, keys + taken * key_size, behaviors[taken], &second);
        if (second.count > second.most)
            break;
    }
    compiled->ops->classify(compiled->engine, second.keys, ends[taken], second.found);
    for (size_t i = 0; i < taken; i++) {
        uint32_t words[AUTO_BURST + 1];
        size_t size = 0;
        words[size++] = (uint32_t)(behaviors[i] >> rewriting->shift);
        bool found = true;
        for (size_t k = ends[i]; k < ends[i + 1]; k++) {
            found &= second.found[k] != WEIR_NO_BEHAVIOR;
            words[size++] = labels_acl_number(compiled->host.labels, second.found[k]);
        }
        if (size > 1)
            behaviors[i] = join(rewriting, behaviors[i] & (uint64_t)low_bits(rewriting->shift),
                                found ? symbols_add(&rewriting->classes, CLASS_OF_SECOND_LOOKUPS,
                                                    words, size * sizeof *words)
                                      : NO_ID);
    }
    return taken;
}

static void add_second_lookups(struct rewriting *rewriting, const uint8_t *keys, size_t count,
                               weir_behavior *behaviors)
{
    size_t key_size = rewriting->model->schema.key_size;
    pthread_mutex_lock(&rewriting->lock);
    for (size_t done = 0, taken; done < count; done += MAX(taken, 1)) {
        const uint8_t *key = keys + done * key_size;
        taken = look_up_forms(rewriting, key, count - done, behaviors + done);
        if (!taken)
            behaviors[done] =
                join(rewriting, behaviors[done] & (uint64_t)low_bits(rewriting->shift),
                     class_of(rewriting, key));
    }
    pthread_mutex_unlock(&rewriting->lock);
}

void rewriting_classify(struct rewriting *rewriting, const void *keys, size_t count,
                        weir_behavior *behaviors)
{
    const struct network_engine *ops = rewriting->network->compiled->ops;
    rewriting_freshen(rewriting);
    for (size_t done = 0; done < count; done += AUTO_BURST) {
        const uint8_t *burst = (const uint8_t *)keys + done * rewriting->model->schema.key_size;
        size_t size = MIN(count - done, AUTO_BURST);
        bool quick =
            rewriting->only_checks_sources
                ? ops->route_back && classify_with_sources(rewriting, burst, size, behaviors + done)
                : rewriting->results && ops != &walk_engine &&
                      classify_burst(rewriting, burst, size, behaviors + done);
        if (!quick)
            classify_slowly(rewriting, burst, size, behaviors + done);
        else if (rewriting->lacks_verdicts)
            add_second_lookups(rewriting, burst, size, behaviors + done);
    }
}
