/* What the parts that lay out the kernel's way share. No reader needs it. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_KERNEL_H
#define WEIR_FORMATS_PIPELINE_LINUX_KERNEL_H

#include "formats/pipeline/linux/rule.h"
#include "formats/rules/filter/filter.h"
#include "pipeline/node.h"

enum { MAX_CHAIN_NESTING = 64, CONNTRACK_PRIORITY = -200, NAT_PRIORITY = 100 };

/* The bits of HOST_FLAGS. Above them is the type of the last route that was found. */
enum host_flag {
    FLAG_SENT,       /* by a socket of the host */
    FLAG_LOOPED,     /* it has come round through lo */
    FLAG_TEMPLATE,   /* a CT target has claimed it, so NOTRACK no longer can */
    FLAG_LISTED,     /* `conntrack -L` shows its connection */
    FLAG_REPLAY,     /* the nat chains are being shown its connection's first packet */
    FLAG_NAT_MARKED, /* HOST_FIRST_MARK holds */
    FLAG_TRANSLATED, /* its destination has been */
    FLAG_PROXIED,
    FLAG_LACKS_NAT, /* the files have no nat chain at all */
    /* Where the host's addresses are not known: what is known of the destination even so. */
    FLAG_LOCAL,
    FLAG_FOREIGN,
    FLAG_COUNT,
};

static inline const struct condition *host_flag(struct host *host, enum host_flag flag)
{
    return condition_term(host->pipeline,
                          term_mask(host_variable(host, HOST_FLAGS), 1U << flag, 1U << flag));
}

static inline void build_flag(struct builder *builder, struct host *host, enum host_flag flag,
                              bool value)
{
    build_set(builder, (struct slice){host_variable(host, HOST_FLAGS), (uint16_t)flag, 1}, value);
}

static inline struct slice host_route_type(struct host *host)
{
    return (struct slice){host_variable(host, HOST_FLAGS), FLAG_COUNT, 4};
}

static inline const struct condition *condition_either(struct pipeline *pipeline,
                                                       const struct condition *test,
                                                       const struct condition *then,
                                                       const struct condition *otherwise)
{
    if (then == otherwise)
        return then;
    if (!then)
        return condition_or(pipeline, test, otherwise);
    return condition_or(pipeline, condition_and(pipeline, test, then),
                        condition_and(pipeline, condition_not(pipeline, test), otherwise));
}

static inline const struct condition *condition_if(struct pipeline *pipeline, bool holds)
{
    return holds ? NULL : condition_any(pipeline, NULL, 0);
}

static inline bool field_is_used(const struct pipeline *pipeline, weir_field field)
{
    return pipeline->fields[field_id(field)].roles & FIELD_USED;
}

static inline const struct condition *host_is_ipv6(struct host *host, bool ipv6)
{
    return host_is_family(host->pipeline, ipv6 ? HOST_IPV6 : HOST_IPV4);
}

/* An outcome, and the end of the packet. */
void build_final_fate(struct builder *builder, weir_pipeline_fate fate, const char *detail);

/* Adds a rule, with as much of `condition` in its match as fits there. */
void host_add_rule(struct host *host, struct pipeline_table *table,
                   const struct condition *condition, struct pipeline_rule rule);

struct pipeline_table *host_policy_table(struct host *host, const struct host_chain *chain);

/* Moves the terms of `condition` into `match`, and returns the rest. */
const struct condition *condition_split(struct pipeline *pipeline,
                                        const struct condition *condition, weir_match *match);

/* unknowns.c */

void host_name_unmodelled(struct host_rule *rule, const char *what);

const struct condition *host_fact(struct host *host, const char *text, const char *remedy);

/* chains.c */

/* How the name of each unknown about a fragment starts. */
#define FRAGMENT_UNKNOWN "the payload of a later fragment"

/* That a later fragment gets past the rule's tests of the transport header. */
const struct condition *host_payload_passes(struct host *host, const struct rule_origin *origin);

const char *host_verdict_word(const struct host_chain *chain, weir_pipeline_fate fate);

/* Sets `start` or `named`, from the name of a hook or a chain. */
weir_status host_choose_start(struct host *host, const char *start, weir_error *error);

/* The families that have a table. */
unsigned host_families(const struct host *host);
bool host_hook_is_on_path(enum host_hook hook, enum host_hook asked);
bool host_lacks_nat(const struct host *host);

/* Fills each chain's table. */
weir_status host_fill_chains(struct host *host, weir_error *error);

/* The base chains, in the order in which a packet meets them. */
typedef LIST(struct host_chain *) host_chains;
void host_list_base_chains(struct host *host, host_chains *chains);
int64_t host_chain_priority(const struct host_chain *chain);

/* connection.c */

const struct condition *host_states(struct pipeline *pipeline, unsigned states);

/* `early` says that chains come before tracking. */
void build_tracking(struct builder *builder, struct host *host, bool early);
void build_reply_tuple(struct builder *builder, struct host *host, bool from_reply);
void build_listed_translation(struct builder *builder, struct host *host, bool source);

/* Whether the header has the source, or the destination, of the connection's first packet. */
const struct condition *host_keeps_tuple(struct host *host, bool source, bool reply);

/* nat.c. `chains` is the table that calls the hook's nat chains, or NULL. */
void build_nat_stage(struct builder *builder, struct host *host, bool source,
                     const struct pipeline_table *chains);

/* Sets the source to that address of the outgoing interface which the kernel would pick. */
void build_interface_source(struct builder *builder, struct host *host);

/* routes.c */

/* Adds what the kernel derives from addresses, and sorts the routes. Comes before any rule. */
void host_complete_stack(struct host *host);

/* The routes of one table, sorted by address, length and rank. */
struct route_span {
    const struct stack_route *first;
    const struct stack_route *end;
};

struct route_span host_routes_of(const struct host *host, const char *table, bool ipv6);

/* Whether the rule looks up a table that no listing would have shown. */
bool host_lacks_table(const struct host *host, const struct stack_rule *rule);

/* What a route lookup is asked. */
struct route_query {
    bool ipv6;
    bool reverse; /* the way to the source */
    bool by_mark;
    bool as_sent; /* rules take it to come from lo */
};

const struct condition *host_rule_selects(struct host *host, const struct stack_rule *rule,
                                          struct route_query query);

/* Sets the route's type and HOST_ROUTE_PORT, HOST_ROUTE_SOURCE and NODE_NEXT_HOP. */
void build_route_lookup(struct builder *builder, struct host *host);

/* fib.c */

#define SAVE_ADDRESSES "add the output of `ip address` with --with"
#define SAVE_ROUTES "add the output of `ip route show table all` and `ip rule` with --with"

const struct condition *host_is_local(struct host *host, bool source);
const struct condition *host_local_unknown(struct host *host, bool translated);
const struct condition *host_is_loopback(struct host *host, bool source);
const struct condition *host_comes_from_lo(struct host *host);
const struct condition *host_is_multicast(struct host *host, bool ipv6, bool source);

/* Whether the route leaves by the interface in `field`, or by any if it is 0. */
const struct condition *host_route_leaves_by(struct host *host, struct route_query query,
                                             weir_field field, const struct term *name);

/* forwarding.c */

/* Each ends the packet if the kernel would, and otherwise leaves the type of its route. */
void build_input_routing(struct builder *builder, struct host *host);
void build_output_routing(struct builder *builder, struct host *host, bool again);
const struct condition *host_route_is_local(struct host *host);
void build_forwarding_checks(struct builder *builder, struct host *host);

/* Whether the packet that is asked about is one that the host sends. */
const struct condition *host_sends(struct host *host);

/* Sets the interface of a packet that names none, or that names a port of a bridge. */
void build_incoming_interface(struct builder *builder, struct host *host);

#endif
