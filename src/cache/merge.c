/* Two covers that differ in one field become one, if their union is a match. It takes the higher of
 * their two ranks, which is always safe, but would take packets from a rule that lies between. */
#include <stdlib.h>

#include "cache/selection.h"

/* A cover, sorted next to those that differ from it in one field only. */
struct neighbor {
    uint64_t rest; /* the hash of the other fields */
    const struct term *term;
    uint32_t choice;
};

struct merging {
    struct selection *selection;
    double heaviest;
    struct neighbor *neighbors;
    size_t saved;
};

/* Switches take masks on these fields; on the others they want an exact value. */
static bool is_address(weir_field field)
{
    switch (field) {
    case WEIR_FIELD_IPV4_SRC:
    case WEIR_FIELD_IPV4_DST:
    case WEIR_FIELD_IPV6_SRC:
    case WEIR_FIELD_IPV6_DST:
    case WEIR_FIELD_ETH_SRC:
    case WEIR_FIELD_ETH_DST:
    case WEIR_FIELD_ARP_SPA:
    case WEIR_FIELD_ARP_TPA:
        return true;
    default:
        return false;
    }
}

static bool may_widen(const weir_cache *cache, weir_field field)
{
    bool is_port = field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT;
    return is_address(field) || (is_port && !cache->options.ternary);
}

/* `a` starts no later than `b`. A range must not replace prefixes, which every switch can match. */
static bool unite_terms(const struct term *a, const struct term *b, struct term *both)
{
    if (!a->masked && !b->masked && (b->low <= a->high || b->low - a->high == 1)) {
        *both = term_range(a->field, a->low, MAX(a->high, b->high));
        return term_is_ternary(both) || !is_address(a->field) || term_equal(both, a);
    }
    u128 differing = a->low ^ b->low;
    *both = term_mask(a->field, a->low, term_fixed_bits(a) & ~differing);
    return a->masked && b->masked && term_fixed_bits(a) == term_fixed_bits(b) &&
           (differing & (differing - 1)) == 0;
}

/* Finds the rules whose packets a cover could take, if it stands for ranks from `lowest` up. */
static void search_span(struct overlap_search *search, weir_cache *cache, const struct shape *shape,
                        u128 lowest, u128 highest)
{
    if (cache->options.unordered_ties)
        lowest = priority_bottom(lowest);
    overlap_search_down(search, &cache->graph.index, shape, lowest,
                        slot_rank(&cache->hardware, highest));
}

static bool takes_no_hits(const struct merging *merging, const struct shape *shape, u128 lowest,
                          u128 highest)
{
    struct selection *selection = merging->selection;
    struct overlap_search search;
    search_span(&search, selection->cache, shape, lowest, highest);
    for (const struct overlap_item *item; (item = overlap_next(&search));) {
        const struct node *node = selection->cache->graph.nodes[item->id];
        if (selection->marks[item->id] & MARK_CACHED ||
            selection_weight(selection, node) > merging->heaviest)
            return false;
    }
    return true;
}

/* The match of `choice`, with `term` in place of its own. */
static const weir_match *with_term(struct match_buffer *buffer, const struct choice *choice,
                                   struct term term)
{
    weir_match *match = match_buffer_init(buffer);
    match->count = choice->shape->match.count;
    memcpy(match->terms, choice->shape->match.terms, match->count * sizeof *match->terms);
    match_set(match, term, NULL);
    return match;
}

/* On success `first` stands for both, with a NULL term if their union is a wildcard. */
static bool merge_pair(struct merging *merging, struct neighbor *first,
                       const struct neighbor *second)
{
    struct term term;
    if (!first->term || first->rest != second->rest ||
        !unite_terms(first->term, second->term, &term))
        return false;
    struct selection *selection = merging->selection;
    weir_cache *cache = selection->cache;
    bool first_is_host = selection->choices[first->choice].node->rank >
                         selection->choices[second->choice].node->rank;
    uint32_t host_at = first_is_host ? first->choice : second->choice;
    struct choice *host = &selection->choices[host_at];
    struct choice *guest = &selection->choices[first_is_host ? second->choice : first->choice];
    struct match_buffer buffers[2];
    const weir_match *match = with_term(&buffers[0], host, term);
    if (!weir_match_equal(match, with_term(&buffers[1], guest, term)))
        return false;

    struct shape *shape;
    if (shape_create(&cache->space, match, &shape, NULL) != WEIR_OK) {
        selection->out_of_memory = true;
        return false;
    }
    u128 lowest = MIN(host->lowest, guest->lowest);
    if (!takes_no_hits(merging, shape, lowest, host->node->rank)) {
        shape_release(&cache->space, shape);
        return false;
    }
    uint32_t size = cache_entry_size(cache, match);
    merging->saved += (size_t)host->size + guest->size - size;
    shape_release(&cache->space, host->shape);
    host->shape = shape;
    host->lowest = lowest;
    host->size = size;
    guest->merged_into = host_at + 1;
    first->choice = host_at;
    first->term = match_find(&shape->match, term.field);
    return true;
}

static int compare_neighbors(const void *left, const void *right)
{
    const struct neighbor *a = left;
    const struct neighbor *b = right;
    if (a->rest != b->rest)
        return a->rest < b->rest ? -1 : 1;
    if (a->term->low != b->term->low)
        return a->term->low < b->term->low ? -1 : 1;
    if (a->term->high != b->term->high)
        return a->term->high > b->term->high ? -1 : 1;
    return a->choice < b->choice ? -1 : 1;
}

static void merge_along(struct merging *merging, size_t first, weir_field field)
{
    const struct selection *selection = merging->selection;
    struct neighbor *neighbors = merging->neighbors;
    size_t count = 0;
    for (size_t i = first; i < selection->count; i++) {
        const struct choice *choice = &selection->choices[i];
        if (choice->cached || choice->merged_into)
            continue;
        const weir_match *match = &choice->shape->match;
        const struct term *term = match_find(match, field);
        if (term)
            neighbors[count++] = (struct neighbor){match_hash(match, field), term, (uint32_t)i};
    }
    qsort(neighbors, count, sizeof *neighbors, compare_neighbors);

    /* The front of the array is a stack, so that two halves that join can join the pair before. */
    size_t height = 0;
    for (size_t i = 0; i < count; i++) {
        neighbors[height++] = neighbors[i];
        while (height > 1 && neighbors[height - 1].term &&
               merge_pair(merging, &neighbors[height - 2], &neighbors[height - 1]))
            height--;
    }
}

size_t merge_covers(struct selection *selection, size_t first, double heaviest)
{
    weir_cache *cache = selection->cache;
    size_t bytes = (selection->count - first) * sizeof(struct neighbor);
    struct merging merging = {selection, heaviest, memory_alloc(&cache->memory, bytes), 0};
    selection->out_of_memory |= !merging.neighbors;
    const weir_schema *schema = &cache->space.schema;
    for (size_t i = 0; merging.neighbors && i < schema->field_count; i++)
        if (may_widen(cache, schema->fields[i].field))
            merge_along(&merging, first, schema->fields[i].field);
    memory_free(&cache->memory, merging.neighbors, bytes);
    return merging.saved;
}

void exclude_merged_rules(struct selection *selection, size_t first)
{
    for (size_t i = first; i < selection->count; i++) {
        const struct choice *choice = &selection->choices[i];
        if (choice->merged_into || choice->lowest == choice->node->rank)
            continue;
        struct overlap_search search;
        search_span(&search, selection->cache, choice->shape, choice->lowest, choice->node->rank);
        for (const struct overlap_item *item; (item = overlap_next(&search));)
            selection->marks[item->id] |= MARK_EXCLUDED;
    }
}
