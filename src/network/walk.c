/* The plain reference: looks up every node's route, and reads every ACL from the top. */
#include <stdlib.h>

#include "network/engine.h"

static weir_status walk_create(const struct network_host *host, void **engine, weir_error *error)
{
    (void)error;
    *engine = (void *)host;
    return WEIR_OK;
}

static void walk_destroy(void *engine)
{
    (void)engine;
}

static weir_behavior walk(const struct network_host *host, const void *key, uint32_t *hop_sets,
                          uint64_t *verdicts)
{
    const struct model *model = host->model;
    struct labels *labels = host->labels;
    memset(hop_sets, 0, model->nodes.count * sizeof *hop_sets);
    struct rib_prefix destination;
    if (rib_prefix_of_key(&destination, &model->schema, key))
        for (const struct rib_entry *entry = &model->rib.roots[destination.family]; entry;
             entry = rib_next(entry, destination))
            for (size_t i = 0; i < entry->count; i++)
                hop_sets[entry->routes[i].node] = entry->routes[i].hops;
    for (uint32_t bit = 0; bit < labels->bit_count; bit++)
        verdict_set(verdicts, bit, model_permits(model, labels->acls[bit], key));
    return labels_join(labels, routing_rows_find(&labels->routings, hop_sets),
                       labels_number_verdicts(labels, verdicts));
}

static void walk_classify(const void *engine, const void *keys, size_t count,
                          weir_behavior *behaviors)
{
    const struct network_host *host = engine;
    const struct labels *labels = host->labels;
    uint64_t *rows = calloc(1, labels->verdicts.size + host->model->nodes.count * sizeof(uint32_t));
    for (size_t i = 0; i < count; i++) {
        const char *key = (const char *)keys + i * host->model->schema.key_size;
        behaviors[i] =
            rows ? walk(host, key, (uint32_t *)(rows + labels->words), rows) : WEIR_NO_BEHAVIOR;
    }
    free(rows);
}

static size_t walk_bytes(const void *engine)
{
    const struct network_host *host = engine;
    return sizeof *host->model + host->model->pool.slab_bytes;
}

const struct network_engine walk_engine = {
    .name = "walk",
    .create = walk_create,
    .destroy = walk_destroy,
    .classify = walk_classify,
    .bytes = walk_bytes,
};
