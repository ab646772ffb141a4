/* Made-up packets are filtered with one byte fewer at a time, for as long as the rows that all of
 * them save outweigh the second pass that some of them need. */
#include "table/hybrid/first_pass.h"

enum { ROWS_PER_TEST = 8 }; /* a pass costs as much as this many rows, besides its own */

struct trial {
    uint8_t values[MAX_CHOSEN_BYTES];
    uint64_t before_winner[WIDE_WORDS]; /* the slots that must not pass */
};

static void make_trial(const struct block *block, const uint8_t *key, struct trial *trial)
{
    *trial = (struct trial){0};
    for (size_t i = 0; i < block->bytes.count; i++)
        trial->values[i] = key[block->bytes.positions[i]];
    uint64_t passing = 0;
    for (size_t word = 0; word < block->row_words && !passing; word++) {
        passing = block_passing_word(block, key, word);
        trial->before_winner[word] = (uint64_t)~low_bits(bit_length(passing));
    }
}

/* Adds one to `false_positives` for each first-pass byte without which a wrong slot would pass
 * first. */
static void run_trial(const struct block *block, const struct trial *trial, size_t *false_positives)
{
    size_t count = block->first_pass_bytes;
    uint64_t wrong[MAX_CHOSEN_BYTES] = {0};
    for (size_t word = 0; word < block->row_words && trial->before_winner[word]; word++) {
        uint64_t stopped[MAX_CHOSEN_BYTES];
        uint64_t once = 0;
        uint64_t twice = 0;
        for (size_t i = 0; i < count; i++) {
            size_t position = row_position(i, trial->values[i], block->row_words);
            stopped[i] = ~block_row_word(block, i, position, word);
            twice |= once & stopped[i];
            once |= stopped[i];
        }
        for (size_t i = 0; i < count; i++)
            wrong[i] |= (stopped[i] | ~once) & ~twice & trial->before_winner[word];
    }
    for (size_t i = 0; i < count; i++)
        false_positives[i] += wrong[i] != 0;
}

static void swap_words(_Atomic uint64_t *one, _Atomic uint64_t *other, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t word = atomic_load_explicit(&one[i], memory_order_relaxed);
        atomic_store_explicit(&one[i], atomic_load_explicit(&other[i], memory_order_relaxed),
                              memory_order_relaxed);
        atomic_store_explicit(&other[i], word, memory_order_relaxed);
    }
}

/* Swaps a first-pass byte with the last of them, which then no longer counts as one. */
static void demote(struct block *block, struct trial *trials, size_t index)
{
    size_t last = --block->first_pass_bytes;
    size_t length = row_position(1, 0, block->row_words);
    swap_words(&block->rows[index * length], &block->rows[last * length], length);
    swap_words(block->bases[index], block->bases[last], WIDE_WORDS);
    for (size_t slot = 0; slot < block_slots(block); slot++) {
        uint32_t *words = block_slot_values(block)[slot].words;
        uint32_t word = words[index];
        words[index] = words[last];
        words[last] = word;
    }
    struct byte_choice swapped = {0};
    for (size_t i = 0; i < block->bytes.count; i++)
        byte_choice_add(&swapped, block->bytes.positions[i == index  ? last
                                                         : i == last ? index
                                                                     : i]);
    block->bytes = swapped;
    for (size_t i = 0; i < SAMPLE_KEYS; i++)
        trials[i].values[index] = trials[i].values[last];
}

void choose_first_pass_bytes(struct block *block, const struct sample_keys *samples)
{
    struct trial trials[SAMPLE_KEYS];
    for (size_t i = 0; i < SAMPLE_KEYS; i++)
        make_trial(block, sample_key(samples, i), &trials[i]);
    size_t second_pass = block->bytes.count + ROWS_PER_TEST;
    size_t false_so_far = 0;
    for (block->first_pass_bytes = block->bytes.count; block->first_pass_bytes > 1;) {
        size_t false_positives[MAX_CHOSEN_BYTES] = {0};
        for (size_t i = 0; i < SAMPLE_KEYS; i++)
            run_trial(block, &trials[i], false_positives);
        size_t spare = 0;
        for (size_t i = 1; i < block->first_pass_bytes; i++)
            spare = false_positives[i] <= false_positives[spare] ? i : spare;
        if ((false_positives[spare] - false_so_far) * second_pass > SAMPLE_KEYS)
            return;
        false_so_far = false_positives[spare];
        demote(block, trials, spare);
    }
}
