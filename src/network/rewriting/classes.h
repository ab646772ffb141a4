/* What the parts of rewriting.h share. */
#ifndef WEIR_NETWORK_REWRITING_CLASSES_H
#define WEIR_NETWORK_REWRITING_CLASSES_H

#include "network/auto/automaton.h"
#include "network/rewriting/rewriting.h"

enum { MAX_FORMS = 1 << 13, UNCHANGED_FORM = 0, VERDICTS_LEFT_OPEN = (1 << 30) + 1 };

enum {
    ROUTING_BITS = 20, /* of a behavior, below its class */
    SOURCE_BITS = ROUTING_BITS + 1,
    MAX_KEPT_RUNS = 1 << 16,
};

struct whole_behavior {
    weir_behavior base;
    uint64_t class;
};

/* A translation with one result, or a tunnel. */
struct translation {
    const weir_match *match; /* or NULL */
    uint32_t acl;            /* or NO_ID */
    uint32_t form;           /* what it does to an unchanged header */
};

enum fact_kind {
    FACT_TRANSLATION, /* the one with this index applies */
    FACT_DESTINATION, /* it has these routes: see routes_of_entry() */
    FACT_SOURCE,      /* likewise */
    FACT_VERDICTS,    /* it has the row of verdicts with this number */
};

struct fact {
    uint32_t form;
    uint32_t kind;
    uint32_t value;
};

typedef LIST(struct fact) fact_list;

/* The scopes of `classes`. */
enum {
    CLASS_OF_FACTS,
    CLASS_OF_SECOND_LOOKUPS, /* a class without verdicts, and then those of each of its forms */
    CLASS_OF_SOURCE,         /* the two parts, where they did not fit one number */
    CLASS_OF_PATHS,
    CLASS_OF_UNCERTAIN_PATHS,
    CLASS_OF_BOTH, /* a behavior and a class, which did not fit one number; see join() */
};

struct rewriting {
    const weir_network *network;
    const struct model *model;
    bool runs_pipelines;
    bool checks_sources;
    /* Without NAT, a class needs no diagram: it is twice the routing behavior of the source, if
     * that is checked, plus `tunnel_class`. */
    bool only_checks_sources;
    LIST(uint32_t) minded; /* the tables whose default route is not like another */
    LIST(struct translation) translations;
    unsigned shift; /* of the class, in a behavior */

    /* Lookups change what follows, so it has a lock and a budget of its own. */
    pthread_mutex_t lock;
    struct memory memory;
    struct pool pool;
    struct symbols forms;  /* each a key's worth of mask, and then one of value */
    struct symbols routes; /* each a routing behavior, and the minded tables with a longer route */
    struct symbols classes;
    struct symbols runs; /* keys that have been run, each with its class */
    LIST(uint32_t) words;

    struct symbols tunnel_facts; /* which are the same for all packets, until something changes */
    uint32_t tunnel_class;       /* their number, which goes above the source's part; or NO_ID */

    _Atomic bool stale;
    struct automaton automaton;
    weir_behavior *results; /* by outcome; NULL if there is no automaton */
    bool has_verdicts;      /* the results have the ACL part too */
    bool lacks_verdicts;    /* those of the changed forms, so it takes a lookup for each */
};

static inline bool class_fits(const struct rewriting *rewriting, weir_behavior base, uint32_t class)
{
    return !(base >> rewriting->shift) && !((uint64_t) class >> (63 - rewriting->shift));
}

/* Builds the automaton again, if a change has made it stale. */
void rewriting_freshen(struct rewriting *rewriting);
void forget_runs(struct rewriting *rewriting);

/* lookup.c. As class_by_running(), but it remembers the latest keys. */
uint32_t class_of_run(struct rewriting *rewriting, const void *key);

/* facts.c. Calls that give a number give NO_ID if they fail. */

bool list_translations(struct rewriting *rewriting);

/* `first`, and then `second`. */
uint32_t form_compose(struct rewriting *rewriting, uint32_t first, uint32_t second);
void form_apply(const struct rewriting *rewriting, uint32_t form, const void *key, void *changed);

/* The bits of `field` that the form sets, as a masked term; with a mask of 0 if there are none. */
struct term form_term(const struct rewriting *rewriting, uint32_t form, weir_field field,
                      u128 *mask);

/* Whether packets in this form have a fact of the kind, which is no FACT_TRANSLATION. */
bool form_has_fact(const struct rewriting *rewriting, uint32_t form, enum fact_kind kind);

/* What the nodes do with the addresses whose longest prefix is `entry`; never 0. */
uint32_t routes_of_entry(void *context, const struct rib_entry *entry);

/* The longest entry that holds the packet's source or destination; NULL if it has none. */
const struct rib_entry *entry_of_address(const struct model *model, const void *key, bool source);

int compare_facts(const void *left, const void *right);

/* Sorted. A FACT_TRANSLATION names every form but the first. */
bool find_facts(struct rewriting *rewriting, const void *key, fact_list *facts);

/* pull_back.c. Leaves `results` NULL if the diagram is too large. */

void pull_back(struct rewriting *rewriting);

/* runs.c */

uint32_t class_by_running(struct rewriting *rewriting, const void *key, header_test *doubts,
                          bool *doubted);

#endif
