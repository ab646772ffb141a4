/* A host's answers as a table gives them: for each packet one rule, with its number and its action.
 *
 * Flat rules (export.c) are fast, but uncertain wherever a packet is rewritten. For those packets,
 * host_explain() runs the pipeline and names the rule in the same way. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_VERDICTS_H
#define WEIR_FORMATS_PIPELINE_LINUX_VERDICTS_H

#include "formats/pipeline/linux/classifier.h"
#include "formats/pipeline/linux/files.h"

/* What is known of the line with an origin. */
struct host_rule_info {
    const struct host_chain *chain;
    const struct host_entry *entry; /* NULL for a policy */
};

/* To start one, set `host` and leave the rest zero. */
struct host_verdicts {
    struct host *host;
    struct host_rule_info *infos;   /* by origin */
    struct symbols numbers;         /* scoped by origin: its actions, each with a number */
    LIST(struct host_verdict) list; /* by number; some have no action */
};

/* The one hook whose chains do anything, if there is only one. */
weir_status host_busy_hook(const struct host *host, const char **hook, weir_error *error);

/* After host_finish(). */
weir_status host_verdicts_start(struct host_verdicts *verdicts, weir_error *error);
void host_verdicts_destroy(struct host_verdicts *verdicts);

/* What a rule that ends a packet so is called. `fate` is OUTPUT for an accept. */
const char *host_action_name(const struct host_verdicts *verdicts, const struct rule_origin *origin,
                             weir_pipeline_fate fate, bool rewrites);

/* A table knows one action for each number. So where a line has several, as a verdict map does, the
 * first keeps its number, and the others are numbered after the file's rules, as policies are. */
uint64_t host_verdict_number(struct host_verdicts *verdicts, const struct rule_origin *origin,
                             const char *action);

/* Numbers whatever host_explain() may give, so that it changes nothing. */
void host_number_all_verdicts(struct host_verdicts *verdicts);

/* Appends the flat rules of the path that the host was finished for. Locates its errors. */
weir_status host_export(struct host_verdicts *verdicts, struct loader *loader, weir_error *error);

/* Notes each rule whose effect depends on earlier traffic, as a rate limit's does. */
void host_note_busy_rules(struct host *host);

/* Any thread may call it, once the pipeline is finished. */
void host_explain(const struct host_verdicts *verdicts, const weir_schema *schema, const void *key,
                  struct host_explanation *explanation);

#endif
