/* Cisco's words for numbers. Each list ends with a NULL name. */
#ifndef WEIR_FORMATS_RULES_CISCO_NAMES_H
#define WEIR_FORMATS_RULES_CISCO_NAMES_H

#include "formats/syntax/syntax.h"

extern const struct keyword cisco_protocols[];
extern const struct keyword cisco_icmp_messages[];
extern const struct keyword cisco_icmpv6_messages[];
extern const struct keyword cisco_precedences[];
extern const struct keyword cisco_services[]; /* of the old type-of-service bits */

#endif
