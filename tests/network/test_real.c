/* Every engine on the Stanford and Internet2 backbones, against their known counts and labels. */
#include <stdio.h>
#include <stdlib.h>

#include "base/id_map.h"
#include "formats/packets/list.h"
#include "support/harness.h"

enum { LABELLED_PACKETS = 20000 };

/* Labels are arbitrary, so both sides are numbered in the order in which they first appear. */
static void check_labels(const weir_network *network, const struct packet_list *packets,
                         const char *name)
{
    weir_behavior *behaviors = calloc(LABELLED_PACKETS, sizeof *behaviors);
    FILE *file = fopen(data_path("networks/%s.expected", name), "r");
    assert_true(behaviors && file);
    weir_network_classify(network, packets->keys, LABELLED_PACKETS, behaviors);
    struct memory memory = {0};
    struct id_map ours = {.memory = &memory};
    struct id_map theirs = {.memory = &memory};
    for (size_t i = 0; i < LABELLED_PACKETS; i++) {
        char line[32];
        assert_non_null(fgets(line, sizeof line, file));
        assert_int_equal(id_map_number(&ours, behaviors[i]),
                         id_map_number(&theirs, strtoull(line, NULL, 10)));
    }
    id_map_destroy(&ours);
    id_map_destroy(&theirs);
    fclose(file);
    free(behaviors);
}

static void check_network(const char *name, weir_network_stats sizes, weir_census counts)
{
    weir_network *network;
    struct packet_list packets;
    assert_ok(weir_network_load(&network, data_path("networks/%s.net", name), NULL, NULL));
    assert_ok(packet_list_load(&packets, data_path("networks/%s.packets", name),
                               weir_network_schema(network), NULL, NULL));
    for (size_t i = 0; weir_network_engine_name(i); i++) {
        weir_compile_options options = {.engine = weir_network_engine_name(i)};
        assert_ok(weir_network_compile(network, &options, NULL));
        weir_network_stats stats;
        weir_census census;
        weir_network_get_stats(network, &stats);
        assert_int_equal(stats.nodes, sizes.nodes);
        assert_int_equal(stats.routes, sizes.routes);
        assert_int_equal(stats.acl_lines, sizes.acl_lines);
        assert_ok(weir_network_census(network, &census, NULL));
        assert_memory_equal(&census, &counts, sizeof census);
        check_labels(network, &packets, name);
    }
    free(packets.keys);
    weir_network_destroy(network);
}

static void stanford(void **state)
{
    (void)state;
    check_network("stanford", (weir_network_stats){.nodes = 16, .routes = 3840, .acl_lines = 686},
                  (weir_census){.routing_behaviors = 494, .acl_behaviors = 21, .behaviors = 5996});
}

static void internet2(void **state)
{
    (void)state;
    check_network("internet2", (weir_network_stats){.nodes = 9, .routes = 126016},
                  (weir_census){.routing_behaviors = 407, .acl_behaviors = 1, .behaviors = 407});
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(stanford), cmocka_unit_test(internet2)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
