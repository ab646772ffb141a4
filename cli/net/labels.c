/* weir net labels: what the number of each behavior means. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/memory.h"
#include "cli/net/net.h"
#include "formats/syntax/scan.h"

struct legend {
    struct net_settings settings;
    weir_network *network;
    struct output out;
    bool among_acls; /* the hop sets of this behavior are done */
    weir_status status;
    weir_error error;

    struct memory memory;
    weir_behavior *chosen;
    size_t chosen_count;
    size_t chosen_capacity;
};

static void json_choice(struct legend *legend, const weir_choice *choice)
{
    struct output *out = &legend->out;
    if (choice->acl && !legend->among_acls) {
        json_close(out);
        json_open_array(out, "acls");
        legend->among_acls = true;
    }
    json_open_object(out, NULL);
    json_text(out, "node", choice->node);
    if (choice->acl) {
        json_text(out, "acl", choice->acl);
        json_bool(out, "permit", choice->permit);
    } else {
        json_open_array(out, "hops");
        for (size_t i = 0; i < choice->hop_count; i++) {
            json_open_object(out, NULL);
            json_text(out, "port", choice->hops[i].port);
            if (choice->hops[i].neighbor)
                json_text(out, "neighbor", choice->hops[i].neighbor);
            json_close(out);
        }
        json_close(out);
    }
    json_close(out);
}

static void print_choice(void *context, const weir_choice *choice)
{
    struct legend *legend = context;
    struct output *out = &legend->out;
    if (legend->settings.json) {
        json_choice(legend, choice);
        return;
    }
    output_text(out, "  ");
    output_untrusted(out, choice->node);
    if (choice->acl) {
        output_text(out, ": acl ");
        output_untrusted(out, choice->acl);
        output_text(out, choice->permit ? " permits" : " denies");
    } else {
        output_text(out, choice->hop_count ? ":" : ": no route");
    }
    for (size_t i = 0; i < choice->hop_count; i++) {
        output_text(out, " ");
        output_untrusted(out, choice->hops[i].port);
        if (choice->hops[i].neighbor) {
            output_text(out, "@");
            output_untrusted(out, choice->hops[i].neighbor);
        }
    }
    output_text(out, "\n");
}

static void print_behavior(void *context, weir_behavior behavior)
{
    struct legend *legend = context;
    struct output *out = &legend->out;
    if (legend->status != WEIR_OK)
        return;
    legend->among_acls = false;
    if (legend->settings.json) {
        json_open_object(out, NULL);
        json_number(out, "behavior", behavior);
        json_open_array(out, "routes");
    } else {
        output_format(out, "behavior %" PRIu64 "\n", behavior);
    }
    legend->status =
        weir_network_explain(legend->network, behavior, print_choice, legend, &legend->error);
    if (legend->settings.json) {
        if (!legend->among_acls) {
            json_close(out);
            json_open_array(out, "acls");
        }
        json_close(out);
        json_close(out);
    }
    if (legend->status == WEIR_OK)
        output_write(out);
}

static weir_status choose(void *context, const char *text, weir_error *error)
{
    struct legend *legend = context;
    u128 number;
    if (!scan_number((struct span){text, text + strlen(text)}, &number) || number > UINT64_MAX)
        return error_set(error, WEIR_ERROR_ARGUMENT, "\"%s\" is not a number", text);
    if (!memory_reserve(&legend->memory, &legend->chosen, &legend->chosen_capacity,
                        legend->chosen_count + 1, sizeof *legend->chosen))
        return error_no_memory(error);
    legend->chosen[legend->chosen_count++] = (weir_behavior)number;
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct legend legend = {.settings.engine = "walk"};
    const struct parameter parameters[] = {
        NET_OPERAND(legend.settings),
        {"[BEHAVIOR...]", .help = "numbers from `weir net classify`; all by default",
         .each = choose, .context = &legend},
        NET_JSON(legend.settings),
        {0},
    };
    parse_arguments(call, parameters);

    weir_status status = net_open(&legend.network, &legend.settings, &legend.error);
    if (status == WEIR_OK && !legend.chosen_count)
        status =
            weir_network_visit_behaviors(legend.network, print_behavior, &legend, &legend.error);
    for (size_t i = 0; status == WEIR_OK && i < legend.chosen_count; i++)
        print_behavior(&legend, legend.chosen[i]);
    memory_free(&legend.memory, legend.chosen, legend.chosen_capacity * sizeof *legend.chosen);
    output_free(&legend.out);
    weir_network_destroy(legend.network);
    return status == WEIR_OK && legend.status == WEIR_OK ? EXIT_DONE : fail(&legend.error);
}

const struct command net_labels_command = {
    .name = "net labels",
    .summary = "say what the number of each behavior means",
    .description = "For each behavior, prints the hops that every node picks and the verdict of\n"
                   "every ACL that a filter uses.\n",
    .example = "weir net labels examples/campus.net 5\n"
               "weir net labels campus.weir --json > labels.jsonl\n",
    .run = run,
};
