/* The second pass: the entries of a list, as conditions of a pipeline. */
#ifndef WEIR_FORMATS_RULES_CISCO_LIST_H
#define WEIR_FORMATS_RULES_CISCO_LIST_H

#include "formats/rules/cisco/config.h"
#include "packet/protocols.h"
#include "pipeline/condition.h"

enum list_verdict { LIST_DENY, LIST_PERMIT, LIST_UNKNOWN };

struct list_entry {
    enum list_verdict verdict;
    const struct condition *condition;
    const char *source;
    uint64_t line;
    uint64_t number; /* 0 for what the list does unasked */
};

/* To start one, set the first four, and leave the rest zero. It serves any number of lists. */
struct list_parser {
    const struct cisco_acls *acls;
    struct pipeline *pipeline;
    /* Hears of each thing that is not modelled, and of the unknown that stands for it. `line` is 0
     * where the cause lies in some packets, and no line is to blame. */
    weir_status (*note)(void *context, const struct unknown *unknown, uint64_t line,
                        const char *text, weir_error *error);
    void *context;

    struct group_use *groups; /* two for each section, in the pipeline's arena */
    unsigned depth;
};

typedef weir_status list_visitor(void *context, const struct list_entry *entry, weir_error *error);

/* Gives `visit` the parser's context and each entry, in the order of matching. Between entries, it
 * may give the parser another pipeline, with `groups` NULL. Errors are located. */
weir_status list_read(struct list_parser *parser, const struct section *list, list_visitor *visit,
                      weir_error *error);

/* Whether the list says anything of later fragments in so many words. */
bool list_mentions_fragments(const struct section *list);

/* How many matches the export makes of a condition, roughly, and at most `limit`. */
uint64_t list_expansion(const struct condition *condition, uint64_t limit);

static inline const char *list_verdict_name(enum list_verdict verdict)
{
    return verdict == LIST_PERMIT ? "permit" : verdict == LIST_DENY ? "deny" : "unknown";
}

static inline const struct condition *condition_of_family(struct pipeline *pipeline, bool ipv6)
{
    return condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4);
}

#endif
