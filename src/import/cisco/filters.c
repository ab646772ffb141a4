/* Makes ACLs of the access lists that Cisco interfaces bind, and of those that settings test. A
 * port has one filter each direction, so where it binds a list of each family, the two become one
 * ACL. */
#include <stdlib.h>

#include "formats/rules/cisco/config.h"
#include "import/cisco/settings.h"
#include "import/network/acl_builder.h"

/* A list that some file of a device defines. */
struct list {
    const char *name;
    const struct file *file; /* or NULL */
    size_t index;
};

/* The lists that one direction of one port binds, of one family, in order. */
struct bound {
    const struct binding *binding; /* or NULL */
    struct list lists[2];
    size_t count;
};

struct binder {
    struct importer *importer;
    struct acl_builder builder;
    struct symbols counted; /* the lists that the account has */
};

weir_status note_binding(struct importer *importer, struct scope scope, struct span name,
                         struct span next_name)
{
    struct binding binding = {.device = importer->device, .scope = scope};
    struct symbols *names = &importer->acl_names;
    uint32_t first = symbols_add(names, 0, name.start, span_length(name));
    uint32_t next = symbols_add(names, 0, next_name.start, span_length(next_name));
    if (first == NO_ID || next == NO_ID)
        return memory_error(importer->memory, importer->error);
    binding.acl = symbols_name(names, first);
    binding.next_acl = span_length(next_name) ? symbols_name(names, next) : NULL;
    TRY(note_origin(importer, NULL, &binding.origin));
    return IMPORT_ADD(importer, importer->bindings, binding);
}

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

static struct list find_list(const struct importer *importer, uint32_t device, const char *name,
                             enum family family)
{
    struct list list = {.name = name};
    for (uint32_t id = device_at(importer, device)->filter_files; id != NO_ID && !list.file;
         id = importer->files.items[id].next_of_device) {
        const struct file *file = &importer->files.items[id];
        if (file->acls && cisco_acls_find(file->acls, name, family == FAMILY_IPV6, &list.index))
            list.file = file;
    }
    return list;
}

static weir_status find_bound(struct importer *importer, struct bound *bound)
{
    const struct binding *binding = bound->binding;
    const struct interface *interface = interface_at(importer, binding->scope.interface);
    const char *names[] = {binding->acl, binding->next_acl};
    return_to_origin(importer, binding->device, binding->origin);
    for (size_t i = 0; i < COUNT_OF(names) && names[i]; i++) {
        struct list list =
            find_list(importer, binding->device, names[i], binding->scope.destination.family);
        if (list.file)
            bound->lists[bound->count++] = list;
        else if (device_at(importer, binding->device)->is_asa)
            TRY(note_doubt(importer, binding->scope,
                           "the list is not defined, and is taken not to be bound"));
        else
            TRY(note_doubt(importer, binding->scope,
                           "the list is not defined, and is taken to permit everything"));
    }
    if (bound->count && interface->switched && !interface->down)
        return note_doubt(importer, binding->scope, "a list on a switched port is not modelled");
    return WEIR_OK;
}

static weir_status count_list(struct binder *binder, struct list list, const weir_rules *rules)
{
    struct importer *importer = binder->importer;
    uint32_t next = binder->counted.count;
    uint32_t id = symbols_add(&binder->counted, (uint32_t)(list.file - importer->files.items),
                              &list.index, sizeof list.index);
    if (id == NO_ID)
        return memory_error(importer->memory, importer->error);
    if (id != next)
        return WEIR_OK;
    TRY(tally_read(importer, "bound access lists"));
    return tally(importer, WEIR_IMPORT_READ, "lines of bound access lists",
                 count_rule_lines(rules));
}

/* Unless the list `is_last`, what it does unasked is left to the next one. */
static weir_status add_rules(struct acl_builder *builder, struct rule_list list, bool is_last)
{
    for (size_t i = 0; i < weir_rules_count(list.rules); i++) {
        const weir_rule *rule = weir_rules_at(list.rules, i);
        bool permit = action_permits(rule->action);
        /* An ACL of the network ends in a deny by itself. */
        if (rule->implicit && starts_with_words(rule->source, "implicit") && (!permit || !is_last))
            continue;
        weir_origin origin = rule_origin(list, rule);
        if (!origin.doubt && permit && strstr(rule->source, " nexthop"))
            origin.doubt = "a next hop in an access list is not modelled";
        TRY(acl_builder_add(builder, permit, origin, rule->match));
    }
    return acl_builder_end(builder);
}

/* `binder` may be NULL. */
static weir_status add_list(struct acl_builder *builder, struct list list, bool is_last,
                            struct binder *binder)
{
    struct rule_list rules = {.file = list.file->source.name};
    TRY(cisco_acls_rules(list.file->acls, list.index, &rules.rules, builder->importer->error));
    weir_status status = add_rules(builder, rules, is_last);
    if (status == WEIR_OK && binder)
        status = count_list(binder, list, rules.rules);
    weir_rules_destroy(rules.rules);
    return status;
}

static bool routes_family(const struct importer *importer, uint32_t device, enum family family)
{
    for (uint32_t id = 0; id < importer->vrfs.count; id++)
        if (symbols_scope(&importer->vrfs, id) == device &&
            vrf_at(importer, id + 1)->tables[family].note)
            return true;
    return has_table(device_at(importer, device), family);
}

static weir_status add_bound(struct binder *binder, const struct bound *bound, enum family family)
{
    struct importer *importer = binder->importer;
    uint32_t device = binder->builder.device;
    if (!bound->count && !device_at(importer, device)->is_asa &&
        routes_family(importer, device, family))
        return acl_builder_pass(&binder->builder, family, "(no list of this family is bound)");
    for (size_t i = 0; i < bound->count; i++) {
        return_to_origin(importer, device, bound->binding->origin);
        TRY(add_list(&binder->builder, bound->lists[i], i + 1 == bound->count, binder));
    }
    return WEIR_OK;
}

/* `run` is what one direction of one port binds. Of one family, the last counts. */
static weir_status bind_port(struct binder *binder, const struct binding *run, size_t count)
{
    struct bound bound[FAMILY_COUNT] = {0};
    /* An ASA's list is for both families, and stands in the place of IPv4's. */
    for (size_t i = 0; i < count; i++)
        bound[run[i].scope.destination.family == FAMILY_IPV6].binding = &run[i];
    char name[2 * MAX_NAME_LENGTH] = "";
    for (size_t family = 0; family < FAMILY_COUNT; family++) {
        if (bound[family].binding)
            TRY(find_bound(binder->importer, &bound[family]));
        for (size_t i = 0; i < bound[family].count; i++) {
            size_t length = strlen(name);
            snprintf(name + length, sizeof name - length, "%s%s%s", length ? "+" : "",
                     family == FAMILY_IPV6 ? "ipv6:" : "", bound[family].lists[i].name);
        }
    }
    if (!*name)
        return WEIR_OK;
    bool is_new;
    TRY(acl_builder_begin(&binder->builder, name, &is_new));
    for (enum family family = 0; is_new && family < FAMILY_COUNT; family++)
        TRY(add_bound(binder, &bound[family], family));
    TRY(acl_builder_end(&binder->builder));
    return model_add_filter(binder->importer->model, run->scope.interface,
                            run->scope.directions == DIRECTION_IN ? WEIR_INBOUND : WEIR_OUTBOUND,
                            binder->builder.acl, binder->importer->error);
}

weir_status make_test_acl(struct importer *importer, struct span name, enum family family,
                          uint32_t *acl)
{
    char text[MAX_NAME_LENGTH + 1];
    snprintf(text, sizeof text, "%.*s", (int)span_length(name), name.start);
    struct list list = find_list(importer, importer->device, text, family);
    *acl = NO_ID;
    if (*text && !list.file)
        return WEIR_OK;
    char own_name[2 * MAX_NAME_LENGTH];
    snprintf(own_name, sizeof own_name, "match:%s%s", family == FAMILY_IPV6 ? "ipv6:" : "",
             *text ? text : "*");
    struct acl_builder builder = acl_builder_start(importer, importer->device);
    bool is_new;
    weir_status status = acl_builder_begin(&builder, own_name, &is_new);
    if (status == WEIR_OK && is_new)
        status = *text ? add_list(&builder, list, true, NULL)
                       : acl_builder_pass(&builder, family, "(every packet of this family)");
    if (status == WEIR_OK)
        status = acl_builder_end(&builder);
    match_list_destroy(&builder.matches);
    *acl = builder.acl;
    return status;
}

weir_status load_lists(struct importer *importer, uint32_t device)
{
    for (uint32_t id = device_at(importer, device)->filter_files; id != NO_ID;
         id = importer->files.items[id].next_of_device) {
        struct file *file = &importer->files.items[id];
        if (file->format != FILE_CISCO || !file->has_lists)
            continue;
        /* An ASA judges the packet that fragments make up, so a trace is about that packet. */
        weir_load_options options = {.fragments = !device_at(importer, device)->is_asa};
        TRY(cisco_acls_load(&file->acls, &file->source, &options, importer->error));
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
    match_list_destroy(&binder.builder.matches);
    symbols_destroy(&binder.counted);
    return status;
}
