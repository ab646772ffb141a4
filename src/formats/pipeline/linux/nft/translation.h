/* The translation of a rule's tree into the host model.
 *
 * A *key* is something that a rule reads, such as `tcp dport` (keys.c). An *operand* is a key under
 * masks and shifts, and a *subject* is one operand or a concatenation of several. Comparing a
 * subject with a value gives a condition (compare.c), and so does looking it up in a set (sets.c).
 *
 * As in the kernel, a statement that cannot read its key ends the rule, negated or not. So
 *
 *     ct mark != 1 drop
 *
 * first requires a connection, and only then a mark other than 1. A map without the key ends the
 * rule in the same way. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFT_TRANSLATION_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFT_TRANSLATION_H

#include "formats/pipeline/linux/nft/ruleset.h"
#include "formats/pipeline/linux/rule.h"
#include "formats/syntax/syntax.h"

enum { MAX_CONCATENATION = 16, NFT_TEXT_SIZE = 200 };

struct nft_rule {
    struct host_rule host;
    struct pipeline *pipeline;
    struct nft_ruleset *ruleset;
    const struct nft_listed_rule *listed;
    weir_status status;

    /* What the conditions so far imply. */
    unsigned families;
    bool has_ports; /* the protocol is TCP, UDP or SCTP */

    bool is_last;  /* no later statement of the rule decides anything */
    bool ended;    /* no packet goes on to a later statement */
    bool replaced; /* by a rule for each element of a map */
};

/* Keys */

enum nft_type {
    TYPE_OPAQUE, /* packets have no field for it, so each test of it is an unknown */
    TYPE_NUMBER,
    TYPE_FLAGS,
    TYPE_ADDRESS,
    TYPE_MAC,
    TYPE_DSCP,
    TYPE_INTERFACE_NAME,
    TYPE_INTERFACE, /* by name or by index */
    TYPE_OWNER,
    TYPE_LABEL,
    TYPE_CHANCE, /* a number that the kernel picks */
};

/* What a key cannot be read without. */
enum { NEEDS_TRANSPORT = 1, NEEDS_CONNECTION = 2, NEEDS_SOCKET = 4, NEEDS_FRAME = 8 };

struct nft_operand;

/* The condition that the key is among `values`. */
typedef const struct condition *nft_test(struct nft_rule *rule, const struct nft_operand *operand,
                                         struct term values);

struct nft_key {
    const char *header;
    const char *name;
    enum nft_type type;
    weir_field field; /* with a test, it only tells the width */
    const struct keyword *names;
    nft_test *test; /* NULL if the key is the field */
    uint8_t needs;
    uint8_t family;
    uint8_t protocol;
    uint8_t extension; /* the EXTHDR_ bit of the IPv6 header that it is in */
};

/* Its value is (key >> shift & mask) ^ flip. A negative shift is to the left. */
struct nft_operand {
    struct nft_key key;
    const json_t *tree;    /* the whole operand */
    const json_t *content; /* of its key */
    u128 mask;
    u128 flip;
    int shift;
    bool computed;   /* it is more than the key */
    bool unmodelled; /* it is opaque because Weir does not know it */
};

struct nft_subject {
    const json_t *tree;
    struct nft_operand operands[MAX_CONCATENATION];
    size_t count;
    bool opaque; /* some operand is */
    bool reads_transport;
};

extern const struct keyword nft_icmp_types[], nft_icmp_codes[], nft_icmpv6_types[],
    nft_icmpv6_codes[], nft_ecn_names[], nft_ether_types[], nft_families[], nft_states[],
    nft_statuses[], nft_directions[], nft_address_types[], nft_packet_types[];

/* Fills in `operand` for the key `tree`. */
void nft_find_key(const struct nft_rule *rule, const json_t *tree, struct nft_operand *operand);

/* Ends the rule for packets that lack the key. */
void nft_require_key(struct nft_rule *rule, const struct nft_key *key);

/* host_require(), which also notes what the condition implies. */
void nft_require(struct nft_rule *rule, const struct condition *condition, bool on_transport);
bool nft_implies_ports(const struct condition *condition);

nft_test nft_test_state, nft_test_status, nft_test_direction, nft_test_tuple, nft_test_family,
    nft_test_ports, nft_test_next_header, nft_test_fragment, nft_test_extension,
    nft_test_address_type, nft_test_route, nft_test_packet_type;

/* Comparisons */

void nft_read_operand(const struct nft_rule *rule, const json_t *tree, struct nft_operand *operand);

/* Also ends the rule for packets that lack one of its keys. */
void nft_read_subject(struct nft_rule *rule, const json_t *tree, struct nft_subject *subject);

/* Each is false unless `tree` is such a thing. Values are a constant, a range or a prefix. */
bool nft_read_constant(const struct nft_rule *rule, const struct nft_key *key, const json_t *tree,
                       u128 *value);
bool nft_read_values(const struct nft_rule *rule, const struct nft_key *key, const json_t *tree,
                     struct term *values);

/* The condition that the subject is `value`, which is as an element's key. */
const struct condition *nft_equals(struct nft_rule *rule, const struct nft_subject *subject,
                                   const json_t *value);

/* The unknown that the opaque `left` stands in `relation` to `right`. `hash` tells apart sets whose
 * texts are the same, or is 0. */
const struct condition *nft_opaque(struct nft_rule *rule, const struct nft_subject *left,
                                   const char *relation, const json_t *right, uint64_t hash);

void nft_translate_match(struct nft_rule *rule, const json_t *match);

/* Sets and maps */

bool nft_is_set(const json_t *tree);

/* The named set that `tree` refers to, or NULL. */
struct nft_object *nft_set_of(const struct nft_rule *rule, const json_t *tree);

const struct condition *nft_in_set(struct nft_rule *rule, const struct nft_subject *subject,
                                   const json_t *set);

/* The statements add, update and delete. */
void nft_translate_set_change(struct nft_rule *rule, const json_t *change);

/* The condition of a limit, a quota or "ct count"; it always holds for a counter. `per` is the key
 * that it is kept for, or NULL. */
const struct condition *nft_within(struct nft_rule *rule, const char *kind, const json_t *content,
                                   const json_t *per);
const struct condition *nft_all_within(struct nft_rule *rule, const json_t *statements,
                                       const json_t *per);

/* What a statement does with a value, once that is known. */
struct nft_use {
    void (*apply)(struct nft_rule *rule, const json_t *value, const void *context);
    const void *context;
    bool ends_rule; /* with any value */
};

/* Applies `use` to the data of whichever element has the key. A miss ends the rule. */
void nft_use_map(struct nft_rule *rule, const json_t *map, struct nft_use use);

/* The same if `value` is a map, and otherwise just applies `use`. */
void nft_use_value(struct nft_rule *rule, const json_t *value, struct nft_use use);

/* Statements */

void nft_translate_statement(struct nft_rule *rule, const json_t *statement);
void nft_translate_nat(struct nft_rule *rule, const char *kind, const json_t *content);
void nft_translate_assignment(struct nft_rule *rule, const json_t *assignment);

/* Ends the rule with an unknown fate. `action` is the word of flat rules for it. */
void nft_not_modelled(struct nft_rule *rule, const char *action, const json_t *tree);

#endif
