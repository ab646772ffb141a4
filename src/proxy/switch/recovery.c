#include "proxy/switch/recovery.h"

#include <inttypes.h>
#include <stdlib.h>

#include "proxy/state/state.h"
#include "proxy/switch/hardware.h"
#include "proxy/switch/record.h"
#include "proxy/switch/resync.h"

/* How long to wait for a missing software switch when the hardware cannot say which is newest. */
enum { GRACE_MS = 3000 };

/* 0 for a switch that never held the whole table. */
static uint64_t generation_of(const struct real_switch *real)
{
    struct of_flow flow;
    for (struct dump_walk walk = dump_walk(real); dump_next_flow(&walk, &flow);)
        if (cookie_kind(flow.cookie) == COOKIE_MARKER)
            return cookie_value(flow.cookie);
    return 0;
}

/* A software switch that holds every confirmed rule, or NULL if that may be one still to come. */
static struct real_switch *choose_source(struct proxy *proxy, uint64_t needed)
{
    struct real_switch *newest = NULL;
    uint64_t generation = 0;
    bool any_down = false;
    FOR_EACH_SOFTWARE (software, proxy) {
        if (software->state == SWITCH_DUMPING)
            return NULL;
        any_down |= software->state == SWITCH_DOWN;
        if (software->state == SWITCH_DUMPED && (!newest || generation_of(software) > generation)) {
            newest = software;
            generation = generation_of(software);
        }
    }
    if (!any_down || (needed && generation >= needed))
        return newest;
    if (proxy_now_ms(proxy) - proxy->started_ms < GRACE_MS)
        return NULL;
    if (needed && !proxy->told_of_waiting)
        proxy_log(proxy, "waiting for a software switch that is down: it may hold newer rules");
    proxy->told_of_waiting = true;
    return needed ? NULL : newest;
}

static weir_status restore_rule(struct proxy *proxy, const struct record *record, uint64_t id,
                                weir_error *error)
{
    const struct of_flow *flow = &record->message.flow_mod.flow;
    struct of_match match;
    if (of_match_decode(flow->match, &match) || rules_find_id(&proxy->rules, id) ||
        rules_find(&proxy->rules, flow->priority, flow->match))
        return error_set(error, WEIR_ERROR_INPUT, "stored rule %" PRIu64 " is damaged", id);
    struct rule *rule = rule_create(&proxy->rules, flow, id);
    if (!rule)
        return memory_error(&proxy->memory, error);
    rule->created_ms = record->created_ms;
    rule->active_ms = proxy_now_ms(proxy);
    rule->retired = record->retired;
    rules_replace(&proxy->rules, NULL, rule);
    timeouts_note(proxy, rule);
    return WEIR_OK;
}

static weir_status restore_group(struct proxy *proxy, const struct record *record,
                                 weir_error *error)
{
    struct group *group = group_create(&proxy->groups, &record->message.group_mod);
    if (!group)
        return memory_error(&proxy->memory, error);
    group->created_ms = record->created_ms;
    struct group *repeated = groups_find(&proxy->groups, group->id);
    groups_replace(&proxy->groups, repeated, group);
    group_destroy(&proxy->groups, repeated);
    return WEIR_OK;
}

static weir_status restore_flow(struct proxy *proxy, const struct of_flow *flow, weir_error *error)
{
    unsigned kind = cookie_kind(flow->cookie);
    struct record record;
    bool whole = record_read(flow, kind == COOKIE_GROUP ? OFPT_GROUP_MOD : OFPT_FLOW_MOD, &record);
    if (record.version > RECORD_VERSION)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "the rules are stored in format %u, and this version of Weir reads %d",
                         record.version, RECORD_VERSION);
    if (kind == COOKIE_MARKER)
        return WEIR_OK;
    if (!whole)
        return error_set(error, WEIR_ERROR_INPUT, "the flow with cookie 0x%" PRIx64 " is damaged",
                         flow->cookie);
    if (kind == COOKIE_GROUP)
        return restore_group(proxy, &record, error);
    return restore_rule(proxy, &record, cookie_value(flow->cookie), error);
}

static int compare_cookies(const void *a, const void *b)
{
    uint64_t first = ((const struct of_flow *)a)->cookie;
    uint64_t second = ((const struct of_flow *)b)->cookie;
    return (first > second) - (first < second);
}

/* In the order of their ids, which is the order in which the rules were added. */
static weir_status restore_table(const struct real_switch *source, weir_error *error)
{
    struct memory memory = {0};
    struct of_flow *flows = NULL;
    size_t capacity = 0;
    size_t count = 0;
    weir_status status = WEIR_OK;
    struct of_flow flow;
    for (struct dump_walk walk = dump_walk(source);
         status == WEIR_OK && dump_next_flow(&walk, &flow);) {
        unsigned kind = cookie_kind(flow.cookie);
        if (kind != COOKIE_RULE && kind != COOKIE_GROUP && kind != COOKIE_MARKER)
            continue;
        if (memory_reserve(&memory, &flows, &capacity, count + 1, sizeof flow) && flows)
            flows[count++] = flow;
        else
            status = error_no_memory(error);
    }
    if (flows)
        qsort(flows, count, sizeof flow, compare_cookies);
    for (size_t i = 0; i < count && status == WEIR_OK; i++)
        status = restore_flow(source->proxy, &flows[i], error);
    memory_free(&memory, flows, capacity * sizeof flow);
    return status;
}

static void restore_tags(const struct real_switch *hardware)
{
    struct of_flow flow;
    for (struct dump_walk walk = dump_walk(hardware); dump_next_flow(&walk, &flow);)
        if (cookie_kind(flow.cookie) == COOKIE_PORT)
            ports_restore_tag(hardware->proxy, flow.cookie);
}

bool recover(struct proxy *proxy)
{
    struct real_switch *hardware = hardware_of(proxy);
    if (hardware->state != SWITCH_DUMPED)
        return false;
    if (hardware_own_entries(proxy) > proxy->options->capacity) {
        proxy_fail(proxy, WEIR_ERROR_ARGUMENT,
                   "a capacity of %zu is below the %zu entries that Weir needs for %zu ports",
                   proxy->options->capacity, hardware_own_entries(proxy), proxy->ports.count);
        return false;
    }
    uint64_t needed = generation_of(hardware);
    const struct real_switch *source = choose_source(proxy, needed);
    if (!source)
        return false;
    weir_error error;
    uint64_t found = generation_of(source);
    if (found && restore_table(source, &error) != WEIR_OK) {
        proxy_fail(proxy, error.status, "%s: %s", switch_name(source), error.message);
        return false;
    }
    if (found)
        proxy_log(proxy, "read %zu rules and %zu groups from %s", proxy->rules.count,
                  proxy->groups.by_id.count, switch_name(source));
    if (found < needed)
        proxy_log(proxy, "no software switch still holds the latest rules");
    restore_tags(hardware);
    proxy->stored_generation = found;
    proxy->generation = MAX(found, needed) + 1;
    proxy->recovered = true;
    return true;
}
