/* Compares the variants of `reht` on one network, in the terms of its paper's tables III to V. */
#include <stdio.h>
#include <stdlib.h>
#include <weir/network_file.h>

#include "base/clock.h"
#include "base/error.h"
#include "formats/packets/list.h"
#include "measure/rounds.h"
#include "network/network.h"
#include "network/reht/reht.h"

enum { BURST = 256 };

/* The default, then each choice changed in turn. */
static const char *const variants[] = {"16-8-8", "12-10-10",  "8-8-8-8",
                                       "cuckoo", "by-length", "by-wildcard"};

struct engine_run {
    weir_network *network;
    const struct packet_list *packets;
};

static weir_status take_turn(void *work, double seconds, double *rate, weir_error *error)
{
    (void)error;
    const struct engine_run *engine_run = work;
    const struct packet_list *packets = engine_run->packets;
    size_t key_size = weir_network_schema(engine_run->network)->key_size;
    uint64_t start = clock_ns();
    size_t done = 0;
    do {
        weir_behavior behaviors[BURST];
        for (size_t i = 0; i < packets->count; i += BURST)
            weir_network_classify(engine_run->network, (const char *)packets->keys + i * key_size,
                                  MIN(BURST, packets->count - i), behaviors);
        done += packets->count;
    } while (seconds_since(start) < seconds);
    *rate = (double)done / seconds_since(start) / 1e6;
    return WEIR_OK;
}

static double mean_probes(const struct rule_layer *layer, const struct packet_list *packets)
{
    uint64_t *ranks = calloc(rank_row_words(layer->shape), sizeof *ranks);
    size_t probes = 0;
    size_t key_size = layer->schema->key_size;
    for (size_t i = 0; ranks && i < packets->count; i++)
        probes += rule_layer_search(
            layer, (struct key_burst){(const char *)packets->keys + i * key_size, key_size, 1},
            ranks);
    free(ranks);
    return (double)probes / (double)packets->count;
}

static void print_row(const char *variant, const struct engine_run *engine_run,
                      const struct series *rates)
{
    const struct reht *reht = engine_run->network->compiled->engine;
    const struct rule_layer *layer = reht->settled;
    size_t nodes = reht->routes[FAMILY_IPV4].node_count + reht->routes[FAMILY_IPV6].node_count;
    for (size_t i = 0; i < layer->field_count; i++)
        nodes += layer->fields[i].encoder.tree.node_count;
    printf("%-12s %8zu %7zu %8zu %7zu %7.2f %9.0f %7.1f\n", variant, nodes, layer->table_count,
           layer->item_count, layer->listed_count, mean_probes(layer, engine_run->packets),
           (double)reht_engine.bytes(reht) / 1024, series_spread(rates).median);
}

static weir_status compare(struct engine_run *engine_runs, struct packet_list *packets,
                           char **paths, weir_error *error)
{
    struct timed_task tasks[COUNT_OF(variants)];
    for (size_t i = 0; i < COUNT_OF(variants); i++) {
        weir_compile_options options = {.engine = "reht", .variant = variants[i]};
        TRY(weir_network_load(&engine_runs[i].network, paths[0], NULL, error));
        TRY(weir_network_compile(engine_runs[i].network, &options, error));
        engine_runs[i].packets = packets;
        tasks[i] = (struct timed_task){.take_turn = take_turn, .work = &engine_runs[i]};
    }
    TRY(packet_list_load(packets, paths[1], weir_network_schema(engine_runs[0].network), NULL,
                         error));
    if (!packets->count)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s has no packets", paths[1]);
    TRY(run_rounds(tasks, COUNT_OF(variants), (struct schedule){11, 0.03}, error));
    printf("%-12s %8s %7s %8s %7s %7s %9s %7s\n", "variant", "nodes", "tables", "items", "listed",
           "probes", "KiB", "Mpps");
    for (size_t i = 0; i < COUNT_OF(variants); i++)
        print_row(variants[i], &engine_runs[i], &tasks[i].rates);
    return WEIR_OK;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fprintf(stderr, "usage: %s NETWORK PACKETS\n", argv[0]);
        return 2;
    }
    struct engine_run engine_runs[COUNT_OF(variants)] = {0};
    struct packet_list packets = {0};
    weir_error error;
    weir_status status = compare(engine_runs, &packets, argv + 1, &error);
    if (status != WEIR_OK)
        fprintf(stderr, "%s\n", error.message);
    for (size_t i = 0; i < COUNT_OF(variants); i++)
        weir_network_destroy(engine_runs[i].network);
    free(packets.keys);
    return status == WEIR_OK ? 0 : 2;
}
