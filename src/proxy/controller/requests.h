/* What clients can ask for. Each handler returns OF_OK, the error to send back, or NOT_YET. */
#ifndef WEIR_PROXY_CONTROLLER_REQUESTS_H
#define WEIR_PROXY_CONTROLLER_REQUESTS_H

#include "proxy/controller/clients.h"

typedef of_error request_handler(struct proxy *proxy, struct client *client,
                                 const struct of_message *request);

request_handler handle_request; /* picks among those below */
request_handler handle_flow_mod;
request_handler handle_group_mod;
request_handler handle_packet_out;
request_handler handle_multipart;
request_handler handle_status;

#endif
