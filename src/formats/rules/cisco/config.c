/* The first pass: which section each line belongs to. */
#include <stdlib.h>

#include "formats/rules/cisco/sections.h"

static weir_status add_line(struct config_reader *config, const char *body, uint64_t sequence,
                            bool deletes, weir_error *error)
{
    struct config_line line = {.body = body, .sequence = sequence, .deletes = deletes};
    return section_add_line(config, line, error);
}

static weir_status read_entry(struct config_reader *config, const char *text, weir_error *error)
{
    struct section *list = config->section;
    bool negated = take_words(&text, "no");
    uint64_t sequence = take_sequence(&text);
    if (negated && sequence) {
        if (!span_among(first_word(text), ENTRY_WORDS " remark"))
            TRY(section_expect_only(config, text, "", error));
        return add_line(config, text, sequence, true, error);
    }
    bool is_text = span_among(first_word(text), "remark description") ||
                   starts_with_words(text, "total rules") ||
                   starts_with_words(text, "configured on") || starts_with_words(text, "active on");
    if (is_text || span_among(first_word(text), "statistics hardware counters ignore")) {
        list->last_sequence = MAX(list->last_sequence, sequence);
        scan_word(&text);
        return is_text ? WEIR_OK
                       : section_expect_only(config, text,
                                             "per-entry statistics routable routeable", error);
    }
    if (negated)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "an entry can be removed only by its sequence number");
    bool permits = take_words(&text, "fragments permit-all");
    if (permits || take_words(&text, "fragments deny-all")) {
        list->fragment_policy = permits ? "permit" : "deny";
        list->fragment_line = config->reader->line;
        return section_expect_only(config, text, "", error);
    }
    return add_line(config, text, sequence ? sequence : trailing_sequence(text), false, error);
}

static weir_status read_member(struct config_reader *config, const char *text, weir_error *error)
{
    if (take_words(&text, "description"))
        return WEIR_OK;
    if (config->section->kind == SECTION_NETWORK_OBJECT && starts_with_words(text, "nat"))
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
        return section_mark_unread(config, error);
    bool standard = (number >= 1 && number <= 99) || (number >= 1300 && number <= 1999);
    bool extended = (number >= 100 && number <= 199) || (number >= 2000 && number <= 2699);
    if (!standard && !extended)
        return WEIR_OK;
    TRY(section_enter(config, SECTION_ACL, standard ? STYLE_STANDARD : STYLE_EXTENDED, name,
                      removing, error));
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
    const char *entry = text;
    if (config->acls->dialect == DIALECT_XR)
        take_sequence(&entry);
    bool has_entry = span_among(first_word(entry), ENTRY_WORDS " remark");
    bool is_setting =
        span_among(name, "persistent match-local-traffic") ||
        (*text && !has_entry && span_among(name, "logging log-update helper role-based maximum"));
    config->in_other_list = heading->style == STYLE_UNSTATED && is_setting;
    if (config->in_other_list)
        return WEIR_OK;
    /* Then there is no telling which of the words is the name. */
    if (!has_entry && heading->kind <= SECTION_IPV6_ACL && !strchr("!", *text))
        TRY(is_digit(*text)
                ? section_mark_unread(config, error)
                : section_expect_only(config, text, "per-user readonly dynamic compiled downloaded",
                                      error));
    /* An ASA's group of services has only ports if its heading names their protocol. */
    enum section_kind kind = heading->kind;
    if (kind == SECTION_SERVICES && span_among(first_word(text), "tcp udp tcp-udp")) {
        kind = SECTION_PORTS;
        scan_word(&text);
    }
    TRY(section_enter(config, kind, heading->style, name, removing, error));
    if (!removing && !is_list(config->section))
        return section_expect_only(config, text, "", error);
    return has_entry && !removing ? read_entry(config, text, error) : WEIR_OK;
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
    if (span_is(word, "service"))
        return config->section->kind == SECTION_SERVICE_OBJECT && !config->section->lines.count;
    return span_among(word,
                      "host host-info any range group-object description eq neq lt gt tcp udp "
                      "network-object service-object port-object protocol-object icmp-object "
                      "subnet fqdn "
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
        TRY(section_enter(config, SECTION_ACL, STYLE_UNSTATED, span_of(""), false, error));
        config->indent = indent_of(config->reader);
        return read_entry(config, config->reader->text, error);
    }
    if (config->in_other_list && span_among(word, "permit deny remark"))
        return WEIR_OK;
    /* Some line before it has cut this entry off from its list. */
    if (is_nested && looks_like_entry(text) && !config->in_other_list)
        return section_mark_unread(config, error);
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
        TRY(section_mark_unread(config, error));
    config->has_heading |= config->in_other_list || span_among(word, "hostname version interface");
    if (take_words(&text, "banner"))
        banner_closing(config->acls->dialect, text, config->banner_end);
    return WEIR_OK;
}

static weir_status read_command(struct config_reader *config, const char *text, weir_error *error)
{
    enum line_kind kind = command_tracker_next(&config->commands, config->reader);
    if (kind != LINE_NESTED || !config->section)
        dialect_observe(&config->acls->dialect, text);
    bool taken = false;
    if (config->acls->dialect == DIALECT_ASA)
        TRY(asa_read_line(config, &taken, error));
    if (taken || *text == ':')
        return WEIR_OK;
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
        TRY(section_expect_only(config, rest, "", error));
        config->section = NULL;
        return WEIR_OK;
    }
    if (config->section && belongs(config, text))
        return (is_list(config->section) ? read_entry : read_member)(config, text, error);
    /* It may be an entry that has lost its indentation, so the section stays open. */
    if (config->section && kind == LINE_UNKNOWN)
        return section_mark_unread(config, error);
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
        dialect_observe(&config->acls->dialect, text);
        if (*config->reader->text == '!')
            command_tracker_next(&config->commands, config->reader);
    } else {
        status = read_command(config, text, error);
    }
    config->reader->keeps_prompts = *config->banner_end;
    return status;
}

static weir_status read_sections(struct cisco_acls *acls, struct loader *loader, weir_error *error)
{
    struct config_reader config = {.acls = acls, .loader = loader, .reader = loader->reader};
    loader->reader->keeps_comments = true;
    acls->file = arena_text(&acls->arena, loader->file);
    if (!acls->file)
        return error_no_memory(error);
    TRY(loader_each_line(loader, read_line, &config, error));
    if (*config.banner_end)
        return text_reader_fail(loader->reader, NULL, error, "a banner lacks its closing %s",
                                config.banner_end);
    return sections_finish(acls, error);
}

weir_status config_read(struct cisco_acls **acls, struct loader *loader, weir_error *error)
{
    struct cisco_acls *made = *acls = malloc(sizeof *made);
    if (!made)
        return error_no_memory(error);
    *made = (struct cisco_acls){
        .options = {.strict = loader->options->strict, .fragments = loader->options->fragments},
        .arena.memory = &made->memory,
        .pool.memory = &made->memory,
        .sections = {.pool = &made->pool, .payload_size = sizeof(struct section)}};
    weir_status status = read_sections(made, loader, error);
    if (status != WEIR_OK) {
        cisco_acls_destroy(made);
        *acls = NULL;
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
