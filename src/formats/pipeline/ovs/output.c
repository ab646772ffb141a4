/* The actions that send a packet: to a port, to several, or to the controller. */
#include <inttypes.h>

#include "formats/pipeline/ovs/translator.h"

#define WITH_PORTS "give the output of `ovs-ofctl show` with --with"

enum { MAX_DETAIL = 1 << 14 };

uint32_t ovs_name_port(struct translator *translator, const char *name)
{
    uint32_t port = ovs_port_named(translator->bridge, name);
    char key[2 * OVS_NAME_SIZE];
    snprintf(key, sizeof key, "port %s", name);
    if (!ovs_port_numbered(translator->bridge, port) && ovs_first_use(translator, key))
        pipeline_name_port(translator->pipeline, port, name);
    return port;
}

weir_status ovs_port(const struct scope *scope, struct span written, uint32_t *port)
{
    const struct keyword *reserved = keyword_find(port_keywords, written);
    u128 number;
    char name[OVS_NAME_SIZE];
    if (reserved) {
        *port = reserved->value;
    } else if (scan_number(written, &number)) {
        if (number > UINT32_MAX)
            return ovs_fail(scope, written.start, "port %.*s does not fit 32 bits",
                            SPAN_ARGS(written));
        *port = widen_port((uint32_t)number);
    } else if (span_length(written) && ovs_unquote(written, name, sizeof name)) {
        *port = ovs_name_port(scope->translator, name);
    } else {
        return ovs_fail(scope, written.start, "a port's number or name must stand here");
    }
    return WEIR_OK;
}

const struct condition *ovs_port_is_live(const struct scope *scope, uint32_t port)
{
    const struct ovs_bridge *bridge = scope->translator->bridge;
    if (port == OVS_PORT_CONTROLLER)
        return NULL;
    if (bridge->ports.count) {
        const struct ovs_port *known = ovs_port_numbered(bridge, port);
        return known && !known->down ? NULL : condition_any(scope->pipeline, NULL, 0);
    }
    char text[PORT_TEXT_SIZE];
    pipeline_port_text(scope->pipeline, port, text);
    return condition_not(scope->pipeline,
                         ovs_unknown(scope, 0, WITH_PORTS, "port %s is down", text));
}

void ovs_build_emit(struct scope *scope, struct emit emit)
{
    if (!ovs_needs(scope, NEEDS_VLAN_TIDYING | NEEDS_LATE_NAT)) {
        build_emit(scope->builder, emit);
        return;
    }
    build_clone(scope->builder);
    if (ovs_needs(scope, NEEDS_VLAN_TIDYING))
        ovs_build_vlan_tidying(scope->translator, scope->builder);
    if (ovs_needs(scope, NEEDS_LATE_NAT))
        ovs_build_late_nat(scope->builder);
    build_emit(scope->builder, emit);
    build_end(scope->builder);
}

static const struct condition *came_in_on(const struct scope *scope, uint32_t port)
{
    const struct term *known =
        scope->match && !ovs_needs(scope, NEEDS_PORT_WRITES | NEEDS_LOOKUP_PORT)
            ? match_find(scope->match, WEIR_FIELD_IN_PORT)
            : NULL;
    if (known && known->low == known->high)
        return known->low == port ? NULL : condition_any(scope->pipeline, NULL, 0);
    return condition_equal(scope->pipeline, WEIR_FIELD_IN_PORT, port);
}

static const char skipped[] = "not sent: the packet came in on that port";

static void output_to_port(struct scope *scope, uint32_t port, const char *detail)
{
    const struct ovs_bridge *bridge = scope->translator->bridge;
    const struct ovs_port *known = ovs_port_numbered(bridge, port);
    if (bridge->ports.count && (!known || known->no_forward)) {
        build_remark(scope->builder, known ? "not sent: the port is set not to forward"
                                           : "not sent: the switch has no such port");
        return;
    }
    build_if(scope->builder, came_in_on(scope, port));
    build_remark(scope->builder, skipped);
    build_else(scope->builder);
    ovs_build_emit(scope, (struct emit){WEIR_PIPELINE_OUTPUT, .has_port = true, .port = port,
                                        .detail = detail});
    build_end(scope->builder);
}

/* Whether `field` holds a port that packets can be sent to. */
static const struct condition *can_send(const struct scope *scope, weir_field field)
{
    struct pipeline *pipeline = scope->pipeline;
    const struct symbols *ports = &scope->translator->bridge->ports;
    if (!ports->count)
        return condition_or(
            pipeline, condition_term(pipeline, term_range(field, 0, OVS_PORT_FIRST_RESERVED - 1)),
            condition_equal(pipeline, field, OVS_PORT_LOCAL));
    size_t size = ports->count * sizeof(const struct condition *);
    const struct condition **parts = memory_alloc(&pipeline->memory, size);
    pipeline->exhausted |= !parts;
    size_t count = 0;
    for (uint32_t id = 0; parts && id < ports->count; id++) {
        const struct ovs_port *port = symbols_payload(ports, id);
        if (!port->no_forward)
            parts[count++] = condition_equal(pipeline, field, port->number);
    }
    const struct condition *any = condition_any(pipeline, parts, count);
    memory_free(&pipeline->memory, parts, size);
    return any;
}

static void output_by_field(struct scope *scope, weir_field field, const char *detail)
{
    build_if(scope->builder, can_send(scope, field));
    ovs_build_emit(scope, (struct emit){WEIR_PIPELINE_OUTPUT, slice_of(field), .detail = detail});
    build_else(scope->builder);
    build_remark(scope->builder, "not sent: the switch has no such port");
    build_end(scope->builder);
}

static void flood(struct scope *scope, bool all)
{
    const struct symbols *ports = &scope->translator->bridge->ports;
    const char *table = all ? "(ALL)" : "(FLOOD)";
    build_call_hidden(scope->builder, table);
    if (!ovs_first_use(scope->translator, table))
        return;
    struct builder builder = {.pipeline = scope->pipeline};
    struct scope inner = {scope->translator, scope->pipeline, .builder = &builder};
    for (uint32_t id = 0; id < ports->count; id++) {
        const struct ovs_port *port = symbols_payload(ports, id);
        if (port->no_forward || (port->no_flood && !all))
            continue;
        build_if(&builder, condition_not(scope->pipeline, came_in_on(&inner, port->number)));
        ovs_build_emit(&inner,
                       (struct emit){WEIR_PIPELINE_OUTPUT, .has_port = true, .port = port->number});
        build_end(&builder);
    }
    builder_add_hidden_rule(&builder, table, NULL);
    builder_free(&builder);
}

/* The name of the port if what it does is not known, or else NULL. */
static const char *build_output(struct scope *scope, uint32_t port, const char *detail)
{
    const char *unknown = NULL;
    char table[OVS_NAME_SIZE];
    switch (port) {
    case OVS_PORT_IN_PORT:
        output_by_field(scope, WEIR_FIELD_IN_PORT, detail);
        break;
    case OVS_PORT_TABLE:
        (void)ovs_table_name(scope->translator->bridge, span_of("0"), table, NULL);
        ovs_build_lookup(scope->translator, scope->builder, table, OVS_PORT_IN_PORT,
                         (struct call){.counts = true, .deepens = true});
        break;
    case OVS_PORT_NORMAL:
        unknown = "NORMAL, which switches by learned addresses and the ports' VLANs";
        break;
    case OVS_PORT_FLOOD:
    case OVS_PORT_ALL:
        if (scope->translator->bridge->ports.count)
            flood(scope, port == OVS_PORT_ALL);
        else if (port == OVS_PORT_ALL)
            unknown = "ALL, without the ports from `ovs-ofctl show`";
        else
            unknown = "FLOOD, without the ports from `ovs-ofctl show`";
        break;
    case OVS_PORT_CONTROLLER:
        ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_CONTROLLER});
        break;
    case OVS_PORT_NONE:
        break;
    default:
        output_to_port(scope, port, detail);
    }
    if (unknown)
        ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN, .detail = unknown});
    return unknown;
}

weir_status ovs_build_output(struct scope *scope, uint32_t port, const char *detail)
{
    const char *unknown = build_output(scope, port, detail);
    if (!unknown)
        return WEIR_OK;
    return pipeline_loader_note(scope->translator->loader, scope->line->file, scope->line->number,
                                scope->translator->error, "%s, is not modelled", unknown);
}

/* A hidden table, by the number that a field held. It may be that of a reserved port. */
static void build_output_table(const struct scope *scope, const char *table, weir_field port)
{
    struct builder builder = {.pipeline = scope->pipeline};
    struct scope inner = {scope->translator, scope->pipeline, .builder = &builder};
    for (uint32_t reserved = OVS_PORT_IN_PORT; reserved < OVS_PORT_NONE; reserved++) {
        struct term term = term_range(port, (uint16_t)reserved, (uint16_t)reserved);
        build_output(&inner, reserved, NULL);
        builder_add_hidden_rule(&builder, table, &term);
    }
    struct term ordinary = term_range(port, 1, OVS_SHORT_PORT_FIRST_RESERVED - 1);
    build_if(&builder, condition_same(scope->pipeline, (struct slice){port, 0, 32},
                                      slice_of(WEIR_FIELD_IN_PORT)));
    build_remark(&builder, skipped);
    build_else(&builder);
    output_by_field(&inner, port, NULL);
    build_end(&builder);
    builder_add_hidden_rule(&builder, table, &ordinary);
    build_remark(&builder, "not sent: the field holds no port's number");
    builder_add_hidden_rule(&builder, table, NULL);
    builder_free(&builder);
}

static void output_to_field(struct scope *scope, const struct subfield *field)
{
    weir_field port = ovs_private(scope->pipeline, "output port", 64);
    build_copy(scope->builder, slice_of(port), ovs_build_read(scope, field));
    build_call_hidden(scope->builder, "(output)");
    if (ovs_first_use(scope->translator, "(output)"))
        build_output_table(scope, "(output)", port);
}

/* "output(port=PORT,max_len=LENGTH)" */
static weir_status output_truncated(struct scope *scope, const struct ovs_item *item)
{
    uint32_t port = OVS_PORT_NONE;
    uint64_t length = 0;
    struct span rest = item->value;
    for (struct ovs_item argument; ovs_item_next(&rest, &argument);) {
        if (span_is(argument.name, "port"))
            TRY(ovs_port(scope, argument.value, &port));
        else if (span_is(argument.name, "max_len"))
            TRY(ovs_number(scope, &argument, argument.value, UINT32_MAX, &length));
        else
            return ovs_not_modelled(scope, "an argument of the action", item->whole);
    }
    if (port == OVS_PORT_NONE || !length)
        return ovs_fail(scope, item->whole.start, "write output(port=PORT,max_len=LENGTH)");
    char detail[OVS_NAME_SIZE];
    snprintf(detail, sizeof detail, "cut to %" PRIu64 " bytes", length);
    return ovs_build_output(scope, port, detail);
}

weir_status ovs_output(struct scope *scope, const struct ovs_item *item)
{
    struct span value = item->value;
    bool quoted = span_length(value) && *value.start == '"';
    if (!quoted && memchr(value.start, '=', span_length(value)))
        return output_truncated(scope, item);
    struct subfield field;
    bool has_bits = !quoted && memchr(value.start, '[', span_length(value));
    if (has_bits ||
        (!keyword_find(port_keywords, value) && ovs_field_find(scope->translator, value, &field))) {
        TRY(ovs_subfield(scope, value, &field));
        if (!field.bits)
            return ovs_not_modelled(scope, "a field of the action", item->whole);
        output_to_field(scope, &field);
        return WEIR_OK;
    }
    uint32_t port;
    TRY(ovs_port(scope, value, &port));
    return ovs_build_output(scope, port, NULL);
}

/* "enqueue:PORT:QUEUE" or "enqueue(PORT,QUEUE)" */
weir_status ovs_enqueue(struct scope *scope, const struct ovs_item *item)
{
    struct span written = item->value;
    struct span queue;
    if (!span_split(&written, ':', &queue) && !span_split(&written, ',', &queue))
        return ovs_fail(scope, item->whole.start, "write enqueue:PORT:QUEUE");
    uint32_t port;
    uint64_t number;
    TRY(ovs_port(scope, written, &port));
    TRY(ovs_number(scope, item, queue, UINT32_MAX, &number));
    return ovs_build_output(scope, port, NULL);
}

/* What tells the controller why it has the packet is part of the outcome. */
weir_status ovs_controller(struct scope *scope, const struct ovs_item *item)
{
    char detail[MAX_DETAIL] = "";
    size_t length = 0;
    bool pauses = false;
    struct span rest = item->value;
    for (struct ovs_item argument; ovs_item_next(&rest, &argument);) {
        pauses |= span_is(argument.name, "pause");
        if (is_digit(*argument.name.start) || span_among(argument.name, "max_len meter_id") ||
            span_among(argument.whole, "reason=action reason= id=0"))
            continue;
        if (!span_among(argument.name, "reason id userdata pause"))
            return ovs_not_modelled(scope, "an argument of the action", item->whole);
        length +=
            (size_t)snprintf(detail + length, sizeof detail - length, "%s%.*s", length ? "," : "",
                             (int)span_length(argument.whole), argument.whole.start);
        if (length >= sizeof detail)
            return ovs_not_modelled(scope, "an argument of the action", item->whole);
    }
    ovs_build_emit(
        scope, (struct emit){.fate = WEIR_PIPELINE_CONTROLLER, .detail = length ? detail : NULL});
    if (!pauses)
        return WEIR_OK;
    build_if(scope->builder,
             condition_not(scope->pipeline,
                           ovs_unknown(scope, 0, NULL, "the controller resumes the packet")));
    build_leave(scope->builder, LABEL_STOP);
    build_end(scope->builder);
    ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                        .detail = "what the controller changes before it resumes"});
    return WEIR_OK;
}

static weir_status use_member(struct scope *scope, const struct subfield *field, uint32_t port)
{
    if (!field->bits)
        return ovs_build_output(scope, port, NULL);
    ovs_build_set(scope, field, (uint16_t)port, low_bits(field->bits));
    return WEIR_OK;
}

static weir_status first_live_member(struct scope *scope, const struct subfield *field,
                                     struct span members)
{
    unsigned blocks = 0;
    for (struct ovs_item member; ovs_item_next(&members, &member); blocks++) {
        uint32_t port;
        TRY(ovs_port(scope, member.whole, &port));
        build_if(scope->builder, ovs_port_is_live(scope, port));
        TRY(use_member(scope, field, port));
        build_else(scope->builder);
    }
    TRY(use_member(scope, field, OVS_PORT_NONE));
    while (blocks--)
        build_end(scope->builder);
    return WEIR_OK;
}

static weir_status any_live_member(struct scope *scope, const struct subfield *field,
                                   struct span members)
{
    TRY(use_member(scope, field, OVS_PORT_NONE));
    build_choose(scope->builder);
    for (struct ovs_item member; ovs_item_next(&members, &member);) {
        uint32_t port;
        TRY(ovs_port(scope, member.whole, &port));
        if (scope->translator->bridge->ports.count && ovs_port_is_live(scope, port))
            continue;
        char name[2 * OVS_NAME_SIZE];
        snprintf(name, sizeof name, "member %.*s", SPAN_ARGS(member.whole));
        build_alternative(scope->builder, name);
        TRY(use_member(scope, field, port));
    }
    build_end(scope->builder);
    return WEIR_OK;
}

/* "bundle(FIELDS,BASIS,ALGORITHM,ofport,members:PORT...)". bundle_load has a field before them. */
weir_status ovs_bundle(struct scope *scope, const struct ovs_item *item)
{
    bool loads = span_is(item->name, "bundle_load");
    struct ovs_item arguments[6];
    struct span rest = item->value;
    for (size_t i = 0; i < 5U + loads; i++)
        ovs_item_next(&rest, &arguments[i]);
    const struct ovs_item *first = &arguments[4 + loads];
    if (!span_among(first->name, "members slaves"))
        return ovs_fail(scope, item->whole.start, "the bundle lacks its members");
    struct subfield field = {0};
    if (loads)
        TRY(ovs_subfield(scope, arguments[4].whole, &field));
    if ((loads && !field.bits) || !span_among(arguments[2].whole, "hrw active_backup"))
        return ovs_not_modelled(scope, "an argument of the action", item->whole);
    struct span members = {first->value.start, item->value.end};
    return span_is(arguments[2].whole, "hrw") ? any_live_member(scope, &field, members)
                                              : first_live_member(scope, &field, members);
}
