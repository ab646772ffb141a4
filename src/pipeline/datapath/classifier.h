/* The rules of one table, or the members of one set, in the form that packets search.
 *
 * Readers see a *view*, which never changes. It has a *list* of the rules in match order, unless
 * they are too many to copy at each change, and an *index*, unless they are too few to need one.
 * The index is a weir_table of just the fields that these rules test. It is the one part that
 * successive views share and change in place; datapath.h says how a reader makes up for that. */
#ifndef WEIR_PIPELINE_DATAPATH_CLASSIFIER_H
#define WEIR_PIPELINE_DATAPATH_CLASSIFIER_H

#include <weir/table.h>

#include "pipeline/datapath/state.h"

enum {
    MAX_UNINDEXED_RULES = 4,
    MAX_LISTED_RULES = 256,
    INDEX_KEY_SLACK = 8, /* index_build_key() may write so many bytes past the key */
};

struct live_rule {
    struct pipeline_rule rule;
    uint64_t order; /* among equal priorities the lower wins; also its number in the index */
    uint64_t born;  /* the first version that has it */
    uint32_t table;
    struct live_rule *next_removed; /* by the same commit */

    /* The writer's alone. */
    bool removed;
    bool bequeaths; /* it is removed, and a new form of it may still take over its order */
    bool is_twin;   /* another rule had the same table, priority and match when it came */
    struct live_rule *older;
    struct live_rule *newer;
    struct live_rule *next_change; /* in its table, by the commit under way */
    struct hash_node by_match;
    struct hash_node by_origin;
};

static inline bool rule_outranks(const struct live_rule *a, const struct live_rule *b)
{
    return a->rule.priority != b->rule.priority ? a->rule.priority > b->rule.priority
                                                : a->order < b->order;
}

/* Puts rules in match order. */
void live_rules_sort(const struct live_rule **rules, size_t count);

struct index_move {
    uint16_t word;   /* of the state */
    uint16_t offset; /* in the key */
};

/* The value of each of the table's rules is a struct live_rule. */
struct rule_index {
    weir_table *table;
    size_t key_size;
    size_t move_count;
    struct index_move moves[];
};

/* Each move writes a whole word, and the next overwrites what was too much. */
static inline void index_build_key(const struct rule_index *index, const uint64_t *state,
                                   uint8_t *key)
{
    for (const struct index_move *move = index->moves, *end = move + index->move_count; move < end;
         move++)
        memcpy(key + move->offset, &state[move->word], sizeof *state);
}

static inline const struct live_rule *index_result_rule(weir_result result)
{
    const struct live_rule *rule;
    memcpy(&rule, &result.value, sizeof rule);
    return rule;
}

/* The best rule that the index has now, or NULL. */
const struct live_rule *index_lookup(const struct rule_index *index, const uint64_t *state);

/* A *shape* sums up the rules that test the same fields, with a term for each field. It stands in
 * for them where there is no list. It may also cover rules that are gone. */
struct shape_term {
    u128 value;
    u128 agreed; /* the bits that every rule wants to be as in `value` */
    u128 tested; /* those on which any rule depends */
    weir_field field;
    /* These two count only in a shape's first term. */
    uint32_t priority; /* the highest */
    size_t term_count;
};

struct table_view {
    struct rule_index *index; /* or NULL */
    uint32_t table;
    bool listed;
    size_t count; /* of the list, or else of the shapes' terms */
    union {
        const struct live_rule **rules;
        struct shape_term *shapes;
    };
    /* For the writer, once a later view has taken its place. */
    struct table_view *next_replaced;
    bool owns_index;
};

/* What the writer keeps. All zeros is empty. */
struct classifier {
    struct live_rule *newest;  /* removed rules stay until their commit has succeeded */
    struct live_rule *changes; /* the rules that it adds or removes */
    size_t count;              /* after it */
    LIST(struct shape_term) shapes;
};

/* Where classifiers get what they need. */
struct classifier_host {
    struct memory *memory;
    const struct state_layout *layout;
    weir_simd simd;
};

/* An allocator that draws on `memory`. */
weir_allocator budget_allocator(struct memory *memory);

/* These three only note a change; a rule is not both added and removed by one commit. */
bool classifier_add(struct classifier *classifier, struct memory *memory, struct live_rule *rule);
void classifier_remove(struct classifier *classifier, struct live_rule *rule);
void classifier_unlink(struct classifier *classifier, const struct live_rule *removed);

/* Makes the view that has the changes. If it takes over the index of `old`, which may be NULL, it
 * changes that. */
weir_status classifier_make_view(struct classifier *classifier, const struct classifier_host *host,
                                 struct table_view *old, struct table_view **view,
                                 weir_error *error);
void table_view_destroy(struct table_view *view, struct memory *memory);

#endif
