/* Tells a file's format from the first line that only one format has. */
#include "formats/io/terminal.h"
#include "formats/pipeline/linux/files.h"
#include "formats/rules/unsupported.h"
#include "import/stages.h"

enum { DETECTED_LINES = 10000 };

static bool firewall_claims(const char *line)
{
    /* As a rule file, any JSON object is taken for nftables; a folder may hold others. */
    if (*line == '{' || *line == '"')
        return strstr(line, "\"nftables\"") != NULL;
    return iptables_format.claims(line);
}

static bool host_claims(const char *line)
{
    return *line != '{' && *line != '"' && linux_claims(line);
}

/* The first line of a switch's groups or ports. */
static bool is_about_switch(const char *line)
{
    struct span start = span_of(line);
    return span_starts_with(start, "OFPST_") || span_starts_with(start, "NXST_") ||
           span_starts_with(start, "OFPT_FEATURES_REPLY") || span_starts_with(start, "group_id=");
}

static bool is_firewall(const char *line)
{
    return (firewall_claims(line) || host_claims(line)) && !sysctl_claims(line) &&
           !ipset_claims(line) && !ip_text_claims(line);
}

static enum file_format format_of(const char *line)
{
    static const struct {
        bool (*claims)(const char *line);
        enum file_format format;
    } formats[] = {
        {cisco_claims, FILE_CISCO},           {junos_xml_claims, FILE_JUNOS_XML},
        {junos_text_claims, FILE_JUNOS_TEXT}, {linux_json_claims, FILE_LINUX_JSON},
        {firewall_claims, FILE_LINUX_OTHER},  {host_claims, FILE_LINUX_OTHER},
        {is_flow_line, FILE_FLOWS},           {is_about_switch, FILE_FLOWS},
    };
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (formats[i].claims(line))
            return formats[i].format;
    return FILE_UNKNOWN;
}

static const struct unsupported_format *refusal_of(const char *line)
{
    return ipset_claims(line) ? NULL : unsupported_format_of(line);
}

static void copy_name(char host[MAX_NAME_LENGTH + 1], struct span name)
{
    snprintf(host, MAX_NAME_LENGTH + 1, "%.*s", (int)MIN(span_length(name), MAX_NAME_LENGTH),
             name.start);
}

/* A shell's prompt names the machine, which may hold many namespaces; a router's names the router.
 */
static weir_status find_format(struct file *file, struct text_reader *reader, char *host,
                               weir_error *error)
{
    file->format = FILE_EMPTY;
    reader->keeps_prompts = reader->keeps_comments = true;
    for (size_t i = 0; i < DETECTED_LINES; i++) {
        TRY(text_reader_next(reader, error));
        if (!reader->text)
            break;
        if (iptables_admits_omission(reader->text))
            file->format = FILE_LINUX_OTHER;
        if (*reader->text == '#')
            continue;
        struct prompt prompt;
        const char *line = reader->text;
        if (terminal_find_prompt(line, &prompt)) {
            if (prompt.configuring || span_starts_with(span_of(prompt.command), "sh"))
                copy_name(host, (struct span){prompt.host, prompt.host + prompt.host_length});
            if (!prompt.configuring)
                continue;
            line = prompt.command;
        }
        const struct unsupported_format *other = refusal_of(line);
        if (other && !file->refusal) {
            file->refusal = other->message;
            file->refused_line = reader->line;
        }
        enum file_format format = other ? FILE_UNKNOWN : format_of(line);
        file->has_rules = is_firewall(line);
        file->format = format == FILE_UNKNOWN && file->refusal ? FILE_UNSUPPORTED : format;
        if (other && other->kind != UNSUPPORTED_STATE)
            break;
        /* FRRouting's configuration looks like Cisco's, but the kernel does the forwarding. */
        if (format != FILE_UNKNOWN || starts_with_words(line, "frr version"))
            break;
    }
    return WEIR_OK;
}

/* It comes before the interfaces. */
static weir_status find_hostname(struct text_reader *reader, char *host, weir_error *error)
{
    reader->keeps_prompts = reader->keeps_comments = false;
    for (size_t i = 0; i < DETECTED_LINES && reader->text; i++) {
        const char *line = reader->text;
        if (take_words(&line, "hostname") || take_words(&line, "switchname")) {
            copy_name(host, scan_word(&line));
            break;
        }
        if (starts_with_words(line, "interface") || starts_with_words(line, "prefix next hop"))
            break;
        TRY(text_reader_next(reader, error));
    }
    return WEIR_OK;
}

weir_status detect_format(struct importer *importer, char host[MAX_NAME_LENGTH + 1])
{
    struct file *file = importer->file;
    struct text_reader reader;
    *host = '\0';
    weir_status status = text_reader_open(&reader, &file->source, importer->error);
    if (status == WEIR_OK) {
        status = find_format(file, &reader, host, importer->error);
        if (status == WEIR_OK && file->format == FILE_CISCO)
            status = find_hostname(&reader, host, importer->error);
        text_reader_close(&reader);
    }
    /* What is not text is no error here. The reader of a known format meets the fault again. */
    bool malformed = status == WEIR_ERROR_INPUT || status == WEIR_ERROR_LIMIT;
    if (malformed && (file->format == FILE_EMPTY || file->format == FILE_UNKNOWN))
        file->format = FILE_NOT_TEXT;
    return malformed ? WEIR_OK : status;
}
