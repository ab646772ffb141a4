#include "verify/network/scopes.h"

void world_scope_create(struct world_scope *scope, struct random *random)
{
    *scope = (struct world_scope){.from_count = pick(random, 3)};
    int first = pick(random, NODES);
    for (int i = 0; i < 2; i++) {
        struct text text = {0};
        scope->from[i] = (struct spot){(first + i) % NODES, pick(random, PORTS + 1) - 1};
        text_add_place(&text, scope->from[i].node, scope->from[i].port);
        scope->name_list[i] = memcpy(scope->names[i], text.bytes + 1, text.length);

        scope->patterns[i] = random_pattern(random);
        if (pick(random, 3))
            scope->patterns[i].family = NONE;
        text.bytes[text.length = 0] = '\0';
        text_add_pattern(&text, scope->patterns[i]);
        assert_ok(weir_match_create(&scope->matches[i], NULL));
        assert_ok(weir_match_parse(scope->matches[i], text.bytes, NULL, NULL));
    }
    scope->scope = (weir_scope){.from = scope->name_list,
                                .from_count = (size_t)scope->from_count,
                                .matches = (const weir_match *const *)&scope->matches[0],
                                .match_count = scope->patterns[0].family != NONE,
                                .exceptions = (const weir_match *const *)&scope->matches[1],
                                .exception_count = scope->patterns[1].family != NONE};
}

void world_scope_free(struct world_scope *scope)
{
    weir_match_destroy(scope->matches[0]);
    weir_match_destroy(scope->matches[1]);
}

bool world_scope_holds(const struct world_scope *scope, struct world_packet packet)
{
    return pattern_holds(scope->patterns[0], packet) &&
           (scope->patterns[1].family == NONE || !pattern_holds(scope->patterns[1], packet));
}

void assert_matches_agree(const weir_match *const *matches, size_t count, bool cut,
                          const weir_schema *schema, const void *key, bool inside)
{
    bool listed = false;
    for (size_t i = 0; i < count; i++)
        listed |= weir_key_matches(schema, key, matches[i]);
    assert_true(listed == inside || (cut && inside));
}
