#include "verify/pipeline/exposure.h"

#include <stdlib.h>

#include "base/error.h"

enum { SYN = 0x02, ECHO_REQUEST = 8, ECHO_REQUEST_6 = 128 };

/* The packets */

static diagram first_packets(struct space *space)
{
    static const weir_field unset[] = {WEIR_FIELD_IP_FRAG, WEIR_FIELD_IPV6_EXTHDR,
                                       WEIR_FIELD_PKT_MARK, WEIR_FIELD_CT_ZONE};
    static const struct {
        uint8_t protocol;
        weir_field field;
        uint8_t value;
    } openings[] = {{IP_PROTO_TCP, WEIR_FIELD_TCP_FLAGS, SYN},
                    {IP_PROTO_ICMP, WEIR_FIELD_ICMP_TYPE, ECHO_REQUEST},
                    {IP_PROTO_ICMPV6, WEIR_FIELD_ICMP_TYPE, ECHO_REQUEST_6}};
    diagram unicast =
        set_or(space,
               set_and(space, field_is(space, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4),
                       field_in(space, WEIR_FIELD_IPV4_DST, 1 << 24, 0xdfffffff)),
               set_and(space, field_is(space, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV6),
                       field_in(space, WEIR_FIELD_IPV6_DST, 2, ((u128)0xff << 120) - 1)));
    diagram set = set_and(space, unicast, field_in(space, WEIR_FIELD_IP_TTL, 2, UINT8_MAX));
    /* The model takes a source of 0 as left out, and checks nothing of it. */
    set = set_minus(space, set,
                    set_and(space, field_is(space, WEIR_FIELD_IPV4_SRC, 0),
                            field_is(space, WEIR_FIELD_IPV6_SRC, 0)));
    for (size_t i = 0; i < COUNT_OF(unset); i++)
        set = set_and(space, set, field_is(space, unset[i], 0));
    for (size_t i = 0; i < COUNT_OF(openings); i++)
        set = set_and(space, set,
                      set_if(space, field_is(space, WEIR_FIELD_IP_PROTO, openings[i].protocol),
                             field_is(space, openings[i].field, openings[i].value), DIAGRAM_ALL));
    return set;
}

static diagram new_connections(struct space *space)
{
    diagram set = DIAGRAM_ALL;
    for (uint32_t id = space->unknowns.count; id-- > 0;) {
        const struct space_unknown *input = symbols_payload(&space->unknowns, id);
        if (input->unknown->kind == UNKNOWN_CONNECTION)
            set = set_and(space, value_is(space, input->value, input->unknown->usual), set);
    }
    return set;
}

/* Interfaces */

static void add_interface(struct exposure_search *search, struct term term)
{
    bool known =
        term.field != WEIR_FIELD_IN_IFACE || !term.low || !term_is_ternary(&term) || term.masked;
    for (size_t i = 0; i < search->interfaces.count && !known; i++)
        known = term_equal(&search->interfaces.items[i], &term);
    if (!known)
        SPACE_ADD(search->space, search->interfaces, term);
}

/* The narrower first, so that each takes what those before it leave. */
static int compare_interfaces(const void *first, const void *second)
{
    const struct term *a = first;
    const struct term *b = second;
    if (a->high - a->low != b->high - b->low)
        return a->high - a->low < b->high - b->low ? -1 : 1;
    return (a->low > b->low) - (a->low < b->low);
}

/* The host's own, if the files list them. Otherwise those that the rules name, and the rest. */
static void find_interfaces(struct exposure_search *search)
{
    const struct pipeline *pipeline = search->pipeline;
    for (size_t i = 0; i < pipeline->port_names.count; i++) {
        const char *name = pipeline->port_names.items[i].name;
        if (!pipeline->port_names.items[i].has_master)
            add_interface(search, term_iface(WEIR_FIELD_IN_IFACE, name,
                                             strnlen(name, IFACE_NAME_SIZE), false));
    }
    for (uint32_t id = 0; !pipeline->port_names.count && id < pipeline->conditions.count; id++) {
        const struct condition *condition = (const void *)symbols_name(&pipeline->conditions, id);
        if (condition->kind == CONDITION_TERM)
            add_interface(search, condition->term);
    }
    if (search->interfaces.count)
        qsort(search->interfaces.items, search->interfaces.count, sizeof(struct term),
              compare_interfaces);
    if (!pipeline->port_names.count)
        SPACE_ADD(search->space, search->interfaces, term_iface(WEIR_FIELD_IN_IFACE, "", 0, true));
}

/* Targets */

static void split_field(struct exposure_search *search, const struct symbolic_outcome *outcome,
                        weir_field field, diagram set, value_cases *cases)
{
    struct space *space = search->space;
    const struct header_field *place = header_space_find(&space->header, field);
    const struct value *unchanged =
        value_of_variables(space, place->first, place->end - place->first, 1);
    value_split(space, state_get_shared(&search->check->explored->side, outcome->state, field), set,
                cases);
    for (size_t i = 0; i < cases->count; i++)
        if (cases->items[i].value == unchanged)
            cases->items[i].value = NULL;
}

static void add_target(struct exposure_search *search, const struct target *target, diagram set)
{
    uint32_t count = search->targets.count;
    uint32_t id = symbols_add(&search->targets, 0, target, sizeof *target);
    if (!space_expect(search->space, id != NO_ID))
        return;
    diagram *all = symbols_payload(&search->targets, id);
    *all = id == count ? set : set_or(search->space, *all, set);
}

static void add_targets(struct exposure_search *search, const struct symbolic_outcome *outcome,
                        struct target target, diagram set)
{
    struct space *space = search->space;
    value_cases interfaces = {0};
    value_cases addresses = {0};
    value_cases ports = {0};
    split_field(search, outcome, exposure_families[target.family].destination, set, &addresses);
    for (size_t i = 0; i < addresses.count; i++) {
        target.address = addresses.items[i].value;
        split_field(search, outcome, WEIR_FIELD_DST_PORT, addresses.items[i].set, &ports);
        for (size_t j = 0; j < ports.count; j++) {
            target.port = ports.items[j].value;
            value_split(space, target.fate == WEIR_PIPELINE_OUTPUT ? outcome->port : space->zero,
                        ports.items[j].set, &interfaces);
            for (size_t k = 0; k < interfaces.count; k++) {
                target.interface = interfaces.items[k].value;
                add_target(search, &target, interfaces.items[k].set);
            }
        }
    }
    LIST_FREE(&space->memory, interfaces);
    LIST_FREE(&space->memory, addresses);
    LIST_FREE(&space->memory, ports);
}

static void find_targets(struct exposure_search *search)
{
    static const weir_pipeline_fate fates[] = {WEIR_PIPELINE_DELIVERED, WEIR_PIPELINE_OUTPUT,
                                               WEIR_PIPELINE_UNKNOWN, WEIR_PIPELINE_DENIED_IN};
    struct space *space = search->space;
    const struct exploration *explored = search->check->explored;
    search->denied = search->passing = DIAGRAM_NONE;
    for (size_t f = 0; f < COUNT_OF(fates); f++) {
        diagram *all = fates[f] == WEIR_PIPELINE_DENIED_IN ? &search->denied : &search->passing;
        for (size_t i = 0; i < explored->outcomes.count; i++) {
            const struct symbolic_outcome *outcome = &explored->outcomes.items[i];
            if (outcome->emit->fate != fates[f])
                continue;
            diagram set = set_and(space, path_set(space, outcome->path), search->fresh);
            *all = set_or(space, *all, set);
            for (size_t k = 0; k < COUNT_OF(exposure_families) && all == &search->passing; k++) {
                diagram part =
                    set_and(space, set,
                            field_is(space, WEIR_FIELD_ETH_TYPE, exposure_families[k].eth_type));
                if (part != DIAGRAM_NONE)
                    add_targets(search, outcome, (struct target){.family = k, .fate = fates[f]},
                                part);
            }
        }
    }
}

/* Rules */

/* A rule that leaves its chain for good has accepted or translated, if the packet gets through. */
static void find_deciding_rules(struct exposure_search *search)
{
    const struct pipeline *pipeline = search->pipeline;
    struct space *space = search->space;
    bool *leaves = arena_alloc(&space->arena, pipeline->actions.count + 1, sizeof *leaves);
    bool *decides = arena_alloc(&space->arena, pipeline->origins.count + 1, sizeof *decides);
    if (!leaves || !decides) {
        space_fail(space, NULL);
        return;
    }
    for (uint32_t id = 0; id < pipeline->actions.count; id++) {
        const struct action *action = pipeline_action_at(pipeline, id);
        leaves[id] = action->kind == ACTION_LEAVE;
        for (size_t i = 0; i < action_way_count(action); i++)
            leaves[id] |= action_way(action, i) && leaves[action_id(action_way(action, i))];
    }
    for (uint32_t id = 0; id < pipeline->tables.count; id++) {
        const struct pipeline_table *table = pipeline_table_at(pipeline, id);
        for (const struct pipeline_rule *rule = table->rules.items;
             table->rules.count && rule < table->rules.items + table->rules.count; rule++)
            if (rule->origin && rule->origin->shown.number && rule->actions)
                decides[rule->origin->id] |= leaves[action_id(rule->actions)];
    }
    struct set_union decided = {0};
    for (size_t id = 0; id < pipeline->origins.count; id++) {
        const struct rule_origin *origin = pipeline->origins.items[id];
        diagram set = decides[id] ? exploration_reach(search->check->explored, origin, DIAGRAM_ALL)
                                  : DIAGRAM_NONE;
        if (sets_meet(space, set, search->passing)) {
            SPACE_ADD(space, search->deciding, (struct deciding_rule){&origin->shown, set});
            set_union_add(space, &decided, set);
        }
    }
    search->decided = set_union_result(space, &decided);
}

static void find_exposure(struct exposure_search *search)
{
    struct space *space = search->space;
    struct exploration *explored = search->check->explored;
    /* The host's own packets have no interface, or its loopback. */
    diagram own = set_or(space, field_in(space, WEIR_FIELD_IN_IFACE, 0, low_bits(120)),
                         space_term(space, term_iface(WEIR_FIELD_IN_IFACE, "lo", 2, false)));
    explore(explored, space, search->pipeline, 0, set_minus(space, first_packets(space), own),
            false);
    diagram left = set_and(space, space_headers(space, explored->arrivals), space->packets);
    search->fresh = set_and(space, left, new_connections(space));
    find_targets(search);
    find_interfaces(search);
    find_deciding_rules(search);
    for (size_t i = 0; i < search->interfaces.count; i++) {
        diagram named = space_term(space, search->interfaces.items[i]);
        exposure_add_rows(search, &search->interfaces.items[i], set_and(space, left, named));
        left = set_minus(space, left, named);
    }
}

weir_status pipeline_exposure(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                              const weir_pipeline_check_options *options, weir_error *error)
{
    *findings = NULL;
    if (!pipeline->ports_are_interfaces)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "this is no host; `weir search` finds what a switch lets through");
    struct term shown[] = {{.field = WEIR_FIELD_IPV6_SRC},
                           {.field = WEIR_FIELD_IPV6_DST},
                           {.field = WEIR_FIELD_ETH_TYPE},
                           {.field = WEIR_FIELD_IN_IFACE}};
    const weir_match *fields = &(weir_match){shown, .count = COUNT_OF(shown)};
    struct check *check;
    weir_status status = check_start(&check, pipeline, NULL, &fields, 1, options, error);
    if (status == WEIR_OK) {
        struct exposure_search search = {
            check, &check->space, pipeline,
            .targets = {&check->space.pool, .payload_size = sizeof(diagram)}};
        find_exposure(&search);
        symbols_destroy(&search.targets);
        LIST_FREE(&check->space.memory, search.interfaces);
        LIST_FREE(&check->space.memory, search.deciding);
    }
    return check_finish(check, status, findings, error);
}

const weir_exposure *weir_pipeline_findings_exposure(const weir_pipeline_findings *findings,
                                                     size_t index)
{
    return index < findings->exposures.count ? &findings->exposures.items[index] : NULL;
}
