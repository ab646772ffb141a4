#include "proxy/proxy.h"

#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>

#include "proxy/state/state.h"
#include "proxy/switch/resync.h"

enum { LONGEST_TICK_MS = 50 };

/* Every event leads here, so that the parts run in one order and never inside each other. */
static void take_turn(uv_idle_t *turn)
{
    struct proxy *proxy = turn->data;
    uv_idle_stop(turn);
    switches_receive(proxy);
    resync_conclude(proxy);
    batch_advance(proxy);
    timeouts_expire(proxy);
    clients_serve(proxy);
    batch_commit(proxy);
    relay_fence(proxy);
    if (proxy->stopping)
        return;
    switches_flush(proxy);
    clients_flush(proxy);
}

void proxy_wake(struct proxy *proxy)
{
    if (!proxy->stopping)
        uv_idle_start(&proxy->turn, take_turn);
}

static void wake_transport(struct transport *transport)
{
    proxy_wake(CONTAINER_OF(transport, struct proxy, transport));
}

static void on_tick(uv_timer_t *tick)
{
    proxy_wake(tick->data);
}

static void stop(struct proxy *proxy)
{
    proxy->stopping = true;
    uv_stop(&proxy->transport.loop);
}

static void on_signal(uv_signal_t *handle, int number)
{
    (void)number;
    stop(handle->data);
}

void proxy_log(struct proxy *proxy, const char *format, ...)
{
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    proxy->options->log(line);
}

void proxy_fail(struct proxy *proxy, weir_status status, const char *format, ...)
{
    if (proxy->stopping)
        return;
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    proxy->status = error_set(proxy->error, status, "%s", line);
    stop(proxy);
}

static void start_clock(struct proxy *proxy)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uv_update_time(&proxy->transport.loop);
    proxy->started_ms = (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
    proxy->clock_offset_ms = proxy->started_ms - uv_now(&proxy->transport.loop);
}

static void open_handles(struct proxy *proxy)
{
    static const int numbers[] = {SIGINT, SIGTERM};
    uv_loop_t *loop = &proxy->transport.loop;
    uv_idle_init(loop, &proxy->turn);
    uv_timer_init(loop, &proxy->tick);
    proxy->turn.data = proxy;
    proxy->tick.data = proxy;
    uint64_t tick_ms = MIN(milliseconds(proxy->options->poll_interval), LONGEST_TICK_MS);
    uv_timer_start(&proxy->tick, on_tick, 0, MAX(tick_ms, 1));
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        uv_signal_init(loop, &proxy->signals[i]);
        proxy->signals[i].data = proxy;
        uv_signal_start(&proxy->signals[i], on_signal, numbers[i]);
    }
}

static weir_status serve(struct proxy *proxy, weir_error *error)
{
    TRY(switches_init(proxy, error));
    TRY(clients_init(proxy, error));
    for (size_t i = 0; i < proxy->options->listener_count; i++) {
        proxy->listeners[i].accepted = clients_accept;
        TRY(listener_open(&proxy->listeners[i], &proxy->transport, proxy->options->listeners[i],
                          error));
    }
    uv_run(&proxy->transport.loop, UV_RUN_DEFAULT);
    return proxy->status;
}

/* The switches keep what they hold, so traffic goes on. */
static void shut_down(struct proxy *proxy)
{
    proxy->stopping = true;
    for (size_t i = 0; i < proxy->options->listener_count; i++)
        listener_close(&proxy->listeners[i]);
    clients_close(proxy);
    switches_close(proxy);
    uv_close((uv_handle_t *)&proxy->turn, NULL);
    uv_close((uv_handle_t *)&proxy->tick, NULL);
    for (size_t i = 0; i < COUNT_OF(proxy->signals); i++)
        uv_close((uv_handle_t *)&proxy->signals[i], NULL);
    transport_destroy(&proxy->transport); /* also waits for the planner */

    weir_cache_destroy(proxy->planning.planner);
    mover_destroy(&proxy->mover);
    batch_destroy(proxy);
    rules_destroy(&proxy->rules);
    groups_destroy(&proxy->groups);
    buffer_destroy(&proxy->match);
    buffer_destroy(&proxy->scratch);
}

weir_status proxy_run(const struct proxy_options *options, weir_error *error)
{
    struct proxy *proxy = calloc(1, sizeof *proxy);
    if (!proxy)
        return error_no_memory(error);
    size_t switch_count = 1 + options->software_count;
    proxy->options = options;
    proxy->error = error;
    proxy->memory.limit = options->memory_limit;
    proxy->rules = (struct rules){.memory = &proxy->memory, .replica_count = (uint8_t)switch_count};
    proxy->groups = (struct groups){.memory = &proxy->memory, .switch_count = switch_count};
    proxy->mover.limit = options->capacity;
    proxy->transport.tls_files = &options->tls;
    proxy->transport.wake = wake_transport;
    weir_status status = transport_init(&proxy->transport, error);
    if (status == WEIR_OK) {
        start_clock(proxy);
        open_handles(proxy);
        status = serve(proxy, error);
        shut_down(proxy);
    }
    free(proxy);
    return status;
}
