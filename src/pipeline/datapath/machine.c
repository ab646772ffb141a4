#include "pipeline/datapath/machine.h"

#include "pipeline/interpreter.h"

enum { FIRST_CANDIDATES = 16 };

/* A table that is running. */
struct machine_frame {
    const struct table_view *view;
    const struct action *resume; /* in the caller */
    const struct live_rule *rule;
    const struct rule_origin *origin;
    size_t state_words; /* in `states` at the call */
    uint32_t depth;
    uint32_t pass; /* the index of the frame that started this pass */
    uint8_t catches;
    bool restarts;

    /* In that frame. */
    uint32_t calls;
    size_t first_copy;
};

#define RESERVE(machine, list, needed)                                                             \
    (LIKELY((needed) <= (list).capacity) ||                                                        \
     memory_reserve((machine)->host->memory, &(list).items, &(list).capacity, needed,              \
                    sizeof *(list).items) ||                                                       \
     stop(machine))

/* The state */

/* Memory has run out. */
static bool stop(struct machine *machine)
{
    machine->host->exhausted = true;
    return false;
}

static const struct state_layout *layout_of(const struct machine *machine)
{
    return machine->host->version->layout;
}

static u128 get_field(const struct machine *machine, weir_field field)
{
    return state_get(layout_of(machine), machine->states.items, field);
}

static u128 get(const struct machine *machine, struct slice slice)
{
    return get_field(machine, slice.field) >> slice.offset & low_bits(slice.bits);
}

static void put(struct machine *machine, struct slice to, u128 value)
{
    u128 mask = slice_mask(to);
    state_set(layout_of(machine), machine->states.items, to.field,
              (get_field(machine, to.field) & ~mask) | (value << to.offset & mask));
}

static void push(struct machine *machine, u128 value)
{
    uint32_t below = (uint32_t)machine->states.items[STACK_WORD];
    uint32_t depth = below ? machine->stack.items[below - 1].depth + 1 : 1;
    if (depth <= MAX_STACK_DEPTH && RESERVE(machine, machine->stack, machine->stack.count + 1)) {
        machine->stack.items[machine->stack.count++] = (struct stack_item){value, below, depth};
        machine->states.items[STACK_WORD] = machine->stack.count;
    }
}

static void pop(struct machine *machine, struct slice to)
{
    uint64_t top = machine->states.items[STACK_WORD];
    if (top) {
        put(machine, to, machine->stack.items[top - 1].value);
        machine->states.items[STACK_WORD] = machine->stack.items[top - 1].below;
    }
}

static void save(struct machine *machine)
{
    size_t words = layout_of(machine)->word_count;
    if (RESERVE(machine, machine->states, machine->states.count + words)) {
        memcpy(machine->states.items + machine->states.count, machine->states.items, 8 * words);
        machine->states.count += words;
    }
}

/* Brings back the state that was saved when `states` had so many words. */
static void restore(struct machine *machine, size_t state_words)
{
    memcpy(machine->states.items, machine->states.items + state_words,
           8 * layout_of(machine)->word_count);
    machine->states.count = state_words;
}

/* Unknowns and conditions */

static u128 choose(struct machine *machine, u128 last)
{
    return flow_choice(flow_hash(machine->host->format, machine->packet), &machine->hash_bits_used,
                       last);
}

static u128 answer(struct machine *machine, const struct unknown *unknown)
{
    const struct key_format *format = machine->host->format;
    if (unknown->kind == UNKNOWN_CHOICE)
        return unknown_value(unknown, choose(machine, unknown_last_index(unknown)));
    if (unknown->kind == UNKNOWN_CONNECTION) {
        const struct schema_field *place = schema_find(&format->schema, unknown->field);
        return connection_answer(unknown, machine->packet.connections, format->connection_count,
                                 place ? key_load(machine->packet.key, place) : 0);
    }
    if (unknown->kind == UNKNOWN_STATE && !unknown_last_index(unknown))
        return unknown_value(unknown, 0);
    machine->uncertain |= unknown->kind == UNKNOWN_STATE;
    return unknown->usual;
}

static bool holds(struct machine *machine, const struct condition *condition);

static bool parts_hold(struct machine *machine, const struct condition *condition)
{
    const struct condition *const *parts = condition->parts;
    size_t count = condition->part_count;
    const struct indexed_set *set = machine->host->version->sets[condition_id(condition)];
    if (set) {
        const struct live_rule *member = index_lookup(set->view->index, machine->states.items);
        if (machine->observer)
            machine->observer->membership(machine->observer, set->view, member);
        if (member)
            return true;
        parts = set->others;
        count = set->other_count;
    }
    bool decisive = condition->kind == CONDITION_ANY;
    for (size_t i = 0; i < count; i++)
        if (holds(machine, parts[i]) == decisive)
            return decisive;
    return !decisive;
}

static bool holds(struct machine *machine, const struct condition *condition)
{
    if (!condition)
        return true;
    if (condition->kind == CONDITION_NOT)
        return !holds(machine, condition->parts[0]);
    if (condition->kind == CONDITION_ALL || condition->kind == CONDITION_ANY)
        return parts_hold(machine, condition);
    if (machine->observer)
        machine->observer->test(machine->observer, condition);
    if (condition->kind == CONDITION_TERM)
        return term_contains(&condition->term, get_field(machine, condition->term.field));
    if (condition->kind == CONDITION_SAME)
        return get(machine, condition->same[0]) == get(machine, condition->same[1]);
    return answer(machine, condition->unknown) != 0;
}

/* Lookups */

static bool matches(const struct machine *machine, const struct live_rule *rule)
{
    return state_matches(layout_of(machine), machine->states.items, rule->rule.match);
}

static bool add_candidate(struct machine *machine, const struct live_rule *rule)
{
    struct machine_host *host = machine->host;
    return rule->born > host->version->number || LIST_ADD(host->memory, host->candidates, rule) ||
           stop(machine);
}

/* Lists the rules of this version whose matches hold. One that has just been removed may be there
 * twice, which does no harm. */
static bool find_candidates(struct machine *machine, const struct table_view *view)
{
    struct machine_host *host = machine->host;
    uint8_t key[WEIR_MAX_KEY_SIZE + INDEX_KEY_SLACK] = {0};
    index_build_key(view->index, machine->states.items, key);
    size_t count = 0;
    do {
        if (!RESERVE(machine, host->found, MAX(count + 1, (size_t)FIRST_CANDIDATES)))
            return false;
        count =
            weir_table_lookup_all(view->index->table, key, host->found.items, host->found.capacity);
    } while (count == host->found.capacity);
    host->candidates.count = 0;
    for (size_t i = 0; i < count; i++)
        if (!add_candidate(machine, index_result_rule(host->found.items[i])))
            return false;
    size_t indexed = host->candidates.count;
    const struct datapath_version *version = host->version;
    for (const struct commit_log *log; (log = atomic_load(&version->log)); version = log->next)
        for (const struct live_rule *rule = log->removed; rule; rule = rule->next_removed)
            if (rule->table == view->table && rule->born <= host->version->number &&
                matches(machine, rule) && !add_candidate(machine, rule))
                return false;
    if (host->candidates.count > indexed)
        live_rules_sort(host->candidates.items, host->candidates.count);
    return true;
}

/* The best rule below `after` that takes the packet. */
static const struct live_rule *search(struct machine *machine, const struct table_view *view,
                                      const struct live_rule *after)
{
    if (!view->listed && !find_candidates(machine, view))
        return NULL;
    const struct live_rule *const *rules =
        view->listed ? view->rules : machine->host->candidates.items;
    size_t count = view->listed ? view->count : machine->host->candidates.count;
    for (size_t i = 0; i < count; i++)
        if ((!after || rule_outranks(after, rules[i])) && matches(machine, rules[i]) &&
            holds(machine, rules[i]->rule.condition))
            return rules[i];
    return NULL;
}

/* Control. Each of these returns the action to go on with. */

static struct machine_frame *top(const struct machine *machine)
{
    return &machine->frames.items[machine->frames.count - 1];
}

ALWAYS_INLINE const struct action *take(struct machine *machine, const struct live_rule *rule)
{
    struct machine_frame *frame = top(machine);
    if (UNLIKELY(machine->observer))
        machine->observer->lookup(machine->observer, frame->view, frame->rule, rule);
    frame->rule = rule;
    if (!rule)
        return NULL;
    if (rule->rule.origin)
        machine->last_origin = frame->origin = rule->rule.origin;
    return rule->rule.actions;
}

static const struct action *take_next(struct machine *machine)
{
    return take(machine, search(machine, top(machine)->view, top(machine)->rule));
}

/* Returns from the frame at `index` and all above it, and ends the clones that they started. */
static const struct action *return_from(struct machine *machine, size_t index)
{
    const struct machine_frame *frame = &machine->frames.items[index];
    if (machine->states.count != frame->state_words)
        restore(machine, frame->state_words);
    machine->frames.count = index;
    return frame->resume;
}

static const struct action *leave(struct machine *machine, unsigned label)
{
    const struct machine_frame *frames = machine->frames.items;
    size_t index = machine->frames.count - 1;
    while (!frames[index].restarts && frames[index].catches != label)
        index--;
    return return_from(machine, index);
}

static bool passes_a_limit(const struct machine *machine)
{
    const struct datapath_version *version = machine->host->version;
    return (version->max_depth && top(machine)->depth >= version->max_depth) ||
           (version->max_calls &&
            machine->frames.items[top(machine)->pass].calls++ >= version->max_calls);
}

/* Sets `*waiting` if the table has an index. */
ALWAYS_INLINE const struct action *call(struct machine *machine, const struct call *call,
                                        const struct action *resume,
                                        const struct table_view **waiting)
{
    if (call->counts && !call->restarts && UNLIKELY(passes_a_limit(machine))) {
        size_t pass = top(machine)->pass;
        machine->copies.count = machine->frames.items[pass].first_copy;
        return return_from(machine, pass);
    }
    size_t index = machine->frames.count;
    machine->gave_up = ++machine->calls > MAX_PACKET_CALLS;
    if (UNLIKELY(machine->gave_up) || !RESERVE(machine, machine->frames, index + 1)) {
        machine->frames.count = 0;
        return NULL;
    }
    struct machine_frame *frame = &machine->frames.items[machine->frames.count++];
    *frame = (struct machine_frame){.view = machine->host->version->views[call->table->id],
                                    .resume = resume,
                                    .origin = index ? frame[-1].origin : NULL,
                                    .state_words = machine->states.count,
                                    .depth = call->restarts ? 0 : frame[-1].depth + call->deepens,
                                    .pass = call->restarts ? (uint32_t)index : frame[-1].pass,
                                    .catches = call->catches,
                                    .restarts = call->restarts,
                                    .first_copy = machine->copies.count};
    if (!frame->view->index)
        return take_next(machine);
    *waiting = frame->view;
    return NULL;
}

static void add_copy(struct machine *machine, weir_pipeline_copy copy,
                     const struct rule_origin *origin)
{
    copy.rule = origin ? &origin->shown : NULL;
    machine->uncertain |= copy.fate == WEIR_PIPELINE_UNKNOWN;
    if (RESERVE(machine, machine->copies, machine->copies.count + 1))
        machine->copies.items[machine->copies.count++] = copy;
}

static void emit(struct machine *machine, const struct emit *emit)
{
    const struct key_format *format = machine->host->format;
    weir_pipeline_copy copy = {
        .fate = emit->fate,
        .has_port = emit->has_port,
        .rewritten = state_rewrites_key(format, machine->states.items, machine->packet.key),
        .port =
            value_from_u128(emit->port_field.bits ? get(machine, emit->port_field) : emit->port),
        .key = machine->packet.key,
        .detail = emit->detail};
    uint8_t *key =
        copy.rewritten ? machine_host_alloc(machine->host, format->schema.key_size) : NULL;
    if (key) {
        copy.key = memcpy(key, machine->packet.key, format->schema.key_size);
        state_to_key(format, machine->states.items, key);
    }
    add_copy(machine, copy, top(machine)->origin);
}

ALWAYS_INLINE const struct action *execute(struct machine *machine, const struct action *action,
                                           const struct table_view **waiting)
{
    switch (action->kind) {
    case ACTION_SET:
        state_set(layout_of(machine), machine->states.items, action->to.field,
                  (get_field(machine, action->to.field) & ~action->mask) ^ action->value);
        break;
    case ACTION_COPY:
        put(machine, action->to, get(machine, action->from));
        break;
    case ACTION_ADD:
        put(machine, action->to, get(machine, action->to) + action->value);
        break;
    case ACTION_LOAD:
        put(machine, action->to, answer(machine, action->unknown));
        break;
    case ACTION_PUSH:
        push(machine, get(machine, action->from));
        break;
    case ACTION_POP:
        pop(machine, action->to);
        break;
    case ACTION_IF:
        return holds(machine, action->condition) ? action->then : action->next;
    case ACTION_CHOOSE:
        return action->alternatives[(size_t)choose(machine, action->alternative_count - 1)].actions;
    case ACTION_SAVE:
        save(machine);
        break;
    case ACTION_RESTORE:
        restore(machine, machine->states.count - layout_of(machine)->word_count);
        break;
    case ACTION_CALL:
        return call(machine, &action->call, action->next, waiting);
    case ACTION_LEAVE:
        return leave(machine, action->label);
    case ACTION_CONTINUE:
        return take_next(machine);
    case ACTION_EMIT:
        emit(machine, &action->emit);
        break;
    case ACTION_REMARK:
        break;
    }
    return action->next;
}

static const struct table_view *run(struct machine *machine, const struct action *action)
{
    const struct table_view *waiting = NULL;
    while (!waiting && machine->frames.count && !machine->host->exhausted) {
        if (action && UNLIKELY(machine->observer))
            machine->observer->action(machine->observer, action);
        action = action ? execute(machine, action, &waiting)
                        : return_from(machine, machine->frames.count - 1);
    }
    return waiting;
}

const struct table_view *machine_start(struct machine *machine, struct packet_input packet)
{
    size_t words = layout_of(machine)->word_count;
    machine->packet = packet;
    machine->frames.count = machine->stack.count = machine->copies.count = 0;
    machine->last_origin = NULL;
    machine->calls = machine->hash_bits_used = 0;
    machine->uncertain = false;
    if (!RESERVE(machine, machine->states, words))
        return NULL;
    machine->states.count = words;
    key_to_state(machine->host->format, packet.key, memset(machine->states.items, 0, 8 * words));
    const struct table_view *waiting = NULL;
    struct call entry = {machine->host->version->entry, .restarts = true};
    const struct action *action = call(machine, &entry, NULL, &waiting);
    return waiting ? waiting : run(machine, action);
}

const struct table_view *machine_resume(struct machine *machine, const struct live_rule *best,
                                        bool behind)
{
    if (UNLIKELY(behind))
        return run(machine, take_next(machine));
    if (best && best->rule.condition && !holds(machine, best->rule.condition))
        best = search(machine, top(machine)->view, best);
    return run(machine, take(machine, best));
}

void machine_result(struct machine *machine, weir_pipeline_result *result)
{
    weir_pipeline_copy only = {.fate = WEIR_PIPELINE_DROPPED, .key = machine->packet.key};
    if (machine->gave_up) {
        machine->copies.count = 0;
        only.fate = WEIR_PIPELINE_UNKNOWN;
        only.detail = "the packet meets too many tables";
    }
    if (!machine->copies.count)
        add_copy(machine, only, machine->last_origin);
    size_t count = machine->copies.count;
    weir_pipeline_copy *copies = machine_host_alloc(machine->host, count * sizeof *copies);
    for (size_t i = 0; copies && i < count; i++)
        copies[i] = machine->copies.items[i];
    result_set(result, copies, count, machine->uncertain);
}

void machine_destroy(struct machine *machine)
{
    struct memory *memory = machine->host->memory;
    LIST_FREE(memory, machine->states);
    LIST_FREE(memory, machine->frames);
    LIST_FREE(memory, machine->stack);
    LIST_FREE(memory, machine->copies);
}
