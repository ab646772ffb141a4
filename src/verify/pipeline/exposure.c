/* What a host exposes. The first packets of new connections are explored, and those that get
 * through are cut into rows: by interface, by where they end, by the rules that let them, and then
 * into products of sources, destinations, protocols and ports. */
#include <stdlib.h>

#include "base/error.h"
#include "packet/protocols.h"
#include "pipeline/handle.h"
#include "verify/pipeline/field_values.h"

enum { SYN = 0x02, ECHO_REQUEST = 8, ECHO_REQUEST_6 = 128 };

struct family {
    uint16_t eth_type;
    weir_field source;
    weir_field destination;
};

static const struct family families[] = {
    {ETH_TYPE_IPV4, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST},
    {ETH_TYPE_IPV6, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST},
};

/* Where packets end. It is the name of a symbol, so it has no padding. */
struct target {
    uint64_t family; /* its index */
    uint64_t fate;
    const struct value *interface;
    const struct value *address; /* NULL if it stays as it is; likewise the port */
    const struct value *port;
};

struct survey {
    struct check *check;
    struct space *space;
    const struct pipeline *pipeline;
    diagram fresh;   /* the inputs that start a connection */
    diagram denied;  /* those whose source the kernel refuses */
    diagram passing; /* those that get through */
    struct symbols targets; /* each with its set of inputs */
    LIST(struct term) interfaces;
    LIST(const struct reach *) deciding; /* the rules that accept or translate */
    diagram decided;
};

/* The packets */

static diagram field_in(struct space *space, weir_field field, u128 low, u128 high)
{
    return header_space_find(&space->header, field) ? space_term(space, term_range(field, low, high))
                                                    : DIAGRAM_ALL;
}

static diagram field_is(struct space *space, weir_field field, u128 value)
{
    return field_in(space, field, value, value);
}

static diagram first_packets(struct space *space)
{
    static const weir_field unset[] = {WEIR_FIELD_IP_FRAG,  WEIR_FIELD_IPV6_EXTHDR, WEIR_FIELD_OUT_IFACE,
                                       WEIR_FIELD_PKT_MARK, WEIR_FIELD_CT_STATE, WEIR_FIELD_CT_MARK,
                                       WEIR_FIELD_CT_ZONE,  WEIR_FIELD_CT_LABEL};
    static const struct {
        uint8_t protocol;
        weir_field field;
        uint8_t value;
    } openings[] = {{IP_PROTO_TCP, WEIR_FIELD_TCP_FLAGS, SYN},
                    {IP_PROTO_ICMP, WEIR_FIELD_ICMP_TYPE, ECHO_REQUEST},
                    {IP_PROTO_ICMPV6, WEIR_FIELD_ICMP_TYPE, ECHO_REQUEST_6}};
    diagram unicast = set_or(
        space,
        set_and(space, field_is(space, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4),
                field_in(space, WEIR_FIELD_IPV4_DST, 1 << 24, 0xdfffffff)),
        set_and(space, field_is(space, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV6),
                field_in(space, WEIR_FIELD_IPV6_DST, 1, ((u128)0xff << 120) - 1)));
    diagram set = set_and(space, unicast, field_in(space, WEIR_FIELD_IP_TTL, 2, UINT8_MAX));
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

static void add_interface(struct survey *survey, struct term term)
{
    bool known = term.field != WEIR_FIELD_IN_IFACE || !term.low || !term_is_ternary(&term) || term.masked;
    for (size_t i = 0; i < survey->interfaces.count && !known; i++)
        known = term_equal(&survey->interfaces.items[i], &term);
    if (!known)
        SPACE_ADD(survey->space, survey->interfaces, term);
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
static void find_interfaces(struct survey *survey)
{
    const struct pipeline *pipeline = survey->pipeline;
    for (size_t i = 0; i < pipeline->port_names.count; i++) {
        const char *name = pipeline->port_names.items[i].name;
        add_interface(survey,
                      term_iface(WEIR_FIELD_IN_IFACE, name, strnlen(name, IFACE_NAME_SIZE), false));
    }
    for (uint32_t id = 0; !pipeline->port_names.count && id < pipeline->conditions.count; id++) {
        const struct condition *condition = (const void *)symbols_name(&pipeline->conditions, id);
        if (condition->kind == CONDITION_TERM)
            add_interface(survey, condition->term);
    }
    if (survey->interfaces.count)
        qsort(survey->interfaces.items, survey->interfaces.count, sizeof(struct term),
              compare_interfaces);
    if (!pipeline->port_names.count)
        SPACE_ADD(survey->space, survey->interfaces, term_iface(WEIR_FIELD_IN_IFACE, "", 0, true));
}

static const char *name_of(struct survey *survey, u128 name, bool prefix)
{
    char text[IFACE_NAME_SIZE + 2] = "";
    for (size_t i = 0; i < IFACE_NAME_SIZE; i++)
        text[i] = (char)(name >> 8 * (IFACE_NAME_SIZE - 1 - i));
    text[strlen(text)] = prefix ? '*' : '\0';
    return arena_text(&survey->check->findings->arena, text);
}

/* Targets */

static void split_field(struct survey *survey, const struct symbolic_outcome *outcome,
                        weir_field field, diagram set, value_cases *cases)
{
    struct space *space = survey->space;
    const struct header_field *place = header_space_find(&space->header, field);
    const struct value *unchanged =
        value_of_variables(space, place->first, place->end - place->first, 1);
    value_split(space, state_get_shared(&survey->check->explored->side, outcome->state, field), set,
                cases);
    for (size_t i = 0; i < cases->count; i++)
        if (cases->items[i].value == unchanged)
            cases->items[i].value = NULL;
}

static void add_target(struct survey *survey, const struct target *target, diagram set)
{
    uint32_t count = survey->targets.count;
    uint32_t id = symbols_add(&survey->targets, 0, target, sizeof *target);
    if (!space_expect(survey->space, id != NO_ID))
        return;
    diagram *all = symbols_payload(&survey->targets, id);
    *all = id == count ? set : set_or(survey->space, *all, set);
}

static void add_targets(struct survey *survey, const struct symbolic_outcome *outcome,
                        struct target target, diagram set)
{
    struct space *space = survey->space;
    value_cases interfaces = {0};
    value_cases addresses = {0};
    value_cases ports = {0};
    split_field(survey, outcome, families[target.family].destination, set, &addresses);
    for (size_t i = 0; i < addresses.count; i++) {
        target.address = addresses.items[i].value;
        split_field(survey, outcome, WEIR_FIELD_DST_PORT, addresses.items[i].set, &ports);
        for (size_t j = 0; j < ports.count; j++) {
            target.port = ports.items[j].value;
            value_split(space, target.fate == WEIR_PIPELINE_OUTPUT ? outcome->port : space->zero,
                        ports.items[j].set, &interfaces);
            for (size_t k = 0; k < interfaces.count; k++) {
                target.interface = interfaces.items[k].value;
                add_target(survey, &target, interfaces.items[k].set);
            }
        }
    }
    LIST_FREE(&space->memory, interfaces);
    LIST_FREE(&space->memory, addresses);
    LIST_FREE(&space->memory, ports);
}

static void find_targets(struct survey *survey)
{
    static const weir_pipeline_fate fates[] = {WEIR_PIPELINE_DELIVERED, WEIR_PIPELINE_OUTPUT,
                                               WEIR_PIPELINE_UNKNOWN, WEIR_PIPELINE_DENIED_IN};
    struct space *space = survey->space;
    const struct exploration *explored = survey->check->explored;
    survey->denied = survey->passing = DIAGRAM_NONE;
    for (size_t f = 0; f < COUNT_OF(fates); f++) {
        diagram *all = fates[f] == WEIR_PIPELINE_DENIED_IN ? &survey->denied : &survey->passing;
        for (size_t i = 0; i < explored->outcomes.count; i++) {
            const struct symbolic_outcome *outcome = &explored->outcomes.items[i];
            if (outcome->emit->fate != fates[f])
                continue;
            diagram set = set_and(space, outcome->set, survey->fresh);
            *all = set_or(space, *all, set);
            for (size_t k = 0; k < COUNT_OF(families) && all == &survey->passing; k++) {
                diagram part =
                    set_and(space, set, field_is(space, WEIR_FIELD_ETH_TYPE, families[k].eth_type));
                if (part != DIAGRAM_NONE)
                    add_targets(survey, outcome, (struct target){.family = k, .fate = fates[f]}, part);
            }
        }
    }
}

/* Rules */

/* A rule that leaves its chain for good has accepted or translated, if the packet gets through. */
static void find_deciding_rules(struct survey *survey)
{
    const struct pipeline *pipeline = survey->pipeline;
    struct space *space = survey->space;
    bool *leaves = arena_alloc(&space->arena, pipeline->actions.count + 1, sizeof *leaves);
    bool *decides = arena_alloc(&space->arena, pipeline->origins.count + 1, sizeof *decides);
    if (!space_expect(space, leaves && decides))
        return;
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
    const struct exploration *explored = survey->check->explored;
    struct set_union decided = {0};
    for (size_t i = 0; i < explored->reaches.count; i++) {
        const struct reach *reach = &explored->reaches.items[i];
        if (decides[reach->origin->id] && sets_meet(space, reach->set, survey->passing)) {
            SPACE_ADD(space, survey->deciding, reach);
            set_union_add(space, &decided, reach->set);
        }
    }
    survey->decided = set_union_result(space, &decided);
}

/* Puts the rules of one packet of `set` into `by`, and gives the part of the set that meets them. */
static diagram take_path(struct survey *survey, diagram set, weir_pipeline_finding *finding)
{
    struct space *space = survey->space;
    LIST(const weir_pipeline_rule *) rules = {0};
    diagram path = set_and(space, set, check_example(survey->check, set, &finding->example));
    for (size_t i = 0; i < survey->deciding.count; i++) {
        const struct reach *reach = survey->deciding.items[i];
        if (!sets_meet(space, path, reach->set))
            continue;
        path = set_and(space, path, reach->set);
        set = set_and(space, set, reach->set);
        if (!rules.count || rules.items[rules.count - 1] != &reach->origin->shown)
            SPACE_ADD(space, rules, &reach->origin->shown);
    }
    finding->by = arena_copy(&survey->check->findings->arena, rules.items, rules.count,
                             sizeof *rules.items);
    finding->by_count = rules.count;
    LIST_FREE(&space->memory, rules);
    return finding->by_count ? set : set_minus(space, set, survey->decided);
}

/* Rows */

/* What is known of a row while its fields are taken apart. */
struct row {
    weir_pipeline_finding finding;
    weir_exposure exposure;
    const struct family *family;
    diagram arriving; /* the headers of its family that come to its interface */
    diagram refused;  /* the sources that the kernel takes from no one there */
    diagram headers;  /* those that take its path */
};

static diagram with_ports(struct space *space)
{
    return set_or(space, field_is(space, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
                  set_or(space, field_is(space, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP),
                         field_is(space, WEIR_FIELD_IP_PROTO, IP_PROTO_SCTP)));
}

static void add_row(struct survey *survey, struct row row, const diagram values[4])
{
    struct check *check = survey->check;
    struct space *space = survey->space;
    size_t most = check->options.max_listed;
    row.exposure.sources = list_values(check, row.family->source, values[0], row.refused, most);
    row.exposure.destinations = list_values(
        check, row.family->destination, values[1],
        set_minus(space, DIAGRAM_ALL, project_onto(space, row.arriving, &row.family->destination, 1)),
        most);
    row.exposure.ports = list_values(check, WEIR_FIELD_DST_PORT, values[2], DIAGRAM_NONE, UINT16_MAX);
    row.exposure.protocols = list_values(check, WEIR_FIELD_IP_PROTO, values[3], DIAGRAM_NONE, UINT8_MAX);
    diagram product = row.arriving;
    for (size_t i = 0; i < 4; i++)
        product = set_and(space, product, values[i]);
    row.exposure.partial = !diagram_implies(&space->store, product, row.headers);
    row.finding.more = row.exposure.sources.more || row.exposure.destinations.more;
    check_example(check, set_and(space, product, row.headers), &row.finding.example);
    check_add(check, row.finding);
    space_expect(space, LIST_ADD(&check->findings->memory, check->findings->exposures, row.exposure));
}

/* `values` has those of the fields before `index`. */
static void add_products(struct survey *survey, const struct row *row, diagram set, size_t index,
                         diagram values[4])
{
    const weir_field fields[] = {row->family->source, row->family->destination,
                                 WEIR_FIELD_DST_PORT, WEIR_FIELD_IP_PROTO};
    struct space *space = survey->space;
    if (!index) {
        /* A protocol without ports has all of them, so that "everything" is one row. */
        set = project_onto(space, set, fields, COUNT_OF(fields));
        set = set_if(space, with_ports(space), set,
                     project_onto(space, set, (const weir_field[]){fields[0], fields[1], fields[3]}, 3));
    }
    while (set != DIAGRAM_NONE && check_has_room(survey->check)) {
        diagram rest;
        if (index < 2) {
            take_alike_values(space, &set, fields[index], &values[index], &rest);
            add_products(survey, row, rest, index + 1, values);
            continue;
        }
        take_alike_values(space, &set, WEIR_FIELD_IP_PROTO, &values[3], &values[2]);
        if (!space->failed)
            add_row(survey, *row, values);
    }
}

static void add_paths(struct survey *survey, struct row row, diagram set)
{
    struct space *space = survey->space;
    while (set != DIAGRAM_NONE && check_has_room(survey->check)) {
        row.headers = space_headers(space, take_path(survey, set, &row.finding));
        add_products(survey, &row, row.headers, 0, (diagram[4]){0});
        set = set_minus(space, set, row.headers);
    }
}

static void add_rows(struct survey *survey, struct row row, const struct term *interface,
                     const struct target *target, diagram set)
{
    struct space *space = survey->space;
    weir_exposure *exposure = &row.exposure;
    exposure->fate = (weir_pipeline_fate)target->fate;
    exposure->translated = target->address || target->port;
    exposure->has_address = target->address && value_is_constant(target->address);
    exposure->address = value_from_u128(exposure->has_address ? target->address->ones : 0);
    exposure->has_port = target->port && value_is_constant(target->port);
    exposure->port = exposure->has_port ? (uint16_t)target->port->ones : 0;
    if (value_is_constant(target->interface) && target->interface->ones) {
        /* What goes back where it came from exposes nothing. */
        if (!exposure->translated && target->interface->ones == interface->high)
            return;
        exposure->out_interface = name_of(survey, target->interface->ones, false);
    }
    diagram certain = target->fate == WEIR_PIPELINE_UNKNOWN
                          ? DIAGRAM_NONE
                          : space_with_all_unknowns(space, space_with_some_picks(space, set));
    add_paths(survey, row, set_and(space, set, certain));
    row.finding.uncertain = true;
    add_paths(survey, row, set_minus(space, set, certain));
}

static diagram sources_of(struct survey *survey, const struct row *row, diagram set)
{
    struct space *space = survey->space;
    return project_onto(space, space_headers(space, set_and(space, set, row->arriving)),
                        &row->family->source, 1);
}

static void add_interface_rows(struct survey *survey, const struct term *interface, diagram arriving)
{
    struct space *space = survey->space;
    const char *name = name_of(survey, interface->low, interface->low != interface->high);
    for (size_t k = 0; k < COUNT_OF(families); k++) {
        struct row row = {.exposure.interface = name, .family = &families[k]};
        row.arriving =
            set_and(space, arriving, field_is(space, WEIR_FIELD_ETH_TYPE, row.family->eth_type));
        row.refused = set_minus(space, sources_of(survey, &row, survey->denied),
                                sources_of(survey, &row, survey->passing));
        for (uint32_t id = 0; id < survey->targets.count && !survey->check->findings->capped; id++) {
            const struct target *target = (const void *)symbols_name(&survey->targets, id);
            const diagram *set = symbols_payload(&survey->targets, id);
            if (target->family == k && sets_meet(space, *set, row.arriving))
                add_rows(survey, row, interface, target, set_and(space, *set, row.arriving));
        }
    }
}

static void run_survey(struct survey *survey)
{
    struct space *space = survey->space;
    struct exploration *explored = survey->check->explored;
    /* The host's own packets have no interface, or its loopback. */
    diagram own = set_or(space, field_in(space, WEIR_FIELD_IN_IFACE, 0, low_bits(120)),
                         space_term(space, term_iface(WEIR_FIELD_IN_IFACE, "lo", 2, false)));
    explore(explored, space, survey->pipeline, 0, set_minus(space, first_packets(space), own), false);
    diagram left = set_and(space, space_headers(space, explored->arrivals), space->packets);
    survey->fresh = set_and(space, left, new_connections(space));
    find_targets(survey);
    find_interfaces(survey);
    find_deciding_rules(survey);
    for (size_t i = 0; i < survey->interfaces.count; i++) {
        diagram named = space_term(space, survey->interfaces.items[i]);
        add_interface_rows(survey, &survey->interfaces.items[i], set_and(space, left, named));
        left = set_minus(space, left, named);
    }
}

weir_status weir_pipeline_exposure(weir_pipeline_findings **findings, const weir_pipeline *pipeline,
                                   const weir_pipeline_check_options *options, weir_error *error)
{
    *findings = NULL;
    if (!pipeline->model->ports_are_interfaces)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "this is no host; `weir search` finds what a switch lets through");
    struct term shown[] = {{.field = WEIR_FIELD_IPV6_SRC},
                           {.field = WEIR_FIELD_IPV6_DST},
                           {.field = WEIR_FIELD_ETH_TYPE},
                           {.field = WEIR_FIELD_IN_IFACE}};
    const weir_match *fields = &(weir_match){shown, .count = COUNT_OF(shown)};
    struct check *check;
    weir_status status = check_start(&check, pipeline->model, NULL, &fields, 1, options, error);
    if (status == WEIR_OK) {
        struct survey survey = {check, &check->space, pipeline->model,
                                .targets = {&check->space.pool, sizeof(diagram)}};
        run_survey(&survey);
        symbols_destroy(&survey.targets);
        LIST_FREE(&check->space.memory, survey.interfaces);
        LIST_FREE(&check->space.memory, survey.deciding);
    }
    return check_finish(check, status, findings, error);
}

const weir_exposure *weir_pipeline_findings_exposure(const weir_pipeline_findings *findings,
                                                     size_t index)
{
    return index < findings->exposures.count ? &findings->exposures.items[index] : NULL;
}
