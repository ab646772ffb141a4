#include "pipeline/symbolic/state.h"

#include "base/hash.h"

/* Conditions with fewer parts are quicker to test again than to look up. */
enum { LARGE_CONDITION = 8 };

struct field_set {
    uint64_t slots[FIELD_ID_COUNT / 64];
};

static void add_field(const struct side *side, struct field_set *set, weir_field field)
{
    unsigned slot = side->slots[field_id(field)];
    set->slots[slot / 64] |= (uint64_t)1 << slot % 64;
}

static void find_reads(struct side *side)
{
    const struct symbols *conditions = &side->pipeline->conditions;
    side->reads = arena_alloc(&side->space->arena, conditions->count, sizeof *side->reads);
    if (!side->reads)
        space_fail(side->space, NULL);
    for (uint32_t id = 0; side->reads && id < conditions->count; id++) {
        const struct condition *condition = (const void *)symbols_name(conditions, id);
        struct field_set *reads = &side->reads[id];
        if (condition->kind == CONDITION_TERM)
            add_field(side, reads, condition->term.field);
        for (size_t i = 0; condition->kind == CONDITION_SAME && i < 2; i++)
            add_field(side, reads, condition->same[i].field);
        for (size_t i = 0; i < condition->part_count; i++)
            for (size_t word = 0; word < COUNT_OF(reads->slots); word++)
                reads->slots[word] |= side->reads[condition_id(condition->parts[i])].slots[word];
    }
}

static size_t find_device_slot(const struct side *side)
{
    const struct pipeline *pipeline = side->pipeline;
    size_t rules = 0;
    size_t exact[FIELD_ID_COUNT] = {0};
    for (uint32_t id = 0; id < pipeline->tables.count; id++) {
        const struct pipeline_table *table = pipeline_table_at(pipeline, id);
        rules += table->rules.count;
        for (size_t i = 0; i < table->rules.count; i++) {
            const weir_match *match = table->rules.items[i].match;
            for (size_t j = 0; j < match->count; j++)
                exact[field_id(match->terms[j].field)] +=
                    match->terms[j].low == match->terms[j].high;
        }
    }
    size_t best = WEIR_FIELD_METADATA;
    for (size_t id = WEIR_FIELD_REG0; id <= WEIR_FIELD_REG31; id++)
        best = exact[id] > exact[best] ? id : best;
    return exact[best] > rules / 4 * 3 ? side->slots[best] : SIZE_MAX;
}

void side_init(struct side *side, struct space *space, const struct pipeline *pipeline,
               unsigned number)
{
    *side = (struct side){.space = space, .pipeline = pipeline, .number = number};
    side->tested = (struct symbols){&space->pool, .payload_size = sizeof(diagram)};
    for (size_t id = 0; id < FIELD_ID_COUNT; id++) {
        if (!(pipeline->fields[id].roles & FIELD_USED))
            continue;
        side->leaves[side->slot_count] = pipeline->fields[id].roles & FIELD_LEAVES;
        side->slots[id] = (uint8_t)side->slot_count++;
    }
    side->state_size = sizeof(struct state) + side->slot_count * sizeof(struct value *);
    side->device_slot = find_device_slot(side);
    find_reads(side);
}

void side_destroy(struct side *side)
{
    symbols_destroy(&side->tested);
}

static struct state *allocate(struct side *side)
{
    struct state *state = pool_alloc(&side->space->pool, side->state_size);
    if (!state)
        space_fail(side->space, NULL);
    return state;
}

/* What a field of the space's schema is before any rule has changed it. */
static const struct value *arriving_value(struct side *side, weir_field field)
{
    struct space *space = side->space;
    const struct pipeline_field *own = pipeline_field_of(side->pipeline, &space->schema, field);
    const struct header_field *place = header_space_find(&space->header, field);
    if (own && !(own->roles & FIELD_ARRIVES))
        return space->zero;
    return value_of_variables(space, place->first, (unsigned)(place->end - place->first), 1);
}

struct state *state_at_entry(struct side *side)
{
    const weir_schema *schema = &side->space->schema;
    struct state *state = allocate(side);
    if (!state)
        return NULL;
    *state = (struct state){0};
    for (size_t slot = 0; slot < side->slot_count; slot++)
        state->fields[slot] = side->space->zero;
    for (size_t i = 0; i < schema->field_count; i++) {
        weir_field field = schema->fields[i].field;
        const struct pipeline_field *own = pipeline_field_of(side->pipeline, schema, field);
        if (own && own->roles & FIELD_USED)
            *state_field(side, state, own->field) = arriving_value(side, field);
    }
    return state;
}

struct state *state_copy(struct side *side, const struct state *state)
{
    struct state *copy = allocate(side);
    return copy ? memcpy(copy, state, side->state_size) : NULL;
}

const struct state *state_keep(struct side *side, const struct state *state)
{
    const struct state *copy = arena_copy(&side->space->arena, state, 1, side->state_size);
    if (!copy)
        space_fail(side->space, NULL);
    return copy;
}

void state_free(struct side *side, struct state *state)
{
    if (state)
        pool_free(&side->space->pool, state, side->state_size);
}

/* Merging */

int state_compare_shapes(const struct state *a, const struct state *b)
{
    for (; a != b; a = a->saved, b = b->saved) {
        const uint32_t shapes[2][3] = {{a->clone_depth, a->stack_depth, a->call_depth},
                                       {b->clone_depth, b->stack_depth, b->call_depth}};
        int order = compare_words(shapes[0], 3, shapes[1], 3);
        if (order)
            return order;
    }
    return 0;
}

uint64_t state_kind(const struct side *side, const struct state *state)
{
    uint64_t hash = side->device_slot == SIZE_MAX ? 0 : value_id(state->fields[side->device_slot]);
    for (size_t slot = 0; slot < side->slot_count; slot++) {
        const struct value *value = state->fields[slot];
        bool of_source = side->leaves[slot] && value->ends & OF_SOURCE;
        if (value->lookup || of_source)
            hash = hash_word(hash, id_pair(2 * (uint32_t)slot + of_source, value->lookup));
    }
    return hash;
}

bool state_has_lookup(const struct side *side, const struct state *state)
{
    for (size_t slot = 0; slot < side->slot_count; slot++)
        if (state->fields[slot]->lookup)
            return true;
    return false;
}

/* One of the groups that merge, at some depth of its saved states and its stack. */
struct merging {
    const struct state *state;
    const struct value_stack *stack;
};

static const struct value *merged(struct space *space, const struct value_branch *cases,
                                  size_t count)
{
    for (size_t i = 1; i < count; i++)
        if (cases[i].value != cases[0].value)
            return value_merge(space, cases, count);
    return cases[0].value;
}

static const struct value_stack *merge_stacks(struct space *space, struct merging *parts,
                                              struct value_branch *cases, size_t count)
{
    bool same = true;
    for (size_t i = 0; i < count; i++)
        same &= parts[i].stack == parts[0].stack;
    if (same)
        return parts[0].stack;
    for (size_t i = 0; i < count; i++) {
        cases[i].value = parts[i].stack->top;
        parts[i].stack = parts[i].stack->below;
    }
    struct value_stack entry = {.top = merged(space, cases, count)};
    entry.below = merge_stacks(space, parts, cases, count);
    const struct value_stack *kept = arena_copy(&space->arena, &entry, 1, sizeof entry);
    space->failed |= !kept;
    return kept;
}

/* `into` starts as a copy of the first part's state, or is that state. */
static void merge_into(struct side *side, struct state *into, struct merging *parts,
                       struct value_branch *cases, size_t count)
{
    for (size_t slot = 0; slot < side->slot_count; slot++) {
        for (size_t i = 0; i < count; i++)
            cases[i].value = parts[i].state->fields[slot];
        into->fields[slot] = merged(side->space, cases, count);
    }
    bool same_saved = true;
    for (size_t i = 0; i < count; i++) {
        parts[i] = (struct merging){parts[i].state->saved, parts[i].state->stack};
        same_saved &= parts[i].state == parts[0].state;
    }
    into->stack = merge_stacks(side->space, parts, cases, count);
    struct state *saved = same_saved ? NULL : (struct state *)state_keep(side, into->saved);
    if (saved) {
        merge_into(side, saved, parts, cases, count);
        into->saved = saved;
    }
}

void state_add_counts(struct state_counts *counts, const struct state_counts *other)
{
    counts->least_calls = MIN(counts->least_calls, other->least_calls);
    counts->most_calls = MAX(counts->most_calls, other->most_calls);
    counts->pick_bits = MAX(counts->pick_bits, other->pick_bits);
    counts->warned &= other->warned;
}

void state_merge(struct side *side, struct packet_group *groups, size_t count)
{
    if (count < 2)
        return;
    struct space *space = side->space;
    size_t size = count * (sizeof(struct merging) + sizeof(struct value_branch));
    struct merging *parts = pool_alloc(&space->pool, size);
    if (parts) {
        struct value_branch *cases = (struct value_branch *)(parts + count);
        for (size_t i = 0; i < count; i++) {
            parts[i].state = groups[i].state;
            cases[i] = (struct value_branch){.path = groups[i].path};
        }
        merge_into(side, groups[0].state, parts, cases, count);
        pool_free(&space->pool, parts, size);
    } else {
        space_fail(space, NULL);
    }
    for (size_t i = 1; i < count; i++) {
        state_add_counts(&groups[0].state->counts, &groups[i].state->counts);
        state_free(side, groups[i].state);
    }
}

/* Reading */

static const struct value *field_of(const struct side *side, const struct state *state,
                                    weir_field field)
{
    return state->fields[side->slots[field_id(field)]];
}

const struct value *state_get(struct side *side, const struct state *state, struct slice slice)
{
    return value_extract(side->space, field_of(side, state, slice.field), slice.offset, slice.bits);
}

const struct value *state_get_shared(struct side *side, const struct state *state, weir_field field)
{
    const struct pipeline_field *own =
        pipeline_field_of(side->pipeline, &side->space->schema, field);
    return own && own->roles & FIELD_USED ? field_of(side, state, own->field)
                                          : arriving_value(side, field);
}

const struct value *state_pick(struct side *side, struct state *state, u128 last)
{
    unsigned first = state->counts.pick_bits;
    unsigned bits = bit_length(last);
    if (first + bits > MAX_PICK_BITS) {
        space_fail(side->space, "the device makes too many choices for one packet");
        return side->space->zero;
    }
    state->counts.pick_bits += bits;
    side->has_picked = true;
    return value_of_variables(side->space, space_pick_variable(side->space, side->number, first),
                              bits, 2);
}

static diagram test_parts(struct side *side, const struct state *state,
                          const struct condition *condition)
{
    struct space *space = side->space;
    if (condition->kind == CONDITION_ANY) {
        struct set_union any = {0};
        for (size_t i = 0; i < condition->part_count; i++)
            set_union_add(space, &any, state_test(side, state, condition->parts[i]));
        return set_union_result(space, &any);
    }
    diagram all = DIAGRAM_ALL;
    for (size_t i = 0; i < condition->part_count && all != DIAGRAM_NONE; i++)
        all = set_and(space, all, state_test(side, state, condition->parts[i]));
    return all;
}

static diagram test_large(struct side *side, const struct state *state,
                          const struct condition *condition)
{
    const struct field_set *reads = &side->reads[condition_id(condition)];
    uint32_t values[FIELD_ID_COUNT];
    size_t count = 0;
    for (size_t slot = 0; slot < side->slot_count; slot++)
        if (reads->slots[slot / 64] >> slot % 64 & 1)
            values[count++] = value_id(state->fields[slot]);
    uint32_t known = side->tested.count;
    uint32_t id =
        symbols_add(&side->tested, condition_id(condition), values, count * sizeof *values);
    if (id == NO_ID)
        return space_result(side->space, DIAGRAM_FAILED);
    diagram *result = symbols_payload(&side->tested, id);
    if (id >= known) {
        /* The result is kept for every path. */
        const struct path *asking = side->asking;
        side->asking = NULL;
        *result = test_parts(side, state, condition);
        side->asking = asking;
    }
    return *result;
}

diagram state_test(struct side *side, const struct state *state, const struct condition *condition)
{
    struct space *space = side->space;
    if (!condition || space->failed)
        return space_result(space, DIAGRAM_ALL);
    switch (condition->kind) {
    case CONDITION_TERM:
        return value_test(space, field_of(side, state, condition->term.field), &condition->term);
    case CONDITION_SAME:
        return value_same_on_path(space, state_get(side, state, condition->same[0]),
                                  state_get(side, state, condition->same[1]), side->asking);
    case CONDITION_UNKNOWN:
        return set_minus(space, DIAGRAM_ALL,
                         value_is(space, space_unknown_value(space, condition->unknown), 0));
    case CONDITION_NOT:
        return set_minus(space, DIAGRAM_ALL, state_test(side, state, condition->parts[0]));
    case CONDITION_ALL:
    case CONDITION_ANY:
        break;
    }
    return (condition->part_count < LARGE_CONDITION ? test_parts : test_large)(side, state,
                                                                               condition);
}

/* Narrows `set` by the terms on values that are merged, or by those on the others. */
static diagram match_terms(struct side *side, const struct state *state, const weir_match *match,
                           bool of_merged, diagram set)
{
    for (size_t i = match->count; i-- > 0 && set != DIAGRAM_NONE;) {
        const struct value *value = field_of(side, state, match->terms[i].field);
        if ((value->merge != 0) == of_merged)
            set = set_and(side->space, set, value_test(side->space, value, &match->terms[i]));
    }
    return set;
}

bool state_may_match(const struct side *side, const struct state *state, const weir_match *match)
{
    for (size_t i = match->count; i-- > 0;)
        if (!value_may_pass(field_of(side, state, match->terms[i].field), &match->terms[i]))
            return false;
    return true;
}

/* The cheap tests go first, since in a large table most rules fail them. */
diagram state_match(struct side *side, const struct state *state, const struct pipeline_rule *rule,
                    const struct path *path)
{
    const weir_match *match = rule->match;
    if (!state_may_match(side, state, match))
        return DIAGRAM_NONE;
    bool costly = rule->condition != NULL;
    for (size_t i = 0; i < match->count; i++)
        costly |= field_of(side, state, match->terms[i].field)->merge != 0;
    diagram matching = match_terms(side, state, match, false, DIAGRAM_ALL);
    if (costly && matching != DIAGRAM_ALL && !path_may_meet(side->space, path, matching))
        return DIAGRAM_NONE;
    matching = match_terms(side, state, match, true, matching);
    if (!rule->condition || !path_may_meet(side->space, path, matching))
        return rule->condition ? DIAGRAM_NONE : matching;
    return set_and(side->space, matching, state_test(side, state, rule->condition));
}

/* Changing */

static void put(struct side *side, struct state *state, struct slice to, const struct value *value)
{
    const struct value **field = state_field(side, state, to.field);
    *field = value_insert(side->space, *field, to.offset, to.bits, value);
}

static void push(struct side *side, struct state *state, const struct value *value)
{
    if (state->stack_depth == MAX_STACK_DEPTH)
        return;
    struct value_stack entry = {value, state->stack};
    state->stack = arena_copy(&side->space->arena, &entry, 1, sizeof entry);
    state->stack_depth++;
    side->space->failed |= !state->stack;
}

static const struct value *loaded_value(struct side *side, struct state *state,
                                        const struct unknown *unknown)
{
    if (unknown->kind != UNKNOWN_CHOICE)
        return space_unknown_value(side->space, unknown);
    return value_of_unknown(side->space, unknown,
                            state_pick(side, state, unknown_last_index(unknown)));
}

void state_restore(struct side *side, struct state *state)
{
    struct state_counts counts = state->counts;
    uint32_t call_depth = state->call_depth;
    memcpy(state, state->saved, side->state_size);
    state->counts = counts;
    state->call_depth = call_depth;
}

void state_apply(struct side *side, struct state *state, const struct action *action)
{
    struct space *space = side->space;
    switch (action->kind) {
    case ACTION_SET:
        put(side, state, action->to,
            value_set(space, state_get(side, state, action->to), action->value, action->mask));
        break;
    case ACTION_COPY:
        put(side, state, action->to, state_get(side, state, action->from));
        break;
    case ACTION_ADD:
        put(side, state, action->to,
            value_add(space, state_get(side, state, action->to), action->to.bits, action->value));
        break;
    case ACTION_LOAD:
        put(side, state, action->to, loaded_value(side, state, action->unknown));
        break;
    case ACTION_PUSH:
        push(side, state, state_get(side, state, action->from));
        break;
    case ACTION_POP:
        if (state->stack) {
            put(side, state, action->to, state->stack->top);
            state->stack = state->stack->below;
            state->stack_depth--;
        }
        break;
    case ACTION_SAVE:
        state->saved = state_keep(side, state);
        state->clone_depth++;
        break;
    case ACTION_RESTORE:
        state_restore(side, state);
        break;
    default:
        break;
    }
}
