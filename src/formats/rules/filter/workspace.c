#include "formats/rules/filter/workspace.h"

/* A workspace starts by assignment, before it has an address. */
static struct arena *arena_of(struct workspace *space)
{
    space->arena.memory = &space->memory;
    return &space->arena;
}

void workspace_reset(struct workspace *space)
{
    arena_reset(arena_of(space));
}

void workspace_destroy(struct workspace *space)
{
    arena_clear(arena_of(space));
}

bool workspace_fail(struct workspace *space, enum workspace_failure failure)
{
    if (!space->failure)
        space->failure = failure;
    return false;
}

bool workspace_spend(struct workspace *space, uint64_t steps)
{
    space->steps += steps;
    return space->steps > MAX_EXPANSION_STEPS ? workspace_fail(space, OUT_OF_STEPS)
                                              : !space->failure;
}

void *workspace_alloc(struct workspace *space, size_t size)
{
    void *block = space->failure ? NULL : arena_alloc(arena_of(space), 1, size);
    if (!block)
        workspace_fail(space, OUT_OF_MEMORY);
    return block;
}

char *workspace_text(struct workspace *space, struct span text)
{
    char *copy = workspace_alloc(space, span_length(text) + 1);
    return copy ? memcpy(copy, text.start, span_length(text)) : NULL;
}

bool workspace_grow(struct workspace *space, void *array, size_t count, size_t *capacity,
                    size_t item_size)
{
    if (count < *capacity)
        return true;
    size_t grown = MAX(2 * count, 1);
    void *larger = workspace_alloc(space, grown * item_size);
    if (!larger)
        return false;
    void *old;
    memcpy(&old, array, sizeof old);
    if (count)
        memcpy(larger, old, count * item_size);
    memcpy(array, &larger, sizeof larger);
    *capacity = grown;
    return true;
}

weir_status workspace_check(const struct workspace *space, weir_error *error)
{
    switch (space->failure) {
    case NO_FAILURE:
        break;
    case OUT_OF_MEMORY:
        if (space->memory.used < space->memory.limit / 2)
            return error_no_memory(error);
        return error_set(error, WEIR_ERROR_LIMIT, "expanding the rules takes more than %d MiB",
                         MAX_EXPANSION_MEBIBYTES);
    case OUT_OF_STEPS:
        return error_set(error, WEIR_ERROR_LIMIT, "expanding the rules takes more than %d steps",
                         MAX_EXPANSION_STEPS);
    case RULE_TOO_LARGE:
        return error_set(error, WEIR_ERROR_LIMIT, "the rule expands to more than %d matches",
                         MAX_RULE_MATCHES);
    case LIST_TOO_LARGE:
        return error_set(error, WEIR_ERROR_LIMIT, "the rules expand to more than %d matches",
                         MAX_LIST_MATCHES);
    }
    return WEIR_OK;
}
