#include "verify/pipeline/exposure.h"

const struct family exposure_families[2] = {
    {ETH_TYPE_IPV4, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST},
    {ETH_TYPE_IPV6, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST},
};

static const char *name_of(struct exposure_search *search, u128 name, bool prefix)
{
    char text[IFACE_NAME_SIZE + 2] = "";
    for (size_t i = 0; i < IFACE_NAME_SIZE; i++)
        text[i] = (char)(name >> 8 * (IFACE_NAME_SIZE - 1 - i));
    text[strlen(text)] = prefix ? '*' : '\0';
    return arena_text(&search->check->findings->arena, text);
}

/* Puts the rules of one packet of `set` into `by`, and gives the part of the set that meets them.
 */
static diagram take_path(struct exposure_search *search, diagram set,
                         weir_pipeline_finding *finding)
{
    struct space *space = search->space;
    LIST(const weir_pipeline_rule *) rules = {0};
    diagram path = set_and(space, set, check_example(search->check, set, &finding->example));
    for (size_t i = 0; i < search->deciding.count; i++) {
        const struct deciding_rule *reach = &search->deciding.items[i];
        if (!sets_meet(space, path, reach->set))
            continue;
        path = set_and(space, path, reach->set);
        set = set_and(space, set, reach->set);
        SPACE_ADD(space, rules, reach->rule);
    }
    finding->by =
        arena_copy(&search->check->findings->arena, rules.items, rules.count, sizeof *rules.items);
    finding->by_count = rules.count;
    LIST_FREE(&space->memory, rules);
    return finding->by_count ? set : set_minus(space, set, search->decided);
}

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

static void add_row(struct exposure_search *search, struct row row, const diagram values[4])
{
    struct check *check = search->check;
    struct space *space = search->space;
    size_t most = check->options.max_listed;
    row.exposure.sources = list_values(check, row.family->source, values[0], row.refused, most);
    row.exposure.destinations =
        list_values(check, row.family->destination, values[1],
                    set_minus(space, DIAGRAM_ALL,
                              project_onto(space, row.arriving, &row.family->destination, 1)),
                    most);
    row.exposure.ports =
        list_values(check, WEIR_FIELD_DST_PORT, values[2], DIAGRAM_NONE, UINT16_MAX);
    row.exposure.protocols =
        list_values(check, WEIR_FIELD_IP_PROTO, values[3], DIAGRAM_NONE, UINT8_MAX);
    diagram product = row.arriving;
    for (size_t i = 0; i < 4; i++)
        product = set_and(space, product, values[i]);
    row.exposure.partial = !diagram_implies(&space->store, product, row.headers);
    row.finding.more = row.exposure.sources.more || row.exposure.destinations.more;
    check_example(check, set_and(space, product, row.headers), &row.finding.example);
    check_add(check, row.finding);
    space_expect(space,
                 LIST_ADD(&check->findings->memory, check->findings->exposures, row.exposure));
}

/* `values` has those of the fields before `index`. */
static void add_products(struct exposure_search *search, const struct row *row, diagram set,
                         size_t index, diagram values[4])
{
    const weir_field fields[] = {row->family->source, row->family->destination, WEIR_FIELD_DST_PORT,
                                 WEIR_FIELD_IP_PROTO};
    struct space *space = search->space;
    if (!index) {
        /* A protocol without ports has all of them, so that "everything" is one row. */
        set = project_onto(space, set, fields, COUNT_OF(fields));
        set = set_if(
            space, with_ports(space), set,
            project_onto(space, set, (const weir_field[]){fields[0], fields[1], fields[3]}, 3));
    }
    while (set != DIAGRAM_NONE && check_has_room(search->check)) {
        diagram rest;
        if (index < 2) {
            take_alike_values(space, &set, fields[index], &values[index], &rest);
            add_products(search, row, rest, index + 1, values);
            continue;
        }
        take_alike_values(space, &set, WEIR_FIELD_IP_PROTO, &values[3], &values[2]);
        if (!space->failed)
            add_row(search, *row, values);
    }
}

static void add_paths(struct exposure_search *search, struct row row, diagram set)
{
    struct space *space = search->space;
    while (set != DIAGRAM_NONE && check_has_room(search->check)) {
        row.headers = space_headers(space, take_path(search, set, &row.finding));
        add_products(search, &row, row.headers, 0, (diagram[4]){0});
        set = set_minus(space, set, row.headers);
    }
}

/* The inputs for which two values of a target are the same; NULL is the field as it came. */
static diagram same_value(struct space *space, weir_field field, const struct value *a,
                          const struct value *b)
{
    if (a == b)
        return DIAGRAM_ALL;
    const struct value *set = a ? a : b;
    return (a && b) || !value_is_constant(set) ? DIAGRAM_NONE : field_is(space, field, set->ones);
}

/* The inputs that end as at `target` whatever the unknowns. A packet for port 80 does so whether or
 * not a rule redirects it to port 80. */
static diagram certain_part(struct exposure_search *search, const struct target *target,
                            diagram set)
{
    struct space *space = search->space;
    diagram headers = space_headers(space, set);
    diagram arrivals = set_and(space, search->check->explored->arrivals, headers);
    diagram missing = set_minus(space, set_and(space, arrivals, search->fresh),
                                space_with_some_picks(space, set));
    for (uint32_t id = 0; id < search->targets.count && missing != DIAGRAM_NONE; id++) {
        const struct target *other = (const void *)symbols_name(&search->targets, id);
        const diagram *ending = symbols_payload(&search->targets, id);
        if (other->fate != target->fate || other->interface != target->interface ||
            !sets_meet(space, *ending, missing))
            continue;
        diagram same =
            set_and(space, same_value(space, WEIR_FIELD_DST_PORT, target->port, other->port),
                    same_value(space, exposure_families[target->family].destination,
                               target->address, other->address));
        missing =
            set_minus(space, missing, space_with_some_picks(space, set_and(space, *ending, same)));
    }
    return set_minus(space, DIAGRAM_ALL, space_with_some_unknowns(space, missing));
}

static void add_rows(struct exposure_search *search, struct row row, const struct term *interface,
                     const struct target *target, diagram set)
{
    struct space *space = search->space;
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
        exposure->out_interface = name_of(search, target->interface->ones, false);
    }
    /* Without the host's routes, a packet that is forwarded says itself where it leaves. */
    diagram routed = field_is(space, WEIR_FIELD_OUT_IFACE, 0);
    row.arriving = sets_meet(space, set, routed) ? set_and(space, row.arriving, routed)
                                                 : set_minus(space, row.arriving, routed);
    diagram certain =
        target->fate == WEIR_PIPELINE_UNKNOWN ? DIAGRAM_NONE : certain_part(search, target, set);
    add_paths(search, row, set_and(space, set, certain));
    row.finding.uncertain = true;
    add_paths(search, row, set_minus(space, set, certain));
}

static diagram sources_of(struct exposure_search *search, const struct row *row, diagram set)
{
    struct space *space = search->space;
    return project_onto(space, space_headers(space, set_and(space, set, row->arriving)),
                        &row->family->source, 1);
}

void exposure_add_rows(struct exposure_search *search, const struct term *interface,
                       diagram arriving)
{
    struct space *space = search->space;
    const char *name = name_of(search, interface->low, interface->low != interface->high);
    for (size_t k = 0; k < COUNT_OF(exposure_families); k++) {
        struct row row = {.exposure.interface = name, .family = &exposure_families[k]};
        row.arriving =
            set_and(space, arriving, field_is(space, WEIR_FIELD_ETH_TYPE, row.family->eth_type));
        row.refused = set_minus(space, sources_of(search, &row, search->denied),
                                sources_of(search, &row, search->passing));
        row.refused = set_or(space, row.refused, field_is(space, row.family->source, 0));
        for (uint32_t id = 0; id < search->targets.count && !search->check->findings->capped;
             id++) {
            const struct target *target = (const void *)symbols_name(&search->targets, id);
            const diagram *set = symbols_payload(&search->targets, id);
            if (target->family == k && sets_meet(space, *set, row.arriving))
                add_rows(search, row, interface, target, set_and(space, *set, row.arriving));
        }
    }
}
