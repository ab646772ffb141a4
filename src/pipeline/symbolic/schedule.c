#include "pipeline/symbolic/schedule.h"

/* Ranks the tables in reverse postorder, so that each comes before those that it calls, except
 * where calls go round in a circle. */
struct ranking {
    struct space *space;
    uint32_t *ranks; /* by table id; 0 until it is met */
    bool *seen;      /* by action id */
    uint32_t next_rank;
    LIST(struct pending) stack;
};

/* An action to look into, or else a table whose calls have all been. */
struct pending {
    const struct action *action;
    const struct pipeline_table *finished;
};

static void open_table(struct ranking *ranking, const struct pipeline_table *table)
{
    if (ranking->ranks[table->id])
        return;
    ranking->ranks[table->id] = UINT32_MAX;
    SPACE_ADD(ranking->space, ranking->stack, (struct pending){.finished = table});
    for (size_t i = 0; i < table->rules.count; i++)
        SPACE_ADD(ranking->space, ranking->stack,
                  (struct pending){.action = table->rules.items[i].actions});
}

static void rank_tables(struct ranking *ranking, const struct pipeline *pipeline)
{
    open_table(ranking, pipeline->entry);
    while (ranking->stack.count) {
        struct pending next = ranking->stack.items[--ranking->stack.count];
        if (next.finished)
            ranking->ranks[next.finished->id] = ranking->next_rank--;
        if (!next.action || ranking->seen[action_id(next.action)])
            continue;
        ranking->seen[action_id(next.action)] = true;
        for (size_t i = 0; i < action_way_count(next.action); i++)
            SPACE_ADD(ranking->space, ranking->stack,
                      (struct pending){.action = action_way(next.action, i)});
        if (next.action->kind == ACTION_CALL)
            open_table(ranking, next.action->call.table);
    }
    LIST_FREE(&ranking->space->memory, ranking->stack);
}

const struct action_facts *schedule_facts(struct space *space, const struct pipeline *pipeline)
{
    uint32_t count = pipeline->actions.count;
    struct action_facts *all = arena_alloc(&space->arena, count, sizeof *all);
    struct ranking ranking = {
        .space = space,
        .ranks = arena_alloc(&space->arena, pipeline->tables.count, sizeof(uint32_t)),
        .seen = arena_alloc(&space->arena, count, sizeof(bool)),
        .next_rank = pipeline->tables.count,
    };
    if (!all || !ranking.ranks || !ranking.seen) {
        space_fail(space, NULL);
        return NULL;
    }
    rank_tables(&ranking, pipeline);
    for (uint32_t id = 0; id < count; id++) {
        const struct action *action = pipeline_action_at(pipeline, id);
        struct action_facts facts = {UINT32_MAX, .continues = action->kind == ACTION_CONTINUE};
        for (size_t i = 0; i < action_way_count(action); i++) {
            if (!action_way(action, i))
                continue;
            const struct action_facts *later = &all[action_id(action_way(action, i))];
            facts.rank = MIN(facts.rank, later->rank);
            facts.height = MAX(facts.height, later->height + 1);
            facts.continues |= later->continues;
        }
        if (action->kind == ACTION_CALL)
            facts.rank = MIN(facts.rank, ranking.ranks[action->call.table->id]);
        all[id] = facts;
    }
    return all;
}

static int compare(const struct waiting_group *a, const struct waiting_group *b)
{
    if (a->facts->rank != b->facts->rank)
        return a->facts->rank < b->facts->rank ? -1 : 1;
    if (a->facts->height != b->facts->height)
        return a->facts->height > b->facts->height ? -1 : 1;
    if (a->facts != b->facts)
        return a->facts < b->facts ? -1 : 1;
    if (a->kind != b->kind)
        return a->kind < b->kind ? -1 : 1;
    return state_compare_shapes(a->group.state, b->group.state);
}

bool schedule_add(struct space *space, schedule *waiting, struct waiting_group group)
{
    if (!SPACE_ADD(space, *waiting, group))
        return false;
    size_t at = waiting->count - 1;
    for (; at && compare(&group, &waiting->items[(at - 1) / 2]) < 0; at = (at - 1) / 2)
        waiting->items[at] = waiting->items[(at - 1) / 2];
    waiting->items[at] = group;
    return true;
}

struct waiting_group schedule_take(schedule *waiting)
{
    struct waiting_group *items = waiting->items;
    struct waiting_group first = items[0];
    struct waiting_group last = items[--waiting->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < waiting->count; at = child) {
        child += child + 1 < waiting->count && compare(&items[child + 1], &items[child]) < 0;
        if (compare(&items[child], &last) >= 0)
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return first;
}

bool schedule_has_more_like(const schedule *waiting, const struct waiting_group *group)
{
    return waiting->count && compare(&waiting->items[0], group) == 0;
}
