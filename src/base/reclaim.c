#include "base/reclaim.h"

#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/bits.h"

/* Shared with liburcu's thread. Whichever side drops its reference last frees it, so that
 * destroying a reclaimer need not wait. */
struct grace_period {
    struct rcu_head head;
    atomic_int references;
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
    reclaimer->grace = grace;
    reclaimer->expiring = reclaimer->waiting;
    reclaimer->waiting = NULL;
#ifdef __SANITIZE_THREAD__
    __tsan_release(grace);
#endif
    urcu_bp_call_rcu(&grace->head, end_grace_period);
}

static void release(struct reclaimer *reclaimer, struct retired **list, size_t most)
{
#ifdef __SANITIZE_THREAD__
    __tsan_acquire(reclaimer);
#endif
    for (; *list && most > 0; most--) {
        struct retired *object = *list;
        *list = object->next;
        if (*list) {
            prefetch(*list);
            prefetch((char *)*list + CACHE_LINE - 1);
        }
        object->release(object, reclaimer->context);
    }
}

void reclaim_some(struct reclaimer *reclaimer)
{
    if (reclaimer->paused)
        return;
    if (reclaimer->grace && !reclaimer->expired &&
        atomic_load(&reclaimer->grace->references) == 1) {
        drop_reference(reclaimer->grace);
        reclaimer->grace = NULL;
        reclaimer->expired = reclaimer->expiring;
        reclaimer->expiring = NULL;
    }
    if (!reclaimer->grace && reclaimer->waiting)
        begin_grace_period(reclaimer);
    release(reclaimer, &reclaimer->expired, reclaimer->retired_lately + 1);
    reclaimer->retired_lately = 0;
}

bool reclaim_all(struct reclaimer *reclaimer)
{
    if (!reclaimer->waiting && !reclaimer->expiring && !reclaimer->expired)
        return false;
    urcu_bp_synchronize_rcu();
    reclaim_destroy(reclaimer);
    return true;
}

void reclaim_destroy(struct reclaimer *reclaimer)
{
    release(reclaimer, &reclaimer->expired, SIZE_MAX);
    release(reclaimer, &reclaimer->expiring, SIZE_MAX);
    release(reclaimer, &reclaimer->waiting, SIZE_MAX);
    if (reclaimer->grace)
        drop_reference(reclaimer->grace);
    *reclaimer = (struct reclaimer){.context = reclaimer->context};
}
