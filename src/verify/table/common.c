/* Each new rule is paired with the first old one like it. The longest run of pairs whose old places
 * rise is then found by patience sorting. */
#include "verify/table/common.h"

#include "base/hash.h"
#include "verify/table/identity.h"

struct link {
    uint32_t old_place;
    uint32_t previous; /* in its run, by place in the new order; NO_ID at the start */
};

struct pairing {
    const struct rule_order *orders;
    struct id_map kinds;  /* of the old rules, by match and action */
    uint32_t *old_places; /* by kind */
    struct link *links;   /* by place in the new order */
    uint32_t *ends;       /* of the run of each length that ends lowest */
    size_t longest;
};

/* What is not modelled may have changed, unless the text has not. */
static uint64_t kind_of(const struct ordered_rule *rule)
{
    uint64_t kind = id_pair(rule->match, rule->action);
    return is_uncertain(rule) ? hash_word(rule_identity(rule->rule->source), kind) : kind;
}

static void extend_run(struct pairing *pairing, uint32_t place, uint32_t old_place)
{
    size_t length = 0;
    for (size_t high = pairing->longest; length < high;) {
        size_t middle = (length + high) / 2;
        if (pairing->links[pairing->ends[middle]].old_place < old_place)
            length = middle + 1;
        else
            high = middle;
    }
    if (length < pairing->longest && pairing->links[pairing->ends[length]].old_place == old_place)
        return;
    pairing->links[place] = (struct link){old_place, length ? pairing->ends[length - 1] : NO_ID};
    pairing->ends[length] = place;
    pairing->longest = MAX(pairing->longest, length + 1);
}

static void pair_rules(struct pairing *pairing, uint32_t *const twins[2])
{
    const struct rule_order *old = &pairing->orders[0];
    const struct rule_order *new = &pairing->orders[1];
    for (uint32_t i = 0; i < old->count; i++) {
        const struct ordered_rule *rule = &old->rules[i];
        size_t known = pairing->kinds.count;
        if (!rule->repeats && id_map_number(&pairing->kinds, kind_of(rule)) == known)
            pairing->old_places[known] = i;
    }
    for (uint32_t i = 0; i < new->count; i++) {
        const struct ordered_rule *rule = &new->rules[i];
        uint32_t kind = id_map_find(&pairing->kinds, kind_of(rule));
        if (!rule->repeats && kind != NO_ID)
            extend_run(pairing, i, pairing->old_places[kind]);
    }
    for (uint32_t i = pairing->ends[pairing->longest - 1]; i != NO_ID;
         i = pairing->links[i].previous) {
        twins[0][pairing->links[i].old_place] = i + 1;
        twins[1][i] = pairing->links[i].old_place + 1;
    }
}

weir_status pair_common_rules(struct rule_checker *checker, uint32_t *const twins[2],
                              weir_error *error)
{
    struct memory *memory = checker->pool.memory;
    size_t count = MAX(checker->orders[0].count, checker->orders[1].count);
    struct pairing pairing = {
        .orders = checker->orders,
        .kinds.memory = memory,
        .old_places = memory_alloc(memory, count * sizeof *pairing.old_places),
        .links = memory_alloc(memory, count * sizeof *pairing.links),
        .ends = memory_alloc(memory, count * sizeof *pairing.ends),
    };
    bool ready = pairing.old_places && pairing.links && pairing.ends &&
                 id_map_reserve(&pairing.kinds, count + 1);
    if (ready)
        pair_rules(&pairing, twins);
    id_map_destroy(&pairing.kinds);
    memory_free(memory, pairing.old_places, count * sizeof *pairing.old_places);
    memory_free(memory, pairing.links, count * sizeof *pairing.links);
    memory_free(memory, pairing.ends, count * sizeof *pairing.ends);
    return ready ? WEIR_OK : checker_no_memory(checker, error);
}
