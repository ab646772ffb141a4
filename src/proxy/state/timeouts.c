#include "proxy/state/timeouts.h"

#include "proxy/state/state.h"

/* Each check reads the whole table. */
enum { LEAST_GAP_MS = 50 };

static uint64_t hard_deadline(const struct rule *rule)
{
    return rule->created_ms + rule->hard_timeout * (uint64_t)1000;
}

void timeouts_note(struct proxy *proxy, const struct rule *rule)
{
    struct timeouts *timeouts = &proxy->timeouts;
    timeouts->any_idle |= rule->idle_timeout != 0;
    if (!rule->hard_timeout)
        return;
    uint64_t deadline = MAX(hard_deadline(rule), proxy_now_ms(proxy) + LEAST_GAP_MS);
    if (!timeouts->next_hard_ms || deadline < timeouts->next_hard_ms)
        timeouts->next_hard_ms = deadline;
}

/* Only a poll can show that a rule has had no packet, and only up to when it started. */
static bool is_idle(const struct proxy *proxy, const struct rule *rule)
{
    return rule->idle_timeout && proxy->batch.polled &&
           rule->active_ms + rule->idle_timeout * (uint64_t)1000 < proxy->counters.poll_started_ms;
}

void timeouts_expire(struct proxy *proxy)
{
    struct timeouts *timeouts = &proxy->timeouts;
    uint64_t now = proxy_now_ms(proxy);
    bool due = (timeouts->next_hard_ms && now > timeouts->next_hard_ms) ||
               (timeouts->any_idle && proxy->batch.polled);
    if (due && !proxy->batch.count && batch_takes_changes(proxy)) {
        batch_begin_request(proxy, NULL, (struct span){0});
        *timeouts = (struct timeouts){0};
        for (struct rule *rule = proxy->rules.first, *next; rule; rule = next) {
            next = rule->next;
            bool hard = rule->hard_timeout && now > hard_deadline(rule);
            uint8_t reason = hard ? OFPRR_HARD_TIMEOUT : OFPRR_IDLE_TIMEOUT;
            if (!(hard || is_idle(proxy, rule)) || !batch_change_rule(proxy, rule, NULL, reason))
                timeouts_note(proxy, rule);
        }
    }
    proxy->batch.polled = false;
}
