/* The routing half of the `auto` engine: a trie from a destination to its routing behavior. The
 * root reads the first two bytes of the address, and each node below it one more.
 *
 * A change writes its new nodes at the end, and then stores single entries, so a lookup sees each
 * address either before or after it. Nodes are never reused: a trie that is full is built anew. */
#ifndef WEIR_NETWORK_AUTO_FIB_H
#define WEIR_NETWORK_AUTO_FIB_H

#include "network/engine.h"

enum {
    AUTO_BURST = 256,
    FIB_ROOT_BITS = 16,
    FIB_NODE_BITS = 8,
    FIB_NODE_SIZE = 1 << FIB_NODE_BITS,
};

/* An entry below `leaf_limit` is a routing behavior. Any other, less `leaf_limit`, is where a node
 * starts, in units of FIB_NODE_SIZE entries. The first `leaf_limit` entries each hold their own
 * index, so a lookup that has its answer can take another step without a branch. Then comes the
 * root. */
struct fib {
    struct retired retired;
    size_t size;
    bool narrow; /* entries have 16 bits, not 32 */
    uint8_t family;
    unsigned shift; /* of the labels */
    uint32_t leaf_limit;
    size_t top_offset; /* in a key, of the address's first byte; the others come before it */
    size_t key_size;
    size_t used; /* in units */
    size_t capacity;
    _Alignas(CACHE_LINE) char entries[];
};

ALWAYS_INLINE size_t fib_entry_size(bool narrow)
{
    return narrow ? sizeof(uint16_t) : sizeof(uint32_t);
}

/* Relaxed, as the address of each load in a lookup depends on the one before. */
ALWAYS_INLINE size_t fib_entry(const struct fib *fib, size_t index, bool narrow)
{
    return narrow ? __atomic_load_n((const uint16_t *)fib->entries + index, __ATOMIC_RELAXED)
                  : __atomic_load_n((const uint32_t *)fib->entries + index, __ATOMIC_RELAXED);
}

/* The first step: where the entry for an address's first three bytes is. `limit` is `leaf_limit`,
 * which the compiler would otherwise load again after each atomic access. */
ALWAYS_INLINE size_t fib_second_slot(const struct fib *fib, const uint8_t *third_byte, size_t limit,
                                     bool narrow)
{
    int64_t entry = (int64_t)fib_entry(fib, limit + load_u16(third_byte + 1), narrow);
    int64_t below = (entry - (int64_t)limit) * FIB_NODE_SIZE + *third_byte;
    return (size_t)MAX(below, entry);
}

/* NULL if memory runs out. The schema must have the family's destination. */
struct fib *fib_create(const struct network_host *host, enum family family);
void fib_free(struct retired *object, void *memory);

/* Brings the addresses of `prefix` up to date. False, and no change, if there is no room. */
bool fib_update(struct fib *fib, const struct network_host *host, struct rib_prefix prefix);

/* Sets the behaviors of up to AUTO_BURST packets of the trie's family to their routing parts. */
void fib_lookup(const struct fib *fib, const uint8_t *keys, size_t count, weir_behavior *behaviors);

/* fib_lookup() for keys that are weir_ipv4_key, and a count that is a multiple of 16. False, with
 * the behaviors undefined, if some packet is not IPv4 or the trie is too large for 32-bit lanes. */
typedef bool fib_kernel(const struct fib *fib, const uint8_t *keys, size_t count,
                        weir_behavior *behaviors);
fib_kernel fib_lookup_avx2, fib_lookup_avx512;

#endif
