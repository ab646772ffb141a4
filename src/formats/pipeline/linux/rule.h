/* A rule while it is being read. Its conditions and statements are given in the order in which the
 * kernel takes them:
 *
 *     struct host_rule rule = host_rule_start(host, chain, origin);
 *     host_require(&rule, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP));
 *     host_require(&rule, host_under_limit(&rule, (struct host_limit){3, 60, 5}));
 *     host_accept(&rule);
 *     host_rule_end(&rule);
 *
 * Conditions test the built-in fields as they are at the rule's hook: WEIR_FIELD_OUT_IFACE is empty
 * before routing, the TTL is lower in forward, and addresses are translated after the nat chains.
 * A table's family needs no condition. Marks and headers are set through `actions`, with the calls
 * of builder.h, and any statement here may stand in a block of theirs. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_RULE_H
#define WEIR_FORMATS_PIPELINE_LINUX_RULE_H

#include "base/error.h"
#include "formats/pipeline/linux/host.h"
#include "packet/protocols.h"

/* The labels of LEAVE. Those from HOST_FIRST_FREE_LABEL to MAX_LABEL are for the readers. */
enum { HOST_ACCEPTED = 1, HOST_TRANSLATED, HOST_ENDED, HOST_FIRST_FREE_LABEL };

struct host_rule {
    struct host *host;
    struct pipeline *pipeline;
    struct host_chain *chain;
    struct builder actions;
    /* The reader may set its counters, and its `action`: what flat rules call a statement that is
     * no plain accept, drop or reject, such as "DNAT" or "mangle". */
    struct host_entry entry;
};

struct host_rule host_rule_start(struct host *host, struct host_chain *chain,
                                 const struct rule_origin *origin);

/* Appends the rule to its chain. Without a verdict, the packet goes on to the next rule. */
void host_rule_end(struct host_rule *rule);

/* Instead of that, after an error. */
void host_rule_abandon(struct host_rule *rule);

/* The rule ends here for other packets, and what it has done to them so far stays done. */
void host_require(struct host_rule *rule, const struct condition *condition);

/* The same for a condition on ports, TCP flags or ICMP, which no later fragment passes. */
void host_require_transport(struct host_rule *rule, const struct condition *condition);

/* The rule goes on for some packets and ends for the others, by chance or by turns. */
void host_require_chance(struct host_rule *rule);

/* Verdicts */

void host_accept(struct host_rule *rule);
void host_drop(struct host_rule *rule);
void host_return(struct host_rule *rule);

/* After a jump, the packet goes on to the next rule. */
void host_jump(struct host_rule *rule, const struct host_chain *target);
void host_goto(struct host_rule *rule, const struct host_chain *target);

/* `answer` is in nft's words, whatever the family: "port-unreachable", "admin-prohibited",
 * "no-route" (also for net-unreachable), "host-unreachable" (also for addr-unreachable),
 * "tcp reset" and so on. */
void host_reject(struct host_rule *rule, const char *answer);

/* The packet's fate is not known. `what` is as in "the target NFQUEUE". */
void host_unmodelled_verdict(struct host_rule *rule, const char *what);

/* Translation */

enum host_nat_kind { HOST_DNAT, HOST_SNAT, HOST_MASQUERADE, HOST_REDIRECT };

struct host_nat {
    enum host_nat_kind kind;
    unsigned family; /* of the addresses; 0 without any */
    u128 first, last;
    bool keeps_host_bits; /* NETMAP: the addresses are a prefix, which replaces the packet's */
    uint16_t first_port, last_port; /* 0 without any */
    bool random_port;
};

/* A verdict: it accepts, and the hook's other nat chains are passed over. */
void host_translate(struct host_rule *rule, struct host_nat nat);

/* Hands the packet to the transparent socket at `port` (0 for its own), if routing then delivers
 * it. No verdict. */
void host_tproxy(struct host_rule *rule, uint16_t port);

/* Connections */

/* As the kernel numbers them. A packet has exactly one, and is invalid until it is tracked. */
enum {
    HOST_INVALID = 0x01,
    HOST_ESTABLISHED = 0x02,
    HOST_RELATED = 0x04,
    HOST_NEW = 0x08,
    HOST_UNTRACKED = 0x40,
};

const struct condition *host_in_states(struct host_rule *rule, unsigned states);

/* Neither invalid nor untracked. Every test of WEIR_FIELD_CT_MARK, CT_LABEL or CT_ZONE needs it,
 * negated or not. */
const struct condition *host_has_connection(struct host_rule *rule);
const struct condition *host_is_reply(struct host_rule *rule);
const struct condition *host_is_translated(struct host_rule *rule, bool source);

/* Whether the connection's original or reply tuple has `term`, which is on an address, a port or
 * the protocol of the header. Require host_has_connection() first. */
const struct condition *host_tuple_has(struct host_rule *rule, bool reply, struct term term);

void host_notrack(struct host_rule *rule);

/* What a zone or a helper does besides: no later rule can turn tracking off. */
void host_claim_tracking(struct host_rule *rule);

/* Routes and sockets */

struct host_fib {
    bool source;  /* looks up the source, not the destination */
    bool by_mark; /* routing rules see the packet's mark */
    enum { HOST_ANY_INTERFACE, HOST_IN_INTERFACE, HOST_OUT_INTERFACE } interface;
};

/* `types` has the bit 1 << ROUTE_TYPE_... for each. */
const struct condition *host_address_type(struct host_rule *rule, struct host_fib fib,
                                          unsigned types);

/* Whether a route to the address leaves by the interface of `fib`, if it has one, and by one in
 * `name`, a term on WEIR_FIELD_OUT_IFACE, unless that is NULL. A packet from `lo` always has one.
 */
const struct condition *host_has_route(struct host_rule *rule, struct host_fib fib,
                                       const struct term *name);

/* The host itself sent the packet, so HOST_UID and HOST_GID hold. */
const struct condition *host_has_socket(struct host_rule *rule);

/* Unknowns. Their names are made here, so that they are the same in both languages. */

struct host_limit {
    uint64_t count;
    uint64_t seconds;
    uint64_t burst;
    bool in_bytes;
    const char *per; /* or NULL; as in "source address" */
};

const struct condition *host_under_limit(struct host_rule *rule, struct host_limit limit);

/* Something else that traffic brings about, and that is false on a quiet host. It belongs to this
 * rule alone. The text is a statement: "the quota of 100 bytes is used up". */
PRINTF_LIKE(2) const struct condition *host_busy(struct host_rule *rule, const char *format, ...);

/* A list or set that traffic fills. `key` is as in "the source". A packet is on it if that is so
 * from before, which is unknown, or if an earlier rule has put it there. */
const struct condition *host_on_list(struct host_rule *rule, const char *list, const char *key);
const struct condition *host_was_added(struct host_rule *rule, const char *list, const char *key);
void host_add_to_list(struct host_rule *rule, const char *list, const char *key);

/* A fact that the files lack, as a statement: "the packet's length is 0 to 99". Equal statements
 * are one unknown. `remedy` may be NULL. */
PRINTF_LIKE(3)
const struct condition *host_unknown(struct host_rule *rule, const char *remedy, const char *format,
                                     ...);

/* A condition that Weir does not model, by its text. The load gets a note of it. */
PRINTF_LIKE(2)
const struct condition *host_unmodelled(struct host_rule *rule, const char *format, ...);

static inline const struct condition *host_is_family(struct pipeline *pipeline, unsigned families)
{
    const struct condition *ipv4 = condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4);
    const struct condition *ipv6 = condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV6);
    return families == HOST_IPV4   ? ipv4
           : families == HOST_IPV6 ? ipv6
                                   : condition_or(pipeline, ipv4, ipv6);
}

#endif
