/* Deferred freeing for structures that are read without locks, on liburcu.
 *
 * Readers bracket their work with reclaim_read_begin() and reclaim_read_end(). The one writer
 * unlinks an object, retires it, and calls reclaim_some() after each change. Objects are released
 * on the writer's thread, so its allocators need no lock, and the writer never waits for readers.
 */
#ifndef WEIR_BASE_RECLAIM_H
#define WEIR_BASE_RECLAIM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <urcu/urcu-bp.h>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
extern char reclaim_readers;
#endif

/* Part of the object, where readers do not look. */
struct retired {
    struct retired *next;
    void (*release)(struct retired *object, void *context);
};

/* To start one, set `context` and leave the rest zero. Objects are released in the order in which
 * they were retired, and the three counts only grow. */
struct reclaimer {
    void *context;
    struct retired *oldest;
    struct retired *newest;
    struct grace_period *grace; /* NULL unless one is running */
    size_t retired;
    size_t expired; /* out of every reader's reach */
    size_t released;
    uint32_t retired_lately;
    bool paused; /* set by the writer while it still needs retired objects itself */
};

static inline void reclaim_read_begin(void)
{
    urcu_bp_read_lock();
}

static inline void reclaim_read_end(void)
{
#ifdef __SANITIZE_THREAD__
    /* ThreadSanitizer cannot see the ordering that liburcu provides. */
    __tsan_release(&reclaim_readers);
#endif
    urcu_bp_read_unlock();
}

/* Whether this thread is in a read section. If so, waiting for the readers would never end. */
static inline bool reclaim_is_reading(void)
{
    return urcu_bp_read_ongoing();
}

/* Returns once every read section that is running now has ended. */
static inline void reclaim_wait(void)
{
    urcu_bp_synchronize_rcu();
#ifdef __SANITIZE_THREAD__
    __tsan_acquire(&reclaim_readers);
#endif
}

static inline bool reclaim_pending(const struct reclaimer *reclaimer)
{
    return reclaimer->oldest != NULL;
}

static inline void reclaim_retire(struct reclaimer *reclaimer, struct retired *object,
                                  void (*release)(struct retired *object, void *context))
{
    *object = (struct retired){.release = release};
    *(reclaimer->oldest ? &reclaimer->newest->next : &reclaimer->oldest) = object;
    reclaimer->newest = object;
    reclaimer->retired++;
    reclaimer->retired_lately++;
}

/* Releases every object that has expired, and never waits. */
void reclaim_expired(struct reclaimer *reclaimer);

/* The same for about as many as were retired since the last call. So no change pays for many, and a
 * busy writer reuses each object while it is still in the cache from being freed. */
void reclaim_some(struct reclaimer *reclaimer);

/* After reclaim_wait(): releases the objects that `retired` counted before it. */
void reclaim_first(struct reclaimer *reclaimer, size_t count);

/* Waits for the readers, then releases everything. False if there was nothing, or if this thread is
 * one of the readers. */
bool reclaim_all(struct reclaimer *reclaimer);

/* Releases everything at once: no reader may be left. */
void reclaim_destroy(struct reclaimer *reclaimer);

#endif
