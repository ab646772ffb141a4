/* The names that iptables and nftables share. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NAMES_H
#define WEIR_FORMATS_PIPELINE_LINUX_NAMES_H

#include "formats/syntax/syntax.h"

extern const struct keyword linux_protocols[];

#endif
