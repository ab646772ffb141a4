#include "verify/network/world.h"

#include <stdio.h>

#include "packet/protocols.h"
#include "packet/schema.h"

enum { PORT = 22, IPV4_BLOCK = 0x0a000000 };

#define IPV6_BLOCK ((u128)0x20010db8 << 96)

static const weir_field sources[] = {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_SRC};
static const weir_field destinations[] = {WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST};

void text_add(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text->length += (size_t)vsnprintf(text->bytes + text->length, sizeof text->bytes - text->length,
                                      format, arguments);
    va_end(arguments);
    assert_true(text->length < sizeof text->bytes);
}

void text_add_place(struct text *text, int node, int port)
{
    text_add(text, " n%d", node);
    if (port == LOCAL)
        text_add(text, ":local");
    else if (port != NONE)
        text_add(text, ":p%d", port);
}

int number_in(const char *name)
{
    return name ? name[1] - '0' : NONE;
}

struct pattern random_pattern(struct random *random)
{
    struct pattern pattern = {pick(random, 2), NONE, 0, NONE, NONE, 0, 2};
    if (pick(random, 2)) {
        pattern.mask = pick(random, 8);
        pattern.address = pick(random, 8) & pattern.mask;
    }
    if (!pick(random, 3))
        pattern.inside = pick(random, 2);
    if (pick(random, 2)) {
        pattern.protocol = pick(random, 2);
        pattern.low_port = pick(random, 3);
        pattern.high_port = pattern.low_port + pick(random, 3 - pattern.low_port);
    }
    return pattern;
}

bool pattern_holds(struct pattern pattern, struct world_packet packet)
{
    return pattern.family == NONE ||
           (pattern.family == packet.family &&
            (pattern.address == NONE ||
             (packet.address < 8 && (packet.address & pattern.mask) == pattern.address)) &&
            (pattern.inside == NONE || pattern.inside == packet.inside) &&
            (pattern.protocol == NONE ||
             (pattern.protocol == packet.service / 3 && pattern.low_port <= packet.service % 3 &&
              packet.service % 3 <= pattern.high_port)));
}

/* A source is inside if its lowest bit is set. */
void text_add_pattern(struct text *text, struct pattern pattern)
{
    static const char *const protocols[2][3] = {{"ip", "tcp", "udp"}, {"ipv6", "tcp6", "udp6"}};
    static const int lows[] = {0, PORT, PORT + 1};
    static const int highs[] = {PORT - 1, PORT, 65535};
    if (pattern.family == NONE)
        return;
    text_add(text, " %s", protocols[pattern.family][pattern.protocol + 1]);
    if (pattern.address != NONE && pattern.family)
        text_add(text, ",ipv6_dst=2001:db8::%d/ffff:ffff:ffff:ffff:ffff:ffff:ffff:%x",
                 pattern.address, 0xfff8 | pattern.mask);
    else if (pattern.address != NONE)
        text_add(text, ",nw_dst=10.0.0.%d/255.255.255.%d", pattern.address, 0xf8 | pattern.mask);
    if (pattern.inside != NONE)
        text_add(text, pattern.family ? ",ipv6_src=::%d/::1" : ",nw_src=0.0.0.%d/0.0.0.1",
                 pattern.inside);
    if (pattern.protocol != NONE)
        text_add(text, ",tp_dst=%d-%d", lows[pattern.low_port], highs[pattern.high_port]);
}

struct world_packet packet_at(int kind)
{
    return (struct world_packet){kind % 2, kind / 2 % ADDRESSES, kind / 2 / ADDRESSES % 2,
                                 kind / 4 / ADDRESSES};
}

static u128 value_in(const weir_schema *schema, const void *key, weir_field field)
{
    return value_to_u128(weir_key_get(schema, key, field));
}

struct world_packet packet_of(const weir_schema *schema, const void *key)
{
    u128 type = value_in(schema, key, WEIR_FIELD_ETH_TYPE);
    assert_true(type == ETH_TYPE_IPV4 || type == ETH_TYPE_IPV6);
    int family = type == ETH_TYPE_IPV6;
    u128 address = value_in(schema, key, destinations[family]) - (family ? IPV6_BLOCK : IPV4_BLOCK);
    u128 protocol = value_in(schema, key, WEIR_FIELD_IP_PROTO);
    u128 port = value_in(schema, key, WEIR_FIELD_DST_PORT);
    int service = 3 * (protocol == IP_PROTO_UDP) + (port >= PORT) + (port > PORT);
    return (struct world_packet){
        family, (int)MIN(address, 8), (int)(value_in(schema, key, sources[family]) & 1),
        protocol == IP_PROTO_TCP || protocol == IP_PROTO_UDP ? service : 6};
}

void packet_key(struct world_packet packet, struct random *random, const weir_schema *schema,
                void *key)
{
    unsigned bits = packet.family ? 128 : 32;
    u128 address = (packet.family ? IPV6_BLOCK : IPV4_BLOCK) + (unsigned)packet.address % 8;
    if (packet.address == 8)
        address ^= (u128)8 << random_below(random, bits - 3);
    int ports[] = {pick(random, PORT), PORT, PORT + 1 + pick(random, 65535 - PORT)};
    const struct {
        weir_field field;
        u128 value;
    } values[] = {
        {WEIR_FIELD_ETH_TYPE, packet.family ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4},
        {destinations[packet.family], address},
        {sources[packet.family], random_bits(random, bits) << 1 | (unsigned)packet.inside},
        {WEIR_FIELD_IP_PROTO, (uint8_t[]){IP_PROTO_TCP, IP_PROTO_UDP, 47}[packet.service / 3]},
        {WEIR_FIELD_DST_PORT, packet.service < 6 ? (unsigned)ports[packet.service % 3] : 0},
    };
    memset(key, 0, schema->key_size);
    for (size_t i = 0; i < COUNT_OF(values); i++)
        assert_true(weir_key_set(schema, key, values[i].field, value_from_u128(values[i].value)));
}

weir_prefix prefix_at(int family, int prefix)
{
    if (!prefix)
        return (weir_prefix){.ipv6 = family};
    unsigned spare = 4 - bit_length((unsigned)prefix);
    u128 address = (family ? IPV6_BLOCK : IPV4_BLOCK) + ((unsigned)prefix << spare) % 8;
    return (weir_prefix){value_from_u128(address), (family ? 128 : 32) - spare, family};
}

static void add_route_text(struct text *text, const struct world *world, int node, int family,
                           int prefix)
{
    char buffer[WEIR_MAX_PREFIX_TEXT];
    const struct world_route *route = &world->routes[node][family][prefix];
    text_add(text, "route %s", weir_prefix_format(prefix_at(family, prefix), buffer));
    for (const struct world_hop *hop = route->hops; hop < route->hops + route->count; hop++) {
        if (hop->port >= LOCAL)
            text_add(text, hop->port == LOCAL ? " local" : " drop");
        else
            text_add(text, " p%d", hop->port);
        if (hop->neighbor != NONE)
            text_add(text, "@n%d", hop->neighbor);
    }
}

static void add_line_text(struct text *text, struct world_line line)
{
    text_add(text, line.permit ? " permit" : " deny");
    text_add_pattern(text, line.pattern);
}

static void change_route(struct world *world, struct random *random, struct text *change)
{
    int node = pick(random, NODES);
    int family = pick(random, 2);
    int prefix = pick(random, pick(random, 2) ? 2 : PREFIXES);
    struct world_route *route = &world->routes[node][family][prefix];
    route->count = route->count && !pick(random, 3) ? 0 : 1 + !pick(random, 4);
    int port = pick(random, PORTS);
    for (int i = 0; i < route->count; i++) {
        route->hops[i] = (struct world_hop){(port + i) % PORTS, NONE};
        if (i == 0 && !pick(random, 5))
            route->hops[i].port = pick(random, 3) ? LOCAL : DROP;
        else if (!pick(random, 6))
            route->hops[i].neighbor = pick(random, NODES);
    }
    text_add(change, "%s n%d ", route->count ? "add" : "delete", node);
    add_route_text(change, world, node, family, prefix);
}

static void change_line(struct world *world, struct random *random, struct text *change)
{
    int node = pick(random, NODES);
    int which = pick(random, ACLS);
    struct world_acl *acl = &world->acls[node][which];
    int at = pick(random, acl->count);
    if (acl->count == LINES || (acl->count > 1 && !pick(random, 4))) {
        for (int i = at + 1; i < acl->count; i++)
            acl->lines[i - 1] = acl->lines[i];
        acl->count--;
        text_add(change, "delete n%d acl a%d %d", node, which, at + 1);
        return;
    }
    for (int i = acl->count++; i > at; i--)
        acl->lines[i] = acl->lines[i - 1];
    acl->lines[at] = (struct world_line){!pick(random, 3), random_pattern(random)};
    text_add(change, "add n%d acl a%d %d", node, which, at + 1);
    add_line_text(change, acl->lines[at]);
}

/* The last port of each node never has a link, so it can be where paths are to end. */
static void change_link(struct world *world, struct random *random, struct text *change)
{
    int a = pick(random, NODES) * PORTS + pick(random, PORTS - 1);
    int b = a;
    while (b == a)
        b = pick(random, NODES) * PORTS + pick(random, PORTS - 1);
    for (int other = 0; other < NODES * PORTS; other++)
        if (world->links[a][other] && !pick(random, 4))
            b = other;
    world->links[a][b] = world->links[b][a] = !world->links[a][b];
    text_add(change, "%s n%d link p%d n%d p%d", world->links[a][b] ? "add" : "delete", a / PORTS,
             a % PORTS, b / PORTS, b % PORTS);
}

void world_change(struct world *world, struct random *random, weir_network *network)
{
    struct text change;
    change.length = 0;
    int kind = pick(random, 10);
    (kind < 6 ? change_route : kind < 9 ? change_line : change_link)(world, random, &change);
    weir_error error;
    if (network && weir_network_apply(network, change.bytes, &error) != WEIR_OK)
        fail_msg("%s: %s", change.bytes, error.message);
}

void world_create(struct world *world, struct random *random)
{
    memset(world, 0, sizeof *world);
    for (int node = 0; node < NODES; node++) {
        for (int acl = 0; acl < ACLS; acl++)
            world->acls[node][acl] = (struct world_acl){1, {{true, {.family = NONE}}}};
        for (int i = 0; i < 2 * PORTS; i++)
            world->filters[node][i / 2][i % 2] = pick(random, 3) ? NONE : pick(random, ACLS);
    }
    for (int changes = 40 + pick(random, 80); changes > 0; changes--)
        world_change(world, random, NULL);
}

static void add_node_text(struct text *text, const struct world *world, int node)
{
    text_add(text, "node n%d\n", node);
    for (int i = 0; i < 2 * PREFIXES; i++) {
        if (world->routes[node][i % 2][i / 2].count) {
            add_route_text(text, world, node, i % 2, i / 2);
            text_add(text, "\n");
        }
    }
    for (int acl = 0; acl < ACLS; acl++) {
        for (int i = 0; i < world->acls[node][acl].count; i++) {
            text_add(text, "acl a%d", acl);
            add_line_text(text, world->acls[node][acl].lines[i]);
            text_add(text, "\n");
        }
    }
    for (int i = 0; i < 2 * PORTS; i++)
        if (world->filters[node][i / 2][i % 2] != NONE)
            text_add(text, "filter p%d %s a%d\n", i / 2, i % 2 ? "out" : "in",
                     world->filters[node][i / 2][i % 2]);
}

weir_network *world_load(const struct world *world, bool reversed)
{
    struct text text = {0};
    for (int i = 0; i < NODES; i++)
        text_add(&text, "node n%d\nroute 192.0.2.0/24 %s\n", reversed ? NODES - 1 - i : i,
                 reversed ? "p2 p1 p0" : "p0 p1 p2");
    for (int node = 0; node < NODES; node++)
        add_node_text(&text, world, node);
    for (int a = 0; a < NODES * PORTS; a++)
        for (int b = 0; b < a; b++)
            if (world->links[a][b])
                text_add(&text, "link n%d p%d n%d p%d\n", a / PORTS, a % PORTS, b / PORTS,
                         b % PORTS);
    weir_schema schema;
    schema_init_five_tuple(&schema);
    assert_ok(weir_schema_add(&schema, reversed ? WEIR_FIELD_IPV6_DST : WEIR_FIELD_IPV6_SRC, NULL));
    assert_ok(weir_schema_add(&schema, reversed ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV6_DST, NULL));
    weir_network *network;
    weir_error error;
    if (weir_network_load_memory(&network, text.bytes, text.length, "world.net",
                                 &(weir_network_options){.schema = &schema}, &error) != WEIR_OK)
        fail_msg("%s", error.message);
    /* Those first routes only gave every port a name. */
    for (int node = 0; node < NODES; node++) {
        text.length = 0;
        text_add(&text, "delete n%d route 192.0.2.0/24", node);
        assert_ok(weir_network_apply(network, text.bytes, NULL));
    }
    assert_ok(weir_network_compile(network, &(weir_compile_options){.engine = "walk"}, NULL));
    return network;
}
