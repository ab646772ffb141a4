/* An access list as a device of its own: one table, whose entries pass a packet on or drop it. */
#include "formats/pipeline/loader.h"
#include "formats/rules/cisco/list.h"
#include "pipeline/builder.h"
#include "verify/table/identity.h"

/* Up to this many more matches than entries, plain rules are the faster form. */
enum { MAX_PLAIN_EXPANSION = 1 << 17 };

struct list_table {
    struct list_parser parser;
    struct pipeline_loader *loader;
    struct builder builder;
    struct pipeline_table *table;
    uint32_t first_unknown; /* that has no origin yet */
};

static weir_status add_note(void *context, const struct unknown *unknown, uint64_t line,
                            const char *text, weir_error *error)
{
    (void)unknown;
    const struct list_table *list = context;
    if (!line)
        return WEIR_OK;
    return pipeline_loader_note(list->loader, list->parser.acls->file, line, error, "%s", text);
}

static void add_verdict(struct list_table *list, enum list_verdict verdict,
                        struct pipeline_rule rule)
{
    static const struct emit ends[] = {
        [LIST_DENY] = {.fate = WEIR_PIPELINE_DROPPED},
        [LIST_PERMIT] = {.fate = WEIR_PIPELINE_OUTPUT},
        [LIST_UNKNOWN] = {.fate = WEIR_PIPELINE_UNKNOWN, .detail = "a line that is not known"},
    };
    build_emit(&list->builder, ends[verdict]);
    rule.actions = builder_take(&list->builder);
    pipeline_add_rule(list->parser.pipeline, list->table, rule);
}

static weir_status add_entry(void *context, const struct list_entry *entry, weir_error *error)
{
    struct list_table *list = context;
    struct pipeline *pipeline = list->parser.pipeline;
    weir_pipeline_rule shown = {.number = entry->number,
                                .table = list->table->name,
                                .file = list->parser.acls->file,
                                .line = entry->line,
                                .text = entry->source,
                                .action = list_verdict_name(entry->verdict)};
    struct rule_origin *origin = pipeline_origin(pipeline, shown, rule_identity(entry->source));
    TRY(pipeline_check(pipeline, error));
    origin->unchecked = !entry->number;
    for (; list->first_unknown < pipeline->unknowns.count; list->first_unknown++)
        ((struct unknown *)symbols_payload(&pipeline->unknowns, list->first_unknown))->origin =
            origin;
    add_verdict(list, entry->verdict,
                (struct pipeline_rule){.condition = entry->condition, .origin = origin});
    return WEIR_OK;
}

static weir_status build_lists(struct list_table *list, weir_error *error)
{
    struct pipeline *pipeline = list->parser.pipeline;
    const struct section *lists[2];
    TRY(config_choose(list->parser.acls, list->loader->options->start, lists, error));
    const char *name = (lists[0] ? lists[0] : lists[1])->name;
    pipeline->entry = list->table = pipeline_table(pipeline, *name ? name : "list");
    TRY(pipeline_check(pipeline, error));
    bool fragments = false;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        if (!lists[i])
            continue;
        fragments |= list_mentions_fragments(lists[i]);
        TRY(list_read(&list->parser, lists[i], add_entry, error));
    }
    build_remark(&list->builder, "the list does not apply to packets of this family");
    add_verdict(list, LIST_PERMIT, (struct pipeline_rule){0});
    /* Otherwise no permit with ports would ever be shadowed by a deny of the same ports. */
    if (!fragments)
        pipeline->arrivals = condition_of_fragments(pipeline, false);
    return weir_schema_set_parser(&pipeline->schema, WEIR_PARSER_CISCO, error);
}

static weir_status read_config(struct cisco_acls **acls, struct text_reader *reader,
                               weir_rules *warnings, weir_error *error)
{
    static const weir_load_options defaults;
    struct loader loader = {reader->input->name, reader, &defaults, .rules = warnings};
    return config_read(acls, &loader, error);
}

static weir_status load(struct pipeline_loader *loader, weir_error *error)
{
    if (loader->options->with_count)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "an access list takes no further files; `weir net import` reads a whole "
                         "router");
    struct list_table list = {.parser = {NULL, loader->pipeline, add_note, .context = &list},
                              .loader = loader,
                              .builder.pipeline = loader->pipeline};
    weir_rules *warnings;
    TRY(weir_rules_create(&warnings, error));
    struct cisco_acls *acls;
    weir_status status = read_config(&acls, loader->reader, warnings, error);
    for (size_t i = 1; status == WEIR_OK && i <= weir_rules_note_count(warnings); i++)
        pipeline_note(loader->pipeline, acls->file, weir_rules_note(warnings, i)->line,
                      weir_rules_note(warnings, i)->text);
    list.parser.acls = acls;
    if (status == WEIR_OK)
        status = build_lists(&list, error);
    builder_free(&list.builder);
    weir_rules_destroy(warnings);
    cisco_acls_destroy(acls);
    return status;
}

static weir_status ignore_note(void *context, const struct unknown *unknown, uint64_t line,
                               const char *text, weir_error *error)
{
    (void)context, (void)unknown, (void)line, (void)text, (void)error;
    return WEIR_OK;
}

static weir_status count_matches(void *context, const struct list_entry *entry, weir_error *error)
{
    (void)error;
    uint64_t *excess = context;
    uint64_t matches = list_expansion(entry->condition, 2 * (uint64_t)MAX_PLAIN_EXPANSION);
    /* Fragments and families alone make a few matches of an entry. */
    *excess += matches > 8 ? matches : 0;
    return *excess > MAX_PLAIN_EXPANSION ? WEIR_ERROR_LIMIT : WEIR_OK;
}

static bool has_large_sets(struct text_reader *reader)
{
    struct cisco_acls *acls;
    if (read_config(&acls, reader, NULL, NULL) != WEIR_OK)
        return false;
    uint64_t excess = 0;
    struct list_parser parser = {acls, NULL, ignore_note, .context = &excess};
    bool has_groups = acls->sections.count > acls->lists.count;
    if (has_groups && pipeline_create(&parser.pipeline, NULL, NULL) == WEIR_OK) {
        for (size_t i = 0; i < acls->lists.count && excess <= MAX_PLAIN_EXPANSION; i++) {
            excess = 0;
            parser.depth = 0;
            (void)list_read(&parser, acls->lists.items[i], count_matches, NULL);
        }
    }
    pipeline_destroy(parser.pipeline);
    cisco_acls_destroy(acls);
    return excess > MAX_PLAIN_EXPANSION;
}

const struct front_end cisco_front_end = {&cisco_format, "filter", has_large_sets, load};
