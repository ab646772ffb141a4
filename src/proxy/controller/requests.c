#include "proxy/controller/requests.h"

#include "proxy/state/state.h"

#define OFPM_MAX 0xffff0000U
#define OFPM_SLOWPATH 0xfffffffdU
#define OFPM_CONTROLLER 0xfffffffeU
#define OFPM_ALL 0xffffffffU

enum { FRAG_REASSEMBLE = 2 };

static of_error reply(const struct client *client, const struct of_message *request,
                      struct of_message answer)
{
    answer.type = (uint8_t)(request->type + 1);
    answer.xid = request->xid;
    of_encode(client_output(client), &answer);
    return OF_OK;
}

static of_error handle_features(struct proxy *proxy, struct client *client,
                                const struct of_message *request)
{
    uint32_t relayed = proxy->features.capabilities & (OFPC_PORT_STATS | OFPC_QUEUE_STATS);
    struct of_features features = {.datapath_id = proxy->features.datapath_id,
                                   .tables = 1,
                                   .capabilities = OFPC_FLOW_STATS | OFPC_TABLE_STATS |
                                                   OFPC_GROUP_STATS | relayed};
    return reply(client, request, (struct of_message){.features = features});
}

static of_error handle_set_config(struct proxy *proxy, struct client *client,
                                  const struct of_message *request)
{
    uint16_t flags = request->config.flags;
    if (flags > OFPC_FRAG_MASK || flags == FRAG_REASSEMBLE)
        return OFPSCFC_BAD_FLAGS;
    if (flags != proxy->config_flags && client->role != OFPCR_ROLE_SLAVE) {
        struct of_message change = {.type = OFPT_SET_CONFIG, .config = {flags, OFPCML_NO_BUFFER}};
        OF_TRY(relay_send(proxy, client, request, &change));
        proxy->config_flags = flags;
        FOR_EACH_SOFTWARE (software, proxy)
            if (switch_is_writable(software))
                switch_send(software, &change);
    }
    client->miss_send_length = request->config.miss_send_length;
    return OF_OK;
}

static of_error handle_role(struct proxy *proxy, struct client *client,
                            const struct of_message *request)
{
    struct clients *clients = &proxy->clients;
    struct of_role asked = request->role;
    if (asked.role > OFPCR_ROLE_SLAVE)
        return OFPRRFC_BAD_ROLE;
    if (asked.role == OFPCR_ROLE_MASTER || asked.role == OFPCR_ROLE_SLAVE) {
        if (clients->has_generation && (int64_t)(asked.generation - clients->generation) < 0)
            return OFPRRFC_STALE;
        clients->has_generation = true;
        clients->generation = asked.generation;
    }
    for (size_t i = 0; asked.role == OFPCR_ROLE_MASTER && i < clients->count; i++)
        if (clients->all[i]->role == OFPCR_ROLE_MASTER)
            clients->all[i]->role = OFPCR_ROLE_SLAVE;
    if (asked.role != OFPCR_ROLE_NOCHANGE)
        client->role = asked.role;
    struct of_role now = {client->role, clients->has_generation ? clients->generation : UINT64_MAX};
    return reply(client, request, (struct of_message){.role = now});
}

static of_error handle_port_mod(struct proxy *proxy, struct client *client,
                                const struct of_message *request)
{
    struct span body = request->rest;
    if (port_is_link(proxy, take_u32(&body)))
        return OFPPMFC_BAD_PORT;
    OF_TRY(relay_send(proxy, client, request, request));
    /* A switch does not report a change to the connection that made it. */
    switch_barrier(hardware_of(proxy));
    switch_request(hardware_of(proxy), XID_PORTS, OFPMP_PORT_DESC);
    return OF_OK;
}

/* There are no meters, and deleting one that is absent is no error. */
static of_error handle_meter_mod(struct span body)
{
    uint16_t command = take_u16(&body);
    take_span(&body, 2);
    uint32_t id = take_u32(&body);
    if (command > OFPMC_DELETE)
        return OFPMMFC_BAD_COMMAND;
    bool is_valid = (id && id <= OFPM_MAX) || id == OFPM_SLOWPATH || id == OFPM_CONTROLLER ||
                    (id == OFPM_ALL && command == OFPMC_DELETE);
    if (!is_valid)
        return OFPMMFC_INVALID_METER;
    if (command == OFPMC_DELETE)
        return OF_OK;
    return command == OFPMC_ADD ? OFPMMFC_OUT_OF_METERS : OFPMMFC_UNKNOWN_METER;
}

static of_error handle_change(struct proxy *proxy, struct client *client,
                              const struct of_message *request)
{
    if (client->role == OFPCR_ROLE_SLAVE)
        return OFPBRC_IS_SLAVE;
    struct span body = request->rest;
    switch (request->type) {
    case OFPT_FLOW_MOD:
        return handle_flow_mod(proxy, client, request);
    case OFPT_GROUP_MOD:
        return handle_group_mod(proxy, client, request);
    case OFPT_PACKET_OUT:
        return handle_packet_out(proxy, client, request);
    case OFPT_PORT_MOD:
        return handle_port_mod(proxy, client, request);
    case OFPT_TABLE_MOD: { /* in this version it has nothing to set */
        uint8_t table = take_u8(&body);
        return table == 0 || table == OFPTT_ALL ? OF_OK : OFPTMFC_BAD_TABLE;
    }
    default:
        return handle_meter_mod(body);
    }
}

static of_error handle_when_ready(struct proxy *proxy, struct client *client,
                                  const struct of_message *request)
{
    struct span body = request->rest;
    switch (request->type) {
    case OFPT_FLOW_MOD:
    case OFPT_GROUP_MOD:
    case OFPT_PACKET_OUT:
    case OFPT_PORT_MOD:
    case OFPT_TABLE_MOD:
    case OFPT_METER_MOD:
        return handle_change(proxy, client, request);
    case OFPT_BARRIER_REQUEST:
        if (client->in_batch || client->relayed)
            return NOT_YET;
        return reply(client, request, (struct of_message){0});
    case OFPT_MULTIPART_REQUEST:
        return handle_multipart(proxy, client, request);
    case OFPT_FEATURES_REQUEST:
        return handle_features(proxy, client, request);
    case OFPT_GET_CONFIG_REQUEST:
        return reply(
            client, request,
            (struct of_message){.config = {proxy->config_flags, client->miss_send_length}});
    case OFPT_SET_CONFIG:
        return handle_set_config(proxy, client, request);
    case OFPT_QUEUE_GET_CONFIG_REQUEST:
        if (port_is_link(proxy, take_u32(&body)))
            return OFPQOFC_BAD_PORT;
        return relay_send(proxy, client, request, request);
    case OFPT_ROLE_REQUEST:
        return handle_role(proxy, client, request);
    case OFPT_GET_ASYNC_REQUEST:
        return reply(client, request, (struct of_message){.async = client->async});
    case OFPT_SET_ASYNC:
        client->async = request->async;
        return OF_OK;
    case OFPT_EXPERIMENTER:
        return OFPBRC_BAD_EXPERIMENTER;
    default:
        return OFPBRC_BAD_TYPE;
    }
}

of_error handle_request(struct proxy *proxy, struct client *client,
                        const struct of_message *request)
{
    uint8_t type = request->type;
    if (type == OFPT_HELLO || type == OFPT_ERROR || type == OFPT_ECHO_REPLY)
        return OF_OK;
    if (type == OFPT_ECHO_REQUEST)
        return reply(client, request, (struct of_message){.rest = request->rest});
    if (type == OFPT_MULTIPART_REQUEST && request->multipart.type == OFPMP_EXPERIMENTER)
        return handle_status(proxy, client, request);
    return proxy->ready ? handle_when_ready(proxy, client, request) : NOT_YET;
}
