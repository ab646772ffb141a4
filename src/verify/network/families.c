#include "verify/network/families.h"

enum { MOST_NODES = 1 << 24 };

bool families_attempt(struct question *question, struct workload workload, fec_handler *handle,
                      void *context)
{
    const struct model *model = workload.model;
    struct diagram_store *store = &question->store;
    struct family_costs costs = question->family_costs;
    size_t graph = model->nodes.count + model->link_count;
    size_t items = workload.passes * (graph + model->rib.route_counts[FAMILY_IPV4] +
                                      model->rib.route_counts[FAMILY_IPV6]);
    if (question->failed || workload.classes * graph <= costs.time * items)
        return false;

    size_t limit = store->node_limit;
    size_t budget = costs.nodes * (items + workload.passes * model->acl_line_count);
    store->node_limit = MIN(limit, store->node_count + MIN(budget, MOST_NODES));
    struct fecs families = fecs_start(question);
    fecs_add_families(&families);
    for (size_t i = 0; i < families.all.count && !question->failed; i++) {
        diagram_tidy(store);
        handle(context, &families, &families.all.items[i]);
    }
    fecs_destroy(&families);
    store->node_limit = limit;
    if (!question->failed)
        return true;
    question->failed = false;
    diagram_collect(store);
    return false;
}
