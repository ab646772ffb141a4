/* Sorts a rule's arguments among its match modules and its target. An option that is a condition by
 * itself is applied at once. The others are gathered, and their extension then reads them. */
#include "formats/pipeline/linux/iptables/arguments.h"

#include "base/hash.h"

enum { MAX_MODULES = 32 };

struct arguments {
    struct iptables_rule *rule;
    struct span modules[MAX_MODULES];
    size_t module_count;
    struct extension module; /* the latest */
    struct extension target;
    bool in_target;
    bool is_goto;
};

struct span iptables_take(struct iptables_rule *rule)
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

weir_status iptables_set_family(struct iptables_rule *rule, unsigned family, struct span by)
{
    if (*rule->family && *rule->family != family)
        return scan_fail(rule->text, by.start, rule->error,
                         "%.*s belongs to %s, but these rules are for %s", SPAN_ARGS(by),
                         family == HOST_IPV6 ? "IPv6" : "IPv4",
                         family == HOST_IPV6 ? "IPv4" : "IPv6");
    rule->rule.chain->table->families = *rule->family = family;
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
    for (const struct iptables_option *option = iptables_header_options; option->names; option++)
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
    struct pipeline *pipeline = rule->rule.pipeline;
    /* Old versions put the mark behind the option. */
    if (option->field != WEIR_FIELD_IP_FRAG)
        negated ^= take_negation(rule);
    unsigned protocol = rule->protocol;
    const struct condition *condition = condition_any(pipeline, NULL, 0);
    if (option->family)
        TRY(iptables_set_family(rule, option->family, name));
    TRY(option->parse(rule, option, &condition));
    if (negated) {
        condition = condition_not(pipeline, condition);
        rule->protocol = protocol;
    }
    if (option->reads == READS_TRANSPORT) {
        host_require_transport(&rule->rule, condition);
    } else if (option->reads == READS_CONNECTION) {
        rule->of_connection = condition_and(pipeline, rule->of_connection, condition);
        rule->needs_connection = true;
    } else {
        host_require(&rule->rule, condition);
    }
    return WEIR_OK;
}

/* Without a connection, conntrack's --ctstate alone decides, if it is there. */
static weir_status end_module(struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    struct pipeline *pipeline = rule->rule.pipeline;
    if (rule->needs_connection) {
        const struct condition *has = host_has_connection(&rule->rule);
        if (!rule->names_state)
            host_require(&rule->rule, has);
        host_require(&rule->rule,
                     rule->names_state
                         ? condition_or(pipeline, condition_not(pipeline, has), rule->of_connection)
                         : rule->of_connection);
    }
    rule->needs_connection = rule->names_state = false;
    rule->of_connection = NULL;
    weir_status status = arguments->module.name.start || arguments->module.count
                             ? iptables_apply_match(rule, &arguments->module)
                             : WEIR_OK;
    arguments->module.name = (struct span){0};
    arguments->module.count = 0;
    return status;
}

static weir_status load_module(struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    TRY(end_module(arguments));
    struct span name = iptables_take(rule);
    if (!span_length(name))
        return scan_fail(rule->text, name.start, rule->error, "-m lacks its module");
    if (arguments->module_count == MAX_MODULES)
        return error_set(rule->error, WEIR_ERROR_LIMIT, "a rule has at most %d modules",
                         MAX_MODULES);
    arguments->module.name = arguments->modules[arguments->module_count++] = name;
    arguments->in_target = false;
    /* These work only with their protocol, and read its header even without options. */
    if (span_among(name, "tcp udp sctp icmp icmp6 icmpv6")) {
        const struct keyword *protocol = keyword_find(linux_protocols, name);
        host_require(&rule->rule, condition_equal(rule->rule.pipeline, WEIR_FIELD_IP_PROTO,
                                                  protocol ? protocol->value : IP_PROTO_ICMPV6));
        host_require_transport(&rule->rule, NULL);
    }
    return WEIR_OK;
}

static weir_status gather_option(struct arguments *arguments, struct span name, bool negated)
{
    struct iptables_rule *rule = arguments->rule;
    bool of_target = arguments->in_target && !span_is(name, "--comment");
    struct extension *extension = of_target ? &arguments->target : &arguments->module;
    if (extension->count == MAX_EXTENSION_OPTIONS)
        return error_set(rule->error, WEIR_ERROR_LIMIT, "an extension has at most %d options",
                         MAX_EXTENSION_OPTIONS);
    struct extension_option *option = &extension->options[extension->count++];
    *option = (struct extension_option){name, .negated = negated != take_negation(rule)};
    option->values[0] = option->values[1] = (struct span){name.end, name.end};
    /* Their text may start with a dash. */
    bool has_text =
        span_among(name, "--comment --log-prefix --nflog-prefix --ulog-prefix --string --name");
    for (char next; (next = *skip_blanks(rule->at)) && (has_text || (next != '-' && next != '!'));
         has_text = false) {
        struct span value = iptables_take(rule);
        if (option->count < COUNT_OF(option->values))
            option->values[option->count] = value;
        option->count++;
    }
    option->text = (struct span){name.start, rule->at};
    return WEIR_OK;
}

static weir_status take_target(struct arguments *arguments, struct span option)
{
    struct iptables_rule *rule = arguments->rule;
    if (arguments->target.name.start)
        return scan_fail(rule->text, option.start, rule->error, "a rule has only one target");
    arguments->target.name = iptables_take(rule);
    arguments->is_goto = is_option(option, "-g --goto");
    arguments->in_target = true;
    if (!span_length(arguments->target.name))
        return scan_fail(rule->text, option.start, rule->error, "%.*s lacks its target",
                         SPAN_ARGS(option));
    return WEIR_OK;
}

static weir_status take_argument(struct arguments *arguments)
{
    struct iptables_rule *rule = arguments->rule;
    bool negated = take_negation(rule);
    struct span name = iptables_take(rule);
    struct span value;
    if (span_length(name) < 2 || *name.start != '-')
        return scan_fail(rule->text, name.start, rule->error, "expected an option, not \"%.*s\"",
                         SPAN_ARGS(name));
    if (span_split(&name, '=', &value))
        rule->at = value.start;
    if (is_option(name, "-m --match"))
        return load_module(arguments);
    if (is_option(name, "-j --jump") || is_option(name, "-g --goto"))
        return take_target(arguments, name);
    if (is_option(name, "-c --set-counters")) {
        for (int i = 0; i < 2 && is_digit(*skip_blanks(rule->at)); i++)
            iptables_take(rule);
        return WEIR_OK;
    }
    if (is_option(name, "-4") || is_option(name, "-6"))
        return error_set(rule->error, WEIR_ERROR_UNSUPPORTED,
                         "%.*s marks a file for two families; save each with its own command",
                         SPAN_ARGS(name));
    const struct iptables_option *option = find_option(arguments, name);
    if (option)
        return apply_option(rule, option, name, negated);
    if (name.start[1] != '-')
        return scan_fail(rule->text, name.start, rule->error, "iptables has no option %.*s",
                         SPAN_ARGS(name));
    return gather_option(arguments, name, negated);
}

weir_status iptables_parse_rule(struct iptables_rule *rule)
{
    struct arguments arguments;
    arguments.rule = rule;
    arguments.module_count = arguments.module.count = arguments.target.count = 0;
    arguments.module.name = arguments.target.name = (struct span){0};
    arguments.in_target = arguments.is_goto = false;
    if (has_open_quote(rule->at))
        return scan_fail(rule->text, strrchr(rule->at, '"'), rule->error,
                         "a quotation mark lacks its partner");
    while (*skip_blanks(rule->at))
        TRY(take_argument(&arguments));
    TRY(end_module(&arguments));
    if (rule->by_chance)
        host_require_chance(&rule->rule);
    if (rule->list)
        host_add_to_list(&rule->rule, rule->list, rule->list_key);
    return arguments.target.name.start
               ? iptables_apply_target(rule, &arguments.target, arguments.is_goto)
               : WEIR_OK;
}

uint64_t iptables_identity(const struct host_chain *chain, const char *arguments)
{
    uint64_t hash = hash_bytes(0, chain->rules->name, strlen(chain->rules->name));
    for (struct span word; span_length(word = scan_word(&arguments));) {
        bool counts = span_is(word, "-c");
        for (int i = 0; counts && i < 2 && is_digit(*skip_blanks(arguments)); i++)
            scan_word(&arguments);
        hash = counts ? hash : hash_bytes(hash, word.start, span_length(word));
    }
    return hash;
}

const struct extension_option *extension_take(struct extension *extension, const char *names,
                                              size_t values)
{
    for (size_t i = 0; i < extension->count; i++) {
        struct extension_option *option = &extension->options[i];
        if (!option->taken && option->count == values && span_among(option->name, names)) {
            option->taken = true;
            return option;
        }
    }
    return NULL;
}

void extension_pass_over(struct extension *extension, const char *names, size_t values)
{
    while (extension_take(extension, names, values))
        continue;
}

void extension_account(struct iptables_rule *rule, const struct extension *extension)
{
    for (size_t i = 0; i < extension->count; i++) {
        const struct extension_option *option = &extension->options[i];
        if (!option->taken)
            host_require(&rule->rule,
                         host_unmodelled(&rule->rule, "%s%.*s", option->negated ? "! " : "",
                                         SPAN_ARGS(option->text)));
    }
}
