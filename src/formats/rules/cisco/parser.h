/* Turns the lines of a list, and of the groups that it names, into regions. */
#ifndef WEIR_FORMATS_RULES_CISCO_PARSER_H
#define WEIR_FORMATS_RULES_CISCO_PARSER_H

#include "formats/rules/cisco/config.h"

enum { MAX_GROUP_DEPTH = 64 };

/* A group as it stands for the source or the destination. */
struct group_use {
    struct region region;
    enum { GROUP_UNREAD, GROUP_OPEN, GROUP_READ } state;
};

/* What lasts while one list is expanded. Doubts are the numbers of notes. */
struct expansion {
    const struct cisco_acls *acls;
    struct loader *loader;
    bool ipv6;
    struct workspace persistent;
    struct group_use *groups; /* two for each section; made when first needed */
    unsigned depth;
};

/* The place in one line. */
struct parser {
    struct expansion *expansion;
    struct workspace *space;
    const struct config_line *line;
    const char *at;
    weir_error *error;
};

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

/* Reports that `word` is not `wanted`, with its place. */
void parser_explain(const struct parser *parser, struct span word, const char *wanted);
#define parser_expected(parser, word, wanted)                                                      \
    (parser_explain(parser, word, wanted), WEIR_ERROR_INPUT)

/* Notes that the `kind` called `name` is not modelled, and puts that doubt on `region`. */
weir_status parser_doubt(const struct parser *parser, const char *kind, struct span name,
                         struct region *region);

/* Each takes one part of a line, and gives the packets that it allows. */
enum mask_style { MASK_WILDCARD, MASK_EITHER };
weir_status parse_address(struct parser *parser, bool source, enum mask_style style,
                          struct region *region);

/* `*protocol` is the protocol's number, or NO_PROTOCOL if there is not just one. */
enum { NO_PROTOCOL = 256 };
weir_status parse_protocol(struct parser *parser, unsigned *protocol, struct region *region);

/* "eq 80 443", "range 1 1023". `names` may be NULL. */
bool at_comparison(const struct parser *parser);
weir_status parse_comparison(struct parser *parser, weir_field field, const struct keyword *names,
                             struct region *region);

/* A message's name, or a type and perhaps a code. */
bool at_icmp_message(const struct parser *parser);
weir_status parse_icmp_message(struct parser *parser, struct region *region);

/* Takes a group's name. */
weir_status parse_group(struct parser *parser, enum section_kind kind, bool source,
                        struct region *region);

struct acl_entry {
    const char *action;
    struct region region;
};

weir_status parse_entry(struct parser *parser, enum acl_style style, struct acl_entry *entry);

#endif
