/* A whole packet file in memory, for measuring. */
#ifndef WEIR_FORMATS_PACKETS_LIST_H
#define WEIR_FORMATS_PACKETS_LIST_H

#include <weir/packets.h>

struct packet_list {
    void *keys; /* release with free() */
    size_t count;
};

/* Refuses a file with change lines. On failure the list is empty. */
weir_status packet_list_load(struct packet_list *list, const char *path, const weir_schema *schema,
                             const weir_packets_options *options, weir_error *error);

#endif
