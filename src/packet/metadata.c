/* Joins what the caller knows of frames with what their bytes say. It is a second pass over the
 * keys, so that extraction without metadata pays nothing for it. */
#include "packet/frame.h"
#include "packet/schema.h"

weir_metadata metadata_from(const weir_metadata *metadata, size_t first)
{
    weir_metadata rest = metadata ? *metadata : (weir_metadata){0};
    if (rest.vlan_tags)
        rest.vlan_tags += first;
    if (rest.schema)
        rest.keys = (const uint8_t *)rest.keys + first * rest.schema->key_size;
    return rest;
}

static void copy_fields(const weir_schema *schema, const weir_metadata *metadata, size_t count,
                        uint8_t *keys)
{
    const weir_schema *known = metadata->schema;
    for (size_t i = 0; i < known->field_count; i++) {
        const struct schema_field *from = &known->fields[i];
        const struct schema_field *to = schema_find(schema, from->field);
        u128 mask = low_bits(from->bits);
        const uint8_t *source = metadata->keys;
        for (size_t k = 0; to && k < count; k++, source += known->key_size)
            key_store(keys + k * schema->key_size, to, key_load(source, from) & mask);
    }
}

void weir_frames_extract_with(const weir_schema *schema, const weir_frame *frames,
                              const weir_metadata *metadata, size_t count, void *keys)
{
    weir_frames_extract(schema, frames, count, keys);
    if (metadata && metadata->vlan_tags)
        frames_restore_tags(schema, frames, metadata->vlan_tags, count, keys);
    if (metadata && metadata->schema)
        copy_fields(schema, metadata, count, keys);
}
