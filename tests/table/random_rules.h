/* Random schemas, rules and packets that are hard on a classifier: rules cluster and overlap,
 * priorities tie, and packets sit on and just beside the rules' edges. */
#ifndef WEIR_TESTS_TABLE_RANDOM_RULES_H
#define WEIR_TESTS_TABLE_RANDOM_RULES_H

#include "base/random.h"
#include "packet/schema.h"
#include "support/harness.h"

enum { RANDOM_ANCHORS = 32, RANDOM_SHAPES = 8 };

enum term_kind { ANY_VALUE, EXACT_VALUE, PREFIX, RANGE, SCATTERED_MASK, TERM_KINDS };

struct rule_generator {
    struct random random;
    weir_schema schema;
    uint32_t priorities; /* how many there are to draw from */
    unsigned scatter;    /* the percentage of values that owe nothing to an anchor */
    u128 anchors[WEIR_MAX_FIELDS][RANDOM_ANCHORS];
    /* Most rules follow one of a few shapes, as real ones do. */
    enum term_kind shapes[RANDOM_SHAPES][WEIR_MAX_FIELDS];
};

/* Even seeds give the five-tuple, and odd ones 1 to 24 fields of 1 to 128 bits. */
struct rule_generator *generator_create(uint64_t seed);

/* The rule's match lives in `buffer`. */
weir_rule generator_rule(struct rule_generator *generator, struct match_buffer *buffer);
weir_rules *generator_rules(struct rule_generator *generator, size_t count);

/* Rules with a narrow range in one or two wide fields. They want tables that keep a rule in several
 * cells, and some pile up until a cell is full. */
weir_rules *generator_range_rules(struct rule_generator *generator, size_t count);

/* A packet in `match`, or often one step outside it. */
void generator_key(struct rule_generator *generator, const weir_match *match, void *key);

/* `count` such packets for rules drawn from `rules`. Release them with free(). */
uint8_t *generator_keys(struct rule_generator *generator, const weir_rules *rules, size_t count);

weir_table *generator_table(const struct rule_generator *generator, const weir_rules *rules,
                            const char *engine, weir_simd simd);

/* Leaves a table's lookups to its layout. False if it had no compiled copy. */
bool drop_compiled_copy(weir_table *table);

/* An engine on an instruction set. */
struct variant {
    const char *engine;
    weir_simd simd;
};

enum { MAX_VARIANTS = 8 };

/* Lists every engine, and `hybrid` once for each instruction set that can run here. */
size_t list_variants(struct variant variants[MAX_VARIANTS]);

#endif
