/* Objects and object groups. A group is one set of its members, and of those of its own groups. */
#include <stdlib.h>

#include "formats/rules/cisco/parser.h"

static int compare_ids(const void *left, const void *right)
{
    uint32_t a = condition_id(*(const struct condition *const *)left);
    uint32_t b = condition_id(*(const struct condition *const *)right);
    return (a > b) - (a < b);
}

const struct condition *condition_set(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!parts[i])
            return NULL;
    LIST(const struct condition *) members = {0};
    for (size_t i = 0; i < count; i++) {
        bool is_set = parts[i]->kind == CONDITION_ANY;
        for (size_t j = 0; j < (is_set ? parts[i]->part_count : 1); j++)
            pipeline->exhausted |=
                !LIST_ADD(&pipeline->memory, members, is_set ? parts[i]->parts[j] : parts[i]);
    }
    if (members.count)
        qsort(members.items, members.count, sizeof *members.items, compare_ids);
    size_t kept = 0;
    for (size_t i = 0; i < members.count; i++)
        if (!kept || members.items[kept - 1] != members.items[i])
            members.items[kept++] = members.items[i];
    const struct condition *set = condition_any(pipeline, members.items, kept);
    LIST_FREE(&pipeline->memory, members);
    return set;
}

static bool at_end(const struct parser *parser)
{
    struct span word = peek(parser);
    return !span_length(word) || *word.start == '!';
}

weir_status parse_service(struct parser *parser, const struct condition **condition)
{
    unsigned protocol = IP_PROTO_TCP;
    if (take_if(parser, "tcp-udp"))
        *condition = condition_of_tcp_or_udp(parser->pipeline);
    else
        TRY(parse_protocol(parser, &protocol, condition));
    bool icmpv6 = protocol == IP_PROTO_ICMPV6;
    const struct condition *part;
    if ((icmpv6 || protocol == IP_PROTO_ICMP) && at_icmp_message(parser, icmpv6)) {
        TRY(parse_icmp_message(parser, icmpv6, &part));
        narrow(parser, condition, part);
    }
    if (ip_proto_has_ports(protocol) && take_if(parser, "source")) {
        TRY(parse_comparison(parser, WEIR_FIELD_SRC_PORT, &part));
        narrow(parser, condition, part);
    }
    if (ip_proto_has_ports(protocol) && (take_if(parser, "destination") || !at_end(parser))) {
        TRY(parse_comparison(parser, WEIR_FIELD_DST_PORT, &part));
        narrow(parser, condition, part);
    }
    return WEIR_OK;
}

/* The address, without the mask or the length of its subnet. */
static weir_status parse_own_address(struct parser *parser, bool source,
                                     const struct condition **member)
{
    struct span word = take(parser);
    struct span length;
    span_split(&word, '/', &length);
    bool ipv6 = memchr(word.start, ':', span_length(word)) != NULL;
    weir_field field = address_field(ipv6, source);
    u128 address;
    bool is_stated = scan_address(word, field, &address) && !span_is(peek(parser), "eui-64");
    parser->at = strchr(parser->at, '\0');
    *member = is_stated ? condition_of_family(parser->pipeline, ipv6) : NULL;
    if (!is_stated)
        return parser_doubt(parser, "the address", word, role_name(source), member);
    narrow(parser, member, condition_equal(parser->pipeline, field, address));
    return WEIR_OK;
}

static weir_status parse_leaf(struct parser *parser, enum section_kind kind, bool source,
                              const struct condition **member)
{
    unsigned protocol;
    switch (kind) {
    case SECTION_NETWORKS:
    case SECTION_IPV6_NETWORKS:
    case SECTION_NETWORK_OBJECT:
        take_if(parser, "network-object subnet");
        return parse_address(parser, source, parser->line->sequence ? MASK_WILDCARD : MASK_EITHER,
                             member);
    case SECTION_PORTS:
        take_if(parser, "port-object");
        return parse_comparison(parser, source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT, member);
    case SECTION_PROTOCOLS:
        take_if(parser, "protocol-object");
        return parse_protocol(parser, &protocol, member);
    case SECTION_ICMP_TYPES:
        take_if(parser, "icmp-object");
        if (!at_icmp_message(parser, false))
            return parser_doubt(parser, "the unknown message", take(parser), NULL, member);
        return parse_icmp_message(parser, false, member);
    case SECTION_INTERFACE:
        return parse_own_address(parser, source, member);
    default:
        take_if(parser, "service-object service");
        if (take_if(parser, "object"))
            return parse_group(parser, SECTION_SERVICE_OBJECT, source, member);
        return parse_service(parser, member);
    }
}

static weir_status parse_member(struct parser *parser, enum section_kind kind, bool source,
                                const struct condition **member)
{
    *member = NULL;
    if (take_if(parser, "group-object object-group"))
        TRY(parse_group(parser, kind, source, member));
    else
        TRY(parse_leaf(parser, kind, source, member));
    return at_end(parser) ? WEIR_OK
                          : parser_doubt(parser, "the unknown keyword", peek(parser), NULL, member);
}

static weir_status read_group(const struct parser *user, const struct section *group, bool source,
                              const struct condition **condition)
{
    struct pipeline *pipeline = user->pipeline;
    LIST(const struct condition *) members = {0};
    /* An object has one value, so a later line replaces it. */
    bool is_object = group->kind == SECTION_NETWORK_OBJECT || group->kind == SECTION_SERVICE_OBJECT;
    weir_status status = WEIR_OK;
    for (size_t i = is_object ? group->lines.count - 1 : 0;
         i < group->lines.count && status == WEIR_OK; i++) {
        struct parser parser =
            parser_start(user->lists, user->ipv6, &group->lines.items[i], user->error);
        const struct condition *member;
        status = parse_member(&parser, group->kind, source, &member);
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, members, member);
    }
    if (status == WEIR_OK)
        *condition = condition_set(pipeline, members.items, members.count);
    LIST_FREE(&pipeline->memory, members);
    return status;
}

static const char *group_role(enum section_kind kind, bool source)
{
    bool has_side = kind == SECTION_NETWORKS || kind == SECTION_IPV6_NETWORKS ||
                    kind == SECTION_PORTS || kind == SECTION_NETWORK_OBJECT ||
                    kind == SECTION_INTERFACE;
    if (!has_side)
        return "as the service";
    if (kind == SECTION_PORTS)
        return source ? "as the source port" : "as the destination port";
    return role_name(source);
}

/* Releases differ on what such a group matches. */
static weir_status doubt_missing(struct parser *parser, enum section_kind kind, bool is_defined,
                                 struct span name, bool source, const struct condition **condition)
{
    char what[32];
    bool is_object = kind == SECTION_NETWORK_OBJECT || kind == SECTION_SERVICE_OBJECT;
    snprintf(what, sizeof what, "the %s %s", is_defined ? "empty" : "undefined",
             is_object ? "object" : "group");
    return parser_doubt(parser, kind == SECTION_INTERFACE ? "the address of the interface" : what,
                        name, group_role(kind, source), condition);
}

weir_status parse_group(struct parser *parser, enum section_kind kind, bool source,
                        const struct condition **condition)
{
    struct list_parser *lists = parser->lists;
    struct span name = take(parser);
    *condition = NULL;
    if (!span_length(name))
        return parser_expected(parser, name, "a group's name");
    const struct section *group = config_find(lists->acls, kind, name);
    if (!group || !group->lines.count)
        return doubt_missing(parser, kind, group != NULL, name, source, condition);
    if (group->unread.line) {
        char unknown[512];
        snprintf(unknown, sizeof unknown, "the group \"%.*s\" %s, with \"%.200s\"", SPAN_ARGS(name),
                 group_role(kind, source), group->unread.source);
        return list_add_doubt(lists, group->unread.line, group->unread.reason, unknown, condition,
                              parser->error);
    }
    if (!lists->groups)
        lists->groups = arena_alloc(&parser->pipeline->arena, lists->acls->sections.count,
                                    sizeof(struct group_use[2]));
    if (!lists->groups)
        return memory_error(&parser->pipeline->memory, parser->error);

    struct group_use *use = &lists->groups[2 * (size_t)group->id + source];
    if (use->state == GROUP_OPEN)
        return parser_expected(parser, name, "a group that does not hold itself");
    if (use->state == GROUP_UNREAD) {
        if (++lists->depth > MAX_GROUP_DEPTH)
            return error_set(parser->error, WEIR_ERROR_LIMIT, "groups are nested more than %d deep",
                             MAX_GROUP_DEPTH);
        use->state = GROUP_OPEN;
        TRY(read_group(parser, group, source, &use->members));
        use->state = GROUP_READ;
        lists->depth--;
    }
    *condition = use->members;
    return WEIR_OK;
}
