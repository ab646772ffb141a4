#include "import/notes.h"

void note_line(struct importer *importer, uint64_t line, struct span text)
{
    importer->line = line;
    importer->text_length = 0;
    note_more_text(importer, text);
}

void note_more_text(struct importer *importer, struct span text)
{
    char *kept = importer->text;
    size_t length = importer->text_length;
    bool parted = true;
    for (const char *at = text.start; at < text.end; at++) {
        /* The margin leaves room for a space and the rest of a UTF-8 character. */
        bool continues = ((uint8_t)*at & 0xc0) == 0x80;
        if (length + (continues ? 2 : 5) > MAX_KEPT_TEXT)
            break;
        if (!is_blank(*at) && parted && length)
            kept[length++] = ' ';
        parted = is_blank(*at);
        if (!parted)
            kept[length++] = *at;
    }
    kept[length] = '\0';
    importer->text_length = length;
}

weir_status note_origin(struct importer *importer, const char *doubt, struct origin *origin)
{
    weir_origin here = {.file = importer->file->source.name,
                        .line = importer->line,
                        .text = importer->text_length ? importer->text : NULL,
                        .doubt = doubt};
    return model_name_origin(importer->model, &here, origin, importer->error);
}

weir_status note_interface(struct importer *importer, struct span name, bool listed,
                           uint32_t *interface)
{
    uint32_t next = importer->interfaces.count;
    *interface =
        symbols_add(&importer->interfaces, importer->device, name.start, span_length(name));
    if (*interface == NO_ID)
        return memory_error(importer->memory, importer->error);
    struct device *device = device_at(importer, importer->device);
    struct interface *found = interface_at(importer, *interface);
    if (*interface == next) {
        found->next_of_device = device->interfaces;
        device->interfaces = *interface;
    }
    bool newly_listed = listed && !found->listed;
    if (*interface == next || newly_listed)
        TRY(note_origin(importer, NULL, &found->origin));
    found->listed |= listed;
    device->lists_interfaces |= listed;
    return newly_listed ? tally_read(importer, "interfaces") : WEIR_OK;
}

weir_status note_address(struct importer *importer, struct address address)
{
    enum family family = address.host.family;
    struct origin *addressed = &device_at(importer, importer->device)->addressed[family];
    struct interface *interface = interface_at(importer, address.interface);
    TRY(note_origin(importer, NULL, &address.origin));
    if (!is_link_local(address.host) && !interface->down) {
        interface->numbered[family] |= address.subnet.length < address.host.length ||
                                       address.subnet.address != address.host.address;
        if (!addressed->note)
            *addressed = address.origin;
    }
    TRY(tally_read(importer, "addresses"));
    return IMPORT_ADD(importer, importer->addresses, address);
}

weir_status note_vrf(struct importer *importer, struct span name, uint32_t *vrf)
{
    *vrf = 0;
    if (span_is(name, "default"))
        return WEIR_OK;
    if (!span_length(name))
        return import_fail(importer, "the name of a VRF must follow");
    uint32_t id = symbols_add(&importer->vrfs, importer->device, name.start, span_length(name));
    *vrf = id + 1;
    return id == NO_ID ? memory_error(importer->memory, importer->error) : WEIR_OK;
}

weir_status note_table(struct importer *importer, enum family family)
{
    struct device *device = device_at(importer, importer->device);
    struct origin *table =
        importer->vrf ? &vrf_at(importer, importer->vrf)->tables[family] : &device->tables[family];
    if (!table->note)
        return note_origin(importer, NULL, table);
    weir_origin first = model_export_origin(importer->model, *table);
    return import_fail(importer,
                       "a second %s table for %s, after that at %s:%u; if it is another device's, "
                       "give each device a folder of its own",
                       family_name(family), device->name, first.file, (unsigned)first.line);
}

void begin_route(struct importer *importer, struct rib_prefix prefix, uint64_t rank)
{
    importer->route = (struct table_route){.prefix = prefix,
                                           .device = importer->device,
                                           .vrf = importer->vrf,
                                           .first_hop = importer->hops.count,
                                           .rank = rank};
    importer->route_doubt = NULL;
}

static weir_status append_hop(struct importer *importer, struct next_hop hop)
{
    if (importer->route.hop_count++ == MAX_HOPS)
        return error_set(importer->error, WEIR_ERROR_LIMIT, "a route has at most %d hops",
                         MAX_HOPS);
    return IMPORT_ADD(importer, importer->hops, hop);
}

weir_status note_hop(struct importer *importer, enum hop_kind kind, struct span interface,
                     struct rib_prefix address)
{
    if (!span_length(interface)) {
        importer->route_doubt = "the route names no interface";
        return note_end_hop(importer, NEXT_DROP);
    }
    struct next_hop hop = {.kind = kind, .address = address};
    TRY(note_interface(importer, interface, false, &hop.interface));
    interface_at(importer, hop.interface)->routed[importer->route.prefix.family] = true;
    return append_hop(importer, hop);
}

weir_status note_end_hop(struct importer *importer, enum hop_kind kind)
{
    return append_hop(importer, (struct next_hop){.kind = kind, .interface = NO_ID});
}

weir_status end_route(struct importer *importer)
{
    if (!importer->route.hop_count)
        return import_fail(importer, "the route has no next hop; is the file cut short?");
    if (importer->routes.count == MAX_IMPORT_ROUTES)
        return error_set(importer->error, WEIR_ERROR_LIMIT, "an import has at most %d routes",
                         MAX_IMPORT_ROUTES);
    TRY(note_origin(importer, importer->route_doubt, &importer->route.origin));
    return IMPORT_ADD(importer, importer->routes, importer->route);
}

weir_status note_doubt(struct importer *importer, struct scope scope, const char *reason)
{
    struct noted_doubt doubt = {.device = importer->device, .scope = scope};
    TRY(note_origin(importer, reason, &doubt.origin));
    return IMPORT_ADD(importer, importer->doubts, doubt);
}

weir_status note_unknown_line(struct importer *importer)
{
    return note_doubt(importer, whole_device(FAMILY_COUNT),
                      "this line, or a word of it, is not known");
}

bool scan_host(struct span span, struct rib_prefix *host, unsigned *length)
{
    struct span suffix;
    bool has_length = span_split(&span, '/', &suffix);
    enum family family = memchr(span.start, ':', span_length(span)) ? FAMILY_IPV6 : FAMILY_IPV4;
    unsigned bits = family_bits(family);
    u128 value;
    u128 number = bits;
    if (!(family == FAMILY_IPV6 ? scan_ipv6(span, &value) : scan_ipv4(span, &value)) ||
        (has_length && (!scan_number(suffix, &number) || number > bits)))
        return false;
    *host = (struct rib_prefix){value << (128 - bits), (uint8_t)bits, (uint8_t)family};
    *length = (unsigned)number;
    return true;
}

weir_status take_destination(struct importer *importer, struct span span, struct rib_prefix *prefix)
{
    struct rib_prefix host;
    unsigned length;
    if (!scan_host(span, &host, &length))
        return import_fail(importer, "'%.*s' is not an IPv4 or IPv6 prefix", SPAN_ARGS(span));
    *prefix = prefix_cut(host, length);
    if (prefix->address != host.address)
        return import_fail(importer, "%.*s has bits set beyond its length", SPAN_ARGS(span));
    return WEIR_OK;
}

weir_status take_address(struct importer *importer, struct span span, struct address *address)
{
    unsigned length;
    if (!scan_host(span, &address->host, &length))
        return import_fail(importer, "'%.*s' is not an IPv4 or IPv6 address", SPAN_ARGS(span));
    address->subnet = prefix_cut(address->host, length);
    return WEIR_OK;
}
