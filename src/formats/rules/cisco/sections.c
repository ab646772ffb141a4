/* The store of a configuration's sections. */
#include "formats/rules/cisco/sections.h"

#include <stdlib.h>

enum { SEQUENCE_STEP = 10 };

struct section *config_find(const struct cisco_acls *acls, enum section_kind kind, struct span name)
{
    uint32_t id = symbols_find(&acls->sections, kind, name.start, span_length(name));
    struct section *section = id == NO_ID ? NULL : symbols_payload(&acls->sections, id);
    return section && !section->removed ? section : NULL;
}

weir_status section_enter(struct config_reader *config, enum section_kind kind,
                          enum acl_style style, struct span name, bool removing, weir_error *error)
{
    struct symbols *sections = &config->acls->sections;
    uint32_t id = symbols_add(sections, kind, name.start, span_length(name));
    if (id == NO_ID)
        return error_no_memory(error);
    struct section *section = symbols_payload(sections, id);
    if (!section->name || section->removed || removing) {
        LIST_FREE(&config->acls->memory, section->lines);
        *section = (struct section){.name = symbols_name(sections, id),
                                    .kind = kind,
                                    .style = style,
                                    .id = id,
                                    .line = config->reader->line,
                                    .removed = removing};
    }
    config->section = removing ? NULL : section;
    return WEIR_OK;
}

weir_status section_mark_unread(struct config_reader *config, weir_error *error)
{
    struct cisco_acls *acls = config->acls;
    struct unread *unread = config->section ? &config->section->unread : &acls->unread;
    if (!unread->line)
        *unread =
            (struct unread){config->reader->line, arena_text(&acls->arena, config->reader->text),
                            "this line, or a word of it, is not known"};
    return unread->source ? WEIR_OK : error_no_memory(error);
}

weir_status section_expect_only(struct config_reader *config, const char *text, const char *words,
                                weir_error *error)
{
    return span_length(find_unknown_word(text, words)) ? section_mark_unread(config, error)
                                                       : WEIR_OK;
}

weir_status section_add_line(struct config_reader *config, struct config_line line,
                             weir_error *error)
{
    struct cisco_acls *acls = config->acls;
    struct section *section = config->section;
    const struct text_reader *reader = config->reader;
    if (line.sequence && section->resequenced)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "a list cannot be edited by number after resequence");
    if (!line.sequence && is_list(section))
        line.sequence = section->last_sequence + SEQUENCE_STEP;
    section->last_sequence = MAX(section->last_sequence, line.sequence);
    acls->rule_count += is_list(section) && !line.deletes && !line.expands;
    line.text = arena_text(&acls->arena, reader->text);
    if (!line.text)
        return error_no_memory(error);
    line.body = line.text + (line.body - reader->text);
    line.line = reader->line;
    line.number = acls->rule_count;
    line.indent = (uint32_t)indent_of(reader);
    return LIST_ADD(&acls->memory, section->lines, line) ? WEIR_OK : error_no_memory(error);
}

static int compare_lines(const void *a, const void *b)
{
    const struct config_line *first = a;
    const struct config_line *second = b;
    if (first->sequence != second->sequence)
        return first->sequence < second->sequence ? -1 : 1;
    return (first->line > second->line) - (first->line < second->line);
}

/* Puts a list in the order of its sequence numbers, and carries out its deletions. */
static void apply_sequence_numbers(struct section *list)
{
    struct config_line *lines = list->lines.items;
    if (list->lines.count)
        qsort(lines, list->lines.count, sizeof *lines, compare_lines);
    size_t kept = 0;
    for (size_t i = 0; i < list->lines.count; i++) {
        if (!lines[i].deletes)
            lines[kept++] = lines[i];
        else if (kept && lines[kept - 1].sequence == lines[i].sequence)
            kept--;
    }
    list->lines.count = kept;
}

weir_status sections_finish(struct cisco_acls *acls, weir_error *error)
{
    for (uint32_t id = 0; id < acls->sections.count; id++) {
        struct section *section = symbols_payload(&acls->sections, id);
        if (!is_list(section) || section->removed)
            continue;
        apply_sequence_numbers(section);
        if (!LIST_ADD(&acls->memory, acls->lists, section))
            return error_no_memory(error);
    }
    return WEIR_OK;
}

static weir_status refuse_choice(const struct cisco_acls *acls, const char *name, weir_error *error)
{
    char names[NAME_LIST_SIZE] = "";
    size_t count = acls->lists.count;
    for (size_t i = 0; i < count; i++)
        name_list_add(names, span_of(acls->lists.items[i]->name));
    weir_status status = name && count ? WEIR_ERROR_NOT_FOUND : WEIR_ERROR_INPUT;
    if (!count)
        error_format(error, status, "this Cisco configuration has no IP access list");
    else if (name)
        error_format(error, status, "there is no access list \"%.80s\"; there are: %s", name,
                     names);
    else
        error_format(error, status, "there are %zu access lists; pick one with --acl: %s", count,
                     names);
    error_locate(error, acls->file, 0, 0);
    return status;
}

weir_status config_choose(const struct cisco_acls *acls, const char *name,
                          const struct section *lists[2], weir_error *error)
{
    lists[0] = lists[1] = NULL;
    if (!acls->lists.count)
        return refuse_choice(acls, name, error);
    struct span wanted = span_of(name ? name : acls->lists.items[0]->name);
    lists[0] = config_find(acls, SECTION_ACL, wanted);
    lists[1] = config_find(acls, SECTION_IPV6_ACL, wanted);
    size_t found = (size_t)(lists[0] != NULL) + (lists[1] != NULL);
    if (!found || (!name && found < acls->lists.count))
        return refuse_choice(acls, name, error);
    return WEIR_OK;
}

size_t cisco_acls_count(const struct cisco_acls *acls)
{
    return acls->lists.count;
}

bool cisco_acls_find(const struct cisco_acls *acls, const char *name, bool ipv6, size_t *index)
{
    const struct section *list =
        config_find(acls, ipv6 ? SECTION_IPV6_ACL : SECTION_ACL, span_of(name));
    for (*index = 0; list && acls->lists.items[*index] != list;)
        ++*index;
    return list != NULL;
}

void cisco_acls_destroy(struct cisco_acls *acls)
{
    if (!acls)
        return;
    for (uint32_t id = 0; id < acls->sections.count; id++)
        LIST_FREE(&acls->memory, ((struct section *)symbols_payload(&acls->sections, id))->lines);
    LIST_FREE(&acls->memory, acls->lists);
    symbols_destroy(&acls->sections);
    pool_destroy(&acls->pool);
    arena_clear(&acls->arena);
    free(acls);
}
