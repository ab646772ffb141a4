/* The `auto` network engine against DPDK's rte_fib, loaded with the same intervals.
 *
 *     versus_fib NET PACKETS
 *
 * rte_fib gets huge pages, its narrowest next hops and each of its lookups in turn. It is handed
 * bare destinations, where Weir reads whole keys; and it does no ACL, so give it a network of none.
 */
#include <stdio.h>
#include <stdlib.h>
#include <weir/weir.h>

#include <rte_fib.h>
#include <rte_malloc.h>

#include "../acl/peer.h"
#include "base/error.h"
#include "measure/network_timing.h"
#include "network/network.h"

enum { HEAP_MIB = 512, ROUNDS = 31, MOST_BLOCKS = 1 << 20, MOST_TABLES = 1 << 14 };

static const struct {
    const char *name;
    enum rte_fib_lookup_type type;
} methods[] = {
    {"rte_fib avx512", RTE_FIB_LOOKUP_DIR24_8_VECTOR_AVX512},
    {"rte_fib macro", RTE_FIB_LOOKUP_DIR24_8_SCALAR_MACRO},
    {"rte_fib inline", RTE_FIB_LOOKUP_DIR24_8_SCALAR_INLINE},
};

enum { MOST_TASKS = 1 + COUNT_OF(methods) };

struct peer_fib {
    struct rte_fib *fib;
    enum rte_fib_lookup_type type;
};

/* An interval goes in as the fewest aligned blocks. */
static bool add_interval(struct rte_fib *fib, u128 low, u128 high, uint32_t behavior)
{
    while (behavior != NO_ROUTES && low <= high) {
        unsigned bits = low ? (unsigned)__builtin_ctz((uint32_t)low) : 32;
        while (bits > 0 && low + low_bits(bits) > high)
            bits--;
        if (rte_fib_add(fib, (uint32_t)low, (uint8_t)(32 - bits), behavior) != 0)
            return false;
        low += (u128)1 << bits;
    }
    return true;
}

/* Adds the address intervals into which the prefixes within `entry` cut it. */
static bool add_intervals(struct rte_fib *fib, const struct rib_entry *entry)
{
    unsigned unused = 128 - family_bits(entry->family);
    u128 next = entry->address >> unused;
    u128 last = (entry->address | low_bits(128 - entry->length)) >> unused;
    for (size_t side = 0; side < 2; side++) {
        const struct rib_entry *child = entry->children[side];
        if (!child)
            continue;
        u128 start = child->address >> unused;
        u128 end = (child->address | low_bits(128 - child->length)) >> unused;
        if (next < start && !add_interval(fib, next, start - 1, entry->behavior))
            return false;
        if (!add_intervals(fib, child))
            return false;
        if (end == last)
            return true;
        next = end + 1;
    }
    return add_interval(fib, next, last, entry->behavior);
}

static weir_status build_peer(struct rte_fib **fib, const weir_network *network, weir_error *error)
{
    TRY(peer_start(HEAP_MIB, true, error));
    uint32_t behaviors = routing_rows_count(&network->labels.routings);
    struct rte_fib_conf conf = {
        .type = RTE_FIB_DIR24_8,
        .max_routes = MOST_BLOCKS,
        .dir24_8 = {behaviors < INT16_MAX ? RTE_FIB_DIR24_8_2B : RTE_FIB_DIR24_8_4B, MOST_TABLES}};
    *fib = rte_fib_create("intervals", rte_malloc_heap_get_socket("contexts"), &conf);
    if (!*fib || !add_intervals(*fib, &network->model.rib.roots[FAMILY_IPV4]))
        return error_set(error, WEIR_ERROR_LIMIT, "rte_fib does not take the intervals");
    return WEIR_OK;
}

static void peer_burst(const struct lookups *lookups, const void *addresses, size_t count)
{
    const struct peer_fib *peer = lookups->classifier;
    _Alignas(CACHE_LINE) uint64_t next_hops[LOOKUP_BURST];
    rte_fib_lookup_bulk(peer->fib, (uint32_t *)addresses, next_hops, (int)count);
}

static weir_status peer_turn(void *work, double seconds, double *rate, weir_error *error)
{
    const struct lookups *lookups = work;
    const struct peer_fib *peer = lookups->classifier;
    rte_fib_select_lookup(peer->fib, peer->type);
    return lookups_task(work).take_turn(work, seconds, rate, error);
}

static weir_status check_peer(struct rte_fib *fib, const weir_network *network,
                              const struct packet_list *packets, uint32_t *addresses,
                              weir_error *error)
{
    const weir_schema *schema = weir_network_schema(network);
    for (size_t i = 0; i < packets->count; i++) {
        const char *key = (const char *)packets->keys + i * schema->key_size;
        addresses[i] = (uint32_t)weir_key_get(schema, key, WEIR_FIELD_IPV4_DST).low;
        uint64_t next_hop;
        rte_fib_lookup_bulk(fib, &addresses[i], &next_hop, 1);
        if (next_hop != (uint32_t)(weir_network_lookup(network, key) >> network->labels.shift))
            return error_set(error, WEIR_ERROR_INPUT, "the two disagree on packet %zu", i + 1);
    }
    return WEIR_OK;
}

static weir_status time_all(const weir_network *network, const struct packet_list *packets,
                            uint32_t *addresses, weir_error *error)
{
    struct rte_fib *fib;
    TRY(build_peer(&fib, network, error));
    TRY(check_peer(fib, network, packets, addresses, error));
    const char *names[MOST_TASKS] = {"weir auto"};
    struct peer_fib peers[MOST_TASKS];
    struct lookups lookups[MOST_TASKS] = {
        lookups_in_network(network, packets->keys, packets->count)};
    struct timed_task tasks[MOST_TASKS] = {lookups_task(&lookups[0])};
    size_t count = 1;
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        if (rte_fib_select_lookup(fib, methods[i].type) != 0)
            continue;
        names[count] = methods[i].name;
        peers[count] = (struct peer_fib){fib, methods[i].type};
        lookups[count] = (struct lookups){peer_burst,        &peers[count],  addresses,
                                          sizeof *addresses, packets->count, 0};
        tasks[count] = (struct timed_task){.take_turn = peer_turn, .work = &lookups[count]};
        count++;
    }
    TRY(run_rounds(tasks, count, (struct schedule){ROUNDS, 0.01}, error));
    printf("%-16s %8s   Weir's speed over it (quartiles)\n", "", "Mpps");
    for (size_t i = 0; i < count; i++) {
        struct series ratios = series_ratio(&tasks[0].rates, &tasks[i].rates);
        struct spread ratio = series_spread(&ratios);
        printf("%-16s %8.1f   %.2fx (%.2f to %.2f)\n", names[i],
               series_spread(&tasks[i].rates).median, ratio.median, ratio.low, ratio.high);
    }
    return WEIR_OK;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: versus_fib NET PACKETS\n", stderr);
        return 2;
    }
    weir_network *network;
    struct packet_list packets = {0};
    uint32_t *addresses = NULL;
    weir_error error;
    weir_status status = weir_network_load(&network, argv[1], NULL, &error);
    if (status == WEIR_OK)
        status = weir_network_compile(network, NULL, &error);
    if (status == WEIR_OK)
        status = network_packets(&packets, network, argv[2], &error);
    if (status == WEIR_OK) {
        addresses = calloc(packets.count, sizeof *addresses);
        status =
            addresses ? time_all(network, &packets, addresses, &error) : error_no_memory(&error);
    }
    if (status != WEIR_OK)
        fprintf(stderr, "versus_fib: %s\n", error.message);
    free(addresses);
    free(packets.keys);
    weir_network_destroy(network);
    return status == WEIR_OK ? 0 : 2;
}
