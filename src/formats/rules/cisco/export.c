/* A list as plain rules: each entry's condition, multiplied out. */
#include "formats/rules/cisco/parser.h"

/* An entry's conditions are not needed once it is exported, so past this many we start afresh. */
enum { MAX_KEPT_CONDITIONS = 1 << 16 };

struct list_export {
    struct list_parser parser;
    struct loader *loader;
    struct workspace space; /* for one entry at a time */
    uint32_t *notes;        /* by unknown: its latest */
    size_t note_capacity;
    uint32_t packet_note; /* the one that blames no line, or 0 */
    bool fragments;
    uint64_t last_number; /* implicit rules are numbered after all others */
};

static weir_status add_note(void *context, const struct unknown *unknown, uint64_t line,
                            const char *text, weir_error *error)
{
    struct list_export *export = context;
    if (!memory_reserve(&export->space.memory, &export->notes, &export->note_capacity,
                        unknown->id + 1, sizeof *export->notes))
        return error_no_memory(error);
    if (line)
        return loader_note(export->loader, line, &export->notes[unknown->id], error, "%s", text);
    if (!export->packet_note && export->fragments)
        TRY(loader_note(export->loader, 0, &export->packet_note, error, "%s", text));
    export->notes[unknown->id] = export->packet_note;
    return WEIR_OK;
}

static weir_status renew_pipeline(struct list_parser *parser, weir_error *error)
{
    pipeline_destroy(parser->pipeline);
    parser->groups = NULL;
    return pipeline_create(&parser->pipeline, NULL, error);
}

static weir_status append_entry(void *context, const struct list_entry *entry, weir_error *error)
{
    struct list_export *export = context;
    weir_rule rule = {.number = entry->number ? entry->number : ++export->last_number,
                      .action = list_verdict_name(entry->verdict),
                      .source = entry->source,
                      .line = entry->line,
                      .implicit = !entry->number};
    workspace_reset(&export->space);
    struct region region = region_of_condition(&export->space, entry->condition, export->notes);
    TRY(workspace_check(&export->space, error));
    for (size_t i = 0; i < region.count; i++) {
        rule.uncertain = region.boxes[i]->doubt;
        TRY(filter_append(export->loader, rule, region.boxes[i], export->fragments, error));
    }
    /* Groups would have to be read and noted again. */
    bool is_full = export->parser.pipeline->conditions.count > MAX_KEPT_CONDITIONS;
    return is_full && !export->parser.groups ? renew_pipeline(&export->parser, error) : WEIR_OK;
}

static void export_destroy(struct list_export *export)
{
    pipeline_destroy(export->parser.pipeline);
    memory_free(&export->space.memory, export->notes,
                export->note_capacity * sizeof *export->notes);
    workspace_destroy(&export->space);
}

/* Some of `lists` may be NULL. */
static weir_status export_lists(const struct cisco_acls *acls, const struct section *const *lists,
                                size_t count, struct loader *loader, weir_error *error)
{
    struct list_export export = {.parser = {acls, NULL, add_note, .context = &export},
                                 .loader = loader,
                                 .space = workspace_start(),
                                 .last_number = acls->rule_count};
    weir_status status = renew_pipeline(&export.parser, error);
    for (size_t i = 0; i < count && status == WEIR_OK; i++) {
        if (!lists[i])
            continue;
        export.fragments = acls->options.fragments || list_mentions_fragments(lists[i]);
        status = list_read(&export.parser, lists[i], append_entry, error);
    }
    export_destroy(&export);
    return status;
}

weir_status cisco_acls_rules(const struct cisco_acls *acls, size_t index, weir_rules **rules,
                             weir_error *error)
{
    TRY(weir_rules_create(rules, error));
    struct loader loader = {.file = acls->file, .options = &acls->options, .rules = *rules};
    const struct section *list = acls->lists.items[index];
    weir_status status = export_lists(acls, &list, 1, &loader, error);
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}

static weir_status export_object(struct list_export *export, const char *name, bool is_service,
                                 weir_error *error)
{
    enum section_kind kind = is_service ? SECTION_SERVICE_OBJECT : SECTION_NETWORK_OBJECT;
    if (!is_service && !config_find(export->parser.acls, kind, span_of(name)))
        kind = SECTION_NETWORKS;
    TRY(renew_pipeline(&export->parser, error));
    struct config_line line = {name, name, .line = 1};
    struct parser parser = parser_start(&export->parser, false, &line, error);
    struct list_entry entry = {LIST_PERMIT, .source = name};
    TRY(parse_group(&parser, kind, true, &entry.condition));
    TRY(pipeline_check(export->parser.pipeline, error));
    return append_entry(export, &entry, error);
}

weir_status cisco_acls_object(const struct cisco_acls *acls, const char *name, bool is_service,
                              weir_rules **rules, weir_error *error)
{
    TRY(weir_rules_create(rules, error));
    struct loader loader = {.file = acls->file, .options = &acls->options, .rules = *rules};
    struct list_export export = {.parser = {acls, NULL, add_note, .context = &export},
                                 .loader = &loader,
                                 .space = workspace_start()};
    weir_status status = export_object(&export, name, is_service, error);
    export_destroy(&export);
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}

static weir_status export_chosen(const struct cisco_acls *acls, struct loader *loader,
                                 weir_error *error)
{
    const struct section *lists[2];
    TRY(config_choose(acls, loader->options->acl, lists, error));
    loader->parser = WEIR_PARSER_CISCO;
    for (size_t i = 0; i < acls->lists.count; i++)
        if (acls->lists.items[i] != lists[0] && acls->lists.items[i] != lists[1])
            loader->left_out += acls->lists.items[i]->lines.count;
    return export_lists(acls, lists, COUNT_OF(lists), loader, error);
}

static weir_status read_file(struct loader *loader, weir_error *error)
{
    struct cisco_acls *acls;
    TRY(config_read(&acls, loader, error));
    weir_status status = export_chosen(acls, loader, error);
    cisco_acls_destroy(acls);
    return status;
}

const struct rule_format cisco_format = {config_claims, read_file};
