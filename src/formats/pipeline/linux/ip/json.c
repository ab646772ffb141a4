/* The output of `ip -json`. Each array is parsed an element at a time: that gives each its line,
 * and a full table needs no tree of its own size. */
#include <jansson.h>
#include <limits.h>
#include <stdio.h>

#include "formats/io/text_document.h"
#include "formats/pipeline/linux/ip/listing.h"

enum { CHUNK_SIZE = 1 << 16 };

struct json_reader {
    struct ip_listing listing;
    LIST(char) text;
    LIST(char) words; /* the current element, as `ip` would print it */
    const char *next;
    weir_error *error;
};

bool ip_json_claims(const char *line)
{
    if (*line != '[')
        return false;
    line = skip_blanks(line + 1);
    return !*line || *line == '{' || *line == ']';
}

static void put(struct json_reader *reader, const char *text)
{
    struct host *host = reader->listing.host;
    size_t length = strlen(text);
    if (!memory_reserve(host->memory, &reader->words.items, &reader->words.capacity,
                        reader->words.count + length + 1, 1)) {
        host->pipeline->exhausted = true;
        return;
    }
    memcpy(reader->words.items + reader->words.count, text, length + 1);
    reader->words.count += length;
}

static void put_members(struct json_reader *reader, const json_t *object, bool of_rule);

static void put_value(struct json_reader *reader, const char *before, const json_t *value)
{
    char number[24];
    snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_string(value) || json_is_integer(value)) {
        put(reader, before);
        put(reader, json_is_string(value) ? json_string_value(value) : number);
    }
    for (size_t i = 0; i < json_array_size(value); i++)
        put_value(reader, before, json_array_get(value, i));
    put_members(reader, value, false);
}

/* JSON has the words of the text in the same order, but a few under other names, and keys for some
 * that go without. Each row has a key, and what stands before its value in a route and in a rule.
 */
static const char *const spellings[][3] = {
    {"type", " ", NULL},
    {"dst", " ", " to "},
    {"src", NULL, " from "},
    {"flags", " ", " "},
    {"metrics", " ", NULL},
    {"family", " ", NULL},
    {"host", " ", NULL},
    {"gateway", " via ", NULL},
    {"protocol", " proto ", " proto "},
    {"prefsrc", " src ", NULL},
    {"table", NULL, " lookup "},
    {"srclen", NULL, "/"},
    {"dstlen", NULL, "/"},
    {"fwmask", NULL, "/"},
    {"action", NULL, " "},
    {"uid_start", NULL, " uidrange "},
    {"uid_end", NULL, "-"},
    {"sport_start", NULL, " sport "},
    {"sport_end", NULL, "-"},
    {"dport_start", NULL, " dport "},
    {"dport_end", NULL, "-"},
    {"suppress_prefixlen", NULL, " suppress_prefixlength "},
};

static void put_members(struct json_reader *reader, const json_t *object, bool of_rule)
{
    for (void *at = json_object_iter((json_t *)object); at;
         at = json_object_iter_next((json_t *)object, at)) {
        const char *key = json_object_iter_key(at);
        const json_t *member = json_object_iter_value(at);
        const char *before = NULL;
        for (size_t i = 0; i < COUNT_OF(spellings); i++)
            if (strcmp(key, spellings[i][0]) == 0)
                before = spellings[i][1 + of_rule];
        if (span_among(span_of(key),
                       "priority expires flow nh_info iif_detached oif_detached unresolved"))
            continue;
        for (size_t i = 0; strcmp(key, "nexthops") == 0 && i < json_array_size(member); i++) {
            put(reader, " nexthop");
            put_members(reader, json_array_get(member, i), false);
        }
        if (strcmp(key, "nexthops") == 0)
            continue;
        if (!before) {
            put(reader, " ");
            put(reader, key);
        }
        put_value(reader, before ? before : " ", member);
    }
}

static weir_status end_line(struct json_reader *reader,
                            weir_status (*read)(struct ip_listing *, const char *, weir_error *))
{
    put(reader, "");
    TRY(pipeline_check(reader->listing.host->pipeline, reader->error));
    reader->words.count = 0;
    return read(&reader->listing, skip_blanks(reader->words.items), reader->error);
}

static void put_key(struct json_reader *reader, const char *before, const json_t *object,
                    const char *key)
{
    const json_t *value = json_object_get(object, key);
    if (json_is_true(value))
        put(reader, before);
    else
        put_value(reader, before, value);
}

static weir_status read_interface(struct json_reader *reader, const json_t *element)
{
    put(reader, json_is_integer(json_object_get(element, "ifindex")) ? "" : "0");
    put_key(reader, "", element, "ifindex");
    put_key(reader, ": ", element, "ifname");
    put(reader, json_object_get(element, "flags") ? ": <" : ": <UP");
    put_key(reader, ",", element, "flags");
    put(reader, json_object_get(element, "xdp") ? "> xdp" : ">");
    put_key(reader, " master ", element, "master");
    TRY(end_line(reader, ip_read_line));
    const json_t *addresses = json_object_get(element, "addr_info");
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const json_t *address = json_array_get(addresses, i);
        if (!json_object_get(address, "local"))
            continue;
        static const char *const parts[][2] = {{"", "family"},
                                               {" ", "local"},
                                               {" peer ", "address"},
                                               {"/", "prefixlen"},
                                               {" scope ", "scope"},
                                               {" secondary", "secondary"},
                                               {" dadfailed", "dadfailed"}};
        for (size_t j = 0; j < COUNT_OF(parts); j++)
            put_key(reader, parts[j][0], address, parts[j][1]);
        TRY(end_line(reader, ip_read_line));
    }
    return WEIR_OK;
}

static weir_status read_element(struct json_reader *reader, const json_t *element)
{
    if (json_object_get(element, "ifname"))
        return json_object_get(element, "addr_info") ? read_interface(reader, element) : WEIR_OK;
    if (json_is_integer(json_object_get(element, "priority"))) {
        put_key(reader, "", element, "priority");
        put(reader, ":");
        put_members(reader, element, true);
        return end_line(reader, ip_read_rule_line);
    }
    /* A neighbor, an entry of a bridge, or what a filter has hidden. */
    if (json_object_get(element, "state") || json_object_get(element, "mac") ||
        (json_is_object(element) &&
         json_object_size(element) <= !!json_object_get(element, "addr_info")))
        return WEIR_OK;
    reader->listing.in_interface = false;
    put_value(reader, " ", element);
    return end_line(reader, json_object_get(element, "dst") ? ip_read_route_line : ip_read_line);
}

static void move_to(struct json_reader *reader, const char *end)
{
    for (; reader->next < end; reader->next++)
        reader->listing.line += *reader->next == '\n';
}

/* Takes the next character that is not blank, if it is `wanted`. */
static bool take(struct json_reader *reader, char wanted)
{
    move_to(reader, skip_blanks(reader->next));
    bool found = *reader->next == wanted;
    reader->next += found && wanted;
    return found;
}

static weir_status take_array(struct json_reader *reader)
{
    if (!take(reader, '['))
        return error_set(reader->error, WEIR_ERROR_INPUT,
                         "expected a JSON array; other output needs a file of its own");
    if (take(reader, ']'))
        return WEIR_OK;
    do {
        json_error_t problem;
        move_to(reader, skip_blanks(reader->next));
        size_t left = (size_t)(reader->text.items + reader->text.count - reader->next);
        json_t *element =
            json_loadb(reader->next, MIN(left, INT_MAX), JSON_DISABLE_EOF_CHECK, &problem);
        if (!element) {
            reader->listing.line += (uint64_t)MAX(problem.line, 1) - 1;
            return error_set(reader->error, WEIR_ERROR_INPUT, "malformed JSON: %s", problem.text);
        }
        weir_status status = read_element(reader, element);
        json_decref(element);
        TRY(status);
        move_to(reader, reader->next + problem.position);
    } while (take(reader, ','));
    ip_end_rules(&reader->listing);
    return take(reader, ']') ? WEIR_OK
                             : error_set(reader->error, WEIR_ERROR_INPUT,
                                         "expected , or ]; is the file cut short?");
}

static weir_status take_all(struct json_reader *reader)
{
    struct memory *memory = reader->listing.host->memory;
    TRY(text_reader_next(reader->listing.reader, reader->error));
    struct text_document document = text_document_start(reader->listing.reader);
    for (size_t size = 1; size; reader->text.count += size) {
        if (!memory_reserve(memory, &reader->text.items, &reader->text.capacity,
                            reader->text.count + CHUNK_SIZE + 1, 1))
            return memory_error(memory, reader->error);
        size = text_document_read(reader->text.items + reader->text.count, CHUNK_SIZE, &document);
    }
    TRY(text_document_status(&document, reader->error));
    reader->text.items[reader->text.count] = '\0';
    for (reader->next = reader->text.items; !take(reader, '\0');) {
        weir_status status = take_array(reader);
        if (status != WEIR_OK) {
            error_locate(reader->error, reader->listing.file, reader->listing.line, 0);
            return status;
        }
    }
    ip_end_listing(&reader->listing);
    return WEIR_OK;
}

weir_status ip_json_read(struct host *host, struct text_reader *text, const char *file,
                         weir_error *error)
{
    struct json_reader reader = {ip_listing_start(host, text, file), .error = error};
    weir_status status = take_all(&reader);
    LIST_FREE(host->memory, reader.text);
    LIST_FREE(host->memory, reader.words);
    return status;
}
