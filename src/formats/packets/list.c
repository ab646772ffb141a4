#include "formats/packets/list.h"

#include <stdlib.h>

#include "base/error.h"

enum { FIRST_CAPACITY = 4096 };

static weir_status read_all(struct packet_list *list, weir_packets *packets,
                            const weir_schema *schema, weir_error *error)
{
    size_t key_size = weir_schema_key_size(schema);
    size_t capacity = 0;
    for (weir_burst burst = {0}; !burst.end; list->count += burst.count) {
        if (list->count == capacity) {
            capacity = capacity ? 2 * capacity : FIRST_CAPACITY;
            void *keys = reallocarray(list->keys, capacity, key_size);
            if (!keys)
                return error_no_memory(error);
            list->keys = keys;
        }
        burst.keys = (char *)list->keys + list->count * key_size;
        burst.capacity = capacity - list->count;
        TRY(weir_packets_read(packets, schema, &burst, error));
        if (burst.change) {
            error_format(error, WEIR_ERROR_INPUT, "only packets can be used here, not changes");
            weir_packets_locate(packets, error);
            return WEIR_ERROR_INPUT;
        }
    }
    return WEIR_OK;
}

weir_status packet_list_load(struct packet_list *list, const char *path, const weir_schema *schema,
                             const weir_packets_options *options, weir_error *error)
{
    *list = (struct packet_list){0};
    weir_packets *packets;
    TRY(weir_packets_open(&packets, path, options, error));
    weir_status status = read_all(list, packets, schema, error);
    weir_packets_close(packets);
    if (status != WEIR_OK) {
        free(list->keys);
        *list = (struct packet_list){0};
    }
    return status;
}
