#include <immintrin.h>

#include "network/auto/vector_automaton.h"

#define WITH_VBMI __attribute__((target("avx512vbmi")))

/* A shuffle must wait for the one before it, so this many vectors take turns. */
enum { VECTORS = 4, ROWS = KEY_SIZE_STEP };

/* Padded, so that the vectors' columns do not share sets of the cache. */
enum { COLUMNS = SHUFFLE_KEY_SIZE + ROWS };

ALWAYS_INLINE __m128i load_block(const uint8_t *bytes)
{
    return _mm_loadu_si128((const __m128i *)bytes);
}

/* The same 16 bytes of four keys. */
ALWAYS_INLINE __m512i load_row(const uint8_t *keys, size_t key_size)
{
    if (key_size == KEY_SIZE_STEP)
        return _mm512_loadu_si512(keys);
    __m512i row = _mm512_castsi128_si512(load_block(keys));
    row = _mm512_inserti32x4(row, load_block(keys + key_size), 1);
    row = _mm512_inserti32x4(row, load_block(keys + 2 * key_size), 2);
    return _mm512_inserti32x4(row, load_block(keys + 3 * key_size), 3);
}

/* Turns 16 bytes of 64 keys into a vector for each byte. Key 4r + q lands at position 16q + r. */
ALWAYS_INLINE void transpose(const uint8_t *keys, size_t key_size, __m512i *columns)
{
    __m512i rows[ROWS];
#pragma GCC unroll 16
    for (size_t i = 0; i < ROWS; i++)
        rows[i] = load_row(keys + 4 * i * key_size, key_size);
#pragma GCC unroll 4
    for (size_t round = 0; round < 4; round++) {
        __m512i mixed[ROWS];
#pragma GCC unroll 8
        for (size_t i = 0; i < ROWS / 2; i++) {
            mixed[2 * i] = _mm512_unpacklo_epi8(rows[i], rows[i + ROWS / 2]);
            mixed[2 * i + 1] = _mm512_unpackhi_epi8(rows[i], rows[i + ROWS / 2]);
        }
#pragma GCC unroll 16
        for (size_t i = 0; i < ROWS; i++)
            rows[i] = mixed[i];
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < ROWS; i++)
        columns[i] = rows[i];
}

WITH_VBMI ALWAYS_INLINE __m512i look_up(const uint8_t *table, __m512i bytes)
{
    __m512i low =
        _mm512_permutex2var_epi8(_mm512_loadu_si512(table), bytes, _mm512_loadu_si512(table + 64));
    __m512i high = _mm512_permutex2var_epi8(_mm512_loadu_si512(table + 128), bytes,
                                            _mm512_loadu_si512(table + 192));
    return _mm512_mask_blend_epi8(_mm512_movepi8_mask(bytes), low, high);
}

/* Each lane starts as its index within a page, and is replaced when its page comes by. */
WITH_VBMI ALWAYS_INLINE void step(const struct shuffle_level *level, __m512i (*columns)[COLUMNS],
                                  __m512i *states, size_t vectors)
{
    const __m512i in_page = _mm512_set1_epi8((char)((1U << level->state_bits) - 1));
    const __m512i page_step = _mm512_set1_epi8((char)(1U << level->state_bits));
    const __m512i class_bits = _mm512_set1_epi16((short)level->class_bits);
    __m512i wanted[VECTORS];
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++) {
        wanted[v] = _mm512_andnot_si512(in_page, states[v]);
        states[v] = _mm512_sllv_epi16(states[v] & in_page, class_bits) |
                    look_up(level->classes, columns[v][level->offset]);
    }
    __m512i current = _mm512_setzero_si512();
    const uint8_t *page = level->pages;
    for (unsigned left = level->page_count; left > 0; left--, page += SHUFFLE_PAGE) {
        __m512i low = _mm512_load_si512(page);
        __m512i high = _mm512_load_si512(page + 64);
#pragma GCC unroll 4
        for (size_t v = 0; v < vectors; v++)
            states[v] = _mm512_mask2_permutex2var_epi8(
                low, states[v], _mm512_cmpeq_epi8_mask(wanted[v], current), high);
        current = _mm512_add_epi8(current, page_step);
    }
}

/* Undoes the order of transpose(), and widens each byte. */
WITH_VBMI ALWAYS_INLINE void store_outcomes(__m512i states, uint32_t *outcomes)
{
    __m512i places = _mm512_setr_epi32(0, 16, 32, 48, 1, 17, 33, 49, 2, 18, 34, 50, 3, 19, 35, 51);
#pragma GCC unroll 4
    for (size_t i = 0; i < SHUFFLE_LANES; i += 16) {
        _mm512_storeu_si512(outcomes + i,
                            _mm512_maskz_permutexvar_epi8(0x1111111111111111U, places, states));
        places = _mm512_add_epi32(places, _mm512_set1_epi32(4));
    }
}

WITH_VBMI ALWAYS_INLINE void run(const struct vector_automaton *vectorized, const uint8_t *keys,
                                 size_t key_size, uint32_t *outcomes, size_t vectors)
{
    __m512i columns[VECTORS][COLUMNS];
    for (unsigned blocks = vectorized->blocks; blocks; blocks &= blocks - 1) {
        size_t offset = (size_t)__builtin_ctz(blocks) * KEY_SIZE_STEP;
        for (size_t v = 0; v < vectors; v++) {
            const uint8_t *first = keys + v * SHUFFLE_LANES * key_size + offset;
            if (key_size == KEY_SIZE_STEP)
                transpose(first, KEY_SIZE_STEP, &columns[v][offset]);
            else
                transpose(first, key_size, &columns[v][offset]);
        }
    }
    __m512i states[VECTORS] = {0};
    for (size_t i = 0; i < vectorized->level_count; i++)
        step(&vectorized->levels[i], columns, states, vectors);
#pragma GCC unroll 4
    for (size_t v = 0; v < vectors; v++)
        store_outcomes(states[v], outcomes + v * SHUFFLE_LANES);
}

WITH_VBMI void vector_automaton_run_avx512(const struct vector_automaton *vectorized,
                                           const uint8_t *keys, size_t key_size, size_t count,
                                           uint32_t *outcomes)
{
    const size_t round = (size_t)VECTORS * SHUFFLE_LANES;
    size_t i = 0;
    for (; i + round <= count; i += round)
        run(vectorized, keys + i * key_size, key_size, outcomes + i, VECTORS);
    for (; i < count; i += SHUFFLE_LANES)
        run(vectorized, keys + i * key_size, key_size, outcomes + i, 1);
}
