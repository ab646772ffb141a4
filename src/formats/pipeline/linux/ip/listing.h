/* The output of `ip address`, `ip route` and `ip rule`. There is one parser, for the plain text;
 * each element of the JSON form is first put into those words. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_IP_LISTING_H
#define WEIR_FORMATS_PIPELINE_LINUX_IP_LISTING_H

#include "formats/pipeline/linux/files.h"

struct ip_listing {
    struct host *host;
    struct text_reader *reader;
    const char *file;
    uint64_t line;
    size_t first_route; /* of this file */
    size_t first_rule;  /* of the rules whose family is still open */
    unsigned rule_family;
    bool in_interface; /* the lines that follow are about the last interface */
};

struct ip_listing ip_listing_start(struct host *host, struct text_reader *reader, const char *file);

/* Errors have no location yet. */
weir_status ip_read_line(struct ip_listing *listing, const char *text, weir_error *error);
weir_status ip_read_route_line(struct ip_listing *listing, const char *text, weir_error *error);
weir_status ip_read_rule_line(struct ip_listing *listing, const char *text, weir_error *error);
void ip_end_rules(struct ip_listing *listing);
void ip_end_listing(struct ip_listing *listing);

const struct rule_origin *ip_origin(struct ip_listing *listing, const char *table,
                                    const char *text);

/* Notes the current line, and returns a lasting text that names `word`. */
const char *ip_unmodelled(struct ip_listing *listing, const char *kind, struct span word);

/* An address, with or without "/length". Its host bits stay. */
bool ip_scan_prefix(struct span word, struct stack_prefix *prefix);

static inline struct stack_prefix ip_network_of(struct stack_prefix prefix)
{
    prefix.address &= ~low_bits((prefix.ipv6 ? 128U : 32U) - prefix.length);
    return prefix;
}

static inline u128 ip_interface(struct span name)
{
    return term_iface(WEIR_FIELD_IN_IFACE, name.start, MIN(span_length(name), IFACE_NAME_SIZE),
                      false)
        .low;
}

#endif
