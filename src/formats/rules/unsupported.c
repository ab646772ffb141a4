#include "formats/rules/unsupported.h"

#include <fnmatch.h>
#include <stdio.h>

#include "base/bits.h"

#define WRITE_FLOWS "write its rules as flows"

static const struct unsupported_format formats[] = {
    {UNSUPPORTED_RULES,
     "this is the output of ufw status, which is not read; save the rules with iptables-save",
     {"Status: active"}},
    {UNSUPPORTED_RULES,
     "these are ipsets and no rules; give them with --with, beside the output of iptables-save",
     {"create * hash:*", "create * bitmap:*", "create * list:set*"}},
    {UNSUPPORTED_RULES,
     "these are datapath flows, which are not read; save the flows with ovs-ofctl dump-flows",
     {"recirc_id(*", "ufid:*"}},
    {UNSUPPORTED_RULES,
     "this is a Junos configuration, whose firewall filters are not read; for a network save show "
     "route forwarding-table and show interfaces detail, and for a filter " WRITE_FLOWS,
     {"firewall {*", "filter * {", "system {*", "interfaces {*", "version *;", "set firewall *",
      "set system *", "set interfaces *"}},
    {UNSUPPORTED_RULES,
     "this is a Kubernetes NetworkPolicy, which is not read; save the rules that enforce it on a "
     "node, with iptables-save, nft -j list ruleset or ovs-ofctl dump-flows",
     {"kind:*NetworkPolicy*", "*\"kind\":*\"NetworkPolicy*"}},
    {UNSUPPORTED_RULES,
     "these are AWS security groups or network ACLs, which are not read; " WRITE_FLOWS,
     {"*\"SecurityGroups\"*", "*\"SecurityGroupRules\"*", "*\"IpPermissions\"*",
      "*\"NetworkAcls\"*", "SecurityGroups:"}},
    {UNSUPPORTED_STATE,
     "this is the output of show ip route, which is not read; save show ip cef and show ipv6 cef",
     {"Routing Table: *", "Codes: *", "Gateway of last resort*", "IP Route Table for VRF*",
      "IPv6 Routing Table*"}},
    {UNSUPPORTED_STATE,
     "this is the output of Junos's show route, which is not read; save show route "
     "forwarding-table",
     {"*inet*.0: * destinations, *"}},
    {UNSUPPORTED_STATE,
     "this is the text form of Linux's routes, addresses or rules; save them with ip -json",
     {"default via *", "[0-9a-f]* dev * proto *", "[0-9a-f]* dev * scope link*",
      "[0-9]*: *: <*> mtu *", "0:*from all lookup *", "Kernel IP* routing table"}},
};

const struct unsupported_format *unsupported_format_of(const char *line)
{
    /* A line of JSON may be huge, and its start tells enough. */
    char start[256];
    snprintf(start, sizeof start, "%.*s", (int)sizeof start - 1, line);
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        for (const char *const *pattern = formats[i].lines; *pattern; pattern++)
            if (fnmatch(*pattern, start, 0) == 0)
                return &formats[i];
    return NULL;
}
