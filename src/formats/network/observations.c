/* Observation files: on each line a packet, where it came in, and what became of it. */
#include <weir/text.h>

#include "formats/network/clauses.h"
#include "verify/network/localizer.h"

/* Those that say how a packet ended are at the index of their weir_outcome. */
static const char *const keywords[] = {"seen",   "delivered", "exited", "lost",
                                       "missed", "from",      NULL};

enum { FROM = WEIR_OUTCOME_MISSED + 1 };

struct statement {
    weir_localizer *localizer;
    const char *text;
    struct arena arena;
    const char *seen[MAX_SEEN];
    uint8_t key[WEIR_MAX_KEY_SIZE];
    weir_observation observation;
};

static weir_status copy_words(struct statement *statement, struct span words, const char **copy,
                              weir_error *error)
{
    struct question *question = &statement->localizer->question;
    *copy = clause_text(&statement->arena, words);
    question_expect(question, *copy != NULL);
    return question_status(question, error);
}

static weir_status read_seen(struct statement *statement, struct span words, weir_error *error)
{
    size_t *count = &statement->observation.seen_count;
    for (const char *next = words.start; next < words.end;) {
        struct span word = scan_word(&next);
        if (*count == MAX_SEEN)
            return scan_fail(statement->text, word.start, error,
                             "a packet can be seen at most %d times", MAX_SEEN);
        TRY(copy_words(statement, word, &statement->seen[(*count)++], error));
    }
    return WEIR_OK;
}

static weir_status read_clause(struct statement *statement, const char **next, weir_error *error)
{
    weir_observation *observation = &statement->observation;
    struct span word = scan_word(next);
    int clause = clause_keyword(word, keywords);
    bool in_place = observation->from ? clause != FROM && !observation->outcome : clause == FROM;
    if (clause < 0 || !in_place)
        return scan_fail(statement->text, word.start, error,
                         "unexpected '%.*s': after the packet come `from`, any `seen`, and one of "
                         "`delivered`, `exited`, `lost` and `missed`",
                         SPAN_ARGS(word));
    word = clause == WEIR_OUTCOME_SEEN ? clause_take(next, keywords, true) : scan_word(next);
    if (!span_length(word) && clause != WEIR_OUTCOME_LOST)
        return scan_fail(statement->text, word.start, error, "a node is missing after `%s`",
                         keywords[clause]);
    if (clause == WEIR_OUTCOME_SEEN)
        return read_seen(statement, word, error);
    if (clause == FROM)
        return copy_words(statement, word, &observation->from, error);
    observation->outcome = (weir_outcome)clause;
    return span_length(word) ? copy_words(statement, word, &observation->at, error) : WEIR_OK;
}

static weir_status read_statement(struct statement *statement, weir_error *error)
{
    const char *next = statement->text;
    const char *packet;
    struct span words = clause_take(&next, keywords, false);
    if (!span_length(words))
        return scan_fail(statement->text, words.start, error, "a packet must come first");
    TRY(copy_words(statement, words, &packet, error));
    TRY(weir_key_parse(&statement->localizer->question.schema, statement->key, packet, error));
    if (!*skip_blanks(next))
        return scan_fail(statement->text, next, error, "`from` and a node are missing");
    while (*skip_blanks(next))
        TRY(read_clause(statement, &next, error));
    weir_status status = weir_localizer_add(statement->localizer, &statement->observation, error);
    return clause_locate(statement->text, (struct span){skip_blanks(words.end), next}, status,
                         error);
}

static weir_status read_line(void *context, struct text_reader *reader, weir_error *error)
{
    weir_localizer *localizer = context;
    struct statement statement = {
        localizer, reader->text, .arena.memory = &localizer->question.memory,
        .observation = {
            .key = statement.key,
            .seen = statement.seen,
            .origin = {.file = reader->input->name, .line = reader->line, .text = reader->text}}};
    weir_status status = read_statement(&statement, error);
    arena_clear(&statement.arena);
    return status;
}

static weir_status load(weir_localizer *localizer, struct source source, weir_error *error)
{
    size_t fitting = localizer->fitting.count;
    size_t deviations = localizer->deviations.count;
    localizer_clear(localizer);
    weir_status status = clause_lines(source, read_line, localizer, error);
    if (status != WEIR_OK) {
        localizer->fitting.count = fitting;
        localizer->deviations.count = deviations;
    } else if (localizer->fitting.count == fitting && localizer->deviations.count == deviations) {
        return error_set(error, WEIR_ERROR_INPUT, "%s: there is no observation here", source.name);
    }
    return status;
}

weir_status weir_localizer_load(weir_localizer *localizer, const char *path, weir_error *error)
{
    return load(localizer, source_file(path), error);
}

weir_status weir_localizer_load_memory(weir_localizer *localizer, const void *data, size_t size,
                                       const char *name, weir_error *error)
{
    return load(localizer, source_memory(data, size, name), error);
}
