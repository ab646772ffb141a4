#include "verify/network/decisions.h"

void decisions_init(struct decisions *decisions, struct question *question,
                    const struct model *model)
{
    struct arena *arena = &question->arena;
    *decisions = (struct decisions){question, model, .acl_count = model->acls.count};
    decisions->entries = arena_alloc(arena, model->nodes.count, sizeof *decisions->entries);
    decisions->positions = arena_alloc(arena, model->acls.count, sizeof *decisions->positions);
}

void decisions_make(struct decisions *decisions, const void *key)
{
    const struct model *model = decisions->model;
    for (size_t i = 0; i < model->schema.field_count; i++) {
        const struct schema_field *place = &model->schema.fields[i];
        key_store(decisions->key, place,
                  key_load(key, schema_find(&decisions->question->schema, place->field)));
    }
    memset(decisions->positions, 0xff, decisions->acl_count * sizeof *decisions->positions);
    memset(decisions->entries, 0, model->nodes.count * sizeof *decisions->entries);
    struct rib_prefix destination;
    if (!rib_prefix_of_key(&destination, &model->schema, decisions->key))
        return;
    for (const struct rib_entry *entry = &model->rib.roots[destination.family]; entry;
         entry = rib_next(entry, destination))
        for (size_t i = 0; i < entry->count; i++)
            decisions->entries[entry->routes[i].node] = entry;
}

uint32_t decisions_position(struct decisions *decisions, uint32_t acl)
{
    if (decisions->positions[acl] == NO_ID) {
        size_t index;
        bool matched = model_match_acl(decisions->model, acl, decisions->key, &index) != NULL;
        decisions->positions[acl] = matched ? (uint32_t)index + 1 : 0;
    }
    return decisions->positions[acl];
}

bool decisions_permit(struct decisions *decisions, uint32_t acl)
{
    uint32_t position = decisions_position(decisions, acl);
    return position && model_acl(decisions->model, acl)->lines[position - 1]->permit;
}

static uint32_t choose_hops(void *context, uint32_t node, uint32_t packet)
{
    (void)packet;
    const struct route *route = decisions_route(context, node);
    return route ? route->hops : 0;
}

static bool choose_verdict(void *context, uint32_t acl, uint32_t packet)
{
    (void)packet;
    return decisions_permit(context, acl);
}

bool decisions_explore(struct decisions *decisions, struct place entry, struct paths *graph)
{
    struct chooser chooser = {choose_hops, choose_verdict, decisions, NULL};
    return question_expect(decisions->question,
                           paths_explore(graph, &decisions->question->memory, decisions->model,
                                         chooser, entry.node, entry.port));
}

static bool permit_all(void *context, uint32_t acl, uint32_t packet)
{
    (void)context, (void)acl, (void)packet;
    return true;
}

struct chooser chooser_without_filters(struct transit *transit)
{
    return (struct chooser){.permits = permit_all, .transit = transit};
}
