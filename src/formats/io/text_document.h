/* The decoded text of a reader as a stream of bytes, for the parsers of JSON and XML. It starts at
 * the reader's current line. A line feed stands for each line that is left out, so a parser's line
 * numbers are the file's. It is UTF-8, whatever an XML declaration says.
 *
 *     struct text_document document = text_document_start(&reader);
 *     json_t *root = json_load_callback(text_document_read, &document, 0, &problem);
 *     TRY(text_document_status(&document, error));
 */
#ifndef WEIR_FORMATS_IO_TEXT_DOCUMENT_H
#define WEIR_FORMATS_IO_TEXT_DOCUMENT_H

#include "formats/io/text_reader.h"

struct text_document {
    struct text_reader *reader;
    const char *rest; /* of the current line; NULL at the end */
    uint64_t line;    /* the one that the output has reached */
    weir_error failure;
};

/* A `#` starts no comment from here on, nor on the current line. */
struct text_document text_document_start(struct text_reader *reader);

/* Fills `buffer` from the text_document `self`, and returns the size: 0 at the end or on failure.
 */
size_t text_document_read(void *buffer, size_t size, void *self);

/* Why reading ended early, with its location; or WEIR_OK. */
weir_status text_document_status(const struct text_document *document, weir_error *error);

#endif
