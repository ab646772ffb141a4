#include "formats/packets/sheet.h"

#include <stdlib.h>

#include "formats/io/csv.h"
#include "formats/io/terminal.h"
#include "formats/packets/row.h"

enum { MAX_TITLE_LINES = 20 };

struct header {
    char separator;
    size_t width; /* in cells */
    size_t count; /* of the columns that are read; it goes on counting past the limit */
    struct packet_column columns[MAX_READ_COLUMNS];
    size_t positions[MAX_READ_COLUMNS];
    char unread[NAME_LIST_SIZE]; /* the names of the others */
};

struct packet_sheet {
    struct text_reader *reader;
    const weir_packets_options *options;
    struct header header;
    bool dissected; /* tshark writes an empty row for a frame that has none of the fields */
    unsigned usual_type;
    bool warned[DOUBT_COUNT];
    struct packet_row row;
};

static void read_header(struct header *header, const char *line, char separator,
                        const weir_schema *schema)
{
    header->separator = separator;
    header->width = header->count = 0;
    header->unread[0] = '\0';
    struct csv_cursor cursor = {.at = line, .separator = separator};
    for (; cursor.at; header->width++) {
        struct span name = csv_next(&cursor);
        struct packet_column column;
        if (shorthand_find(name)) {
            header->count = 0; /* it is a packet in text, with a slip */
            return;
        }
        if (!packet_column_find(name, schema, &column)) {
            if (span_length(name))
                name_list_add(header->unread, name);
        } else if (header->count++ < MAX_READ_COLUMNS) {
            header->columns[header->count - 1] = column;
            header->positions[header->count - 1] = header->width;
        }
    }
}

/* The separator is the one that brings out the most columns. */
static bool try_header(struct header *header, const char *line, const weir_schema *schema)
{
    if (strchr(line, '='))
        return false;
    size_t most = 0;
    char best = '\0';
    for (const char *separator = "\t,;| "; *separator; separator++) {
        read_header(header, line, *separator, schema);
        /* A word of a title may be a column's name, but not all its words. */
        bool plausible = *separator != ' ' || header->count == header->width;
        if (plausible && header->count > most) {
            most = header->count;
            best = *separator;
        }
    }
    if (!most)
        return false;
    read_header(header, line, best, schema);
    const struct packet_column *first = &header->columns[0];
    return most > 1 || (!first->generic && first->reading != READ_LENGTH);
}

static weir_status find_header(struct packet_sheet *sheet, const weir_schema *schema, bool *found,
                               weir_error *error)
{
    struct text_reader *reader = sheet->reader;
    /* What looks like a bad packet is reported at once, even if a pipe has more to come. */
    bool waits = !is_digit(*reader->text) &&
                 (!strchr(reader->text, '=') || strncmp(reader->text, "sep=", 4) == 0);
    for (size_t i = 0; reader->text && i <= MAX_TITLE_LINES; i++) {
        text_reader_keep_comments(reader);
        *found = try_header(&sheet->header, reader->line_start, schema);
        if (*found)
            break;
        TRY(waits ? text_reader_next(reader, error) : text_reader_poll(reader, error));
    }
    return WEIR_OK;
}

static bool header_gives(const struct header *header, weir_field field, bool precisely)
{
    for (size_t i = 0; i < header->count; i++)
        if (packet_column_gives(&header->columns[i], field) &&
            !(precisely && header->columns[i].generic))
            return true;
    return false;
}

static void drop_vague_columns(struct header *header)
{
    for (size_t i = header->count; i-- > 0;) {
        const struct packet_column *column = &header->columns[i];
        if (!column->generic || !header_gives(header, column->spelling.field, true))
            continue;
        name_list_add(header->unread, span_of(column->name));
        size_t behind = --header->count - i;
        memmove(&header->columns[i], &header->columns[i + 1], behind * sizeof *header->columns);
        memmove(&header->positions[i], &header->positions[i + 1],
                behind * sizeof *header->positions);
    }
}

static bool say_the_same(const struct packet_column *a, const struct packet_column *b)
{
    return a->spelling.field == b->spelling.field && a->spelling.need == b->spelling.need &&
           a->reading == b->reading && a->bits == b->bits && a->is_fallback == b->is_fallback &&
           a->reading != READ_LENGTH && !(a->dissected && b->dissected);
}

static weir_status check_header(struct packet_sheet *sheet, weir_error *error)
{
    struct header *header = &sheet->header;
    if (header->count > MAX_READ_COLUMNS)
        return error_set(error, WEIR_ERROR_LIMIT, "at most %d columns can be fields",
                         MAX_READ_COLUMNS);
    drop_vague_columns(header);
    sheet->usual_type = ETH_TYPE_IPV4;
    for (size_t i = 0; i < header->count; i++) {
        const struct packet_column *column = &header->columns[i];
        for (size_t j = 0; j < i; j++)
            if (say_the_same(&header->columns[j], column))
                return error_set(error, WEIR_ERROR_INPUT,
                                 "the columns %s and %s are the same field",
                                 header->columns[j].name, column->name);
        sheet->dissected |= column->dissected;
        /* tshark would have filled this column for IPv4. */
        if (column->dissected && column->spelling.need == NEED_IPV4)
            sheet->usual_type = ETH_TYPE_IPV6;
    }
    return WEIR_OK;
}

static void warn(const struct packet_sheet *sheet, uint64_t line, weir_error *warning)
{
    error_locate(warning, sheet->reader->input->name, line, 0);
    if (sheet->options->warn)
        sheet->options->warn(sheet->options->warn_context, warning->message);
}

static weir_field in_other_family(weir_field address)
{
    enum { STEP = WEIR_FIELD_IPV6_SRC - WEIR_FIELD_IPV4_SRC };
    return address >= WEIR_FIELD_IPV6_SRC ? address - STEP : address + STEP;
}

static bool can_be_known(const struct packet_sheet *sheet, weir_field field)
{
    const struct header *header = &sheet->header;
    if (field == WEIR_FIELD_ETH_TYPE || field == WEIR_FIELD_CONJ_ID ||
        (field == WEIR_FIELD_IN_PORT && sheet->options->in_port))
        return true;
    /* A file may well be of one family. A row of the other gets a warning of its own. */
    if (field <= WEIR_FIELD_IPV6_DST && header_gives(header, in_other_family(field), false))
        return true;
    for (size_t i = 0; field == WEIR_FIELD_IP_PROTO && i < header->count; i++)
        if (header->columns[i].spelling.need == NEED_TCP ||
            header->columns[i].spelling.need == NEED_UDP)
            return true;
    return header_gives(header, field, false);
}

/* A column with a name that is not known here would otherwise pass for zeros. */
static void warn_of_missing_fields(struct packet_sheet *sheet, const weir_schema *schema)
{
    char missing[NAME_LIST_SIZE] = "";
    for (size_t i = 0; i < schema->field_count; i++) {
        weir_field field = schema->fields[i].field;
        const char *name = schema_field_name(schema, field);
        /* Few packets are fragments, and firewalls always have the field. */
        if (name && field != WEIR_FIELD_IP_FRAG && !can_be_known(sheet, field))
            name_list_add(missing, span_of(name));
    }
    const char *unread = sheet->header.unread;
    weir_error warning;
    error_format(&warning, WEIR_ERROR_INPUT, "warning: taken as zero, for lack of a column: %s%s%s",
                 missing, *unread ? "; columns that are not read: " : "", unread);
    if (*missing)
        warn(sheet, sheet->reader->line, &warning);
    /* What the whole file lacks needs no second warning at a row. */
    for (weir_field field = WEIR_FIELD_IPV4_SRC; field <= WEIR_FIELD_DST_PORT; field++)
        if (schema_find(schema, field) && can_be_known(sheet, field))
            sheet->row.expected |= 1U << field;
}

weir_status packet_sheet_open(struct packet_sheet **result, struct text_reader *reader,
                              const weir_schema *schema, const weir_packets_options *options,
                              weir_error *error)
{
    *result = NULL;
    struct packet_sheet *sheet = calloc(1, sizeof *sheet);
    if (!sheet)
        return error_no_memory(error);
    sheet->reader = reader;
    sheet->options = options;
    bool found = false;
    weir_status status = find_header(sheet, schema, &found, error);
    if (status == WEIR_OK && found) {
        status = check_header(sheet, error);
        if (status != WEIR_OK)
            text_reader_locate(reader, NULL, error);
    }
    if (status != WEIR_OK || !found) {
        free(sheet);
        return status;
    }
    warn_of_missing_fields(sheet, schema);
    reader->keeps_prompts = reader->keeps_blanks = true;
    *result = sheet;
    return WEIR_OK;
}

void packet_sheet_close(struct packet_sheet *sheet)
{
    free(sheet);
}

/* A comment, a prompt or a line of blanks. None of them has a separator. */
static bool is_no_row(const struct packet_sheet *sheet)
{
    const char *line = sheet->reader->line_start;
    struct prompt prompt;
    char first = *skip_blanks(line);
    return !strchr(line, sheet->header.separator) &&
           (!first || first == '#' || first == '\x1a' || terminal_find_prompt(line, &prompt) ||
            terminal_is_remark(line));
}

/* Passes over the rest of a cell that has line breaks. */
static weir_status finish_cell(struct text_reader *reader, struct csv_cursor *cursor,
                               weir_error *error)
{
    uint64_t first_line = reader->line;
    while (cursor->in_quotes) {
        TRY(text_reader_next(reader, error));
        if (!reader->text) {
            error_format(error, WEIR_ERROR_INPUT, "a quote on this line is never closed");
            error_locate(error, reader->input->name, first_line, 0);
            return WEIR_ERROR_INPUT;
        }
        cursor->at = reader->line_start;
        csv_next(cursor);
    }
    return WEIR_OK;
}

static weir_status check_width(const struct packet_sheet *sheet, size_t cells, size_t filled,
                               weir_error *error)
{
    const struct header *header = &sheet->header;
    /* Editors strip the tabs at the end of a line. */
    bool may_be_short = header->separator == '\t' || cells > header->positions[header->count - 1];
    size_t most = sheet->dissected && header->separator == ',' ? cells : filled;
    if (most > header->width || (cells < header->width && filled && !may_be_short))
        return text_reader_fail(sheet->reader, NULL, error,
                                "the header has %zu cells, but this row %zu%s", header->width,
                                cells,
                                sheet->dissected && cells > header->width
                                    ? "; run tshark with -E quote=d, or -E occurrence=f"
                                    : "");
    return WEIR_OK;
}

/* `*filled` counts the cells up to the last that is not empty. */
static weir_status read_cells(struct packet_sheet *sheet, size_t *filled, weir_error *error)
{
    struct text_reader *reader = sheet->reader;
    const struct header *header = &sheet->header;
    struct csv_cursor cursor = {.at = reader->line_start, .separator = header->separator};
    weir_error first_fault;
    first_fault.status = WEIR_OK;
    size_t cells = 0;
    packet_row_clear(&sheet->row);
    for (size_t next = 0; cursor.at; cells++) {
        struct span cell = csv_next(&cursor);
        *filled = span_length(cell) ? cells + 1 : *filled;
        bool is_read = next < header->count && header->positions[next] == cells;
        const struct packet_column *column = &header->columns[next];
        next += is_read;
        if (is_read && cursor.in_quotes)
            return text_reader_fail(reader, cell.start, error, "%s lacks its closing quote",
                                    column->name);
        TRY(finish_cell(reader, &cursor, error));
        if (is_read && !first_fault.status && span_length(cell) && !span_is(cell, "-") &&
            packet_row_add(&sheet->row, column, reader->line_start, cell, &first_fault) != WEIR_OK)
            text_reader_locate(reader, reader->line_start, &first_fault);
    }
    /* Cells that have slipped into other columns are the better explanation of a bad value. */
    TRY(check_width(sheet, cells, *filled, error));
    if (first_fault.status && error)
        *error = first_fault;
    return first_fault.status;
}

static void warn_of_doubt(struct packet_sheet *sheet, enum doubt doubt, uint64_t line)
{
    static const char *const texts[DOUBT_COUNT] = {
        [DOUBT_EMPTY] = "has none of the fields, and is taken for a frame of another kind",
        [DOUBT_NESTED] = "holds another, whose protocol may be taken for its own; add ip.proto",
        [DOUBT_EXTENSION] = "has its protocol behind an extension header; add that header's nxt",
        [DOUBT_ADDRESS] = "lacks an address, which is taken as zero",
        [DOUBT_PORTS] = "lacks a port, which is taken as zero",
    };
    if (doubt == DOUBT_NONE || sheet->warned[doubt])
        return;
    sheet->warned[doubt] = true;
    weir_error warning;
    error_format(&warning, WEIR_ERROR_INPUT, "warning: this packet, and perhaps others, %s",
                 texts[doubt]);
    warn(sheet, line, &warning);
}

weir_status packet_sheet_read(struct packet_sheet *sheet, const weir_schema *schema, void *key,
                              struct sheet_packet *packet, weir_error *error)
{
    *packet = (struct sheet_packet){0};
    if (is_no_row(sheet))
        return WEIR_OK;
    uint64_t line = sheet->reader->line;
    size_t filled = 0;
    TRY(read_cells(sheet, &filled, error));
    if (!filled && !sheet->dissected)
        return WEIR_OK;
    if (!sheet->row.count && !sheet->dissected)
        return text_reader_fail(sheet->reader, NULL, error, "the row has no field of a packet");
    memset(key, 0, schema->key_size);
    weir_key_set(schema, key, WEIR_FIELD_IN_PORT, weir_value_of(sheet->options->in_port));
    weir_status status = packet_row_key(&sheet->row, sheet->usual_type, schema, key, error);
    if (status != WEIR_OK) {
        error_locate(error, sheet->reader->input->name, line, 0);
        return status;
    }
    warn_of_doubt(sheet, sheet->row.count ? sheet->row.doubt : DOUBT_EMPTY, line);
    *packet = (struct sheet_packet){line, sheet->row.length};
    return WEIR_OK;
}
