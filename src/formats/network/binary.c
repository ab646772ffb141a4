/* The reader trusts no count: memory is taken only for items that have really arrived. */
#include "formats/network/binary.h"

#include "base/error.h"
#include "formats/network/checked_stream.h"
#include "formats/network/text.h"
#include "network/doubts.h"
#include "network/match_list.h"

struct loader {
    struct checked_stream stream;
    weir_network *network;
    struct model *model;
    weir_error *error;
    char *text; /* the texts of the current item, each ending in a NUL */
    size_t text_size;
    size_t text_capacity;
    struct match_list matches; /* those of the current line */
};

typedef weir_status item_reader(struct loader *loader, uint32_t index);

/* Reads a list whose first item has the index `first`. */
static weir_status read_list(struct loader *loader, uint32_t first, item_reader *read_item)
{
    uint32_t count = stream_below(&loader->stream, INT32_MAX);
    for (uint32_t i = 0; i < count && loader->stream.status == WEIR_OK; i++) {
        loader->text_size = 0;
        weir_status status = read_item(loader, first + i);
        if (status == WEIR_ERROR_ARGUMENT)
            return stream_require(&loader->stream, false, "it describes no valid network");
        TRY(status);
    }
    return loader->stream.status;
}

static weir_status require_new(struct loader *loader, uint32_t id, uint32_t index)
{
    return stream_require(&loader->stream, id == index, "an item is repeated");
}

static weir_status append_text(struct loader *loader)
{
    struct memory *memory = loader->model->memory;
    size_t length = stream_count(&loader->stream);
    for (size_t i = 0; i <= length; i++) {
        if (!memory_reserve(memory, &loader->text, &loader->text_capacity, loader->text_size + 1,
                            1))
            return memory_error(memory, loader->error);
        uint8_t byte = i < length ? stream_byte(&loader->stream) : 0;
        TRY(stream_require(&loader->stream, byte || i == length, "a text holds a NUL"));
        loader->text[loader->text_size++] = (char)byte;
    }
    return WEIR_OK;
}

static uint32_t read_optional(struct loader *loader, uint32_t count)
{
    return stream_below(&loader->stream, (uint64_t)count + 1) - 1;
}

static struct origin read_origin(struct loader *loader)
{
    uint32_t note = stream_below(&loader->stream, loader->model->notes.count);
    return (struct origin){note, stream_count(&loader->stream)};
}

static weir_status read_note(struct loader *loader, uint32_t index)
{
    uint32_t present = stream_below(&loader->stream, 8);
    size_t starts[3];
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        starts[i] = loader->text_size;
        if (present >> i & 1)
            TRY(append_text(loader));
    }
    TRY(loader->stream.status);
    weir_origin from = {.file = present & 1 ? loader->text + starts[0] : NULL,
                        .text = present & 2 ? loader->text + starts[1] : NULL,
                        .doubt = present & 4 ? loader->text + starts[2] : NULL};
    struct origin origin;
    TRY(model_name_origin(loader->model, &from, &origin, loader->error));
    return require_new(loader, origin.note, index);
}

static weir_status read_node(struct loader *loader, uint32_t index)
{
    uint32_t node;
    TRY(append_text(loader));
    char *table = loader->stream.format > 1 ? strchr(loader->text, '@') : NULL;
    if (table) {
        *table++ = '\0';
        if (model_find_node(loader->model, name_of(loader->text), &node, NULL) != WEIR_OK)
            return WEIR_ERROR_ARGUMENT;
        TRY(model_name_table(loader->model, node, name_of(table), &node, loader->error));
    } else {
        TRY(model_name_node(loader->model, name_of(loader->text), &node, loader->error));
    }
    return require_new(loader, node, index);
}

static weir_status read_match(struct loader *loader)
{
    struct checked_stream *stream = &loader->stream;
    weir_match *match;
    TRY(match_list_add(&loader->matches, NULL, &match, loader->error));
    for (uint32_t count = stream_below(stream, WEIR_MAX_FIELDS + 1); count > 0; count--) {
        weir_field field = stream_count(stream);
        const struct schema_field *known = schema_find_stored(&loader->model->schema, field);
        field = known ? known->field : field;
        bool masked = stream_below(stream, 2);
        u128 low = stream_wide(stream);
        u128 high = stream_wide(stream);
        TRY(stream_require(stream,
                           weir_field_bits(field) && low <= high && high <= field_max(field),
                           "a match is not valid"));
        TRY(match_set(match,
                      masked ? term_mask(field, low, ~(low ^ high)) : term_range(field, low, high),
                      loader->error));
    }
    return stream->status;
}

static weir_status read_line(struct loader *loader, uint32_t acl)
{
    weir_acl_line line = {.permit = stream_below(&loader->stream, 2)};
    line.origin = model_stored_origin(loader->model, read_origin(loader));
    loader->matches.count = 0;
    for (uint32_t count = stream_below(&loader->stream, INT32_MAX); count > 0; count--)
        TRY(read_match(loader));
    TRY(loader->stream.status);
    match_list_lend(&loader->matches, &line);
    return network_insert_line(loader->network, acl, &line, loader->error);
}

static weir_status read_acl(struct loader *loader, uint32_t index)
{
    uint32_t acl;
    uint32_t node = stream_below(&loader->stream, loader->model->nodes.count);
    TRY(append_text(loader));
    TRY(model_name_acl(loader->model, node, name_of(loader->text), &acl, loader->error));
    TRY(require_new(loader, acl, index));
    model_acl(loader->model, acl)->defined = stream_below(&loader->stream, 2);
    for (uint32_t count = stream_count(&loader->stream); count > 0; count--)
        TRY(read_line(loader, acl));
    return WEIR_OK;
}

static weir_status require_own(struct loader *loader, const struct symbols *symbols, uint32_t id,
                               uint32_t node)
{
    TRY(loader->stream.status);
    return stream_require(&loader->stream, symbols_scope(symbols, id) == node,
                          "a node uses what belongs to another");
}

static weir_status read_port(struct loader *loader, uint32_t index)
{
    struct model *model = loader->model;
    uint32_t port;
    uint32_t node = stream_below(&loader->stream, model->nodes.count);
    TRY(append_text(loader));
    TRY(model_name_port(model, node, name_of(loader->text), &port, loader->error));
    TRY(require_new(loader, port, index));
    for (weir_direction direction = WEIR_INBOUND; direction <= WEIR_OUTBOUND; direction++) {
        uint32_t acl = read_optional(loader, model->acls.count);
        if (acl == NO_ID)
            continue;
        TRY(require_own(loader, &model->acls, acl, node));
        TRY(stream_require(&loader->stream, model_acl(model, acl)->defined, "an ACL is undefined"));
        TRY(model_add_filter(model, port, direction, acl, loader->error));
    }
    for (uint32_t count = stream_count(&loader->stream); count > 0; count--) {
        uint32_t peer = stream_below(&loader->stream, port);
        TRY(loader->stream.status);
        TRY(model_add_link(model, port, peer, loader->error));
    }
    return WEIR_OK;
}

static uint32_t read_neighbor(struct loader *loader)
{
    uint32_t stored =
        stream_below(&loader->stream, loader->model->nodes.count + FIRST_STORED_NEIGHBOR);
    if (stored == STORED_EVERY_NEIGHBOR)
        return NO_ID;
    return stored == STORED_NO_NEIGHBOR ? NO_NEIGHBOR : stored - FIRST_STORED_NEIGHBOR;
}

static weir_status read_hop_set(struct loader *loader, uint32_t index)
{
    struct model *model = loader->model;
    struct hop hops[MAX_HOPS];
    uint32_t node = stream_below(&loader->stream, model->nodes.count);
    uint32_t count = stream_below(&loader->stream, MAX_HOPS + 1);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t port = stream_below(&loader->stream, model->ports.count + FIRST_STORED_PORT);
        hops[i] = (struct hop){port == STORED_LOCAL ? HOP_LOCAL : HOP_DROP, NO_ID};
        if (port >= FIRST_STORED_PORT) {
            hops[i] = (struct hop){port - FIRST_STORED_PORT, read_neighbor(loader)};
            TRY(require_own(loader, &model->ports, hops[i].port, model_owner(model, node)));
        }
    }
    TRY(stream_require(&loader->stream, count > 0, "a route has no hop"));
    uint32_t hop_set;
    TRY(model_name_hop_set(model, node, hops, count, &hop_set, loader->error));
    return require_new(loader, hop_set, index);
}

static weir_status read_prefix(struct loader *loader, uint32_t route_count)
{
    struct checked_stream *stream = &loader->stream;
    struct model *model = loader->model;
    struct rib_prefix prefix = {.family = stream_below(stream, 2) ? FAMILY_IPV6 : FAMILY_IPV4};
    prefix.length = (uint8_t)stream_below(stream, family_bits(prefix.family) + 1);
    u128 bits = stream_wide(stream);
    TRY(stream_require(stream, bits <= low_bits(prefix.length), "a prefix is not valid"));
    prefix.address = prefix.length ? bits << (128 - prefix.length) : 0;
    TRY(weir_schema_add(&model->schema, family_destination(prefix.family), loader->error));
    struct rib_entry *entry = rib_reserve(&model->rib, prefix, route_count);
    if (!entry)
        return memory_error(model->memory, loader->error);
    for (uint32_t i = 0; i < route_count; i++) {
        struct route route = {.hops = stream_below(stream, model->hop_sets.count)};
        route.node = symbols_scope(&model->hop_sets, route.hops);
        route.origin = read_origin(loader);
        if (!route.hops || (entry->count && entry->routes[entry->count - 1].node >= route.node))
            return stream_require(stream, false, "its routes are out of order");
        rib_exchange(&model->rib, entry, route);
    }
    return stream->status;
}

static weir_status read_doubt(struct loader *loader, uint32_t node)
{
    uint32_t port = read_optional(loader, loader->model->ports.count);
    weir_direction direction = stream_below(&loader->stream, 2) ? WEIR_OUTBOUND : WEIR_INBOUND;
    weir_origin origin = model_stored_origin(loader->model, read_origin(loader));
    if (port != NO_ID)
        TRY(require_own(loader, &loader->model->ports, port, node));
    TRY(stream_require(&loader->stream, origin.doubt != NULL, "a doubt has no reason"));
    loader->matches.count = 0;
    TRY(read_match(loader));
    return network_add_doubt(loader->network, node, port, direction, loader->matches.items[0],
                             &origin, loader->error);
}

static weir_status read_statements(struct loader *loader)
{
    struct text_reader reader;
    loader->text_size = 0;
    TRY(append_text(loader));
    struct source source = source_memory(loader->text, loader->text_size - 1, "statements");
    TRY(text_reader_open(&reader, &source, loader->error));
    weir_status status = network_text_read(loader->network, &reader, loader->error);
    text_reader_close(&reader);
    return status;
}

static weir_status require_new_row(struct loader *loader, struct memory *memory, uint32_t id,
                                   uint32_t index)
{
    return id == NO_ID ? memory_error(memory, loader->error) : require_new(loader, id, index);
}

static weir_status read_routing(struct loader *loader, uint32_t index)
{
    const struct symbols *hop_sets = &loader->model->hop_sets;
    uint32_t *row = (uint32_t *)loader->text;
    for (uint32_t node = 0; node < loader->model->nodes.count; node++) {
        row[node] = stream_below(&loader->stream, hop_sets->count);
        if (row[node])
            TRY(require_own(loader, hop_sets, row[node], node));
    }
    TRY(loader->stream.status);
    return require_new_row(loader, loader->model->memory,
                           routing_rows_add(&loader->network->labels.routings, row), index);
}

static weir_status read_verdicts(struct loader *loader, uint32_t index)
{
    struct labels *labels = &loader->network->labels;
    uint64_t *row = (uint64_t *)loader->text;
    for (size_t word = 0; word < labels->words; word++) {
        u128 bits = stream_wide(&loader->stream);
        unsigned used = (unsigned)MIN(labels->bit_count - 64 * word, 64);
        TRY(stream_require(&loader->stream, bits <= low_bits(used), "a verdict has no ACL"));
        row[word] = (uint64_t)bits;
    }
    TRY(loader->stream.status);
    return require_new_row(loader, &labels->memory, rows_add(&labels->verdicts, row), index);
}

static weir_status read_labels(struct loader *loader)
{
    struct labels *labels = &loader->network->labels;
    loader->network->labelled = true;
    TRY(labels_init(labels, loader->model, loader->error));
    labels->shift = stream_below(&loader->stream, MAX_LABEL_SHIFT + 1);
    if (!memory_reserve(loader->model->memory, &loader->text, &loader->text_capacity,
                        MAX(loader->model->nodes.count * sizeof(uint32_t), labels->verdicts.size),
                        1))
        return memory_error(loader->model->memory, loader->error);
    TRY(read_list(loader, 1, read_routing));
    return read_list(loader, 0, read_verdicts);
}

static weir_status read_node_origins(struct loader *loader)
{
    for (uint32_t node = 0; node < loader->model->nodes.count; node++) {
        struct origin origin;
        for (size_t i = 0; i < sizeof origin; i++)
            ((uint8_t *)&origin)[i] = stream_byte(&loader->stream);
        TRY(stream_require(&loader->stream, origin.note < loader->model->notes.count,
                           "a node's line is not valid"));
        model_node(loader->model, node)->origin = origin;
    }
    return WEIR_OK;
}

static weir_status read_extra(struct loader *loader, uint32_t index)
{
    (void)index;
    uint32_t tag = stream_count(&loader->stream);
    uint32_t size = stream_count(&loader->stream);
    if (tag == EXTRA_NODE_ORIGINS && size == loader->model->nodes.count * sizeof(struct origin))
        return read_node_origins(loader);
    for (; size && loader->stream.status == WEIR_OK; size--)
        stream_byte(&loader->stream);
    return WEIR_OK;
}

static weir_status read_all(struct loader *loader, struct input *input)
{
    struct checked_stream *stream = &loader->stream;
    TRY(stream_open(stream, input, NETWORK_FORMAT, loader->error));
    TRY(read_list(loader, 1, read_note));
    TRY(read_list(loader, 0, read_node));
    TRY(read_list(loader, 0, read_acl));
    TRY(read_list(loader, 0, read_port));
    TRY(read_list(loader, 1, read_hop_set));
    for (uint32_t count; (count = stream_below(stream, loader->model->nodes.count + 1));)
        TRY(read_prefix(loader, count));
    for (uint32_t node = 0; node < loader->model->nodes.count; node++)
        for (uint32_t count = stream_count(stream); count > 0; count--)
            TRY(read_doubt(loader, node));
    TRY(stream->status);
    if (stream->format > 1)
        TRY(read_statements(loader));
    TRY(read_labels(loader));
    TRY(read_list(loader, 0, read_extra));
    return stream_finish(stream);
}

weir_status network_binary_read(weir_network *network, struct input *input, weir_error *error)
{
    struct loader loader = {.network = network,
                            .model = &network->model,
                            .error = error,
                            .matches.memory = &network->memory};
    weir_status status = read_all(&loader, input);
    match_list_destroy(&loader.matches);
    memory_free(&network->memory, loader.text, loader.text_capacity);
    return status;
}
