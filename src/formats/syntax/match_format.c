/* Matches and packets as text, in the forms that ovs-ofctl takes wherever it has one. */
#include <arpa/inet.h>
#include <weir/text.h>

#include "formats/syntax/syntax.h"
#include "packet/schema.h"

/* The length goes on counting past the size, as snprintf's does. */
struct printer {
    char *text;
    size_t size;
    size_t length;
    const weir_match *match;
    const weir_schema *schema;
};

static void put_char(struct printer *printer, char c)
{
    if (printer->length + 1 < printer->size)
        printer->text[printer->length] = c;
    printer->length++;
}

static void put(struct printer *printer, const char *text)
{
    for (; *text; text++)
        put_char(printer, *text);
}

static void put_hex_digits(struct printer *printer, u128 value, unsigned least_digits)
{
    for (unsigned i = MAX((bit_length(value) + 3) / 4, least_digits); i-- > 0;)
        put_char(printer, "0123456789abcdef"[(unsigned)(value >> 4 * i) & 15]);
}

static void put_hex(struct printer *printer, u128 value, unsigned least_digits)
{
    put(printer, "0x");
    put_hex_digits(printer, value, least_digits);
}

static void put_decimal(struct printer *printer, uint64_t value)
{
    if (value >= 10)
        put_decimal(printer, value / 10);
    put_char(printer, (char)('0' + value % 10));
}

static void put_ipv6(struct printer *printer, u128 value)
{
    struct in6_addr address;
    for (size_t i = sizeof address; i-- > 0; value >>= 8)
        address.s6_addr[i] = (uint8_t)value;
    char text[INET6_ADDRSTRLEN];
    put(printer, inet_ntop(AF_INET6, &address, text, sizeof text));
}

static void put_value(struct printer *printer, const struct spelling *spelling, u128 value)
{
    if (spelling->notation == NOTATION_IPV4) {
        for (unsigned i = 4; i-- > 0; put(printer, i ? "." : ""))
            put_decimal(printer, (uint8_t)(value >> 8 * i));
    } else if (spelling->notation == NOTATION_MAC) {
        for (unsigned i = 6; i-- > 0; put(printer, i ? ":" : ""))
            put_hex_digits(printer, (uint8_t)(value >> 8 * i), 2);
    } else if (spelling->notation == NOTATION_IPV6) {
        put_ipv6(printer, value);
    } else if (spelling->notation == NOTATION_HEX || spelling->notation == NOTATION_IFACE ||
               value > UINT64_MAX) {
        put_hex(printer, value, spelling->field == WEIR_FIELD_ETH_TYPE ? 4 : 1);
    } else {
        put_decimal(printer, (uint64_t)value);
    }
}

static void put_word(struct printer *printer, const char *word)
{
    if (printer->length)
        put_char(printer, ',');
    put(printer, word);
}

static void put_name(struct printer *printer, const char *name)
{
    put_word(printer, name);
    put_char(printer, '=');
}

static void put_masked(struct printer *printer, const struct spelling *spelling,
                       const struct term *term)
{
    enum notation notation = spelling->notation;
    bool is_ip = notation == NOTATION_IPV4 || notation == NOTATION_IPV6;
    struct spelling shown = *spelling;
    if (!is_ip && notation != NOTATION_MAC)
        shown.notation = NOTATION_HEX;
    put_value(printer, &shown, term->low);
    put_char(printer, '/');
    if (is_ip && !term->masked)
        put_decimal(printer, weir_field_bits(term->field) - bit_length(term->low ^ term->high));
    else
        put_value(printer, &shown, term_fixed_bits(term));
}

static bool put_keyword(struct printer *printer, const struct keyword *list,
                        const struct term *term)
{
    for (; list->name; list++) {
        struct term meant = term_mask(term->field, list->value, list->mask);
        if (term_equal(&meant, term)) {
            put(printer, list->name);
            return true;
        }
    }
    return false;
}

static bool put_flags(struct printer *printer, const struct term *term)
{
    bool exact = term->low == term->high;
    if (!term_is_ternary(term) || (exact && !term->low))
        return false;
    u128 named = exact ? term->low : term_fixed_bits(term);
    const char *separator = "";
    for (const struct keyword *flag = flag_names_of(term->field).keywords; flag->name; flag++) {
        if (!(named & flag->mask))
            continue;
        put(printer, exact ? separator : term->low & flag->mask ? "+" : "-");
        put(printer, flag->name);
        separator = "|";
        named &= ~(u128)flag->mask;
    }
    return true;
}

static bool needs_quotes(const char *name, size_t length)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.";
    return is_digit(name[0]) || strspn(name, plain) < length ||
           keyword_find(port_keywords, (struct span){name, name + length});
}

/* False, with nothing printed, unless the term is one printable name or all that start with one. */
static bool put_iface(struct printer *printer, const struct term *term)
{
    char name[IFACE_NAME_SIZE + 1] = "";
    size_t length = 0;
    for (; length < IFACE_NAME_SIZE; length++) {
        uint8_t byte = (uint8_t)(term->low >> 8 * (IFACE_NAME_SIZE - 1 - length));
        if (byte < ' ' || byte > '~' || strchr("\"\\#", byte))
            break;
        name[length] = (char)byte;
    }
    bool prefix = term->low != term->high;
    struct term meant = term_iface(term->field, name, length, prefix);
    if (!term_equal(&meant, term))
        return false;
    const char *quote = !length || needs_quotes(name, length) ? "\"" : "";
    put_name(printer, term->field == WEIR_FIELD_IN_IFACE ? "in_port" : "out_port");
    put(printer, quote);
    put(printer, name);
    put(printer, quote);
    put(printer, prefix ? "*" : "");
    return true;
}

static void put_term(struct printer *printer, const struct term *term)
{
    struct spelling spelling = spelling_of(term->field, printer->schema);
    if (spelling.notation == NOTATION_IFACE && put_iface(printer, term))
        return;
    put_name(printer, spelling.name ? spelling.name : "unnamed_field");
    if ((spelling.notation == NOTATION_PORT && put_keyword(printer, port_keywords, term)) ||
        (spelling.notation == NOTATION_FRAGMENT && put_keyword(printer, fragment_keywords, term)) ||
        (spelling.notation == NOTATION_FLAGS && put_flags(printer, term)))
        return;
    if (term->low != term->high && (term->masked || (spelling.maskable && term_is_ternary(term)))) {
        put_masked(printer, &spelling, term);
        return;
    }
    put_value(printer, &spelling, term->low);
    if (term->low != term->high) {
        put_char(printer, '-');
        put_value(printer, &spelling, term->high);
    }
}

static void put_vlan(struct printer *printer)
{
    const struct term *pcp = match_find(printer->match, WEIR_FIELD_VLAN_PCP);
    if (!pcp && !match_find(printer->match, WEIR_FIELD_VLAN_VID))
        return;
    struct term id = match_get(printer->match, WEIR_FIELD_VLAN_VID);
    bool tagged = id.low >= WEIR_VLAN_PRESENT;
    bool plain = tagged && id.low == id.high && (!pcp || pcp->low == pcp->high);
    if (!plain && term_is_ternary(&id) && (!pcp || term_is_ternary(pcp))) {
        unsigned shift = weir_field_bits(WEIR_FIELD_VLAN_VID);
        u128 mask = term_fixed_bits(&id) | (pcp ? term_fixed_bits(pcp) << shift : 0);
        put_name(printer, "vlan_tci");
        put_hex(printer, id.low | (pcp ? pcp->low << shift : 0), 4);
        if (mask != UINT16_MAX) {
            put_char(printer, '/');
            put_hex(printer, mask, 4);
        }
        return;
    }
    if (tagged && !id.masked) {
        put_name(printer, "dl_vlan");
        put_decimal(printer, (uint64_t)id.low - WEIR_VLAN_PRESENT);
        if (id.low != id.high) {
            put_char(printer, '-');
            put_decimal(printer, (uint64_t)id.high - WEIR_VLAN_PRESENT);
        }
    } else {
        put_term(printer, &id);
    }
    if (pcp)
        put_term(printer, pcp);
}

static u128 field_bit(weir_field field)
{
    return field < BUILTIN_FIELD_COUNT ? (u128)1 << field : 0;
}

static bool has_port(const weir_match *match, weir_field field)
{
    const struct term *port = match_find(match, field);
    return port && port->low > 0;
}

/* Prints the word for the match's protocol, if it has one. Returns the fields that this covers. */
static u128 put_shorthand(struct printer *printer)
{
    const weir_match *match = printer->match;
    const struct term *type = match_find(match, WEIR_FIELD_ETH_TYPE);
    const struct term *protocol = match_find(match, WEIR_FIELD_IP_PROTO);
    if (!type || type->low != type->high)
        return 0;
    const struct shorthand *word = NULL;
    if (protocol && protocol->low == protocol->high)
        word = shorthand_of(type->low, protocol->low);
    bool is_icmp = word && (word->ip_proto == IP_PROTO_ICMP || word->ip_proto == IP_PROTO_ICMPV6);
    if (!word ||
        (is_icmp && (has_port(match, WEIR_FIELD_SRC_PORT) || has_port(match, WEIR_FIELD_DST_PORT))))
        word = shorthand_of(type->low, 0);
    if (!word)
        return 0;
    put_word(printer, word->name);
    return field_bit(WEIR_FIELD_ETH_TYPE) | (word->ip_proto ? field_bit(WEIR_FIELD_IP_PROTO) : 0);
}

/* A match that was built by calls may lack a field that its text would imply. A `*` keeps it so. */
static void put_wildcards(struct printer *printer, bool one_packet)
{
    const weir_match *match = printer->match;
    u128 done = field_bit(WEIR_FIELD_VLAN_VID); /* put_vlan() sees to it */
    for (size_t i = 0; i < match->count; i++)
        done |= field_bit(match->terms[i].field);
    for (size_t i = 0; i < match->count; i++) {
        for (enum need need = spelling_of(match->terms[i].field, NULL).need;
             need != NEED_NOTHING;) {
            const struct prerequisite *asked = prerequisite_of(need, match);
            need = asked->parent;
            if (!asked->implied || done & field_bit(asked->field) ||
                (one_packet && !schema_find(printer->schema, asked->field)))
                continue;
            done |= field_bit(asked->field);
            put_name(printer, weir_field_name(asked->field));
            put_char(printer, '*');
        }
    }
}

static void put_match(struct printer *printer, bool one_packet)
{
    /* The outer headers come first. Otherwise the fields' own order reads well. */
    static const weir_field leading[] = {
        WEIR_FIELD_IN_PORT, WEIR_FIELD_IN_IFACE, WEIR_FIELD_OUT_IFACE, WEIR_FIELD_ETH_SRC,
        WEIR_FIELD_ETH_DST, WEIR_FIELD_ETH_TYPE, WEIR_FIELD_IP_PROTO,
    };
    const weir_match *match = printer->match;
    u128 done = put_shorthand(printer);
    put_wildcards(printer, one_packet);
    for (size_t i = 0; i < COUNT_OF(leading); i++) {
        const struct term *term = match_find(match, leading[i]);
        if (term && !(done & field_bit(leading[i])))
            put_term(printer, term);
        done |= field_bit(leading[i]);
    }
    put_vlan(printer);
    done |= field_bit(WEIR_FIELD_VLAN_VID) | field_bit(WEIR_FIELD_VLAN_PCP);
    for (size_t i = 0; i < match->count; i++)
        if (!(done & field_bit(match->terms[i].field)))
            put_term(printer, &match->terms[i]);
}

static size_t finish(const struct printer *printer)
{
    if (printer->size)
        printer->text[MIN(printer->length, printer->size - 1)] = '\0';
    return printer->length;
}

size_t weir_match_format(const weir_match *match, const weir_schema *schema, char *text,
                         size_t size)
{
    struct printer printer = {.text = text, .size = size, .match = match, .schema = schema};
    if (match)
        put_match(&printer, false);
    return finish(&printer);
}

size_t weir_key_format(const weir_schema *schema, const void *key, char *text, size_t size)
{
    struct match_buffer buffer;
    weir_match *packet = match_buffer_init(&buffer);
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        u128 value = key_load(key, place) & low_bits(place->bits);
        if (value)
            match_set(packet, term_range(place->field, value, value), NULL);
    }
    struct printer printer = {.text = text, .size = size, .match = packet, .schema = schema};
    put_match(&printer, true);
    /* An empty line would be no packet. */
    if (!printer.length)
        put(&printer, "eth");
    return finish(&printer);
}
