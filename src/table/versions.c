#include "table/versions.h"

/* The writer fills a place before it counts it, so a full journal has lost one entry already. */
static bool overrun(struct snapshot snapshot, const struct versions *versions, uint64_t journal_end)
{
    return journal_end - snapshot.journal_start >= versions->journal_size;
}

bool snapshot_read_journal(struct snapshot snapshot, const struct versions *versions,
                           const struct entry *entries[JOURNAL_SIZE], size_t *count)
{
    versions_fence(memory_order_acquire);
    uint64_t end = atomic_load_explicit(&versions->journal_end, memory_order_acquire);
    if (overrun(snapshot, versions, end))
        return false;
    *count = 0;
    for (uint64_t position = snapshot.journal_start; position < end; position++) {
        const struct entry *entry =
            atomic_load_explicit(journal_at(versions, position), memory_order_acquire);
        if (snapshot_has(snapshot, entry))
            entries[(*count)++] = entry;
    }
    return !overrun(snapshot, versions,
                    atomic_load_explicit(&versions->journal_end, memory_order_acquire));
}
