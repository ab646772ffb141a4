/* Thousands of small tables, with packets that go to them at random: weir_table_classify_mixed()
 * beside the loop over each table's rules that a program would otherwise write for itself. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"
#include "generate/generate.h"
#include "measure/dataset.h"
#include "measure/lookups.h"
#include "packet/match.h"

enum { TABLES = 2000, RULES = 32, KEYS_EACH = 64, PACKETS = TABLES * KEYS_EACH };

/* As small and as quick to test as a five-tuple rule can plainly be made. */
struct plain_rule {
    uint32_t src, src_span, dst, dst_span;
    uint16_t src_port, src_port_span, dst_port, dst_port_span, protocol, protocol_span;
    uint32_t number;
};

struct tenants {
    weir_table *tables[TABLES];
    struct plain_rule plain[TABLES][RULES]; /* best first */
    weir_ipv4_key keys[PACKETS];
    uint32_t owners[PACKETS];
    double create_seconds;
    size_t bytes;
};

static struct plain_rule plain_rule(const weir_rule *rule)
{
    static const weir_field fields[] = {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST,
                                        WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT,
                                        WEIR_FIELD_IP_PROTO};
    uint32_t low[COUNT_OF(fields)];
    uint32_t span[COUNT_OF(fields)];
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        struct term term = match_get(rule->match, fields[i]);
        low[i] = (uint32_t)term.low;
        span[i] = (uint32_t)(term.high - term.low);
    }
    return (struct plain_rule){low[0],
                               span[0],
                               low[1],
                               span[1],
                               (uint16_t)low[2],
                               (uint16_t)span[2],
                               (uint16_t)low[3],
                               (uint16_t)span[3],
                               (uint16_t)low[4],
                               (uint16_t)span[4],
                               (uint32_t)rule->number};
}

ALWAYS_INLINE uint32_t plain_lookup(const struct plain_rule *rules, const weir_ipv4_key *key)
{
    for (const struct plain_rule *rule = rules; rule < rules + RULES; rule++)
        if ((key->src - rule->src <= rule->src_span) & (key->dst - rule->dst <= rule->dst_span) &&
            (uint16_t)(key->dst_port - rule->dst_port) <= rule->dst_port_span &&
            (uint16_t)(key->src_port - rule->src_port) <= rule->src_port_span &&
            (uint16_t)(key->protocol - rule->protocol) <= rule->protocol_span)
            return rule->number;
    return 0;
}

/* Table `index` gets a run of the file's rules, and packets that are drawn from those. */
static weir_status make_tenant(struct tenants *tenants, size_t index, const struct dataset *dataset,
                               weir_rules *rules, weir_error *error)
{
    size_t first = index * (weir_rules_count(dataset->rules) - RULES) / TABLES;
    for (size_t i = 0; i < RULES; i++) {
        weir_rule rule = *weir_rules_at(dataset->rules, first + i);
        rule.priority = (uint32_t)(RULES - i);
        tenants->plain[index][i] = plain_rule(&rule);
        TRY(weir_rules_append(rules, &rule, error));
    }
    uint64_t start = clock_ns();
    TRY(weir_table_create(&tenants->tables[index], rules,
                          &(weir_table_options){.schema = dataset->schema}, error));
    tenants->create_seconds += seconds_since(start);
    weir_table_stats stats;
    weir_table_get_stats(tenants->tables[index], &stats);
    tenants->bytes += stats.bytes;
    return generate_keys(rules, dataset->schema,
                         &(struct traffic_recipe){.pattern = TRAFFIC_UNIFORM, .seed = index},
                         &tenants->keys[index * KEYS_EACH], KEYS_EACH, error);
}

static weir_status make_tenants(struct tenants *tenants, const struct dataset *dataset,
                                weir_error *error)
{
    if (weir_rules_count(dataset->rules) < RULES ||
        weir_schema_key_size(dataset->schema) != sizeof(weir_ipv4_key))
        return error_set(error, WEIR_ERROR_INPUT, "it takes %d IPv4 five-tuple rules", RULES);
    for (size_t i = 0; i < TABLES; i++) {
        weir_rules *rules;
        TRY(weir_rules_create(&rules, error));
        weir_status status = make_tenant(tenants, i, dataset, rules, error);
        weir_rules_destroy(rules);
        TRY(status);
    }
    struct random random = {0};
    for (size_t i = 0; i < PACKETS; i++) {
        size_t other = random_below(&random, i + 1);
        weir_ipv4_key key = tenants->keys[i];
        tenants->keys[i] = tenants->keys[other];
        tenants->owners[i] = tenants->owners[other];
        tenants->keys[other] = key;
        tenants->owners[other] = (uint32_t)(i / KEYS_EACH);
    }
    return WEIR_OK;
}

static void classify_mixed(const struct tenants *tenants, size_t first, size_t count,
                           weir_result *results)
{
    const weir_table *tables[LOOKUP_BURST];
    for (size_t i = 0; i < count; i++)
        tables[i] = tenants->tables[tenants->owners[first + i]];
    weir_table_classify_mixed(tables, &tenants->keys[first], sizeof *tenants->keys, NULL, count,
                              results);
}

static void mixed_burst(const struct lookups *lookups, const void *keys, size_t count)
{
    const struct tenants *tenants = lookups->classifier;
    weir_result results[LOOKUP_BURST];
    classify_mixed(tenants, (size_t)((const weir_ipv4_key *)keys - tenants->keys), count, results);
}

static void plain_burst(const struct lookups *lookups, const void *keys, size_t count)
{
    const struct tenants *tenants = lookups->classifier;
    size_t first = (size_t)((const weir_ipv4_key *)keys - tenants->keys);
    for (size_t i = first; i < first + count; i++) {
        volatile uint32_t rule =
            plain_lookup(tenants->plain[tenants->owners[i]], &tenants->keys[i]);
        (void)rule;
    }
}

static weir_status race(const struct tenants *tenants, const char *name, double *ratio,
                        weir_error *error)
{
    for (size_t i = 0; i < PACKETS; i++) {
        weir_result result;
        classify_mixed(tenants, i, 1, &result);
        if (result.rule != plain_lookup(tenants->plain[tenants->owners[i]], &tenants->keys[i]))
            return error_set(error, WEIR_ERROR_INPUT, "the two disagree on packet %zu", i + 1);
    }
    struct lookups mixed = {mixed_burst, tenants, tenants->keys, sizeof *tenants->keys, PACKETS, 0};
    struct lookups plain = mixed;
    plain.burst = plain_burst;
    struct timed_task tasks[] = {lookups_task(&mixed), lookups_task(&plain)};
    TRY(run_rounds(tasks, COUNT_OF(tasks), (struct schedule){9, 0.02}, error));
    struct series ratios = series_ratio(&tasks[0].rates, &tasks[1].rates);
    *ratio = series_spread(&ratios).median;
    printf("| %s | %.2f | %.3g | %.3g | %zu | %.2g |\n", name, *ratio,
           series_spread(&tasks[0].rates).median, series_spread(&tasks[1].rates).median,
           tenants->bytes / TABLES, tenants->create_seconds / TABLES * 1e6);
    return WEIR_OK;
}

static weir_status run_set(const char *path, double *ratio, weir_error *error)
{
    struct dataset dataset;
    TRY(dataset_load(&dataset, path, NULL, (weir_progress){0}, error));
    struct tenants *tenants = calloc(1, sizeof *tenants);
    weir_status status = tenants ? make_tenants(tenants, &dataset, error) : error_no_memory(error);
    if (status == WEIR_OK)
        status = race(tenants, strrchr(path, '/') ? strrchr(path, '/') + 1 : path, ratio, error);
    for (size_t i = 0; tenants && i < TABLES; i++)
        weir_table_destroy(tenants->tables[i]);
    free(tenants);
    dataset_free(&dataset);
    return status;
}

int main(int argc, char **argv)
{
    if (argc < 2 || argv[1][0] == '-') {
        fputs("usage: small_tables NAME.rules...\n", stderr);
        return 2;
    }
    printf("| set | ratio | Weir, Mpps | plain loop | bytes a table | µs to create |\n"
           "|---|---|---|---|---|---|\n");
    double log_sum = 0;
    for (int i = 1; i < argc; i++) {
        weir_error error;
        double ratio = 0;
        if (run_set(argv[i], &ratio, &error) != WEIR_OK) {
            fprintf(stderr, "small_tables: %s: %s\n", argv[i], error.message);
            return 1;
        }
        log_sum += log(ratio);
    }
    printf("| **geometric mean** | %.2f | | | | |\n", exp(log_sum / (argc - 1)));
    return 0;
}
