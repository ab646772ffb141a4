/* Finding the settings at which rte_acl is fastest on a rule set. */
#ifndef WEIR_BENCH_ACL_SETTINGS_H
#define WEIR_BENCH_ACL_SETTINGS_H

#include "peer.h"

/* Reads "LAYOUT:MIB", such as "dsp:1024". */
bool settings_parse(const char *text, struct peer_settings *settings);

/* Looks for a line "NAME LAYOUT:MIB" in a file, and leaves `settings` alone if there is none. */
weir_status settings_look_up(const char *path, const char *name, struct peer_settings *settings,
                             weir_error *error);

/* Builds with one setting after another, each timed against the best so far, and keeps the fastest.
 * It tells of each on standard error. */
weir_status settings_search(struct peer *best, const struct dataset *dataset, weir_error *error);

#endif
