/* Random rules over so few values that a list of packets can stand for the whole header space. */
#ifndef WEIR_TESTS_TINY_WORLD_H
#define WEIR_TESTS_TINY_WORLD_H

#include "base/random.h"
#include "support/harness.h"

enum { WORLD_KEY_SIZE = 48, WORLD_MAX_PACKETS = 2048 };

struct tiny_world {
    weir_schema *schema;
    size_t count;
    uint8_t keys[WORLD_MAX_PACKETS][WORLD_KEY_SIZE];
};

/* For cmocka: `*state` is the world. */
int world_setup(void **state);
int world_teardown(void **state);

weir_match *world_match(struct random *random);

/* Appends a rule, or a few that share a number. */
void world_add_line(weir_rules *rules, struct random *random, uint64_t number);
weir_rules *world_rules(struct random *random, size_t lines);

/* The rules as a table holds them, with repeats merged. */
weir_rules *world_as_held(const struct tiny_world *world, const weir_rules *rules);

/* The best rule for `key` that does not have the number `without`, or NULL. */
const weir_rule *world_winner(const struct tiny_world *world, const weir_rules *held,
                              const void *key, uint64_t without);
bool world_same_action(const weir_rule *a, const weir_rule *b);

/* Writes an example as text, and reads that into a key of the world. */
void world_read_back(const struct tiny_world *world, const weir_schema *schema, const void *example,
                     void *key);

/* Rules from the text of a file. */
weir_rules *rules_of_text(const char *text);

#endif
