/* weir exposure: what new connections reach on a host, or behind it. */
#include <arpa/inet.h>

#include "cli/pipeline/findings.h"
#include "packet/protocols.h"

enum { USUAL_MAX_ROWS = 1000, RANGE_TEXT_SIZE = 2 * INET6_ADDRSTRLEN };

struct exposure_run {
    struct check_settings settings;
    const char *path;
    uint64_t max_findings;
    weir_pipeline *pipeline;
    weir_pipeline_findings *findings;
};

struct row {
    const weir_pipeline_finding *finding;
    const weir_exposure *exposure;
    const weir_schema *schema;
    weir_pipeline_trace *trace; /* of the example, if the row is uncertain */
};

/* Values */

static bool is_ipv6(const weir_exposure *exposure)
{
    return exposure->sources.field == WEIR_FIELD_IPV6_SRC;
}

static void format_value(weir_field field, u128 value, char text[INET6_ADDRSTRLEN])
{
    static const char *const protocols[UINT8_MAX + 1] = {
        [IP_PROTO_ICMP] = "icmp", [IP_PROTO_TCP] = "tcp",      [IP_PROTO_UDP] = "udp",
        [IP_PROTO_SCTP] = "sctp", [IP_PROTO_ICMPV6] = "icmp6",
    };
    uint8_t bytes[16];
    size_t size = weir_field_bits(field) / 8;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> 8 * (size - 1 - i));
    if (field <= WEIR_FIELD_IPV6_DST)
        inet_ntop(size == sizeof bytes ? AF_INET6 : AF_INET, bytes, text, INET6_ADDRSTRLEN);
    else if (field == WEIR_FIELD_IP_PROTO && protocols[value])
        snprintf(text, INET6_ADDRSTRLEN, "%s", protocols[value]);
    else
        snprintf(text, INET6_ADDRSTRLEN, "%u", (unsigned)value);
}

static void format_range(weir_field field, weir_exposed_range range, char text[RANGE_TEXT_SIZE])
{
    struct term term = term_range(field, value_to_u128(range.first), value_to_u128(range.last));
    format_value(field, term.low, text);
    char *end = text + strlen(text);
    if (term.low == term.high)
        return;
    if (field <= WEIR_FIELD_IPV6_DST && term_is_ternary(&term)) {
        snprintf(end, sizeof "/128", "/%u",
                 (uint8_t)(weir_field_bits(field) - bit_length(term.low ^ term.high)));
    } else if (field == WEIR_FIELD_IP_PROTO) {
        snprintf(text, RANGE_TEXT_SIZE, "%u-%u", (unsigned)term.low, (unsigned)term.high);
    } else {
        *end = '-';
        format_value(field, term.high, end + 1);
    }
}

static void print_values(struct output *out, const weir_exposed_values *values, const char *all)
{
    output_text(out, values->except ? all : "");
    for (size_t i = 0; i < values->count; i++) {
        char text[RANGE_TEXT_SIZE];
        format_range(values->field, values->ranges[i], text);
        output_format(out, "%s%s", i ? ", " : values->except ? " but " : "", text);
    }
    output_text(out, values->more ? ", ..." : "");
}

static void json_values(struct output *out, const char *key, const weir_exposed_values *values)
{
    json_open_object(out, key);
    json_bool(out, "except", values->except);
    json_open_array(out, "values");
    for (size_t i = 0; i < values->count; i++) {
        char text[RANGE_TEXT_SIZE];
        format_range(values->field, values->ranges[i], text);
        json_text(out, NULL, text);
    }
    json_close(out);
    json_bool(out, "more", values->more);
    json_close(out);
}

/* Rows */

static void print_target(struct output *out, const weir_exposure *exposure)
{
    char address[INET6_ADDRSTRLEN];
    format_value(exposure->destinations.field, value_to_u128(exposure->address), address);
    if (exposure->fate == WEIR_PIPELINE_UNKNOWN)
        output_text(out, "something that is not modelled");
    else if (exposure->fate == WEIR_PIPELINE_DELIVERED)
        output_text(out, "this host");
    else if (exposure->has_address)
        output_text(out, address);
    else
        output_text(out, exposure->translated ? "a translated address" : "its destination");
    if (exposure->has_port)
        output_format(out, " port %u", exposure->port);
    if (exposure->out_interface) {
        output_text(out, " on ");
        output_untrusted(out, exposure->out_interface);
    }
}

static void print_row(struct output *out, const struct row *row)
{
    const weir_exposure *exposure = row->exposure;
    output_text(out, "  ");
    print_values(out, &exposure->protocols, "any protocol");
    if (exposure->ports.count) {
        output_text(out, " ");
        print_values(out, &exposure->ports, "on any port");
    }
    output_text(out, is_ipv6(exposure) ? " (IPv6) -> " : " -> ");
    print_target(out, exposure);
    output_text(out, row->finding->uncertain ? "  (uncertain)" : "");
    output_text(out, "\n    from     ");
    print_values(out, &exposure->sources, "anywhere");
    output_text(out, "\n    to       ");
    print_values(out, &exposure->destinations, "any address");
    output_text(out, row->finding->by_count ? "\n" : "\n    by       default\n");
    for (size_t i = 0; i < row->finding->by_count; i++) {
        const weir_pipeline_rule *rule = row->finding->by[i];
        const char *slash = rule->file ? strrchr(rule->file, '/') : NULL;
        output_text(out, i ? "             " : "    by       ");
        output_untrusted(out, slash ? slash + 1 : rule->file ? rule->file : "");
        output_format(out, ":%llu  ", (unsigned long long)rule->line);
        output_untrusted(out, rule->text);
        output_text(out, "\n");
    }
    if (exposure->partial) {
        char packet[WEIR_MAX_MATCH_TEXT];
        weir_key_format(row->schema, row->finding->example.key, packet, sizeof packet);
        output_text(out, "    only     some packets, such as ");
        output_untrusted(out, packet);
        output_text(out, "\n");
    }
    const weir_unknown *unknown;
    for (size_t i = 0; row->trace && (unknown = weir_pipeline_trace_unknown(row->trace, i)); i++) {
        if (unknown->assumed)
            continue;
        output_text(out, "    unknown  ");
        output_untrusted(out, unknown->name);
        output_format(out, "%s%s\n", unknown->remedy ? "; " : "",
                      unknown->remedy ? unknown->remedy : "");
    }
}

static void json_row(struct output *out, const struct row *row)
{
    const weir_exposure *exposure = row->exposure;
    char address[INET6_ADDRSTRLEN];
    format_value(exposure->destinations.field, value_to_u128(exposure->address), address);
    json_open_object(out, NULL);
    json_text(out, "interface", exposure->interface);
    json_text(out, "family", is_ipv6(exposure) ? "ipv6" : "ipv4");
    json_values(out, "protocols", &exposure->protocols);
    json_values(out, "ports", &exposure->ports);
    json_values(out, "sources", &exposure->sources);
    json_values(out, "destinations", &exposure->destinations);
    json_bool(out, "partial", exposure->partial);
    json_text(out, "fate", weir_pipeline_fate_name(exposure->fate));
    json_text(out, "out_interface", exposure->out_interface);
    json_bool(out, "translated", exposure->translated);
    json_text(out, "to_address", exposure->has_address ? address : NULL);
    if (exposure->has_port)
        json_number(out, "to_port", exposure->port);
    else
        json_none(out, "to_port");
    json_open_array(out, "by");
    for (size_t i = 0; i < row->finding->by_count; i++)
        json_line(out, NULL, row->finding->by[i]);
    json_close(out);
    json_pipeline_example(out, row->schema, &row->finding->example);
    json_bool(out, "uncertain", row->finding->uncertain);
    json_open_array(out, "unknowns");
    const weir_unknown *unknown;
    for (size_t i = 0; row->trace && (unknown = weir_pipeline_trace_unknown(row->trace, i)); i++)
        if (!unknown->assumed)
            json_text(out, NULL, unknown->name);
    json_close(out);
    json_close(out);
}

static weir_status print_rows(const struct exposure_run *run, weir_error *error)
{
    const char *heading = NULL;
    struct row row = {.schema = weir_pipeline_findings_schema(run->findings)};
    for (size_t i = 0; (row.finding = weir_pipeline_findings_at(run->findings, i)); i++) {
        row.exposure = weir_pipeline_findings_exposure(run->findings, i);
        row.trace = NULL;
        if (row.finding->uncertain)
            TRY(trace_example(&row.trace, run->pipeline, row.schema, &row.finding->example, error));
        struct output out = {0};
        const char *interface = row.exposure->interface;
        if (!run->settings.json && (!heading || strcmp(heading, interface) != 0)) {
            output_text(&out, heading ? "\n" : "");
            output_untrusted(&out, strcmp(interface, "*") != 0 ? interface : "other interfaces");
            output_text(&out, "\n");
        }
        heading = interface;
        (run->settings.json ? json_row : print_row)(&out, &row);
        output_write(&out);
        output_free(&out);
        weir_pipeline_trace_destroy(row.trace);
    }
    if (!run->settings.json && !heading)
        output_print("No new connection gets through.\n");
    if (weir_pipeline_findings_capped(run->findings))
        notice("the host exposes more; --max-findings shows it");
    return WEIR_OK;
}

static weir_status list_exposure(struct exposure_run *run, weir_error *error)
{
    TRY(load_checked_pipeline(&run->pipeline, source_file(run->path), &run->settings, error));
    weir_pipeline_check_options options = pipeline_check_options(&run->settings);
    options.max_findings = run->max_findings;
    TRY(weir_pipeline_exposure(&run->findings, run->pipeline, &options, error));
    return print_rows(run, error);
}

static int run_exposure(const struct call *call)
{
    struct exposure_run run = {.max_findings = USUAL_MAX_ROWS};
    check_settings_init(&run.settings);
    const struct parameter parameters[] = {
        {"HOST", .help = "a folder from `weir snapshot`, or a firewall", .text = &run.path},
        {"--max-findings", "N", "how many to list; 1000 by default", .number = &run.max_findings,
         .least = 1, .most = UINT32_MAX},
        EXACT_PARAMETERS(run.settings),
        PIPELINE_READING_PARAMETERS(run.settings.loading),
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    int exit_status = list_exposure(&run, &error) == WEIR_OK ? EXIT_DONE : fail(&error);
    if (exit_status == EXIT_DONE && weir_pipeline_findings_capped(run.findings))
        exit_status = EXIT_FOUND;
    weir_pipeline_findings_destroy(run.findings);
    weir_pipeline_destroy(run.pipeline);
    check_settings_free(&run.settings);
    return exit_status;
}

const struct command exposure_command = {
    .name = "exposure",
    .summary = "list the ports that a Linux host exposes, to whom, and by which rules",
    .description =
        "For each interface, lists every new connection that reaches the host or is passed\n"
        "on, as to a container. It goes by the rules, whether or not a program listens.\n"
        "It exits with 1 if --max-findings cuts the list short.\n",
    .example = "weir exposure web1 --assume quiet\n"
               "weir exposure nftables.conf --json\n",
    .run = run_exposure,
};
