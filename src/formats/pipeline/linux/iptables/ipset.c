#include "formats/pipeline/linux/iptables/ipset.h"

#include <stdio.h>

#include "formats/pipeline/linux/files.h"
#include "formats/pipeline/linux/iptables/arguments.h"

enum { KEY_SIZE = 64, LIST_NAME_SIZE = 96 };

struct set_reader {
    struct host *host;
    struct text_reader *reader;
    const char *file;
};

bool ipset_claims(const char *line)
{
    if (!take_words(&line, "create"))
        return false;
    scan_word(&line);
    struct span type = scan_word(&line);
    return span_starts_with(type, "hash:") || span_starts_with(type, "bitmap:") ||
           span_is(type, "list:set");
}

static void doubt(struct set_reader *sets, struct ipset *set)
{
    if (!set->partly_read)
        pipeline_note(sets->host->pipeline, sets->file, sets->reader->line,
                      "not modelled: a word of this line, so what the set holds is not known");
    set->partly_read = true;
}

/* Takes the words after a set's type or a member. False if one is not known. */
static bool read_extras(const char *at, struct ipset *set, struct ipset_member *member)
{
    struct iptables_rule words = {.at = at};
    for (struct span word; span_length(word = iptables_take(&words));) {
        u128 number = 0;
        if (member && span_is(word, "nomatch"))
            member->nomatch = true;
        else if (!member && span_is(word, "family"))
            set->ipv6 = span_is(iptables_take(&words), "inet6");
        else if (!member && span_is(word, "netmask") &&
                 scan_at_most(iptables_take(&words), 128, &number))
            set->netmask = (uint8_t)number;
        else if (span_among(word, member
                                      ? "timeout packets bytes comment skbmark skbprio skbqueue"
                                      : "timeout hashsize maxelem bucketsize initval range size"))
            iptables_take(&words);
        else if (!span_among(word, member ? "-exist" : "-exist counters comment skbinfo forceadd"))
            return false;
    }
    return true;
}

static weir_status create(struct set_reader *sets, struct ipset *set, const char *at,
                          weir_error *error)
{
    static const struct keyword kinds[] = {{"ip", IPSET_ADDRESS, 0},      {"net", IPSET_ADDRESS, 0},
                                           {"port", IPSET_PORT, 0},       {"mac", IPSET_MAC, 0},
                                           {"iface", IPSET_INTERFACE, 0}, {"mark", IPSET_MARK, 0},
                                           {"set", IPSET_SET, 0},         {NULL, 0, 0}};
    struct span method = scan_word(&at);
    struct span list = {0};
    span_split(&method, ':', &list);
    set->dimension_count = 0;
    for (struct span word; iptables_next_listed(&list, &word);) {
        const struct keyword *kind = keyword_find(kinds, word);
        if (!kind || set->dimension_count == MAX_IPSET_DIMENSIONS)
            return scan_fail(sets->reader->text, word.start, error, "ipset has no such type");
        set->dimensions[set->dimension_count++] = kind->value;
    }
    if (!set->dimension_count)
        return scan_fail(sets->reader->text, method.start, error,
                         "expected a type, such as hash:ip");
    if (!read_extras(at, set, NULL))
        doubt(sets, set);
    return WEIR_OK;
}

static bool scan_range(struct span word, weir_field field, struct term *term)
{
    struct span last = word;
    span_split(&word, '-', &last);
    bool is_port = field == WEIR_FIELD_SRC_PORT;
    *term = (struct term){.field = field};
    return (is_port ? scan_at_most(word, UINT16_MAX, &term->low) &&
                          scan_at_most(last, UINT16_MAX, &term->high)
                    : scan_address(word, field, &term->low) &&
                          scan_address(last, field, &term->high)) &&
           term->low <= term->high;
}

static bool scan_port(struct span word, struct ipset_member *member, struct term *term, bool alone)
{
    struct span ports = word;
    member->protocol = alone ? 0 : IP_PROTO_TCP;
    if (span_split(&word, ':', &ports)) {
        const struct keyword *protocol = keyword_find(linux_protocols, word);
        if (!protocol || !ip_proto_has_ports(protocol->value))
            return false;
        member->protocol = alone ? 0 : (uint8_t)protocol->value;
    }
    return scan_range(ports, WEIR_FIELD_SRC_PORT, term);
}

static bool scan_part(struct host *host, const struct ipset *set, size_t index, struct span word,
                      struct ipset_member *member)
{
    struct term *term = &member->terms[index];
    weir_field address = address_field(set->ipv6, true);
    u128 value = 0;
    switch (set->dimensions[index]) {
    case IPSET_ADDRESS:
        if (!scan_network(word, address, term) && !scan_range(word, address, term))
            return false;
        if (set->netmask && set->netmask < weir_field_bits(address))
            value = low_bits(weir_field_bits(address) - set->netmask);
        *term = term_range(address, term->low & ~value, term->high | value);
        return true;
    case IPSET_PORT:
        return scan_port(word, member, term, set->dimension_count == 1);
    case IPSET_INTERFACE:
        *term = term_iface(WEIR_FIELD_IN_IFACE, word.start, MIN(span_length(word), IFACE_NAME_SIZE),
                           false);
        return !memchr(word.start, ':', span_length(word));
    case IPSET_SET:
        member->set = symbols_find(&host->ipsets, 0, word.start, span_length(word));
        return member->set != NO_ID;
    default:
        break;
    }
    bool is_mac = set->dimensions[index] == IPSET_MAC;
    bool valid = is_mac ? scan_mac(word, &value) : scan_at_most(word, UINT32_MAX, &value);
    *term = term_range(is_mac ? WEIR_FIELD_ETH_SRC : WEIR_FIELD_PKT_MARK, value, value);
    return valid;
}

static weir_status read_line(void *context, weir_error *error)
{
    struct set_reader *sets = context;
    struct host *host = sets->host;
    const char *at = sets->reader->text;
    struct span verb = scan_word(&at);
    struct span name = scan_word(&at);
    if (!span_among(verb, "create add flush") || !span_length(name))
        return scan_fail(sets->reader->text, verb.start, error,
                         "expected create or add, and a set");
    uint32_t id = symbols_add(&host->ipsets, 0, name.start, span_length(name));
    if (id == NO_ID)
        return error_no_memory(error);
    struct ipset *set = symbols_payload(&host->ipsets, id);
    if (span_is(verb, "create"))
        return create(sets, set, at, error);
    if (!set->dimension_count)
        return scan_fail(sets->reader->text, name.start, error, "there is no set \"%.*s\"",
                         SPAN_ARGS(name));
    if (span_is(verb, "flush")) {
        set->members.count = 0;
        return WEIR_OK;
    }
    struct ipset_member member = {0};
    struct span list = scan_word(&at);
    size_t count = 0;
    bool valid = true;
    for (struct span word; valid && iptables_next_listed(&list, &word); count++)
        valid = count < set->dimension_count && scan_part(host, set, count, word, &member);
    if (!valid || count != set->dimension_count || !read_extras(at, set, &member))
        doubt(sets, set);
    else if (!LIST_ADD(host->memory, set->members, member))
        return memory_error(host->memory, error);
    return WEIR_OK;
}

weir_status ipset_read(struct host *host, struct text_reader *reader, const char *file,
                       weir_error *error)
{
    struct set_reader sets = {host, reader, file};
    return loader_each_line(&(struct loader){.reader = reader}, read_line, &sets, error);
}

/* Conditions */

static const struct condition *member_holds(struct pipeline *pipeline, const struct ipset *set,
                                            const struct ipset_member *member, unsigned sources)
{
    const struct condition *all = NULL;
    for (size_t i = 0; i < set->dimension_count; i++) {
        struct term term = member->terms[i];
        enum ipset_dimension dimension = set->dimensions[i];
        /* The destination's field follows the source's. */
        if (!(sources >> i & 1) && dimension != IPSET_MARK)
            term.field++;
        all = condition_and(pipeline, all, condition_term(pipeline, term));
        if (dimension == IPSET_PORT)
            all = condition_and(
                pipeline, all,
                member->protocol
                    ? condition_equal(pipeline, WEIR_FIELD_IP_PROTO, member->protocol)
                    : condition_or(pipeline,
                                   condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
                                   condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP)));
    }
    return all;
}

static u128 width_of(const struct ipset_member *member)
{
    return member->terms[0].high - member->terms[0].low;
}

static const struct condition *set_holds(struct host *host, struct ipset *set, unsigned sources)
{
    struct pipeline *pipeline = host->pipeline;
    if (set->built >> sources & 1)
        return set->conditions[sources];
    set->built |= (uint8_t)(1U << sources);
    set->conditions[sources] = condition_any(pipeline, NULL, 0);
    LIST(const struct condition *) parts = {0};
    LIST(const struct ipset_member *) exceptions = {0};
    for (size_t i = 0; i < set->members.count; i++)
        if (set->members.items[i].nomatch)
            pipeline->exhausted |= !LIST_ADD(host->memory, exceptions, &set->members.items[i]);
    for (size_t i = 0; i < set->members.count; i++) {
        const struct ipset_member *member = &set->members.items[i];
        const struct condition *holds =
            set->dimensions[0] == IPSET_SET
                ? set_holds(host, symbols_payload(&host->ipsets, member->set), sources)
                : member_holds(pipeline, set, member, sources);
        /* The longest prefix decides. */
        for (size_t j = 0; j < exceptions.count; j++) {
            const struct ipset_member *exception = exceptions.items[j];
            if (width_of(exception) < width_of(member) &&
                term_contains(&member->terms[0], exception->terms[0].low))
                holds = condition_and(
                    pipeline, holds,
                    condition_not(pipeline, member_holds(pipeline, set, exception, sources)));
        }
        pipeline->exhausted |= !member->nomatch && !LIST_ADD(host->memory, parts, holds);
    }
    const struct condition *any = condition_any(pipeline, parts.items, parts.count);
    if (set->dimensions[0] == IPSET_ADDRESS)
        any = condition_and(pipeline, host_is_family(pipeline, set->ipv6 ? HOST_IPV6 : HOST_IPV4),
                            any);
    LIST_FREE(host->memory, parts);
    LIST_FREE(host->memory, exceptions);
    return set->conditions[sources] = any;
}

static void name_key(struct span name, struct span directions, char list[LIST_NAME_SIZE],
                     char key[KEY_SIZE])
{
    snprintf(list, LIST_NAME_SIZE, "%.*s", SPAN_ARGS(name));
    if (span_among(directions, "src dst"))
        snprintf(key, KEY_SIZE, "the %s", span_is(directions, "src") ? "source" : "destination");
    else
        snprintf(key, KEY_SIZE, "the packet's %.*s", (int)MIN(span_length(directions), 30),
                 directions.start);
}

static bool is_changed(const struct host *host, struct span name, bool adds)
{
    return symbols_find(&host->counts, 1U + adds, name.start, span_length(name)) != NO_ID;
}

void ipset_foresee_change(struct host *host, struct span name, bool adds)
{
    host->pipeline->exhausted |=
        symbols_add(&host->counts, 1U + adds, name.start, span_length(name)) == NO_ID;
}

const struct condition *ipset_has(struct host_rule *rule, struct span name, struct span directions)
{
    struct host *host = rule->host;
    char list[LIST_NAME_SIZE];
    char key[KEY_SIZE];
    name_key(name, directions, list, key);
    uint32_t id = symbols_find(&host->ipsets, 0, name.start, span_length(name));
    struct ipset *set = id == NO_ID ? NULL : symbols_payload(&host->ipsets, id);
    if (!set || set->partly_read)
        return host_unknown(rule, "add the output of `ipset save` with --with",
                            "%s is in the ipset %s", key, list);
    unsigned sources = 0;
    size_t count = 0;
    for (struct span word; count < MAX_IPSET_DIMENSIONS && iptables_next_listed(&directions, &word);
         count++) {
        if (!span_among(word, "src dst"))
            return host_unmodelled(rule, "the direction \"%.*s\"", SPAN_ARGS(word));
        sources |= (unsigned)span_is(word, "src") << count;
    }
    if (count < set->dimension_count)
        return condition_any(rule->pipeline, NULL, 0);
    const struct condition *holds = set_holds(host, set, sources);
    if (is_changed(host, name, false))
        holds = condition_and(
            rule->pipeline, holds,
            host_unknown(rule, NULL, "no rule has taken %s off the list %s", key, list));
    return is_changed(host, name, true)
               ? condition_or(rule->pipeline, holds, host_on_list(rule, list, key))
               : holds;
}

void ipset_change(struct host_rule *rule, struct span name, struct span directions, bool adds)
{
    char list[LIST_NAME_SIZE];
    char key[KEY_SIZE];
    name_key(name, directions, list, key);
    if (adds)
        host_add_to_list(rule, list, key);
}
