/* Results: JSON Lines, CSV, or text for people. They gather in a buffer, which starts as all zeros.
 *
 *     struct output out = {0};
 *     json_open_object(&out, NULL);
 *     json_number(&out, "rule", 7);
 *     json_close(&out);
 *     output_write(&out);
 *     output_free(&out);
 *
 * Running out of memory, or failing to write, ends the program with a message. */
#ifndef WEIR_CLI_COMMON_OUTPUT_H
#define WEIR_CLI_COMMON_OUTPUT_H

#include <stdio.h>

#include "base/error.h"

struct output {
    char *text;
    size_t length;
    size_t capacity;
    unsigned depth;  /* open JSON objects and arrays, 64 at most */
    uint64_t arrays; /* a bit for each, innermost lowest, set for an array */
    bool needs_comma;
};

/* Prints to standard output at once. */
PRINTF_LIKE(1) void output_print(const char *format, ...);

/* Moves what has gathered to standard output. */
void output_write(struct output *out);
void output_free(struct output *out);

/* Pushes standard output to its reader now. */
void output_flush(void);

void output_bytes(struct output *out, const char *bytes, size_t size);
void output_text(struct output *out, const char *text);
void output_number(struct output *out, uint64_t number);
PRINTF_LIKE(2) void output_format(struct output *out, const char *format, ...);

static inline const char *plural_s(size_t count)
{
    return count == 1 ? "" : "s";
}

/* For text that came from input: what would command a terminal is written as an escape. */
void output_untrusted(struct output *out, const char *text);

/* Text from input as one cell, which a spreadsheet will not take for a formula. NULL is empty. */
void csv_text(struct output *out, const char *text);

/* `key` is NULL for a line's outermost object, and inside an array. */
void json_open_object(struct output *out, const char *key);
void json_open_array(struct output *out, const char *key);

/* Ends the innermost object or array, and after the outermost, the line. */
void json_close(struct output *out);

void json_text(struct output *out, const char *key, const char *text); /* null for NULL */
void json_number(struct output *out, const char *key, uint64_t number);
void json_real(struct output *out, const char *key, double number); /* null unless finite */
void json_bool(struct output *out, const char *key, bool value);
void json_none(struct output *out, const char *key);

#endif
