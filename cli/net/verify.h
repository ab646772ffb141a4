/* What the commands that ask about a whole network share. */
#ifndef WEIR_CLI_NET_VERIFY_H
#define WEIR_CLI_NET_VERIFY_H

#include "base/bits.h"
#include "cli/net/net.h"
#include "cli/net/trace_output.h"

/* The values of an option that may be repeated. */
struct words {
    const char **items;
    size_t count;
};

/* For a parameter's `each`, with a struct words as its context. */
weir_status words_add(void *context, const char *value, weir_error *error);

struct question_settings {
    struct net_settings net;
    uint64_t memory_limit;
    uint64_t max_matches;
    struct words from;
    struct words match_texts[2]; /* wanted, and excepted */
    weir_match **matches[2];
};

/* clang-format off */
#define QUESTION_SCOPE(settings, default_entries)                                                  \
    {"--from", "NODE[:PORT]", "where packets come in, repeatable; " default_entries,               \
     .each = words_add, .context = &(settings).from},                                              \
    {"--match", "MATCH", "only these packets; repeatable", .each = words_add,                      \
     .context = &(settings).match_texts[0]},                                                       \
    {"--except", "MATCH", "not these packets; repeatable", .each = words_add,                      \
     .context = &(settings).match_texts[1]}
#define QUESTION_MATCHES(settings)                                                                 \
    {"--max-matches", "N", "list this many matches for a finding; 8 by default",                   \
     .number = &(settings).max_matches, .least = 1}
#define QUESTION_OUTPUT(settings)                                                                  \
    {"--memory-limit", "BYTES", "the budget of the question; 2G by default",                       \
     .number = &(settings).memory_limit, .least = 1},                                              \
    NET_ASSUME((settings).net),                                                                    \
    NET_STRICT((settings).net),                                                                    \
    NET_JSON((settings).net)
/* clang-format on */

/* Loads the network at `path` for questions. Even on failure, it is to be destroyed. */
weir_status question_open(weir_network **network, const struct question_settings *settings,
                          const char *path, weir_error *error);
weir_question_options question_options(const struct question_settings *settings);

/* Parses the matches. The scope lasts until the settings are freed. */
weir_status question_read_scope(struct question_settings *settings, weir_scope *scope,
                                weir_error *error);
void question_settings_free(struct question_settings *settings);

/* The exit status of a check, after reporting any failure. */
int question_exit(weir_status status, bool found, const weir_error *error);

/* NODE or NODE:PORT. */
void print_entry(struct output *out, weir_entry_point entry);
void json_entry(struct output *out, const char *key, weir_entry_point entry);

void print_key(struct output *out, const weir_schema *schema, const void *key);
void json_key(struct output *out, const char *name, const weir_schema *schema, const void *key);

/* A finding's packets. */
struct packet_set {
    const weir_schema *schema;
    const weir_match *const *matches;
    size_t match_count;
    bool more_matches;
    const void *example;
};

void print_packet_set(struct output *out, struct packet_set set);
void json_packet_set(struct output *out, struct packet_set set);

/* One line without its end, such as "from border: loops through border, core2". */
void violation_summary(struct output *out, const weir_violation *violation);

/* "1 probe", "2 probes": the ending for a count. */
#endif
