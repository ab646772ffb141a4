/* The lines of a text file, as UTF-8, however the file was saved: with a byte-order mark, in UTF-16
 * or Windows-1252, with any line ends, gzipped, or logged by a terminal with its prompts and
 * colors.
 *
 * Reading has two layers. An *input* (input.h) gives bytes, and may draw on another to undo gzip or
 * an encoding. The *text reader* cuts those into lines, and takes off what is no part of the
 * content: " --More-- \b\b permit ip any any\r\n" comes as "permit ip any any". Every format reads
 * through here, so each gets all of this, and its errors can name a line and a column.
 *
 *     struct text_reader reader;
 *     struct source source = source_file(path);
 *     TRY(text_reader_open(&reader, &source, error));
 *     while ((status = text_reader_next(&reader, error)) == WEIR_OK && reader.text)
 *         if (weir_match_parse(match, reader.text, NULL, error) != WEIR_OK)
 *             text_reader_locate(&reader, reader.text, error);
 *     text_reader_close(&reader);
 */
#ifndef WEIR_FORMATS_IO_TEXT_READER_H
#define WEIR_FORMATS_IO_TEXT_READER_H

#include "base/error.h"
#include "formats/io/input.h"

enum {
    MAX_LINE_LENGTH = 1 << 20,
    MAX_DOCUMENT_LINE_LENGTH = 1 << 28, /* of JSON or XML, which may be all on one line */
};

struct text_reader {
    /* The current line without its `#` comment and the blanks around it; NULL at the end. It may
     * be written to, and lasts until the next line is read. */
    char *text;
    uint64_t line;    /* its number, from 1 */
    char *line_start; /* the whole line, from which columns count */

    char command[96]; /* what was typed at the last prompt that was seen, or "" */

    /* Each may be set or cleared between lines. */
    bool keeps_comments; /* `#` is text */
    bool keeps_prompts;  /* a line with a prompt comes as it is; see terminal.h */
    bool keeps_blanks;   /* those at a line's end stay, and only an empty line is passed over */
    bool in_document;    /* every line may be as long as one of JSON or XML */

    struct input *input;
    char *comment;   /* where the current line was cut short, or NULL */
    char cut;        /* what stood there */
    bool after_cr;   /* a line feed that comes next ends no line */
    bool doubled_cr; /* the last line was only the second CR of what may be CR CR LF */
    bool erased;     /* the last line held only what a pager wrote and wiped out */
    char *converted; /* holds a line that was not UTF-8 */
    size_t converted_size;
};

/* On failure there is nothing to close. */
weir_status text_reader_open(struct text_reader *reader, const struct source *source,
                             weir_error *error);

/* The same for an open input, which the reader takes over even on failure. */
weir_status text_reader_adopt(struct text_reader *reader, struct input *input, weir_error *error);
void text_reader_close(struct text_reader *reader);

/* Moves to the next line that has more than blanks and a comment. */
weir_status text_reader_next(struct text_reader *reader, weir_error *error);

/* The same, but `text` is also NULL where that would take waiting on a pipe. */
weir_status text_reader_poll(struct text_reader *reader, weir_error *error);

/* Sets `keeps_comments`, and gives the current line its comment back. */
void text_reader_keep_comments(struct text_reader *reader);

/* False if the next line may take waiting. It leaves the current line as it is. */
bool text_reader_ready(const struct text_reader *reader);

/* Puts "file:line:column: " before the message. `at` points into the current line, and a `column`
 * already in the error counts from there. With NULL, there is no column. */
void text_reader_locate(const struct text_reader *reader, const char *at, weir_error *error);

/* Reports malformed input at `at`, and is WEIR_ERROR_INPUT. */
#define text_reader_fail(reader, at, error, ...)                                                   \
    (error_format(error, WEIR_ERROR_INPUT, __VA_ARGS__), text_reader_locate(reader, at, error),    \
     WEIR_ERROR_INPUT)

#endif
