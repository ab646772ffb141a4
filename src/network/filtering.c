#include "network/filtering.h"

#include "base/error.h"
#include "network/engine.h"

enum {
    /* A group of this size takes some tens of milliseconds to build, and of megabytes to search. */
    GROUP_NODES = 1 << 18,
    /* On the way to an ACL's diagram, this many times the budget may be made and thrown away. */
    GARBAGE_FACTOR = 8,
    DENY = 2,
};

#define NO_MEMBERS DIAGRAM_NONE /* the row of all zeros comes first */

diagram filtering_permitted(const struct model *model, uint32_t acl,
                            const struct header_space *space, struct diagram_store *store)
{
    const struct acl *list = model_acl(model, acl);
    size_t total = 0;
    for (size_t i = 0; i < list->count; i++)
        total += list->lines[i]->match_count;
    diagram *layers = memory_alloc(store->memory, total * sizeof *layers);
    if (!layers) {
        store->hit_limit = false;
        return DIAGRAM_FAILED;
    }
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++) {
        const struct acl_line *line = list->lines[i];
        diagram verdict = line->permit ? DIAGRAM_ALL : diagram_constant(DENY);
        for (size_t k = 0; k < line->match_count; k++)
            layers[count++] = header_space_match(space, store, &line->matches[k], verdict);
    }
    diagram verdicts = diagram_overlay_all(store, layers, count);
    memory_free(store->memory, layers, total * sizeof *layers);
    return diagram_where(store, verdicts, diagram_value(DIAGRAM_ALL));
}

static diagram number_scratch(struct filtering *filtering)
{
    uint32_t number = rows_add(&filtering->partials, filtering->scratch);
    return number == NO_ID ? DIAGRAM_FAILED : diagram_constant(number);
}

static diagram unite_rows(void *context, uint32_t a, uint32_t b)
{
    struct filtering *filtering = context;
    const uint64_t *first = rows_at(&filtering->partials, a);
    const uint64_t *second = rows_at(&filtering->partials, b);
    for (size_t i = 0; i < filtering->labels->words; i++)
        filtering->scratch[i] = first[i] | second[i];
    return number_scratch(filtering);
}

static diagram merge(struct filtering *filtering, diagram a, diagram b)
{
    if (a == NO_MEMBERS)
        return b;
    return diagram_combine(&filtering->store, a, b, unite_rows, filtering);
}

struct member {
    struct filtering *filtering;
    uint32_t bit;
};

static diagram replace_verdict(void *context, uint32_t row, uint32_t permit)
{
    const struct member *member = context;
    struct filtering *filtering = member->filtering;
    memcpy(filtering->scratch, rows_at(&filtering->partials, row), filtering->partials.size);
    verdict_set(filtering->scratch, member->bit, permit);
    return number_scratch(filtering);
}

/* `group`, with the verdict at `bit` taken from the set `permitted`. */
static diagram with_member(struct filtering *filtering, diagram group, uint32_t bit,
                           diagram permitted)
{
    struct member member = {filtering, bit};
    return diagram_combine(&filtering->store, group, permitted, replace_verdict, &member);
}

static diagram permitted_at(struct filtering *filtering, uint32_t bit)
{
    return filtering_permitted(filtering->model, filtering->labels->acls[bit], &filtering->space,
                               &filtering->store);
}

/* Lets the store make at most `nodes` more, and returns the limit to put back. */
static size_t begin_attempt(struct filtering *filtering, size_t nodes)
{
    struct diagram_store *store = &filtering->store;
    size_t limit = store->node_limit;
    store->node_limit = MIN(limit, store->node_count + nodes);
    return limit;
}

/* Leaves `*result` DIAGRAM_FAILED if it is over budget. Only a lack of memory is an error. */
static weir_status end_attempt(struct filtering *filtering, size_t limit, diagram *result,
                               weir_error *error)
{
    struct diagram_store *store = &filtering->store;
    store->node_limit = limit;
    if (*result == DIAGRAM_FAILED && !store->hit_limit)
        return diagram_check(store, *result, error);
    if (*result != DIAGRAM_FAILED && diagram_size(store, *result) > filtering->group_nodes)
        *result = DIAGRAM_FAILED;
    return WEIR_OK;
}

/* Sets `*result` to `group` with the ACL at `bit` as it is now, if that fits the budget. */
static weir_status try_member(struct filtering *filtering, diagram group, uint32_t bit,
                              diagram *result, weir_error *error)
{
    size_t limit = begin_attempt(filtering, GARBAGE_FACTOR * filtering->group_nodes);
    *result = with_member(filtering, group, bit, permitted_at(filtering, bit));
    return end_attempt(filtering, limit, result, error);
}

static uint32_t add_group(struct filtering *filtering, diagram group)
{
    filtering->groups[filtering->group_count] = diagram_keep(&filtering->store, group);
    return (uint32_t)filtering->group_count++;
}

/* Merges group `from` into group `into` if that fits the budget. If not, `from` keeps its members.
 */
static weir_status try_merger(struct filtering *filtering, uint32_t into, uint32_t from,
                              weir_error *error)
{
    diagram *groups = filtering->groups;
    size_t limit = begin_attempt(filtering, filtering->group_nodes);
    diagram merged = merge(filtering, groups[into], groups[from]);
    TRY(end_attempt(filtering, limit, &merged, error));
    if (merged != DIAGRAM_FAILED) {
        diagram_keep(&filtering->store, merged);
        diagram_release(&filtering->store, groups[into]);
        diagram_release(&filtering->store, groups[from]);
        groups[into] = merged;
        groups[from] = NO_MEMBERS;
        filtering->group_count--;
        for (uint32_t bit = filtering->labels->bit_count; bit-- > 0;)
            if (filtering->group_of[bit] == from)
                filtering->group_of[bit] = into;
    }
    diagram_tidy(&filtering->store);
    return WEIR_OK;
}

/* Groups are a stack, on which two of equal weight merge, as in a binary counter; so each ACL takes
 * part in few mergers. One that failed to take in the group above it is settled. */
static weir_status form_groups(struct filtering *filtering, bool while_whole, weir_error *error)
{
    uint32_t count = filtering->labels->bit_count;
    size_t settled = 0;
    size_t pushed = 0;
    for (uint32_t bit = 0; bit < count; bit++) {
        progress_tell(filtering->progress, "compiling ACLs", bit, count);
        diagram single;
        TRY(try_member(filtering, NO_MEMBERS, bit, &single, error));
        filtering->group_of[bit] = single == DIAGRAM_FAILED ? NO_ID : add_group(filtering, single);
        diagram_tidy(&filtering->store);
        pushed++;
        size_t mergers = bit + 1 == count ? SIZE_MAX : (size_t)__builtin_ctzll(pushed);
        for (; mergers > 0 && filtering->group_count >= settled + 2; mergers--) {
            uint32_t top = (uint32_t)filtering->group_count - 1;
            TRY(try_merger(filtering, top - 1, top, error));
            if (filtering->group_count > top)
                settled = top;
        }
        if (while_whole && (settled || single == DIAGRAM_FAILED))
            break;
    }
    return WEIR_OK;
}

static size_t arrays_size(const struct labels *labels)
{
    return labels->verdicts.size + (2 * (size_t)labels->bit_count + 1) * sizeof(uint32_t);
}

static void lay_out(struct header_space *space, const weir_schema *schema, enum field_order order)
{
    header_space_init(space, schema, NULL, 0);
    if (order == DESTINATION_FIRST)
        return;
    weir_field fields[WEIR_MAX_FIELDS];
    size_t count = 0;
    for (size_t i = 0; i < space->field_count; i++)
        if (space->fields[i].field != WEIR_FIELD_IPV4_DST &&
            space->fields[i].field != WEIR_FIELD_IPV6_DST)
            fields[count++] = space->fields[i].field;
    header_space_init(space, schema, fields, count);
}

weir_status filtering_init(struct filtering *filtering, const struct network_host *host,
                           struct memory *memory, struct filtering_plan plan, weir_error *error)
{
    const struct model *model = host->model;
    struct labels *labels = host->labels;
    size_t node_limit = host->options.node_limit;
    *filtering =
        (struct filtering){.model = model,
                           .labels = labels,
                           .progress = host->options.progress,
                           .group_nodes = MIN(GROUP_NODES, node_limit / 32) << plan.doublings,
                           .partials = {.memory = memory, .size = labels->verdicts.size},
                           .scratch = memory_alloc(memory, arrays_size(labels))};
    lay_out(&filtering->space, &model->schema, plan.order);
    diagram_store_init(&filtering->store, memory, node_limit);
    if (!filtering->scratch || number_scratch(filtering) != NO_MEMBERS)
        return memory_error(memory, error);
    filtering->group_of = (uint32_t *)(filtering->scratch + labels->words);
    filtering->groups = filtering->group_of + labels->bit_count;
    memset(filtering->group_of, 0xff, labels->bit_count * sizeof *filtering->group_of);
    if (plan.grouping != GROUP_NEVER)
        TRY(form_groups(filtering, plan.grouping == GROUP_WHILE_WHOLE, error));
    if (!filtering->group_count)
        add_group(filtering, NO_MEMBERS);
    return WEIR_OK;
}

void filtering_destroy(struct filtering *filtering)
{
    memory_free(filtering->store.memory, filtering->scratch, arrays_size(filtering->labels));
    rows_destroy(&filtering->partials);
    diagram_store_destroy(&filtering->store);
}

bool filtering_is_whole(const struct filtering *filtering)
{
    for (uint32_t bit = 0; bit < filtering->labels->bit_count; bit++)
        if (filtering->group_of[bit] != 0)
            return false;
    return true;
}

static bool number_row(void *context, uint32_t row)
{
    struct filtering *filtering = context;
    return labels_number_verdicts(filtering->labels, rows_at(&filtering->partials, row)) != NO_ID;
}

weir_status filtering_number(struct filtering *filtering, weir_error *error)
{
    if (filtering_is_whole(filtering) &&
        !diagram_visit_values(&filtering->store, filtering->groups, 1, number_row, filtering))
        return memory_error(filtering->store.memory, error);
    return WEIR_OK;
}

/* Merges `more` into the pinned diagram `*all`. */
static void absorb(struct filtering *filtering, diagram *all, diagram more)
{
    diagram merged = diagram_keep(&filtering->store, merge(filtering, *all, more));
    diagram_release(&filtering->store, *all);
    *all = merged;
    diagram_tidy(&filtering->store);
}

diagram filtering_merge_all(struct filtering *filtering)
{
    diagram all = NO_MEMBERS;
    for (size_t i = 0; i < filtering->group_count; i++) {
        progress_tell(filtering->progress, "merging ACLs", i, filtering->group_count);
        absorb(filtering, &all, filtering->groups[i]);
    }
    for (uint32_t bit = 0; bit < filtering->labels->bit_count && all != DIAGRAM_FAILED; bit++)
        if (filtering->group_of[bit] == NO_ID)
            absorb(filtering, &all,
                   with_member(filtering, NO_MEMBERS, bit, permitted_at(filtering, bit)));
    diagram_release(&filtering->store, all);
    return all;
}

weir_status filtering_refresh(struct filtering *filtering, uint32_t bit, struct filtering_log *log,
                              weir_error *error)
{
    uint32_t group = filtering->group_of[bit];
    *log = (struct filtering_log){bit, group, NO_MEMBERS, filtering->group_count};
    if (group == NO_ID)
        return WEIR_OK;
    struct diagram_store *store = &filtering->store;
    log->old_diagram = diagram_keep(store, filtering->groups[group]);
    diagram fresh;
    TRY(try_member(filtering, log->old_diagram, bit, &fresh, error));
    if (fresh == DIAGRAM_FAILED) {
        /* The ACL has outgrown its group, and leaves it. */
        diagram_collect(store);
        diagram single = DIAGRAM_FAILED;
        if (filtering->group_count <= filtering->labels->bit_count)
            TRY(try_member(filtering, NO_MEMBERS, bit, &single, error));
        filtering->group_of[bit] = single == DIAGRAM_FAILED ? NO_ID : add_group(filtering, single);
        diagram_tidy(store);
        fresh = with_member(filtering, log->old_diagram, bit, DIAGRAM_NONE);
        TRY(diagram_check(store, fresh, error));
    }
    filtering->groups[group] = diagram_keep(store, fresh);
    diagram_release(store, log->old_diagram);
    return WEIR_OK;
}

void filtering_log_end(struct filtering *filtering, const struct filtering_log *log, bool keep)
{
    struct diagram_store *store = &filtering->store;
    if (keep || log->group == NO_ID) {
        diagram_release(store, log->old_diagram);
    } else {
        while (filtering->group_count > log->group_count)
            diagram_release(store, filtering->groups[--filtering->group_count]);
        diagram_release(store, filtering->groups[log->group]);
        filtering->groups[log->group] = log->old_diagram;
        filtering->group_of[log->bit] = log->group;
    }
    diagram_tidy(store);
}
