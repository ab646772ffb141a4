/* What the parts of the translation share. bridge.h has the overview. */
#ifndef WEIR_FORMATS_PIPELINE_OVS_TRANSLATOR_H
#define WEIR_FORMATS_PIPELINE_OVS_TRANSLATOR_H

#include "formats/pipeline/ovs/bridge.h"
#include "formats/pipeline/ovs/items.h"
#include "formats/syntax/syntax.h"
#include "pipeline/conntrack.h"

/* The machinery that a bridge needs, from prescan.c. Needing too much is slow, but never wrong. */
enum ovs_need {
    NEEDS_ACTION_SET = 1 << 0,
    NEEDS_ACTSET_OUTPUT = 1 << 1,
    NEEDS_EXIT = 1 << 2,
    NEEDS_LOOKUP_PORT = 1 << 3,  /* a resubmit names a port */
    NEEDS_PORT_WRITES = 1 << 4,  /* an action may change in_port */
    NEEDS_PORT_NAMES = 1 << 5,   /* a flow names a port */
    NEEDS_INNER_VLAN = 1 << 6,   /* a tag may be pushed onto another */
    NEEDS_VLAN_TYPE = 1 << 7,    /* or be an 802.1ad tag */
    NEEDS_VLAN_TIDYING = 1 << 8, /* the bits of a tag may be written while there is none */
    NEEDS_MPLS_PUSH = 1 << 9,
    NEEDS_MPLS_POP = 1 << 10,
    NEEDS_CONNTRACK = 1 << 11,
    NEEDS_LATE_NAT = 1 << 12, /* a flow may look at a packet that NAT has changed behind its back */
};

/* What build_leave() returns to. Nothing but the start of a pass catches the second. */
enum { LABEL_EXIT = 1, LABEL_STOP = 2 };

/* What the prescan has seen so far. */
struct prescan {
    struct translator *translator;
    bool looks_up;
    bool commit_shows; /* a lookup could tell that a commit came before it */
    uint64_t zones[MAX_REMEMBERED_COMMITS];
    unsigned zone_count;
    bool zone_in_field;
};

struct translator {
    const struct ovs_bridge *bridge;
    const struct pipeline_loader *loader;
    struct pipeline *pipeline;
    weir_error *error;
    unsigned needs; /* a sum of enum ovs_need */
    struct conntrack conntrack;
    struct prescan prescan;

    struct symbols made;        /* the names of things that are built once, on first use */
    struct symbols set_entries; /* what write_actions may write: see action_set.c */
    unsigned used_slots;        /* of the action set */
    LIST(struct learned_flow) learned;
};

/* A list of actions that is being translated. */
struct scope {
    struct translator *translator;
    struct pipeline *pipeline;
    struct builder *builder;
    const struct ovs_line *line;
    const struct rule_origin *origin;
    const char *table;       /* NULL in a group or the action set */
    const weir_match *match; /* what held of the packet when the flow took it, or NULL */
    struct span rest;        /* the actions after the current one */
    unsigned depth;          /* of lists in lists */
    unsigned open_blocks;    /* they end with the list */
    uint64_t open_clones;    /* a bit for each of those, the innermost lowest, set for a clone */
    bool port_on_stack;      /* see ovs_push() */
};

/* The translation of one action. Errors have a column, and no location yet. */
typedef weir_status ovs_action(struct scope *scope, const struct ovs_item *item);

#define ovs_fail(scope, at, ...)                                                                   \
    scan_fail((scope)->line->text, at, (scope)->translator->error, __VA_ARGS__)

static inline bool ovs_needs(const struct scope *scope, unsigned needs)
{
    return scope->translator->needs & needs;
}

static inline weir_field ovs_private(struct pipeline *pipeline, const char *name, unsigned bits)
{
    return pipeline_variable(pipeline, name, bits, FIELD_PRIVATE);
}

/* prescan.c */

void ovs_prescan_flow(struct translator *translator, const struct ovs_flow *flow);
void ovs_prescan_group(struct translator *translator, uint32_t id);

/* translate.c */

/* Builds the loader's pipeline, up to pipeline_finish(). It needs no reader, and locates its
 * errors. The translator can then take more flows. Destroy it before the pipeline, even after a
 * failure. */
weir_status ovs_translate(struct translator *translator, const struct ovs_bridge *bridge,
                          const struct pipeline_loader *loader, weir_error *error);
void ovs_translator_destroy(struct translator *translator);

/* True the first time that it is asked of a name. */
bool ovs_first_use(struct translator *translator, const char *name);

/* Gives an error of the line's its location. */
weir_status ovs_locate(const struct translator *translator, const struct ovs_line *line,
                       weir_status status);

/* Looks the packet up in an OpenFlow table, as if it came in on `port`. */
void ovs_build_lookup(const struct translator *translator, struct builder *builder,
                      const char *table, uint32_t port, struct call call);

/* Starts a new pass in an OpenFlow table, as the datapath does after recirculation. */
void ovs_build_pass(struct translator *translator, struct builder *builder, const char *table);

/* flows.c and conjunctions.c */

/* Those at `indexes`, or the first ones if that is NULL. */
weir_status ovs_translate_flows(struct translator *translator, const uint32_t *indexes,
                                size_t count);

/* The part of a rule that tests packets. `rule->match` must be the buffer's. */
weir_status ovs_adapt_match(struct scope *scope, struct match_buffer *buffer, const char *others,
                            struct pipeline_rule *rule);

/* actions.c */

weir_status ovs_translate_list(struct scope scope, struct span list);
weir_status ovs_translate_action(struct scope *scope, const struct ovs_item *item);

/* Leaves the block that was just started open for the rest of the list. */
weir_status ovs_keep_open(struct scope *scope, const struct ovs_item *item, bool is_clone);
void ovs_end_list(struct scope *scope);

weir_status ovs_number(const struct scope *scope, const struct ovs_item *item, struct span value,
                       uint64_t most, uint64_t *number);
weir_status ovs_table(const struct scope *scope, struct span written, char name[OVS_NAME_SIZE]);

/* Makes the packets that come here uncertain, and notes that `what` is not modelled. */
weir_status ovs_not_modelled(struct scope *scope, const char *kind, struct span what);

/* A condition that the dumps do not settle. */
PRINTF_LIKE(4)
const struct condition *ovs_unknown(const struct scope *scope, weir_assumption settled_by,
                                    const char *remedy, const char *format, ...);

/* fields.c */

enum { MAX_FIELD_PARTS = 4 };

/* Some bits of a field of Open vSwitch's, which may lie in several of ours, the lowest first. A
 * part on NO_FIELD reads as zero. */
struct subfield {
    struct spelling spelling;
    struct slice parts[MAX_FIELD_PARTS];
    size_t part_count;
    unsigned bits;
    bool whole;
};

#define NO_FIELD UINT32_MAX

/* By its short name, or by that of NXM or OXM. It defines the variables that tunnel fields need. */
bool ovs_field_find(const struct translator *translator, struct span name, struct subfield *field);

/* "reg0", "reg0[]", "reg0[3]" or "reg0[0..15]". For a field that is not modelled, `bits` is 0. */
weir_status ovs_subfield(const struct scope *scope, struct span text, struct subfield *field);

/* Whether the packet has the field; NULL if the flow's match makes that sure. */
const struct condition *ovs_has_field(const struct scope *scope, const struct subfield *field);
const struct condition *ovs_meets(const struct scope *scope, enum need need);

/* None of these three checks that the packet has the fields. */
void ovs_build_set(struct scope *scope, const struct subfield *to, u128 value, u128 mask);
void ovs_build_write(struct scope *scope, const struct subfield *to, struct slice from);

/* Where the bits of `from` lie together: in place, or in a variable that the next call reuses. */
struct slice ovs_build_read(struct scope *scope, const struct subfield *from);
void ovs_after_write(struct scope *scope, struct slice written);

/* rewrite.c */

ovs_action ovs_set_field, ovs_load, ovs_move, ovs_push, ovs_pop, ovs_dec_ttl, ovs_delete_field;
ovs_action ovs_check_pkt_larger, ovs_multipath;

/* An action that is short for set_field, as mod_nw_src is. */
weir_status ovs_set_named(struct scope *scope, const char *name, struct span value);

/* tags.c */

ovs_action ovs_push_vlan, ovs_pop_vlan, ovs_set_vlan, ovs_push_mpls, ovs_pop_mpls;
void ovs_build_vlan_tidying(const struct translator *translator, struct builder *builder);

/* Is 1 once a label that the packet came with is popped, since no key has what lies under it. */
weir_field ovs_payload_unknown(struct pipeline *pipeline);

/* output.c */

ovs_action ovs_output, ovs_enqueue, ovs_controller, ovs_bundle;
weir_status ovs_port(const struct scope *scope, struct span written, uint32_t *port);
uint32_t ovs_name_port(struct translator *translator, const char *name);
weir_status ovs_build_output(struct scope *scope, uint32_t port, const char *detail);
void ovs_build_emit(struct scope *scope, struct emit emit);
const struct condition *ovs_port_is_live(const struct scope *scope, uint32_t port);

/* action_set.c and groups.c */

ovs_action ovs_write_actions, ovs_clear_actions, ovs_group;
void ovs_build_action_set(struct translator *translator);

/* Runs `count` actions in the order of an action set, as a bucket does. */
weir_status ovs_translate_as_set(struct scope scope, const struct ovs_item *items, size_t count);
weir_status ovs_translate_group(struct translator *translator, uint32_t id);

/* ct.c and learn.c */

ovs_action ovs_ct, ovs_ct_clear, ovs_learn;
void ovs_build_late_nat(struct builder *builder);
void ovs_after_tuple_write(struct scope *scope, weir_field field);

struct learned_flow {
    struct pipeline_table *table;
    struct pipeline_rule rule;
};

#endif
