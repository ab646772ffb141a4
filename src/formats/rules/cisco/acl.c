/* Makes rules of a list's entries, and picks the list that a load asks for. */
#include <inttypes.h>

#include "formats/rules/cisco/parser.h"

enum { ROUTER_SOLICITATION = 133 };

struct list_writer {
    struct expansion expansion;
    struct workspace space; /* for one entry at a time */
    const struct section *list;
    bool fragments;
    uint64_t *last_number; /* implicit rules are numbered after all others */
};

static weir_status append(struct list_writer *writer, weir_rule rule, struct region region,
                          weir_error *error)
{
    TRY(workspace_check(&writer->space, error));
    for (size_t i = 0; i < region.count; i++) {
        rule.uncertain = region.boxes[i]->doubt;
        TRY(filter_append(writer->expansion.loader, rule, region.boxes[i], writer->fragments,
                          error));
    }
    return WEIR_OK;
}

static weir_status append_implicit(struct list_writer *writer, const char *action,
                                   const char *source, uint64_t line, struct region region,
                                   weir_error *error)
{
    struct workspace *space = &writer->space;
    weir_rule rule = {.number = ++*writer->last_number,
                      .action = action,
                      .source = source,
                      .line = line,
                      .implicit = true};
    return append(writer, rule,
                  region_and(space, region_of_family(space, writer->expansion.ipv6), region),
                  error);
}

static weir_status append_entry(struct list_writer *writer, const struct config_line *line,
                                weir_error *error)
{
    if (line > writer->list->lines && line[-1].sequence == line->sequence)
        return error_set(error, WEIR_ERROR_INPUT,
                         "line %" PRIu64 " has the sequence number %" PRIu64 " already",
                         line[-1].line, line->sequence);
    workspace_reset(&writer->space);
    struct parser parser = {&writer->expansion, &writer->space, line, line->body, error};
    struct acl_entry entry;
    TRY(parse_entry(&parser, writer->list->style, &entry));
    weir_rule rule = {
        .number = line->number, .action = entry.action, .source = line->text, .line = line->line};
    return append(writer, rule, entry.region, error);
}

/* IOS lets neighbors find each other. Some Nexus models do that and more, and others do not. */
static weir_status append_neighbor_discovery(struct list_writer *writer, weir_error *error)
{
    struct workspace *space = &writer->space;
    bool is_nxos = writer->expansion.acls->is_nxos;
    struct term types = term_range(
        WEIR_FIELD_ICMP_TYPE, is_nxos ? ROUTER_SOLICITATION : ND_SOLICITATION, ND_ADVERTISEMENT);
    struct region region = region_and(
        space, region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMPV6), region_of(space, types));
    if (is_nxos) {
        uint32_t note;
        TRY(loader_note(writer->expansion.loader, writer->list->line, &note, error,
                        "only some Nexus models permit neighbor discovery implicitly"));
        region = region_doubted(space, region, note);
    }
    return append_implicit(writer, "permit", "implicit permit of neighbor discovery",
                           writer->list->line, region, error);
}

static weir_status append_ending(struct list_writer *writer, weir_error *error)
{
    const struct section *list = writer->list;
    struct region all = region_everything();
    if (!list->count) {
        uint32_t note = 0;
        if (writer->expansion.acls->is_nxos)
            TRY(loader_note(writer->expansion.loader, list->line, &note, error,
                            "Nexus models differ on what an empty list does"));
        return append_implicit(writer, "permit", "implicit permit of an empty list", list->line,
                               region_doubted(&writer->space, all, note), error);
    }
    if (writer->expansion.ipv6)
        TRY(append_neighbor_discovery(writer, error));
    return append_implicit(writer, "deny", "implicit deny", list->line, all, error);
}

static bool mentions_fragments(const struct section *list)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcasestr(list->lines[i].body, "fragments"))
            return true;
    return list->fragment_policy != NULL;
}

static weir_status append_list(const struct cisco_acls *acls, const struct section *list,
                               struct loader *loader, uint64_t *last_number, weir_error *error)
{
    struct list_writer writer = {.expansion = {.acls = acls,
                                               .loader = loader,
                                               .ipv6 = list->kind == SECTION_IPV6_ACL,
                                               .persistent = workspace_start()},
                                 .space = workspace_start(),
                                 .list = list,
                                 .fragments = acls->options.fragments || mentions_fragments(list),
                                 .last_number = last_number};
    weir_status status = WEIR_OK;
    uint64_t line = list->line;
    struct unread unread = list->unread.line ? list->unread : acls->unread;
    if (unread.line)
        status = loader_add_unread(loader, unread, ++*last_number,
                                   writer.expansion.ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4, error);
    if (list->fragment_policy && status == WEIR_OK)
        status =
            append_implicit(&writer, list->fragment_policy, "all later fragments",
                            list->fragment_line, region_of_later_fragments(&writer.space), error);
    for (size_t i = 0; i < list->count && status == WEIR_OK; i++) {
        line = list->lines[i].line;
        status = append_entry(&writer, &list->lines[i], error);
    }
    if (status == WEIR_OK)
        status = append_ending(&writer, error);
    if (status != WEIR_OK && error && !error->line)
        error_locate(error, acls->file, line, 0);
    workspace_destroy(&writer.space);
    workspace_destroy(&writer.expansion.persistent);
    return status;
}

weir_status cisco_acls_rules(const struct cisco_acls *acls, size_t index, weir_rules **rules,
                             weir_error *error)
{
    TRY(weir_rules_create(rules, error));
    struct loader loader = {.file = acls->file, .options = &acls->options, .rules = *rules};
    uint64_t last_number = acls->rule_count;
    weir_status status = append_list(acls, acls->lists[index], &loader, &last_number, error);
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}

weir_status cisco_acls_load(struct cisco_acls **acls, const struct source *source,
                            const weir_load_options *options, weir_error *error)
{
    static const weir_load_options defaults;
    struct text_reader reader;
    *acls = NULL;
    TRY(text_reader_open(&reader, source, error));
    struct loader loader = {
        .file = reader.input->name, .reader = &reader, .options = options ? options : &defaults};
    weir_status status = config_read(acls, &loader, error);
    text_reader_close(&reader);
    return status;
}

size_t cisco_acls_count(const struct cisco_acls *acls)
{
    return acls->list_count;
}

bool cisco_acls_find(const struct cisco_acls *acls, const char *name, bool ipv6, size_t *index)
{
    const struct section *list =
        config_find(acls, ipv6 ? SECTION_IPV6_ACL : SECTION_ACL, span_of(name));
    for (*index = 0; list && acls->lists[*index] != list;)
        ++*index;
    return list != NULL;
}

static weir_status refuse_choice(const struct cisco_acls *acls, const char *name, weir_error *error)
{
    char names[NAME_LIST_SIZE] = "";
    for (size_t i = 0; i < acls->list_count; i++)
        name_list_add(names, span_of(acls->lists[i]->name));
    weir_status status = name && acls->list_count ? WEIR_ERROR_NOT_FOUND : WEIR_ERROR_INPUT;
    if (!acls->list_count)
        error_format(error, status, "this Cisco configuration has no IP access list");
    else if (name)
        error_format(error, status, "there is no access list \"%.80s\"; there are: %s", name,
                     names);
    else
        error_format(error, status, "there are %zu access lists; pick one with --acl: %s",
                     acls->list_count, names);
    error_locate(error, acls->file, 0, 0);
    return status;
}

/* An IPv4 list and an IPv6 list of one name go together. */
static weir_status append_chosen(const struct cisco_acls *acls, struct loader *loader,
                                 weir_error *error)
{
    const char *asked = loader->options->acl;
    if (!acls->list_count)
        return refuse_choice(acls, asked, error);
    struct span name = span_of(asked ? asked : acls->lists[0]->name);
    const struct section *lists[] = {config_find(acls, SECTION_ACL, name),
                                     config_find(acls, SECTION_IPV6_ACL, name)};
    size_t found = (size_t)(lists[0] != NULL) + (lists[1] != NULL);
    if (!found || (!asked && found < acls->list_count))
        return refuse_choice(acls, asked, error);
    loader->parser = WEIR_PARSER_CISCO;
    for (size_t i = 0; i < acls->list_count; i++)
        if (acls->lists[i] != lists[0] && acls->lists[i] != lists[1])
            loader->left_out += acls->lists[i]->count;
    uint64_t last_number = acls->rule_count;
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        if (lists[i])
            TRY(append_list(acls, lists[i], loader, &last_number, error));
    return WEIR_OK;
}

static weir_status read_file(struct loader *loader, weir_error *error)
{
    struct cisco_acls *acls;
    TRY(config_read(&acls, loader, error));
    weir_status status = append_chosen(acls, loader, error);
    cisco_acls_destroy(acls);
    return status;
}

const struct rule_format cisco_format = {config_claims, read_file};
