#include "pipeline/datapath/classifier.h"

#include <stdlib.h>

#include "base/error.h"

static int compare_rules(const void *left, const void *right)
{
    const struct live_rule *a = *(const struct live_rule *const *)left;
    const struct live_rule *b = *(const struct live_rule *const *)right;
    return rule_outranks(b, a) - rule_outranks(a, b);
}

void live_rules_sort(const struct live_rule **rules, size_t count)
{
    if (count > 1)
        qsort(rules, count, sizeof *rules, compare_rules);
}

static void *budget_allocate(void *context, size_t size)
{
    return memory_alloc(context, size);
}

static void budget_release(void *context, void *block, size_t size)
{
    memory_free(context, block, size);
}

weir_allocator budget_allocator(struct memory *memory)
{
    return (weir_allocator){budget_allocate, budget_release, memory};
}

/* Shapes */

static struct shape_term shape_term_of(const struct term *term)
{
    u128 fixed = term_fixed_bits(term);
    return (struct shape_term){term->low, fixed,
                               term_is_ternary(term) ? fixed : field_max(term->field),
                               .field = term->field};
}

static bool has_shape(const weir_match *match, const struct shape_term *shape)
{
    if (shape->term_count != match->count)
        return false;
    for (size_t i = 0; i < match->count; i++)
        if (shape[i].field != match->terms[i].field)
            return false;
    return true;
}

static bool add_to_shapes(struct classifier *classifier, struct memory *memory,
                          const struct pipeline_rule *rule)
{
    const weir_match *match = rule->match;
    size_t at = 0;
    while (at < classifier->shapes.count && !has_shape(match, &classifier->shapes.items[at]))
        at += classifier->shapes.items[at].term_count;
    for (size_t i = 0; i < match->count; i++) {
        struct shape_term own = shape_term_of(&match->terms[i]);
        if (at + i == classifier->shapes.count && !LIST_ADD(memory, classifier->shapes, own))
            return false;
        struct shape_term *term = &classifier->shapes.items[at + i];
        term->agreed &= own.agreed & ~(own.value ^ term->value);
        term->tested |= own.tested;
        term->priority = MAX(term->priority, rule->priority);
        term->term_count = match->count;
    }
    return true;
}

/* Changes */

static void note_change(struct classifier *classifier, struct live_rule *rule)
{
    rule->next_change = classifier->changes;
    classifier->changes = rule;
}

bool classifier_add(struct classifier *classifier, struct memory *memory, struct live_rule *rule)
{
    rule->older = classifier->newest;
    if (rule->older)
        rule->older->newer = rule;
    classifier->newest = rule;
    classifier->count++;
    note_change(classifier, rule);
    return add_to_shapes(classifier, memory, &rule->rule);
}

void classifier_remove(struct classifier *classifier, struct live_rule *rule)
{
    rule->removed = true;
    classifier->count--;
    note_change(classifier, rule);
}

void classifier_unlink(struct classifier *classifier, const struct live_rule *removed)
{
    *(removed->newer ? &removed->newer->older : &classifier->newest) = removed->older;
    if (removed->older)
        removed->older->newer = removed->newer;
}

/* The index */

/* A weir_table keeps one rule for each match and priority. So a twin also asks that a field be in a
 * range of its own, which starts at 0. The pipeline does not have that field, so it is always 0. */
static weir_field twin_field(const struct state_layout *layout)
{
    unsigned index = 0;
    while (FIRST_CUSTOM_ID + index < FIELD_ID_COUNT - 1 &&
           layout->fields[FIRST_CUSTOM_ID + index].name)
        index++;
    return custom_field(index, 64);
}

static weir_status describe_rule(const struct live_rule *rule, const struct state_layout *layout,
                                 struct match_buffer *buffer, weir_rule *described,
                                 weir_error *error)
{
    *described = (weir_rule){.match = rule->rule.match,
                             .priority = rule->rule.priority,
                             .number = rule->order,
                             .value = (uintptr_t)rule};
    if (!rule->is_twin)
        return WEIR_OK;
    weir_match *match = match_buffer_init(buffer);
    for (size_t i = 0; i < rule->rule.match->count; i++)
        TRY(match_set(match, rule->rule.match->terms[i], error));
    described->match = match;
    return match_set(match, term_range(twin_field(layout), 0, rule->order), error);
}

static size_t index_size(size_t move_count)
{
    return sizeof(struct rule_index) + move_count * sizeof(struct index_move);
}

static weir_status index_of_rules(struct rule_index **made, const weir_rules *rules,
                                  const struct classifier_host *host, weir_error *error)
{
    weir_allocator allocator = budget_allocator(host->memory);
    weir_table *table;
    TRY(weir_table_create(
        &table, rules, &(weir_table_options){.allocator = &allocator, .simd = host->simd}, error));
    const weir_schema *schema = weir_table_schema(table);
    struct index_move moves[2 * WEIR_MAX_FIELDS];
    size_t count = 0;
    for (size_t i = 0; i < schema->field_count; i++) {
        struct state_place place = state_place(host->layout, schema->fields[i].field);
        uint16_t offset = schema->fields[i].offset;
        moves[count++] = (struct index_move){place.word, offset};
        if (place.wide)
            moves[count++] =
                (struct index_move){(uint16_t)(place.word + 1), (uint16_t)(offset + 8)};
    }
    *made = memory_alloc(host->memory, index_size(count));
    if (!*made) {
        weir_table_destroy(table);
        return memory_error(host->memory, error);
    }
    **made = (struct rule_index){table, schema->key_size, .move_count = count};
    memcpy((*made)->moves, moves, count * sizeof *moves);
    return WEIR_OK;
}

static weir_status index_create(struct rule_index **index, const struct classifier *classifier,
                                const struct classifier_host *host, weir_error *error)
{
    weir_rules *rules;
    TRY(weir_rules_create(&rules, error));
    const struct live_rule *rule = classifier->newest;
    while (rule->older)
        rule = rule->older;
    weir_status status = WEIR_OK;
    for (; rule && status == WEIR_OK; rule = rule->newer) {
        struct match_buffer buffer;
        weir_rule described;
        status = describe_rule(rule, host->layout, &buffer, &described, error);
        if (status == WEIR_OK && !rule->removed)
            status = weir_rules_append(rules, &described, error);
    }
    if (status == WEIR_OK)
        status = index_of_rules(index, rules, host, error);
    weir_rules_destroy(rules);
    return status;
}

/* Whether the index has every field that the new rules test, and reads it from the right word. */
static bool index_takes_changes(const struct rule_index *index, const struct classifier *classifier,
                                const struct state_layout *layout)
{
    const weir_schema *schema = weir_table_schema(index->table);
    size_t count = 0;
    for (const struct live_rule *rule = classifier->changes; rule; rule = rule->next_change) {
        count++;
        if (!weir_schema_covers(schema, rule->rule.match) ||
            (rule->is_twin && !schema_find(schema, twin_field(layout))))
            return false;
    }
    const struct index_move *move = index->moves;
    for (size_t i = 0; i < schema->field_count; i++) {
        struct state_place place = state_place(layout, schema->fields[i].field);
        if (move->word != place.word)
            return false;
        move += 1 + place.wide;
    }
    return count < classifier->count; /* or else building anew is no more work */
}

/* Readers may see any part of these changes. Removals go first, since they free their numbers. */
static weir_status index_change(struct rule_index *index, const struct classifier *classifier,
                                const struct state_layout *layout, weir_error *error)
{
    for (const struct live_rule *rule = classifier->changes; rule; rule = rule->next_change)
        if (rule->removed)
            TRY(weir_table_delete(index->table, rule->order, error));
    for (const struct live_rule *rule = classifier->changes; rule; rule = rule->next_change) {
        struct match_buffer buffer;
        weir_rule described;
        TRY(describe_rule(rule, layout, &buffer, &described, error));
        if (!rule->removed)
            TRY(weir_table_add(index->table, &described, NULL, error));
    }
    return WEIR_OK;
}

const struct live_rule *index_lookup(const struct rule_index *index, const uint64_t *state)
{
    uint8_t key[WEIR_MAX_KEY_SIZE + INDEX_KEY_SLACK];
    memset(key + index->key_size - KEY_SIZE_STEP, 0, KEY_SIZE_STEP);
    index_build_key(index, state, key);
    return index_result_rule(weir_table_lookup(index->table, key));
}

/* Views */

static size_t view_size(bool listed, size_t count)
{
    return sizeof(struct table_view) +
           count * (listed ? sizeof(struct live_rule *) : sizeof(struct shape_term));
}

static struct table_view *view_create(const struct classifier *classifier, struct memory *memory)
{
    bool listed = classifier->count <= MAX_LISTED_RULES;
    size_t count = listed ? classifier->count : classifier->shapes.count;
    struct table_view *view = memory_alloc(memory, view_size(listed, count));
    if (!view)
        return NULL;
    view->listed = listed;
    view->rules = (void *)(view + 1);
    if (!listed) {
        for (; view->count < count; view->count++)
            view->shapes[view->count] = classifier->shapes.items[view->count];
        return view;
    }
    for (const struct live_rule *rule = classifier->newest; rule; rule = rule->older)
        if (!rule->removed)
            view->rules[view->count++] = rule;
    live_rules_sort(view->rules, count);
    return view;
}

weir_status classifier_make_view(struct classifier *classifier, const struct classifier_host *host,
                                 struct table_view *old, struct table_view **view,
                                 weir_error *error)
{
    *view = view_create(classifier, host->memory);
    if (!*view)
        return memory_error(host->memory, error);
    if (classifier->count <= MAX_UNINDEXED_RULES)
        return WEIR_OK;
    (*view)->owns_index = true;
    if (!old || !old->index || !index_takes_changes(old->index, classifier, host->layout))
        return index_create(&(*view)->index, classifier, host, error);
    (*view)->index = old->index;
    old->owns_index = false;
    return index_change(old->index, classifier, host->layout, error);
}

void table_view_destroy(struct table_view *view, struct memory *memory)
{
    if (!view)
        return;
    if (view->owns_index && view->index) {
        weir_table_destroy(view->index->table);
        memory_free(memory, view->index, index_size(view->index->move_count));
    }
    memory_free(memory, view, view_size(view->listed, view->count));
}
