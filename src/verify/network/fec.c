#include "verify/network/fec.h"

void fecs_clear(struct fecs *fecs)
{
    for (size_t i = 0; i < fecs->all.count; i++)
        diagram_release(&fecs->question->store, fecs->all.items[i].destinations);
    id_map_destroy(&fecs->numbers);
    fecs->all.count = fecs->intervals.count = 0;
}

void fecs_destroy(struct fecs *fecs)
{
    fecs_clear(fecs);
    LIST_FREE(&fecs->question->memory, fecs->all);
    LIST_FREE(&fecs->question->memory, fecs->intervals);
}

static void add_interval(struct fecs *fecs, struct interval interval, enum family family,
                         uint32_t routing, uint32_t other_routing)
{
    struct question *question = fecs->question;
    if (question->failed)
        return;
    uint32_t number = id_map_number(&fecs->numbers, id_pair(2 * routing + family, other_routing));
    uint32_t index = (uint32_t)fecs->intervals.count;
    interval.fec = number;
    interval.next = NO_ID;
    if (!question_expect(question, number != NO_ID) ||
        !QUESTION_ADD(question, fecs->intervals, interval))
        return;
    if (number == fecs->all.count) {
        QUESTION_ADD(question, fecs->all,
                     (struct fec){{routing, other_routing}, family, index, index, DIAGRAM_NONE});
        return;
    }
    struct fec *fec = &fecs->all.items[number];
    fecs->intervals.items[fec->last].next = index;
    fec->last = index;
}

struct sweep {
    struct fecs *fecs;
    struct rib_prefix prefix;
    uint32_t node; /* whose longer routes are left out, or NO_ID */
};

static void add_part(const struct sweep *sweep, const struct rib_entry *entry, u128 low, u128 high)
{
    add_interval(sweep->fecs, (struct interval){.low = low, .high = high, .entry = entry},
                 entry->family, entry->behavior, 0);
}

/* `entry` is the shortest between `low` and `high`, and `outside` the one around it. */
static void sweep_range(const struct sweep *sweep, const struct rib_entry *entry, u128 low,
                        u128 high, const struct rib_entry *outside)
{
    if (!entry) {
        add_part(sweep, outside, low, high);
        return;
    }
    u128 first = entry->address;
    u128 last = first | low_bits(128 - entry->length);
    if (low < first)
        add_part(sweep, outside, low, first - 1);
    if (sweep->node == NO_ID || entry->length == sweep->prefix.length ||
        !rib_route(entry, sweep->node)) {
        if (entry->children[0] && entry->children[1]) {
            u128 middle = first + (last - first) / 2;
            sweep_range(sweep, entry->children[0], first, middle, entry);
            sweep_range(sweep, entry->children[1], middle + 1, last, entry);
        } else {
            sweep_range(sweep, entry->children[!entry->children[0]], first, last, entry);
        }
    }
    if (last < high)
        add_part(sweep, outside, last + 1, high);
}

void fecs_add_route(struct fecs *fecs, const struct rib *rib, struct rib_prefix prefix,
                    uint32_t node)
{
    const struct rib_entry *cover = rib_cover(rib, prefix);
    sweep_range(&(struct sweep){fecs, prefix, node}, rib_within(cover, prefix), prefix.address,
                prefix.address | low_bits(128 - prefix.length), cover);
}

void fecs_add_all(struct fecs *fecs, const struct rib *rib)
{
    for (unsigned family = 0; family < FAMILY_COUNT; family++)
        fecs_add_route(fecs, rib, (struct rib_prefix){.family = (uint8_t)family}, NO_ID);
}

void fecs_add_both(struct fecs *fecs, const struct rib *first, const struct rib *second)
{
    struct fecs left = fecs_start(fecs->question);
    struct fecs right = fecs_start(fecs->question);
    fecs_add_all(&left, first);
    fecs_add_all(&right, second);
    for (size_t i = 0, k = 0; i < left.intervals.count && !fecs->question->failed;) {
        const struct interval *a = &left.intervals.items[i];
        const struct interval *b = &right.intervals.items[k];
        const struct fec *fec = &left.all.items[a->fec];
        add_interval(fecs,
                     (struct interval){.low = MAX(a->low, b->low), .high = MIN(a->high, b->high)},
                     fec->family, fec->routings[0], right.all.items[b->fec].routings[0]);
        i += a->high <= b->high;
        k += b->high <= a->high;
    }
    fecs_destroy(&left);
    fecs_destroy(&right);
}

void fecs_add_families(struct fecs *fecs)
{
    for (unsigned family = 0; family < FAMILY_COUNT; family++)
        add_interval(fecs, (struct interval){.high = low_bits(128)}, family, MIXED_ROUTING,
                     MIXED_ROUTING);
}

struct node_sweep {
    struct fecs *fecs;
    enum family family;
    uint32_t node;
    const struct rib_entry *const *next;
    const struct rib_entry *const *end;
};

/* Gives `hops` to the addresses from `low` to `high`, but for the longer prefixes among them. */
static void sweep_routes(struct node_sweep *sweep, u128 low, u128 high, uint32_t hops)
{
    while (sweep->next < sweep->end && (*sweep->next)->address <= high) {
        const struct rib_entry *entry = *sweep->next++;
        u128 last = entry->address | low_bits(128 - entry->length);
        if (low < entry->address)
            add_interval(sweep->fecs, (struct interval){.low = low, .high = entry->address - 1},
                         sweep->family, hops, 0);
        sweep_routes(sweep, entry->address, last, rib_route(entry, sweep->node)->hops);
        if (last == high)
            return;
        low = last + 1;
    }
    add_interval(sweep->fecs, (struct interval){.low = low, .high = high}, sweep->family, hops, 0);
}

void fecs_add_node(struct fecs *fecs, enum family family, uint32_t node,
                   const struct rib_entry *const *entries, size_t count)
{
    sweep_routes(&(struct node_sweep){fecs, family, node, entries, entries + count}, 0,
                 low_bits(128), 0);
}

struct cover {
    struct diagram_store *store;
    const struct interval *intervals;
    const struct interval *next; /* the first that is not wholly covered yet, or NULL */
    unsigned first_variable;
};

/* The addresses of the intervals that start with the first `depth` bits of `start`. */
static diagram cover_block(struct cover *cover, u128 start, unsigned depth)
{
    const struct interval *next = cover->next;
    u128 end = start | low_bits(128 - depth);
    if (!next || next->low > end)
        return DIAGRAM_NONE;
    if (next->low <= start && end <= next->high) {
        if (end == next->high)
            cover->next = next->next == NO_ID ? NULL : &cover->intervals[next->next];
        return DIAGRAM_ALL;
    }
    diagram low = cover_block(cover, start, depth + 1);
    diagram high = cover_block(cover, start + (end - start) / 2 + 1, depth + 1);
    return diagram_node(cover->store, cover->first_variable + depth, low, high);
}

/* Keys lack the destination only where a family has no routes, and so just one interval. */
static diagram cover_addresses(const struct fecs *fecs, const struct interval *first)
{
    struct question *question = fecs->question;
    enum family family = fecs->all.items[first->fec].family;
    const struct header_field *field =
        header_space_find(&question->space, family_destination(family));
    struct cover cover = {&question->store, fecs->intervals.items, first, field ? field->first : 0};
    return cover_block(&cover, 0, 0);
}

static diagram cover_intervals(const struct fecs *fecs, const struct interval *first)
{
    uint16_t type = family_eth_type(fecs->all.items[first->fec].family);
    return header_space_term(&fecs->question->space, &fecs->question->store,
                             term_range(WEIR_FIELD_ETH_TYPE, type, type),
                             cover_addresses(fecs, first));
}

diagram fec_addresses(const struct fecs *fecs, const struct fec *fec)
{
    return cover_addresses(fecs, &fecs->intervals.items[fec->first]);
}

diagram fec_destinations(const struct fecs *fecs, struct fec *fec)
{
    if (fec->destinations == DIAGRAM_NONE)
        fec->destinations = diagram_keep(&fecs->question->store,
                                         cover_intervals(fecs, &fecs->intervals.items[fec->first]));
    return fec->destinations;
}

diagram interval_destinations(const struct fecs *fecs, const struct interval *interval)
{
    struct interval alone = *interval;
    alone.next = NO_ID;
    return cover_intervals(fecs, &alone);
}
