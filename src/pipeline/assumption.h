/* What commands and files call each weir_assumption. */
#ifndef WEIR_PIPELINE_ASSUMPTION_H
#define WEIR_PIPELINE_ASSUMPTION_H

#include "base/bits.h"

/* By index; the assumption is 1 << index. NULL past the last. */
static inline const char *assumption_name(size_t index)
{
    static const char *const names[] = {"quiet", "undefined"};
    return index < COUNT_OF(names) ? names[index] : NULL;
}

#endif
