#include "packet/schema.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "base/error.h"
#include "base/hash.h"

void schema_init(weir_schema *schema)
{
    memset(schema, 0, sizeof *schema);
    schema->key_size = KEY_SIZE_STEP;
}

void schema_init_five_tuple(weir_schema *schema)
{
    static const weir_field fields[] = {
        WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, WEIR_FIELD_SRC_PORT,
        WEIR_FIELD_DST_PORT, WEIR_FIELD_IP_PROTO, WEIR_FIELD_ETH_TYPE,
    };
    schema_init(schema);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        weir_schema_add(schema, fields[i], NULL);
}

weir_status weir_schema_create(weir_schema **schema, weir_error *error)
{
    *schema = malloc(sizeof **schema);
    if (!*schema)
        return error_no_memory(error);
    schema_init(*schema);
    return WEIR_OK;
}

weir_status weir_schema_create_five_tuple(weir_schema **schema, weir_error *error)
{
    TRY(weir_schema_create(schema, error));
    schema_init_five_tuple(*schema);
    return WEIR_OK;
}

weir_status weir_schema_copy(weir_schema **copy, const weir_schema *schema, weir_error *error)
{
    TRY(weir_schema_create(copy, error));
    **copy = *schema;
    return WEIR_OK;
}

void weir_schema_destroy(weir_schema *schema)
{
    free(schema);
}

weir_status weir_schema_add(weir_schema *schema, weir_field field, weir_error *error)
{
    unsigned bits = weir_field_bits(field);
    if (!bits)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no field %u", field);
    if (schema_find(schema, field))
        return WEIR_OK;
    if (schema->position_by_id[field_id(field)])
        return error_set(error, WEIR_ERROR_ARGUMENT, "the field was defined for another schema");
    unsigned lanes = (bits + LANE_BITS - 1) / LANE_BITS;
    if (schema->field_count == WEIR_MAX_FIELDS || schema->used_size + 2 * lanes > WEIR_MAX_KEY_SIZE)
        return error_set(error, WEIR_ERROR_LIMIT, "a key holds at most %d fields and %d bytes",
                         WEIR_MAX_FIELDS, WEIR_MAX_KEY_SIZE);

    struct schema_field *place = &schema->fields[schema->field_count++];
    *place = (struct schema_field){.field = field,
                                   .offset = schema->used_size,
                                   .lanes = (uint8_t)lanes,
                                   .bits = (uint8_t)bits};
    schema->position_by_id[field_id(field)] = (uint8_t)schema->field_count;
    schema->used_size = (uint16_t)(schema->used_size + 2 * lanes);
    schema->key_size = (uint16_t)round_up(schema->used_size, KEY_SIZE_STEP);
    key_store(schema->field_bits, place, low_bits(bits));
    return WEIR_OK;
}

weir_status weir_schema_cover(weir_schema *schema, const weir_match *match, weir_error *error)
{
    if (weir_schema_covers(schema, match))
        return WEIR_OK;
    weir_schema wider = *schema;
    for (size_t i = 0; i < match->count; i++)
        TRY(weir_schema_add(&wider, match->terms[i].field, error));
    *schema = wider;
    return WEIR_OK;
}

static bool is_identifier(const char *name)
{
    if (!name || !isalpha((unsigned char)name[0]) || strlen(name) >= FIELD_NAME_SIZE)
        return false;
    for (; *name; name++)
        if (!isalnum((unsigned char)*name) && *name != '_')
            return false;
    return true;
}

static bool name_is_taken(const weir_schema *schema, const char *name)
{
    for (size_t i = 0; i < BUILTIN_FIELD_COUNT; i++)
        if (strcasecmp(name, builtin_fields[i].name) == 0)
            return true;
    for (size_t i = 0; i < schema->field_count; i++)
        if (strcasecmp(name, schema->custom_names[i]) == 0)
            return true;
    return false;
}

/* Never 0, and blind to case as names are. */
static weir_field hash_name(const char *name)
{
    uint64_t hash = 0;
    for (; *name; name++)
        hash = hash_word(hash, (uint64_t)tolower((unsigned char)*name));
    return (weir_field)(hash % UINT16_MAX + 1);
}

weir_status weir_schema_define(weir_schema *schema, const char *name, unsigned bits,
                               weir_field *field, weir_error *error)
{
    if (!is_identifier(name))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "a field's name is a letter and up to 30 letters, digits or underscores");
    if (name_is_taken(schema, name))
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is a field called %s already", name);
    if (bits < 1 || bits > 128)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a field is 1 to 128 bits wide, not %u", bits);
    unsigned index = 0;
    while (index < WEIR_MAX_FIELDS && schema->position_by_id[FIRST_CUSTOM_ID + index])
        index++;
    if (index == WEIR_MAX_FIELDS)
        return error_set(error, WEIR_ERROR_LIMIT, "a key holds at most %d fields", WEIR_MAX_FIELDS);
    weir_field defined = hash_name(name) << FIELD_NAME_SHIFT | custom_field(index, bits);
    TRY(weir_schema_add(schema, defined, error));
    memcpy(schema->custom_names[schema->field_count - 1], name, strlen(name) + 1);
    *field = defined;
    return WEIR_OK;
}

const struct schema_field *schema_find_stored(const weir_schema *schema, weir_field field)
{
    unsigned position = schema->position_by_id[field_id(field)];
    if (!position)
        return NULL;
    const struct schema_field *place = &schema->fields[position - 1];
    bool same = place->field == field || place->field == field_without_name(field) ||
                field_without_name(place->field) == field;
    return same ? place : NULL;
}

const char *schema_field_name(const weir_schema *schema, weir_field field)
{
    const struct schema_field *place = schema ? schema_find(schema, field) : NULL;
    if (place && schema->custom_names[place - schema->fields][0])
        return schema->custom_names[place - schema->fields];
    return weir_field_name(field);
}

bool weir_schema_covers(const weir_schema *schema, const weir_match *match)
{
    for (size_t i = 0; i < match->count; i++)
        if (!schema_find(schema, match->terms[i].field))
            return false;
    return true;
}

size_t weir_schema_key_size(const weir_schema *schema)
{
    return schema->key_size;
}

size_t weir_schema_field_count(const weir_schema *schema)
{
    return schema->field_count;
}

bool weir_schema_field(const weir_schema *schema, size_t index, weir_field *field)
{
    if (index >= schema->field_count)
        return false;
    *field = schema->fields[index].field;
    return true;
}

int weir_schema_offset(const weir_schema *schema, weir_field field)
{
    const struct schema_field *place = schema_find_stored(schema, field);
    return place ? place->offset : -1;
}

bool weir_key_set(const weir_schema *schema, void *key, weir_field field, weir_value value)
{
    const struct schema_field *place = schema_find_stored(schema, field);
    if (place)
        key_store(key, place, value_to_u128(value) & low_bits(place->bits));
    return place != NULL;
}

weir_value weir_key_get(const weir_schema *schema, const void *key, weir_field field)
{
    const struct schema_field *place = schema_find_stored(schema, field);
    return value_from_u128(place ? key_load(key, place) : 0);
}

bool weir_key_matches(const weir_schema *schema, const void *key, const weir_match *match)
{
    for (size_t i = 0; i < match->count; i++) {
        const struct term *term = &match->terms[i];
        if (!term_contains(term, value_to_u128(weir_key_get(schema, key, term->field))))
            return false;
    }
    return true;
}
