/* Sorts a rule's arguments among its match modules and its target. */
#include "formats/rules/linux/iptables.h"

enum { MAX_MODULES = 32 };

#define MODELLED_MODULES                                                                           \
    "comment connmark conntrack dscp hl icmp icmp6 icmpv6 iprange mac mark multiport nfacct "      \
    "sctp state tcp tos ttl udp"

struct arguments {
    struct iptables_rule *rule;
    struct span modules[MAX_MODULES];
    size_t module_count;
    enum { IN_MODELLED, IN_UNMODELLED, IN_RECENT, IN_PLAIN_TARGET, IN_OTHER_TARGET } place;
    struct span target;
    bool is_goto;
    bool stops_tracking;
};

struct span flat_iptables_take(struct iptables_rule *rule)
{
    const char *at = skip_blanks(rule->at);
    if (*at != '"')
        return scan_word(&rule->at);
    struct span word = {.start = ++at};
    while (*at && *at != '"')
        at += at[0] == '\\' && at[1] ? 2 : 1;
    word.end = at;
    rule->at = at + (*at == '"');
    return word;
}

static bool take_negation(struct iptables_rule *rule)
{
    const char *at = skip_blanks(rule->at);
    if (at[0] != '!' || (at[1] && !is_blank(at[1])))
        return false;
    rule->at = at + 1;
    return true;
}

static bool has_open_quote(const char *text)
{
    bool open = false;
    for (; *text; text += text[0] == '\\' && text[1] ? 2 : 1)
        open ^= *text == '"';
    return open;
}

weir_status flat_iptables_set_family(struct iptables_rule *rule, unsigned family, struct span by)
{
    if (*rule->family && *rule->family != family)
        return scan_fail(rule->text, by.start, rule->builder.error,
                         "%.*s belongs to %s, but these rules are for %s", SPAN_ARGS(by),
                         family == FAMILY_BIT_IPV6 ? "IPv6" : "IPv4",
                         family == FAMILY_BIT_IPV6 ? "IPv4" : "IPv6");
    *rule->family = family;
    return WEIR_OK;
}

/* Short options differ by their case. */
static bool is_option(struct span word, const char *names)
{
    if (span_length(word) == 2)
        return memcmp(word.start, names, 2) == 0 && (!names[2] || names[2] == ' ');
    return span_among(word, names);
}

static const struct iptables_option *find_in(struct span name, const struct span *module)
{
    for (const struct iptables_option *option = iptables_options; option->names; option++)
        if (!option->modules == !module && is_option(name, option->names) &&
            (!module || span_among(*module, option->modules)))
            return option;
    return NULL;
}

/* The latest module has the first say. A protocol brings its own. */
static const struct iptables_option *find_option(const struct arguments *arguments,
                                                 struct span name)
{
    const struct iptables_option *option = name.start[1] == '-' ? NULL : find_in(name, NULL);
    for (size_t i = arguments->module_count; !option && i-- > 0;)
        option = find_in(name, &arguments->modules[i]);
    for (const struct keyword *protocol = linux_protocols; !option && protocol->name; protocol++) {
        if (protocol->value == arguments->rule->protocol) {
            struct span module = span_of(protocol->name);
            option = find_in(name, &module);
        }
    }
    return option ? option : find_in(name, NULL);
}

static weir_status apply_option(struct iptables_rule *rule, const struct iptables_option *option,
                                struct span name, bool negated)
{
    struct rule_builder *builder = &rule->builder;
    /* Old versions put the mark behind the option. */
    if (option->field != WEIR_FIELD_IP_FRAG)
        negated ^= take_negation(rule);
    unsigned protocol = rule->protocol;
    struct region region = {0};
    if (option->family)
        TRY(flat_iptables_set_family(rule, option->family, name));
    TRY(option->parse(rule, option, &region));
    if (negated) {
        region = region_not(builder->space, region);
        rule->protocol = protocol;
    }
    if (option->reads_transport)
        region = builder_transport(builder, region);
    builder_require(builder, region);
    return WEIR_OK;
}

static weir_status load_module(struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    struct rule_builder *builder = &rule->builder;
    struct span name = flat_iptables_take(rule);
    if (!span_length(name))
        return scan_fail(rule->text, name.start, builder->error, "-m lacks its module");
    if (arguments->module_count == MAX_MODULES)
        return error_set(builder->error, WEIR_ERROR_LIMIT, "a rule has at most %d modules",
                         MAX_MODULES);
    arguments->modules[arguments->module_count++] = name;
    arguments->place = span_among(name, MODELLED_MODULES) ? IN_MODELLED
                       : span_is(name, "recent")          ? IN_RECENT
                                                          : IN_UNMODELLED;
    if (arguments->place == IN_UNMODELLED)
        builder->condition = builder_doubt(builder, builder->condition, "-m %.*s", SPAN_ARGS(name));
    /* These work only with their protocol, and read its header even without options. */
    if (span_among(name, "tcp udp sctp icmp icmp6 icmpv6")) {
        const struct keyword *protocol = keyword_find(linux_protocols, name);
        builder_require(builder, region_equal(builder->space, WEIR_FIELD_IP_PROTO,
                                              protocol ? protocol->value : IP_PROTO_ICMPV6));
        builder_require(builder, builder_transport(builder, region_everything()));
    }
    return WEIR_OK;
}

/* Whether the option, which is not modelled, leaves the verdict alone or has its doubt already. */
static bool is_harmless(const struct arguments *arguments, struct span name)
{
    switch (arguments->place) {
    case IN_MODELLED:
        return span_among(name, "--comment --nfacct-name");
    case IN_RECENT: /* putting an address on a list always succeeds */
        return span_among(
            name, "--set --name --mask --rsource --rdest --seconds --hitcount --reap --rttl");
    case IN_PLAIN_TARGET:
        return span_among(name, "--comment --reject-with");
    default:
        return true;
    }
}

/* Of an option that is passed over. That of a module which is not modelled may have any number. */
static size_t count_values(const struct arguments *arguments, struct span name)
{
    if (arguments->place == IN_UNMODELLED || !is_harmless(arguments, name))
        return SIZE_MAX;
    if (span_among(name, "--add-set --del-set --map-set"))
        return 2;
    return !span_among(name,
                       "--set --rsource --rdest --reap --rttl --notrack --log-uid --log-ip-options "
                       "--log-tcp-options --log-tcp-sequence --log-macdecode --checksum-fill "
                       "--clamp-mss-to-pmtu --save-mark --restore-mark --random --persistent");
}

static weir_status skip_option(struct arguments *arguments, struct span name, bool negated)
{
    struct iptables_rule *rule = arguments->rule;
    struct rule_builder *builder = &rule->builder;
    bool in_recent = arguments->place == IN_RECENT;
    if (!is_harmless(arguments, name) || (in_recent && negated))
        builder->condition = builder_doubt(builder, builder->condition, "%s%.*s",
                                           in_recent ? "-m recent " : "", SPAN_ARGS(name));
    arguments->stops_tracking |= span_is(name, "--notrack");
    size_t most = count_values(arguments, name);
    size_t count = 0;
    /* Their text may start with a dash. */
    if (span_among(name, "--comment --log-prefix --nflog-prefix --ulog-prefix --string --name")) {
        flat_iptables_take(rule);
        count++;
    }
    for (char next; (next = *skip_blanks(rule->at)) && next != '-' && next != '!'; count++) {
        struct span value = flat_iptables_take(rule);
        if (count == most)
            builder->condition =
                builder_doubt(builder, builder->condition, "the word \"%.*s\"", SPAN_ARGS(value));
    }
    /* The doubt alone would go unseen on a rule that only logs. */
    if (count > most && arguments->place == IN_OTHER_TARGET)
        return loader_warn(builder->ruleset->loader, "the target has more words than it takes",
                           builder->error);
    return WEIR_OK;
}

static weir_status take_target(struct arguments *arguments, struct span option)
{
    struct iptables_rule *rule = arguments->rule;
    if (arguments->target.start)
        return scan_fail(rule->text, option.start, rule->builder.error,
                         "a rule has only one target");
    arguments->target = flat_iptables_take(rule);
    arguments->is_goto = is_option(option, "-g --goto");
    bool is_plain =
        span_among(arguments->target, "ACCEPT DROP REJECT RETURN") ||
        ruleset_chain(rule->builder.ruleset, rule->builder.chain->table, arguments->target, false);
    arguments->place = is_plain ? IN_PLAIN_TARGET : IN_OTHER_TARGET;
    if (!span_length(arguments->target))
        return scan_fail(rule->text, option.start, rule->builder.error, "%.*s lacks its target",
                         SPAN_ARGS(option));
    return WEIR_OK;
}

static weir_status take_argument(struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    bool negated = take_negation(rule);
    struct span name = flat_iptables_take(rule);
    struct span value;
    if (span_length(name) < 2 || *name.start != '-')
        return scan_fail(rule->text, name.start, rule->builder.error,
                         "expected an option, not \"%.*s\"", SPAN_ARGS(name));
    if (span_split(&name, '=', &value))
        rule->at = value.start;
    if (is_option(name, "-m --match"))
        return load_module(arguments);
    if (is_option(name, "-j --jump") || is_option(name, "-g --goto"))
        return take_target(arguments, name);
    if (is_option(name, "-c --set-counters")) {
        for (int i = 0; i < 2 && is_digit(*skip_blanks(rule->at)); i++)
            flat_iptables_take(rule);
        return WEIR_OK;
    }
    if (is_option(name, "-4") || is_option(name, "-6"))
        return error_set(rule->builder.error, WEIR_ERROR_UNSUPPORTED,
                         "%.*s marks a file for two families; save each with its own command",
                         SPAN_ARGS(name));
    const struct iptables_option *option = find_option(arguments, name);
    if (option)
        return apply_option(rule, option, name, negated);
    if (name.start[1] != '-')
        return scan_fail(rule->text, name.start, rule->builder.error, "iptables has no option %.*s",
                         SPAN_ARGS(name));
    return skip_option(arguments, name, negated);
}

static bool is_upper_case(struct span word)
{
    for (; word.start < word.end; word.start++)
        if (*word.start >= 'a' && *word.start <= 'z')
            return false;
    return true;
}

static weir_status add_target(const struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    struct rule_builder *builder = &rule->builder;
    struct span name = arguments->target;
    struct effect effect = {
        .kind = arguments->is_goto ? STEP_GOTO : STEP_JUMP,
        .target = ruleset_chain(builder->ruleset, builder->chain->table, name, false)};
    if (!effect.target) {
        if (span_is(name, "CT") && arguments->stops_tracking)
            name = span_of("NOTRACK");
        effect = effect_of_target(name);
        if (arguments->is_goto || (effect.kind == STEP_UNKNOWN && !is_upper_case(name)))
            return scan_fail(rule->text, arguments->target.start, builder->error,
                             "there is no chain %.*s", SPAN_ARGS(arguments->target));
    }
    builder_add_step(builder, builder->condition, effect, name);
    return WEIR_OK;
}

weir_status flat_iptables_parse_rule(struct iptables_rule *rule)
{
    struct arguments arguments = {.rule = rule};
    if (has_open_quote(rule->at))
        return scan_fail(rule->text, strrchr(rule->at, '"'), rule->builder.error,
                         "a quotation mark lacks its partner");
    while (*skip_blanks(rule->at))
        TRY(take_argument(&arguments));
    if (arguments.target.start)
        TRY(add_target(&arguments));
    return builder_finish(&rule->builder);
}
