/* The VXLAN and GRE devices of `ip -details -json address` and `link`. */
#include "import/linux/ip.h"
#include "network/moves.h"

/* An end that is not stated stays as it is. */
static weir_status read_end(struct importer *importer, const json_t *data, const char *key,
                            const char *ipv6_key, struct rib_prefix *end)
{
    struct span text = text_at(data, has_key(data, key) ? key : ipv6_key);
    struct address address;
    if (!span_length(text) || span_is(text, "any"))
        return WEIR_OK;
    TRY(take_address(importer, text, &address));
    *end = address.host;
    return WEIR_OK;
}

static weir_status read_settings(struct importer *importer, const json_t *data,
                                 struct tunnel *tunnel)
{
    TRY(read_end(importer, data, "local", "local6", &tunnel->local));
    TRY(read_end(importer, data, "remote", "remote6", &tunnel->remote));
    uint8_t family = tunnel->remote.length ? tunnel->remote.family : tunnel->local.family;
    struct rib_prefix any = {0, (uint8_t)family_bits(family), family};
    tunnel->local = tunnel->local.length && tunnel->local.family == family ? tunnel->local : any;
    tunnel->remote = tunnel->remote.length ? tunnel->remote : any;
    u128 key = (u128)json_integer_value(json_object_get(data, "id")) & MAX_VXLAN_KEY;
    if (tunnel->kind == TUNNEL_VXLAN)
        tunnel->udp_port = has_key(data, "port")
                               ? (uint16_t)json_integer_value(json_object_get(data, "port"))
                               : VXLAN_PORT;
    else if (!scan_ipv4(text_at(data, "okey"), &key))
        key = 0;
    tunnel->key = (uint32_t)key;
    bool keys_differ = strcmp(text_at(data, "ikey").start, text_at(data, "okey").start) != 0;
    const char *doubt = keys_differ ? "a tunnel with two keys is not modelled"
                        : has_key(data, "encap") || json_is_true(json_object_get(data, "gpe"))
                            ? "this encapsulation is not modelled"
                            : NULL;
    return note_origin(importer, doubt, &tunnel->origin);
}

weir_status ip_read_tunnel(struct importer *importer, const json_t *element)
{
    const json_t *info = json_object_get(element, "linkinfo");
    struct span kind = text_at(info, "info_kind");
    if (!span_among(kind, "vxlan gre ip6gre"))
        return WEIR_OK;
    struct tunnel tunnel = {.sender = importer->device,
                            .kind = span_is(kind, "vxlan") ? TUNNEL_VXLAN : TUNNEL_GRE};
    note_line(importer, importer->line, text_at(element, "ifname"));
    /* A bridge's own choice of ports is in no file. */
    if (has_key(element, "master")) {
        TRY(note_interface(importer, text_at(element, "master"), false, &tunnel.port));
        return note_doubt(importer, one_interface(tunnel.port, DIRECTION_OUT, FAMILY_COUNT),
                          "a tunnel in a bridge is not modelled");
    }
    TRY(note_interface(importer, text_at(element, "ifname"), false, &tunnel.port));
    if (!has_flag(element, "UP"))
        return WEIR_OK;
    interface_at(importer, tunnel.port)->tunnel = false;
    if (tunnel_from(importer->model, tunnel.port, NULL))
        return WEIR_OK;
    device_at(importer, importer->device)->is_host = true;
    note_more_text(importer, kind);
    TRY(read_settings(importer, json_object_get(info, "info_data"), &tunnel));
    TRY(tally_read(importer, "tunnels"));
    return IMPORT_ADD(importer, importer->model->tunnels, tunnel);
}
