/* Picks one packet out of a set of inputs, with the answers of conntrack that it needs. */
#include "diagram/describe.h"
#include "verify/pipeline/check.h"

enum { LAST_ORDINARY_PORT = 0xfeff }; /* OpenFlow reserves the numbers above it */

static const weir_field answer_fields[] = {WEIR_FIELD_CT_STATE, WEIR_FIELD_CT_MARK,
                                           WEIR_FIELD_CT_LABEL};

struct picker {
    struct space *space;
    diagram set;  /* narrows with each thing that is settled */
    bool uniform; /* every lookup has had the same answer */
    LIST(struct answer) answers;
};

/* One field of the answer to one lookup. */
struct answer {
    const struct space_unknown *input;
    u128 value;
};

static bool narrow(struct picker *picker, diagram wanted)
{
    if (!sets_meet(picker->space, picker->set, wanted))
        return false;
    picker->set = set_and(picker->space, picker->set, wanted);
    return true;
}

static diagram answer_has(struct picker *picker, const struct answer *answer, u128 value, u128 mask)
{
    struct term term = term_mask(answer->input->unknown->field, value, mask);
    return value_test(picker->space, answer->input->value, &term);
}

/* Gives these bits of the field one value in all the answers, if the set allows it. */
static bool settle_all(struct picker *picker, weir_field field, u128 value, u128 mask)
{
    diagram wanted = DIAGRAM_ALL;
    for (size_t i = picker->answers.count; i-- > 0;)
        if (picker->answers.items[i].input->unknown->field == field)
            wanted = set_and(picker->space,
                             answer_has(picker, &picker->answers.items[i], value, mask), wanted);
    if (!narrow(picker, wanted))
        return false;
    for (size_t i = 0; i < picker->answers.count; i++)
        if (picker->answers.items[i].input->unknown->field == field)
            picker->answers.items[i].value |= value;
    return true;
}

/* Gives these bits of the field the first of the `values` that will do. */
static void settle(struct picker *picker, weir_field field, const u128 *values, size_t count,
                   u128 mask)
{
    for (size_t i = 0; i < count; i++)
        if (settle_all(picker, field, values[i], mask))
            return;
    picker->uniform = false;
    for (size_t i = 0; i < picker->answers.count; i++) {
        struct answer *answer = &picker->answers.items[i];
        for (size_t j = 0; answer->input->unknown->field == field && j < count; j++) {
            if (narrow(picker, answer_has(picker, answer, values[j], mask))) {
                answer->value |= values[j];
                break;
            }
        }
    }
}

static void settle_field(struct picker *picker, weir_field field)
{
    const struct unknown *unknown = NULL;
    for (size_t i = 0; i < picker->answers.count; i++)
        if (picker->answers.items[i].input->unknown->field == field)
            unknown = picker->answers.items[i].input->unknown;
    if (!unknown || settle_all(picker, field, unknown->usual, field_max(field)))
        return;
    if (unknown->value_count)
        settle(picker, field, unknown->values, unknown->value_count, field_max(field));
    for (unsigned bit = 0; !unknown->value_count && bit < weir_field_bits(field); bit++)
        settle(picker, field, (const u128[]){0, (u128)1 << bit}, 2, (u128)1 << bit);
}

/* Ports and interfaces that a device could have, where the set leaves a choice. */
static void prefer_ordinary_ports(struct picker *picker)
{
    static const char *const names[] = {"eth0", "eth1", "eth2", "wan0", "other0"};
    static const weir_field interfaces[] = {WEIR_FIELD_IN_IFACE, WEIR_FIELD_OUT_IFACE};
    struct space *space = picker->space;
    struct term numbered = term_range(WEIR_FIELD_IN_PORT, 1, LAST_ORDINARY_PORT);
    bool has_number = header_space_find(&space->header, WEIR_FIELD_IN_PORT) &&
                      narrow(picker, space_term(space, numbered));
    for (size_t i = 0; i < COUNT_OF(interfaces) && !has_number; i++)
        for (size_t j = 0; j < COUNT_OF(names) && header_space_find(&space->header, interfaces[i]);
             j++)
            if (narrow(picker, space_term(space, term_iface(interfaces[i], names[j],
                                                            strlen(names[j]), false))))
                break;
}

static diagram header_of(struct space *space, const void *key)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; i < space->schema.field_count; i++) {
        const struct schema_field *place = &space->schema.fields[i];
        u128 value = key_load(key, place);
        match_set(match, term_range(place->field, value, value), NULL);
    }
    return space_result(space,
                        header_space_match(&space->header, &space->store, match, DIAGRAM_ALL));
}

static void write_connections(struct check *check, const struct picker *picker,
                              weir_pipeline_example *example)
{
    for (size_t i = 0; i < picker->answers.count; i++)
        example->connection_count =
            MAX(example->connection_count, picker->answers.items[i].input->unknown->lookup + 1);
    weir_connection *all =
        arena_alloc(&check->findings->arena, example->connection_count, sizeof *all);
    example->connections = all;
    size_t needed = 0;
    for (size_t i = 0; all && i < picker->answers.count; i++) {
        const struct answer *answer = &picker->answers.items[i];
        const struct unknown *unknown = answer->input->unknown;
        if (unknown->field == WEIR_FIELD_CT_STATE)
            all[unknown->lookup].state = (uint32_t)answer->value;
        else if (unknown->field == WEIR_FIELD_CT_MARK)
            all[unknown->lookup].mark = (uint32_t)answer->value;
        else
            all[unknown->lookup].label = value_from_u128(answer->value);
        if (answer->value != unknown->usual)
            needed = MAX(needed, unknown->lookup + 1);
    }
    example->connection_count = needed;
}

static void write_into_key(const struct picker *picker, void *key)
{
    for (size_t i = 0; i < picker->answers.count; i++) {
        const struct answer *answer = &picker->answers.items[i];
        const struct unknown *unknown = answer->input->unknown;
        if (answer->value != unknown->usual)
            weir_key_set(&picker->space->schema, key, unknown->field,
                         value_from_u128(answer->value));
    }
}

diagram check_example(struct check *check, diagram set, weir_pipeline_example *example)
{
    struct space *space = &check->space;
    struct picker picker = {space, set_and(space, set, space->packets), .uniform = true};
    diagram usual = DIAGRAM_ALL;
    for (uint32_t id = space->unknowns.count; id-- > 0;) {
        const struct space_unknown *input = symbols_payload(&space->unknowns, id);
        if (input->unknown->kind != UNKNOWN_CONNECTION)
            continue;
        usual = set_and(space, value_is(space, input->value, input->unknown->usual), usual);
        SPACE_ADD(space, picker.answers, (struct answer){input, 0});
    }
    narrow(&picker, usual);
    prefer_ordinary_ports(&picker);

    /* The header comes first, since what is left of the set is then tiny. */
    void *key = arena_alloc(&check->findings->arena, 1, space->schema.key_size);
    diagram headers = space_headers(space, picker.set);
    diagram picked = DIAGRAM_NONE;
    if (space_expect(space, key && headers != DIAGRAM_NONE &&
                                describe_example(&space->header, &space->store, headers, key,
                                                 NULL) == WEIR_OK)) {
        picked = header_of(space, key);
        narrow(&picker, picked);
        for (size_t i = 0; i < COUNT_OF(answer_fields); i++)
            settle_field(&picker, answer_fields[i]);
        *example = (weir_pipeline_example){.key = key};
        if (picker.uniform)
            write_into_key(&picker, key);
        else
            write_connections(check, &picker, example);
        picked = space_with_some_unknowns(space, space_with_some_picks(space, picker.set));
    }
    LIST_FREE(&space->memory, picker.answers);
    return picked;
}
