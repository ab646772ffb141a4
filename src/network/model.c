#include "network/model.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/error.h"
#include "network/program.h"

#define NAME_ARGS(name) (int)MIN((name).length, 80), (name).text

/* A note is these three texts, each ending in a NUL. Its scope has a bit for each that is there. */
enum { NOTE_TEXTS = 3, NOTE_HAS_DOUBT = 1 << 2 };

weir_status model_start(struct model *model, struct memory *memory, const weir_schema *schema,
                        weir_error *error)
{
    struct pool *pool = &model->pool;
    *model = (struct model){.memory = memory,
                            .pool = {.memory = memory},
                            .nodes = {.pool = pool, .payload_size = sizeof(struct node)},
                            .ports = {.pool = pool, .payload_size = sizeof(struct port)},
                            .acls = {.pool = pool, .payload_size = sizeof(struct acl)},
                            .hop_sets = {.pool = pool},
                            .notes = {.pool = pool},
                            .program_lock = PTHREAD_MUTEX_INITIALIZER};
    rib_init(&model->rib, pool);
    if (schema)
        model->schema = *schema;
    else
        schema_init_five_tuple(&model->schema);
    TRY(weir_schema_add(&model->schema, WEIR_FIELD_ETH_TYPE, error));
    if (symbols_add(&model->hop_sets, 0, "", 0) == NO_ID ||
        symbols_add(&model->notes, 0, "", 0) == NO_ID)
        return memory_error(memory, error);
    return WEIR_OK;
}

void model_destroy(struct model *model)
{
    for (uint32_t id = 0; id < model->nodes.count; id++) {
        struct node *node = model_node(model, id);
        for (size_t i = 0; i < node->doubt_count; i++)
            model_free_line(model, node->doubts[i].line);
        memory_free(model->memory, node->doubts, node->doubt_capacity * sizeof *node->doubts);
        LIST_FREE(model->memory, node->addresses);
        node_destroy_pipeline(model, id);
    }
    LIST_FREE(model->memory, model->tunnels);
    for (uint32_t id = 0; id < model->ports.count; id++) {
        struct port *port = model_port(model, id);
        memory_free(model->memory, port->peers, port->peer_capacity * sizeof *port->peers);
    }
    for (uint32_t id = 0; id < model->acls.count; id++) {
        struct acl *acl = model_acl(model, id);
        for (size_t i = 0; i < acl->count; i++)
            model_free_line(model, acl->lines[i]);
        memory_free(model->memory, acl->lines, acl->capacity * sizeof *acl->lines);
    }
    rib_destroy(&model->rib);
    symbols_destroy(&model->nodes);
    symbols_destroy(&model->ports);
    symbols_destroy(&model->acls);
    symbols_destroy(&model->hop_sets);
    symbols_destroy(&model->notes);
    pool_destroy(&model->pool);
}

/* Any name that passes can be written in a `.net` file. */
static weir_status check_name(const char *kind, struct name name, weir_error *error)
{
    if (name.length == 0 || name.length > MAX_NAME_LENGTH)
        return error_set(error, WEIR_ERROR_ARGUMENT, "the name of %s is 1 to %d bytes long", kind,
                         MAX_NAME_LENGTH);
    for (size_t i = 0; i < name.length; i++) {
        uint8_t byte = (uint8_t)name.text[i];
        if (byte <= ' ' || byte == 0x7f || byte == '#' || byte == '@')
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "the name of %s cannot hold blanks, control characters, # or @", kind);
    }
    return WEIR_OK;
}

static weir_status intern(struct symbols *symbols, const char *kind, uint32_t scope,
                          struct name name, uint32_t *id, weir_error *error)
{
    *id = symbols_find(symbols, scope, name.text, name.length);
    if (*id != NO_ID)
        return WEIR_OK;
    TRY(check_name(kind, name, error));
    *id = symbols_add(symbols, scope, name.text, name.length);
    return *id == NO_ID ? memory_error(symbols->pool->memory, error) : WEIR_OK;
}

static bool names_no_neighbor(struct name name)
{
    return name.length == 1 && *name.text == *NO_NEIGHBOR_NAME;
}

weir_status model_name_node(struct model *model, struct name name, uint32_t *node,
                            weir_error *error)
{
    if (names_no_neighbor(name))
        return error_set(error, WEIR_ERROR_ARGUMENT, "a node cannot be called " NO_NEIGHBOR_NAME);
    if (model->table_count)
        TRY(check_name("a node", name, error));
    return intern(&model->nodes, "a node", 0, name, node, error);
}

enum { TABLE_NAME_SIZE = 2 * MAX_NAME_LENGTH + 2 };

static size_t write_table_name(const struct model *model, uint32_t node, struct name name,
                               char text[TABLE_NAME_SIZE])
{
    return (size_t)snprintf(text, TABLE_NAME_SIZE, "%.255s@%.*s", symbols_name(&model->nodes, node),
                            (int)MIN(name.length, MAX_NAME_LENGTH), name.text);
}

weir_status model_name_table(struct model *model, uint32_t node, struct name name, uint32_t *table,
                             weir_error *error)
{
    char text[TABLE_NAME_SIZE];
    TRY(check_name("a VRF", name, error));
    *table = symbols_add(&model->nodes, 0, text, write_table_name(model, node, name, text));
    if (*table == NO_ID)
        return memory_error(model->memory, error);
    model->table_count += !model_node(model, *table)->owner;
    model_node(model, *table)->owner = node + 1;
    return WEIR_OK;
}

uint32_t model_find_table(const struct model *model, uint32_t node, struct name name)
{
    char text[TABLE_NAME_SIZE];
    return symbols_find(&model->nodes, 0, text, write_table_name(model, node, name, text));
}

weir_status model_name_acl(struct model *model, uint32_t node, struct name name, uint32_t *acl,
                           weir_error *error)
{
    return intern(&model->acls, "an ACL", node, name, acl, error);
}

/* HOP_LOCAL, HOP_DROP or NO_ID. */
static uint32_t special_hop(struct name name)
{
    if (name.length == strlen("local") && strncasecmp(name.text, "local", name.length) == 0)
        return HOP_LOCAL;
    if (name.length == strlen("drop") && strncasecmp(name.text, "drop", name.length) == 0)
        return HOP_DROP;
    return NO_ID;
}

weir_status model_name_port(struct model *model, uint32_t node, struct name name, uint32_t *port,
                            weir_error *error)
{
    if (special_hop(name) != NO_ID)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%.*s is a hop, and cannot be a port",
                         NAME_ARGS(name));
    uint32_t next = model->ports.count;
    TRY(intern(&model->ports, "a port", node, name, port, error));
    if (*port == next)
        *model_port(model, *port) = (struct port){.filters = {NO_ID, NO_ID}};
    return WEIR_OK;
}

weir_status model_name_hop(struct model *model, uint32_t node, struct name port, uint32_t neighbor,
                           struct hop *hop, weir_error *error)
{
    *hop = (struct hop){special_hop(port), neighbor};
    if (hop->port != NO_ID && neighbor == NO_ID)
        return WEIR_OK;
    return model_name_port(model, model_owner(model, node), port, &hop->port, error);
}

static int compare_hops(const void *left, const void *right)
{
    const struct hop *a = left;
    const struct hop *b = right;
    uint64_t first = id_pair(a->port, a->neighbor);
    uint64_t second = id_pair(b->port, b->neighbor);
    return (first > second) - (first < second);
}

weir_status model_name_hop_set(struct model *model, uint32_t node, struct hop *hops, size_t count,
                               uint32_t *hop_set, weir_error *error)
{
    if (count > 1)
        qsort(hops, count, sizeof *hops, compare_hops);
    size_t distinct = 1;
    for (size_t i = 1; i < count; i++)
        if (compare_hops(&hops[i], &hops[distinct - 1]) != 0)
            hops[distinct++] = hops[i];
    *hop_set = symbols_add(&model->hop_sets, node, hops, distinct * sizeof *hops);
    return *hop_set == NO_ID ? memory_error(model->memory, error) : WEIR_OK;
}

weir_status model_name_origin(struct model *model, const weir_origin *from, struct origin *origin,
                              weir_error *error)
{
    if (from->line > UINT32_MAX)
        return error_set(error, WEIR_ERROR_LIMIT, "a line's number is at most %u", UINT32_MAX);
    const char *texts[NOTE_TEXTS] = {from->file, from->text, from->doubt};
    size_t size = 0;
    for (size_t i = 0; i < NOTE_TEXTS; i++)
        size += texts[i] ? strlen(texts[i]) + 1 : 0;
    char *note = pool_alloc(&model->pool, size);
    if (!note)
        return memory_error(model->memory, error);
    uint32_t present = 0;
    char *next = note;
    for (size_t i = 0; i < NOTE_TEXTS; i++) {
        if (texts[i]) {
            next = stpcpy(next, texts[i]) + 1;
            present |= 1U << i;
        }
    }
    *origin =
        (struct origin){symbols_add(&model->notes, present, note, size), (uint32_t)from->line};
    pool_free(&model->pool, note, size);
    model->has_doubted_note |= from->doubt != NULL;
    return origin->note == NO_ID ? memory_error(model->memory, error) : WEIR_OK;
}

weir_origin model_stored_origin(const struct model *model, struct origin origin)
{
    const char *texts[NOTE_TEXTS] = {0};
    const char *next = symbols_name(&model->notes, origin.note);
    for (size_t i = 0; i < NOTE_TEXTS; i++) {
        if (symbols_scope(&model->notes, origin.note) >> i & 1) {
            texts[i] = next;
            next += strlen(next) + 1;
        }
    }
    return (weir_origin){
        .file = texts[0], .line = origin.line, .text = texts[1], .doubt = texts[2]};
}

weir_origin model_export_origin(const struct model *model, struct origin origin)
{
    weir_origin exported = model_stored_origin(model, origin);
    if (model_settles(model, exported.doubt))
        exported.doubt = NULL;
    return exported;
}

bool model_origin_doubts(const struct model *model, struct origin origin)
{
    return symbols_scope(&model->notes, origin.note) & NOTE_HAS_DOUBT &&
           (!model->assumed || model_export_origin(model, origin).doubt);
}

weir_hop model_export_hop(const struct model *model, struct hop hop)
{
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP)
        return (weir_hop){.port = hop.port == HOP_LOCAL ? "local" : "drop"};
    if (hop.neighbor == NO_NEIGHBOR)
        return (weir_hop){symbols_name(&model->ports, hop.port), NO_NEIGHBOR_NAME};
    return (weir_hop){symbols_name(&model->ports, hop.port),
                      hop.neighbor == NO_ID ? NULL : symbols_name(&model->nodes, hop.neighbor)};
}

weir_status model_find_node(const struct model *model, struct name name, uint32_t *node,
                            weir_error *error)
{
    *node = symbols_find(&model->nodes, 0, name.text, name.length);
    if (*node == NO_ID || node_is_table(model_node(model, *node)))
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no node %.*s", NAME_ARGS(name));
    return WEIR_OK;
}

weir_status model_find_neighbor(const struct model *model, struct name name, uint32_t *neighbor,
                                weir_error *error)
{
    *neighbor = NO_NEIGHBOR;
    return names_no_neighbor(name) ? WEIR_OK : model_find_node(model, name, neighbor, error);
}

weir_status model_find_acl(const struct model *model, uint32_t node, struct name name,
                           uint32_t *acl, weir_error *error)
{
    *acl = symbols_find(&model->acls, node, name.text, name.length);
    if (*acl == NO_ID || !model_acl(model, *acl)->defined)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "node %s has no ACL %.*s",
                         symbols_name(&model->nodes, node), NAME_ARGS(name));
    return WEIR_OK;
}

uint32_t model_find_port(const struct model *model, uint32_t node, struct name name)
{
    return symbols_find(&model->ports, node, name.text, name.length);
}

weir_status model_add_filter(struct model *model, uint32_t port, weir_direction direction,
                             uint32_t acl, weir_error *error)
{
    uint32_t *filter = &model_port(model, port)->filters[direction];
    if (*filter != NO_ID && *filter != acl)
        return error_set(error, WEIR_ERROR_ARGUMENT, "port %s has the %s filter %s already",
                         symbols_name(&model->ports, port),
                         direction == WEIR_INBOUND ? "in" : "out",
                         symbols_name(&model->acls, *filter));
    model->filter_count += *filter == NO_ID;
    *filter = acl;
    model_acl(model, acl)->filtered = true;
    return WEIR_OK;
}

/* `peer_count` if there is no such link. */
static size_t find_peer(const struct port *port, uint32_t peer)
{
    size_t at = 0;
    while (at < port->peer_count && port->peers[at] != peer)
        at++;
    return at;
}

static bool reserve_peer(struct model *model, struct port *port)
{
    return memory_reserve(model->memory, &port->peers, &port->peer_capacity, port->peer_count + 1,
                          sizeof *port->peers);
}

/* Peers stay sorted, so that the order of paths does not depend on that of the links. */
static void insert_peer(struct port *port, uint32_t peer)
{
    size_t at = port->peer_count++;
    for (; at > 0 && port->peers[at - 1] > peer; at--)
        port->peers[at] = port->peers[at - 1];
    port->peers[at] = peer;
}

weir_status model_add_link(struct model *model, uint32_t port, uint32_t other, weir_error *error)
{
    if (port == other)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a link cannot join a port to itself");
    struct port *near = model_port(model, port);
    struct port *far = model_port(model, other);
    if (find_peer(near, other) < near->peer_count)
        return WEIR_OK;
    if (!reserve_peer(model, near) || !reserve_peer(model, far))
        return memory_error(model->memory, error);
    insert_peer(near, other);
    insert_peer(far, port);
    model->link_count++;
    return WEIR_OK;
}

static bool remove_peer(struct port *port, uint32_t peer)
{
    size_t at = find_peer(port, peer);
    if (at == port->peer_count)
        return false;
    port->peer_count--;
    memmove(&port->peers[at], &port->peers[at + 1], (port->peer_count - at) * sizeof peer);
    return true;
}

bool model_remove_link(struct model *model, uint32_t port, uint32_t other)
{
    if (!remove_peer(model_port(model, port), other))
        return false;
    remove_peer(model_port(model, other), port);
    model->link_count--;
    return true;
}
