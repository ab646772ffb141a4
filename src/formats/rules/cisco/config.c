#include "formats/rules/cisco/config.h"

#include <stdlib.h>

enum { SEQUENCE_STEP = 10 };

#define ENTRY_WORDS "permit deny evaluate dynamic"

struct config_reader {
    struct cisco_acls *acls;
    struct text_reader *reader;
    struct section *section; /* the one that is open, or NULL */
    size_t indent;           /* of the line that opened it, or whatever else is open */
    bool in_other_list;      /* such as a MAC list, whose permits are not ours */
    bool has_heading;        /* without any, entries make a list of their own */
    char banner_end[3];      /* empty outside a banner */
};

/* The words that open a section, in a configuration and in the output of `show`. */
static const struct heading {
    const char *words;
    enum section_kind kind;
    enum acl_style style;
} headings[] = {
    {"ip access-list standard", SECTION_ACL, STYLE_STANDARD},
    {"ip access-list extended", SECTION_ACL, STYLE_EXTENDED},
    {"ip access-list", SECTION_ACL, STYLE_UNSTATED},
    {"ipv6 access-list", SECTION_IPV6_ACL, STYLE_UNSTATED},
    {"standard ip access list", SECTION_ACL, STYLE_STANDARD},
    {"extended ip access list", SECTION_ACL, STYLE_EXTENDED},
    {"ip access list", SECTION_ACL, STYLE_UNSTATED},
    {"ipv6 access list", SECTION_IPV6_ACL, STYLE_UNSTATED},
    {"object-group network", SECTION_NETWORKS, STYLE_UNSTATED},
    {"object-group v6-network", SECTION_IPV6_NETWORKS, STYLE_UNSTATED},
    {"object-group service", SECTION_SERVICES, STYLE_UNSTATED},
    {"object-group v6-service", SECTION_IPV6_SERVICES, STYLE_UNSTATED},
    {"object-group ip address", SECTION_NETWORKS, STYLE_UNSTATED},
    {"object-group ipv6 address", SECTION_IPV6_NETWORKS, STYLE_UNSTATED},
    {"object-group ip port", SECTION_PORTS, STYLE_UNSTATED},
};

static const struct heading *take_heading(const char **text)
{
    for (size_t i = 0; i < COUNT_OF(headings); i++)
        if (take_words(text, headings[i].words))
            return &headings[i];
    return NULL;
}

/* Moves past "20" or "sequence 20". 0 if there is neither. */
static uint64_t take_sequence(const char **text)
{
    const char *at = *text;
    take_words(&at, "sequence");
    u128 number;
    if (!scan_number(scan_word(&at), &number) || !number || number > UINT32_MAX)
        return 0;
    *text = skip_blanks(at);
    return (uint64_t)number;
}

static struct span first_word(const char *text)
{
    return scan_word(&text);
}

bool config_claims(const char *line)
{
    take_words(&line, "no");
    if (*line == '!' || take_heading(&line) || take_words(&line, "building configuration..."))
        return true;
    take_sequence(&line);
    return span_among(first_word(line),
                      "permit deny access-list hostname version interface banner");
}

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

/* `show ipv6 access-list` prints the sequence number last. */
static uint64_t trailing_sequence(const char *text)
{
    for (struct span word; span_length(word = scan_word(&text));)
        if (span_is(word, "sequence"))
            return take_sequence(&word.start);
    return 0;
}

static weir_status read_entry(struct config_reader *config, const char *text, weir_error *error)
{
    struct section *list = config->section;
    bool negated = take_words(&text, "no");
    uint64_t sequence = take_sequence(&text);
    if (negated && sequence)
        return add_line(config, text, sequence, true, error);
    if (span_among(first_word(text), "remark description statistics hardware counters ignore")) {
        list->last_sequence = MAX(list->last_sequence, sequence);
        return WEIR_OK;
    }
    if (negated)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "an entry can be removed only by its sequence number");
    bool permits = take_words(&text, "fragments permit-all");
    if (permits || take_words(&text, "fragments deny-all")) {
        list->fragment_policy = permits ? "permit" : "deny";
        list->fragment_line = config->reader->line;
        return WEIR_OK;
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
    if (span_among(first_word(text), "extended standard line"))
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "this is an ASA's access list; only those of IOS and NX-OS can be read");
    if (!scan_number(name, &number) && span_among(first_word(text), ENTRY_WORDS))
        return scan_fail(config->reader->text, name.start, error,
                         "access-list takes a number, not \"%.*s\"", SPAN_ARGS(name));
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
    if (heading->style == STYLE_UNSTATED && ((*text && *text != '(' && !has_entry) ||
                                             span_among(name, "persistent match-local-traffic")))
        return WEIR_OK;
    TRY(enter(config, heading->kind, heading->style, name, removing, error));
    return has_entry && !removing && is_list(config->section) ? read_entry(config, text, error)
                                                              : WEIR_OK;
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

/* By what follows its first word, which may be a typo. */
static bool looks_like_entry(const char *text)
{
    if (span_among(scan_word(&text), ENTRY_WORDS))
        return true;
    bool has_protocol = span_among(scan_word(&text), "ip ipv6 tcp udp icmp");
    struct span address = scan_word(&text);
    return has_protocol && (span_among(address, "any host") || is_digit(*address.start)) && *text;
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

static weir_status read_other(struct config_reader *config, const char *text, weir_error *error)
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
    if (is_nested || (config->in_other_list && span_among(word, "permit deny remark")))
        return WEIR_OK;
    if (span_among(word, "permit deny"))
        return error_set(error, WEIR_ERROR_INPUT, "this entry follows no list's heading");
    if (span_among(word, "eq neq lt gt range established any"))
        return error_set(error, WEIR_ERROR_INPUT, "this is the rest of a line that was broken");
    config->section = NULL;
    config->indent = indent_of(config->reader);
    config->in_other_list = strcasestr(text, "-list") || strcasestr(text, "access list");
    config->has_heading |= config->in_other_list || span_among(word, "hostname version interface");
    config->acls->is_nxos |= span_among(word, "feature vdc");
    if (take_words(&text, "banner"))
        start_banner(config, text);
    return WEIR_OK;
}

static weir_status read_command(struct config_reader *config, const char *text, weir_error *error)
{
    const char *rest = text;
    bool removing = take_words(&rest, "no");
    const struct heading *heading = take_heading(&rest);
    if (heading || take_words(&rest, "access-list")) {
        *config = (struct config_reader){.acls = config->acls,
                                         .reader = config->reader,
                                         .indent = indent_of(config->reader),
                                         .has_heading = true};
        return heading ? read_heading(config, heading, rest, removing, error)
                       : read_numbered(config, rest, removing, error);
    }
    if (span_among(first_word(text), "exit end")) {
        config->section = NULL;
        return WEIR_OK;
    }
    if (!config->section || !belongs(config, text))
        return read_other(config, text, error);
    return (is_list(config->section) ? read_entry : read_member)(config, text, error);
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
    struct config_reader config = {.acls = acls, .reader = loader->reader};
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
