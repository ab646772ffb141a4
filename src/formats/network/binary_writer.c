#include <stdlib.h>
#include <zlib.h>

#include "base/error.h"
#include "formats/network/binary.h"
#include "formats/network/text.h"

struct writer {
    FILE *file;
    uint32_t checksum;
    uint32_t size;
    uint8_t block[NETWORK_BLOCK_SIZE];
};

static void write_checked(struct writer *writer, const void *bytes, uint32_t size)
{
    writer->checksum = (uint32_t)crc32(writer->checksum, bytes, size);
    fwrite(bytes, 1, size, writer->file);
}

static void end_block(struct writer *writer)
{
    write_checked(writer, &writer->size, sizeof writer->size);
    write_checked(writer, writer->block, writer->size);
    fwrite(&writer->checksum, sizeof writer->checksum, 1, writer->file);
    writer->size = 0;
}

static void put_byte(struct writer *writer, uint8_t byte)
{
    if (writer->size == NETWORK_BLOCK_SIZE)
        end_block(writer);
    writer->block[writer->size++] = byte;
}

static void put(struct writer *writer, u128 number)
{
    for (; number >= 0x80; number >>= 7)
        put_byte(writer, (uint8_t)number | 0x80);
    put_byte(writer, (uint8_t)number);
}

static void put_optional(struct writer *writer, uint32_t id)
{
    put(writer, id == NO_ID ? 0 : id + 1);
}

static void put_text(struct writer *writer, const char *text)
{
    put(writer, strlen(text));
    while (*text)
        put_byte(writer, (uint8_t)*text++);
}

static void put_scoped_name(struct writer *writer, const struct symbols *symbols, uint32_t id)
{
    put(writer, symbols_scope(symbols, id));
    put_text(writer, symbols_name(symbols, id));
}

static void put_origin(struct writer *writer, struct origin origin)
{
    put(writer, origin.note);
    put(writer, origin.line);
}

static void put_notes(struct writer *writer, const struct model *model)
{
    put(writer, model->notes.count - 1);
    for (uint32_t note = 1; note < model->notes.count; note++) {
        weir_origin origin = model_stored_origin(model, (struct origin){.note = note});
        const char *texts[] = {origin.file, origin.text, origin.doubt};
        put(writer, (texts[0] ? 1U : 0) | (texts[1] ? 2U : 0) | (texts[2] ? 4U : 0));
        for (size_t i = 0; i < COUNT_OF(texts); i++)
            if (texts[i])
                put_text(writer, texts[i]);
    }
}

static void put_match(struct writer *writer, const weir_match *match)
{
    put(writer, match->count);
    for (size_t i = 0; i < match->count; i++) {
        const struct term *term = &match->terms[i];
        put(writer, field_without_name(term->field));
        put(writer, term->masked);
        put(writer, term->low);
        put(writer, term->high);
    }
}

static void put_line(struct writer *writer, const struct acl_line *line)
{
    put(writer, line->permit);
    put_origin(writer, line->origin);
    put(writer, line->match_count);
    for (size_t i = 0; i < line->match_count; i++)
        put_match(writer, &line->matches[i]);
}

static void put_doubts(struct writer *writer, const struct node *node)
{
    put(writer, node->doubt_count);
    for (size_t i = 0; i < node->doubt_count; i++) {
        const struct doubt *doubt = &node->doubts[i];
        put_optional(writer, doubt->port);
        put(writer, doubt->direction);
        put_origin(writer, doubt->line->origin);
        put_match(writer, &doubt->line->matches[0]);
    }
}

static void put_acls(struct writer *writer, const struct model *model)
{
    put(writer, model->acls.count);
    for (uint32_t id = 0; id < model->acls.count; id++) {
        const struct acl *acl = model_acl(model, id);
        put_scoped_name(writer, &model->acls, id);
        put(writer, acl->defined);
        put(writer, acl->count);
        for (size_t i = 0; i < acl->count; i++)
            put_line(writer, acl->lines[i]);
    }
}

static void put_ports(struct writer *writer, const struct model *model)
{
    put(writer, model->ports.count);
    for (uint32_t id = 0; id < model->ports.count; id++) {
        const struct port *port = model_port(model, id);
        put_scoped_name(writer, &model->ports, id);
        put_optional(writer, port->filters[WEIR_INBOUND]);
        put_optional(writer, port->filters[WEIR_OUTBOUND]);
        size_t earlier = 0;
        while (earlier < port->peer_count && port->peers[earlier] < id)
            earlier++;
        put(writer, earlier);
        for (size_t i = 0; i < earlier; i++)
            put(writer, port->peers[i]);
    }
}

static uint32_t stored_neighbor(uint32_t neighbor)
{
    if (neighbor == NO_ID)
        return STORED_EVERY_NEIGHBOR;
    return neighbor == NO_NEIGHBOR ? STORED_NO_NEIGHBOR : neighbor + FIRST_STORED_NEIGHBOR;
}

static void put_hop_sets(struct writer *writer, const struct model *model)
{
    put(writer, model->hop_sets.count - 1);
    for (uint32_t id = 1; id < model->hop_sets.count; id++) {
        struct hop_set set = model_hop_set(model, id);
        put(writer, symbols_scope(&model->hop_sets, id));
        put(writer, set.count);
        for (size_t i = 0; i < set.count; i++) {
            struct hop hop = set.hops[i];
            if (hop.port == HOP_LOCAL || hop.port == HOP_DROP) {
                put(writer, hop.port == HOP_LOCAL ? STORED_LOCAL : STORED_DROP);
            } else {
                put(writer, hop.port + FIRST_STORED_PORT);
                put(writer, stored_neighbor(hop.neighbor));
            }
        }
    }
}

static weir_status put_prefix(void *context, const struct rib_entry *entry)
{
    struct writer *writer = context;
    put(writer, entry->count);
    put(writer, entry->family == FAMILY_IPV6);
    put(writer, entry->length);
    put(writer, entry->length ? entry->address >> (128 - entry->length) : 0);
    for (size_t i = 0; i < entry->count; i++) {
        put(writer, entry->routes[i].hops);
        put_origin(writer, entry->routes[i].origin);
    }
    return WEIR_OK;
}

static void put_labels(struct writer *writer, struct labels *labels, size_t node_count)
{
    put(writer, labels->shift);
    put(writer, routing_rows_count(&labels->routings) - 1);
    for (uint32_t id = 1; id < routing_rows_count(&labels->routings); id++) {
        for (uint32_t node = 0; node < node_count; node++)
            put(writer, routing_rows_at(&labels->routings, id, node));
    }
    pthread_mutex_lock(&labels->lock);
    uint32_t count = labels->verdicts.count;
    pthread_mutex_unlock(&labels->lock);
    put(writer, count);
    for (uint32_t id = 0; id < count; id++) {
        const uint64_t *row = rows_at(&labels->verdicts, id);
        for (size_t word = 0; word < labels->words; word++)
            put(writer, row[word]);
    }
}

static void put_extras(struct writer *writer, const struct model *model)
{
    bool has_places = model->nodes.count && model_node(model, 0)->origin.note;
    put(writer, has_places);
    if (!has_places)
        return;
    put(writer, EXTRA_NODE_ORIGINS);
    put(writer, (u128)model->nodes.count * sizeof(struct origin));
    for (uint32_t node = 0; node < model->nodes.count; node++)
        for (size_t i = 0; i < sizeof(struct origin); i++)
            put_byte(writer, ((const uint8_t *)&model_node(model, node)->origin)[i]);
}

static bool fits_format_1(const struct model *model)
{
    for (uint32_t node = 0; node < model->nodes.count; node++)
        if (model_node(model, node)->addresses.count)
            return false;
    return !model_has_pipelines(model) && !model->table_count && !model->assumed;
}

static bool put_statements(struct writer *writer, const struct model *model)
{
    char *text = NULL;
    size_t size;
    FILE *file = open_memstream(&text, &size);
    if (!file)
        return false;
    network_text_write_extras(model, file);
    bool written = !ferror(file);
    written &= fclose(file) == 0;
    if (written)
        put_text(writer, text);
    free(text);
    return written;
}

weir_status network_binary_write(const weir_network *network, FILE *file, weir_error *error)
{
    TRY(network_check_compiled(network, error));
    const struct model *model = &network->model;
    struct writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return error_no_memory(error);
    writer->file = file;
    const uint32_t format = fits_format_1(model) ? 1 : NETWORK_FORMAT;
    write_checked(writer, NETWORK_MAGIC, NETWORK_MAGIC_SIZE);
    write_checked(writer, &format, sizeof format);

    put_notes(writer, model);
    put(writer, model->nodes.count);
    for (uint32_t node = 0; node < model->nodes.count; node++)
        put_text(writer, symbols_name(&model->nodes, node));
    put_acls(writer, model);
    put_ports(writer, model);
    put_hop_sets(writer, model);
    rib_visit(&model->rib, put_prefix, writer);
    put(writer, 0);
    for (uint32_t node = 0; node < model->nodes.count; node++)
        put_doubts(writer, model_node(model, node));
    bool written = format == 1 || put_statements(writer, model);
    put_labels(writer, network->compiled->host.labels, model->nodes.count);
    put_extras(writer, model);

    end_block(writer);
    end_block(writer);
    free(writer);
    return written ? WEIR_OK : error_no_memory(error);
}
