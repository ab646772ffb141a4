#include "formats/io/text_reader.h"

#include <stdlib.h>

#include "formats/io/terminal.h"
#include "formats/io/utf8.h"
#include "formats/syntax/scan.h"

enum {
    DOS_END_OF_FILE = 0x1a,
    BYTE_ORDER_MARK = 0xfeff,
    NO_BREAK_SPACE = 0xa0,
    NARROW_NO_BREAK_SPACE = 0x202f,
    ZERO_WIDTH_SPACE = 0x200b,
};

/* A line as it is cut out of the input. */
struct cut {
    size_t length;
    bool has_signs; /* some of TERMINAL_SIGNS, which is rare and takes a closer look */
};

weir_status text_reader_adopt(struct text_reader *reader, struct input *input, weir_error *error)
{
    *reader = (struct text_reader){.input = input};
    weir_status status = input_undo_utf16(&reader->input, error);
    if (status != WEIR_OK) {
        text_reader_locate(reader, NULL, error);
        text_reader_close(reader);
    }
    return status;
}

weir_status text_reader_open(struct text_reader *reader, const struct source *source,
                             weir_error *error)
{
    *reader = (struct text_reader){0};
    struct input *input;
    TRY(input_open(&input, source, error));
    return text_reader_adopt(reader, input, error);
}

void text_reader_close(struct text_reader *reader)
{
    input_close(reader->input);
    free(reader->converted);
    *reader = (struct text_reader){0};
}

void text_reader_locate(const struct text_reader *reader, const char *at, weir_error *error)
{
    if (!error)
        return;
    uint32_t column = 0;
    if (at) {
        at += error->column ? error->column - 1 : 0;
        column = 1;
        /* Columns count characters, as editors do. */
        for (const char *byte = reader->line_start; byte < at; byte++)
            column += (*byte & 0xc0) != 0x80;
    }
    error_locate(error, reader->input->name, reader->line, column);
}

/* Looks at what follows a CR. Terminals write some that end no line of the file. */
static void finish_line_end(struct text_reader *reader)
{
    struct input *input = reader->input;
    bool line_feed = *input->next == '\n';
    reader->line -= line_feed ? reader->doubled_cr : reader->erased;
    reader->doubled_cr = *input->next == '\r' && !reader->erased;
    reader->erased &= !line_feed;
    /* Telnet sends a zero after a CR that stands alone. */
    input->next += line_feed || !*input->next;
    reader->after_cr = false;
}

static weir_status check_length(const struct text_reader *reader, size_t length, weir_error *error)
{
    if (length <= MAX_LINE_LENGTH)
        return WEIR_OK;
    const char *line = reader->input->next;
    char first = line[strspn(line, " \t\xef\xbb\xbf")];
    bool in_document = reader->in_document || (first && strchr("{[<", first));
    int most = in_document ? MAX_DOCUMENT_LINE_LENGTH : MAX_LINE_LENGTH;
    if (length > (size_t)most)
        return error_set(error, WEIR_ERROR_LIMIT, "the line is longer than %d bytes", most);
    return WEIR_OK;
}

/* Cuts the next line out of the input. `line_start` is NULL if there is none at hand. */
static weir_status cut_line(struct text_reader *reader, bool wait, struct cut *cut,
                            weir_error *error)
{
    struct input *input = reader->input;
    reader->line_start = NULL;
    for (size_t scanned = 0;;) {
        if (reader->after_cr && input_available(input))
            finish_line_end(reader);
        scanned += strcspn(input->next + scanned, "\r\n" TERMINAL_SIGNS);
        char sign = input->next[scanned];
        if (sign != '\n' && sign != '\r' && sign) {
            cut->has_signs = true;
            scanned += strcspn(input->next + scanned, "\r\n");
        }
        TRY(check_length(reader, scanned, error));
        char *stop = input->next + scanned;
        bool whole = stop < input->end;
        if (whole && !*stop)
            return error_set(error, WEIR_ERROR_INPUT, "this is not text: it holds a zero byte");
        if (whole || (input->ended && scanned)) {
            reader->after_cr = *stop == '\r';
            reader->line_start = input->next;
            *stop = '\0';
            input->next = stop + whole;
            cut->length = scanned;
            return WEIR_OK;
        }
        TRY(input_fill(input, scanned + 1, wait, error));
        if (input_available(input) == scanned && !(input->ended && scanned))
            return WEIR_OK;
    }
}

static bool is_ascii(const char *text, size_t length)
{
    uint64_t bits = 0;
    size_t at = 0;
    for (; at + sizeof bits <= length; at += sizeof bits)
        bits |= load_u64(text + at);
    for (; at < length; at++)
        bits |= (uint8_t)text[at];
    return (bits & 0x8080808080808080U) == 0;
}

static uint32_t from_windows_1252(uint8_t byte)
{
    /* The rest of the code page is Unicode's first 256 characters. */
    static const uint16_t from_0x80[] = {
        0x20ac, 0xfffd, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
        0x2039, 0x0152, 0xfffd, 0x017d, 0xfffd, 0xfffd, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0xfffd, 0x017e, 0x0178,
    };
    return byte >= 0x80 && byte < 0xa0 ? from_0x80[byte - 0x80] : byte;
}

/* Makes the line UTF-8. It also undoes what the eye cannot see: the byte-order marks of files that
 * were joined, and the odd spaces of text that was copied from a web page. */
static weir_status convert_line(struct text_reader *reader, size_t *length, weir_error *error)
{
    size_t needed = *length * UTF8_MAX_SIZE + 1;
    if (needed > reader->converted_size) {
        free(reader->converted);
        reader->converted = malloc(needed);
        reader->converted_size = reader->converted ? needed : 0;
        if (!reader->converted)
            return error_no_memory(error);
    }
    char *out = reader->converted;
    for (const char *in = reader->line_start; *in;) {
        uint32_t character;
        size_t size = utf8_decode(in, &character);
        if (!size)
            character = from_windows_1252((uint8_t)*in);
        in += MAX(size, 1);
        if (character == NO_BREAK_SPACE || character == NARROW_NO_BREAK_SPACE)
            character = ' ';
        if (character != BYTE_ORDER_MARK && character != ZERO_WIDTH_SPACE)
            out += utf8_encode(character, out);
    }
    *out = '\0';
    reader->line_start = reader->converted;
    *length = (size_t)(out - reader->converted);
    return WEIR_OK;
}

/* Leaves of the line what a terminal would show, without a pager's mark or a prompt. */
static void undo_terminal(struct text_reader *reader, struct cut *cut)
{
    char *line = reader->line_start;
    bool had_controls = cut->has_signs && terminal_undo_controls(line);
    char *start = terminal_skip_pager(line);
    bool changed = had_controls || start != line;
    reader->erased = reader->after_cr && (changed || reader->erased) && !*skip_blanks(start);

    struct prompt prompt;
    bool has_prompt = cut->has_signs && terminal_find_prompt(start, &prompt);
    if (has_prompt)
        snprintf(reader->command, sizeof reader->command, "%s",
                 prompt.configuring ? "" : prompt.command);
    if (!reader->keeps_prompts && has_prompt)
        start += prompt.configuring ? (size_t)(prompt.command - start) : strlen(start);
    else if (!reader->keeps_prompts && terminal_is_remark(start))
        start += strlen(start);
    if (had_controls || start != line)
        cut->length = strlen(start);
    reader->line_start = start;
}

static char *trim_end(const char *line, char *end)
{
    while (end > line && (is_blank(end[-1]) || end[-1] == DOS_END_OF_FILE))
        end--;
    return end;
}

static char *trim(struct text_reader *reader, struct cut cut)
{
    char *line = reader->line_start;
    if (!reader->keeps_blanks)
        *trim_end(line, line + cut.length) = '\0';
    char *comment = cut.has_signs && !reader->keeps_comments ? strchr(line, '#') : NULL;
    if (comment) {
        reader->comment = trim_end(line, comment);
        reader->cut = *reader->comment;
        *reader->comment = '\0';
    }
    return line + (skip_blanks(line) - line);
}

void text_reader_keep_comments(struct text_reader *reader)
{
    if (reader->comment)
        *reader->comment = reader->cut;
    reader->comment = NULL;
    reader->keeps_comments = true;
}

static weir_status advance(struct text_reader *reader, bool wait, weir_error *error)
{
    reader->text = NULL;
    for (;;) {
        struct cut cut = {0};
        reader->comment = NULL;
        weir_status status = cut_line(reader, wait, &cut, error);
        if (status == WEIR_OK && !reader->line_start)
            return WEIR_OK;
        reader->line++;
        if (status == WEIR_OK && !is_ascii(reader->line_start, cut.length))
            status = convert_line(reader, &cut.length, error);
        if (status != WEIR_OK) {
            text_reader_locate(reader, NULL, error);
            return status;
        }
        undo_terminal(reader, &cut);
        char *text = trim(reader, cut);
        if (*text || (reader->keeps_blanks && *reader->line_start)) {
            reader->text = text;
            return WEIR_OK;
        }
    }
}

weir_status text_reader_next(struct text_reader *reader, weir_error *error)
{
    return advance(reader, true, error);
}

weir_status text_reader_poll(struct text_reader *reader, weir_error *error)
{
    return advance(reader, false, error);
}

bool text_reader_ready(const struct text_reader *reader)
{
    const struct input *input = reader->input;
    if (!input->live || input->ended)
        return true;
    /* A comment, a prompt or a blank line would be passed over, and the wait would come after it.
     */
    const char *text = skip_blanks(input->next);
    char stop = text[strcspn(text, "\r\n" TERMINAL_SIGNS)];
    return *text >= '0' && *text < '{' && (stop == '\r' || stop == '\n');
}
