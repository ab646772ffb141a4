/* weir gen network: a seeded network. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/common/command.h"
#include "cli/common/output.h"
#include "generate/network.h"
#include "generate/prefixes.h"

static const struct network_shape {
    const char *name;
    weir_status (*generate)(const struct network_recipe *recipe, FILE *file, weir_error *error);
    size_t usual_size;
    size_t usual_acl_lines;
} shapes[] = {
    {"fat-tree", generate_fat_tree, 4, 8},
    {"wide-area", generate_wide_area, 16, 8},
    {"sites", generate_sites, 16, 20},
    {"star", generate_star, 16, 0},
};

static const char *shape_name(size_t index)
{
    return index < COUNT_OF(shapes) ? shapes[index].name : NULL;
}

static int run(const struct call *call)
{
    struct network_recipe recipe = {.seed = 1};
    const char *shape = shape_name(0);
    const char *tables[2] = {NULL, NULL};
    uint64_t size = 0;
    uint64_t prefix_count = 1000;
    uint64_t acl_lines = UINT64_MAX;
    const struct parameter parameters[] = {
        {"--shape", "S", "the kind of network", .text = &shape, .choice = shape_name},
        {"--size", "N", "ports a switch in a fat tree (4), or else routers, sites or leaves (16)",
         .number = &size, .least = 1},
        {"--acl-lines", "N", "lines of the filter at each outward node; 8, or 20 at a site",
         .number = &acl_lines, .most = 1000000},
        {"--ipv6", .help = "make up IPv6 prefixes as well", .flag = &recipe.ipv6},
        {"--nat", .help = "give each site or leaf NAT, and a published port", .flag = &recipe.nat},
        {"--count", "N", "how many prefixes to make up for a wide area; 1000 by default",
         .number = &prefix_count, .most = 10000000},
        {"--prefixes", "FILE", "give it these IPv4 prefixes instead, one on each line",
         .text = &tables[0]},
        {"--ipv6-prefixes", "FILE", "or these IPv6 ones, or both", .text = &tables[1]},
        {"--seed", "N", "another seed gives another network", .number = &recipe.seed},
        {0},
    };
    parse_arguments(call, parameters);
    const struct network_shape *chosen = &shapes[choice_index(shape_name, shape)];
    if (chosen->generate != generate_wide_area && (tables[0] || tables[1]))
        return fail_usage(call, "a list of prefixes needs --shape wide-area");
    if (recipe.nat && chosen->generate != generate_sites && chosen->generate != generate_star)
        return fail_usage(call, "--nat needs --shape sites or star");
    recipe.size = size ? size : chosen->usual_size;
    recipe.prefix_count = prefix_count;
    recipe.acl_lines = acl_lines == UINT64_MAX ? chosen->usual_acl_lines : acl_lines;
    if (chosen->generate == generate_star && recipe.acl_lines)
        return fail_usage(call, "a star has no filters; --shape sites has");

    weir_error error;
    weir_status status = WEIR_OK;
    for (size_t ipv6 = 0; ipv6 < 2 && status == WEIR_OK; ipv6++)
        if (tables[ipv6])
            status = prefix_list_load(&recipe.tables[ipv6], tables[ipv6], ipv6 ? 128 : 32, &error);
    /* The generator writes by itself, and on a terminal its text shows the progress. */
    if (isatty(STDOUT_FILENO))
        progress_stop();
    progress_report("writing the network", 0, 0);
    if (status == WEIR_OK)
        status = chosen->generate(&recipe, stdout, &error);
    output_flush();
    free(recipe.tables[0].items);
    free(recipe.tables[1].items);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command gen_network_command = {
    .name = "gen network",
    .summary = "make up a data center, a backbone or a company's sites",
    .description =
        "Writes a .net file. The same options always give the same network.\n"
        "\n"
        "  fat-tree   three tiers of switches, with a subnet and a filter at each edge\n"
        "  wide-area  a ring with short cuts; every router carries every prefix, towards\n"
        "             the nearest of its exits, and filters what its peers send\n"
        "  sites      sites on two cores, each with a subnet and a filter of its own\n"
        "  star       leaves on one hub, each with a subnet\n",
    .example = "weir gen network --size 8 --ipv6 > fabric.net\n"
               "weir gen network --shape wide-area --size 200 --count 5k > backbone.net\n",
    .run = run,
};
