#include "formats/io/text_document.h"

#include "base/bits.h"

struct text_document text_document_start(struct text_reader *reader)
{
    text_reader_keep_comments(reader);
    reader->in_document = true;
    return (struct text_document){
        .reader = reader, .rest = reader->text ? reader->line_start : NULL, .line = 1};
}

size_t text_document_read(void *buffer, size_t size, void *self)
{
    struct text_document *document = self;
    struct text_reader *reader = document->reader;
    char *out = buffer;
    size_t done = 0;
    while (done < size && document->rest) {
        if (document->line < reader->line) {
            out[done++] = '\n';
            document->line++;
        } else if (*document->rest) {
            size_t length = strnlen(document->rest, size - done);
            memcpy(out + done, document->rest, length);
            document->rest += length;
            done += length;
        } else {
            text_reader_next(reader, &document->failure);
            document->rest = reader->text ? reader->line_start : NULL;
        }
    }
    return done;
}

weir_status text_document_status(const struct text_document *document, weir_error *error)
{
    if (error && document->failure.status != WEIR_OK)
        *error = document->failure;
    return document->failure.status;
}
