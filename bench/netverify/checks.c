/* net_checks NET...: the time of a whole verification, and of each recheck after a route changes.
 * A change sends a random route to a random port, deletes it, or puts it back. */
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "inventory.h"
#include "measure/rounds.h"

enum { CHANGES = 10000 };

static void print_times(const char *what, double *seconds, size_t count)
{
    sort_values(seconds, count);
    printf("    %-28s median %7.1f us, 99%% %8.1f us, most %8.1f us\n", what,
           1e6 * seconds[count / 2], 1e6 * seconds[count * 99 / 100], 1e6 * seconds[count - 1]);
}

static void describe_new_violations(struct inventory *inventory, weir_verifier *verifier)
{
    const weir_violation *violation;
    for (size_t i = 0; i < weir_verifier_count(verifier); i++)
        if (weir_verifier_trend(verifier, i) != WEIR_TREND_SAME)
            inventory_check(inventory,
                            weir_verifier_describe(verifier, i, &violation, &inventory->error));
}

/* Those that need places are about all packets, from the first node to the last, by the second. */
static void add_checks(struct inventory *inventory, weir_verifier *verifier, weir_check_kind last)
{
    const struct symbols *nodes = &inventory->model->nodes;
    const char *from = symbols_name(nodes, 0);
    const char *to = symbols_name(nodes, nodes->count - 1);
    const char *via = symbols_name(nodes, 1 % nodes->count);
    for (weir_check_kind kind = 0; kind <= last; kind++) {
        weir_check check = {.kind = kind,
                            .scope = {.from = &from, .from_count = kind >= WEIR_CHECK_REACH},
                            .to = &to,
                            .to_count = kind >= WEIR_CHECK_REACH,
                            .via = &via,
                            .via_count = kind == WEIR_CHECK_WAYPOINT};
        inventory_check(inventory, weir_verifier_add(verifier, &check, &inventory->error));
    }
}

static void measure(struct inventory *inventory, const char *title, weir_check_kind last)
{
    static double rechecks[CHANGES], descriptions[CHANGES];
    weir_error *error = &inventory->error;
    weir_verifier *verifier;
    uint64_t start = clock_ns();
    inventory_check(inventory, weir_verifier_create(&verifier, inventory->network, NULL, error));
    add_checks(inventory, verifier, last);
    inventory_check(inventory, weir_verifier_run(verifier, error));
    double checking = seconds_since(start);
    describe_new_violations(inventory, verifier);
    printf("  %s: %zu violations in %.3f s, %.3f s with their descriptions\n", title,
           weir_verifier_count(verifier), checking, seconds_since(start));

    struct random random = {1};
    struct listed_route listed = {0};
    for (size_t i = 0; i < CHANGES; i++) {
        if (i % 2 == 0)
            listed = inventory_pick_route(inventory, &random);
        uint32_t node = listed.route.node;
        uint32_t moved =
            inventory_hop(inventory, node, inventory_pick_port(inventory, node, &random));
        start = clock_ns();
        inventory_set_route(inventory, listed, i % 2 ? listed.route.hops : i % 4 ? moved : 0);
        inventory_check(inventory, weir_verifier_run(verifier, error));
        rechecks[i] = seconds_since(start);
        describe_new_violations(inventory, verifier);
        descriptions[i] = seconds_since(start);
    }
    print_times("change and recheck", rechecks, CHANGES);
    print_times("and describe what is new", descriptions, CHANGES);
    weir_verifier_destroy(verifier);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        fprintf(stderr, "usage: net_checks NET...\n");
        return 2;
    }
    for (int i = 1; i < argc; i++) {
        struct inventory inventory;
        uint64_t start = clock_ns();
        inventory_load(&inventory, argv[i], NULL);
        printf("%s: loaded in %.3f s\n", argv[i], seconds_since(start));
        measure(&inventory, "loops, black holes and multipath", WEIR_CHECK_MULTIPATH);
        measure(&inventory, "all six checks", WEIR_CHECK_WAYPOINT);
        inventory_destroy(&inventory);
    }
    return 0;
}
