#include <stdlib.h>

#include "cli/net/verify.h"
#include "network/network.h"

weir_status words_add(void *context, const char *value, weir_error *error)
{
    struct words *words = context;
    const char **items = realloc(words->items, (words->count + 1) * sizeof *items);
    if (!items)
        return error_no_memory(error);
    items[words->count++] = value;
    words->items = items;
    return WEIR_OK;
}

weir_status question_open(weir_network **network, const struct question_settings *settings,
                          const char *path, weir_error *error)
{
    struct net_settings net = settings->net;
    net.path = path;
    net.engine = "walk";
    net.no_lookups = true;
    TRY(net_open(network, &net, error));
    if (model_may_doubt(&(*network)->model))
        notice("warning: %s is not fully modelled; findings that rest on a doubt say so", path);
    if (!net.json)
        notice_assumed(*network);
    return WEIR_OK;
}

weir_question_options question_options(const struct question_settings *settings)
{
    return (weir_question_options){.memory_limit = settings->memory_limit,
                                   .max_matches = settings->max_matches,
                                   .progress = progress_display()};
}

weir_status question_read_scope(struct question_settings *settings, weir_scope *scope,
                                weir_error *error)
{
    for (size_t kind = 0; kind < COUNT_OF(settings->matches); kind++) {
        const struct words *texts = &settings->match_texts[kind];
        weir_match **matches = settings->matches[kind] = calloc(texts->count + 1, sizeof *matches);
        if (!matches)
            return error_no_memory(error);
        for (size_t i = 0; i < texts->count; i++) {
            TRY(weir_match_create(&matches[i], error));
            weir_status status = weir_match_parse(matches[i], texts->items[i], NULL, error);
            if (status != WEIR_OK) {
                error_locate(error, texts->items[i], 0, 0);
                return status;
            }
        }
    }
    *scope = (weir_scope){.from = settings->from.items,
                          .from_count = settings->from.count,
                          .matches = (const weir_match *const *)settings->matches[0],
                          .match_count = settings->match_texts[0].count,
                          .exceptions = (const weir_match *const *)settings->matches[1],
                          .exception_count = settings->match_texts[1].count};
    return WEIR_OK;
}

void question_settings_free(struct question_settings *settings)
{
    for (size_t kind = 0; kind < COUNT_OF(settings->matches); kind++) {
        for (weir_match **match = settings->matches[kind]; match && *match; match++)
            weir_match_destroy(*match);
        free(settings->matches[kind]);
        free(settings->match_texts[kind].items);
    }
    free(settings->from.items);
}

int question_exit(weir_status status, bool found, const weir_error *error)
{
    if (status == WEIR_OK)
        return found ? EXIT_FOUND : EXIT_DONE;
    fail(error);
    if (status == WEIR_ERROR_MEMORY)
        notice("anything printed so far is incomplete; raise --memory-limit, or ask about less");
    return EXIT_BAD;
}

void print_entry(struct output *out, weir_entry_point entry)
{
    output_untrusted(out, entry.node);
    if (entry.port) {
        output_text(out, ":");
        output_untrusted(out, entry.port);
    }
}

void json_entry(struct output *out, const char *key, weir_entry_point entry)
{
    struct output text = {0};
    output_format(&text, "%s%s%s%c", entry.node, entry.port ? ":" : "",
                  entry.port ? entry.port : "", '\0');
    json_text(out, key, text.text);
    output_free(&text);
}

void print_key(struct output *out, const weir_schema *schema, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    output_bytes(out, text, weir_key_format(schema, key, text, sizeof text));
}

void json_key(struct output *out, const char *name, const weir_schema *schema, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_key_format(schema, key, text, sizeof text);
    json_text(out, name, text);
}

void print_packet_set(struct output *out, struct packet_set set)
{
    char text[WEIR_MAX_MATCH_TEXT];
    for (size_t i = 0; i < set.match_count; i++) {
        weir_match_format(set.matches[i], set.schema, text, sizeof text);
        output_format(out, "  %-9s%s\n", i ? "" : "packets:", text);
    }
    if (set.more_matches)
        output_text(out, "           and more (see --max-matches)\n");
    output_text(out, "  example: ");
    print_key(out, set.schema, set.example);
    output_text(out, "\n");
}

void json_packet_set(struct output *out, struct packet_set set)
{
    char text[WEIR_MAX_MATCH_TEXT];
    json_key(out, "packet", set.schema, set.example);
    json_open_array(out, "matches");
    for (size_t i = 0; i < set.match_count; i++) {
        weir_match_format(set.matches[i], set.schema, text, sizeof text);
        json_text(out, NULL, text);
    }
    json_close(out);
    json_bool(out, "more_matches", set.more_matches);
}

void violation_summary(struct output *out, const weir_violation *violation)
{
    output_text(out, "from ");
    print_entry(out, violation->from);
    output_text(out, ": ");
    if (violation->fate == WEIR_FATE_UNKNOWN) {
        output_text(out, "not proved, as something is not modelled at ");
        output_untrusted(out, violation->nodes[0]);
        return;
    }
    if (violation->kind == WEIR_CHECK_MULTIPATH) {
        output_text(out, "only some paths arrive; they part at ");
        output_untrusted(out, violation->nodes[0]);
    } else if (violation->fate == WEIR_FATE_LOOP) {
        for (size_t i = 0; i < violation->node_count; i++) {
            output_text(out, i ? ", " : "a loop through ");
            output_untrusted(out, violation->nodes[i]);
        }
    } else {
        print_end(out, violation->fate, violation->nodes[0]);
    }
    if (violation->kind == WEIR_CHECK_WAYPOINT)
        output_text(out, ", past no waypoint");
}
