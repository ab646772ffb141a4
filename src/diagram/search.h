/* Whether several sets have a member in common, without making their intersection. */
#ifndef WEIR_DIAGRAM_SEARCH_H
#define WEIR_DIAGRAM_SEARCH_H

#include "diagram/diagram.h"

enum { SEARCHED_SETS = 4 };

enum search_result { SETS_DISJOINT, SETS_MEET, SEARCH_GAVE_UP };

/* It remembers what it has found to be disjoint, so the store must collect no garbage while it is
 * in use. To start one, set `store` and leave the rest zero. */
struct set_search {
    struct diagram_store *store;
    struct searched_sets *disjoint;
    /* If not 0, a search gives up once this many of its first sets are the only ones that vary. */
    unsigned background;
    size_t steps_left;
};

struct searched_sets {
    diagram sets[SEARCHED_SETS]; /* DIAGRAM_ALL where there are fewer */
};

/* It gives up after so many steps, or if it has no memory. */
enum search_result set_search_run(struct set_search *search, struct searched_sets sets,
                                  size_t steps);
void set_search_destroy(struct set_search *search);

#endif
