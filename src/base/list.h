/* An array that grows, on a memory budget. */
#ifndef WEIR_BASE_LIST_H
#define WEIR_BASE_LIST_H

#include "base/memory.h"

/* All zeros is empty. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses) */                                      \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
    }

/* Appends the item that follows `list`. False if memory runs out. */
#define LIST_ADD(memory, list, ...)                                                                \
    (((list).count < (list).capacity || memory_reserve(memory, &(list).items, &(list).capacity,    \
                                                       (list).count + 1, sizeof *(list).items)) && \
     ((list).items[(list).count++] = (__VA_ARGS__), true))

#define LIST_FREE(memory, list)                                                                    \
    memory_free(memory, (list).items, (list).capacity * sizeof *(list).items)

#endif
