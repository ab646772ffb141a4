#include "network/auto/acl_classifier.h"

#include <weir/table.h>

#include "base/error.h"
#include "network/auto/vector_automaton.h"

enum { VERDICT_WORDS = 2048 }; /* on the stack of a lookup */

struct program {
    struct automaton automaton;
    struct vector_automaton *vectorized; /* or NULL */
    /* By outcome: in a whole classifier the ACL part of the behavior, and otherwise a row of
     * verdicts.
     */
    uint64_t *results;
    size_t results_size;
};

struct part {
    struct retired retired;
    size_t users;
    diagram group; /* pinned */
    struct program programs[FAMILY_COUNT + 1];
    weir_table *table; /* in place of the programs */
    uint32_t bit;
};

struct acl_classifier {
    struct retired retired;
    struct labels *labels;
    size_t key_size;
    bool whole;
    size_t group_count;
    size_t count;
    struct part *parts[]; /* the groups in order, then the tables in order of bit */
};

static size_t classifier_size(size_t count)
{
    return sizeof(struct acl_classifier) + count * sizeof(struct part *);
}

static void free_part(struct retired *object, void *memory)
{
    struct part *part = CONTAINER_OF(object, struct part, retired);
    for (size_t family = 0; family <= FAMILY_COUNT; family++) {
        struct program *program = &part->programs[family];
        vector_automaton_destroy(program->vectorized, memory);
        automaton_destroy(&program->automaton, memory);
        memory_free(memory, program->results, program->results_size);
    }
    weir_table_destroy(part->table);
    memory_free(memory, part, sizeof *part);
}

static void free_classifier(struct retired *object, void *memory)
{
    struct acl_classifier *classifier = CONTAINER_OF(object, struct acl_classifier, retired);
    memory_free(memory, classifier, classifier_size(classifier->count));
}

void acl_classifier_release(struct acl_classifier *classifier, const struct network_host *host,
                            struct reclaimer *reclaimer)
{
    for (size_t i = 0; i < classifier->count; i++) {
        struct part *part = classifier->parts[i];
        if (!part || --part->users)
            continue;
        diagram_release(&host->filtering->store, part->group);
        if (reclaimer)
            reclaim_retire(reclaimer, &part->retired, free_part);
        else
            free_part(&part->retired, host->memory);
    }
    if (reclaimer)
        reclaim_retire(reclaimer, &classifier->retired, free_classifier);
    else
        free_classifier(&classifier->retired, host->memory);
}

/* The part of `group` that packets of `family` meet. */
static diagram family_share(struct filtering *filtering, diagram group, unsigned family)
{
    struct diagram_store *store = &filtering->store;
    if (family < FAMILY_COUNT)
        return family_branch(store, group, family);
    /* IP packets never come here, so they may as well get one of the values that others do. */
    uint8_t blank[WEIR_MAX_KEY_SIZE] = {0};
    diagram filler =
        diagram_constant(header_space_evaluate(&filtering->space, store, group, blank));
    for (family = 0; family < FAMILY_COUNT; family++) {
        struct rib_prefix all = {.family = (uint8_t)family};
        group =
            diagram_if(store, routing_destinations(&filtering->space, store, all), filler, group);
    }
    return group;
}

static weir_status build_program(struct program *program, const struct network_host *host,
                                 diagram root, bool whole, weir_error *error)
{
    struct filtering *filtering = host->filtering;
    struct labels *labels = host->labels;
    TRY(diagram_check(&filtering->store, root, error));
    if (!automaton_build(&program->automaton, &filtering->space, &filtering->store, root))
        return memory_error(host->memory, error);
    program->vectorized =
        vector_automaton_create(&program->automaton, host->options.simd, host->memory);
    /* Several groups, each spread out, would crowd each other out of the cache. */
    if (whole && !program->vectorized)
        automaton_spread(&program->automaton, host->memory);
    size_t words = whole ? 1 : labels->words;
    program->results_size = program->automaton.outcome_count * words * sizeof(uint64_t);
    program->results = memory_alloc(host->memory, program->results_size);
    if (!program->results)
        return memory_error(host->memory, error);
    for (size_t i = 0; i < program->automaton.outcome_count; i++) {
        const uint64_t *row = rows_at(&filtering->partials, program->automaton.outcomes[i]);
        if (whole)
            program->results[i] = labels_acl_part(labels, rows_find(&labels->verdicts, row));
        else
            memcpy(&program->results[i * words], row, labels->verdicts.size);
    }
    return WEIR_OK;
}

static weir_status list_rules(const struct acl *acl, weir_rules *rules, weir_error *error)
{
    for (size_t i = 0; i < acl->count; i++) {
        const struct acl_line *line = acl->lines[i];
        for (size_t k = 0; k < line->match_count; k++) {
            weir_rule rule = {.match = &line->matches[k],
                              .priority = (uint32_t)(acl->count - i),
                              .value = line->permit};
            TRY(weir_rules_append(rules, &rule, error));
        }
    }
    return WEIR_OK;
}

static weir_status build_table(struct part *part, const struct network_host *host,
                               weir_error *error)
{
    const struct memory *memory = host->memory;
    weir_table_options options = {.schema = &host->model->schema,
                                  .allocator =
                                      memory->allocator.allocate ? &memory->allocator : NULL,
                                  .memory_limit = memory->limit,
                                  .simd = host->options.simd};
    weir_rules *rules;
    TRY(weir_rules_create(&rules, error));
    weir_status status =
        list_rules(model_acl(host->model, host->labels->acls[part->bit]), rules, error);
    if (status == WEIR_OK)
        status = weir_table_create(&part->table, rules, &options, error);
    weir_rules_destroy(rules);
    return status;
}

/* Puts `old` in `*slot` if there is one, and otherwise builds a part for the group or the bit. */
static weir_status fill_slot(struct part **slot, struct part *old, const struct network_host *host,
                             diagram group, uint32_t bit, weir_error *error)
{
    struct part *part = old ? old : memory_alloc(host->memory, sizeof *part);
    if (!part)
        return memory_error(host->memory, error);
    *slot = part;
    if (part->users++)
        return WEIR_OK;
    part->group = diagram_keep(&host->filtering->store, group);
    part->bit = bit;
    if (bit != NO_ID)
        return build_table(part, host, error);
    bool whole = filtering_is_whole(host->filtering);
    for (unsigned family = 0; family <= FAMILY_COUNT; family++)
        TRY(build_program(&part->programs[family], host,
                          family_share(host->filtering, group, family), whole, error));
    return WEIR_OK;
}

static weir_status fill(struct acl_classifier *classifier, const struct network_host *host,
                        const struct acl_classifier *old, uint32_t changed_bit, weir_error *error)
{
    const struct filtering *filtering = host->filtering;
    size_t at = 0;
    for (; at < classifier->group_count; at++) {
        bool same = old && old->whole == classifier->whole && at < old->group_count &&
                    old->parts[at]->group == filtering->groups[at];
        TRY(fill_slot(&classifier->parts[at], same ? old->parts[at] : NULL, host,
                      filtering->groups[at], NO_ID, error));
    }
    for (uint32_t bit = 0; bit < host->labels->bit_count; bit++) {
        if (filtering->group_of[bit] != NO_ID)
            continue;
        struct part *same = NULL;
        for (size_t i = 0; old && bit != changed_bit && i < old->count; i++)
            same = old->parts[i]->bit == bit ? old->parts[i] : same;
        TRY(fill_slot(&classifier->parts[at++], same, host, DIAGRAM_NONE, bit, error));
    }
    return WEIR_OK;
}

weir_status acl_classifier_create(struct acl_classifier **classifier,
                                  const struct network_host *host, const struct acl_classifier *old,
                                  uint32_t changed_bit, weir_error *error)
{
    const struct filtering *filtering = host->filtering;
    if (host->labels->words > VERDICT_WORDS)
        return error_set(error, WEIR_ERROR_LIMIT, "filters may use at most %d ACLs",
                         VERDICT_WORDS * 64);
    size_t count = filtering->group_count;
    for (uint32_t bit = 0; bit < host->labels->bit_count; bit++)
        count += filtering->group_of[bit] == NO_ID;
    struct acl_classifier *made = memory_alloc(host->memory, classifier_size(count));
    if (!made)
        return memory_error(host->memory, error);
    *made = (struct acl_classifier){.labels = host->labels,
                                    .key_size = filtering->space.key_size,
                                    .whole = filtering_is_whole(filtering),
                                    .group_count = filtering->group_count,
                                    .count = count};
    weir_status status = fill(made, host, old, changed_bit, error);
    if (status == WEIR_OK)
        *classifier = made;
    else
        acl_classifier_release(made, host, NULL);
    return status;
}

static void run_program(const struct program *program, const uint8_t *keys, size_t key_size,
                        size_t count, uint32_t *outcomes)
{
    size_t done = 0;
#ifdef __x86_64__
    if (program->vectorized && count >= SHUFFLE_LANES) {
        done = count / SHUFFLE_LANES * SHUFFLE_LANES;
        vector_automaton_run_avx512(program->vectorized, keys, key_size, done, outcomes);
    }
#endif
    automaton_run(&program->automaton, keys + done * key_size, key_size, count - done,
                  outcomes + done);
}

static void add_verdicts(const struct acl_classifier *classifier, const struct part *part,
                         enum family family, const uint8_t *keys, size_t count, uint64_t *verdicts)
{
    size_t words = classifier->labels->words;
    if (part->table) {
        weir_result results[AUTO_BURST];
        weir_table_classify(part->table, keys, count, results);
        for (size_t i = 0; i < count; i++)
            verdict_set(&verdicts[i * words], part->bit, results[i].value);
        return;
    }
    const struct program *program = &part->programs[family];
    uint32_t outcomes[AUTO_BURST];
    run_program(program, keys, classifier->key_size, count, outcomes);
    for (size_t i = 0; i < count; i++)
        for (size_t word = 0; word < words; word++)
            verdicts[i * words + word] |= program->results[outcomes[i] * words + word];
}

static void apply_in_parts(const struct acl_classifier *classifier, enum family family,
                           const uint8_t *keys, size_t count, weir_behavior *behaviors)
{
    struct labels *labels = classifier->labels;
    uint64_t verdicts[VERDICT_WORDS];
    for (size_t done = 0, step; done < count; done += step) {
        step = MIN(count - done, VERDICT_WORDS / labels->words);
        memset(verdicts, 0, step * labels->verdicts.size);
        for (size_t i = 0; i < classifier->count; i++)
            add_verdicts(classifier, classifier->parts[i], family,
                         keys + done * classifier->key_size, step, verdicts);
        for (size_t i = 0; i < step; i++)
            behaviors[done + i] |= labels_acl_part(
                labels, labels_number_verdicts(labels, &verdicts[i * labels->words]));
    }
}

void acl_classifier_apply(const struct acl_classifier *classifier, enum family family,
                          const uint8_t *keys, size_t count, weir_behavior *behaviors)
{
    const struct program *program = &classifier->parts[0]->programs[family];
    if (!classifier->whole) {
        apply_in_parts(classifier, family, keys, count, behaviors);
    } else if (program->automaton.level_count || program->results[0]) {
        uint32_t outcomes[AUTO_BURST];
        run_program(program, keys, classifier->key_size, count, outcomes);
        const uint64_t *results = program->results;
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++)
            behaviors[i] |= results[outcomes[i]];
    }
}

size_t acl_classifier_bytes(const struct acl_classifier *classifier)
{
    size_t bytes = classifier->whole
                       ? 0
                       : classifier->labels->verdicts.count * classifier->labels->verdicts.size;
    for (size_t i = 0; i < classifier->count; i++) {
        const struct part *part = classifier->parts[i];
        weir_table_stats stats = {0};
        if (part->table)
            weir_table_get_stats(part->table, &stats);
        bytes += stats.bytes;
        for (size_t family = 0; family <= FAMILY_COUNT; family++) {
            const struct program *program = &part->programs[family];
            bytes += automaton_bytes(&program->automaton) + program->results_size +
                     (program->vectorized ? program->vectorized->size : 0);
        }
    }
    return bytes;
}
