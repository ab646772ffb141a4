#include "import/network/acl_builder.h"

weir_status acl_builder_begin(struct acl_builder *builder, const char *name, bool *is_new)
{
    struct model *model = builder->importer->model;
    /* What cannot be in the name of an ACL is spelled as in a URL, so that names stay apart. */
    char spelled[MAX_NAME_LENGTH + 4];
    size_t length = 0;
    for (; *name && length <= MAX_NAME_LENGTH; name++) {
        if ((uint8_t)*name <= ' ' || strchr("#@%\x7f", *name))
            length += (size_t)snprintf(spelled + length, 4, "%%%02x", (uint8_t)*name);
        else
            spelled[length++] = *name;
    }
    TRY(model_name_acl(model, builder->device, (struct name){spelled, length}, &builder->acl,
                       builder->importer->error));
    *is_new = !model_acl(model, builder->acl)->defined;
    model_acl(model, builder->acl)->defined = true;
    return WEIR_OK;
}

weir_status acl_builder_end(struct acl_builder *builder)
{
    if (!builder->matches.count)
        return WEIR_OK;
    match_list_lend(&builder->matches, &builder->line);
    builder->matches.count = 0;
    return network_insert_line(builder->importer->network, builder->acl, &builder->line,
                               builder->importer->error);
}

static bool same_text(const char *a, const char *b)
{
    return a == b || (a && b && strcmp(a, b) == 0);
}

weir_status acl_builder_add(struct acl_builder *builder, bool permit, weir_origin origin,
                            const weir_match *match)
{
    const weir_origin *last = &builder->line.origin;
    if (++builder->match_total > MAX_FILTER_MATCHES)
        return error_set(builder->importer->error, WEIR_ERROR_LIMIT,
                         "the filters of a device expand to at most %d matches",
                         MAX_FILTER_MATCHES);
    if (builder->matches.count &&
        (permit != builder->line.permit || origin.line != last->line || origin.file != last->file ||
         !same_text(origin.text, last->text) || !same_text(origin.doubt, last->doubt)))
        TRY(acl_builder_end(builder));
    builder->line = (weir_acl_line){.permit = permit, .origin = origin};
    return match_list_add(&builder->matches, match, NULL, builder->importer->error);
}

weir_status acl_builder_pass(struct acl_builder *builder, enum family family, const char *text)
{
    struct term term =
        term_range(WEIR_FIELD_ETH_TYPE, family_eth_type(family), family_eth_type(family));
    return acl_builder_add(builder, true, (weir_origin){.text = text},
                           &(weir_match){.terms = &term, .count = 1, .capacity = 1});
}

weir_origin rule_origin(struct rule_list list, const weir_rule *rule)
{
    const weir_note *note = weir_rules_note(list.rules, rule->uncertain);
    return (weir_origin){.file = list.file,
                         .line = rule->line,
                         .text = *rule->source ? rule->source : NULL,
                         .doubt = note ? note->text : NULL};
}

static weir_status doubt_note(struct acl_builder *builder, struct rule_list list,
                              const weir_note *note, struct scope scope)
{
    struct importer *importer = builder->importer;
    struct noted_doubt doubt = {.device = builder->device, .scope = scope};
    weir_origin origin = {.file = list.file, .line = note->line, .doubt = note->text};
    TRY(model_name_origin(importer->model, &origin, &doubt.origin, importer->error));
    if (!strstr(note->text, "source NAT"))
        return IMPORT_ADD(importer, importer->doubts, doubt);
    /* That comes last, and so bears only on packets that go out. */
    size_t before = importer->doubts.count;
    for (uint32_t port = device_at(importer, builder->device)->interfaces; port != NO_ID;
         port = interface_at(importer, port)->next_of_device) {
        struct noted_doubt outbound = {doubt.device,
                                       one_interface(port, DIRECTION_OUT, scope.destination.family),
                                       doubt.origin};
        if (!interface_at(importer, port)->loopback)
            TRY(IMPORT_ADD(importer, importer->doubts, outbound));
    }
    if (importer->doubts.count > before)
        return WEIR_OK;
    return IMPORT_ADD(importer, importer->doubts, doubt);
}

weir_status doubt_loose_notes(struct acl_builder *builder, struct rule_list list,
                              struct scope scope)
{
    struct importer *importer = builder->importer;
    size_t count = weir_rules_note_count(list.rules);
    bool *used = memory_alloc(importer->memory, count + 1);
    if (!used)
        return memory_error(importer->memory, importer->error);
    for (size_t i = 0; i < weir_rules_count(list.rules); i++)
        used[weir_rules_at(list.rules, i)->uncertain] = true;
    weir_status status = WEIR_OK;
    for (size_t number = 1; number <= count && status == WEIR_OK; number++)
        if (!used[number])
            status = doubt_note(builder, list, weir_rules_note(list.rules, number), scope);
    memory_free(importer->memory, used, count + 1);
    return status;
}

size_t count_rule_lines(const weir_rules *rules)
{
    size_t count = 0;
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        count += !rule->implicit && (!i || rule->number != weir_rules_at(rules, i - 1)->number);
    }
    return count;
}
