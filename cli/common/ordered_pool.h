/* Threads that work on jobs in any order, while the caller takes the jobs back in order.
 * Job number N lives in slot N % `slots` of an array that the caller owns. */
#ifndef WEIR_CLI_COMMON_ORDERED_POOL_H
#define WEIR_CLI_COMMON_ORDERED_POOL_H

#include <pthread.h>
#include <weir/status.h>

enum { POOL_MAX_THREADS = 64, POOL_MAX_SLOTS = 2 * POOL_MAX_THREADS };

struct ordered_pool {
    /* The caller sets these, and zeroes the rest. */
    void (*work)(void *context, size_t slot);   /* on any thread */
    void (*finish)(void *context, size_t slot); /* on the caller's, in order */
    void *context;

    size_t slots;
    uint64_t submitted;
    uint64_t started;
    uint64_t finished;
    bool done[POOL_MAX_SLOTS];
    bool stopping;
    pthread_mutex_t lock;
    pthread_cond_t has_job;
    pthread_cond_t has_result;
    pthread_t helpers[POOL_MAX_THREADS];
    size_t helper_count;
};

/* `threads` counts the caller's, which works too rather than wait. Stop it even on failure. */
weir_status ordered_pool_start(struct ordered_pool *pool, size_t threads, weir_error *error);
void ordered_pool_stop(struct ordered_pool *pool);

/* Returns the slot to fill next, finishing the job that is still in it. */
size_t ordered_pool_claim(struct ordered_pool *pool);

/* Submits the slot that was claimed. With `drain`, every job is finished on return. */
void ordered_pool_submit(struct ordered_pool *pool, bool drain);

#endif
