/* A Linux firewall, as the readers of iptables and nftables both describe it.
 *
 * A *table* holds *chains*. A base chain is attached to a *hook*, a place on the packet's way
 * through the kernel; any other chain is reached by a jump. A chain is a list of *steps*, each a
 * condition and one effect. Most rules are one step, and a verdict map is several.
 *
 *     -A INPUT -p tcp -j web                   step: tcp               jump to web
 *     -A web -s 10.0.0.0/8 -j RETURN           step: from 10.0.0.0/8   return
 *     -A web -p tcp --dport 80 -j ACCEPT       step: tcp, port 80      accept
 *
 * A parser gathers each rule in a rule_builder. Then ruleset_flatten() turns the chains on one path
 * through the kernel into a single first-match list, because that is what a table can look up. Here
 * it accepts TCP for port 80 from outside 10.0.0.0/8, and leaves the rest to INPUT's policy.
 *
 * What is not modelled is recorded as a *doubt*. It becomes a note of the load only if it bears on
 * a verdict, so a rate limit on a rule that only logs costs no certainty. */
#ifndef WEIR_FORMATS_RULES_LINUX_RULESET_H
#define WEIR_FORMATS_RULES_LINUX_RULESET_H

#include "base/symbols.h"
#include "formats/rules/filter/filter.h"

enum { MAX_CHAIN_DEPTH = 64 };

/* The one doubt that belongs to no line. It comes first, so any other outranks it. */
enum { FRAGMENT_DOUBT = 1 };

/* For sets of address families. */
enum { FAMILY_BIT_IPV4 = 1, FAMILY_BIT_IPV6 = 2, BOTH_FAMILIES = 3 };

/* In the order in which a packet meets them. */
enum hook {
    HOOK_NONE,
    HOOK_INGRESS,
    HOOK_PREROUTING,
    HOOK_INPUT,
    HOOK_FORWARD,
    HOOK_OUTPUT,
    HOOK_POSTROUTING,
    HOOK_EGRESS,
};

/* HOOK_NONE if `name` is none. */
enum hook hook_find(struct span name);

/* A bit for each field. The last stands for everything that a packet has. */
#define FIELD_BIT(field) ((u128)1 << (field))
#define WHOLE_PACKET FIELD_BIT(127)

enum step_kind {
    STEP_NOTHING,
    STEP_ACCEPT,
    STEP_SOURCE_NAT, /* accepts; what else it does comes after every filter */
    STEP_DENY,
    STEP_UNKNOWN, /* may decide the packet's fate */
    STEP_REWRITE, /* changes what later rules see */
    STEP_RETURN,
    STEP_JUMP,
    STEP_GOTO,
};

/* A rule is one step, or several if it does several things. */
struct step {
    struct region condition;
    enum step_kind kind;
    struct chain *target;
    u128 rewrites;
    weir_rule rule;         /* without its match; `uncertain` is the number of its doubt, if any */
    uint64_t *extra_number; /* or NULL; stands for the rule's, and is 0 until it is needed */
    size_t position;        /* of its rule in the chain, from 1 */
};

struct table {
    const char *name; /* "filter", or "inet filter" */
    uint32_t id;
    unsigned families;
    uint32_t doubt; /* on all that it does, or 0 */
};

/* One match of a flattened chain. */
struct outcome {
    const struct box *box;
    struct step *step;
};

struct outcomes {
    struct outcome *items;
    size_t count;
    size_t capacity;
};

struct chain {
    const char *name;
    struct table *table;
    enum hook hook;
    int64_t priority;
    bool translates; /* only a connection's first packet meets it */
    uint32_t doubt;  /* on all that it does, or 0 */
    struct step policy;
    size_t rule_count; /* a rule that decides nothing has no step */
    struct step *steps;
    size_t count;
    size_t capacity;

    /* Set by flattening. */
    enum { CHAIN_UNSEEN, CHAIN_OPEN, CHAIN_FLAT } state;
    struct outcomes flat;
    unsigned depth;
    u128 reads;
};

/* What one line has that is not modelled. It becomes a note only if it bears on a verdict. */
struct doubt {
    uint64_t line;
    const char *text;
    bool matters;
    uint32_t note;
};

struct ruleset {
    struct loader *loader;
    struct workspace persistent;
    struct workspace scratch; /* for one rule at a time */
    struct pool pool;
    struct symbols tables;
    struct symbols chains; /* scoped by table */
    struct doubt *doubts;  /* numbered from 1 */
    size_t doubt_count;
    size_t doubt_capacity;
    uint64_t rule_count;
    struct unread unread; /* the first such part */
    unsigned unread_families;
    bool names_fragments;
    bool on_nftables;   /* the kernel's engine, which iptables may use too */
    const char *accept; /* the format's own word */
};

void ruleset_start(struct ruleset *ruleset, struct loader *loader);
void ruleset_destroy(struct ruleset *ruleset);
weir_status ruleset_check(const struct ruleset *ruleset, weir_error *error);

/* Each finds or, with `creating`, adds. NULL if there is none, or no memory. */
struct table *ruleset_table(struct ruleset *ruleset, struct span name, bool creating);
struct chain *ruleset_chain(struct ruleset *ruleset, struct table *table, struct span name,
                            bool creating);

static inline struct chain *ruleset_chain_at(const struct ruleset *ruleset, uint32_t id)
{
    return symbols_payload(&ruleset->chains, id);
}

/* `action` must last. */
void chain_set_policy(struct ruleset *ruleset, struct chain *chain, const char *action,
                      struct span source, uint64_t line);

/* The number of a new doubt; 0 if there is no memory. */
uint32_t ruleset_doubt(struct ruleset *ruleset, uint64_t line, const char *text);

/* Makes every answer for `families` uncertain, for a `reason` that lasts. */
void ruleset_mark_unread(struct ruleset *ruleset, uint64_t line, const char *source,
                         const char *reason, unsigned families);
/* The same for the reader's current line, if it is a comment that says that rules are missing. */
void ruleset_read_comment(struct ruleset *ruleset, unsigned families);

/* Appends the rules of the chain that the load asks for. Locates its errors. */
weir_status ruleset_flatten(struct ruleset *ruleset, weir_error *error);

#endif
