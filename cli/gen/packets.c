/* weir gen packets: seeded traffic for any rule file. */
#include <inttypes.h>
#include <unistd.h>

#include "cli/common/output.h"
#include "cli/common/rule_input.h"
#include "formats/packets/capture_writer.h"
#include "generate/generate.h"
#include "packet/frame_build.h"
#include "packet/protocols.h"
#include "packet/schema.h"

enum { PACKETS_PER_WRITE = 4096 };

enum packet_format { FORMAT_TEXT, FORMAT_CLASSBENCH, FORMAT_PCAP };

static const char *format_name(size_t index)
{
    static const char *const names[] = {
        [FORMAT_TEXT] = "text", [FORMAT_CLASSBENCH] = "classbench", [FORMAT_PCAP] = "pcap"};
    return index < COUNT_OF(names) ? names[index] : NULL;
}

static const char *pattern_name(size_t index)
{
    static const char *const names[] = {
        [TRAFFIC_UNIFORM] = "uniform", [TRAFFIC_ZIPF] = "zipf", [TRAFFIC_RANDOM] = "random"};
    return index < COUNT_OF(names) ? names[index] : NULL;
}

struct packet_writer {
    enum packet_format format;
    weir_schema schema;
    struct output out;
    struct capture_writer *capture;
    uint64_t altered; /* packets with a field that the format cannot hold */
};

/* A packet has a whole five-tuple, whichever fields the rules name. */
static weir_status choose_fields(weir_schema *schema, const weir_rules *rules, weir_error *error)
{
    schema_init_five_tuple(schema);
    TRY(weir_schema_add(schema, WEIR_FIELD_IPV6_SRC, error));
    TRY(weir_schema_add(schema, WEIR_FIELD_IPV6_DST, error));
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        TRY(weir_schema_cover(schema, weir_rules_at(rules, i)->match, error));
    return WEIR_OK;
}

static void write_text(struct packet_writer *writer, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_key_format(&writer->schema, key, text, sizeof text);
    output_text(&writer->out, text);
    output_text(&writer->out, "\n");
}

static weir_status write_classbench(struct packet_writer *writer, const uint8_t *key,
                                    const weir_rule *rule, weir_error *error)
{
    static const uint8_t zeros[WEIR_MAX_KEY_SIZE];
    weir_ipv4_key header;
    memcpy(&header, key, sizeof header);
    if (header.eth_type != ETH_TYPE_IPV4)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "a ClassBench trace holds only IPv4 packets; use --format text or pcap");
    writer->altered +=
        memcmp(key + sizeof header, zeros, writer->schema.key_size - sizeof header) != 0;
    /* ClassBench counts its rules from 0. */
    output_format(&writer->out, "%" PRIu32 "\t%" PRIu32 "\t%u\t%u\t%u\t0\t%" PRIu64 "\n",
                  header.src, header.dst, header.src_port, header.dst_port, header.protocol,
                  rule ? rule->number - 1 : 0);
    return WEIR_OK;
}

static weir_status write_frame(struct packet_writer *writer, const void *key, weir_error *error)
{
    uint8_t bytes[FRAME_BUILD_SIZE];
    weir_frame frame = {.data = bytes,
                        .captured = (uint32_t)frame_build(&writer->schema, key, bytes)};
    uint8_t carried[WEIR_MAX_KEY_SIZE];
    weir_frames_extract(&writer->schema, &frame, 1, carried);
    writer->altered += memcmp(key, carried, writer->schema.used_size) != 0;
    return capture_writer_add(writer->capture, bytes, frame.captured, error);
}

static weir_status write_packets(struct packet_writer *writer, struct traffic *traffic,
                                 uint64_t count, weir_error *error)
{
    for (uint64_t done = 1; done <= count; done++) {
        uint8_t key[WEIR_MAX_KEY_SIZE];
        const weir_rule *rule = traffic_next(traffic, key);
        if (writer->format == FORMAT_PCAP)
            TRY(write_frame(writer, key, error));
        else if (writer->format == FORMAT_CLASSBENCH)
            TRY(write_classbench(writer, key, rule, error));
        else
            write_text(writer, key);
        if (done % PACKETS_PER_WRITE == 0 || done == count) {
            output_write(&writer->out);
            progress_report("writing packets", done, count);
        }
    }
    return WEIR_OK;
}

static weir_status generate(const weir_rules *rules, const struct traffic_recipe *recipe,
                            enum packet_format format, uint64_t count, weir_error *error)
{
    struct packet_writer writer = {.format = format};
    struct traffic *traffic = NULL;
    TRY(choose_fields(&writer.schema, rules, error));
    TRY(traffic_create(&traffic, rules, &writer.schema, recipe, error));
    weir_status status =
        format == FORMAT_PCAP ? capture_writer_open(&writer.capture, "-", error) : WEIR_OK;
    if (status == WEIR_OK)
        status = write_packets(&writer, traffic, count, error);
    if (writer.capture) {
        weir_status closing = capture_writer_close(writer.capture, status ? NULL : error);
        status = status ? status : closing;
    }
    if (status == WEIR_OK && writer.altered)
        notice("%" PRIu64 " of %" PRIu64 " packets have fields that the %s format cannot hold, and "
               "may miss their rules; --format text holds them all",
               writer.altered, count, format_name(format));
    output_free(&writer.out);
    traffic_destroy(traffic);
    return status;
}

static int run(const struct call *call)
{
    const char *path = NULL;
    uint64_t count = 10000;
    const char *pattern = pattern_name(TRAFFIC_ZIPF);
    const char *format = format_name(FORMAT_TEXT);
    struct traffic_recipe recipe = {.skew = 1, .seed = 1};
    weir_load_options options = {0};
    const struct parameter parameters[] = {
        {"RULES", .help = RULES_HELP, .text = &path},
        {"--count", "N", "how many packets; 10k by default", .number = &count},
        {"--pattern", "P", "how packets are spread (zipf by default)", .text = &pattern,
         .choice = pattern_name},
        {"--skew", "S", "the exponent of the zipf pattern; 1 by default", .real = &recipe.skew},
        {"--seed", "N", "another seed gives other packets", .number = &recipe.seed},
        {"--format", "F", "how to write the packets (text by default)", .text = &format,
         .choice = format_name},
        RULE_PARAMETERS(options),
        {0},
    };
    parse_arguments(call, parameters);
    recipe.pattern = (enum traffic_pattern)choice_index(pattern_name, pattern);
    enum packet_format chosen = (enum packet_format)choice_index(format_name, format);
    if (!(recipe.skew >= 0 && recipe.skew <= 100))
        return fail_usage(call, "--skew must be from 0 to 100");
    if (chosen == FORMAT_PCAP && isatty(STDOUT_FILENO))
        return fail_usage(call, "a capture is binary; send it to a file or a pipe");

    weir_error error;
    weir_rules *rules = NULL;
    weir_status status = load_rules(&rules, path, &options, &error);
    if (status == WEIR_OK)
        status = generate(rules, &recipe, chosen, count, &error);
    weir_rules_destroy(rules);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command gen_packets_command = {
    .name = "gen packets",
    .summary = "make up traffic for a rule file",
    .description = "Each packet is a random one of those that some rule matches. The same options\n"
                   "always give the same packets. The patterns are:\n"
                   "\n"
                   "  zipf     a few rules get most of the traffic, as in real networks\n"
                   "  uniform  every rule is as likely as any other\n"
                   "  random   addresses and ports owe nothing to the rules\n",
    .example = "weir gen packets edge.rules --count 1M --format pcap > edge.pcap\n",
    .run = run,
};
