/* Reading packets, from any kind of file, as keys of the caller's schema.
 *
 * The first bytes tell a *capture* (pcap or pcapng), whose frames go through header extraction.
 * Anything else is text, and its first lines tell a *sheet* (CSV or TSV with a header) from a
 * ClassBench trace or native text. These give the same key:
 *
 *     tcp,nw_dst=192.0.2.1,tp_dst=22          ip.dst,tcp.dstport
 *                                             192.0.2.1,22
 *
 * Packets come in batches, so that the caller can classify them in bursts. A batch ends early
 * rather than wait on a pipe, so a live capture is answered as it arrives. */
#include <stdlib.h>
#include <weir/packets.h>
#include <weir/text.h>

#include "formats/packets/capture.h"
#include "formats/packets/sheet.h"
#include "formats/syntax/classbench.h"
#include "formats/syntax/flow.h"

struct weir_packets {
    struct capture *capture; /* with its `input`; or else NULL, and `reader` is open */
    struct input *input;
    weir_packets_options options;
    struct text_reader reader;
    struct packet_sheet *sheet; /* NULL unless the text has a header */
    bool past_first_line;
    const char *change;
    struct match_buffer change_match;
    weir_error failure;
};

static weir_status open_source(weir_packets **result, struct source source,
                               const weir_packets_options *options, weir_error *error)
{
    weir_packets *packets = calloc(1, sizeof *packets);
    *result = NULL;
    if (!packets)
        return error_no_memory(error);
    if (options)
        packets->options = *options;
    source.progress = packets->options.progress;
    struct input *input;
    weir_status status = input_open(&input, &source, error);
    if (status == WEIR_OK && capture_detect(input)) {
        packets->input = input;
        status = capture_open(&packets->capture, input, packets->options.in_port, error);
    } else if (status == WEIR_OK) {
        status = text_reader_adopt(&packets->reader, input, error);
    }
    if (status == WEIR_OK)
        *result = packets;
    else
        weir_packets_close(packets);
    return status;
}

weir_status weir_packets_open(weir_packets **packets, const char *path,
                              const weir_packets_options *options, weir_error *error)
{
    return open_source(packets, source_file(path), options, error);
}

weir_status weir_packets_open_memory(weir_packets **packets, const void *data, size_t size,
                                     const char *name, const weir_packets_options *options,
                                     weir_error *error)
{
    return open_source(packets, source_memory(data, size, name), options, error);
}

void weir_packets_close(weir_packets *packets)
{
    if (!packets)
        return;
    capture_close(packets->capture);
    input_close(packets->input);
    packet_sheet_close(packets->sheet);
    text_reader_close(&packets->reader);
    free(packets);
}

static void count_packet(weir_burst *burst, uint32_t length, uint64_t line)
{
    if (burst->lengths)
        burst->lengths[burst->count] = length;
    if (burst->lines)
        burst->lines[burst->count] = line;
    burst->count++;
}

static weir_status read_frames(weir_packets *packets, const weir_schema *schema, weir_burst *burst,
                               weir_error *error)
{
    enum { FRAMES_AT_ONCE = 256 };
    do {
        weir_frame frames[FRAMES_AT_ONCE];
        size_t count;
        TRY(capture_read(packets->capture, frames,
                         MIN(burst->capacity - burst->count, FRAMES_AT_ONCE), &count, error));
        if (!count)
            break;
        weir_frames_extract(schema, frames, count,
                            (char *)burst->keys + burst->count * schema->key_size);
        for (size_t i = 0; burst->lengths && i < count; i++)
            burst->lengths[burst->count + i] = MAX(frames[i].length, frames[i].captured);
        if (burst->lines)
            memset(burst->lines + burst->count, 0, count * sizeof *burst->lines);
        burst->count += count;
    } while (burst->count < burst->capacity && capture_ready(packets->capture));
    return WEIR_OK;
}

static bool is_change(const char *text)
{
    static const char *const verbs[] = {"add", "delete", "delete_strict", "modify",
                                        "modify_strict"};
    char initial = to_lower(text[0]);
    if (initial != 'a' && initial != 'd' && initial != 'm')
        return false;
    struct span word = scan_word(&text);
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        if (span_is(word, verbs[i]))
            return true;
    return false;
}

static weir_status parse_packet(const char *text, const weir_schema *schema,
                                const struct schema_field *flags, void *key, weir_error *error)
{
    if (classbench_is_header(text))
        return classbench_parse_header(text, schema, flags, key, error);
    if (classbench_is_rule(text))
        return scan_fail(text, text, error, "this is a ClassBench rule, not a packet");
    return weir_key_parse(schema, key, text, error);
}

static weir_status read_rows(weir_packets *packets, const weir_schema *schema, weir_burst *burst,
                             weir_error *error)
{
    struct text_reader *reader = &packets->reader;
    while (burst->count < burst->capacity) {
        TRY(burst->count ? text_reader_poll(reader, error) : text_reader_next(reader, error));
        if (!reader->text)
            break;
        struct sheet_packet packet;
        char *key = (char *)burst->keys + burst->count * schema->key_size;
        TRY(packet_sheet_read(packets->sheet, schema, key, &packet, error));
        if (packet.line)
            count_packet(burst, packet.length, packet.line);
    }
    return WEIR_OK;
}

/* A first line that is no packet may be a header, or a title above one. If not, `error` stands. */
static weir_status try_rows(weir_packets *packets, const weir_schema *schema, weir_burst *burst,
                            weir_error *error)
{
    struct text_reader *reader = &packets->reader;
    if ((is_digit(*reader->text) || *reader->text == '"') && strpbrk(reader->text, ",;"))
        (void)text_reader_fail(reader, NULL, error, "CSV needs a header, such as ip.src,ip.dst");
    weir_error problem;
    if (packet_sheet_open(&packets->sheet, reader, schema, &packets->options, &problem) != WEIR_OK)
        *error = problem;
    if (!packets->sheet)
        return error->status;
    error->status = WEIR_OK;
    return read_rows(packets, schema, burst, error);
}

static weir_status read_lines(weir_packets *packets, const weir_schema *schema, weir_burst *burst,
                              weir_error *error)
{
    struct text_reader *reader = &packets->reader;
    const struct schema_field *flags = classbench_flags(schema);
    for (char *key = burst->keys; burst->count < burst->capacity; key += schema->key_size) {
        TRY(burst->count ? text_reader_poll(reader, error) : text_reader_next(reader, error));
        if (!reader->text)
            break;
        bool first = !packets->past_first_line;
        packets->past_first_line = true;
        if (is_change(reader->text)) {
            packets->change = reader->text;
            break;
        }
        weir_status status = parse_packet(reader->text, schema, flags, key, error);
        if (status != WEIR_OK) {
            text_reader_locate(reader, reader->text, error);
            return first ? try_rows(packets, schema, burst, error) : status;
        }
        count_packet(burst, 0, reader->line);
    }
    return WEIR_OK;
}

weir_status weir_packets_read(weir_packets *packets, const weir_schema *schema, weir_burst *burst,
                              weir_error *error)
{
    weir_error *failure = &packets->failure;
    burst->count = 0;
    burst->change = packets->change = NULL;
    burst->idle = burst->end = false;
    if (!burst->capacity || !burst->keys)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a burst needs room for at least one key");
    if (failure->status == WEIR_OK)
        (packets->capture ? read_frames
         : packets->sheet ? read_rows
                          : read_lines)(packets, schema, burst, failure);
    if (failure->status != WEIR_OK && !burst->count) {
        if (error)
            *error = *failure;
        return failure->status;
    }
    burst->change = packets->change;
    burst->end = !burst->count && !burst->change;
    if (!burst->end)
        burst->idle = packets->capture ? !capture_ready(packets->capture)
                                       : !text_reader_ready(&packets->reader);
    return WEIR_OK;
}

static weir_status parse_change(weir_packets *packets, const weir_schema *schema,
                                weir_change *change, weir_error *error)
{
    const char *text = packets->change;
    const char *flow = text;
    struct span verb = scan_word(&flow);
    bool adds = span_is(verb, "add");
    if (!adds && !span_is(verb, "delete_strict"))
        return scan_fail(text, text, error,
                         "a table is changed by add and delete_strict, not by %.*s",
                         SPAN_ARGS(verb));
    flow = skip_blanks(flow);
    change->kind = adds ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_STRICT;
    weir_match *match = match_buffer_init(&packets->change_match);
    weir_status status = flow_parse(flow, schema, adds, match, &change->rule, error);
    if (status != WEIR_OK && error && error->column)
        error->column += (uint32_t)(flow - text);
    change->rule.line = packets->reader.line;
    return status;
}

weir_status weir_packets_table_change(weir_packets *packets, const weir_schema *schema,
                                      weir_change *change, weir_error *error)
{
    if (!packets->change)
        return error_set(error, WEIR_ERROR_ARGUMENT, "no change follows the last burst");
    weir_status status = parse_change(packets, schema, change, error);
    if (status != WEIR_OK)
        weir_packets_locate(packets, error);
    return status;
}

void weir_packets_locate(const weir_packets *packets, weir_error *error)
{
    if (packets->change)
        text_reader_locate(&packets->reader, packets->change, error);
}
