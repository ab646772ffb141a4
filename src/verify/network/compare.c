/* A comparison's life: pairing the two networks, and describing its shifts. */
#include "verify/network/compare.h"

#include <stdlib.h>

#include "verify/network/families.h"
#include "verify/network/rewrites/rewrites.h"

/* In a fixed order, so that two comparisons cannot wait for each other behind writers. */
static void lock_both(const weir_network *a, const weir_network *b)
{
    network_lock_shared((uintptr_t)a < (uintptr_t)b ? a : b);
    if (a != b)
        network_lock_shared((uintptr_t)a < (uintptr_t)b ? b : a);
}

static void unlock_both(const weir_network *a, const weir_network *b)
{
    network_unlock(a);
    if (a != b)
        network_unlock(b);
}

static void start_side(struct question *question, struct compared_side *side,
                       const weir_network *network, const struct model *other)
{
    const struct model *model = &network->model;
    struct arena *arena = &question->arena;
    side->network = network;
    side->changes_seen = network->journal.count;
    forwarding_init(&side->forwarding, question, network);
    decisions_init(&side->decisions, question, model);
    side->other_nodes = arena_alloc(arena, model->nodes.count, sizeof *side->other_nodes);
    side->other_ports = arena_alloc(arena, model->ports.count, sizeof *side->other_ports);
    side->diverging = forwarding_sets(&side->forwarding);
    side->reaching = forwarding_sets(&side->forwarding);
    side->ends = arena_alloc(arena, model->nodes.count, FATE_COUNT * sizeof *side->ends);
    if (arena->exhausted)
        return;
    for (uint32_t node = 0; node < model->nodes.count; node++)
        model_find_node(other, name_of(symbols_name(&model->nodes, node)), &side->other_nodes[node],
                        NULL);
    for (uint32_t port = 0; port < model->ports.count; port++)
        side->other_ports[port] =
            model_find_port(other, side->other_nodes[symbols_scope(&model->ports, port)],
                            name_of(symbols_name(&model->ports, port)));
}

static void add_entry(weir_comparison *comparison, size_t s, struct place place,
                      struct joint_entry entry)
{
    const struct compared_side *side = &comparison->sides[s];
    entry.places[s] = place;
    entry.places[!s] = (struct place){side->other_nodes[place.node],
                                      place.port == NO_ID ? NO_ID : side->other_ports[place.port]};
    QUESTION_ADD(&comparison->question, comparison->entries, entry);
}

static bool is_inner(const struct model *model, uint32_t port)
{
    return port != NO_ID && !port_is_edge(model, port);
}

static bool has_pipelines(const weir_network *const *networks)
{
    return model_has_pipelines(&networks[OLD]->model) || model_has_pipelines(&networks[NEW]->model);
}

static void add_every_entry(weir_comparison *comparison, size_t s, bool by_class)
{
    const struct compared_side *side = &comparison->sides[s];
    const struct model *model = &side->network->model;
    const struct model *other = &comparison->sides[!s].network->model;
    bool may_doubt = by_class && (model_may_doubt(model) || model_may_doubt(other));
    for (uint32_t node = 0; node < model->nodes.count; node++)
        if ((s == OLD || side->other_nodes[node] == NO_ID) &&
            !node_is_table(model_node(model, node)))
            add_entry(comparison, s, (struct place){node, NO_ID}, (struct joint_entry){0});
    for (uint32_t port = 0; port < model->ports.count; port++) {
        uint32_t counterpart = side->other_ports[port];
        bool inner = is_inner(model, port) && is_inner(other, counterpart);
        if ((s == OLD || counterpart == NO_ID) && (!inner || may_doubt))
            add_entry(comparison, s, (struct place){symbols_scope(&model->ports, port), port},
                      (struct joint_entry){.own_filter = true, .only_doubts = inner});
    }
}

static weir_status add_given_entry(weir_comparison *comparison, const char *text, weir_error *error)
{
    struct place place;
    if (place_find(&comparison->sides[OLD].network->model, text, false, &place, NULL) == WEIR_OK) {
        add_entry(comparison, OLD, place, (struct joint_entry){0});
        return WEIR_OK;
    }
    TRY(place_find(&comparison->sides[NEW].network->model, text, false, &place, error));
    add_entry(comparison, NEW, place, (struct joint_entry){0});
    return WEIR_OK;
}

static int compare_shifts(const void *left, const void *right)
{
    const size_t words = sizeof(struct shift_name) / sizeof(uint32_t);
    return compare_words(left, words, right, words);
}

/* Starts over, as an attempt by families may have left some shifts. */
static void compare_by_class(weir_comparison *comparison, struct fecs *fecs)
{
    struct question *question = &comparison->question;
    while (comparison->shifts.count)
        diagram_release(&question->store,
                        comparison->shifts.items[--comparison->shifts.count].packets);
    rows_destroy(&comparison->names);
    for (size_t i = 0; i < fecs->all.count && !question->failed; i++) {
        progress_tell(question->progress, "comparing", i, fecs->all.count);
        diagram_tidy(&question->store);
        comparison_add_fec(comparison, fecs, &fecs->all.items[i]);
        comparison->fecs_compared++;
    }
}

static void compare_without_rewrites(weir_comparison *comparison)
{
    struct question *question = &comparison->question;
    struct forwarding *old = &comparison->sides[OLD].forwarding;
    struct forwarding *new = &comparison->sides[NEW].forwarding;
    forwarding_read_acls(old, NULL);
    forwarding_read_acls(new, old);
    forwarding_read_doubts(old);
    forwarding_read_doubts(new);
    struct fecs fecs = fecs_start(question);
    fecs_add_both(&fecs, &old->model->rib, &new->model->rib);
    struct workload workload = {new->model, fecs.all.count, 1};
    if (!families_attempt(question, workload, comparison_add_fec, comparison))
        compare_by_class(comparison, &fecs);
    fecs_destroy(&fecs);
}

static weir_status compare(weir_comparison *comparison, const weir_network *const *networks,
                           const weir_scope *scope, weir_error *error)
{
    struct question *question = &comparison->question;
    bool by_class = !has_pipelines(networks);
    if (!by_class)
        question_order_for_rewrites(question);
    comparison->stated =
        scope_states(scope, &networks[OLD]->model) & scope_states(scope, &networks[NEW]->model);
    comparison->names.memory = &question->memory;
    comparison->names.size = sizeof(struct shift_name);
    for (size_t s = 0; s < SIDES; s++)
        start_side(question, &comparison->sides[s], networks[s], &networks[!s]->model);
    TRY(question_status(question, error));
    TRY(question_scope(question, scope, &comparison->scope, error));
    comparison->entries_given = scope->from_count != 0;
    for (size_t i = 0; i < scope->from_count; i++)
        TRY(add_given_entry(comparison, scope->from[i], error));
    for (size_t s = 0; s < SIDES && !scope->from_count; s++)
        add_every_entry(comparison, s, by_class);
    (by_class ? compare_without_rewrites : compare_with_rewrites)(comparison);
    if (comparison->shifts.count)
        qsort(comparison->shifts.items, comparison->shifts.count, sizeof(struct shift),
              compare_shifts);
    return question_status(question, error);
}

weir_status comparison_create(weir_comparison **comparison, const weir_network *old_network,
                              const weir_network *new_network, const weir_scope *scope,
                              const weir_question_options *options, struct family_costs costs,
                              weir_error *error)
{
    static const weir_scope everything;
    const weir_network *const networks[SIDES] = {old_network, new_network};
    *comparison = NULL;
    TRY(network_check_compiled(old_network, error));
    TRY(network_check_compiled(new_network, error));
    weir_schema schema = old_network->model.schema;
    for (size_t i = 0; i < new_network->model.schema.field_count; i++)
        TRY(weir_schema_add(&schema, new_network->model.schema.fields[i].field, error));
    TRY(question_create(comparison, sizeof **comparison, &schema, options, error));
    (*comparison)->question.family_costs = costs;
    lock_both(old_network, new_network);
    weir_status status = compare(*comparison, networks, scope ? scope : &everything, error);
    unlock_both(old_network, new_network);
    if (status != WEIR_OK) {
        weir_comparison_destroy(*comparison);
        *comparison = NULL;
    }
    return status;
}

weir_status weir_network_compare(weir_comparison **comparison, const weir_network *old_network,
                                 const weir_network *new_network, const weir_scope *scope,
                                 const weir_question_options *options, weir_error *error)
{
    return comparison_create(comparison, old_network, new_network, scope, options,
                             USUAL_FAMILY_COSTS, error);
}

void weir_comparison_destroy(weir_comparison *comparison)
{
    if (!comparison)
        return;
    evidence_clear(&comparison->evidence);
    LIST_FREE(&comparison->question.memory, comparison->entries);
    LIST_FREE(&comparison->question.memory, comparison->shifts);
    LIST_FREE(&comparison->question.memory, comparison->moves);
    rows_destroy(&comparison->names);
    for (size_t s = 0; s < SIDES; s++)
        forwarding_destroy(&comparison->sides[s].forwarding);
    question_destroy(&comparison->question);
}

const weir_schema *weir_comparison_schema(const weir_comparison *comparison)
{
    return &comparison->question.schema;
}

size_t weir_comparison_count(const weir_comparison *comparison)
{
    return comparison->shifts.count;
}

bool weir_comparison_uncertain(const weir_comparison *comparison, size_t index)
{
    return index < comparison->shifts.count && comparison->shifts.items[index].name.uncertain;
}

bool weir_comparison_contains(const weir_comparison *comparison, size_t index, const void *key)
{
    return index < comparison->shifts.count &&
           question_holds(&comparison->question, comparison->shifts.items[index].packets, key);
}

/* One side's view of what the example does on the other. */
struct contrast {
    const struct compared_side *side;
    const struct paths *other; /* it has no nodes if that side lacks the entry */
};

static const struct stop *other_stop(const struct contrast *contrast, uint32_t node)
{
    static const struct stop nowhere;
    uint32_t counterpart = contrast->side->other_nodes[node];
    return counterpart < contrast->other->node_count ? &contrast->other->stops[counterpart]
                                                     : &nowhere;
}

static bool ends_alone(const void *context, uint32_t node, struct move move)
{
    return move.fate != FATE_FORWARDED &&
           !(other_stop(context, move_end(move, node))->fates >> move.fate & 1);
}

static bool moves_alone(const void *context, uint32_t node, struct move move)
{
    const struct contrast *contrast = context;
    const struct stop *stop = other_stop(contrast, node);
    for (size_t i = 0; i < stop->move_count; i++)
        if (side_moves_match(contrast->side, move, contrast->other->moves[stop->first_move + i]))
            return false;
    return true;
}

static void trace_both(weir_comparison *comparison, struct shift_name name)
{
    const struct place *places = comparison->entries.items[name.entry].places;
    struct picker pickers[SIDES] = {0};
    for (size_t s = 0; s < SIDES; s++)
        if (places[s].node != NO_ID)
            picker_start(&pickers[s], &comparison->sides[s].decisions, comparison->evidence.key,
                         places[s]);
    for (size_t s = 0; s < SIDES && !comparison->question.failed; s++) {
        struct contrast contrast = {&comparison->sides[s], &pickers[!s].tracer.graph};
        if (places[s].node == NO_ID)
            continue;
        if ((name.fates[s] & ~name.fates[!s]) >> WEIR_FATE_LOOP & 1)
            picker_pick_loop(&pickers[s], NULL, 0);
        else if (!picker_pick(&pickers[s], ends_alone, &contrast, NULL))
            picker_pick(&pickers[s], moves_alone, &contrast, NULL);
    }
    for (size_t s = 0; s < SIDES; s++)
        if (places[s].node != NO_ID)
            comparison->evidence.traces[s] =
                picker_finish(&pickers[s], comparison->sides[s].network);
}

static weir_status describe(weir_comparison *comparison, const struct shift *shift,
                            weir_error *error)
{
    struct evidence *evidence = &comparison->evidence;
    for (size_t s = 0; s < SIDES; s++)
        TRY(question_check_unchanged(comparison->sides[s].network,
                                     comparison->sides[s].changes_seen, error));
    diagram_tidy(&comparison->question.store);
    if (evidence_describe(evidence, &comparison->question, shift->packets, comparison->stated))
        trace_both(comparison, shift->name);
    const struct place *places = comparison->entries.items[shift->name.entry].places;
    size_t s =
        places[OLD].node == NO_ID || (places[OLD].port == NO_ID && places[NEW].port != NO_ID);
    comparison->described =
        (weir_shift){.from = place_export(&comparison->sides[s].network->model, places[s]),
                     .ends_differ = !shift->name.same_ends,
                     .old_fates = shift->name.fates[OLD],
                     .new_fates = shift->name.fates[NEW],
                     .matches = evidence->matches,
                     .match_count = evidence->match_count,
                     .more_matches = evidence->more_matches,
                     .key = evidence->key,
                     .old_trace = evidence->traces[OLD],
                     .new_trace = evidence->traces[NEW]};
    return question_status(&comparison->question, error);
}

weir_status weir_comparison_describe(weir_comparison *comparison, size_t index,
                                     const weir_shift **shift, weir_error *error)
{
    *shift = NULL;
    if (index >= comparison->shifts.count)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no shift %zu", index);
    lock_both(comparison->sides[OLD].network, comparison->sides[NEW].network);
    weir_status status = describe(comparison, &comparison->shifts.items[index], error);
    unlock_both(comparison->sides[OLD].network, comparison->sides[NEW].network);
    if (status == WEIR_OK)
        *shift = &comparison->described;
    return status;
}
