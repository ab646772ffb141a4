/* What outlives a lint or a diff: its budget, and the keys, matches and lists of its findings. */
#ifndef WEIR_VERIFY_TABLE_ANSWER_H
#define WEIR_VERIFY_TABLE_ANSWER_H

#include <weir/rule_check.h>

#include "base/symbols.h"
#include "packet/schema.h"

/* It must not move once it is started. */
struct answer {
    struct memory memory;
    struct pool pool;
    struct symbols kept;
    weir_schema schema;
};

void answer_init(struct answer *answer, const weir_rule_check_options *options);
void answer_destroy(struct answer *answer);

/* A copy that lasts as long as the answer, or NULL if memory runs out. */
const void *answer_keep(struct answer *answer, const void *bytes, size_t size);
const weir_match *answer_keep_match(struct answer *answer, const weir_match *match);

/* Equal matches get equal numbers, in scope 0. NO_ID if memory runs out. */
uint32_t number_match(struct symbols *symbols, const weir_match *match);

#endif
