#include "formats/rules/filter/filter.h"

#include "formats/syntax/classbench.h"

const struct keyword filter_ports[] = {
    {"echo", 7, 0},
    {"discard", 9, 0},
    {"daytime", 13, 0},
    {"chargen", 19, 0},
    {"ftp-data", 20, 0},
    {"ftp", 21, 0},
    {"ssh", 22, 0},
    {"telnet", 23, 0},
    {"smtp", 25, 0},
    {"time", 37, 0},
    {"nameserver", 42, 0},
    {"whois", 43, 0},
    {"tacacs", 49, 0},
    {"domain", 53, 0},
    {"tacacs-ds", 65, 0},
    {"bootps", 67, 0},
    {"bootpc", 68, 0},
    {"tftp", 69, 0},
    {"gopher", 70, 0},
    {"finger", 79, 0},
    {"www", 80, 0},
    {"http", 80, 0},
    {"hostname", 101, 0},
    {"pop2", 109, 0},
    {"pop3", 110, 0},
    {"sunrpc", 111, 0},
    {"ident", 113, 0},
    {"nntp", 119, 0},
    {"ntp", 123, 0},
    {"msrpc", 135, 0},
    {"netbios-ns", 137, 0},
    {"netbios-dgm", 138, 0},
    {"netbios-ss", 139, 0},
    {"snmp", 161, 0},
    {"snmptrap", 162, 0},
    {"xdmcp", 177, 0},
    {"bgp", 179, 0},
    {"irc", 194, 0},
    {"dnsix", 195, 0},
    {"mobile-ip", 434, 0},
    {"https", 443, 0},
    {"pim-auto-rp", 496, 0},
    {"isakmp", 500, 0},
    {"biff", 512, 0},
    {"exec", 512, 0},
    {"login", 513, 0},
    {"who", 513, 0},
    {"cmd", 514, 0},
    {"syslog", 514, 0},
    {"lpd", 515, 0},
    {"talk", 517, 0},
    {"rip", 520, 0},
    {"ripv6", 521, 0},
    {"uucp", 540, 0},
    {"klogin", 543, 0},
    {"kshell", 544, 0},
    {"drip", 3949, 0},
    {"non500-isakmp", 4500, 0},
    {"onep-plain", 15001, 0},
    {"onep-tls", 15002, 0},
    {NULL, 0, 0},
};

const struct keyword filter_tcp_flags[] = {
    {"fin", TCP_FIN, 0}, {"syn", TCP_SYN, 0}, {"rst", TCP_RST, 0}, {"psh", 0x08, 0},
    {"ack", TCP_ACK, 0}, {"urg", 0x20, 0},    {"ece", 0x40, 0},    {"ecn", 0x40, 0},
    {"cwr", 0x80, 0},    {NULL, 0, 0},
};

bool action_permits(const char *action)
{
    return span_among(scan_word(&action), "permit accept");
}

bool action_denies(const char *action)
{
    return span_among(scan_word(&action), "deny drop reject");
}

weir_status filter_append(struct loader *loader, weir_rule rule, const struct box *box,
                          bool fragments, weir_error *error)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; i < box->match.count; i++) {
        const struct term *term = &box->match.terms[i];
        if (fragments || term->field != WEIR_FIELD_IP_FRAG)
            match->terms[match->count++] = *term;
        else if (!term_contains(term, 0))
            return WEIR_OK;
    }
    size_t count = weir_rules_count(loader->rules);
    if (count >= MAX_LIST_MATCHES)
        return workspace_check(&(struct workspace){.failure = LIST_TOO_LARGE}, error);
    /* A table keeps the text with each match. */
    char source[MAX_SOURCE_LENGTH + sizeof "..."];
    if (strnlen(rule.source, sizeof source) == sizeof source) {
        int length = MAX_SOURCE_LENGTH;
        while (length && (rule.source[length] & 0xc0) == 0x80)
            length--;
        snprintf(source, sizeof source, "%.*s...", length, rule.source);
        rule.source = source;
    }
    rule.match = match;
    rule.priority = classbench_priority(count + 1);
    return loader_add(loader, &rule, error);
}

struct region region_compared(struct workspace *space, weir_field field, enum relation relation,
                              u128 value)
{
    if (relation == EQUAL)
        return region_equal(space, field, value);
    if (value == (relation == BELOW ? 0 : field_max(field)))
        return (struct region){0};
    return region_of(space, relation == BELOW ? term_range(field, 0, value - 1)
                                              : term_range(field, value + 1, field_max(field)));
}

struct region region_of_icmp(struct workspace *space, uint32_t value, uint32_t mask)
{
    return region_and(space,
                      region_of(space, term_mask(WEIR_FIELD_ICMP_TYPE, value >> 8, mask >> 8)),
                      region_of(space, term_mask(WEIR_FIELD_ICMP_CODE, value, mask)));
}

bool scan_address(struct span span, weir_field field, u128 *address)
{
    return weir_field_bits(field) == 32 ? scan_ipv4(span, address) : scan_ipv6(span, address);
}

bool scan_network(struct span span, weir_field field, struct term *term)
{
    struct span after;
    bool has_mask = span_split(&span, '/', &after);
    unsigned bits = weir_field_bits(field);
    u128 address;
    u128 mask = ~(u128)0;
    u128 length;
    if (!scan_address(span, field, &address))
        return false;
    if (has_mask && scan_number(after, &length) && length <= bits)
        mask = ~low_bits(bits - (unsigned)length);
    else if (has_mask && !scan_address(after, field, &mask))
        return false;
    *term = term_mask(field, address, mask);
    return true;
}

bool scan_dscp(struct span span, u128 *dscp)
{
    static const struct keyword names[] = {
        {"default", 0, 0}, {"be", 0, 0},    {"cs0", 0, 0},   {"lephb", 1, 0}, {"cs1", 8, 0},
        {"af11", 10, 0},   {"af12", 12, 0}, {"af13", 14, 0}, {"cs2", 16, 0},  {"af21", 18, 0},
        {"af22", 20, 0},   {"af23", 22, 0}, {"cs3", 24, 0},  {"af31", 26, 0}, {"af32", 28, 0},
        {"af33", 30, 0},   {"cs4", 32, 0},  {"af41", 34, 0}, {"af42", 36, 0}, {"af43", 38, 0},
        {"cs5", 40, 0},    {"va", 44, 0},   {"ef", 46, 0},   {"cs6", 48, 0},  {"cs7", 56, 0},
        {NULL, 0, 0},
    };
    const struct keyword *name = keyword_find(names, span);
    if (name)
        *dscp = name->value;
    return name || (scan_number(span, dscp) && *dscp <= field_max(WEIR_FIELD_IP_DSCP));
}
