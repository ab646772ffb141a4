#include "formats/rules/linux/rule_builder.h"

#include <stdarg.h>

struct rule_builder builder_start(struct ruleset *ruleset, struct chain *chain, struct span source,
                                  uint64_t line, weir_error *error)
{
    workspace_reset(&ruleset->scratch);
    chain->rule_count++;
    return (struct rule_builder){.ruleset = ruleset,
                                 .space = &ruleset->scratch,
                                 .chain = chain,
                                 .rule = {.number = ++ruleset->rule_count,
                                          .source = workspace_text(&ruleset->persistent, source),
                                          .line = line},
                                 .condition = region_everything(),
                                 .first_step = chain->count,
                                 .error = error};
}

/* A table knows one action for each number. So where a rule has several, as a verdict map does, the
 * first verdict keeps the rule's number, and each other action shares an extra one. */
static void number_actions(struct rule_builder *builder)
{
    struct workspace *persistent = &builder->ruleset->persistent;
    struct step *steps = builder->chain->steps + builder->first_step;
    size_t count = builder->chain->count - builder->first_step;
    const struct step *primary = steps;
    for (size_t i = count; i-- > 0;)
        if (steps[i].kind == STEP_ACCEPT || steps[i].kind == STEP_DENY)
            primary = &steps[i];
    for (size_t i = 0; i < count && !persistent->failure; i++) {
        const char *action = steps[i].rule.action;
        if (strcmp(action, primary->rule.action) == 0)
            continue;
        size_t earlier = i;
        while (earlier && strcmp(steps[earlier - 1].rule.action, action) != 0 &&
               workspace_spend(persistent, 1))
            earlier--;
        steps[i].extra_number = earlier ? steps[earlier - 1].extra_number
                                        : workspace_alloc(persistent, sizeof(uint64_t));
    }
}

weir_status builder_finish(struct rule_builder *builder)
{
    struct ruleset *ruleset = builder->ruleset;
    if (builder->chain->count > builder->first_step + 1)
        number_actions(builder);
    if (builder->rule.uncertain) {
        char text[2 * NAME_LIST_SIZE];
        snprintf(text, sizeof text, "%s%s%.300s", builder->unmodelled,
                 builder->place ? ", in " : "", builder->place ? builder->place : "");
        ruleset->doubts[builder->rule.uncertain - 1].text =
            workspace_text(&ruleset->persistent, span_of(text));
    }
    return ruleset_check(ruleset, builder->error);
}

struct region builder_doubt(struct rule_builder *builder, struct region region, const char *format,
                            ...)
{
    char name[120];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    if (!strstr(builder->unmodelled, name))
        name_list_add(builder->unmodelled, span_of(name));
    if (!builder->rule.uncertain)
        builder->rule.uncertain = ruleset_doubt(builder->ruleset, builder->rule.line, NULL);
    return region_doubted(builder->space, region, builder->rule.uncertain);
}

/* nftables reads a later fragment's payload as if the header were there. */
struct region builder_transport(struct rule_builder *builder, struct region condition)
{
    struct ruleset *ruleset = builder->ruleset;
    struct workspace *space = builder->space;
    struct region region = region_and(space, region_with_transport(space), condition);
    if (!ruleset->on_nftables || !ruleset->loader->options->fragments)
        return region;
    region_join(space, &region,
                region_doubted(space, region_of_later_fragments(space), FRAGMENT_DOUBT));
    return region;
}

struct region builder_any_ports(struct rule_builder *builder, struct region ports)
{
    struct workspace *space = builder->space;
    struct region with_ports = region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP);
    region_join(space, &with_ports, region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP));
    region_join(space, &with_ports, region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_SCTP));
    struct region region = region_and(space, with_ports, ports);
    region_join(
        space, &region,
        builder_doubt(builder, region_not(space, with_ports), "ports outside TCP, UDP and SCTP"));
    return region;
}

struct effect effect_of_target(struct span name)
{
    const u128 service = FIELD_BIT(WEIR_FIELD_IP_DSCP) | FIELD_BIT(WEIR_FIELD_IP_ECN);
    const u128 marks = FIELD_BIT(WEIR_FIELD_PKT_MARK) | FIELD_BIT(WEIR_FIELD_CT_MARK);
    const struct {
        const char *names;
        struct effect effect;
    } targets[] = {
        {"ACCEPT", {.kind = STEP_ACCEPT}},
        {"DROP REJECT", {.kind = STEP_DENY}},
        {"RETURN", {.kind = STEP_RETURN}},
        {"AUDIT CHECKSUM CLASSIFY CONNSECMARK CT IDLETIMER LED LOG NFLOG RATEEST SECMARK SET "
         "TCPMSS "
         "TCPOPTSTRIP TEE TRACE ULOG",
         {.kind = STEP_NOTHING}},
        {"SNAT MASQUERADE SNPT", {STEP_SOURCE_NAT, "source NAT", 0, NULL}},
        {"DNAT REDIRECT DNPT", {STEP_REWRITE, "destination NAT", WHOLE_PACKET, NULL}},
        {"NETMAP", {STEP_REWRITE, "NAT", WHOLE_PACKET, NULL}},
        {"TPROXY", {STEP_REWRITE, "a transparent proxy", WHOLE_PACKET, NULL}},
        {"NOTRACK", {STEP_REWRITE, "a change of state", FIELD_BIT(WEIR_FIELD_CT_STATE), NULL}},
        {"MARK HMARK", {STEP_REWRITE, "a change of mark", FIELD_BIT(WEIR_FIELD_PKT_MARK), NULL}},
        {"CONNMARK", {STEP_REWRITE, "a change of mark", marks, NULL}},
        {"DSCP TOS", {STEP_REWRITE, "a change of header", service, NULL}},
        {"ECN",
         {STEP_REWRITE, "a change of header", service | FIELD_BIT(WEIR_FIELD_TCP_FLAGS), NULL}},
        {"TTL HL", {STEP_REWRITE, "a change of header", FIELD_BIT(WEIR_FIELD_IP_TTL), NULL}},
    };
    for (size_t i = 0; i < COUNT_OF(targets); i++)
        if (span_among(name, targets[i].names))
            return targets[i].effect;
    return (struct effect){.kind = STEP_UNKNOWN, .description = "the action"};
}

void builder_add_step(struct rule_builder *builder, struct region condition, struct effect effect,
                      struct span action)
{
    struct workspace *persistent = &builder->ruleset->persistent;
    struct chain *chain = builder->chain;
    if (effect.kind == STEP_NOTHING || !workspace_grow(persistent, &chain->steps, chain->count,
                                                       &chain->capacity, sizeof *chain->steps))
        return;
    /* A packet that comes with its state has been past the rules that turn tracking off. */
    if (effect.rewrites == FIELD_BIT(WEIR_FIELD_CT_STATE))
        condition = region_and(builder->space, condition,
                               region_equal(builder->space, WEIR_FIELD_CT_STATE, 0));
    if (effect.description) {
        struct region doubted =
            builder_doubt(builder, condition, "%s (%.*s)", effect.description, SPAN_ARGS(action));
        if (effect.kind != STEP_SOURCE_NAT)
            condition = doubted;
    }
    struct step *step = &chain->steps[chain->count++];
    *step = (struct step){region_copy(persistent, condition),
                          effect.kind,
                          effect.target,
                          effect.rewrites,
                          builder->rule,
                          NULL,
                          chain->rule_count};
    step->rule.action = workspace_text(persistent, action);
    builder->rule.packets = builder->rule.bytes = 0;
}

const struct keyword linux_states[] = {
    {"invalid", STATE_INVALID, 0},     {"established", STATE_ESTABLISHED, 0},
    {"related", STATE_RELATED, 0},     {"new", STATE_NEW, 0},
    {"untracked", STATE_UNTRACKED, 0}, {NULL, 0, 0},
};

/* A packet that says nothing of its state is new. One that is tracked and no more is untracked. */
struct region region_of_states(struct workspace *space, unsigned states)
{
    enum {
        SETTLED = WEIR_CT_INVALID | WEIR_CT_ESTABLISHED | WEIR_CT_RELATED,
        ALL = SETTLED | WEIR_CT_NEW | WEIR_CT_TRACKED,
    };
    static const struct {
        unsigned state;
        uint8_t bits;
        uint8_t mask;
    } spellings[] = {
        {STATE_INVALID, WEIR_CT_INVALID, WEIR_CT_INVALID},
        {STATE_ESTABLISHED, WEIR_CT_ESTABLISHED, WEIR_CT_INVALID | WEIR_CT_ESTABLISHED},
        {STATE_RELATED, WEIR_CT_RELATED, SETTLED},
        {STATE_NEW, WEIR_CT_NEW, SETTLED | WEIR_CT_NEW},
        {STATE_NEW, 0, ALL},
        {STATE_UNTRACKED, WEIR_CT_TRACKED, ALL},
    };
    struct region region = {0};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (states & spellings[i].state)
            region_add_term(space, &region,
                            term_mask(WEIR_FIELD_CT_STATE, spellings[i].bits, spellings[i].mask));
    return region;
}
