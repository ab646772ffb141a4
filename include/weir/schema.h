/* A schema lists the fields of a key, so that a table pays only for the fields that it uses.
 *
 * A key is weir_schema_key_size() plain bytes with no alignment, and a burst is keys laid end to
 * end. Fields follow each other in the order in which they were added. Each is a little-endian
 * number that fills a whole count of 16-bit words; its spare high bits must be zero. The size is
 * rounded up to 16 bytes, and that padding is ignored. */
#ifndef WEIR_SCHEMA_H
#define WEIR_SCHEMA_H

#include <weir/match.h>

enum {
    WEIR_MAX_FIELDS = 128,
    WEIR_MAX_KEY_SIZE = 512,
};

typedef struct weir_schema weir_schema;

/* The key of the five-tuple schema, in host byte order. */
typedef struct weir_ipv4_key {
    uint32_t src;
    uint32_t dst;
    uint16_t src_port;
    uint16_t dst_port;
    uint16_t protocol;
    uint16_t eth_type; /* 0x0800 for IPv4 */
} weir_ipv4_key;

/* Whose way of reading a frame fills the keys. Devices agree on ordinary frames, and differ here:
 *
 *                     VLAN tags passed over     IPv6 with AH has    A later IPv6 fragment has
 *     DEFAULT         all; 0x9100 is one too    the next protocol   protocol 44
 *     OPEN_VSWITCH    one, as by default        the next protocol   protocol 44
 *     NFTABLES        all                       protocol 51         the protocol that it names
 *     IPTABLES_LEGACY all                       the next protocol   the protocol that it names
 *     CISCO           all; 0x9100 is one too    51, unless TCP,     the protocol that it names
 *                                               UDP, SCTP or ICMP
 *
 * Later versions may add to these. */
typedef enum weir_parser {
    WEIR_PARSER_DEFAULT = 0,
    WEIR_PARSER_OPEN_VSWITCH = 1,
    WEIR_PARSER_NFTABLES = 2, /* also iptables-nft */
    WEIR_PARSER_IPTABLES_LEGACY = 3,
    WEIR_PARSER_CISCO = 4,
} weir_parser;

/* A schema without fields. */
WEIR_API weir_status weir_schema_create(weir_schema **schema, weir_error *error);

/* A schema whose keys are weir_ipv4_key, until more fields are added. */
WEIR_API weir_status weir_schema_create_five_tuple(weir_schema **schema, weir_error *error);
WEIR_API weir_status weir_schema_copy(weir_schema **copy, const weir_schema *schema,
                                      weir_error *error);
WEIR_API void weir_schema_destroy(weir_schema *schema);

/* Appends `field`, unless the schema has it already. */
WEIR_API weir_status weir_schema_add(weir_schema *schema, weir_field field, weir_error *error);

/* Appends every field that `match` names and the schema lacks. */
WEIR_API weir_status weir_schema_cover(weir_schema *schema, const weir_match *match,
                                       weir_error *error);

/* Appends a field of your own, 1 to 128 bits wide. Rule text read with this schema knows it as
 * `name`: up to 31 letters, digits and underscores, starting with a letter.
 *
 * The field belongs to this schema and its copies. To have it in another, pass it to
 * weir_schema_add(). A table whose schema lacks it refuses a match that names it. */
WEIR_API weir_status weir_schema_define(weir_schema *schema, const char *name, unsigned bits,
                                        weir_field *field, weir_error *error);

/* A schema that you make has the default parser, and one from weir_rules_schema() that of the
 * rules' device. Every call that takes frames follows it. */
WEIR_API weir_parser weir_schema_parser(const weir_schema *schema);
WEIR_API weir_status weir_schema_set_parser(weir_schema *schema, weir_parser parser,
                                            weir_error *error);

/* Whether the schema has every field that `match` names. */
WEIR_API bool weir_schema_covers(const weir_schema *schema, const weir_match *match);
WEIR_API size_t weir_schema_key_size(const weir_schema *schema);
WEIR_API size_t weir_schema_field_count(const weir_schema *schema);

/* Sets `*field` to the field at `index`; false past the end. */
WEIR_API bool weir_schema_field(const weir_schema *schema, size_t index, weir_field *field);

/* Where `field` starts in a key, in bytes, or -1 if the schema lacks it. */
WEIR_API int weir_schema_offset(const weir_schema *schema, weir_field field);

/* Stores the low bits of `value` that fit, and drops the others without an error: port 70000
 * becomes 4464. So check a value that comes from outside against weir_field_bits(). False, and no
 * change, if the schema lacks the field. */
WEIR_API bool weir_key_set(const weir_schema *schema, void *key, weir_field field,
                           weir_value value);

/* Zero if the schema lacks the field. */
WEIR_API weir_value weir_key_get(const weir_schema *schema, const void *key, weir_field field);

/* Whether the packet in `key` belongs to `match`. Fields that the schema lacks count as zero. */
WEIR_API bool weir_key_matches(const weir_schema *schema, const void *key, const weir_match *match);

#endif
