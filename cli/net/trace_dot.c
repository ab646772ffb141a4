#include "cli/net/trace_dot.h"

#include <inttypes.h>

#include "base/symbols.h"

/* Paths share their nodes and hops, so each statement is put together, and kept only if new. */
struct drawing {
    struct output *out;
    struct output statement;
    struct output label; /* safe for a terminal, but not yet for Graphviz */
    struct symbols written;
    bool out_of_memory;
};

/* Moves the label into the statement, in quotes. */
static void quote_label(struct drawing *drawing)
{
    struct output *statement = &drawing->statement;
    output_text(statement, "\"");
    for (size_t i = 0; i < drawing->label.length; i++) {
        char c = drawing->label.text[i];
        if (c == '"' || c == '\\' || c == '\n')
            output_text(statement, "\\");
        if (c == '&')
            output_text(statement, "&amp;");
        else
            output_bytes(statement, c == '\n' ? "n" : &c, 1);
    }
    output_text(statement, "\"");
    drawing->label.length = 0;
}

/* A node's name holds no blank, so that of an end differs from them all. */
static void name_vertex(struct drawing *drawing, const char *node, const char *fate)
{
    output_untrusted(&drawing->label, node);
    if (fate)
        output_format(&drawing->label, " %s", fate);
    quote_label(drawing);
}

static void end_statement(struct drawing *drawing)
{
    struct output *statement = &drawing->statement;
    uint32_t next = drawing->written.count;
    uint32_t id = symbols_add(&drawing->written, 0, statement->text, statement->length);
    drawing->out_of_memory |= id == NO_ID;
    if (id == next) {
        output_text(drawing->out, "  ");
        output_bytes(drawing->out, statement->text, statement->length);
        output_text(drawing->out, ";\n");
    }
    statement->length = 0;
}

static void add_line(struct output *label, const char *before, const char *text)
{
    if (!text)
        return;
    output_format(label, "%s%s", label->length ? "\n" : "", before);
    output_untrusted(label, text);
}

static void add_filter(struct output *label, const weir_acl_decision *decision)
{
    if (!decision)
        return;
    add_line(label, "acl ", decision->acl);
    output_text(label, decision->permit ? " permits" : " denies");
    if (decision->origin.line)
        output_format(label, ", line %" PRIu64, decision->origin.line);
}

/* Either may be NULL. */
static void draw_hop(struct drawing *drawing, const weir_step *from, const weir_step *to)
{
    struct output *label = &drawing->label;
    char prefix[WEIR_MAX_PREFIX_TEXT];
    if (from && from->route)
        add_line(label, "", weir_prefix_format(from->route->prefix, prefix));
    if (from) {
        add_line(label, "out ", from->out_port);
        add_filter(label, from->out_filter);
    }
    if (to) {
        add_line(label, "in ", to->in_port);
        add_filter(label, to->in_filter);
    }
    output_text(&drawing->statement, " [label=");
    quote_label(drawing);
    output_text(&drawing->statement, "]");
    end_statement(drawing);
}

static void draw_path(struct drawing *drawing, const weir_trace *trace, size_t index)
{
    const weir_path *path = weir_trace_path(trace, index);
    const weir_step *from = NULL;
    for (size_t i = 0; i <= path->step_count; i++) {
        const weir_step *to = weir_trace_step(trace, index, i);
        if (from)
            name_vertex(drawing, from->node, NULL);
        else
            output_text(&drawing->statement, "\"the packet\"");
        output_text(&drawing->statement, " -> ");
        if (to)
            name_vertex(drawing, to->node, NULL);
        else if (from)
            name_vertex(drawing, from->node, weir_fate_name(path->fate));
        draw_hop(drawing, from, to);
        from = to;
    }
}

static void draw_ends(struct drawing *drawing, const weir_trace *trace)
{
    const weir_end *end;
    for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
        bool arrives = end->fate == WEIR_FATE_DELIVERED || end->fate == WEIR_FATE_EXITED;
        name_vertex(drawing, end->node, weir_fate_name(end->fate));
        output_format(&drawing->label, "%s\nat ", weir_fate_name(end->fate));
        output_untrusted(&drawing->label, end->node);
        output_format(&drawing->statement, " [shape=ellipse, style=filled, fillcolor=%s, label=",
                      arrives ? "palegreen" : "lightpink");
        quote_label(drawing);
        output_text(&drawing->statement, "]");
        end_statement(drawing);
    }
}

static void draw_title(struct drawing *drawing, const char *title, const weir_trace *trace)
{
    add_line(&drawing->label, "", title);
    if (weir_trace_capped(trace))
        add_line(&drawing->label, "", "capped: there are more paths than these");
    const weir_doubt *doubt;
    for (size_t i = 0; (doubt = weir_trace_doubt(trace, i)); i++) {
        add_line(&drawing->label, "uncertain at ", doubt->node);
        output_text(&drawing->label, ": ");
        output_untrusted(&drawing->label, doubt->origin.doubt);
    }
    output_text(&drawing->statement, "label=");
    quote_label(drawing);
    end_statement(drawing);
    for (size_t i = 0; (doubt = weir_trace_doubt(trace, i)); i++) {
        name_vertex(drawing, doubt->node, NULL);
        output_text(&drawing->statement, " [style=dashed]");
        end_statement(drawing);
    }
}

bool dot_trace(struct output *out, const char *title, const weir_trace *trace)
{
    struct memory memory = {0};
    struct pool pool = {.memory = &memory};
    struct drawing drawing = {.out = out, .written.pool = &pool};
    output_text(out, "digraph trace {\n"
                     "  rankdir=LR;\n"
                     "  node [shape=box];\n"
                     "  edge [fontsize=10];\n"
                     "  \"the packet\" [shape=point];\n");
    draw_title(&drawing, title, trace);
    draw_ends(&drawing, trace);
    for (size_t i = 0; weir_trace_path(trace, i); i++)
        draw_path(&drawing, trace, i);
    output_text(out, "}\n");
    output_free(&drawing.statement);
    output_free(&drawing.label);
    symbols_destroy(&drawing.written);
    pool_destroy(&pool);
    return !drawing.out_of_memory;
}
