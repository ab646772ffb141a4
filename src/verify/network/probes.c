/* Probes are a greedy cover. Entries take turns from the top of each class's graph, so that paths
 * are long, and each packet is narrowed to use as many uncovered targets as it can. At the end,
 * probes that others have made needless are dropped. */
#include <stdlib.h>
#include <weir/network_probes.h>

#include "verify/network/coverage.h"
#include "verify/network/decisions.h"
#include "verify/network/rewrites/rewrites.h"
#include "verify/network/sendable.h"

struct probe {
    weir_probe shown;
    struct place from;
    size_t first_use;
    size_t use_count;
};

struct weir_probes {
    struct question question;
    LIST(struct probe) all;
    weir_coverage coverage;
};

struct planner {
    weir_probes *probes;
    struct question *question;
    const struct model *model;
    struct forwarding forwarding;
    struct targets targets;
    struct decisions decisions;
    struct sendable sendable;
    struct fecs fecs;
    diagram scope;
    LIST(struct place) entries; /* by node */
    size_t *first_entry;        /* of each node, and one more */

    enum grade grade;      /* that is being sought */
    struct id_map covered; /* targets, each at a grade */
    LIST(uint32_t) uses;   /* of those, probe after probe */
    diagram
        *pending[GRADES]; /* by ACL, pinned: one more than the deciding position, if uncovered */
};

/* A route is known by its address, a link by its ports, and a line by its ACL and position. */
static uint64_t target_key(enum target_kind kind, uint64_t which, enum grade grade)
{
    return (which * 4 + kind) * GRADES + grade;
}

static uint64_t pair_of(uint32_t first, uint32_t second)
{
    return (uint64_t)first << 30 | second;
}

static diagram line_packets(struct planner *planner, const struct acl_line *line, diagram inside)
{
    struct question *question = planner->question;
    diagram packets = DIAGRAM_NONE;
    for (size_t i = 0; i < line->match_count; i++)
        packets = diagram_overlay(
            &question->store, packets,
            header_space_match(&question->space, &question->store, &line->matches[i], inside));
    return packets;
}

static void read_acl(struct planner *planner, uint32_t acl)
{
    struct question *question = planner->question;
    const struct acl *list = model_acl(planner->model, acl);
    for (size_t grade = 0; grade < GRADES; grade++)
        planner->pending[grade][acl] = DIAGRAM_NONE;
    LIST(diagram) layers = {0};
    for (uint32_t i = 0; list->filtered && i < list->count; i++)
        QUESTION_ADD(question, layers,
                     line_packets(planner, list->lines[i], diagram_constant(i + 2)));
    if (list->filtered && QUESTION_ADD(question, layers, diagram_constant(1))) {
        diagram positions = diagram_overlay_all(&question->store, layers.items, layers.count);
        for (size_t grade = 0; grade < GRADES; grade++)
            question_hold(question, &planner->pending[grade][acl], positions);
        planner->probes->coverage.acl_lines.total += layers.count;
    }
    LIST_FREE(&question->memory, layers);
}

static void cover_line(struct planner *planner, uint32_t acl, uint32_t position, enum grade grade)
{
    struct diagram_store *store = &planner->question->store;
    diagram *pending = &planner->pending[grade][acl];
    diagram nearby = *pending;
    if (position) {
        const struct acl_line *line = model_acl(planner->model, acl)->lines[position - 1];
        nearby = diagram_if(store, line_packets(planner, line, DIAGRAM_ALL), nearby, DIAGRAM_NONE);
    }
    question_hold(planner->question, pending,
                  diagram_minus(store, *pending, diagram_where(store, nearby, position + 1)));
}

/* Notes that the packet of the decisions uses a target. */
static void use_target(struct planner *planner, const struct target *target, enum grade grade)
{
    weir_coverage *coverage = &planner->probes->coverage;
    weir_tally *const tallies[] = {&coverage->routes, &coverage->links, &coverage->acl_lines};
    uint32_t position =
        target->kind == TARGET_ACL ? decisions_position(&planner->decisions, target->id) : 0;
    uint64_t which =
        target->kind == TARGET_ROUTE
            ? (uintptr_t)decisions_route(&planner->decisions, target->id)
            : pair_of(target->id, target->kind == TARGET_ACL ? position : target->far_port);
    size_t known = planner->covered.count;
    uint32_t id = id_map_number(&planner->covered, target_key(target->kind, which, grade));
    if (!question_expect(planner->question, id != NO_ID) ||
        !QUESTION_ADD(planner->question, planner->uses, id) || id < known)
        return;
    tallies[target->kind]->used += grade == PLAIN;
    if (target->kind == TARGET_ACL)
        cover_line(planner, target->id, position, grade);
}

static void add_probe(struct planner *planner, struct place from, diagram packets)
{
    struct question *question = planner->question;
    void *key = arena_alloc(&question->arena, 1, question->schema.key_size);
    if (!question_expect(question, key != NULL) ||
        !sendable_pick(&planner->sendable, question, packets, key))
        return;
    struct probe probe = {{place_export(planner->model, from), key}, from, planner->uses.count, 0};
    decisions_make(&planner->decisions, key);
    bool sendable = question_holds(question, planner->sendable.packets, key);
    for (size_t i = 0; i < planner->targets.all.count; i++) {
        const struct target *target = &planner->targets.all.items[i];
        for (enum grade grade = sendable ? DECISIVE : PLAIN; grade < GRADES; grade++)
            if (header_space_evaluate(&question->space, &question->store, target->packets[grade],
                                      key))
                use_target(planner, target, grade);
    }
    probe.use_count = planner->uses.count - probe.first_use;
    QUESTION_ADD(question, planner->probes->all, probe);
}

/* The packets that would cover something new with a target: within an interval a route, and without
 * one a link or a line. */
static diagram wanted_packets(struct planner *planner, const struct target *target,
                              const struct interval *interval)
{
    diagram packets = target->packets[planner->grade];
    if (packets == DIAGRAM_NONE || (target->kind == TARGET_ROUTE) != (interval != NULL))
        return DIAGRAM_NONE;
    if (target->kind == TARGET_ACL)
        return diagram_if(
            &planner->question->store,
            forwarding_narrow(&planner->forwarding, planner->pending[planner->grade][target->id]),
            packets, DIAGRAM_NONE);
    uint64_t which = pair_of(target->id, target->far_port);
    if (interval) {
        const struct rib_entry *entry = interval->entry;
        if (!rib_route(entry, target->id))
            entry = rib_lookup(&planner->model->rib, rib_entry_prefix(entry), target->id);
        which = (uintptr_t)rib_route(entry, target->id);
    }
    bool covered =
        id_map_find(&planner->covered, target_key(target->kind, which, planner->grade)) != NO_ID;
    return covered ? DIAGRAM_NONE : packets;
}

/* Adds probes from one entry for as long as they cover something. */
static void exhaust(struct planner *planner, struct place from, const struct interval *interval)
{
    struct question *question = planner->question;
    diagram usable = planner->grade == PLAIN ? question->packets : planner->sendable.packets;
    diagram range = DIAGRAM_NONE;
    while (!question->failed) {
        diagram chosen = DIAGRAM_NONE;
        for (size_t i = 0; i < planner->targets.all.count; i++) {
            diagram wanted = wanted_packets(planner, &planner->targets.all.items[i], interval);
            if (wanted == DIAGRAM_NONE)
                continue;
            if (range == DIAGRAM_NONE)
                range = interval ? interval_destinations(&planner->fecs, interval)
                                 : forwarding_widen(&planner->forwarding, DIAGRAM_ALL);
            wanted = diagram_and(&question->store, wanted, chosen == DIAGRAM_NONE ? range : chosen);
            if (question_has_keys(question, wanted) &&
                diagram_intersects(&question->store, usable, wanted))
                chosen = wanted;
        }
        if (chosen == DIAGRAM_NONE)
            return;
        add_probe(planner, from, chosen);
    }
}

/* Covers what the packets of a class use; of routes, with `only`, just those of that interval. */
static void cover_fec(struct planner *planner, struct fec *fec, const struct interval *only)
{
    struct forwarding *forwarding = &planner->forwarding;
    const struct interval *intervals = planner->fecs.intervals.items;
    if (!forwarding_enter(forwarding, &planner->fecs, fec, fec->routings[0]))
        return;
    diagram scope = forwarding_narrow(forwarding, planner->scope);
    if (!question_has_keys(planner->question, scope))
        return;
    targets_enter(&planner->targets);
    for (uint32_t turn = forwarding->node_count; turn-- > 0;) {
        uint32_t node = forwarding->order[turn];
        for (size_t i = planner->first_entry[node]; i < planner->first_entry[node + 1]; i++) {
            struct place from = planner->entries.items[i];
            targets_find(&planner->targets, from, scope);
            exhaust(planner, from, NULL);
            for (uint32_t next = fec->first; next != NO_ID; next = intervals[next].next)
                if (!only || only == &intervals[next])
                    exhaust(planner, from, &intervals[next]);
        }
    }
}

/* The probes of default routes had best be for an address that nobody has, so that goes first. */
static void cover_fecs(struct planner *planner)
{
    const u128 documentation = (u128)0xc6336401 << 96;
    struct question *question = planner->question;
    struct fecs *fecs = &planner->fecs;
    if (question->failed)
        return;
    const struct interval *first = fecs->intervals.items;
    while (first->high < documentation)
        first++;
    cover_fec(planner, &fecs->all.items[first->fec], first);
    for (size_t i = 0; i < fecs->all.count && !question->failed; i++) {
        progress_tell(question->progress, "choosing probes", planner->grade * fecs->all.count + i,
                      GRADES * fecs->all.count);
        diagram_tidy(&question->store);
        cover_fec(planner, &fecs->all.items[i], NULL);
    }
}

/* A node's ports come before the node itself. */
static int compare_places(const void *left, const void *right)
{
    const size_t words = sizeof(struct place) / sizeof(uint32_t);
    return compare_words(left, words, right, words);
}

static weir_status list_entries(struct planner *planner, const weir_scope *scope, weir_error *error)
{
    struct question *question = planner->question;
    const struct model *model = planner->model;
    for (size_t i = 0; i < scope->from_count; i++) {
        struct place place;
        TRY(place_find(model, scope->from[i], false, &place, error));
        QUESTION_ADD(question, planner->entries, place);
    }
    for (uint32_t node = 0; !scope->from_count && node < model->nodes.count; node++)
        QUESTION_ADD(question, planner->entries, (struct place){node, NO_ID});
    for (uint32_t port = 0; !scope->from_count && port < model->ports.count; port++)
        if (!model_port(model, port)->peer_count && port_filter(model, port, WEIR_INBOUND) != NO_ID)
            QUESTION_ADD(question, planner->entries,
                         (struct place){symbols_scope(&model->ports, port), port});
    if (planner->entries.count)
        qsort(planner->entries.items, planner->entries.count, sizeof(struct place), compare_places);
    for (size_t node = 0, i = 0; node <= model->nodes.count; node++) {
        while (i < planner->entries.count && planner->entries.items[i].node < node)
            i++;
        planner->first_entry[node] = i;
    }
    return WEIR_OK;
}

static int compare_probes(const void *left, const void *right)
{
    const struct probe *a = left;
    const struct probe *b = right;
    int order = compare_places(&a->from, &b->from);
    return order ? order : (a->first_use > b->first_use) - (a->first_use < b->first_use);
}

static void drop_needless(struct planner *planner)
{
    weir_probes *probes = planner->probes;
    uint32_t *users = arena_alloc(&planner->question->arena, planner->covered.count, sizeof *users);
    if (!users || planner->question->failed || !probes->all.count)
        return;
    for (size_t i = 0; i < planner->uses.count; i++)
        users[planner->uses.items[i]]++;
    size_t kept = 0;
    for (size_t i = 0; i < probes->all.count; i++) {
        struct probe probe = probes->all.items[i];
        const uint32_t *uses = &planner->uses.items[probe.first_use];
        bool needed = false;
        for (size_t k = 0; k < probe.use_count; k++)
            needed |= --users[uses[k]] == 0;
        for (size_t k = 0; needed && k < probe.use_count; k++)
            users[uses[k]]++;
        if (needed)
            probes->all.items[kept++] = probe;
    }
    probes->coverage.probes = probes->all.count = kept;
    qsort(probes->all.items, kept, sizeof(struct probe), compare_probes);
}

static void add_chosen(void *context, struct place from, const void *key)
{
    struct planner *planner = context;
    weir_probes *probes = planner->probes;
    struct probe probe = {{place_export(planner->model, from), key}, from, probes->all.count, 0};
    probes->coverage.probes += QUESTION_ADD(planner->question, probes->all, probe);
}

static weir_status plan_with_rewrites(struct planner *planner, const weir_scope *scope,
                                      weir_error *error)
{
    weir_probes *probes = planner->probes;
    probe_with_rewrites(planner->question, planner->model,
                        &(struct probe_order){
                            planner->entries.items, scope->from_count ? planner->entries.count : 0,
                            planner->scope, scope_states(scope, planner->model), &planner->sendable,
                            &probes->coverage, add_chosen, planner});
    if (probes->all.count)
        qsort(probes->all.items, probes->all.count, sizeof(struct probe), compare_probes);
    return question_status(planner->question, error);
}

static weir_status plan(struct planner *planner, const weir_network *network,
                        const weir_scope *scope, weir_error *error)
{
    struct question *question = planner->question;
    const struct model *model = planner->model;
    weir_coverage *coverage = &planner->probes->coverage;
    coverage->routes.total =
        model->rib.route_counts[FAMILY_IPV4] + model->rib.route_counts[FAMILY_IPV6];
    coverage->links.total = 2 * model->link_count;
    if (model_has_pipelines(model))
        question_order_for_rewrites(question);
    forwarding_init(&planner->forwarding, question, network);
    targets_init(&planner->targets, &planner->forwarding);
    decisions_init(&planner->decisions, question, model);
    sendable_init(&planner->sendable, question, model);
    planner->first_entry =
        arena_alloc(&question->arena, (size_t)model->nodes.count + 1, sizeof(size_t));
    for (size_t grade = 0; grade < GRADES; grade++)
        planner->pending[grade] = arena_alloc(&question->arena, model->acls.count, sizeof(diagram));
    TRY(question_status(question, error));
    TRY(question_scope(question, scope, &planner->scope, error));
    TRY(list_entries(planner, scope, error));
    if (model_has_pipelines(model))
        return plan_with_rewrites(planner, scope, error);

    forwarding_read_acls(&planner->forwarding, NULL);
    for (uint32_t acl = 0; acl < model->acls.count; acl++) {
        read_acl(planner, acl);
        diagram_tidy(&question->store);
    }
    fecs_add_all(&planner->fecs, &model->rib);
    for (planner->grade = DECISIVE; planner->grade < GRADES; planner->grade++)
        cover_fecs(planner);
    drop_needless(planner);
    return question_status(question, error);
}

weir_status weir_network_probes(weir_probes **probes, const weir_network *network,
                                const weir_scope *scope, const weir_question_options *options,
                                weir_error *error)
{
    static const weir_scope everything;
    *probes = NULL;
    TRY(network_check_compiled(network, error));
    TRY(question_create(probes, sizeof **probes, &network->model.schema, options, error));
    struct question *question = &(*probes)->question;
    struct planner planner = {.probes = *probes,
                              .question = question,
                              .model = &network->model,
                              .fecs = fecs_start(question),
                              .covered.memory = &question->memory};
    network_lock_shared(network);
    weir_status status = plan(&planner, network, scope ? scope : &everything, error);
    network_unlock(network);
    fecs_destroy(&planner.fecs);
    forwarding_destroy(&planner.forwarding);
    id_map_destroy(&planner.covered);
    LIST_FREE(&question->memory, planner.targets.all);
    LIST_FREE(&question->memory, planner.entries);
    LIST_FREE(&question->memory, planner.uses);
    diagram_store_destroy(&question->store);
    if (status != WEIR_OK) {
        weir_probes_destroy(*probes);
        *probes = NULL;
    }
    return status;
}

void weir_probes_destroy(weir_probes *probes)
{
    if (!probes)
        return;
    LIST_FREE(&probes->question.memory, probes->all);
    question_destroy(&probes->question);
}

const weir_probe *weir_probes_at(const weir_probes *probes, size_t index)
{
    return index < probes->all.count ? &probes->all.items[index].shown : NULL;
}

const weir_coverage *weir_probes_coverage(const weir_probes *probes)
{
    return &probes->coverage;
}
