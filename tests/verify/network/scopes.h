/* Random scopes for questions about a world. */
#ifndef WEIR_TESTS_VERIFY_NETWORK_SCOPES_H
#define WEIR_TESTS_VERIFY_NETWORK_SCOPES_H

#include "verify/network/question.h"
#include "verify/network/world.h"

struct spot {
    int node, port;
};

struct world_scope {
    int from_count;
    struct spot from[2];
    struct pattern
        patterns[2]; /* wanted, and excepted; a family of NONE means that there is none */

    /* The same for the library. Free it with world_scope_free(). */
    weir_scope scope;
    char names[2][8];
    const char *name_list[2];
    weir_match *matches[2];
};

/* It must not move afterwards. */
void world_scope_create(struct world_scope *scope, struct random *random);
void world_scope_free(struct world_scope *scope);
bool world_scope_holds(const struct world_scope *scope, struct world_packet packet);

/* Checks that the matches hold `key` just if it is `inside`; if they are `cut`, only then. */
void assert_matches_agree(const weir_match *const *matches, size_t count, bool cut,
                          const weir_schema *schema, const void *key, bool inside);

/* Costs that make a question go class by class, by families, or by families on a budget so small
 * that it often has to start over. */
enum way { BY_CLASS, BY_FAMILY, BY_FAMILY_AT_FIRST, WAYS };

static inline struct family_costs costs_for(enum way way)
{
    return way == BY_CLASS ? (struct family_costs){.time = 1 << 20}
                           : (struct family_costs){.nodes = way == BY_FAMILY ? 1 << 20 : 8};
}

#endif
