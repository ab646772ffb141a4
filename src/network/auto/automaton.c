#include "network/auto/automaton.h"

#include "base/id_map.h"

enum { BYTE_VALUES = 256, MOST_SPREAD_BYTES = 256 << 10 };

struct builder {
    struct automaton *automaton;
    const struct diagram_store *store;
    struct id_map states; /* the diagrams that walks can have come to */
    unsigned first;       /* the first variable of the byte that they read next */
    unsigned class_count;
    uint8_t samples[BYTE_VALUES]; /* by class: one of its bytes */
};

static diagram state_at(const struct builder *builder, size_t index)
{
    return (diagram)builder->states.keys[index];
}

static bool reads_now(const struct builder *builder, diagram state)
{
    return diagram_variable(builder->store, state) < builder->first + 8;
}

/* Moves each byte that `branches` tells from its class's sample into a new class. */
static void refine_classes(struct builder *builder, uint8_t *classes, const diagram *branches)
{
    unsigned first_new = builder->class_count;
    uint8_t parents[BYTE_VALUES];
    for (unsigned byte = 0; byte < BYTE_VALUES; byte++) {
        uint8_t old = classes[byte];
        if (branches[byte] == branches[builder->samples[old]])
            continue;
        unsigned home = first_new;
        while (home < builder->class_count &&
               (parents[home] != old || branches[builder->samples[home]] != branches[byte]))
            home++;
        if (home == builder->class_count) {
            builder->samples[builder->class_count++] = (uint8_t)byte;
            parents[home] = old;
        }
        classes[byte] = (uint8_t)home;
    }
}

static void find_classes(struct builder *builder, uint8_t *classes)
{
    builder->class_count = 1;
    builder->samples[0] = 0;
    for (size_t i = 0; i < builder->states.count; i++) {
        if (!reads_now(builder, state_at(builder, i)))
            continue;
        diagram branches[BYTE_VALUES];
        diagram_branches(builder->store, state_at(builder, i), builder->first, 8, branches);
        refine_classes(builder, classes, branches);
    }
}

/* Fills a row for each state with the numbers that its successors get in `successors`. */
static bool fill_rows(const struct builder *builder, uint32_t *row, struct id_map *successors)
{
    for (size_t i = 0; i < builder->states.count; i++, row += builder->class_count) {
        diagram state = state_at(builder, i);
        diagram branches[BYTE_VALUES];
        bool reads = reads_now(builder, state);
        if (reads)
            diagram_branches(builder->store, state, builder->first, 8, branches);
        diagram last = DIAGRAM_FAILED;
        uint32_t number = NO_ID;
        for (size_t k = 0; k < builder->class_count; k++) {
            diagram next = reads ? branches[builder->samples[k]] : state;
            if (next != last)
                number = id_map_number(successors, next);
            if (number == NO_ID)
                return false;
            last = next;
            row[k] = number;
        }
    }
    return true;
}

static bool add_level(struct builder *builder, const struct header_space *space)
{
    struct automaton *automaton = builder->automaton;
    struct memory *memory = builder->store->memory;
    if (!memory_reserve(memory, &automaton->levels, &automaton->level_capacity,
                        automaton->level_count + 1, sizeof *automaton->levels))
        return false;
    struct level *level = &automaton->levels[automaton->level_count++];
    level->offset = space->byte_offsets[builder->first / 8];
    find_classes(builder, level->classes);
    level->class_count = builder->class_count;
    level->entry_count = builder->states.count * builder->class_count;
    level->next = memory_alloc(memory, level->entry_count * sizeof(uint32_t));
    if (automaton->level_count > 1) {
        uint32_t *earlier = level[-1].next;
        for (size_t i = 0; i < level[-1].entry_count; i++)
            earlier[i] *= builder->class_count;
    }
    struct id_map successors = {.memory = memory};
    bool filled = level->next && level->entry_count <= UINT32_MAX &&
                  fill_rows(builder, level->next, &successors);
    id_map_destroy(&builder->states);
    builder->states = successors;
    return filled;
}

/* Finds the next byte that some state reads; false if all have come to an end. */
static bool advance(struct builder *builder)
{
    unsigned least = DIAGRAM_NO_VARIABLE;
    for (size_t i = 0; i < builder->states.count; i++)
        least = MIN(least, diagram_variable(builder->store, state_at(builder, i)));
    builder->first = least / 8 * 8;
    return least != DIAGRAM_NO_VARIABLE;
}

static size_t table_size(const struct automaton *automaton, const struct level *level)
{
    return level->entry_count * (automaton->narrow ? sizeof(uint16_t) : sizeof(uint32_t));
}

/* If they all fit, moves the tables into one block of 16-bit entries. */
static bool make_narrow(struct automaton *automaton, struct memory *memory)
{
    size_t total = 0;
    for (size_t i = 0; i < automaton->level_count; i++) {
        if (automaton->levels[i].entry_count > UINT16_MAX + 1)
            return true;
        total += automaton->levels[i].entry_count;
    }
    if (!total)
        return true;
    uint16_t *entries = memory_alloc(memory, total * sizeof *entries);
    if (!entries)
        return false;
    for (size_t i = 0; i < automaton->level_count; i++) {
        struct level *level = &automaton->levels[i];
        for (size_t k = 0; k < level->entry_count; k++)
            entries[k] = (uint16_t)((uint32_t *)level->next)[k];
        memory_free(memory, level->next, table_size(automaton, level));
        level->next = entries;
        entries += level->entry_count;
    }
    automaton->narrow = true;
    return true;
}

static bool build(struct builder *builder, const struct header_space *space, diagram root)
{
    struct automaton *automaton = builder->automaton;
    struct memory *memory = builder->store->memory;
    if (id_map_number(&builder->states, root) == NO_ID)
        return false;
    while (advance(builder))
        if (!add_level(builder, space))
            return false;
    automaton->outcome_count = builder->states.count;
    automaton->outcomes = memory_alloc(memory, automaton->outcome_count * sizeof(uint32_t));
    for (size_t i = 0; automaton->outcomes && i < automaton->outcome_count; i++)
        automaton->outcomes[i] = diagram_value(state_at(builder, i));
    return automaton->outcomes && make_narrow(automaton, memory);
}

bool automaton_build(struct automaton *automaton, const struct header_space *space,
                     const struct diagram_store *store, diagram root)
{
    *automaton = (struct automaton){0};
    struct builder builder = {automaton, store, .states.memory = store->memory};
    bool built = build(&builder, space, root);
    id_map_destroy(&builder.states);
    return built;
}

/* `next_row` is what the level's entries have been multiplied by. */
static void spread_level(struct level *level, size_t next_row)
{
    const uint16_t *row = level->next;
    for (size_t state = 0; state < level_states(level); state++, row += level->class_count) {
        uint8_t successors[BYTE_VALUES];
        for (size_t k = 0; k < level->class_count; k++)
            successors[k] = (uint8_t)(row[k] / next_row);
        for (size_t byte = 0; byte < BYTE_VALUES; byte++)
            level->spread[state * BYTE_VALUES + byte] = successors[level->classes[byte]];
    }
}

void automaton_spread(struct automaton *automaton, struct memory *memory)
{
    size_t size = 0;
    size_t most_states = automaton->outcome_count;
    for (size_t i = 0; i < automaton->level_count; i++) {
        size += level_states(&automaton->levels[i]) * BYTE_VALUES;
        most_states = MAX(most_states, level_states(&automaton->levels[i]));
    }
    bool fits = automaton->narrow && most_states <= BYTE_VALUES && size <= MOST_SPREAD_BYTES;
    uint8_t *rows = fits ? memory_alloc(memory, size) : NULL;
    if (!rows)
        return;
    automaton->spread_size = size;
    for (size_t i = 0; i < automaton->level_count; i++) {
        struct level *level = &automaton->levels[i];
        level->spread = rows;
        spread_level(level, i + 1 < automaton->level_count ? level[1].class_count : 1);
        rows += level_states(level) * BYTE_VALUES;
    }
}

static size_t tables_size(const struct automaton *automaton)
{
    size_t size = 0;
    for (size_t i = 0; i < automaton->level_count; i++)
        size += table_size(automaton, &automaton->levels[i]);
    return size;
}

size_t automaton_bytes(const struct automaton *automaton)
{
    return tables_size(automaton) + automaton->spread_size +
           automaton->level_count * sizeof *automaton->levels;
}

void automaton_destroy(struct automaton *automaton, struct memory *memory)
{
    if (automaton->spread_size)
        memory_free(memory, automaton->levels[0].spread, automaton->spread_size);
    if (automaton->narrow)
        memory_free(memory, automaton->levels[0].next, tables_size(automaton));
    for (size_t i = 0; !automaton->narrow && i < automaton->level_count; i++)
        memory_free(memory, automaton->levels[i].next,
                    table_size(automaton, &automaton->levels[i]));
    memory_free(memory, automaton->levels, automaton->level_capacity * sizeof *automaton->levels);
    memory_free(memory, automaton->outcomes, automaton->outcome_count * sizeof(uint32_t));
}
