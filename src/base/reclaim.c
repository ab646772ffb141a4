#include "base/reclaim.h"

#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/bits.h"

#ifdef __SANITIZE_THREAD__
char reclaim_readers;
#endif

/* Shared with liburcu's thread. Whichever side drops its reference last frees it, so that
 * destroying a reclaimer need not wait. */
struct grace_period {
    struct rcu_head head;
    atomic_int references;
    size_t retired; /* how many objects had been when it began */
};

static void drop_reference(struct grace_period *grace)
{
    if (atomic_fetch_sub(&grace->references, 1) == 1)
        free(grace);
}

static void end_grace_period(struct rcu_head *head)
{
    struct grace_period *grace = CONTAINER_OF(head, struct grace_period, head);
#ifdef __SANITIZE_THREAD__
    __tsan_acquire(grace);
#endif
    drop_reference(grace);
}

/* Without memory for it, the objects wait for the next try. */
static void begin_grace_period(struct reclaimer *reclaimer)
{
    struct grace_period *grace = malloc(sizeof *grace);
    if (!grace)
        return;
    atomic_init(&grace->references, 2);
    grace->retired = reclaimer->retired;
    reclaimer->grace = grace;
#ifdef __SANITIZE_THREAD__
    __tsan_release(grace);
#endif
    urcu_bp_call_rcu(&grace->head, end_grace_period);
}

static void release_first(struct reclaimer *reclaimer, size_t count)
{
#ifdef __SANITIZE_THREAD__
    __tsan_acquire(&reclaim_readers);
#endif
    while (reclaimer->released < count) {
        struct retired *object = reclaimer->oldest;
        reclaimer->released++;
        reclaimer->oldest = object->next;
        prefetch(object->next);
        object->release(object, reclaimer->context);
    }
}

static void release_expired(struct reclaimer *reclaimer, size_t most)
{
    if (reclaimer->paused)
        return;
    if (reclaimer->grace && atomic_load(&reclaimer->grace->references) == 1) {
        reclaimer->expired = MAX(reclaimer->expired, reclaimer->grace->retired);
        drop_reference(reclaimer->grace);
        reclaimer->grace = NULL;
    }
    most += !reclaimer->grace && most < SIZE_MAX; /* a writer that has time catches up */
    if (!reclaimer->grace && reclaimer->expired < reclaimer->retired)
        begin_grace_period(reclaimer);
    release_first(reclaimer,
                  reclaimer->released + MIN(most, reclaimer->expired - reclaimer->released));
    reclaimer->retired_lately = 0;
}

void reclaim_expired(struct reclaimer *reclaimer)
{
    release_expired(reclaimer, SIZE_MAX);
}

void reclaim_some(struct reclaimer *reclaimer)
{
    if (reclaim_pending(reclaimer))
        release_expired(reclaimer, reclaimer->retired_lately);
}

void reclaim_first(struct reclaimer *reclaimer, size_t count)
{
    reclaimer->expired = MAX(reclaimer->expired, count);
    if (!reclaimer->paused)
        release_first(reclaimer, count);
    /* A grace period that has nothing left to cover would only hold up the next. */
    if (reclaimer->grace && reclaimer->grace->retired <= count) {
        drop_reference(reclaimer->grace);
        reclaimer->grace = NULL;
    }
}

bool reclaim_all(struct reclaimer *reclaimer)
{
    if (!reclaim_pending(reclaimer) || reclaim_is_reading())
        return false;
    reclaim_wait();
    reclaim_destroy(reclaimer);
    return true;
}

void reclaim_destroy(struct reclaimer *reclaimer)
{
    reclaimer->paused = false;
    reclaim_first(reclaimer, reclaimer->retired);
}
