#include "table/lookahead.h"

/* The changes of one sort, so that the loops over them need no branch that is hard to predict. */
struct sorted_changes {
    size_t count;
    uint8_t indexes[LOOKAHEAD_CHANGES];
};

static void prefetch_matches(const weir_change *changes, const struct sorted_changes *by_match)
{
    for (size_t i = 0; i < by_match->count; i++)
        prefetch(changes[by_match->indexes[i]].rule.match);
    for (size_t i = 0; i < by_match->count; i++) {
        const weir_rule *rule = &changes[by_match->indexes[i]].rule;
        if (!rule->match)
            continue;
            /* A five-tuple's terms take this many lines. A count that varied would be mispredicted.
             */
#pragma GCC unroll 4
        for (size_t line = 0; line < 4; line++)
            prefetch((const char *)rule->match->terms + line * CACHE_LINE);
        prefetch(rule->action);
    }
}

static size_t model_rules(struct lookahead *ahead, const struct generation *generation,
                          const weir_change *changes, const struct sorted_changes *by_match,
                          uint64_t last_number, const struct entry **entries)
{
    size_t key_size = generation->records.key_size;
    size_t used = 0;
    size_t count = 0;
    for (; count < by_match->count; count++) {
        const weir_rule *rule = &changes[by_match->indexes[count]].rule;
        if (used + entry_size(key_size, rule->match ? rule->match->count : 0) > LOOKAHEAD_BYTES)
            break;
        struct model model = {.entry = (void *)(ahead->room + used)};
        if (model_rule(&model, generation, rule, NULL) != WEIR_OK)
            break;
        used += entry_size(key_size, model.entry->term_count);
        prefetch(tag_index_home(&generation->records.by_match, model.hash));
        shortcut_prefetch(&generation->shortcuts, rule->number ? rule->number : ++last_number);
        ahead->models[by_match->indexes[count]] = model;
        entries[count] = model.entry;
    }
    return count;
}

static size_t find_records(const struct records *records, const weir_change *changes,
                           const struct sorted_changes *by_number, const struct record **found)
{
    size_t count = 0;
    for (size_t i = 0; i < by_number->count; i++) {
        uint64_t hash = number_hash(changes[by_number->indexes[i]].rule.number);
        found[count] = tag_index_guess(&records->by_number, hash);
        prefetch(found[count]);
        count += found[count] != NULL;
    }
    return count;
}

void look_ahead(struct lookahead *ahead, const struct generation *generation,
                const weir_change *changes, size_t count, uint64_t last_number)
{
    const struct records *records = &generation->records;
    struct sorted_changes by_match;
    struct sorted_changes by_number;
    size_t matched = 0;
    uint64_t next_number = last_number;
    for (size_t i = 0; i < count; i++) {
        weir_change_kind kind = changes[i].kind;
        uint64_t number = changes[i].rule.number;
        ahead->models[i].entry = NULL;
        by_match.indexes[matched] = by_number.indexes[i - matched] = (uint8_t)i;
        matched += (kind != WEIR_CHANGE_MODIFY) & (kind != WEIR_CHANGE_DELETE);
        next_number += !number;
        prefetch(tag_index_home(&records->by_number, number_hash(number ? number : next_number)));
    }
    by_match.count = matched;
    by_number.count = count - matched;
    prefetch_matches(changes, &by_match);

    const struct record *found[LOOKAHEAD_CHANGES];
    const struct entry *entries[LOOKAHEAD_CHANGES];
    bool is_large = records->count > CACHED_RULES;
    size_t found_count = find_records(records, changes, &by_number, found);
    for (size_t i = 0; i < found_count; i++) {
        prefetch(found[i]->texts); /* a record may lie across two lines */
        prefetch(entries[i] = found[i]->entry);
    }
    size_t modelled =
        model_rules(ahead, generation, changes, &by_match, last_number, entries + found_count);
    if (!is_large)
        return;
    for (size_t i = 0; i < found_count; i++)
        prefetch(tag_index_home(&records->by_match, records_hash(records, entries[i])));
    if (!generation->ops->prefetch || found_count + modelled == 0)
        return;
    const void *places[LOOKAHEAD_CHANGES] = {0};
    generation->ops->prefetch(generation->engine, entries, found_count + modelled, places);
    for (size_t i = 0; i < modelled; i++)
        ahead->models[by_match.indexes[i]].place = places[found_count + i];
}
