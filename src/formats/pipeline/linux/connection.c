/* Connection tracking: the stage that looks a packet up, and the conditions on what it finds.
 *
 * Until that stage ct_state is 0, which rules see as invalid. A packet that is tracked and no more
 * is what they call untracked. The ct_ addresses and ports hold the connection's original tuple. */
#include <stdio.h>
#include <weir/text.h>

#include "formats/pipeline/linux/kernel.h"

enum {
    SETTLED = WEIR_CT_INVALID | WEIR_CT_ESTABLISHED | WEIR_CT_RELATED,
    STATE_BITS = SETTLED | WEIR_CT_NEW | WEIR_CT_TRACKED,
    CONNECTED = HOST_NEW | HOST_ESTABLISHED | HOST_RELATED,
};

/* What a lookup may answer. Lint takes only as many as the rules tell apart. */
static const u128 answers[] = {
    WEIR_CT_TRACKED | WEIR_CT_NEW,
    WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED,
    WEIR_CT_TRACKED | WEIR_CT_RELATED,
    WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED | WEIR_CT_REPLY,
    WEIR_CT_TRACKED | WEIR_CT_RELATED | WEIR_CT_REPLY,
    WEIR_CT_TRACKED | WEIR_CT_INVALID,
};

/* Each field of a tuple, and where a packet of either direction has it. */
static const struct {
    weir_field original;
    weir_field header;
    weir_field opposite;
    enum host_variable reply;
} tuple[] = {
    {WEIR_FIELD_CT_IPV4_SRC, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, HOST_REPLY_SRC},
    {WEIR_FIELD_CT_IPV4_DST, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV4_SRC, HOST_REPLY_DST},
    {WEIR_FIELD_CT_IPV6_SRC, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST, HOST_REPLY_SRC},
    {WEIR_FIELD_CT_IPV6_DST, WEIR_FIELD_IPV6_DST, WEIR_FIELD_IPV6_SRC, HOST_REPLY_DST},
    {WEIR_FIELD_CT_SRC_PORT, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT, HOST_REPLY_SRC_PORT},
    {WEIR_FIELD_CT_DST_PORT, WEIR_FIELD_DST_PORT, WEIR_FIELD_SRC_PORT, HOST_REPLY_DST_PORT},
};

/* The row of the tuple's nth part. */
static size_t tuple_row(size_t part, bool ipv6)
{
    return part + (part >= 2 || ipv6 ? 2 : 0);
}

static const struct condition *state_has(struct pipeline *pipeline, unsigned bits, unsigned mask)
{
    return condition_term(pipeline, term_mask(WEIR_FIELD_CT_STATE, bits, mask));
}

const struct condition *host_states(struct pipeline *pipeline, unsigned states)
{
    static const struct {
        unsigned state;
        uint8_t bits;
        uint8_t mask;
    } spellings[] = {
        {HOST_INVALID, 0, UINT8_MAX},
        {HOST_INVALID, WEIR_CT_INVALID, WEIR_CT_INVALID},
        {HOST_ESTABLISHED, WEIR_CT_ESTABLISHED, WEIR_CT_INVALID | WEIR_CT_ESTABLISHED},
        {HOST_RELATED, WEIR_CT_RELATED, SETTLED},
        {HOST_NEW, WEIR_CT_NEW, SETTLED | WEIR_CT_NEW},
        {HOST_UNTRACKED, WEIR_CT_TRACKED, STATE_BITS},
    };
    const struct condition *parts[COUNT_OF(spellings)];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (states & spellings[i].state)
            parts[count++] = state_has(pipeline, spellings[i].bits, spellings[i].mask);
    return condition_any(pipeline, parts, count);
}

static void tell_apart(struct host *host, unsigned count)
{
    host->tracks = true;
    host->tested_states = MAX(host->tested_states, count);
}

const struct condition *host_in_states(struct host_rule *rule, unsigned states)
{
    bool sees_invalid = states & (HOST_NEW | HOST_INVALID | HOST_UNTRACKED);
    tell_apart(rule->host, COUNT_OF(answers) - !sees_invalid);
    return host_states(rule->pipeline, states);
}

const struct condition *host_has_connection(struct host_rule *rule)
{
    return host_in_states(rule, CONNECTED);
}

const struct condition *host_is_reply(struct host_rule *rule)
{
    tell_apart(rule->host, COUNT_OF(answers));
    return state_has(rule->pipeline, WEIR_CT_REPLY, WEIR_CT_REPLY);
}

#define SAVE_NAT "the files have no nat table; save all tables, as iptables-save does by default"

/* Filter rules that ask about translation, without any nat table, are a sign that it is missing. */
const struct condition *host_is_translated(struct host_rule *rule, bool source)
{
    unsigned bit = source ? WEIR_CT_SRC_NAT : WEIR_CT_DST_NAT;
    tell_apart(rule->host, COUNT_OF(answers));
    rule->host->tests_translation = true;
    return condition_or(rule->pipeline, state_has(rule->pipeline, bit, bit),
                        condition_and(rule->pipeline, host_flag(rule->host, FLAG_LACKS_NAT),
                                      host_unknown(rule, SAVE_NAT, "the %s has been translated",
                                                   source ? "source" : "destination")));
}

const struct condition *host_tuple_has(struct host_rule *rule, bool reply, struct term term)
{
    struct pipeline *pipeline = rule->pipeline;
    size_t row = 0;
    while (row < COUNT_OF(tuple) && tuple[row].header != term.field)
        row++;
    if (row == COUNT_OF(tuple) || !condition_term(pipeline, term))
        return condition_term(pipeline, term);
    char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(&(weir_match){.terms = &term, .count = 1, .capacity = 1}, NULL, text,
                      sizeof text);
    term.field = reply ? host_variable(rule->host, tuple[row].reply) : tuple[row].original;
    const struct condition *known = condition_term(pipeline, term);
    if (reply || row % 2 == 0)
        return known;
    return condition_either(
        pipeline, host_flag(rule->host, FLAG_LACKS_NAT),
        host_unknown(rule, SAVE_NAT, "the connection's first packet had %.200s", text), known);
}

void host_notrack(struct host_rule *rule)
{
    struct pipeline *pipeline = rule->pipeline;
    tell_apart(rule->host, 1);
    build_if(&rule->actions,
             condition_and(pipeline, condition_equal(pipeline, WEIR_FIELD_CT_STATE, 0),
                           condition_not(pipeline, host_flag(rule->host, FLAG_TEMPLATE))));
    build_set(&rule->actions, slice_of(WEIR_FIELD_CT_STATE), WEIR_CT_TRACKED);
    build_end(&rule->actions);
}

void host_claim_tracking(struct host_rule *rule)
{
    tell_apart(rule->host, 1);
    build_flag(&rule->actions, rule->host, FLAG_TEMPLATE, true);
}

/* The stage */

void build_reply_tuple(struct builder *builder, struct host *host, bool from_reply)
{
    for (size_t row = 0; row < COUNT_OF(tuple); row++) {
        weir_field variable = host_variable(host, tuple[row].reply);
        if (!field_is_used(host->pipeline, variable))
            continue;
        build_if(builder, row < 4 ? host_is_ipv6(host, row >= 2) : NULL);
        build_copy(builder, slice_of(variable),
                   slice_of(from_reply ? tuple[row].header : tuple[row].opposite));
        build_end(builder);
    }
}

void build_listed_translation(struct builder *builder, struct host *host, bool source)
{
    for (size_t row = !source; row < COUNT_OF(tuple); row += 2) {
        build_if(builder, row < 4 ? host_is_ipv6(host, row >= 2) : NULL);
        build_copy(builder, slice_of(tuple[row].header),
                   slice_of(host_variable(host, tuple[row ^ 1].reply)));
        build_end(builder);
    }
}

const struct condition *host_keeps_tuple(struct host *host, bool source, bool reply)
{
    const struct condition *parts[3];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        size_t row = 2 * i + !source;
        parts[i] = condition_same(host->pipeline, slice_of(tuple[row].original),
                                  slice_of(reply ? tuple[row].opposite : tuple[row].header));
    }
    return condition_all(host->pipeline, parts, COUNT_OF(parts));
}

static void copy_original(struct builder *builder, bool reply)
{
    for (size_t row = 0; row < COUNT_OF(tuple); row++)
        build_copy(builder, slice_of(tuple[row].original),
                   slice_of(reply ? tuple[row].opposite : tuple[row].header));
    build_copy(builder, slice_of(WEIR_FIELD_CT_IP_PROTO), slice_of(WEIR_FIELD_IP_PROTO));
}

/* A reply may come with its connection's original tuple. If that is not its own turned round, the
 * connection is translated. */
static void build_tuples(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    build_if(builder, state_has(pipeline, WEIR_CT_REPLY, WEIR_CT_REPLY));
    build_reply_tuple(builder, host, true);
    build_if(builder, condition_and(pipeline, condition_equal(pipeline, WEIR_FIELD_CT_IPV4_SRC, 0),
                                    condition_equal(pipeline, WEIR_FIELD_CT_IPV6_SRC, 0)));
    copy_original(builder, true);
    build_else(builder);
    for (unsigned source = 0; source < 2; source++) {
        unsigned bit = source ? WEIR_CT_SRC_NAT : WEIR_CT_DST_NAT;
        build_if(builder, condition_not(pipeline, host_keeps_tuple(host, source, true)));
        build_set_masked(builder, WEIR_FIELD_CT_STATE, bit, bit);
        build_end(builder);
    }
    build_end(builder);
    build_else(builder);
    build_reply_tuple(builder, host, false);
    copy_original(builder, false);
    build_end(builder);
}

static void add_listed(struct builder *builder, struct host *host, struct pipeline_table *table,
                       const struct host_connection *connection, bool reply)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *condition =
        condition_and(pipeline, host_is_ipv6(host, connection->ipv6),
                      condition_equal(pipeline, WEIR_FIELD_IP_PROTO, connection->protocol));
    unsigned state = reply                   ? WEIR_CT_ESTABLISHED | WEIR_CT_REPLY
                     : connection->unreplied ? WEIR_CT_NEW
                                             : WEIR_CT_ESTABLISHED;
    for (size_t part = 0; part < TUPLE_PARTS; part++) {
        size_t row = tuple_row(part, connection->ipv6);
        u128 value = reply ? connection->reply[part] : connection->original[part];
        condition =
            condition_and(pipeline, condition, condition_equal(pipeline, tuple[row].header, value));
        build_set(builder, slice_of(tuple[row].original), connection->original[part]);
        build_set(builder, slice_of(host_variable(host, tuple[row].reply)),
                  connection->reply[part]);
        if (connection->original[part] != connection->reply[part ^ 1])
            state |= part % 2 ? WEIR_CT_DST_NAT : WEIR_CT_SRC_NAT;
    }
    build_set(builder, slice_of(WEIR_FIELD_CT_STATE), WEIR_CT_TRACKED | state);
    build_set(builder, slice_of(WEIR_FIELD_CT_MARK), connection->mark);
    build_flag(builder, host, FLAG_LISTED, true);
    host_add_rule(
        host, table, condition,
        (struct pipeline_rule){.actions = builder_take(builder), .origin = connection->origin});
}

static void call_listed(struct builder *builder, struct host *host)
{
    struct pipeline_table *table = pipeline_table(host->pipeline, "connections");
    struct builder own = {.pipeline = host->pipeline};
    bool is_new = table && !table->rules.count;
    for (size_t i = 0; is_new && i < 2 * host->connections.count; i++)
        add_listed(&own, host, table, &host->connections.items[i / 2], i % 2);
    builder_free(&own);
    build_call(builder, (struct call){.table = table});
}

static void load_answer(struct builder *builder, struct host *host, weir_field field)
{
    char name[64];
    snprintf(name, sizeof name, "the connection's %s", weir_field_name(field));
    struct unknown answer = {UNKNOWN_CONNECTION, name, .high = field_max(field), .field = field};
    if (field == WEIR_FIELD_CT_STATE) {
        answer.values = answers;
        answer.value_count = COUNT_OF(answers);
        answer.told_apart = MAX(host->tested_states, 1);
        answer.usual = answers[0];
    }
    build_load(builder, slice_of(field), pipeline_unknown(host->pipeline, answer));
}

/* The kernel leaves neighbor discovery and the messages about multicast groups untracked. */
static void build_untracked_icmp(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *parts[] = {
        host_is_ipv6(host, true),
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMPV6),
        condition_or(pipeline, condition_term(pipeline, term_range(WEIR_FIELD_ICMP_TYPE, 130, 136)),
                     condition_equal(pipeline, WEIR_FIELD_ICMP_TYPE, 143)),
        host_states(pipeline, HOST_NEW),
    };
    build_if(builder, condition_all(pipeline, parts, COUNT_OF(parts)));
    build_set(builder, slice_of(WEIR_FIELD_CT_STATE), WEIR_CT_TRACKED);
    build_end(builder);
}

void build_tracking(struct builder *builder, struct host *host, bool early)
{
    struct pipeline *pipeline = host->pipeline;
    build_if(builder, early ? condition_equal(pipeline, WEIR_FIELD_CT_STATE, 0)
                            : condition_not(pipeline, host_flag(host, FLAG_LOOPED)));
    load_answer(builder, host, WEIR_FIELD_CT_STATE);
    for (weir_field field = WEIR_FIELD_CT_MARK; field <= WEIR_FIELD_CT_LABEL; field++)
        if (field_is_used(pipeline, field))
            load_answer(builder, host, field);
    if (host_families(host) & HOST_IPV6)
        build_untracked_icmp(builder, host);
    build_tuples(builder, host);
    if (host->connections.count) {
        build_if(builder, host_states(pipeline, CONNECTED));
        call_listed(builder, host);
        build_end(builder);
    }
    build_end(builder);
}
