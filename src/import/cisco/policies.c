/* Policy routing and reverse-path checks. */
#include "import/cisco/settings.h"
#include "network/doubts.h"

enum { MAX_NARROW_DOUBTS = 64 };

/* What a clause does, by the best of its `set` lines so far. Their order is Cisco's. */
struct effect {
    enum { SET_VRF, SET_NEXT_HOP, SET_INTERFACE, SET_DEFAULT_HOP, SET_DEFAULT_PORT, SET_NONE } rank;
    struct policy policy;
    const char *doubt;
    size_t doubted; /* the setting that it is about */
};

/* One interface's use of a route map. */
struct use {
    const struct settings *settings;
    uint32_t interface;
    enum family family;
};

static weir_status add_reverse_path(struct importer *importer, uint32_t interface,
                                    enum family family, const char *text)
{
    struct reverse_path check = {REVERSE_PATH_STRICT, .except = NO_ID};
    struct scope scope = one_interface(interface, DIRECTION_IN, family);
    /* The older form of the command always allows the default route. */
    if (take_words(&text, "unicast reverse-path"))
        check.allows_default = true;
    else if (take_words(&text, "unicast source reachable-via any"))
        check.mode = REVERSE_PATH_LOOSE;
    else if (!take_words(&text, "unicast source reachable-via rx"))
        return note_doubt(importer, scope, "this check of the source is not modelled");
    check.allows_default |= take_words(&text, "allow-default");
    take_words(&text, "allow-self-ping");
    struct span list = scan_word(&text);
    if (*skip_blanks(text) ||
        (span_length(list) && family == FAMILY_IPV4 && !is_digit(*list.start)))
        return note_doubt(importer, scope, UNKNOWN_WORD);
    if (span_length(list))
        TRY(make_test_acl(importer, list, family, &check.except));
    if (span_length(list) && check.except == NO_ID)
        return note_doubt(importer, scope,
                          "the list is not defined, and is taken to permit everything");
    TRY(note_origin(importer, NULL, &check.origin));
    TRY(tally_read(importer, "reverse-path checks"));
    return router_check_sources(importer->model, interface, family, check, importer->error);
}

/* The interface in `vrf` whose subnet holds `host`, or NO_ID. */
static uint32_t adjacent_interface(const struct use *use, uint32_t vrf, struct rib_prefix host)
{
    const struct importer *importer = use->settings->importer;
    for (uint32_t id = device_at(importer, use->settings->device)->interfaces; id != NO_ID;
         id = interface_at(importer, id)->next_of_device) {
        const struct interface *interface = interface_at(importer, id);
        for (const struct address *address = interface->addresses; address; address = address->next)
            if (!interface->down && interface->vrf == vrf && prefix_holds(address->subnet, host))
                return id;
    }
    return NO_ID;
}

/* Of several, the first that is on a connected subnet counts. Leaves `*hops` at 0 if none is. */
static weir_status take_next_hops(const struct use *use, uint32_t vrf, const char *text,
                                  uint32_t *hops, const char **doubt)
{
    struct importer *importer = use->settings->importer;
    for (struct span word; span_length(word = scan_word(&text));) {
        struct next_hop hop = {.kind = NEXT_ADDRESS};
        unsigned length;
        if (!scan_host(word, &hop.address, &length) || hop.address.family != use->family) {
            *doubt = "this kind of next hop is not modelled";
            return WEIR_OK;
        }
        hop.interface = adjacent_interface(use, vrf, hop.address);
        if (hop.interface != NO_ID && !*hops)
            TRY(resolve_next_hop(importer, use->settings->device, hop, hops, doubt));
    }
    return WEIR_OK;
}

static weir_status take_interfaces(const struct use *use, const char *text, uint32_t *hops,
                                   const char **doubt)
{
    struct importer *importer = use->settings->importer;
    for (struct span name; span_length(name = scan_word(&text));) {
        struct next_hop hop = {NEXT_DIRECT, find_interface(use->settings, name),
                               whole_family(use->family)};
        if (span_is(name, "Null0"))
            hop.kind = NEXT_DROP;
        else if (hop.interface == NO_ID)
            *doubt = "the configuration has no such interface";
        else if (!interface_at(importer, hop.interface)->point_to_point)
            *doubt = "a policy that names a shared interface and no next hop is not modelled";
        bool is_up = hop.interface != NO_ID && !interface_at(importer, hop.interface)->down;
        if (!*hops && (hop.kind == NEXT_DROP || is_up))
            TRY(resolve_next_hop(importer, use->settings->device, hop, hops, doubt));
    }
    return WEIR_OK;
}

/* "global" or "vrf NAME", if that is next. False if the device has no such VRF. */
static bool take_vrf(const struct use *use, const char **text, uint32_t *vrf)
{
    if (take_words(text, "global"))
        *vrf = 0;
    if (!take_words(text, "vrf"))
        return true;
    struct span name = scan_word(text);
    uint32_t id = symbols_find(&use->settings->importer->vrfs, use->settings->device, name.start,
                               span_length(name));
    *vrf = id == NO_ID ? 0 : id + 1;
    return id != NO_ID || span_is(name, "default");
}

static weir_status read_set(const struct use *use, const char *text, struct effect *effect)
{
    struct importer *importer = use->settings->importer;
    struct effect own = {SET_NONE, .policy.table = NO_ID};
    uint32_t vrf = interface_at(importer, use->interface)->vrf;
    bool of_family = take_words(&text, use->family == FAMILY_IPV6 ? "ipv6" : "ip");
    own.policy.only_default = take_words(&text, "default");
    bool names_vrf = span_among(scan_word(&(const char *){text}), "vrf global");
    if (!take_vrf(use, &text, &vrf)) {
        own.doubt = "the configuration has no interface or table of this VRF";
    } else if (of_family && take_words(&text, "next-hop")) {
        own.rank = own.policy.only_default ? SET_DEFAULT_HOP : SET_NEXT_HOP;
        TRY(take_next_hops(use, vrf, text, &own.policy.hops, &own.doubt));
    } else if (!of_family && take_words(&text, "interface")) {
        own.rank = own.policy.only_default ? SET_DEFAULT_PORT : SET_INTERFACE;
        TRY(take_interfaces(use, text, &own.policy.hops, &own.doubt));
    } else if (names_vrf && !*skip_blanks(text) && !own.policy.only_default) {
        own.rank = SET_VRF;
        own.policy.table = table_of(importer, use->settings->device, vrf);
        if (vrf && !vrf_at(importer, vrf)->tables[use->family].note)
            own.doubt = "the table of this VRF is missing";
    } else {
        own.doubt = "this action of a route map is not modelled";
    }
    effect->doubt = own.doubt ? own.doubt : effect->doubt;
    if (own.rank < effect->rank && (own.policy.hops || own.rank == SET_VRF)) {
        effect->rank = own.rank;
        effect->policy = own.policy;
    }
    return WEIR_OK;
}

static weir_status find_effect(const struct use *use, const struct clause *clause,
                               struct effect *effect)
{
    *effect = (struct effect){SET_NONE, .policy.table = NO_ID};
    for (size_t i = clause->first + 1; i < clause->end && clause->permits; i++) {
        const char *text = enter_setting(use->settings, i);
        const char *before = effect->doubt;
        if (take_words(&text, "set"))
            TRY(read_set(use, text, effect));
        effect->doubted = effect->doubt == before ? effect->doubted : i;
    }
    if (clause->unknown_match || clause->interface_count) {
        effect->doubt = "this condition of a route map is not modelled";
        effect->doubted = clause->unknown_match ? clause->unknown_match : clause->first;
    }
    return WEIR_OK;
}

/* The current line is in doubt for the packets that `acl` may permit. */
static weir_status doubt_permitted(const struct use *use, uint32_t id, const char *reason)
{
    struct importer *importer = use->settings->importer;
    const struct acl *acl = model_acl(importer->model, id);
    size_t count = 0;
    for (size_t i = 0; i < acl->count; i++)
        count += acl->lines[i]->permit ? acl->lines[i]->match_count : 0;
    if (count > MAX_NARROW_DOUBTS)
        return note_doubt(importer, one_interface(use->interface, DIRECTION_IN, use->family),
                          reason);
    struct origin stored;
    TRY(note_origin(importer, reason, &stored));
    weir_origin origin = model_stored_origin(importer->model, stored);
    for (size_t i = 0; i < acl->count; i++)
        for (size_t k = 0; acl->lines[i]->permit && k < acl->lines[i]->match_count; k++)
            TRY(network_add_doubt(importer->network, use->settings->device, use->interface,
                                  WEIR_INBOUND, &acl->lines[i]->matches[k], &origin,
                                  importer->error));
    return WEIR_OK;
}

static weir_status add_clause(const struct use *use, const struct clause *clause)
{
    struct importer *importer = use->settings->importer;
    struct effect effect;
    TRY(find_effect(use, clause, &effect));
    struct policy policy = effect.policy;
    policy.port = use->interface;
    policy.origin = use->settings->items[clause->first].origin;
    for (size_t i = 0; i < MAX(clause->list_count, 1); i++) {
        enter_setting(use->settings, clause->first);
        TRY(make_test_acl(importer, clause->list_count ? clause->lists[i] : span_of(""),
                          use->family, &policy.acl));
        if (policy.acl == NO_ID) {
            TRY(note_doubt(
                importer, one_interface(use->interface, DIRECTION_IN, use->family),
                "a list of this clause is not defined, and is taken to match everything"));
            TRY(make_test_acl(importer, span_of(""), use->family, &policy.acl));
        }
        TRY(router_add_policy(importer->model, policy, importer->error));
        enter_setting(use->settings, effect.doubt ? effect.doubted : clause->first);
        if (effect.doubt)
            TRY(doubt_permitted(use, policy.acl, effect.doubt));
    }
    return WEIR_OK;
}

static weir_status add_route_map(const struct use *use, const char *text)
{
    struct importer *importer = use->settings->importer;
    struct scope scope = one_interface(use->interface, DIRECTION_IN, use->family);
    struct span map = take_words(&text, "route-map") ? scan_word(&text) : span_of("");
    if (!span_length(map) || *skip_blanks(text))
        return note_doubt(importer, scope, UNKNOWN_WORD);
    struct clause clause = {0};
    if (!next_clause(use->settings, map, use->family, &clause))
        return note_doubt(
            importer, scope,
            "the route map is not defined, and is taken to leave packets to the routes");
    TRY(tally_read(importer, "interfaces with policy routing"));
    do
        TRY(add_clause(use, &clause));
    while (next_clause(use->settings, map, use->family, &clause));
    return WEIR_OK;
}

static weir_status doubt_vrf(const struct settings *settings, struct span name)
{
    struct importer *importer = settings->importer;
    uint32_t vrf = symbols_find(&importer->vrfs, settings->device, name.start, span_length(name));
    for (uint32_t id = device_at(importer, settings->device)->interfaces;
         id != NO_ID && vrf != NO_ID; id = interface_at(importer, id)->next_of_device)
        if (interface_at(importer, id)->vrf == vrf + 1)
            TRY(note_doubt(importer, one_interface(id, DIRECTION_IN, FAMILY_IPV4),
                           "IPv4 routing is turned off in this VRF, which is not modelled"));
    return WEIR_OK;
}

weir_status add_policies(const struct settings *settings)
{
    for (size_t i = 0; i < settings->count; i++) {
        uint32_t interface = settings->items[i].interface;
        const char *text = enter_setting(settings, i);
        if (take_words(&text, "no ip routing vrf"))
            TRY(doubt_vrf(settings, scan_word(&text)));
        if (interface == NO_ID)
            continue;
        enum family family = family_of_command(text) == FAMILY_IPV6 ? FAMILY_IPV6 : FAMILY_IPV4;
        bool is_asa = span_is(scan_word(&text), "policy-route");
        if (is_asa || take_words(&text, "policy"))
            TRY(add_route_map(&(struct use){settings, interface, family}, text));
        else if (take_words(&text, "verify"))
            TRY(add_reverse_path(settings->importer, interface, family, text));
    }
    return WEIR_OK;
}
