/* Where a peer is, or where to listen, written as Open vSwitch writes it. */
#ifndef WEIR_PROXY_TRANSPORT_TARGET_H
#define WEIR_PROXY_TRANSPORT_TARGET_H

#include <netinet/in.h>
#include <sys/un.h>
#include <weir/status.h>

struct target {
    const char *text;
    bool tls;
    union {
        struct sockaddr any;
        struct sockaddr_un local;
        struct sockaddr_in6 widest;
    } address;
};

/* unix:PATH, tcp:HOST[:PORT] or ssl:HOST[:PORT]; if `passive`, punix:PATH, ptcp:[PORT][:IP] or
 * pssl:[PORT][:IP]. A host's name is looked up here, once. `text` must outlive the target. */
weir_status target_parse(struct target *target, const char *text, bool passive, weir_error *error);

static inline bool target_is_local(const struct target *target)
{
    return target->address.any.sa_family == AF_UNIX;
}

#endif
