/* Builds a match from the items of a line, so that a caller can take some items for itself. */
#ifndef WEIR_FORMATS_SYNTAX_MATCH_PARSE_H
#define WEIR_FORMATS_SYNTAX_MATCH_PARSE_H

#include "formats/syntax/syntax.h"

/* "name" or "name=value". Commas and blanks part the items. */
struct item {
    struct span name;
    struct span value;
    bool has_value;
};

/* Takes the next item; false at the end of the text. */
bool item_next(const char **text, struct item *item);

struct match_parser {
    const char *text; /* columns count from here */
    const weir_schema *schema;
    weir_match *match;
    bool one_packet;

    /* Each points at the item that an error should name, or is NULL. */
    const char *stated_by[FIELD_ID_COUNT]; /* speaks of the field, if only with `*` */
    const char *needed_by[NEED_COUNT];
    const char *portless; /* rules out ports */
};

/* Clears `match`. `schema` may be NULL. */
void match_parser_start(struct match_parser *parser, const char *text, const weir_schema *schema,
                        weir_match *match);
weir_status match_parser_add(struct match_parser *parser, const struct item *item,
                             weir_error *error);

/* Adds what the fields imply, and refuses what they contradict. */
weir_status match_parser_finish(struct match_parser *parser, weir_error *error);

#endif
