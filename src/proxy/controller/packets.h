/* Packets that pass through the proxy: packet-in and packet-out. */
#ifndef WEIR_PROXY_CONTROLLER_PACKETS_H
#define WEIR_PROXY_CONTROLLER_PACKETS_H

#include "proxy/switch/switches.h"

void packets_on_packet_in(struct real_switch *real, const struct of_packet_in *in);

#endif
