/* An nftables rule set, as the kernel would hold it after the commands of a file.
 *
 * Reading has three stages. The JSON reader or the text parser gives commands, whose rules and
 * elements are trees (tree.h). The commands build this rule set. When the file has ended, the rule
 * set is translated into the host's chains. In
 *
 *     add rule ip t input ip saddr @banned drop
 *     insert rule ip t input iifname "lo" accept
 *     add element ip t banned { 192.0.2.9 }
 *
 * the later lines change what the first one does, which is why nothing is translated sooner. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFT_RULESET_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFT_RULESET_H

#include "formats/pipeline/linux/host.h"
#include "formats/pipeline/linux/nft/tree.h"

#define NFT_FAMILIES "ip ip6 inet arp bridge netdev"

/* A map is a set whose elements have data. */
enum nft_object_kind { NFT_TABLE, NFT_CHAIN, NFT_SET, NFT_LIMIT, NFT_QUOTA, NFT_OBJECT_KINDS };

struct nft_listed_rule {
    struct nft_object *chain;
    json_t *statements;
    struct host_line line;
    uint64_t handle;     /* 0 if the file does not give it */
    const char *unknown; /* a member that is not as nft prints it, or NULL */
    bool deleted;
    struct rule_origin *origin;
};

struct nft_object {
    enum nft_object_kind kind;
    uint32_t id;
    const char *name; /* a table's has its family: "inet/filter" */
    struct nft_object *table;
    json_t *members; /* as in JSON: "hook", "flags", "elem" and so on */
    struct host_line line;
    bool deleted;

    /* Of a table. */
    struct host_table *translated_table; /* NULL if it is left out */
    bool rewrites;                       /* some rule changes a header, a mark or the ct state */

    /* Of a chain. */
    LIST(struct nft_listed_rule *) rules;
    struct host_chain *translated_chain;

    /* Of a set. */
    bool unread; /* its elements are not known */
    bool filled; /* some rule adds to it */
    bool emptied;
    const json_t *tested_key; /* the last lookup, which the next rule is likely to repeat */
    const struct condition *tested;
};

struct nft_ruleset {
    struct host *host;
    weir_error *error;
    struct arena arena;
    struct symbols names; /* each with a pointer to the newest object of that name */
    LIST(struct nft_object *) objects;
    LIST(struct nft_listed_rule *) rules; /* in the file's order */
};

void nft_ruleset_start(struct nft_ruleset *ruleset, struct host *host, weir_error *error);
void nft_ruleset_destroy(struct nft_ruleset *ruleset);

/* Reports malformed input at a struct host_line, and is WEIR_ERROR_INPUT. */
#define nft_fail(ruleset, at, ...)                                                                 \
    (error_format((ruleset)->error, WEIR_ERROR_INPUT, __VA_ARGS__),                                \
     error_locate((ruleset)->error, (at).file, (at).line, 0), WEIR_ERROR_INPUT)

/* `table` is NULL for a table. NULL if there is none. */
struct nft_object *nft_find(const struct nft_ruleset *ruleset, const struct nft_object *table,
                            enum nft_object_kind kind, const char *name);

/* Finds or adds. NULL without memory. */
struct nft_object *nft_add(struct nft_ruleset *ruleset, struct nft_object *table,
                           enum nft_object_kind kind, const char *name, struct host_line line);

bool nft_table_is(const struct nft_object *table, const char *family);

/* Puts a copy of `rule` at `index` of its chain, and takes over its statements. */
weir_status nft_insert_rule(struct nft_ruleset *ruleset, struct nft_listed_rule rule, size_t index);
void nft_delete_rule(struct nft_object *chain, size_t index);

/* The chain's number of rules if it has no such handle. */
size_t nft_find_handle(const struct nft_object *chain, uint64_t handle);

weir_status nft_add_elements(struct nft_ruleset *ruleset, struct nft_object *set, json_t *elements);
void nft_delete_elements(struct nft_object *set, const json_t *elements);

/* Removes a table's rules, a chain's rules or a set's elements. */
void nft_flush(struct nft_ruleset *ruleset, struct nft_object *object);
void nft_delete(struct nft_ruleset *ruleset, struct nft_object *object);

/* The stages. Each reader starts at the current line. `shows_iptables` is whether nft has warned,
 * before that line, that iptables-nft manages a table. */
weir_status nft_read_json(struct nft_ruleset *ruleset, struct text_reader *reader,
                          const char *file);
weir_status nft_read_text(struct nft_ruleset *ruleset, struct text_reader *reader, const char *file,
                          bool shows_iptables);
weir_status nft_translate(struct nft_ruleset *ruleset);

#endif
