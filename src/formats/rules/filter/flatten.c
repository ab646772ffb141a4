#include "formats/rules/filter/flatten.h"

#include "formats/rules/filter/exclusions.h"

struct flat_table {
    flat_list list;
    bool done;
};

/* A table while it is flattened. */
struct walk {
    struct flattener *flattener;
    flat_list *list;
    struct exclusions returned;
    struct region returning; /* by the rule at hand */
};

void flat_list_add(struct workspace *space, flat_list *list, struct region region,
                   struct flat_item item)
{
    if (list->count + region.count > MAX_LIST_MATCHES)
        workspace_fail(space, LIST_TOO_LARGE);
    for (size_t i = 0; i < region.count && workspace_spend(space, 1); i++) {
        item.box = region.boxes[i];
        if (workspace_grow(space, &list->items, list->count, &list->capacity, sizeof item))
            list->items[list->count++] = item;
    }
}

static struct region doubted(struct flattener *flattener, struct region region,
                             const struct unknown *unknown)
{
    struct flat_doubt doubt = {flattener->origin, unknown};
    if (workspace_grow(flattener->space, &flattener->doubts.items, flattener->doubts.count,
                       &flattener->doubts.capacity, sizeof doubt))
        flattener->doubts.items[flattener->doubts.count++] = doubt;
    return region_doubted(flattener->space, region, (uint32_t)flattener->doubts.count);
}

struct region flatten_doubt(struct flattener *flattener, struct region region)
{
    return doubted(flattener, region, NULL);
}

static struct region flatten_term(struct flattener *flattener, struct term term)
{
    struct region region = {0};
    flattener->reads |= term.field < BUILTIN_FIELD_COUNT ? field_bit(term.field) : 0;
    return flattener->meaning(flattener->context, term, &region)
               ? region
               : doubted(flattener, region_everything(), NULL);
}

struct region flatten_condition(struct flattener *flattener, const struct condition *condition)
{
    struct workspace *space = flattener->space;
    if (!condition)
        return region_everything();
    if (condition->kind == CONDITION_TERM)
        return flatten_term(flattener, condition->term);
    if (condition->kind == CONDITION_UNKNOWN && condition->unknown->kind == UNKNOWN_ASSUMED)
        return condition->unknown->usual ? region_everything() : (struct region){0};
    if (condition->kind == CONDITION_UNKNOWN || condition->kind == CONDITION_SAME)
        return doubted(flattener, region_everything(),
                       condition->kind == CONDITION_SAME ? NULL : condition->unknown);
    bool any = condition->kind == CONDITION_ANY;
    struct region region = any ? (struct region){0} : region_everything();
    for (size_t i = 0; i < condition->part_count && (any || region.count) && !space->failure; i++) {
        struct region part = flatten_condition(flattener, condition->parts[i]);
        if (any)
            region_join(space, &region, part);
        else
            region = region_and(space, region, part);
    }
    return condition->kind == CONDITION_NOT ? region_not(space, region) : region;
}

static void add_item(struct walk *walk, struct region region, struct flat_item item)
{
    struct workspace *space = walk->flattener->space;
    for (size_t i = 0; i < region.count && !space->failure; i++)
        flat_list_add(space, walk->list, exclusions_apply(&walk->returned, &region.boxes[i]), item);
}

static void add_rewrite(struct walk *walk, struct region region, u128 rewrites)
{
    if (rewrites)
        add_item(walk, doubted(walk->flattener, region, NULL),
                 (struct flat_item){.origin = walk->flattener->origin, .rewrites = rewrites});
}

static const flat_list *list_of(struct flattener *flattener, const struct pipeline_table *table);

static void add_called(struct walk *walk, struct region region, const struct pipeline_table *table)
{
    struct flattener *flattener = walk->flattener;
    const struct rule_origin *origin = flattener->origin;
    const flat_list *called = list_of(flattener, table);
    for (size_t i = 0; i < called->count && !flattener->space->failure; i++) {
        struct flat_item item = called->items[i];
        flattener->origin = origin;
        item.origin = item.origin ? item.origin : origin;
        add_item(walk, region_and(flattener->space, region, region_borrow(&called->items[i].box)),
                 item);
    }
    if (!flattener->space->failure)
        flattener->origin = origin;
}

static void add_actions(struct walk *walk, struct region region, const struct action *action,
                        u128 rewrites)
{
    struct flattener *flattener = walk->flattener;
    struct workspace *space = flattener->space;
    for (; region.count && workspace_spend(space, 1); action = action_way(action, 0)) {
        if (!action || !action_way_count(action) || action->kind == ACTION_CALL ||
            action->kind == ACTION_EMIT) {
            add_rewrite(walk, region, rewrites);
            rewrites = 0;
        }
        if (!action)
            region_join(space, &walk->returning, region);
        else if (action->kind == ACTION_LEAVE || action->kind == ACTION_EMIT)
            add_item(walk, region, (struct flat_item){.origin = flattener->origin, .end = action});
        if (!action || !action_way_count(action) || action->kind == ACTION_EMIT)
            return;
        if (action->kind == ACTION_IF) {
            struct region holds = flatten_condition(flattener, action->condition);
            add_actions(walk, region_and(space, region, holds), action->then, rewrites);
            region = region_minus(space, region, holds);
        } else if (action->kind == ACTION_CHOOSE) {
            region = doubted(flattener, region, NULL);
            for (size_t way = 1; way < action->alternative_count; way++)
                add_actions(walk, region, action_way(action, way), rewrites);
        } else if (action->kind == ACTION_CALL) {
            add_called(walk, region, action->call.table);
        } else if (action->to.bits &&
                   !(flattener->pipeline->fields[field_id(action->to.field)].roles &
                     FIELD_PRIVATE)) {
            rewrites |= field_bit(action->to.field);
        }
    }
}

static const flat_list *list_of(struct flattener *flattener, const struct pipeline_table *table)
{
    struct workspace *space = flattener->space;
    struct flat_table *flat = &flattener->tables[table->id];
    struct walk walk = {flattener, &flat->list, .returned.space = space};
    for (size_t i = 0; !flat->done && i < table->rules.count && !space->failure; i++) {
        const struct pipeline_rule *rule = &table->rules.items[i];
        if (rule->actions && rule->actions->kind == ACTION_CONTINUE)
            continue;
        flattener->origin = rule->origin;
        struct region region = region_everything();
        for (size_t j = 0; j < rule->match->count; j++)
            region = region_and(space, region, flatten_term(flattener, rule->match->terms[j]));
        region = region_and(space, region, flatten_condition(flattener, rule->condition));
        walk.returning = (struct region){0};
        add_actions(&walk, region, rule->actions, 0);
        for (size_t j = 0; j < walk.returning.count && workspace_spend(space, 1); j++)
            exclusions_add(&walk.returned, walk.returning.boxes[j]);
    }
    exclusions_destroy(&walk.returned);
    flat->done = true;
    return &flat->list;
}

flat_list flatten_table(struct flattener *flattener, const struct pipeline_table *table)
{
    flattener->tables = workspace_alloc(flattener->space, flattener->pipeline->tables.count *
                                                              sizeof *flattener->tables);
    return flattener->tables ? *list_of(flattener, table) : (flat_list){0};
}
