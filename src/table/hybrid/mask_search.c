#include "table/hybrid/mask_search.h"

#include <math.h>

enum {
    LEAST_SAMPLE = 1024,
    PAIR_SAMPLE = 4096,
    RULES_PER_SAMPLE = 64, /* any sparser, and a full group could not be told from a lone rule */
    PACKET_SAMPLE = 256,
    STARTS = 4,
    RANGE_STARTS = 2, /* further ones, in which a rule may cover several cells */
    MAX_CANDIDATES = 40,
    COUNT_BITS = 10,
};

#define NOT_WORTH_IT 1e9

/* A sampled rule, or a packet drawn from one, while one field's mask is being chosen. */
struct trial {
    u128 value;
    u128 fixed;
    struct term term;
    uint64_t hash; /* of the other fields, under their masks */
    uint32_t priority;
    uint32_t cells; /* that its rule covers in the other fields; too many if it has a place */
};

struct mask_search {
    size_t size;
    const weir_schema *schema;
    const struct priorities *priorities;
    double unplaced;
    double unplaced_share;
    double scale; /* how many rules a sampled one stands for */
    uint32_t max_priority;

    /* The rules come first, then the packets. Each has a random key of its rule, which picks one of
     * the rule's cells to stand for them all. */
    size_t rule_count;
    size_t packet_count;
    uint8_t *keys;
    uint8_t *fixed;
    const struct entry **entries;
    bool placed[PACKET_SAMPLE];

    struct trial *trials;
    size_t rule_trials;
    uint32_t top_unsuited; /* of the rules that the other fields' masks keep out */
    uint32_t *tallies;     /* a hash set: part of a hash above, and a count below */
    size_t tally_mask;

    size_t ranges[WEIR_MAX_FIELDS]; /* how many sampled rules have a narrow range in each field */
    size_t start_count;
    size_t start;
    size_t field;
    size_t fields_unchanged;
    struct table_shape shape;
    struct table_shape best_shape;
    double best_score;
};

/* Costs */

/* Each block is reached by fewer packets than the last. Of equal choices, emptier is better. */
static double cost_of_blocks(double rules, double reached)
{
    if (rules <= 0)
        return 0;
    double full = ceil(rules / WIDE_FILL) - 1;
    double last_rules = rules - full * WIDE_FILL;
    double last = (last_rules <= NARROW_FILL ? COST_NARROW_BLOCK : COST_WIDE_BLOCK) *
                  (0.8 + 0.2 * last_rules / WIDE_FILL);
    double settled = (1 - MISS_SHARE) * WIDE_FILL / rules; /* by each full block */
    return reached *
           (COST_WIDE_BLOCK * full * (1 - settled * (full - 1) / 2) + last * (1 - settled * full));
}

/* About how many halvings lie between so many rules and one block. */
static double distance_to_go(double rules, double reached)
{
    return log2(rules + WIDE_FILL / 2.0) + log2(reached) + (rules > WIDE_FILL ? 0.5 : 0);
}

/* Lower is better, and above NOT_WORTH_IT if the rules would be better off in blocks. Near the end,
 * that is the cost of all that is left. Before, later tables are taken to be as hard-won as this
 * one, so it is the cost of each halving. */
static double score_table(const struct mask_search *search, double cost, double left,
                          uint32_t top_left)
{
    double reached = reach(search->priorities, search->max_priority);
    double reached_left = reach(search->priorities, top_left);
    double total = cost + cost_of_blocks(left, reached_left);
    if (total >= cost_of_blocks(search->unplaced, reached))
        return NOT_WORTH_IT + total;
    if (search->unplaced <= 3 * WIDE_FILL)
        return total;
    return cost / (distance_to_go(search->unplaced, reached) - distance_to_go(left, reached_left));
}

/* Of meeting, on average, `others` rules in a slot besides the one that is wanted. */
static double cost_of_collisions(double others, double table_rules)
{
    double page = page_cost(table_rules);
    return (COST_GROUP + page) * others / (1 + others) + page * others / PAGE_ENTRIES;
}

static uint32_t *find_tally(const struct mask_search *search, const struct trial *trial, u128 mask)
{
    u128 value = trial->value & mask;
    uint64_t hash =
        hash_word(trial->hash + (uint64_t)(value >> 64) * 0xc2b2ae3d27d4eb4fU, (uint64_t)value);
    uint32_t name = (uint32_t)(hash >> 32) | 1U << COUNT_BITS;
    size_t at = hash & search->tally_mask;
    while (search->tallies[at] && (search->tallies[at] ^ name) >> COUNT_BITS)
        at = (at + 1) & search->tally_mask;
    search->tallies[at] |= name >> COUNT_BITS << COUNT_BITS;
    return &search->tallies[at];
}

static uint32_t tally_count(const uint32_t *tally)
{
    return *tally & ((1U << COUNT_BITS) - 1);
}

/* With `mask` on the field under trial. */
ALWAYS_INLINE size_t trial_cells(const struct mask_search *search, const struct trial *trial,
                                 u128 mask)
{
    u128 open = mask & ~trial->fixed;
    if (!open)
        return trial->cells;
    return search->shape.cell_limit == 1 ? TOO_MANY_CELLS
                                         : trial->cells * term_cell_count(&trial->term, open);
}

/* Of the packets whose rule is elsewhere, but that land on a slot all the same. */
static double cost_of_foreign_packets(const struct mask_search *search, u128 mask)
{
    double cost = 0;
    for (size_t i = 0; i < search->packet_count; i++) {
        const struct trial *packet = &search->trials[search->rule_trials + i];
        if (trial_cells(search, packet, mask) <= search->shape.cell_limit)
            continue;
        uint32_t count = tally_count(find_tally(search, packet, mask));
        /* One that has a better rule already stands for those that match nothing. */
        double weight = packet->priority > search->max_priority ? MISS_SHARE : 1;
        if (count)
            cost += weight * (COST_GROUP + COST_PAGE * (count * search->scale + 2) / PAGE_ENTRIES);
    }
    return cost / (double)search->packet_count;
}

/* Scores a table with `mask` on the field under trial. */
static double score_mask(const struct mask_search *search, u128 mask)
{
    memset(search->tallies, 0, (search->tally_mask + 1) * sizeof *search->tallies);
    uint32_t room = (uint32_t)ceil(MAX_GROUP_ENTRIES / search->scale);
    uint32_t top_left = search->top_unsuited;
    size_t placed = 0;
    size_t copies = 0;
    size_t pairs = 0;
    for (size_t i = 0; i < search->rule_trials; i++) {
        const struct trial *rule = &search->trials[i];
        size_t cells = trial_cells(search, rule, mask);
        uint32_t *tally = cells > search->shape.cell_limit ? NULL : find_tally(search, rule, mask);
        if (tally && tally_count(tally) < room) {
            pairs += tally_count(tally);
            *tally += (uint32_t)cells;
            copies += cells;
            placed++;
        } else {
            top_left = MAX(top_left, rule->priority);
        }
    }
    if (!placed)
        return INFINITY;
    double others = 2 * (double)pairs / (double)placed * search->scale;
    double share = search->unplaced_share * (double)placed / (double)search->rule_count;
    /* The sample may have missed a few. */
    double left = ((double)(search->rule_count - placed) + 1) * search->scale - 1;
    double cost = reach(search->priorities, search->max_priority) * COST_PROBE +
                  share * cost_of_collisions(others, (double)copies * search->scale) +
                  share * COST_COPY * (double)(copies - placed) / (double)placed +
                  cost_of_foreign_packets(search, mask);
    return score_table(search, cost, MIN(left, search->unplaced - 1), top_left);
}

/* One field */

static struct trial make_trial(const struct mask_search *search, size_t index,
                               const struct schema_field *place)
{
    size_t key_size = search->schema->key_size;
    const uint8_t *key = search->keys + index * key_size;
    const uint8_t *fixed = search->fixed + index * key_size;
    const struct entry *entry = search->entries[index];
    struct trial trial = {.value = key_load(key, place),
                          .fixed = key_load(fixed, place),
                          .priority = entry->priority,
                          .cells = 1};
    for (size_t at = 0; at < key_size; at += 8) {
        uint64_t mask = load_u64(search->shape.mask + at);
        trial.hash = hash_word(trial.hash, load_u64(key + at) & mask);
        trial.cells = mask & ~load_u64(fixed + at) ? TOO_MANY_CELLS : trial.cells;
    }
    if (search->shape.cell_limit == 1)
        return trial;
    if (trial.cells > 1)
        trial.cells = (uint32_t)entry_cell_count(entry, search->schema, fixed, search->shape.mask);
    if (trial.cells <= search->shape.cell_limit)
        trial.term = entry_term(entry, search->schema, place);
    return trial;
}

static void make_trials(struct mask_search *search, const struct schema_field *place)
{
    search->rule_trials = 0;
    search->top_unsuited = 0;
    for (size_t i = 0; i < search->rule_count; i++) {
        struct trial rule = make_trial(search, i, place);
        if (rule.cells > search->shape.cell_limit)
            search->top_unsuited = MAX(search->top_unsuited, rule.priority);
        else
            search->trials[search->rule_trials++] = rule;
    }
    for (size_t i = 0; i < search->packet_count; i++) {
        struct trial *packet = &search->trials[search->rule_trials + i];
        *packet = make_trial(search, search->rule_count + i, place);
        if (search->placed[i])
            packet->cells = TOO_MANY_CELLS;
    }
}

static size_t add_candidate(u128 *candidates, size_t count, u128 mask)
{
    for (size_t i = 0; i < count; i++)
        if (candidates[i] == mask)
            return count;
    candidates[count] = mask;
    return count + 1;
}

/* For a range, the prefixes whose cells are about as wide as it is. */
static size_t add_range_candidates(u128 *candidates, size_t count, const struct term *term)
{
    if (term_is_ternary(term))
        return count;
    unsigned width = bit_length(term->high - term->low);
    count = add_candidate(candidates, count, field_max(term->field) & ~low_bits(width));
    return add_candidate(candidates, count, field_max(term->field) & ~low_bits(width - 1));
}

/* The masks that rules have, the commonest being the likeliest to come first, and the bits that
 * those share. A mask between two of them would suit no more rules than the longer one. */
static size_t list_candidates(const struct mask_search *search, u128 current, u128 *candidates)
{
    size_t count = add_candidate(candidates, add_candidate(candidates, 0, current), 0);
    u128 shared = ~(u128)0;
    for (size_t i = 0; i < search->rule_trials && count < MAX_CANDIDATES - 3; i++) {
        u128 fixed = search->trials[i].fixed;
        count = add_candidate(candidates, count, fixed);
        if (search->shape.cell_limit > 1)
            count = add_range_candidates(candidates, count, &search->trials[i].term);
        shared &= fixed ? fixed : shared;
    }
    return ~shared ? add_candidate(candidates, count, shared) : count;
}

static void keep_if_best(struct mask_search *search, double score)
{
    if (score >= search->best_score)
        return;
    search->best_score = score;
    search->best_shape = search->shape;
    size_t ranges = 0;
    for (size_t i = 0; i < search->schema->field_count; i++)
        ranges += key_load(search->shape.mask, &search->schema->fields[i]) ? search->ranges[i] : 0;
    search->best_shape.ranges = 2 * ranges > search->rule_count;
}

/* Gives one field its best mask, with the others as they are. True if that changed it. */
static bool improve_field(struct mask_search *search, const struct schema_field *place,
                          size_t *work)
{
    u128 current = key_load(search->shape.mask, place);
    key_store(search->shape.mask, place, 0);
    make_trials(search, place);
    u128 candidates[MAX_CANDIDATES];
    size_t count = list_candidates(search, current, candidates);
    u128 best = current;
    double best_score = INFINITY;
    for (size_t i = 0; i < count; i++) {
        double score = score_mask(search, candidates[i]);
        if (score < best_score) {
            best = candidates[i];
            best_score = score;
        }
    }
    *work += search->rule_count + count * (search->rule_trials + search->packet_count) / 2;
    key_store(search->shape.mask, place, best);
    keep_if_best(search, best_score);
    return best != current;
}

/* The whole mask */

/* The first start is no mask at all, and the next are what two sampled rules both fix. Those for
 * ranges are the best mask so far, and none. */
static void next_start(struct mask_search *search)
{
    size_t key_size = search->schema->key_size;
    search->start++;
    search->field = search->start % search->schema->field_count;
    search->fields_unchanged = 0;
    if (search->start >= STARTS) {
        search->shape = search->start == STARTS ? search->best_shape : (struct table_shape){0};
        search->shape.cell_limit = MAX_CELLS;
        return;
    }
    const uint8_t *one = search->fixed + search->start * search->rule_count / STARTS * key_size;
    const uint8_t *other = search->fixed + search->start % search->rule_count * key_size;
    for (size_t at = 0; at < key_size; at++)
        search->shape.mask[at] = one[at] & other[at];
}

bool mask_search_step(struct mask_search *search, size_t *work)
{
    size_t field_count = search->schema->field_count;
    if (search->start == search->start_count || !field_count)
        return false;
    bool changed = improve_field(search, &search->schema->fields[search->field], work);
    search->fields_unchanged = changed ? 1 : search->fields_unchanged + 1;
    search->field = (search->field + 1) % field_count;
    if (search->fields_unchanged == field_count)
        next_start(search);
    return true;
}

const struct table_shape *mask_search_result(const struct mask_search *search)
{
    return search->best_score < NOT_WORTH_IT ? &search->best_shape : NULL;
}

/* The sample */

static void record_sample(struct mask_search *search, size_t index, const struct entry *entry,
                          struct random *random)
{
    size_t key_size = search->schema->key_size;
    struct byte_bounds bounds;
    byte_bounds_of(entry, search->schema, &bounds);
    uint8_t *key = search->keys + index * key_size;
    for (size_t at = 0; at < key_size; at++)
        key[at] =
            bounds.fixed[at] == UINT8_MAX ? bounds.low[at] : byte_bounds_draw(&bounds, at, random);
    memcpy(search->fixed + index * key_size, bounds.fixed, key_size);
    search->entries[index] = entry;
}

/* Moves a random one of the entries from `index` on to there. Neighbours in the list often share a
 * key, so a sample spread evenly over it would hide how many rules collide under a mask. */
static const struct entry *draw(const struct mask_problem *problem, size_t index,
                                struct random *random)
{
    size_t drawn = index + random_below(random, problem->unplaced - index);
    const struct entry *entry = problem->entries[drawn];
    problem->entries[drawn] = problem->entries[index];
    problem->entries[index] = entry;
    return entry;
}

/* Those that are no prefix, and that a mask could separate. True if there is one. */
static bool count_ranges(struct mask_search *search, const struct entry *entry)
{
    bool any = false;
    for (size_t i = 0; i < search->schema->field_count; i++) {
        const struct schema_field *place = &search->schema->fields[i];
        struct term term = entry_term(entry, search->schema, place);
        bool narrow = !term_is_ternary(&term) && term.high - term.low < low_bits(place->bits) / 8;
        search->ranges[i] += narrow;
        any |= narrow;
    }
    return any;
}

static void take_sample(struct mask_search *search, const struct mask_problem *problem,
                        struct random *random)
{
    size_t with_ranges = 0;
    for (size_t i = 0; i < search->rule_count; i++) {
        record_sample(search, i, draw(problem, i, random), random);
        search->max_priority = MAX(search->max_priority, search->entries[i]->priority);
        with_ranges += count_ranges(search, search->entries[i]);
    }
    search->start_count = STARTS + (4 * with_ranges > search->rule_count ? RANGE_STARTS : 0);
    for (size_t i = 0; i < search->packet_count; i++) {
        size_t first = i * problem->count / search->packet_count;
        size_t drawn = first + random_below(random, problem->count / search->packet_count);
        record_sample(search, search->rule_count + i, problem->entries[drawn], random);
        search->placed[i] = drawn >= problem->unplaced;
    }
}

/* Collisions show as pairs in the sample, and a sparse sample has too few of them to go by. */
static size_t sample_size(size_t rules)
{
    size_t for_pairs = MIN(rules / 16, PAIR_SAMPLE);
    return MIN(rules, MAX(MAX(LEAST_SAMPLE, for_pairs), rules / RULES_PER_SAMPLE));
}

struct mask_search *mask_search_create(struct memory *memory, const struct mask_problem *problem,
                                       struct random *random)
{
    const weir_schema *schema = problem->schema;
    size_t unplaced = problem->unplaced;
    size_t rules = sample_size(unplaced);
    size_t packets = MIN(problem->count, PACKET_SAMPLE);
    size_t samples = rules + packets;
    size_t tallies = power_of_two_at_least(3 * samples);
    size_t size =
        sizeof(struct mask_search) + tallies * sizeof(uint32_t) +
        samples * (sizeof(struct trial) + sizeof(struct entry *) + 2 * (size_t)schema->key_size);
    struct mask_search *search = memory_alloc(memory, size);
    if (!search)
        return NULL;
    *search = (struct mask_search){.size = size,
                                   .schema = schema,
                                   .priorities = problem->priorities,
                                   .unplaced = (double)unplaced,
                                   .unplaced_share = (double)unplaced / (double)problem->count,
                                   .scale = (double)unplaced / (double)rules,
                                   .rule_count = rules,
                                   .packet_count = packets,
                                   .tally_mask = tallies - 1,
                                   .shape.cell_limit = 1};
    search->trials = (struct trial *)(void *)(search + 1);
    search->tallies = (uint32_t *)(void *)(search->trials + samples);
    search->entries = (const struct entry **)(void *)(search->tallies + tallies);
    search->keys = (uint8_t *)(search->entries + samples);
    search->fixed = search->keys + samples * schema->key_size;
    take_sample(search, problem, random);
    search->best_score = NOT_WORTH_IT;
    return search;
}

void mask_search_destroy(struct mask_search *search, struct memory *memory)
{
    if (search)
        memory_free(memory, search, search->size);
}
