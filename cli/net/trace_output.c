#include "cli/net/trace_output.h"

#include <inttypes.h>

void json_origin(struct output *out, const weir_origin *origin)
{
    json_text(out, "file", origin->file);
    if (origin->line)
        json_number(out, "line", origin->line);
    else
        json_none(out, "line");
    if (origin->text)
        json_text(out, "text", origin->text);
    if (origin->doubt)
        json_text(out, "doubt", origin->doubt);
}

static void json_filter(struct output *out, const weir_schema *schema, const char *key,
                        const weir_acl_decision *decision)
{
    if (!decision)
        return;
    char match[WEIR_MAX_MATCH_TEXT];
    if (decision->match)
        weir_match_format(decision->match, schema, match, sizeof match);
    json_open_object(out, key);
    json_text(out, "acl", decision->acl);
    json_bool(out, "permit", decision->permit);
    json_number(out, "position", decision->position);
    json_text(out, "match", decision->match ? match : NULL);
    json_origin(out, &decision->origin);
    json_close(out);
}

static void json_packet(struct output *out, const weir_schema *schema, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_key_format(schema, key, text, sizeof text);
    json_text(out, "packet", text);
}

static void json_step(struct output *out, const weir_schema *schema, const weir_trace *trace,
                      size_t path, size_t index)
{
    const weir_step *step = weir_trace_step(trace, path, index);
    json_open_object(out, NULL);
    json_text(out, "node", step->node);
    json_text(out, "in_port", step->in_port);
    json_filter(out, schema, "in_filter", step->in_filter);
    if (step->route) {
        char prefix[WEIR_MAX_PREFIX_TEXT];
        json_open_object(out, "route");
        json_text(out, "prefix", weir_prefix_format(step->route->prefix, prefix));
        json_origin(out, &step->route->origin);
        json_close(out);
    }
    json_text(out, "out_port", step->out_port);
    json_filter(out, schema, "out_filter", step->out_filter);
    const weir_origin *line;
    for (size_t i = 0; (line = weir_trace_step_line(trace, path, index, i)); i++) {
        if (!i)
            json_open_array(out, "lines");
        json_open_object(out, NULL);
        json_origin(out, line);
        json_close(out);
    }
    if (weir_trace_step_line(trace, path, index, 0))
        json_close(out);
    if (weir_trace_step_key(trace, path, index))
        json_packet(out, schema, weir_trace_step_key(trace, path, index));
    json_close(out);
}

static void json_doubts(struct output *out, const weir_trace *trace)
{
    const weir_doubt *doubt;
    json_open_array(out, "doubts");
    for (size_t i = 0; (doubt = weir_trace_doubt(trace, i)); i++) {
        json_open_object(out, NULL);
        json_text(out, "node", doubt->node);
        json_text(out, "port", doubt->port);
        json_origin(out, &doubt->origin);
        json_close(out);
    }
    json_close(out);
}

void json_ends(struct output *out, const weir_trace *trace, end_port *port_of)
{
    json_open_array(out, "ends");
    const weir_end *end;
    for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
        json_open_object(out, NULL);
        json_text(out, "fate", weir_fate_name(end->fate));
        json_text(out, "node", end->node);
        if (port_of)
            json_text(out, "port", port_of(trace, end));
        json_close(out);
    }
    json_close(out);
}

static void json_outcomes(struct output *out, const weir_schema *schema, const weir_trace *trace)
{
    json_open_array(out, "outcomes");
    const weir_path_outcome *outcome;
    for (size_t i = 0; (outcome = weir_trace_outcome(trace, i)); i++) {
        json_open_object(out, NULL);
        json_text(out, "fate", weir_fate_name(outcome->fate));
        json_text(out, "node", outcome->node);
        json_text(out, "port", outcome->port);
        json_packet(out, schema, outcome->key);
        if (outcome->detail)
            json_text(out, "detail", outcome->detail);
        json_close(out);
    }
    json_close(out);
}

void json_replies(struct output *out, const weir_schema *schema, const weir_trace *trace)
{
    json_bool(out, "connects", weir_trace_connects(trace));
    json_open_array(out, "replies");
    const weir_trace *reply;
    for (size_t i = 0; (reply = weir_trace_reply(trace, i)); i++) {
        json_open_object(out, NULL);
        json_trace(out, schema, reply);
        json_close(out);
    }
    json_close(out);
}

void json_trace(struct output *out, const weir_schema *schema, const weir_trace *trace)
{
    json_finding_trace(out, schema, trace, false);
}

void json_finding_trace(struct output *out, const weir_schema *schema, const weir_trace *trace,
                        bool uncertain)
{
    json_ends(out, trace, NULL);
    json_outcomes(out, schema, trace);
    json_open_array(out, "paths");
    const weir_path *path;
    for (size_t i = 0; (path = weir_trace_path(trace, i)); i++) {
        json_open_object(out, NULL);
        json_text(out, "fate", weir_fate_name(path->fate));
        json_open_array(out, "hops");
        for (size_t k = 0; k < path->step_count; k++)
            json_step(out, schema, trace, i, k);
        json_close(out);
        json_close(out);
    }
    json_close(out);
    json_bool(out, "capped", weir_trace_capped(trace));
    json_bool(out, "uncertain", uncertain || weir_trace_uncertain(trace));
    if (weir_trace_uncertain(trace))
        json_doubts(out, trace);
}

static void print_place(struct output *out, const weir_origin *origin)
{
    if (!origin->file)
        return;
    output_text(out, "  (");
    output_untrusted(out, origin->file);
    if (origin->line)
        output_format(out, ":%" PRIu64, origin->line);
    output_text(out, ")");
}

static void print_text(struct output *out, const char *text)
{
    if (text) {
        output_text(out, ": ");
        output_untrusted(out, text);
    }
}

void print_origin(struct output *out, const weir_origin *origin)
{
    print_place(out, origin);
    if (origin->doubt) {
        output_text(out, "  uncertain: ");
        output_untrusted(out, origin->doubt);
    }
    output_text(out, "\n");
}

static void print_filter(struct output *out, const weir_schema *schema,
                         const weir_acl_decision *decision)
{
    if (!decision)
        return;
    output_text(out, "         acl ");
    output_untrusted(out, decision->acl);
    if (decision->origin.text) {
        print_text(out, decision->origin.text);
    } else if (decision->match) {
        char match[WEIR_MAX_MATCH_TEXT];
        weir_match_format(decision->match, schema, match, sizeof match);
        output_format(out, " %s%s%s", decision->permit ? "permit" : "deny", *match ? " " : "",
                      match);
    } else {
        output_text(out, " denies, as no line matches");
    }
    print_origin(out, &decision->origin);
}

static void print_port(struct output *out, const char *word, const char *port)
{
    if (port) {
        output_text(out, word);
        output_untrusted(out, port);
    }
}

static void print_lines(struct output *out, const weir_trace *trace, size_t path, size_t index)
{
    const weir_origin *line;
    for (size_t i = 0; (line = weir_trace_step_line(trace, path, index, i)); i++) {
        output_text(out, "         ");
        output_untrusted(out, line->text ? line->text : "(by this line)");
        print_origin(out, line);
    }
}

static void print_step(struct output *out, const weir_schema *schema, const weir_trace *trace,
                       size_t path, size_t index)
{
    const weir_step *step = weir_trace_step(trace, path, index);
    output_format(out, "  %3zu  ", index + 1);
    output_untrusted(out, step->node);
    print_port(out, "  in ", step->in_port);
    print_port(out, "  out ", step->out_port);
    output_text(out, "\n");
    print_filter(out, schema, step->in_filter);
    if (step->route) {
        char prefix[WEIR_MAX_PREFIX_TEXT];
        output_format(out, "         route %s", weir_prefix_format(step->route->prefix, prefix));
        print_text(out, step->route->origin.text);
        print_origin(out, &step->route->origin);
    }
    print_lines(out, trace, path, index);
    print_filter(out, schema, step->out_filter);
    const void *key = weir_trace_step_key(trace, path, index);
    if (key) {
        char text[WEIR_MAX_MATCH_TEXT];
        weir_key_format(schema, key, text, sizeof text);
        output_format(out, "         now %s\n", text);
    }
}

void print_end(struct output *out, weir_fate fate, const char *node)
{
    output_format(out, "%s at ", weir_fate_name(fate));
    output_untrusted(out, node);
}

void print_trace(struct output *out, const weir_schema *schema, const weir_trace *trace)
{
    const weir_path *path;
    size_t count = 0;
    for (; (path = weir_trace_path(trace, count)); count++) {
        output_format(out, "  path %zu: ", count + 1);
        print_end(out, path->fate, weir_trace_step(trace, count, path->step_count - 1)->node);
        output_text(out, "\n");
        for (size_t k = 0; k < path->step_count; k++)
            print_step(out, schema, trace, count, k);
    }
    if (weir_trace_capped(trace))
        output_format(out, "  capped: there are more than these %zu paths (see --max-paths)\n",
                      count);
    const weir_end *end;
    for (size_t i = 0; (count > 1 || weir_trace_capped(trace)) && (end = weir_trace_end(trace, i));
         i++) {
        output_text(out, i ? ", " : "  all paths end: ");
        print_end(out, end->fate, end->node);
        output_text(out, weir_trace_end(trace, i + 1) ? "" : "\n");
    }
    const weir_path_outcome *outcome;
    for (size_t i = 0; (outcome = weir_trace_outcome(trace, i)); i++) {
        if (outcome->detail && outcome->fate != WEIR_FATE_UNKNOWN) {
            output_text(out, "  ");
            print_end(out, outcome->fate, outcome->node);
            print_text(out, outcome->detail);
            output_text(out, "\n");
        }
    }
    const weir_doubt *doubt;
    for (size_t i = 0; (doubt = weir_trace_doubt(trace, i)); i++) {
        output_text(out, "  uncertain at ");
        output_untrusted(out, doubt->node);
        print_port(out, ":", doubt->port);
        print_text(out, doubt->origin.doubt);
        print_text(out, doubt->origin.text);
        print_place(out, &doubt->origin);
        output_text(out, "\n");
    }
}

void print_replies(struct output *out, const weir_schema *schema, const weir_trace *trace)
{
    const weir_trace *reply;
    for (size_t i = 0; (reply = weir_trace_reply(trace, i)); i++) {
        output_text(out, "reply from ");
        output_untrusted(out, weir_trace_step(reply, 0, 0)->node);
        print_port(out, ":", weir_trace_step(reply, 0, 0)->in_port);
        output_text(out, "\n");
        print_trace(out, schema, reply);
    }
    output_text(out, weir_trace_connects(trace)   ? "connects"
                     : weir_trace_reply(trace, 0) ? "does not connect: the reply does not get back"
                                                  : "does not connect: the packet does not arrive");
    output_text(out, weir_trace_uncertain(trace) ? " (uncertain)\n" : "\n");
}
