#include "formats/network/device_text.h"

#include <weir/network_file.h>

#include "formats/network/quoting.h"
#include "pipeline/assumption.h"

static const char *const tunnel_kinds[] = {[TUNNEL_GRE] = "gre", [TUNNEL_VXLAN] = "vxlan"};

/* Reading */

static weir_status take_host(struct parser *parser, const char *what, struct rib_prefix *host,
                             weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, what, &word, error));
    if (memchr(word.start, '/', span_length(word)))
        return scan_fail(parser->text, word.start, error, "expected an address, not a prefix");
    return scan_route_prefix(parser->text, word, host, error);
}

weir_status parse_port_address(struct parser *parser, weir_error *error)
{
    struct port_address address;
    TRY(parser_take_port(parser, &address.port, error));
    do {
        const char *rest = parser->next;
        address.host = (struct rib_prefix){.family = MAC_FAMILY};
        struct span word = scan_word(&rest);
        if (span_length(word) == strlen("00:00:00:00:00:00") &&
            scan_mac(word, &address.host.address))
            parser->next = rest;
        else
            TRY(take_host(parser, "the address", &address.host, error));
        if (!LIST_ADD(parser->model->memory, model_node(parser->model, parser->node)->addresses,
                      address))
            return memory_error(parser->model->memory, error);
    } while (*skip_blanks(parser->next));
    return WEIR_OK;
}

static weir_status parse_tunnel_option(struct parser *parser, struct span name,
                                       struct tunnel *tunnel, weir_error *error)
{
    if (span_is(name, "via"))
        return parser_take_node(parser, &tunnel->sender, error);
    bool is_vxlan = tunnel->kind == TUNNEL_VXLAN;
    bool is_key = span_is(name, "key");
    if (!is_key && !(is_vxlan && span_is(name, "port")))
        return scan_fail(parser->text, name.start, error,
                         "expected `key`, `via` or, for VXLAN, `port`, not '%.*s'",
                         SPAN_ARGS(name));
    struct span word;
    u128 number = 0;
    uint32_t most = !is_key ? UINT16_MAX : is_vxlan ? MAX_VXLAN_KEY : UINT32_MAX;
    TRY(parser_take_word(parser, "a number", &word, error));
    if (is_key && span_is(word, "any"))
        tunnel->any_key = true;
    else if (!scan_number(word, &number) || number > most)
        return scan_fail(parser->text, word.start, error, "expected a number up to %u", most);
    if (is_key)
        tunnel->key = (uint32_t)number;
    else
        tunnel->udp_port = (uint16_t)number;
    return WEIR_OK;
}

weir_status parse_tunnel(struct parser *parser, weir_error *error)
{
    struct tunnel tunnel = {.sender = parser->node};
    struct span word;
    TRY(parser_keep_origin(parser, &tunnel.origin, error));
    TRY(parser_take_port(parser, &tunnel.port, error));
    TRY(parser_take_word(parser, "`gre` or `vxlan`", &word, error));
    tunnel.kind = span_is(word, "vxlan") ? TUNNEL_VXLAN : TUNNEL_GRE;
    if (!span_is(word, tunnel_kinds[tunnel.kind]))
        return scan_fail(parser->text, word.start, error, "expected `gre` or `vxlan`, not '%.*s'",
                         SPAN_ARGS(word));
    tunnel.udp_port = tunnel.kind == TUNNEL_VXLAN ? VXLAN_PORT : 0;
    TRY(take_host(parser, "the local address", &tunnel.local, error));
    const char *remote = skip_blanks(parser->next);
    TRY(take_host(parser, "the remote address", &tunnel.remote, error));
    if (tunnel.local.family != tunnel.remote.family)
        return scan_fail(parser->text, remote, error, "a tunnel's ends are of one address family");
    while (span_length(word = scan_word(&parser->next)))
        TRY(parse_tunnel_option(parser, word, &tunnel, error));
    if (!LIST_ADD(parser->model->memory, parser->model->tunnels, tunnel))
        return memory_error(parser->model->memory, error);
    return WEIR_OK;
}

weir_status device_add_file(struct model *model, uint32_t node, const char *name,
                            struct device_file **file, weir_error *error)
{
    struct node *owner = model_node(model, node);
    struct origin origin;
    TRY(model_name_origin(model, &(weir_origin){.file = name}, &origin, error));
    if (!owner->device)
        owner->device = memory_alloc(model->memory, sizeof *owner->device);
    struct device_file empty = {.name = model_export_origin(model, origin).file};
    if (!owner->device || !LIST_ADD(model->memory, owner->device->files, empty))
        return memory_error(model->memory, error);
    *file = &owner->device->files.items[owner->device->files.count - 1];
    return WEIR_OK;
}

weir_status device_add_line(struct model *model, struct device_file *file, const char *line,
                            weir_error *error)
{
    size_t length = strlen(line);
    if (!memory_reserve(model->memory, &file->text.items, &file->text.capacity,
                        file->text.count + length + 1, 1))
        return memory_error(model->memory, error);
    memcpy(file->text.items + file->text.count, line, length + 1);
    file->text.count += length;
    file->text.items[file->text.count++] = '\n';
    return WEIR_OK;
}

weir_status parse_device_file(struct parser *parser, weir_error *error)
{
    const char *name;
    TRY(quoted_take(parser->reader->text, &parser->next, &name, error));
    TRY(parser_expect_end(parser, error));
    parser->reader->in_document = true;
    return device_add_file(parser->model, parser->node, name, &parser->open_file, error);
}

weir_status parse_device_line(struct parser *parser, weir_error *error)
{
    if (!parser->open_file)
        return scan_fail(parser->text, parser->next, error, "`|` must follow a `file` line");
    text_reader_keep_comments(parser->reader);
    parser->reader->keeps_comments = false;
    const char *line = parser->reader->text + 1;
    return device_add_line(parser->model, parser->open_file, line + (*line == ' '), error);
}

weir_status parse_assumption(struct parser *parser, weir_error *error)
{
    struct span word;
    if (parser->node != NO_ID)
        return scan_fail(parser->text, parser->text, error,
                         "`assume` must come before the first `node` line");
    TRY(parser_take_word(parser, "`quiet` or `undefined`", &word, error));
    for (size_t i = 0; assumption_name(i); i++) {
        if (span_is(word, assumption_name(i))) {
            parser->model->assumed |= 1U << i;
            return parser_expect_end(parser, error);
        }
    }
    return scan_fail(parser->text, word.start, error, "expected `quiet` or `undefined`, not '%.*s'",
                     SPAN_ARGS(word));
}

/* Writing */

void write_assumptions(const struct net_writer *writer)
{
    for (size_t i = 0; assumption_name(i); i++)
        if (writer->model->assumed & 1U << i)
            fprintf(writer->file, "assume %s\n", assumption_name(i));
}

static void write_host(FILE *file, struct rib_prefix host)
{
    char text[WEIR_MAX_PREFIX_TEXT];
    if (host.family == MAC_FAMILY) {
        for (int shift = 40; shift >= 0; shift -= 8)
            fprintf(file, "%c%02x", shift == 40 ? ' ' : ':', (uint8_t)(host.address >> shift));
        return;
    }
    weir_prefix_format(rib_prefix_export(host), text);
    fprintf(file, " %.*s", (int)strcspn(text, "/"), text);
}

static void write_tunnel(struct net_writer *writer, const struct tunnel *tunnel)
{
    const struct model *model = writer->model;
    weir_origin origin = begin_statement(writer, tunnel->origin);
    fprintf(writer->file, "tunnel %s %s", symbols_name(&model->ports, tunnel->port),
            tunnel_kinds[tunnel->kind]);
    write_host(writer->file, tunnel->local);
    write_host(writer->file, tunnel->remote);
    if (tunnel->any_key)
        fputs(" key any", writer->file);
    else if (tunnel->key)
        fprintf(writer->file, " key %u", tunnel->key);
    if (tunnel->kind == TUNNEL_VXLAN && tunnel->udp_port != VXLAN_PORT)
        fprintf(writer->file, " port %u", tunnel->udp_port);
    if (tunnel->sender != symbols_scope(&model->ports, tunnel->port))
        fprintf(writer->file, " via %s", symbols_name(&model->nodes, tunnel->sender));
    end_statement(writer, &origin, true);
}

static void write_file(FILE *out, const struct device_file *file)
{
    fputs("file", out);
    quoted_write(file->name, out);
    fputc('\n', out);
    for (size_t at = 0; at < file->text.count;) {
        const char *line = file->text.items + at;
        size_t size = (size_t)((const char *)memchr(line, '\n', file->text.count - at) - line) + 1;
        fputs(size > 1 ? "| " : "|", out);
        at += size;
        fwrite(line, 1, size, out);
    }
}

void write_device_statements(struct net_writer *writer, uint32_t node)
{
    const struct model *model = writer->model;
    const struct node *owner = model_node(model, node);
    for (size_t i = 0; i < owner->addresses.count; i++) {
        fprintf(writer->file, "address %s",
                symbols_name(&model->ports, owner->addresses.items[i].port));
        write_host(writer->file, owner->addresses.items[i].host);
        fputc('\n', writer->file);
    }
    for (size_t i = 0; i < model->tunnels.count; i++)
        if (symbols_scope(&model->ports, model->tunnels.items[i].port) == node)
            write_tunnel(writer, &model->tunnels.items[i]);
    for (size_t i = 0; owner->device && i < owner->device->files.count; i++)
        write_file(writer->file, &owner->device->files.items[i]);
}
