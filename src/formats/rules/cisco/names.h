/* Cisco's words for numbers. Each list ends with a NULL name. */
#ifndef WEIR_FORMATS_RULES_CISCO_NAMES_H
#define WEIR_FORMATS_RULES_CISCO_NAMES_H

#include "formats/syntax/syntax.h"

extern const struct keyword cisco_protocols[];
extern const struct keyword asa_protocols[]; /* beyond those */
/* Beyond filter_ports. Some names, such as `radius`, are not the same port in the two. */
extern const struct keyword asa_ports[];
extern const struct keyword eos_ports[];
extern const struct keyword asa_icmpv6_messages[];
extern const struct keyword cisco_icmp_messages[];
extern const struct keyword cisco_icmpv6_messages[];
extern const struct keyword cisco_precedences[];
extern const struct keyword cisco_services[]; /* of the old type-of-service bits */

#endif
