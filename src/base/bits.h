/* Small arithmetic that every layer needs. */
#ifndef WEIR_BASE_BITS_H
#define WEIR_BASE_BITS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Weir needs a little-endian processor"
#endif

/* Aligned like a pointer, so that structs holding one need no padding. */
__extension__ typedef unsigned __int128 u128 __attribute__((aligned(8)));

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))

enum { CACHE_LINE = 64 };

/* GCC deletes calls of a function that does nothing but __builtin_prefetch(); the asm stops it. */
ALWAYS_INLINE void prefetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("");
}

/* A number whose lowest `count` bits are set, for 0 to 128. */
static inline u128 low_bits(unsigned count)
{
    return count >= 128 ? ~(u128)0 : ((u128)1 << count) - 1;
}

/* How many bits it takes to write `value`: 0 for 0. */
static inline unsigned bit_length(u128 value)
{
    if (value >> 64)
        return 128 - (unsigned)__builtin_clzll((uint64_t)(value >> 64));
    return value ? 64 - (unsigned)__builtin_clzll((uint64_t)value) : 0;
}

static inline size_t round_up(size_t size, size_t step)
{
    return (size + step - 1) / step * step;
}

static inline size_t power_of_two_at_least(size_t size)
{
    return size <= 1 ? 1 : (size_t)1 << bit_length(size - 1);
}

/* Orders lists of numbers as a dictionary orders words. */
static inline int compare_words(const uint32_t *a, size_t a_count, const uint32_t *b,
                                size_t b_count)
{
    for (size_t i = 0; i < MIN(a_count, b_count); i++)
        if (a[i] != b[i])
            return a[i] < b[i] ? -1 : 1;
    return (a_count > b_count) - (a_count < b_count);
}

static inline uint16_t load_u16(const void *bytes)
{
    uint16_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline uint32_t load_u32(const void *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline uint64_t load_u64(const void *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

#endif
