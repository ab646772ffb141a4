#include "proxy/cache/planning.h"

#include "proxy/state/state.h"

/* To take a cached rule's place, a rule must be this many percent and packets heavier. The packets
 * keep a thin spray from turning the cache over, however many rules it touches. */
enum { HYSTERESIS_PERCENT = 25, HYSTERESIS_PACKETS = 3, WEIGHT_PER_PACKET = 16 };

void planning_reset(struct proxy *proxy)
{
    mover_wipe(proxy);
    weir_cache_destroy(proxy->planning.planner);
    proxy->planning.planner = NULL;
}

/* Software alone is always right. */
static void give_up(struct proxy *proxy)
{
    struct planning *planning = &proxy->planning;
    if (!planning->failing)
        proxy_log(proxy, "nothing is cached, as planning failed: %s", planning->error.message);
    planning->failing = true;
    planning_reset(proxy);
}

static weir_status add_rule(struct planning *planning, const struct rule *rule)
{
    struct of_match match;
    struct match_buffer buffer;
    of_match_decode(rule_match(rule), &match);
    weir_rule added = {.match = of_match_export(&match, &buffer),
                       .priority = cache_priority(rule->priority),
                       .number = rule->id};
    return weir_cache_add(planning->planner, &added, &planning->error);
}

void planning_follow(struct proxy *proxy, const struct rule *before, const struct rule *after)
{
    struct planning *planning = &proxy->planning;
    if (before && after && before->id == after->id) {
        if (!span_equal(rule_instructions(before), rule_instructions(after)))
            mover_refresh(proxy, after);
        return;
    }
    planning->wanted = true;
    if (!planning->planner)
        return;
    if ((before && weir_cache_delete(planning->planner, before->id, &planning->error)) ||
        (after && add_rule(planning, after)))
        give_up(proxy);
}

static weir_status create_planner(struct proxy *proxy)
{
    struct planning *planning = &proxy->planning;
    weir_cache_options options = {.algorithm = proxy->options->algorithm,
                                  .hysteresis = HYSTERESIS_PERCENT,
                                  .unordered_ties = true,
                                  .ternary = true,
                                  .fill = proxy->options->policy == CACHE_ALL,
                                  .memory_limit = proxy->options->memory_limit};
    TRY(weir_cache_create(&planning->planner, &options, &planning->error));
    for (const struct rule *rule = proxy->rules.first; rule; rule = rule->next)
        TRY(add_rule(planning, rule));
    return WEIR_OK;
}

static void set_weights(struct proxy *proxy)
{
    const double heaviest = 1e12; /* so that the sum cannot overflow */
    weir_cache *planner = proxy->planning.planner;
    for (const struct rule *rule = proxy->rules.first; rule; rule = rule->next) {
        double weight =
            rule->weight + (weir_cache_holds(planner, rule->id) ? HYSTERESIS_PACKETS : 0);
        weir_cache_set_weight(planner, rule->id,
                              (uint64_t)MIN(weight * WEIGHT_PER_PACKET, heaviest));
    }
}

static void plan(uv_work_t *work)
{
    struct planning *planning = CONTAINER_OF(work, struct planning, work);
    planning->status = weir_cache_plan(planning->planner, &planning->error);
}

static void on_planned(uv_work_t *work, int cancelled)
{
    (void)cancelled;
    struct proxy *proxy = work->data;
    struct planning *planning = &proxy->planning;
    planning->running = false;
    planning->plans++;
    if (proxy->stopping)
        return;
    if (planning->status == WEIR_OK)
        planning->failing = false;
    else
        give_up(proxy);
    proxy_wake(proxy);
}

void planning_start(struct proxy *proxy)
{
    struct planning *planning = &proxy->planning;
    enum cache_policy policy = proxy->options->policy;
    planning->wanted = false;
    planning->traffic_changed = false;
    if (policy == CACHE_NONE || !proxy->rules.count || hardware_of(proxy)->state != SWITCH_UP)
        return;
    if (!planning->planner && policy == CACHE_BY_TRAFFIC && !proxy->counters.any_weight)
        return;
    if (!planning->planner && create_planner(proxy) != WEIR_OK) {
        give_up(proxy);
        return;
    }
    set_weights(proxy);
    weir_cache_set_capacity(planning->planner, mover_room(proxy));
    planning->work.data = proxy;
    planning->running =
        uv_queue_work(&proxy->transport.loop, &planning->work, plan, on_planned) == 0;
}
