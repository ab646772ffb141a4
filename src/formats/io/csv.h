/* The cells of comma- or tab-separated text, one at a time. */
#ifndef WEIR_FORMATS_IO_CSV_H
#define WEIR_FORMATS_IO_CSV_H

#include "formats/syntax/scan.h"

struct csv_cursor {
    const char *at; /* in the current line; NULL behind the record's last cell */
    char separator;
    bool in_quotes; /* a cell goes on in the next line: point `at` there to take the rest */
};

/* Takes the next cell, without its quotes and the blanks around it. Doubled quotes stay doubled. */
struct span csv_next(struct csv_cursor *cursor);

#endif
