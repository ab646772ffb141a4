/* A small automaton, laid out for byte shuffles. One instruction looks up 64 packets in 128 bytes
 * of a table, so stepping through a whole table of a few kilobytes beats loading one entry of it
 * for each packet. It takes AVX-512 with VBMI. */
#ifndef WEIR_NETWORK_AUTO_VECTOR_AUTOMATON_H
#define WEIR_NETWORK_AUTO_VECTOR_AUTOMATON_H

#include "network/auto/automaton.h"

enum { SHUFFLE_LANES = 64, SHUFFLE_PAGE = 128, SHUFFLE_KEY_SIZE = 128 };

struct shuffle_level {
    size_t offset;
    const uint8_t *classes;
    const uint8_t *pages; /* each holds the rows of 2^state_bits states */
    unsigned page_count;
    unsigned state_bits;
    unsigned class_bits; /* the two add up to 7 */
};

struct vector_automaton {
    size_t size;
    size_t level_count;
    unsigned blocks; /* a bit for each 16 bytes of a key in which some level reads */
    struct shuffle_level levels[];
};

/* NULL if the automaton is too large to gain, the processor lacks the instructions, or memory runs
 * out. The automaton must outlive the result. */
struct vector_automaton *vector_automaton_create(const struct automaton *automaton, weir_simd simd,
                                                 struct memory *memory);
void vector_automaton_destroy(struct vector_automaton *vectorized, struct memory *memory);

/* automaton_run() for a count that is a multiple of SHUFFLE_LANES. */
void vector_automaton_run_avx512(const struct vector_automaton *vectorized, const uint8_t *keys,
                                 size_t key_size, size_t count, uint32_t *outcomes);

#endif
