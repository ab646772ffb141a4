/* nftables: the output of `nft list ruleset`, with or without -j, and scripts for `nft -f`. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFTABLES_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFTABLES_H

#include "formats/pipeline/linux/host.h"

/* Whether a file that starts with `line` is one of these. */
bool nftables_claims(const char *line);

/* Read iptables's rules first: a table that both tools show is then taken only once. */
host_reader nftables_read;

#endif
