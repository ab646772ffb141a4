#include "proxy/controller/packets.h"

#include "proxy/controller/requests.h"
#include "proxy/controller/support.h"
#include "proxy/state/state.h"
#include "proxy/switch/translate.h"

enum { PACKET_OUT_HEADER_SIZE = 24 };

/* Leaves the packet-out's actions in the proxy's scratch buffer. False if it cannot be sent. */
static bool translate(struct proxy *proxy, struct of_packet_out out, uint16_t tag,
                      struct of_message *message)
{
    struct buffer *actions = buffer_reset(&proxy->scratch);
    translate_packet_out(actions, out.actions, tag);
    out.actions = buffer_span(actions);
    *message = (struct of_message){.type = OFPT_PACKET_OUT, .packet_out = out};
    return !actions->failed &&
           PACKET_OUT_HEADER_SIZE + actions->size + out.frame.size <= OFP_MAX_SIZE;
}

of_error handle_packet_out(struct proxy *proxy, struct client *client,
                           const struct of_message *request)
{
    const struct of_packet_out *out = &request->packet_out;
    if (client->in_batch)
        return NOT_YET; /* it may name a group that is on its way */
    if (out->buffer_id != OFP_NO_BUFFER)
        return OFPBRC_BUFFER_UNKNOWN;
    const struct port *port = ports_find(proxy, out->in_port);
    bool has_tag = port || out->in_port == OFPP_CONTROLLER || out->in_port == OFPP_ANY;
    if (port_is_link(proxy, out->in_port) ||
        (!has_tag && of_actions_name(out->actions, OFPAT_OUTPUT, OFPP_TABLE)))
        return OFPBRC_BAD_PORT;
    OF_TRY(support_check_actions(proxy, out->actions, true));
    struct of_message message;
    if (!translate(proxy, *out, port ? port->tag : TAG_CONTROLLER, &message))
        return OFPBAC_TOO_MANY;
    return relay_send(proxy, client, request, &message);
}

/* A packet that has no room for our tag goes back to the hardware switch this way. */
static void carry_back(struct proxy *proxy, uint32_t in_port, uint32_t out_port, struct span frame)
{
    struct real_switch *hardware = hardware_of(proxy);
    struct buffer *output = buffer_reset(&proxy->match);
    of_put_output(output, out_port);
    struct of_packet_out out = {OFP_NO_BUFFER, in_port, buffer_span(output), frame};
    struct of_message message;
    if (hardware->state != SWITCH_UP || connection_backlog(hardware->connection) >= BACKLOG_LIMIT ||
        output->failed || !translate(proxy, out, 0, &message))
        return;
    message.xid = xid_of(XID_HARMLESS, 0);
    of_encode(&hardware->connection->output, &message);
    proxy->relay.packets++;
}

static void tell_clients(struct proxy *proxy, const struct of_packet_in *in, uint32_t in_port)
{
    const struct port *port = ports_find(proxy, in_port);
    if (port_is_link(proxy, in_port) || (port && port->config & OFPPC_NO_PACKET_IN))
        return;
    struct buffer *match = buffer_reset(&proxy->match);
    of_put_oxm(match, of_field_header(OF_IN_PORT), in_port);
    uint64_t metadata = of_find_oxm(in->match, of_field_header(OF_METADATA));
    if (metadata)
        of_put_oxm(match, of_field_header(OF_METADATA), metadata);

    const struct rule *rule = rules_find_cookie(&proxy->rules, in->cookie);
    bool table_miss = rule && rule->priority == 0 && rule->match_size == 0;
    struct of_message message = {.type = OFPT_PACKET_IN};
    message.packet_in = (struct of_packet_in){.buffer_id = OFP_NO_BUFFER,
                                              .total_size = in->total_size,
                                              .reason = table_miss ? OFPR_NO_MATCH : OFPR_ACTION,
                                              .cookie = rule ? rule->cookie : UINT64_MAX,
                                              .match = buffer_span(match),
                                              .frame = in->frame};
    if (in->reason == OFPR_INVALID_TTL)
        message.packet_in.reason = OFPR_INVALID_TTL;
    /* Our match can be longer than the switch's only if that was malformed. */
    if (!match->failed && match->size <= in->match.size)
        clients_notify(proxy, OF_EVENT_PACKET_IN, message.packet_in.reason, &message);
}

void packets_on_packet_in(struct real_switch *real, const struct of_packet_in *in)
{
    uint32_t in_port = (uint32_t)of_find_oxm(in->match, real->link ? REGISTER_IN_PORT
                                                                   : of_field_header(OF_IN_PORT));
    uint32_t out_port = (uint32_t)of_find_oxm(in->match, REGISTER_OUT_PORT);
    if (!real->link || (in_port && (in->reason == OFPR_INVALID_TTL || out_port == OFPP_CONTROLLER)))
        tell_clients(real->proxy, in, in_port);
    else if (in_port)
        carry_back(real->proxy, in_port, out_port, in->frame);
}
