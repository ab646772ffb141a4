/* Finished traces for the page, where nodes are pipelines and it cannot trace by itself. */
#include "network/trace.h"
#include "report/report.h"
#include "verify/network/evidence.h"
#include "verify/network/rewrites/rewrites.h"

/* Each is written out with its lines, so far fewer fit in a page than behaviors do. */
enum { MOST_EXAMPLES = 2000, MOST_PATHS = 8 };

static void write_line(struct script *script, weir_origin origin, const char *text)
{
    origin.text = origin.text ? origin.text : text;
    script_origin(script, NULL, origin);
}

static void write_filter(struct script *script, const weir_acl_decision *filter)
{
    char text[MAX_NAME_LENGTH + 16];
    if (!filter)
        return;
    snprintf(text, sizeof text, "acl %s %s", filter->acl, filter->permit ? "permits" : "denies");
    write_line(script, filter->origin, text);
}

static void write_step(struct script *script, const weir_trace *trace, size_t path, size_t index)
{
    const weir_step *step = weir_trace_step(trace, path, index);
    script_open(script, NULL, '{');
    script_string(script, "node", step->node);
    script_string(script, "inPort", step->in_port);
    script_string(script, "outPort", step->out_port);
    script_open(script, "lines", '[');
    write_filter(script, step->in_filter);
    const weir_origin *line;
    for (size_t i = 0; (line = weir_trace_step_line(trace, path, index, i)); i++)
        write_line(script, *line, "");
    if (step->route)
        write_line(script, step->route->origin, "route");
    write_filter(script, step->out_filter);
    script_close(script, ']');
    if (weir_trace_step_key(trace, path, index))
        script_packet(script, "packet", weir_trace_step_key(trace, path, index));
    script_close(script, '}');
}

void report_write_trace(struct script *script, const weir_trace *trace)
{
    script_open(script, "paths", '[');
    const weir_path *path;
    for (size_t i = 0; (path = weir_trace_path(trace, i)); i++) {
        script_open(script, NULL, '{');
        script_string(script, "fate", weir_fate_name(path->fate));
        script_open(script, "steps", '[');
        for (size_t k = 0; k < path->step_count; k++)
            write_step(script, trace, i, k);
        script_close(script, ']');
        script_close(script, '}');
    }
    script_close(script, ']');
    script_open(script, "ends", '[');
    const weir_end *end;
    for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
        script_open(script, NULL, '[');
        script_string(script, NULL, weir_fate_name(end->fate));
        script_string(script, NULL, end->node);
        script_close(script, ']');
    }
    script_close(script, ']');
    script_open(script, "doubts", '[');
    const weir_doubt *doubt;
    for (size_t i = 0; (doubt = weir_trace_doubt(trace, i)); i++)
        write_line(script, doubt->origin, doubt->node);
    script_close(script, ']');
}

struct example_writer {
    struct question question;
    struct script *script;
    const weir_report *report;
    struct evidence evidence;
    size_t count;
};

static bool write_example(void *context, struct place entry, diagram packets)
{
    struct example_writer *writer = context;
    struct script *script = writer->script;
    struct evidence *evidence = &writer->evidence;
    const weir_network *network = writer->report->network;
    if (writer->count++ == MIN(writer->report->max_behaviors, MOST_EXAMPLES) ||
        !evidence_describe(evidence, &writer->question, packets, 0))
        return false;
    weir_entry_point from = place_export(&network->model, entry);
    weir_status status =
        trace_picked(network, evidence->key, from.node,
                     &(weir_trace_options){from.port, .max_paths = MOST_PATHS},
                     (struct picked_moves){0}, &evidence->traces[0], &writer->question.reason);
    if (status != WEIR_OK) {
        question_fail(&writer->question, status, &writer->question.reason);
        return false;
    }
    script_open(script, NULL, '{');
    script_string(script, "node", from.node);
    script_string(script, "port", from.port);
    script_packet(script, "packet", evidence->key);
    script_open(script, "matches", '[');
    for (size_t i = 0; i < evidence->match_count; i++)
        script_match(script, evidence->matches[i]);
    script_close(script, ']');
    script_number(script, "more", evidence->more_matches);
    report_write_trace(script, evidence->traces[0]);
    script_close(script, '}');
    return true;
}

weir_status report_write_examples(struct script *script, const weir_report *report,
                                  weir_error *error)
{
    const struct model *model = &report->network->model;
    weir_question_options options = {&report->memory.allocator,
                                     .memory_limit = report->memory.limit};
    struct example_writer *writer;
    TRY(question_create(&writer, sizeof *writer, &model->schema, &options, error));
    writer->script = script;
    writer->report = report;
    question_order_for_rewrites(&writer->question);
    script_open(script, "examples", '[');
    network_lock_shared(report->network);
    visit_ends(&writer->question, model, write_example, writer);
    network_unlock(report->network);
    script_close(script, ']');
    script_number(script, "exhaustive", writer->count <= MIN(report->max_behaviors, MOST_EXAMPLES));
    weir_status status = question_status(&writer->question, error);
    evidence_clear(&writer->evidence);
    question_destroy(&writer->question);
    return status;
}
