/* weir net classify: the behavior of each packet, or the traffic of each behavior. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/id_map.h"
#include "cli/net/net.h"
#include "network/network.h"

struct traffic {
    weir_behavior behavior;
    uint64_t packets;
    uint64_t bytes;
    uint64_t uncertain; /* packets */
    char *example;      /* its first packet */
};

struct labeller {
    struct net_settings settings;
    bool summary;
    bool doubted; /* the network has a doubt */
    weir_network *network;
    struct output out;

    struct memory memory;
    struct id_map seen;
    struct traffic *traffic; /* in the order of `seen` */
    size_t traffic_capacity;
};

static bool is_uncertain(const struct labeller *labeller, const struct packet_batch *batch,
                         size_t index)
{
    return labeller->doubted &&
           weir_network_uncertain(labeller->network, batch->keys + index * batch->key_size);
}

static void print_packet(struct labeller *labeller, const struct packet_batch *batch, size_t index,
                         weir_behavior behavior)
{
    struct output *out = &labeller->out;
    if (labeller->settings.json) {
        json_open_object(out, NULL);
        json_number(out, "behavior", behavior);
        if (is_uncertain(labeller, batch, index))
            json_bool(out, "uncertain", true);
        json_close(out);
        return;
    }
    if (batch->first + index == 1)
        output_text(out, "PACKET  BEHAVIOR  HEADERS\n");
    output_format(out, "%6" PRIu64 "  %8" PRIu64 "  ", batch->first + index, behavior);
    output_packet(out, labeller->network, batch, index);
    output_text(out, is_uncertain(labeller, batch, index) ? "  (uncertain)\n" : "\n");
}

static bool count_packet(struct labeller *labeller, const struct packet_batch *batch, size_t index,
                         weir_behavior behavior)
{
    if (!memory_reserve(&labeller->memory, &labeller->traffic, &labeller->traffic_capacity,
                        labeller->seen.count + 1, sizeof *labeller->traffic))
        return false;
    uint32_t id = id_map_number(&labeller->seen, behavior);
    if (id == NO_ID)
        return false;
    struct traffic *traffic = &labeller->traffic[id];
    if (!traffic->packets++) {
        output_packet(&labeller->out, labeller->network, batch, index);
        traffic->behavior = behavior;
        traffic->example =
            strndup(labeller->out.length ? labeller->out.text : "", labeller->out.length);
        labeller->out.length = 0;
    }
    traffic->uncertain += is_uncertain(labeller, batch, index);
    traffic->bytes += batch->lengths[index];
    return traffic->example != NULL;
}

static weir_status label_batch(void *context, const struct packet_batch *batch, weir_error *error)
{
    struct labeller *labeller = context;
    weir_behavior behaviors[NET_BATCH_SIZE];
    weir_network_classify(labeller->network, batch->keys, batch->count, behaviors);
    for (size_t i = 0; i < batch->count; i++) {
        if (behaviors[i] == WEIR_NO_BEHAVIOR ||
            (labeller->summary && !count_packet(labeller, batch, i, behaviors[i])))
            return error_no_memory(error);
        if (!labeller->summary)
            print_packet(labeller, batch, i, behaviors[i]);
    }
    output_write(&labeller->out);
    return WEIR_OK;
}

static int busiest_first(const void *left, const void *right)
{
    const struct traffic *a = left;
    const struct traffic *b = right;
    if (a->packets != b->packets)
        return a->packets < b->packets ? 1 : -1;
    return (a->behavior > b->behavior) - (a->behavior < b->behavior);
}

static void print_summary(struct labeller *labeller)
{
    struct output *out = &labeller->out;
    if (labeller->seen.count)
        qsort(labeller->traffic, labeller->seen.count, sizeof *labeller->traffic, busiest_first);
    if (!labeller->settings.json)
        output_text(out, "   PACKETS         BYTES  BEHAVIOR  FIRST PACKET\n");
    for (size_t i = 0; i < labeller->seen.count; i++) {
        const struct traffic *traffic = &labeller->traffic[i];
        if (labeller->settings.json) {
            json_open_object(out, NULL);
            json_number(out, "behavior", traffic->behavior);
            json_number(out, "packets", traffic->packets);
            json_number(out, "bytes", traffic->bytes);
            json_text(out, "packet", traffic->example);
            if (traffic->uncertain)
                json_number(out, "uncertain_packets", traffic->uncertain);
            json_close(out);
        } else {
            output_format(out, "%10" PRIu64 "  %12" PRIu64 "  %8" PRIu64 "  %s", traffic->packets,
                          traffic->bytes, traffic->behavior, traffic->example);
            if (traffic->uncertain)
                output_format(out, "  (%" PRIu64 " uncertain)", traffic->uncertain);
            output_text(out, "\n");
        }
    }
    output_write(out);
}

static int run(const struct call *call)
{
    struct labeller labeller = {.seen.memory = &labeller.memory};
    const char *packets = NULL;
    const struct parameter parameters[] = {
        NET_OPERAND(labeller.settings),
        {"PACKETS", .help = "a capture, a ClassBench trace, or text", .text = &packets},
        {"--summary", .help = "count the traffic of each behavior instead",
         .flag = &labeller.summary},
        NET_ASSUME(labeller.settings),
        NET_JSON(labeller.settings),
        NET_STRICT(labeller.settings),
        NET_ENGINE(labeller.settings),
        NET_TUNING(labeller.settings),
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    weir_status status = net_open(&labeller.network, &labeller.settings, &error);
    labeller.doubted = status == WEIR_OK && (model_may_doubt(&labeller.network->model) ||
                                             model_has_pipelines(&labeller.network->model));
    if (status == WEIR_OK)
        status = net_stream(labeller.network, packets, NULL, label_batch, &labeller, &error);
    if (status == WEIR_OK && labeller.summary)
        print_summary(&labeller);
    for (size_t i = 0; i < labeller.seen.count; i++)
        free(labeller.traffic[i].example);
    memory_free(&labeller.memory, labeller.traffic,
                labeller.traffic_capacity * sizeof *labeller.traffic);
    id_map_destroy(&labeller.seen);
    output_free(&labeller.out);
    weir_network_destroy(labeller.network);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_classify_command = {
    .name = "net classify",
    .summary = "label each packet with what the whole network does to it",
    .description =
        "Two packets get the same number exactly if every node routes them alike and\n"
        "every filter judges them alike; `weir net labels` says what a number means.\n"
        "With NAT, hosts or switches, the same goes for each form that it can take.\n"
        "Between packets, text may change the network with `add NODE route PREFIX HOP...`\n"
        "and `delete NODE route PREFIX`, and likewise its ACL lines and links.\n",
    .example = "weir net classify examples/campus.net examples/campus.packets\n"
               "weir net classify campus.weir capture.pcap --summary\n",
    .run = run,
};
