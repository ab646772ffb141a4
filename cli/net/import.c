/* weir net import: a network from a folder of device output, and an account of what went into it.
 */
#include <inttypes.h>
#include <string.h>

#include "base/symbols.h"
#include "cli/net/net.h"
#include "cli/net/trace_output.h"

/* The closing account has a group for each weir_import_kind, and these. */
enum { NO_IPV4_TABLE = 100, NO_IPV6_TABLE };

struct account {
    bool json;
    bool brief;
    bool out_of_memory;
    struct output out;
    struct memory memory;
    struct pool pool;
    struct symbols sums; /* scoped by group */
};

static void json_item(struct output *out, const weir_import_item *item)
{
    static const char *const kinds[] = {"read", "left-out", "no-table", "unmodelled"};
    json_open_object(out, NULL);
    json_text(out, "item", kinds[item->kind]);
    json_text(out, "device", item->device);
    json_text(out, "what", item->what);
    json_number(out, "count", item->count);
    json_origin(out, &item->origin);
    json_close(out);
    output_write(out);
}

static void print_place(struct output *out, const weir_origin *origin)
{
    output_untrusted(out, origin->file);
    if (origin->line)
        output_format(out, ":%" PRIu64, origin->line);
    output_text(out, ": ");
}

/* The account is no result, so it goes to standard error. */
static void write_account(struct output *out)
{
    progress_clear();
    if (out->length)
        fwrite(out->text, 1, out->length, stderr);
    out->length = 0;
}

static void print_item(struct output *out, const weir_import_item *item)
{
    print_place(out, &item->origin);
    if (item->kind == WEIR_IMPORT_LEFT_OUT)
        output_text(out, "left out: ");
    output_untrusted(out, item->what);
    if (item->count > 1)
        output_format(out, " (%" PRIu64 ")", item->count);
    if (item->origin.text) {
        output_text(out, ": ");
        output_untrusted(out, item->origin.text);
    }
    output_text(out, "\n");
    write_account(out);
}

static void take_item(void *context, const weir_import_item *item)
{
    struct account *account = context;
    if (account->json)
        json_item(&account->out, item);
    else if (!account->brief &&
             (item->kind == WEIR_IMPORT_UNMODELLED || item->kind == WEIR_IMPORT_LEFT_OUT))
        print_item(&account->out, item);
    bool names_device = item->kind == WEIR_IMPORT_NO_TABLE;
    const char *name = names_device ? item->device : item->what;
    uint32_t group = item->kind;
    if (names_device && strcmp(item->what, "any") != 0)
        group = strcmp(item->what, "IPv6") == 0 ? NO_IPV6_TABLE : NO_IPV4_TABLE;
    uint32_t id = symbols_add(&account->sums, group, name, strlen(name));
    account->out_of_memory |= id == NO_ID;
    if (id != NO_ID)
        *(uint64_t *)symbols_payload(&account->sums, id) += item->count;
}

static void print_sums(struct account *account, uint32_t group, const char *heading)
{
    struct output *out = &account->out;
    for (uint32_t id = 0; id < account->sums.count; id++) {
        if (symbols_scope(&account->sums, id) != group)
            continue;
        output_format(out, "%s%9" PRIu64 "  ", heading,
                      *(uint64_t *)symbols_payload(&account->sums, id));
        output_untrusted(out, symbols_name(&account->sums, id));
        output_text(out, "\n");
        heading = "";
    }
}

static void print_devices(struct account *account, uint32_t group, const char *heading)
{
    bool any = false;
    for (uint32_t id = 0; id < account->sums.count; id++) {
        if (symbols_scope(&account->sums, id) != group)
            continue;
        output_text(&account->out, any ? ", " : heading);
        output_untrusted(&account->out, symbols_name(&account->sums, id));
        any = true;
    }
    output_text(&account->out, any ? "\n" : "");
}

static void print_closing(struct account *account, const weir_network *network)
{
    print_sums(account, WEIR_IMPORT_READ, "Read:\n");
    print_sums(account, WEIR_IMPORT_LEFT_OUT, "Left out:\n");
    print_sums(account, WEIR_IMPORT_UNMODELLED, "Not modelled, so some answers are uncertain:\n");
    print_devices(account, NO_IPV4_TABLE, "IPv4 addresses, but no IPv4 table: ");
    print_devices(account, NO_IPV6_TABLE, "IPv6 addresses, but no IPv6 table: ");
    print_devices(account, WEIR_IMPORT_NO_TABLE, "Devices that lack a table: ");
    if (network) {
        weir_network_stats stats;
        weir_network_get_stats(network, &stats);
        output_format(&account->out,
                      "Made: %zu nodes, %zu links, %zu routes, %zu ACL lines, %zu filters\n",
                      stats.nodes, stats.links, stats.routes, stats.acl_lines, stats.filters);
    }
    write_account(&account->out);
}

static int run(const struct call *call)
{
    struct account account = {.pool.memory = &account.memory,
                              .sums = {.pool = &account.pool, .payload_size = sizeof(uint64_t)}};
    weir_import_options options = {
        .network.progress = progress_display(), .account = take_item, .context = &account};
    const char *folder = NULL;
    const char *output = NULL;
    uint64_t memory_limit = 0;
    const struct parameter parameters[] = {
        {"DIR", .help = "a folder of saved device output", .text = &folder, .file = READS_FILE},
        {"--output", "FILE", "write the network here, not to standard output", .text = &output,
         .file = WRITES_NETWORK_TEXT},
        {"-o", "FILE", "the same", .text = &output, .file = WRITES_NETWORK_TEXT},
        {"--strict", .help = "refuse what is not modelled", .flag = &options.strict},
        NET_ASSUME(options.network),
        {"--encoding", "NAME", "the code page of the files, such as cp1251",
         .text = &options.encoding},
        {"--brief", .help = "give only the totals of the account", .flag = &account.brief},
        {"--json", .help = "print the account as JSON Lines; the network needs --output",
         .flag = &account.json},
        {"--memory-limit", "BYTES", "fail rather than use more", .number = &memory_limit},
        {0},
    };
    parse_arguments(call, parameters);
    if (account.json && output && strcmp(output, "-") == 0)
        return fail_usage(call, "with --json, the network needs a file of its own");
    options.network.memory_limit = memory_limit;

    weir_network *network;
    weir_error error;
    weir_status status = weir_network_import(&network, folder, &options, &error);
    progress_clear();
    if (status == WEIR_OK && account.out_of_memory)
        status = error_no_memory(&error);
    if (status == WEIR_OK && (output || !account.json))
        status = weir_network_save_text(network, output ? output : "-", &error);
    if (status == WEIR_OK)
        notice_assumed(network);
    if (!account.json)
        print_closing(&account, status == WEIR_OK ? network : NULL);
    weir_network_destroy(network);
    symbols_destroy(&account.sums);
    pool_destroy(&account.pool);
    output_free(&account.out);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_import_command = {
    .name = "net import",
    .summary = "make a network out of a folder of device output",
    .description =
        "Reads Cisco configurations with `show ip cef`, Junos `show route\n"
        "forwarding-table` with `show interfaces`, and Linux `ip -json route` and `ip\n"
        "-json address` with iptables or nftables rules, and writes a .net file. Files\n"
        "are known by their content; give each device a folder, or start the names of its\n"
        "files alike. Links follow from shared subnets, and neighbors from next hops.\n"
        "It ends with what it read, what it left out, and each line that is not modelled.\n"
        "Answers that depend on such a line are marked uncertain.\n",
    .example = "weir net import examples/branch -o branch.net\n"
               "weir net import saved/ --json | grep unmodelled\n",
    .run = run,
};
