/* The action set: actions that are put aside, and run in a fixed order when the tables are done.
 *
 * It has a *slot* for each kind of action, which holds the last one written. Here each slot is a
 * variable with the number of an *entry*, and a hidden table has a rule for each entry. Writes to
 * fields add up instead, so their slot is a log of entries, with the latest in the lowest bits.
 * The buckets of a group are action sets too, but their order is settled as they are read. */
#include "formats/pipeline/ovs/translator.h"

enum { ENTRY_BITS = 16, LOG_BITS = 128 };

/* In the order in which they run. Of those from SLOT_GROUP on, only the first that is filled does,
 * and without any of them nothing runs. */
enum slot { SLOT_FIELDS = 6, SLOT_GROUP, SLOT_OUTPUT, SLOT_COUNT = 12 };

static const char *const slot_actions[SLOT_COUNT] = {
    "pop_vlan strip_vlan",
    "pop_mpls",
    "push_mpls",
    "push_vlan",
    "dec_ttl",
    "dec_mpls_ttl",
    [SLOT_FIELDS] =
        ("set_field load move set_tunnel set_tunnel64 set_queue mod_dl_src mod_dl_dst "
         "mod_nw_src mod_nw_dst mod_nw_tos mod_nw_ecn mod_nw_ttl set_nw_ttl mod_tp_src "
         "mod_tp_dst mod_vlan_vid mod_vlan_pcp set_vlan_vid set_vlan_pcp set_mpls_label "
         "set_mpls_tc set_mpls_ttl encap decap dec_nsh_ttl"),
    [SLOT_GROUP] = "group",
    [SLOT_OUTPUT] = "output controller",
    "resubmit",
    "ct_clear",
    "ct",
};

#define ACTIONS_WITHOUT_SLOT                                                                       \
    "drop clone learn note exit push pop bundle bundle_load multipath enqueue sample pop_queue "   \
    "fin_timeout meter check_pkt_larger delete_field goto_table write_actions clear_actions "      \
    "write_metadata conjunction"

/* SLOT_COUNT for an action that a set cannot hold. One that is not known counts as an output. */
static enum slot slot_of(const struct ovs_item *item)
{
    bool is_output = span_is(item->name, "output");
    if (span_among(item->name, ACTIONS_WITHOUT_SLOT) ||
        (is_output && memchr(item->value.start, '[', span_length(item->value))) ||
        ((is_output || span_is(item->name, "controller")) && *item->name.end == '('))
        return SLOT_COUNT;
    for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
        if (span_among(item->name, slot_actions[slot]))
            return slot;
    return SLOT_OUTPUT;
}

weir_status ovs_translate_as_set(struct scope scope, const struct ovs_item *items, size_t count)
{
    const struct ovs_item *last[SLOT_COUNT + 1] = {0};
    for (size_t i = 0; i < count; i++) {
        enum slot slot = slot_of(&items[i]);
        if (slot == SLOT_COUNT && !span_among(items[i].name, "drop note"))
            build_remark(scope.builder, "the switch ignores an action that a bucket cannot hold");
        last[slot] = &items[i];
    }
    enum slot final = SLOT_GROUP;
    while (final < SLOT_COUNT && !last[final])
        final++;
    if (final == SLOT_COUNT)
        return WEIR_OK;
    scope.open_blocks = 0;
    for (enum slot slot = 0; slot < SLOT_FIELDS; slot++)
        if (last[slot])
            TRY(ovs_translate_action(&scope, last[slot]));
    for (size_t i = 0; i < count; i++)
        if (slot_of(&items[i]) == SLOT_FIELDS)
            TRY(ovs_translate_action(&scope, &items[i]));
    TRY(ovs_translate_action(&scope, last[final]));
    ovs_end_list(&scope);
    return WEIR_OK;
}

struct slot_name {
    char text[OVS_NAME_SIZE];
};

static struct slot_name name_slot(enum slot slot)
{
    struct slot_name name;
    snprintf(name.text, sizeof name.text, "(action set slot %d)", slot);
    return name;
}

static weir_field slot_variable(struct pipeline *pipeline, enum slot slot)
{
    return ovs_private(pipeline, name_slot(slot).text, slot == SLOT_FIELDS ? LOG_BITS : ENTRY_BITS);
}

/* The field by which the slot's table finds an entry. */
static weir_field slot_key(struct pipeline *pipeline, enum slot slot)
{
    return slot == SLOT_FIELDS ? ovs_private(pipeline, "logged entry", ENTRY_BITS)
                               : slot_variable(pipeline, slot);
}

/* Translates those of `actions` that belong in `slot`. If a TTL runs out, the rest of the set is
 * skipped, and so an entry that gets to its end says so. */
static weir_status translate_entry(struct scope scope, enum slot slot, struct span actions)
{
    scope.table = NULL;
    scope.match = NULL;
    scope.rest = (struct span){actions.end, actions.end};
    scope.open_blocks = 0;
    struct slice skip = slice_of(ovs_private(scope.pipeline, "skip the action set", 1));
    bool may_skip = span_starts_with(span_of(slot_actions[slot]), "dec_");
    if (may_skip)
        build_set(scope.builder, skip, 1);
    if (slot >= SLOT_GROUP)
        build_call_hidden(scope.builder, "(empty the action set)");
    for (struct ovs_item item; ovs_item_next(&actions, &item);) {
        if (slot_of(&item) != slot)
            continue;
        char remark[4 * OVS_NAME_SIZE];
        snprintf(remark, sizeof remark, "from the action set: %.*s", SPAN_ARGS(item.whole));
        build_remark(scope.builder, remark);
        TRY(ovs_translate_action(&scope, &item));
    }
    if (may_skip)
        build_set(scope.builder, skip, 0);
    ovs_end_list(&scope);
    return WEIR_OK;
}

/* Entries count from 1. */
static weir_status find_entry(struct scope *scope, enum slot slot, struct span actions,
                              uint32_t *entry)
{
    struct translator *translator = scope->translator;
    uint32_t count = translator->set_entries.count;
    uint32_t id = symbols_add(&translator->set_entries, slot, actions.start, span_length(actions));
    if (id == NO_ID)
        return memory_error(&scope->pipeline->memory, translator->error);
    *entry = id + 1;
    if (*entry > low_bits(ENTRY_BITS))
        return error_set(translator->error, WEIR_ERROR_LIMIT,
                         "write_actions may write at most %d different actions", UINT16_MAX);
    translator->used_slots |= 1U << slot;
    if (id < count)
        return WEIR_OK;
    struct builder builder = {.pipeline = scope->pipeline};
    struct scope inner = *scope;
    inner.builder = &builder;
    weir_status status = translate_entry(inner, slot, actions);
    struct term term = term_range(slot_key(scope->pipeline, slot), *entry, *entry);
    if (status == WEIR_OK)
        builder_add_hidden_rule(&builder, name_slot(slot).text, &term);
    builder_free(&builder);
    return status;
}

static weir_status log_writes(struct scope *scope, struct span actions)
{
    struct builder *builder = scope->builder;
    uint32_t entry;
    TRY(find_entry(scope, SLOT_FIELDS, actions, &entry));
    weir_field log = slot_variable(scope->pipeline, SLOT_FIELDS);
    enum { KEPT = LOG_BITS - ENTRY_BITS };
    build_if(builder, condition_term(scope->pipeline, term_range(log, (u128)1 << KEPT, ~(u128)0)));
    build_emit(builder, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                      .detail = "more than 8 write_actions that set fields"});
    build_end(builder);
    build_copy(builder, (struct slice){log, ENTRY_BITS, KEPT}, (struct slice){log, 0, KEPT});
    build_set(builder, (struct slice){log, 0, ENTRY_BITS}, entry);
    return WEIR_OK;
}

/* The field actset_output has the set's output port, unless the set has a group. */
static weir_status track_output(struct scope *scope, enum slot slot, const struct ovs_item *item)
{
    struct slice field = slice_of(WEIR_FIELD_ACTSET_OUTPUT);
    if (slot == SLOT_GROUP)
        build_set(scope->builder, field, 0);
    if (slot != SLOT_OUTPUT)
        return WEIR_OK;
    uint32_t port;
    TRY(ovs_port(scope, span_is(item->name, "output") ? item->value : item->name, &port));
    build_if(scope->builder,
             condition_equal(scope->pipeline, slot_variable(scope->pipeline, SLOT_GROUP), 0));
    build_set(scope->builder, field, port);
    build_end(scope->builder);
    return WEIR_OK;
}

weir_status ovs_write_actions(struct scope *scope, const struct ovs_item *item)
{
    struct span rest = item->value;
    struct span writes = {0};
    for (struct ovs_item action; ovs_item_next(&rest, &action);) {
        enum slot slot = slot_of(&action);
        if (slot == SLOT_COUNT && !span_is(action.name, "drop"))
            return ovs_fail(scope, action.whole.start, "an action set cannot hold %.*s",
                            SPAN_ARGS(action.whole));
        if (slot == SLOT_FIELDS)
            writes =
                (struct span){writes.start ? writes.start : action.whole.start, action.whole.end};
        if (slot == SLOT_FIELDS || slot == SLOT_COUNT)
            continue;
        uint32_t entry;
        TRY(find_entry(scope, slot, action.whole, &entry));
        build_set(scope->builder, slice_of(slot_variable(scope->pipeline, slot)), entry);
        if (ovs_needs(scope, NEEDS_ACTSET_OUTPUT))
            TRY(track_output(scope, slot, &action));
    }
    return writes.start ? log_writes(scope, writes) : WEIR_OK;
}

weir_status ovs_clear_actions(struct scope *scope, const struct ovs_item *item)
{
    (void)item;
    if (ovs_needs(scope, NEEDS_ACTION_SET))
        build_call_hidden(scope->builder, "(empty the action set)");
    if (ovs_needs(scope, NEEDS_ACTSET_OUTPUT))
        build_set(scope->builder, slice_of(WEIR_FIELD_ACTSET_OUTPUT), 0);
    return WEIR_OK;
}

static void run_log(struct builder *builder)
{
    struct pipeline *pipeline = builder->pipeline;
    for (unsigned offset = LOG_BITS; offset;) {
        offset -= ENTRY_BITS;
        build_copy(
            builder, slice_of(slot_key(pipeline, SLOT_FIELDS)),
            (struct slice){slot_variable(pipeline, SLOT_FIELDS), (uint16_t)offset, ENTRY_BITS});
        build_call_hidden(builder, name_slot(SLOT_FIELDS).text);
    }
}

static const struct condition *is_empty(struct pipeline *pipeline, enum slot slot)
{
    return condition_equal(pipeline, slot_variable(pipeline, slot), 0);
}

static void run_slot(struct builder *builder, enum slot slot)
{
    struct pipeline *pipeline = builder->pipeline;
    if (slot == SLOT_FIELDS) {
        run_log(builder);
    } else if (slot < SLOT_FIELDS) {
        build_call_hidden(builder, name_slot(slot).text);
        if (!span_starts_with(span_of(slot_actions[slot]), "dec_"))
            return;
        build_if(builder,
                 condition_equal(pipeline, ovs_private(pipeline, "skip the action set", 1), 1));
        build_return(builder);
        build_end(builder);
    } else {
        build_if(builder, condition_not(pipeline, is_empty(pipeline, slot)));
        build_call_hidden(builder, name_slot(slot).text);
        build_return(builder);
        build_end(builder);
    }
}

void ovs_build_action_set(struct translator *translator)
{
    struct pipeline *pipeline = translator->pipeline;
    struct builder builder = {.pipeline = pipeline};
    const struct condition *has_no_end = NULL;
    for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
        if (!(translator->used_slots >> slot & 1))
            continue;
        build_set(&builder, slice_of(slot_variable(pipeline, slot)), 0);
        if (slot >= SLOT_GROUP)
            has_no_end = condition_and(pipeline, has_no_end, is_empty(pipeline, slot));
    }
    builder_add_hidden_rule(&builder, "(empty the action set)", NULL);

    build_if(&builder, has_no_end);
    build_return(&builder);
    build_end(&builder);
    for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
        if (translator->used_slots >> slot & 1)
            run_slot(&builder, slot);
    builder_add_hidden_rule(&builder, "(action set)", NULL);
    builder_free(&builder);
}
