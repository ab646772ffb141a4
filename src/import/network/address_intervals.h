/* A device's routing of one family, as runs of addresses that go the same way. */
#ifndef WEIR_IMPORT_NETWORK_ADDRESS_INTERVALS_H
#define WEIR_IMPORT_NETWORK_ADDRESS_INTERVALS_H

#include "import/importer.h"

enum interval_fate { INTERVAL_LOCAL, INTERVAL_UNROUTED, INTERVAL_FORWARDED };

/* Addresses are plain numbers here. */
struct address_interval {
    u128 low;
    u128 high;
    enum interval_fate fate;
    uint32_t hop_set; /* right as to its ports */
};

/* In order, and they cover every address. Start as all zeros; free with LIST_FREE(). */
struct address_intervals {
    struct address_interval *items;
    size_t count;
    size_t capacity;
};

/* The device's routes must be in the network. */
weir_status address_intervals_make(struct address_intervals *intervals, struct importer *importer,
                                   uint32_t device, enum family family);

/* The index of the one that holds `address`. */
size_t address_intervals_find(const struct address_intervals *intervals, u128 address);

#endif
