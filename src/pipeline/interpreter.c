#include "pipeline/interpreter.h"

#include "base/error.h"

struct stack_entry {
    u128 value;
    size_t depth;
    const struct stack_entry *below;
};

/* A table that is running. */
struct call_frame {
    struct call call;
    const struct action *resume;      /* in the caller */
    const struct packet_state *saved; /* at the call */
    size_t next_rule;
    const struct pipeline_rule *rule;
    const struct rule_origin *origin;
    unsigned shown_depth;
    uint32_t depth;
    size_t pass; /* the index of the frame that started this pass */

    /* In that frame. */
    uint32_t calls;
    size_t first_event;
};

struct machine {
    struct run *run;
    const struct packet_state *packet; /* as it came in */
    struct packet_state state;
    struct packet_state last_looked_up; /* what a dropped packet was like */
    const struct rule_origin *last_origin;
    size_t next_decision;
    bool exhausted;
};

void packet_state_load(struct packet_state *state, const struct pipeline *pipeline,
                       const weir_schema *schema, const void *key)
{
    *state = (struct packet_state){0};
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++) {
        const struct pipeline_field *own = pipeline_field_of(pipeline, schema, place->field);
        if (own)
            state->fields[field_id(own->field)] = key_load(key, place);
    }
}

void packet_state_store(const struct packet_state *state, const struct pipeline *pipeline,
                        const weir_schema *schema, void *key)
{
    memset(key, 0, schema->key_size);
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++) {
        const struct pipeline_field *own = pipeline_field_of(pipeline, schema, place->field);
        if (own && own->roles & FIELD_LEAVES)
            key_store(key, place, state->fields[field_id(own->field)]);
    }
}

static struct call_frame *top(const struct machine *machine)
{
    return &machine->run->frames.items[machine->run->frames.count - 1];
}

static void record(struct machine *machine, struct event event)
{
    if (machine->run->frames.count) {
        const struct call_frame *frame = top(machine);
        event.depth = frame->shown_depth;
        event.table = frame->call.table;
        event.rule = frame->rule;
        event.origin = event.origin ? event.origin : frame->origin;
    }
    machine->exhausted |= !LIST_ADD(machine->run->memory, machine->run->events, event);
}

/* Decisions */

static struct decision *decide(struct machine *machine, struct decision decision)
{
    struct run *run = machine->run;
    if (machine->next_decision == run->decisions.count &&
        !LIST_ADD(run->memory, run->decisions, decision)) {
        machine->exhausted = true;
        return NULL;
    }
    record(machine, (struct event){.kind = WEIR_STEP_ALTERNATIVE, .value = machine->next_decision});
    return &run->decisions.items[machine->next_decision++];
}

u128 connection_answer(const struct unknown *unknown, const weir_connection *connections,
                       size_t connection_count, u128 in_packet)
{
    u128 value = in_packet;
    if (unknown->lookup < connection_count) {
        const weir_connection *given = &connections[unknown->lookup];
        value = unknown->field == WEIR_FIELD_CT_STATE  ? given->state
                : unknown->field == WEIR_FIELD_CT_MARK ? given->mark
                                                       : value_to_u128(given->label);
    }
    if (!value)
        return unknown->usual;
    return unknown->field == WEIR_FIELD_CT_STATE ? value | WEIR_CT_TRACKED : value;
}

static u128 assume(struct machine *machine, const struct unknown *unknown)
{
    struct run *run = machine->run;
    for (size_t i = 0; i < run->assumed.count; i++)
        if (run->assumed.items[i] == unknown)
            return unknown->usual;
    machine->exhausted |= !LIST_ADD(run->memory, run->assumed, unknown);
    return unknown->usual;
}

static u128 answer(struct machine *machine, const struct unknown *unknown)
{
    if (unknown->kind == UNKNOWN_CONNECTION)
        return connection_answer(unknown, machine->run->connections, machine->run->connection_count,
                                 machine->packet->fields[unknown->field]);
    if (unknown->kind == UNKNOWN_ASSUMED)
        return assume(machine, unknown);
    for (size_t i = 0; i < machine->next_decision && unknown->kind == UNKNOWN_STATE; i++)
        if (machine->run->decisions.items[i].unknown == unknown)
            return machine->run->decisions.items[i].value;

    u128 last = unknown_last_index(unknown);
    if (!last)
        return unknown_value(unknown, 0);
    bool listed = last < MAX_LISTED_VALUES;
    struct decision *decision = decide(
        machine, (struct decision){.unknown = unknown, .count = listed ? (uint32_t)last + 1 : 2});
    if (!decision)
        return 0;
    return decision->value =
               unknown_value(unknown, listed || !decision->taken ? decision->taken : last);
}

/* Conditions */

static bool holds(struct machine *machine, const struct condition *condition)
{
    const struct packet_state *state = &machine->state;
    if (!condition)
        return true;
    switch (condition->kind) {
    case CONDITION_TERM:
        return term_contains(&condition->term, state->fields[field_id(condition->term.field)]);
    case CONDITION_SAME:
        return packet_state_get(state, condition->same[0]) ==
               packet_state_get(state, condition->same[1]);
    case CONDITION_UNKNOWN:
        return answer(machine, condition->unknown) != 0;
    case CONDITION_NOT:
        return !holds(machine, condition->parts[0]);
    case CONDITION_ALL:
    case CONDITION_ANY:
        break;
    }
    bool decisive = condition->kind == CONDITION_ANY;
    for (size_t i = 0; i < condition->part_count; i++)
        if (holds(machine, condition->parts[i]) == decisive)
            return decisive;
    return !decisive;
}

static bool matches(struct machine *machine, const struct pipeline_rule *rule)
{
    for (size_t i = 0; i < rule->match->count; i++) {
        const struct term *term = &rule->match->terms[i];
        if (!term_contains(term, machine->state.fields[field_id(term->field)]))
            return false;
    }
    return holds(machine, rule->condition);
}

/* Control. Each of these returns the action to go on with. */

static const struct action *look_up(struct machine *machine)
{
    struct call_frame *frame = top(machine);
    const struct pipeline_table *table = frame->call.table;
    const struct pipeline_rule *rule = NULL;
    while (!rule && frame->next_rule < table->rules.count) {
        rule = &table->rules.items[frame->next_rule++];
        rule = matches(machine, rule) ? rule : NULL;
    }
    frame->rule = rule;
    if (rule && rule->origin)
        machine->last_origin = frame->origin = rule->origin;
    if (!table->hidden)
        machine->last_looked_up = machine->state;
    record(machine, (struct event){.kind = rule ? WEIR_STEP_RULE : WEIR_STEP_MISS});
    for (size_t i = 0; rule && i < rule->clause_count; i++)
        if (holds(machine, rule->clauses[i].condition))
            record(machine,
                   (struct event){.kind = WEIR_STEP_CLAUSE, .origin = rule->clauses[i].origin});
    return rule ? rule->actions : NULL;
}

/* Returns from the frame at `index` and all above it, and ends the clones that they started. */
static const struct action *return_from(struct machine *machine, size_t index)
{
    const struct call_frame *frame = &machine->run->frames.items[index];
    while (machine->state.saved != frame->saved)
        machine->state = *machine->state.saved;
    machine->run->frames.count = index;
    return frame->resume;
}

static const struct action *leave(struct machine *machine, unsigned label)
{
    const struct call_frame *frames = machine->run->frames.items;
    size_t index = machine->run->frames.count - 1;
    while (!frames[index].call.restarts && frames[index].call.catches != label)
        index--;
    return return_from(machine, index);
}

static const struct action *fail_pass(struct machine *machine, const char *reason)
{
    struct run *run = machine->run;
    size_t pass = top(machine)->pass;
    for (size_t i = run->frames.items[pass].first_event; i < run->events.count; i++) {
        if (run->events.items[i].kind == WEIR_STEP_OUTCOME) {
            run->events.items[i].kind = WEIR_STEP_REMARK;
            run->events.items[i].text = "this copy is lost when the limit is met";
        }
    }
    record(machine, (struct event){.kind = WEIR_STEP_REMARK, .text = reason});
    return return_from(machine, pass);
}

static bool only_restores(const struct action *action)
{
    while (action && action->kind == ACTION_RESTORE)
        action = action->next;
    return !action;
}

static const struct action *call(struct machine *machine, struct call call,
                                 const struct action *resume)
{
    struct run *run = machine->run;
    struct call_frame frame = {.call = call,
                               .resume = resume,
                               .saved = machine->state.saved,
                               .pass = run->frames.count,
                               .first_event = run->events.count};
    if (run->frames.count) {
        const struct call_frame *caller = top(machine);
        frame.origin = caller->origin;
        frame.shown_depth = caller->shown_depth + (!call.table->hidden && !only_restores(resume));
        if (!call.restarts) {
            frame.pass = caller->pass;
            frame.depth = caller->depth + call.deepens;
        }
    }
    if (call.counts && !call.restarts) {
        const struct pipeline *pipeline = run->pipeline;
        if (pipeline->max_depth && top(machine)->depth >= pipeline->max_depth)
            return fail_pass(machine, "the tables nest deeper than the device allows");
        if (pipeline->max_calls && run->frames.items[frame.pass].calls++ >= pipeline->max_calls)
            return fail_pass(machine, "the packet meets more tables than the device allows");
    }
    if (!LIST_ADD(run->memory, run->frames, frame)) {
        machine->exhausted = true;
        return NULL;
    }
    return look_up(machine);
}

/* Actions */

static void put(struct machine *machine, struct slice to, u128 value)
{
    u128 *field = &machine->state.fields[field_id(to.field)];
    u128 changed = (*field & ~slice_mask(to)) | (value << to.offset & slice_mask(to));
    if (changed != *field)
        record(machine,
               (struct event){.kind = WEIR_STEP_REWRITE, .field = to.field, .value = changed});
    *field = changed;
}

static void push(struct machine *machine, u128 value)
{
    const struct stack_entry *below = machine->state.stack;
    struct stack_entry entry = {value, below ? below->depth + 1 : 1, below};
    if (entry.depth <= MAX_STACK_DEPTH)
        machine->state.stack = arena_copy(&machine->run->arena, &entry, 1, sizeof entry);
}

static const struct packet_state *keep(struct machine *machine, const struct packet_state *state)
{
    return arena_copy(&machine->run->arena, state, 1, sizeof *state);
}

static void emit(struct machine *machine, const struct emit *emit)
{
    const struct packet_state *state = &machine->state;
    u128 port = emit->port_field.bits ? packet_state_get(state, emit->port_field) : emit->port;
    record(machine, (struct event){.kind = WEIR_STEP_OUTCOME,
                                   .value = port,
                                   .emit = emit,
                                   .state = keep(machine, state)});
}

static const struct action *execute(struct machine *machine, const struct action *action)
{
    struct packet_state *state = &machine->state;
    switch (action->kind) {
    case ACTION_SET:
        put(machine, action->to,
            (packet_state_get(state, action->to) & ~action->mask) ^ action->value);
        break;
    case ACTION_COPY:
        put(machine, action->to, packet_state_get(state, action->from));
        break;
    case ACTION_ADD:
        put(machine, action->to, packet_state_get(state, action->to) + action->value);
        break;
    case ACTION_LOAD:
        put(machine, action->to, answer(machine, action->unknown));
        break;
    case ACTION_PUSH:
        push(machine, packet_state_get(state, action->from));
        break;
    case ACTION_POP:
        if (state->stack) {
            put(machine, action->to, state->stack->value);
            state->stack = state->stack->below;
        }
        break;
    case ACTION_IF:
        return holds(machine, action->condition) ? action->then : action->next;
    case ACTION_CHOOSE: {
        const struct decision *decision =
            decide(machine, (struct decision){action, .count = action->alternative_count});
        return decision ? action->alternatives[decision->taken].actions : NULL;
    }
    case ACTION_SAVE:
        state->saved = keep(machine, state);
        break;
    case ACTION_RESTORE:
        *state = *state->saved;
        break;
    case ACTION_CALL:
        return call(machine, action->call, action->next);
    case ACTION_LEAVE:
        return leave(machine, action->label);
    case ACTION_CONTINUE:
        return look_up(machine);
    case ACTION_EMIT:
        emit(machine, &action->emit);
        break;
    case ACTION_REMARK:
        record(machine, (struct event){.kind = WEIR_STEP_REMARK, .text = action->remark});
        break;
    }
    return action->next;
}

static void drop_unless_emitted(struct machine *machine)
{
    static const struct emit dropped = {.fate = WEIR_PIPELINE_DROPPED};
    const struct run *run = machine->run;
    for (size_t i = 0; i < run->events.count; i++)
        if (run->events.items[i].kind == WEIR_STEP_OUTCOME)
            return;
    record(machine, (struct event){.kind = WEIR_STEP_OUTCOME,
                                   .origin = machine->last_origin,
                                   .emit = &dropped,
                                   .state = keep(machine, &machine->last_looked_up)});
}

weir_status run_packet(struct run *run, const struct packet_state *packet, weir_error *error)
{
    run->arena.memory = run->memory;
    arena_reset(&run->arena);
    run->events.count = run->frames.count = 0;
    struct machine machine = {run, packet, *packet, .last_looked_up = *packet};
    const struct pipeline_table *start = run->start ? run->start : run->pipeline->entry;
    const struct action *action = call(&machine, (struct call){start, .restarts = true}, NULL);
    for (size_t steps = 0; run->frames.count && !machine.exhausted && !run->arena.exhausted;
         steps++) {
        if (steps == MAX_RUN_STEPS)
            return error_set(error, WEIR_ERROR_LIMIT, "the packet takes more than %d steps",
                             MAX_RUN_STEPS);
        action = action ? execute(&machine, action) : return_from(&machine, run->frames.count - 1);
    }
    drop_unless_emitted(&machine);
    return machine.exhausted || run->arena.exhausted ? memory_error(run->memory, error) : WEIR_OK;
}

bool run_next_alternative(struct run *run)
{
    for (; run->decisions.count; run->decisions.count--) {
        struct decision *last = &run->decisions.items[run->decisions.count - 1];
        if (++last->taken < last->count)
            return true;
    }
    return false;
}

void run_destroy(struct run *run)
{
    LIST_FREE(run->memory, run->decisions);
    LIST_FREE(run->memory, run->events);
    LIST_FREE(run->memory, run->assumed);
    LIST_FREE(run->memory, run->frames);
    arena_clear(&run->arena);
}
