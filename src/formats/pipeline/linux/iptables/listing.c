/* The output of `iptables -nvL`. Each row is put back into the arguments that made it. What is left
 * of a row that no phrase below explains is not modelled. */
#include <fnmatch.h>
#include <stdio.h>

#include "formats/pipeline/linux/iptables/save.h"

enum { ARGUMENTS_SIZE = 4096, MAX_VALUES = 3 };

/* `$` is a value, and `@` a value that may be negated. In the arguments, `!` stands where that
 * negation goes. Longer phrases come before those that they start with. */
static const char *const phrases[][2] = {
    {"tcp", "-m tcp"},
    {"udp", "-m udp"},
    {"sctp", "-m sctp"},
    {"dpt:@", "! --dport $"},
    {"dpts:@", "! --dport $"},
    {"spt:@", "! --sport $"},
    {"spts:@", "! --sport $"},
    {"flags:@/$", "! --tcp-flags $ $"},
    {"multiport dports @", "-m multiport ! --dports $"},
    {"multiport sports @", "-m multiport ! --sports $"},
    {"multiport ports @", "-m multiport ! --ports $"},
    {"ctstate $", "-m conntrack --ctstate $"},
    {"! ctstate $", "-m conntrack ! --ctstate $"},
    {"state $", "-m state --state $"},
    {"! state $", "-m state ! --state $"},
    {"ctorigdstport $", "-m conntrack --ctorigdstport $"},
    {"ctorigdst $", "-m conntrack --ctorigdst $"},
    {"icmptype $ code $", "--icmp-type $/$"},
    {"icmptype $", "--icmp-type $"},
    {"icmp !type $", "! --icmp-type $"},
    {"ipv6-icmptype $ code $", "--icmpv6-type $/$"},
    {"ipv6-icmptype $", "--icmpv6-type $"},
    {"mark match @", "-m mark ! --mark $"},
    {"connmark match @", "-m connmark ! --mark $"},
    {"ADDRTYPE match", "-m addrtype"},
    {"dst-type @", "! --dst-type $"},
    {"src-type @", "! --src-type $"},
    {"limit: avg $ burst $", "-m limit --limit $ --limit-burst $"},
    {"statistic mode random probability $", "-m statistic --mode random --probability $"},
    {"statistic mode nth every $", "-m statistic --mode nth --every $"},
    {"match-set $ $", "-m set --match-set $ $"},
    {"! match-set $ $", "-m set ! --match-set $ $"},
    {"owner UID match $", "-m owner --uid-owner $"},
    {"owner GID match $", "-m owner --gid-owner $"},
    {"! owner UID match $", "-m owner ! --uid-owner $"},
    {"! owner GID match $", "-m owner ! --gid-owner $"},
    {"source IP range @", "-m iprange ! --src-range $"},
    {"destination IP range @", "-m iprange ! --dst-range $"},
    {"MAC @", "-m mac ! --mac-source $"},
    {"HL match HL == $", "-m hl --hl-eq $"},
    {"recent: SET", "-m recent --set"},
    {"recent: UPDATE", "-m recent --update"},
    {"recent: CHECK", "-m recent --rcheck"},
    {"seconds: $", "--seconds $"},
    {"hit_count: $", "--hitcount $"},
    {"name: $", "--name $"},
    {"side: source", "--rsource"},
    {"side: dest", "--rdest"},
    {"mask: $", "--mask $"},
};

static const char *const target_phrases[][2] = {
    {"reject-with $", "--reject-with $"},
    {"to:$", "--to $"},
    {"redir ports $", "--to-ports $"},
    {"masq ports: $", "--to-ports $"},
    {"random-fully", "--random-fully"},
    {"random", "--random"},
    {"persistent", "--persistent"},
    {"MARK set $", "--set-mark $"},
    {"MARK xset $", "--set-xmark $"},
    {"MARK or $", "--or-mark $"},
    {"MARK xor $", "--xor-mark $"},
    {"MARK and $", "--and-mark $"},
    {"CONNMARK save mask $", "--save-mark --mask $"},
    {"CONNMARK restore mask $", "--restore-mark --mask $"},
    {"CONNMARK save", "--save-mark"},
    {"CONNMARK restore", "--restore-mark"},
    {"CONNMARK set $", "--set-mark $"},
    {"CONNMARK xset $", "--set-xmark $"},
    {"CT notrack", "--notrack"},
    {"NOTRACK", "--notrack"},
};

struct arguments {
    char text[ARGUMENTS_SIZE];
    size_t length;
};

static void put(struct arguments *out, const char *before, struct span text)
{
    int length = snprintf(out->text + out->length, sizeof out->text - out->length, "%s%.*s", before,
                          (int)span_length(text), text.start);
    out->length = MIN(out->length + (size_t)length, sizeof out->text - 1);
}

/* Moves past the phrase and writes its arguments, if the text starts with it. */
static bool take_phrase(const char **text, const char *const phrase[2], struct arguments *out)
{
    struct span values[MAX_VALUES] = {0};
    size_t count = 0;
    bool negated = false;
    const char *at = *text;
    for (const char *wanted = phrase[0]; *wanted; wanted++) {
        if (*wanted == '@' && *at == '!') {
            negated = true;
            at = skip_blanks(at + 1);
        }
        if (*wanted == '$' || *wanted == '@') {
            values[count] = (struct span){at, at + strcspn(at, wanted[1] == '/' ? " /" : " ")};
            at = values[count++].end;
        } else if (*at++ != *wanted) {
            return false;
        } else if (*wanted == ' ') {
            at = skip_blanks(at);
        }
    }
    if (*at && !is_blank(*at))
        return false;
    *text = at;
    put(out, " ", span_of(""));
    count = 0;
    for (const char *part = phrase[1]; *part; part++)
        if (*part != '!' || negated || !strchr(phrase[0], '@'))
            put(out, "", *part == '$' ? values[count++] : (struct span){part, part + 1});
    return true;
}

static bool take_any(const char **text, const char *const (*list)[2], size_t count,
                     struct arguments *out)
{
    for (size_t i = 0; i < count; i++)
        if (take_phrase(text, list[i], out))
            return true;
    return false;
}

static void put_column(struct arguments *out, const char *option, struct span value)
{
    bool negated = *value.start == '!';
    value.start += negated;
    if (!negated && span_among(value, "* all 0 0.0.0.0/0 anywhere"))
        return;
    put(out, negated ? " !" : "", span_of(option));
    put(out, "", value);
}

static void put_details(struct arguments *matches, struct arguments *target, struct span name,
                        const char *at)
{
    while (*(at = skip_blanks(at))) {
        const char *close = span_starts_with(span_of(at), "/*") ? strstr(at, "*/") : NULL;
        if (close) {
            at = close + 2;
        } else if (take_words(&at, "[goto]")) {
            target->text[2] = 'g';
        } else if (take_any(&at, phrases, COUNT_OF(phrases), matches) ||
                   take_any(&at, target_phrases, COUNT_OF(target_phrases), target)) {
            continue;
        } else if (span_among(name, "LOG NFLOG TCPMSS CHECKSUM") &&
                   (span_starts_with(span_of(at), "nflog-") ||
                    span_is(scan_word(&(const char *){at}), target->text + 4))) {
            return;
        } else {
            struct span word = scan_word(&at);
            put(matches, " -m listed-",
                (struct span){word.start, word.start + strcspn(word.start, " \t\"=")});
        }
    }
}

struct listing {
    struct save_reader save;
    struct host_chain *chain;
    bool numbered;
    bool declaring; /* a row may jump to a chain that comes later, so the first reading only
                       declares */
};

static weir_status read_row(struct listing *listing, const char *at, weir_error *error)
{
    struct span columns[5];
    for (size_t i = 0; i < 2U + listing->numbered; i++)
        scan_word(&at);
    /* A rule without a target has a blank in that column. */
    bool has_target = strspn(at, " ") < 4;
    struct span name = has_target ? scan_word(&at) : span_of("");
    columns[0] = scan_word(&at);
    struct span options = span_of("--");
    const char *next = at;
    if (span_among(scan_word(&next), "-- -f !f"))
        options = scan_word(&at);
    for (size_t i = 1; i < 5; i++)
        columns[i] = scan_word(&at);
    if (!span_length(columns[4]))
        return error_set(error, WEIR_ERROR_INPUT, "this row lacks columns");
    static const char *const names[] = {" -p ", " -i ", " -o ", " -s ", " -d "};
    struct arguments matches = {.length = 0};
    struct arguments target = {.length = 0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        put_column(&matches, names[i], span_is(columns[i], "any") ? span_of("*") : columns[i]);
    put(&matches,
        span_is(options, "!f")   ? " ! -f"
        : span_is(options, "-f") ? " -f"
                                 : "",
        span_of(""));
    put(&target, has_target ? " -j " : "   ", name);
    put_details(&matches, &target, name, at);
    put(&matches, "", span_of(has_target ? target.text : ""));
    if (matches.length == sizeof matches.text - 1)
        return error_set(error, WEIR_ERROR_LIMIT,
                         "this row is too long; save the rules with iptables-save");
    weir_status status = save_add_rule(&listing->save, listing->chain, matches.text, matches.text,
                                       span_of(""), error);
    if (status != WEIR_OK && error)
        error->column = 0;
    return status;
}

bool iptables_listing_claims(const char *line)
{
    return !fnmatch("Chain * (policy *", line, 0) || !fnmatch("Chain * (* references)*", line, 0);
}

/* The listing does not name its table, but the built-in chains and their order tell. */
static const char *guess_table(const char *text)
{
    const char *forward = strstr(text, "Chain FORWARD ");
    bool prerouting = strstr(text, "Chain PREROUTING ");
    return !prerouting                          ? "filter"
           : forward                            ? "mangle"
           : strstr(text, "Chain POSTROUTING ") ? "nat"
                                                : "raw";
}

static weir_status read_line(void *context, weir_error *error)
{
    struct listing *listing = context;
    struct save_reader *save = &listing->save;
    const char *at = save->reader->text;
    if (*at == '#') {
        if (listing->declaring)
            host_read_comment(save->host, save_line(save), HOST_BOTH_FAMILIES);
        return WEIR_OK;
    }
    if (iptables_listing_claims(at)) {
        scan_word(&at);
        struct span name = scan_word(&at);
        struct span policy = take_words(&at, "(policy") ? scan_word(&at) : span_of("-");
        policy.end -= span_length(policy) && policy.end[-1] == ')';
        if (listing->declaring && host_chain(save->host, save->table, name, false))
            return error_set(error, WEIR_ERROR_INPUT,
                             "this chain comes twice; give each table a file of its own");
        if (listing->declaring)
            TRY(save_declare(save, name, policy, error));
        listing->chain = host_chain(save->host, save->table, name, false);
        return WEIR_OK;
    }
    if (starts_with_words(at, "target") || starts_with_words(at, "num target"))
        return error_set(
            error, WEIR_ERROR_INPUT,
            "iptables -L hides the interfaces; save the rules with iptables-save or iptables -nvL");
    if (starts_with_words(at, "pkts") || starts_with_words(at, "num pkts")) {
        listing->numbered = *at == 'n';
        return WEIR_OK;
    }
    if (!listing->chain || !is_digit(*at))
        return error_set(error, WEIR_ERROR_INPUT, "expected a chain or a rule");
    return listing->declaring ? WEIR_OK : read_row(listing, at, error);
}

weir_status iptables_listing_read(struct host *host, struct text_reader *reader, const char *file,
                                  weir_error *error)
{
    while (!reader->input->ended)
        TRY(input_fill(reader->input, 2 * input_available(reader->input) + 1, true, error));
    const char *text = reader->input->next;
    struct source copy = source_memory(text, input_available(reader->input), file);
    struct text_reader first;
    TRY(text_reader_open(&first, &copy, error));
    struct listing listing = {save_start(host, &first, file), .declaring = true};
    const char *slash = strrchr(file, '/');
    listing.save.announced = true;
    listing.save.family =
        strstr(text, " ::/0") || strstr(slash ? slash : file, "ip6") ? HOST_IPV6 : HOST_IPV4;
    weir_status status =
        save_open_table(&listing.save, save_table_in_name(&listing.save, guess_table(text)), error);
    if (status == WEIR_OK)
        status = loader_each_line(&(struct loader){.reader = &first}, read_line, &listing, error);
    text_reader_close(&first);
    TRY(status);
    listing.save.reader = reader;
    listing.declaring = false;
    reader->keeps_comments = true;
    return loader_each_line(&(struct loader){.reader = reader}, read_line, &listing, error);
}
