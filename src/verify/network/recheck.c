/* A verifier's run: which classes to check, and what becomes of the violations. */
#include <stdlib.h>

#include "verify/network/families.h"
#include "verify/network/rewrites/rewrites.h"
#include "verify/network/verifier.h"

/* Some classes, all checked against the network as it is now. */
struct pass {
    weir_verifier *verifier;
    const struct journal_entry *change; /* NULL for the whole network */
    diagram new_verdicts;               /* pinned: where a changed ACL decides otherwise */
    diagram touched;                    /* pinned: the classes checked */
    uint32_t check;
    bool found; /* some failure */
};

static struct violation *find_violation(struct pass *pass, const struct failure *failure,
                                        bool uncertain)
{
    weir_verifier *verifier = pass->verifier;
    struct violation_name *name = verifier->name;
    size_t nodes_size = failure->node_count * sizeof *name->nodes;
    *name = (struct violation_name){pass->check,   uncertain || failure->fate == WEIR_FATE_UNKNOWN,
                                    failure->from, failure->of_reply,
                                    failure->fate, failure->doubt_line};
    memcpy(name->nodes, failure->nodes, nodes_size);
    uint32_t id = symbols_add(&verifier->known, 0, name, sizeof *name + nodes_size);
    if (!question_expect(&verifier->question, id != NO_ID))
        return NULL;
    struct violation *violation = symbols_payload(&verifier->known, id);
    if (violation->listed)
        return violation;
    if (!QUESTION_ADD(&verifier->question, verifier->listed, violation))
        return NULL;
    verifier->sorted = false;
    *violation = (struct violation){.name = (const void *)symbols_name(&verifier->known, id),
                                    .node_count = failure->node_count,
                                    .packets = DIAGRAM_NONE,
                                    .fresh = DIAGRAM_NONE,
                                    .before = DIAGRAM_NONE,
                                    .listed = true};
    return violation;
}

static void add_packets(struct pass *pass, const struct failure *failure, bool uncertain,
                        diagram packets)
{
    struct question *question = &pass->verifier->question;
    if (!question_has_keys(question, packets))
        return;
    struct violation *violation = find_violation(pass, failure, uncertain);
    pass->found = true;
    if (violation)
        question_hold(question, &violation->fresh,
                      diagram_or(&question->store, violation->fresh, packets));
}

static void note_failure(void *context, const struct failure *failure)
{
    struct pass *pass = context;
    add_packets(pass, failure, false,
                forwarding_widen(&pass->verifier->forwarding, failure->packets));
}

/* Its packets may still depend on the unknowns of pipelines. */
static void note_stop_failure(void *context, const struct failure *failure)
{
    add_packets(context, failure, false, failure->packets);
}

/* Moves the packets that fail only with some values of the unknowns to an uncertain violation. */
static void split_off_uncertain(struct pass *pass, struct violation *violation)
{
    struct question *question = &pass->verifier->question;
    const struct violation_name *name = violation->name;
    diagram perhaps = question_perhaps(question, violation->fresh);
    if (perhaps == violation->fresh)
        return;
    diagram surely = name->uncertain ? perhaps : question_surely(question, violation->fresh);
    question_hold(question, &violation->fresh, surely);
    pass->check = name->check;
    add_packets(pass,
                &(struct failure){name->from, (weir_fate)name->fate, name->nodes,
                                  violation->node_count, .of_reply = name->of_reply},
                true, diagram_minus(&question->store, perhaps, surely));
}

static size_t count_rewriting_checks(const weir_verifier *verifier)
{
    size_t count = 0;
    for (size_t i = 0; i < verifier->checks.count; i++)
        count += check_follows_rewrites(&verifier->checks.items[i], &verifier->network->model);
    return count;
}

static void check_stops(struct pass *pass)
{
    weir_verifier *verifier = pass->verifier;
    diagram_tidy(&verifier->question.store);
    check_with_rewrites(&verifier->question, &verifier->network->model, verifier->checks.items,
                        verifier->checks.count, &pass->check, note_stop_failure, pass);
    for (size_t i = 0; i < verifier->listed.count && !verifier->question.failed; i++)
        split_off_uncertain(pass, verifier->listed.items[i]);
}

static bool uses_port(const struct forwarding *forwarding, const struct fec *fec, uint32_t port)
{
    uint32_t node = symbols_scope(&forwarding->model->ports, port);
    struct hop_set set =
        model_hop_set(forwarding->model, forwarding_hops(forwarding, fec->routings[0], node));
    for (size_t i = 0; i < set.count; i++)
        if (set.hops[i].port == port)
            return true;
    return false;
}

static bool is_touched(struct pass *pass, const struct fecs *fecs, struct fec *fec)
{
    struct question *question = &pass->verifier->question;
    const struct journal_entry *change = pass->change;
    if (!change || change->kind == JOURNAL_ROUTE)
        return true;
    if (change->kind == JOURNAL_LINK)
        return uses_port(&pass->verifier->forwarding, fec, change->ids[0]) ||
               uses_port(&pass->verifier->forwarding, fec, change->ids[1]);
    diagram destinations = fec_destinations(fecs, fec);
    return question_has_keys(question, destinations) &&
           diagram_intersects(&question->store, destinations, pass->new_verdicts);
}

static void check_fec(void *context, const struct fecs *fecs, struct fec *fec)
{
    struct pass *pass = context;
    weir_verifier *verifier = pass->verifier;
    struct question *question = &verifier->question;
    if (!forwarding_enter(&verifier->forwarding, fecs, fec, fec->routings[0]))
        return;
    for (pass->check = 0; pass->check < verifier->checks.count && !question->failed; pass->check++)
        if (!verifier->checks.items[pass->check].connection)
            checker_run(&verifier->checker, &verifier->checks.items[pass->check], note_failure,
                        pass);
    if (pass->touched != DIAGRAM_ALL)
        question_hold(question, &pass->touched,
                      diagram_or(&question->store, pass->touched, fec_destinations(fecs, fec)));
}

/* A quick test that makes no nodes. It may miss. */
static bool lies_outside(const struct question *question, diagram set, struct rib_prefix prefix)
{
    const struct diagram_store *store = &question->store;
    unsigned first = header_space_find(&question->space, family_destination(prefix.family))->first;
    set = family_branch(store, set, prefix.family);
    for (unsigned bit; (bit = diagram_variable(store, set) - first) < prefix.length;)
        set = diagram_branch(store, set, first + bit, address_bit(prefix.address, bit));
    return set == DIAGRAM_NONE;
}

static void replace_touched_part(struct pass *pass, struct violation *violation)
{
    struct question *question = &pass->verifier->question;
    if (violation->fresh == DIAGRAM_NONE && pass->change && pass->change->kind == JOURNAL_ROUTE &&
        lies_outside(question, violation->packets, pass->change->prefix))
        return;
    diagram now = diagram_if(&question->store, pass->touched, violation->fresh, violation->packets);
    question_hold(question, &violation->fresh, DIAGRAM_NONE);
    if (!violation->changed)
        question_hold(question, &violation->before, violation->packets);
    violation->changed = true;
    question_hold(question, &violation->packets, now);
}

/* Checks the whole network by families, if that is quicker than checking so many classes. */
static bool check_families(struct pass *pass, size_t classes)
{
    weir_verifier *verifier = pass->verifier;
    struct question *question = &verifier->question;
    struct pass whole = {.verifier = verifier, .touched = DIAGRAM_ALL};
    struct workload workload = {&verifier->network->model, classes,
                                1 + verifier->checks.count / (2 * WEIR_CHECK_REACH + 1)};
    if (families_attempt(question, workload, check_fec, &whole)) {
        pass->change = NULL;
        pass->touched = DIAGRAM_ALL;
        return true;
    }
    for (size_t i = 0; whole.found && i < verifier->listed.count; i++)
        question_hold(question, &verifier->listed.items[i]->fresh, DIAGRAM_NONE);
    return false;
}

static void check_touched(struct pass *pass, struct fecs *fecs)
{
    struct question *question = &pass->verifier->question;
    size_t count = 0;
    for (size_t i = 0; i < fecs->all.count && !question->failed; i++)
        count += is_touched(pass, fecs, &fecs->all.items[i]);
    if (check_families(pass, count))
        return;
    for (size_t i = 0; i < fecs->all.count && !question->failed; i++) {
        diagram_tidy(&question->store);
        if (!is_touched(pass, fecs, &fecs->all.items[i]))
            continue;
        progress_tell(question->progress, "checking", i, fecs->all.count);
        check_fec(pass, fecs, &fecs->all.items[i]);
        pass->verifier->fecs_checked++;
    }
}

static void make_pass(weir_verifier *verifier, const struct journal_entry *change)
{
    struct question *question = &verifier->question;
    const struct rib *rib = &verifier->network->model.rib;
    struct pass pass = {verifier, change, DIAGRAM_NONE,
                        .touched = change ? DIAGRAM_NONE : DIAGRAM_ALL};
    size_t rewriting = count_rewriting_checks(verifier);
    bool has_classes = !model_has_pipelines(&verifier->network->model);
    if (!change && has_classes) {
        forwarding_read_acls(&verifier->forwarding, NULL);
        forwarding_read_doubts(&verifier->forwarding);
    } else if (change && change->kind == JOURNAL_ACL) {
        question_hold(question, &pass.new_verdicts,
                      forwarding_read_acl(&verifier->forwarding, change->ids[0]));
        if (pass.new_verdicts == DIAGRAM_NONE)
            return;
    }
    struct fecs fecs = fecs_start(question);
    if (change && change->kind == JOURNAL_ROUTE)
        fecs_add_route(&fecs, rib, change->prefix, change->ids[0]);
    else if (has_classes)
        fecs_add_all(&fecs, rib);
    check_touched(&pass, &fecs);
    fecs_destroy(&fecs);
    if (rewriting)
        check_stops(&pass);
    for (size_t i = 0; i < verifier->listed.count && !question->failed; i++)
        replace_touched_part(&pass, verifier->listed.items[i]);
    diagram_release(&question->store, pass.new_verdicts);
    diagram_release(&question->store, pass.touched);
}

static weir_trend find_trend(struct question *question, struct violation *violation)
{
    struct diagram_store *store = &question->store;
    if (violation->packets == violation->before)
        return WEIR_TREND_SAME;
    bool had = violation->before != DIAGRAM_NONE;
    if (!question_has_packets(question, violation->packets)) {
        question_hold(question, &violation->packets, DIAGRAM_NONE);
        return had ? WEIR_TREND_RESOLVED : WEIR_TREND_SAME;
    }
    if (!had)
        return WEIR_TREND_NEW;
    if (question_has_packets(question, diagram_minus(store, violation->packets, violation->before)))
        return WEIR_TREND_GROWN;
    return question_has_packets(question,
                                diagram_minus(store, violation->before, violation->packets))
               ? WEIR_TREND_SHRUNK
               : WEIR_TREND_SAME;
}

/* Unlists those that have no packets and are no news; after a failure, all. */
static void drop_empty_violations(weir_verifier *verifier)
{
    struct question *question = &verifier->question;
    size_t kept = 0;
    for (size_t i = 0; i < verifier->listed.count; i++) {
        struct violation *violation = verifier->listed.items[i];
        violation->listed = !question->failed && (violation->packets != DIAGRAM_NONE ||
                                                  violation->trend != WEIR_TREND_SAME);
        if (violation->listed) {
            verifier->listed.items[kept++] = violation;
        } else {
            diagram_release(&question->store, violation->packets);
            diagram_release(&question->store, violation->fresh);
            diagram_release(&question->store, violation->before);
        }
    }
    verifier->listed.count = kept;
}

static int compare_violations(const void *left, const void *right)
{
    const struct violation *a = *(struct violation *const *)left;
    const struct violation *b = *(struct violation *const *)right;
    const size_t fixed = sizeof *a->name / sizeof(uint32_t);
    return compare_words((const uint32_t *)a->name, fixed + a->node_count,
                         (const uint32_t *)b->name, fixed + b->node_count);
}

static void run(weir_verifier *verifier)
{
    struct question *question = &verifier->question;
    const struct journal *journal = &verifier->network->journal;
    for (size_t i = 0; i < verifier->listed.count; i++) {
        struct violation *violation = verifier->listed.items[i];
        if (violation->changed)
            question_hold(question, &violation->before, DIAGRAM_NONE);
        violation->changed = false;
        violation->trend = WEIR_TREND_SAME;
    }
    /* The journal tells which classes a change touches, and nothing of stops or doubts. */
    const struct model *model = &verifier->network->model;
    bool by_class =
        !model_has_pipelines(model) && !model_may_doubt(model) && !count_rewriting_checks(verifier);
    if (!by_class || !verifier->current || journal->count - verifier->changes_seen > JOURNAL_LENGTH)
        make_pass(verifier, NULL);
    else
        while (verifier->changes_seen < journal->count && !question->failed)
            make_pass(verifier, journal_at(journal, verifier->changes_seen++));
    verifier->changes_seen = journal->count;

    for (size_t i = 0; i < verifier->listed.count && !question->failed; i++)
        if (verifier->listed.items[i]->changed)
            verifier->listed.items[i]->trend = find_trend(question, verifier->listed.items[i]);
    drop_empty_violations(verifier);
    if (!verifier->sorted && verifier->listed.count)
        qsort(verifier->listed.items, verifier->listed.count, sizeof *verifier->listed.items,
              compare_violations);
    verifier->sorted = true;
    verifier->current = !question->failed;
}

weir_status weir_verifier_run(weir_verifier *verifier, weir_error *error)
{
    network_lock_shared(verifier->network);
    run(verifier);
    network_unlock(verifier->network);
    return question_status(&verifier->question, error);
}
