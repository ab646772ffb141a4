/* Captures, sound and damaged, give the frames and the error that libpcap alone gives. */
#include <pcap/pcap.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/random.h"
#include "formats/packets/capture.h"
#include "support/harness.h"

enum { MOST_BYTES = 4 << 20, MOST_WORDS = 1 << 16, HUGE_FRAME = 300000, BURST = 50 };
enum { SECTION = 0x0a0d0d0a, INTERFACE = 1, OLD_PACKET = 2, SIMPLE_PACKET = 3, PACKET = 6 };

struct sample {
    struct random random;
    bool big_endian;
    uint16_t link;
    uint32_t snapshot;
    size_t size;
    uint8_t bytes[MOST_BYTES];
    size_t word_count;
    size_t words[MOST_WORDS]; /* where the words of its headers are */
};

static struct sample sample;

static uint32_t below(size_t bound)
{
    return (uint32_t)random_below(&sample.random, bound);
}

static void set_word(size_t offset, uint32_t value)
{
    value = sample.big_endian ? __builtin_bswap32(value) : value;
    memcpy(&sample.bytes[offset], &value, sizeof value);
}

static void add_word(uint32_t value)
{
    set_word(sample.size, value);
    sample.words[sample.word_count++] = sample.size;
    sample.size += sizeof value;
}

static void add_halves(uint32_t first, uint32_t second)
{
    add_word(sample.big_endian ? first << 16 | second : second << 16 | first);
}

/* As a cooked frame, it is of the CAN bus, whose header libpcap may swap. */
static void add_frame(uint32_t size)
{
    uint8_t *frame = &sample.bytes[sample.size];
    for (size_t i = 0; i < size; i++)
        frame[i] = (uint8_t)((sample.size + i) * 151 >> 3);
    frame[0] = frame[14] = 0;
    frame[1] = frame[15] = 0x0c;
    sample.size += size;
}

static uint32_t choose_frame_size(size_t records)
{
    if (below(50 * records) == 0)
        return below(HUGE_FRAME);
    uint32_t size = below(4) ? below(100) : below(1600);
    return sample.snapshot && below(4 * records) ? MIN(size, sample.snapshot) : size;
}

static void write_pcap(size_t records)
{
    add_word(below(2) ? 0xa1b2c3d4 : 0xa1b23c4d);
    add_halves(2, below(8) ? 4 : below(4));
    add_word(0);
    add_word(0);
    add_word(sample.snapshot);
    add_word(sample.link);
    for (size_t i = 0; i < records; i++) {
        uint32_t size = choose_frame_size(records);
        add_word((uint32_t)i);
        add_word(0);
        add_word(size);
        add_word(below(8) ? size : below(100));
        add_frame(size);
    }
}

static void write_block(uint32_t type, uint32_t interface, uint32_t frame_size)
{
    size_t start = sample.size;
    add_word(type);
    add_word(0);
    if (type == SECTION) {
        add_word(0x1a2b3c4d);
        add_halves(1, 0);
        add_word(UINT32_MAX);
        add_word(UINT32_MAX);
    } else if (type == INTERFACE) {
        add_halves(sample.link, 0);
        add_word(sample.snapshot);
    } else if (type == SIMPLE_PACKET) {
        add_word(frame_size);
        add_frame(frame_size);
    } else {
        add_word(interface);
        add_word(0);
        add_word(0);
        add_word(frame_size);
        add_word(frame_size + below(3));
        add_frame(frame_size);
    }
    /* Now and then the padding is missing, or the mark that ends the options follows it. */
    while ((sample.size - start) % 4 && below(2000))
        sample.bytes[sample.size++] = 0;
    if (below(4) == 0)
        add_word(0);
    add_word((uint32_t)(sample.size + 4 - start));
    set_word(start + 4, (uint32_t)(sample.size - start));
}

static void write_pcapng(size_t records)
{
    static const uint32_t rare[] = {SECTION, INTERFACE, INTERFACE, OLD_PACKET, SIMPLE_PACKET, 5};
    uint32_t interfaces = 0;
    for (size_t i = 0; i < records + 2; i++) {
        uint32_t type = below(8) ? PACKET : rare[below(COUNT_OF(rare))];
        type = i == 0 ? SECTION : !interfaces ? INTERFACE : type;
        interfaces = type == SECTION ? 0 : interfaces + (type == INTERFACE);
        uint32_t interface = below(4 * records) ? below(interfaces) : interfaces;
        write_block(type, type == OLD_PACKET ? 0 : interface, choose_frame_size(records));
    }
}

/* Spares the magic number, without which it would be no capture. */
static void damage(void)
{
    size_t offset = sample.words[1 + below(sample.word_count - 1)];
    uint32_t word = load_u32(&sample.bytes[offset]);
    word = sample.big_endian ? __builtin_bswap32(word) : word;
    const uint32_t values[] = {0,        word + 1,   word - 1,       word + 4,
                               word - 4, ~below(32), 1U << below(32)};
    if (below(4))
        set_word(offset, values[below(COUNT_OF(values))]);
    else
        sample.size = 4 + below(sample.size - 4);
}

static void make_sample(uint64_t seed)
{
    static const uint16_t links[] = {1, 1, 1, 0, 101, 108, 113, 228, 229, 276};
    static const uint32_t snapshots[] = {0, 64, 65535, 262144, 1 << 20};
    sample.random.state = seed;
    sample.size = sample.word_count = 0;
    sample.big_endian = below(3) == 0;
    sample.link = links[below(COUNT_OF(links))];
    sample.snapshot = snapshots[below(COUNT_OF(snapshots))];
    /* The long ones fill the input's window several times. */
    size_t records = 1 + below(below(30) ? 30 : 3000);
    (below(2) ? write_pcap : write_pcapng)(records);
    if (below(2))
        damage();
}

struct tally {
    size_t frames;
    size_t reads;
    size_t failures;
};

static void expect_frame(pcap_t *judge, const weir_frame *frame)
{
    struct pcap_pkthdr *header;
    const u_char *data;
    assert_int_equal(pcap_next_ex(judge, &header, &data), 1);
    assert_int_equal(frame->captured, header->caplen);
    assert_int_equal(frame->length, header->len);
    assert_int_equal(frame->in_port, 7);
    assert_true(memcmp(frame->data, data, frame->captured) == 0);
}

static void compare_frames(struct capture *capture, pcap_t *judge, struct tally *tally)
{
    weir_error error;
    weir_status status;
    size_t done = 0;
    size_t count;
    do {
        weir_frame frames[BURST];
        status = capture_read(capture, frames, 1 + below(BURST), &count, &error);
        for (size_t i = 0; i < count; i++)
            expect_frame(judge, &frames[i]);
        capture_ready(capture);
        done += count;
        tally->reads++;
    } while (count);
    tally->frames += done;

    struct pcap_pkthdr *header;
    const u_char *data;
    assert_int_equal(pcap_next_ex(judge, &header, &data),
                     status == WEIR_OK ? PCAP_ERROR_BREAK : PCAP_ERROR);
    if (status != WEIR_OK) {
        char expected[2 * PCAP_ERRBUF_SIZE];
        snprintf(expected, sizeof expected, ": packet %zu: %s", done + 1, pcap_geterr(judge));
        assert_string_equal(strchr(error.message, ':'), expected);
        tally->failures++;
    }
}

static void compare_with_libpcap(struct source source, struct tally *tally)
{
    char cause[PCAP_ERRBUF_SIZE];
    FILE *file = fmemopen(sample.bytes, sample.size, "r");
    pcap_t *judge = pcap_fopen_offline(file, cause);
    struct input *input;
    struct capture *capture;
    weir_error error;
    assert_ok(input_open(&input, &source, &error));
    assert_true(capture_detect(input));
    weir_status status = capture_open(&capture, input, 7, &error);
    if (!judge) {
        assert_int_equal(status, WEIR_ERROR_INPUT);
        assert_string_equal(strchr(error.message, ':') + 2, cause);
        fclose(file);
    } else {
        /* Damage may have changed the link type to one that Weir does not read. */
        if (status != WEIR_ERROR_UNSUPPORTED) {
            assert_ok(status);
            compare_frames(capture, judge, tally);
        }
        pcap_close(judge);
    }
    capture_close(capture);
    input_close(input);
}

static void from_memory(void **state)
{
    (void)state;
    enum { SAMPLES = LONG_RUN(9000) };
    struct tally tally = {0};
    for (uint64_t seed = 0; seed < SAMPLES; seed++) {
        make_sample(seed);
        compare_with_libpcap(source_memory(sample.bytes, sample.size, "sample"), &tally);
    }
    assert_in_range(tally.failures, SAMPLES / 5, SAMPLES * 4 / 5);
    /* libpcap gives one frame to a read, so most of these did not come through it. */
    assert_true(tally.frames > 2 * tally.reads);
}

static void *send_in_pieces(void *argument)
{
    int descriptor = *(int *)argument;
    struct random random = {sample.size};
    for (size_t sent = 0, size; sent < sample.size; sent += size) {
        size = 1 + random_below(&random, 2 + sample.size / 20);
        size = MIN(size, sample.size - sent);
        if (write(descriptor, sample.bytes + sent, size) < 0)
            break;
        usleep(1);
    }
    close(descriptor);
    return NULL;
}

static void from_a_pipe(void **state)
{
    (void)state;
    signal(SIGPIPE, SIG_IGN);
    struct tally tally = {0};
    for (uint64_t seed = 0; seed < 200; seed++) {
        make_sample(seed);
        int ends[2];
        pthread_t sender;
        assert_int_equal(pipe(ends), 0);
        assert_int_equal(pthread_create(&sender, NULL, send_in_pieces, &ends[1]), 0);
        dup2(ends[0], STDIN_FILENO);
        close(ends[0]);
        compare_with_libpcap(source_file("-"), &tally);
        assert_non_null(freopen("/dev/null", "r", stdin));
        pthread_join(sender, NULL);
    }
    assert_true(tally.frames && tally.failures);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(from_memory),
        cmocka_unit_test(from_a_pipe),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
