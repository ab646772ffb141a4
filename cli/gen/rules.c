/* weir gen rules: a seeded rule set. */
#include <arpa/inet.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/common/command.h"
#include "cli/common/output.h"
#include "formats/syntax/flow.h"
#include "generate/prefixes.h"
#include "generate/stress.h"
#include "packet/match.h"

enum { RULES_PER_WRITE = 4096 };

static const char *format_name(size_t index)
{
    static const char *const names[] = {"text", "classbench"};
    return index < COUNT_OF(names) ? names[index] : NULL;
}

/* The models of real tables, then the stress families, then the one that is a configuration. */
static const char *family_name(size_t index)
{
    size_t models = choice_index(rule_family_name, "");
    size_t stresses = choice_index(stress_family_name, "");
    if (index < models)
        return rule_family_name(index);
    return index == models + stresses ? "groups" : stress_family_name(index - models);
}

static void print_native(struct output *out, const weir_rule *rule)
{
    char text[WEIR_MAX_MATCH_TEXT];
    rule_format(rule, NULL, text, sizeof text);
    output_text(out, text);
}

static void print_prefix(struct output *out, struct term term)
{
    unsigned bits = weir_field_bits(term.field);
    uint8_t bytes[16];
    for (unsigned i = 0; i < bits / 8; i++)
        bytes[i] = (uint8_t)(term.low >> (bits - 8 * (i + 1)));
    char text[INET6_ADDRSTRLEN];
    output_format(out, "%s/%u\t",
                  inet_ntop(bits == 32 ? AF_INET : AF_INET6, bytes, text, sizeof text),
                  bits - bit_length(term.low ^ term.high));
}

static void print_classbench(struct output *out, const weir_match *match, bool ipv6)
{
    output_text(out, "@");
    print_prefix(out, match_get(match, ipv6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC));
    print_prefix(out, match_get(match, ipv6 ? WEIR_FIELD_IPV6_DST : WEIR_FIELD_IPV4_DST));
    struct term source = match_get(match, WEIR_FIELD_SRC_PORT);
    struct term destination = match_get(match, WEIR_FIELD_DST_PORT);
    struct term protocol = match_get(match, WEIR_FIELD_IP_PROTO);
    output_format(out, "%u : %u\t%u : %u\t0x%02X/0x%02X\t0x0000/0x0000", (unsigned)source.low,
                  (unsigned)source.high, (unsigned)destination.low, (unsigned)destination.high,
                  (unsigned)protocol.low, (unsigned)term_fixed_bits(&protocol));
}

static void print_rules(const weir_rules *rules, bool classbench, bool ipv6)
{
    struct output out = {0};
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        if (classbench)
            print_classbench(&out, weir_rules_at(rules, i)->match, ipv6);
        else
            print_native(&out, weir_rules_at(rules, i));
        output_text(&out, "\n");
        if (i % RULES_PER_WRITE == 0) {
            progress_report("writing rules", i, weir_rules_count(rules));
            output_write(&out);
        }
    }
    output_write(&out);
    output_free(&out);
}

static int run(const struct call *call)
{
    struct rule_recipe recipe = {.family = "acl", .seed = 1, .progress = progress_display()};
    uint64_t count = 1000;
    const char *prefixes = NULL;
    const char *format = "text";
    const struct parameter parameters[] = {
        {"--family", "F", "the kind of rule set (acl by default)", .text = &recipe.family,
         .choice = family_name},
        {"--count", "N", "how many rules; 1k by default", .number = &count, .least = 1,
         .most = MAX_GENERATED_RULES},
        {"--seed", "N", "another seed gives other rules", .number = &recipe.seed},
        {"--prefixes", "FILE", "put the addresses in these networks, one on each line",
         .text = &prefixes},
        {"--format", "F", "how to write the rules (text by default)", .text = &format,
         .choice = format_name},
        {0},
    };
    parse_arguments(call, parameters);
    bool classbench = strcmp(format, "classbench") == 0;
    bool groups = strcmp(recipe.family, "groups") == 0;
    if (classbench && strcmp(recipe.family, "openflow") == 0)
        return fail_usage(call, "ClassBench's format holds only five-tuples, not openflow rules");
    if (classbench && (groups || strncmp(recipe.family, "geo", 3) == 0))
        return fail_usage(call, "ClassBench's format holds neither address ranges nor groups");
    unsigned bits = rule_family_address_bits(recipe.family);
    if (prefixes && !bits)
        return fail_usage(call, "the family %s takes no --prefixes", recipe.family);

    weir_error error;
    recipe.count = count;
    if (groups && isatty(STDOUT_FILENO))
        progress_stop();
    if (groups)
        return generate_object_groups(&recipe, stdout, &error) ? fail(&error) : EXIT_DONE;
    if (prefixes && prefix_list_load(&recipe.sites, prefixes, bits, &error) != WEIR_OK)
        return fail(&error);
    weir_rules *rules = NULL;
    weir_status status = generate_rules(&recipe, &rules, &error);
    free(recipe.sites.items);
    if (status != WEIR_OK)
        return fail(&error);
    print_rules(rules, classbench, bits == 128);
    weir_rules_destroy(rules);
    return EXIT_DONE;
}

const struct command gen_rules_command = {
    .name = "gen rules",
    .summary = "make up a realistic rule set",
    .description =
        "Writes distinct rules, best first. The same options always give the same rules.\n"
        "These families model real tables, and end in a rule for everything else:\n"
        "\n"
        "  acl        a router's access list: named clients, servers and services\n"
        "  firewall   a perimeter: inbound rules that cross outbound ones\n"
        "  chain      few networks, nested at every prefix length\n"
        "  ipv6       an IPv6 edge filter\n"
        "  openflow   a virtual switch's table of many fields\n"
        "\n"
        "These have one kind of rule each, to stress a classifier or a check:\n"
        "\n"
        "  geo, geo6  adjacent ranges of source addresses, as in a geolocation table\n"
        "  ports      a range in both ports, and no address\n"
        "  blocklist  hosts that are dropped as source or as destination\n"
        "  groups     one Cisco entry: --count clients, 200 servers and 20 ports\n",
    .example = "weir gen rules --family firewall --count 100k > edge.rules\n",
    .run = run,
};
