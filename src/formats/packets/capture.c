/* libpcap judges a capture, but it copies each frame twice on the way. So a plain record, one that
 * is whole in the input's window and within every limit, is used where it lies. Such a record
 * changes nothing in libpcap, which is simply never shown it.
 *
 * libpcap gets all the others, with the file's headers and whatever is damaged, through a FILE that
 * hands over one record at a time. It never holds unread bytes, so the two can take turns, and on a
 * pipe we can tell whether its next read would wait. */
#include "formats/packets/capture.h"

#include <errno.h>
#include <inttypes.h>
#include <pcap/pcap.h>
#include <stdio_ext.h>
#include <stdlib.h>

#include "base/bits.h"
#include "base/error.h"

enum { PCAP_FILE_HEADER = 24, PCAP_CAPTURED = 8, PCAP_LENGTH = 12, PCAP_RECORD_HEADER = 16 };

enum block_type {
    BLOCK_INTERFACE = 1,
    BLOCK_OLD_PACKET = 2,
    BLOCK_SIMPLE_PACKET = 3,
    BLOCK_PACKET = 6,
    BLOCK_SECTION = 0x0a0d0d0a,
};

/* Every block of pcapng has its size after its type, and again as its last word. */
enum { BLOCK_SIZE_AT = 4, BLOCK_TRAILER = 4, LEAST_BLOCK = 12 };
enum { PACKET_INTERFACE = 8, PACKET_CAPTURED = 20, PACKET_LENGTH = 24, PACKET_HEADER = 28 };

enum {
    LARGEST_PLAIN_RECORD = 128 << 10, /* libpcap's own limits are all higher */
    LOOKAHEAD_LIMIT = 1 << 20,
};

static const char pcapng_magic[] = "\n\r\r\n";

struct capture {
    struct input *input;
    pcap_t *pcap;
    weir_link link;
    uint32_t in_port;
    uint32_t snapshot;   /* no frame may be longer */
    uint32_t interfaces; /* that the current section of pcapng has described */
    uint64_t frames;
    bool pcapng;
    bool big_endian;
    bool libpcap_only;  /* no record counts as plain */
    size_t record_left; /* what libpcap has not had of the current record */
    weir_error failure; /* why the input failed, which libpcap cannot pass on */
};

bool capture_detect(struct input *input)
{
    /* Microseconds and nanoseconds, in each byte order. */
    static const char *const pcap_magics[] = {"\xd4\xc3\xb2\xa1", "\x4d\x3c\xb2\xa1",
                                              "\xa1\xb2\xc3\xd4", "\xa1\xb2\x3c\x4d"};
    for (size_t i = 0; i < COUNT_OF(pcap_magics); i++)
        if (input_starts_with(input, pcap_magics[i], 4))
            return true;
    return input_starts_with(input, pcapng_magic, 4);
}

ALWAYS_INLINE uint32_t load_word(const char *bytes, bool big_endian)
{
    return big_endian ? __builtin_bswap32(load_u32(bytes)) : load_u32(bytes);
}

static uint32_t word_at(const struct capture *capture, size_t offset)
{
    return load_word(capture->input->next + offset, capture->big_endian);
}

/* The size of the record at `offset` among the unread bytes, or 0 if its header is not there. */
static size_t record_size(struct capture *capture, size_t offset, bool wait)
{
    size_t header = capture->pcapng ? LEAST_BLOCK : PCAP_RECORD_HEADER;
    input_fill(capture->input, offset + header, wait, NULL);
    if (input_available(capture->input) < offset + header)
        return 0;
    return capture->pcapng ? MAX(word_at(capture, offset + BLOCK_SIZE_AT), header)
                           : header + word_at(capture, offset + PCAP_CAPTURED);
}

static bool holds_frame(const struct capture *capture, size_t offset)
{
    uint32_t type = word_at(capture, offset);
    return !capture->pcapng || type == BLOCK_PACKET || type == BLOCK_SIMPLE_PACKET ||
           type == BLOCK_OLD_PACKET;
}

bool capture_ready(struct capture *capture)
{
    struct input *input = capture->input;
    if (!input->live)
        return true;
    for (size_t offset = 0; !input->ended;) {
        size_t size = record_size(capture, offset, false);
        if (!size || offset + size > LOOKAHEAD_LIMIT)
            return false;
        input_fill(input, offset + size, false, NULL);
        if (input_available(input) < offset + size)
            return false;
        if (holds_frame(capture, offset))
            break;
        offset += size;
    }
    return true;
}

static void begin_record(struct capture *capture)
{
    capture->record_left = record_size(capture, 0, true);
    if (!capture->record_left)
        capture->libpcap_only = true; /* from here on, we cannot tell where its records start */
    else if (capture->pcapng && word_at(capture, 0) == BLOCK_SECTION)
        capture->interfaces = 0;
    else if (capture->pcapng && word_at(capture, 0) == BLOCK_INTERFACE)
        capture->interfaces++;
}

static ssize_t hand_over(void *cookie, char *buffer, size_t size)
{
    struct capture *capture = cookie;
    struct input *input = capture->input;
    if (!capture->record_left)
        begin_record(capture);
    if (input_fill(input, 1, true, &capture->failure) != WEIR_OK) {
        errno = EIO;
        return -1;
    }
    size = MIN(size, input_available(input));
    if (capture->record_left) {
        size = MIN(size, capture->record_left);
        capture->record_left -= size;
    }
    memcpy(buffer, input->next, size);
    input->next += size;
    return (ssize_t)size;
}

static weir_status report(const struct capture *capture, const char *place, const char *cause,
                          weir_error *error)
{
    weir_status status = WEIR_ERROR_INPUT;
    if (capture->failure.status != WEIR_OK) {
        status = capture->failure.status;
        cause = capture->failure.message;
    }
    return error_set(error, status, "%s: %s%s", capture->input->name, place, cause);
}

static weir_status find_link(struct capture *capture, weir_error *error)
{
    static const struct {
        int type;
        weir_link link;
    } links[] = {
        {DLT_EN10MB, WEIR_LINK_ETHERNET},
        {DLT_RAW, WEIR_LINK_RAW_IP},
        {DLT_IPV4, WEIR_LINK_RAW_IP},
        {DLT_IPV6, WEIR_LINK_RAW_IP},
        {DLT_NULL, WEIR_LINK_LOOPBACK},
        {DLT_LOOP, WEIR_LINK_LOOPBACK},
        {DLT_LINUX_SLL, WEIR_LINK_LINUX_COOKED},
        {DLT_LINUX_SLL2, WEIR_LINK_LINUX_COOKED_V2},
    };
    int type = pcap_datalink(capture->pcap);
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        if (links[i].type == type) {
            capture->link = links[i].link;
            return WEIR_OK;
        }
    }
    return error_set(
        error, WEIR_ERROR_UNSUPPORTED,
        "%s: the link type is %s; Weir reads Ethernet, raw IP, loopback and Linux cooked",
        capture->input->name, pcap_datalink_val_to_description_or_dlt(type));
}

/* Before version 2.4, a record's two lengths may be the other way round. And in a cooked capture
 * from a machine of the other byte order, libpcap swaps the headers of some protocols. */
static bool is_rewritten(const struct capture *capture)
{
    bool cooked =
        capture->link == WEIR_LINK_LINUX_COOKED || capture->link == WEIR_LINK_LINUX_COOKED_V2;
    bool old = !capture->pcapng &&
               (pcap_major_version(capture->pcap) != 2 || pcap_minor_version(capture->pcap) != 4);
    return old || (cooked && capture->big_endian);
}

static weir_status start(struct capture *capture, weir_error *error)
{
    struct input *input = capture->input;
    capture->pcapng = input_starts_with(input, pcapng_magic, 4);
    if (!capture->pcapng) {
        capture->big_endian = input_starts_with(input, "\xa1", 1);
        capture->record_left = PCAP_FILE_HEADER;
    } else if (record_size(capture, 0, true)) {
        capture->big_endian = input->next[8] == 0x1a;
    }

    FILE *file = fopencookie(capture, "r", (cookie_io_functions_t){.read = hand_over});
    if (!file)
        return error_no_memory(error);
    __fsetlocking(file, FSETLOCKING_BYCALLER);
    char cause[PCAP_ERRBUF_SIZE];
    capture->pcap = pcap_fopen_offline(file, cause);
    if (!capture->pcap) {
        fclose(file);
        return report(capture, "", cause, error);
    }
    TRY(find_link(capture, error));
    capture->snapshot = (uint32_t)pcap_snapshot(capture->pcap);
    capture->libpcap_only |= is_rewritten(capture);
    return WEIR_OK;
}

weir_status capture_open(struct capture **capture, struct input *input, uint32_t in_port,
                         weir_error *error)
{
    *capture = calloc(1, sizeof **capture);
    if (!*capture)
        return error_no_memory(error);
    (*capture)->input = input;
    (*capture)->in_port = in_port;
    weir_status status = start(*capture, error);
    if (status != WEIR_OK) {
        capture_close(*capture);
        *capture = NULL;
    }
    return status;
}

void capture_close(struct capture *capture)
{
    if (capture && capture->pcap)
        pcap_close(capture->pcap);
    free(capture);
}

/* If the record at `bytes` is plain, finds its frame and returns its size; otherwise returns 0. */
ALWAYS_INLINE size_t plain_record(const struct capture *capture, const char *bytes,
                                  size_t available, bool big_endian, weir_frame *frame)
{
    if (available < PCAP_RECORD_HEADER)
        return 0;
    frame->data = bytes + PCAP_RECORD_HEADER;
    frame->captured = load_word(bytes + PCAP_CAPTURED, big_endian);
    frame->length = load_word(bytes + PCAP_LENGTH, big_endian);
    size_t size = PCAP_RECORD_HEADER + (size_t)frame->captured;
    return size <= available && frame->captured <= capture->snapshot ? size : 0;
}

/* The same for a block of pcapng. */
ALWAYS_INLINE size_t plain_block(const struct capture *capture, const char *bytes, size_t available,
                                 bool big_endian, weir_frame *frame)
{
    if (available < PACKET_HEADER || load_word(bytes, big_endian) != BLOCK_PACKET)
        return 0;
    frame->data = bytes + PACKET_HEADER;
    frame->captured = load_word(bytes + PACKET_CAPTURED, big_endian);
    frame->length = load_word(bytes + PACKET_LENGTH, big_endian);
    size_t size = load_word(bytes + BLOCK_SIZE_AT, big_endian);
    bool plain = size <= available && size % 4 == 0 &&
                 size >= PACKET_HEADER + (size_t)frame->captured + BLOCK_TRAILER &&
                 load_word(bytes + size - BLOCK_TRAILER, big_endian) == size &&
                 load_word(bytes + PACKET_INTERFACE, big_endian) < capture->interfaces &&
                 frame->captured <= capture->snapshot;
    return plain ? size : 0;
}

ALWAYS_INLINE size_t take_plain_as(const struct capture *capture, weir_frame *restrict frames,
                                   size_t capacity, bool pcapng, bool big_endian)
{
    struct input *input = capture->input;
    char *next = input->next;
    const char *end = next + MIN(input_available(input), LARGEST_PLAIN_RECORD);
    size_t count = 0;
    for (; count < capacity; count++) {
        weir_frame *frame = &frames[count];
        size_t available = (size_t)(end - next);
        size_t size = pcapng ? plain_block(capture, next, available, big_endian, frame)
                             : plain_record(capture, next, available, big_endian, frame);
        if (UNLIKELY(!size))
            break;
        frame->in_port = capture->in_port;
        frame->link = capture->link;
        next += size;
    }
    input->next = next;
    return count;
}

/* Takes the plain records that come next, and returns how many. */
static size_t take_plain(const struct capture *capture, weir_frame *frames, size_t capacity)
{
    if (capture->libpcap_only)
        return 0;
    if (capture->big_endian)
        return take_plain_as(capture, frames, capacity, capture->pcapng, true);
    return capture->pcapng ? take_plain_as(capture, frames, capacity, true, false)
                           : take_plain_as(capture, frames, capacity, false, false);
}

static weir_status ask_libpcap(struct capture *capture, weir_frame *frame, size_t *count,
                               weir_error *error)
{
    struct pcap_pkthdr *header;
    const u_char *data;
    int result = pcap_next_ex(capture->pcap, &header, &data);
    *count = result == 1;
    if (result == 1)
        *frame = (weir_frame){data, header->caplen, header->len, capture->in_port, capture->link};
    if (result == 1 || result == PCAP_ERROR_BREAK)
        return WEIR_OK;
    char place[40];
    snprintf(place, sizeof place, "packet %" PRIu64 ": ", capture->frames + 1);
    return report(capture, place, pcap_geterr(capture->pcap), error);
}

weir_status capture_read(struct capture *capture, weir_frame *frames, size_t capacity,
                         size_t *count, weir_error *error)
{
    *count = take_plain(capture, frames, capacity);
    if (!*count)
        TRY(ask_libpcap(capture, frames, count, error));
    capture->frames += *count;
    return WEIR_OK;
}
