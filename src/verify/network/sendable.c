#include "verify/network/sendable.h"

#include "diagram/describe.h"

enum { LEAST_TTL = 64, TCP_SYN = 2 };

/* A field that keys leave out may be anything. */
static diagram with(struct question *question, struct term term)
{
    return header_space_find(&question->space, term.field)
               ? header_space_term(&question->space, &question->store, term, DIAGRAM_ALL)
               : DIAGRAM_ALL;
}

static diagram with_value(struct question *question, weir_field field, u128 value)
{
    return with(question, term_range(field, value, value));
}

static diagram by_family(struct question *question, diagram ipv4, diagram ipv6)
{
    return diagram_if(&question->store, with_value(question, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4),
                      ipv4, ipv6);
}

static diagram unicast(struct question *question, weir_field ipv4, weir_field ipv6)
{
    struct diagram_store *store = &question->store;
    diagram below_loopback = with(question, term_range(ipv4, 0x01000000, 0x7effffff));
    diagram below_multicast = with(question, term_range(ipv4, 0x80000000, 0xdfffffff));
    diagram below_link_local =
        with(question, term_range(ipv6, (u128)0x2000 << 112, ((u128)0xfe00 << 112) - 1));
    return by_family(question, diagram_or(store, below_loopback, below_multicast),
                     below_link_local);
}

diagram sendable_addresses(struct question *question)
{
    return diagram_and(&question->store,
                       unicast(question, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_SRC),
                       unicast(question, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST));
}

/* An odd address is not that of a network. */
static diagram odd(struct question *question, weir_field ipv4, weir_field ipv6)
{
    return by_family(question, with(question, term_mask(ipv4, 1, 1)),
                     with(question, term_mask(ipv6, 1, 1)));
}

struct own_addresses {
    struct question *question;
    const struct model *model;
    diagram sources;
};

/* A router discards what claims to come from itself. */
static weir_status add_own_address(void *context, const struct rib_entry *entry)
{
    struct own_addresses *own = context;
    struct question *question = own->question;
    unsigned bits = family_bits(entry->family);
    weir_field source = entry->family == FAMILY_IPV6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC;
    if (entry->length < bits || !header_space_find(&question->space, source))
        return WEIR_OK;
    for (size_t i = 0; i < entry->count; i++)
        if (model_hop_set(own->model, entry->routes[i].hops).hops[0].port == HOP_LOCAL)
            own->sources = diagram_or(&question->store, own->sources,
                                      with_value(question, source, entry->address >> (128 - bits)));
    return WEIR_OK;
}

void sendable_init(struct sendable *sendable, struct question *question, const struct model *model)
{
    struct diagram_store *store = &question->store;
    const diagram needs[] = {
        sendable_addresses(question),
        with(question, term_range(WEIR_FIELD_IP_TTL, LEAST_TTL, UINT8_MAX)),
        with_value(question, WEIR_FIELD_IP_FRAG, 0),
    };
    diagram packets = question->packets;
    for (size_t i = 0; i < COUNT_OF(needs); i++)
        packets = diagram_and(store, packets, needs[i]);
    diagram tcp = with_value(question, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP);
    struct own_addresses own = {question, model, DIAGRAM_NONE};
    rib_visit(&model->rib, add_own_address, &own);
    *sendable = (struct sendable){
        packets,
        {diagram_not(store, own.sources), odd(question, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST),
         odd(question, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_SRC),
         diagram_if(store, tcp, with_value(question, WEIR_FIELD_TCP_FLAGS, TCP_SYN), DIAGRAM_ALL)},
        DIAGRAM_NONE};
    diagram ideal = diagram_and(store, diagram_keep(store, packets), tcp);
    for (size_t i = 0; i < COUNT_OF(sendable->preferences); i++)
        ideal = diagram_and(store, ideal, diagram_keep(store, sendable->preferences[i]));
    question_hold(question, &sendable->ideal, ideal);
}

bool sendable_pick(const struct sendable *sendable, struct question *question, diagram set,
                   void *key)
{
    if (!question_prefer(question, &set, sendable->ideal)) {
        if (!question_prefer(question, &set, sendable->packets))
            set = diagram_and(&question->store, set, question->packets);
        for (size_t i = 0; i < COUNT_OF(sendable->preferences); i++)
            question_prefer(question, &set, sendable->preferences[i]);
    }
    return question_expect(question, describe_example(&question->space, &question->store, set, key,
                                                      NULL) == WEIR_OK) &&
           !question->failed;
}
