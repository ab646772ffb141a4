/* A kind of port for Open vSwitch, which stands in for a fast network card: it receives the frames
 * of a file over and over, in full bursts and with an RSS hash, and counts what is sent to it. The
 * dummy ports of Open vSwitch hand over one packet at a time, which would deny it its batching. */
#include <config.h>
/* That header must come first. */
#include <errno.h>
#include <stdio.h>

#include "dp-packet.h"
#include "hash.h"
#include "netdev-provider.h"
#include "smap.h"

enum { MOST_BYTES = 64 << 20, HEADROOM = 64, PROTOCOL_AT = 23, ADDRESSES_AT = 26, HASHED = 12 };

struct replay_port {
    struct netdev up;
    uint8_t *frames; /* each behind its length in one byte */
    size_t size;
    size_t next;
    uint64_t received;
    uint64_t sent;
};

static struct replay_port *port_of(const struct netdev *netdev)
{
    return CONTAINER_OF(netdev, struct replay_port, up);
}

static struct netdev *port_alloc(void)
{
    return &((struct replay_port *)xzalloc(sizeof(struct replay_port)))->up;
}

static int port_construct(struct netdev *netdev)
{
    netdev->n_rxq = netdev->n_txq = 1;
    return 0;
}

static void port_destruct(struct netdev *netdev)
{
    free(port_of(netdev)->frames);
}

static void port_dealloc(struct netdev *netdev)
{
    free(port_of(netdev));
}

static int port_set_config(struct netdev *netdev, const struct smap *options, char **why OVS_UNUSED)
{
    struct replay_port *port = port_of(netdev);
    if (port->frames)
        return 0;
    FILE *file = fopen(smap_get_def(options, "file", ""), "rb");
    if (!file)
        return errno;
    port->frames = xmalloc(MOST_BYTES);
    port->size = fread(port->frames, 1, MOST_BYTES, file);
    fclose(file);
    return 0;
}

static int port_send(struct netdev *netdev, int queue OVS_UNUSED, struct dp_packet_batch *batch,
                     bool shared OVS_UNUSED)
{
    port_of(netdev)->sent += dp_packet_batch_size(batch);
    dp_packet_delete_batch(batch, true);
    return 0;
}

static int port_get_stats(const struct netdev *netdev, struct netdev_stats *stats)
{
    stats->rx_packets = port_of(netdev)->received;
    stats->tx_packets = port_of(netdev)->sent;
    return 0;
}

static int port_get_address(const struct netdev *netdev OVS_UNUSED, struct eth_addr *address)
{
    *address = (struct eth_addr)ETH_ADDR_C(02, 00, 00, 00, 00, 01);
    return 0;
}

static int port_get_numa_id(const struct netdev *netdev OVS_UNUSED)
{
    return 0;
}

static int port_update_flags(struct netdev *netdev OVS_UNUSED, enum netdev_flags off OVS_UNUSED,
                             enum netdev_flags on OVS_UNUSED, enum netdev_flags *old)
{
    *old = NETDEV_UP | NETDEV_PROMISC;
    return 0;
}

static struct netdev_rxq *queue_alloc(void)
{
    return xzalloc(sizeof(struct netdev_rxq));
}

static int queue_construct(struct netdev_rxq *queue OVS_UNUSED)
{
    return 0;
}

static void queue_destruct(struct netdev_rxq *queue OVS_UNUSED)
{
}

static void queue_dealloc(struct netdev_rxq *queue)
{
    free(queue);
}

static int queue_receive(struct netdev_rxq *queue, struct dp_packet_batch *batch, int *waiting)
{
    struct replay_port *port = port_of(queue->netdev);
    if (waiting)
        *waiting = -ENOTSUP;
    if (!port->size)
        return EAGAIN;
    dp_packet_batch_init(batch);
    while (!dp_packet_batch_is_full(batch)) {
        const uint8_t *frame = port->frames + port->next + 1;
        struct dp_packet *packet = dp_packet_clone_data_with_headroom(frame, frame[-1], HEADROOM);
        dp_packet_set_rss_hash(packet,
                               hash_bytes(frame + ADDRESSES_AT, HASHED, frame[PROTOCOL_AT]));
        dp_packet_batch_add(batch, packet);
        port->next = (port->next + 1 + frame[-1]) % port->size;
        port->received++;
    }
    return 0;
}

static const struct netdev_class replay_class = {
    .type = "replay",
    .is_pmd = true,
    .alloc = port_alloc,
    .construct = port_construct,
    .destruct = port_destruct,
    .dealloc = port_dealloc,
    .set_config = port_set_config,
    .send = port_send,
    .get_stats = port_get_stats,
    .get_etheraddr = port_get_address,
    .get_numa_id = port_get_numa_id,
    .update_flags = port_update_flags,
    .rxq_alloc = queue_alloc,
    .rxq_construct = queue_construct,
    .rxq_destruct = queue_destruct,
    .rxq_dealloc = queue_dealloc,
    .rxq_recv = queue_receive,
};

__attribute__((constructor)) static void register_replay_class(void)
{
    netdev_register_provider(&replay_class);
}
