/* The header space of a schema: which variable stands for which bit of a key.
 *
 * Each field takes a whole number of bytes, highest bit first, so variables 8n to 8n + 7 are one
 * byte of the key. The spare high bits of a field are never tested. Two spaces that have the same
 * fields in the same order can share a store. */
#ifndef WEIR_DIAGRAM_HEADER_SPACE_H
#define WEIR_DIAGRAM_HEADER_SPACE_H

#include "diagram/diagram.h"
#include "packet/schema.h"

struct header_field {
    weir_field field;
    uint16_t first;  /* the variable of its highest bit */
    uint16_t end;    /* one past that of its lowest */
    uint16_t offset; /* in a key */
};

/* Plain data. */
struct header_space {
    size_t key_size;
    unsigned field_count;
    unsigned byte_count;
    struct header_field fields[WEIR_MAX_FIELDS]; /* in the order of their variables */
    uint16_t byte_offsets[WEIR_MAX_KEY_SIZE];    /* in a key, by variable / 8 */
};

/* The fields of `order` that the schema has come first, and the rest as in the schema. With a NULL
 * `order`, they are the Ethernet type, the destination, the source and the protocol. */
void header_space_init(struct header_space *space, const weir_schema *schema,
                       const weir_field *order, size_t order_count);

/* Leaves `count` variables free for other uses, before the field at `index`, and returns the first.
 * `byte_offsets` and header_space_evaluate() are not for a space with such a gap. */
unsigned header_space_open_gap(struct header_space *space, size_t index, unsigned count);

/* NULL if the space lacks `field`. */
const struct header_field *header_space_find(const struct header_space *space, weir_field field);

/* `inside` where the term or match holds, and 0 elsewhere. A field that the space lacks is zero.
 * These are quickest when `inside` tests only later variables, as a constant does. */
diagram header_space_term(const struct header_space *space, struct diagram_store *store,
                          struct term term, diagram inside);
diagram header_space_match(const struct header_space *space, struct diagram_store *store,
                           const weir_match *match, diagram inside);

/* The keys that a packet can have: those in which, say, only TCP has TCP flags. */
diagram header_space_packets(const struct header_space *space, struct diagram_store *store);

/* The value of `root` for `key`. */
uint32_t header_space_evaluate(const struct header_space *space, const struct diagram_store *store,
                               diagram root, const void *key);

#endif
