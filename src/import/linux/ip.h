/* What the readers of `ip -json` share. */
#ifndef WEIR_IMPORT_LINUX_IP_H
#define WEIR_IMPORT_LINUX_IP_H

#include <jansson.h>

#include "import/stages.h"

/* Empty if there is no such text. */
static inline struct span text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return span_of(text ? text : "");
}

static inline bool has_key(const json_t *object, const char *key)
{
    return json_object_get(object, key) != NULL;
}

bool has_flag(const json_t *object, const char *flag);

/* Whether `object` has only these keys, and only these words among its "flags". */
bool has_only(const json_t *object, const char *keys, const char *flags);

/* The routes of one array. Start as all zeros. */
struct route_listing {
    uint64_t first_lines[FAMILY_COUNT]; /* of the main table, or 0 */
    uint64_t hashes[FAMILY_COUNT];      /* of its routes, in any order */
    bool has_other_tables;
};

weir_status ip_read_route(struct importer *importer, struct route_listing *listing,
                          const json_t *element);
weir_status ip_end_routes(struct importer *importer, const struct route_listing *listing);

/* For an interface as `ip -details` prints it. Any but a VXLAN or GRE device is passed over. */
weir_status ip_read_tunnel(struct importer *importer, const json_t *element);

#endif
