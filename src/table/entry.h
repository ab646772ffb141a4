/* A rule as the engines see it: one cache line for a five-tuple.
 *
 * Its match is a box: for each 16-bit lane of the key, `key - low <= span`, unsigned. Exact values,
 * prefixes and port ranges are boxes as they stand. A scattered mask, or a range that runs across
 * lanes, gets the box around it, and its term is kept behind the box to have the last word. */
#ifndef WEIR_TABLE_ENTRY_H
#define WEIR_TABLE_ENTRY_H

#include <stdatomic.h>
#include <weir/table.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "packet/schema.h"

struct entry {
    weir_result result;
    uint64_t added_in : 56;  /* the first version of the table that has it */
    uint64_t term_count : 8; /* the terms behind the box */
    uint32_t priority;
    _Atomic uint32_t removed_in; /* see table/versions.h */
    uint16_t box[];              /* a key of lows, then a key of spans */
};

/* Stands for a miss, and loses to every real entry. Its box holds every key, of any size. */
extern const struct entry no_entry;

typedef uint16_t lanes8 __attribute__((vector_size(16), aligned(1), may_alias));

/* The greater rank wins: by priority, then by the lower number. */
static inline u128 entry_rank(const struct entry *entry)
{
    return (u128)entry->priority << 64 | (uint64_t)-entry->result.rule;
}

static inline bool entry_outranks(const struct entry *a, const struct entry *b)
{
    return entry_rank(a) > entry_rank(b);
}

static inline void entry_set_added_in(struct entry *entry, uint64_t version)
{
    entry->added_in = version & UINT64_MAX >> 8;
}

static inline const uint16_t *entry_spans(const struct entry *entry, size_t key_size)
{
    return entry->box + key_size / 2;
}

static inline const struct term *entry_terms(const struct entry *entry, size_t key_size)
{
    return (const struct term *)(const void *)(entry->box + key_size);
}

ALWAYS_INLINE bool entry_box_contains(const struct entry *entry, const void *key, size_t key_size)
{
    const lanes8 *lanes = key;
    const lanes8 *lows = (const lanes8 *)entry->box;
    const lanes8 *spans = (const lanes8 *)entry_spans(entry, key_size);
    lanes8 outside = {0};
    for (size_t i = 0; i < key_size / sizeof outside; i++)
        outside |= (lanes8)(lanes[i] - lows[i] > spans[i]);
#ifdef __SSE2__
    return _mm_movemask_epi8((__m128i)outside) == 0;
#else
    return (load_u64(&outside) | load_u64((const char *)&outside + 8)) == 0;
#endif
}

bool entry_terms_contain(const struct entry *entry, const weir_schema *schema, const void *key);

/* The exact test. */
ALWAYS_INLINE bool entry_matches(const struct entry *entry, const weir_schema *schema,
                                 const void *key)
{
    return entry_box_contains(entry, key, schema->key_size) &&
           (!entry->term_count || entry_terms_contain(entry, schema, key));
}

/* The bytes of an entry with its box and terms. */
static inline size_t entry_size(size_t key_size, size_t term_count)
{
    return sizeof(struct entry) + 2 * key_size + term_count * sizeof(struct term);
}

/* Room for any entry, for use on the stack. */
union entry_buffer {
    struct entry entry;
    char bytes[sizeof(struct entry) + 2 * (size_t)WEIR_MAX_KEY_SIZE +
               WEIR_MAX_FIELDS * sizeof(struct term)];
};

/* Writes the box and terms of `match`. Equal matches give equal bytes. Fails if the schema lacks a
 * field. */
weir_status entry_set_match(struct entry *entry, const weir_schema *schema, const weir_match *match,
                            weir_error *error);

/* What the entry says of one field; a wildcard is the whole range. */
struct term entry_term(const struct entry *entry, const weir_schema *schema,
                       const struct schema_field *place);

/* Whether `match` takes every packet that the entry takes. The schema must have its fields. */
bool entry_lies_within(const struct entry *entry, const weir_schema *schema,
                       const weir_match *match);

/* Writes a key of the bits that are the same in every matching packet. Their values are those of
 * the box's lows. */
void entry_fixed_bits(const struct entry *entry, const weir_schema *schema, void *fixed);

/* Puts the highest rank first. */
void entries_sort(const struct entry **entries, size_t count);

#endif
