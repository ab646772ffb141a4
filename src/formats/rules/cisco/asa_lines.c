/* The first pass over what only an ASA has. Each line of a list names the list, and `line N` is a
 * position among its entries and remarks:
 *
 *     access-list OUT line 2 extended permit tcp any object-group WEB eq www (hitcnt=9) 0x1b9c9328
 *       access-list OUT line 2 extended permit tcp any host 192.0.2.1 eq www (hitcnt=9) 0x9d5931ab
 *
 * That is `show access-list`, which does not define the groups, but spells out their members. */
#include "formats/rules/cisco/sections.h"

static weir_status add_entry(struct config_reader *config, const char *text, uint64_t position,
                             weir_error *error)
{
    struct section *list = config->section;
    struct config_line *last = list->lines.count ? &list->lines.items[list->lines.count - 1] : NULL;
    bool is_shown = strstr(text, "(hitcnt=") || strstr(text, "(inactive)");
    bool expands = is_shown && last && position == last->sequence;
    if (expands && !last->expands)
        list->lines.count--;
    if (position && position <= list->last_sequence && !expands) {
        for (size_t i = 0; i < list->lines.count; i++)
            list->lines.items[i].sequence += list->lines.items[i].sequence >= position;
        list->last_sequence++;
    }
    /* A position past the end is the end, but `show` may have been filtered. */
    if (!position || (position > list->last_sequence && !is_shown))
        position = list->last_sequence + 1;
    list->last_sequence = MAX(list->last_sequence, position);
    if (starts_with_words(text, "remark"))
        return WEIR_OK;
    struct config_line line = {.body = text, .sequence = position, .expands = expands};
    return section_add_line(config, line, error);
}

static weir_status read_list_line(struct config_reader *config, const char *text, bool removing,
                                  weir_error *error)
{
    struct span name = scan_word(&text);
    if (!span_length(name))
        return scan_fail(config->reader->text, text, error, "a name must follow");
    uint64_t position = take_words(&text, "line") ? take_sequence(&text) : 0;
    struct span kind = first_word(text);
    bool is_entry = span_among(kind, "extended standard permit deny remark");
    if (name.end[-1] == ';' || span_among(kind, "ethertype webtype") ||
        (!is_entry && span_among(name, "cached alert-interval deny-flow-max mode")))
        return WEIR_OK;
    if (removing)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "the removal of one entry is not read; save the list as it is afterwards");
    TRY(section_enter(config, SECTION_ACL, STYLE_EXTENDED, name, false, error));
    return is_entry ? add_entry(config, skip_blanks(text), position, error)
                    : section_mark_unread(config, error);
}

static weir_status add_only_line(struct config_reader *config, enum section_kind kind,
                                 struct span name, const char *body, weir_error *error)
{
    TRY(section_enter(config, kind, STYLE_UNSTATED, name, false, error));
    return section_add_line(config, (struct config_line){.body = skip_blanks(body)}, error);
}

static weir_status read_command(struct config_reader *config, bool *taken, weir_error *error)
{
    const char *text = config->reader->text;
    bool removing = take_words(&text, "no");
    *taken = true;
    if (take_words(&text, "access-list"))
        return read_list_line(config, text, removing, error);
    if (take_words(&text, "clear configure access-list") && *text)
        return section_enter(config, SECTION_ACL, STYLE_EXTENDED, first_word(text), true, error);
    if (!removing && take_words(&text, "name")) {
        const char *address = text;
        scan_word(&text);
        return add_only_line(config, SECTION_ALIAS, first_word(text), address, error);
    }
    *taken = false;
    return WEIR_OK;
}

/* A list may name an interface for its address, which follows its `nameif`. */
static weir_status read_interface_line(struct config_reader *config, bool *taken, weir_error *error)
{
    const char *text = config->reader->text;
    *taken = take_words(&text, "nameif");
    if (*taken)
        return section_enter(config, SECTION_INTERFACE, STYLE_UNSTATED, first_word(text), false,
                             error);
    *taken = config->section && config->section->kind == SECTION_INTERFACE;
    if (*taken && (take_words(&text, "ip address") || take_words(&text, "ipv6 address")))
        return section_add_line(config, (struct config_line){.body = text}, error);
    return WEIR_OK;
}

weir_status asa_read_line(struct config_reader *config, bool *taken, weir_error *error)
{
    const char *text = config->reader->text;
    /* Pasting may lose the indentation. */
    bool is_nested = indent_of(config->reader) > config->indent ||
                     starts_with_words(text, "ip address") ||
                     starts_with_words(text, "ipv6 address") ||
                     span_among(first_word(text), "nameif security-level");
    if (is_nested && !starts_with_words(text, "access-list"))
        return read_interface_line(config, taken, error);
    if (config->section && config->section->kind == SECTION_INTERFACE)
        config->section = NULL;
    TRY(read_command(config, taken, error));
    if (*taken) {
        config->section = NULL;
        config->has_heading = true;
    }
    return WEIR_OK;
}
