/* The learn action changes nothing for its own packet, but it adds flows that a dump may lack. So
 * its table gets one more rule, for any such flow. That rule has the constants of the action, and
 * an unknown for each value that was taken from an earlier packet. */
#include <inttypes.h>

#include "base/hash.h"
#include "formats/pipeline/ovs/translator.h"
#include "formats/syntax/value_parse.h"

enum { MAX_SPECS_TEXT = 768 };

#define PARAMETERS                                                                                 \
    "table priority cookie idle_timeout hard_timeout fin_idle_timeout fin_hard_timeout "           \
    "send_flow_rem delete_learned limit result_dst"

struct learn {
    char table[OVS_NAME_SIZE];
    uint64_t priority;
    uint64_t limit;
    struct subfield result;
    char specs[MAX_SPECS_TEXT]; /* what is matched, which names the unknowns */
    uint64_t identity;          /* of that and the actions */
};

static weir_status read_parameters(const struct scope *scope, struct span rest, struct learn *learn)
{
    size_t length = 0;
    for (struct ovs_item item; ovs_item_next(&rest, &item);) {
        if (span_is(item.name, "table"))
            TRY(ovs_table(scope, item.value, learn->table));
        else if (span_is(item.name, "priority"))
            TRY(ovs_number(scope, &item, item.value, UINT16_MAX, &learn->priority));
        else if (span_is(item.name, "limit"))
            TRY(ovs_number(scope, &item, item.value, UINT32_MAX, &learn->limit));
        else if (span_is(item.name, "result_dst"))
            TRY(ovs_subfield(scope, item.value, &learn->result));
        if (span_among(item.name, PARAMETERS))
            continue;
        learn->identity = hash_bytes(learn->identity, item.whole.start, span_length(item.whole));
        if (!span_among(item.name, "load output") && length < sizeof learn->specs)
            length += (size_t)snprintf(learn->specs + length, sizeof learn->specs - length,
                                       "%s%.*s", length ? "," : "", SPAN_ARGS(item.whole));
    }
    return WEIR_OK;
}

/* "FIELD=VALUE" narrows the match. "FIELD" and "FIELD=FIELD" may have been any value. */
static weir_status match_spec(const struct scope *scope, const struct ovs_item *item,
                              weir_match *match)
{
    struct subfield field;
    struct value_terms value;
    TRY(ovs_subfield(scope, item->name, &field));
    if (!field.bits || !field.whole || !span_length(item->value) ||
        value_parse(scope->line->text, item->value, &field.spelling, &value, NULL) != WEIR_OK ||
        field.spelling.field == WEIR_FIELD_IN_PORT)
        return WEIR_OK;
    for (size_t i = 0; i < value.count; i++)
        TRY(match_set(match, value.terms[i], scope->translator->error));
    return WEIR_OK;
}

static weir_status load_spec(struct scope *scope, const struct ovs_item *item,
                             const struct learn *learn)
{
    struct span from = item->value;
    struct span to;
    struct subfield field;
    if (!ovs_split_arrow(&from, &to) || !span_length(from) || is_digit(*from.start))
        return ovs_load(scope, item);
    TRY(ovs_subfield(scope, to, &field));
    if (!field.bits)
        return ovs_not_modelled(scope, "a field of the action", item->whole);
    char name[2 * MAX_SPECS_TEXT];
    snprintf(name, sizeof name, "the %.*s that was learned into %.*s for %s", SPAN_ARGS(from),
             SPAN_ARGS(to), learn->specs);
    struct unknown value = {UNKNOWN_STATE, name, "--assume quiet", scope->origin,
                            .high = low_bits(field.bits)};
    struct slice place = {ovs_private(scope->pipeline, "operand", 128), 0, (uint16_t)field.bits};
    build_load(scope->builder, place, pipeline_unknown(scope->pipeline, value));
    ovs_build_write(scope, &field, place);
    return WEIR_OK;
}

static weir_status translate_specs(struct scope *scope, struct span rest, const struct learn *learn,
                                   weir_match *match)
{
    for (struct ovs_item item; ovs_item_next(&rest, &item);) {
        if (span_is(item.name, "load"))
            TRY(load_spec(scope, &item, learn));
        else if (span_is(item.name, "output"))
            ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                                .detail = "output to a learned port"});
        else if (!span_among(item.name, PARAMETERS))
            TRY(match_spec(scope, &item, match));
    }
    return WEIR_OK;
}

static weir_status add_learned_flow(struct scope scope, const struct ovs_item *item,
                                    const struct learn *learn)
{
    struct translator *translator = scope.translator;
    struct pipeline *pipeline = scope.pipeline;
    char text[2 * MAX_SPECS_TEXT];
    snprintf(text, sizeof text, "priority=%" PRIu64 ", learned for %s", learn->priority,
             learn->specs);
    weir_pipeline_rule shown = {0, learn->table, scope.line->file, scope.line->number, text, NULL};
    struct rule_origin *origin = pipeline_origin(pipeline, shown, learn->identity);
    if (!origin)
        return pipeline_check(pipeline, translator->error);
    origin->unchecked = true;

    struct builder builder = {.pipeline = pipeline};
    struct match_buffer buffer;
    struct pipeline_rule rule = {.match = match_buffer_init(&buffer),
                                 .priority = (uint32_t)learn->priority,
                                 .origin = origin};
    scope.builder = &builder;
    scope.match = &buffer.match;
    weir_status status = translate_specs(&scope, item->value, learn, &buffer.match);
    if (status == WEIR_OK)
        status = ovs_adapt_match(&scope, &buffer, "", &rule);
    if (status == WEIR_OK) {
        rule.actions = builder_take(&builder);
        rule.match = arena_match(&pipeline->arena, rule.match);
        rule.condition = condition_and(
            pipeline, rule.condition,
            ovs_unknown(&scope, WEIR_ASSUME_QUIET, "--assume quiet",
                        "a flow that was learned for %s takes the packet", learn->specs));
        struct learned_flow flow = {pipeline_table(pipeline, learn->table), rule};
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, translator->learned, flow);
    }
    builder_free(&builder);
    return status;
}

weir_status ovs_learn(struct scope *scope, const struct ovs_item *item)
{
    struct learn learn = {.priority = WEIR_DEFAULT_PRIORITY};
    (void)ovs_table_name(scope->translator->bridge, span_of("1"), learn.table, NULL);
    TRY(read_parameters(scope, item->value, &learn));
    if (learn.result.bits) {
        build_if(scope->builder,
                 learn.limit
                     ? ovs_unknown(scope, WEIR_ASSUME_QUIET, "--assume quiet",
                                   "the limit of %" PRIu64 " learned flows is reached", learn.limit)
                     : condition_any(scope->pipeline, NULL, 0));
        ovs_build_set(scope, &learn.result, 0, 1);
        build_else(scope->builder);
        ovs_build_set(scope, &learn.result, 1, 1);
        build_end(scope->builder);
    }
    char key[3 * OVS_NAME_SIZE];
    snprintf(key, sizeof key, "learn %s %" PRIu64 " %" PRIx64, learn.table, learn.priority,
             learn.identity);
    return ovs_first_use(scope->translator, key) ? add_learned_flow(*scope, item, &learn) : WEIR_OK;
}
