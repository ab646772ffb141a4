#include "measure/network_timing.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"
#include "network/network.h"

enum { MADE_UP_PACKETS = 100000, TIMED_ROUTES = 5000 };

static void classify_burst(const struct lookups *lookups, const void *keys, size_t count)
{
    _Alignas(CACHE_LINE) weir_behavior behaviors[LOOKUP_BURST];
    weir_network_classify(lookups->classifier, keys, count, behaviors);
}

struct lookups lookups_in_network(const weir_network *network, const void *keys, size_t count)
{
    size_t key_size = weir_schema_key_size(weir_network_schema(network));
    return (struct lookups){classify_burst, network, keys, key_size, count, 0};
}

struct sample {
    struct rib_prefix prefix;
    struct route route;
};

/* Takes routes at even steps through the whole RIB. */
struct sampler {
    struct sample *samples;
    size_t wanted;
    size_t taken;
    size_t total;
    size_t passed;
};

static weir_status take_samples(void *context, const struct rib_entry *entry)
{
    struct sampler *sampler = context;
    for (size_t at; sampler->taken < sampler->wanted; sampler->taken++) {
        /* Jitter keeps the steps from falling on one node's routes every time. */
        u128 scaled =
            (u128)sampler->taken * sampler->total + hash_word(0, sampler->taken) % sampler->total;
        at = (size_t)(scaled / sampler->wanted) - sampler->passed;
        if (at >= entry->count)
            break;
        sampler->samples[sampler->taken] =
            (struct sample){rib_entry_prefix(entry), entry->routes[at]};
    }
    sampler->passed += entry->count;
    return WEIR_OK;
}

/* `count` routes in random order, all zeros if there are none. Release them with free(). */
static struct sample *sample_routes(const weir_network *network, size_t count)
{
    const struct rib *rib = &network->model.rib;
    struct sampler sampler = {.samples = calloc(count, sizeof(struct sample)),
                              .wanted = count,
                              .total =
                                  rib->route_counts[FAMILY_IPV4] + rib->route_counts[FAMILY_IPV6]};
    if (!sampler.samples)
        return NULL;
    rib_visit(rib, take_samples, &sampler);
    struct random random = {1};
    for (size_t i = count; i > 1; i--) {
        struct sample *other = &sampler.samples[random_below(&random, i)];
        struct sample swapped = *other;
        *other = sampler.samples[i - 1];
        sampler.samples[i - 1] = swapped;
    }
    return sampler.samples;
}

static void make_up_packet(const weir_schema *schema, void *key, struct rib_prefix prefix,
                           struct random *random)
{
    unsigned bits = family_bits(prefix.family);
    u128 address = prefix.address >> (128 - bits) | random_bits(random, bits - prefix.length);
    weir_field source = prefix.family == FAMILY_IPV6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC;
    weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(family_eth_type(prefix.family)));
    weir_key_set(schema, key, family_destination(prefix.family), value_from_u128(address));
    weir_key_set(schema, key, source, value_from_u128(random_bits(random, bits)));
    weir_key_set(schema, key, WEIR_FIELD_IP_PROTO, weir_value_of(IP_PROTO_TCP));
    weir_key_set(schema, key, WEIR_FIELD_SRC_PORT, weir_value_of(random_next(random)));
    weir_key_set(schema, key, WEIR_FIELD_DST_PORT, weir_value_of(random_below(random, 1024)));
}

weir_status network_packets(struct packet_list *packets, const weir_network *network,
                            const char *path, weir_error *error)
{
    const weir_schema *schema = weir_network_schema(network);
    if (path) {
        TRY(packet_list_load(packets, path, schema, NULL, error));
        return packets->count ? WEIR_OK
                              : error_set(error, WEIR_ERROR_INPUT, "%s has no packets", path);
    }
    struct sample *samples = sample_routes(network, MADE_UP_PACKETS);
    char *keys = samples ? calloc(MADE_UP_PACKETS, schema->key_size) : NULL;
    struct random random = {2};
    for (size_t i = 0; keys && i < MADE_UP_PACKETS; i++)
        make_up_packet(schema, keys + i * schema->key_size, samples[i].prefix, &random);
    free(samples);
    *packets = (struct packet_list){keys, keys ? MADE_UP_PACKETS : 0};
    return keys ? WEIR_OK : error_no_memory(error);
}

static weir_status time_change(weir_network *network, struct rib_prefix prefix, struct route route,
                               double *microseconds, weir_error *error)
{
    uint64_t start = clock_ns();
    network_begin_change(network);
    weir_status status =
        network_end_change(network, network_set_route(network, prefix, route, error));
    *microseconds = seconds_since(start) * 1e6;
    return status;
}

weir_status time_route_changes(weir_network *network, double seconds, struct change_times *times,
                               weir_error *error)
{
    struct sample *samples = sample_routes(network, TIMED_ROUTES);
    double *taken = calloc(TIMED_ROUTES, 2 * sizeof *taken);
    weir_status status = samples && taken ? WEIR_OK : error_no_memory(error);
    uint64_t start = clock_ns();
    size_t count = 0;
    for (size_t i = 0; status == WEIR_OK && i < TIMED_ROUTES && samples[i].route.hops &&
                       (i == 0 || seconds_since(start) < seconds);
         i++) {
        struct route none = {.node = samples[i].route.node};
        status = time_change(network, samples[i].prefix, none, &taken[count++], error);
        if (status == WEIR_OK)
            status =
                time_change(network, samples[i].prefix, samples[i].route, &taken[count++], error);
    }
    *times = (struct change_times){.count = count};
    if (count) {
        sort_values(taken, count);
        times->median_us = taken[count / 2];
        times->p99_us = taken[count * 99 / 100];
    }
    free(taken);
    free(samples);
    return status;
}
