/* Makes an ACL of a device out of rules. The entries that one line expanded to become one line. */
#ifndef WEIR_IMPORT_NETWORK_ACL_BUILDER_H
#define WEIR_IMPORT_NETWORK_ACL_BUILDER_H

#include "import/stages.h"

enum { MAX_FILTER_MATCHES = 1 << 22 /* in all the filters of one device */ };

/* The rules of one file. */
struct rule_list {
    const char *file;
    weir_rules *rules; /* or NULL */
};

struct acl_builder {
    struct importer *importer;
    uint32_t device;
    uint32_t acl;
    size_t match_total;
    weir_acl_line line; /* the one that is gathering its matches */
    struct match_list matches;
};

static inline struct acl_builder acl_builder_start(struct importer *importer, uint32_t device)
{
    return (struct acl_builder){
        .importer = importer, .device = device, .matches.memory = importer->memory};
}

/* Begins the ACL called `name`, unless the device has it already. Sets `acl` either way. */
weir_status acl_builder_begin(struct acl_builder *builder, const char *name, bool *is_new);

/* The texts of `origin` must last until the ACL is ended. */
weir_status acl_builder_add(struct acl_builder *builder, bool permit, weir_origin origin,
                            const weir_match *match);

/* Permits every packet of `family`. */
weir_status acl_builder_pass(struct acl_builder *builder, enum family family, const char *text);
weir_status acl_builder_end(struct acl_builder *builder);

weir_origin rule_origin(struct rule_list list, const weir_rule *rule);

/* Makes a doubt, as far as `scope`, of each note on which no rule depends. */
weir_status doubt_loose_notes(struct acl_builder *builder, struct rule_list list,
                              struct scope scope);

/* How many lines of the file the rules come from. */
size_t count_rule_lines(const weir_rules *rules);

#endif
