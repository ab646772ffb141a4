/* A cache plan for people, and as JSON. */
#include <inttypes.h>

#include "cli/cache/plan.h"

enum { BAR_WIDTH = 40 };

static double fraction(const struct plan_view *view, uint64_t weight)
{
    return view->total_weight ? (double)weight / (double)view->total_weight : 0;
}

static const char *match_text(const weir_match *match)
{
    static char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(match, NULL, text, sizeof text);
    return text;
}

static void print_summary(const struct plan_view *view, struct output *out)
{
    const struct plan_settings *settings = view->settings;
    weir_cache_stats stats;
    weir_cache_get_stats(view->cache, &stats);
    if (settings->levels > 1)
        output_format(out, "%slevel     %zu\n", view->level ? "\n" : "", view->level + 1);
    output_format(out, "hits      %.1f%%, %" PRIu64 " of %" PRIu64 " packets\n",
                  100 * fraction(view, stats.hit_weight), stats.hit_weight, view->total_weight);
    if (view->unmatched && !view->level)
        output_format(out, "left out  %" PRIu64 " packet%s that no rule matches\n", view->unmatched,
                      plural_s(view->unmatched));
    output_format(out, "entries   %zu of %" PRIu64 ", for %zu of %zu rules and %zu cover%s",
                  stats.used, settings->capacities[view->level], stats.cached_rules, stats.rules,
                  stats.covers, plural_s(stats.covers));
    if (stats.shares)
        output_format(out, " and %zu shares", stats.shares);
    output_text(out, "\n");
    for (size_t i = 0; is_last_level(view) && settings->switches > 1 && i < settings->switches; i++)
        output_format(out, "switch %-2zu about %.1f%%\n", i + 1,
                      100 * fraction(view, stats.miss_weight[i]));
}

static void print_curve(const struct plan_view *view, struct output *out)
{
    if (!view->curve_count || !view->total_weight)
        return;
    output_text(out, "\n  capacity    hits\n");
    for (const struct curve_point *point = view->curve; point < view->curve + view->curve_count;
         point++) {
        double hits = fraction(view, point->hit_weight);
        output_format(out, "%10" PRIu64 "  %5.1f%%", point->capacity, 100 * hits);
        for (int i = 0; i + 0.5 < hits * BAR_WIDTH; i++)
            output_text(out, i ? "#" : "  #");
        output_text(out, "\n");
    }
}

static void print_entries(const struct plan_view *view, struct output *out)
{
    output_text(out, "\n    rule  match\n");
    weir_cache_entry entry;
    for (size_t i = 0; weir_cache_entry_at(view->cache, i, &entry); i++) {
        const weir_rule *rule = entry_rule(view, &entry);
        if (rule)
            output_format(out, "%8" PRIu64 "  ", rule->number);
        else
            output_format(out, "%8s  ", entry.role == WEIR_CACHE_SHARE ? "share" : "cover");
        output_text(out, weir_match_term_count(entry.match) ? match_text(entry.match) : "any");
        if (!rule && is_last_level(view) && view->settings->switches > 1)
            output_format(out, "  to switch %" PRIu32, entry.target + 1);
        output_text(out, "\n");
    }
}

void plan_for_people(const struct plan_view *view, struct output *out)
{
    print_summary(view, out);
    print_curve(view, out);
    if (view->settings->entries)
        print_entries(view, out);
}

static void json_entry(const struct plan_view *view, const weir_cache_entry *entry,
                       struct output *out)
{
    const weir_rule *rule = entry_rule(view, entry);
    json_open_object(out, NULL);
    json_text(out, "match", match_text(entry->match));
    if (rule)
        json_number(out, "rule", rule->number);
    else
        json_none(out, "rule");
    if (!rule && is_last_level(view) && view->settings->switches > 1)
        json_number(out, "switch", entry->target + 1);
    if (view->settings->ternary)
        json_number(out, "size", entry->size);
    json_close(out);
}

void plan_as_json(const struct plan_view *view, struct output *out)
{
    const struct plan_settings *settings = view->settings;
    weir_cache_stats stats;
    weir_cache_get_stats(view->cache, &stats);
    json_open_object(out, NULL);
    json_number(out, "level", view->level + 1);
    json_text(out, "algorithm", settings->algorithm);
    json_number(out, "capacity", settings->capacities[view->level]);
    json_number(out, "used", stats.used);
    json_number(out, "hit_weight", stats.hit_weight);
    json_number(out, "total_weight", view->total_weight);
    json_number(out, "unmatched", view->unmatched);
    if (is_last_level(view)) {
        json_open_array(out, "miss_weights");
        for (size_t i = 0; i < settings->switches; i++)
            json_number(out, NULL, stats.miss_weight[i]);
        json_close(out);
    }
    if (settings->curve) {
        json_open_array(out, "curve");
        for (size_t i = 0; i < view->curve_count; i++) {
            json_open_object(out, NULL);
            json_number(out, "capacity", view->curve[i].capacity);
            json_number(out, "hit_weight", view->curve[i].hit_weight);
            json_close(out);
        }
        json_close(out);
    }
    json_open_array(out, "entries");
    weir_cache_entry entry;
    for (size_t i = 0; weir_cache_entry_at(view->cache, i, &entry); i++)
        json_entry(view, &entry, out);
    json_close(out);
    json_close(out);
}
