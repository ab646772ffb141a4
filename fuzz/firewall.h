/* What holds of any firewall: a failure has its place, a doubt has its note, and a strict load
 * fails only at a note on a line, and leaves no rule that depends on one. */
#ifndef WEIR_FUZZ_FIREWALL_H
#define WEIR_FUZZ_FIREWALL_H

#include "fuzz.h"
#include "packet/match.h"

static inline void check_rule(const weir_rules *rules, const weir_rule *rule)
{
    char text[WEIR_MAX_MATCH_TEXT];
    struct match_buffer again;
    require(rule->number && rule->action);
    require(!rule->uncertain || weir_rules_note(rules, rule->uncertain));
    weir_match_format(rule->match, NULL, text, sizeof text);
    require(weir_match_parse(match_buffer_init(&again), text, NULL, NULL) == WEIR_OK);
    require(weir_match_equal(rule->match, &again.match));
}

static inline void check_firewall(const uint8_t *data, size_t size, weir_load_options options)
{
    weir_rules *rules;
    weir_error error;
    options.fragments = size % 2;
    if (weir_rules_load_memory(&rules, data, size, "fuzz", &options, &error) != WEIR_OK) {
        require(!rules && strncmp(error.message, "fuzz:", 5) == 0);
        return;
    }
    size_t step = weir_rules_count(rules) / 64 + 1;
    for (size_t i = 0; i < weir_rules_count(rules); i += step)
        check_rule(rules, weir_rules_at(rules, i));
    bool noted = false;
    for (size_t number = 1; number <= weir_rules_note_count(rules); number++)
        noted |= weir_rules_note(rules, number)->line != 0;
    weir_rules_destroy(rules);

    options.strict = true;
    weir_status status = weir_rules_load_memory(&rules, data, size, "fuzz", &options, NULL);
    require(status == WEIR_OK || (noted && status == WEIR_ERROR_UNSUPPORTED));
    for (size_t i = 0; rules && i < weir_rules_count(rules); i++) {
        const weir_note *note = weir_rules_note(rules, weir_rules_at(rules, i)->uncertain);
        require(!note || !note->line);
    }
    weir_rules_destroy(rules);
}

#endif
