/* A cache plan as flows for ovs-ofctl. Each level is a table, and each entry has a priority of its
 * own, since a switch has fewer priorities than a rule file and no order among equals. */
#include <inttypes.h>

#include "cli/cache/plan.h"
#include "formats/syntax/syntax.h"
#include "overlap/values.h"
#include "packet/protocols.h"

struct flow {
    const struct plan_view *view;
    struct output *out;
    size_t priority;
    const weir_rule *rule; /* or NULL */
    uint32_t target;
    struct match_buffer buffer;
};

static void print_flow(const struct flow *flow)
{
    static char text[WEIR_MAX_MATCH_TEXT];
    const struct plan_view *view = flow->view;
    struct output *out = flow->out;
    weir_match_format(&flow->buffer.match, NULL, text, sizeof text);
    if (view->settings->levels > 1)
        output_format(out, "table=%zu,", view->level);
    if (flow->rule)
        output_format(out, "cookie=%" PRIu64 ",", flow->rule->number);
    output_format(out, "priority=%zu,%s%sactions=", flow->priority, text, *text ? "," : "");
    if (flow->rule)
        output_untrusted(out, flow->rule->action);
    else if (!is_last_level(view))
        output_format(out, "goto_table:%zu", view->level + 1);
    else if (view->settings->miss_action_count)
        output_text(out, view->settings->miss_actions[flow->target]);
    else
        output_text(out, "CONTROLLER:65535");
    output_text(out, "\n");
}

/* Prints a flow for each way to pick one prefix from every range, from the term at `at` on. */
static void print_expanded(struct flow *flow, size_t at)
{
    if (at == flow->buffer.match.count) {
        print_flow(flow);
        return;
    }
    struct term *term = &flow->buffer.match.terms[at];
    const struct term whole = *term;
    struct term rest = whole;
    for (; !term_is_ternary(&rest); rest.low = term->high + 1) {
        *term = range_first_prefix(&rest);
        print_expanded(flow, at + 1);
    }
    *term = rest;
    print_expanded(flow, at + 1);
    *term = whole;
}

/* Without its prerequisites, Open vSwitch drops a field from the match and goes on. */
static bool has_prerequisites(const weir_match *match, weir_field field)
{
    struct spelling spelling = spelling_of(field, NULL);
    if (spelling.need == NEED_NOTHING || spelling.need == NEED_VLAN)
        return true;
    const struct term *protocol = match_find(match, WEIR_FIELD_IP_PROTO);
    bool is_port = field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT;
    return match_find(match, WEIR_FIELD_ETH_TYPE) &&
           (!is_port || (protocol && ip_proto_has_ports((uint64_t)protocol->low)));
}

/* The last two are written as parts of vlan_tci, and by keywords. */
static bool takes_mask(weir_field field)
{
    return spelling_of(field, NULL).maskable || field == WEIR_FIELD_VLAN_PCP ||
           field == WEIR_FIELD_IP_FRAG;
}

static weir_status check_entry(const weir_cache_entry *entry, weir_error *error)
{
    for (size_t i = 0; i < entry->match->count; i++) {
        const struct term *term = &entry->match->terms[i];
        const char *lack = NULL;
        if (!has_prerequisites(entry->match, term->field))
            lack = "without its protocol";
        else if (term->low != term->high && !takes_mask(term->field))
            lack = "by a range or a mask";
        if (lack) {
            char text[256];
            weir_match_format(entry->match, NULL, text, sizeof text);
            return error_set(error, WEIR_ERROR_UNSUPPORTED,
                             "the plan needs \"%s\", but Open vSwitch cannot match %s %s", text,
                             weir_field_name(term->field), lack);
        }
    }
    return WEIR_OK;
}

weir_status plan_as_flows(const struct plan_view *view, struct output *out, weir_error *error)
{
    weir_cache_stats stats;
    weir_cache_get_stats(view->cache, &stats);
    struct flow flow = {
        .view = view, .out = out, .priority = stats.cached_rules + stats.covers + stats.shares};
    if (flow.priority > UINT16_MAX)
        return error_set(error, WEIR_ERROR_LIMIT,
                         "the plan needs %zu priorities, and a switch has %d", flow.priority,
                         UINT16_MAX);
    weir_match *match = match_buffer_init(&flow.buffer);
    weir_cache_entry entry;
    for (size_t i = 0; weir_cache_entry_at(view->cache, i, &entry); i++, flow.priority--) {
        TRY(check_entry(&entry, error));
        flow.rule = entry_rule(view, &entry);
        flow.target = entry.target;
        match->count = entry.match->count;
        memcpy(match->terms, entry.match->terms, match->count * sizeof *match->terms);
        print_expanded(&flow, 0);
    }
    flow = (struct flow){.view = view, .out = out};
    print_flow(&flow);
    return WEIR_OK;
}
