/* The memory and the effort that go into expanding a firewall's rules. Running out of either is
 * remembered, and from then on every result is empty; so a caller checks once, after many steps. */
#ifndef WEIR_FORMATS_RULES_FILTER_WORKSPACE_H
#define WEIR_FORMATS_RULES_FILTER_WORKSPACE_H

#include "base/arena.h"
#include "formats/syntax/scan.h"

enum {
    MAX_RULE_MATCHES = 1 << 20, /* that one rule expands to */
    MAX_LIST_MATCHES = 1 << 22, /* that a whole list or chain does */
    MAX_EXPANSION_STEPS = 1 << 27,
    MAX_EXPANSION_MEBIBYTES = 2048,
};

enum workspace_failure { NO_FAILURE, OUT_OF_MEMORY, OUT_OF_STEPS, RULE_TOO_LARGE, LIST_TOO_LARGE };

struct workspace {
    struct memory memory;
    struct arena arena;
    uint64_t steps;
    enum workspace_failure failure;
};

static inline struct workspace workspace_start(void)
{
    return (struct workspace){.memory.limit = (size_t)MAX_EXPANSION_MEBIBYTES << 20};
}

/* Frees what was allocated, but does not forget the steps or a failure. */
void workspace_reset(struct workspace *space);
void workspace_destroy(struct workspace *space);

/* Always false. */
bool workspace_fail(struct workspace *space, enum workspace_failure failure);

/* False if the workspace has run out. */
bool workspace_spend(struct workspace *space, uint64_t steps);

/* Each is NULL if the workspace has run out. Memory is zeroed. */
void *workspace_alloc(struct workspace *space, size_t size);
char *workspace_text(struct workspace *space, struct span text);

/* Makes room in `*array` for one item more than `count`. */
bool workspace_grow(struct workspace *space, void *array, size_t count, size_t *capacity,
                    size_t item_size);

/* Names what ran out, if anything did. */
weir_status workspace_check(const struct workspace *space, weir_error *error);

#endif
