/* reclaim_read_begin() and reclaim_read_end() for a section of a few nanoseconds.
 *
 * liburcu's read lock looks up the thread's record four times, and in a shared library each time is
 * a call. This looks once. The record and its counter are part of liburcu's binary interface, since
 * programs may inline its lock. */
#ifndef WEIR_BASE_RECLAIM_INLINE_H
#define WEIR_BASE_RECLAIM_INLINE_H

#include "base/bits.h"
#include "base/reclaim.h"

#include <urcu/static/urcu-bp.h>

/* Returns the thread's counter. Returns NULL, and begins nothing, in all but the usual case: the
 * thread has read before, it is in no section now, and the kernel lets the writer do the fencing.
 */
ALWAYS_INLINE unsigned long *reclaim_try_read_begin(void)
{
    /* Not through the struct: liburcu does not align its records as their type says. */
    _Static_assert(offsetof(struct urcu_bp_reader, ctr) == 0, "the counter starts the record");
    unsigned long *counter = (void *)URCU_TLS(urcu_bp_reader);
    if (UNLIKELY(!counter || *counter & URCU_BP_GP_CTR_NEST_MASK || !urcu_bp_has_sys_membarrier))
        return NULL;
    __atomic_store_n(counter, __atomic_load_n(&urcu_bp_gp.ctr, __ATOMIC_RELAXED), __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return counter;
}

ALWAYS_INLINE void
reclaim_tried_read_end(unsigned long *counter) /* NOLINT(readability-non-const-parameter) */
{
#ifdef __SANITIZE_THREAD__
    __tsan_release(&reclaim_readers);
#endif
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(counter, 0, __ATOMIC_RELAXED);
}

#endif
