#ifndef WEIR_BASE_PROGRESS_H
#define WEIR_BASE_PROGRESS_H

#include <weir/runtime.h>

/* Tells the caller's display, if there is one. `total` is 0 when unknown. */
static inline void progress_tell(weir_progress progress, const char *stage, uint64_t done,
                                 uint64_t total)
{
    if (progress.report)
        progress.report(progress.context, stage, done, total);
}

#endif
