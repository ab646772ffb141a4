/* The public calls that the table workloads make. They go through pointers, so that one program can
 * load two builds of the library and give them turns. */
#ifndef WEIR_MEASURE_LIBRARY_H
#define WEIR_MEASURE_LIBRARY_H

#include <weir/table.h>

#define LIBRARY_CALLS(EACH)                                                                        \
    EACH(match_create)                                                                             \
    EACH(match_destroy)                                                                            \
    EACH(match_clear)                                                                              \
    EACH(match_mask)                                                                               \
    EACH(match_range)                                                                              \
    EACH(rules_create)                                                                             \
    EACH(rules_destroy)                                                                            \
    EACH(rules_append)                                                                             \
    EACH(rules_count)                                                                              \
    EACH(rules_at)                                                                                 \
    EACH(schema_create)                                                                            \
    EACH(schema_destroy)                                                                           \
    EACH(schema_add)                                                                               \
    EACH(table_create)                                                                             \
    EACH(table_destroy)                                                                            \
    EACH(table_lookup)                                                                             \
    EACH(table_classify)                                                                           \
    EACH(table_commit)                                                                             \
    EACH(table_add)                                                                                \
    EACH(table_delete)

struct library {
#define DECLARE(name) __typeof__(weir_##name) *name; /* NOLINT(bugprone-macro-parentheses) */
    LIBRARY_CALLS(DECLARE)
#undef DECLARE
};

/* The build that this program was linked with. */
extern const struct library own_library;

#endif
