/* The names that a table of packets may give its columns: tshark's, those of rule text, and the
 * plain words of a spreadsheet. Case and punctuation do not matter. */
#ifndef WEIR_FORMATS_PACKETS_COLUMNS_H
#define WEIR_FORMATS_PACKETS_COLUMNS_H

#include "formats/syntax/syntax.h"

enum { COLUMN_NAME_SIZE = 40 };

enum reading {
    READ_VALUE,       /* as in rule text */
    READ_ADDRESS,     /* of either family; the field is IPv4's */
    READ_PROTOCOL,    /* a number or a name */
    READ_CLASS,       /* the DSCP and the ECN in one byte */
    READ_BITS,        /* true, or any number but 0, sets `bits` in the field */
    READ_INNER_TYPE,  /* the type behind a VLAN tag */
    READ_NEXT_HEADER, /* the type behind an extension header */
    READ_LENGTH,      /* of the frame; there is no field */
};

struct packet_column {
    struct spelling spelling; /* its name is not set */
    enum reading reading;
    uint16_t bits;
    bool generic;     /* "Source", "Protocol": of no use beside a column that is precise */
    bool is_fallback; /* unused if another column has a value for the field */
    bool dissected;   /* by tshark, which lists the values of nested headers, the outermost first */
    char name[COLUMN_NAME_SIZE];
};

/* False if no column is called so. `schema` gives the names of its own fields. */
bool packet_column_find(struct span name, const weir_schema *schema, struct packet_column *column);

/* Whether a value in `column` may end up in `field`. */
bool packet_column_gives(const struct packet_column *column, weir_field field);

#endif
