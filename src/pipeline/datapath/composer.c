#include "pipeline/datapath/pins.h"

static const struct provenance constant;

#define ADD(composer, list, ...)                                                                   \
    ((composer)->machine.host->exhausted |=                                                        \
     !LIST_ADD((composer)->machine.host->memory, (composer)->list, __VA_ARGS__))

/* Watching the machine */

/* Follows what the machine has undone since the last event. NULL without memory. */
static struct composer *catch_up(struct observer *observer)
{
    struct composer *composer = CONTAINER_OF(observer, struct composer, observer);
    const struct machine *machine = &composer->machine;
    if (machine->host->exhausted)
        return NULL;
    if (composer->fields.count > machine->states.count) {
        composer->fields.count = machine->states.count;
        memcpy(composer->fields.items, composer->fields.items + composer->fields.count,
               layout_of(composer)->word_count * sizeof *composer->fields.items);
    }
    composer->patch_ends.count = machine->copies.count;
    return composer;
}

static void watch_lookup(struct observer *observer, const struct table_view *view,
                         const struct live_rule *after, const struct live_rule *found)
{
    struct composer *composer = catch_up(observer);
    if (!composer)
        return;
    if (found) {
        ADD(composer, rules, found);
        pin_match(composer, found->rule.match);
    }
    if (!view->listed)
        pin_shapes(composer, view, found ? found->rule.priority : 0);
    for (size_t i = 0; view->listed && i < view->count && view->rules[i] != found; i++)
        if (!after || rule_outranks(after, view->rules[i]))
            pin_match(composer, view->rules[i]->rule.match);
}

static void watch_membership(struct observer *observer, const struct table_view *set,
                             const struct live_rule *member)
{
    struct composer *composer = catch_up(observer);
    if (composer && member)
        pin_match(composer, member->rule.match);
    else
        watch_lookup(observer, set, NULL, NULL);
}

static void pin_choice(struct composer *composer, u128 last)
{
    unsigned bits = choice_bits(last);
    unsigned position = choice_position(composer->machine.hash_bits_used, bits);
    input_set_bits(composer->path.pinned, 8 * INPUT_HASH + position, low_bits(bits));
}

static struct provenance provenance_of_answer(struct composer *composer,
                                              const struct unknown *unknown)
{
    if (unknown->kind == UNKNOWN_CHOICE)
        pin_choice(composer, unknown_last_index(unknown));
    if (unknown->kind != UNKNOWN_CONNECTION)
        return constant;
    const struct key_format *format = composer->machine.host->format;
    const struct schema_field *place = schema_find(&format->schema, unknown->field);
    struct provenance answer = constant;
    if (unknown->lookup < format->connection_count) {
        size_t member = unknown->field == WEIR_FIELD_CT_STATE  ? offsetof(weir_connection, state)
                        : unknown->field == WEIR_FIELD_CT_MARK ? offsetof(weir_connection, mark)
                                                               : offsetof(weir_connection, label);
        answer.source = (ptrdiff_t)(8 * (INPUT_CONNECTIONS +
                                         unknown->lookup * sizeof(weir_connection) + member));
        answer.copied = low_bits(member == offsetof(weir_connection, label) ? 128 : 32);
    } else if (place) {
        answer = (struct provenance){low_bits(place->bits), 8 * (ptrdiff_t)place->offset};
    }
    if (unknown->field != WEIR_FIELD_CT_STATE && !unknown->usual)
        return answer;
    pin_bits(composer, &answer,
             answer.copied); /* it is no plain copy: 0 stands for the usual one */
    return constant;
}

static void watch_test(struct observer *observer, const struct condition *condition)
{
    struct composer *composer = catch_up(observer);
    if (!composer)
        return;
    if (condition->kind == CONDITION_TERM) {
        struct term term = condition->term;
        pin_match(composer, &(weir_match){&term, .count = 1});
    } else if (condition->kind == CONDITION_SAME) {
        pin_slice(composer, condition->same[0]);
        pin_slice(composer, condition->same[1]);
    } else {
        struct provenance answer = provenance_of_answer(composer, condition->unknown);
        pin_bits(composer, &answer, answer.copied);
    }
}

static struct provenance read_slice(const struct composer *composer, struct slice from)
{
    const struct provenance *field = provenance_of(composer, from.field);
    return (struct provenance){field->copied >> from.offset & low_bits(from.bits),
                               field->source + from.offset};
}

/* A field has one source. Bits from a second become constants. */
static void write_slice(struct composer *composer, struct slice to, struct provenance value)
{
    struct provenance *field = provenance_of(composer, to.field);
    value =
        (struct provenance){value.copied << to.offset & slice_mask(to), value.source - to.offset};
    field->copied &= ~slice_mask(to);
    if (!field->copied || field->source == value.source)
        *field = (struct provenance){field->copied | value.copied, value.source};
    else
        pin_bits(composer, &value, value.copied);
}

static void make_constant(struct composer *composer, weir_field field, u128 pinned, u128 cleared)
{
    pin_field(composer, field, pinned);
    provenance_of(composer, field)->copied &= ~(pinned | cleared);
}

static void watch_push(struct composer *composer, struct slice from)
{
    composer->stack.count = composer->machine.stack.count; /* a push past the limit added none */
    ADD(composer, stack, read_slice(composer, from));
}

/* Each bit that leaves is a constant, or has stayed where it was. Others become constants. */
static void watch_emit(struct composer *composer, const struct emit *emit)
{
    const struct key_format *format = composer->machine.host->format;
    uint64_t masks[INPUT_WORDS] = {0};
    uint64_t values[INPUT_WORDS] = {0};
    bool writes = false;
    if (emit->port_field.bits)
        pin_slice(composer, emit->port_field);
    for (const struct key_field *own = format->fields; own < format->fields + format->field_count;
         own++) {
        if (!own->leaves)
            continue;
        const struct provenance *of = provenance_of(composer, own->field);
        ptrdiff_t position = 8 * (ptrdiff_t)own->offset;
        u128 written = field_max(own->field) & ~(of->source == position ? of->copied : 0);
        pin_bits(composer, of, written);
        writes |= written != 0;
        input_set_bits(masks, position, written);
        input_set_bits(values, position, value_of(composer, own->field) & written);
    }
    size_t count = composer->patch_ends.count;
    composer->patches.count = count ? composer->patch_ends.items[count - 1] : 0;
    for (size_t i = 0; writes && i < format->schema.key_size / 8U; i += 2)
        ADD(composer, patches,
            (struct key_patch){{values[i], values[i + 1]}, {masks[i], masks[i + 1]}});
    ADD(composer, patch_ends, composer->patches.count);
}

static void watch_action(struct observer *observer, const struct action *action)
{
    struct composer *composer = catch_up(observer);
    if (!composer)
        return;
    uint64_t top = composer->machine.states.items[STACK_WORD];
    switch (action->kind) {
    case ACTION_SET:
        make_constant(composer, action->to.field, action->value & ~action->mask, action->mask);
        break;
    case ACTION_COPY:
        write_slice(composer, action->to, read_slice(composer, action->from));
        break;
    case ACTION_ADD:
        make_constant(composer, action->to.field, slice_mask(action->to), 0);
        break;
    case ACTION_LOAD:
        write_slice(composer, action->to, provenance_of_answer(composer, action->unknown));
        break;
    case ACTION_PUSH:
        watch_push(composer, action->from);
        break;
    case ACTION_POP:
        if (top)
            write_slice(composer, action->to, composer->stack.items[top - 1]);
        break;
    case ACTION_CHOOSE:
        pin_choice(composer, action->alternative_count - 1);
        break;
    case ACTION_SAVE:
        for (size_t i = 0; i < layout_of(composer)->word_count; i++)
            ADD(composer, fields, composer->fields.items[i]);
        break;
    case ACTION_EMIT:
        watch_emit(composer, &action->emit);
        break;
    default:
        break;
    }
}

/* The path */

static bool start(struct composer *composer)
{
    struct machine_host *host = composer->machine.host;
    composer->observer =
        (struct observer){watch_action, watch_test, watch_lookup, watch_membership};
    composer->machine.observer = &composer->observer;
    composer->path = (struct composed_path){0};
    composer->fields.count = composer->rules.count = composer->patch_ends.count = 0;
    for (size_t i = 0; i < layout_of(composer)->word_count; i++)
        ADD(composer, fields, constant);
    for (size_t i = 0; !host->exhausted && i < host->format->field_count; i++) {
        const struct key_field *own = &host->format->fields[i];
        *provenance_of(composer, own->field) =
            (struct provenance){field_max(own->field), 8 * (ptrdiff_t)own->offset};
    }
    return !host->exhausted;
}

static bool gather_effects(struct composer *composer, const weir_pipeline_result *result)
{
    size_t emitted = composer->patch_ends.count;
    const size_t *ends = composer->patch_ends.items;
    size_t patch_bytes = (emitted ? ends[emitted - 1] : 0) * sizeof(struct key_patch);
    size_t size =
        sizeof(struct path_effects) + result->count * sizeof(struct path_copy) + patch_bytes;
    if (!memory_reserve(composer->machine.host->memory, &composer->effects.items,
                        &composer->effects.capacity, size / 8, 8))
        return false;
    struct path_effects *effects = memset(composer->effects.items, 0, size);
    effects->copy_count = result->count;
    effects->uncertain = result->uncertain;
    for (size_t i = 0; i < result->count; i++) {
        weir_pipeline_copy *copy = &effects->copies[i].copy; /* its padding must stay zero */
        copy->fate = result->copies[i].fate;
        copy->has_port = result->copies[i].has_port;
        copy->port = result->copies[i].port;
        copy->detail = result->copies[i].detail;
        copy->rule = result->copies[i].rule;
        effects->copies[i].patch_count = emitted ? ends[i] - (i ? ends[i - 1] : 0) : 0;
    }
    if (patch_bytes)
        memcpy(&effects->copies[result->count], composer->patches.items, patch_bytes);
    composer->path.effects = effects;
    composer->path.effects_size = size;
    composer->path.rules = composer->rules.items;
    composer->path.rule_count = composer->rules.count;
    return true;
}

const struct composed_path *compose_path(struct composer *composer, struct packet_input packet,
                                         weir_pipeline_result *result)
{
    struct machine *machine = &composer->machine;
    if (!start(composer))
        return NULL;
    for (const struct table_view *view = machine_start(machine, packet); view;) {
        const struct live_rule *best = index_lookup(view->index, machine->states.items);
        view =
            machine_resume(machine, best, version_is_behind(machine->host->version, view->table));
    }
    composer->patch_ends.count = machine->gave_up ? 0 : machine->copies.count;
    machine_result(machine, result);
    if (!machine->host->exhausted && !gather_effects(composer, result))
        machine->host->exhausted = true;
    return machine->host->exhausted ? NULL : &composer->path;
}

void composer_destroy(struct composer *composer)
{
    struct memory *memory = composer->machine.host->memory;
    machine_destroy(&composer->machine);
    LIST_FREE(memory, composer->fields);
    LIST_FREE(memory, composer->stack);
    LIST_FREE(memory, composer->patches);
    LIST_FREE(memory, composer->patch_ends);
    LIST_FREE(memory, composer->rules);
    LIST_FREE(memory, composer->effects);
}

bool path_match(const struct composed_path *path, const weir_schema *schema, const void *key,
                struct match_buffer *buffer)
{
    weir_match *match = match_buffer_init(buffer);
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++)
        match_set(match,
                  term_mask(place->field, key_load(key, place), key_load(path->pinned, place)),
                  NULL);
    for (size_t i = INPUT_HASH / 8; i < INPUT_WORDS; i++)
        if (path->pinned[i])
            return false;
    return true;
}
