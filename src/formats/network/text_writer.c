#include <arpa/inet.h>
#include <weir/network_file.h>
#include <weir/text.h>

#include "formats/network/device_text.h"
#include "formats/network/quoting.h"
#include "formats/network/router_text.h"
#include "formats/network/text.h"

char *weir_prefix_format(weir_prefix prefix, char *text)
{
    uint8_t bytes[16];
    size_t size = prefix.ipv6 ? 16 : 4;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value_to_u128(prefix.address) >> 8 * (size - 1 - i));
    char address[INET6_ADDRSTRLEN];
    inet_ntop(prefix.ipv6 ? AF_INET6 : AF_INET, bytes, address, sizeof address);
    snprintf(text, WEIR_MAX_PREFIX_TEXT, "%.40s/%u", address, MIN(prefix.length, 128));
    return text;
}

/* The trie has routes by prefix, and the text by node. A counting sort turns one into the other. */
struct route_order {
    size_t *starts; /* by node, and one more */
    const struct rib_entry **entries;
};

static weir_status count_routes(void *context, const struct rib_entry *entry)
{
    struct route_order *order = context;
    for (size_t i = 0; i < entry->count; i++)
        order->starts[entry->routes[i].node + 1]++;
    return WEIR_OK;
}

/* Moves each node's start to its end. */
static weir_status place_routes(void *context, const struct rib_entry *entry)
{
    struct route_order *order = context;
    for (size_t i = 0; i < entry->count; i++)
        order->entries[order->starts[entry->routes[i].node]++] = entry;
    return WEIR_OK;
}

/* A place in a `.net` file is not worth keeping: the new file takes over. */
static bool is_kept(const struct net_writer *writer, const weir_origin *origin)
{
    return origin->text || origin->doubt || writer->keeps_places;
}

weir_origin begin_statement(struct net_writer *writer, struct origin stored)
{
    weir_origin origin = model_export_origin(writer->model, stored);
    const char *source = origin.file ? origin.file : "";
    if (is_kept(writer, &origin) && strcmp(source, writer->source) != 0) {
        writer->source = source;
        fputs("source", writer->file);
        quoted_write(source, writer->file);
        fputc('\n', writer->file);
    }
    return origin;
}

void end_statement(const struct net_writer *writer, const weir_origin *origin, bool with_doubt)
{
    FILE *file = writer->file;
    if (is_kept(writer, origin)) {
        fprintf(file, " @ %u", (unsigned)origin->line);
        quoted_write(origin->text ? origin->text : "", file);
        if (origin->doubt && with_doubt)
            quoted_write(origin->doubt, file);
    }
    fputc('\n', file);
}

void write_statement_hops(const struct net_writer *writer, uint32_t hop_set)
{
    struct hop_set set = model_hop_set(writer->model, hop_set);
    for (size_t i = 0; i < set.count; i++) {
        weir_hop hop = model_export_hop(writer->model, set.hops[i]);
        fprintf(writer->file, " %s%s%s", hop.port, hop.neighbor ? "@" : "",
                hop.neighbor ? hop.neighbor : "");
    }
}

static void write_route(struct net_writer *writer, const struct rib_entry *entry, uint32_t node)
{
    const struct route *route = rib_route(entry, node);
    weir_origin origin = begin_statement(writer, route->origin);
    char prefix[WEIR_MAX_PREFIX_TEXT];
    if (node_is_table(model_node(writer->model, node)))
        fprintf(writer->file, "vrf %s ", model_table_name(writer->model, node));
    fprintf(writer->file, "route %s",
            weir_prefix_format(rib_prefix_export(rib_entry_prefix(entry)), prefix));
    write_statement_hops(writer, route->hops);
    end_statement(writer, &origin, true);
}

void write_statement_match(const struct net_writer *writer, const weir_match *match)
{
    char text[WEIR_MAX_MATCH_TEXT];
    if (weir_match_format(match, &writer->model->schema, text, sizeof text))
        fprintf(writer->file, " %s", text);
}

static void write_acl_line(struct net_writer *writer, const char *name, const struct acl_line *line)
{
    weir_origin origin = begin_statement(writer, line->origin);
    fprintf(writer->file, "acl %s %s", name, line->permit ? "permit" : "deny");
    write_statement_match(writer, &line->matches[0]);
    end_statement(writer, &origin, true);
    for (size_t i = 1; i < line->match_count; i++) {
        fputs("  or", writer->file);
        write_statement_match(writer, &line->matches[i]);
        fputc('\n', writer->file);
    }
}

static void write_acl(struct net_writer *writer, uint32_t id)
{
    const struct acl *acl = model_acl(writer->model, id);
    const char *name = symbols_name(&writer->model->acls, id);
    bool written = false;
    for (size_t i = 0; i < acl->count; i++) {
        if (acl->lines[i]->match_count) {
            write_acl_line(writer, name, acl->lines[i]);
            written = true;
        }
    }
    if (acl->defined && !written)
        fprintf(writer->file, "acl %s deny\n", name);
}

static const char *direction_name(size_t direction)
{
    return direction == WEIR_INBOUND ? "in" : "out";
}

static void write_filters(const struct net_writer *writer, uint32_t port)
{
    const struct model *model = writer->model;
    for (size_t direction = 0; direction < 2; direction++) {
        uint32_t acl = model_port(model, port)->filters[direction];
        if (acl != NO_ID)
            fprintf(writer->file, "filter %s %s %s\n", symbols_name(&model->ports, port),
                    direction_name(direction), symbols_name(&model->acls, acl));
    }
}

static void write_doubt(struct net_writer *writer, const struct doubt *doubt)
{
    weir_origin origin = begin_statement(writer, doubt->line->origin);
    fputs("doubt", writer->file);
    quoted_write(origin.doubt, writer->file);
    if (doubt->port != NO_ID)
        fprintf(writer->file, " %s %s", direction_name(doubt->direction),
                symbols_name(&writer->model->ports, doubt->port));
    write_statement_match(writer, &doubt->line->matches[0]);
    end_statement(writer, &origin, false);
}

/* The statements that format 1 of the compiled form has no place for. */
static void write_node_extras(struct net_writer *writer, uint32_t node)
{
    write_router_statements(writer, node);
    write_device_statements(writer, node);
}

/* The symbols of each node, as chains in the order of their numbers. */
struct chains {
    uint32_t *first; /* by node */
    uint32_t *next;  /* by symbol */
};

/* Takes a word of `room` for each node and each symbol. */
static struct chains chain_by_node(const struct symbols *symbols, size_t node_count, uint32_t *room)
{
    struct chains chains = {room, room + node_count};
    memset(room, 0xff, node_count * sizeof *room);
    for (uint32_t id = symbols->count; id-- > 0;) {
        chains.next[id] = chains.first[symbols_scope(symbols, id)];
        chains.first[symbols_scope(symbols, id)] = id;
    }
    return chains;
}

static void write_nodes(struct net_writer *writer, const struct route_order *order, uint32_t *room)
{
    const struct model *model = writer->model;
    size_t node_count = model->nodes.count;
    struct chains acls = chain_by_node(&model->acls, node_count, room);
    struct chains ports = chain_by_node(&model->ports, node_count, acls.next + model->acls.count);
    size_t next = 0;
    for (uint32_t node = 0; node < node_count; node++) {
        fprintf(writer->file, "node %s\n", symbols_name(&model->nodes, model_owner(model, node)));
        for (; next < order->starts[node]; next++)
            write_route(writer, order->entries[next], node);
        for (uint32_t acl = acls.first[node]; acl != NO_ID; acl = acls.next[acl])
            write_acl(writer, acl);
        for (uint32_t port = ports.first[node]; port != NO_ID; port = ports.next[port])
            write_filters(writer, port);
        for (size_t i = 0; i < model_node(model, node)->doubt_count; i++)
            write_doubt(writer, &model_node(model, node)->doubts[i]);
        write_node_extras(writer, node);
        fputc('\n', writer->file);
    }
}

void network_text_write_extras(const struct model *model, FILE *file)
{
    struct net_writer writer = {model, file, "", true};
    write_assumptions(&writer);
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        fprintf(file, "node %s\n", symbols_name(&model->nodes, model_owner(model, node)));
        write_node_extras(&writer, node);
    }
}

static void write_port(const struct model *model, uint32_t port, FILE *file)
{
    fprintf(file, " %s %s", symbols_name(&model->nodes, symbols_scope(&model->ports, port)),
            symbols_name(&model->ports, port));
}

static void write_links(const struct model *model, FILE *file)
{
    for (uint32_t id = 0; id < model->ports.count; id++) {
        const struct port *port = model_port(model, id);
        for (size_t i = 0; i < port->peer_count; i++) {
            if (port->peers[i] < id)
                continue;
            fputs("link", file);
            write_port(model, id, file);
            write_port(model, port->peers[i], file);
            fputc('\n', file);
        }
    }
}

weir_status network_text_write(const weir_network *network, FILE *file, weir_error *error)
{
    const struct model *model = &network->model;
    const size_t *counts = model->rib.route_counts;
    size_t node_count = model->nodes.count;
    struct memory memory = {.allocator = network->memory.allocator};
    size_t route_count = counts[FAMILY_IPV4] + counts[FAMILY_IPV6];
    size_t size = (node_count + 1) * sizeof(size_t) + route_count * sizeof(void *) +
                  (2 * node_count + model->acls.count + model->ports.count) * sizeof(uint32_t);
    struct route_order order = {.starts = memory_alloc(&memory, size)};
    if (!order.starts)
        return error_no_memory(error);
    order.entries = (const struct rib_entry **)(order.starts + node_count + 1);
    rib_visit(&model->rib, count_routes, &order);
    for (size_t node = 0; node < node_count; node++)
        order.starts[node + 1] += order.starts[node];
    rib_visit(&model->rib, place_routes, &order);

    struct net_writer writer = {model, file, "", false};
    write_assumptions(&writer);
    write_nodes(&writer, &order, (uint32_t *)(order.entries + route_count));
    write_links(model, file);
    memory_free(&memory, order.starts, size);
    return WEIR_OK;
}
