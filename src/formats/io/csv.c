#include "formats/io/csv.h"

static const char *skip_padding(const char *at, char separator)
{
    while (is_blank(*at) && *at != separator)
        at++;
    return at;
}

/* The quote that closes a cell, or the end of the line. tshark does not double the quotes in a
 * value, so one that stands in the middle of a cell is text. */
static const char *find_closing(const char *at, char separator)
{
    for (; *(at = strchrnul(at, '"')); at++) {
        char next = *skip_padding(at + 1, separator);
        if (!next || next == separator)
            break;
        at += at[1] == '"';
    }
    return at;
}

struct span csv_next(struct csv_cursor *cursor)
{
    char separator = cursor->separator;
    struct span cell = {.start = skip_padding(cursor->at, separator)};
    const char *after;
    if (cursor->in_quotes || *cell.start == '"') {
        cell.start += !cursor->in_quotes;
        cell.end = find_closing(cell.start, separator);
        cursor->in_quotes = !*cell.end;
        after = skip_padding(cell.end + !cursor->in_quotes, separator);
    } else {
        after = cell.end = strchrnul(cell.start, separator);
    }
    cursor->at = *after ? after + 1 : NULL;
    while (cell.start < cell.end && is_blank(*cell.start))
        cell.start++;
    while (cell.start < cell.end && is_blank(cell.end[-1]))
        cell.end--;
    return cell;
}
