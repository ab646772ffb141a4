/* A verifier's checks, and the description of its violations. */
#include "verify/network/verifier.h"

#include "verify/network/rewrites/rewrites.h"

static weir_status start(weir_verifier *verifier, const weir_network *network, weir_error *error)
{
    struct question *question = &verifier->question;
    struct forwarding *forwarding = &verifier->forwarding;
    verifier->network = network;
    verifier->pool.memory = &question->memory;
    verifier->known =
        (struct symbols){.pool = &verifier->pool, .payload_size = sizeof(struct violation)};
    if (model_has_pipelines(&network->model))
        question_order_for_rewrites(question);
    forwarding_init(forwarding, question, network);
    decisions_init(&verifier->decisions, question, &network->model);
    checker_init(&verifier->checker, forwarding);
    verifier->name = arena_alloc(
        &question->arena, 1, sizeof *verifier->name + forwarding->node_count * sizeof(uint32_t));
    return question_status(question, error);
}

weir_status weir_verifier_create(weir_verifier **verifier, const weir_network *network,
                                 const weir_question_options *options, weir_error *error)
{
    *verifier = NULL;
    TRY(network_check_compiled(network, error));
    TRY(question_create(verifier, sizeof **verifier, &network->model.schema, options, error));
    network_lock_shared(network);
    weir_status status = start(*verifier, network, error);
    network_unlock(network);
    if (status != WEIR_OK) {
        weir_verifier_destroy(*verifier);
        *verifier = NULL;
    }
    return status;
}

void weir_verifier_destroy(weir_verifier *verifier)
{
    if (!verifier)
        return;
    evidence_clear(&verifier->evidence);
    LIST_FREE(&verifier->question.memory, verifier->checks);
    LIST_FREE(&verifier->question.memory, verifier->listed);
    symbols_destroy(&verifier->known);
    pool_destroy(&verifier->pool);
    forwarding_destroy(&verifier->forwarding);
    question_destroy(&verifier->question);
}

static weir_status check_shape(const weir_check *check, weir_error *error)
{
    const char *name = weir_check_name(check->kind);
    if (!name)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no check of kind %d", check->kind);
    if (check->to_count && check->kind < WEIR_CHECK_REACH)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s takes no `to`", name);
    if ((check->via_count != 0) != (check->kind == WEIR_CHECK_WAYPOINT))
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s %s `via`", name,
                         check->via_count ? "takes no" : "needs");
    if (check->some_path && check->kind != WEIR_CHECK_REACH)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s takes no `some-path`", name);
    if (check->connection && check->kind < WEIR_CHECK_REACH)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s takes no `connection`", name);
    return WEIR_OK;
}

/* Whether paths can end at a port: it has no link, or some hop is for a neighbor that it lacks. */
static bool is_exit(const struct model *model, uint32_t port)
{
    if (!model_port(model, port)->peer_count ||
        node_is_pipeline(model_node(model, symbols_scope(&model->ports, port))))
        return true;
    for (uint32_t id = 0; id < model->hop_sets.count; id++) {
        struct hop_set set = model_hop_set(model, id);
        for (size_t i = 0; i < set.count; i++)
            if (set.hops[i].port == port && hop_exits(model, set.hops[i]))
                return true;
    }
    return false;
}

static weir_status read_places(weir_verifier *verifier, const weir_check *from, struct check *check,
                               weir_error *error)
{
    struct question *question = &verifier->question;
    const struct model *model = &verifier->network->model;
    TRY(question_places(question, model, from->scope.from, check->from_count, false, &check->from,
                        error));
    TRY(question_places(question, model, from->to, check->to_count, true, &check->to, error));
    for (size_t i = 0; i < check->to_count; i++) {
        uint32_t port = check->to[i].port;
        if (port != NO_ID && port != HOP_LOCAL && !is_exit(model, port))
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "no path can end at %.80s, as it leads to another node", from->to[i]);
    }
    if (!from->via_count)
        return WEIR_OK;
    bool *via = arena_alloc(&question->arena, model->nodes.count, sizeof *via);
    if (!via)
        return question_status(question, error);
    for (size_t i = 0; i < from->via_count; i++) {
        uint32_t node;
        TRY(model_find_node(model, name_of(from->via[i]), &node, error));
        via[node] = true;
    }
    check->via = via;
    return WEIR_OK;
}

static weir_status add_check(weir_verifier *verifier, const weir_check *from, weir_error *error)
{
    struct question *question = &verifier->question;
    struct check check = {.kind = from->kind,
                          .some_path = from->some_path,
                          .connection = from->connection,
                          .stated = scope_states(&from->scope, &verifier->network->model),
                          .from_count = from->scope.from_count,
                          .to_count = from->to_count,
                          .origin.line = from->origin.line};
    TRY(check_shape(from, error));
    TRY(read_places(verifier, from, &check, error));
    check.origin.file = arena_text(&question->arena, from->origin.file);
    check.origin.text = arena_text(&question->arena, from->origin.text);
    TRY(question_status(question, error));
    TRY(question_scope(question, &from->scope, &check.packets, error));
    if (QUESTION_ADD(question, verifier->checks, check))
        verifier->current = false;
    return question_status(question, error);
}

weir_status weir_verifier_add(weir_verifier *verifier, const weir_check *check, weir_error *error)
{
    network_lock_shared(verifier->network);
    weir_status status = add_check(verifier, check, error);
    network_unlock(verifier->network);
    return status;
}

void verifier_drop_checks(weir_verifier *verifier, size_t count)
{
    while (verifier->checks.count > count)
        diagram_release(&verifier->question.store,
                        verifier->checks.items[--verifier->checks.count].packets);
}

size_t weir_verifier_count(const weir_verifier *verifier)
{
    return verifier->listed.count;
}

weir_trend weir_verifier_trend(const weir_verifier *verifier, size_t index)
{
    return index < verifier->listed.count ? verifier->listed.items[index]->trend : WEIR_TREND_SAME;
}

bool weir_verifier_uncertain(const weir_verifier *verifier, size_t index)
{
    return index < verifier->listed.count && verifier->listed.items[index]->name->uncertain;
}

bool weir_verifier_of_reply(const weir_verifier *verifier, size_t index)
{
    return index < verifier->listed.count && verifier->listed.items[index]->name->of_reply;
}

bool weir_verifier_contains(const weir_verifier *verifier, size_t index, const void *key)
{
    return index < verifier->listed.count &&
           question_holds(&verifier->question, verifier->listed.items[index]->packets, key);
}

struct culprit {
    const struct check *check;
    const struct violation_name *name;
};

static bool ends_as_named(const void *context, uint32_t node, struct move move)
{
    const struct culprit *culprit = context;
    bool at_goal = culprit->check->kind > WEIR_CHECK_REACH;
    return move.fate == culprit->name->fate && move_end(move, node) == culprit->name->nodes[0] &&
           check_is_goal(culprit->check, node, move) == at_goal;
}

static bool arrives(const void *context, uint32_t node, struct move move)
{
    return check_is_goal(context, node, move);
}

static bool comes_to(const void *context, uint32_t node, struct move move)
{
    const uint32_t *wanted = context;
    return node == *wanted || move.next_node == *wanted;
}

static bool fails(const void *context, uint32_t node, struct move move)
{
    return move.fate != FATE_FORWARDED && !check_is_goal(context, node, move);
}

static void pick_evidence(struct picker *picker, const struct check *check,
                          const struct violation *violation)
{
    const struct violation_name *name = violation->name;
    if (name->of_reply) {
        picker_pick(picker, arrives, check, NULL);
    } else if (name->fate == WEIR_FATE_UNKNOWN) {
        picker_pick(picker, comes_to, name->nodes, NULL);
    } else if (check->kind == WEIR_CHECK_MULTIPATH) {
        if (!picker_pick(picker, fails, check, NULL))
            picker_pick_loop(picker, NULL, 0);
        picker_pick(picker, arrives, check, NULL);
    } else if (name->fate == WEIR_FATE_LOOP) {
        picker_pick_loop(picker, name->nodes, violation->node_count);
    } else {
        picker_pick(picker, ends_as_named, &(struct culprit){check, name}, check->via);
    }
}

static void describe(weir_verifier *verifier, const struct violation *violation)
{
    struct question *question = &verifier->question;
    struct evidence *evidence = &verifier->evidence;
    const struct model *model = &verifier->network->model;
    const struct violation_name *name = violation->name;
    const struct check *check = &verifier->checks.items[name->check];
    bool lost = violation->trend >= WEIR_TREND_SHRUNK;
    diagram set = violation->packets;
    if (violation->trend != WEIR_TREND_SAME)
        set = lost ? diagram_minus(&question->store, violation->before, set)
                   : diagram_minus(&question->store, set, violation->before);
    if (!evidence_describe(evidence, question, set, check->stated))
        return;

    struct picker picker;
    if (picker_start(&picker, &verifier->decisions, evidence->key, name->from) && !lost)
        pick_evidence(&picker, check, violation);
    picker.connection = check->connection;
    evidence->traces[0] = picker_finish(&picker, verifier->network);
    const char **nodes = arena_alloc(&evidence->arena, violation->node_count, sizeof *nodes);
    for (size_t i = 0; question_expect(question, nodes != NULL) && i < violation->node_count; i++)
        nodes[i] = symbols_name(&model->nodes, name->nodes[i]);
    verifier->described = (weir_violation){.kind = check->kind,
                                           .check = name->check,
                                           .check_origin = check->origin,
                                           .trend = violation->trend,
                                           .from = place_export(model, name->from),
                                           .fate = (weir_fate)name->fate,
                                           .nodes = nodes,
                                           .node_count = violation->node_count,
                                           .matches = evidence->matches,
                                           .match_count = evidence->match_count,
                                           .more_matches = evidence->more_matches,
                                           .key = evidence->key,
                                           .trace = evidence->traces[0]};
}

weir_status weir_verifier_describe(weir_verifier *verifier, size_t index,
                                   const weir_violation **violation, weir_error *error)
{
    *violation = NULL;
    if (index >= verifier->listed.count)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no violation %zu", index);
    diagram_tidy(&verifier->question.store);
    network_lock_shared(verifier->network);
    weir_status status = question_check_unchanged(verifier->network, verifier->changes_seen, error);
    if (status == WEIR_OK)
        describe(verifier, verifier->listed.items[index]);
    network_unlock(verifier->network);
    TRY(status);
    TRY(question_status(&verifier->question, error));
    *violation = &verifier->described;
    return WEIR_OK;
}
