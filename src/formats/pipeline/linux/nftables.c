#include "formats/pipeline/linux/nftables.h"

#include <fnmatch.h>

#include "formats/pipeline/linux/files.h"
#include "formats/pipeline/linux/nft/ruleset.h"

static bool starts_json(const char *line)
{
    return *line == '{' && (!*skip_blanks(line + 1) || *skip_blanks(line + 1) == '"');
}

static bool starts_script(const char *line)
{
    static const char *const patterns[] = {"table *{*", "define *=*", "include \"*"};
    char start[256];
    snprintf(start, sizeof start, "%.*s", (int)sizeof start - 1, line);
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], start, 0) == 0)
            return true;
    take_words(&line, "nft");
    struct span first = scan_word(&line);
    struct span second = scan_word(&line);
    if (span_is(first, "table"))
        return span_among(second, NFT_FAMILIES);
    return (span_among(first, "add create insert flush delete destroy") &&
            span_among(second, "table chain rule ruleset ruleset;")) ||
           (span_is(first, "add") && span_among(second, "set map element") &&
            span_among(scan_word(&line), NFT_FAMILIES));
}

bool nftables_claims(const char *line)
{
    return starts_json(line) || starts_script(line);
}

static weir_status read_file(struct nft_ruleset *ruleset, struct text_reader *reader,
                             const char *file)
{
    bool shows_iptables = false;
    text_reader_keep_comments(reader);
    if (!reader->text)
        TRY(text_reader_next(reader, ruleset->error));
    while (reader->text && !nftables_claims(reader->text)) {
        struct host_line line = {file, reader->line, span_of(reader->text)};
        shows_iptables |= starts_with_words(reader->text, "# Warning: table");
        if (*reader->text == '#')
            host_read_comment(ruleset->host, line, HOST_BOTH_FAMILIES);
        else
            host_warn(ruleset->host, line, "this line is no part of the listing");
        TRY(text_reader_next(reader, ruleset->error));
    }
    TRY(reader->text && starts_json(reader->text)
            ? nft_read_json(ruleset, reader, file)
            : nft_read_text(ruleset, reader, file, shows_iptables));
    return nft_translate(ruleset);
}

weir_status nftables_read(struct host *host, struct text_reader *reader, const char *file,
                          weir_error *error)
{
    struct nft_ruleset ruleset;
    nft_ruleset_start(&ruleset, host, error);
    weir_status status = read_file(&ruleset, reader, file);
    nft_ruleset_destroy(&ruleset);
    return status;
}
