/* The statements that change a packet: NAT, and "KEY set VALUE". */
#include "formats/pipeline/linux/kernel.h"
#include "formats/pipeline/linux/nft/translation.h"
#include "formats/rules/filter/filter.h"

/* NAT */

struct target {
    const char *kind;
    const json_t *content;
    struct host_nat nat;
};

static void apply_port(struct nft_rule *rule, const json_t *value, const void *context)
{
    static const struct nft_key port = {.type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports};
    struct target target = *(const struct target *)context;
    struct term ports = {0};
    if (value && !nft_read_values(rule, &port, value, &ports)) {
        nft_not_modelled(rule, target.kind, target.content);
        return;
    }
    target.nat.first_port = (uint16_t)ports.low;
    target.nat.last_port = (uint16_t)ports.high;
    if (text_is(target.kind, "tproxy")) {
        host_tproxy(&rule->host, target.nat.first_port);
        return;
    }
    host_translate(&rule->host, target.nat);
    rule->ended = true;
}

static bool read_addresses(const struct nft_rule *rule, const json_t *value, struct host_nat *nat)
{
    for (nat->family = HOST_IPV4; nat->family <= HOST_IPV6; nat->family++) {
        struct nft_key key = {.type = TYPE_ADDRESS, address_field(nat->family == HOST_IPV6, false)};
        struct term addresses;
        if (rule->families & nat->family && nft_read_values(rule, &key, value, &addresses)) {
            nat->first = addresses.low;
            nat->last = addresses.high;
            return true;
        }
    }
    return false;
}

/* A map may give the port with the address. */
static void apply_address(struct nft_rule *rule, const json_t *value, const void *context)
{
    struct target target = *(const struct target *)context;
    const json_t *port = json_object_get(target.content, "port");
    const json_t *pair = json_object_get(value, "concat");
    if (json_array_size(pair) == 2) {
        value = json_array_get(pair, 0);
        port = json_array_get(pair, 1);
    }
    if (value && !read_addresses(rule, value, &target.nat)) {
        nft_not_modelled(rule, target.kind, target.content);
        return;
    }
    nft_require_key(rule, &(struct nft_key){.family = (uint8_t)target.nat.family});
    nft_use_value(rule, port,
                  (struct nft_use){apply_port, &target, !text_is(target.kind, "tproxy")});
}

void nft_translate_nat(struct nft_rule *rule, const char *kind, const json_t *content)
{
    struct pipeline *pipeline = rule->pipeline;
    const char *family = tree_text(content, "family");
    const json_t *address = json_object_get(content, "addr");
    bool proxies = text_is(kind, "tproxy");
    struct target target = {.kind = kind, .content = content};
    target.nat.kind = text_is(kind, "dnat")       ? HOST_DNAT
                      : text_is(kind, "snat")     ? HOST_SNAT
                      : text_is(kind, "redirect") ? HOST_REDIRECT
                                                  : HOST_MASQUERADE;
    target.nat.keeps_host_bits =
        tree_has_flag(content, "netmap") || text_is(tree_text(content, "type_flags"), "prefix");
    target.nat.random_port =
        tree_has_flag(content, "random") || tree_has_flag(content, "fully-random");
    rule->host.entry.action = pipeline_text(pipeline, kind);
    if (text_among(family, "ip ip6"))
        nft_require_key(rule,
                        &(struct nft_key){.family = text_is(family, "ip") ? HOST_IPV4 : HOST_IPV6});
    if (proxies)
        nft_require(rule,
                    condition_or(pipeline,
                                 condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
                                 condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP)),
                    true);
    if (tree_has_other_flag(content, "random fully-random persistent netmap") ||
        (*family && !text_among(family, "ip ip6")) ||
        (address && text_among(kind, "masquerade redirect")))
        nft_not_modelled(rule, kind, content);
    else
        nft_use_value(rule, address, (struct nft_use){apply_address, &target, !proxies});
}

/* Assignments */

static void copy_operand(struct nft_rule *rule, weir_field to, const struct nft_operand *from)
{
    struct builder *actions = &rule->host.actions;
    struct slice source = slice_of(from->key.field);
    if (from->shift < 0 || (from->shift && from->key.field == to)) {
        weir_field scratch = host_variable(rule->host.host, HOST_SCRATCH);
        uint16_t bits = MIN(source.bits, 64);
        build_copy(actions, (struct slice){scratch, (uint16_t)MAX(-from->shift, 0), bits}, source);
        build_copy(actions, slice_of(to),
                   (struct slice){scratch, (uint16_t)MAX(from->shift, 0), 64});
        build_set(actions, slice_of(scratch), 0);
    } else if (from->key.field != to && from->shift < source.bits) {
        build_copy(actions, slice_of(to),
                   (struct slice){source.field, (uint16_t)from->shift,
                                  (uint16_t)(source.bits - from->shift)});
    }
    build_set_masked(actions, to, from->flip & field_max(to), ~from->mask & field_max(to));
}

static void load_by_chance(struct nft_rule *rule, weir_field to, const struct nft_operand *from)
{
    char name[NFT_TEXT_SIZE];
    tree_format(from->tree, name, sizeof name);
    u128 first = tree_number(from->content, "offset");
    struct unknown pick = {UNKNOWN_CHOICE, name, .low = first, .usual = first,
                           .high = first + tree_number(from->content, "mod") - 1};
    if (pick.high > field_max(to))
        nft_not_modelled(rule, "mangle", from->tree);
    else
        build_load(&rule->host.actions, slice_of(to), pipeline_unknown(rule->pipeline, pick));
}

/* Without a connection, setting its mark does nothing and the rule goes on. A zone can only be
 * given once, before the packet is tracked. */
static const struct condition *can_be_set(struct nft_rule *rule, const struct nft_key *key)
{
    if (key->field == WEIR_FIELD_CT_ZONE)
        return condition_and(
            rule->pipeline, host_in_states(&rule->host, HOST_INVALID),
            condition_not(rule->pipeline, host_flag(rule->host.host, FLAG_TEMPLATE)));
    return key->needs & NEEDS_CONNECTION ? host_has_connection(&rule->host) : NULL;
}

static void apply_assignment(struct nft_rule *rule, const json_t *value, const void *context)
{
    const struct nft_key *key = context;
    struct builder *actions = &rule->host.actions;
    struct nft_operand from = {0};
    u128 constant = 0;
    bool is_constant = nft_read_constant(rule, key, value, &constant);
    if (!is_constant) {
        nft_read_operand(rule, value, &from);
        nft_require_key(rule, &from.key);
        bool is_port = from.key.test == nft_test_ports && rule->has_ports;
        if (from.key.type == TYPE_OPAQUE || from.key.type == TYPE_INTERFACE ||
            (from.key.test && !is_port) || key->type == TYPE_LABEL) {
            nft_not_modelled(rule, "mangle", value);
            return;
        }
    }
    const struct condition *possible = can_be_set(rule, key);
    if (possible)
        build_if(actions, possible);
    if (is_constant)
        build_set_masked(actions, key->field, constant,
                         key->type == TYPE_LABEL ? constant : field_max(key->field));
    else if (from.key.type == TYPE_CHANCE)
        load_by_chance(rule, key->field, &from);
    else
        copy_operand(rule, key->field, &from);
    if (key->field == WEIR_FIELD_CT_ZONE)
        host_claim_tracking(&rule->host);
    if (possible)
        build_end(actions);
}

/* The value is still read, which may end the rule. */
static void apply_nothing(struct nft_rule *rule, const json_t *value, const void *context)
{
    (void)context;
    struct nft_operand from;
    nft_read_operand(rule, value, &from);
    nft_require_key(rule, &from.key);
}

void nft_translate_assignment(struct nft_rule *rule, const json_t *assignment)
{
    const json_t *value = json_object_get(assignment, "value");
    struct nft_operand to;
    nft_find_key(rule, json_object_get(assignment, "key"), &to);
    struct nft_key needs = to.key;
    needs.needs &= (uint8_t)~NEEDS_CONNECTION;
    nft_require_key(rule, &needs);
    weir_field field = to.key.field;
    bool is_raw = json_object_get(to.content, "base");
    /* Whatever reads an opaque key is an unknown anyway. */
    if (to.key.type == TYPE_OPAQUE && !to.unmodelled && !is_raw) {
        nft_use_value(rule, value, (struct nft_use){.apply = apply_nothing});
        return;
    }
    rule->host.entry.action = "mangle";
    bool is_port = to.key.test == nft_test_ports && rule->has_ports;
    if (to.key.type == TYPE_OPAQUE || to.mask != field_max(field) || (to.key.test && !is_port) ||
        field == WEIR_FIELD_IP_PROTO || field == WEIR_FIELD_ETH_TYPE || to.key.type == TYPE_OWNER ||
        field == WEIR_FIELD_IN_IFACE || field == WEIR_FIELD_OUT_IFACE)
        nft_not_modelled(rule, "mangle", assignment);
    else
        nft_use_value(rule, value, (struct nft_use){apply_assignment, &to.key, false});
}
