/* A table finds the best rule for each packet, while its rules change.
 *
 * Threads. Calls come in three groups:
 *
 *   Lookups     take no lock, and any number may run at once. With the `hybrid` engine they may
 *               also run during changes: they never wait, and each answer is the one that some
 *               committed version of the table gives, no older than the call. With `linear`, `tss`,
 *               `rvh` and `partitionsort`, the caller keeps lookups and changes apart.
 *   Changes and
 *   inspection  take the table's lock, so any thread may call them at any time.
 *   Destroying  must follow every other call.
 *
 * A call that fails leaves the table as it was. */
#ifndef WEIR_TABLE_H
#define WEIR_TABLE_H

#include <weir/frame.h>
#include <weir/rules.h>
#include <weir/runtime.h>

typedef struct weir_table weir_table;

enum {
    /* The table uses `schema` itself, and not a copy. Keep it unchanged until the table is gone.
     * Many small tables can then share one; those of the five-tuple do so anyway. */
    WEIR_TABLE_BORROW_SCHEMA = 1,
};

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_table_options {
    const char *engine;              /* one of weir_table_engine_name(); "hybrid" */
    const weir_schema *schema;       /* copied; weir_rules_schema() of the first rules */
    const weir_allocator *allocator; /* copied; the system's, with huge pages where they pay */
    size_t memory_limit;             /* in bytes; none */
    weir_simd simd;                  /* a cap; none */
    bool counters;                   /* count packets and bytes for each rule, and for misses */
    bool sources;                    /* keep each rule's source text, and not only its line */
    uint64_t flags;                  /* WEIR_TABLE_BORROW_SCHEMA; none */
    uint64_t reserved[7];
} weir_table_options;

/* The name of the engine at `index`, from 0, or NULL past the last. The first is the default. */
WEIR_API const char *weir_table_engine_name(size_t index);

/* Makes a table of `rules`, as if they were added in order. NULL makes an empty one. */
WEIR_API weir_status weir_table_create(weir_table **table, const weir_rules *rules,
                                       const weir_table_options *options, weir_error *error);
WEIR_API void weir_table_destroy(weir_table *table);

/* The layout of this table's keys. It never changes, and a rule that names another field is
 * refused. So a table made of IPv4 rules takes no IPv6 rule later, unless `options.schema` gave it
 * the IPv6 fields at the start. */
WEIR_API const weir_schema *weir_table_schema(const weir_table *table);

/* Lookups */

/* The winning rule's number and value. A miss is all zeros. */
typedef struct weir_result {
    uint64_t rule;
    uint64_t value;
} weir_result;

WEIR_API weir_result weir_table_lookup(const weir_table *table, const void *key);

/* Bursts may have any size; from 64 keys up they run at close to full speed. */
WEIR_API void weir_table_classify(const weir_table *table, const void *keys, size_t count,
                                  weir_result *results);

/* The same, with each packet's length for the byte counters. */
WEIR_API void weir_table_classify_sized(const weir_table *table, const void *keys,
                                        const uint32_t *lengths, size_t count,
                                        weir_result *results);
WEIR_API void weir_table_classify_frames(const weir_table *table, const weir_frame *frames,
                                         size_t count, weir_result *results);

/* The same, with what you know of each frame beside its bytes. `metadata` may be NULL. */
WEIR_API void weir_table_classify_frames_with(const weir_table *table, const weir_frame *frames,
                                              const weir_metadata *metadata, size_t count,
                                              weir_result *results);

/* One burst whose packets belong to different tables, in any order: packet i is looked up in
 * `tables[i]`, which is not NULL. Its key starts `i * key_stride` bytes into `keys`, and has that
 * table's schema, so the stride is at least the largest key size. `lengths` may be NULL. */
WEIR_API void weir_table_classify_mixed(const weir_table *const *tables, const void *keys,
                                        size_t key_stride, const uint32_t *lengths, size_t count,
                                        weir_result *results);

/* Writes the best `capacity` of the rules that match `key`, best first and each number once, and
 * returns how many it wrote. It leaves the counters alone. */
WEIR_API size_t weir_table_lookup_all(const weir_table *table, const void *key,
                                      weir_result *results, size_t capacity);

/* Changes */

typedef enum weir_change_kind {
    /* If a rule has this match and priority already, it takes the new action, value and source,
     * and keeps its number and counters. Either way, a number is used up. */
    WEIR_CHANGE_ADD = 0,
    /* Gives the rules with this number the new action and value. */
    WEIR_CHANGE_MODIFY = 1,
    /* Deletes the rules with this number. */
    WEIR_CHANGE_DELETE = 2,
    /* Deletes the rule with this match and priority. */
    WEIR_CHANGE_DELETE_STRICT = 3,
    /* Deletes every rule, of any priority, whose packets all lie within this match, as OpenFlow's
     * delete with wildcards does. NULL empties the table. It looks at every rule, and finding none
     * is no error. In place of a number it gives how many it deleted. */
    WEIR_CHANGE_DELETE_WITHIN = 4,
} weir_change_kind;

typedef struct weir_change {
    weir_change_kind kind;
    weir_rule rule;
} weir_change;

/* A transaction: applies the changes in order, and shows them to lookups all at once. If one fails
 * (WEIR_ERROR_NOT_FOUND, if it names no rule), none is made. `numbers` may be NULL, or receives the
 * number of the rule that each change touched. */
WEIR_API weir_status weir_table_commit(weir_table *table, const weir_change *changes, size_t count,
                                       uint64_t *numbers, weir_error *error);

/* Transactions of one change. `number` and `deleted` may be NULL. A rule that starts from zero has
 * priority 0, the lowest, while rule text that states none has WEIR_DEFAULT_PRIORITY. */
WEIR_API weir_status weir_table_add(weir_table *table, const weir_rule *rule, uint64_t *number,
                                    weir_error *error);
/* Sets both the action and the value: a NULL `action` erases the old one. To keep it, pass the one
 * that weir_table_rule() gives. */
WEIR_API weir_status weir_table_modify(weir_table *table, uint64_t number, const char *action,
                                       uint64_t value, weir_error *error);
WEIR_API weir_status weir_table_delete(weir_table *table, uint64_t number, weir_error *error);
WEIR_API weir_status weir_table_delete_strict(weir_table *table, const weir_match *match,
                                              uint32_t priority, weir_error *error);
WEIR_API weir_status weir_table_delete_within(weir_table *table, const weir_match *match,
                                              uint64_t *deleted, weir_error *error);

/* Freeing what a `value` points to
 *
 * A reader brackets its lookups, and its use of their values, in a read section. Sections never
 * wait, may nest, and cover every table. Keep them short, since deleted rules are not freed while
 * one is open. */
WEIR_API void weir_read_begin(void);
WEIR_API void weir_read_end(void);

/* Waits until every lookup and read section that is running now has ended. After that, no reader
 * holds the value of a rule that was deleted or modified before the call. It also frees the memory
 * that only waited for readers, and brings a small table back to full speed after a run of changes.
 * It may take milliseconds, so call it once for many changes. Fails with WEIR_ERROR_ARGUMENT inside
 * a read section, where it would wait for ever. */
WEIR_API weir_status weir_table_synchronize(weir_table *table, weir_error *error);

/* Inspection */

/* Describes the rule with `number`, without its match; false if there is none. `packets` and
 * `bytes` are its counters, and it is `uncertain` if any of its matches is. The texts last until
 * that rule is changed or deleted. */
WEIR_API bool weir_table_rule(const weir_table *table, uint64_t number, weir_rule *rule);

/* Describes the rules that may decide `key`, as above but without counters: the winner, and for as
 * long as the last is `uncertain`, the one that wins without it. So the answer is certain if the
 * first is. Writes up to `capacity` and returns how many it wrote: 0 for a miss. */
WEIR_API size_t weir_table_explain(const weir_table *table, const void *key, weir_rule *rules,
                                   size_t capacity);

/* The traffic that matched no rule. Both are 0 unless the table has `counters`. */
WEIR_API void weir_table_misses(const weir_table *table, uint64_t *packets, uint64_t *bytes);

/* Sets the counters of the rule with `number` to zero; false if there is none. A number of 0 resets
 * those of every rule, and the misses. */
WEIR_API bool weir_table_reset_counters(weir_table *table, uint64_t number);

/* Copies out every rule, with its match and counters, in order of number. */
WEIR_API weir_status weir_table_rules(const weir_table *table, weir_rules **rules,
                                      weir_error *error);

typedef struct weir_table_stats {
    const char *engine;
    weir_simd simd;
    size_t rules;
    size_t bytes;         /* all that the table has allocated */
    size_t partitions;    /* the parts that a lookup may search: trees, hash tables, blocks */
    size_t hash_tables;   /* how many of those are hash tables */
    uint64_t last_number; /* the highest rule number used so far */
    double modelled_ns;   /* one lookup, by the engine's own cost model; 0 if it has none */
    uint64_t reserved[8];
} weir_table_stats;

WEIR_API void weir_table_get_stats(const weir_table *table, weir_table_stats *stats);

#endif
