#include <signal.h>
#include <stdlib.h>

#include "cli/cache/options.h"
#include "openflow/protocol.h"

enum { MOST_SECONDS = 86400 };

static const char *policy_name(size_t index)
{
    static const char *const names[] = {
        [CACHE_BY_TRAFFIC] = "auto", [CACHE_NONE] = "none", [CACHE_ALL] = "all", NULL};
    return names[index];
}

static bool lacks_link(const struct proxy_options *options)
{
    return options->software_count && !options->software[options->software_count - 1].hardware_port;
}

static weir_status add_software(void *context, const char *target, weir_error *error)
{
    struct proxy_options *options = context;
    if (lacks_link(options))
        return error_set(error, WEIR_ERROR_ARGUMENT, "the one before it has no --link");
    if (options->software_count == PROXY_MAX_SOFTWARE)
        return error_set(error, WEIR_ERROR_LIMIT, "at most %d are served", PROXY_MAX_SOFTWARE);
    options->software[options->software_count++].target = target;
    return WEIR_OK;
}

/* Reads a port's number and the character `end`, and moves past both. 0 if they are not there. */
static uint32_t take_port(const char **text, char end)
{
    char *rest = NULL;
    unsigned long long port = strtoull(*text, &rest, 10);
    if (**text < '0' || **text > '9' || *rest != end || port > OFPP_MAX)
        return 0;
    *text = rest + 1;
    return (uint32_t)port;
}

static weir_status add_link(void *context, const char *text, weir_error *error)
{
    struct proxy_options *options = context;
    if (!lacks_link(options))
        return error_set(error, WEIR_ERROR_ARGUMENT, "each link follows its own --software");
    const char *rest = text;
    uint32_t hardware_port = take_port(&rest, ':');
    uint32_t software_port = hardware_port ? take_port(&rest, '\0') : 0;
    if (!software_port)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "expected two port numbers, such as 101:1, not \"%s\"", text);
    for (size_t i = 0; i < options->software_count; i++)
        if (options->software[i].hardware_port == hardware_port)
            return error_set(error, WEIR_ERROR_ARGUMENT, "port %u has two links", hardware_port);
    options->software[options->software_count - 1].hardware_port = hardware_port;
    options->software[options->software_count - 1].software_port = software_port;
    return WEIR_OK;
}

static weir_status add_endpoint(const char **list, size_t *count, const char *target,
                                weir_error *error)
{
    if (*count == PROXY_MAX_ENDPOINTS)
        return error_set(error, WEIR_ERROR_LIMIT, "at most %d are served", PROXY_MAX_ENDPOINTS);
    list[(*count)++] = target;
    return WEIR_OK;
}

static weir_status add_listener(void *context, const char *target, weir_error *error)
{
    struct proxy_options *options = context;
    return add_endpoint(options->listeners, &options->listener_count, target, error);
}

static weir_status add_controller(void *context, const char *target, weir_error *error)
{
    struct proxy_options *options = context;
    return add_endpoint(options->controllers, &options->controller_count, target, error);
}

static const char *repeated_switch(const struct proxy_options *options)
{
    for (size_t i = 0; i < options->software_count; i++)
        for (size_t j = 0; j <= i; j++)
            if (strcmp(options->software[i].target,
                       j < i ? options->software[j].target : options->hardware) == 0)
                return options->software[i].target;
    return NULL;
}

static int check(const struct call *call, const struct proxy_options *options)
{
    if (lacks_link(options))
        return fail_usage(call, "each --software needs a --link after it");
    if (repeated_switch(options))
        return fail_usage(call, "%s is given twice", repeated_switch(options));
    if (!options->listener_count && !options->controller_count)
        return fail_usage(call, "give --listen or --controller");
    const struct {
        const char *name;
        double seconds;
    } times[] = {{"--poll-interval", options->poll_interval},
                 {"--half-life", options->half_life},
                 {"--probe-interval", options->probe_interval}};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        if (times[i].seconds < 0.001 || times[i].seconds > MOST_SECONDS)
            return fail_usage(call, "%s takes 0.001 to %d seconds", times[i].name, MOST_SECONDS);
    return EXIT_DONE;
}

static void log_line(const char *line)
{
    notice("%s", line);
}

static int run(const struct call *call)
{
    struct proxy_options options = {
        .poll_interval = 0.5, .half_life = 10, .probe_interval = 5, .log = log_line};
    uint64_t capacity = 0;
    uint64_t memory = 1024;
    const char *policy = policy_name(CACHE_BY_TRAFFIC);
    const char *algorithm = algorithm_name(WEIR_CACHE_MIXED);
    const struct parameter parameters[] = {
        {"--hardware", "TARGET", "the switch with the small table", .text = &options.hardware,
         .required = true},
        {"--capacity", "N", "entries that it may hold, Weir's own included", .number = &capacity,
         .required = true, .least = 1, .most = UINT32_MAX},
        {"--software", "TARGET", "an Open vSwitch bridge for the misses; repeatable",
         .each = add_software, .context = &options, .required = true},
        {"--link", "HW:SW", "the ports that join it to the hardware switch", .each = add_link,
         .context = &options},
        {"--listen", "TARGET", "where clients connect; repeatable", .each = add_listener,
         .context = &options},
        {"--controller", "TARGET", "a controller to connect to; repeatable", .each = add_controller,
         .context = &options},
        {"--cache", "WHICH", "the rules to cache", .text = &policy, .choice = policy_name},
        {"--algorithm", "A", "the planner", .text = &algorithm, .choice = algorithm_name},
        {"--poll-interval", "S", "seconds between polls of the counters",
         .real = &options.poll_interval},
        {"--half-life", "S", "seconds in which a packet's weight halves",
         .real = &options.half_life},
        {"--probe-interval", "S", "seconds of silence before a peer is probed",
         .real = &options.probe_interval},
        {"--memory", "MIB", "for the rules, and again for the planner", .number = &memory,
         .least = 1, .most = 1 << 24},
        TLS_PARAMETERS(options.tls),
        {0},
    };
    parse_arguments(call, parameters);
    if (check(call, &options) != EXIT_DONE)
        return EXIT_BAD;
    options.capacity = capacity;
    options.memory_limit = memory << 20;
    options.policy = (enum cache_policy)choice_index(policy_name, policy);
    options.algorithm = (weir_cache_algorithm)choice_index(algorithm_name, algorithm);

    progress_stop(); /* a server is never done */
    signal(SIGPIPE, SIG_IGN);
    weir_error error;
    return proxy_run(&options, &error) == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command cache_serve_command = {
    .name = "cache serve",
    .summary = "make a small OpenFlow switch look like an unlimited one",
    .description =
        "An OpenFlow 1.3 proxy. It keeps every rule in the software switches and the\n"
        "busiest in the hardware switch, and shows its clients one switch with one table.\n"
        "It owns these switches: flows and groups that it did not write are deleted.\n"
        "Its own rules stay when it stops, and it reads them back when it starts.\n"
        "\n"
        "A target is unix:PATH, tcp:HOST[:PORT] or ssl:HOST[:PORT]. To listen, it is\n"
        "punix:PATH, ptcp:[PORT][:IP] or pssl:[PORT][:IP], on loopback unless given an IP.\n",
    .example = "weir cache serve --hardware unix:hw.mgmt --capacity 2000 \\\n"
               "    --software unix:s1.mgmt --link 101:1 --listen punix:weir.mgmt\n",
    .run = run,
};
