/* The three algorithms. Each caches the rules with the best yield: weight for the room they take.
 *
 * A rule gets cheaper whenever another pays for an entry that it needs too, so no queue by yield
 * stays sorted. Instead a threshold falls in small steps, and each pass takes every rule whose
 * yield reaches it. A rule is looked at only once its weight alone does, and its parents only until
 * they cost too much. So a yield is exact if it reaches the threshold, and otherwise a bound. */
#include <math.h>

#include "cache/ranking.h"
#include "cache/selection.h"

#define NEVER 0.0 /* the yield of what does not fit */

enum {
    THRESHOLDS_PER_OCTAVE = 6,
    /* So many of the heaviest rules are also tried with their covers merged, up to so many. */
    MERGE_TRIALS = 16,
    TRIAL_PARENTS = 1024,
    REFILLS = 2,
    /* Beyond these, dependent sets take most of the time of `mixed` and almost never win. */
    LARGEST_MIXED_SET = 16,
    SMALL_CAPACITY = 256,
};

struct candidate {
    struct node *node;
    double weight;
    size_t first_missing;  /* the parents before this one have entries */
    size_t merged_cost;    /* at the last trial; 0 if merging is not worth trying */
    double hopeless_above; /* for the dependent set, while `first_missing` stays */
};

struct greedy {
    struct graph *graph;
    struct ranking ranking;
    struct candidate *pending;
    size_t pending_capacity;
    uint32_t *ancestors; /* the dependent set that was walked last, as ids */
    size_t ancestor_count;

    struct selection *selection;
    weir_cache_algorithm algorithm;
    double threshold;
};

static double yield_of(const struct greedy *greedy, double weight, size_t cost)
{
    if (cost > greedy->selection->room)
        return NEVER;
    return cost ? weight / (double)cost : INFINITY;
}

static size_t entry_cost(const struct selection *selection, const struct node *node)
{
    return selection->choice_of[node->id] ? 0 : node->size;
}

static bool has_parent(struct greedy *greedy, struct node *node, size_t index)
{
    if (!graph_reach(greedy->graph, node, index))
        greedy->selection->out_of_memory = true;
    return index < node->parent_count;
}

/* The next parent from `at` on that has no entry; the number of parents if there is none. */
static size_t next_missing(struct greedy *greedy, struct node *node, size_t at)
{
    const uint32_t *choice_of = greedy->selection->choice_of;
    while (has_parent(greedy, node, at)) {
        for (; at < node->parent_count; at++)
            if (!choice_of[node->parents[at]])
                return at;
    }
    return at;
}

/* Cover sets */

static double cover_set_yield(struct greedy *greedy, const struct candidate *candidate)
{
    struct node *node = candidate->node;
    size_t cost = entry_cost(greedy->selection, node);
    for (size_t at = candidate->first_missing; at < node->parent_count;
         at = next_missing(greedy, node, at + 1)) {
        cost += greedy->graph->nodes[node->parents[at]]->size;
        if (yield_of(greedy, candidate->weight, cost) < greedy->threshold)
            break;
    }
    return yield_of(greedy, candidate->weight, cost);
}

static void cover_parents(struct greedy *greedy, const struct candidate *candidate)
{
    struct node *node = candidate->node;
    for (size_t at = candidate->first_missing; at < node->parent_count; at++)
        if (!greedy->selection->choice_of[node->parents[at]])
            selection_cover(greedy->selection, greedy->graph->nodes[node->parents[at]]);
}

static double merged_yield(const struct greedy *greedy, const struct candidate *candidate)
{
    return candidate->merged_cost ? yield_of(greedy, candidate->weight, candidate->merged_cost)
                                  : NEVER;
}

/* Takes the rule with its covers merged, if that reaches the threshold. Only covers too light to be
 * cached in any case are merged, because merging bars them. */
static bool try_merged_covers(struct greedy *greedy, struct candidate *candidate)
{
    struct selection *selection = greedy->selection;
    struct node *node = candidate->node;
    candidate->merged_cost = 0;
    selection->out_of_memory |= !graph_explore(greedy->graph, node, TRIAL_PARENTS + 1);
    if (!node->has_all_parents || node->parent_count > TRIAL_PARENTS)
        return false;

    size_t room = selection->room;
    size_t first = selection->count;
    cover_parents(greedy, candidate);
    const struct ranked *left_out = ranking_at(&greedy->ranking, selection->cache->capacity);
    size_t saved = merge_covers(selection, first, left_out ? left_out->weight : 0);
    size_t covers = room - selection->room - saved;
    selection->room = room;
    if (saved)
        candidate->merged_cost = covers + entry_cost(selection, node);
    if (merged_yield(greedy, candidate) < greedy->threshold) {
        selection_truncate(selection, first);
        return false;
    }
    selection->room -= covers;
    exclude_merged_rules(selection, first);
    selection_cache(selection, node);
    return true;
}

/* Dependent sets */

static size_t visit(struct greedy *greedy, uint32_t id, double *weight)
{
    struct selection *selection = greedy->selection;
    struct node *node = greedy->graph->nodes[id];
    selection->marks[id] |= MARK_VISITED;
    greedy->ancestors[greedy->ancestor_count++] = id;
    if (selection_may_cache(selection, node))
        *weight += selection_weight(selection, node);
    return entry_cost(selection, node);
}

/* An ancestor that must stay in software gets a cover. Ancestors bring weight of their own, so the
 * walk goes on past the threshold; but not far, since heavy ones are candidates themselves. */
static double dependent_set_yield(struct greedy *greedy, struct candidate *candidate,
                                  size_t largest)
{
    if (greedy->threshold > candidate->hopeless_above)
        return candidate->hopeless_above;
    struct selection *selection = greedy->selection;
    double weight = 0;
    greedy->ancestor_count = 0;
    size_t cost = visit(greedy, candidate->node->id, &weight);
    bool too_large = false;
    bool hopeless = false;
    for (size_t next = 0; next < greedy->ancestor_count && !hopeless; next++) {
        struct node *node = greedy->graph->nodes[greedy->ancestors[next]];
        if (!selection_may_cache(selection, node))
            continue;
        for (size_t at = 0; !hopeless && has_parent(greedy, node, at); at++) {
            if (selection->marks[node->parents[at]] & (MARK_CACHED | MARK_VISITED))
                continue;
            cost += visit(greedy, node->parents[at], &weight);
            too_large = greedy->ancestor_count > largest;
            hopeless = too_large || yield_of(greedy, 2 * weight, cost) < greedy->threshold;
        }
    }
    for (size_t i = 0; i < greedy->ancestor_count; i++)
        selection->marks[greedy->ancestors[i]] &= (uint8_t)~MARK_VISITED;
    double yield = too_large ? NEVER : yield_of(greedy, weight, cost);
    if (hopeless)
        candidate->hopeless_above = yield;
    return yield;
}

static void take_dependent_set(struct greedy *greedy)
{
    for (size_t i = 0; i < greedy->ancestor_count; i++) {
        struct node *node = greedy->graph->nodes[greedy->ancestors[i]];
        if (selection_may_cache(greedy->selection, node))
            selection_cache(greedy->selection, node);
        else
            selection_cover(greedy->selection, node);
    }
}

/* Passes */

/* Takes the rule if it reaches the threshold. If not, returns the yield that it may reach later. */
static double consider(struct greedy *greedy, struct candidate *candidate)
{
    struct node *node = candidate->node;
    if (!selection_may_cache(greedy->selection, node))
        return NEVER;
    size_t first_missing = next_missing(greedy, node, candidate->first_missing);
    if (first_missing != candidate->first_missing)
        candidate->hopeless_above = INFINITY;
    candidate->first_missing = first_missing;

    double covered = NEVER;
    double whole = NEVER;
    if (greedy->algorithm == WEIR_CACHE_DEPENDENT_SET)
        whole = dependent_set_yield(greedy, candidate, SIZE_MAX);
    else
        covered = cover_set_yield(greedy, candidate);
    if (greedy->algorithm == WEIR_CACHE_MIXED && first_missing < node->parent_count)
        whole = dependent_set_yield(greedy, candidate, LARGEST_MIXED_SET);

    if (whole >= greedy->threshold && whole >= covered) {
        take_dependent_set(greedy);
        return NEVER;
    }
    if (covered >= greedy->threshold) {
        cover_parents(greedy, candidate);
        selection_cache(greedy->selection, node);
        return NEVER;
    }
    if (merged_yield(greedy, candidate) >= greedy->threshold &&
        try_merged_covers(greedy, candidate))
        return NEVER;
    return fmax(fmax(covered, whole), merged_yield(greedy, candidate));
}

static bool merges_covers(const struct greedy *greedy)
{
    return greedy->algorithm != WEIR_CACHE_DEPENDENT_SET &&
           !greedy->selection->cache->options.separate_covers;
}

static bool can_go_on(const struct selection *selection)
{
    return selection->room && !selection->out_of_memory;
}

struct pass {
    size_t kept; /* candidates that may yet be taken */
    double best; /* of their yields */
};

static void take_or_keep(struct greedy *greedy, struct pass *pass, struct candidate candidate)
{
    double yield = consider(greedy, &candidate);
    if (yield == NEVER)
        return;
    pass->best = MAX(pass->best, yield);
    if (memory_reserve(&greedy->selection->cache->memory, &greedy->pending,
                       &greedy->pending_capacity, pass->kept + 1, sizeof candidate))
        greedy->pending[pass->kept++] = candidate;
    else
        greedy->selection->out_of_memory = true;
}

/* The highest threshold below `yield`. They lie on a fixed scale: if they shifted with the weights,
 * rules near the last one would come and go for no reason. */
static double threshold_below(double yield)
{
    const double rounding_error = 1e-6;
    return exp2(floor(log2(yield) * THRESHOLDS_PER_OCTAVE - rounding_error) /
                THRESHOLDS_PER_OCTAVE);
}

static void fill_room(struct greedy *greedy)
{
    const struct selection *selection = greedy->selection;
    size_t place = 0;
    size_t pending = 0;
    const struct ranked *next = ranking_at(&greedy->ranking, place);
    struct pass pass = {0};
    greedy->threshold = INFINITY;
    while ((pending || next) && can_go_on(selection)) {
        double best = fmax(pass.best, next ? next->weight : 0);
        greedy->threshold = threshold_below(fmin(greedy->threshold, best));
        pass = (struct pass){0};
        for (size_t i = 0; i < pending && can_go_on(selection); i++)
            take_or_keep(greedy, &pass, greedy->pending[i]);
        for (; next && next->weight >= greedy->threshold && can_go_on(selection);
             next = ranking_at(&greedy->ranking, ++place))
            take_or_keep(
                greedy, &pass,
                (struct candidate){.node = greedy->graph->nodes[next->id],
                                   .weight = next->weight,
                                   .merged_cost = merges_covers(greedy) && place < MERGE_TRIALS,
                                   .hopeless_above = INFINITY});
        pending = pass.kept;
    }
}

/* A cover whose own parents all have entries might as well be the rule. */
static void promote_covers(struct greedy *greedy)
{
    struct selection *selection = greedy->selection;
    for (size_t i = 0; i < selection->count && !selection->out_of_memory; i++) {
        struct node *node = selection->choices[i].node;
        if (!selection_may_cache(selection, node) || selection_weight(selection, node) <= 0)
            continue;
        size_t missing = next_missing(greedy, node, 0);
        if (missing == node->parent_count)
            selection_cache(selection, node);
    }
}

static void run(struct greedy *greedy, struct selection *selection, weir_cache_algorithm algorithm)
{
    greedy->selection = selection;
    greedy->algorithm = algorithm;
    fill_room(greedy);
    for (size_t round = 0; merges_covers(greedy) && round < REFILLS; round++) {
        size_t saved = merge_covers(selection, 0, INFINITY);
        if (!saved)
            break;
        exclude_merged_rules(selection, 0);
        selection->room += saved;
        fill_room(greedy);
    }
    promote_covers(greedy);
}

/* One greedy choice can block a better one, so `mixed` keeps a plain algorithm's plan if it wins.
 */
static void run_alternative(struct greedy *greedy, struct selection *best, size_t room,
                            weir_cache_algorithm algorithm)
{
    struct selection alternative;
    selection_begin(&alternative, best->cache, room);
    run(greedy, &alternative, algorithm);
    if (alternative.out_of_memory || (!best->out_of_memory && alternative.score > best->score)) {
        struct selection loser = *best;
        *best = alternative;
        alternative = loser;
    }
    selection_destroy(&alternative);
    greedy->selection = best;
}

bool select_greedily(struct selection *selection, weir_cache *cache, size_t room)
{
    struct memory *memory = &cache->memory;
    size_t ids = cache->graph.id_count;
    selection_begin(selection, cache, room);
    struct greedy greedy = {.graph = &cache->graph};
    greedy.ancestors = memory_alloc(memory, ids * sizeof *greedy.ancestors);
    greedy.ranking.items = memory_alloc(memory, ids * sizeof *greedy.ranking.items);
    selection->out_of_memory |= !greedy.ancestors || !greedy.ranking.items;
    for (size_t id = 0; id < ids && !selection->out_of_memory; id++) {
        const struct node *node = cache->graph.nodes[id];
        double weight = node ? selection_weight(selection, node) : 0;
        if (weight > 0)
            ranking_add(&greedy.ranking, (struct ranked){weight, (uint32_t)id});
    }
    ranking_seal(&greedy.ranking);

    run(&greedy, selection, cache->options.algorithm);
    if (cache->options.algorithm == WEIR_CACHE_MIXED) {
        run_alternative(&greedy, selection, room, WEIR_CACHE_COVER_SET);
        if (room <= SMALL_CAPACITY)
            run_alternative(&greedy, selection, room, WEIR_CACHE_DEPENDENT_SET);
    }
    memory_free(memory, greedy.ancestors, ids * sizeof *greedy.ancestors);
    memory_free(memory, greedy.ranking.items, ids * sizeof *greedy.ranking.items);
    memory_free(memory, greedy.pending, greedy.pending_capacity * sizeof *greedy.pending);
    return !selection->out_of_memory;
}
