/* Open vSwitch's fields as operands of actions: their names, bits and prerequisites. */
#include "formats/pipeline/ovs/translator.h"

enum { MAX_TUNNEL_OPTIONS = 64, MAX_OPTION_VARIABLES = 8, REGISTER_BITS = 32, ECN_BITS = 2 };

/* Most names of NXM and OXM are a prefix and the short name. These are the rest. */
static const char *const irregular_names[][2] = {
    {"IPV4_SRC", "nw_src"},        {"IPV4_DST", "nw_dst"},          {"IP_TOS", "nw_tos"},
    {"IP_TTL", "nw_ttl"},          {"ICMPV4_TYPE", "icmp_type"},    {"ICMPV4_CODE", "icmp_code"},
    {"IPV6_FLABEL", "ipv6_label"}, {"IPV6_ND_TARGET", "nd_target"}, {"IPV6_ND_SLL", "nd_sll"},
    {"IPV6_ND_TLL", "nd_tll"},     {"TUN_IPV4_SRC", "tun_src"},     {"TUN_IPV4_DST", "tun_dst"},
};

/* Fields of a tunnel that are not built in. */
static const struct {
    const char *name;
    unsigned bits;
} tunnel_fields[] = {
    {"tun_tos", 8},        {"tun_ttl", 8},         {"tun_erspan_ver", 4}, {"tun_erspan_idx", 20},
    {"tun_erspan_dir", 1}, {"tun_erspan_hwid", 6}, {"tun_gtpu_flags", 8}, {"tun_gtpu_msgtype", 8},
};

static bool strip(struct span *name, const char *prefix)
{
    bool found = span_starts_with(*name, prefix);
    name->start += found ? strlen(prefix) : 0;
    return found;
}

static struct span short_name(struct span name, char buffer[OVS_NAME_SIZE])
{
    if (span_is(name, "OXM_OF_IN_PORT"))
        return span_of("in_port_oxm");
    if (strip(&name, "OXM_OF_PKT_REG")) {
        snprintf(buffer, OVS_NAME_SIZE, "xreg%.*s", (int)MIN(span_length(name), 8), name.start);
        return span_of(buffer);
    }
    if (!strip(&name, "NXM_NX_") && !strip(&name, "NXM_OF_") && !strip(&name, "OXM_OF_") &&
        !strip(&name, "ONFOXM_ET_") && !strip(&name, "NXOXM_ET_"))
        return name;
    for (size_t i = 0; i < COUNT_OF(irregular_names); i++)
        if (span_is(name, irregular_names[i][0]))
            return span_of(irregular_names[i][1]);
    return name;
}

static bool has_room_for_option(const struct pipeline *pipeline, const char *name)
{
    unsigned count = 0;
    for (size_t id = FIRST_CUSTOM_ID; id < FIELD_ID_COUNT; id++) {
        const char *own = pipeline->fields[id].name;
        if (own && strcmp(own, name) == 0)
            return true;
        count += own && span_starts_with(span_of(own), "tun_metadata");
    }
    return count < MAX_OPTION_VARIABLES;
}

static bool find_tunnel_field(struct pipeline *pipeline, struct span name,
                              struct spelling *spelling)
{
    char text[OVS_NAME_SIZE];
    unsigned bits = 0;
    u128 index;
    for (size_t i = 0; i < COUNT_OF(tunnel_fields); i++) {
        if (span_is(name, tunnel_fields[i].name)) {
            snprintf(text, sizeof text, "%s", tunnel_fields[i].name);
            bits = tunnel_fields[i].bits;
        }
    }
    if (strip(&name, "tun_metadata") && scan_number(name, &index) && index &&
        index < MAX_TUNNEL_OPTIONS) {
        snprintf(text, sizeof text, "tun_metadata%u", (unsigned)index);
        bits = has_room_for_option(pipeline, text) ? 128 : 0;
    }
    if (!bits)
        return false;
    weir_field field = pipeline_variable(pipeline, text, bits, FIELD_ARRIVES | FIELD_LEAVES);
    *spelling =
        (struct spelling){pipeline_text(pipeline, text), field, NOTATION_HEX, NEED_NOTHING, true};
    return true;
}

static void add_part(struct subfield *field, weir_field own, unsigned offset, unsigned bits)
{
    field->parts[field->part_count++] = (struct slice){own, (uint16_t)offset, (uint16_t)bits};
    field->bits += bits;
}

bool ovs_field_find(const struct translator *translator, struct span name, struct subfield *field)
{
    char buffer[OVS_NAME_SIZE];
    name = short_name(name, buffer);
    *field = (struct subfield){.whole = true};
    if (!spelling_find(name, translator->bridge->schema, &field->spelling) &&
        !find_tunnel_field(translator->pipeline, name, &field->spelling))
        return false;
    weir_field own = field->spelling.field;
    switch (field->spelling.notation) {
    case NOTATION_IFACE:
        return false;
    case NOTATION_XREG:
    case NOTATION_XXREG:
        for (unsigned i = field->spelling.notation == NOTATION_XREG ? 2 : 4; i-- > 0;)
            add_part(field, own + i, 0, REGISTER_BITS);
        break;
    case NOTATION_VLAN_TCI:
        add_part(field, own, 0, weir_field_bits(own));
        add_part(field, WEIR_FIELD_VLAN_PCP, 0, weir_field_bits(WEIR_FIELD_VLAN_PCP));
        break;
    case NOTATION_VLAN_ID:
    case NOTATION_VLAN_VID:
        add_part(field, own, 0, weir_field_bits(own) - 1);
        break;
    case NOTATION_TOS:
        add_part(field, NO_FIELD, 0, ECN_BITS);
        add_part(field, own, 0, weir_field_bits(own));
        break;
    default:
        add_part(field, own, 0, span_is(name, "in_port") ? 16 : weir_field_bits(own));
    }
    return true;
}

static void narrow(struct subfield *field, unsigned first, unsigned end)
{
    struct subfield wide = *field;
    *field = (struct subfield){.spelling = wide.spelling, .whole = end - first == wide.bits};
    unsigned start = 0;
    for (size_t i = 0; i < wide.part_count; start += wide.parts[i++].bits) {
        unsigned low = MAX(first, start);
        unsigned high = MIN(end, start + wide.parts[i].bits);
        if (low < high)
            add_part(field, wide.parts[i].field, low - start, high - low);
    }
}

weir_status ovs_subfield(const struct scope *scope, struct span text, struct subfield *field)
{
    struct span name = text;
    struct span range = {text.end, text.end};
    bool closed = !span_split(&name, '[', &range) || (span_length(range) && *--range.end == ']');
    if (!closed || !span_length(name) || !is_ascii_letter(*name.start))
        return ovs_fail(scope, text.start, "write FIELD, FIELD[BIT] or FIELD[FIRST..LAST]");
    if (!ovs_field_find(scope->translator, name, field)) {
        *field = (struct subfield){0};
        return WEIR_OK;
    }
    if (!span_length(range))
        return WEIR_OK;
    struct span last_text = range;
    bool dotted = !span_split(&range, '.', &last_text) || strip(&last_text, ".");
    u128 first;
    u128 last;
    if (!dotted || !scan_number(range, &first) || !scan_number(last_text, &last) || first > last)
        return ovs_fail(scope, range.start, "write the bits as [BIT] or [FIRST..LAST]");
    if (last < field->bits)
        narrow(field, (unsigned)first, (unsigned)last + 1);
    else if (span_starts_with(span_of(field->spelling.name), "tun_metadata"))
        *field = (struct subfield){0}; /* a Geneve option may be wider than its field here */
    else
        return ovs_fail(scope, last_text.start, "%s has only %u bits", field->spelling.name,
                        field->bits);
    return WEIR_OK;
}

/* Prerequisites */

/* Whether `field` is one of two values. Only MPLS changes a packet's type once it has matched. */
static const struct condition *is_either(const struct scope *scope, weir_field field, u128 first,
                                         u128 second)
{
    struct pipeline *pipeline = scope->pipeline;
    bool may_change =
        field == WEIR_FIELD_ETH_TYPE && ovs_needs(scope, NEEDS_MPLS_PUSH | NEEDS_MPLS_POP);
    const struct term *known = scope->match && !may_change ? match_find(scope->match, field) : NULL;
    if (known && known->low == known->high)
        return known->low == first || known->low == second ? NULL
                                                           : condition_any(pipeline, NULL, 0);
    const struct condition *condition = condition_equal(pipeline, field, first);
    return first == second
               ? condition
               : condition_or(pipeline, condition, condition_equal(pipeline, field, second));
}

const struct condition *ovs_meets(const struct scope *scope, enum need need)
{
    struct pipeline *pipeline = scope->pipeline;
    if (need == NEED_NOTHING)
        return NULL;
    if (need == NEED_VLAN)
        return condition_term(pipeline,
                              term_mask(WEIR_FIELD_VLAN_VID, WEIR_VLAN_PRESENT, WEIR_VLAN_PRESENT));
    if (need == NEED_ICMP)
        return condition_or(pipeline, ovs_meets(scope, NEED_ICMPV4), ovs_meets(scope, NEED_ICMPV6));
    const struct prerequisite *asked = prerequisite_of(need, NULL);
    u128 second = asked->values[asked->values[1] != 0];
    return condition_and(pipeline, ovs_meets(scope, asked->parent),
                         is_either(scope, asked->field, asked->values[0], second));
}

static bool is_port(weir_field field)
{
    return field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT;
}

const struct condition *ovs_has_field(const struct scope *scope, const struct subfield *field)
{
    struct pipeline *pipeline = scope->pipeline;
    weir_field own = field->spelling.field;
    const struct condition *condition = ovs_meets(scope, field->spelling.need);
    if (is_port(own) && field->spelling.need == NEED_IP) {
        const struct condition *protocols[] = {
            ovs_meets(scope, NEED_TCP), ovs_meets(scope, NEED_UDP), ovs_meets(scope, NEED_SCTP)};
        condition = condition_any(pipeline, protocols, COUNT_OF(protocols));
    }
    if (!is_port(own) && own != WEIR_FIELD_ICMP_TYPE && own != WEIR_FIELD_ICMP_CODE)
        return condition;
    if (scope->match && (match_get(scope->match, own).low > 0 ||
                         match_get(scope->match, WEIR_FIELD_DST_PORT).low > 0))
        return condition;
    return condition_and(pipeline, condition, condition_of_fragments(pipeline, false));
}

/* Reading and writing */

void ovs_after_write(struct scope *scope, struct slice written)
{
    if (written.field <= WEIR_FIELD_DST_PORT)
        ovs_after_tuple_write(scope, written.field);
    if (written.field != WEIR_FIELD_IN_PORT)
        return;
    struct slice high = {WEIR_FIELD_IN_PORT, 16, 16};
    build_set(scope->builder, high, 0);
    build_if(scope->builder, condition_term(scope->pipeline,
                                            term_range(WEIR_FIELD_IN_PORT,
                                                       OVS_SHORT_PORT_FIRST_RESERVED, UINT16_MAX)));
    build_set(scope->builder, high, UINT16_MAX);
    build_end(scope->builder);
}

void ovs_build_set(struct scope *scope, const struct subfield *to, u128 value, u128 mask)
{
    if (to->spelling.field == WEIR_FIELD_IN_PORT && to->whole && !(~mask & low_bits(to->bits))) {
        build_set(scope->builder, slice_of(WEIR_FIELD_IN_PORT), widen_port((uint32_t)value));
        return;
    }
    unsigned start = 0;
    for (size_t i = 0; i < to->part_count; start += to->parts[i++].bits) {
        struct slice part = to->parts[i];
        u128 own_mask = mask >> start << part.offset & slice_mask(part);
        if (part.field == NO_FIELD || !own_mask)
            continue;
        build_set_masked(scope->builder, part.field, value >> start << part.offset & own_mask,
                         own_mask);
        ovs_after_write(scope, part);
    }
}

void ovs_build_write(struct scope *scope, const struct subfield *to, struct slice from)
{
    for (size_t i = 0; i < to->part_count; from.offset += to->parts[i++].bits) {
        struct slice part = to->parts[i];
        if (part.field == NO_FIELD)
            continue;
        from.bits = part.bits;
        build_copy(scope->builder, part, from);
        ovs_after_write(scope, part);
    }
}

struct slice ovs_build_read(struct scope *scope, const struct subfield *from)
{
    if (from->spelling.field == WEIR_FIELD_IN_PORT && ovs_needs(scope, NEEDS_PORT_NAMES)) {
        build_if(scope->builder, condition_term(scope->pipeline, term_range(WEIR_FIELD_IN_PORT,
                                                                            FIRST_UNNUMBERED_PORT,
                                                                            LAST_UNNUMBERED_PORT)));
        build_emit(scope->builder, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                                 .detail = "the number of a named port"});
        build_end(scope->builder);
    }
    if (from->part_count == 1 && from->parts[0].field != NO_FIELD)
        return from->parts[0];
    struct slice to = {ovs_private(scope->pipeline, "operand", 128), 0, 0};
    for (size_t i = 0; i < from->part_count; to.offset += from->parts[i++].bits) {
        to.bits = from->parts[i].bits;
        if (from->parts[i].field == NO_FIELD)
            build_set(scope->builder, to, 0);
        else
            build_copy(scope->builder, to, from->parts[i]);
    }
    return (struct slice){to.field, 0, (uint16_t)from->bits};
}
