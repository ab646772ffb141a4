/* What lint and diff share: rules in match order, and the search for a witness.
 *
 * A rule order is a list of rules, sorted as a table would try them. A rule range is a run of
 * neighbors in it, such as "every rule above this one". A witness is a packet of a given set that
 * no rule of some ranges matches, and a blocker is a rule that keeps a packet from being one.
 * Every question of lint and diff asks for a witness. Take these rules:
 *
 *     1  tcp,tp_dst=0-9      drop
 *     2  udp                 drop
 *     3  tcp,tp_dst=10-19    drop
 *     4  tcp,tp_dst=5-15     permit
 *
 * Rule 4 is shadowed unless one of its packets gets past rules 1 to 3. The search picks port 5 and
 * asks the overlap index for the first rule that matches it: rule 1. It subtracts that rule from
 * the set, which leaves ports 10 to 15, and picks port 10. Rule 3 blocks that, and after it nothing
 * is left. So there is no witness, and the blockers 1 and 3 are the proof. Without rule 3, the
 * second pick would have been the witness.
 *
 * The decision diagram of a whole table can be exponentially large, which is why none is built.
 * Only blockers become diagrams: rule 2 never did. In real tables the first pick is nearly always
 * a witness.
 *
 * An uncertain rule has a condition that is not modelled, so it may let a packet pass that it
 * matches. A proof that needs such a rule is reported as uncertain. */
#ifndef WEIR_VERIFY_TABLE_RULE_CHECKER_H
#define WEIR_VERIFY_TABLE_RULE_CHECKER_H

#include "base/error.h"
#include "base/random.h"
#include "diagram/describe.h"
#include "overlap/fixed_list.h"
#include "verify/table/actions.h"
#include "verify/table/answer.h"

struct ordered_rule {
    const weir_rule *rule;    /* as a table holds it, after any repeat has replaced its action */
    const weir_rule *written; /* as the list has it */
    const weir_rule *repeats; /* the rule whose match and priority it has; it is then in no index */
    struct shape *shape;
    uint32_t match; /* equal for equal matches */
    uint32_t action;
    uint32_t run; /* the place of the first of the neighbors with its number and action */
};

/* The last of `rules` stands for a miss: it matches everything, and its `rule` is NULL. */
struct rule_order {
    struct ordered_rule *rules;
    size_t count;
    struct fixed_list shapes; /* labelled with their actions */
};

/* Some rules of an order. The list belongs to a checker's budget. */
struct rule_list {
    const struct ordered_rule **items;
    size_t count;
    size_t capacity;
};

/* It must not move once it is started. */
struct rule_checker {
    struct answer *answer;
    const weir_rule_check_options *options;
    size_t max_listed;
    struct pool pool;
    struct space space;
    struct header_space headers;
    struct diagram_store store;
    diagram packets;  /* all that a rule can meet */
    diagram ordinary; /* of those, the ones whose protocol has ports if they do */
    struct symbols matches;
    struct action_numbers actions;
    struct random random;
    struct rule_order orders[2];
    struct rule_list blockers; /* the rules that the last witness search took out */
};

/* Even on failure, the checker is to be finished. */
weir_status rule_checker_init(struct rule_checker *checker, struct answer *answer,
                              const weir_rules *const *lists, size_t list_count,
                              const weir_rule_check_options *options, weir_error *error);

/* Frees all but the answer, puts a want of memory in the user's terms, and returns `status`. */
weir_status rule_checker_finish(struct rule_checker *checker, weir_status status,
                                weir_error *error);

weir_status checker_order_rules(struct rule_checker *checker, struct rule_order *order,
                                const weir_rules *rules, weir_error *error);

static inline weir_status checker_no_memory(const struct rule_checker *checker, weir_error *error)
{
    return memory_error(&checker->answer->memory, error);
}

void checker_report(const struct rule_checker *checker, size_t done, size_t total);

weir_status rule_list_add(struct rule_checker *checker, struct rule_list *list,
                          const struct ordered_rule *rule, weir_error *error);
void rule_list_sort_by_place(struct rule_list *list);
void rule_list_sort_by_number(struct rule_list *list); /* and then by place */
void rule_list_free(struct rule_checker *checker, struct rule_list *list);

/* Every key of the match, whether or not a packet can have it. */
static inline diagram checker_keys(struct rule_checker *checker, const weir_match *match)
{
    return header_space_match(&checker->headers, &checker->store, match, DIAGRAM_ALL);
}

/* Up to two matches, each of which holds all the packets in question. NULL holds everything. */
struct scope {
    const weir_match *matches[2];
};

/* `other` may be NULL. */
static inline struct scope scope_of(const struct ordered_rule *rule,
                                    const struct ordered_rule *other)
{
    return (struct scope){{&rule->shape->match, other ? &other->shape->match : NULL}};
}

/* A set that equals checker_keys() within the scope. It leaves out the tests that the scope has
 * settled, which is most of them, so it is quicker to make and to subtract. */
diagram checker_keys_within(struct rule_checker *checker, const weir_match *match,
                            struct scope scope);

static inline diagram checker_packets(struct rule_checker *checker, const struct ordered_rule *rule)
{
    return diagram_and(&checker->store, checker->packets,
                       checker_keys(checker, &rule->shape->match));
}

static inline diagram checker_shared(struct rule_checker *checker, const struct ordered_rule *a,
                                     const struct ordered_rule *b)
{
    return diagram_and(&checker->store, checker_packets(checker, a),
                       checker_keys_within(checker, &b->shape->match, scope_of(a, NULL)));
}

/* Whether `outer` has each term of `inner` inside its own. */
bool match_holds(const weir_match *outer, const weir_match *inner);

static inline bool is_uncertain(const struct ordered_rule *rule)
{
    return rule->rule && rule->rule->uncertain;
}

static inline uint64_t number_of_rule(const struct ordered_rule *rule)
{
    return rule->rule ? rule->rule->number : 0;
}

/* The rules of `order` from `first` up to, but not including, `end`. */
struct rule_range {
    struct rule_order *order;
    const struct ordered_rule *first;
    const struct ordered_rule *end;
    uint64_t without; /* unless 0, rules with this number are left out */
};

static inline struct rule_range rules_above(struct rule_order *order,
                                            const struct ordered_rule *end)
{
    return (struct rule_range){order, order->rules, end, 0};
}

/* Visits the rules of a range that overlap a shape, in match order. */
struct range_walk {
    struct rule_range range;
    struct list_walk shapes;
};

void range_walk_start(struct range_walk *walk, struct rule_range range, const struct shape *shape);
const struct ordered_rule *range_walk_next(struct range_walk *walk);

/* The same for only those rules whose action differs from that of `rule`, which they overlap. */
void range_walk_other_actions(struct range_walk *walk, struct rule_range range,
                              const struct ordered_rule *rule);

/* Ends the range after its first certain rule that holds all of `shape`, if it has one. No packet
 * of the shape gets any further. */
struct rule_range range_until_held(struct rule_range range, const struct shape *shape);

/* The shape of just the packet in `key`. Release it. */
weir_status checker_point(struct rule_checker *checker, const void *key, struct shape **point,
                          weir_error *error);

/* Writes a plain packet of `set`, which must not be empty. */
weir_status checker_example(struct rule_checker *checker, diagram set, void *key,
                            weir_error *error);

enum witness_outcome {
    WITNESS_FOUND,
    WITNESS_BLOCKED,
    WITNESS_MAYBE_BLOCKED, /* it takes an uncertain rule to stop them all */
};

struct witness_search {
    struct rule_range avoided[2]; /* the second may be all zeros */
    struct scope scope;           /* of the set that is searched; may be all zeros */
    enum witness_outcome outcome;
    uint8_t key[WEIR_MAX_KEY_SIZE]; /* what was found, or what only uncertain rules stop */
};

/* Looks for a packet of `set` that no rule of the avoided ranges matches. It collects garbage. */
weir_status checker_find_witness(struct rule_checker *checker, struct witness_search *search,
                                 diagram set, weir_error *error);

#endif
