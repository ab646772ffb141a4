/* Numbers actions, so that those which do the same have the same number. */
#ifndef WEIR_VERIFY_TABLE_ACTIONS_H
#define WEIR_VERIFY_TABLE_ACTIONS_H

#include <weir/rule_check.h>

#include "base/symbols.h"

struct action_numbers {
    struct symbols symbols; /* the payload leads to an equal action, by its number plus one */
    uint32_t miss;
    uint32_t drop;
};

/* False if memory runs out. Either way, destroy the symbols. */
bool action_numbers_init(struct action_numbers *numbers, struct pool *pool,
                         const weir_rule_check_options *options);

/* `match` numbers the rule's match. NO_ID if memory runs out. */
uint32_t action_number(struct action_numbers *numbers, const weir_rule *rule, uint32_t match);

#endif
