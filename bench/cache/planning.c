/* Hit rate, churn and time of the three caching algorithms, on Zipf traffic.
 *
 *     cache_planning plans [SKEW] SET...    a row for each set and algorithm
 *     cache_planning graph SET...           the time to find every edge of the graph
 *
 * A SET is a rule file, or 100,000 made rules: `nested`, or a family of `weir gen rules`. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <weir/weir.h>

#include "base/clock.h"
#include "cache/cache.h"
#include "generate/generate.h"

enum { CAPACITY = 8000, GENERATED_RULES = 100000, REPLANS = 9, CHANGED_WEIGHTS = 1000 };

static weir_error error;

static void require(bool success)
{
    if (!success) {
        fprintf(stderr, "cache_planning: %s\n", error.status ? error.message : "out of memory");
        exit(2);
    }
}

/* Chains of 5 to 15 rules, each inside the next, as in the CacheFlow paper's evaluation. */
static weir_rules *make_nested_rules(void)
{
    weir_rules *rules;
    require(weir_rules_create(&rules, &error) == WEIR_OK);
    struct random random = {1};
    for (uint32_t chain = 0; weir_rules_count(rules) < GENERATED_RULES; chain++) {
        unsigned depth = 5 + (unsigned)random_below(&random, 11);
        for (unsigned open = 0; open < depth && weir_rules_count(rules) < GENERATED_RULES; open++) {
            struct match_buffer buffer;
            weir_match *match = match_buffer_init(&buffer);
            match_set(match, term_mask(WEIR_FIELD_IPV4_DST, chain << 16, ~low_bits(open)), NULL);
            weir_rule rule = {.match = match, .priority = 32 - open};
            require(weir_rules_append(rules, &rule, &error) == WEIR_OK);
        }
    }
    return rules;
}

static weir_rules *load_set(const char *name)
{
    if (strcmp(name, "nested") == 0)
        return make_nested_rules();
    weir_rules *rules;
    struct rule_recipe recipe = {.family = name, .count = GENERATED_RULES, .seed = 1};
    require((rule_family_address_bits(name)
                 ? generate_rules(&recipe, &rules, &error)
                 : weir_rules_load(&rules, name, NULL, &error)) == WEIR_OK);
    return rules;
}

static const char *set_title(const char *name)
{
    return strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
}

static void add_rule(weir_cache *cache, const weir_rules *rules, size_t index, uint64_t weight)
{
    weir_rule rule = *weir_rules_at(rules, index);
    rule.number = index + 1;
    rule.packets = weight;
    require(weir_cache_add(cache, &rule, &error) == WEIR_OK);
}

static void measure_graph(const char *name, const weir_rules *rules)
{
    uint64_t start = clock_ns();
    weir_cache *cache;
    require(weir_cache_create(&cache, NULL, &error) == WEIR_OK);
    size_t count = weir_rules_count(rules);
    for (size_t i = 0; i < count; i++)
        add_rule(cache, rules, i, 0);
    struct graph *graph = &cache->graph;
    size_t edges = 0;
    for (size_t id = 0; id < count; id++) {
        require(graph_explore(graph, graph->nodes[id], SIZE_MAX));
        edges += graph->nodes[id]->parent_count;
    }
    printf("%-18s %7zu %10zu %9ju %8.2f %6zu\n", set_title(name), count, edges,
           (uintmax_t)graph->guesses, seconds_since(start), cache->memory.used >> 20);
    weir_cache_destroy(cache);
}

struct trial {
    weir_cache *cache;
    const weir_rules *rules;
    size_t count;
    uint64_t *weights;
    struct random random;
};

struct replan {
    double ms;
    size_t steps;
};

static struct replan replan(const struct trial *trial)
{
    uint64_t start = clock_ns();
    require(weir_cache_plan(trial->cache, &error) == WEIR_OK);
    struct replan result = {.ms = seconds_since(start) * 1e3};
    for (weir_cache_step step; weir_cache_next_step(trial->cache, &step);)
        result.steps++;
    return result;
}

/* That many rules swap their weights at random, which keeps the distribution. */
static void swap_weights(struct trial *trial, size_t changed)
{
    for (size_t i = 0; i < changed / 2; i++) {
        size_t a = random_below(&trial->random, trial->count);
        size_t b = random_below(&trial->random, trial->count);
        uint64_t weight = trial->weights[a];
        trial->weights[a] = trial->weights[b];
        trial->weights[b] = weight;
        weir_cache_set_weight(trial->cache, a + 1, trial->weights[a]);
        weir_cache_set_weight(trial->cache, b + 1, trial->weights[b]);
    }
}

static void replace_rules(struct trial *trial, size_t changed)
{
    for (size_t i = 0; i < changed; i++) {
        size_t index = random_below(&trial->random, trial->count);
        require(weir_cache_delete(trial->cache, index + 1, &error) == WEIR_OK);
        add_rule(trial->cache, trial->rules, index, trial->weights[index]);
    }
}

static int compare_times(const void *left, const void *right)
{
    double difference = ((const struct replan *)left)->ms - ((const struct replan *)right)->ms;
    return (difference > 0) - (difference < 0);
}

static void measure_replans(struct trial *trial)
{
    struct replan replans[REPLANS];
    size_t steps = 0;
    for (size_t i = 0; i < REPLANS; i++) {
        swap_weights(trial, CHANGED_WEIGHTS);
        replans[i] = replan(trial);
        steps += replans[i].steps;
    }
    qsort(replans, REPLANS, sizeof *replans, compare_times);
    printf(" %6zu %7.1f %7.1f", steps / REPLANS, replans[REPLANS / 2].ms, replans[REPLANS - 1].ms);

    replace_rules(trial, 10);
    printf(" %8.1f", replan(trial).ms);
    swap_weights(trial, 8 * trial->count);
    printf(" %8.1f\n", replan(trial).ms);
}

static void measure_plans(const char *name, const weir_rules *rules, double skew,
                          weir_cache_algorithm algorithm)
{
    static const char *const names[] = {"mixed", "cover-set", "dependent-set"};
    struct trial trial = {.rules = rules, .count = weir_rules_count(rules), .random = {1}};
    trial.weights = calloc(trial.count + 1, sizeof *trial.weights);
    require(trial.weights != NULL);
    for (size_t i = 0; i < trial.count; i++) {
        size_t place = random_below(&trial.random, i + 1);
        trial.weights[i] = trial.weights[place];
        trial.weights[place] = (uint64_t)(1e12 / pow((double)(i + 1), skew));
    }

    uint64_t start = clock_ns();
    weir_cache_options options = {.algorithm = algorithm};
    require(weir_cache_create(&trial.cache, &options, &error) == WEIR_OK);
    for (size_t i = 0; i < trial.count; i++)
        add_rule(trial.cache, rules, i, trial.weights[i]);
    weir_cache_set_capacity(trial.cache, CAPACITY);
    replan(&trial);
    double first_s = seconds_since(start);

    weir_cache_stats stats;
    weir_cache_get_stats(trial.cache, &stats);
    printf("%-18s %-13s %6.2f %6zu %7.2f", set_title(name), names[algorithm],
           100.0 * (double)stats.hit_weight / (double)stats.total_weight, stats.covers, first_s);
    measure_replans(&trial);
    weir_cache_destroy(trial.cache);
    free(trial.weights);
}

int main(int argc, char **argv)
{
    bool plans = argc > 2 && strcmp(argv[1], "plans") == 0;
    if (!plans && (argc <= 2 || strcmp(argv[1], "graph") != 0)) {
        fprintf(stderr, "usage: cache_planning plans [SKEW] SET... | graph SET...\n");
        return 2;
    }
    char *end;
    double skew = strtod(argv[2], &end);
    int first_set = plans && !*end ? 3 : 2;
    skew = first_set == 3 ? skew : 1;
    if (plans)
        printf("Room for %d, Zipf skew %.2f. first_s: adding the rules, and the first plan.\n"
               "Entries touched, and median and worst time, by a plan after %d weights change;\n"
               "time after 10 rules are replaced, and after all weights change.\n"
               "%-18s %-13s %6s %6s %7s %6s %7s %7s %8s %8s\n",
               CAPACITY, skew, CHANGED_WEIGHTS, "set", "algorithm", "hit_%", "covers", "first_s",
               "churn", "med_ms", "max_ms", "rules_ms", "all_ms");
    else
        printf("%-18s %7s %10s %9s %8s %6s\n", "set", "rules", "edges", "undecided", "seconds",
               "MiB");

    for (int i = first_set; i < argc; i++) {
        weir_rules *rules = load_set(argv[i]);
        if (!plans)
            measure_graph(argv[i], rules);
        for (unsigned algorithm = 0; plans && algorithm <= WEIR_CACHE_DEPENDENT_SET; algorithm++)
            measure_plans(argv[i], rules, skew, (weir_cache_algorithm)algorithm);
        weir_rules_destroy(rules);
        fflush(stdout);
    }
    return 0;
}
