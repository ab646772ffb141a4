/* The life of a network: creation, compilation, lookups and inspection. */
#include "network/network.h"

#include <inttypes.h>

#include "base/error.h"
#include "network/rewriting/rewriting.h"

enum { DEFAULT_NODE_LIMIT = 1 << 25, DEFAULT_STRIDE = 8 };

weir_status weir_network_create(weir_network **network, const weir_network_options *options,
                                weir_error *error)
{
    static const weir_network_options defaults;
    options = options ? options : &defaults;
    struct memory memory = {.limit = options->memory_limit};
    if (options->allocator)
        memory.allocator = *options->allocator;
    weir_network *made = memory_alloc(&memory, sizeof *made);
    *network = NULL;
    if (!made)
        return memory_error(&memory, error);
    made->memory = memory;
    made->reclaimer.context = &made->memory;

    /* By default a stream of readers would keep a change out for ever. */
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&made->lock, &attributes);
    pthread_rwlockattr_destroy(&attributes);

    weir_status status = model_start(&made->model, &made->memory, options->schema, error);
    made->model.assumed = options->assumed;
    if (status == WEIR_OK)
        *network = made;
    else
        weir_network_destroy(made);
    return status;
}

static void discard_compilation(weir_network *network, struct compilation *compiled)
{
    if (!compiled)
        return;
    reclaim_destroy(&network->reclaimer);
    if (compiled->engine)
        compiled->ops->destroy(compiled->engine);
    if (compiled->filtering.model)
        filtering_destroy(&compiled->filtering);
    memory_free(&network->memory, compiled, sizeof *compiled);
}

void weir_network_destroy(weir_network *network)
{
    if (!network)
        return;
    discard_compilation(network, network->compiled);
    rewriting_destroy(network->rewriting);
    if (network->labelled)
        labels_destroy(&network->labels);
    model_destroy(&network->model);
    pthread_rwlock_destroy(&network->lock);
    struct memory memory = network->memory;
    memory_free(&memory, network, sizeof *network);
}

static weir_status adopt_options(weir_network *network, struct compilation *compiled,
                                 weir_compile_options options, weir_error *error)
{
    compiled->ops = network_engine_find(options.engine);
    if (!compiled->ops)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no network engine called %s",
                         options.engine);
    options.stride = options.stride ? options.stride : DEFAULT_STRIDE;
    if (options.stride > 8 || (options.stride & (options.stride - 1)))
        return error_set(error, WEIR_ERROR_ARGUMENT, "the stride is 1, 2, 4 or 8, not %u",
                         options.stride);
    struct name variant = name_of(options.variant);
    if (variant.length > MAX_VARIANT_LENGTH)
        return error_set(error, WEIR_ERROR_ARGUMENT, "the variant is too long");
    options.variant = memcpy(compiled->variant, variant.text, variant.length);
    options.engine = compiled->ops->name;
    options.simd = weir_simd_select(options.simd);
    options.node_limit = options.node_limit ? options.node_limit : DEFAULT_NODE_LIMIT;
    compiled->host =
        (struct network_host){&network->model,  &network->labels,    &compiled->filtering,
                              &network->memory, &network->reclaimer, options};
    return WEIR_OK;
}

static weir_status build(weir_network *network, struct compilation *compiled, weir_error *error)
{
    struct labels *labels = &network->labels;
    bool first = !network->labelled;
    network->labelled = true;
    if (first)
        TRY(labels_init(labels, &network->model, error));
    TRY(routing_assign(&network->model, labels, error));
    /* Other engines need the groups only to number the behaviors beforehand. */
    struct filtering_plan plan = {.grouping = compiled->ops->reads_groups ? GROUP_ALWAYS
                                                                          : GROUP_WHILE_WHOLE};
    if (compiled->host.options.numbers_on_sight)
        plan.grouping = GROUP_NEVER;
    TRY(filtering_init(&compiled->filtering, &compiled->host, &network->memory, plan, error));
    TRY(filtering_number(&compiled->filtering, error));
    if (first) {
        uint32_t known = labels->verdicts.count;
        labels->shift = known ? MIN(bit_length(known - 1), MAX_LABEL_SHIFT) : MAX_LABEL_SHIFT;
    }
    void *engine;
    TRY(compiled->ops->create(&compiled->host, &engine, error));
    compiled->engine = engine;
    if (model_has_pipelines(&network->model) && !network->rewriting)
        TRY(rewriting_create(network, error));
    return WEIR_OK;
}

weir_status weir_network_compile(weir_network *network, const weir_compile_options *options,
                                 weir_error *error)
{
    struct compilation *compiled = memory_alloc(&network->memory, sizeof *compiled);
    if (!compiled)
        return memory_error(&network->memory, error);
    bool was_labelled = network->labelled;
    weir_status status =
        adopt_options(network, compiled, options ? *options : (weir_compile_options){0}, error);
    if (status == WEIR_OK)
        status = build(network, compiled, error);
    if (status == WEIR_OK) {
        discard_compilation(network, network->compiled);
        network->compiled = compiled;
        rewriting_compiled(network->rewriting);
        return WEIR_OK;
    }
    discard_compilation(network, compiled);
    if (network->labelled && !was_labelled)
        labels_destroy(&network->labels);
    network->labelled = was_labelled;
    return status;
}

weir_status network_check_compiled(const weir_network *network, weir_error *error)
{
    if (!network->compiled)
        return error_set(error, WEIR_ERROR_ARGUMENT, "the network has not been compiled");
    return WEIR_OK;
}

weir_status network_refuse_pipelines(const weir_network *network, const char *what,
                                     weir_error *error)
{
    if (model_has_pipelines(&network->model))
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "%s cannot follow a node that is a pipeline, or a tunnel", what);
    return WEIR_OK;
}

const weir_schema *weir_network_schema(const weir_network *network)
{
    return &network->model.schema;
}

void weir_network_classify(const weir_network *network, const void *keys, size_t count,
                           weir_behavior *behaviors)
{
    const struct compilation *compiled = network->compiled;
    if (!compiled) {
        for (size_t i = 0; i < count; i++)
            behaviors[i] = WEIR_NO_BEHAVIOR;
    } else if (network->rewriting) {
        network_lock_shared(network);
        rewriting_classify(network->rewriting, keys, count, behaviors);
        network_unlock(network);
    } else if (compiled->ops->concurrent) {
        reclaim_read_begin();
        compiled->ops->classify(compiled->engine, keys, count, behaviors);
        reclaim_read_end();
    } else {
        network_lock_shared(network);
        compiled->ops->classify(compiled->engine, keys, count, behaviors);
        network_unlock(network);
    }
}

weir_behavior weir_network_lookup(const weir_network *network, const void *key)
{
    weir_behavior behavior;
    weir_network_classify(network, key, 1, &behavior);
    return behavior;
}

const char *weir_network_node_name(const weir_network *network, size_t index)
{
    const struct symbols *nodes = &network->model.nodes;
    network_lock_shared(network);
    for (uint32_t node = 0; network->model.table_count && node <= index && node < nodes->count;
         node++)
        index += node_is_table(model_node(&network->model, node));
    const char *name = index < nodes->count ? symbols_name(nodes, (uint32_t)index) : NULL;
    network_unlock(network);
    return name;
}

void weir_network_get_stats(const weir_network *network, weir_network_stats *stats)
{
    const struct model *model = &network->model;
    network_lock_shared(network);
    *stats = (weir_network_stats){.nodes = model->nodes.count - model->table_count,
                                  .links = model->link_count,
                                  .routes = model->rib.route_counts[FAMILY_IPV4] +
                                            model->rib.route_counts[FAMILY_IPV6],
                                  .acl_lines = model->acl_line_count,
                                  .filters = model->filter_count,
                                  .total_bytes = network->memory.used};
    const struct compilation *compiled = network->compiled;
    if (compiled) {
        struct labels *labels = compiled->host.labels;
        stats->engine = compiled->ops->name;
        stats->engine_bytes = compiled->ops->bytes(compiled->engine);
        stats->numbers_on_sight =
            !compiled->ops->numbers_all && !filtering_is_whole(&compiled->filtering);
        pthread_mutex_lock(&labels->lock);
        stats->total_bytes += labels->memory.used;
        pthread_mutex_unlock(&labels->lock);
        if (network->rewriting)
            rewriting_get_stats(network->rewriting, stats);
    }
    network_unlock(network);
}

static weir_status explain(const weir_network *network, weir_behavior behavior,
                           weir_choice_visitor *visit, void *context, weir_error *error)
{
    TRY(network_check_compiled(network, error));
    const struct model *model = &network->model;
    struct labels *labels = network->compiled->host.labels;
    uint32_t routing;
    const uint64_t *verdicts;
    weir_behavior base =
        network->rewriting ? rewriting_base(network->rewriting, behavior) : behavior;
    if (!labels_split(labels, base, &routing, &verdicts))
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no behavior %" PRIu64, behavior);
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        if (model_node(model, node)->device)
            continue;
        struct hop_set set =
            model_hop_set(model, routing_rows_at(&labels->routings, routing, node));
        weir_hop hops[MAX_HOPS];
        for (size_t i = 0; i < set.count; i++)
            hops[i] = model_export_hop(model, set.hops[i]);
        visit(context, &(weir_choice){.node = symbols_name(&model->nodes, node),
                                      .hops = hops,
                                      .hop_count = set.count});
    }
    for (uint32_t bit = 0; bit < labels->bit_count; bit++) {
        uint32_t acl = labels->acls[bit];
        visit(context,
              &(weir_choice){.node = symbols_name(&model->nodes, symbols_scope(&model->acls, acl)),
                             .acl = symbols_name(&model->acls, acl),
                             .permit = verdict_at(verdicts, bit)});
    }
    return WEIR_OK;
}

weir_status weir_network_explain(const weir_network *network, weir_behavior behavior,
                                 weir_choice_visitor *visit, void *context, weir_error *error)
{
    network_lock_shared(network);
    weir_status status = explain(network, behavior, visit, context, error);
    network_unlock(network);
    return status;
}
