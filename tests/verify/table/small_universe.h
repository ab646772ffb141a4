/* Random rules over so few values that a list of packets can stand for the whole header space. */
#ifndef WEIR_TESTS_SMALL_UNIVERSE_H
#define WEIR_TESTS_SMALL_UNIVERSE_H

#include "base/random.h"
#include "support/harness.h"

enum { UNIVERSE_KEY_SIZE = 48, UNIVERSE_MAX_PACKETS = 2048 };

struct small_universe {
    weir_schema *schema;
    size_t count;
    uint8_t keys[UNIVERSE_MAX_PACKETS][UNIVERSE_KEY_SIZE];
};

/* For cmocka: `*state` is the universe. */
int universe_setup(void **state);
int universe_teardown(void **state);

weir_match *universe_match(struct random *random);

/* Appends a rule, or a few that share a number. */
void universe_add_line(weir_rules *rules, struct random *random, uint64_t number);
weir_rules *universe_rules(struct random *random, size_t lines);

/* The rules as a table holds them, with repeats merged. */
weir_rules *universe_as_held(const struct small_universe *universe, const weir_rules *rules);

/* The best rule for `key` that does not have the number `without`, or NULL. */
const weir_rule *universe_winner(const struct small_universe *universe, const weir_rules *held,
                                 const void *key, uint64_t without);
bool universe_same_action(const weir_rule *a, const weir_rule *b);

/* Writes an example as text, and reads that into a key of the universe. */
void universe_read_back(const struct small_universe *universe, const weir_schema *schema,
                        const void *example, void *key);

/* Rules from the text of a file. */
weir_rules *rules_of_text(const char *text);

#endif
