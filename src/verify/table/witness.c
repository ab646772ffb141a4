#include "verify/table/rule_checker.h"

/* A plain packet has familiar values, such as port 80, and reads well as an example. But many rules
 * match such values, so after this many picks the search turns to random packets. */
enum { PLAIN_PICKS = 4 };

weir_status checker_point(struct rule_checker *checker, const void *key, struct shape **point,
                          weir_error *error)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    const weir_schema *schema = &checker->space.schema;
    for (size_t i = 0; i < schema->field_count; i++) {
        u128 value = key_load(key, &schema->fields[i]);
        match_set(match, term_range(schema->fields[i].field, value, value), NULL);
    }
    return shape_create(&checker->space, match, point, error);
}

weir_status checker_example(struct rule_checker *checker, diagram set, void *key, weir_error *error)
{
    diagram ordinary = diagram_and(&checker->store, set, checker->ordinary);
    return describe_example(&checker->headers, &checker->store,
                            ordinary == DIAGRAM_NONE ? set : ordinary, key, error);
}

static void pick_at_random(struct rule_checker *checker, diagram set, uint8_t *key)
{
    const weir_schema *schema = &checker->space.schema;
    for (size_t i = 0; i < schema->field_count; i++)
        key_store(key, &schema->fields[i], random_bits(&checker->random, schema->fields[i].bits));
    while (!diagram_is_constant(set)) {
        const struct diagram_node *node = &checker->store.nodes[set];
        uint8_t *byte = &key[checker->headers.byte_offsets[node->variable / 8]];
        uint8_t bit = (uint8_t)(0x80 >> node->variable % 8);
        if ((*byte & bit ? node->high : node->low) == DIAGRAM_NONE)
            *byte ^= bit;
        set = *byte & bit ? node->high : node->low;
    }
}

/* Sets `*blocker` to the first rule of the avoided ranges that matches `key`, or to NULL. */
static weir_status find_blocker(struct rule_checker *checker, const struct witness_search *search,
                                bool certain_only, const void *key,
                                const struct ordered_rule **blocker, weir_error *error)
{
    struct shape *point;
    TRY(checker_point(checker, key, &point, error));
    *blocker = NULL;
    for (size_t i = 0; i < COUNT_OF(search->avoided) && search->avoided[i].order && !*blocker;
         i++) {
        struct range_walk walk;
        range_walk_start(&walk, search->avoided[i], point);
        do
            *blocker = range_walk_next(&walk);
        while (*blocker && certain_only && is_uncertain(*blocker));
    }
    shape_release(&checker->space, point);
    return WEIR_OK;
}

/* Gives a random find as many fields of a plain packet as it can take. */
static weir_status make_plain(struct rule_checker *checker, struct witness_search *search,
                              bool certain_only, diagram set, weir_error *error)
{
    const weir_schema *schema = &checker->space.schema;
    uint8_t plain[WEIR_MAX_KEY_SIZE];
    TRY(checker_example(checker, set, plain, error));
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        uint8_t trial[WEIR_MAX_KEY_SIZE];
        memcpy(trial, search->key, schema->key_size);
        key_store(trial, place, key_load(plain, place));
        if (memcmp(trial, search->key, schema->key_size) == 0 ||
            !header_space_evaluate(&checker->headers, &checker->store, set, trial))
            continue;
        const struct ordered_rule *blocker;
        TRY(find_blocker(checker, search, certain_only, trial, &blocker, error));
        if (!blocker)
            memcpy(search->key, trial, schema->key_size);
    }
    return WEIR_OK;
}

/* Leaves `*set` empty unless a packet gets past. */
static weir_status pick_until_done(struct rule_checker *checker, struct witness_search *search,
                                   bool certain_only, diagram *set, weir_error *error)
{
    struct diagram_store *store = &checker->store;
    for (size_t picks = 0; *set != DIAGRAM_NONE; picks++) {
        TRY(diagram_check(store, *set, error));
        diagram_keep(store, *set);
        diagram_tidy(store);
        diagram_release(store, *set);
        if (picks < PLAIN_PICKS)
            TRY(checker_example(checker, *set, search->key, error));
        else
            pick_at_random(checker, *set, search->key);
        const struct ordered_rule *blocker;
        TRY(find_blocker(checker, search, certain_only, search->key, &blocker, error));
        if (!blocker)
            return picks < PLAIN_PICKS ? WEIR_OK
                                       : make_plain(checker, search, certain_only, *set, error);
        TRY(rule_list_add(checker, &checker->blockers, blocker, error));
        *set = diagram_minus(store, *set,
                             checker_keys_within(checker, &blocker->shape->match, search->scope));
    }
    return WEIR_OK;
}

/* Tries to block the set again, without the uncertain rules that it took. */
static weir_status retry_without_uncertain(struct rule_checker *checker,
                                           struct witness_search *search, diagram set,
                                           weir_error *error)
{
    struct rule_list *used = &checker->blockers;
    size_t count = used->count;
    TRY(pick_until_done(checker, search, true, &set, error));
    if (set == DIAGRAM_NONE) {
        used->count -= count;
        memmove(used->items, used->items + count, used->count * sizeof *used->items);
    } else {
        used->count = count;
        search->outcome = WITNESS_MAYBE_BLOCKED;
    }
    return WEIR_OK;
}

weir_status checker_find_witness(struct rule_checker *checker, struct witness_search *search,
                                 diagram set, weir_error *error)
{
    checker->blockers.count = 0;
    diagram left = diagram_keep(&checker->store, set);
    weir_status status = pick_until_done(checker, search, false, &left, error);
    search->outcome = left == DIAGRAM_NONE ? WITNESS_BLOCKED : WITNESS_FOUND;
    bool uncertain = false;
    for (size_t i = 0; i < checker->blockers.count; i++)
        uncertain |= is_uncertain(checker->blockers.items[i]);
    if (status == WEIR_OK && search->outcome == WITNESS_BLOCKED && uncertain)
        status = retry_without_uncertain(checker, search, set, error);
    diagram_release(&checker->store, set);
    return status;
}
