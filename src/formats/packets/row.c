#include "formats/packets/row.h"

#include <stdio.h>

#include "formats/syntax/value_parse.h"
#include "packet/parser.h"

enum { UNKNOWN = UINT16_MAX + 1, IP_PROTO_IPV4 = 4, IP_PROTO_IPV6 = 41, IP_PROTO_GRE = 47 };

void packet_row_clear(struct packet_row *row)
{
    row->count = 0;
    row->needs = row->length = 0;
    row->nested = row->has_ah = false;
    row->second_tag = 0;
    row->grouped = NULL;
    row->unknown_protocol[0] = '\0';
    row->doubt = DOUBT_NONE;
}

/* A cell that is being read. */
struct cell {
    struct packet_row *row;
    const struct packet_column *column;
    const char *text;
    struct span value;
};

static void add_value(const struct cell *cell, weir_field field, enum need need, u128 value)
{
    struct packet_row *row = cell->row;
    row->values[row->count++] = (struct cell_value){value, cell->column, field, need};
    row->needs |= 1U << need;
}

/* Spreadsheets pad a number with zeros, or give it a fraction of none. But 8.000 may be 8000. */
static struct span plain_number(struct span value)
{
    struct span whole = value;
    struct span fraction;
    if (span_split(&whole, '.', &fraction) && span_length(fraction) != 3 &&
        strspn(fraction.start, "0") >= span_length(fraction))
        value = whole;
    while (span_length(value) > 1 && value.start[0] == '0' && is_digit(value.start[1]))
        value.start++;
    return value;
}

static weir_status read_number(const struct cell *cell, u128 most, u128 *number, weir_error *error)
{
    return number_parse(cell->text, plain_number(cell->value), cell->column->name, most, number,
                        error);
}

static weir_status read_value(const struct cell *cell, struct spelling spelling, weir_error *error)
{
    enum notation notation = spelling.notation;
    bool is_number = notation != NOTATION_IPV4 && notation != NOTATION_IPV6 &&
                     notation != NOTATION_MAC && notation != NOTATION_IFACE;
    struct span written = cell->value;
    if (is_number && is_digit(*written.start))
        written = plain_number(written);
    if (notation == NOTATION_DECIMAL && (span_is(written, "true") || span_is(written, "false")) &&
        weir_field_bits(spelling.field) == 1) {
        add_value(cell, spelling.field, spelling.need, span_is(written, "true"));
        return WEIR_OK;
    }
    spelling.name = cell->column->name;
    struct value_terms value;
    TRY(value_parse_one(cell->text, written, &spelling, &value, error));
    for (size_t i = 0; i < value.count; i++)
        add_value(cell, value.terms[i].field, spelling.need, value.terms[i].low);
    return WEIR_OK;
}

/* Wireshark's own address columns show the Ethernet address of a frame that is not IP. */
static weir_status read_address(const struct cell *cell, weir_error *error)
{
    bool source = cell->column->spelling.field == WEIR_FIELD_IPV4_SRC;
    u128 address;
    if (scan_ipv4(cell->value, &address))
        add_value(cell, cell->column->spelling.field, NEED_IPV4, address);
    else if (scan_ipv6(cell->value, &address))
        add_value(cell, source ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV6_DST, NEED_IPV6, address);
    else if (scan_mac(cell->value, &address))
        add_value(cell, source ? WEIR_FIELD_ETH_SRC : WEIR_FIELD_ETH_DST, NEED_NOTHING, address);
    else
        return scan_fail(cell->text, cell->value.start, error,
                         "%s takes an address, not \"%.*s\"; export it without resolving names",
                         cell->column->name, SPAN_ARGS(cell->value));
    return WEIR_OK;
}

static weir_status read_protocol(const struct cell *cell, weir_error *error)
{
    static const struct keyword names[] = {
        {"tcp", IP_PROTO_TCP, 0},
        {"udp", IP_PROTO_UDP, 0},
        {"icmp", IP_PROTO_ICMP, 0},
        {"icmpv6", IP_PROTO_ICMPV6, 0},
        {"icmp6", IP_PROTO_ICMPV6, 0},
        {"ipv6-icmp", IP_PROTO_ICMPV6, 0},
        {"sctp", IP_PROTO_SCTP, 0},
        {"gre", IP_PROTO_GRE, 0},
        {"esp", IP_PROTO_ESP, 0},
        {"ah", IP_PROTO_AUTH, 0},
        {"igmp", 2, 0},
        {"igmpv2", 2, 0},
        {"igmpv3", 2, 0},
        {"ospf", 89, 0},
        {"pim", 103, 0},
        {"vrrp", 112, 0},
        {0},
    };
    const struct keyword *word = keyword_find(names, cell->value);
    u128 number = word ? word->value : 0;
    if (!word && is_digit(*cell->value.start))
        TRY(read_number(cell, UINT8_MAX, &number, error));
    if (word || is_digit(*cell->value.start))
        add_value(cell, WEIR_FIELD_IP_PROTO, cell->column->spelling.need, number);
    else if (span_is(cell->value, "arp"))
        add_value(cell, WEIR_FIELD_ETH_TYPE, NEED_NOTHING, ETH_TYPE_ARP);
    else if (cell->column->dissected && !cell->column->generic)
        return read_number(cell, UINT8_MAX, &number, error);
    else
        snprintf(cell->row->unknown_protocol, COLUMN_NAME_SIZE, "%.*s", SPAN_ARGS(cell->value));
    return WEIR_OK;
}

static weir_status read_bits(const struct cell *cell, weir_error *error)
{
    u128 set = span_is(cell->value, "true") || span_is(cell->value, "set");
    if (!set && !span_is(cell->value, "false") && !span_is(cell->value, "not set"))
        TRY(read_number(cell, UINT16_MAX, &set, error));
    const struct packet_column *column = cell->column;
    add_value(cell, column->spelling.field, column->spelling.need, set ? column->bits : 0);
    return WEIR_OK;
}

static bool is_extension(u128 protocol)
{
    return protocol == IP_PROTO_HOP_BY_HOP || protocol == IP_PROTO_ROUTING ||
           protocol == IP_PROTO_FRAGMENT || protocol == IP_PROTO_AUTH ||
           protocol == IP_PROTO_DEST_OPTIONS;
}

/* Takes the first value of the list that is not yet another tag or extension header. */
static weir_status read_chain(struct cell cell, weir_error *error)
{
    bool of_tags = cell.column->reading == READ_INNER_TYPE;
    for (bool more = true; more;) {
        struct span rest = cell.value;
        more = span_split(&cell.value, ',', &rest);
        u128 number;
        TRY(read_number(&cell, of_tags ? UINT16_MAX : UINT8_MAX, &number, error));
        if (!(of_tags ? eth_type_is_vlan(number) : is_extension(number))) {
            add_value(&cell, cell.column->spelling.field, NEED_NOTHING, number);
            break;
        }
        if (of_tags && !cell.row->second_tag)
            cell.row->second_tag = (unsigned)number;
        cell.row->has_ah |= number == IP_PROTO_AUTH;
        cell.value = rest;
    }
    return WEIR_OK;
}

weir_status packet_row_add(struct packet_row *row, const struct packet_column *column,
                           const char *text, struct span value, weir_error *error)
{
    struct cell cell = {row, column, text, value};
    if (column->reading == READ_INNER_TYPE || column->reading == READ_NEXT_HEADER)
        return read_chain(cell, error);
    struct span rest;
    if (column->dissected && *value.start != ',' && span_split(&cell.value, ',', &rest)) {
        enum need need = column->spelling.need;
        row->nested |= need == NEED_IPV4 || need == NEED_IPV6;
        if ((need == NEED_TCP || need == NEED_UDP || need == NEED_SCTP) && span_length(rest) == 3 &&
            span_length(cell.value) < 3)
            row->grouped = column;
    }
    u128 number;
    switch (column->reading) {
    case READ_ADDRESS:
        return read_address(&cell, error);
    case READ_PROTOCOL:
        return read_protocol(&cell, error);
    case READ_BITS:
        return read_bits(&cell, error);
    case READ_CLASS:
        TRY(read_number(&cell, UINT8_MAX, &number, error));
        add_value(&cell, WEIR_FIELD_IP_DSCP, column->spelling.need, number >> 2);
        add_value(&cell, WEIR_FIELD_IP_ECN, column->spelling.need, number & 3);
        return WEIR_OK;
    case READ_LENGTH:
        TRY(read_number(&cell, UINT32_MAX, &number, error));
        row->length = (uint32_t)number;
        return WEIR_OK;
    default:
        return read_value(&cell, column->spelling, error);
    }
}

/* The headers that a row's packet has. */
struct layers {
    unsigned type;
    unsigned protocol;
    bool later_fragment;
    bool ignores_tags;
};

static bool needs(const struct packet_row *row, enum need need)
{
    return row->needs >> need & 1;
}

static bool has_layer(const struct layers *layers, enum need need)
{
    bool ipv4 = layers->type == ETH_TYPE_IPV4;
    bool ipv6 = layers->type == ETH_TYPE_IPV6;
    unsigned transport = (ipv4 || ipv6) && !layers->later_fragment ? layers->protocol : UNKNOWN;
    switch (need) {
    case NEED_NOTHING:
    case NEED_VLAN:
        return true;
    case NEED_IP:
        return ipv4 || ipv6;
    case NEED_ICMP:
        return transport == (ipv4 ? IP_PROTO_ICMP : IP_PROTO_ICMPV6);
    case NEED_ND:
    case NEED_SOLICITATION:
    case NEED_ADVERTISEMENT:
        return transport == IP_PROTO_ICMPV6;
    default: {
        const struct prerequisite *asked = prerequisite_of(need, NULL);
        unsigned value = asked->field == WEIR_FIELD_ETH_TYPE ? layers->type : transport;
        return value == asked->values[0] || (value && value == asked->values[1]);
    }
    }
}

/* The first value of `field` that was read as `reading`, from a header that `layers` has. */
static unsigned find_value(const struct packet_row *row, weir_field field, enum reading reading,
                           const struct layers *layers)
{
    for (const struct cell_value *given = row->values; given < row->values + row->count; given++)
        if (given->field == field && given->column->reading == reading &&
            has_layer(layers, given->need))
            return (unsigned)given->value;
    return UNKNOWN;
}

static unsigned protocol_in(const struct packet_row *row, unsigned type)
{
    return find_value(row, WEIR_FIELD_IP_PROTO, READ_PROTOCOL, &(struct layers){.type = type});
}

/* UNKNOWN if the row has both versions of IP, and does not show which is outside. */
static unsigned settle_type(const struct packet_row *row, unsigned usual_type)
{
    static const enum reading stating[] = {READ_VALUE, READ_INNER_TYPE, READ_PROTOCOL};
    for (size_t i = 0; i < COUNT_OF(stating); i++) {
        unsigned type = find_value(row, WEIR_FIELD_ETH_TYPE, stating[i], &(struct layers){0});
        if (type != UNKNOWN && !eth_type_is_vlan(type))
            return type;
    }
    if (needs(row, NEED_IPV4) && needs(row, NEED_IPV6) && !needs(row, NEED_MPLS)) {
        unsigned inside_ipv4 = protocol_in(row, ETH_TYPE_IPV4);
        if (inside_ipv4 == IP_PROTO_IPV6 || inside_ipv4 == IP_PROTO_GRE)
            return ETH_TYPE_IPV4;
        return protocol_in(row, ETH_TYPE_IPV6) == IP_PROTO_IPV4 ? ETH_TYPE_IPV6 : UNKNOWN;
    }
    static const enum need implying[] = {NEED_PBB, NEED_MPLS, NEED_IPV4, NEED_IPV6, NEED_ARP};
    for (size_t i = 0; i < COUNT_OF(implying); i++)
        if (needs(row, implying[i]))
            return prerequisite_of(implying[i], NULL)->values[0];
    if (needs(row, NEED_ICMPV4) || needs(row, NEED_ICMPV6))
        return needs(row, NEED_ICMPV4) ? ETH_TYPE_IPV4 : ETH_TYPE_IPV6;
    return row->needs & ~(1U << NEED_NOTHING | 1U << NEED_VLAN) ? usual_type : 0;
}

/* An ICMP error holds the ports of another packet, and tunnels run over UDP. */
static unsigned implied_protocol(const struct packet_row *row, bool ipv6)
{
    if (needs(row, NEED_ICMP) || needs(row, ipv6 ? NEED_ICMPV6 : NEED_ICMPV4) ||
        (ipv6 && needs(row, NEED_ND)))
        return ipv6 ? IP_PROTO_ICMPV6 : IP_PROTO_ICMP;
    if (needs(row, NEED_UDP))
        return IP_PROTO_UDP;
    if (needs(row, NEED_TCP))
        return IP_PROTO_TCP;
    return needs(row, NEED_SCTP) ? IP_PROTO_SCTP : UNKNOWN;
}

static unsigned settle_protocol(struct packet_row *row, const struct frame_parser *parser,
                                const struct layers *layers)
{
    bool ipv6 = layers->type == ETH_TYPE_IPV6;
    unsigned stated = protocol_in(row, layers->type);
    if (stated == UNKNOWN) {
        row->doubt = row->nested ? DOUBT_NESTED : DOUBT_NONE;
        return implied_protocol(row, ipv6);
    }
    if (!ipv6 || !is_extension(stated))
        return stated;
    if (layers->later_fragment && !parser->names_later_protocol)
        return IP_PROTO_FRAGMENT;
    unsigned behind = find_value(row, WEIR_FIELD_IP_PROTO, READ_NEXT_HEADER, layers);
    if (behind == UNKNOWN)
        behind = implied_protocol(row, ipv6);
    if ((stated == IP_PROTO_AUTH || row->has_ah) && parser_stops_at_ah(parser, behind) &&
        (behind != UNKNOWN || !layers->later_fragment))
        return IP_PROTO_AUTH;
    row->doubt = behind == UNKNOWN ? DOUBT_EXTENSION : DOUBT_NONE;
    return behind == UNKNOWN ? stated : behind;
}

/* tshark passes over every tag. A device may stop at one, whose type is then the frame's. */
static void stop_at_tag(const struct packet_row *row, const struct frame_parser *parser,
                        struct layers *layers)
{
    unsigned outer = find_value(row, WEIR_FIELD_ETH_TYPE, READ_VALUE, layers);
    if (eth_type_is_vlan(outer) && !parser_takes_tag(parser, outer))
        *layers = (struct layers){.type = outer, .ignores_tags = true};
    else if (row->second_tag &&
             (parser->max_tags == 1 || !parser_takes_tag(parser, row->second_tag)))
        layers->type = row->second_tag;
}

static weir_status settle_layers(struct packet_row *row, const struct frame_parser *parser,
                                 unsigned usual_type, struct layers *layers, weir_error *error)
{
    *layers = (struct layers){.type = settle_type(row, usual_type)};
    stop_at_tag(row, parser, layers);
    if (layers->type == UNKNOWN)
        return error_set(error, WEIR_ERROR_INPUT,
                         "the row has both IPv4 and IPv6; an eth.type column tells the outer one");
    if (row->grouped && !row->nested && needs(row, NEED_IPV4) != needs(row, NEED_IPV6))
        return error_set(error, WEIR_ERROR_INPUT,
                         "%s has a comma; write it without grouping digits", row->grouped->name);
    if (!has_layer(layers, NEED_IP))
        return WEIR_OK;
    for (const struct cell_value *given = row->values; given < row->values + row->count; given++)
        if (given->field == WEIR_FIELD_IP_FRAG && has_layer(layers, given->need))
            layers->later_fragment |= (given->value & WEIR_FRAG_LATER) != 0;
    unsigned protocol = settle_protocol(row, parser, layers);
    if (protocol == UNKNOWN && *row->unknown_protocol)
        return error_set(error, WEIR_ERROR_INPUT,
                         "\"%s\" is no IP protocol; add a column of ip.proto, or of numbers",
                         row->unknown_protocol);
    layers->protocol = protocol == UNKNOWN ? 0 : protocol;
    return WEIR_OK;
}

static void store(const struct cell_value *given, const weir_schema *schema, void *key)
{
    const struct schema_field *place = schema_find(schema, given->field);
    if (!place)
        return;
    u128 before = key_load(key, place);
    if (given->column->reading == READ_BITS)
        key_store(key, place, before | given->value);
    else if (!given->column->is_fallback || !before)
        key_store(key, place, given->value);
}

/* `lacking` has a bit for each field. */
static void note_gaps(struct packet_row *row, const struct layers *layers, uint32_t lacking)
{
    if ((has_layer(layers, NEED_IPV4) &&
         lacking & (1U << WEIR_FIELD_IPV4_SRC | 1U << WEIR_FIELD_IPV4_DST)) ||
        (has_layer(layers, NEED_IPV6) &&
         lacking & (1U << WEIR_FIELD_IPV6_SRC | 1U << WEIR_FIELD_IPV6_DST)))
        row->doubt = DOUBT_ADDRESS;
    if (!layers->later_fragment && ip_proto_has_ports(layers->protocol) &&
        lacking & (1U << WEIR_FIELD_SRC_PORT | 1U << WEIR_FIELD_DST_PORT))
        row->doubt = DOUBT_PORTS;
}

weir_status packet_row_key(struct packet_row *row, unsigned usual_type, const weir_schema *schema,
                           void *key, weir_error *error)
{
    struct layers layers;
    TRY(settle_layers(row, &frame_parsers[schema->parser], usual_type, &layers, error));
    u128 stored = 0;
    for (const struct cell_value *given = row->values; given < row->values + row->count; given++) {
        if (has_layer(&layers, given->need)) {
            store(given, schema, key);
            stored |= given->field < BUILTIN_FIELD_COUNT ? (u128)1 << given->field : 0;
        } else if (given->value && !given->column->dissected) {
            return error_set(error, WEIR_ERROR_INPUT, "the row's protocol has no %s",
                             given->column->name);
        }
    }
    if (layers.ignores_tags) {
        weir_key_set(schema, key, WEIR_FIELD_VLAN_VID, weir_value_of(0));
        weir_key_set(schema, key, WEIR_FIELD_VLAN_PCP, weir_value_of(0));
    }
    weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(layers.type));
    weir_key_set(schema, key, WEIR_FIELD_IP_PROTO, weir_value_of(layers.protocol));
    note_gaps(row, &layers, row->expected & ~(uint32_t)stored);
    return WEIR_OK;
}
