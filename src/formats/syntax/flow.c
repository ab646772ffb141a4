#include "formats/syntax/flow.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>
#include <weir/text.h>

#include "base/hash.h"
#include "formats/syntax/match_parse.h"
#include "formats/syntax/value_parse.h"

enum role { PRIORITY, PACKETS, BYTES, TABLE, DURATION, UNUSED_NUMBER, UNUSED_FLAG };

#define ATTRIBUTE(name, role)                                                                      \
    {                                                                                              \
        name, sizeof(name) - 1, role                                                               \
    }

/* What a flow has besides its match and actions. The unused ones bear on no verdict. */
static const struct attribute {
    const char *name;
    size_t length; /* every field of a match is tried here first, so a miss must be quick */
    enum role role;
} attributes[] = {
    ATTRIBUTE("priority", PRIORITY),
    ATTRIBUTE("n_packets", PACKETS),
    ATTRIBUTE("n_bytes", BYTES),
    ATTRIBUTE("table", TABLE),
    ATTRIBUTE("cookie", UNUSED_NUMBER),
    ATTRIBUTE("duration", DURATION),
    ATTRIBUTE("idle_timeout", UNUSED_NUMBER),
    ATTRIBUTE("hard_timeout", UNUSED_NUMBER),
    ATTRIBUTE("idle_age", UNUSED_NUMBER),
    ATTRIBUTE("hard_age", UNUSED_NUMBER),
    ATTRIBUTE("importance", UNUSED_NUMBER),
    ATTRIBUTE("send_flow_rem", UNUSED_FLAG),
    ATTRIBUTE("check_overlap", UNUSED_FLAG),
    ATTRIBUTE("reset_counts", UNUSED_FLAG),
    ATTRIBUTE("no_packet_counts", UNUSED_FLAG),
    ATTRIBUTE("no_byte_counts", UNUSED_FLAG),
    /* These are from `ovs-appctl bridge/dump-flows`. */
    ATTRIBUTE("table_id", TABLE),
    ATTRIBUTE("n_offload_packets", UNUSED_NUMBER),
    ATTRIBUTE("n_offload_bytes", UNUSED_NUMBER),
};

struct flow_parser {
    struct match_parser match;
    struct flow *flow;
    uint32_t seen;            /* a bit for each attribute */
    bool printed;             /* the text has the marks of a dump */
    struct span unknown_name; /* the first name that Open vSwitch is not known to have either */
};

static const struct attribute *attribute_find(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(attributes); i++)
        if (span_length(name) == attributes[i].length && span_is(name, attributes[i].name))
            return &attributes[i];
    return NULL;
}

static weir_status set_table(const char *text, struct span value, struct flow *flow,
                             weir_error *error)
{
    if (span_length(value) > 1 && *value.start == '"' && value.end[-1] == '"')
        value = (struct span){value.start + 1, value.end - 1};
    if (!span_length(value))
        return scan_fail(text, value.start, error, "table lacks a number or a name");
    flow->table = value;
    return WEIR_OK;
}

static weir_status set_attribute(struct flow_parser *parser, const struct attribute *attribute,
                                 const struct item *item, weir_error *error)
{
    const char *text = parser->match.text;
    enum role role = attribute->role;
    uint32_t bit = 1U << (attribute - attributes);
    if (parser->seen & bit)
        return scan_fail(text, item->name.start, error, "%s is given twice", attribute->name);
    parser->seen |= bit;
    parser->printed |= role == DURATION;
    if (role == UNUSED_FLAG && item->has_value)
        return scan_fail(text, item->name.start, error, "%s takes no value", attribute->name);
    if (role == TABLE)
        return set_table(text, item->value, parser->flow, error);
    bool is_counter = role == PACKETS || role == BYTES;
    if (role == UNUSED_FLAG || role == DURATION || (is_counter && span_is(item->value, "?")))
        return WEIR_OK;
    u128 number;
    TRY(number_parse(text, item->value, attribute->name, role == PRIORITY ? UINT32_MAX : UINT64_MAX,
                     &number, error));
    weir_rule *rule = &parser->flow->rule;
    if (role == PRIORITY)
        rule->priority = (uint32_t)number;
    else if (is_counter && number != UINT64_MAX) /* which a switch reports for "not counted" */
        *(role == PACKETS ? &rule->packets : &rule->bytes) = (uint64_t)number;
    return WEIR_OK;
}

static bool is_identifier(struct span name)
{
    for (const char *at = name.start; at < name.end; at++)
        if (!is_ascii_letter(*at) && !(at > name.start && (is_digit(*at) || *at == '_')))
            return false;
    return name.start < name.end;
}

/* Whether Open vSwitch has a field of this name that Weir lacks. */
static bool is_unmodelled(struct span name)
{
    static const char *const starts[] = {
        "nsh_",        "tun_metadata", "tun_erspan_",  "tun_gtpu_", "gtpu_",        "tun_tos",
        "tun_ttl",     "packet_type",  "recirc_id",    "dp_hash",   "skb_priority", "nd_reserved",
        "nd_options_", "dl_vlan1",     "dl_vlan_pcp1", "vlan_tci1", "mpls_lse",
    };
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (strncasecmp(name.start, starts[i], strlen(starts[i])) == 0)
            return true;
    return false;
}

static weir_status add_to_match(struct flow_parser *parser, const struct item *item,
                                weir_error *error)
{
    weir_error problem;
    weir_status status = match_parser_add(&parser->match, item, &problem);
    if (status == WEIR_OK)
        return WEIR_OK;
    /* A Geneve option may be wider than its field here, or be tested only for being there. */
    struct spelling spelling;
    bool known = spelling_find(item->name, parser->match.schema, &spelling)
                     ? spelling.field != WEIR_FIELD_TUNNEL_METADATA0
                     : shorthand_find(item->name) != NULL;
    if (known || !is_identifier(item->name)) {
        if (error)
            *error = problem;
        return status;
    }
    if (!parser->unknown_name.start && !is_unmodelled(item->name))
        parser->unknown_name = item->name;
    struct flow *flow = parser->flow;
    if (flow->omitted_count < SHOWN_OMISSIONS)
        flow->omitted[flow->omitted_count] = item->name;
    flow->omitted_count++;
    struct span whole = {item->name.start, item->value.end};
    flow->omitted_hash = hash_bytes(flow->omitted_hash, whole.start, span_length(whole));
    return WEIR_OK;
}

static weir_status set_actions(struct flow_parser *parser, struct span name, weir_error *error)
{
    const char *text = parser->match.text;
    const char *sign = skip_blanks(name.end);
    if (*sign != '=')
        return scan_fail(text, sign, error, "\"=\" must follow actions");
    const char *action = skip_blanks(sign + 1);
    parser->flow->rule.action = action;
    parser->printed |= name.start - text > 1 && is_blank(name.start[-1]) && name.start[-2] != ',';
    /* Only notes may stand beside a conjunction. */
    char initial = to_lower(*action);
    parser->flow->conjunctive =
        (initial == 'c' || initial == 'n') && strcasestr(action, "conjunction(");
    return WEIR_OK;
}

weir_status flow_read(const char *text, const weir_schema *schema, bool with_actions,
                      weir_match *match, struct flow *flow, weir_error *error)
{
    struct flow_parser parser;
    match_parser_start(&parser.match, text, schema, match);
    parser.flow = flow;
    parser.seen = 0;
    parser.printed = false;
    parser.unknown_name = (struct span){0};
    *flow =
        (struct flow){.rule = {.match = match, .priority = WEIR_DEFAULT_PRIORITY, .source = text},
                      .table = span_of("0")};
    const char *at = text;
    for (struct item item; !flow->rule.action && item_next(&at, &item);) {
        if (span_is(item.name, "actions") || span_is(item.name, "action")) {
            if (!with_actions)
                return scan_fail(text, item.name.start, error, "a deletion takes no actions");
            TRY(set_actions(&parser, item.name, error));
            continue;
        }
        const struct attribute *attribute = attribute_find(item.name);
        TRY(attribute ? set_attribute(&parser, attribute, &item, error)
                      : add_to_match(&parser, &item, error));
    }
    /* In a dump it is a newer switch's field. In text that was typed, it is a typo. */
    if (parser.unknown_name.start && !(parser.printed && flow->rule.action))
        return scan_fail(text, parser.unknown_name.start, error, "unknown field \"%.*s\"",
                         SPAN_ARGS(parser.unknown_name));
    TRY(match_parser_finish(&parser.match, error));
    if (with_actions && !flow->rule.action)
        return scan_fail(text, at, error, "the rule lacks actions=");
    return WEIR_OK;
}

weir_status flow_parse(const char *text, const weir_schema *schema, bool with_actions,
                       weir_match *match, weir_rule *rule, weir_error *error)
{
    struct flow flow;
    TRY(flow_read(text, schema, with_actions, match, &flow, error));
    *rule = flow.rule;
    if (!span_is(flow.table, "0"))
        return scan_fail(text, flow.table.start, error,
                         "a change is made to the table that was loaded; leave out table=");
    if (flow.omitted_count)
        return scan_fail(text, flow.omitted[0].start, error, "the field %.*s is not modelled",
                         SPAN_ARGS(flow.omitted[0]));
    if (flow.conjunctive)
        return scan_fail(text, rule->action, error, "a conjunction is not modelled");
    return WEIR_OK;
}

size_t rule_format(const weir_rule *rule, const weir_schema *schema, char *text, size_t size)
{
    char match[WEIR_MAX_MATCH_TEXT];
    weir_match_format(rule->match, schema, match, sizeof match);
    return (size_t)snprintf(text, size, "priority=%" PRIu32 ",%s%sactions=%s", rule->priority,
                            match, *match ? "," : "", rule->action ? rule->action : "");
}
