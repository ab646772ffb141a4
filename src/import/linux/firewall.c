/* Makes filters of a Linux firewall. The kernel routes first, and then asks INPUT or FORWARD, which
 * see both interfaces. A filter knows only its own port, so the rest comes from the destination:
 *
 *   - INPUT goes into each port's inbound filter, for the device's own addresses.
 *   - If FORWARD never asks where a packet came in, it is each port's outbound filter.
 *   - Otherwise it follows INPUT in the inbound filters, with `-o eth0` turned into the
 *     destinations that are routed to eth0. */
#include "import/network/acl_builder.h"
#include "import/network/address_intervals.h"
#include "network/doubts.h"

enum hook { INPUT, FORWARD, HOOK_COUNT };

/* Of rules against ports and intervals, for one device: some seconds. */
#define MAX_FIREWALL_STEPS (1ULL << 30)

static const char *const hook_names[HOOK_COUNT] = {"INPUT", "FORWARD"};

struct firewall {
    struct importer *importer;
    uint32_t device;
    struct acl_builder builder;
    struct rule_list lists[HOOK_COUNT][FAMILY_COUNT];
    LIST(weir_rules *) owned;
    struct address_intervals intervals[FAMILY_COUNT];
    bool denies[HOOK_COUNT];
    bool names[HOOK_COUNT][2]; /* some rule asks for the interface, by weir_direction */
    uint64_t steps;
};

static const weir_field interface_fields[2] = {WEIR_FIELD_IN_IFACE, WEIR_FIELD_OUT_IFACE};

static bool is_of_family(const weir_rule *rule, enum family family)
{
    const struct term *type = match_find(rule->match, WEIR_FIELD_ETH_TYPE);
    return !type || term_contains(type, family_eth_type(family));
}

static bool is_verdict(const weir_rule *rule)
{
    return action_permits(rule->action) || action_denies(rule->action);
}

/* NO_ID stands for no interface, which is where a delivered packet goes out. */
static bool allows_port(const struct firewall *firewall, const weir_rule *rule,
                        weir_direction direction, uint32_t port)
{
    const struct term *term = match_find(rule->match, interface_fields[direction]);
    if (!term)
        return true;
    const char *name = port == NO_ID ? "" : symbols_name(&firewall->importer->interfaces, port);
    return term_contains(term, term_iface(term->field, name, strlen(name), false).low);
}

/* The rule's match without its interfaces, for one family. */
static weir_match *bare_match(const weir_rule *rule, enum family family,
                              struct match_buffer *buffer)
{
    weir_match *match = match_buffer_init(buffer);
    for (size_t i = 0; i < rule->match->count; i++) {
        struct term term = rule->match->terms[i];
        if (term.field != WEIR_FIELD_IN_IFACE && term.field != WEIR_FIELD_OUT_IFACE)
            match->terms[match->count++] = term;
    }
    uint16_t type = family_eth_type(family);
    match_set(match, term_range(WEIR_FIELD_ETH_TYPE, type, type), NULL);
    return match;
}

static weir_status take_steps(struct firewall *firewall, size_t count)
{
    firewall->steps += count;
    if (firewall->steps <= MAX_FIREWALL_STEPS)
        return WEIR_OK;
    return error_set(firewall->importer->error, WEIR_ERROR_LIMIT,
                     "there are too many rules for the device's interfaces and routes");
}

/* A line of an ACL, but for the range of its destinations. */
struct pattern {
    bool permit;
    weir_origin origin;
    weir_match *match;
    struct term destination;
};

static weir_status add_term(struct firewall *firewall, const struct pattern *pattern,
                            struct term destination)
{
    TRY(match_set(pattern->match, destination, firewall->importer->error));
    return acl_builder_add(&firewall->builder, pattern->permit, pattern->origin, pattern->match);
}

static weir_status add_range(struct firewall *firewall, const struct pattern *pattern, u128 low,
                             u128 high)
{
    struct term own = pattern->destination;
    low = MAX(low, own.low);
    high = MIN(high, own.high);
    if (low > high)
        return WEIR_OK;
    if (!own.masked)
        return add_term(firewall, pattern, term_range(own.field, low, high));
    /* A mask combines only with a prefix, so the range is cut into those. */
    for (;;) {
        unsigned open_bits = 0;
        while (open_bits < 128 && !(low >> open_bits & 1) &&
               (low | low_bits(open_bits + 1)) <= high)
            open_bits++;
        u128 open = low_bits(open_bits);
        u128 fixed = term_fixed_bits(&own);
        if (((low ^ own.low) & fixed & ~open) == 0)
            TRY(add_term(firewall, pattern, term_mask(own.field, low | own.low, fixed | ~open)));
        if ((low | open) == high)
            return WEIR_OK;
        low += open + 1;
    }
}

enum share { NO_HOPS, SOME_HOPS, ALL_HOPS, EITHER };

/* Which destinations a line is for. */
struct selection {
    enum interval_fate fate;
    const weir_rule *rule; /* of FORWARD: only those that go out where it says */
};

static enum share share_of(const struct firewall *firewall, struct selection selection,
                           const struct address_interval *interval)
{
    /* Earlier lines have taken what is not forwarded. */
    if (interval->fate != selection.fate)
        return selection.fate == INTERVAL_FORWARDED ? EITHER : NO_HOPS;
    if (selection.fate != INTERVAL_FORWARDED)
        return ALL_HOPS;
    struct hop_set set = model_hop_set(firewall->importer->model, interval->hop_set);
    size_t allowed = 0;
    for (size_t i = 0; i < set.count; i++)
        allowed += set.hops[i].port < HOP_DROP &&
                   allows_port(firewall, selection.rule, WEIR_OUTBOUND, set.hops[i].port);
    return allowed == set.count ? ALL_HOPS : allowed ? SOME_HOPS : NO_HOPS;
}

static weir_status add_selected(struct firewall *firewall, enum family family,
                                const struct pattern *pattern, struct selection selection,
                                enum share wanted)
{
    const struct address_intervals *all = &firewall->intervals[family];
    const struct address_interval *first = NULL;
    const struct address_interval *last = NULL;
    size_t start = address_intervals_find(all, pattern->destination.low);
    size_t end = address_intervals_find(all, pattern->destination.high) + 1;
    TRY(take_steps(firewall, end - start));
    for (size_t i = start; i <= end; i++) {
        enum share share = i < end ? share_of(firewall, selection, &all->items[i]) : NO_HOPS;
        if (share == wanted) {
            first = first ? first : &all->items[i];
            last = &all->items[i];
        } else if (share != EITHER && first) {
            TRY(add_range(firewall, pattern, first->low, last->high));
            first = NULL;
        }
    }
    return WEIR_OK;
}

static weir_status add_rule(struct firewall *firewall, enum hook hook, enum family family,
                            const weir_rule *rule, bool inbound)
{
    struct match_buffer buffer;
    struct pattern pattern = {
        action_permits(rule->action), rule_origin(firewall->lists[hook][family], rule),
        bare_match(rule, family, &buffer), match_get(rule->match, family_destination(family))};
    if (hook == INPUT)
        return add_selected(firewall, family, &pattern, (struct selection){INTERVAL_LOCAL, NULL},
                            ALL_HOPS);
    if (!inbound || !match_find(rule->match, WEIR_FIELD_OUT_IFACE))
        return add_term(firewall, &pattern, pattern.destination);
    struct selection routed = {INTERVAL_FORWARDED, rule};
    TRY(add_selected(firewall, family, &pattern, routed, ALL_HOPS));
    pattern.origin.doubt = "the rule holds for only some of the route's equal-cost hops";
    return add_selected(firewall, family, &pattern, routed, SOME_HOPS);
}

static weir_status add_chain(struct firewall *firewall, enum hook hook, enum family family,
                             weir_direction direction, uint32_t port)
{
    const weir_rules *rules = firewall->lists[hook][family].rules;
    TRY(take_steps(firewall, weir_rules_count(rules)));
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        if (is_of_family(rule, family) && allows_port(firewall, rule, direction, port) &&
            (hook == FORWARD || allows_port(firewall, rule, WEIR_OUTBOUND, NO_ID)) &&
            is_verdict(rule))
            TRY(add_rule(firewall, hook, family, rule, direction == WEIR_INBOUND));
    }
    return WEIR_OK;
}

static weir_status pass(struct firewall *firewall, enum family family, enum interval_fate fate,
                        const char *text)
{
    struct match_buffer buffer;
    const weir_match everything = {0};
    struct pattern pattern = {true,
                              {.text = text},
                              bare_match(&(weir_rule){.match = &everything}, family, &buffer),
                              match_get(&everything, family_destination(family))};
    return add_selected(firewall, family, &pattern, (struct selection){fate, NULL}, ALL_HOPS);
}

static bool forwards_inbound(const struct firewall *firewall)
{
    return firewall->denies[FORWARD] && firewall->names[FORWARD][WEIR_INBOUND];
}

static weir_status add_inbound(struct firewall *firewall, enum family family, uint32_t port)
{
    bool has_input = firewall->lists[INPUT][family].rules != NULL;
    if (has_input)
        TRY(add_chain(firewall, INPUT, family, WEIR_INBOUND, port));
    if (!forwards_inbound(firewall) || !firewall->lists[FORWARD][family].rules)
        return acl_builder_pass(&firewall->builder, family, "(no rule of INPUT applies)");
    if (!has_input)
        TRY(pass(firewall, family, INTERVAL_LOCAL, "(INPUT has no rules)"));
    TRY(pass(firewall, family, INTERVAL_UNROUTED, "(routing ends it before FORWARD)"));
    return add_chain(firewall, FORWARD, family, WEIR_INBOUND, port);
}

static weir_status add_outbound(struct firewall *firewall, enum family family, uint32_t port)
{
    if (!firewall->lists[FORWARD][family].rules)
        return acl_builder_pass(&firewall->builder, family, "(FORWARD has no rules)");
    return add_chain(firewall, FORWARD, family, WEIR_OUTBOUND, port);
}

/* Ports share an ACL unless a rule tells them apart. */
static weir_status bind_port(struct firewall *firewall, uint32_t port, weir_direction direction)
{
    struct importer *importer = firewall->importer;
    bool inbound = direction == WEIR_INBOUND;
    bool own = firewall->names[inbound ? INPUT : FORWARD][direction] || forwards_inbound(firewall);
    const char *chains = forwards_inbound(firewall) ? "INPUT+FORWARD" : "INPUT";
    char name[2 * MAX_NAME_LENGTH];
    bool is_new;
    snprintf(name, sizeof name, "%s%s%s", inbound ? chains : "FORWARD", own ? ":" : "",
             own ? symbols_name(&importer->interfaces, port) : "");
    TRY(acl_builder_begin(&firewall->builder, name, &is_new));
    for (enum family family = 0; is_new && family < FAMILY_COUNT; family++)
        if (has_table(device_at(importer, firewall->device), family) ||
            firewall->lists[INPUT][family].rules || firewall->lists[FORWARD][family].rules)
            TRY(inbound ? add_inbound(firewall, family, port)
                        : add_outbound(firewall, family, port));
    TRY(acl_builder_end(&firewall->builder));
    return model_add_filter(importer->model, port, direction, firewall->builder.acl,
                            importer->error);
}

/* A rule that is no verdict, such as DNAT, puts the packets that it matches in doubt. */
static weir_status doubt_rule(struct firewall *firewall, struct rule_list list, enum family family,
                              const weir_rule *rule)
{
    struct importer *importer = firewall->importer;
    struct match_buffer buffer;
    const weir_match *match = bare_match(rule, family, &buffer);
    weir_origin origin = rule_origin(list, rule);
    origin.doubt = origin.doubt ? origin.doubt : "the rule's action is not modelled";
    if (!match_find(rule->match, WEIR_FIELD_IN_IFACE))
        return network_add_doubt(importer->network, firewall->device, NO_ID, WEIR_INBOUND, match,
                                 &origin, importer->error);
    for (uint32_t port = device_at(importer, firewall->device)->interfaces; port != NO_ID;
         port = interface_at(importer, port)->next_of_device)
        if (allows_port(firewall, rule, WEIR_INBOUND, port))
            TRY(network_add_doubt(importer->network, firewall->device, port, WEIR_INBOUND, match,
                                  &origin, importer->error));
    return WEIR_OK;
}

/* Takes the list for `family`, if it can do anything but permit. */
static weir_status adopt(struct firewall *firewall, struct rule_list list, enum hook hook,
                         enum family family)
{
    bool decides = false;
    bool names[2] = {false, false};
    for (size_t i = 0; i < weir_rules_count(list.rules); i++) {
        const weir_rule *rule = weir_rules_at(list.rules, i);
        if (!is_of_family(rule, family))
            continue;
        if (!is_verdict(rule))
            TRY(doubt_rule(firewall, list, family, rule));
        decides |= action_denies(rule->action);
        for (size_t direction = 0; direction < 2; direction++)
            names[direction] |=
                is_verdict(rule) && match_find(rule->match, interface_fields[direction]);
    }
    if (!decides)
        return WEIR_OK;
    if (firewall->lists[hook][family].rules)
        return note_doubt(firewall->importer, whole_device(family),
                          "a second set of rules for the same packets is not modelled");
    firewall->lists[hook][family] = list;
    firewall->denies[hook] = true;
    for (size_t direction = 0; direction < 2; direction++)
        firewall->names[hook][direction] |= names[direction];
    return WEIR_OK;
}

/* The family that all of the rules have, or FAMILY_COUNT. */
static enum family family_of_rules(const weir_rules *rules)
{
    bool has[FAMILY_COUNT] = {false, false};
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        for (enum family family = 0; family < FAMILY_COUNT; family++)
            has[family] |= is_of_family(weir_rules_at(rules, i), family);
    if (has[FAMILY_IPV4] == has[FAMILY_IPV6])
        return FAMILY_COUNT;
    return has[FAMILY_IPV6] ? FAMILY_IPV6 : FAMILY_IPV4;
}

static weir_status load_hook(struct firewall *firewall, const struct file *file, enum hook hook)
{
    struct importer *importer = firewall->importer;
    TRY(IMPORT_ADD(importer, firewall->owned, (weir_rules *)NULL));
    weir_rules **rules = &firewall->owned.items[firewall->owned.count - 1];
    weir_load_options options = {.chain = hook_names[hook], .encoding = file->source.encoding};
    TRY(rules_load_source(rules, file->source, &options, importer->error));
    struct rule_list list = {file->source.name, *rules};
    TRY(tally(importer, WEIR_IMPORT_READ, hook == INPUT ? "INPUT rules" : "FORWARD rules",
              count_rule_lines(list.rules)));
    TRY(doubt_loose_notes(&firewall->builder, list, whole_device(family_of_rules(list.rules))));
    for (enum family family = 0; family < FAMILY_COUNT; family++)
        TRY(adopt(firewall, list, hook, family));
    return WEIR_OK;
}

static weir_status bind_ports(struct firewall *firewall)
{
    struct importer *importer = firewall->importer;
    bool inbound = firewall->denies[INPUT] || forwards_inbound(firewall);
    bool outbound = firewall->denies[FORWARD] && !forwards_inbound(firewall);
    for (enum family family = 0; inbound && family < FAMILY_COUNT; family++)
        TRY(address_intervals_make(&firewall->intervals[family], importer, firewall->device,
                                   family));
    for (uint32_t port = device_at(importer, firewall->device)->interfaces; port != NO_ID;
         port = interface_at(importer, port)->next_of_device) {
        const struct interface *interface = interface_at(importer, port);
        if (inbound && !interface->loopback)
            TRY(bind_port(firewall, port, WEIR_INBOUND));
        if (outbound && (interface->routed[FAMILY_IPV4] || interface->routed[FAMILY_IPV6]))
            TRY(bind_port(firewall, port, WEIR_OUTBOUND));
    }
    return WEIR_OK;
}

static weir_status bind_device(struct firewall *firewall)
{
    struct importer *importer = firewall->importer;
    const struct file *last = NULL;
    for (uint32_t id = device_at(importer, firewall->device)->filter_files; id != NO_ID;
         id = importer->files.items[id].next_of_device) {
        struct file *file = &importer->files.items[id];
        if (file->format != FILE_LINUX_FIREWALL)
            continue;
        begin_file(importer, file);
        for (enum hook hook = 0; hook < HOOK_COUNT; hook++)
            TRY(load_hook(firewall, file, hook));
        last = file;
    }
    weir_status status = last ? bind_ports(firewall) : WEIR_OK;
    if (status != WEIR_OK)
        error_locate(importer->error, last->source.name, 0, 0);
    return status;
}

weir_status bind_linux_firewall(struct importer *importer, uint32_t device)
{
    struct firewall firewall = {
        .importer = importer, .device = device, .builder = acl_builder_start(importer, device)};
    weir_status status = bind_device(&firewall);
    for (size_t i = 0; i < firewall.owned.count; i++)
        weir_rules_destroy(firewall.owned.items[i]);
    LIST_FREE(importer->memory, firewall.owned);
    for (size_t i = 0; i < FAMILY_COUNT; i++)
        LIST_FREE(importer->memory, firewall.intervals[i]);
    match_list_destroy(&firewall.builder.matches);
    return status;
}
