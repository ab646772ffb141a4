/* The hardware switch's entries and groups that are not the cache: the paths to and from the
 * software switches. */
#ifndef WEIR_PROXY_SWITCH_HARDWARE_H
#define WEIR_PROXY_SWITCH_HARDWARE_H

#include <stddef.h>

struct proxy;

/* How many entries they take. */
size_t hardware_own_entries(const struct proxy *proxy);

/* The two groups must exist. */
void hardware_write_paths(struct proxy *proxy);

#endif
