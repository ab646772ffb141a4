/* What an entry says of later fragments. */
#include "formats/rules/cisco/parser.h"

static bool is_transport_field(weir_field field)
{
    return field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT ||
           field == WEIR_FIELD_TCP_FLAGS || field == WEIR_FIELD_ICMP_TYPE ||
           field == WEIR_FIELD_ICMP_CODE;
}

/* `services` with `instead` for each of its tests of the transport header. */
static const struct condition *without_transport(struct pipeline *pipeline,
                                                 const struct condition *services,
                                                 const struct condition *instead)
{
    if (!services || services->kind == CONDITION_UNKNOWN || condition_is_never(services))
        return services;
    if (services->kind == CONDITION_TERM)
        return is_transport_field(services->term.field) ? instead : services;
    if (services->kind == CONDITION_NOT) /* only ports are negated */
        return instead;
    LIST(const struct condition *) parts = {0};
    bool changed = false;
    for (size_t i = 0; i < services->part_count; i++) {
        const struct condition *part = without_transport(pipeline, services->parts[i], instead);
        changed |= part != services->parts[i];
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, parts, part);
    }
    if (changed)
        services = (services->kind == CONDITION_ALL ? condition_all : condition_set)(
            pipeline, parts.items, parts.count);
    LIST_FREE(&pipeline->memory, parts);
    return services;
}

/* A later fragment has no transport header. An entry that reads one permits such a fragment if the
 * rest fits, and never denies it. An ASA treats it as it did the first fragment. */
weir_status treat_fragments(struct parser *parser, bool permits, const struct condition **services)
{
    struct pipeline *pipeline = parser->pipeline;
    bool is_asa = parser->dialect == DIALECT_ASA;
    const struct condition *later = without_transport(
        pipeline, *services, permits || is_asa ? NULL : condition_not(pipeline, NULL));
    if (later == *services)
        return WEIR_OK;
    if (is_asa) {
        char name[1024];
        struct span entry = without_counters(parser->line->body);
        snprintf(name, sizeof name, "whether the first fragment matched \"%.*s\"",
                 (int)span_length(entry), entry.start);
        TRY(list_add_doubt(parser->lists, 0, "an ASA judges a later fragment by the first", name,
                           &later, parser->error));
    }
    *services = condition_or(
        pipeline, condition_and(pipeline, condition_of_fragments(pipeline, false), *services),
        condition_and(pipeline, condition_of_fragments(pipeline, true), later));
    return WEIR_OK;
}
