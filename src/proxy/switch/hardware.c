#include "proxy/switch/hardware.h"

#include "proxy/state/state.h"

size_t hardware_own_entries(const struct proxy *proxy)
{
    return 2 * proxy->ports.count + proxy->options->software_count + 1;
}

static void put_output_bucket(struct buffer *to, struct of_bucket bucket, uint32_t port)
{
    bucket.watch_group = OFPG_ANY;
    size_t start = of_begin_bucket(to, &bucket);
    of_put_output(to, port);
    of_end_bucket(to, start);
}

/* Every software switch holds every rule, so a hash may share out the misses. Watching the links
 * lets the hardware leave out a dead one even while the proxy is away. */
static void write_software_group(struct proxy *proxy)
{
    size_t count = 0;
    FOR_EACH_SOFTWARE (software, proxy)
        count += software->has_paths;
    if (!count)
        return; /* those that it names may still be forwarding */
    bool shared = count > 1;
    struct buffer *to = switch_output(hardware_of(proxy));
    struct of_group_mod group = {
        .command = OFPGC_MODIFY, .type = shared ? OFPGT_SELECT : OFPGT_ALL, .id = GROUP_SOFTWARE};
    size_t start = switch_begin_group(hardware_of(proxy), XID_OWN, group);
    FOR_EACH_SOFTWARE (software, proxy) {
        uint32_t link = software->link->hardware_port;
        struct of_bucket bucket = {.weight = shared, .watch_port = shared ? link : OFPP_ANY};
        if (software->has_paths)
            put_output_bucket(to, bucket, link);
    }
    end_structure(to, start);
}

static void write_flood_group(struct proxy *proxy)
{
    struct buffer *to = switch_output(hardware_of(proxy));
    struct of_group_mod group = {.command = OFPGC_MODIFY, .type = OFPGT_ALL, .id = GROUP_FLOOD};
    size_t start = switch_begin_group(hardware_of(proxy), XID_OWN, group);
    for (size_t i = 0; i < proxy->ports.count; i++)
        put_output_bucket(to, (struct of_bucket){.watch_port = OFPP_ANY},
                          proxy->ports.all[i].number);
    end_structure(to, start);
}

static void write_port(struct proxy *proxy, const struct port *port)
{
    struct real_switch *hardware = hardware_of(proxy);
    struct buffer *to = switch_output(hardware);
    struct of_flow flow = {.table = HARDWARE_RETURN, .priority = 1, .cookie = port_cookie(port)};
    of_put_oxm(buffer_reset(&proxy->match), of_field_header(OF_VLAN_VID),
               OFPVID_PRESENT | port->tag);
    size_t start = switch_begin_flow(hardware, XID_OWN, OFPFC_ADD, flow);
    size_t actions = of_begin_actions(to, OFPIT_APPLY_ACTIONS);
    of_put_pop_vlan(to);
    of_put_output(to, port->number);
    end_structure(to, actions);
    end_structure(to, start);

    flow.table = HARDWARE_TAG;
    of_put_oxm(buffer_reset(&proxy->match), of_field_header(OF_IN_PORT), port->number);
    start = switch_begin_flow(hardware, XID_OWN, OFPFC_ADD, flow);
    actions = of_begin_actions(to, OFPIT_APPLY_ACTIONS);
    of_put_push_vlan(to, port->tag);
    of_put_group(to, GROUP_SOFTWARE);
    end_structure(to, actions);
    end_structure(to, start);
}

/* For the match that was just written. */
static void write_jump(struct proxy *proxy, uint16_t priority, uint64_t cookie, uint8_t table)
{
    struct real_switch *hardware = hardware_of(proxy);
    struct of_flow flow = {.table = HARDWARE_CACHE, .priority = priority, .cookie = cookie};
    size_t start = switch_begin_flow(hardware, XID_OWN, OFPFC_ADD, flow);
    of_put_goto_table(switch_output(hardware), table);
    end_structure(switch_output(hardware), start);
}

void hardware_write_paths(struct proxy *proxy)
{
    FOR_EACH_SOFTWARE (software, proxy) {
        uint32_t link = software->link->hardware_port;
        of_put_oxm(buffer_reset(&proxy->match), of_field_header(OF_IN_PORT), link);
        write_jump(proxy, PRIORITY_LINK, cookie_of(COOKIE_LINK, link), HARDWARE_RETURN);
    }
    write_software_group(proxy);
    write_flood_group(proxy);
    for (size_t i = 0; i < proxy->ports.count; i++)
        write_port(proxy, &proxy->ports.all[i]);
    buffer_reset(&proxy->match);
    write_jump(proxy, PRIORITY_MISS, cookie_of(COOKIE_MARKER, proxy->stored_generation),
               HARDWARE_TAG);
}
