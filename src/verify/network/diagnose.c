/* A localizer's run: from deviations to suspects, and from those to ranked explanations. */
#include <stdlib.h>

#include "verify/network/localizer.h"

enum { DEFAULT_MAX_FAULTS = 3 };

/* Some seconds of searching. */
#define MAX_STEPS (1ULL << 32)

struct inquiry {
    weir_localizer *localizer;
    struct question *question;
    struct replay *replay;
    struct id_map numbers; /* of suspects */
    struct pool pool;
    struct symbols groups;
    LIST(uint32_t) group;
};

static int compare_parts(const void *left, const void *right)
{
    const size_t words = sizeof(struct part) / sizeof(uint32_t);
    return compare_words(left, words, right, words);
}

static int compare_numbers(const void *left, const void *right)
{
    return compare_words(left, 1, right, 1);
}

/* Replays an observation in the healthy network, and leaves each part that it meets listed once. */
static void list_parts(struct replay *replay, const struct observation *observation)
{
    replay_start(replay, observation);
    struct part *parts = replay->met.items;
    if (!replay->met.count)
        return;
    qsort(parts, replay->met.count, sizeof *parts, compare_parts);
    size_t distinct = 1;
    for (size_t i = 1; i < replay->met.count; i++)
        if (compare_parts(&parts[i], &parts[distinct - 1]) != 0)
            parts[distinct++] = parts[i];
    replay->met.count = distinct;
}

/* The same for every packet that meets the part. A route is known by its address. */
static uint64_t identity(const struct replay *replay, struct part part)
{
    uint64_t which =
        part.kind == WEIR_SUSPECT_ROUTE && !model_has_pipelines(replay->decisions.model)
            ? (uintptr_t)decisions_route(&replay->decisions, part.id)
            : (uint64_t)part.id << 30 | part.detail;
    return which * 8 + part.kind;
}

static weir_suspect export_part(const struct decisions *decisions, struct part part)
{
    const struct model *model = decisions->model;
    if (model_has_pipelines(model) &&
        (part.kind == WEIR_SUSPECT_ROUTE || part.kind == WEIR_SUSPECT_ACL_LINE))
        return suspect_of_line(model, part);
    weir_suspect suspect = {.kind = part.kind};
    uint32_t node = part.id;
    if (part.kind == WEIR_SUSPECT_ROUTE) {
        suspect.prefix = rib_prefix_export(rib_entry_prefix(decisions->entries[node]));
        suspect.origin = model_export_origin(model, decisions_route(decisions, node)->origin);
    } else if (part.kind == WEIR_SUSPECT_ACL_LINE) {
        node = symbols_scope(&model->acls, part.id);
        suspect.acl = symbols_name(&model->acls, part.id);
        suspect.position = part.detail;
        if (part.detail)
            suspect.origin = model_export_origin(
                model, model_acl(model, part.id)->lines[part.detail - 1]->origin);
    } else if (part.kind == WEIR_SUSPECT_LINK) {
        node = symbols_scope(&model->ports, part.id);
        suspect.port = symbols_name(&model->ports, part.id);
        suspect.far_end = place_export(
            model, (struct place){symbols_scope(&model->ports, part.detail), part.detail});
    }
    suspect.node = symbols_name(&model->nodes, node);
    return suspect;
}

static void accuse(struct inquiry *inquiry, struct part part)
{
    struct question *question = inquiry->question;
    weir_localizer *localizer = inquiry->localizer;
    uint32_t id = id_map_number(&inquiry->numbers, identity(inquiry->replay, part));
    if (!question_expect(question, id != NO_ID) || question->failed ||
        (id == localizer->suspects.count &&
         !QUESTION_ADD(question, localizer->suspects,
                       export_part(&inquiry->replay->decisions, part))))
        return;
    localizer->suspects.items[id].explained++;
    QUESTION_ADD(question, inquiry->group, id);
}

/* If no part can cause a deviation alone, several did, and the first of them was met. */
static void add_group(struct inquiry *inquiry, const struct observation *observation)
{
    struct replay *replay = inquiry->replay;
    list_parts(replay, observation);
    inquiry->group.count = 0;
    for (size_t i = 0; i < replay->met.count; i++)
        if (replay_with(replay, replay->met.items[i], ARBITRARY))
            accuse(inquiry, replay->met.items[i]);
    for (size_t i = inquiry->group.count ? SIZE_MAX : 0; i < replay->met.count; i++)
        accuse(inquiry, replay->met.items[i]);
    if (inquiry->question->failed || !inquiry->group.count)
        return;
    qsort(inquiry->group.items, inquiry->group.count, sizeof(uint32_t), compare_numbers);
    question_expect(inquiry->question,
                    symbols_add(&inquiry->groups, 0, inquiry->group.items,
                                inquiry->group.count * sizeof(uint32_t)) != NO_ID);
}

static void vouch(struct inquiry *inquiry, const struct observation *observation)
{
    struct replay *replay = inquiry->replay;
    list_parts(replay, observation);
    for (size_t i = 0; i < replay->met.count; i++) {
        uint32_t id = id_map_find(&inquiry->numbers, identity(replay, replay->met.items[i]));
        if (id != NO_ID && !replay_with(replay, replay->met.items[i], BROKEN))
            inquiry->localizer->suspects.items[id].vouched++;
    }
}

static bool add_explanation(void *context, const uint32_t *members, size_t count)
{
    weir_localizer *localizer = context;
    struct candidate candidate = {.count = (uint32_t)count};
    for (size_t i = 0; i < count; i++) {
        candidate.members[i] = members[i];
        candidate.vouched += localizer->suspects.items[members[i]].vouched;
    }
    qsort(candidate.members, count, sizeof *members, compare_numbers);
    return QUESTION_ADD(&localizer->question, localizer->explanations, candidate);
}

static int compare_merits(const struct candidate *a, const struct candidate *b)
{
    if (a->count != b->count)
        return a->count < b->count ? -1 : 1;
    return (a->vouched > b->vouched) - (a->vouched < b->vouched);
}

static int compare_candidates(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    int order = compare_merits(a, b);
    return order ? order : compare_words(a->members, a->count, b->members, b->count);
}

static void rank(weir_localizer *localizer)
{
    struct candidate *candidates = localizer->explanations.items;
    size_t count = localizer->explanations.count;
    if (!count)
        return;
    qsort(candidates, count, sizeof *candidates, compare_candidates);
    const weir_suspect **next =
        arena_alloc(&localizer->results, count, candidates[count - 1].count * sizeof *next);
    for (size_t i = 0; question_expect(&localizer->question, next != NULL) && i < count; i++) {
        bool tied = i && compare_merits(&candidates[i - 1], &candidates[i]) == 0;
        candidates[i].shown = (weir_explanation){tied ? candidates[i - 1].shown.rank : i + 1, next,
                                                 candidates[i].count};
        for (size_t k = 0; k < candidates[i].count; k++)
            *next++ = &localizer->suspects.items[candidates[i].members[k]];
    }
}

static weir_status inquire(struct inquiry *inquiry, size_t max_faults, weir_error *error)
{
    weir_localizer *localizer = inquiry->localizer;
    struct question *question = inquiry->question;
    TRY(question_check_unchanged(localizer->network, localizer->changes_seen, error));
    if (!localizer->deviations.count)
        return WEIR_OK;
    size_t deviations = localizer->deviations.count;
    size_t total = deviations + localizer->fitting.count;
    for (size_t i = 0; i < total && !question->failed; i++) {
        progress_tell(question->progress, "finding suspects", i, total);
        if (i < deviations)
            add_group(inquiry, &localizer->deviations.items[i].observation);
        else
            vouch(inquiry, &localizer->fitting.items[i - deviations]);
    }
    uint8_t *excluded = arena_alloc(&localizer->results, localizer->suspects.count, 1);
    question_expect(question, excluded != NULL);
    TRY(question_status(question, error));
    if (hitting_sets_visit(&inquiry->groups, excluded, max_faults, MAX_STEPS, add_explanation,
                           localizer))
        rank(localizer);
    else if (!question->failed)
        return error_set(error, WEIR_ERROR_LIMIT,
                         "no answer: there are too many ways to choose %zu suspects; allow fewer",
                         max_faults);
    return question_status(question, error);
}

weir_status weir_localizer_run(weir_localizer *localizer, size_t max_faults,
                               const weir_diagnosis **diagnosis, weir_error *error)
{
    struct question *question = &localizer->question;
    *diagnosis = NULL;
    localizer_clear(localizer);
    if (max_faults > MAX_HITTING_SET)
        return error_set(error, WEIR_ERROR_ARGUMENT, "an explanation has at most %d suspects",
                         MAX_HITTING_SET);
    struct inquiry inquiry = {localizer,
                              question,
                              &localizer->replay,
                              .numbers.memory = &question->memory,
                              .pool.memory = &question->memory,
                              .groups.pool = &inquiry.pool};
    network_lock_shared(localizer->network);
    weir_status status = inquire(&inquiry, max_faults ? max_faults : DEFAULT_MAX_FAULTS, error);
    network_unlock(localizer->network);
    id_map_destroy(&inquiry.numbers);
    symbols_destroy(&inquiry.groups);
    pool_destroy(&inquiry.pool);
    LIST_FREE(&question->memory, inquiry.group);
    TRY(status);
    localizer->diagnosis =
        (weir_diagnosis){localizer->fitting.count + localizer->deviations.count,
                         localizer->deviations.count, localizer->explanations.count};
    *diagnosis = &localizer->diagnosis;
    return WEIR_OK;
}
