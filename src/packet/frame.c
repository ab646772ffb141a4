/* Header extraction. One walk fills in any schema. It is compiled a second time for untagged IP
 * frames that are not cut short, where most of its checks fall away. In front of both stands a
 * short cut for the commonest case of all: the five-tuple of an IPv4 frame without options. */
#include "packet/frame.h"

#include "packet/frame_walk.h"
#include "packet/protocols.h"
#include "packet/schema.h"

enum { FRAMES_AHEAD = 16, ZEROED_AT_ONCE = 32 };

static void read_neighbor_discovery(struct walk walk)
{
    uint64_t type = peek(&walk, 0, 1);
    if ((type != ND_SOLICITATION && type != ND_ADVERTISEMENT) || peek(&walk, 1, 1) != 0)
        return;
    copy(&walk, WEIR_FIELD_ND_TARGET, 8, 16);
    uint64_t wanted = type == ND_SOLICITATION ? ND_OPTION_SOURCE : ND_OPTION_TARGET;
    for (skip(&walk, ND_HEADER); peek(&walk, 1, 1); skip(&walk, 8 * peek(&walk, 1, 1))) {
        if (peek(&walk, 0, 1) == wanted && peek(&walk, 1, 1) == 1) {
            copy(&walk, type == ND_SOLICITATION ? WEIR_FIELD_ND_SLL : WEIR_FIELD_ND_TLL, 2, 6);
            return;
        }
    }
}

/* Masks stand for branches, since the protocol of one frame says little about the next. */
ALWAYS_INLINE void read_transport(const struct walk *walk, uint64_t protocol, uint64_t icmp)
{
    uint64_t if_ports = -(uint64_t)ip_proto_has_ports(protocol);
    uint64_t if_tcp = -(uint64_t)(protocol == IP_PROTO_TCP);
    uint64_t if_icmp = -(uint64_t)(protocol == icmp);
    put(walk, WEIR_FIELD_SRC_PORT, 2, peek(walk, 0, 2) & if_ports);
    put(walk, WEIR_FIELD_DST_PORT, 2, peek(walk, 2, 2) & if_ports);
    put(walk, WEIR_FIELD_TCP_FLAGS, 2, peek(walk, 12 & if_tcp, 2) & 0xfff & if_tcp);
    put(walk, WEIR_FIELD_ICMP_TYPE, 2, peek(walk, 0, 1) & if_icmp);
    put(walk, WEIR_FIELD_ICMP_CODE, 2, peek(walk, 1, 1) & if_icmp);
    if (icmp == IP_PROTO_ICMPV6 && protocol == icmp)
        read_neighbor_discovery(*walk);
}

ALWAYS_INLINE void put_traffic_class(const struct walk *walk, uint64_t class)
{
    put(walk, WEIR_FIELD_IP_DSCP, 2, class >> 2);
    put(walk, WEIR_FIELD_IP_ECN, 2, class & 3);
}

ALWAYS_INLINE unsigned fragment_bits(bool more, bool offset)
{
    return offset ? WEIR_FRAG_ANY | WEIR_FRAG_LATER : more ? WEIR_FRAG_ANY : 0;
}

ALWAYS_INLINE void read_ipv4(struct walk *walk)
{
    size_t header = 4 * (peek(walk, 0, 1) & 15);
    if (peek(walk, 0, 1) >> 4 != 4 || header < IPV4_HEADER)
        return;
    uint64_t fragment = peek(walk, 6, 2);
    uint64_t protocol = peek(walk, 9, 1);
    put_traffic_class(walk, peek(walk, 1, 1));
    put(walk, WEIR_FIELD_IP_FRAG, 2, fragment_bits(fragment & IPV4_MORE, fragment & IPV4_OFFSET));
    copy(walk, WEIR_FIELD_IP_TTL, 8, 1);
    put(walk, WEIR_FIELD_IP_PROTO, 2, protocol);
    copy(walk, WEIR_FIELD_IPV4_SRC, 12, 4);
    copy(walk, WEIR_FIELD_IPV4_DST, 16, 4);
    if (fragment & IPV4_OFFSET)
        return;
    limit(walk, peek(walk, 2, 2), 0);
    skip(walk, header);
    read_transport(walk, protocol, IP_PROTO_ICMP);
}

/* The extension headers seen so far, as OpenFlow's bits. */
struct chain {
    unsigned bits;
    unsigned rank; /* how far along the order that RFC 8200 recommends */
    unsigned destination_options;
};

static void chain_add(struct chain *chain, unsigned bit, unsigned rank)
{
    bool allowed_again = bit == EXTHDR_DEST && ++chain->destination_options <= 2;
    if (chain->bits & bit && !allowed_again)
        chain->bits |= EXTHDR_REPEATED;
    if (rank < chain->rank)
        chain->bits |= EXTHDR_OUT_OF_ORDER;
    chain->bits |= bit;
    chain->rank = MAX(chain->rank, rank);
}

/* Notes the header at the walk's start, and returns its size; 0 if it ends the chain. */
static size_t note_extension(const struct walk *walk, uint64_t type, struct chain *chain)
{
    size_t length = peek(walk, 1, 1);
    switch (type) {
    case IP_PROTO_HOP_BY_HOP:
        chain_add(chain, EXTHDR_HOP, 1);
        return 8 + 8 * length;
    case IP_PROTO_DEST_OPTIONS:
        /* These may stand before a routing header, and at the very end. */
        chain_add(chain, EXTHDR_DEST, peek(walk, 0, 1) == IP_PROTO_ROUTING ? 2 : 7);
        return 8 + 8 * length;
    case IP_PROTO_ROUTING:
        chain_add(chain, EXTHDR_ROUTING, 3);
        return 8 + 8 * length;
    case IP_PROTO_FRAGMENT:
        chain_add(chain, EXTHDR_FRAGMENT, 4);
        return 8;
    case IP_PROTO_AUTH:
        chain_add(chain, EXTHDR_AUTH, 5);
        return walk->places->parser->ah == AH_IS_PROTOCOL ? 0 : 8 + 4 * length;
    case IP_PROTO_ESP:
        chain_add(chain, EXTHDR_ESP, 6);
        return 0;
    case IP_PROTO_NO_NEXT:
        chain->bits |= EXTHDR_NO_NEXT;
        return 0;
    default:
        return 0;
    }
}

/* The walk is at the fragment header. If that names another extension header, the protocol is only
 * in the first fragment. */
static uint64_t later_fragment_protocol(const struct walk *walk)
{
    uint64_t next = peek(walk, 0, 1);
    bool is_extension = next == IP_PROTO_HOP_BY_HOP || next == IP_PROTO_ROUTING ||
                        next == IP_PROTO_AUTH || next == IP_PROTO_DEST_OPTIONS;
    return walk->places->parser->names_later_protocol && !is_extension ? next : IP_PROTO_FRAGMENT;
}

/* Walks to the transport header, and returns its protocol. A later fragment has no such header, so
 * nothing is left of the walk. */
static uint64_t read_extensions(struct walk *walk, uint64_t type)
{
    struct chain chain = {0};
    for (size_t size; (size = note_extension(walk, type, &chain));) {
        if (walk->size < 4) {
            type = 0; /* cut off before it says what follows */
            break;
        }
        uint64_t fragment = type == IP_PROTO_FRAGMENT ? peek(walk, 2, 2) : 0;
        unsigned bits = fragment_bits(fragment & IPV6_MORE, fragment & IPV6_OFFSET);
        if (bits)
            put(walk, WEIR_FIELD_IP_FRAG, 2, bits);
        if (bits & WEIR_FRAG_LATER) {
            type = later_fragment_protocol(walk);
            skip(walk, walk->size);
            break;
        }
        type = peek(walk, 0, 1);
        skip(walk, size);
    }
    put(walk, WEIR_FIELD_IPV6_EXTHDR, 2, chain.bits);
    if (chain.bits & EXTHDR_AUTH && parser_stops_at_ah(walk->places->parser, type))
        return IP_PROTO_AUTH;
    return type;
}

ALWAYS_INLINE void read_ipv6(struct walk walk)
{
    if (peek(&walk, 0, 1) >> 4 != 6)
        return;
    put_traffic_class(&walk, peek(&walk, 0, 2) >> 4 & 0xff);
    put(&walk, WEIR_FIELD_IPV6_LABEL, 4, peek(&walk, 0, 4) & 0xfffff);
    if (walk.size <= 6)
        return;
    uint64_t protocol = peek(&walk, 6, 1);
    copy(&walk, WEIR_FIELD_IP_TTL, 7, 1);
    copy(&walk, WEIR_FIELD_IPV6_SRC, 8, 16);
    copy(&walk, WEIR_FIELD_IPV6_DST, 24, 16);
    limit(&walk, peek(&walk, 4, 2), IPV6_HEADER);
    skip(&walk, IPV6_HEADER);
    if (!ip_proto_has_ports(protocol)) {
        struct walk rest = walk; /* a copy, so that `walk` can stay in registers */
        protocol = read_extensions(&rest, protocol);
        skip(&walk, walk.size - rest.size);
    }
    put(&walk, WEIR_FIELD_IP_PROTO, 2, protocol);
    read_transport(&walk, protocol, IP_PROTO_ICMPV6);
}

static void read_arp(struct walk walk)
{
    if (peek(&walk, 0, 6) != ARP_FOR_ETHERNET_AND_IPV4)
        return;
    copy(&walk, WEIR_FIELD_ARP_OP, 6, 2);
    copy(&walk, WEIR_FIELD_ARP_SHA, 8, 6);
    copy(&walk, WEIR_FIELD_ARP_SPA, 14, 4);
    copy(&walk, WEIR_FIELD_ARP_THA, 18, 6);
    copy(&walk, WEIR_FIELD_ARP_TPA, 24, 4);
}

static void read_mpls(struct walk walk)
{
    uint64_t entry = peek(&walk, 0, 4);
    put(&walk, WEIR_FIELD_MPLS_LABEL, 4, entry >> 12);
    put(&walk, WEIR_FIELD_MPLS_TC, 2, entry >> 9 & 7);
    put(&walk, WEIR_FIELD_MPLS_BOS, 2, entry >> 8 & 1);
    put(&walk, WEIR_FIELD_MPLS_TTL, 2, entry & 0xff);
}

ALWAYS_INLINE void put_tag(const struct walk *walk, uint64_t control)
{
    put(walk, WEIR_FIELD_VLAN_VID, 2, WEIR_VLAN_PRESENT | (control & 0xfff));
    put(walk, WEIR_FIELD_VLAN_PCP, 2, control >> 13 & 7);
}

/* From the type at `offset` of a link header of `header` bytes, walks over tags and 802.2. */
ALWAYS_INLINE uint64_t read_type(struct walk *walk, size_t offset, size_t header)
{
    bool present = walk->size >= offset + 2;
    uint64_t type = peek(walk, offset, 2);
    skip(walk, header);
    const struct frame_parser *parser = walk->places->parser;
    if (parser_takes_tag(parser, type) && walk->size >= 2)
        put_tag(walk, peek(walk, 0, 2));
    for (uint32_t left = parser->max_tags; left && parser_takes_tag(parser, type);
         left--, skip(walk, VLAN_TAG)) {
        present = walk->size >= VLAN_TAG;
        type = peek(walk, 2, 2);
    }
    if (type >= ETH_TYPE_MIN || !present)
        return type;
    if (peek(walk, 0, 6) != SNAP_WITH_ETH_TYPE || peek(walk, 6, 2) < ETH_TYPE_MIN)
        return ETH_TYPE_NONE;
    type = peek(walk, 6, 2);
    skip(walk, 8);
    return type;
}

ALWAYS_INLINE uint64_t read_loopback(struct walk *walk)
{
    uint32_t family = (uint32_t)peek(walk, 0, 4);
    family = MIN(family, __builtin_bswap32(family));
    skip(walk, 4);
    /* Linux, Windows, NetBSD, FreeBSD and macOS each have a number of their own for IPv6. */
    if (family == 10 || family == 23 || family == 24 || family == 28 || family == 30)
        return ETH_TYPE_IPV6;
    return family == 2 ? ETH_TYPE_IPV4 : 0;
}

ALWAYS_INLINE void read_macs(const struct walk *walk)
{
    copy(walk, WEIR_FIELD_ETH_DST, 0, 6);
    copy(walk, WEIR_FIELD_ETH_SRC, 6, 6);
}

/* Walks over the link's header, and returns the Ethernet type of what follows. */
ALWAYS_INLINE uint64_t read_link(struct walk *walk, weir_link link)
{
    switch (link) {
    case WEIR_LINK_ETHERNET:
        read_macs(walk);
        return read_type(walk, 12, ETH_HEADER);
    case WEIR_LINK_RAW_IP: {
        uint64_t version = peek(walk, 0, 1) >> 4;
        return version == 4 ? ETH_TYPE_IPV4 : version == 6 ? ETH_TYPE_IPV6 : 0;
    }
    case WEIR_LINK_LOOPBACK:
        return read_loopback(walk);
    case WEIR_LINK_LINUX_COOKED:
        if (peek(walk, 4, 2) == 6)
            copy(walk, WEIR_FIELD_ETH_SRC, 6, 6);
        return read_type(walk, 14, 16);
    case WEIR_LINK_LINUX_COOKED_V2:
        if (peek(walk, 11, 1) == 6)
            copy(walk, WEIR_FIELD_ETH_SRC, 12, 6);
        return read_type(walk, 0, 20);
    }
    return 0;
}

ALWAYS_INLINE struct walk start_walk(const struct places *places, const weir_frame *frame,
                                     uint8_t *key)
{
    /* An empty frame may have no data, and NULL takes no arithmetic. */
    struct walk walk = {frame->captured ? frame->data : key, frame->captured, places->wanted,
                        places, key};
    put(&walk, WEIR_FIELD_IN_PORT, 4, frame->in_port);
    return walk;
}

/* The key must be all zeros, here and in extract_untagged_ip(). */
static void extract_any(const struct places *places, const weir_frame *frame, uint8_t *key)
{
    struct walk walk = start_walk(places, frame, key);
    uint64_t type = read_link(&walk, frame->link);
    put(&walk, WEIR_FIELD_ETH_TYPE, 2, type);
    if (type == ETH_TYPE_IPV4)
        read_ipv4(&walk);
    else if (type == ETH_TYPE_IPV6)
        read_ipv6(walk);
    else if (type == ETH_TYPE_ARP || type == ETH_TYPE_RARP)
        read_arp(walk);
    else if (type == ETH_TYPE_MPLS || type == ETH_TYPE_MPLS_MULTICAST)
        read_mpls(walk);
    else if (type == ETH_TYPE_PBB)
        put(&walk, WEIR_FIELD_PBB_ISID, 4, peek(&walk, 0, 4) & 0xffffff);
}

/* False for a frame that needs extract_any(). */
ALWAYS_INLINE bool extract_untagged_ip(const struct places *places, const weir_frame *frame,
                                       uint8_t *key)
{
    if (UNLIKELY(frame->link != WEIR_LINK_ETHERNET || frame->captured < ETH_HEADER + IPV6_HEADER))
        return false;
    struct walk walk = start_walk(places, frame, key);
    uint64_t type = peek(&walk, 12, 2);
    if (UNLIKELY(type != ETH_TYPE_IPV4 && type != ETH_TYPE_IPV6))
        return false;
    read_macs(&walk);
    put(&walk, WEIR_FIELD_ETH_TYPE, 2, type);
    skip(&walk, ETH_HEADER);
    if (type == ETH_TYPE_IPV4)
        read_ipv4(&walk);
    else
        read_ipv6(walk);
    return true;
}

/* False, with nothing written, for a frame that needs the whole walk. */
ALWAYS_INLINE bool extract_plain_five_tuple(const weir_frame *frame, uint8_t *key)
{
    enum { TYPE = 12, LENGTH = 16, FRAGMENT = 20, PROTOCOL = 23, ADDRESSES = 26, PORTS = 34 };
    static const int8_t port_masks[256] = {
        [IP_PROTO_TCP] = -1, [IP_PROTO_UDP] = -1, [IP_PROTO_SCTP] = -1};
    if (UNLIKELY(frame->captured < PORTS + 4 || frame->link != WEIR_LINK_ETHERNET))
        return false;
    const uint8_t *bytes = frame->data;
    /* The constants are swapped, so that the frame's words need not be. */
    uint32_t other_type =
        (load_u32(bytes + TYPE) & 0xffffff) ^ __builtin_bswap32(ETH_TYPE_IPV4 << 16 | 0x4500);
    uint32_t later = load_u32(bytes + FRAGMENT) & __builtin_bswap16(IPV4_OFFSET);
    if (UNLIKELY(other_type | later ||
                 __builtin_bswap32(load_u32(bytes + LENGTH)) < (IPV4_HEADER + 4) << 16))
        return false;
    uint64_t protocol = bytes[PROTOCOL];
    uint64_t addresses = __builtin_bswap64(load_u64(bytes + ADDRESSES));
    uint32_t ports = __builtin_bswap32(load_u32(bytes + PORTS)) & (uint32_t)port_masks[protocol];
    uint64_t front = addresses << 32 | addresses >> 32;
    uint64_t back = (ports << 16 | ports >> 16) | protocol << 32 | (uint64_t)ETH_TYPE_IPV4 << 48;
    memcpy(key, &front, sizeof front);
    memcpy(key + sizeof front, &back, sizeof back);
    return true;
}

static bool is_five_tuple(const weir_schema *schema)
{
    static const uint8_t positions[8] = {
        [WEIR_FIELD_IPV4_SRC] = 1, [WEIR_FIELD_IPV4_DST] = 2, [WEIR_FIELD_SRC_PORT] = 3,
        [WEIR_FIELD_DST_PORT] = 4, [WEIR_FIELD_IP_PROTO] = 5, [WEIR_FIELD_ETH_TYPE] = 6,
    };
    return schema->field_count == 6 && load_u64(schema->position_by_id) == load_u64(positions);
}

static void find_places(struct places *places, const weir_schema *schema)
{
    places->wanted = 0;
    places->parser = &frame_parsers[schema->parser];
    for (size_t i = 0; i < schema->field_count; i++) {
        weir_field field = schema->fields[i].field;
        if (field < OPENFLOW_FIELD_COUNT) {
            places->wanted |= 1ULL << field;
            places->offsets[field] = schema->fields[i].offset;
        }
    }
}

static void extract_five_tuples(const struct places *places, const weir_frame *frames, size_t count,
                                uint8_t *key)
{
    for (size_t i = 0; i < count; i++, key += sizeof(weir_ipv4_key)) {
        if (i + FRAMES_AHEAD < count)
            prefetch(frames[i + FRAMES_AHEAD].data);
        if (!extract_plain_five_tuple(&frames[i], key))
            extract_any(places, &frames[i], memset(key, 0, sizeof(weir_ipv4_key)));
    }
}

static void extract_keys(const struct places *places, const weir_frame *frames, size_t count,
                         uint8_t *key, size_t key_size)
{
    for (size_t i = 0; i < count; i++, key += key_size) {
        if (i % ZEROED_AT_ONCE == 0)
            memset(key, 0, MIN(count - i, ZEROED_AT_ONCE) * key_size);
        if (i + FRAMES_AHEAD < count)
            prefetch(frames[i + FRAMES_AHEAD].data);
        if (!extract_untagged_ip(places, &frames[i], key))
            extract_any(places, &frames[i], key);
    }
}

void weir_frames_extract(const weir_schema *schema, const weir_frame *frames, size_t count,
                         void *keys)
{
    struct places places;
    find_places(&places, schema);
    if (is_five_tuple(schema))
        extract_five_tuples(&places, frames, count, keys);
    else
        extract_keys(&places, frames, count, keys, schema->key_size);
}

static bool may_be_tagged(const weir_frame *frame)
{
    struct walk walk = {.bytes = frame->data, .size = frame->captured};
    return frame->link != WEIR_LINK_ETHERNET || eth_type_is_vlan(peek(&walk, 12, 2));
}

void frames_restore_tags(const weir_schema *schema, const weir_frame *frames, const uint32_t *tags,
                         size_t count, uint8_t *key)
{
    struct places places;
    find_places(&places, schema);
    struct frame_parser inner = *places.parser;
    bool limited = inner.max_tags-- != ANY_NUMBER_OF_TAGS;
    places.parser = &inner;
    for (size_t i = 0; i < count; i++, key += schema->key_size) {
        if (!tags[i])
            continue;
        /* The tag counts toward the limit, which may now stop at one that is still in the frame. */
        if (limited && may_be_tagged(&frames[i]))
            extract_any(&places, &frames[i], memset(key, 0, schema->key_size));
        put_tag(&(struct walk){.wanted = places.wanted, .places = &places, .key = key}, tags[i]);
    }
}
