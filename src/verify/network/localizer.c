/* A localizer's observations. */
#include "verify/network/localizer.h"

#include "network/trace.h"

weir_status weir_localizer_create(weir_localizer **localizer, const weir_network *network,
                                  const weir_question_options *options, weir_error *error)
{
    *localizer = NULL;
    TRY(network_check_compiled(network, error));
    TRY(question_create(localizer, sizeof **localizer, &network->model.schema, options, error));
    weir_localizer *made = *localizer;
    made->network = network;
    made->results.memory = &made->question.memory;
    network_lock_shared(network);
    made->changes_seen = network->journal.count;
    replay_init(&made->replay, &made->question, &network->model);
    network_unlock(network);
    weir_status status = question_status(&made->question, error);
    if (status != WEIR_OK) {
        weir_localizer_destroy(made);
        *localizer = NULL;
    }
    return status;
}

void localizer_clear(weir_localizer *localizer)
{
    arena_clear(&localizer->results);
    localizer->suspects.count = localizer->explanations.count = 0;
    localizer->diagnosis = (weir_diagnosis){0};
}

void weir_localizer_destroy(weir_localizer *localizer)
{
    if (!localizer)
        return;
    struct memory *memory = &localizer->question.memory;
    localizer_clear(localizer);
    LIST_FREE(memory, localizer->fitting);
    LIST_FREE(memory, localizer->deviations);
    LIST_FREE(memory, localizer->suspects);
    LIST_FREE(memory, localizer->explanations);
    replay_destroy(&localizer->replay);
    question_destroy(&localizer->question);
}

static weir_status read_end(const struct model *model, const weir_observation *from,
                            struct place *at, weir_error *error)
{
    *at = (struct place){NO_ID, NO_ID};
    switch (from->outcome) {
    case WEIR_OUTCOME_SEEN:
        if (from->at || !from->seen_count)
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "an observation says where the packet was seen, or how it ended");
        return WEIR_OK;
    case WEIR_OUTCOME_LOST:
        return from->at ? model_find_node(model, name_of(from->at), &at->node, error) : WEIR_OK;
    case WEIR_OUTCOME_DELIVERED:
        return model_find_node(model, name_of(from->at), &at->node, error);
    case WEIR_OUTCOME_MISSED:
        return place_find(model, from->at, true, at, error);
    case WEIR_OUTCOME_EXITED:
        /* A stray packet may well leave by a port that no line of the model names. */
        if (place_find(model, from->at, false, at, error) != WEIR_OK)
            at->port = UNNAMED_PORT;
        return at->node == NO_ID ? WEIR_ERROR_NOT_FOUND : WEIR_OK;
    }
    return error_set(error, WEIR_ERROR_ARGUMENT, "there is no outcome %d", from->outcome);
}

static void add_deviation(weir_localizer *localizer, struct observation observation,
                          weir_origin origin)
{
    struct question *question = &localizer->question;
    const weir_network *network = localizer->network;
    weir_deviation shown = {.observation = localizer->fitting.count + localizer->deviations.count,
                            .origin = {.file = arena_text(&question->arena, origin.file),
                                       .line = origin.line,
                                       .text = arena_text(&question->arena, origin.text)},
                            .from = place_export(&network->model, observation.from),
                            .key = observation.key};
    weir_trace *trace = NULL;
    weir_trace_options options = {.port = shown.from.port, .max_paths = 1};
    if ((model_may_doubt(&network->model) || model_has_pipelines(&network->model)) &&
        question_expect(question, trace_picked(network, shown.key, shown.from.node, &options,
                                               (struct picked_moves){0}, &trace, NULL) == WEIR_OK))
        shown.uncertain = weir_trace_uncertain(trace);
    weir_trace_destroy(trace);
    if (!question->failed && !question->arena.exhausted)
        QUESTION_ADD(question, localizer->deviations, (struct deviation){observation, shown});
}

static weir_status add(weir_localizer *localizer, const weir_observation *from, weir_error *error)
{
    struct question *question = &localizer->question;
    const struct model *model = &localizer->network->model;
    TRY(question_check_unchanged(localizer->network, localizer->changes_seen, error));
    if (from->seen_count > MAX_SEEN)
        return error_set(error, WEIR_ERROR_LIMIT, "a packet can be seen at most %d times",
                         MAX_SEEN);
    struct observation observation = {.outcome = from->outcome,
                                      .seen_count = (uint32_t)from->seen_count};
    uint32_t seen[MAX_SEEN];
    TRY(place_find(model, from->from, false, &observation.from, error));
    TRY(read_end(model, from, &observation.at, error));
    for (size_t i = 0; i < from->seen_count; i++)
        TRY(model_find_node(model, name_of(from->seen[i]), &seen[i], error));

    size_t key_size = question->schema.key_size;
    char *block = arena_alloc(&question->arena, 1, key_size + from->seen_count * sizeof *seen);
    if (!block)
        return question_status(question, error);
    observation.key = memcpy(block, from->key, key_size);
    observation.seen = memcpy(block + key_size, seen, from->seen_count * sizeof *seen);
    if (!replay_start(&localizer->replay, &observation))
        add_deviation(localizer, observation, from->origin);
    else if (!question->failed)
        QUESTION_ADD(question, localizer->fitting, observation);
    return question_status(question, error);
}

weir_status weir_localizer_add(weir_localizer *localizer, const weir_observation *observation,
                               weir_error *error)
{
    localizer_clear(localizer);
    network_lock_shared(localizer->network);
    weir_status status = add(localizer, observation, error);
    network_unlock(localizer->network);
    return status;
}

const weir_explanation *weir_localizer_explanation(const weir_localizer *localizer, size_t index)
{
    return index < localizer->diagnosis.explanation_count
               ? &localizer->explanations.items[index].shown
               : NULL;
}

const weir_deviation *weir_localizer_deviation(const weir_localizer *localizer, size_t index)
{
    return index < localizer->diagnosis.deviation_count ? &localizer->deviations.items[index].shown
                                                        : NULL;
}
