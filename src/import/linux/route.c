/* The routes of `ip -json route`. */
#include "base/hash.h"
#include "import/linux/ip.h"

#define HOP_KEYS "dev gateway via flags weight encap flow "
#define ROUTE_KEYS                                                                                 \
    HOP_KEYS "dst type protocol scope prefsrc metric pref table nexthops metrics expires nhid "    \
             "nh_info error"
#define FLAGS                                                                                      \
    "onlink linkdown dead pervasive offload trap notify rt_offload rt_trap rt_offload_failed"

static void note_word(struct importer *importer, const char *word)
{
    note_more_text(importer, span_of(word));
}

/* Adds `value` to the current text as `ip route` prints it. JSON has the same words in the same
 * order, but a few under other names, and keys for some that go without. */
static void note_value(struct importer *importer, const json_t *value)
{
    char number[24];
    if (json_is_string(value))
        note_word(importer, json_string_value(value));
    if (json_is_integer(value)) {
        snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
        note_word(importer, number);
    }
    for (size_t i = 0; i < json_array_size(value); i++)
        note_value(importer, json_array_get(value, i));
    for (void *at = json_object_iter((json_t *)value); at;
         at = json_object_iter_next((json_t *)value, at)) {
        const char *key = json_object_iter_key(at);
        const json_t *member = json_object_iter_value(at);
        struct span name = span_of(key);
        if (span_is(name, "nexthops")) {
            for (size_t i = 0; i < json_array_size(member); i++) {
                note_word(importer, "nexthop");
                note_value(importer, json_array_get(member, i));
            }
        } else if (!span_is(name, "expires")) {
            if (!span_among(name, "type dst flags metrics family host"))
                note_word(importer, span_is(name, "gateway")    ? "via"
                                    : span_is(name, "protocol") ? "proto"
                                    : span_is(name, "prefsrc")  ? "src"
                                                                : key);
            note_value(importer, member);
        }
    }
}

static weir_status read_hop(struct importer *importer, const json_t *hop)
{
    struct span gateway = has_key(hop, "via") ? text_at(json_object_get(hop, "via"), "host")
                                              : text_at(hop, "gateway");
    struct address next = {.host = importer->route.prefix};
    if (has_flag(hop, "dead"))
        return WEIR_OK;
    if (has_flag(hop, "linkdown")) {
        importer->route_doubt = "the link is down, and a setting decides if the route is used";
        return note_end_hop(importer, NEXT_DROP);
    }
    if (has_key(hop, "encap"))
        importer->route_doubt = "encapsulation is not modelled";
    if (span_length(gateway))
        TRY(take_address(importer, gateway, &next));
    return note_hop(importer, span_length(gateway) ? NEXT_ADDRESS : NEXT_DIRECT,
                    text_at(hop, "dev"), next.host);
}

/* `ip -Numeric` gives types and tables by number. */
static weir_status read_hops(struct importer *importer, const json_t *element)
{
    struct span type = text_at(element, "type");
    if (span_among(type, "local broadcast anycast 2 3 4"))
        return note_end_hop(importer, NEXT_LOCAL);
    if (span_length(type) && !span_among(type, "unicast 1")) {
        if (!span_among(type, "multicast blackhole unreachable prohibit throw 5 6 7 8 9"))
            importer->route_doubt = "this type of route is not modelled";
        return note_end_hop(importer, NEXT_DROP);
    }
    const json_t *hops = json_object_get(element, "nexthops");
    for (size_t i = 0; i < json_array_size(hops); i++) {
        if (!has_only(json_array_get(hops, i), HOP_KEYS, FLAGS))
            importer->route_doubt = "a key or a flag of a next hop is not known";
        TRY(read_hop(importer, json_array_get(hops, i)));
    }
    return json_array_size(hops) ? WEIR_OK : read_hop(importer, element);
}

static weir_status read_destination(struct importer *importer, const json_t *element,
                                    struct rib_prefix *prefix)
{
    if (!span_is(text_at(element, "dst"), "default"))
        return take_destination(importer, text_at(element, "dst"), prefix);
    bool ipv6 = has_key(element, "pref") || strchr(text_at(element, "gateway").start, ':');
    *prefix = whole_family(ipv6 ? FAMILY_IPV6 : FAMILY_IPV4);
    return WEIR_OK;
}

/* Among IPv6 routes of one metric, the router's preference decides. */
static uint64_t main_rank(const json_t *element)
{
    uint32_t metric = (uint32_t)json_integer_value(json_object_get(element, "metric"));
    struct span preference = text_at(element, "pref");
    unsigned order = span_is(preference, "high") ? 0 : span_is(preference, "low") ? 2 : 1;
    return RANK_MAIN_TABLE + 3 * (uint64_t)metric + order;
}

static bool is_understood(const json_t *element)
{
    const json_t *metric = json_object_get(element, "metric");
    return has_only(element, ROUTE_KEYS, FLAGS) && (!metric || json_is_integer(metric)) &&
           (!has_key(element, "pref") || span_among(text_at(element, "pref"), "low medium high"));
}

/* Of what decides where the current route leads. */
static uint64_t hash_route(const struct importer *importer)
{
    const struct table_route *route = &importer->route;
    uint64_t hash = hash_bytes(route->prefix.length, &route->prefix.address, sizeof(u128));
    for (size_t i = 0; i < route->hop_count; i++) {
        const struct next_hop *hop = &importer->hops.items[route->first_hop + i];
        hash = hash_word(hash_word(hash, hop->kind), hop->interface);
        hash = hash_bytes(hash, &hop->address.address, sizeof(u128));
    }
    return hash_word(hash, route->rank);
}

weir_status ip_read_route(struct importer *importer, struct route_listing *listing,
                          const json_t *element)
{
    struct scope scope = whole_device(FAMILY_COUNT);
    note_line(importer, importer->line, span_of(""));
    note_value(importer, element);
    TRY(read_destination(importer, element, &scope.destination));
    enum family family = scope.destination.family;
    TRY(tally_route(importer, family));
    struct span table = text_at(element, "table");
    bool local = span_among(table, "local 255");
    bool in_main = !has_key(element, "table") || span_among(table, "main 254");
    listing->has_other_tables |= !in_main;
    if ((!local && !in_main) || has_key(element, "tos") || has_key(element, "dsfield") ||
        has_key(element, "from")) {
        device_at(importer, importer->device)->is_host = true;
        return WEIR_OK;
    }
    if (in_main && !listing->first_lines[family])
        listing->first_lines[family] = importer->line;
    /* It may not be the route that counts, so the doubt is about its destinations. */
    if (!is_understood(element))
        TRY(note_doubt(importer, scope, "a key or a flag of this route is not known"));
    begin_route(importer, scope.destination, local ? RANK_LOCAL_TABLE : main_rank(element));
    TRY(read_hops(importer, element));
    listing->hashes[family] += in_main ? hash_route(importer) : 0;
    return importer->route.hop_count ? end_route(importer)
                                     : tally_left_out(importer, "routes whose next hops are dead");
}

/* `ip route show table all` repeats what `ip route` and `ip -6 route` print. */
weir_status ip_end_routes(struct importer *importer, const struct route_listing *listing)
{
    struct device *device = device_at(importer, importer->device);
    device->lists_all_tables |= listing->has_other_tables || (listing->first_lines[FAMILY_IPV4] &&
                                                              listing->first_lines[FAMILY_IPV6]);
    for (enum family family = 0; family < FAMILY_COUNT; family++) {
        if (!listing->first_lines[family])
            continue;
        note_line(importer, listing->first_lines[family], span_of(""));
        if (!has_table(device, family) || !device->lists_all_tables) {
            TRY(note_table(importer, family));
            device->table_hashes[family] = listing->hashes[family];
        } else if (device->table_hashes[family] != listing->hashes[family]) {
            TRY(note_doubt(importer, whole_device(family),
                           "two listings of the main table differ"));
        }
    }
    return WEIR_OK;
}
