#include "formats/rules/cisco/config.h"

#include <stdlib.h>

#include "formats/rules/cisco/commands.h"
#include "formats/rules/cisco/lines.h"

enum { SEQUENCE_STEP = 10 };

struct config_reader {
    struct cisco_acls *acls;
    struct loader *loader;
    struct text_reader *reader;
    struct command_tracker commands;
    struct section *section; /* the one that is open, or NULL */
    size_t indent;           /* of the line that opened it, or whatever else is open */
    bool in_other_list;      /* such as a MAC list, whose permits are not ours */
    bool has_heading;        /* without any, entries make a list of their own */
    char banner_end[3];      /* empty outside a banner */
};

struct section *config_find(const struct cisco_acls *acls, enum section_kind kind, struct span name)
{
    uint32_t id = symbols_find(&acls->sections, kind, name.start, span_length(name));
    struct section *section = id == NO_ID ? NULL : symbols_payload(&acls->sections, id);
    return section && !section->removed ? section : NULL;
}

static bool is_list(const struct section *section)
{
    return section->kind <= SECTION_IPV6_ACL;
}

/* Opens a section, or with `removing` forgets it. */
static weir_status enter(struct config_reader *config, enum section_kind kind, enum acl_style style,
                         struct span name, bool removing, weir_error *error)
{
    struct symbols *sections = &config->acls->sections;
    uint32_t id = symbols_add(sections, kind, name.start, span_length(name));
    if (id == NO_ID)
        return error_no_memory(error);
    struct section *section = symbols_payload(sections, id);
    if (!section->name || section->removed || removing)
        *section = (struct section){.name = symbols_name(sections, id),
                                    .kind = kind,
                                    .style = style,
                                    .id = id,
                                    .line = config->reader->line,
                                    .removed = removing};
    config->section = removing ? NULL : section;
    return WEIR_OK;
}

static size_t indent_of(const struct text_reader *reader)
{
    return (size_t)(reader->text - reader->line_start);
}

/* The current line puts the open section in doubt, or else every list. */
static weir_status mark_unread(struct config_reader *config, weir_error *error)
{
    struct cisco_acls *acls = config->acls;
    struct unread *unread = config->section ? &config->section->unread : &acls->unread;
    if (!unread->line)
        *unread = (struct unread){config->reader->line,
                                  workspace_text(&acls->space, span_of(config->reader->text)),
                                  "this line, or a word of it, is not known"};
    return workspace_check(&acls->space, error);
}

static weir_status expect_only(struct config_reader *config, const char *text, const char *words,
                               weir_error *error)
{
    return span_length(find_unknown_word(text, words)) ? mark_unread(config, error) : WEIR_OK;
}

static weir_status add_line(struct config_reader *config, const char *body, uint64_t sequence,
                            bool deletes, weir_error *error)
{
    struct cisco_acls *acls = config->acls;
    struct section *section = config->section;
    const struct text_reader *reader = config->reader;
    const char *text = workspace_text(&acls->space, span_of(reader->text));
    if (!text || !workspace_grow(&acls->space, &section->lines, section->count, &section->capacity,
                                 sizeof *section->lines))
        return workspace_check(&acls->space, error);
    if (sequence && section->resequenced)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "a list cannot be edited by number after resequence");
    if (!sequence && is_list(section))
        sequence = section->last_sequence + SEQUENCE_STEP;
    section->last_sequence = MAX(section->last_sequence, sequence);
    acls->rule_count += is_list(section) && !deletes;
    section->lines[section->count++] = (struct config_line){.text = text,
                                                            .body = text + (body - reader->text),
                                                            .line = reader->line,
                                                            .number = acls->rule_count,
                                                            .sequence = sequence,
                                                            .indent = (uint32_t)indent_of(reader),
                                                            .deletes = deletes};
    return WEIR_OK;
}

static weir_status read_entry(struct config_reader *config, const char *text, weir_error *error)
{
    struct section *list = config->section;
    bool negated = take_words(&text, "no");
    uint64_t sequence = take_sequence(&text);
    if (negated && sequence) {
        if (!span_among(first_word(text), ENTRY_WORDS " remark"))
            TRY(expect_only(config, text, "", error));
        return add_line(config, text, sequence, true, error);
    }
    bool is_text = span_among(first_word(text), "remark description") ||
                   starts_with_words(text, "total rules") ||
                   starts_with_words(text, "configured on") || starts_with_words(text, "active on");
    if (is_text || span_among(first_word(text), "statistics hardware counters ignore")) {
        list->last_sequence = MAX(list->last_sequence, sequence);
        scan_word(&text);
        return is_text
                   ? WEIR_OK
                   : expect_only(config, text, "per-entry statistics routable routeable", error);
    }
    if (negated)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "an entry can be removed only by its sequence number");
    bool permits = take_words(&text, "fragments permit-all");
    if (permits || take_words(&text, "fragments deny-all")) {
        list->fragment_policy = permits ? "permit" : "deny";
        list->fragment_line = config->reader->line;
        return expect_only(config, text, "", error);
    }
    return add_line(config, text, sequence ? sequence : trailing_sequence(text), false, error);
}

static weir_status read_member(struct config_reader *config, const char *text, weir_error *error)
{
    if (take_words(&text, "description"))
        return WEIR_OK;
    /* In a group of services, a number is a protocol. */
    enum section_kind kind = config->section->kind;
    bool numbered = kind != SECTION_SERVICES && kind != SECTION_IPV6_SERVICES;
    uint64_t sequence = numbered ? take_sequence(&text) : 0;
    return add_line(config, text, sequence, false, error);
}

/* "access-list 101 permit ...", past its first word. */
static weir_status read_numbered(struct config_reader *config, const char *text, bool removing,
                                 weir_error *error)
{
    struct span name = scan_word(&text);
    u128 number = 0;

    if (!scan_number(name, &number) && span_among(first_word(text), ENTRY_WORDS))
        return scan_fail(config->reader->text, name.start, error,
                         "access-list takes a number, not \"%.*s\"", SPAN_ARGS(name));
    if (!number && !span_among(name, "compiled rate-limit dynamic-extended hardware") &&
        !span_is(first_word(text), "remark"))
        return mark_unread(config, error);
    bool standard = (number >= 1 && number <= 99) || (number >= 1300 && number <= 1999);
    bool extended = (number >= 100 && number <= 199) || (number >= 2000 && number <= 2699);
    if (!standard && !extended)
        return WEIR_OK;
    TRY(enter(config, SECTION_ACL, standard ? STYLE_STANDARD : STYLE_EXTENDED, name, removing,
              error));
    weir_status status = removing ? WEIR_OK : read_entry(config, skip_blanks(text), error);
    config->section = NULL;
    return status;
}

static weir_status read_heading(struct config_reader *config, const struct heading *heading,
                                const char *text, bool removing, weir_error *error)
{
    struct span name = scan_word(&text);
    text = skip_blanks(text);
    if (heading->style == STYLE_UNSTATED && span_is(name, "resequence")) {
        struct section *list = config_find(config->acls, heading->kind, scan_word(&text));
        if (list)
            list->resequenced = true;
        return WEIR_OK;
    }
    if (!span_length(name))
        return scan_fail(config->reader->text, text, error, "a name must follow");
    /* Settings start with the same words: "ip access-list logging interval 10". */
    bool has_entry = span_among(first_word(text), ENTRY_WORDS);
    bool is_setting =
        span_among(name, "persistent match-local-traffic") ||
        (*text && !has_entry && span_among(name, "logging log-update helper role-based"));
    config->in_other_list = heading->style == STYLE_UNSTATED && is_setting;
    if (config->in_other_list)
        return WEIR_OK;
    /* Then there is no telling which of the words is the name. */
    if (!has_entry && heading->kind <= SECTION_IPV6_ACL && !strchr("!", *text))
        TRY(is_digit(*text) ? mark_unread(config, error)
                            : expect_only(config, text,
                                          "per-user readonly dynamic compiled downloaded", error));
    TRY(enter(config, heading->kind, heading->style, name, removing, error));
    if (!removing && !is_list(config->section))
        return expect_only(config, text, "", error);
    return has_entry && !removing ? read_entry(config, text, error) : WEIR_OK;
}

/* "banner motd ^C", past its first word. The banner runs until that mark comes again. */
static void start_banner(struct config_reader *config, const char *text)
{
    if (span_length(first_word(text)) > 2 && to_lower(*text) >= 'a' && to_lower(*text) <= 'z')
        scan_word(&text);
    text = skip_blanks(text);
    size_t size = text[0] == '^' && text[1] == 'C' ? 2 : *text != '\0';
    memcpy(config->banner_end, text, size);
    config->banner_end[size] = '\0';
    if (strstr(text + size, config->banner_end))
        config->banner_end[0] = '\0';
}

/* Text that was pasted or mailed may have lost its indentation, so the words count too. */
static bool belongs(const struct config_reader *config, const char *text)
{
    if (indent_of(config->reader) > config->indent)
        return true;
    take_words(&text, "no");
    struct span word = first_word(text);
    if (is_digit(*text) || memchr(word.start, ':', span_length(word)))
        return is_digit(*text) || !is_list(config->section);
    if (is_list(config->section))
        return looks_like_entry(text) || span_among(word, "sequence remark statistics fragments");
    if (span_among(word, "ip ipv6"))
        return !*word.end;
    return span_among(word,
                      "host host-info any range group-object description eq neq lt gt tcp udp "
                      "tcp-udp icmp igmp gre esp ahp eigrp ospf pim pcp nos ipinip sctp");
}

static weir_status read_other(struct config_reader *config, enum line_kind kind, const char *text,
                              weir_error *error)
{
    bool is_nested = indent_of(config->reader) > config->indent && config->has_heading;
    take_sequence(&text);
    struct span word = first_word(text);
    if (looks_like_entry(text) && !config->has_heading) {
        config->has_heading = true;
        TRY(enter(config, SECTION_ACL, STYLE_UNSTATED, span_of(""), false, error));
        config->indent = indent_of(config->reader);
        return read_entry(config, config->reader->text, error);
    }
    if (config->in_other_list && span_among(word, "permit deny remark"))
        return WEIR_OK;
    /* Some line before it has cut this entry off from its list. */
    if (is_nested && looks_like_entry(text) && !config->in_other_list)
        return mark_unread(config, error);
    if (kind == LINE_UNKNOWN)
        TRY(loader_warn(config->loader,
                        "this command is not known, and is taken to be no part of a list", error));
    if (is_nested)
        return WEIR_OK;
    if (span_among(word, "permit deny"))
        return error_set(error, WEIR_ERROR_INPUT, "this entry follows no list's heading");
    if (span_among(word, "eq neq lt gt range established any"))
        return error_set(error, WEIR_ERROR_INPUT, "this is the rest of a line that was broken");
    config->section = NULL;
    config->indent = indent_of(config->reader);
    config->in_other_list = begins_other_list(text);
    if (!config->in_other_list && span_among(word, "standard extended"))
        TRY(mark_unread(config, error));
    config->has_heading |= config->in_other_list || span_among(word, "hostname version interface");
    config->acls->is_nxos |= span_among(word, "feature vdc");
    if (take_words(&text, "banner"))
        start_banner(config, text);
    return WEIR_OK;
}

static weir_status read_command(struct config_reader *config, const char *text, weir_error *error)
{
    enum line_kind kind = command_tracker_next(&config->commands, config->reader);
    if (kind != LINE_NESTED || starts_with_words(text, "ipv4 access-list"))
        TRY(cisco_check_dialect(text, error));
    const char *rest = text;
    bool removing = take_words(&rest, "no");
    const struct heading *heading = take_heading(&rest);
    if (heading || take_words(&rest, "access-list")) {
        config->section = NULL;
        config->indent = indent_of(config->reader);
        config->in_other_list = false;
        config->has_heading = true;
        return heading ? read_heading(config, heading, rest, removing, error)
                       : read_numbered(config, rest, removing, error);
    }
    if (take_words(&rest, "exit") || take_words(&rest, "end")) {
        TRY(expect_only(config, rest, "", error));
        config->section = NULL;
        return WEIR_OK;
    }
    if (config->section && belongs(config, text))
        return (is_list(config->section) ? read_entry : read_member)(config, text, error);
    /* It may be an entry that has lost its indentation, so the section stays open. */
    if (config->section && kind == LINE_UNKNOWN)
        return mark_unread(config, error);
    return read_other(config, kind, text, error);
}

static weir_status read_line(void *context, weir_error *error)
{
    struct config_reader *config = context;
    const char *text = config->reader->text;
    weir_status status = WEIR_OK;
    if (*config->banner_end) {
        if (strstr(text, config->banner_end))
            *config->banner_end = '\0';
    } else if (*text == '!' || *text == '#') {
        config->acls->is_nxos |= take_words(&text, "!command:");
        if (*config->reader->text == '!')
            command_tracker_next(&config->commands, config->reader);
    } else {
        status = read_command(config, text, error);
    }
    config->reader->keeps_prompts = *config->banner_end;
    return status;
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
    if (list->count)
        qsort(list->lines, list->count, sizeof *list->lines, compare_lines);
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (!list->lines[i].deletes)
            list->lines[kept++] = list->lines[i];
        else if (kept && list->lines[kept - 1].sequence == list->lines[i].sequence)
            kept--;
    }
    list->count = kept;
}

static weir_status read_sections(struct cisco_acls *acls, struct loader *loader, weir_error *error)
{
    struct config_reader config = {.acls = acls, .loader = loader, .reader = loader->reader};
    loader->reader->keeps_comments = true;
    TRY(loader_each_line(loader, read_line, &config, error));
    if (*config.banner_end)
        return text_reader_fail(loader->reader, NULL, error, "a banner lacks its closing %s",
                                config.banner_end);
    for (uint32_t id = 0; id < acls->sections.count; id++) {
        struct section *section = symbols_payload(&acls->sections, id);
        if (is_list(section) && !section->removed &&
            workspace_grow(&acls->space, &acls->lists, acls->list_count, &acls->list_capacity,
                           sizeof *acls->lists)) {
            apply_sequence_numbers(section);
            acls->lists[acls->list_count++] = section;
        }
    }
    acls->file = workspace_text(&acls->space, span_of(loader->file));
    return workspace_check(&acls->space, error);
}

weir_status config_read(struct cisco_acls **acls, struct loader *loader, weir_error *error)
{
    struct cisco_acls *made = *acls = malloc(sizeof *made);
    if (!made)
        return error_no_memory(error);
    *made = (struct cisco_acls){
        .options = {.strict = loader->options->strict, .fragments = loader->options->fragments},
        .space = workspace_start(),
        .pool.memory = &made->space.memory,
        .sections = {.pool = &made->pool, .payload_size = sizeof(struct section)}};
    weir_status status = read_sections(made, loader, error);
    if (status != WEIR_OK) {
        cisco_acls_destroy(made);
        *acls = NULL;
    }
    return status;
}

void cisco_acls_destroy(struct cisco_acls *acls)
{
    if (!acls)
        return;
    symbols_destroy(&acls->sections);
    pool_destroy(&acls->pool);
    workspace_destroy(&acls->space);
    free(acls);
}
