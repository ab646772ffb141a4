/* weir_rules: a list that owns copies of its rules. */
#include "table/rules.h"

#include <stdlib.h>

#include "base/arena.h"
#include "base/error.h"
#include "packet/schema.h"

/* The rule's terms follow, then its texts. */
struct listed_rule {
    weir_rule rule;
    weir_match match;
    struct term terms[];
};

struct weir_rules {
    struct memory memory;
    struct arena arena; /* so that rules never move */
    const weir_rule **items;
    size_t count;
    size_t capacity;
    uint64_t last_number;
    weir_parser parser;
    size_t left_out;
    const weir_note **notes;
    size_t note_count;
    size_t note_capacity;
};

weir_status weir_rules_create(weir_rules **rules, weir_error *error)
{
    *rules = calloc(1, sizeof **rules);
    if (!*rules)
        return error_no_memory(error);
    (*rules)->arena.memory = &(*rules)->memory;
    return WEIR_OK;
}

void weir_rules_destroy(weir_rules *rules)
{
    if (!rules)
        return;
    arena_clear(&rules->arena);
    memory_free(&rules->memory, rules->items, rules->capacity * sizeof *rules->items);
    memory_free(&rules->memory, rules->notes, rules->note_capacity * sizeof *rules->notes);
    free(rules);
}

weir_status weir_rules_append(weir_rules *rules, const weir_rule *rule, weir_error *error)
{
    if (!rule->number && rules->last_number == UINT64_MAX)
        return error_set(error, WEIR_ERROR_LIMIT, "the rule numbers are used up");
    const char *action = rule->action ? rule->action : "";
    const char *source = rule->source ? rule->source : "";
    size_t action_size = strlen(action) + 1;
    /* The matches of one line come in a run, and share its text. */
    const weir_rule *last = rules->count ? rules->items[rules->count - 1] : NULL;
    bool shares = last && last->line == rule->line && strcmp(last->source, source) == 0;
    size_t source_size = shares ? 0 : strlen(source) + 1;
    uint16_t count = rule->match ? rule->match->count : 0;
    if (!memory_reserve(&rules->memory, &rules->items, &rules->capacity, rules->count + 1,
                        sizeof *rules->items))
        return error_no_memory(error);
    struct listed_rule *copy = arena_alloc(
        &rules->arena, 1, sizeof *copy + count * sizeof(struct term) + action_size + source_size);
    if (!copy)
        return error_no_memory(error);

    for (size_t i = 0; i < count; i++)
        copy->terms[i] = rule->match->terms[i];
    char *texts = (char *)&copy->terms[count];
    copy->match = (weir_match){.terms = copy->terms, .count = count, .capacity = count};
    copy->rule = *rule;
    copy->rule.match = &copy->match;
    copy->rule.action = memcpy(texts, action, action_size);
    copy->rule.source = shares ? last->source : memcpy(texts + action_size, source, source_size);
    copy->rule.number = rule->number ? rule->number : rules->last_number + 1;
    rules->last_number = MAX(rules->last_number, copy->rule.number);
    rules->items[rules->count++] = &copy->rule;
    return WEIR_OK;
}

size_t weir_rules_count(const weir_rules *rules)
{
    return rules->count;
}

const weir_rule *weir_rules_at(const weir_rules *rules, size_t index)
{
    return index < rules->count ? rules->items[index] : NULL;
}

weir_status rules_add_note(weir_rules *rules, uint64_t line, const char *text, weir_error *error)
{
    if (!memory_reserve(&rules->memory, &rules->notes, &rules->note_capacity, rules->note_count + 1,
                        sizeof *rules->notes))
        return error_no_memory(error);
    size_t size = strlen(text) + 1;
    weir_note *note = arena_alloc(&rules->arena, 1, sizeof *note + size);
    if (!note)
        return error_no_memory(error);
    *note = (weir_note){line, memcpy(note + 1, text, size)};
    rules->notes[rules->note_count++] = note;
    return WEIR_OK;
}

size_t weir_rules_note_count(const weir_rules *rules)
{
    return rules->note_count;
}

const weir_note *weir_rules_note(const weir_rules *rules, size_t number)
{
    return number && number <= rules->note_count ? rules->notes[number - 1] : NULL;
}

void rules_set_origin(weir_rules *rules, weir_parser parser, size_t left_out)
{
    rules->parser = parser;
    rules->left_out = left_out;
}

size_t weir_rules_left_out(const weir_rules *rules)
{
    return rules->left_out;
}

weir_parser weir_rules_parser(const weir_rules *rules)
{
    return rules->parser;
}

weir_status weir_rules_schema(const weir_rules *rules, weir_schema **schema, weir_error *error)
{
    TRY(weir_schema_create_five_tuple(schema, error));
    (*schema)->parser = (uint16_t)rules->parser;
    size_t covered = 0;
    while (covered < rules->count && weir_schema_covers(*schema, rules->items[covered]->match))
        covered++;
    if (covered == rules->count)
        return WEIR_OK;

    schema_init(*schema);
    (*schema)->parser = (uint16_t)rules->parser;
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < rules->count && status == WEIR_OK; i++)
        status = weir_schema_cover(*schema, rules->items[i]->match, error);
    if (status != WEIR_OK) {
        weir_schema_destroy(*schema);
        *schema = NULL;
    }
    return status;
}
