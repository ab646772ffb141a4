#include "verify/network/question.h"

#include <strings.h>

#include "network/routing.h"
#include "pipeline/symbolic/space.h"

enum { DEFAULT_MEMORY_LIMIT = 2000000000, DEFAULT_MAX_MATCHES = 8 };

static weir_status over_budget(const struct memory *memory, weir_error *error)
{
    return error_set(error, WEIR_ERROR_MEMORY,
                     "no answer: the question ran out of memory, with a budget of %zu bytes",
                     memory->limit);
}

void question_order(struct question *question, const weir_field *order, size_t count)
{
    struct header_space *space = &question->space;
    struct diagram_store *store = &question->store;
    header_space_init(space, &question->schema, order, count);
    diagram ip = DIAGRAM_NONE;
    for (unsigned family = 0; family < FAMILY_COUNT; family++) {
        struct rib_prefix everywhere = {.family = (uint8_t)family};
        ip = diagram_or(store, ip, routing_destinations(space, store, everywhere));
    }
    question_hold(question, &question->all_packets, header_space_packets(space, store));
    question_hold(question, &question->packets, diagram_and(store, ip, question->all_packets));
}

weir_status question_create(void *owner, size_t size, const weir_schema *schema,
                            const weir_question_options *options, weir_error *error)
{
    static const weir_question_options defaults;
    options = options ? options : &defaults;
    struct memory memory = {.limit = options->memory_limit ? options->memory_limit
                                                           : DEFAULT_MEMORY_LIMIT};
    if (options->allocator)
        memory.allocator = *options->allocator;
    struct question *question = memory_alloc(&memory, size);
    memcpy(owner, &question, sizeof question);
    if (!question)
        return over_budget(&memory, error);
    question->memory = memory;
    question->arena.memory = &question->memory;
    question->owner_size = size;
    question->schema = *schema;
    question->max_matches = options->max_matches ? options->max_matches : DEFAULT_MAX_MATCHES;
    question->family_costs = USUAL_FAMILY_COSTS;
    question->progress = options->progress;

    question->all_packets = question->packets = DIAGRAM_NONE;
    question->ordinary = DIAGRAM_ALL;
    diagram_store_init(&question->store, &question->memory, 0);
    question_order(question, NULL, 0);
    if (!question->failed)
        return WEIR_OK;
    question_destroy(question);
    memset(owner, 0, sizeof question);
    return over_budget(&memory, error);
}

void question_destroy(struct question *question)
{
    diagram_store_destroy(&question->store);
    arena_clear(&question->arena);
    struct memory memory = question->memory;
    memory_free(&memory, question, question->owner_size);
}

weir_status question_status(struct question *question, weir_error *error)
{
    bool failed = question->failed || question->arena.exhausted;
    weir_status failure = question->failure;
    question->failed = question->arena.exhausted = false;
    question->failure = WEIR_OK;
    if (failure != WEIR_OK)
        return error_set(error, failure, "no answer: %s", question->reason.message);
    return failed ? over_budget(&question->memory, error) : WEIR_OK;
}

void question_fail(struct question *question, weir_status status, const weir_error *reason)
{
    question->failed = true;
    question->failure = status;
    memmove(&question->reason, reason, sizeof *reason);
}

unsigned question_first_pick(const struct question *question)
{
    return 8 * question->space.byte_count;
}

unsigned question_first_unknown(const struct question *question)
{
    return question_first_pick(question) + 2 * MAX_PICK_BITS;
}

diagram question_with_some_picks(struct question *question, diagram set)
{
    return diagram_exists(&question->store, set, question_first_pick(question),
                          question_first_unknown(question));
}

diagram question_perhaps(struct question *question, diagram set)
{
    return diagram_exists(&question->store, set, question_first_pick(question),
                          DIAGRAM_NO_VARIABLE);
}

diagram question_surely(struct question *question, diagram set)
{
    struct diagram_store *store = &question->store;
    diagram others = diagram_not(store, question_with_some_picks(question, set));
    return diagram_not(store, question_perhaps(question, others));
}

static unsigned matches_state(const weir_match *const *matches, size_t count)
{
    unsigned stated = 0;
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < matches[i]->count; k++)
            stated |= stated_bit(matches[i]->terms[k].field);
    return stated;
}

unsigned scope_states(const weir_scope *scope, const struct model *model)
{
    if (!model_has_pipelines(model))
        return ~0U;
    return matches_state(scope->matches, scope->match_count) |
           matches_state(scope->exceptions, scope->exception_count);
}

weir_status question_check_unchanged(const weir_network *network, uint64_t changes_seen,
                                     weir_error *error)
{
    if (network->journal.count == changes_seen)
        return WEIR_OK;
    return error_set(error, WEIR_ERROR_ARGUMENT, "the network has changed since it was examined");
}

bool question_prefer(struct question *question, diagram *packets, diagram set)
{
    diagram kept = diagram_if(&question->store, set, *packets, DIAGRAM_NONE);
    if (!question_has_keys(question, kept))
        return false;
    *packets = kept;
    return true;
}

void question_hold(struct question *question, diagram *slot, diagram set)
{
    if (!question_expect(question, set != DIAGRAM_FAILED))
        return;
    diagram_keep(&question->store, set);
    diagram_release(&question->store, *slot);
    *slot = set;
}

/* A field that keys lack would count as zero, and a check could pass by being about nothing. */
static weir_status unite_matches(struct question *question, const weir_match *const *matches,
                                 size_t count, diagram *set, weir_error *error)
{
    *set = DIAGRAM_NONE;
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k < matches[i]->count; k++) {
            weir_field field = matches[i]->terms[k].field;
            const char *name = weir_field_name(field);
            if (!schema_find(&question->schema, field))
                return error_set(error, WEIR_ERROR_UNSUPPORTED,
                                 "the network was compiled for keys without %s",
                                 name ? name : "a field of this match");
        }
        *set = diagram_or(
            &question->store, *set,
            header_space_match(&question->space, &question->store, matches[i], DIAGRAM_ALL));
    }
    return WEIR_OK;
}

weir_status question_scope(struct question *question, const weir_scope *scope, diagram *packets,
                           weir_error *error)
{
    diagram wanted, excepted;
    TRY(unite_matches(question, scope->matches, scope->match_count, &wanted, error));
    TRY(unite_matches(question, scope->exceptions, scope->exception_count, &excepted, error));
    *packets = DIAGRAM_NONE;
    question_hold(
        question, packets,
        diagram_minus(&question->store, scope->match_count ? wanted : DIAGRAM_ALL, excepted));
    return question_status(question, error);
}

/* Names may hold colons themselves, so the node is the longest start of `text` that is one. */
weir_status place_find(const struct model *model, const char *text, bool end, struct place *place,
                       weir_error *error)
{
    const struct name whole = name_of(text);
    struct name node = whole;
    while (model_find_node(model, node, &place->node, error) != WEIR_OK) {
        const char *colon = memrchr(node.text, ':', node.length);
        if (!colon)
            return WEIR_ERROR_NOT_FOUND;
        node.length = (size_t)(colon - node.text);
    }
    place->port = NO_ID;
    if (node.length == whole.length)
        return WEIR_OK;
    const char *port = whole.text + node.length + 1;
    if (end && strcasecmp(port, "local") == 0) {
        place->port = HOP_LOCAL;
        return WEIR_OK;
    }
    place->port = model_find_port(model, place->node, name_of(port));
    if (place->port == NO_ID)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "node %s has no port %.80s",
                         symbols_name(&model->nodes, place->node), port);
    return WEIR_OK;
}

weir_status question_places(struct question *question, const struct model *model,
                            const char *const *texts, size_t count, bool ends,
                            const struct place **places, weir_error *error)
{
    struct place *found = arena_alloc(&question->arena, count, sizeof *found);
    if (!found)
        return question_status(question, error);
    for (size_t i = 0; i < count; i++)
        TRY(place_find(model, texts[i], ends, &found[i], error));
    *places = found;
    return WEIR_OK;
}

weir_entry_point place_export(const struct model *model, struct place place)
{
    return (weir_entry_point){symbols_name(&model->nodes, place.node),
                              place.port == NO_ID ? NULL : symbols_name(&model->ports, place.port)};
}
