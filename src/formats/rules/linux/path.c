/* Picks the chains that a load asks for, and joins them into one list.
 *
 * A packet meets several base chains, and any may drop it. One of them is the main chain, which
 * keeps all of its rules. Of the others only what stops or changes a packet is kept. */
#include <stdlib.h>

#include "formats/rules/filter/exclusions.h"
#include "formats/rules/linux/flatten.h"
#include "formats/rules/linux/rule_builder.h"

/* The base chains of one family, in the order in which a packet meets them. */
struct path {
    struct chain **chains;
    size_t count;
    size_t capacity;
};

static bool accepts(const struct step *step)
{
    return step->kind == STEP_ACCEPT || step->kind == STEP_SOURCE_NAT;
}

static bool is_on_path(enum hook hook, enum hook asked)
{
    bool arrives = asked == HOOK_PREROUTING || asked == HOOK_INPUT || asked == HOOK_FORWARD;
    bool departs = asked == HOOK_POSTROUTING || asked == HOOK_OUTPUT || asked == HOOK_FORWARD;
    return hook == asked || (arrives && (hook == HOOK_INGRESS || hook == HOOK_PREROUTING)) ||
           (departs && (hook == HOOK_POSTROUTING || hook == HOOK_EGRESS));
}

static int compare_chains(const void *a, const void *b)
{
    const struct chain *first = *(struct chain *const *)a;
    const struct chain *second = *(struct chain *const *)b;
    if (first->hook != second->hook)
        return first->hook < second->hook ? -1 : 1;
    if (first->priority != second->priority)
        return first->priority < second->priority ? -1 : 1;
    if (first->table != second->table)
        return first->table->id < second->table->id ? -1 : 1;
    return strcmp(first->name, second->name);
}

static bool is_decisive(const struct chain *chain)
{
    for (size_t i = 0; i < chain->flat.count; i++)
        if (chain->flat.items[i].step->kind == STEP_ACCEPT)
            return true;
    return chain->policy.kind == STEP_DENY;
}

/* Of the hook's own chains, one that lets packets in by name; else the one nearest to `filter`. */
static struct chain *choose_main(const struct path *path, enum hook hook)
{
    struct chain *main_chain = NULL;
    uint64_t least = UINT64_MAX;
    for (size_t i = 0; i < path->count; i++) {
        struct chain *chain = path->chains[i];
        if (chain->hook != hook || chain->doubt || chain->table->doubt || chain->translates)
            continue;
        uint64_t distance =
            (uint64_t)llabs(chain->priority) + ((uint64_t)!is_decisive(chain) << 32);
        if (distance < least) {
            least = distance;
            main_chain = chain;
        }
    }
    return main_chain;
}

/* `reads` holds the fields that the chain and those after it read. */
static bool is_harmless(const struct step *step, u128 reads)
{
    return step->kind == STEP_REWRITE && !(step->rewrites & (reads | WHOLE_PACKET));
}

static struct outcome outcome_at(struct chain *chain, size_t index)
{
    return index < chain->flat.count ? chain->flat.items[index]
                                     : (struct outcome){&box_of_everything, &chain->policy};
}

/* Appends what `chain` does besides accepting. */
static void add_non_accepts(struct workspace *space, struct outcomes *non_accepts,
                            struct chain *chain, u128 reads)
{
    uint32_t doubt = chain->doubt ? chain->doubt : chain->table->doubt;
    struct exclusions accepted = {.space = space};
    for (size_t i = 0; i <= chain->flat.count && !space->failure; i++) {
        struct outcome outcome = outcome_at(chain, i);
        if (accepts(outcome.step)) {
            exclusions_add(&accepted, outcome.box);
        } else if (!is_harmless(outcome.step, reads)) {
            struct region region = exclusions_apply(&accepted, &outcome.box);
            if (chain->translates && outcome.step->kind == STEP_DENY)
                region = region_and(space, region, region_of_states(space, STATE_NEW));
            outcomes_add(space, non_accepts, doubt ? region_doubted(space, region, doubt) : region,
                         outcome.step);
        }
    }
    exclusions_destroy(&accepted);
}

/* What the main chain accepts has yet to pass the `later` chains. */
static void add_main(struct workspace *space, struct outcomes *list, struct chain *chain,
                     u128 reads, const struct outcomes *later)
{
    for (size_t i = 0; i <= chain->flat.count && !space->failure; i++) {
        struct outcome outcome = outcome_at(chain, i);
        struct region region = region_borrow(&outcome.box);
        for (size_t j = 0; accepts(outcome.step) && j < later->count && !space->failure; j++)
            outcomes_add(space, list,
                         region_and(space, region, region_borrow(&later->items[j].box)),
                         later->items[j].step);
        if (!is_harmless(outcome.step, reads))
            outcomes_add(space, list, region, outcome.step);
    }
}

/* Without a main chain, `open` stands for one that accepts everything. */
static struct outcomes join(struct workspace *space, struct path path, struct chain *main_chain,
                            struct chain *open)
{
    struct outcomes list = {0};
    struct outcomes later = {0};
    u128 *reads = workspace_alloc(space, (path.count + 1) * sizeof *reads);
    if (!reads)
        return list;
    for (size_t i = path.count; i-- > 0;)
        reads[i] = reads[i + 1] | path.chains[i]->reads;
    size_t main_index = path.count;
    for (size_t i = 0; i < path.count; i++) {
        if (path.chains[i] == main_chain)
            main_index = i;
        else
            add_non_accepts(space, i < main_index ? &list : &later, path.chains[i], reads[i]);
    }
    add_main(space, &list, main_chain ? main_chain : open, reads[main_index], &later);
    return list;
}

struct selection {
    enum hook hook;
    struct chain *chains[2]; /* by family, where a chain is asked for by name */
    struct chain open;
};

static weir_status flatten_family(struct ruleset *ruleset, struct selection *selection, bool ipv6,
                                  struct outcomes *list, weir_error *error)
{
    struct workspace *space = &ruleset->persistent;
    unsigned family = ipv6 ? FAMILY_BIT_IPV6 : FAMILY_BIT_IPV4;
    struct chain *named = selection->chains[ipv6];
    struct path path = {0};
    for (uint32_t id = 0; id < ruleset->chains.count; id++) {
        struct chain *chain = ruleset_chain_at(ruleset, id);
        bool wanted = selection->hook ? is_on_path(chain->hook, selection->hook) : chain == named;
        if (!wanted || !(chain->table->families & family))
            continue;
        TRY(chain_flatten(ruleset, chain, error));
        if (workspace_grow(space, &path.chains, path.count, &path.capacity, sizeof *path.chains))
            path.chains[path.count++] = chain;
    }
    bool has_family = false;
    for (uint32_t id = 0; selection->hook && id < ruleset->tables.count; id++)
        has_family |= ((struct table *)symbols_payload(&ruleset->tables, id))->families & family;
    if (path.count)
        qsort(path.chains, path.count, sizeof *path.chains, compare_chains);
    if (named || has_family)
        *list = join(space, path, named ? named : choose_main(&path, selection->hook),
                     &selection->open);
    return WEIR_OK;
}

static weir_status write_notes(struct ruleset *ruleset, const struct outcomes lists[2],
                               weir_error *error)
{
    for (size_t family = 0; family < 2; family++) {
        for (size_t i = 0; i < lists[family].count; i++) {
            struct outcome outcome = lists[family].items[i];
            if (outcome.box->doubt)
                ruleset->doubts[outcome.box->doubt - 1].matters = true;
            if (outcome.step->kind == STEP_REWRITE)
                ruleset->doubts[outcome.step->rule.uncertain - 1].matters = true;
        }
    }
    for (size_t i = 0; i < ruleset->doubt_count; i++) {
        struct doubt *doubt = &ruleset->doubts[i];
        if (doubt->matters)
            TRY(loader_note(ruleset->loader, doubt->line, &doubt->note, error, "not modelled: %s",
                            doubt->text));
    }
    return WEIR_OK;
}

static weir_status write_rules(struct ruleset *ruleset, const struct outcomes *list, bool ipv6,
                               weir_error *error)
{
    struct workspace *space = &ruleset->scratch;
    bool fragments = ruleset->loader->options->fragments || ruleset->names_fragments;
    for (size_t i = 0; i < list->count; i++) {
        workspace_reset(space);
        struct step *step = list->items[i].step;
        weir_rule *rule = &step->rule;
        struct region region =
            region_and(space, region_borrow(&list->items[i].box), region_of_family(space, ipv6));
        if (!region.count)
            continue;
        uint64_t *number = step->extra_number ? step->extra_number : &rule->number;
        if (!*number)
            *number = ++ruleset->rule_count;
        weir_rule written = *rule;
        written.number = *number;
        uint32_t doubt = region.boxes[0]->doubt;
        written.uncertain = doubt ? ruleset->doubts[doubt - 1].note : 0;
        TRY(filter_append(ruleset->loader, written, region.boxes[0], fragments, error));
        /* A table adds up the counters of a rule's matches. */
        rule->packets = rule->bytes = 0;
    }
    return ruleset_check(ruleset, error);
}

static const char *const hook_names[] = {
    [HOOK_INPUT] = "INPUT", [HOOK_FORWARD] = "FORWARD", [HOOK_OUTPUT] = "OUTPUT"};

/* The one hook whose chains do anything, if there is only one. */
static weir_status choose_hook(const struct ruleset *ruleset, enum hook *chosen, weir_error *error)
{
    bool busy[HOOK_EGRESS + 1] = {false};
    for (uint32_t id = 0; id < ruleset->chains.count; id++) {
        const struct chain *chain = ruleset_chain_at(ruleset, id);
        busy[chain->hook] |=
            !chain->translates && (chain->count || chain->policy.kind == STEP_DENY);
    }
    char names[NAME_LIST_SIZE] = "";
    size_t count = 0;
    *chosen = HOOK_FORWARD;
    for (enum hook hook = HOOK_INPUT; hook <= HOOK_OUTPUT; hook++) {
        if (busy[hook]) {
            *chosen = hook;
            name_list_add(names, span_of(hook_names[hook]));
            count++;
        }
    }
    if (count > 1)
        return error_set(error, WEIR_ERROR_INPUT, "%zu chains filter; pick one with --chain: %s",
                         count, names);
    if (!count && busy[HOOK_NONE])
        return error_set(error, WEIR_ERROR_INPUT,
                         "no packet is led into the chains that have rules; pick one with --chain");
    return WEIR_OK;
}

/* Writes "inet/filter/input". */
static const char *full_name(const struct chain *chain, char name[NAME_LIST_SIZE])
{
    snprintf(name, NAME_LIST_SIZE, "%s/%s", chain->table->name, chain->name);
    return name;
}

/* A chain goes by its name, with as much of its table's as it takes. */
static bool is_called(const struct chain *chain, const char *asked)
{
    char name[NAME_LIST_SIZE];
    size_t length = strlen(full_name(chain, name));
    size_t asked_length = strlen(asked);
    return asked_length <= length && strcmp(name + length - asked_length, asked) == 0 &&
           (asked_length == length || name[length - asked_length - 1] == '/');
}

static weir_status choose_chain(const struct ruleset *ruleset, const char *asked,
                                struct chain *chosen[2], weir_error *error)
{
    char all[NAME_LIST_SIZE] = "INPUT, FORWARD, OUTPUT";
    char fitting[NAME_LIST_SIZE] = "";
    bool ambiguous = false;
    for (uint32_t id = 0; id < ruleset->chains.count; id++) {
        struct chain *chain = ruleset_chain_at(ruleset, id);
        char name[NAME_LIST_SIZE];
        if (!hook_find(span_of(chain->name)))
            name_list_add(all, span_of(chain->name));
        if (!is_called(chain, asked))
            continue;
        name_list_add(fitting, span_of(full_name(chain, name)));
        for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
            if (chain->table->families & (ipv6 ? FAMILY_BIT_IPV6 : FAMILY_BIT_IPV4)) {
                ambiguous |= chosen[ipv6] != NULL;
                chosen[ipv6] = chain;
            }
        }
    }
    if (ambiguous)
        return error_set(error, WEIR_ERROR_INPUT, "several chains have that name; pick one of: %s",
                         fitting);
    if (!chosen[0] && !chosen[1])
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no chain \"%.80s\"; there are: %s",
                         asked, all);
    return WEIR_OK;
}

static void describe_load(const struct ruleset *ruleset)
{
    struct loader *loader = ruleset->loader;
    loader->parser = ruleset->on_nftables ? WEIR_PARSER_NFTABLES : WEIR_PARSER_IPTABLES_LEGACY;
    for (uint32_t id = 0; id < ruleset->chains.count; id++) {
        const struct chain *chain = ruleset_chain_at(ruleset, id);
        for (size_t i = 0; chain->state == CHAIN_UNSEEN && i < chain->count; i++)
            /* One rule may be several steps. */
            loader->left_out +=
                !i || chain->steps[i].rule.number != chain->steps[i - 1].rule.number;
    }
}

static weir_status flatten_selected(struct ruleset *ruleset, weir_error *error)
{
    const char *asked = ruleset->loader->options->chain;
    struct selection selection = {.hook = asked ? hook_find(span_of(asked)) : HOOK_NONE};
    if (!asked)
        TRY(choose_hook(ruleset, &selection.hook, error));
    else if (!selection.hook)
        TRY(choose_chain(ruleset, asked, selection.chains, error));
    chain_set_policy(ruleset, &selection.open, ruleset->accept, span_of("no chain filters here"),
                     0);

    struct outcomes lists[2] = {{0}};
    TRY(flatten_family(ruleset, &selection, false, &lists[0], error));
    TRY(flatten_family(ruleset, &selection, true, &lists[1], error));
    TRY(ruleset_check(ruleset, error));
    describe_load(ruleset);
    uint16_t unread_type = ruleset->unread_families == FAMILY_BIT_IPV4   ? ETH_TYPE_IPV4
                           : ruleset->unread_families == FAMILY_BIT_IPV6 ? ETH_TYPE_IPV6
                                                                         : 0;
    if (ruleset->unread.line)
        TRY(loader_add_unread(ruleset->loader, ruleset->unread, ++ruleset->rule_count, unread_type,
                              error));
    TRY(write_notes(ruleset, lists, error));
    TRY(write_rules(ruleset, &lists[0], false, error));
    return write_rules(ruleset, &lists[1], true, error);
}

weir_status ruleset_flatten(struct ruleset *ruleset, weir_error *error)
{
    weir_status status = flatten_selected(ruleset, error);
    if (status != WEIR_OK && error && !error->line)
        error_locate(error, ruleset->loader->file, 0, 0);
    return status;
}
