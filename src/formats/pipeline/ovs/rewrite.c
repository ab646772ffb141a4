/* The actions that write fields. One has no effect on a packet that lacks its field. */
#include <inttypes.h>

#include "formats/pipeline/ovs/translator.h"
#include "formats/syntax/value_parse.h"

static weir_status split_operands(const struct scope *scope, const struct ovs_item *item,
                                  struct span *from, struct span *to)
{
    *from = item->value;
    if (!ovs_split_arrow(from, to) || !span_length(*from) || !span_length(*to))
        return ovs_fail(scope, item->whole.start, "write %.*s:SOURCE->DESTINATION",
                        SPAN_ARGS(item->name));
    return WEIR_OK;
}

static weir_status set_value(struct scope *scope, const struct subfield *field, struct span text)
{
    if (!span_length(text))
        return ovs_fail(scope, text.start, "the value for %s is missing", field->spelling.name);
    if (field->spelling.field == WEIR_FIELD_IN_PORT) {
        uint32_t port;
        TRY(ovs_port(scope, text, &port));
        build_set(scope->builder, slice_of(WEIR_FIELD_IN_PORT), port);
        return WEIR_OK;
    }
    struct value_terms value;
    TRY(value_parse(scope->line->text, text, &field->spelling, &value, scope->translator->error));
    build_if(scope->builder, ovs_has_field(scope, field));
    for (const struct term *term = value.terms; term < value.terms + value.count; term++) {
        if (!term_is_ternary(term))
            return ovs_fail(scope, text.start, "a field is set to one value, not to a range");
        build_set_masked(scope->builder, term->field, term->low, term_fixed_bits(term));
        ovs_after_write(scope, slice_of(term->field));
    }
    build_end(scope->builder);
    return WEIR_OK;
}

weir_status ovs_set_named(struct scope *scope, const char *name, struct span value)
{
    struct subfield field;
    ovs_field_find(scope->translator, span_of(name), &field);
    return set_value(scope, &field, value);
}

static bool is_too_wide(const struct subfield *field, struct span value)
{
    struct span mask;
    span_split(&value, '/', &mask);
    return span_starts_with(span_of(field->spelling.name), "tun_metadata") &&
           span_length(value) > strlen("0x") + 128 / 4;
}

weir_status ovs_set_field(struct scope *scope, const struct ovs_item *item)
{
    struct span value;
    struct span name;
    struct subfield field;
    TRY(split_operands(scope, item, &value, &name));
    TRY(ovs_subfield(scope, name, &field));
    if (!field.bits || is_too_wide(&field, value))
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    if (!field.whole)
        return ovs_fail(scope, name.start, "set_field takes a whole field; load takes some bits");
    return set_value(scope, &field, value);
}

weir_status ovs_load(struct scope *scope, const struct ovs_item *item)
{
    struct span text;
    struct span name;
    struct subfield field;
    TRY(split_operands(scope, item, &text, &name));
    TRY(ovs_subfield(scope, name, &field));
    if (!field.bits || is_too_wide(&field, text))
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    u128 value;
    TRY(number_parse(scope->line->text, text, "load", low_bits(field.bits), &value,
                     scope->translator->error));
    build_if(scope->builder, ovs_has_field(scope, &field));
    ovs_build_set(scope, &field, value, low_bits(field.bits));
    build_end(scope->builder);
    return WEIR_OK;
}

weir_status ovs_delete_field(struct scope *scope, const struct ovs_item *item)
{
    struct subfield field;
    TRY(ovs_subfield(scope, item->value, &field));
    if (!field.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    ovs_build_set(scope, &field, 0, low_bits(field.bits));
    return WEIR_OK;
}

static bool is_whole_port(const struct subfield *field)
{
    return field->spelling.field == WEIR_FIELD_IN_PORT && field->whole;
}

weir_status ovs_move(struct scope *scope, const struct ovs_item *item)
{
    struct span texts[2];
    struct subfield from;
    struct subfield to;
    TRY(split_operands(scope, item, &texts[0], &texts[1]));
    TRY(ovs_subfield(scope, texts[0], &from));
    TRY(ovs_subfield(scope, texts[1], &to));
    if (!from.bits || !to.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    if (from.bits != to.bits)
        return ovs_fail(scope, item->value.start, "the source has %u bits, and the destination %u",
                        from.bits, to.bits);
    build_if(scope->builder, condition_and(scope->pipeline, ovs_has_field(scope, &from),
                                           ovs_has_field(scope, &to)));
    struct slice source = ovs_build_read(scope, &from);
    if (to.part_count > 1 && from.part_count == 1) {
        /* The first part that is written may be where the rest comes from. */
        struct slice copy = {ovs_private(scope->pipeline, "operand", 128), 0, source.bits};
        build_copy(scope->builder, copy, source);
        source = copy;
    }
    ovs_build_write(scope, &to, source);
    build_end(scope->builder);
    return WEIR_OK;
}

/* Whether the list's next use of the stack pops the same field. */
static bool is_popped_next(struct span rest, struct span field)
{
    struct ovs_item item;
    while (ovs_item_next(&rest, &item) && !span_among(item.name, "push pop"))
        continue;
    return span_is(item.name, "pop") && span_length(item.value) == span_length(field) &&
           memcmp(item.value.start, field.start, span_length(field)) == 0;
}

weir_status ovs_push(struct scope *scope, const struct ovs_item *item)
{
    struct subfield field;
    TRY(ovs_subfield(scope, item->value, &field));
    if (!field.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    /* A port that is only put aside keeps all our 32 bits, and so needs no number. */
    scope->port_on_stack = is_whole_port(&field) && is_popped_next(scope->rest, item->value);
    build_push(scope->builder,
               scope->port_on_stack ? slice_of(WEIR_FIELD_IN_PORT) : ovs_build_read(scope, &field));
    return WEIR_OK;
}

weir_status ovs_pop(struct scope *scope, const struct ovs_item *item)
{
    struct subfield field;
    TRY(ovs_subfield(scope, item->value, &field));
    if (!field.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    if (scope->port_on_stack) {
        build_pop(scope->builder, slice_of(WEIR_FIELD_IN_PORT));
        scope->port_on_stack = false;
        return WEIR_OK;
    }
    /* Reading first keeps the field as it is if the stack is empty. */
    bool in_place = field.part_count == 1 && field.parts[0].field != NO_FIELD;
    struct slice place = in_place ? field.parts[0] : ovs_build_read(scope, &field);
    build_pop(scope->builder, place);
    if (in_place)
        ovs_after_write(scope, place);
    else
        ovs_build_write(scope, &field, place);
    return WEIR_OK;
}

/* If the TTL has run out, the rest of this list is skipped, but not that of its caller. */
weir_status ovs_dec_ttl(struct scope *scope, const struct ovs_item *item)
{
    struct builder *builder = scope->builder;
    struct span rest = item->value;
    uint64_t id;
    for (struct ovs_item controller; ovs_item_next(&rest, &controller);)
        TRY(ovs_number(scope, item, controller.whole, UINT16_MAX, &id));
    bool is_ip = span_is(item->name, "dec_ttl");
    weir_field ttl = is_ip ? WEIR_FIELD_IP_TTL : WEIR_FIELD_MPLS_TTL;
    const struct condition *has_ttl = ovs_meets(scope, is_ip ? NEED_IP : NEED_MPLS);
    build_if(builder, condition_and(scope->pipeline, has_ttl,
                                    condition_term(scope->pipeline, term_range(ttl, 0, 1))));
    build_remark(builder, "the TTL has run out, so the rest of these actions is skipped");
    ovs_build_emit(scope,
                   (struct emit){.fate = WEIR_PIPELINE_CONTROLLER, .detail = "reason=invalid_ttl"});
    build_else(builder);
    TRY(ovs_keep_open(scope, item, false));
    build_if(builder, has_ttl);
    build_add(builder, slice_of(ttl), -1);
    build_end(builder);
    return WEIR_OK;
}

/* A packet may give its length as pkt_len, as one from a capture does. The datapath makes the test,
 * and runs the rest of the list as it does a clone. */
weir_status ovs_check_pkt_larger(struct scope *scope, const struct ovs_item *item)
{
    struct pipeline *pipeline = scope->pipeline;
    struct span before = item->tail;
    struct span name;
    if (!ovs_split_arrow(&before, &name) || span_length(before))
        return ovs_fail(scope, item->whole.start, "write check_pkt_larger(LENGTH)->FIELD[BIT]");
    uint64_t length;
    struct subfield field;
    TRY(ovs_number(scope, item, item->value, UINT16_MAX, &length));
    TRY(ovs_subfield(scope, name, &field));
    if (field.bits != 1)
        return ovs_fail(scope, name.start, "check_pkt_larger writes one bit of a known field");
    build_clone(scope->builder);
    TRY(ovs_keep_open(scope, item, true));
    weir_field given = pipeline_variable(pipeline, "pkt_len", 32, 0);
    const struct condition *guess =
        ovs_unknown(scope, 0, "give the packet a pkt_len",
                    "the packet is longer than %" PRIu64 " bytes", length);
    build_if(scope->builder,
             condition_or(pipeline,
                          condition_term(pipeline, term_range(given, length + 1, UINT32_MAX)),
                          condition_and(pipeline, condition_equal(pipeline, given, 0), guess)));
    ovs_build_set(scope, &field, 1, 1);
    build_else(scope->builder);
    ovs_build_set(scope, &field, 0, 1);
    build_end(scope->builder);
    return WEIR_OK;
}

/* "multipath(FIELDS,BASIS,ALGORITHM,LINKS,ARGUMENT,DESTINATION)" */
weir_status ovs_multipath(struct scope *scope, const struct ovs_item *item)
{
    struct ovs_item arguments[7];
    struct span rest = item->value;
    size_t count = 0;
    while (count < COUNT_OF(arguments) && ovs_item_next(&rest, &arguments[count]))
        count++;
    if (count != 6)
        return ovs_fail(scope, item->whole.start, "multipath takes 6 arguments");
    uint64_t links;
    struct subfield field;
    TRY(ovs_number(scope, item, arguments[3].whole, UINT16_MAX + 1, &links));
    TRY(ovs_subfield(scope, arguments[5].whole, &field));
    if (!field.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    if (!links || links - 1 > low_bits(field.bits))
        return ovs_fail(scope, arguments[3].whole.start, "the field cannot hold %" PRIu64 " links",
                        links);
    char name[OVS_NAME_SIZE];
    snprintf(name, sizeof name, "the %" PRIu64 " links of multipath", links);
    struct unknown link = {UNKNOWN_CHOICE, name, .origin = scope->origin, .high = links - 1};
    struct slice pick = {ovs_private(scope->pipeline, "operand", 128), 0, (uint16_t)field.bits};
    build_load(scope->builder, pick, pipeline_unknown(scope->pipeline, link));
    ovs_build_write(scope, &field, pick);
    return WEIR_OK;
}
