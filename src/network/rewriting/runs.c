/* The class of a packet among hosts and switches: its paths from every entry, as one graph. */
#include "network/paths.h"
#include "network/rewriting/classes.h"
#include "network/transit.h"

struct runner {
    struct rewriting *rewriting;
    const struct model *model;
    struct transit transit;
    struct paths graph;
    bool failed;
};

static uint32_t choose_hops(void *context, uint32_t node, uint32_t packet)
{
    const struct runner *runner = context;
    struct rib_prefix destination;
    if (!rib_prefix_of_key(&destination, &runner->model->schema,
                           transit_packet(&runner->transit, packet)->key))
        return 0;
    const struct rib_entry *entry = rib_lookup(&runner->model->rib, destination, node);
    return entry ? rib_route(entry, node)->hops : 0;
}

static bool choose_verdict(void *context, uint32_t acl, uint32_t packet)
{
    const struct runner *runner = context;
    return model_permits(runner->model, acl, transit_packet(&runner->transit, packet)->key);
}

static void put(struct runner *runner, uint32_t word)
{
    runner->failed |= !LIST_ADD(&runner->rewriting->memory, runner->rewriting->words, word);
}

static void enter(struct runner *runner, uint32_t node, uint32_t port)
{
    uint32_t stop = NO_ID;
    runner->failed = runner->failed || !paths_enter(&runner->graph, node, port, &stop);
    put(runner, stop);
}

/* The new value of each field that differs from the packet at ingress, but for the TTL. */
static void put_changes(struct runner *runner, uint32_t packet)
{
    const weir_schema *schema = &runner->model->schema;
    for (size_t i = 0; packet && i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        u128 value = key_load(transit_packet(&runner->transit, packet)->key, place);
        if (place->field == WEIR_FIELD_IP_TTL ||
            value == key_load(transit_packet(&runner->transit, 0)->key, place))
            continue;
        put(runner, place->field);
        for (unsigned bit = 0; bit < weir_field_bits(place->field); bit += 32)
            put(runner, (uint32_t)(value >> bit));
    }
    put(runner, NO_ID);
}

/* Returns whether a pipeline does not know what it does. */
static bool put_moves(struct runner *runner)
{
    bool uncertain = runner->transit.unknowns.count;
    for (size_t i = 0; i < runner->graph.move_count; i++) {
        struct move move = runner->graph.moves[i];
        const struct passage *passage = &runner->graph.passages.items[i];
        const char *name = passage->crossing ? passage->crossing->port_name : NULL;
        const uint32_t words[] = {passage->stop, passage->next_stop,
                                  name ? port_number_of_name(name) : move.out_port, move.next_port,
                                  move.fate};
        for (size_t k = 0; k < COUNT_OF(words); k++)
            put(runner, words[k]);
        put_changes(runner, passage->packet);
        uncertain |= move.fate == WEIR_FATE_UNKNOWN;
    }
    return uncertain;
}

uint32_t class_by_running(struct rewriting *rewriting, const void *key, header_test *doubts,
                          bool *doubted)
{
    const struct model *model = rewriting->model;
    struct runner runner = {rewriting, model, .graph.memory = &rewriting->memory};
    rewriting->words.count = 0;
    runner.failed =
        !transit_start(&runner.transit, &rewriting->memory, model, key, NULL) ||
        !paths_start(&runner.graph, &rewriting->memory, model,
                     (struct chooser){choose_hops, choose_verdict, &runner, &runner.transit});
    for (uint32_t node = 0; node < model->nodes.count; node++)
        if (!node_is_table(model_node(model, node)))
            enter(&runner, node, NO_ID);
    for (uint32_t port = 0; port < model->ports.count; port++)
        enter(&runner, symbols_scope(&model->ports, port), port);
    uint32_t scope =
        !runner.failed && put_moves(&runner) ? CLASS_OF_UNCERTAIN_PATHS : CLASS_OF_PATHS;
    for (uint32_t packet = 0; doubts && packet < runner.transit.packets.count; packet++)
        *doubted |= doubts(model, transit_packet(&runner.transit, packet)->key);
    paths_destroy(&runner.graph);
    transit_destroy(&runner.transit);
    return runner.failed ? NO_ID
                         : symbols_add(&rewriting->classes, scope, rewriting->words.items,
                                       rewriting->words.count * sizeof(uint32_t));
}

bool uncertain_by_running(const struct model *model, const void *key, header_test *doubts)
{
    struct rewriting once = {.model = model,
                             .memory.allocator = model->memory->allocator,
                             .pool.memory = &once.memory,
                             .classes.pool = &once.pool};
    bool doubted = false;
    uint32_t class = class_by_running(&once, key, doubts, &doubted);
    doubted |= class == NO_ID || symbols_scope(&once.classes, class) == CLASS_OF_UNCERTAIN_PATHS;
    LIST_FREE(&once.memory, once.words);
    symbols_destroy(&once.classes);
    pool_destroy(&once.pool);
    return doubted;
}
