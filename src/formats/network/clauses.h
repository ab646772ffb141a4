/* Lines made of a keyword and its words, then another: `from a b to c match tcp,tp_dst=22`. */
#ifndef WEIR_FORMATS_NETWORK_CLAUSES_H
#define WEIR_FORMATS_NETWORK_CLAUSES_H

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"

/* The index of `word` among `keywords`, which end in a NULL; -1 if it is none of them. */
int clause_keyword(struct span word, const char *const *keywords);

/* Takes the words up to the next keyword or the end. With `named`, the first word is taken whatever
 * it is, so that a node may be called `to`. */
struct span clause_take(const char **text, const char *const *keywords, bool named);

typedef weir_status line_handler(void *context, struct text_reader *reader, weir_error *error);

/* Hands over each line of `source`, and gives its errors their place. */
weir_status clause_lines(struct source source, line_handler *handle, void *context,
                         weir_error *error);

/* A copy of `span` that lasts as long as the arena, or NULL. */
struct arena;
const char *clause_text(struct arena *arena, struct span span);

/* Makes an error about `span`, a part of `line`, one of input. A column in it counts from there. */
weir_status clause_locate(const char *line, struct span span, weir_status status,
                          weir_error *error);

#endif
