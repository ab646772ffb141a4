#include "pipeline/datapath/sets.h"

#include "base/error.h"

enum { MIN_INDEXED_MEMBERS = 9 };

/* False unless `part` is a term, or all of some terms on different fields. */
static bool part_as_match(const struct condition *part, struct match_buffer *buffer)
{
    weir_match *match = match_buffer_init(buffer);
    if (part->kind == CONDITION_TERM)
        return match_set(match, part->term, NULL) == WEIR_OK;
    if (part->kind != CONDITION_ALL)
        return false;
    for (size_t i = 0; i < part->part_count; i++) {
        const struct condition *inner = part->parts[i];
        if (inner->kind != CONDITION_TERM || match_find(match, inner->term.field) ||
            match_set(match, inner->term, NULL) != WEIR_OK)
            return false;
    }
    return true;
}

static size_t count_members(const struct condition *condition)
{
    size_t count = 0;
    struct match_buffer buffer;
    for (size_t i = 0; condition->kind == CONDITION_ANY && i < condition->part_count; i++)
        count += part_as_match(condition->parts[i], &buffer);
    return count;
}

static bool sort_parts(struct indexed_set *set, struct classifier *members,
                       const struct condition *condition, struct pipeline *model)
{
    for (size_t i = 0; i < condition->part_count; i++) {
        struct match_buffer buffer;
        if (!part_as_match(condition->parts[i], &buffer)) {
            set->others[set->other_count++] = condition->parts[i];
            continue;
        }
        struct live_rule *member = arena_alloc(&model->arena, 1, sizeof *member);
        const weir_match *match = arena_match(&model->arena, &buffer.match);
        if (!member || !match)
            return false;
        *member = (struct live_rule){.rule.match = match, .order = i + 1};
        if (!classifier_add(members, &model->memory, member))
            return false;
    }
    return true;
}

static weir_status index_set(const struct indexed_set **made, const struct condition *condition,
                             struct pipeline *model, const struct classifier_host *host,
                             weir_error *error)
{
    size_t member_count = count_members(condition);
    if (member_count < MIN_INDEXED_MEMBERS)
        return WEIR_OK;
    struct indexed_set *set =
        arena_alloc(&model->arena, 1,
                    sizeof *set + (condition->part_count - member_count) * sizeof *set->others);
    *made = set;
    struct classifier members = {0};
    weir_status status = set && sort_parts(set, &members, condition, model)
                             ? classifier_make_view(&members, host, NULL, &set->view, error)
                             : memory_error(&model->memory, error);
    LIST_FREE(&model->memory, members.shapes);
    return status;
}

weir_status sets_update(struct sets *sets, struct pipeline *model,
                        const struct classifier_host *host, weir_error *error)
{
    if (model->conditions.count > sets->capacity) {
        size_t capacity = 2 * (size_t)model->conditions.count;
        const struct indexed_set **larger = arena_alloc(&model->arena, capacity, sizeof *larger);
        if (!larger)
            return memory_error(&model->memory, error);
        for (size_t id = 0; id < sets->count; id++)
            larger[id] = sets->by_id[id];
        sets->by_id = larger;
        sets->capacity = capacity;
    }
    while (sets->count < model->conditions.count) {
        uint32_t id = sets->count++;
        const struct condition *condition = (const void *)symbols_name(&model->conditions, id);
        TRY(index_set(&sets->by_id[id], condition, model, host, error));
    }
    return WEIR_OK;
}

void sets_destroy(struct sets *sets, struct pipeline *model)
{
    for (size_t id = 0; id < sets->count; id++)
        if (sets->by_id[id])
            table_view_destroy(sets->by_id[id]->view, &model->memory);
}
