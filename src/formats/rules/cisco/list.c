/* The entries of a list in the order of matching, with what it does unasked. */
#include <inttypes.h>

#include "formats/rules/cisco/parser.h"

enum { ROUTER_SOLICITATION = 133 };

struct list_reading {
    struct list_parser *parser;
    const struct section *list;
    list_visitor *visit;
    weir_error *error;
};

weir_status list_add_doubt(struct list_parser *lists, uint64_t line, const char *text,
                           const char *name, const struct condition **condition, weir_error *error)
{
    struct pipeline *pipeline = lists->pipeline;
    const struct unknown *unknown =
        pipeline_unknown(pipeline, (struct unknown){UNKNOWN_STATE, name, .high = 1});
    *condition = condition_and(pipeline, *condition, condition_unknown(pipeline, unknown));
    TRY(pipeline_check(pipeline, error));
    return lists->note(lists->context, unknown, line, text, error);
}

const struct condition *list_families(const struct list_parser *lists, bool ipv6)
{
    struct pipeline *pipeline = lists->pipeline;
    if (lists->acls->dialect != DIALECT_ASA || ipv6)
        return condition_of_family(pipeline, ipv6);
    return condition_or(pipeline, condition_of_family(pipeline, false),
                        condition_of_family(pipeline, true));
}

/* `doubt` may be NULL. */
static weir_status visit_implicit(const struct list_reading *reading, struct list_entry entry,
                                  const char *doubt)
{
    struct list_parser *parser = reading->parser;
    entry.line = entry.line ? entry.line : reading->list->line;
    entry.condition = condition_and(parser->pipeline,
                                    list_families(parser, reading->list->kind == SECTION_IPV6_ACL),
                                    entry.condition);
    if (doubt) {
        char name[512];
        snprintf(name, sizeof name, "whether \"%.400s\" applies", entry.source);
        TRY(list_add_doubt(parser, entry.line, doubt, name, &entry.condition, reading->error));
    }
    TRY(pipeline_check(parser->pipeline, reading->error));
    return reading->visit(parser->context, &entry, reading->error);
}

static weir_status visit_line(const struct list_reading *reading, const struct config_line *line)
{
    const struct section *list = reading->list;
    if (line > list->lines.items && line[-1].sequence == line->sequence && !line->expands)
        return error_set(reading->error, WEIR_ERROR_INPUT,
                         "line %" PRIu64 " has the sequence number %" PRIu64 " already",
                         line[-1].line, line->sequence);
    struct parser parser =
        parser_start(reading->parser, list->kind == SECTION_IPV6_ACL, line, reading->error);
    struct list_entry entry = {.source = line->text, .line = line->line, .number = line->number};
    TRY(parse_entry(&parser, list->style, &entry));
    if (condition_is_never(entry.condition))
        return WEIR_OK;
    return reading->visit(reading->parser->context, &entry, reading->error);
}

/* IOS and IOS XR let neighbors find each other. Switches do that and more, or less, by model. */
static weir_status visit_neighbor_discovery(const struct list_reading *reading)
{
    struct pipeline *pipeline = reading->parser->pipeline;
    enum dialect dialect = reading->parser->acls->dialect;
    struct term types = term_range(WEIR_FIELD_ICMP_TYPE, ND_SOLICITATION, ND_ADVERTISEMENT);
    const char *doubt = NULL;
    if (dialect == DIALECT_NXOS) {
        types.low = ROUTER_SOLICITATION;
        doubt = "only some Nexus models permit neighbor discovery implicitly";
    } else if (dialect == DIALECT_EOS) {
        types = term_range(WEIR_FIELD_ICMP_TYPE, 0, UINT8_MAX);
        doubt = "the ICMPv6 that EOS permits implicitly depends on the model";
    }
    const struct condition *condition =
        condition_and(pipeline, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMPV6),
                      condition_term(pipeline, types));
    return visit_implicit(reading,
                          (struct list_entry){LIST_PERMIT, condition,
                                              .source = "implicit permit of neighbor discovery"},
                          doubt);
}

static weir_status visit_ending(const struct list_reading *reading)
{
    static const char *const empty_doubts[] = {
        [DIALECT_NXOS] = "Nexus models differ on what an empty list does",
        [DIALECT_XR] = "releases of IOS XR differ on what an empty list does",
        [DIALECT_ASA] = "an ASA does not apply a list without entries",
    };
    if (!reading->list->lines.count) {
        const char *doubt = empty_doubts[reading->parser->acls->dialect];
        TRY(visit_implicit(
            reading, (struct list_entry){LIST_PERMIT, .source = "implicit permit of an empty list"},
            doubt));
        if (!doubt)
            return WEIR_OK;
    } else if (reading->list->kind == SECTION_IPV6_ACL) {
        TRY(visit_neighbor_discovery(reading));
    }
    return visit_implicit(reading, (struct list_entry){LIST_DENY, .source = "implicit deny"}, NULL);
}

static weir_status visit_beginning(const struct list_reading *reading)
{
    const struct section *list = reading->list;
    struct unread unread = list->unread.line ? list->unread : reading->parser->acls->unread;
    if (unread.line)
        TRY(visit_implicit(
            reading,
            (struct list_entry){LIST_UNKNOWN, .source = unread.source, .line = unread.line},
            unread.reason));
    if (!list->fragment_policy)
        return WEIR_OK;
    struct list_entry policy = {strcmp(list->fragment_policy, "permit") == 0 ? LIST_PERMIT
                                                                             : LIST_DENY,
                                condition_of_fragments(reading->parser->pipeline, true),
                                .source = "all later fragments", .line = list->fragment_line};
    return visit_implicit(reading, policy, NULL);
}

weir_status list_read(struct list_parser *parser, const struct section *list, list_visitor *visit,
                      weir_error *error)
{
    struct list_reading reading = {parser, list, visit, error};
    uint64_t line = list->line;
    weir_status status = visit_beginning(&reading);
    for (size_t i = 0; i < list->lines.count && status == WEIR_OK; i++) {
        line = list->lines.items[i].line;
        status = visit_line(&reading, &list->lines.items[i]);
    }
    if (status == WEIR_OK)
        status = visit_ending(&reading);
    if (status != WEIR_OK && error && !error->line)
        error_locate(error, parser->acls->file, line, 0);
    return status;
}

bool list_mentions_fragments(const struct section *list)
{
    for (size_t i = 0; i < list->lines.count; i++)
        if (strcasestr(list->lines.items[i].body, "fragments"))
            return true;
    return list->fragment_policy != NULL;
}

uint64_t list_expansion(const struct condition *condition, uint64_t limit)
{
    if (!condition || !condition->part_count)
        return 1;
    uint64_t count = condition->kind != CONDITION_ANY;
    for (size_t i = 0; i < condition->part_count && count < limit; i++) {
        uint64_t part = list_expansion(condition->parts[i], limit);
        count = condition->kind == CONDITION_ALL ? count * part : count + part;
    }
    return MIN(count, limit);
}
