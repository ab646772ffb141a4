/* The network's description for the page. Things refer to each other by their numbers. */
#include "report/report.h"

static void write_line(struct script *script, const struct acl_line *line)
{
    script_number(script, "note", line->origin.note);
    script_number(script, "line", line->origin.line);
    script_open(script, "matches", '[');
    for (size_t i = 0; i < line->match_count; i++)
        script_match(script, &line->matches[i]);
    script_close(script, ']');
}

static void write_node(struct script *script, const struct model *model, uint32_t id)
{
    const struct node *node = model_node(model, id);
    script_string(script, "name", symbols_name(&model->nodes, id));
    script_number(script, "note", node->origin.note);
    script_number(script, "line", node->origin.line);
    script_open(script, "doubts", '[');
    for (size_t i = 0; i < node->doubt_count; i++) {
        script_open(script, NULL, '{');
        script_id(script, "port", node->doubts[i].port);
        script_number(script, "direction", node->doubts[i].direction);
        write_line(script, node->doubts[i].line);
        script_close(script, '}');
    }
    script_close(script, ']');
}

static void write_ids(struct script *script, const char *key, const uint32_t *ids, size_t count)
{
    script_open(script, key, '[');
    for (size_t i = 0; i < count; i++)
        script_id(script, NULL, ids[i]);
    script_close(script, ']');
}

static void write_port(struct script *script, const struct model *model, uint32_t id)
{
    const struct port *port = model_port(model, id);
    script_string(script, "name", symbols_name(&model->ports, id));
    script_id(script, "node", symbols_scope(&model->ports, id));
    write_ids(script, "filters", port->filters, COUNT_OF(port->filters));
    write_ids(script, "peers", port->peers, port->peer_count);
}

static void write_acl(struct script *script, const struct model *model, uint32_t id)
{
    const struct acl *acl = model_acl(model, id);
    script_string(script, "name", symbols_name(&model->acls, id));
    script_id(script, "node", symbols_scope(&model->acls, id));
    script_open(script, "lines", '[');
    for (size_t i = 0; acl->filtered && i < acl->count; i++) {
        script_open(script, NULL, '{');
        script_number(script, "permit", acl->lines[i]->permit);
        write_line(script, acl->lines[i]);
        script_close(script, '}');
    }
    script_close(script, ']');
}

static void write_hop_set(struct script *script, const struct model *model, uint32_t id)
{
    struct hop_set set = model_hop_set(model, id);
    script_id(script, "node", symbols_scope(&model->hop_sets, id));
    script_open(script, "hops", '[');
    for (size_t i = 0; i < set.count; i++)
        write_ids(script, NULL, (const uint32_t[]){set.hops[i].port, set.hops[i].neighbor}, 2);
    script_close(script, ']');
}

static void write_objects(struct script *script, const char *key, const struct model *model,
                          uint32_t count,
                          void (*write)(struct script *, const struct model *, uint32_t))
{
    script_open(script, key, '[');
    for (uint32_t id = 0; id < count; id++) {
        script_open(script, NULL, '{');
        write(script, model, id);
        script_close(script, '}');
    }
    script_close(script, ']');
}

/* [family, address, length, routing behavior, [hop set, note, line, ...]] */
static weir_status write_prefix(void *context, const struct rib_entry *entry)
{
    struct script *script = context;
    script_open(script, NULL, '[');
    script_number(script, NULL, entry->family);
    script_value(script, NULL, entry->address >> (128 - family_bits(entry->family)));
    script_number(script, NULL, entry->length);
    script_number(script, NULL, entry->behavior);
    script_open(script, NULL, '[');
    for (size_t i = 0; i < entry->count; i++) {
        script_number(script, NULL, entry->routes[i].hops);
        script_number(script, NULL, entry->routes[i].origin.note);
        script_number(script, NULL, entry->routes[i].origin.line);
    }
    script_close(script, ']');
    script_close(script, ']');
    return WEIR_OK;
}

void report_write_model(struct script *script, const struct model *model)
{
    write_objects(script, "nodes", model, model->nodes.count, write_node);
    write_objects(script, "ports", model, model->ports.count, write_port);
    write_objects(script, "acls", model, model->acls.count, write_acl);
    write_objects(script, "hopSets", model, model->hop_sets.count, write_hop_set);
    script_open(script, "notes", '[');
    for (uint32_t note = 0; note < model->notes.count; note++)
        script_origin(script, NULL, model_export_origin(model, (struct origin){.note = note}));
    script_close(script, ']');
    script_open(script, "prefixes", '[');
    rib_visit(&model->rib, write_prefix, script);
    script_close(script, ']');
    script_number(script, "linkCount", model->link_count);
    script_number(script, "aclLineCount", model->acl_line_count);
}
