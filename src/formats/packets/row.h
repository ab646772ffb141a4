/* One row of a table of packets: what its cells say, and the key that they make together.
 *
 * tshark fills a column from whichever header has the field, even one inside a tunnel or an ICMP
 * error. So a row's type and protocol are settled first, and then only their fields are taken. */
#ifndef WEIR_FORMATS_PACKETS_ROW_H
#define WEIR_FORMATS_PACKETS_ROW_H

#include "formats/packets/columns.h"
#include "packet/schema.h"

enum { MAX_READ_COLUMNS = 128, MAX_VALUES_PER_CELL = 4 };

struct cell_value {
    u128 value;
    const struct packet_column *column;
    weir_field field;
    enum need need;
};

/* What may make a row's key differ from its frame's. */
enum doubt {
    DOUBT_NONE,
    DOUBT_EMPTY,
    DOUBT_NESTED,
    DOUBT_EXTENSION,
    DOUBT_ADDRESS,
    DOUBT_PORTS,
    DOUBT_COUNT
};

struct packet_row {
    struct cell_value values[MAX_READ_COLUMNS * MAX_VALUES_PER_CELL];
    size_t count;
    uint32_t needs;    /* a bit for the need of each value */
    uint32_t expected; /* a bit for each address and port that rows should have; never cleared */
    uint32_t length;
    const struct packet_column *grouped;     /* has a list that looks like "49,152"; or NULL */
    bool nested;                             /* some address column lists several */
    bool has_ah;                             /* some extension header names AH as the next */
    unsigned second_tag;                     /* the type of a second VLAN tag, or 0 */
    char unknown_protocol[COLUMN_NAME_SIZE]; /* a name such as DNS, or empty */
    enum doubt doubt;                        /* set with the key */
};

void packet_row_clear(struct packet_row *row);

/* `value` is not empty, and lies in `text`, from which an error's column counts. */
weir_status packet_row_add(struct packet_row *row, const struct packet_column *column,
                           const char *text, struct span value, weir_error *error);

/* `usual_type` is that of a row that shows only that it is IP. */
weir_status packet_row_key(struct packet_row *row, unsigned usual_type, const weir_schema *schema,
                           void *key, weir_error *error);

#endif
