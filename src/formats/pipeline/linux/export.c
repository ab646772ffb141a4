/* A host as flat rules: the chains on one path, joined into one first-match list.
 *
 * A packet meets several base chains, and any may drop it. One of them is the main chain, which
 * keeps all of its rules. Of the others only what stops or changes a packet is kept. */
#include "formats/pipeline/linux/kernel.h"
#include "formats/pipeline/linux/nftables.h"
#include "formats/pipeline/linux/verdicts.h"
#include "formats/rules/filter/exclusions.h"
#include "formats/rules/filter/flatten.h"
#include "table/rules.h"

struct export
{
    struct host_verdicts *verdicts;
    struct host *host;
    struct loader *loader;
    struct workspace space;
    struct flattener flattener;
    const struct host_chain *chain; /* the base chain at hand, or NULL for one asked for by name */
    uint32_t *notes;                /* by origin, and then the one about fragments */
};

/* A base chain on the path. */
struct stage {
    const struct host_chain *chain;
    flat_list list;
    u128 reads; /* by it and those after it */
};

/* What a term means of a packet as it is given */

static struct region constant(bool holds)
{
    return holds ? region_everything() : (struct region){0};
}

/* A packet that says nothing of its state is new. */
static struct region state_region(struct export *export, struct term term)
{
    const struct host_chain *chain = export->chain;
    if (chain && (chain->hook == HOST_INGRESS ||
                  (chain->priority <= CONNTRACK_PRIORITY &&
                   (chain->hook == HOST_PREROUTING || chain->hook == HOST_OUTPUT))))
        return constant(term_contains(&term, 0));
    struct workspace *space = &export->space;
    struct region silent = region_equal(space, term.field, 0);
    struct region region = region_minus(space, region_of(space, term), silent);
    if (term_contains(&term, WEIR_CT_TRACKED | WEIR_CT_NEW))
        region_join(space, &region, silent);
    return region;
}

static struct region new_packets(struct export *export)
{
    unsigned others = WEIR_CT_INVALID | WEIR_CT_ESTABLISHED | WEIR_CT_RELATED;
    return state_region(export, term_mask(WEIR_FIELD_CT_STATE, WEIR_CT_NEW, others | WEIR_CT_NEW));
}

static bool flag_region(struct export *export, struct term term, struct region *region)
{
    enum host_hook start = export->host->start;
    u128 flag = term_fixed_bits(&term);
    if (flag == 1U << FLAG_REPLAY)
        *region = region_not(&export->space, new_packets(export));
    else if (flag == 1U << FLAG_LACKS_NAT)
        *region = constant(host_lacks_nat(export->host));
    else if (flag == 1U << FLAG_SENT)
        *region = constant(start == HOST_OUTPUT);
    return flag != 1U << FLAG_SENT || (start && start < HOST_POSTROUTING);
}

static bool meaning(void *context, struct term term, struct region *region)
{
    static const weir_field headers[] = {
        WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST,
        WEIR_FIELD_IP_PROTO, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT};
    struct export *export = context;
    struct workspace *space = &export->space;
    enum host_hook hook = export->chain ? export->chain->hook : HOST_NO_HOOK;
    enum host_hook start = export->host->start;
    if (term.field == host_variable(export->host, HOST_FLAGS))
        return flag_region(export, term, region);
    if (term.field >= BUILTIN_FIELD_COUNT)
        return false;
    if (term.field == WEIR_FIELD_CT_STATE) {
        *region = state_region(export, term);
    } else if (term.field >= WEIR_FIELD_CT_IPV4_SRC && term.field <= WEIR_FIELD_CT_DST_PORT) {
        /* Only a new packet is its connection's first. */
        term.field = headers[term.field - WEIR_FIELD_CT_IPV4_SRC];
        struct region own = region_and(space, new_packets(export), region_of(space, term));
        region_join(space, region, own);
        region_join(space, region,
                    flatten_doubt(&export->flattener, region_not(space, new_packets(export))));
    } else if ((term.field == WEIR_FIELD_OUT_IFACE && hook && hook <= HOST_INPUT) ||
               (term.field == WEIR_FIELD_IN_IFACE && start == HOST_OUTPUT)) {
        *region = constant(term_contains(&term, 0));
    } else if (term.field == WEIR_FIELD_IP_TTL && start == HOST_FORWARD && hook >= HOST_FORWARD) {
        if (term.low < UINT8_MAX)
            *region = region_of(space, term_range(term.field, term.low + (term.low > 0),
                                                  MIN(term.high + 1, UINT8_MAX)));
        return !term.masked;
    } else {
        *region = region_of(space, term);
    }
    return true;
}

/* Joining */

static bool accepts(const struct flat_item *item)
{
    return item->origin ? item->end && item->end->kind == ACTION_LEAVE : true;
}

/* A new destination changes the packet's way, whether or not a rule reads it. */
static bool is_harmless(const struct export *export, const struct flat_item *item,
                        const struct stage *stage)
{
    const u128 rerouting = field_bit(WEIR_FIELD_IPV4_DST) | field_bit(WEIR_FIELD_IPV6_DST) |
                           field_bit(WEIR_FIELD_DST_PORT) | field_bit(FIRST_CUSTOM_ID);
    if (!item->rewrites)
        return false;
    const struct host_entry *entry = export->verdicts->infos[item->origin->id].entry;
    return !(item->rewrites & (rerouting | stage[entry && entry->sets_up_nat].reads));
}

static void add_stops(struct export *export, flat_list *stops, const struct stage *stage)
{
    struct workspace *space = &export->space;
    struct exclusions accepted = {.space = space};
    export->flattener.origin = stage->chain->policy;
    struct region only = flatten_condition(&export->flattener, stage->chain->only);
    for (size_t i = 0; i < stage->list.count && !space->failure; i++) {
        struct flat_item *item = &stage->list.items[i];
        if (accepts(item))
            exclusions_add(&accepted, item->box);
        else if (!is_harmless(export, item, stage))
            flat_list_add(space, stops,
                          region_and(space, exclusions_apply(&accepted, &item->box), only), *item);
    }
    exclusions_destroy(&accepted);
}

/* What the main chain accepts has yet to pass the `later` chains. */
static void add_main(struct export *export, flat_list *list, const struct stage *stage,
                     const flat_list *later)
{
    struct workspace *space = &export->space;
    for (size_t i = 0; i < stage->list.count && !space->failure; i++) {
        struct flat_item *item = &stage->list.items[i];
        struct region region = region_borrow(&item->box);
        for (size_t j = 0; accepts(item) && j < later->count && !space->failure; j++)
            flat_list_add(space, list,
                          region_and(space, region, region_borrow(&later->items[j].box)),
                          later->items[j]);
        if (!is_harmless(export, item, stage))
            flat_list_add(space, list, region, *item);
    }
}

static flat_list flatten_family(struct export *export, const host_chains *chains, unsigned family)
{
    struct host *host = export->host;
    struct workspace *space = &export->space;
    const struct host_chain *named = host->named[family == HOST_IPV6];
    struct stage *stages = workspace_alloc(space, (chains->count + 3) * sizeof *stages);
    flat_list list = {0};
    flat_list later = {0};
    if (!stages || (host->start ? !(host_families(host) & family) : !named))
        return list;
    size_t count = 0;
    for (size_t i = 0; !named && i < chains->count; i++)
        if (host_hook_is_on_path(chains->items[i]->hook, host->start) &&
            chains->items[i]->table->families & family)
            stages[count++].chain = chains->items[i];
    if (named)
        stages[count++].chain = named;
    size_t main_index = count;
    for (size_t i = count; i-- > 0;) {
        export->chain = named ? NULL : stages[i].chain;
        export->flattener.reads = stages[i + 1].reads;
        stages[i].list = flatten_table(&export->flattener, stages[i].chain->rules);
        stages[i].reads = export->flattener.reads;
        main_index = named || stages[i].chain->main_for & family ? i : main_index;
    }
    if (main_index == count || (named && !named->hook))
        flat_list_add(space, &stages[main_index].list, region_everything(),
                      (struct flat_item){.origin = named ? named->policy : NULL});
    export->chain = NULL;
    for (size_t i = 0; i < count; i++)
        if (i != main_index)
            add_stops(export, i < main_index ? &list : &later, &stages[i]);
    add_main(export, &list, &stages[main_index], &later);
    return list;
}

/* Writing */

static weir_status find_note(struct export *export, const struct flat_item *item, uint32_t *note,
                             weir_error *error)
{
    struct flat_doubt doubt = export->flattener.doubts.items[item->box->doubt - 1];
    const struct rule_origin *origin = doubt.origin ? doubt.origin : item->origin;
    const struct unknown *unknown = doubt.unknown;
    if (!origin || (unknown && span_starts_with(span_of(unknown->name), FRAGMENT_UNKNOWN))) {
        uint32_t *kept = &export->notes[export->host->pipeline->origins.count];
        if (!*kept)
            TRY(loader_note(export->loader, 0, kept, error,
                            "not modelled: the payload of a later fragment, which nftables may "
                            "take for a header"));
        *note = *kept;
        return WEIR_OK;
    }
    const struct host_entry *entry = export->verdicts->infos[origin->id].entry;
    const char *unmodelled = entry ? entry->unmodelled : NULL;
    uint32_t *kept = &export->notes[origin->id];
    if (!*kept)
        TRY(loader_note(export->loader, origin->shown.line, kept, error, "%s%s",
                        unmodelled ? "not modelled: "
                        : unknown  ? "depends on whether "
                                   : "",
                        unmodelled ? unmodelled
                        : unknown  ? unknown->name
                                   : "one table cannot hold what this rule does; a pipeline can"));
    *note = *kept;
    return WEIR_OK;
}

static const char *action_of(const struct export *export, const struct flat_item *item)
{
    weir_pipeline_fate fate =
        item->end && item->end->kind == ACTION_EMIT ? item->end->emit.fate : WEIR_PIPELINE_OUTPUT;
    return host_action_name(export->verdicts, item->origin, fate, item->rewrites != 0);
}

/* A later fragment's ports are zero. */
static bool needs_ports_of_later_fragment(const weir_match *match)
{
    return match_get(match, WEIR_FIELD_IP_FRAG).low & WEIR_FRAG_LATER &&
           (match_get(match, WEIR_FIELD_SRC_PORT).low || match_get(match, WEIR_FIELD_DST_PORT).low);
}

static weir_status write_rules(struct export *export, const flat_list *list, bool ipv6,
                               bool *counted, weir_error *error)
{
    struct workspace *space = &export->space;
    bool fragments = export->loader->options->fragments || export->host->names_fragments;
    struct region family = region_of_family(space, ipv6);
    for (size_t i = 0; i < list->count; i++) {
        struct flat_item item = list->items[i];
        const struct rule_origin *origin = item.origin;
        if (item.end && item.end->kind == ACTION_EMIT &&
            item.end->emit.fate == WEIR_PIPELINE_UNKNOWN) {
            export->flattener.origin = origin;
            struct region doubted = flatten_doubt(&export->flattener, region_borrow(&item.box));
            item.box = doubted.count ? doubted.boxes[0] : item.box;
        }
        struct region region = region_and(space, region_borrow(&item.box), family);
        const struct term *fragment =
            region.count ? match_find(&region.boxes[0]->match, WEIR_FIELD_IP_FRAG) : NULL;
        if (!region.count || (!fragments && fragment && !term_contains(fragment, 0)) ||
            needs_ports_of_later_fragment(&region.boxes[0]->match))
            continue;
        weir_rule rule = {.action = action_of(export, &item),
                          .source = origin ? origin->shown.text : "no chain filters here",
                          .line = origin ? origin->shown.line : 0,
                          .implicit = !origin || !origin->shown.number};
        rule.number = host_verdict_number(export->verdicts, origin, rule.action);
        const struct host_entry *entry = origin ? export->verdicts->infos[origin->id].entry : NULL;
        /* A table adds up the counters of a rule's matches. */
        if (entry && !counted[origin->id]) {
            counted[origin->id] = true;
            rule.packets = entry->packets;
            rule.bytes = entry->bytes;
        }
        if (item.box->doubt && !space->failure)
            TRY(find_note(export, &item, &rule.uncertain, error));
        TRY(filter_append(export->loader, rule, region.boxes[0], fragments, error));
    }
    return workspace_check(space, error);
}

static weir_status write_preamble(struct export *export, weir_error *error)
{
    struct host *host = export->host;
    struct loader *loader = export->loader;
    loader->parser = host_parser(host);
    for (uint32_t id = 0; id < host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(host, id);
        for (size_t i = 0; !chain->on_path && i < chain->entries.count; i++) {
            const struct host_entry *entry = &chain->entries.items[i];
            loader->left_out += (!entry->actions || entry->actions->kind != ACTION_CONTINUE) &&
                                (!i || entry->origin != entry[-1].origin);
        }
    }
    for (size_t i = 0; i < host->warnings.count; i++)
        TRY(rules_add_note(loader->rules, host->warnings.items[i].line,
                           host->warnings.items[i].text, error));
    for (size_t i = 0; i < host->gaps.count; i++) {
        const struct host_gap *gap = &host->gaps.items[i];
        uint16_t type = gap->families == HOST_IPV4   ? ETH_TYPE_IPV4
                        : gap->families == HOST_IPV6 ? ETH_TYPE_IPV6
                                                     : 0;
        TRY(loader_add_unread(
            loader, (struct unread){gap->origin->shown.line, gap->origin->shown.text, gap->reason},
            host_verdict_number(export->verdicts, gap->origin, "unknown"), type, error));
    }
    return WEIR_OK;
}

static weir_status export_chains(struct export *export, const host_chains *chains,
                                 weir_error *error)
{
    size_t origins = export->host->pipeline->origins.count + 1;
    export->notes = workspace_alloc(&export->space, origins * sizeof *export->notes);
    bool *counted = workspace_alloc(&export->space, origins);
    flat_list lists[2] = {flatten_family(export, chains, HOST_IPV4)};
    lists[1] = flatten_family(export, chains, HOST_IPV6);
    weir_status status = workspace_check(&export->space, error);
    const struct rule_origin *last = export->flattener.origin;
    if (status != WEIR_OK && last)
        error_locate(error, last->shown.file, last->shown.line, 0);
    TRY(status);
    TRY(write_preamble(export, error));
    /* A line's own number goes to a verdict, if it has one, and not to a rewrite before that. */
    for (size_t i = 0; i < lists[0].count + lists[1].count; i++) {
        const struct flat_item *item =
            i < lists[0].count ? &lists[0].items[i] : &lists[1].items[i - lists[0].count];
        uint64_t own = item->end && item->origin ? item->origin->shown.number : 0;
        if (own && !export->verdicts->list.items[own].action)
            host_verdict_number(export->verdicts, item->origin, action_of(export, item));
    }
    TRY(write_rules(export, &lists[0], false, counted, error));
    TRY(write_rules(export, &lists[1], true, counted, error));
    return pipeline_check(export->host->pipeline, error);
}

weir_status host_export(struct host_verdicts *verdicts, struct loader *loader, weir_error *error)
{
    struct export export = {verdicts, verdicts->host, loader, .space = workspace_start()};
    export.flattener =
        (struct flattener){&export.space, export.host->pipeline, meaning, .context = &export};
    host_chains chains = {0};
    host_list_base_chains(export.host, &chains);
    weir_status status = export_chains(&export, &chains, error);
    LIST_FREE(export.host->memory, chains);
    workspace_destroy(&export.space);
    return status;
}

static weir_status read_and_export(struct host_verdicts *verdicts, struct loader *loader,
                                   weir_error *error)
{
    static const weir_pipeline_options options;
    struct host *host = verdicts->host;
    const char *start = loader->options->chain;
    TRY(host_read_files(
        host, &(struct pipeline_loader){host->pipeline, loader->reader, .options = &options},
        error));
    if (!start)
        TRY(host_busy_hook(host, &start, error));
    TRY(host_finish(host, start, error));
    TRY(host_verdicts_start(verdicts, error));
    return host_export(verdicts, loader, error);
}

static weir_status read_flat(struct loader *loader, weir_error *error)
{
    struct pipeline *pipeline;
    struct host host;
    struct host_verdicts verdicts = {.host = &host};
    TRY(pipeline_create(&pipeline, NULL, error));
    host_start(&host, pipeline);
    weir_status status = read_and_export(&verdicts, loader, error);
    if (status != WEIR_OK && error && !error->line)
        error_locate(error, loader->file, 0, 0);
    host_verdicts_destroy(&verdicts);
    host_destroy(&host);
    pipeline_destroy(pipeline);
    return status;
}

static bool claims(const char *line)
{
    return iptables_claims(line) || iptables_listing_claims(line);
}

const struct rule_format iptables_format = {claims, read_flat};
const struct rule_format nft_format = {nftables_claims, read_flat};
