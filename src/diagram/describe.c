/* A list of matches is made greedily: take a packet that is not yet listed, widen it one field at a
 * time for as long as it stays in the set, and trim what earlier matches have said. */
#include "diagram/describe.h"

#include "base/error.h"
#include "packet/protocols.h"

/* A scattered mask is hard to read, so it must hold 2 to this power times as much as a range. */
enum { MASK_ADVANTAGE_BITS = 3 };

weir_status describe_widen_schema(weir_schema *schema, weir_error *error)
{
    TRY(weir_schema_add(schema, WEIR_FIELD_ETH_TYPE, error));
    TRY(weir_schema_add(schema, WEIR_FIELD_IP_PROTO, error));
    if (schema_find(schema, WEIR_FIELD_VLAN_PCP))
        TRY(weir_schema_add(schema, WEIR_FIELD_VLAN_VID, error));
    if (schema_find(schema, WEIR_FIELD_ND_TARGET) || schema_find(schema, WEIR_FIELD_ND_SLL) ||
        schema_find(schema, WEIR_FIELD_ND_TLL))
        TRY(weir_schema_add(schema, WEIR_FIELD_ICMP_TYPE, error));
    return WEIR_OK;
}

static diagram with_value(const struct header_space *space, struct diagram_store *store,
                          diagram set, weir_field field, u128 value)
{
    return header_space_term(space, store, term_range(field, value, value), set);
}

/* The part of `set` that has the most familiar protocol. */
static diagram familiar_part(const struct header_space *space, struct diagram_store *store,
                             diagram set)
{
    static const struct {
        uint16_t eth_type;
        uint8_t ip_proto; /* 0 for any */
    } kinds[] = {
        {ETH_TYPE_IPV4, IP_PROTO_TCP},
        {ETH_TYPE_IPV4, IP_PROTO_UDP},
        {ETH_TYPE_IPV4, IP_PROTO_ICMP},
        {ETH_TYPE_IPV6, IP_PROTO_TCP},
        {ETH_TYPE_IPV6, IP_PROTO_UDP},
        {ETH_TYPE_IPV6, IP_PROTO_ICMPV6},
        {ETH_TYPE_IPV4, 0},
        {ETH_TYPE_IPV6, 0},
        {ETH_TYPE_ARP, 0},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        diagram kind = DIAGRAM_ALL;
        if (kinds[i].ip_proto)
            kind = with_value(space, store, kind, WEIR_FIELD_IP_PROTO, kinds[i].ip_proto);
        kind = with_value(space, store, kind, WEIR_FIELD_ETH_TYPE, kinds[i].eth_type);
        diagram part = diagram_and(store, set, kind);
        if (part != DIAGRAM_NONE)
            return part;
    }
    return set;
}

static u128 ordinary_value(weir_field field)
{
    const u128 documentation = (u128)0x20010db8 << 96;
    switch (field) {
    case WEIR_FIELD_IPV4_SRC:
        return 0xc0000201;
    case WEIR_FIELD_IPV4_DST:
        return 0xc6336401;
    case WEIR_FIELD_IPV6_SRC:
        return documentation | 1;
    case WEIR_FIELD_IPV6_DST:
        return documentation | 2;
    case WEIR_FIELD_SRC_PORT:
        return 49152;
    case WEIR_FIELD_DST_PORT:
        return 80;
    case WEIR_FIELD_IP_TTL:
        return 64;
    default:
        return 0;
    }
}

static unsigned width(const struct header_field *place)
{
    return (unsigned)(place->end - place->first);
}

/* What is left of `root` once the field has `value`. */
static diagram follow(const struct diagram_store *store, diagram root,
                      const struct header_field *place, u128 value)
{
    for (unsigned variable; (variable = diagram_variable(store, root)) < place->end;)
        root = diagram_branch(store, root, variable, value >> (place->end - 1U - variable) & 1);
    return root;
}

/* The least or the greatest value of the field's last `bits` bits that does not empty `root`. */
static u128 extreme(const struct diagram_store *store, diagram root,
                    const struct header_field *place, unsigned bits, bool greatest)
{
    u128 value = 0;
    for (unsigned variable = place->end - bits; variable < place->end; variable++) {
        bool bit = greatest ^ (diagram_branch(store, root, variable, greatest) == DIAGRAM_NONE);
        root = diagram_branch(store, root, variable, bit);
        value = value << 1 | bit;
    }
    return value;
}

static u128 least_value(const struct diagram_store *store, diagram root,
                        const struct header_field *place)
{
    return extreme(store, root, place, width(place), false);
}

weir_status describe_example(const struct header_space *space, struct diagram_store *store,
                             diagram set, void *key, weir_error *error)
{
    set = familiar_part(space, store, set);
    TRY(diagram_check(store, set, error));
    memset(key, 0, space->key_size);
    for (size_t i = 0; i < space->field_count; i++) {
        const struct header_field *place = &space->fields[i];
        u128 value = ordinary_value(place->field);
        if (follow(store, set, place, value) == DIAGRAM_NONE)
            value = least_value(store, set, place);
        set = follow(store, set, place, value);
        memcpy((uint8_t *)key + place->offset, &value, (width(place) + 7) / 8);
    }
    return WEIR_OK;
}

struct expansion {
    const struct header_space *space;
    struct diagram_store *store;
    diagram forbidden; /* the packets outside the set */
    weir_match *match;
    bool failed;
};

/* The values that the field has in those packets of `set` that are in the match. */
static diagram values_in(struct expansion *expansion, diagram set, const struct header_field *place)
{
    struct diagram_store *store = expansion->store;
    /* Leading fields that have one value are followed down the diagram, which makes no nodes. */
    const struct header_space *space = expansion->space;
    const struct header_field *next = space->fields;
    for (; next < place; next++) {
        const struct term *term = match_find(expansion->match, next->field);
        if (!term || term->low != term->high)
            break;
        set = follow(store, set, next, term->low);
    }
    diagram rest = DIAGRAM_ALL;
    for (const struct header_field *field = space->fields + space->field_count; field > next;) {
        const struct term *term = match_find(expansion->match, (--field)->field);
        if (term)
            rest = header_space_term(space, store, *term, rest);
    }
    set = diagram_and(store, set, rest);
    set = diagram_exists(store, set, place->end, DIAGRAM_NO_VARIABLE);
    set = diagram_exists(store, set, 0, place->first);
    expansion->failed |= set == DIAGRAM_FAILED;
    return expansion->failed ? DIAGRAM_NONE : set;
}

/* How far one can count from `value`, up or down, without meeting one of `blocked`. */
static u128 range_end(const struct diagram_store *store, diagram blocked,
                      const struct header_field *place, u128 value, bool upward)
{
    u128 end = upward ? field_max(place->field) : 0;
    for (unsigned bit = width(place); bit-- > 0;) {
        unsigned variable = place->end - 1U - bit;
        bool own = value >> bit & 1;
        diagram beside = diagram_branch(store, blocked, variable, !own);
        if (own != upward && beside != DIAGRAM_NONE) {
            u128 nearest = (value >> bit ^ 1) << bit | extreme(store, beside, place, bit, !upward);
            end = upward ? nearest - 1 : nearest + 1;
        }
        blocked = diagram_branch(store, blocked, variable, own);
    }
    return end;
}

/* Fixes only the bits that `blocked` tests on the way to `value`. Prefixes and ranges skip none
 * but the last, so they do not turn into masks. */
static struct term mask_on_path(const struct diagram_store *store, diagram blocked,
                                const struct header_field *place, u128 value)
{
    u128 mask = 0;
    for (unsigned variable; (variable = diagram_variable(store, blocked)) < place->end;) {
        u128 bit = (u128)1 << (place->end - 1U - variable);
        mask |= bit;
        blocked = diagram_branch(store, blocked, variable, (value & bit) != 0);
    }
    return term_mask(place->field, value, mask);
}

static bool is_flags(weir_field field)
{
    return field == WEIR_FIELD_TCP_FLAGS || field == WEIR_FIELD_IP_FRAG ||
           field == WEIR_FIELD_CT_STATE;
}

bool describe_names_protocol(weir_field field)
{
    return field == WEIR_FIELD_ETH_TYPE || field == WEIR_FIELD_IP_PROTO ||
           field == WEIR_FIELD_ICMP_TYPE;
}

static unsigned count_bits(u128 bits)
{
    return (unsigned)(__builtin_popcountll((uint64_t)bits) +
                      __builtin_popcountll((uint64_t)(bits >> 64)));
}

static void widen(struct expansion *expansion, const struct header_field *place)
{
    weir_field field = place->field;
    u128 value = match_get(expansion->match, field).low;
    match_set(expansion->match, term_mask(field, 0, 0), NULL);
    diagram blocked = values_in(expansion, expansion->forbidden, place);
    if (blocked == DIAGRAM_NONE)
        return;
    struct term term = term_range(field, range_end(expansion->store, blocked, place, value, false),
                                  range_end(expansion->store, blocked, place, value, true));
    if (!describe_names_protocol(field)) {
        struct term masked = mask_on_path(expansion->store, blocked, place, value);
        if (is_flags(field) || count_bits(masked.low ^ masked.high) >=
                                   bit_length(term.high - term.low) + MASK_ADVANTAGE_BITS)
            term = masked;
    }
    match_set(expansion->match, term, NULL);
}

/* Narrows a range to what it adds, and names a protocol that the other fields imply. */
static void trim(struct expansion *expansion, const struct header_field *place, diagram unlisted)
{
    const struct term *term = match_find(expansion->match, place->field);
    if (term ? term->masked || term->low == term->high || is_flags(place->field)
             : !describe_names_protocol(place->field))
        return;
    diagram values = values_in(expansion, unlisted, place);
    u128 low = least_value(expansion->store, values, place);
    u128 high = extreme(expansion->store, values, place, width(place), true);
    if (term || (low == high && low))
        match_set(expansion->match, term_range(place->field, low, high), NULL);
}

/* Fields go from the last, so that a protocol is still fixed when its own fields are widened. */
static void expand_match(struct expansion *expansion, diagram unlisted)
{
    const struct header_space *space = expansion->space;
    diagram seed = familiar_part(space, expansion->store, unlisted);
    expansion->failed |= seed == DIAGRAM_FAILED;
    for (size_t i = 0; i < space->field_count && !expansion->failed; i++) {
        u128 value = least_value(expansion->store, seed, &space->fields[i]);
        seed = follow(expansion->store, seed, &space->fields[i], value);
        match_set(expansion->match, term_range(space->fields[i].field, value, value), NULL);
    }
    static const weir_field protocols[] = {WEIR_FIELD_ICMP_TYPE, WEIR_FIELD_IP_PROTO,
                                           WEIR_FIELD_ETH_TYPE};
    for (size_t i = space->field_count; i-- > 0;)
        if (!describe_names_protocol(space->fields[i].field))
            widen(expansion, &space->fields[i]);
    for (size_t i = 0; i < COUNT_OF(protocols); i++)
        if (header_space_find(space, protocols[i]))
            widen(expansion, header_space_find(space, protocols[i]));
    for (size_t i = 0; i < space->field_count; i++)
        trim(expansion, &space->fields[i], unlisted);
}

weir_status describe_matches(const struct header_space *space, struct diagram_store *store,
                             diagram set, diagram packets, match_visitor *visit, void *context,
                             bool *complete, weir_error *error)
{
    struct match_buffer buffer;
    struct expansion expansion = {space, store, diagram_minus(store, packets, set),
                                  match_buffer_init(&buffer), false};
    diagram unlisted = diagram_and(store, set, packets);
    for (bool going = true; going && unlisted != DIAGRAM_NONE;) {
        expand_match(&expansion, unlisted);
        unlisted = diagram_minus(store, unlisted,
                                 header_space_match(space, store, expansion.match, DIAGRAM_ALL));
        TRY(diagram_check(store, expansion.failed ? DIAGRAM_FAILED : unlisted, error));
        going = visit(context, expansion.match);
    }
    *complete = unlisted == DIAGRAM_NONE;
    return WEIR_OK;
}
