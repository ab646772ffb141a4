/* Policy files: one check of a network on each line. */
#include <weir/text.h>

#include "formats/network/clauses.h"
#include "verify/network/verifier.h"

enum clause { FROM, TO, VIA, MATCH, EXCEPT, SOME_PATH };

static const char *const keywords[] = {"from", "to", "via", "match", "except", "some-path", NULL};

/* What one line says. */
struct statement {
    weir_verifier *verifier;
    const char *text;
    struct arena arena;
    LIST(const char *) names[VIA + 1];
    LIST(const weir_match *) matches[2]; /* wanted, and excepted */
    bool some_path;
};

static weir_status read_names(struct statement *statement, enum clause clause, struct span words,
                              weir_error *error)
{
    struct question *question = &statement->verifier->question;
    const weir_network *network = statement->verifier->network;
    for (const char *next = words.start; next < words.end;) {
        struct span word = scan_word(&next);
        const char *name = clause_text(&statement->arena, word);
        if (!question_expect(question, name != NULL) ||
            !QUESTION_ADD(question, statement->names[clause], name))
            return question_status(question, error);
        struct place place;
        network_lock_shared(network);
        weir_status status = place_find(&network->model, name, clause == TO, &place, error);
        network_unlock(network);
        TRY(clause_locate(statement->text, word, status, error));
    }
    return WEIR_OK;
}

static weir_status read_match(struct statement *statement, enum clause clause, struct span words,
                              weir_error *error)
{
    struct question *question = &statement->verifier->question;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    const char *text = clause_text(&statement->arena, words);
    if (text)
        TRY(clause_locate(statement->text, words,
                          weir_match_parse(match, text, &question->schema, error), error));
    const weir_match *copy = text ? arena_match(&statement->arena, match) : NULL;
    if (question_expect(question, copy != NULL))
        QUESTION_ADD(question, statement->matches[clause == EXCEPT], copy);
    return question_status(question, error);
}

static weir_status read_clauses(struct statement *statement, const char *next, weir_error *error)
{
    for (struct span word; span_length(word = scan_word(&next));) {
        int clause = clause_keyword(word, keywords);
        if (clause < 0)
            return scan_fail(statement->text, word.start, error,
                             "expected `from`, `to`, `via`, `match`, `except` or `some-path`, not "
                             "'%.*s'",
                             SPAN_ARGS(word));
        if (clause == SOME_PATH) {
            statement->some_path = true;
            continue;
        }
        struct span words = clause_take(&next, keywords, clause <= VIA);
        if (!span_length(words))
            return scan_fail(statement->text, words.start, error, "%s is missing after `%s`",
                             clause <= VIA ? "a node" : "a match", keywords[clause]);
        TRY((clause <= VIA ? read_names : read_match)(statement, (enum clause)clause, words,
                                                      error));
    }
    return WEIR_OK;
}

static weir_status read_statement(struct statement *statement, weir_origin origin,
                                  weir_error *error)
{
    const char *next = statement->text;
    struct span word = scan_word(&next);
    weir_check_kind kind = 0;
    while (weir_check_name(kind) && !span_is(word, weir_check_name(kind)))
        kind++;
    if (!weir_check_name(kind))
        return scan_fail(statement->text, word.start, error,
                         "expected `loops`, `blackholes`, `multipath`, `reach`, `isolate` or "
                         "`waypoint`, not '%.*s'",
                         SPAN_ARGS(word));
    /* It comes first, so that a node may have this name. */
    const char *rest = next;
    bool connection = span_is(scan_word(&rest), "connection");
    TRY(read_clauses(statement, connection ? rest : next, error));
    weir_check check = {.kind = kind,
                        .some_path = statement->some_path,
                        .connection = connection,
                        .scope = {statement->names[FROM].items,
                                  statement->names[FROM].count,
                                  statement->matches[0].items,
                                  statement->matches[0].count,
                                  statement->matches[1].items,
                                  statement->matches[1].count,
                                  {0}},
                        .to = statement->names[TO].items,
                        .to_count = statement->names[TO].count,
                        .via = statement->names[VIA].items,
                        .via_count = statement->names[VIA].count,
                        .origin = origin};
    return clause_locate(statement->text, word,
                         weir_verifier_add(statement->verifier, &check, error), error);
}

static weir_status read_line(void *context, struct text_reader *reader, weir_error *error)
{
    weir_verifier *verifier = context;
    struct memory *memory = &verifier->question.memory;
    struct statement statement = {verifier, reader->text, .arena.memory = memory};
    weir_origin origin = {.file = reader->input->name, .line = reader->line, .text = reader->text};
    weir_status status = read_statement(&statement, origin, error);
    for (size_t i = 0; i < COUNT_OF(statement.names); i++)
        LIST_FREE(memory, statement.names[i]);
    for (size_t i = 0; i < COUNT_OF(statement.matches); i++)
        LIST_FREE(memory, statement.matches[i]);
    arena_clear(&statement.arena);
    return status;
}

/* An empty policy is refused: it would pass any network. */
static weir_status load(weir_verifier *verifier, struct source source, weir_error *error)
{
    size_t before = verifier->checks.count;
    weir_status status = clause_lines(source, read_line, verifier, error);
    if (status != WEIR_OK)
        verifier_drop_checks(verifier, before);
    else if (verifier->checks.count == before)
        return error_set(error, WEIR_ERROR_INPUT, "%s: the policy has no check", source.name);
    return status;
}

weir_status weir_verifier_load(weir_verifier *verifier, const char *path, weir_error *error)
{
    return load(verifier, source_file(path), error);
}

weir_status weir_verifier_load_memory(weir_verifier *verifier, const void *data, size_t size,
                                      const char *name, weir_error *error)
{
    return load(verifier, source_memory(data, size, name), error);
}
