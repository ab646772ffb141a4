#include "generate/stress.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/id_map.h"
#include "base/random.h"
#include "packet/match.h"
#include "packet/protocols.h"

enum {
    FLOW_PRIORITY = 32768, /* of a flow that names none */
    COUNTRIES = 200,
    LOWEST_PORTS = 64000, /* a range starts below this */
    WIDEST_PORT_RANGE = 1000,
    GROUP_SERVERS = 200,
    GROUP_SERVICES = 20,
};

struct stress_set {
    const struct rule_recipe *recipe;
    weir_rules *rules;
    struct random random;
    struct id_map drawn; /* keeps the matches distinct */
    struct match_buffer buffer;
};

static weir_match *begin_match(struct stress_set *set, unsigned eth_type)
{
    weir_match *match = match_buffer_init(&set->buffer);
    match_set(match, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type), NULL);
    return match;
}

/* An `output` of 0 drops. */
static weir_status append_rule(struct stress_set *set, size_t priority, uint64_t output,
                               weir_error *error)
{
    size_t done = weir_rules_count(set->rules);
    report_generated(set->recipe->progress, "drawing rules", done, set->recipe->count);
    char action[32];
    snprintf(action, sizeof action, "output:%u", (unsigned)output);
    weir_rule rule = {.match = &set->buffer.match,
                      .priority = (uint32_t)priority,
                      .number = done + 1,
                      .action = output ? action : "drop"};
    return weir_rules_append(set->rules, &rule, error);
}

static int compare_numbers(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* `count` different numbers from `low` up to `end`, in rising order, or NULL. Free them. */
static uint64_t *sorted_sample(struct random *random, size_t count, uint64_t low, uint64_t end)
{
    uint64_t *sample = calloc(count, sizeof *sample);
    if (!sample)
        return NULL;
    for (size_t i = 0; i < count; i++)
        sample[i] = random_below(random, end - low - count + 1);
    qsort(sample, count, sizeof *sample, compare_numbers);
    for (size_t i = 0; i < count; i++)
        sample[i] += low + i;
    return sample;
}

/* The networks from `low` up to `end`, which have `host_bits` each, are cut into ranges. */
struct address_plan {
    unsigned eth_type;
    weir_field field;
    unsigned host_bits;
    uint64_t low;
    uint64_t end;
};

static weir_status append_ranges(struct stress_set *set, struct address_plan plan,
                                 weir_error *error)
{
    size_t count = set->recipe->count;
    if (count >= plan.end - plan.low)
        return error_set(error, WEIR_ERROR_LIMIT, "there is room for only %zu ranges",
                         (size_t)(plan.end - plan.low - 1));
    uint64_t *cuts = sorted_sample(&set->random, count + 1, plan.low, plan.end);
    weir_status status = cuts ? WEIR_OK : error_no_memory(error);
    for (size_t i = 0; cuts && i < count && status == WEIR_OK; i++) {
        struct term range = term_range(plan.field, (u128)cuts[i] << plan.host_bits,
                                       ((u128)cuts[i + 1] << plan.host_bits) - 1);
        match_set(begin_match(set, plan.eth_type), range, NULL);
        status = append_rule(set, FLOW_PRIORITY, 1 + random_below(&set->random, COUNTRIES), error);
    }
    free(cuts);
    return status;
}

static weir_status append_geo(struct stress_set *set, weir_error *error)
{
    struct address_plan plan = {ETH_TYPE_IPV4, WEIR_FIELD_IPV4_SRC, 8, 1 << 16, 224 << 16};
    return append_ranges(set, plan, error);
}

static weir_status append_geo6(struct stress_set *set, weir_error *error)
{
    struct address_plan plan = {ETH_TYPE_IPV6, WEIR_FIELD_IPV6_SRC, 80, 0x2001ULL << 32,
                                0x2c10ULL << 32};
    return append_ranges(set, plan, error);
}

static struct term draw_port_range(struct random *random, weir_field field)
{
    uint64_t low = random_below(random, LOWEST_PORTS);
    return term_range(field, low, low + 1 + random_below(random, WIDEST_PORT_RANGE - 1));
}

static weir_status append_ports(struct stress_set *set, weir_error *error)
{
    for (size_t done = 0, count = set->recipe->count; done < count;) {
        struct term source = draw_port_range(&set->random, WEIR_FIELD_SRC_PORT);
        struct term target = draw_port_range(&set->random, WEIR_FIELD_DST_PORT);
        unsigned protocol = random_percent(&set->random, 50) ? IP_PROTO_TCP : IP_PROTO_UDP;
        uint32_t id =
            id_map_number(&set->drawn, id_pair((uint32_t)(source.low << 16 | source.high),
                                               (uint32_t)(target.low << 16 | target.high)));
        if (id == NO_ID)
            return error_no_memory(error);
        if (id < done)
            continue;
        weir_match *match = begin_match(set, ETH_TYPE_IPV4);
        match_set(match, term_range(WEIR_FIELD_IP_PROTO, protocol, protocol), NULL);
        match_set(match, source, NULL);
        match_set(match, target, NULL);
        TRY(append_rule(set, count - done, 1 + done % 4, error));
        done++;
    }
    return WEIR_OK;
}

static weir_status append_blocklist(struct stress_set *set, weir_error *error)
{
    for (size_t done = 0; done < set->recipe->count;) {
        uint64_t host = (1U << 24) + random_below(&set->random, 223U << 24);
        uint32_t id = id_map_number(&set->drawn, host);
        if (id == NO_ID)
            return error_no_memory(error);
        if (id < done)
            continue;
        weir_field field = done++ % 2 ? WEIR_FIELD_IPV4_DST : WEIR_FIELD_IPV4_SRC;
        match_set(begin_match(set, ETH_TYPE_IPV4), term_range(field, host, host), NULL);
        TRY(append_rule(set, FLOW_PRIORITY, 0, error));
    }
    return WEIR_OK;
}

static const struct {
    const char *name;
    weir_status (*append)(struct stress_set *set, weir_error *error);
} families[] = {
    {"geo", append_geo},
    {"geo6", append_geo6},
    {"ports", append_ports},
    {"blocklist", append_blocklist},
};

const char *stress_family_name(size_t index)
{
    return index < COUNT_OF(families) ? families[index].name : NULL;
}

weir_status append_stress_rules(const struct rule_recipe *recipe, weir_rules *rules,
                                weir_error *error)
{
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        if (strcmp(families[i].name, recipe->family) != 0)
            continue;
        struct memory memory = {0};
        struct stress_set set = {
            .recipe = recipe, .rules = rules, .random = {recipe->seed}, .drawn.memory = &memory};
        weir_status status = families[i].append(&set, error);
        id_map_destroy(&set.drawn);
        return status;
    }
    return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no rule family '%s'", recipe->family);
}

static void write_hosts(FILE *file, const char *group, const uint64_t *hosts, size_t count)
{
    fprintf(file, "object-group network %s\n", group);
    for (size_t i = 0; i < count; i++) {
        unsigned host = (unsigned)hosts[i];
        fprintf(file, " host %u.%u.%u.%u\n", host >> 24, host >> 16 & 255, host >> 8 & 255,
                host & 255);
    }
}

weir_status generate_object_groups(const struct rule_recipe *recipe, FILE *file, weir_error *error)
{
    if (recipe->count < 1 || recipe->count > 1 << 24)
        return error_set(error, WEIR_ERROR_LIMIT, "the group has 1 to %d hosts", 1 << 24);
    struct random random = {recipe->seed};
    uint64_t *clients = sorted_sample(&random, recipe->count, 10 << 24, 11 << 24);
    uint64_t *servers = sorted_sample(&random, GROUP_SERVERS, 0xac100000, 0xac200000);
    uint64_t *services = sorted_sample(&random, GROUP_SERVICES, 1, 10000);
    bool ready = clients && servers && services;
    if (ready) {
        write_hosts(file, "CLIENTS", clients, recipe->count);
        write_hosts(file, "SERVERS", servers, GROUP_SERVERS);
        fputs("object-group service SERVICES\n", file);
        for (size_t i = 0; i < GROUP_SERVICES; i++)
            fprintf(file, " tcp eq %u\n", (unsigned)services[i]);
        fputs("ip access-list extended GROUPS\n"
              " permit object-group SERVICES object-group CLIENTS object-group SERVERS\n",
              file);
    }
    free(clients);
    free(servers);
    free(services);
    return ready ? WEIR_OK : error_no_memory(error);
}
