#include "proxy/state/batch.h"

#include "proxy/state/state.h"
#include "proxy/switch/hardware.h"
#include "proxy/switch/software.h"
#include "proxy/switch/translate.h"

enum { MOST_REQUEST_BYTES = 1 << 20, KEPT_CHANGES = 1 << 14 };

bool batch_takes_changes(struct proxy *proxy)
{
    const struct batch *batch = &proxy->batch;
    return batch->stage == BATCH_OPEN && !batch->has_groups &&
           batch->requests.size < MOST_REQUEST_BYTES && switches_are_up(proxy);
}

bool batch_begin_request(struct proxy *proxy, struct client *client, struct span message)
{
    struct batch *batch = &proxy->batch;
    batch->client = client;
    batch->request = batch->requests.size;
    put_span(&batch->requests, message);
    bool stored = !batch->requests.failed;
    batch->requests.failed = false;
    return stored;
}

uint32_t batch_xid(uint32_t change)
{
    return change ? xid_of(XID_CHANGE, change - 1) : xid_of(XID_FILL, 0);
}

static bool append(struct batch *batch, struct change change)
{
    if (batch->count == XID_MASK ||
        !memory_reserve(&batch->memory, &batch->changes, &batch->capacity, batch->count + 1,
                        sizeof change))
        return false;
    change.client = batch->client;
    change.request = batch->request;
    batch->changes[batch->count++] = change;
    if (batch->client)
        batch->client->in_batch = true;
    return true;
}

static void replace_rule(struct proxy *proxy, struct rule *before, struct rule *after)
{
    rules_replace(&proxy->rules, before, after);
    FOR_EACH_SOFTWARE (software, proxy) {
        if (!switch_is_writable(software))
            continue;
        if (after)
            software_write_rule(software, after, batch_xid(after->change),
                                before && before->id != after->id);
        else
            software_delete_rule(software, before);
    }
}

bool batch_change_rule(struct proxy *proxy, struct rule *before, struct rule *after, uint8_t reason)
{
    struct batch *batch = &proxy->batch;
    if (!append(batch, (struct change){.before = before, .after = after, .reason = reason})) {
        rule_destroy(&proxy->rules, after);
        return false;
    }
    if (after) {
        after->change = (uint32_t)batch->count;
        batch->may_be_undone = true;
    } else if (before->flags & OFPFF_SEND_FLOW_REM) {
        FOR_EACH_SOFTWARE (software, proxy)
            if (switch_is_writable(software))
                counters_expect_final(software, before);
    }
    replace_rule(proxy, before, after);
    return true;
}

static void replace_group(struct proxy *proxy, struct group *before, struct group *after)
{
    groups_replace(&proxy->groups, before, after);
    FOR_EACH_SWITCH (each, proxy) {
        if (!switch_is_writable(each))
            continue;
        if (after) {
            translate_group(each, after, before ? OFPGC_MODIFY : OFPGC_ADD,
                            batch_xid(after->change));
        } else if (each->link) { /* in hardware, cached rules still use it */
            switch_delete_cookie(each, cookie_of(COOKIE_GROUP, before->id));
            switch_delete_group(each, before->id);
        }
    }
}

bool batch_change_group(struct proxy *proxy, struct group *before, struct group *after)
{
    struct batch *batch = &proxy->batch;
    if (!append(batch, (struct change){.group_before = before, .group_after = after})) {
        group_destroy(&proxy->groups, after);
        return false;
    }
    if (after)
        after->change = (uint32_t)batch->count;
    batch->has_groups = true;
    replace_group(proxy, before, after);
    return true;
}

bool batch_refuse(struct proxy *proxy, size_t index, of_error error)
{
    struct batch *batch = &proxy->batch;
    if (batch->stage > BATCH_STORE || index >= batch->count)
        return false;
    batch->changes[index].refusal = error ? error : OFPBRC_EPERM;
    return true;
}

/* Other switches may have taken the change. Afterwards, what the batch owns is the refused one. */
static void undo(struct proxy *proxy, struct change *change)
{
    if (change->after)
        replace_rule(proxy, change->after, change->before);
    else if (change->group_after)
        replace_group(proxy, change->group_after, change->group_before);
    *change = (struct change){.before = change->after,
                              .after = change->before,
                              .group_before = change->group_after,
                              .group_after = change->group_before,
                              .refusal = change->refusal};
}

static void keep(struct proxy *proxy, const struct change *change)
{
    if (change->after)
        change->after->change = 0;
    if (!change->group_after)
        return;
    change->group_after->change = 0;
    FOR_EACH_SOFTWARE (software, proxy)
        if (switch_is_writable(software))
            software_write_group_record(software, change->group_after);
}

/* Each stage returns the one to go to, or its own to wait. */

static enum batch_stage store(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    size_t answered = SIZE_MAX;
    for (size_t i = 0; i < batch->count; i++) {
        struct change *change = &batch->changes[i];
        if (!change->refusal) {
            keep(proxy, change);
            continue;
        }
        if (change->client && change->request != answered) {
            struct span rest = buffer_span(&batch->requests);
            take_span(&rest, change->request);
            client_refuse(proxy, change->client, change->refusal,
                          take_sized(&rest, 2, OFP_HEADER_SIZE));
            answered = change->request;
        }
        undo(proxy, change);
    }
    if (batch->count && !proxy->rules.count)
        planning_reset(proxy); /* much quicker than following each deletion */
    return BATCH_GUARD;
}

static bool finish_moving(struct proxy *proxy)
{
    return mover_run(proxy) && switches_are_settled(proxy);
}

static enum batch_stage guard(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    while (batch->guarded < batch->count && mover_run(proxy)) {
        const struct change *change = &batch->changes[batch->guarded++];
        if (!change->refusal && (change->before || change->after))
            planning_follow(proxy, change->before, change->after);
    }
    return batch->guarded == batch->count && finish_moving(proxy) ? BATCH_COUNT : BATCH_GUARD;
}

static enum batch_stage count(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    if (!batch->polling && !batch->counts_wanted)
        return BATCH_PLAN;
    if (!counters_are_final(proxy))
        return BATCH_COUNT;
    if (batch->polling)
        counters_begin_poll(proxy);
    counters_request(proxy, batch->group_counts_wanted);
    return BATCH_PLAN;
}

/* Otherwise a plan waits for the next poll. New ports need their room first. */
static bool plan_is_urgent(const struct proxy *proxy)
{
    return proxy->planning.wanted && (proxy->paths_stale || proxy->options->policy == CACHE_ALL);
}

static enum batch_stage plan(struct proxy *proxy)
{
    const struct planning *planning = &proxy->planning;
    if (!finish_moving(proxy))
        return BATCH_PLAN;
    if (plan_is_urgent(proxy) ||
        (proxy->batch.polling && (planning->wanted || planning->traffic_changed)))
        planning_start(proxy);
    return BATCH_MOVE;
}

static enum batch_stage move(struct proxy *proxy)
{
    return finish_moving(proxy) ? BATCH_ROUTE_SOFTWARE : BATCH_MOVE;
}

static enum batch_stage route_software(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    if (plan_is_urgent(proxy))
        return BATCH_PLAN;
    if (!proxy->paths_stale)
        return BATCH_ROUTE_HARDWARE;
    proxy->paths_stale = false;
    batch->routing = true;
    batch->routed_generation = proxy->stored_generation;
    FOR_EACH_SOFTWARE (software, proxy) {
        if (software->state == SWITCH_UP) {
            software_write_paths(software);
            batch->routed_generation = proxy->generation;
        }
    }
    return BATCH_ROUTE_HARDWARE;
}

static enum batch_stage route_hardware(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    if (proxy->paths_stale)
        return BATCH_ROUTE_SOFTWARE;
    if (batch->routing)
        proxy->stored_generation = batch->routed_generation;
    if (!switch_is_writable(hardware_of(proxy)))
        return BATCH_FINISH;
    if (batch->routing)
        hardware_write_paths(proxy);
    for (size_t i = 0; batch->has_groups && i < batch->count; i++)
        if (batch->changes[i].group_before && !batch->changes[i].group_after)
            switch_delete_group(hardware_of(proxy), batch->changes[i].group_before->id);
    return BATCH_FINISH;
}

static void report_removal(struct proxy *proxy, const struct change *change)
{
    const struct rule *rule = change->before;
    if (!rule || change->after || change->refusal || !(rule->flags & OFPFF_SEND_FLOW_REM))
        return;
    struct of_message message = {.type = OFPT_FLOW_REMOVED,
                                 .flow_removed = {rule_flow(rule), change->reason}};
    message.flow_removed.flow.age_ns = proxy_age_ns(proxy, rule->created_ms);
    clients_notify(proxy, OF_EVENT_FLOW_REMOVED, change->reason, &message);
}

static void release(struct proxy *proxy, size_t kept_changes)
{
    struct batch *batch = &proxy->batch;
    for (size_t i = 0; i < batch->count; i++) {
        rule_destroy(&proxy->rules, batch->changes[i].before);
        group_destroy(&proxy->groups, batch->changes[i].group_before);
    }
    if (batch->capacity > kept_changes) {
        memory_free(&batch->memory, batch->changes, batch->capacity * sizeof *batch->changes);
        batch->changes = NULL;
        batch->capacity = 0;
    }
    *batch = (struct batch){.memory = batch->memory,
                            .changes = batch->changes,
                            .capacity = batch->capacity,
                            .requests = *buffer_reset(&batch->requests),
                            .polled = batch->polling};
}

static enum batch_stage finish(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    if (!counters_are_final(proxy))
        return BATCH_FINISH;
    if (proxy->paths_stale)
        return BATCH_ROUTE_SOFTWARE;
    FOR_EACH_SWITCH (each, proxy)
        each->in_service = each->state == SWITCH_UP;
    if (hardware_of(proxy)->in_service)
        ports_announce(proxy);
    if (!proxy->ready && switches_are_up(proxy)) {
        proxy->ready = true;
        proxy_log(proxy, "ready");
    }
    for (size_t i = 0; i < batch->count; i++)
        report_removal(proxy, &batch->changes[i]);
    if (batch->polling)
        counters_end_poll(proxy);
    clients_on_batch_done(proxy);
    release(proxy, KEPT_CHANGES);
    proxy_wake(proxy);
    return BATCH_OPEN;
}

void batch_advance(struct proxy *proxy)
{
    static enum batch_stage (*const stages[])(struct proxy *) = {
        [BATCH_STORE] = store,
        [BATCH_GUARD] = guard,
        [BATCH_COUNT] = count,
        [BATCH_PLAN] = plan,
        [BATCH_MOVE] = move,
        [BATCH_ROUTE_SOFTWARE] = route_software,
        [BATCH_ROUTE_HARDWARE] = route_hardware,
        [BATCH_FINISH] = finish,
    };
    struct batch *batch = &proxy->batch;
    while (batch->stage != BATCH_OPEN && !proxy->planning.running && switches_are_settled(proxy) &&
           (!batch->count || switches_are_up(proxy))) {
        enum batch_stage next = stages[batch->stage](proxy);
        if (next == batch->stage)
            return;
        batch->stage = next;
    }
}

void batch_commit(struct proxy *proxy)
{
    struct batch *batch = &proxy->batch;
    if (batch->stage != BATCH_OPEN || !proxy->recovered)
        return;
    batch->polling = proxy->ready && proxy_now_ms(proxy) >= proxy->counters.next_poll_ms;
    if (batch->count || batch->polling || batch->counts_wanted || proxy->paths_stale) {
        batch->stage = BATCH_STORE;
        batch_advance(proxy);
    } else if (batch->requests.size) { /* of requests that changed nothing */
        buffer_reset(&batch->requests);
        proxy_wake(proxy);
    }
}

void batch_destroy(struct proxy *proxy)
{
    release(proxy, 0);
    buffer_destroy(&proxy->batch.requests);
}
