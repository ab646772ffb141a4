#include "generate/prefixes.h"

#include <stdlib.h>

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"

/* Sets `*bits` to the width of the line's address. */
static weir_status parse_prefix(const struct text_reader *reader, struct prefix *prefix,
                                unsigned *bits, weir_error *error)
{
    const char *at = reader->text;
    struct span word = scan_word(&at);
    struct span address = word;
    struct span digits;
    u128 length = 0;
    *bits = memchr(word.start, ':', span_length(word)) ? 128 : 32;
    if (!span_split(&address, '/', &digits) ||
        !(*bits == 32 ? scan_ipv4 : scan_ipv6)(address, &prefix->address) ||
        !scan_number(digits, &length) || length > *bits)
        return text_reader_fail(reader, word.start, error,
                                "\"%.*s\" is not a prefix such as 192.0.2.0/24 or 2001:db8::/32",
                                SPAN_ARGS(word));
    prefix->length = (unsigned)length;
    return WEIR_OK;
}

static weir_status read_prefixes(struct text_reader *reader, struct prefix_list *list,
                                 unsigned wanted_bits, weir_error *error)
{
    size_t capacity = 0;
    for (;;) {
        TRY(text_reader_next(reader, error));
        if (!reader->text)
            return WEIR_OK;
        if (list->count == capacity) {
            capacity = MAX(2 * capacity, 1024);
            struct prefix *items = reallocarray(list->items, capacity, sizeof *items);
            if (!items)
                return error_no_memory(error);
            list->items = items;
        }
        unsigned bits = 0;
        TRY(parse_prefix(reader, &list->items[list->count], &bits, error));
        list->count += bits == wanted_bits;
    }
}

weir_status prefix_list_load(struct prefix_list *list, const char *path, unsigned bits,
                             weir_error *error)
{
    *list = (struct prefix_list){0};
    struct text_reader reader;
    struct source source = source_file(path);
    TRY(text_reader_open(&reader, &source, error));
    weir_status status = read_prefixes(&reader, list, bits, error);
    text_reader_close(&reader);
    if (status == WEIR_OK && !list->count)
        status = error_set(error, WEIR_ERROR_INPUT, "%s: there is no %s prefix", path,
                           bits == 32 ? "IPv4" : "IPv6");
    if (status != WEIR_OK) {
        free(list->items);
        *list = (struct prefix_list){0};
    }
    return status;
}
