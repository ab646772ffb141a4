#include "cli/pipeline/trace_output.h"
#include "formats/syntax/syntax.h"
#include "packet/schema.h"

void outcome_headers(const weir_schema *schema, const weir_pipeline_outcome *outcome, void *key)
{
    memcpy(key, outcome->key, schema->key_size);
    const struct schema_field *type_place = schema_find(schema, WEIR_FIELD_ETH_TYPE);
    u128 type = type_place ? key_load(key, type_place) : 0;
    for (size_t i = 0; type && i < schema->field_count; i++) {
        enum need need = spelling_of(schema->fields[i].field, schema).need;
        for (need = need == NEED_ICMP ? NEED_IP : need; need != NEED_NOTHING;) {
            const struct prerequisite *asked = prerequisite_of(need, NULL);
            if (asked->field == WEIR_FIELD_ETH_TYPE && type != asked->values[0] &&
                type != asked->values[1])
                key_store(key, &schema->fields[i], 0);
            need = asked->parent;
        }
    }
}

void field_value_text(const weir_schema *schema, weir_field field, weir_value value,
                      char text[WEIR_MAX_MATCH_TEXT])
{
    struct term term = term_range(field, value_to_u128(value), value_to_u128(value));
    weir_match match = {.terms = &term, .count = 1, .capacity = 1};
    weir_match_format(&match, schema, text, WEIR_MAX_MATCH_TEXT);
    /* What comes before the last item only says that the field's protocol may be any. */
    const char *comma = strrchr(text, ',');
    if (comma && field != WEIR_FIELD_IN_IFACE && field != WEIR_FIELD_OUT_IFACE)
        memmove(text, comma + 1, strlen(comma + 1) + 1);
    if (field == WEIR_FIELD_VLAN_PCP)
        snprintf(text, WEIR_MAX_MATCH_TEXT, "dl_vlan_pcp=%u", (unsigned)value.low);
    if (field == WEIR_FIELD_VLAN_VID && !value.low)
        snprintf(text, WEIR_MAX_MATCH_TEXT, "dl_vlan=none");
    if (field == WEIR_FIELD_ETH_TYPE)
        snprintf(text, WEIR_MAX_MATCH_TEXT, "dl_type=0x%04x", (unsigned)value.low);
}

static void json_place(struct output *out, const weir_pipeline_rule *rule)
{
    if (!rule)
        return;
    json_text(out, "table", rule->table);
    if (rule->number)
        json_number(out, "rule", rule->number);
    else
        json_none(out, "rule");
    json_text(out, "file", rule->file);
    json_number(out, "line", rule->line);
}

static void json_outcome(struct output *out, const weir_schema *schema,
                         const weir_pipeline_outcome *outcome)
{
    char key[WEIR_MAX_KEY_SIZE];
    char text[WEIR_MAX_MATCH_TEXT];
    outcome_headers(schema, outcome, key);
    weir_key_format(schema, key, text, sizeof text);
    json_text(out, "fate", weir_pipeline_fate_name(outcome->fate));
    json_text(out, "port", outcome->port);
    json_text(out, "packet", text);
    if (outcome->detail)
        json_text(out, "detail", outcome->detail);
}

static void json_step(struct output *out, const weir_schema *schema, const weir_pipeline_step *step)
{
    static const char *const kinds[] = {
        [WEIR_STEP_RULE] = "rule",       [WEIR_STEP_MISS] = "miss",
        [WEIR_STEP_REWRITE] = "rewrite", [WEIR_STEP_OUTCOME] = "outcome",
        [WEIR_STEP_REMARK] = "remark",   [WEIR_STEP_ALTERNATIVE] = "alternative",
        [WEIR_STEP_CLAUSE] = "clause",
    };
    char text[WEIR_MAX_MATCH_TEXT];
    json_open_object(out, NULL);
    json_text(out, "step", kinds[step->kind]);
    json_number(out, "depth", step->depth);
    json_bool(out, "constant", step->constant);
    json_place(out, step->rule);
    switch (step->kind) {
    case WEIR_STEP_RULE:
    case WEIR_STEP_CLAUSE:
        json_text(out, "text", step->rule ? step->rule->text : NULL);
        break;
    case WEIR_STEP_MISS:
        json_text(out, "table", step->text);
        break;
    case WEIR_STEP_REWRITE:
        field_value_text(schema, step->field, step->value, text);
        json_text(out, "text", text);
        break;
    case WEIR_STEP_OUTCOME:
        json_outcome(out, schema, step->outcome);
        break;
    default:
        json_text(out, "text", step->text);
    }
    json_close(out);
}

void json_outcomes(struct output *out, const char *key, const weir_pipeline_trace *trace,
                   const weir_schema *schema)
{
    json_open_array(out, key);
    const weir_pipeline_outcome *outcome;
    for (size_t i = 0; (outcome = weir_pipeline_trace_outcome(trace, i)); i++) {
        json_open_object(out, NULL);
        json_outcome(out, schema, outcome);
        json_bool(out, "always", outcome->always);
        json_close(out);
    }
    json_close(out);
}

void trace_print_json(struct output *out, const struct traced_packet *packet)
{
    const weir_pipeline_trace *trace = packet->trace;
    json_open_object(out, NULL);
    json_outcomes(out, "outcomes", packet->trace, packet->schema);
    json_bool(out, "uncertain", weir_pipeline_trace_uncertain(trace));
    json_bool(out, "capped", weir_pipeline_trace_capped(trace));
    json_open_array(out, "unknowns");
    const weir_unknown *unknown;
    for (size_t i = 0; (unknown = weir_pipeline_trace_unknown(trace, i)); i++) {
        json_open_object(out, NULL);
        json_text(out, "name", unknown->name);
        json_bool(out, "assumed", unknown->assumed);
        json_text(out, "remedy", unknown->remedy);
        json_place(out, unknown->rule);
        json_close(out);
    }
    json_close(out);
    json_open_array(out, "steps");
    const weir_pipeline_step *step;
    for (size_t i = 0; (step = weir_pipeline_trace_step(trace, i)); i++)
        json_step(out, packet->schema, step);
    json_close(out);
    json_close(out);
}
