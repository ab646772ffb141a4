#include "pipeline/symbolic/space.h"

#include "base/error.h"
#include "diagram/describe.h"
#include "pipeline/symbolic/value.h"

/* The fields before conntrack's variables, and the first ones after them. */
static const weir_field destination_side[] = {
    WEIR_FIELD_ETH_TYPE, WEIR_FIELD_VLAN_VID,  WEIR_FIELD_ETH_DST,   WEIR_FIELD_OUT_IFACE,
    WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST,  WEIR_FIELD_ARP_TPA,   WEIR_FIELD_IP_PROTO,
    WEIR_FIELD_IP_FRAG,  WEIR_FIELD_ICMP_TYPE, WEIR_FIELD_ICMP_CODE, WEIR_FIELD_ARP_OP,
    WEIR_FIELD_IP_TTL,   WEIR_FIELD_ND_TARGET, WEIR_FIELD_DST_PORT,  WEIR_FIELD_TCP_FLAGS,
};
static const weir_field source_side[] = {
    WEIR_FIELD_IN_IFACE, WEIR_FIELD_IN_PORT, WEIR_FIELD_TUNNEL_ID, WEIR_FIELD_IPV4_SRC,
    WEIR_FIELD_IPV6_SRC, WEIR_FIELD_ARP_SPA, WEIR_FIELD_ETH_SRC,   WEIR_FIELD_ARP_SHA,
};

static weir_status add_fields(weir_schema *schema, const struct pipeline *pipeline,
                              weir_error *error)
{
    for (size_t i = 0; pipeline && i < pipeline->schema.field_count; i++) {
        const struct pipeline_field *own =
            &pipeline->fields[field_id(pipeline->schema.fields[i].field)];
        bool of_connection = own->field >= WEIR_FIELD_CT_STATE && own->field <= WEIR_FIELD_CT_LABEL;
        if (!(own->roles & (FIELD_ARRIVES | FIELD_LEAVES)) && !of_connection)
            continue;
        bool known = false;
        for (size_t j = 0; j < schema->field_count; j++)
            known |= pipeline_field_of(pipeline, schema, schema->fields[j].field) == own;
        weir_field defined;
        if (own->field < BUILTIN_FIELD_COUNT)
            TRY(weir_schema_add(schema, own->field, error));
        else if (!known)
            TRY(weir_schema_define(schema, own->name, weir_field_bits(own->field), &defined,
                                   error));
    }
    return WEIR_OK;
}

static void place_variables(struct space *space)
{
    weir_field order[COUNT_OF(destination_side) + COUNT_OF(source_side)];
    memcpy(order, destination_side, sizeof destination_side);
    memcpy(order + COUNT_OF(destination_side), source_side, sizeof source_side);
    header_space_init(&space->header, &space->schema, order, COUNT_OF(order));
    unsigned before = 0;
    for (size_t i = 0; i < COUNT_OF(destination_side); i++)
        before += schema_find(&space->schema, destination_side[i]) != NULL;
    space->first_connection =
        header_space_open_gap(&space->header, before, CONNECTION_VARIABLES + 2 * MAX_PICK_BITS);
    space->first_pick = space->last_placed_connection =
        space->first_connection + CONNECTION_VARIABLES;
    space->first_unknown = space->next_unknown =
        8 * space->header.byte_count + CONNECTION_VARIABLES + 2 * MAX_PICK_BITS;
}

/* As connection_answer(). */
static const struct value *tracked_answer(struct space *space, const struct unknown *unknown)
{
    const struct value *given = space->tracked[unknown->field];
    u128 tracked = unknown->field == WEIR_FIELD_CT_STATE ? WEIR_CT_TRACKED : 0;
    return value_if(space, value_is(space, given, 0), value_constant(space, unknown->usual),
                    value_set(space, given, tracked, tracked));
}

const struct value *space_unknown_value(struct space *space, const struct unknown *unknown)
{
    if (unknown->kind == UNKNOWN_ASSUMED)
        return value_constant(space, unknown->usual);
    if (unknown->kind == UNKNOWN_CONNECTION && space->tracked)
        return tracked_answer(space, unknown);
    uint32_t id =
        symbols_add(&space->unknowns, space->unknown_scope, unknown->name, strlen(unknown->name));
    if (!space_expect(space, id != NO_ID))
        return space->zero;
    struct space_unknown *input = symbols_payload(&space->unknowns, id);
    if (input->value)
        return input->value;
    *input = (struct space_unknown){unknown, space->zero};
    bool of_connection = unknown->kind == UNKNOWN_CONNECTION;
    unsigned bits = bit_length(unknown_last_index(unknown));
    if (bits > (of_connection ? space->last_placed_connection - space->first_connection
                              : DIAGRAM_NO_VARIABLE - space->next_unknown)) {
        space_fail(space, "the packets meet too many unknowns");
        return space->zero;
    }
    unsigned first = of_connection ? space->last_placed_connection -= bits
                                   : (space->next_unknown += bits) - bits;
    return input->value =
               value_of_unknown(space, unknown, value_of_variables(space, first, bits, 1));
}

static void place_connections(struct space *space, const struct pipeline *pipeline)
{
    for (uint32_t id = 0; pipeline && id < pipeline->unknowns.count; id++)
        if (pipeline_unknown_at(pipeline, id)->kind == UNKNOWN_CONNECTION)
            space_unknown_value(space, pipeline_unknown_at(pipeline, id));
}

weir_status space_start(struct space *space, struct memory memory, const weir_schema *first_fields,
                        const struct pipeline *first, const struct pipeline *second,
                        weir_error *error)
{
    *space = (struct space){.memory = memory};
    space->pool.memory = space->arena.memory = &space->memory;
    space->unknowns = (struct symbols){&space->pool, .payload_size = sizeof(struct space_unknown)};
    space->paths = (struct symbols){&space->pool, .payload_size = sizeof(struct path_sets)};
    diagram_store_init(&space->store, &space->memory, 0);
    space->search.store = &space->store;
    values_init(space);
    TRY(space_check(space, error));
    schema_init_five_tuple(&space->schema);
    if (first_fields)
        space->schema = *first_fields;
    TRY(add_fields(&space->schema, first, error));
    TRY(add_fields(&space->schema, second, error));
    TRY(describe_widen_schema(&space->schema, error));
    place_variables(space);
    place_connections(space, first);
    place_connections(space, second);
    space->packets = space_result(space, header_space_packets(&space->header, &space->store));
    return space_check(space, error);
}

void space_destroy(struct space *space)
{
    symbols_destroy(&space->unknowns);
    symbols_destroy(&space->paths);
    symbols_destroy(&space->values);
    symbols_destroy(&space->merges);
    symbols_destroy(&space->tests);
    set_search_destroy(&space->search);
    diagram_store_destroy(&space->store);
    arena_clear(&space->arena);
    pool_destroy(&space->pool);
}

weir_status space_check(const struct space *space, weir_error *error)
{
    if (space->limit)
        return error_set(error, WEIR_ERROR_LIMIT, "%s", space->limit);
    return space->failed || space->arena.exhausted ? memory_error(&space->memory, error) : WEIR_OK;
}

bool space_fail(struct space *space, const char *limit)
{
    if (!space->failed)
        space->limit = limit;
    space->failed = true;
    return false;
}

void set_union_add(struct space *space, struct set_union *all, diagram set)
{
    if (set == DIAGRAM_NONE)
        return;
    unsigned level = 0;
    for (; all->count >> level & 1; level++)
        set = set_or(space, all->partial[level], set);
    all->partial[level] = set;
    all->count++;
}

diagram set_union_result(struct space *space, const struct set_union *all)
{
    diagram result = DIAGRAM_NONE;
    for (unsigned level = 0; all->count >> level; level++)
        if (all->count >> level & 1)
            result = set_or(space, result, all->partial[level]);
    return result;
}

static diagram exists(struct space *space, diagram set, unsigned first, unsigned end)
{
    return space_result(space, diagram_exists(&space->store, set, first, end));
}

diagram space_with_some_picks_of(struct space *space, diagram set, unsigned side)
{
    return space_result(space,
                        diagram_exists_alternate(&space->store, set, space->first_pick + side,
                                                 space->first_pick + 2 * MAX_PICK_BITS));
}

diagram space_with_some_picks(struct space *space, diagram set)
{
    return exists(space, set, space->first_pick, space->first_pick + 2 * MAX_PICK_BITS);
}

diagram space_with_some_unknowns(struct space *space, diagram set)
{
    if (space->next_unknown == space->first_unknown)
        return set;
    return exists(space, set, space->first_unknown, DIAGRAM_NO_VARIABLE);
}

diagram space_with_all_unknowns(struct space *space, diagram set)
{
    if (space->next_unknown == space->first_unknown)
        return set;
    diagram others = space_with_some_unknowns(space, set_minus(space, DIAGRAM_ALL, set));
    return set_minus(space, DIAGRAM_ALL, others);
}

diagram space_headers(struct space *space, diagram set)
{
    return exists(space, space_with_some_unknowns(space, set), space->first_connection,
                  space->first_pick + 2 * MAX_PICK_BITS);
}

diagram space_term(struct space *space, struct term term)
{
    diagram answers = DIAGRAM_ALL;
    bool of_connection = false;
    for (uint32_t id = 0; id < space->unknowns.count; id++) {
        const struct space_unknown *input = symbols_payload(&space->unknowns, id);
        if (input->unknown->kind == UNKNOWN_CONNECTION && input->unknown->field == term.field) {
            answers = set_and(space, value_test(space, input->value, &term), answers);
            of_connection = true;
        }
    }
    if (of_connection)
        return answers;
    return space_result(space, header_space_term(&space->header, &space->store, term, DIAGRAM_ALL));
}

diagram space_match(struct space *space, const weir_match *match)
{
    diagram set = DIAGRAM_ALL;
    for (size_t i = match->count; i-- > 0;)
        set = set_and(space, space_term(space, match->terms[i]), set);
    return set;
}
