#include "table/partitionsort/grind.h"

enum { SHORT_SORT = 12 };

struct candidate {
    struct interval interval; /* on the dimension that is being tried */
    const struct entry *entry;
};

/* The candidates of one list that have the same interval. */
struct run {
    uint64_t high;
    size_t end;      /* in the sorted list */
    size_t disjoint; /* how many runs end before this one starts */
    uint64_t weight; /* of the heaviest disjoint set among the runs up to this one */
};

struct grind_state {
    struct field_order *order;
    struct candidate *candidates; /* the lists that still need splitting, end to end */
    struct candidate *spare;
    struct run *runs; /* from 1; the first stands for the empty set */
    size_t *list_ends;
    size_t *spare_ends;
    size_t list_count;
    /* The caller's array fills from both ends. */
    const struct entry **next_kept;
    const struct entry **last_dropped;
};

size_t grind_scratch_size(size_t count)
{
    return (count + 1) * (2 * sizeof(struct candidate) + sizeof(struct run) + 2 * sizeof(size_t));
}

static struct grind_state start_state(const struct entry *const *entries, size_t count,
                                      void *scratch)
{
    struct grind_state state = {.candidates = scratch, .list_count = 1};
    state.spare = state.candidates + count;
    state.runs = (void *)(state.spare + count);
    state.list_ends = (void *)(state.runs + count + 1);
    state.spare_ends = state.list_ends + count + 1;
    state.list_ends[0] = count;
    for (size_t i = 0; i < count; i++)
        state.candidates[i].entry = entries[i];
    return state;
}

static bool ends_before(const struct candidate *a, const struct candidate *b)
{
    return a->interval.high != b->interval.high ? a->interval.high < b->interval.high
                                                : a->interval.low < b->interval.low;
}

/* A merge sort, since qsort() takes memory from outside the table's budget. */
static void sort_by_end(struct candidate *list, size_t count, struct candidate *spare)
{
    if (count <= SHORT_SORT) {
        for (size_t i = 1; i < count; i++) {
            struct candidate moved = list[i];
            size_t at = i;
            for (; at > 0 && ends_before(&moved, &list[at - 1]); at--)
                list[at] = list[at - 1];
            list[at] = moved;
        }
        return;
    }
    size_t half = count / 2;
    sort_by_end(list, half, spare);
    sort_by_end(list + half, count - half, spare);
    if (!ends_before(&list[half], &list[half - 1]))
        return;
    memcpy(spare, list, half * sizeof *list);
    for (size_t left = 0, right = half, out = 0; left < half; out++)
        list[out] = right < count && ends_before(&list[right], &spare[left]) ? list[right++]
                                                                             : spare[left++];
}

static size_t count_runs_below(const struct run *runs, size_t count, uint64_t value)
{
    size_t low = 0;
    while (low < count) {
        size_t middle = (low + count + 1) / 2;
        if (runs[middle].high < value)
            low = middle;
        else
            count = middle - 1;
    }
    return low;
}

/* The upper half is the paper's weight. The lower breaks ties toward keeping more rules. */
static uint64_t run_weight(size_t rules)
{
    return (uint64_t)(rules + 1) << 32 | rules;
}

/* Weighted interval scheduling on one list. Fills `runs`, and returns the last one's index. */
static size_t schedule(const struct grind_state *state, const struct field_order *order,
                       size_t level, struct candidate *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        list[i].interval = field_order_project(order, level, list[i].entry);
    sort_by_end(list, count, state->spare);

    struct run *runs = state->runs;
    size_t last = 0;
    runs[0] = (struct run){0};
    for (size_t start = 0, end; start < count; start = end, last++) {
        for (end = start + 1; end < count && !ends_before(&list[start], &list[end]);)
            end++;
        size_t disjoint = count_runs_below(runs, last, list[start].interval.low);
        uint64_t with_this = runs[disjoint].weight + run_weight(end - start);
        runs[last + 1] = (struct run){.high = list[start].interval.high,
                                      .end = end,
                                      .disjoint = disjoint,
                                      .weight = MAX(with_this, runs[last].weight)};
    }
    return last;
}

/* Zero if the rules of every list agree on the dimension: a level for it would be a wasted step. */
static uint64_t weigh(const struct grind_state *state, const struct field_order *order,
                      size_t level)
{
    uint64_t weight = 0;
    bool splits = false;
    for (size_t i = 0, start = 0; i < state->list_count; start = state->list_ends[i++]) {
        size_t last =
            schedule(state, order, level, state->candidates + start, state->list_ends[i] - start);
        weight += state->runs[last].weight;
        splits |= last > 1;
    }
    return splits ? weight : 0;
}

/* Replaces each list with the runs of its heaviest disjoint set. A rule left alone is done. */
static void split_lists(struct grind_state *state, size_t level)
{
    const struct run *runs = state->runs;
    size_t kept = 0;
    size_t list_count = 0;
    for (size_t i = 0, start = 0; i < state->list_count; start = state->list_ends[i++]) {
        size_t count = state->list_ends[i] - start;
        size_t last = schedule(state, state->order, level, state->candidates + start, count);
        const struct candidate *list =
            memcpy(state->spare, state->candidates + start, count * sizeof *list);
        for (size_t run = last, allowed = last; run > 0; run--) {
            const struct candidate *first = list + runs[run - 1].end;
            size_t size = runs[run].end - runs[run - 1].end;
            if (run > allowed || runs[run].weight == runs[run - 1].weight) {
                for (size_t j = 0; j < size; j++)
                    *--state->last_dropped = first[j].entry;
                continue;
            }
            allowed = runs[run].disjoint;
            if (size == 1) {
                *state->next_kept++ = first->entry;
                continue;
            }
            memcpy(state->candidates + kept, first, size * sizeof *first);
            kept += size;
            state->spare_ends[list_count++] = kept;
        }
    }
    memcpy(state->list_ends, state->spare_ends, list_count * sizeof *state->list_ends);
    state->list_count = list_count;
}

/* Keeps the order of the dimensions that it passes. */
static void move_forward(struct dimension *dimensions, size_t from, size_t to)
{
    struct dimension moved = dimensions[from];
    memmove(dimensions + to + 1, dimensions + to, (from - to) * sizeof moved);
    dimensions[to] = moved;
}

size_t grind(struct field_order *order, const struct entry **entries, size_t count, void *scratch)
{
    struct grind_state state = start_state(entries, count, scratch);
    state.order = order;
    state.next_kept = entries;
    state.last_dropped = entries + count;

    /* Lists only shrink, so a dimension that cannot split them now never will. */
    bool useless[MAX_DIMENSIONS] = {0};
    for (size_t level = 0; state.list_count; level++) {
        size_t best = 0;
        uint64_t best_weight = 0;
        for (size_t tried = level; tried < order->count; tried++) {
            uint64_t weight = useless[tried] ? 0 : weigh(&state, order, tried);
            useless[tried] = !weight;
            if (weight > best_weight) {
                best = tried;
                best_weight = weight;
            }
        }
        if (!best_weight)
            break;
        move_forward(order->dimensions, best, level);
        memmove(useless + level + 1, useless + level, best - level);
        split_lists(&state, level);
    }

    /* Rules that still share a list compare equal, and can share a leaf. */
    for (size_t i = 0; state.next_kept < state.last_dropped; i++)
        *state.next_kept++ = state.candidates[i].entry;
    return (size_t)(state.next_kept - entries);
}

size_t grind_weight(const struct field_order *order, size_t level,
                    const struct entry *const *entries, size_t count, void *scratch)
{
    struct grind_state state = start_state(entries, count, scratch);
    return weigh(&state, order, level) >> 32;
}
