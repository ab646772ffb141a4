#include "proxy/state/counters.h"

#include <math.h>

#include "proxy/state/state.h"
#include "proxy/switch/software.h"

enum {
    LONGEST_WAIT_MS = 3000,
    /* Changes wait while a large table is polled and planned; this leaves them most of the time. */
    REST_PER_POLL = 4,
    LONGEST_REST_MS = 10000,
};

static const double negligible_weight = 0.05;

/* What a switch reports, as the one switch would have counted it. */
static struct of_counts untagged(struct of_counts counts, bool tagged)
{
    /* All ones says that the switch does not count this. */
    counts.packets = counts.packets == UINT64_MAX ? 0 : counts.packets;
    counts.bytes = counts.bytes == UINT64_MAX ? 0 : counts.bytes;
    if (tagged)
        counts.bytes -= MIN(counts.bytes, TAG_SIZE * counts.packets);
    return counts;
}

void counters_retire(struct rule *rule, size_t switch_index)
{
    struct of_counts *counts = &rule->replicas[switch_index].counts;
    rule->retired.packets += counts->packets;
    rule->retired.bytes += counts->bytes;
    *counts = (struct of_counts){0};
}

void counters_observe(struct real_switch *real, struct rule *rule, struct of_counts counts)
{
    struct proxy *proxy = real->proxy;
    struct replica *replica = &rule->replicas[real->index];
    counts = untagged(counts, real->link);
    if (counts.packets < replica->counts.packets)
        counters_retire(rule, real->index); /* someone reset it */
    uint64_t fresh = counts.packets - replica->counts.packets;
    replica->counts = counts;
    if (!fresh)
        return;
    rule->weight += (double)fresh;
    rule->active_ms = proxy_now_ms(proxy);
    proxy->counters.any_weight = true;
    proxy->planning.traffic_changed = true;
    if (!real->link && proxy->ready) {
        proxy->counters.hits += fresh;
        real->packets += fresh;
    }
}

static void request_rule_counts(struct real_switch *real)
{
    switch_request_flows(real, XID_POLL, real->link ? SOFTWARE_RULES : HARDWARE_CACHE,
                         cookie_of(COOKIE_RULE, 0), COOKIE_KIND_MASK);
}

void counters_request(struct proxy *proxy, bool with_groups)
{
    FOR_EACH_SWITCH (each, proxy) {
        if (each->state != SWITCH_UP)
            continue;
        if (each->link)
            switch_request(each, XID_POLL, OFPMP_TABLE);
        else if (proxy->mover.cached_rules)
            request_rule_counts(each);
        if (with_groups) {
            struct buffer *to = switch_output(each);
            size_t start = to->size;
            switch_request(each, XID_POLL, OFPMP_GROUP);
            put_u32(to, OFPG_ALL);
            put_zeros(to, 4);
            end_structure(to, start);
        }
    }
}

bool counters_find_table(struct span list, struct of_table_stats *stats)
{
    struct of_table_stats each;
    while (of_take_table_stats(&list, &each))
        if (each.table == SOFTWARE_RULES) {
            *stats = each;
            return true;
        }
    return false;
}

/* How much a counter has grown, if it may have started again. */
static uint64_t growth(uint64_t before, uint64_t now)
{
    return now < before ? now : now - before;
}

/* The table's own counts are cheap to get, and tell whether its rules' are worth asking for. */
static void on_table_stats(struct real_switch *software, struct span list)
{
    struct counters *counters = &software->proxy->counters;
    struct of_table_stats before = software->table;
    counters_find_table(list, &software->table);
    uint64_t lookups = growth(before.lookups, software->table.lookups);
    software->packets += lookups;
    counters->misses += lookups;
    counters->software_matches += growth(before.matches, software->table.matches);
    if (before.matches != software->table.matches)
        request_rule_counts(software);
}

static void on_flow_stats(struct real_switch *real, struct span list)
{
    struct of_flow flow;
    while (of_take_flow_stats(&list, &flow)) {
        struct rule *rule = rules_find_cookie(&real->proxy->rules, flow.cookie);
        if (rule)
            counters_observe(real, rule, flow.counts);
    }
}

static void on_group_stats(struct real_switch *real, struct span list)
{
    struct of_group_stats stats;
    while (of_take_group_stats(&list, &stats)) {
        struct group *group = groups_find(&real->proxy->groups, stats.id);
        if (!group)
            continue;
        size_t width = 1 + group->bucket_count;
        struct of_counts *last = &group->counts[(1 + real->index) * width];
        /* Open vSwitch measures a packet anew when it hashes it, and by then our tag is off. */
        bool tagged = real->link && group->type != OFPGT_SELECT;
        for (size_t i = 0; i < width; i++) {
            struct of_counts now =
                untagged(i ? of_take_counts(&stats.bucket_counts) : stats.counts, tagged);
            group->counts[i].packets += growth(last[i].packets, now.packets);
            group->counts[i].bytes += growth(last[i].bytes, now.bytes);
            last[i] = now;
        }
    }
}

void counters_on_reply(struct real_switch *real, const struct of_message *reply)
{
    if (reply->multipart.type == OFPMP_TABLE)
        on_table_stats(real, reply->rest);
    else if (reply->multipart.type == OFPMP_FLOW)
        on_flow_stats(real, reply->rest);
    else if (reply->multipart.type == OFPMP_GROUP)
        on_group_stats(real, reply->rest);
}

void counters_begin_poll(struct proxy *proxy)
{
    struct counters *counters = &proxy->counters;
    uint64_t now = proxy_now_ms(proxy);
    double seconds = counters->polls ? (double)(now - counters->poll_started_ms) / 1000 : 0;
    counters->poll_started_ms = now;
    if (!counters->any_weight)
        return;
    double factor = exp2(-seconds / proxy->options->half_life);
    counters->any_weight = false;
    for (struct rule *rule = proxy->rules.first; rule; rule = rule->next) {
        rule->weight = rule->weight > negligible_weight ? rule->weight * factor : 0;
        counters->any_weight |= rule->weight > 0;
    }
}

void counters_end_poll(struct proxy *proxy)
{
    struct counters *counters = &proxy->counters;
    uint64_t now = proxy_now_ms(proxy);
    uint64_t rest_ms = MIN(REST_PER_POLL * (now - counters->poll_started_ms), LONGEST_REST_MS);
    counters->next_poll_ms =
        MAX(counters->poll_started_ms + milliseconds(proxy->options->poll_interval), now + rest_ms);
    counters->polls++;
    if (counters->hits == counters->hits_at_poll && counters->misses == counters->misses_at_poll)
        return;
    counters->recent_hits = counters->hits - counters->hits_at_poll;
    counters->recent_misses = counters->misses - counters->misses_at_poll;
    counters->hits_at_poll = counters->hits;
    counters->misses_at_poll = counters->misses;
}

void counters_expect_final(struct real_switch *real, struct rule *rule)
{
    rule->replicas[real->index].awaited++;
    real->awaited++;
}

void counters_on_removal(struct real_switch *real, const struct of_flow *flow)
{
    struct proxy *proxy = real->proxy;
    struct rule *rule = rules_find_cookie(&proxy->rules, flow->cookie);
    if (!rule || !rule->replicas[real->index].awaited)
        return;
    rule->replicas[real->index].awaited--;
    real->awaited--;
    proxy->counters.waiting_since_ms = 0;
    counters_observe(real, rule, flow->counts);
    counters_retire(rule, real->index);
    if (!rule->listed || !flow->counts.packets)
        return;
    /* No switch has these counts any more, so they go into the rule's record. */
    FOR_EACH_SOFTWARE (software, proxy)
        if (switch_is_writable(software))
            software_write_rule(software, rule, batch_xid(rule->change), false);
}

void counters_stop_waiting(struct real_switch *real)
{
    struct rules *rules = &real->proxy->rules;
    for (struct rule *rule = NULL; real->awaited && (rule = rules_after(rules, rule));) {
        struct replica *replica = &rule->replicas[real->index];
        /* After a lost connection the flow may still be there; the next resync will tell. */
        if (replica->awaited && real->connection)
            counters_retire(rule, real->index);
        replica->awaited = 0;
    }
    real->awaited = 0;
}

bool counters_are_final(struct proxy *proxy)
{
    struct counters *counters = &proxy->counters;
    FOR_EACH_SWITCH (each, proxy) {
        if (!each->awaited)
            continue;
        if (!counters->waiting_since_ms)
            counters->waiting_since_ms = proxy_now_ms(proxy);
        if (proxy_now_ms(proxy) - counters->waiting_since_ms < LONGEST_WAIT_MS)
            return false;
        proxy_log(proxy, "%s did not report the final counts of %zu flows", switch_name(each),
                  each->awaited);
        counters_stop_waiting(each);
    }
    counters->waiting_since_ms = 0;
    return true;
}
