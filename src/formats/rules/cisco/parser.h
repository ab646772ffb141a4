/* Turns the words of an entry, and of the groups that it names, into conditions. */
#ifndef WEIR_FORMATS_RULES_CISCO_PARSER_H
#define WEIR_FORMATS_RULES_CISCO_PARSER_H

#include "formats/rules/cisco/list.h"
#include "formats/rules/filter/filter.h"

enum { MAX_GROUP_DEPTH = 64 };

/* A group as it stands for the source or the destination. */
struct group_use {
    const struct condition *members;
    enum { GROUP_UNREAD, GROUP_OPEN, GROUP_READ } state;
};

/* The place in one line. */
struct parser {
    struct list_parser *lists;
    struct pipeline *pipeline;
    enum dialect dialect;
    bool ipv6; /* an ASA's addresses each tell their own family */
    const struct config_line *line;
    const char *at;
    weir_error *error;
};

static inline struct parser parser_start(struct list_parser *lists, bool ipv6,
                                         const struct config_line *line, weir_error *error)
{
    return (struct parser){lists, lists->pipeline, lists->acls->dialect, ipv6, line, line->body,
                           error};
}

static inline struct span peek(const struct parser *parser)
{
    const char *at = parser->at;
    return scan_word(&at);
}

static inline struct span take(struct parser *parser)
{
    return scan_word(&parser->at);
}

/* Moves past the next word if it is one of `words`. */
static inline bool take_if(struct parser *parser, const char *words)
{
    return span_among(peek(parser), words) && span_length(take(parser));
}

static inline void narrow(const struct parser *parser, const struct condition **condition,
                          const struct condition *part)
{
    *condition = condition_and(parser->pipeline, *condition, part);
}

static inline const struct condition *condition_of_tcp_or_udp(struct pipeline *pipeline)
{
    return condition_or(pipeline, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
                        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP));
}

/* Reports that `word` is not `wanted`, with its place. */
void parser_explain(const struct parser *parser, struct span word, const char *wanted);
#define parser_expected(parser, word, wanted)                                                      \
    (parser_explain(parser, word, wanted), WEIR_ERROR_INPUT)

/* An entry up to what `show` adds, such as "(12 matches)". */
struct span without_counters(const char *text);

/* Notes `text` for `line`, and narrows `condition` by the unknown called `name`. */
weir_status list_add_doubt(struct list_parser *lists, uint64_t line, const char *text,
                           const char *name, const struct condition **condition, weir_error *error);

/* The same for the `kind` called `name`, which is not modelled. Lines that give it the same `role`,
 * such as "as the source", share the unknown. With NULL, only equal lines do. */
weir_status parser_doubt(const struct parser *parser, const char *kind, struct span name,
                         const char *role, const struct condition **condition);

static inline const char *role_name(bool source)
{
    return source ? "as the source" : "as the destination";
}

/* Each takes one part of a line, and gives the packets that it allows. */
enum mask_style { MASK_WILDCARD, MASK_EITHER };
weir_status parse_address(struct parser *parser, bool source, enum mask_style style,
                          const struct condition **condition);

/* `*protocol` is the protocol's number, or NO_PROTOCOL if there is not just one. */
enum { NO_PROTOCOL = 256 };
weir_status parse_protocol(struct parser *parser, unsigned *protocol,
                           const struct condition **condition);

/* "eq 80 443", "range 1 1023", for a port or the TTL. */
bool at_comparison(const struct parser *parser);
weir_status parse_comparison(struct parser *parser, weir_field field,
                             const struct condition **condition);

/* A message's name, or a type; and perhaps a code. */
bool at_icmp_message(const struct parser *parser, bool icmpv6);
weir_status parse_icmp_message(struct parser *parser, bool icmpv6,
                               const struct condition **condition);

/* "tcp source gt 1023 eq 80", "icmp echo", "gre" */
weir_status parse_service(struct parser *parser, const struct condition **condition);

/* Takes the name of a group or an object. */
weir_status parse_group(struct parser *parser, enum section_kind kind, bool source,
                        const struct condition **condition);

/* The set of the parts, each once, and with the members of sets in their place. */
const struct condition *condition_set(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count);

/* Makes a condition on the protocol and the transport header hold for the right fragments. */
weir_status treat_fragments(struct parser *parser, bool permits, const struct condition **services);

/* The packets that a list of this family applies to. */
const struct condition *list_families(const struct list_parser *lists, bool ipv6);

/* Sets the verdict and the condition. */
weir_status parse_entry(struct parser *parser, enum acl_style style, struct list_entry *entry);

#endif
