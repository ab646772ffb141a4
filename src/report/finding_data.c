/* A verifier's violations for the page. */
#include "report/report.h"

/* The nodes of the path at fault. */
static void write_path(struct script *script, const weir_trace *trace)
{
    script_open(script, "path", '[');
    const weir_step *step;
    for (size_t i = 0; (step = weir_trace_step(trace, 0, i)); i++)
        script_string(script, NULL, step->node);
    script_close(script, ']');
}

static void write_violation(struct script *script, const weir_violation *violation, bool uncertain,
                            bool with_trace)
{
    script_open(script, NULL, '{');
    script_string(script, "check", weir_check_name(violation->kind));
    script_origin(script, "policy", violation->check_origin);
    script_string(script, "node", violation->from.node);
    script_string(script, "port", violation->from.port);
    script_string(script, "fate", weir_fate_name(violation->fate));
    script_open(script, "nodes", '[');
    for (size_t i = 0; i < violation->node_count; i++)
        script_string(script, NULL, violation->nodes[i]);
    script_close(script, ']');
    script_open(script, "matches", '[');
    for (size_t i = 0; i < violation->match_count; i++)
        script_match(script, violation->matches[i]);
    script_close(script, ']');
    script_number(script, "more", violation->more_matches);
    script_number(script, "uncertain", uncertain || weir_trace_uncertain(violation->trace));
    script_packet(script, "packet", violation->key);
    write_path(script, violation->trace);
    if (with_trace)
        report_write_trace(script, violation->trace);
    script_close(script, '}');
}

weir_status report_write_findings(struct script *script, const weir_report *report,
                                  weir_verifier *verifier, weir_error *error)
{
    size_t standing = 0;
    script_open(script, "findings", '[');
    for (size_t i = 0; i < weir_verifier_count(verifier); i++) {
        weir_trend trend = weir_verifier_trend(verifier, i);
        if (trend == WEIR_TREND_GROWN || trend == WEIR_TREND_SHRUNK)
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "the verifier describes its last change; run it once more");
        if (trend == WEIR_TREND_RESOLVED || standing++ >= report->max_findings)
            continue;
        const weir_violation *violation;
        TRY(weir_verifier_describe(verifier, i, &violation, error));
        write_violation(script, violation, weir_verifier_uncertain(verifier, i),
                        model_has_pipelines(&report->network->model));
    }
    script_close(script, ']');
    script_number(script, "findingCount", standing);
    return WEIR_OK;
}
