/* Headers of many packets, and the way between the explorer's sets and a question's. */
#include "verify/network/rewrites/rewrites.h"
#include "verify/network/sendable.h"

static void start_space(struct space *space, struct question *question)
{
    struct memory memory = question->memory;
    memory.limit -= MIN(memory.used, memory.limit - 1);
    memory.used = 0;
    if (space_start(space, memory, &question->schema, NULL, NULL, NULL) != WEIR_OK)
        space_fail(space, NULL);
    space->progress = question->progress;
}

void question_order_for_rewrites(struct question *question)
{
    struct space space;
    weir_field order[WEIR_MAX_FIELDS];
    start_space(&space, question);
    for (size_t i = 0; i < space.header.field_count; i++)
        order[i] = space.header.fields[i].field;
    if (question_expect(question, !space.failed))
        question_order(question, order, space.header.field_count);
    /* A host has rules for its loopback addresses too, which would make odd examples. */
    question_hold(question, &question->ordinary, sendable_addresses(question));
    space_destroy(&space);
}

struct translation {
    const struct diagram_store *from;
    struct diagram_store *to;
    const uint16_t *variables;
    diagram *known; /* by node */
};

static diagram translate(const struct translation *translation, diagram set)
{
    if (diagram_is_constant(set))
        return set;
    if (!translation->known[set]) {
        struct diagram_node node = translation->from->nodes[set];
        diagram test = diagram_node(translation->to, translation->variables[node.variable],
                                    DIAGRAM_NONE, DIAGRAM_ALL);
        translation->known[set] =
            diagram_if(translation->to, test, translate(translation, node.high),
                       translate(translation, node.low));
    }
    return translation->known[set];
}

diagram rewrites_set(struct rewrites *rewrites, diagram set)
{
    struct space *space = &rewrites->space;
    if (rewrites_failed(rewrites) ||
        !space_expect(space, memory_reserve(&space->memory, &rewrites->translated.items,
                                            &rewrites->translated.capacity,
                                            space->store.touched + 1, sizeof(diagram))))
        return DIAGRAM_NONE;
    set = translate(&(struct translation){&space->store, &rewrites->question->store,
                                          rewrites->variables, rewrites->translated.items},
                    set);
    return question_has_keys(rewrites->question, set) ? set : DIAGRAM_NONE;
}

void rewrites_start(struct rewrites *rewrites, struct question *question, diagram within)
{
    *rewrites = (struct rewrites){.question = question, .within = DIAGRAM_NONE};
    struct space *space = &rewrites->space;
    start_space(space, question);
    rewrites->headers.pool = rewrites->node_names.pool = &space->pool;
    uint16_t *out = rewrites->variables =
        arena_alloc(&space->arena, DIAGRAM_NO_VARIABLE, sizeof *out);
    uint16_t *back = arena_alloc(&space->arena, question_first_pick(question), sizeof *back);
    diagram *known = arena_alloc(&space->arena, question->store.touched + 1, sizeof *known);
    if (!space_expect(space, out && back && known) || space->failed)
        return;
    for (size_t i = 0; i < question->space.field_count; i++) {
        const struct header_field *own = &question->space.fields[i];
        uint16_t first = header_space_find(&space->header, own->field)->first;
        for (uint16_t variable = own->first; variable < own->end; variable++) {
            back[variable] = (uint16_t)(first + variable - own->first);
            out[back[variable]] = variable;
        }
    }
    for (unsigned i = 0; i < 2 * MAX_PICK_BITS; i++)
        out[space->first_pick + i] = (uint16_t)(question_first_pick(question) + i);
    for (unsigned i = space->first_unknown; i < DIAGRAM_NO_VARIABLE; i++)
        out[i] = (uint16_t)(question_first_unknown(question) + i - space->first_unknown);
    rewrites->within = space_result(
        space,
        translate(&(struct translation){&question->store, &space->store, back, known}, within));
}

void rewrites_end(struct rewrites *rewrites)
{
    struct space *space = &rewrites->space;
    weir_error error;
    if (space_check(space, &error) == WEIR_ERROR_LIMIT)
        question_fail(rewrites->question, WEIR_ERROR_LIMIT, &error);
    question_expect(rewrites->question, space_check(space, NULL) == WEIR_OK);
    LIST_FREE(&space->memory, rewrites->translated);
    symbols_destroy(&rewrites->headers);
    symbols_destroy(&rewrites->node_names);
    space_destroy(space);
}

diagram rewrites_family(struct rewrites *rewrites, enum family family)
{
    struct question *question = rewrites->question;
    u128 type = family_eth_type(family);
    return header_space_term(&question->space, &question->store,
                             term_range(WEIR_FIELD_ETH_TYPE, type, type), DIAGRAM_ALL);
}

static bool travels(weir_field field)
{
    return field_is_on_wire(field) || field == WEIR_FIELD_CT_STATE;
}

void header_at_entry(struct rewrites *rewrites, enum family family, unsigned stated,
                     struct header *header)
{
    struct space *space = &rewrites->space;
    enum family other = family == FAMILY_IPV4 ? FAMILY_IPV6 : FAMILY_IPV4;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++) {
        const struct header_field *place = header_space_find(&space->header, field);
        bool varies = schema_find(&rewrites->question->schema, field) &&
                      field != family_source(other) && field != family_destination(other) &&
                      (stated_bit(field) & ~stated) == 0;
        header->fields[field] =
            varies ? value_of_variables(space, place->first, place->end - place->first, 1)
                   : space->zero;
    }
    header->fields[WEIR_FIELD_ETH_TYPE] = value_constant(space, family_eth_type(family));
}

void header_tuple(const struct header *header, const struct value *tuple[TUPLE_SIZE])
{
    bool ipv6 = header->fields[WEIR_FIELD_ETH_TYPE]->ones == ETH_TYPE_IPV6;
    tuple[SOURCE] = header->fields[ipv6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC];
    tuple[DESTINATION] = header->fields[ipv6 ? WEIR_FIELD_IPV6_DST : WEIR_FIELD_IPV4_DST];
    tuple[SOURCE_PORT] = header->fields[WEIR_FIELD_SRC_PORT];
    tuple[DESTINATION_PORT] = header->fields[WEIR_FIELD_DST_PORT];
    tuple[PROTOCOL] = header->fields[WEIR_FIELD_IP_PROTO];
}

/* Two fields of the entering packet are equal by chance only, and saying when takes 2^32 nodes. */
diagram values_equal(struct space *space, const struct value *a, const struct value *b)
{
    return value_same(space, a, b, EQUAL_SURELY, &(bool){0});
}

bool depends_on_picks(struct space *space, const struct value *value)
{
    for (unsigned i = 0; i < value->count; i++)
        if (!diagram_is_constant(value->bits[i]) &&
            space_with_some_picks(space, value->bits[i]) != value->bits[i])
            return true;
    return false;
}

/* Where the key is not the constant bits of the value, a link or a tunnel has set the field. */
void packet_header(struct crossings *crossings, uint32_t packet, struct header *header)
{
    struct space *space = &crossings->rewrites->space;
    const weir_schema *schema = &crossings->model->schema;
    const struct packet *constant = transit_packet(&crossings->transit, packet);
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        header->fields[field] = space->zero;
    if (constant->variable_bits)
        memcpy(header,
               symbols_name(&crossings->rewrites->headers, (uint32_t)constant->variable_bits - 1),
               sizeof *header);
    for (size_t i = 0; i < schema->field_count; i++) {
        weir_field field = schema->fields[i].field;
        u128 value = key_load(constant->key, &schema->fields[i]);
        if (travels(field) && value != header->fields[field]->ones)
            header->fields[field] = value_constant(space, value);
    }
}

uint32_t packet_with_header(struct crossings *crossings, struct packet *packet,
                            const struct header *header)
{
    const weir_schema *schema = &crossings->model->schema;
    for (size_t i = 0; i < schema->field_count; i++)
        if (travels(schema->fields[i].field))
            key_store(packet->key, &schema->fields[i],
                      header->fields[schema->fields[i].field]->ones);
    uint32_t id = symbols_add(&crossings->rewrites->headers, 0, header, sizeof *header);
    packet->variable_bits = (uint64_t)id + 1;
    uint32_t number = id == NO_ID ? NO_ID : transit_number(&crossings->transit, packet);
    return crossings_expect(crossings, number != NO_ID) ? number : 0;
}
