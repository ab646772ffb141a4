/* Fast hashing for in-memory tables. Not for checksums that are stored. */
#ifndef WEIR_BASE_HASH_H
#define WEIR_BASE_HASH_H

#include "base/bits.h"

/* Folds `word` into `hash`; every bit of the result depends on every bit of both. */
static inline uint64_t hash_word(uint64_t hash, uint64_t word)
{
    u128 product = (u128)(hash ^ word ^ 0x2d358dccaa6c78a5U) * 0x9e3779b97f4a7c15U;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Two words with one multiplication. Pass the result through hash_word() before use. */
static inline uint64_t hash_pair(uint64_t first, uint64_t second)
{
    u128 product = (u128)(first ^ 0x2d358dccaa6c78a5U) * (second ^ 0x9e3779b97f4a7c15U);
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size)
{
    const uint8_t *next = bytes;
    for (; size >= 8; size -= 8, next += 8)
        hash = hash_word(hash, load_u64(next));
    uint64_t rest = size;
    for (size_t i = 0; i < size; i++)
        rest = rest << 8 | next[i];
    return hash_word(hash, rest);
}

#endif
