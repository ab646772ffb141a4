/* Object groups: of networks, of services, and of ports. */
#include "formats/rules/cisco/names.h"
#include "formats/rules/cisco/parser.h"

static weir_status parse_network(struct parser *parser, bool source, struct region *region)
{
    if (!take_if(parser, "range"))
        return parse_address(parser, source, parser->line->sequence ? MASK_WILDCARD : MASK_EITHER,
                             region);
    weir_field field = address_field(parser->expansion->ipv6, source);
    u128 ends[2];
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        struct span word = take(parser);
        if (!scan_address(word, field, &ends[i]) || ends[i] < ends[0])
            return parser_expected(parser, word, i ? "a higher address" : "an address");
    }
    *region = region_of(parser->space, term_range(field, ends[0], ends[1]));
    return WEIR_OK;
}

/* "tcp source gt 1023 eq 80", "icmp echo", "gre" */
static weir_status parse_service(struct parser *parser, struct region *region)
{
    struct workspace *space = parser->space;
    unsigned protocol = IP_PROTO_TCP;
    if (take_if(parser, "tcp-udp")) {
        *region = region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP);
        region_join(space, region, region_equal(space, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP));
    } else {
        TRY(parse_protocol(parser, &protocol, region));
    }
    bool is_icmp = protocol == IP_PROTO_ICMP || protocol == IP_PROTO_ICMPV6;
    struct region part;
    if (is_icmp && at_icmp_message(parser)) {
        TRY(parse_icmp_message(parser, &part));
        *region = region_and(space, *region, part);
    }
    if (ip_proto_has_ports(protocol) && take_if(parser, "source")) {
        TRY(parse_comparison(parser, WEIR_FIELD_SRC_PORT, filter_ports, &part));
        *region = region_and(space, *region, part);
    }
    if (ip_proto_has_ports(protocol) && span_length(peek(parser))) {
        TRY(parse_comparison(parser, WEIR_FIELD_DST_PORT, filter_ports, &part));
        *region = region_and(space, *region, part);
    }
    return WEIR_OK;
}

static weir_status parse_member(struct parser *parser, enum section_kind kind, bool source,
                                struct region *region)
{
    if (take_if(parser, "group-object"))
        TRY(parse_group(parser, kind, source, region));
    else if (kind == SECTION_NETWORKS || kind == SECTION_IPV6_NETWORKS)
        TRY(parse_network(parser, source, region));
    else if (kind == SECTION_PORTS)
        TRY(parse_comparison(parser, source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT,
                             filter_ports, region));
    else
        TRY(parse_service(parser, region));
    struct span rest = peek(parser);
    return span_length(rest) ? parser_doubt(parser, "the unknown keyword", rest, region) : WEIR_OK;
}

static weir_status read_group(const struct parser *user, const struct section *group, bool source,
                              struct region *region)
{
    struct workspace *space = &user->expansion->persistent;
    for (size_t i = 0; i < group->count && !space->failure; i++) {
        const struct config_line *line = &group->lines[i];
        struct parser parser = {user->expansion, space, line, line->body, user->error};
        struct region member;
        TRY(parse_member(&parser, group->kind, source, &member));
        region_join(space, region, member);
    }
    return workspace_check(space, user->error);
}

weir_status parse_group(struct parser *parser, enum section_kind kind, bool source,
                        struct region *region)
{
    struct expansion *expansion = parser->expansion;
    struct span name = take(parser);
    if (!span_length(name))
        return parser_expected(parser, name, "a group's name");
    const struct section *group = config_find(expansion->acls, kind, name);
    /* Releases differ on what such a group matches. */
    if (!group || !group->count) {
        *region = region_everything();
        return parser_doubt(parser, group ? "the empty group" : "the undefined group", name,
                            region);
    }
    if (group->unread.line) {
        uint32_t note;
        TRY(loader_note(expansion->loader, group->unread.line, &note, parser->error, "%s",
                        group->unread.reason));
        *region = region_doubted(parser->space, region_everything(), note);
        return WEIR_OK;
    }
    if (!expansion->groups)
        expansion->groups = workspace_alloc(
            &expansion->persistent, sizeof(struct group_use[2]) * expansion->acls->sections.count);
    if (!expansion->groups)
        return memory_error(&expansion->persistent.memory, parser->error);

    struct group_use *use = &expansion->groups[2 * (size_t)group->id + source];
    if (use->state == GROUP_OPEN)
        return parser_expected(parser, name, "a group that does not hold itself");
    if (use->state == GROUP_UNREAD) {
        if (++expansion->depth > MAX_GROUP_DEPTH)
            return error_set(parser->error, WEIR_ERROR_LIMIT, "groups are nested more than %d deep",
                             MAX_GROUP_DEPTH);
        use->state = GROUP_OPEN;
        TRY(read_group(parser, group, source, &use->region));
        use->state = GROUP_READ;
        expansion->depth--;
    }
    *region = (struct region){.boxes = use->region.boxes, .count = use->region.count};
    return WEIR_OK;
}
