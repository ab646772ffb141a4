/* What a router has, besides routes and ACLs. */
#include "network/router/router.h"

#include "base/error.h"

weir_status router_of(struct model *model, uint32_t node, struct router **router, weir_error *error)
{
    struct node *owner = model_node(model, node);
    if (!owner->router) {
        owner->router = memory_alloc(model->memory, sizeof *owner->router);
        if (!owner->router)
            return memory_error(model->memory, error);
        owner->router->arena.memory = owner->router->port_numbers.memory = model->memory;
    }
    *router = owner->router;
    return WEIR_OK;
}

void router_destroy(struct model *model, struct router *router)
{
    if (!router)
        return;
    for (size_t i = 0; i < router->zones.count; i++)
        LIST_FREE(model->memory, router->zones.items[i].ports);
    LIST_FREE(model->memory, router->zones);
    LIST_FREE(model->memory, router->ports);
    LIST_FREE(model->memory, router->policies);
    LIST_FREE(model->memory, router->nat_rules);
    id_map_destroy(&router->port_numbers);
    arena_clear(&router->arena);
    memory_free(model->memory, router, sizeof *router);
}

const struct router_port *router_find_port(const struct router *router, uint32_t port)
{
    uint32_t index = router ? id_map_find(&router->port_numbers, port) : NO_ID;
    return index < (router ? router->ports.count : 0) ? &router->ports.items[index] : NULL;
}

weir_status router_port_of(struct model *model, uint32_t port, struct router_port **settings,
                           weir_error *error)
{
    uint32_t node = symbols_scope(&model->ports, port);
    struct router *router;
    TRY(router_of(model, node, &router, error));
    uint32_t index = id_map_number(&router->port_numbers, port);
    if (index == NO_ID || (index == router->ports.count &&
                           !LIST_ADD(model->memory, router->ports,
                                     (struct router_port){.port = port, .table = node})))
        return memory_error(model->memory, error);
    *settings = &router->ports.items[index];
    return WEIR_OK;
}

/* Its verdict becomes a part of a packet's behavior. */
static void use_acl(struct model *model, uint32_t acl)
{
    if (acl != NO_ID)
        model_acl(model, acl)->filtered = true;
}

static weir_status cover_family(struct model *model, enum family family, weir_error *error)
{
    TRY(weir_schema_add(&model->schema, family_source(family), error));
    return weir_schema_add(&model->schema, family_destination(family), error);
}

weir_status router_check_sources(struct model *model, uint32_t port, enum family family,
                                 struct reverse_path check, weir_error *error)
{
    struct router_port *settings;
    TRY(router_port_of(model, port, &settings, error));
    settings->checks[family] = check;
    use_acl(model, check.except);
    return cover_family(model, family, error);
}

weir_status router_add_policy(struct model *model, struct policy policy, weir_error *error)
{
    struct router *router;
    TRY(router_of(model, symbols_scope(&model->ports, policy.port), &router, error));
    use_acl(model, policy.acl);
    return LIST_ADD(model->memory, router->policies, policy) ? WEIR_OK
                                                             : memory_error(model->memory, error);
}

uint32_t router_find_zone(const struct router *router, struct name name)
{
    for (uint32_t id = 0; router && id < router->zones.count; id++) {
        const char *own = router->zones.items[id].name;
        if (own && strlen(own) == name.length && memcmp(own, name.text, name.length) == 0)
            return id;
    }
    return NO_ID;
}

static uint32_t find_lone_port(const struct router *router, uint32_t port)
{
    for (uint32_t id = 0; id < router->zones.count; id++) {
        const struct zone *zone = &router->zones.items[id];
        if (!zone->name && zone->ports.count && zone->ports.items[0] == port)
            return id;
    }
    return NO_ID;
}

weir_status router_join_zone(struct model *model, uint32_t node, struct name name, uint32_t port,
                             uint32_t *zone, weir_error *error)
{
    struct router *router;
    TRY(router_of(model, node, &router, error));
    *zone = name.length ? router_find_zone(router, name) : find_lone_port(router, port);
    if (*zone != NO_ID && !name.length)
        return WEIR_OK;
    if (*zone == NO_ID) {
        char *kept = name.length ? arena_alloc(&router->arena, name.length + 1, 1) : NULL;
        if (kept)
            memcpy(kept, name.text, name.length);
        *zone = (uint32_t)router->zones.count;
        if (router->arena.exhausted ||
            !LIST_ADD(model->memory, router->zones, (struct zone){.name = kept}))
            return memory_error(model->memory, error);
    }
    if (port != NO_ID && !LIST_ADD(model->memory, router->zones.items[*zone].ports, port))
        return memory_error(model->memory, error);
    return WEIR_OK;
}

weir_status router_add_nat(struct model *model, uint32_t node, struct nat_rule rule,
                           weir_error *error)
{
    struct router *router;
    TRY(router_of(model, node, &router, error));
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; rule.match && i < rule.match->count; i++)
        TRY(match_set(match, rule.match->terms[i], error));
    if (rule.target != NAT_KEEP) {
        uint16_t eth_type = family_eth_type(rule.family);
        const struct term *stated = match_find(match, WEIR_FIELD_ETH_TYPE);
        if (stated && !term_contains(stated, eth_type))
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "the match and the new address are of different families");
        TRY(match_set(match, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type), error));
        TRY(cover_family(model, rule.family, error));
    }
    TRY(weir_schema_cover(&model->schema, match, error));
    use_acl(model, rule.acl);
    rule.match = arena_match(&router->arena, match);
    return rule.match && LIST_ADD(model->memory, router->nat_rules, rule)
               ? WEIR_OK
               : memory_error(model->memory, error);
}

bool router_checks_sources(const struct router *router)
{
    for (size_t i = 0; router && i < router->ports.count; i++)
        for (size_t family = 0; family < FAMILY_COUNT; family++)
            if (router->ports.items[i].checks[family].mode != REVERSE_PATH_NONE)
                return true;
    return false;
}

bool router_minds_default_routes(const struct router *router)
{
    for (size_t i = 0; router && i < router->policies.count; i++)
        if (router->policies.items[i].only_default)
            return true;
    for (size_t i = 0; router && i < router->ports.count; i++) {
        const struct reverse_path *checks = router->ports.items[i].checks;
        for (size_t family = 0; family < FAMILY_COUNT; family++)
            if (checks[family].mode != REVERSE_PATH_NONE && !checks[family].allows_default)
                return true;
    }
    return false;
}

weir_status router_visit_rewrites(const struct router *router, rewrite_visitor *visit,
                                  void *context)
{
    for (size_t i = 0; router && i < router->nat_rules.count; i++) {
        const struct nat_rule *rule = &router->nat_rules.items[i];
        struct rewrite rewrite = {rule->match, .acl = rule->acl};
        if (rule->target != NAT_KEEP)
            rewrite.terms[rewrite.term_count++] = (struct term){
                rule->low, rule->high, nat_address_field(rule), rule->target == NAT_PREFIX};
        if (rule->port)
            rewrite.terms[rewrite.term_count++] =
                term_range(nat_port_field(rule), rule->port, rule->port);
        TRY(visit(context, &rewrite));
    }
    return WEIR_OK;
}
