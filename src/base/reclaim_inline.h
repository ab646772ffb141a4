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

/* Returns the thread's record. Returns NULL, and begins nothing, in all but the usual case: the
 * thread has read before, it is in no section now, and the kernel lets the writer do the fencing.
 */
ALWAYS_INLINE struct urcu_bp_reader *reclaim_try_read_begin(void)
{
    struct urcu_bp_reader *reader = URCU_TLS(urcu_bp_reader);
    if (UNLIKELY(!reader || reader->ctr & URCU_BP_GP_CTR_NEST_MASK || !urcu_bp_has_sys_membarrier))
        return NULL;
    __atomic_store_n(&reader->ctr, __atomic_load_n(&urcu_bp_gp.ctr, __ATOMIC_RELAXED),
                     __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return reader;
}

ALWAYS_INLINE void reclaim_tried_read_end(struct urcu_bp_reader *reader)
{
#ifdef __SANITIZE_THREAD__
    __tsan_release(&reclaim_readers);
#endif
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(&reader->ctr, 0, __ATOMIC_RELAXED);
}

#endif
