/* Which behaviors packets can have. Routing reads only the destination, which the ACL diagram tests
 * first; so each routing behavior meets a few of that diagram's nodes, and has the verdicts below
 * them. The product of the two diagrams is never built. */
#include <stdlib.h>

#include "base/error.h"
#include "network/network.h"

struct counter {
    struct memory memory;
    struct pool pool;
    struct filtering filtering; /* its own, so that the network's does not grow */
    struct id_map visited;      /* pairs of nodes */
    struct id_map pairs;        /* pairs of a routing behavior and a node of the ACL diagram */
    struct symbols known;       /* lists of such nodes, with the count of verdicts below them */
    diagram *roots;
    size_t root_capacity;
    uint32_t *seen_in; /* by value of the ACL diagram: the last round that met it */
    size_t seen_capacity;
    uint32_t round;
    uint64_t found; /* in this round */
    uint32_t routing;

    weir_census counts;
    bool listing;
    struct id_map behaviors;
};

/* `verdicts` plus one for the real packets of one family, and 0 elsewhere. What makes a packet real
 * matters only in the fields that the ACLs read; the rest would be copied below every verdict. */
static diagram family_verdicts(struct filtering *filtering, diagram verdicts, enum family family)
{
    const struct header_space *space = &filtering->space;
    struct diagram_store *store = &filtering->store;
    bool tested[8 * WEIR_MAX_KEY_SIZE] = {0};
    verdicts = family_branch(store, verdicts, family);
    diagram_support(store, verdicts, tested);
    diagram packets = family_branch(store, header_space_packets(space, store), family);
    for (size_t i = 0; i < space->field_count; i++) {
        const struct header_field *field = &space->fields[i];
        if (!memchr(tested + field->first, true, (size_t)(field->end - field->first)))
            packets = diagram_exists(store, packets, field->first, field->end);
    }
    return diagram_define_within(store, verdicts, packets);
}

/* A network without any route is taken to be for IPv4. */
static diagram counted_verdicts(struct filtering *filtering)
{
    const size_t *route_counts = filtering->model->rib.route_counts;
    struct diagram_store *store = &filtering->store;
    diagram all = filtering_merge_all(filtering);
    diagram counted = DIAGRAM_NONE;
    for (unsigned family = 0; family < FAMILY_COUNT; family++) {
        if (!route_counts[family] && (family == FAMILY_IPV6 || route_counts[FAMILY_IPV6]))
            continue;
        struct rib_prefix everywhere = {.family = (uint8_t)family};
        counted = diagram_if(store, routing_destinations(&filtering->space, store, everywhere),
                             family_verdicts(filtering, all, family), counted);
    }
    return counted;
}

static bool find_pairs(struct counter *counter, diagram routing, diagram verdicts)
{
    const struct diagram_store *store = &counter->filtering.store;
    if (verdicts == DIAGRAM_NONE)
        return true;
    if (diagram_is_constant(routing))
        return id_map_number(&counter->pairs, id_pair(diagram_value(routing), verdicts)) != NO_ID;
    size_t before = counter->visited.count;
    if (id_map_number(&counter->visited, id_pair(routing, verdicts)) == NO_ID)
        return false;
    unsigned variable = MIN(diagram_variable(store, routing), diagram_variable(store, verdicts));
    for (unsigned bit = 0; counter->visited.count > before && bit < 2; bit++)
        if (!find_pairs(counter, diagram_branch(store, routing, variable, bit),
                        diagram_branch(store, verdicts, variable, bit)))
            return false;
    return true;
}

static bool tally(void *context, uint32_t value)
{
    struct counter *counter = context;
    if (!value || counter->seen_in[value] == counter->round)
        return true;
    counter->seen_in[value] = counter->round;
    counter->found++;
    if (!counter->listing)
        return true;
    struct labels *labels = counter->filtering.labels;
    uint32_t verdicts =
        labels_number_verdicts(labels, rows_at(&counter->filtering.partials, value - 1));
    return verdicts != NO_ID &&
           id_map_number(&counter->behaviors, labels_join(labels, counter->routing, verdicts)) !=
               NO_ID;
}

static bool count_verdicts(struct counter *counter, const diagram *roots, size_t count,
                           uint64_t *found)
{
    counter->round++;
    counter->found = 0;
    bool finished = diagram_visit_values(&counter->filtering.store, roots, count, tally, counter);
    *found = counter->found;
    return finished;
}

/* `pairs` are those of one routing behavior. Most have the same nodes as some other. */
static bool count_routing(struct counter *counter, const uint64_t *pairs, size_t count)
{
    if (!memory_reserve(&counter->memory, &counter->roots, &counter->root_capacity, count,
                        sizeof(diagram)))
        return false;
    for (size_t i = 0; i < count; i++)
        counter->roots[i] = (diagram)pairs[i];
    uint32_t list = symbols_add(&counter->known, 0, counter->roots, count * sizeof(diagram));
    if (list == NO_ID)
        return false;
    uint64_t *found = symbols_payload(&counter->known, list);
    counter->routing = (uint32_t)(pairs[0] >> 32);
    if ((!*found || counter->listing) && !count_verdicts(counter, counter->roots, count, found))
        return false;
    counter->counts.routing_behaviors++;
    counter->counts.behaviors += *found;
    return true;
}

static int compare_numbers(const void *left, const void *right)
{
    return (load_u64(left) > load_u64(right)) - (load_u64(left) < load_u64(right));
}

/* After this the map can only be read in order, and destroyed. */
static void sort_keys(struct id_map *map)
{
    if (map->count)
        qsort(map->keys, map->count, sizeof *map->keys, compare_numbers);
}

static bool count_all(struct counter *counter, diagram routing, diagram verdicts)
{
    if (!memory_reserve(&counter->memory, &counter->seen_in, &counter->seen_capacity,
                        (size_t)counter->filtering.partials.count + 1, sizeof *counter->seen_in) ||
        !find_pairs(counter, routing, verdicts))
        return false;
    sort_keys(&counter->pairs);
    const uint64_t *pairs = counter->pairs.keys;
    for (size_t first = 0, end = 0; first < counter->pairs.count; first = end) {
        while (end < counter->pairs.count && pairs[end] >> 32 == pairs[first] >> 32)
            end++;
        if (!count_routing(counter, pairs + first, end - first))
            return false;
    }
    counter->listing = false;
    return count_verdicts(counter, &verdicts, 1, &counter->counts.acl_behaviors);
}

static weir_status build_and_count(struct counter *counter, const weir_network *network,
                                   weir_error *error)
{
    TRY(network_check_compiled(network, error));
    const struct network_host *host = &network->compiled->host;
    const struct rib *rib = &host->model->rib;
    struct filtering *filtering = &counter->filtering;
    struct diagram_store *store = &filtering->store;
    TRY(filtering_init(filtering, host, &counter->memory, (struct filtering_plan){0}, error));
    diagram verdicts = counted_verdicts(filtering);
    TRY(diagram_check(store, diagram_keep(store, verdicts), error));
    diagram_tidy(store);
    diagram routing = routing_diagram(rib, &filtering->space, store);
    TRY(diagram_check(store, routing, error));
    return count_all(counter, routing, verdicts) ? WEIR_OK : memory_error(&counter->memory, error);
}

/* Leaves only `behaviors` to destroy. */
static weir_status count_behaviors(struct counter *counter, const weir_network *network,
                                   bool listing, weir_error *error)
{
    struct memory *memory = &counter->memory;
    network_lock_shared(network);
    *counter = (struct counter){
        .memory = {.allocator = network->memory.allocator, .limit = network->memory.limit},
        .pool = {.memory = memory},
        .visited = {.memory = memory},
        .pairs = {.memory = memory},
        .known = {.pool = &counter->pool, .payload_size = sizeof(uint64_t)},
        .listing = listing,
        .behaviors = {.memory = memory}};
    weir_status status = build_and_count(counter, network, error);
    network_unlock(network);
    if (counter->filtering.model)
        filtering_destroy(&counter->filtering);
    id_map_destroy(&counter->visited);
    id_map_destroy(&counter->pairs);
    symbols_destroy(&counter->known);
    pool_destroy(&counter->pool);
    memory_free(memory, counter->roots, counter->root_capacity * sizeof *counter->roots);
    memory_free(memory, counter->seen_in, counter->seen_capacity * sizeof *counter->seen_in);
    return status;
}

weir_status weir_network_census(const weir_network *network, weir_census *census, weir_error *error)
{
    struct counter work;
    weir_status status = count_behaviors(&work, network, false, error);
    *census = status == WEIR_OK ? work.counts : (weir_census){0};
    return status;
}

weir_status weir_network_visit_behaviors(const weir_network *network, weir_behavior_visitor *visit,
                                         void *context, weir_error *error)
{
    struct counter counter;
    weir_status status = count_behaviors(&counter, network, true, error);
    sort_keys(&counter.behaviors);
    for (size_t i = 0; status == WEIR_OK && i < counter.behaviors.count; i++)
        visit(context, counter.behaviors.keys[i]);
    id_map_destroy(&counter.behaviors);
    return status;
}
