/* The text of `show route forwarding-table` and `show interfaces`. In the first, an entry goes on
 * in the next line wherever a column overflows, so it is read by words and not by columns:
 *
 *     Destination        Type RtRef Next hop           Type Index NhRef Netif
 *     10.0.0.0/8         user     0                    indr 1048604  39
 *                                   192.0.2.1          ucst  1073    62 xe-0/1/0.0
 *     2001:db8:e000:853::/64
 *                        user     0 fe80::226:88ff:fec8:f0a5
 *                                                      ucst   932     6 xe-0/0/2.18 */
#include "formats/io/terminal.h"
#include "import/junos/junos.h"

static const struct span nothing = {"", ""};

static bool is_terse_heading(const char *line)
{
    return starts_with_words(line, "interface admin link proto");
}

bool junos_text_claims(const char *line)
{
    return starts_with_words(line, "routing table:") ||
           starts_with_words(line, "physical interface:") || is_terse_heading(line);
}

static bool is_number(struct span word)
{
    u128 number;
    return scan_number(word, &number);
}

/* Junos capitalizes its labels and flags, and its names have digits. */
static bool has_unknown_keyword(const char *text)
{
    for (struct span word;
         span_length(word = find_unknown_word(
                         text, "up down link is hop interface "
                               "system default inet iso mpls multiservice tnp aenet bridge ccc "
                               "vpls lsi dsc tap gre ipip "
                               "pimd pime mtun irb vtep jsrv esi vlan vme rbeb hashing cache nh "
                               "hold limit cnt new drop length on all"));
         text = word.end)
        if (looks_like_keyword(word))
            return true;
    return false;
}

/* A type is a word of letters, and an address has a digit, a dot or a colon. */
static bool is_type(struct span word)
{
    for (const char *at = word.start; at < word.end; at++)
        if (to_lower(*at) < 'a' || to_lower(*at) > 'z')
            return false;
    return span_length(word) > 0;
}

static weir_status read_hop(struct junos *junos, const char *text)
{
    struct span type = scan_word(&text);
    if (span_length(type) && !is_type(type)) {
        snprintf(junos->to, sizeof junos->to, "%.*s", SPAN_ARGS(type));
        type = scan_word(&text);
    }
    if (!span_length(type))
        return WEIR_OK;
    /* Labels may stand between the type and the two numbers. */
    struct span last[3] = {nothing, nothing, nothing};
    if (junos->in_route && span_length(find_unknown_word(text, "push swap pop top")))
        junos->importer->route_doubt = "a word of this route is not known";
    for (struct span word; span_length(word = scan_word(&text));) {
        last[0] = last[1];
        last[1] = last[2];
        last[2] = word;
    }
    bool has_via = !is_number(last[2]);
    if (junos->in_route &&
        !(is_type(type) && is_number(last[1]) && is_number(last[has_via ? 0 : 2])))
        return import_fail(junos->importer, "expected a next hop's type, index and count");
    weir_status status =
        junos_add_hop(junos, span_of(junos->to), type, has_via ? last[2] : nothing);
    *junos->to = '\0';
    return status;
}

static weir_status read_entry_rest(struct junos *junos, const char *text)
{
    if (junos->wants_type && *skip_blanks(text)) {
        struct span type = scan_word(&text);
        if (junos->in_route && (!is_type(type) || !is_number(scan_word(&text))))
            return import_fail(junos->importer, "expected the route's type and count");
        if (!junos->in_route)
            scan_word(&text);
        junos_set_entry_type(junos, type);
        junos->wants_type = false;
    }
    return read_hop(junos, text);
}

static bool begins_entry(const struct junos *junos, struct span first, const char *rest)
{
    if (span_is(first, "default") || memchr(first.start, '/', span_length(first)))
        return true;
    /* An MPLS label has no length behind it. */
    return junos->table == JUNOS_OTHER_TABLE &&
           span_among(scan_word(&rest), "user perm intf dest (CCC)");
}

static bool is_table_caption(const char *text)
{
    const char *rest = text;
    struct span first = scan_word(&rest);
    return starts_with_words(text, "destination type") ||
           starts_with_words(text, "enabled protocols:") ||
           (!*rest && first.end[-1] == ':' &&
            is_type((struct span){first.start, first.start + 1}) &&
            !memchr(first.start, ':', span_length(first) - 1));
}

static weir_status read_table_line(struct junos *junos, uint64_t line, const char *text)
{
    struct importer *importer = junos->importer;
    const char *rest = text;
    struct span first = scan_word(&rest);
    if (is_table_caption(text)) {
        if (!has_unknown_keyword(text))
            return WEIR_OK;
        TRY(junos_end_entry(junos));
        note_line(importer, line, span_of(text));
        return note_unknown_line(importer);
    }
    if (junos->in_entry && !begins_entry(junos, first, rest)) {
        note_more_text(importer, span_of(text));
        weir_status status = read_entry_rest(junos, text);
        importer->line = status == WEIR_OK ? importer->line : line;
        return status;
    }
    TRY(junos_end_entry(junos));
    note_line(importer, line, span_of(text));
    if (span_is(first, "Destination:"))
        return import_fail(importer, "this is the extensive form; save the table without it");
    TRY(junos_begin_entry(junos, first));
    junos->wants_type = true;
    *junos->to = '\0';
    return read_entry_rest(junos, rest);
}

/*     ge-0/0/0.0     up    up   inet     192.0.2.1/30
 *                               inet6    2001:db8::1/64
 *                                        fe80::1/64 */
static weir_status read_terse_line(struct junos *junos, const char *text)
{
    const char *rest = text;
    struct span name = scan_word(&rest);
    struct span admin = scan_word(&rest);
    if (span_among(admin, "up down")) {
        struct span link = scan_word(&rest);
        bool up = span_is(link, "up");
        if (!up && !span_is(link, "down"))
            TRY(note_unknown_line(junos->importer));
        junos->port_down = !up || span_is(admin, "down");
        junos->interface = NO_ID;
        if (memchr(name.start, '.', span_length(name)))
            TRY(junos_begin_interface(junos, name));
        junos->in_ip = false;
        text = rest;
    }
    /* A physical interface has nothing more on its line, and no lines below it. */
    if (junos->interface == NO_ID && *skip_blanks(text))
        return note_unknown_line(junos->importer);
    struct span word = scan_word(&text);
    if (span_length(word) && !is_digit(*word.start) &&
        !memchr(word.start, ':', span_length(word))) {
        TRY(junos_set_protocol(junos, word));
        word = scan_word(&text);
    }
    if (span_length(find_unknown_word(junos->in_ip ? text : word.start, "-->")))
        TRY(note_unknown_line(junos->importer));
    return junos_add_address(junos, word, take_words(&text, "-->") ? scan_word(&text) : nothing);
}

/* The word after `label`, without its comma; or nothing. */
static struct span value_after(const char *text, const char *label)
{
    const char *at = strcasestr(text, label);
    if (!at)
        return nothing;
    at += strlen(label);
    struct span value = scan_word(&at);
    value.end -= span_length(value) && value.end[-1] == ',';
    return value;
}

static weir_status read_flags(struct junos *junos, const char *text)
{
    if (junos->interface == NO_ID)
        return WEIR_OK;
    if (junos->in_ip)
        return strcasestr(text, "RPF") ? junos_doubt_reverse_path(junos) : WEIR_OK;
    struct interface *interface = interface_at(junos->importer, junos->interface);
    interface->down |= strcasestr(text, "Down") || strcasestr(text, "Disabled");
    interface->point_to_point |= strcasestr(text, "Point-To-Point") != NULL;
    return WEIR_OK;
}

/* `show interfaces` prints hundreds of settings and statistics that decide nothing. Each has a
 * label with a colon or a number, or is a caption, which starts with a capital. */
static bool is_understood(const char *text)
{
    const char *rest = text;
    struct span first = scan_word(&rest);
    if (span_among(first, "physical logical protocol protocol: flags: destination: local: current "
                          "routing interface"))
        return !has_unknown_keyword(text);
    return !looks_like_keyword(first) || span_among(first, "inet iso mpls");
}

static weir_status read_interface_line(struct junos *junos, const char *text)
{
    u128 mac;
    if (starts_with_words(text, "physical interface:")) {
        junos->port_down = strcasestr(text, " down") != NULL;
        junos->interface = NO_ID;
        junos->in_ip = false;
        junos->mac = 0;
    } else if (starts_with_words(text, "current address:")) {
        junos->mac = scan_mac(value_after(text, "address:"), &mac) ? (uint64_t)mac : 0;
    } else if (take_words(&text, "logical interface")) {
        return junos_begin_interface(junos, scan_word(&text));
    } else if (starts_with_words(text, "protocol")) {
        return junos_set_protocol(junos, value_after(text, "protocol"));
    } else if (starts_with_words(text, "flags:")) {
        return read_flags(junos, text);
    } else if (starts_with_words(text, "input filters:")) {
        return junos_doubt_filter(junos, DIRECTION_IN);
    } else if (starts_with_words(text, "output filters:")) {
        return junos_doubt_filter(junos, DIRECTION_OUT);
    } else if (starts_with_words(text, "policer:") && !strstr(text, "__default_arp_policer__")) {
        return junos_doubt_filter(junos, DIRECTION_BOTH);
    } else if (starts_with_words(text, "destination:") || starts_with_words(text, "local:")) {
        return junos_add_address(junos, value_after(text, "Local:"),
                                 value_after(text, "Destination:"));
    }
    return WEIR_OK;
}

weir_status junos_text_line(struct junos *junos, uint64_t line, const char *text)
{
    text = skip_blanks(text);
    bool names_system = starts_with_words(text, "logical system:");
    bool is_heading = names_system || junos_text_claims(text);
    if (!*text)
        return WEIR_OK;
    if (junos->table != JUNOS_NO_TABLE && !is_heading)
        return read_table_line(junos, line, text);
    TRY(junos_end_entry(junos));
    note_line(junos->importer, line, span_of(text));
    junos->in_logical_system |= names_system;
    junos->in_other_output &= !is_heading;
    if (junos->in_other_output)
        return WEIR_OK;
    if ((is_heading || !junos->terse) && !is_understood(text))
        TRY(note_unknown_line(junos->importer));
    if (take_words(&text, "routing table:"))
        return junos_begin_table(junos, scan_word(&text));
    if (is_heading) {
        junos->table = JUNOS_NO_TABLE;
        junos->terse = is_terse_heading(text);
    }
    if (junos->terse)
        return is_heading ? WEIR_OK : read_terse_line(junos, text);
    return read_interface_line(junos, text);
}

weir_status junos_text_read(struct importer *importer, struct text_reader *reader)
{
    struct junos junos = {.importer = importer, .interface = NO_ID};
    reader->keeps_prompts = reader->keeps_comments = true;
    for (;;) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text)
            return junos_end_entry(&junos);
        struct prompt prompt;
        if (terminal_find_prompt(reader->text, &prompt)) {
            TRY(junos_end_entry(&junos));
            junos = (struct junos){.importer = importer,
                                   .interface = NO_ID,
                                   .in_other_output = !strstr(prompt.command, " int") &&
                                                      !strstr(prompt.command, " forw")};
        } else if (*reader->text != '#') {
            TRY(junos_text_line(&junos, reader->line, reader->text));
        }
    }
}
