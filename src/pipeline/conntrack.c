#include "pipeline/conntrack.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "packet/protocols.h"

enum { NAME_SIZE = 160, NAT_BITS = WEIR_CT_SRC_NAT | WEIR_CT_DST_NAT };

/* A remembered commit is one variable with these parts, and another with its label. */
enum { MARK_AT = 0, ZONE_AT = 32, NAT_AT = 48, VALID_AT = 50, COMMIT_BITS = 51 };

static const struct slice state_nat = {WEIR_FIELD_CT_STATE, 6, 2};

/* The fields of the connection's first packet, and where a packet of each direction has them. */
static const struct {
    weir_field field;
    weir_field forward;
    weir_field reply;
} tuple[] = {
    {WEIR_FIELD_CT_IPV4_SRC, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST},
    {WEIR_FIELD_CT_IPV4_DST, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV4_SRC},
    {WEIR_FIELD_CT_IPV6_SRC, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST},
    {WEIR_FIELD_CT_IPV6_DST, WEIR_FIELD_IPV6_DST, WEIR_FIELD_IPV6_SRC},
    {WEIR_FIELD_CT_IP_PROTO, WEIR_FIELD_IP_PROTO, WEIR_FIELD_IP_PROTO},
    {WEIR_FIELD_CT_SRC_PORT, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT},
    {WEIR_FIELD_CT_DST_PORT, WEIR_FIELD_DST_PORT, WEIR_FIELD_SRC_PORT},
};

void conntrack_reads(struct conntrack *conntrack, weir_field field)
{
    if (field >= WEIR_FIELD_CT_MARK && field <= WEIR_FIELD_CT_DST_PORT)
        conntrack->read_fields |= 1U << (field - WEIR_FIELD_CT_MARK);
}

static bool is_read(const struct conntrack *conntrack, weir_field field)
{
    return conntrack->read_fields >> (field - WEIR_FIELD_CT_MARK) & 1;
}

static struct slice variable(const struct conntrack *conntrack, const char *kind, unsigned index,
                             unsigned bits)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "conntrack %s %u", kind, index);
    return slice_of(pipeline_variable(conntrack->pipeline, name, bits, FIELD_PRIVATE));
}

struct slice conntrack_zone(const struct conntrack *conntrack)
{
    return variable(conntrack, "zone", 0, 16);
}

static struct slice lookup_count(const struct conntrack *conntrack)
{
    return variable(conntrack, "lookups", 0, 4);
}

/* Commit 0 is the latest. */
static struct slice commit_part(const struct conntrack *conntrack, unsigned index, unsigned offset,
                                unsigned bits)
{
    return (struct slice){variable(conntrack, "commit", index, COMMIT_BITS).field, (uint16_t)offset,
                          (uint16_t)bits};
}

static struct slice commit_label(const struct conntrack *conntrack, unsigned index)
{
    return variable(conntrack, "label", index, 128);
}

/* Only one commit can have translated the packet, since that makes it a stranger to the others. */
static struct slice before_nat(const struct conntrack *conntrack, weir_field field)
{
    return variable(conntrack, "before NAT", field, weir_field_bits(field));
}

static const struct condition *has_any(struct pipeline *pipeline, weir_field field, u128 bits)
{
    return condition_not(pipeline, condition_term(pipeline, term_mask(field, 0, bits)));
}

static const struct condition *is_in_zone(const struct conntrack *conntrack, unsigned index)
{
    struct pipeline *pipeline = conntrack->pipeline;
    struct slice valid = commit_part(conntrack, index, VALID_AT, 1);
    return condition_and(pipeline, has_any(pipeline, valid.field, slice_mask(valid)),
                         condition_same(pipeline, commit_part(conntrack, index, ZONE_AT, 16),
                                        conntrack_zone(conntrack)));
}

static const struct condition *has_committed(const struct conntrack *conntrack)
{
    const struct condition *commits[MAX_REMEMBERED_COMMITS];
    for (unsigned i = 0; i < conntrack->remembered; i++)
        commits[i] = is_in_zone(conntrack, i);
    return condition_any(conntrack->pipeline, commits, conntrack->remembered);
}

/* Calls the hidden table `name`, which `fill` builds the first time. */
static void call_step(struct builder *builder, const struct conntrack *conntrack, const char *name,
                      void (*fill)(struct builder *, const struct conntrack *))
{
    bool is_new = !pipeline_find_table(conntrack->pipeline, name);
    build_call_hidden(builder, name);
    if (!is_new)
        return;
    struct builder own = {.pipeline = conntrack->pipeline};
    fill(&own, conntrack);
    builder_add_hidden_rule(&own, name, NULL);
    builder_free(&own);
}

void build_conntrack_clear(struct builder *builder, const struct conntrack *conntrack)
{
    build_set(builder, slice_of(WEIR_FIELD_CT_STATE), 0);
    build_set(builder, slice_of(WEIR_FIELD_CT_ZONE), 0);
    for (weir_field field = WEIR_FIELD_CT_MARK; field <= WEIR_FIELD_CT_DST_PORT; field++)
        if (is_read(conntrack, field))
            build_set(builder, slice_of(field), 0);
}

/* Lookups */

static size_t list_states(u128 *states)
{
    static const unsigned kinds[] = {
        WEIR_CT_NEW,
        WEIR_CT_ESTABLISHED,
        WEIR_CT_ESTABLISHED | WEIR_CT_REPLY,
        WEIR_CT_RELATED,
        WEIR_CT_RELATED | WEIR_CT_REPLY,
        WEIR_CT_RELATED | WEIR_CT_NEW,
    };
    size_t count = 0;
    for (unsigned nat = 0; nat <= NAT_BITS; nat += WEIR_CT_SRC_NAT)
        for (size_t i = 0; i < COUNT_OF(kinds); i++)
            states[count++] = WEIR_CT_TRACKED | kinds[i] | nat;
    states[count++] = WEIR_CT_TRACKED | WEIR_CT_INVALID;
    return count;
}

static void load_answer(struct builder *builder, weir_field field, unsigned lookup)
{
    char name[NAME_SIZE];
    snprintf(name, sizeof name, "%s at lookup %u", weir_field_name(field), lookup + 1);
    struct unknown answer = {UNKNOWN_CONNECTION, name, .high = field_max(field), .field = field,
                             .lookup = lookup};
    u128 states[32];
    if (field == WEIR_FIELD_CT_STATE) {
        answer.values = states;
        answer.value_count = list_states(states);
        answer.usual = states[0];
    }
    build_load(builder, slice_of(field), pipeline_unknown(builder->pipeline, answer));
}

static void fill_answers(struct builder *builder, const struct conntrack *conntrack)
{
    for (unsigned lookup = 0; lookup < MAX_LOOKUPS; lookup++) {
        load_answer(builder, WEIR_FIELD_CT_STATE, lookup);
        for (weir_field field = WEIR_FIELD_CT_MARK; field <= WEIR_FIELD_CT_LABEL; field++)
            if (is_read(conntrack, field))
                load_answer(builder, field, lookup);
        struct term term = term_range(lookup_count(conntrack).field, lookup, lookup);
        builder_add_hidden_rule(builder, "(conntrack answers)", &term);
    }
}

static void copy_tuple(struct builder *builder, const struct conntrack *conntrack, bool reply)
{
    for (size_t i = 0; i < COUNT_OF(tuple); i++)
        if (is_read(conntrack, tuple[i].field))
            build_copy(builder, slice_of(tuple[i].field),
                       slice_of(reply ? tuple[i].reply : tuple[i].forward));
}

static void find_tuple(struct builder *builder, const struct conntrack *conntrack)
{
    struct pipeline *pipeline = conntrack->pipeline;
    build_if(builder, has_any(pipeline, WEIR_FIELD_CT_STATE, WEIR_CT_REPLY));
    copy_tuple(builder, conntrack, true);
    build_else(builder);
    copy_tuple(builder, conntrack, false);
    if (is_read(conntrack, WEIR_FIELD_CT_SRC_PORT)) {
        /* ICMP's type stands in for the source port. Only requests, of code 0, are tracked. */
        build_if(builder,
                 condition_or(pipeline,
                              condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMP),
                              condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMPV6)));
        build_copy(builder, slice_of(WEIR_FIELD_CT_SRC_PORT), slice_of(WEIR_FIELD_ICMP_TYPE));
        build_end(builder);
    }
    build_end(builder);
}

static void recall(struct builder *builder, const struct conntrack *conntrack, unsigned index)
{
    struct slice nat = commit_part(conntrack, index, NAT_AT, 2);
    if (is_read(conntrack, WEIR_FIELD_CT_MARK))
        build_copy(builder, slice_of(WEIR_FIELD_CT_MARK),
                   commit_part(conntrack, index, MARK_AT, 32));
    if (is_read(conntrack, WEIR_FIELD_CT_LABEL))
        build_copy(builder, slice_of(WEIR_FIELD_CT_LABEL), commit_label(conntrack, index));
    if (!conntrack->translates)
        return;
    build_copy(builder, state_nat, nat);
    build_if(builder, has_any(conntrack->pipeline, nat.field, slice_mask(nat)));
    for (size_t i = 0; i < COUNT_OF(tuple); i++)
        if (is_read(conntrack, tuple[i].field))
            build_copy(builder, slice_of(tuple[i].field), before_nat(conntrack, tuple[i].field));
    build_end(builder);
}

static void fill_lookup(struct builder *builder, const struct conntrack *conntrack)
{
    call_step(builder, conntrack, "(conntrack answers)", fill_answers);
    build_copy(builder, slice_of(WEIR_FIELD_CT_ZONE), conntrack_zone(conntrack));
    find_tuple(builder, conntrack);
    for (unsigned i = 0; i < conntrack->remembered; i++) {
        build_if(builder, is_in_zone(conntrack, i));
        recall(builder, conntrack, i);
        build_return(builder);
        build_end(builder);
    }
}

void build_conntrack_lookup(struct builder *builder, const struct conntrack *conntrack)
{
    call_step(builder, conntrack, "(conntrack lookup)", fill_lookup);
    build_add(builder, lookup_count(conntrack), 1);
}

const struct condition *conntrack_is_exhausted(const struct conntrack *conntrack)
{
    return condition_equal(conntrack->pipeline, lookup_count(conntrack).field, MAX_LOOKUPS);
}

void build_conntrack_join(struct builder *builder, const struct conntrack *conntrack)
{
    struct pipeline *pipeline = conntrack->pipeline;
    const struct condition *tracked = condition_and(
        pipeline, has_any(pipeline, WEIR_FIELD_CT_STATE, WEIR_CT_TRACKED),
        condition_same(pipeline, slice_of(WEIR_FIELD_CT_ZONE), conntrack_zone(conntrack)));
    build_if(builder, condition_not(pipeline, tracked));
    call_step(builder, conntrack, "(conntrack lookup)", fill_lookup);
    build_end(builder);
}

/* Commits */

void build_conntrack_forget(struct builder *builder, const struct conntrack *conntrack)
{
    for (unsigned i = 0; i < conntrack->remembered; i++)
        build_set(builder, commit_part(conntrack, i, 0, COMMIT_BITS), 0);
}

static void fill_commit(struct builder *builder, const struct conntrack *conntrack)
{
    struct pipeline *pipeline = conntrack->pipeline;
    bool has_label = is_read(conntrack, WEIR_FIELD_CT_LABEL);
    build_if(builder, has_any(pipeline, WEIR_FIELD_CT_STATE, WEIR_CT_INVALID));
    build_return(builder);
    build_end(builder);
    build_if(builder, condition_not(pipeline, is_in_zone(conntrack, 0)));
    for (unsigned i = conntrack->remembered; i-- > 1;) {
        build_copy(builder, commit_part(conntrack, i, 0, COMMIT_BITS),
                   commit_part(conntrack, i - 1, 0, COMMIT_BITS));
        if (has_label)
            build_copy(builder, commit_label(conntrack, i), commit_label(conntrack, i - 1));
    }
    build_end(builder);
    build_set(builder, commit_part(conntrack, 0, VALID_AT, 1), 1);
    build_copy(builder, commit_part(conntrack, 0, ZONE_AT, 16), conntrack_zone(conntrack));
    if (conntrack->translates)
        build_copy(builder, commit_part(conntrack, 0, NAT_AT, 2), state_nat);
    if (is_read(conntrack, WEIR_FIELD_CT_MARK))
        build_copy(builder, commit_part(conntrack, 0, MARK_AT, 32), slice_of(WEIR_FIELD_CT_MARK));
    if (has_label)
        build_copy(builder, commit_label(conntrack, 0), slice_of(WEIR_FIELD_CT_LABEL));
    for (size_t i = 0; conntrack->translates && i < COUNT_OF(tuple); i++)
        if (is_read(conntrack, tuple[i].field))
            build_copy(builder, before_nat(conntrack, tuple[i].field), slice_of(tuple[i].field));
}

void build_conntrack_commit(struct builder *builder, const struct conntrack *conntrack)
{
    if (conntrack->remembered)
        call_step(builder, conntrack, "(conntrack commit)", fill_commit);
}

/* NAT */

static void fill_existing_nat(struct builder *builder, const struct conntrack *conntrack)
{
    struct pipeline *pipeline = conntrack->pipeline;
    build_if(builder, condition_and(pipeline, has_any(pipeline, WEIR_FIELD_CT_STATE, NAT_BITS),
                                    condition_not(pipeline, has_committed(conntrack))));
    build_emit(builder, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                      .detail = "the translation of an existing connection"});
    build_end(builder);
}

void build_conntrack_existing_nat(struct builder *builder, const struct conntrack *conntrack)
{
    call_step(builder, conntrack, "(conntrack NAT)", fill_existing_nat);
}

static void value_text(weir_field field, u128 value, char text[INET6_ADDRSTRLEN])
{
    unsigned size = weir_field_bits(field) / 8;
    uint8_t bytes[sizeof value];
    for (unsigned i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> 8 * (size - 1 - i));
    if (field >= WEIR_FIELD_SRC_PORT)
        snprintf(text, INET6_ADDRSTRLEN, "%u", (unsigned)value);
    else
        inet_ntop(size == sizeof value ? AF_INET6 : AF_INET, bytes, text, INET6_ADDRSTRLEN);
}

static void pick(struct builder *builder, weir_field field, u128 low, u128 high,
                 const struct rule_origin *origin)
{
    if (low == high) {
        build_set(builder, slice_of(field), low);
        return;
    }
    char name[NAME_SIZE];
    char ends[2][INET6_ADDRSTRLEN];
    value_text(field, low, ends[0]);
    value_text(field, high, ends[1]);
    snprintf(name, sizeof name, "the NAT range %s=%s-%s", weir_field_name(field), ends[0], ends[1]);
    struct unknown choice = {UNKNOWN_CHOICE, name, .origin = origin, .low = low, .high = high};
    build_load(builder, slice_of(field), pipeline_unknown(builder->pipeline, choice));
}

void build_nat(struct builder *builder, const struct nat *nat)
{
    struct pipeline *pipeline = builder->pipeline;
    weir_field address = nat->is_ipv6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC;
    if (nat->has_address)
        pick(builder, address + !nat->of_source, nat->low, nat->high, nat->origin);
    if (!nat->high_port)
        return;
    const struct condition *protocols[] = {
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP),
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_SCTP),
    };
    build_if(builder, condition_any(pipeline, protocols, COUNT_OF(protocols)));
    pick(builder, nat->of_source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT, nat->low_port,
         nat->high_port, nat->origin);
    build_end(builder);
}

void build_conntrack_nat(struct builder *builder, const struct conntrack *conntrack,
                         const struct nat *nat)
{
    struct pipeline *pipeline = conntrack->pipeline;
    const struct condition *settled = condition_or(
        pipeline,
        has_any(pipeline, WEIR_FIELD_CT_STATE, WEIR_CT_INVALID | WEIR_CT_REPLY | NAT_BITS),
        has_committed(conntrack));
    build_if(builder, condition_not(pipeline, settled));
    build_nat(builder, nat);
    unsigned flag = nat->of_source ? WEIR_CT_SRC_NAT : WEIR_CT_DST_NAT;
    build_set_masked(builder, WEIR_FIELD_CT_STATE, flag, flag);
    build_conntrack_forget(builder, conntrack);
    build_end(builder);
}
