/* What a flow's match means on the switch, where that is more than its terms say. */
#include <weir/text.h>

#include "formats/pipeline/ovs/translator.h"
#include "formats/syntax/match_parse.h"
#include "formats/syntax/value_parse.h"

enum { IP_PROTO_IGMP = 2 };

static void remove_term(weir_match *match, weir_field field)
{
    (void)match_set(match, term_mask(field, 0, 0), NULL);
}

static void require(const struct scope *scope, struct pipeline_rule *rule,
                    const struct condition *condition)
{
    rule->condition = condition_and(scope->pipeline, rule->condition, condition);
}

/* Adds a term to the match, or to the condition if the match has one on that field. */
static void add_term(const struct scope *scope, weir_match *match, struct pipeline_rule *rule,
                     struct term term)
{
    if (match_find(match, term.field) || match_set(match, term, NULL) != WEIR_OK)
        require(scope, rule, condition_term(scope->pipeline, term));
}

static void adapt_port(const struct scope *scope, weir_match *match, struct pipeline_rule *rule)
{
    const struct term *named = match_find(match, WEIR_FIELD_IN_IFACE);
    if (named && named->low == named->high) {
        char name[PORT_TEXT_SIZE];
        interface_text(named->low, name);
        uint32_t port = ovs_name_port(scope->translator, name);
        remove_term(match, WEIR_FIELD_IN_IFACE);
        add_term(scope, match, rule, term_range(WEIR_FIELD_IN_PORT, port, port));
    }
    const struct term *numbered = match_find(match, WEIR_FIELD_IN_PORT);
    if (numbered && ovs_needs(scope, NEEDS_LOOKUP_PORT)) {
        struct term term = *numbered;
        term.field = ovs_private(scope->pipeline, "lookup port", 32);
        remove_term(match, WEIR_FIELD_IN_PORT);
        add_term(scope, match, rule, term);
    }
}

/* Unless the switch is told otherwise, even a first fragment is looked up with ports of zero. */
static void adapt_fragments(const struct scope *scope, weir_match *match,
                            struct pipeline_rule *rule)
{
    static const weir_field hidden[] = {WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT,
                                        WEIR_FIELD_ICMP_TYPE, WEIR_FIELD_ICMP_CODE};
    struct pipeline *pipeline = scope->pipeline;
    bool tests = false;
    bool takes_zero = true;
    for (size_t i = 0; i < COUNT_OF(hidden); i++) {
        const struct term *term = match_find(match, hidden[i]);
        tests |= term != NULL;
        takes_zero &= !term || term->low == 0;
    }
    if (!tests || scope->translator->bridge->fragments != OVS_FRAGMENTS_NORMAL)
        return;
    struct term whole = term_range(WEIR_FIELD_IP_FRAG, 0, 0);
    if (!takes_zero) {
        add_term(scope, match, rule, whole);
        return;
    }
    const struct condition *ports = NULL;
    for (size_t i = 0; i < COUNT_OF(hidden); i++) {
        ports =
            condition_and(pipeline, ports, condition_term(pipeline, match_get(match, hidden[i])));
        remove_term(match, hidden[i]);
    }
    require(
        scope, rule,
        condition_or(pipeline, ports, condition_not(pipeline, condition_term(pipeline, whole))));
}

static bool lies_under_label(weir_field field)
{
    return field <= WEIR_FIELD_IP_PROTO ||
           (field >= WEIR_FIELD_IP_DSCP && field <= WEIR_FIELD_MPLS_TTL);
}

static void adapt_payload(const struct scope *scope, weir_match *match, struct pipeline_rule *rule)
{
    struct pipeline *pipeline = scope->pipeline;
    struct match_buffer buffer;
    weir_match *inner = match_buffer_init(&buffer);
    for (size_t i = 0; i < match->count; i++)
        if (lies_under_label(match->terms[i].field))
            inner->terms[inner->count++] = match->terms[i];
    if (!inner->count)
        return;
    for (size_t i = 0; i < inner->count; i++)
        remove_term(match, inner->terms[i].field);
    char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(inner, NULL, text, sizeof text);
    const struct condition *known = condition_equal(pipeline, ovs_payload_unknown(pipeline), 0);
    const struct condition *guess =
        ovs_unknown(scope, 0, NULL, "what lies under the MPLS label matches %s", text);
    require(scope, rule, condition_or(pipeline, known, guess));
    rule->condition = condition_and(
        pipeline, rule->condition,
        condition_or(pipeline, condition_not(pipeline, known), condition_match(pipeline, inner)));
}

/* False if the item is not modelled. */
static bool add_other(const struct scope *scope, weir_match *match, struct pipeline_rule *rule,
                      const char *text, const struct item *item)
{
    if (span_is(item->name, "igmp") && !item->has_value) {
        add_term(scope, match, rule, term_range(WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV4, ETH_TYPE_IPV4));
        add_term(scope, match, rule, term_range(WEIR_FIELD_IP_PROTO, IP_PROTO_IGMP, IP_PROTO_IGMP));
        return true;
    }
    if (span_is(item->name, "packet_type") && span_is(item->value, "(0,0)"))
        return true;
    struct subfield field;
    struct value_terms value;
    if (!span_length(item->value) || !ovs_field_find(scope->translator, item->name, &field) ||
        value_parse(text, item->value, &field.spelling, &value, NULL) != WEIR_OK)
        return false;
    for (size_t i = 0; i < value.count; i++)
        add_term(scope, match, rule, value.terms[i]);
    return true;
}

weir_status ovs_adapt_match(struct scope *scope, struct match_buffer *buffer, const char *others,
                            struct pipeline_rule *rule)
{
    weir_match *match = &buffer->match;
    const struct condition *unknowns = NULL;
    const char *rest = others;
    for (struct item item; item_next(&rest, &item);) {
        if (add_other(scope, match, rule, others, &item))
            continue;
        TRY(pipeline_loader_note(scope->translator->loader, scope->line->file, scope->line->number,
                                 scope->translator->error, "the match on %.*s is not modelled",
                                 SPAN_ARGS(item.name)));
        unknowns = condition_and(scope->pipeline, unknowns,
                                 ovs_unknown(scope, 0, NULL, "the packet has %.*s",
                                             (int)(rest - item.name.start), item.name.start));
    }
    adapt_port(scope, match, rule);
    adapt_fragments(scope, match, rule);
    if (ovs_needs(scope, NEEDS_MPLS_POP))
        adapt_payload(scope, match, rule);
    require(scope, rule, unknowns);
    return WEIR_OK;
}
