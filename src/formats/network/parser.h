/* What the readers of a `.net` file's statements share. Errors get their column here. */
#ifndef WEIR_FORMATS_NETWORK_PARSER_H
#define WEIR_FORMATS_NETWORK_PARSER_H

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"
#include "network/match_list.h"
#include "network/network.h"

/* The first line to name a node or an ACL, which may come before the one that defines it. */
struct mention {
    uint64_t line;
    uint32_t column;
    bool defined;
};

struct mentions {
    struct mention *items;
    size_t capacity;
};

struct parser {
    weir_network *network;
    struct model *model;
    const char *text; /* the line, from which errors count their column */
    const char *next;
    uint32_t node; /* whose section this is, or NO_ID */

    /* Only in a file. */
    struct text_reader *reader;
    uint32_t file_note;
    struct mentions nodes;
    struct mentions acls;
    struct device_file *open_file;  /* the one that a `|` line would add to, or NULL */
    const char *source;             /* what the last `source` line said, or NULL */
    uint32_t open_acl;              /* the one whose last line `or` would add to, or NO_ID */
    struct match_list alternatives; /* that line's matches, once it has more than one */
};

/* Reads what follows a statement's first word. */
typedef weir_status statement_parser(struct parser *parser, weir_error *error);

static inline struct name name_in(struct span span)
{
    return (struct name){span.start, span_length(span)};
}

/* Passes on the status of a call that was about `word`. */
weir_status parser_locate(const struct parser *parser, struct span word, weir_status status,
                          weir_error *error);
weir_status parser_mention(struct parser *parser, struct mentions *mentions, uint32_t id,
                           struct span word, weir_error *error);
weir_status parser_resolve_node(struct parser *parser, struct span word, uint32_t *node,
                                weir_error *error);

/* `word` lies in the line `text`. */
weir_status scan_route_prefix(const char *text, struct span word, struct rib_prefix *prefix,
                              weir_error *error);

/* Each takes the next word. `what` is as in "the port". */
weir_status parser_take_word(struct parser *parser, const char *what, struct span *word,
                             weir_error *error);
weir_status parser_take_node(struct parser *parser, uint32_t *node, weir_error *error);
weir_status parser_take_port(struct parser *parser, uint32_t *port, weir_error *error);
weir_status parser_take_acl(struct parser *parser, uint32_t *acl, weir_error *error);
weir_status parser_take_table(struct parser *parser, uint32_t *table, weir_error *error);

/* Each takes the rest of the line. */
weir_status parser_take_hops(struct parser *parser, uint32_t *hop_set, weir_error *error);
weir_status parser_take_match(struct parser *parser, weir_match *match, weir_error *error);
weir_status parser_expect_end(struct parser *parser, weir_error *error);

/* Both cut `@ LINE "TEXT" ["DOUBT"]` off the line, so they come first. Without one, the origin is
 * the line itself. */
weir_status parser_take_origin(struct parser *parser, weir_origin *origin, weir_error *error);
weir_status parser_keep_origin(struct parser *parser, struct origin *origin, weir_error *error);

#endif
