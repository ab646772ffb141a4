#include "formats/rules/cisco/lines.h"

/* The words that open a section, in a configuration and in the output of `show`. */
static const struct heading headings[] = {
    {"ip access-list standard", SECTION_ACL, STYLE_STANDARD},
    {"ip access-list extended", SECTION_ACL, STYLE_EXTENDED},
    {"ip access-list", SECTION_ACL, STYLE_UNSTATED},
    {"ipv4 access-list", SECTION_ACL, STYLE_UNSTATED},
    {"ipv6 access-list standard", SECTION_IPV6_ACL, STYLE_STANDARD},
    {"ipv6 access-list", SECTION_IPV6_ACL, STYLE_UNSTATED},
    {"standard ip access list", SECTION_ACL, STYLE_STANDARD},
    {"extended ip access list", SECTION_ACL, STYLE_EXTENDED},
    {"ip access list", SECTION_ACL, STYLE_UNSTATED},
    {"ipv6 access list", SECTION_IPV6_ACL, STYLE_UNSTATED},
    {"standard ipv6 access list", SECTION_IPV6_ACL, STYLE_STANDARD},
    {"object-group network ipv4", SECTION_NETWORKS, STYLE_UNSTATED},
    {"object-group network ipv6", SECTION_IPV6_NETWORKS, STYLE_UNSTATED},
    {"object-group network", SECTION_NETWORKS, STYLE_UNSTATED},
    {"object-group v6-network", SECTION_IPV6_NETWORKS, STYLE_UNSTATED},
    {"object-group service", SECTION_SERVICES, STYLE_UNSTATED},
    {"object-group v6-service", SECTION_IPV6_SERVICES, STYLE_UNSTATED},
    {"object-group ip address", SECTION_NETWORKS, STYLE_UNSTATED},
    {"object-group ipv6 address", SECTION_IPV6_NETWORKS, STYLE_UNSTATED},
    {"object-group ip port", SECTION_PORTS, STYLE_UNSTATED},
    {"object-group port", SECTION_PORTS, STYLE_UNSTATED},
    {"object-group protocol", SECTION_PROTOCOLS, STYLE_UNSTATED},
    {"object-group icmp-type", SECTION_ICMP_TYPES, STYLE_UNSTATED},
    {"object network", SECTION_NETWORK_OBJECT, STYLE_UNSTATED},
    {"object service", SECTION_SERVICE_OBJECT, STYLE_UNSTATED},
};

const struct heading *take_heading(const char **text)
{
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        const char *rest = *text;
        if (!take_words(&rest, headings[i].words))
            continue;
        /* Without a name after it, a heading's last word may be the name for a shorter one. */
        if (!*rest &&
            span_among(first_word(strrchr(headings[i].words, ' ')), "ipv4 ipv6 standard") &&
            (headings[i].kind != SECTION_ACL))
            continue;
        *text = rest;
        return &headings[i];
    }
    return NULL;
}

uint64_t take_sequence(const char **text)
{
    const char *at = *text;
    take_words(&at, "sequence");
    u128 number;
    if (!scan_number(scan_word(&at), &number) || !number || number > UINT32_MAX)
        return 0;
    *text = skip_blanks(at);
    return (uint64_t)number;
}

uint64_t trailing_sequence(const char *text)
{
    for (struct span word; span_length(word = scan_word(&text));)
        if (span_is(word, "sequence"))
            return take_sequence(&word.start);
    return 0;
}

bool config_claims(const char *line)
{
    take_words(&line, "no");
    if (*line == '!' || take_heading(&line) || take_words(&line, "building configuration...") ||
        dialect_of(line) == DIALECT_ASA)
        return true;
    take_sequence(&line);
    return span_among(first_word(line),
                      "permit deny access-list hostname version interface banner");
}

bool looks_like_entry(const char *text)
{
    if (span_among(scan_word(&text), ENTRY_WORDS))
        return true;
    bool has_protocol = span_among(scan_word(&text), "ip ipv4 ipv6 tcp udp icmp");
    struct span address = scan_word(&text);
    return has_protocol && (span_among(address, "any host") || is_digit(*address.start)) && *text;
}

bool begins_other_list(const char *text)
{
    take_words(&text, "no");
    take_words(&text, "extended");
    struct span first = scan_word(&text);
    struct span second = scan_word(&text);
    if (span_among(first, "ip ipv4 ipv6"))
        return span_among(
            second, "prefix-list community-list extcommunity-list large-community-list as-path");
    return span_among(first, "mac arp ipx ethernet-services reflexive role-based") &&
           span_among(second, "access-list access ip");
}
