#include "cli/common/ordered_pool.h"

#include <string.h>

#include "base/error.h"

/* Called with the lock, which it lets go of meanwhile. */
static void work_on_next(struct ordered_pool *pool)
{
    size_t slot = pool->started++ % pool->slots;
    pthread_mutex_unlock(&pool->lock);
    pool->work(pool->context, slot);
    pthread_mutex_lock(&pool->lock);
    pool->done[slot] = true;
    pthread_cond_signal(&pool->has_result);
}

static void *help(void *argument)
{
    struct ordered_pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        if (pool->started < pool->submitted)
            work_on_next(pool);
        else
            pthread_cond_wait(&pool->has_job, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

weir_status ordered_pool_start(struct ordered_pool *pool, size_t threads, weir_error *error)
{
    pool->slots = threads > 1 ? 2 * threads : 1;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->has_job, NULL);
    pthread_cond_init(&pool->has_result, NULL);
    for (; pool->helper_count + 1 < threads; pool->helper_count++) {
        int cause = pthread_create(&pool->helpers[pool->helper_count], NULL, help, pool);
        if (cause)
            return error_set(error, WEIR_ERROR_LIMIT, "cannot start a thread: %s", strerror(cause));
    }
    return WEIR_OK;
}

void ordered_pool_stop(struct ordered_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->has_job);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->helper_count; i++)
        pthread_join(pool->helpers[i], NULL);
    pthread_cond_destroy(&pool->has_result);
    pthread_cond_destroy(&pool->has_job);
    pthread_mutex_destroy(&pool->lock);
}

static void finish_oldest(struct ordered_pool *pool)
{
    size_t slot = pool->finished++ % pool->slots;
    pthread_mutex_lock(&pool->lock);
    while (!pool->done[slot]) {
        if (pool->started < pool->submitted)
            work_on_next(pool);
        else
            pthread_cond_wait(&pool->has_result, &pool->lock);
    }
    pool->done[slot] = false;
    pthread_mutex_unlock(&pool->lock);
    pool->finish(pool->context, slot);
}

size_t ordered_pool_claim(struct ordered_pool *pool)
{
    if (pool->submitted - pool->finished == pool->slots)
        finish_oldest(pool);
    return pool->submitted % pool->slots;
}

void ordered_pool_submit(struct ordered_pool *pool, bool drain)
{
    pthread_mutex_lock(&pool->lock);
    pool->submitted++;
    if (!drain)
        pthread_cond_signal(&pool->has_job);
    pthread_mutex_unlock(&pool->lock);
    while (drain && pool->finished < pool->submitted)
        finish_oldest(pool);
}
