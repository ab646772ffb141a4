/* A device's routing of one family, as runs of addresses that go the same way. */
#ifndef WEIR_IMPORT_NETWORK_STRETCHES_H
#define WEIR_IMPORT_NETWORK_STRETCHES_H

#include "import/importer.h"

enum fate_of_stretch { STRETCH_LOCAL, STRETCH_UNROUTED, STRETCH_FORWARDED };

/* Addresses are plain numbers here. */
struct stretch {
    u128 low;
    u128 high;
    enum fate_of_stretch fate;
    uint32_t hop_set; /* right as to its ports */
};

/* In order, and they cover every address. Start as all zeros; free with LIST_FREE(). */
struct stretches {
    struct stretch *items;
    size_t count;
    size_t capacity;
};

/* The device's routes must be in the network. */
weir_status stretches_make(struct stretches *stretches, struct importer *importer, uint32_t device,
                           enum family family);

/* The index of the one that holds `address`. */
size_t stretches_find(const struct stretches *stretches, u128 address);

#endif
