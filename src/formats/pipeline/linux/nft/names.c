/* The names that nft has for the values of keys. */
#include "formats/pipeline/linux/nft/translation.h"

const struct keyword nft_icmp_types[] = {
    {"echo-reply", 0, 0},           {"destination-unreachable", 3, 0},
    {"source-quench", 4, 0},        {"redirect", 5, 0},
    {"echo-request", 8, 0},         {"router-advertisement", 9, 0},
    {"router-solicitation", 10, 0}, {"time-exceeded", 11, 0},
    {"parameter-problem", 12, 0},   {"timestamp-request", 13, 0},
    {"timestamp-reply", 14, 0},     {"info-request", 15, 0},
    {"info-reply", 16, 0},          {"address-mask-request", 17, 0},
    {"address-mask-reply", 18, 0},  {NULL, 0, 0},
};

const struct keyword nft_icmp_codes[] = {
    {"net-unreachable", 0, 0},  {"host-unreachable", 1, 0},  {"prot-unreachable", 2, 0},
    {"port-unreachable", 3, 0}, {"frag-needed", 4, 0},       {"net-prohibited", 9, 0},
    {"host-prohibited", 10, 0}, {"admin-prohibited", 13, 0}, {NULL, 0, 0},
};

const struct keyword nft_icmpv6_types[] = {
    {"destination-unreachable", 1, 0}, {"packet-too-big", 2, 0},
    {"time-exceeded", 3, 0},           {"parameter-problem", 4, 0},
    {"echo-request", 128, 0},          {"echo-reply", 129, 0},
    {"mld-listener-query", 130, 0},    {"mld-listener-report", 131, 0},
    {"mld-listener-done", 132, 0},     {"mld-listener-reduction", 132, 0},
    {"nd-router-solicit", 133, 0},     {"nd-router-advert", 134, 0},
    {"nd-neighbor-solicit", 135, 0},   {"nd-neighbor-advert", 136, 0},
    {"nd-redirect", 137, 0},           {"router-renumbering", 138, 0},
    {"ind-neighbor-solicit", 141, 0},  {"ind-neighbor-advert", 142, 0},
    {"mld2-listener-report", 143, 0},  {NULL, 0, 0},
};

const struct keyword nft_icmpv6_codes[] = {
    {"no-route", 0, 0},
    {"admin-prohibited", 1, 0},
    {"addr-unreachable", 3, 0},
    {"port-unreachable", 4, 0},
    {"policy-fail", 5, 0},
    {"reject-route", 6, 0},
    {NULL, 0, 0},
};

const struct keyword nft_ecn_names[] = {
    {"not-ect", 0, 0}, {"ect1", 1, 0}, {"ect0", 2, 0}, {"ce", 3, 0}, {NULL, 0, 0},
};

const struct keyword nft_ether_types[] = {
    {"ip", ETH_TYPE_IPV4, 0},
    {"ip6", ETH_TYPE_IPV6, 0},
    {"arp", ETH_TYPE_ARP, 0},
    {NULL, 0, 0},
};

const struct keyword nft_families[] = {
    {"ipv4", 2, 0}, {"ipv6", 10, 0}, {"ip", 2, 0}, {"ip6", 10, 0}, {NULL, 0, 0},
};

const struct keyword nft_states[] = {
    {"invalid", HOST_INVALID, 0},     {"established", HOST_ESTABLISHED, 0},
    {"related", HOST_RELATED, 0},     {"new", HOST_NEW, 0},
    {"untracked", HOST_UNTRACKED, 0}, {NULL, 0, 0},
};

const struct keyword nft_statuses[] = {
    {"expected", 0x1, 0}, {"seen-reply", 0x2, 0}, {"assured", 0x4, 0}, {"confirmed", 0x8, 0},
    {"snat", 0x10, 0},    {"dnat", 0x20, 0},      {"dying", 0x200, 0}, {NULL, 0, 0},
};

const struct keyword nft_directions[] = {{"original", 0, 0}, {"reply", 1, 0}, {NULL, 0, 0}};

const struct keyword nft_address_types[] = {
    {"unspec", ROUTE_TYPE_UNSPECIFIED, 0},  {"unicast", ROUTE_TYPE_UNICAST, 0},
    {"local", ROUTE_TYPE_LOCAL, 0},         {"broadcast", ROUTE_TYPE_BROADCAST, 0},
    {"anycast", ROUTE_TYPE_ANYCAST, 0},     {"multicast", ROUTE_TYPE_MULTICAST, 0},
    {"blackhole", ROUTE_TYPE_BLACKHOLE, 0}, {"unreachable", ROUTE_TYPE_UNREACHABLE, 0},
    {"prohibit", ROUTE_TYPE_PROHIBIT, 0},   {NULL, 0, 0},
};

const struct keyword nft_packet_types[] = {
    {"host", 0, 0}, {"unicast", 0, 0}, {"broadcast", 1, 0}, {"multicast", 2, 0}, {NULL, 0, 0},
};
