#include "cache/switch_model.h"

#include "support/harness.h"

void model_open(struct switch_model *model, const weir_cache_options *options)
{
    *model = (struct switch_model){.options = *options, .switches = 1};
    assert_ok(weir_cache_create(&model->cache, options, NULL));
}

void model_close(struct switch_model *model)
{
    for (size_t i = 0; i < model->entry_count; i++)
        weir_match_destroy((weir_match *)model->entries[i].now.match);
    weir_cache_destroy(model->cache);
}

/* The packets that are certain to belong to the rule. */
static struct cells won_by(const struct switch_model *model, uint64_t number)
{
    const struct model_rule *rule = &model->rules[number];
    assert_true(rule->present);
    struct cells cells = rule->cells;
    for (uint64_t i = 1; i <= MODEL_RULES; i++) {
        const struct model_rule *other = &model->rules[i];
        bool wins_tie = model->options.unordered_ties ? i != number : i < number;
        if (other->present &&
            (other->priority > rule->priority || (other->priority == rule->priority && wins_tie)))
            cells = cells_minus(cells, other->cells);
    }
    return cells;
}

static bool is_above(const weir_cache_entry *a, const weir_cache_entry *b)
{
    if (a->role == WEIR_CACHE_SHARE || b->role == WEIR_CACHE_SHARE)
        return a->role != WEIR_CACHE_SHARE;
    return a->priority > b->priority || (a->priority == b->priority && a->order < b->order);
}

/* The packets that may reach the entry, whichever of the changes under way have been made. */
static struct cells may_reach(const struct switch_model *model, const struct model_entry *entry,
                              const weir_cache_entry *state)
{
    struct cells cells = entry->cells;
    for (size_t i = 0; i < model->entry_count; i++) {
        const struct model_entry *other = &model->entries[i];
        if (other->now.role != WEIR_CACHE_ABSENT && other->next.role != WEIR_CACHE_ABSENT &&
            is_above(&other->now, state))
            cells = cells_minus(cells, other->cells);
    }
    return cells;
}

static void check_safe(const struct switch_model *model)
{
    for (size_t i = 0; i < model->entry_count; i++) {
        const struct model_entry *entry = &model->entries[i];
        for (int later = 0; later <= entry->changing; later++) {
            const weir_cache_entry *state = later ? &entry->next : &entry->now;
            if (state->role == WEIR_CACHE_RULE)
                assert_false(cells_any(
                    cells_minus(may_reach(model, entry, state), won_by(model, state->rule))));
        }
    }
}

static void finish_batch(struct switch_model *model)
{
    check_safe(model);
    size_t peak = 0;
    bool adds = false;
    size_t kept = 0;
    for (size_t i = 0; i < model->entry_count; i++) {
        struct model_entry entry = model->entries[i];
        peak += entry.now.size;
        adds |= entry.now.role == WEIR_CACHE_ABSENT;
        entry.now = entry.next;
        entry.changing = false;
        if (entry.now.role == WEIR_CACHE_ABSENT)
            weir_match_destroy((weir_match *)entry.now.match);
        else
            model->entries[kept++] = entry;
    }
    model->entry_count = kept;
    if (adds)
        assert_in_range(peak, 1, model->capacity);
}

static struct model_entry *find_entry(struct switch_model *model, const weir_cache_entry *wanted)
{
    for (size_t i = 0; i < model->entry_count; i++) {
        struct model_entry *entry = &model->entries[i];
        if (entry->now.id == wanted->id)
            return entry;
    }
    return NULL;
}

static void assert_same_entry(const weir_cache_entry *a, const weir_cache_entry *b)
{
    assert_true(a->role == b->role && a->rule == b->rule && a->value == b->value &&
                a->target == b->target && a->priority == b->priority && a->order == b->order &&
                a->size == b->size && weir_match_equal(a->match, b->match));
}

static struct model_entry *add_entry(struct switch_model *model, const weir_cache_step *step)
{
    /* A real switch would take this for a change of the other entry. */
    for (size_t i = 0; i < model->entry_count; i++) {
        const struct model_entry *other = &model->entries[i];
        const weir_cache_entry *state = other->now.role ? &other->now : &other->next;
        assert_true(is_above(state, &step->after) || is_above(&step->after, state) ||
                    !weir_match_equal(state->match, step->after.match));
    }
    assert_true(model->entry_count < MODEL_ENTRIES);
    struct model_entry *entry = &model->entries[model->entry_count++];
    *entry = (struct model_entry){.now = step->before};
    weir_match *match;
    assert_ok(weir_match_copy(&match, step->after.match, NULL));
    entry->now.match = match;
    if (step->after.role != WEIR_CACHE_SHARE)
        entry->cells = cells_of(match);
    return entry;
}

size_t model_run_steps(struct switch_model *model, size_t most)
{
    size_t count = 0;
    for (weir_cache_step step; weir_cache_next_step(model->cache, &step); count++) {
        assert_true(count || step.barrier);
        if (step.barrier && count)
            finish_batch(model);
        if (step.barrier && count >= most)
            return count;
        struct model_entry *entry = find_entry(model, &step.before);
        assert_true((entry == NULL) == (step.before.role == WEIR_CACHE_ABSENT));
        if (!entry)
            entry = add_entry(model, &step);
        assert_same_entry(&entry->now, &step.before);
        assert_false(entry->changing);
        entry->changing = true;
        entry->next = step.after;
        entry->next.match = entry->now.match;
    }
    if (count)
        finish_batch(model);
    return count;
}

void model_check(struct switch_model *model)
{
    check_safe(model);
    weir_cache_entry entry;
    weir_cache_entry previous = {0};
    size_t count = 0;
    size_t used = 0;
    for (; weir_cache_entry_at(model->cache, count, &entry); count++) {
        const struct model_entry *held = find_entry(model, &entry);
        assert_non_null(held);
        assert_same_entry(&held->now, &entry);
        assert_false(count && is_above(&entry, &previous));
        if (entry.role == WEIR_CACHE_RULE) {
            assert_true(weir_cache_holds(model->cache, entry.rule));
            assert_false(model->rules[entry.rule].pinned);
        }
        previous = entry;
        used += entry.size;
    }
    assert_int_equal(count, model->entry_count);
    weir_cache_stats stats;
    weir_cache_get_stats(model->cache, &stats);
    assert_int_equal(stats.used, used);
    assert_int_equal(stats.cached_rules + stats.covers + stats.shares, count);
}

void model_check_plan(struct switch_model *model)
{
    model_check(model);
    uint64_t hits = 0;
    for (size_t i = 0; i < model->entry_count; i++) {
        const struct model_entry *entry = &model->entries[i];
        if (entry->now.role != WEIR_CACHE_RULE) {
            assert_true(model->switches >> entry->now.target & 1);
            continue;
        }
        hits += model->rules[entry->now.rule].weight;
        struct cells won = won_by(model, entry->now.rule);
        for (size_t k = 0; k < model->entry_count; k++)
            if (k != i && !is_above(&entry->now, &model->entries[k].now))
                assert_false(cells_any(cells_and(won, model->entries[k].cells)));
    }
    uint64_t total = 0;
    for (size_t i = 1; i <= MODEL_RULES; i++)
        total += model->rules[i].present ? model->rules[i].weight : 0;
    weir_cache_stats stats;
    weir_cache_get_stats(model->cache, &stats);
    assert_in_range(stats.used, 0, model->capacity);
    assert_int_equal(stats.hit_weight, hits);
    assert_int_equal(stats.total_weight, total);
}
