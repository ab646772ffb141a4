/* A Linux host: its firewall, in iptables or nftables or both, and its addresses and routes.
 *
 * A *table* holds *chains*. A base chain is attached to a *hook*, a place on the packet's way
 * through the kernel; any other chain is reached by a jump. The readers of both languages fill in
 * the same chains, rule by rule (rule.h). Then host_finish() lays out the kernel's way around them:
 *
 *     arrive -> ingress -> prerouting -> route -+-> input -> delivered
 *                                               +-> forward -> postrouting -> egress -> output
 *     send -> route -> output -> route again if needed -> postrouting -> egress -> output
 *
 * Each chain is one table of the pipeline. So in
 *
 *     -A INPUT -p tcp -j web                   CALL web, CONTINUE
 *     -A web -s 10.0.0.0/8 -j RETURN           nothing: the table is done
 *     -A web -p tcp --dport 80 -j ACCEPT       LEAVE, which the call of INPUT catches
 *
 * a packet for port 80 goes on to the hook's next base chain, which may still drop it.
 *
 * The host's network stack (stack.h) and its ipsets are read before any rule, so a rule's
 * conditions can be built from them. Whatever no file tells becomes an unknown.
 *
 * As in a pipeline, no call here reports a lack of memory: pipeline_check() tells. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_HOST_H
#define WEIR_FORMATS_PIPELINE_LINUX_HOST_H

#include "formats/io/text_reader.h"
#include "formats/pipeline/linux/stack.h"
#include "formats/syntax/scan.h"
#include "pipeline/builder.h"

/* For sets of address families. */
enum { HOST_IPV4 = 1, HOST_IPV6 = 2, HOST_BOTH_FAMILIES = 3 };

/* In the order in which a packet meets them. */
enum host_hook {
    HOST_NO_HOOK,
    HOST_INGRESS,
    HOST_PREROUTING,
    HOST_INPUT,
    HOST_FORWARD,
    HOST_OUTPUT,
    HOST_POSTROUTING,
    HOST_EGRESS,
    HOST_HOOK_COUNT,
};

/* In any case of letters. HOST_NO_HOOK if `name` is none. */
enum host_hook host_hook_find(struct span name);

enum host_language { HOST_IPTABLES_LEGACY, HOST_IPTABLES_NFT, HOST_NFTABLES };

struct host_table {
    const char *name; /* "filter", "ip6/filter" or "inet/filter" */
    uint32_t id;
    unsigned families; /* 0 switches it off, as when it is dormant or deleted */
    enum host_language language;
};

enum host_chain_type {
    HOST_FILTER_CHAIN,
    HOST_NAT_CHAIN,   /* only a connection's first packet meets it */
    HOST_ROUTE_CHAIN, /* at output, a packet that it changes is routed again */
};

/* A rule that has been read. One line may give several, as a verdict map does. */
struct host_entry {
    const struct rule_origin *origin;
    const struct condition *certain;
    const struct condition *transport; /* on the transport header, which a later fragment lacks */
    const struct condition *uncertain;
    const struct action *actions;
    const char *action;     /* see struct host_rule */
    const char *unmodelled; /* or NULL; becomes a note if the rule can change a packet's fate */
    uint64_t packets, bytes;
    bool reads_transport;
    bool sets_up_nat;
    bool matters; /* set by host_finish(): it can change what happens to a packet */
};

struct host_chain {
    const char *name;
    struct host_table *table;
    struct pipeline_table *rules; /* "filter/INPUT"; host_finish() fills it */
    LIST(struct host_entry) entries;
    bool deleted;

    /* Of a base chain. */
    enum host_hook hook;
    enum host_chain_type type;
    int64_t priority;
    const struct condition *only; /* the packets that meet it, such as those of one device */
    bool drops;                   /* by its policy */
    const struct rule_origin *policy;

    /* Set by host_finish(). */
    bool on_path;     /* the packets that were asked about can come to it */
    uint8_t main_for; /* the families for which its accept is the one that an answer names */
};

/* What a host keeps of a packet besides its headers. */
enum host_variable {
    HOST_UID, /* of the socket that sends it */
    HOST_GID,
    HOST_FLAGS,
    HOST_LISTS,       /* a bit for each list that this very packet has been put on */
    HOST_WANTED_PORT, /* the packet's `out_port`, until it is routed */
    HOST_PROXY_PORT,  /* of the transparent socket that it is handed to */
    HOST_ROUTE_PORT,  /* what the last route lookup found */
    HOST_ROUTE_SOURCE,
    HOST_FIRST_MARK, /* what the nat chains left as the mark of the connection's first packet */
    HOST_BEFORE,     /* what a stage compares with, or puts back, when its chains are done */
    HOST_REPLY_SRC,  /* these four are the connection's reply tuple */
    HOST_REPLY_DST,
    HOST_REPLY_SRC_PORT,
    HOST_REPLY_DST_PORT,
    HOST_SCRATCH, /* 128 bits for a reader's use within one rule */
    HOST_VARIABLE_COUNT,
};

/* The source, the destination and their ports. */
enum { TUPLE_PARTS = 4 };

/* An entry of `conntrack -L`. */
struct host_connection {
    const struct rule_origin *origin;
    u128 original[TUPLE_PARTS];
    u128 reply[TUPLE_PARTS];
    uint32_t mark;
    uint8_t protocol;
    bool ipv6;
    bool unreplied;
};

struct host {
    struct pipeline *pipeline;
    struct memory *memory; /* the pipeline's */
    struct host_stack stack;
    struct symbols ipsets;
    struct symbols tables; /* each with a struct host_table */
    struct symbols chains; /* scoped by table; each with a struct host_chain */
    struct symbols counts; /* of the unknowns that would have the same name */
    struct symbols lists;
    LIST(struct host_gap) gaps;
    LIST(weir_pipeline_note) warnings;
    LIST(struct host_connection) connections;
    uint64_t rule_count;
    unsigned tested_states; /* 1 + the index of the last state that rules tell from a new one */
    bool tests_translation;
    bool names_out_port;

    /* Set by host_finish(). */
    enum host_hook start;
    struct host_chain *named[2]; /* the chain that was asked for instead, for IPv4 and IPv6 */

    bool tracks;          /* some rule needs connection tracking, so the kernel has it on */
    bool names_fragments; /* a reader sets it for a rule about fragments */
};

/* A reader of rules. It takes every line of `reader`, and locates its own errors. */
typedef weir_status host_reader(struct host *host, struct text_reader *reader, const char *file,
                                weir_error *error);

void host_start(struct host *host, struct pipeline *pipeline);
void host_destroy(struct host *host);

weir_field host_variable(struct host *host, enum host_variable variable);

/* Each finds or, with `creating`, adds. NULL if there is none, or no memory. */
struct host_table *host_table(struct host *host, struct span name, bool creating);
struct host_chain *host_chain(struct host *host, struct host_table *table, struct span name,
                              bool creating);

static inline struct host_table *host_table_at(const struct host *host, uint32_t id)
{
    return symbols_payload(&host->tables, id);
}

static inline struct host_chain *host_chain_at(const struct host *host, uint32_t id)
{
    return symbols_payload(&host->chains, id);
}

/* How the host reads a frame. */
weir_parser host_parser(const struct host *host);

/* Where something stands in a file. */
struct host_line {
    const char *file;
    uint64_t line;
    struct span text;
};

static inline struct host_line host_line_of(const struct rule_origin *origin)
{
    return (struct host_line){origin->shown.file, origin->shown.line, span_of(origin->shown.text)};
}

/* For a line that is no rule, such as a route. */
const struct rule_origin *host_setting_origin(struct host *host, const char *table,
                                              struct host_line line);

/* Gives a rule the next number. `meaning` is its text without counters and handles. NULL without
 * memory, which the calls that take an origin accept. */
struct rule_origin *host_origin(struct host *host, const struct host_chain *chain,
                                struct host_line line, struct span meaning);

void host_set_policy(struct host *host, struct host_chain *chain, bool drops,
                     struct host_line line);

/* A part of a file that was not understood, or is said to be missing, and may decide any packet. */
struct host_gap {
    const struct rule_origin *origin;
    const char *reason; /* with its remedy */
    unsigned families;
};

void host_add_gap(struct host *host, struct host_line line, const char *reason, unsigned families);

/* Of a line that is odd, but in no place to change a verdict. */
void host_warn(struct host *host, struct host_line line, const char *text);

/* Adds a gap if `line` is a comment with which iptables says that it does not show every rule. */
void host_read_comment(struct host *host, struct host_line line, unsigned families);

/* Builds the pipeline's tables and its entry. `start` is a hook, a chain's name, or NULL. It fails
 * if chains lead back to themselves. */
weir_status host_finish(struct host *host, const char *start, weir_error *error);

#endif
