/* The sets of `ipset save`, as conditions. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_IPSET_H
#define WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_IPSET_H

#include "formats/pipeline/linux/rule.h"

enum { MAX_IPSET_DIMENSIONS = 3 };

enum ipset_dimension {
    IPSET_ADDRESS,
    IPSET_PORT,
    IPSET_MAC,
    IPSET_INTERFACE,
    IPSET_MARK,
    IPSET_SET
};

/* Each term is on the field of the source. */
struct ipset_member {
    struct term terms[MAX_IPSET_DIMENSIONS];
    uint32_t set;     /* in a list of sets */
    uint8_t protocol; /* with a port; 0 for TCP and UDP */
    bool nomatch;
};

struct ipset {
    enum ipset_dimension dimensions[MAX_IPSET_DIMENSIONS];
    size_t dimension_count; /* 0 if the files lack the set */
    bool ipv6;
    uint8_t netmask; /* that every address is cut to, or 0 */
    bool partly_read;
    LIST(struct ipset_member) members;
    /* By directions, a bit for each that is "src". A rule asks for one, and many rules the same. */
    const struct condition *conditions[1 << MAX_IPSET_DIMENSIONS];
    uint8_t built;
};

/* `directions` is as in "src,dst". */
const struct condition *ipset_has(struct host_rule *rule, struct span name, struct span directions);
void ipset_change(struct host_rule *rule, struct span name, struct span directions, bool adds);

/* Before the first rule is read: says that some rule adds to the set, or deletes from it. Any other
 * set holds just what was saved. */
void ipset_foresee_change(struct host *host, struct span name, bool adds);

#endif
