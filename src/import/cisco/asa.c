/* What makes an ASA a firewall: its security levels, and the lists that it binds. */
#include "import/cisco/settings.h"

/* An interface that states none has this level if it is called `inside`, and otherwise 0. */
static weir_status set_default_levels(const struct settings *settings)
{
    struct importer *importer = settings->importer;
    for (uint32_t id = device_at(importer, settings->device)->interfaces; id != NO_ID;
         id = interface_at(importer, id)->next_of_device) {
        struct router_port *port;
        TRY(router_port_of(importer->model, id, &port, importer->error));
        port->has_level = true;
        port->level = span_is(span_of(symbols_name(&importer->interfaces, id)), "inside")
                          ? MAX_SECURITY_LEVEL
                          : 0;
        port->level_origin = interface_at(importer, id)->origin;
    }
    return WEIR_OK;
}

static weir_status read_level(struct importer *importer, const struct setting *setting,
                              const char *text)
{
    struct router_port *port;
    u128 level;
    if (!scan_number(scan_word(&text), &level) || level > MAX_SECURITY_LEVEL || *text)
        return import_fail(importer, "expected a security level from 0 to %d", MAX_SECURITY_LEVEL);
    TRY(router_port_of(importer->model, setting->interface, &port, importer->error));
    port->level = (uint8_t)level;
    port->level_origin = setting->origin;
    return WEIR_OK;
}

/* The name in "access-group NAME global", or an empty one. Sets `*index` to that setting. */
static struct span find_global_list(const struct settings *settings, size_t *index)
{
    for (*index = settings->count; (*index)-- > 0;) {
        const char *text = setting_text(settings, *index);
        if (!take_words(&text, "access-group"))
            continue;
        struct span name = scan_word(&text);
        if (take_words(&text, "global") && !*text)
            return name;
    }
    return span_of("");
}

/* "interface NAME" and perhaps more words. Leaves NO_ID, and a doubt, if that is not there. */
static weir_status take_interface(const struct settings *settings, const char **text,
                                  uint32_t *interface)
{
    *interface = take_words(text, "interface") ? find_interface(settings, scan_word(text)) : NO_ID;
    return *interface == NO_ID ? note_unknown_line(settings->importer) : WEIR_OK;
}

/* "OUTSIDE in interface outside". The global list follows an inbound one. */
static weir_status read_binding(const struct settings *settings, const char *text,
                                struct span global)
{
    struct importer *importer = settings->importer;
    struct span name = scan_word(&text);
    struct span way = scan_word(&text);
    if (span_is(way, "global") && !*text)
        return WEIR_OK;
    if (!span_among(way, "in out"))
        return note_unknown_line(importer);
    uint32_t interface;
    TRY(take_interface(settings, &text, &interface));
    /* That list is for the packets to the firewall itself, which are in doubt anyway. */
    if (interface == NO_ID || take_words(&text, "control-plane"))
        return WEIR_OK;
    bool is_in = span_is(way, "in");
    struct scope scope =
        one_interface(interface, is_in ? DIRECTION_IN : DIRECTION_OUT, FAMILY_COUNT);
    if (*skip_blanks(text))
        TRY(note_doubt(importer, scope, "this option of a binding is not modelled"));
    return note_binding(importer, scope, name, is_in ? global : span_of(""));
}

static weir_status read_reverse_path(const struct settings *settings, const char *text)
{
    struct importer *importer = settings->importer;
    struct reverse_path check = {REVERSE_PATH_STRICT, true, .except = NO_ID};
    uint32_t interface;
    TRY(take_interface(settings, &text, &interface));
    if (interface == NO_ID)
        return WEIR_OK;
    TRY(*text ? note_unknown_line(importer) : tally_read(importer, "reverse-path checks"));
    TRY(note_origin(importer, NULL, &check.origin));
    for (enum family family = 0; family < FAMILY_COUNT; family++)
        if (family == FAMILY_IPV4 || interface_at(importer, interface)->numbered[family])
            TRY(router_check_sources(importer->model, interface, family, check, importer->error));
    return WEIR_OK;
}

static weir_status read_setting(const struct settings *settings, size_t index, struct span global)
{
    struct importer *importer = settings->importer;
    struct router *router = model_node(importer->model, settings->device)->router;
    const char *text = enter_setting(settings, index);
    if (settings->items[index].interface != NO_ID)
        return take_words(&text, "security-level")
                   ? read_level(importer, &settings->items[index], text)
                   : WEIR_OK;
    if (take_words(&text, "access-group"))
        return read_binding(settings, text, global);
    if (take_words(&text, "ip verify reverse-path"))
        return read_reverse_path(settings, text);
    if (take_words(&text, "crypto map")) {
        uint32_t interface;
        scan_word(&text);
        TRY(take_interface(settings, &text, &interface));
        return note_doubt(importer, one_interface(interface, DIRECTION_BOTH, FAMILY_COUNT),
                          "IPsec is not modelled");
    }
    if (span_is(span_of(text), "inspect icmp"))
        router->stateful_flags |= STATEFUL_ICMP;
    else if (span_is(span_of(text), "same-security-traffic permit inter-interface"))
        router->stateful_flags |= STATEFUL_SAME_LEVEL;
    else if (span_is(span_of(text), "same-security-traffic permit intra-interface"))
        router->stateful_flags |= STATEFUL_SAME_PORT;
    else if (span_among(scan_word(&text), "same-security-traffic ip"))
        return note_unknown_line(importer);
    return WEIR_OK;
}

/* Its lists do not apply to them. The commands `ssh`, `http`, `icmp` and the like do. */
static weir_status doubt_own_addresses(const struct settings *settings)
{
    struct importer *importer = settings->importer;
    for (size_t i = 0; i < importer->routes.count; i++) {
        struct table_route *route = &importer->routes.items[i];
        if (route->device != settings->device ||
            importer->hops.items[route->first_hop].kind != NEXT_LOCAL)
            continue;
        return_to_origin(importer, settings->device, route->origin);
        TRY(note_origin(importer, "which packets the firewall itself accepts is not modelled",
                        &route->origin));
    }
    return WEIR_OK;
}

weir_status add_asa_settings(const struct settings *settings)
{
    struct importer *importer = settings->importer;
    struct router *router;
    TRY(router_of(importer->model, settings->device, &router, importer->error));
    router->stateful = true;
    TRY(set_default_levels(settings));
    size_t place;
    struct span global = find_global_list(settings, &place);
    size_t first_binding = importer->bindings.count;
    for (size_t i = 0; i < settings->count; i++)
        TRY(read_setting(settings, i, global));
    size_t end_binding = importer->bindings.count;
    for (uint32_t id = device_at(importer, settings->device)->interfaces;
         id != NO_ID && span_length(global); id = interface_at(importer, id)->next_of_device) {
        bool is_bound = false;
        for (size_t i = first_binding; i < end_binding; i++)
            is_bound |= importer->bindings.items[i].scope.interface == id &&
                        importer->bindings.items[i].scope.directions == DIRECTION_IN;
        enter_setting(settings, place);
        if (!is_bound)
            TRY(note_binding(importer, one_interface(id, DIRECTION_IN, FAMILY_COUNT), global,
                             span_of("")));
    }
    return doubt_own_addresses(settings);
}
