/* What the `weir net` commands share. */
#ifndef WEIR_CLI_NET_NET_H
#define WEIR_CLI_NET_NET_H

#include "cli/common/command.h"
#include "cli/common/output.h"
#include "cli/common/pipeline_input.h"

struct net_settings {
    const char *path;
    const char *engine;
    const char *variant;
    uint64_t stride;
    uint64_t node_limit;
    uint64_t memory_limit;
    uint32_t assumed;
    bool json;
    bool strict;
    bool no_lookups; /* the network is only checked or traced, so its ACLs need no compiling */
};

/* clang-format off */
#define NET_OPERAND(settings)                                                                      \
    {"NET", .help = "a .net file, or a compiled network", .text = &(settings).path,           \
     .file = READS_FILE}
#define NET_JSON(settings)                                                                         \
    {"--json", .help = "print JSON Lines", .flag = &(settings).json}
#define NET_STRICT(settings)                                                                       \
    {"--strict", .help = "refuse a network with parts that are not modelled",                      \
     .flag = &(settings).strict}
#define NET_ASSUME(settings)                                                                       \
    {"--assume", "KIND", "quiet: no rate limit has tripped; undefined: no definition is missing",  \
     .each = add_assumption, .context = &(settings).assumed, .suggestion = assumption_name}
#define NET_ENGINE(settings)                                                                       \
    {"--engine", "NAME", "how to search, the first by default", .text = &(settings).engine,        \
     .choice = weir_network_engine_name}
#define NET_TUNING(settings)                                                                       \
    {"--stride", "BITS", "of mdd: 1, 2, 4 or 8, the default", .number = &(settings).stride,        \
     .least = 1, .most = 8},                                                                       \
    {"--variant", "WORDS", "of reht: its settings", .text = &(settings).variant},                  \
    {"--node-limit", "N", "the budget of the decision diagrams; about 33M nodes by default",       \
     .number = &(settings).node_limit, .least = 1},                                                \
    {"--memory-limit", "BYTES", "fail rather than use more", .number = &(settings).memory_limit}
/* clang-format on */

weir_compile_options net_compile_options(const struct net_settings *settings);

/* Loads and compiles, with keys wide enough for whatever a change line is likely to name. Even on
 * failure, the network is to be destroyed. */
weir_status net_open(weir_network **network, const struct net_settings *settings,
                     weir_error *error);

/* Each says what has been assumed, if anything: in the key "assumed", or on standard error. */
void json_assumed(struct output *out, const weir_network *network);
void notice_assumed(const weir_network *network);

struct packet_batch {
    uint64_t first; /* the position of its first packet, from 1 */
    size_t count;
    const char *keys;
    size_t key_size;
    const uint32_t *lengths;
};

enum { NET_BATCH_SIZE = 1024 };

typedef weir_status batch_handler(void *context, const struct packet_batch *batch,
                                  weir_error *error);

/* Hands over the packets of a file in batches, and makes the changes between them. Unless
 * `refusal` is NULL, a change fails with that message instead. */
weir_status net_stream(weir_network *network, const char *path, const char *refusal,
                       batch_handler *handle, void *context, weir_error *error);

/* The packet at `index`, as text. */
void output_packet(struct output *out, const weir_network *network,
                   const struct packet_batch *batch, size_t index);

#endif
