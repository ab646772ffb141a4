/* How fast input is read: a file of a million rules, headers out of frames, and captures through
 * `weir classify --summary` beside libpcap alone. It makes its own files, of up to 1 GB in memory.
 *
 *     reading [rules | frames | captures [FAMILY RULES]]
 */
#include <fcntl.h>
#include <math.h>
#include <pcap/pcap.h>
#include <spawn.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#include <weir/weir.h>

#include "base/clock.h"
#include "base/random.h"
#include "formats/syntax/flow.h"
#include "generate/generate.h"
#include "measure/rounds.h"
#include "packet/frame_build.h"
#include "packet/schema.h"

enum { ROUNDS = 5, MANY_RULES = 1000000, FEW_RULES = 1000, CAPTURE_BYTES = 1000000000 };

static weir_error error;

static void check(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "%s failed %s\n", what, error.message);
        exit(2);
    }
}

/* A file in memory, which a child can open by its path too. */
struct scratch {
    int descriptor;
    char path[32];
};

static struct scratch scratch_create(void)
{
    struct scratch file = {.descriptor = memfd_create("weir", 0)};
    check(file.descriptor >= 0, "memfd_create");
    snprintf(file.path, sizeof file.path, "/proc/self/fd/%d", file.descriptor);
    return file;
}

static void print_spread(const char *what, const struct series *series, const char *unit)
{
    struct spread spread = series_spread(series);
    printf("%-44s %7.2f %-4s (%.2f to %.2f)\n", what, spread.median, unit, spread.low, spread.high);
}

static weir_rules *write_rules(const char *family, size_t count, const char *path)
{
    weir_rules *rules;
    struct rule_recipe recipe = {.family = family, .count = count, .seed = 1};
    check(generate_rules(&recipe, &rules, &error) == WEIR_OK, "generating rules");
    FILE *file = fopen(path, "w");
    check(file, "opening the rule file");
    for (size_t i = 0; i < count; i++) {
        char line[WEIR_MAX_MATCH_TEXT];
        rule_format(weir_rules_at(rules, i), NULL, line, sizeof line);
        fprintf(file, "%s\n", line);
    }
    check(fclose(file) == 0, "writing the rule file");
    return rules;
}

static void measure_loading(void)
{
    struct scratch file = scratch_create();
    weir_rules_destroy(write_rules("acl", MANY_RULES, file.path));
    struct series seconds = {.count = ROUNDS};
    for (size_t round = 0; round < ROUNDS; round++) {
        weir_rules *rules;
        uint64_t start = clock_ns();
        check(weir_rules_load(&rules, file.path, NULL, &error) == WEIR_OK, "loading");
        seconds.values[round] = seconds_since(start);
        weir_rules_destroy(rules);
    }
    print_spread("read 1M native rules", &seconds, "s");
    close(file.descriptor);
}

/* Generated rules in a file, with the schema that the command gives them and frames to match. */
struct workload {
    struct scratch rule_file;
    weir_schema *schema;
    size_t count;
    weir_frame *frames;
    uint8_t (*bytes)[FRAME_BUILD_SIZE];
};

static struct workload workload_create(const char *family, size_t rule_count, size_t count)
{
    struct workload work = {.rule_file = scratch_create(),
                            .count = count,
                            .frames = calloc(count, sizeof *work.frames),
                            .bytes = calloc(count, sizeof *work.bytes)};
    weir_rules *rules = write_rules(family, rule_count, work.rule_file.path);
    struct traffic *traffic;
    check(work.frames && work.bytes && weir_rules_schema(rules, &work.schema, &error) == WEIR_OK &&
              traffic_create(&traffic, rules, work.schema, &(struct traffic_recipe){.seed = 1},
                             &error) == WEIR_OK,
          "generating packets");
    for (size_t i = 0; i < count; i++) {
        uint8_t key[WEIR_MAX_KEY_SIZE];
        traffic_next(traffic, key);
        work.frames[i].data = work.bytes[i];
        work.frames[i].captured = (uint32_t)frame_build(work.schema, key, work.bytes[i]);
    }
    traffic_destroy(traffic);
    weir_rules_destroy(rules);
    return work;
}

static void workload_destroy(struct workload *work)
{
    close(work->rule_file.descriptor);
    weir_schema_destroy(work->schema);
    free(work->frames);
    free(work->bytes);
}

static void measure_extraction(const char *what, const char *family, bool every_field)
{
    enum { FRAMES = 4096, BURST = 256, PASSES = 1000 };
    static char keys[BURST * WEIR_MAX_KEY_SIZE];
    struct workload work = workload_create(family, FEW_RULES, FRAMES);
    for (weir_field field = 0; every_field && field < OPENFLOW_FIELD_COUNT; field++)
        weir_schema_add(work.schema, field, NULL);
    struct series rates = {.count = ROUNDS};
    for (size_t round = 0; round < ROUNDS; round++) {
        uint64_t start = clock_ns();
        for (size_t done = 0; done < (size_t)PASSES * FRAMES; done += BURST)
            weir_frames_extract(work.schema, work.frames + done % FRAMES, BURST, keys);
        rates.values[round] = (double)PASSES * FRAMES / seconds_since(start) / 1e6;
    }
    print_spread(what, &rates, "Mpps");
    workload_destroy(&work);
}

/* Returns how many frames it took to fill the file. Mixed sizes are IMIX's: 60, 590 and 1514 bytes,
 * as 7 to 4 to 1. */
static size_t write_capture(const char *path, const struct workload *work, bool pcapng, bool mixed)
{
    static const uint32_t pcap_start[] = {0xa1b2c3d4, 4 << 16 | 2, 0, 0, 65535, DLT_EN10MB};
    static const uint32_t pcapng_start[] = {0x0a0d0d0a, 28, 0x1a2b3c4d, 1,          ~0U,   ~0U,
                                            28,         1,  20,         DLT_EN10MB, 65535, 20};
    FILE *file = fopen(path, "wb");
    check(file, "opening the capture");
    fwrite(pcapng ? pcapng_start : pcap_start, pcapng ? sizeof pcapng_start : sizeof pcap_start, 1,
           file);
    struct random random = {1};
    uint32_t count = 0;
    for (size_t written = 0; written < CAPTURE_BYTES; count++) {
        static uint32_t record[400];
        const weir_frame *frame = &work->frames[count % work->count];
        uint64_t draw = mixed ? random_below(&random, 12) : 0;
        uint32_t length = draw < 7 ? frame->captured : draw < 11 ? 590 : 1514;
        uint32_t size = pcapng ? 32 + (uint32_t)round_up(length, 4) : 16 + length;
        if (pcapng) {
            memcpy(record, (uint32_t[]){6, size, 0, 0, count, length, length}, 28);
            record[size / 4 - 1] = size;
        } else {
            memcpy(record, (uint32_t[]){count, 0, length, length}, 16);
        }
        memcpy(&record[pcapng ? 7 : 4], frame->data, frame->captured);
        check(fwrite_unlocked(record, size, 1, file) == 1, "writing the capture");
        written += size;
    }
    check(fclose(file) == 0, "writing the capture");
    return count;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libpcap fixes the type. */
static void count_frame(u_char *count, const struct pcap_pkthdr *header, const u_char *data)
{
    (void)header;
    (void)data;
    ++*(size_t *)count;
}

/* libpcap's fastest loop, without the locks of stdio. With no buffer, stdio maps the file. */
static double time_libpcap(const char *path, size_t buffer_size, size_t expected)
{
    static _Alignas(4096) char buffer[128 << 10];
    char cause[PCAP_ERRBUF_SIZE];
    uint64_t start = clock_ns();
    FILE *file = fopen(path, buffer_size ? "rb" : "rbm");
    check(file, "opening the capture");
    if (buffer_size)
        setvbuf(file, buffer, _IOFBF, buffer_size);
    __fsetlocking(file, FSETLOCKING_BYCALLER);
    pcap_t *pcap = pcap_fopen_offline(file, cause);
    check(pcap, "pcap_fopen_offline");
    size_t count = 0;
    check(pcap_loop(pcap, -1, count_frame, (u_char *)&count) == 0 && count == expected,
          "reading with libpcap");
    pcap_close(pcap);
    return seconds_since(start);
}

static size_t best_buffer_size(const char *path, size_t count)
{
    static const size_t sizes[] = {0, 32 << 10, 128 << 10};
    size_t best = 0;
    double least = INFINITY;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        double seconds = time_libpcap(path, sizes[i], count);
        best = seconds < least ? sizes[i] : best;
        least = MIN(least, seconds);
    }
    return best;
}

static double time_command(char *rules, char *capture)
{
    char words[][16] = {"weir", "classify", "--summary"};
    char *arguments[] = {words[0], words[1], words[2], rules, capture, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    uint64_t start = clock_ns();
    pid_t child;
    int status;
    check(posix_spawn(&child, WEIR_COMMAND, &actions, NULL, arguments, environ) == 0 &&
              waitpid(child, &status, 0) == child && status == 0,
          "weir classify");
    posix_spawn_file_actions_destroy(&actions);
    return seconds_since(start);
}

static void measure_capture(struct workload *work, bool pcapng, bool mixed)
{
    struct scratch file = scratch_create();
    size_t count = write_capture(file.path, work, pcapng, mixed);
    size_t buffer_size = best_buffer_size(file.path, count);
    struct series bare = {.count = ROUNDS};
    struct series whole = {.count = ROUNDS};
    for (size_t round = 0; round < ROUNDS; round++) {
        bare.values[round] = time_libpcap(file.path, buffer_size, count);
        whole.values[round] = time_command(work->rule_file.path, file.path);
    }
    struct series ratios = series_ratio(&whole, &bare);
    struct spread ratio = series_spread(&ratios);
    printf("  %-7s %-6s %8.1f %8.1f   %.2fx (%.2f to %.2f)\n", pcapng ? "pcapng" : "pcap",
           mixed ? "mixed" : "small", (double)count / series_spread(&whole).median / 1e6,
           (double)count / series_spread(&bare).median / 1e6, ratio.median, ratio.low, ratio.high);
    fflush(stdout);
    close(file.descriptor);
}

static void measure_captures(const char *family, size_t rule_count)
{
    struct workload work = workload_create(family, rule_count, 1 << 20);
    printf("classify --summary with %zu %s rules, from start to exit, beside libpcap alone:\n"
           "  format  frames     Mpps  libpcap   time over libpcap's\n",
           rule_count, family);
    for (unsigned kind = 0; kind < 4; kind++)
        measure_capture(&work, kind / 2, kind % 2);
    workload_destroy(&work);
}

int main(int argc, char **argv)
{
    bool rules = argc == 1 || strcmp(argv[1], "rules") == 0;
    bool frames = argc == 1 || strcmp(argv[1], "frames") == 0;
    bool captures = argc == 1 || strcmp(argv[1], "captures") == 0;
    bool chosen = captures && argc == 4;
    if ((argc > 2 && !chosen) || !(rules || frames || captures)) {
        fputs("usage: reading [rules | frames | captures [FAMILY RULES]]\n", stderr);
        return 2;
    }
    printf("Medians of %d rounds, with their quartiles.\n", ROUNDS);
    if (rules)
        measure_loading();
    if (frames) {
        measure_extraction("extract the five-tuple", "acl", false);
        measure_extraction("extract the five-tuple of IPv6", "ipv6", false);
        measure_extraction("extract the fields of OpenFlow rules", "openflow", false);
        measure_extraction("extract every field", "acl", true);
    }
    if (chosen) {
        measure_captures(argv[2], strtoul(argv[3], NULL, 10));
    } else if (captures) {
        for (size_t count = FEW_RULES; count < MANY_RULES; count *= 10)
            measure_captures("acl", count);
        measure_captures("ipv6", FEW_RULES);
    }
    return 0;
}
