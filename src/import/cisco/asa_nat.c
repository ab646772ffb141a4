/* Puts an ASA's NAT in its order, and makes the router's rules of it. */
#include "import/cisco/asa_nat.h"

#include <stdlib.h>

typedef LIST(struct asa_nat) nat_list;

static int compare_numbers(u128 a, u128 b)
{
    return (a > b) - (a < b);
}

/* Static before dynamic, the fewer addresses first, then the lower ones, then by name. */
static int compare_objects(const struct asa_nat *a, const struct asa_nat *b)
{
    if (!a->sources.count || !b->sources.count)
        return compare_numbers(b->sources.count != 0, a->sources.count != 0);
    if (a->is_static != b->is_static)
        return a->is_static ? -1 : 1;
    u128 a_low = a->sources.items[0].real.low;
    u128 b_low = b->sources.items[0].real.low;
    int order = compare_numbers(a->sources.items[a->sources.count - 1].real.high - a_low,
                                b->sources.items[b->sources.count - 1].real.high - b_low);
    order = order ? order : compare_numbers(a_low, b_low);
    /* A name is the last word of its line. */
    return order ? order : strcmp(a->object.start, b->object.start);
}

static int compare_rules(const void *left, const void *right)
{
    const struct asa_nat *a = left;
    const struct asa_nat *b = right;
    int order = compare_numbers(a->section, b->section);
    if (!order && a->section == 2)
        order = compare_objects(a, b);
    return order ? order : compare_numbers(a->setting, b->setting);
}

static weir_status make_zone(struct importer *importer, uint32_t interface, uint32_t *zone)
{
    *zone = NO_ID;
    return interface == NO_ID ? WEIR_OK
                              : router_join_zone(importer->model, importer->device, name_of(""),
                                                 interface, zone, importer->error);
}

/* The rules for the connections that the source begins, or with `back` the destination. An end that
 * the command does not name gets none. */
static weir_status add_direction(struct importer *importer, const struct asa_nat *nat, bool back,
                                 struct nat_end sender, struct nat_end receiver)
{
    struct nat_rule outbound = {WEIR_OUTBOUND, true, .table = NO_ID, .acl = NO_ID};
    TRY(make_zone(importer, back ? nat->mapped_interface : nat->real_interface, &outbound.from));
    TRY(make_zone(importer, back ? nat->real_interface : nat->mapped_interface, &outbound.to));
    struct nat_rule inbound = {WEIR_INBOUND, .from = outbound.from,
                               .to = nat->follows_routes ? NO_ID : outbound.to, .table = NO_ID,
                               .acl = NO_ID};
    if (back || nat->has_destination)
        TRY(add_translation(importer, inbound, receiver, true, sender, nat->protocol));
    if (!back || nat->has_destination)
        TRY(add_translation(importer, outbound, sender, false, receiver, nat->protocol));
    return WEIR_OK;
}

/* The mapped addresses are reached by `interface`, or by any. */
static weir_status announce(struct importer *importer, uint32_t interface, struct nat_end end)
{
    if (term_equal(&end.real, &end.mapped))
        return WEIR_OK;
    for (uint32_t id = device_at(importer, importer->device)->interfaces; id != NO_ID;
         id = interface_at(importer, id)->next_of_device)
        if (interface == NO_ID || id == interface)
            TRY(answer_for(importer, id, end.mapped));
    return WEIR_OK;
}

static weir_status doubt_rule(struct importer *importer, const struct asa_nat *nat)
{
    if (nat->real_interface == NO_ID || nat->mapped_interface == NO_ID)
        return note_doubt(importer, whole_device(FAMILY_COUNT), nat->doubt);
    TRY(note_doubt(importer, one_interface(nat->real_interface, DIRECTION_IN, FAMILY_COUNT),
                   nat->doubt));
    return note_doubt(importer, one_interface(nat->mapped_interface, DIRECTION_IN, FAMILY_COUNT),
                      nat->doubt);
}

static bool share_family(struct nat_end a, struct nat_end b)
{
    return is_any(a.mapped) || is_any(b.mapped) || a.mapped.field == b.mapped.field;
}

static weir_status add_rule(struct importer *importer, const struct asa_nat *nat)
{
    if (nat->doubt)
        return doubt_rule(importer, nat);
    for (size_t i = 0; i < nat->sources.count; i++) {
        struct nat_end source = nat->sources.items[i];
        for (size_t k = 0; k < nat->destinations.count; k++) {
            struct nat_end destination = nat->destinations.items[k];
            if (!share_family(source, destination))
                continue;
            TRY(add_direction(importer, nat, false, source, destination));
            if (nat->is_static && !nat->unidirectional)
                TRY(add_direction(importer, nat, true, destination, source));
        }
        /* The members of a dynamic rule share their pool. */
        if (nat->answers && (nat->is_static || !i))
            TRY(announce(importer, nat->mapped_interface, source));
    }
    for (size_t k = 0; nat->answers && k < nat->destinations.count; k++)
        TRY(announce(importer, nat->real_interface, nat->destinations.items[k]));
    return tally_read(importer, "NAT rules");
}

static weir_status add_rules(const struct settings *settings, nat_list *list)
{
    struct importer *importer = settings->importer;
    for (size_t i = 0; i < settings->count; i++) {
        if (!starts_with_words(setting_text(settings, i), "nat"))
            continue;
        TRY(IMPORT_ADD(importer, *list, (struct asa_nat){0}));
        TRY(asa_nat_parse(settings, i, &list->items[list->count - 1]));
    }
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, compare_rules);
    for (size_t i = 0; i < list->count; i++) {
        enter_setting(settings, list->items[i].setting);
        if (!list->items[i].inactive)
            TRY(add_rule(importer, &list->items[i]));
    }
    return WEIR_OK;
}

weir_status add_asa_nat(const struct settings *settings)
{
    struct memory *memory = settings->importer->memory;
    nat_list list = {0};
    weir_status status = add_rules(settings, &list);
    for (size_t i = 0; i < list.count; i++) {
        LIST_FREE(memory, list.items[i].sources);
        LIST_FREE(memory, list.items[i].destinations);
    }
    LIST_FREE(memory, list);
    return status;
}
