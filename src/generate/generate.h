/* Seeded rule sets and traffic, so that tests and benchmarks need no outside data.
 *
 * A recipe holds the settings and the seed, and the same recipe always gives the same result. A
 * family (family.h) is a kind of rule set, such as a router's access list or a firewall. An address
 * plan (addresses.h) puts numbered hosts into subnets and sites. A policy (policy.h) is one wish of
 * an operator, and its shape says how wide its addresses are and what kind of service it names.
 *
 * For example, the family "acl" may draw the shape "from a subnet, to a host, on one port", and
 * then a policy with two client subnets, one server and two services. That expands to four rules:
 *
 *     tcp,nw_src=10.1.4.0/24,nw_dst=10.2.0.80,tp_dst=80
 *     tcp,nw_src=10.1.4.0/24,nw_dst=10.2.0.80,tp_dst=443
 *     tcp,nw_src=10.1.5.0/24,nw_dst=10.2.0.80,tp_dst=80
 *     tcp,nw_src=10.1.5.0/24,nw_dst=10.2.0.80,tp_dst=443
 *
 * Policies are drawn until there are enough distinct rules, and narrow rules mostly go before broad
 * ones. Traffic is then made by picking a rule, and a random packet that it matches (packet.h).
 *
 * Rules with independent random fields would hardly ever overlap, and every classifier would look
 * fast on them. Real rules repeat the same hosts and services and nest their prefixes, and rules
 * that come from policies over one address plan do too. network.h makes whole networks. */
#ifndef WEIR_GENERATE_GENERATE_H
#define WEIR_GENERATE_GENERATE_H

#include <weir/rules.h>
#include <weir/runtime.h>

#include "base/bits.h"

struct prefix {
    u128 address;
    unsigned length;
};

/* Networks of one address family, such as those of a real routing table. */
struct prefix_list {
    struct prefix *items;
    size_t count;
};

struct rule_recipe {
    const char *family; /* one of rule_family_name() or stress_family_name() */
    size_t count;
    uint64_t seed;
    struct prefix_list sites; /* where the addresses lie; if empty, sites are made up */
    weir_progress progress;
};

enum { MAX_GENERATED_RULES = 100 * 1000 * 1000 };

/* The families that model real tables: "acl", "firewall", "chain", "ipv6", "openflow", then NULL.
 */
const char *rule_family_name(size_t index);

/* The width of a family's addresses, or 0 if it is none of those. */
unsigned rule_family_address_bits(const char *name);

/* Makes exactly `count` rules, best first, no two with the same match. Except in the families of
 * stress.h, the last matches all of the family's traffic. */
weir_status generate_rules(const struct rule_recipe *recipe, weir_rules **rules, weir_error *error);

/* For a generator to call with each rule; it passes on a few of the calls. */
static inline void report_generated(weir_progress progress, const char *stage, size_t done,
                                    size_t total)
{
    if (progress.report && done % 65536 == 0)
        progress.report(progress.context, stage, done, total);
}

enum traffic_pattern {
    TRAFFIC_UNIFORM, /* every rule is as likely as any other */
    TRAFFIC_ZIPF,    /* the k-th most popular rule has a share of 1 / k^skew */
    TRAFFIC_RANDOM,  /* headers owe nothing to the rules but their address family */
};

struct traffic_recipe {
    enum traffic_pattern pattern;
    double skew;
    uint64_t seed;
};

/* An endless stream of packets. It borrows `rules` and `schema`. */
struct traffic;

weir_status traffic_create(struct traffic **traffic, const weir_rules *rules,
                           const weir_schema *schema, const struct traffic_recipe *recipe,
                           weir_error *error);
void traffic_destroy(struct traffic *traffic);

/* Writes a random packet of some rule, and returns that rule, or NULL under TRAFFIC_RANDOM. A
 * better rule may match the packet too. */
const weir_rule *traffic_next(struct traffic *traffic, void *key);

/* The first `count` packets of a stream, end to end. */
weir_status generate_keys(const weir_rules *rules, const weir_schema *schema,
                          const struct traffic_recipe *recipe, void *keys, size_t count,
                          weir_error *error);

#endif
