/* The ct action. It may commit the connection, and then leaves the packet untracked. With a table,
 * a copy of the packet is looked up, and starts a new pass there.
 *
 * NAT changes the packet in the datapath, and the flows see that only in the next pass. Where a
 * flow could tell, the real addresses and ports are kept in variables until the packet is sent. */
#include "formats/pipeline/ovs/translator.h"

struct ct {
    bool commits;
    bool has_nat;
    bool has_range;
    bool not_modelled;
    struct nat nat;
    struct span exec;
    struct subfield zone_field;
    uint64_t zone;
    char table[OVS_NAME_SIZE];
};

/* The addresses and ports are the first fields. */
enum { TUPLE_FIELDS = WEIR_FIELD_DST_PORT + 1 };

static struct slice real_value(struct pipeline *pipeline, weir_field field)
{
    char name[OVS_NAME_SIZE];
    snprintf(name, sizeof name, "real %s", weir_field_name(field));
    return slice_of(ovs_private(pipeline, name, weir_field_bits(field)));
}

static weir_field has_real_values(struct pipeline *pipeline)
{
    return ovs_private(pipeline, "has real values", 1);
}

void ovs_build_late_nat(struct builder *builder)
{
    struct pipeline *pipeline = builder->pipeline;
    build_if(builder, condition_equal(pipeline, has_real_values(pipeline), 1));
    for (weir_field field = 0; field < TUPLE_FIELDS; field++)
        build_copy(builder, slice_of(field), real_value(pipeline, field));
    build_set(builder, slice_of(has_real_values(pipeline)), 0);
    build_end(builder);
}

void ovs_after_tuple_write(struct scope *scope, weir_field field)
{
    build_conntrack_forget(scope->builder, &scope->translator->conntrack);
    if (ovs_needs(scope, NEEDS_LATE_NAT))
        build_copy(scope->builder, real_value(scope->pipeline, field), slice_of(field));
}

static void build_late_translation(struct scope *scope, const struct nat *nat)
{
    struct builder *builder = scope->builder;
    for (weir_field field = 0; field < TUPLE_FIELDS; field++)
        build_push(builder, slice_of(field));
    ovs_build_late_nat(builder);
    build_conntrack_nat(builder, &scope->translator->conntrack, nat);
    build_remark(builder, "until the next pass, flows see the packet as it was before NAT");
    build_set(builder, slice_of(has_real_values(scope->pipeline)), 1);
    for (weir_field field = TUPLE_FIELDS; field-- > 0;) {
        build_copy(builder, real_value(scope->pipeline, field), slice_of(field));
        build_pop(builder, slice_of(field));
    }
}

/* Takes "192.0.2.1", "[2001:db8::1]", or an IPv6 address that no port follows. */
static bool take_address(struct span *text, bool is_ipv6, u128 *address)
{
    bool bracketed = span_length(*text) && *text->start == '[';
    struct span own = {text->start + bracketed, text->start + bracketed};
    while (own.end < text->end && *own.end != ']' && *own.end != '-' &&
           (is_ipv6 || *own.end != ':'))
        own.end++;
    if (bracketed && (own.end == text->end || *own.end != ']'))
        return false;
    text->start = own.end + bracketed;
    return is_ipv6 ? scan_ipv6(own, address) : scan_ipv4(own, address);
}

/* "ADDRESS[-ADDRESS][:PORT[-PORT]]" */
static bool scan_range(struct span text, struct nat *nat)
{
    struct span first = text;
    struct span rest;
    u128 address;
    span_split(&first, ':', &rest);
    span_split(&first, '-', &rest);
    nat->is_ipv6 = !scan_ipv4(first, &address);
    nat->has_address = true;
    if (!take_address(&text, nat->is_ipv6, &nat->low))
        return false;
    nat->high = nat->low;
    if (span_length(text) && *text.start == '-' &&
        (text.start++, !take_address(&text, nat->is_ipv6, &nat->high)))
        return false;
    if (!span_length(text))
        return nat->low <= nat->high;
    if (*text.start++ != ':')
        return false;
    u128 ports[2];
    rest = text;
    span_split(&text, '-', &rest);
    if (!scan_number(text, &ports[0]) || !scan_number(rest, &ports[1]) || ports[1] > UINT16_MAX)
        return false;
    nat->low_port = (uint16_t)ports[0];
    nat->high_port = (uint16_t)ports[1];
    return nat->low <= nat->high && ports[0] <= ports[1];
}

static weir_status read_nat(const struct scope *scope, struct span arguments, struct ct *ct)
{
    ct->has_nat = true;
    for (struct ovs_item item; ovs_item_next(&arguments, &item);) {
        if (!span_among(item.name, "src dst")) {
            ct->not_modelled |= !span_among(item.whole, "persistent hash random");
            continue;
        }
        ct->nat.of_source = span_is(item.name, "src");
        ct->nat.origin = scope->origin;
        if (!span_length(item.value))
            continue;
        if (!scan_range(item.value, &ct->nat))
            return ovs_fail(scope, item.value.start, "write ADDRESS[-ADDRESS][:PORT[-PORT]]");
        /* The address of all zeros only keeps the ports from colliding. */
        ct->has_range = ct->nat.high != 0;
    }
    return WEIR_OK;
}

static weir_status read_argument(const struct scope *scope, const struct ovs_item *item,
                                 struct ct *ct)
{
    if (span_is(item->name, "table"))
        return ovs_table(scope, item->value, ct->table);
    if (span_is(item->name, "nat"))
        return read_nat(scope, item->value, ct);
    if (span_is(item->name, "zone")) {
        if (!span_length(item->value) || is_digit(*item->value.start))
            return ovs_number(scope, item, item->value, UINT16_MAX, &ct->zone);
        TRY(ovs_subfield(scope, item->value, &ct->zone_field));
        ct->not_modelled |= !ct->zone_field.bits;
    } else if (span_is(item->name, "exec")) {
        /* A nat that was given after exec is printed inside it. */
        struct span rest = ct->exec = item->value;
        for (struct ovs_item action; ovs_item_next(&rest, &action);)
            if (span_is(action.name, "nat"))
                TRY(read_nat(scope, action.value, ct));
    } else if (span_is(item->whole, "commit")) {
        ct->commits = true;
    } else {
        ct->not_modelled |= !span_among(item->name, "force alg");
    }
    return WEIR_OK;
}

static void set_zone(struct scope *scope, const struct ct *ct)
{
    struct slice zone = conntrack_zone(&scope->translator->conntrack);
    if (ct->zone_field.bits)
        build_copy(scope->builder, zone, ovs_build_read(scope, &ct->zone_field));
    else
        build_set(scope->builder, zone, ct->zone);
}

static weir_status commit(struct scope *scope, const struct ct *ct)
{
    const struct conntrack *conntrack = &scope->translator->conntrack;
    struct builder *builder = scope->builder;
    bool forks = *ct->table;
    bool shows = ct->commits && conntrack->remembered;
    if (shows || (ct->has_nat && !forks))
        build_conntrack_join(builder, conntrack);
    if (ct->has_nat && !forks)
        build_conntrack_existing_nat(builder, conntrack);
    struct span rest = ct->exec;
    for (struct ovs_item action; rest.start && ovs_item_next(&rest, &action);)
        if (!span_is(action.name, "nat"))
            TRY(ovs_translate_list(*scope, action.whole));
    if (shows && ct->has_range && ovs_needs(scope, NEEDS_LATE_NAT))
        build_late_translation(scope, &ct->nat);
    else if (shows && ct->has_range)
        build_conntrack_nat(builder, conntrack, &ct->nat);
    if (shows)
        build_conntrack_commit(builder, conntrack);
    return WEIR_OK;
}

weir_status ovs_ct(struct scope *scope, const struct ovs_item *item)
{
    const struct conntrack *conntrack = &scope->translator->conntrack;
    struct builder *builder = scope->builder;
    struct ct ct = {0};
    struct span rest = item->value;
    for (struct ovs_item argument; ovs_item_next(&rest, &argument);)
        TRY(read_argument(scope, &argument, &ct));
    if (ct.not_modelled)
        TRY(ovs_not_modelled(scope, "an argument of the action", item->whole));
    set_zone(scope, &ct);
    TRY(commit(scope, &ct));
    build_conntrack_clear(builder, conntrack);
    if (!*ct.table)
        return WEIR_OK;
    build_clone(builder);
    if (ovs_needs(scope, NEEDS_LATE_NAT))
        ovs_build_late_nat(builder);
    build_if(builder, conntrack_is_exhausted(conntrack));
    build_remark(builder, "the packet is recirculated too often, and this copy is dropped");
    build_else(builder);
    build_conntrack_lookup(builder, conntrack);
    if (ct.has_nat)
        build_conntrack_existing_nat(builder, conntrack);
    ovs_build_pass(scope->translator, builder, ct.table);
    build_end(builder);
    build_end(builder);
    return WEIR_OK;
}

weir_status ovs_ct_clear(struct scope *scope, const struct ovs_item *item)
{
    (void)item;
    build_conntrack_clear(scope->builder, &scope->translator->conntrack);
    return WEIR_OK;
}
