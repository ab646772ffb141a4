/* VLAN tags and MPLS labels. The outermost of each is in the built-in fields. Those under it are in
 * variables that have Open vSwitch's names, and that leave with the packet. */
#include "formats/pipeline/ovs/translator.h"

enum { VLAN_ID_BITS = 12, IPV6_EXPLICIT_NULL = 2, USUAL_MPLS_TTL = 64, INNER_LABELS = 2 };

static weir_field leaving(struct pipeline *pipeline, const char *name, unsigned bits)
{
    return pipeline_variable(pipeline, name, bits, FIELD_LEAVES);
}

/* A tag's type is 0 for 802.1Q. */
static void move_tag(const struct translator *translator, struct builder *builder, bool inward)
{
    struct pipeline *pipeline = translator->pipeline;
    if (!(translator->needs & NEEDS_INNER_VLAN))
        return;
    weir_field inner = leaving(pipeline, "vlan_tci1", 16);
    struct slice pairs[3][2] = {
        {slice_of(WEIR_FIELD_VLAN_VID), {inner, 0, VLAN_ID_BITS + 1}},
        {slice_of(WEIR_FIELD_VLAN_PCP), {inner, VLAN_ID_BITS + 1, 3}},
    };
    size_t count = 2;
    if (translator->needs & NEEDS_VLAN_TYPE) {
        pairs[count][0] = slice_of(leaving(pipeline, "vlan_tpid", 16));
        pairs[count++][1] = slice_of(leaving(pipeline, "vlan_tpid1", 16));
    }
    for (size_t i = 0; i < count; i++) {
        build_copy(builder, pairs[i][inward], pairs[i][!inward]);
        build_set(builder, pairs[i][!inward], 0);
    }
}

weir_status ovs_push_vlan(struct scope *scope, const struct ovs_item *item)
{
    uint64_t type;
    TRY(ovs_number(scope, item, item->value, UINT16_MAX, &type));
    if (type != ETH_TYPE_VLAN && type != ETH_TYPE_SERVICE_VLAN)
        return ovs_fail(scope, item->value.start, "a VLAN tag's type is 0x8100 or 0x88a8");
    move_tag(scope->translator, scope->builder, true);
    build_set(scope->builder, slice_of(WEIR_FIELD_VLAN_VID), WEIR_VLAN_PRESENT);
    if (type != ETH_TYPE_VLAN)
        build_set(scope->builder, slice_of(leaving(scope->pipeline, "vlan_tpid", 16)), type);
    return WEIR_OK;
}

static void pop_tag(const struct translator *translator, struct builder *builder)
{
    if (translator->needs & NEEDS_INNER_VLAN) {
        move_tag(translator, builder, false);
        return;
    }
    build_set(builder, slice_of(WEIR_FIELD_VLAN_VID), 0);
    build_set(builder, slice_of(WEIR_FIELD_VLAN_PCP), 0);
}

weir_status ovs_pop_vlan(struct scope *scope, const struct ovs_item *item)
{
    (void)item;
    pop_tag(scope->translator, scope->builder);
    return WEIR_OK;
}

/* mod_vlan_vid and mod_vlan_pcp add a tag if there is none. set_vlan_vid and set_vlan_pcp do not.
 */
weir_status ovs_set_vlan(struct scope *scope, const struct ovs_item *item)
{
    bool is_id = span_among(item->name, "mod_vlan_vid set_vlan_vid");
    struct slice to = is_id ? (struct slice){WEIR_FIELD_VLAN_VID, 0, VLAN_ID_BITS}
                            : slice_of(WEIR_FIELD_VLAN_PCP);
    uint64_t value;
    TRY(ovs_number(scope, item, item->value, (uint64_t)low_bits(to.bits), &value));
    build_if(scope->builder,
             span_starts_with(item->name, "set") ? ovs_meets(scope, NEED_VLAN) : NULL);
    if (!is_id)
        build_set(scope->builder, to, value);
    build_set_masked(scope->builder, WEIR_FIELD_VLAN_VID, WEIR_VLAN_PRESENT | (is_id ? value : 0),
                     WEIR_VLAN_PRESENT | (is_id ? slice_mask(to) : 0));
    build_end(scope->builder);
    return WEIR_OK;
}

/* A packet whose outer tag lacks the bit that says that it is present leaves with no tags at all.
 */
void ovs_build_vlan_tidying(const struct translator *translator, struct builder *builder)
{
    build_if(builder, condition_term(translator->pipeline,
                                     term_mask(WEIR_FIELD_VLAN_VID, 0, WEIR_VLAN_PRESENT)));
    pop_tag(translator, builder);
    if (translator->needs & NEEDS_INNER_VLAN)
        pop_tag(translator, builder);
    build_end(builder);
}

/* MPLS. The fields of the packet under a label stay as they are, for when it is popped again. */

weir_field ovs_payload_unknown(struct pipeline *pipeline)
{
    return ovs_private(pipeline, "payload unknown", 1);
}

static weir_field pushed_first_label(struct pipeline *pipeline)
{
    return ovs_private(pipeline, "pushed the first label", 1);
}

static weir_field inner_label(struct pipeline *pipeline, unsigned index)
{
    return leaving(pipeline, index ? "mpls_lse2" : "mpls_lse1", 32);
}

/* Between the built-in fields and the first inner label, which is as on the wire. */
static void move_label(struct builder *builder, bool inward)
{
    static const weir_field fields[] = {WEIR_FIELD_MPLS_TTL, WEIR_FIELD_MPLS_BOS,
                                        WEIR_FIELD_MPLS_TC, WEIR_FIELD_MPLS_LABEL};
    struct slice part = {inner_label(builder->pipeline, 0), 0, 0};
    for (size_t i = 0; i < COUNT_OF(fields); i++, part.offset += part.bits) {
        struct slice outer = slice_of(fields[i]);
        part.bits = outer.bits;
        build_copy(builder, inward ? part : outer, inward ? outer : part);
    }
}

static void push_first_label(const struct scope *scope)
{
    struct builder *builder = scope->builder;
    struct pipeline *pipeline = scope->pipeline;
    build_set(builder, slice_of(pushed_first_label(pipeline)), 1);
    build_set(builder, slice_of(WEIR_FIELD_MPLS_BOS), 1);
    build_if(builder, ovs_meets(scope, NEED_IPV6));
    build_set(builder, slice_of(WEIR_FIELD_MPLS_LABEL), IPV6_EXPLICIT_NULL);
    build_end(builder);
    build_copy(builder, slice_of(WEIR_FIELD_MPLS_TC), slice_of(WEIR_FIELD_IP_DSCP));
    build_if(builder, condition_equal(pipeline, WEIR_FIELD_IP_TTL, 0));
    build_set(builder, slice_of(WEIR_FIELD_MPLS_TTL), USUAL_MPLS_TTL);
    build_else(builder);
    build_copy(builder, slice_of(WEIR_FIELD_MPLS_TTL), slice_of(WEIR_FIELD_IP_TTL));
    build_end(builder);
}

weir_status ovs_push_mpls(struct scope *scope, const struct ovs_item *item)
{
    struct builder *builder = scope->builder;
    struct pipeline *pipeline = scope->pipeline;
    uint64_t type;
    TRY(ovs_number(scope, item, item->value, UINT16_MAX, &type));
    if (type != ETH_TYPE_MPLS && type != ETH_TYPE_MPLS_MULTICAST)
        return ovs_fail(scope, item->value.start, "an MPLS label's type is 0x8847 or 0x8848");
    weir_field last = inner_label(pipeline, INNER_LABELS - 1);
    build_if(builder, condition_not(pipeline, condition_equal(pipeline, last, 0)));
    build_remark(builder, "Open vSwitch drops a packet that would get a fourth label");
    build_leave(builder, LABEL_STOP);
    build_end(builder);
    build_if(builder, ovs_meets(scope, NEED_MPLS));
    build_copy(builder, slice_of(last), slice_of(inner_label(pipeline, 0)));
    move_label(builder, true);
    build_set(builder, slice_of(WEIR_FIELD_MPLS_BOS), 0);
    build_else(builder);
    push_first_label(scope);
    build_end(builder);
    build_set(builder, slice_of(WEIR_FIELD_ETH_TYPE), type);
    return WEIR_OK;
}

weir_status ovs_pop_mpls(struct scope *scope, const struct ovs_item *item)
{
    struct builder *builder = scope->builder;
    struct pipeline *pipeline = scope->pipeline;
    uint64_t type;
    TRY(ovs_number(scope, item, item->value, UINT16_MAX, &type));
    weir_field first = inner_label(pipeline, 0);
    weir_field last = inner_label(pipeline, INNER_LABELS - 1);
    build_if(builder, ovs_meets(scope, NEED_MPLS));
    build_if(builder, condition_and(pipeline, condition_equal(pipeline, first, 0),
                                    condition_equal(pipeline, pushed_first_label(pipeline), 0)));
    build_set(builder, slice_of(ovs_payload_unknown(pipeline)), 1);
    build_end(builder);
    move_label(builder, false);
    build_copy(builder, slice_of(first), slice_of(last));
    build_set(builder, slice_of(last), 0);
    build_set(builder, slice_of(WEIR_FIELD_ETH_TYPE), type);
    build_end(builder);
    return WEIR_OK;
}
