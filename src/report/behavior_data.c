/* The behaviors for the page. One is a routing behavior and a row of verdicts, and its destinations
 * are those that both allow. The page has the first from the prefixes. For the second it gets the
 * top of each row's diagram, which tests the destination, with an example for the rest of a packet
 * at each leaf. */
#include <stdlib.h>
#include <weir/text.h>

#include "diagram/describe.h"
#include "report/report.h"

/* Each row of verdicts takes a pass over the diagram of all the ACLs. */
enum { MAX_VERDICT_ROWS = 1024 };

struct behavior_writer {
    struct script *script;
    weir_report *report;
    struct labels *labels;
    bool failed;     /* a visitor ran out of memory */
    bool exhaustive; /* every behavior is listed */
    struct behavior_counts *listed;
    size_t listed_count;
    struct rows verdicts; /* those of the listed behaviors */

    struct filtering filtering;
    diagram all_verdicts;  /* pinned */
    diagram packets;       /* pinned */
    struct id_map written; /* diagrams, pinned, by their numbers on the page */
};

static void add_behavior(void *context, weir_behavior behavior)
{
    struct behavior_writer *writer = context;
    writer->failed |= !report_counts_of(writer->report, behavior, NULL);
}

/* An ordinary packet for the prefix's first address. */
static weir_status add_sample(void *context, const struct rib_entry *entry)
{
    weir_report *report = context;
    const weir_schema *schema = &report->network->model.schema;
    bool ipv6 = entry->family == FAMILY_IPV6;
    uint8_t key[WEIR_MAX_KEY_SIZE];
    TRY(weir_key_parse(schema, key,
                       ipv6 ? "tcp6,ipv6_src=2001:db8::1,tp_src=49152,tp_dst=80,nw_ttl=64"
                            : "tcp,nw_src=192.0.2.1,tp_src=49152,tp_dst=80,nw_ttl=64",
                       NULL));
    weir_key_set(schema, key, family_destination(entry->family),
                 value_from_u128(entry->address >> (128 - family_bits(entry->family))));
    return report_counts_of(report, weir_network_lookup(report->network, key), key)
               ? WEIR_OK
               : WEIR_ERROR_MEMORY;
}

/* A count needs one diagram of all the ACLs. Where that is far too large, to find out would take
 * minutes, for the sake of one figure on the page. So a trial gives up at 4 times the usual size.
 */
static bool is_worth_counting(weir_report *report)
{
    const struct compilation *compiled = report->network->compiled;
    if (filtering_is_whole(&compiled->filtering))
        return true;
    struct filtering trial;
    struct filtering_plan plan = {.grouping = GROUP_WHILE_WHOLE, .doublings = 2};
    bool fits = filtering_init(&trial, &compiled->host, &report->memory, plan, NULL) == WEIR_OK &&
                filtering_is_whole(&trial);
    filtering_destroy(&trial);
    return fits;
}

static weir_status gather_behaviors(struct behavior_writer *writer, weir_error *error)
{
    weir_report *report = writer->report;
    weir_census census;
    /* Behaviors that are too many even to count leave the rest of the page as useful. */
    bool counted =
        is_worth_counting(report) && weir_network_census(report->network, &census, NULL) == WEIR_OK;
    if (counted)
        script_number(writer->script, "behaviorCount", census.behaviors);
    writer->exhaustive = counted && census.behaviors <= report->max_behaviors &&
                         census.acl_behaviors <= MAX_VERDICT_ROWS;
    script_number(writer->script, "exhaustive", writer->exhaustive);
    if (writer->exhaustive)
        TRY(weir_network_visit_behaviors(report->network, add_behavior, writer, error));
    else
        writer->failed = rib_visit(&report->network->model.rib, add_sample, report) != WEIR_OK;
    return writer->failed ? memory_error(&report->memory, error) : WEIR_OK;
}

static int compare_traffic(const void *left, const void *right)
{
    const struct behavior_counts *a = left;
    const struct behavior_counts *b = right;
    if (a->packets != b->packets)
        return a->packets > b->packets ? -1 : 1;
    return (a->behavior > b->behavior) - (a->behavior < b->behavior);
}

static weir_status write_behavior(struct behavior_writer *writer,
                                  const struct behavior_counts *counts, weir_error *error)
{
    struct script *script = writer->script;
    uint32_t routing;
    const uint64_t *verdicts;
    labels_split(writer->labels, counts->behavior, &routing, &verdicts);
    uint32_t row = rows_add(&writer->verdicts, verdicts);
    if (row == NO_ID)
        return memory_error(&writer->report->memory, error);
    script_open(script, NULL, '{');
    script_value(script, "id", counts->behavior);
    script_number(script, "routing", routing);
    script_number(script, "row", row);
    if (counts->packets) {
        script_number(script, "packets", counts->packets);
        script_number(script, "bytes", counts->bytes);
    }
    if (counts->example != NO_ID)
        script_packet(script, "example", rows_at(&writer->report->examples, counts->example));
    script_close(script, '}');
    return WEIR_OK;
}

static weir_status write_behavior_list(struct behavior_writer *writer, weir_error *error)
{
    weir_report *report = writer->report;
    writer->listed_count = report->behaviors.count;
    writer->listed = memory_alloc(&report->memory, writer->listed_count * sizeof *writer->listed);
    if (!writer->listed)
        return memory_error(&report->memory, error);
    uint64_t packets = 0;
    for (size_t i = 0; i < writer->listed_count; i++) {
        writer->listed[i] = report->counts[i];
        packets += report->counts[i].packets;
    }
    qsort(writer->listed, writer->listed_count, sizeof *writer->listed, compare_traffic);
    script_number(writer->script, "packetCount", packets);
    script_open(writer->script, "behaviors", '[');
    for (size_t i = 0;
         i < writer->listed_count && (writer->exhaustive || i < report->max_behaviors); i++)
        TRY(write_behavior(writer, &writer->listed[i], error));
    script_close(writer->script, ']');
    return WEIR_OK;
}

/* The rest of a packet of `set`, which tests no earlier field than those after the destination. */
static weir_status write_leaf(struct behavior_writer *writer, diagram set, weir_error *error)
{
    uint8_t key[WEIR_MAX_KEY_SIZE];
    TRY(describe_example(&writer->filtering.space, &writer->filtering.store, set, key, error));
    script_open(writer->script, NULL, '{');
    script_packet(writer->script, "rest", key);
    script_close(writer->script, '}');
    return WEIR_OK;
}

/* Writes [bit from the top, low, high] after what it leads to, and sets `*id` to its number. */
static weir_status write_branch(struct behavior_writer *writer, diagram set, enum family family,
                                uint32_t *id, weir_error *error)
{
    const struct header_space *space = &writer->filtering.space;
    struct diagram_store *store = &writer->filtering.store;
    *id = id_map_find(&writer->written, id_pair(family, set));
    if (set == DIAGRAM_NONE || *id != NO_ID)
        return WEIR_OK;
    const struct header_field *place = header_space_find(space, family_destination(family));
    unsigned variable = diagram_variable(store, set);
    if (variable >= place->end) {
        struct rib_prefix everywhere = {.family = (uint8_t)family};
        TRY(write_leaf(writer,
                       diagram_and(store, set, routing_destinations(space, store, everywhere)),
                       error));
    } else {
        uint32_t ids[2];
        for (unsigned bit = 0; bit < 2; bit++)
            TRY(write_branch(writer, diagram_branch(store, set, variable, bit), family, &ids[bit],
                             error));
        script_open(writer->script, NULL, '[');
        script_number(writer->script, NULL, variable - place->first);
        script_id(writer->script, NULL, ids[0]);
        script_id(writer->script, NULL, ids[1]);
        script_close(writer->script, ']');
    }
    *id = id_map_number(&writer->written, id_pair(family, diagram_keep(store, set)));
    return *id == NO_ID ? memory_error(store->memory, error) : WEIR_OK;
}

/* `set` for the packets of one family. The other's destination is zero in all of them. */
static diagram family_part(struct behavior_writer *writer, diagram set, enum family family)
{
    struct diagram_store *store = &writer->filtering.store;
    const struct header_field *other =
        header_space_find(&writer->filtering.space, family_destination(!family));
    set = diagram_and(store, family_branch(store, set, family),
                      family_branch(store, writer->packets, family));
    if (!other || family == FAMILY_IPV4)
        return set;
    return diagram_exists(store, set, other->first, other->end);
}

/* Sets the numbers of the row's diagrams, by family; NO_ID where it has no packet. */
static weir_status write_destinations(struct behavior_writer *writer, uint32_t row, uint32_t *roots,
                                      weir_error *error)
{
    struct filtering *filtering = &writer->filtering;
    uint32_t value = rows_find(&filtering->partials, rows_at(&writer->verdicts, row));
    diagram set = value == NO_ID ? DIAGRAM_NONE
                                 : diagram_where(&filtering->store, writer->all_verdicts, value);
    TRY(diagram_check(&filtering->store, set, error));
    for (unsigned family = 0; family < FAMILY_COUNT; family++) {
        diagram part = header_space_find(&filtering->space, family_destination(family))
                           ? family_part(writer, set, family)
                           : DIAGRAM_NONE;
        TRY(diagram_check(&filtering->store, part, error));
        TRY(write_branch(writer, part, family, &roots[family], error));
    }
    diagram_tidy(&filtering->store);
    return WEIR_OK;
}

static weir_status write_branches(struct behavior_writer *writer, uint32_t (*roots)[FAMILY_COUNT],
                                  weir_error *error)
{
    const struct network_host *host = &writer->report->network->compiled->host;
    struct filtering *filtering = &writer->filtering;
    struct diagram_store *store = &filtering->store;
    TRY(filtering_init(filtering, host, &writer->report->memory, (struct filtering_plan){0},
                       error));
    writer->all_verdicts = diagram_keep(store, filtering_merge_all(filtering));
    TRY(diagram_check(store, writer->all_verdicts, error));
    writer->packets = diagram_keep(store, header_space_packets(&filtering->space, store));
    TRY(diagram_check(store, writer->packets, error));
    script_open(writer->script, "branches", '[');
    for (uint32_t row = 0; row < writer->verdicts.count; row++)
        TRY(write_destinations(writer, row, roots[row], error));
    script_close(writer->script, ']');
    return WEIR_OK;
}

/* For each row, the ACLs that deny and, in an exhaustive list, its diagrams. */
static void write_rows(struct behavior_writer *writer, uint32_t (*roots)[FAMILY_COUNT])
{
    struct script *script = writer->script;
    script_open(script, "rows", '[');
    for (uint32_t row = 0; row < writer->verdicts.count; row++) {
        script_open(script, NULL, '{');
        script_open(script, "denying", '[');
        for (uint32_t bit = 0; bit < writer->labels->bit_count; bit++)
            if (!verdict_at(rows_at(&writer->verdicts, row), bit))
                script_id(script, NULL, writer->labels->acls[bit]);
        script_close(script, ']');
        script_open(script, "roots", '[');
        for (size_t family = 0; writer->exhaustive && family < FAMILY_COUNT; family++)
            script_id(script, NULL, roots[row][family]);
        script_close(script, ']');
        script_close(script, '}');
    }
    script_close(script, ']');
}

static weir_status write_verdicts(struct behavior_writer *writer, weir_error *error)
{
    struct memory *memory = &writer->report->memory;
    uint32_t(*roots)[FAMILY_COUNT];
    size_t size = writer->verdicts.count * sizeof *roots;
    roots = memory_alloc(memory, size);
    if (!roots)
        return memory_error(memory, error);
    weir_status status = writer->exhaustive ? write_branches(writer, roots, error) : WEIR_OK;
    if (status == WEIR_OK)
        write_rows(writer, roots);
    memory_free(memory, roots, size);
    return status;
}

weir_status report_write_behaviors(struct script *script, weir_report *report, weir_error *error)
{
    struct memory *memory = &report->memory;
    struct labels *labels = report->network->compiled->host.labels;
    struct behavior_writer writer = {
        .script = script,
        .report = report,
        .labels = labels,
        .verdicts = {.memory = memory, .size = labels->words * sizeof(uint64_t)},
        .written.memory = memory,
    };
    weir_status status = gather_behaviors(&writer, error);
    if (status == WEIR_OK)
        status = write_behavior_list(&writer, error);
    if (status == WEIR_OK)
        status = write_verdicts(&writer, error);
    if (writer.filtering.model)
        filtering_destroy(&writer.filtering);
    id_map_destroy(&writer.written);
    rows_destroy(&writer.verdicts);
    memory_free(memory, writer.listed, writer.listed_count * sizeof *writer.listed);
    return status;
}
