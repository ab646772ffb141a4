/* Finds the machinery that a bridge needs, before any of it is translated. Malformed text is left
 * for the translation to report. */
#include "base/hash.h"
#include "formats/pipeline/ovs/translator.h"

enum { MAX_PRESCAN_DEPTH = 64 };

static bool contains(struct span span, const char *part)
{
    for (; span.start < span.end; span.start++)
        if (to_lower(*span.start) == *part && span_starts_with(span, part))
            return true;
    return false;
}

static void prescan_field(struct prescan *prescan, weir_field field)
{
    struct translator *translator = prescan->translator;
    conntrack_reads(&translator->conntrack, field);
    if (field == WEIR_FIELD_ACTSET_OUTPUT)
        translator->needs |= NEEDS_ACTSET_OUTPUT;
    if (field == WEIR_FIELD_IN_IFACE)
        translator->needs |= NEEDS_PORT_NAMES;
}

static bool find_field(const struct prescan *prescan, struct span text, struct subfield *field)
{
    struct span bits;
    span_split(&text, '[', &bits);
    return ovs_field_find(prescan->translator, text, field);
}

static void prescan_read(struct prescan *prescan, struct span text)
{
    struct subfield field;
    if ((contains(text, "ct_") || contains(text, "actset")) && find_field(prescan, text, &field))
        prescan_field(prescan, field.spelling.field);
}

static void prescan_write(struct prescan *prescan, struct span text)
{
    if (contains(text, "in_port"))
        prescan->translator->needs |= NEEDS_PORT_WRITES;
    if (contains(text, "vlan_tci") || (contains(text, "vlan") && contains(text, "[")))
        prescan->translator->needs |= NEEDS_VLAN_TIDYING;
}

static void prescan_output(struct prescan *prescan, struct span port)
{
    struct subfield field;
    if (find_field(prescan, port, &field))
        prescan_field(prescan, field.spelling.field);
    else if (span_length(port) && !is_digit(*port.start) && !keyword_find(port_keywords, port) &&
             !contains(port, "="))
        prescan->translator->needs |= NEEDS_PORT_NAMES;
}

static void prescan_resubmit(struct prescan *prescan, struct span port)
{
    struct span table;
    bool has_table = span_split(&port, ',', &table);
    const struct symbols *tables = &prescan->translator->bridge->tables;
    bool is_table = !has_table && span_length(port) && !is_digit(*port.start) &&
                    symbols_find(tables, 0, port.start, span_length(port)) != NO_ID;
    if (span_length(port) && !is_table && !span_is(port, "in_port"))
        prescan->translator->needs |= NEEDS_LOOKUP_PORT;
}

static void prescan_zone(struct prescan *prescan, struct span zone)
{
    prescan->zone_in_field |= span_length(zone) && !is_digit(*zone.start);
    uint64_t hash = hash_bytes(0, zone.start, span_length(zone));
    for (unsigned i = 0; i < prescan->zone_count; i++)
        if (prescan->zones[i] == hash)
            return;
    if (prescan->zone_count < MAX_REMEMBERED_COMMITS)
        prescan->zones[prescan->zone_count++] = hash;
}

/* Whether no flow can look at the packet after a ct action that `rest` follows. */
static bool ends_processing(struct span rest, bool forks)
{
    bool ends = forks;
    for (struct ovs_item item; ovs_item_next(&rest, &item); ends = true)
        if (!span_among(item.name, "output normal local in_port flood all") &&
            !is_digit(*item.name.start))
            return false;
    return ends;
}

static void prescan_list(struct prescan *prescan, struct span actions, unsigned depth);

static void prescan_ct(struct prescan *prescan, struct span arguments, struct span rest,
                       unsigned depth)
{
    struct translator *translator = prescan->translator;
    struct span zone = span_of("0");
    bool commits = false;
    bool forks = false;
    bool translates = false;
    for (struct ovs_item item; ovs_item_next(&arguments, &item);) {
        commits |= span_is(item.name, "commit");
        forks |= span_is(item.name, "table");
        translates |= span_is(item.name, "nat") && contains(item.value, "=");
        if (span_is(item.name, "zone"))
            prescan_read(prescan, zone = item.value);
        if (span_is(item.name, "exec")) {
            prescan->commit_shows = true;
            translates |= contains(item.value, "nat(src=") || contains(item.value, "nat(dst=");
            prescan_list(prescan, item.value, depth + 1);
        }
    }
    translator->needs |= NEEDS_CONNTRACK;
    translator->conntrack.translates |= translates;
    prescan->looks_up |= forks;
    if (commits)
        prescan_zone(prescan, zone);
    if (translates && !ends_processing(rest, forks))
        translator->needs |= NEEDS_LATE_NAT;
}

static void prescan_learn(struct prescan *prescan, struct span specs)
{
    for (struct ovs_item item; ovs_item_next(&specs, &item);) {
        struct span to;
        if (ovs_split_arrow(&item.value, &to) || span_is(item.name, "result_dst"))
            prescan_write(prescan, item.whole);
        prescan_read(prescan, item.name);
    }
}

static unsigned needs_of(const struct ovs_item *item)
{
    if (span_is(item->name, "push_vlan"))
        return NEEDS_INNER_VLAN | (span_is(item->value, "0x8100") ? 0 : NEEDS_VLAN_TYPE);
    if (span_is(item->name, "push_mpls"))
        return NEEDS_MPLS_PUSH;
    if (span_is(item->name, "pop_mpls"))
        return NEEDS_MPLS_POP;
    if (span_is(item->name, "write_actions"))
        return NEEDS_ACTION_SET;
    return span_is(item->name, "exit") ? NEEDS_EXIT : 0;
}

static void prescan_list(struct prescan *prescan, struct span actions, unsigned depth)
{
    for (struct ovs_item item; depth < MAX_PRESCAN_DEPTH && ovs_item_next(&actions, &item);) {
        struct span to;
        prescan->translator->needs |= needs_of(&item);
        if (span_is(item.name, "resubmit")) {
            prescan_resubmit(prescan, item.value);
        } else if (span_is(item.name, "ct")) {
            prescan_ct(prescan, item.value, actions, depth);
        } else if (span_among(item.name, "clone write_actions bucket actions")) {
            prescan_list(prescan, item.value, depth + 1);
        } else if (span_is(item.name, "learn")) {
            prescan_learn(prescan, item.value);
        } else if (span_is(item.name, "output")) {
            prescan_output(prescan, item.value);
        } else if (span_is(item.name, "push")) {
            prescan_read(prescan, item.value);
        } else if (span_among(item.name, "pop bundle_load multipath check_pkt_larger")) {
            prescan_write(prescan, item.whole);
        } else if (ovs_split_arrow(&item.value, &to)) {
            prescan_read(prescan, item.value);
            prescan_write(prescan, to);
        }
    }
}

static void conclude(const struct prescan *prescan)
{
    struct conntrack *conntrack = &prescan->translator->conntrack;
    /* A field may hold any number of zones. OVN goes back to no more than the one before. */
    if ((prescan->looks_up && prescan->commit_shows) || conntrack->translates)
        conntrack->remembered =
            prescan->zone_in_field ? MAX(prescan->zone_count, 2) : prescan->zone_count;
}

void ovs_prescan_flow(struct translator *translator, const struct ovs_flow *flow)
{
    if (flow->deleted)
        return;
    for (size_t i = 0; i < flow->match->count; i++)
        prescan_field(&translator->prescan, flow->match->terms[i].field);
    prescan_list(&translator->prescan, span_of(flow->actions), 0);
    conclude(&translator->prescan);
}

void ovs_prescan_group(struct translator *translator, uint32_t id)
{
    const struct ovs_line *line = symbols_payload(&translator->bridge->groups, id);
    prescan_list(&translator->prescan, span_of(line->text), 0);
    conclude(&translator->prescan);
}
