/* How lookups stay right while the engine is changed in place under them.
 *
 * Each commit makes a version, and each entry knows the versions in which it was added and removed.
 * A commit links its new entries and marks those that it deletes, publishes the version, and only
 * then unlinks. A reader notes the version (its *snapshot*) and searches as if it were alone. Most
 * often nothing has changed by the end, and it is done. Otherwise two things may have gone wrong:
 *
 *   - It found an entry that its version lacks. It sees that by looking at the winner, and searches
 *     again for that key, this time checking the versions of every entry that matches.
 *   - It missed an entry that was being moved or unlinked. The writer lists each of those in a
 *     *journal* before touching it, so the reader tries the journal's recent entries too.
 *
 * In neither case does the reader wait for the writer. */
#ifndef WEIR_TABLE_VERSIONS_H
#define WEIR_TABLE_VERSIONS_H

#include "table/entry.h"

/* An engine adds fewer entries than its journal holds between two calls of journal_close(). A
 * reader that the writer has overtaken by more than that starts again. Small tables have a short
 * one. */
enum { JOURNAL_SIZE = 512, SHORT_JOURNAL_SIZE = 4 };

struct versions {
    _Atomic uint64_t state;         /* twice the version, plus one while the writer is at work */
    _Atomic uint64_t journal_end;   /* how many entries the journal has ever taken */
    _Atomic uint64_t journal_start; /* how many of those are no longer being moved */
    const struct entry *_Atomic *journal;
    size_t journal_size; /* a power of two */
};

static inline const struct entry *_Atomic *journal_at(const struct versions *versions,
                                                      uint64_t position)
{
    return &versions->journal[position & (versions->journal_size - 1)];
}

/* Keeps the loads before it, and the stores after it, on their side. */
static inline void versions_fence(memory_order order)
{
#ifdef __SANITIZE_THREAD__
    atomic_signal_fence(order); /* ThreadSanitizer has no fences between threads */
#else
    atomic_thread_fence(order);
#endif
}

/* The writer's side */

/* The version that the running commit will publish. */
static inline uint64_t versions_next(const struct versions *versions)
{
    return atomic_load_explicit(&versions->state, memory_order_relaxed) / 2 + 1;
}

/* A commit calls this three times: when it starts, when it publishes, and when it ends. */
static inline void versions_set(struct versions *versions, uint64_t version, bool at_work)
{
    atomic_store_explicit(&versions->state, 2 * version + at_work, memory_order_release);
    versions_fence(memory_order_release);
}

/* Call before moving or unlinking `entry`. */
static inline void journal_add(struct versions *versions, const struct entry *entry)
{
    uint64_t position = atomic_load_explicit(&versions->journal_end, memory_order_relaxed);
    atomic_store_explicit(journal_at(versions, position), entry, memory_order_release);
    atomic_store_explicit(&versions->journal_end, position + 1, memory_order_release);
    versions_fence(memory_order_release);
}

/* Call once every entry in the journal can be found again, or is gone for good. */
static inline void journal_close(struct versions *versions)
{
    atomic_store_explicit(&versions->journal_start,
                          atomic_load_explicit(&versions->journal_end, memory_order_relaxed),
                          memory_order_release);
}

/* `removed_in` is 0 until the entry is deleted. It need only tell apart the versions that running
 * lookups hold, so it keeps the version's low bits. */
static inline uint32_t removal_mark(uint64_t version)
{
    return (uint32_t)(2 * version + 1);
}

/* The reader's side */

struct snapshot {
    uint64_t journal_start;
    uint64_t state;
};

static inline struct snapshot snapshot_take(const struct versions *versions)
{
    struct snapshot snapshot;
    snapshot.journal_start = atomic_load_explicit(&versions->journal_start, memory_order_acquire);
    snapshot.state = atomic_load_explicit(&versions->state, memory_order_acquire);
    return snapshot;
}

/* Whether no commit has been running at any time since the snapshot. */
static inline bool snapshot_is_current(struct snapshot snapshot, const struct versions *versions)
{
    versions_fence(memory_order_acquire);
    return snapshot.state % 2 == 0 &&
           snapshot.state == atomic_load_explicit(&versions->state, memory_order_acquire);
}

static inline bool snapshot_has(struct snapshot snapshot, const struct entry *entry)
{
    uint64_t version = snapshot.state / 2;
    uint32_t removed_in = atomic_load_explicit(&entry->removed_in, memory_order_relaxed);
    return entry->added_in <= version &&
           (!removed_in || (int32_t)(removed_in - removal_mark(version)) > 0);
}

/* Copies out the snapshot's entries that a search which has just ended may have missed. False if
 * the journal has lost some of them. */
bool snapshot_read_journal(struct snapshot snapshot, const struct versions *versions,
                           const struct entry *entries[JOURNAL_SIZE], size_t *count);

#endif
