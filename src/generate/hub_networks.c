/* Networks in which many small nodes hang on one or two large ones. */
#include "base/error.h"
#include "base/random.h"
#include "generate/network.h"

enum { CORES = 2 };

static weir_status check_size(const struct network_recipe *recipe, weir_error *error)
{
    if (recipe->size < 1 || recipe->size > MAX_SPOKES)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there can be 1 to %d sites or leaves",
                         MAX_SPOKES);
    return WEIR_OK;
}

static void write_default(const struct network_recipe *recipe, const char *ports, FILE *file)
{
    fprintf(file, "route 0.0.0.0/0 %s\n", ports);
    if (recipe->ipv6)
        fprintf(file, "route ::/0 %s\n", ports);
}

static void write_subnet(const struct network_recipe *recipe, size_t spoke, const char *port,
                         FILE *file)
{
    fprintf(file, "route 10.%zu.%zu.0/24 %s\n", spoke / 256, spoke % 256, port);
    if (recipe->ipv6)
        fprintf(file, "route fd00:0:%zx::/64 %s\n", spoke, port);
}

static void write_hub_routes(const struct network_recipe *recipe, FILE *file)
{
    for (size_t spoke = 0; spoke < recipe->size; spoke++) {
        char port[32];
        snprintf(port, sizeof port, "down%zu", spoke);
        write_subnet(recipe, spoke, port, file);
        if (recipe->nat)
            fprintf(file, "route 100.64.%zu.%zu/32 %s\n", spoke / 256, spoke % 256, port);
    }
}

static void write_nat(const struct network_recipe *recipe, size_t spoke, const char *ports,
                      FILE *file)
{
    size_t high = spoke / 256;
    size_t low = spoke % 256;
    if (!recipe->nat)
        return;
    fprintf(file, "route 100.64.%zu.%zu/32 local\nzone wan %s\n", high, low, ports);
    fprintf(file, "nat out source 100.64.%zu.%zu from lan to zone wan if nw_src=10.%zu.%zu.0/24\n",
            high, low, high, low);
    fprintf(file,
            "nat in destination 10.%zu.%zu.10 port 8080 from zone wan if "
            "tcp,nw_dst=100.64.%zu.%zu,tp_dst=80\n",
            high, low, high, low);
}

/* A service, for part of another site, for part of this one, or for both. */
static void write_acl_line(size_t site, size_t site_count, struct random *random, FILE *file)
{
    static const unsigned services[] = {22, 53, 80, 443, 3389};
    fprintf(file, "acl local %s ", random_below(random, 3) ? "permit" : "deny");
    fputs(random_percent(random, 50) ? "tcp" : "udp", file);
    uint64_t sides = random_below(random, 5);
    size_t client = random_below(random, site_count);
    if (sides != 0)
        fprintf(file, ",nw_src=10.%zu.%zu.%u/26", client / 256, client % 256,
                64 * (unsigned)random_below(random, 4));
    if (sides != 1)
        fprintf(file, ",nw_dst=10.%zu.%zu.%u/28", site / 256, site % 256,
                16 * (unsigned)random_below(random, 16));
    size_t service = random_below(random, COUNT_OF(services) + 1);
    unsigned low = 1024 + (unsigned)random_below(random, 59000);
    if (service < COUNT_OF(services))
        fprintf(file, ",tp_dst=%u\n", services[service]);
    else
        fprintf(file, ",tp_dst=%u-%u\n", low, low + 1 + (unsigned)random_below(random, 2000));
}

weir_status generate_sites(const struct network_recipe *recipe, FILE *file, weir_error *error)
{
    TRY(check_size(recipe, error));
    fprintf(file, "# %zu sites on two cores.\n", recipe->size);
    for (size_t core = 0; core < CORES; core++) {
        fprintf(file, "\nnode core%zu\n", core);
        write_default(recipe, "drop", file);
        write_hub_routes(recipe, file);
    }
    struct random random = {recipe->seed};
    for (size_t site = 0; site < recipe->size && !ferror(file); site++) {
        fprintf(file, "\nnode site%zu\n", site);
        write_default(recipe, "up0 up1", file);
        write_subnet(recipe, site, "lan", file);
        write_nat(recipe, site, "up0 up1", file);
        for (size_t line = 0; line < recipe->acl_lines; line++)
            write_acl_line(site, recipe->size, &random, file);
        if (recipe->acl_lines)
            fputs("filter lan out local\n", file);
        for (size_t core = 0; core < CORES; core++)
            fprintf(file, "link core%zu down%zu site%zu up%zu\n", core, site, site, core);
    }
    return WEIR_OK;
}

weir_status generate_star(const struct network_recipe *recipe, FILE *file, weir_error *error)
{
    TRY(check_size(recipe, error));
    fprintf(file, "# %zu leaves on one hub.\n\nnode hub\n", recipe->size);
    write_hub_routes(recipe, file);
    for (size_t leaf = 0; leaf < recipe->size; leaf++) {
        fprintf(file, "\nnode leaf%zu\n", leaf);
        write_default(recipe, "up", file);
        write_subnet(recipe, leaf, "lan", file);
        write_nat(recipe, leaf, "up", file);
        fprintf(file, "link hub down%zu leaf%zu up\n", leaf, leaf);
    }
    return WEIR_OK;
}
