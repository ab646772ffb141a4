#include "cli/net/net.h"

#include "cli/common/warnings.h"
#include <stdlib.h>

#include "network/network.h"

weir_compile_options net_compile_options(const struct net_settings *settings)
{
    return (weir_compile_options){.engine = settings->engine,
                                  .variant = settings->variant,
                                  .stride = (unsigned)settings->stride,
                                  .node_limit = settings->node_limit,
                                  .progress = progress_display(),
                                  .numbers_on_sight = settings->no_lookups};
}

static void keep_first(void *context, const weir_doubt *doubt)
{
    weir_origin *first = context;
    if (!first->doubt)
        *first = doubt->origin;
}

static weir_status refuse_doubts(const weir_network *network, const char *path, weir_error *error)
{
    weir_origin first = {0};
    weir_network_visit_doubts(network, keep_first, &first);
    if (!first.doubt)
        return WEIR_OK;
    error_format(error, WEIR_ERROR_UNSUPPORTED, "%s, and --strict refuses that", first.doubt);
    error_locate(error, first.file ? first.file : path, first.line, 0);
    return WEIR_ERROR_UNSUPPORTED;
}

void json_assumed(struct output *out, const weir_network *network)
{
    if (!network->model.assumed)
        return;
    json_open_array(out, "assumed");
    for (size_t i = 0; assumption_name(i); i++)
        if (network->model.assumed >> i & 1)
            json_text(out, NULL, assumption_name(i));
    json_close(out);
}

void notice_assumed(const weir_network *network)
{
    if (network->model.assumed & WEIR_ASSUME_QUIET)
        notice("note: assumed quiet: no rate limit has tripped, and no list that traffic fills has "
               "an entry");
    if (network->model.assumed & WEIR_ASSUME_UNDEFINED)
        notice("note: assumed undefined: a name that a configuration does not define has the "
               "effect that its vendor documents");
}

weir_status net_open(weir_network **network, const struct net_settings *settings, weir_error *error)
{
    static const weir_field fields[] = {
        WEIR_FIELD_IPV6_SRC,  WEIR_FIELD_IPV6_DST, WEIR_FIELD_IP_DSCP,   WEIR_FIELD_IP_ECN,
        WEIR_FIELD_IP_TTL,    WEIR_FIELD_IP_FRAG,  WEIR_FIELD_TCP_FLAGS, WEIR_FIELD_ICMP_TYPE,
        WEIR_FIELD_ICMP_CODE, WEIR_FIELD_VLAN_VID,
    };
    weir_schema schema;
    schema_init_five_tuple(&schema);
    /* All nodes share one key. Routers take a later IPv6 fragment for the protocol it names. */
    schema.parser = WEIR_PARSER_CISCO;
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        weir_schema_add(&schema, fields[i], NULL);
    weir_network_options options = {.memory_limit = settings->memory_limit,
                                    .schema = &schema,
                                    .progress = progress_display(),
                                    .assumed = settings->assumed};
    TRY(weir_network_load(network, settings->path, &options, error));
    notice_assumed(*network);
    if (settings->strict)
        TRY(refuse_doubts(*network, settings->path, error));
    progress_report("compiling", 0, 0);
    weir_compile_options compile_options = net_compile_options(settings);
    TRY(weir_network_compile(*network, &compile_options, error));
    progress_report("working", 0, 0);
    return WEIR_OK;
}

static weir_status apply_change(weir_network *network, const weir_packets *packets,
                                const char *change, weir_error *error)
{
    weir_status status = weir_network_apply(network, change, error);
    if (status != WEIR_OK)
        weir_packets_locate(packets, error);
    /* As with a table, deleting what is not there is no error, but it is often a slip. */
    if (status != WEIR_ERROR_NOT_FOUND || (change[0] != 'd' && change[0] != 'D'))
        return status;
    warning("warning: %s", error->message);
    return WEIR_OK;
}

static weir_status read_batches(weir_network *network, weir_packets *packets, char *keys,
                                const char *refusal, batch_handler *handle, void *context,
                                weir_error *error)
{
    const weir_schema *schema = weir_network_schema(network);
    uint32_t lengths[NET_BATCH_SIZE];
    weir_burst burst = {.capacity = NET_BATCH_SIZE, .keys = keys, .lengths = lengths};
    struct packet_batch batch = {
        .first = 1, .keys = keys, .key_size = schema->key_size, .lengths = lengths};
    for (; !burst.end; batch.first += batch.count) {
        TRY(weir_packets_read(packets, schema, &burst, error));
        batch.count = burst.count;
        if (batch.count)
            TRY(handle(context, &batch, error));
        if (burst.idle)
            output_flush();
        if (burst.change && refusal) {
            error_format(error, WEIR_ERROR_INPUT, "%s", refusal);
            weir_packets_locate(packets, error);
            return WEIR_ERROR_INPUT;
        }
        if (burst.change)
            TRY(apply_change(network, packets, burst.change, error));
    }
    return WEIR_OK;
}

weir_status net_stream(weir_network *network, const char *path, const char *refusal,
                       batch_handler *handle, void *context, weir_error *error)
{
    weir_packets *packets;
    weir_packets_options options = packets_options(0);
    TRY(weir_packets_open(&packets, path, &options, error));
    char *keys = calloc(NET_BATCH_SIZE, weir_network_schema(network)->key_size);
    weir_status status = keys
                             ? read_batches(network, packets, keys, refusal, handle, context, error)
                             : error_no_memory(error);
    free(keys);
    weir_packets_close(packets);
    return status;
}

void output_packet(struct output *out, const weir_network *network,
                   const struct packet_batch *batch, size_t index)
{
    char text[WEIR_MAX_MATCH_TEXT];
    const char *key = batch->keys + index * batch->key_size;
    output_bytes(out, text, weir_key_format(weir_network_schema(network), key, text, sizeof text));
}
