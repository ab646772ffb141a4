/* Makes filters of the access lists that Cisco interfaces bind. A port has one filter each
 * direction, so where it binds a list of each family, the two become one ACL. */
#include <stdlib.h>

#include "formats/rules/cisco/acl.h"
#include "formats/rules/cisco/config.h"
#include "import/network/acl_builder.h"

/* What one direction of one port binds. */
struct bound {
    const struct binding *binding; /* or NULL */
    const struct file *file;       /* that defines the list, or NULL */
    size_t index;
};

struct binder {
    struct importer *importer;
    struct acl_builder builder;
    struct rule_list lists[FAMILY_COUNT];
    struct symbols counted; /* the lists that the account has */
};

static int compare_places(const struct binding *a, const struct binding *b)
{
    if (a->device != b->device)
        return a->device < b->device ? -1 : 1;
    if (a->scope.interface != b->scope.interface)
        return a->scope.interface < b->scope.interface ? -1 : 1;
    return (a->scope.directions > b->scope.directions) -
           (a->scope.directions < b->scope.directions);
}

static int compare_bindings(const void *left, const void *right)
{
    const struct binding *a = left;
    const struct binding *b = right;
    int order = compare_places(a, b);
    return order ? order : (a->origin.line > b->origin.line) - (a->origin.line < b->origin.line);
}

static weir_status find_list(struct binder *binder, struct bound *bound)
{
    struct importer *importer = binder->importer;
    const struct binding *binding = bound->binding;
    for (uint32_t id = device_at(importer, binding->device)->filter_files; id != NO_ID;
         id = importer->files.items[id].next_of_device) {
        bound->file = &importer->files.items[id];
        if (bound->file->acls &&
            cisco_acls_find(bound->file->acls, binding->acl,
                            binding->scope.destination.family == FAMILY_IPV6, &bound->index))
            break;
        bound->file = NULL;
    }
    const struct interface *interface = interface_at(importer, binding->scope.interface);
    return_to_origin(importer, binding->device, binding->origin);
    if (!bound->file)
        return note_doubt(importer, binding->scope,
                          "the list is not defined, and is taken to permit everything");
    if (interface->switched && !interface->down)
        return note_doubt(importer, binding->scope, "a list on a switched port is not modelled");
    return WEIR_OK;
}

static weir_status count_list(struct binder *binder, const struct bound *bound,
                              const weir_rules *rules)
{
    struct importer *importer = binder->importer;
    uint32_t next = binder->counted.count;
    uint32_t id = symbols_add(&binder->counted, (uint32_t)(bound->file - importer->files.items),
                              &bound->index, sizeof bound->index);
    if (id == NO_ID)
        return memory_error(importer->memory, importer->error);
    return_to_origin(importer, bound->binding->device, bound->binding->origin);
    if (id == next) {
        TRY(tally_read(importer, "bound access lists"));
        TRY(tally(importer, WEIR_IMPORT_READ, "lines of bound access lists",
                  count_rule_lines(rules)));
    }
    return WEIR_OK;
}

static weir_status add_list(struct binder *binder, const struct bound *bound, enum family family)
{
    struct importer *importer = binder->importer;
    struct rule_list *list = &binder->lists[family];
    if (!bound->file && has_table(device_at(importer, binder->builder.device), family))
        return acl_builder_pass(&binder->builder, family, "(no list of this family is bound)");
    if (!bound->file)
        return WEIR_OK;
    list->file = bound->file->source.name;
    TRY(cisco_acls_rules(bound->file->acls, bound->index, &list->rules, importer->error));
    TRY(count_list(binder, bound, list->rules));
    TRY(doubt_loose_notes(&binder->builder, *list, whole_device(family)));
    size_t count = weir_rules_count(list->rules);
    for (size_t i = 0; i < count; i++) {
        const weir_rule *rule = weir_rules_at(list->rules, i);
        bool permit = action_permits(rule->action);
        /* An ACL of the network ends in that deny by itself. */
        if (rule->implicit && !permit && !rule->uncertain && i + 1 == count)
            break;
        TRY(acl_builder_add(&binder->builder, permit, rule_origin(*list, rule), rule->match));
    }
    return WEIR_OK;
}

static void drop_lists(struct binder *binder)
{
    for (size_t i = 0; i < FAMILY_COUNT; i++) {
        weir_rules_destroy(binder->lists[i].rules);
        binder->lists[i].rules = NULL;
    }
}

/* `run` is what one direction of one port binds. Of one family, the last counts. */
static weir_status bind_port(struct binder *binder, const struct binding *run, size_t count)
{
    struct bound bound[FAMILY_COUNT] = {0};
    for (size_t i = 0; i < count; i++)
        bound[run[i].scope.destination.family].binding = &run[i];
    for (size_t family = 0; family < FAMILY_COUNT; family++)
        if (bound[family].binding)
            TRY(find_list(binder, &bound[family]));
    const struct bound *ipv4 = &bound[FAMILY_IPV4];
    const struct bound *ipv6 = &bound[FAMILY_IPV6];
    if (!ipv4->file && !ipv6->file)
        return WEIR_OK;
    char name[2 * MAX_NAME_LENGTH];
    bool is_new;
    snprintf(name, sizeof name, "%s%s%s%s", ipv4->file ? ipv4->binding->acl : "",
             ipv4->file && ipv6->file ? "+" : "", ipv6->file ? "ipv6:" : "",
             ipv6->file ? ipv6->binding->acl : "");
    TRY(acl_builder_begin(&binder->builder, name, &is_new));
    for (enum family family = 0; is_new && family < FAMILY_COUNT; family++)
        TRY(add_list(binder, &bound[family], family));
    TRY(acl_builder_end(&binder->builder));
    drop_lists(binder);
    return model_add_filter(binder->importer->model, run->scope.interface,
                            run->scope.directions == DIRECTION_IN ? WEIR_INBOUND : WEIR_OUTBOUND,
                            binder->builder.acl, binder->importer->error);
}

static weir_status load_lists(struct importer *importer, uint32_t device)
{
    for (uint32_t id = device_at(importer, device)->filter_files; id != NO_ID;
         id = importer->files.items[id].next_of_device) {
        struct file *file = &importer->files.items[id];
        if (file->format != FILE_CISCO || !file->has_lists)
            continue;
        TRY(cisco_acls_load(&file->acls, &file->source, &(weir_load_options){.fragments = true},
                            importer->error));
        begin_file(importer, file);
        TRY(tally(importer, WEIR_IMPORT_READ, "access lists", cisco_acls_count(file->acls)));
        TRY(tally(importer, WEIR_IMPORT_READ, "lines of access lists", file->acls->rule_count));
    }
    return WEIR_OK;
}

static weir_status bind_all(struct binder *binder)
{
    struct importer *importer = binder->importer;
    const struct binding *bindings = importer->bindings.items;
    size_t count = importer->bindings.count;
    for (uint32_t device = 0; device < importer->devices.count; device++)
        TRY(load_lists(importer, device));
    for (size_t start = 0, end = 0; start < count; start = end) {
        while (end < count && compare_places(&bindings[start], &bindings[end]) == 0)
            end++;
        if (binder->builder.device != bindings[start].device)
            binder->builder.match_total = 0;
        binder->builder.device = bindings[start].device;
        weir_status status = bind_port(binder, &bindings[start], end - start);
        if (status != WEIR_OK)
            return importer->error->line
                       ? status
                       : locate_at_origin(importer, bindings[start].origin, status);
    }
    return WEIR_OK;
}

weir_status bind_cisco_acls(struct importer *importer)
{
    if (importer->bindings.count)
        qsort(importer->bindings.items, importer->bindings.count, sizeof(struct binding),
              compare_bindings);
    struct binder binder = {.importer = importer,
                            .builder = acl_builder_start(importer, 0),
                            .counted.pool = &importer->model->pool};
    weir_status status = bind_all(&binder);
    drop_lists(&binder);
    match_list_destroy(&binder.builder.matches);
    symbols_destroy(&binder.counted);
    return status;
}
