#include "proxy/transport/target.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bits.h"
#include "base/error.h"

#define DEFAULT_PORT "6653"

static bool skip_prefix(const char **text, const char *prefix)
{
    size_t length = strlen(prefix);
    if (strncmp(*text, prefix, length) != 0)
        return false;
    *text += length;
    return true;
}

static weir_status parse_path(struct target *target, const char *path, weir_error *error)
{
    const char *folder = path[0] == '/' ? NULL : getenv("OVS_RUNDIR");
    bool in_folder = folder && *folder;
    struct sockaddr_un *address = &target->address.local;
    address->sun_family = AF_UNIX;
    int length = snprintf(address->sun_path, sizeof address->sun_path, "%s%s%s",
                          in_folder ? folder : "", in_folder ? "/" : "", path);
    if (!*path || length < 0 || (size_t)length >= sizeof address->sun_path)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s: a socket's path takes 1 to %zu bytes",
                         target->text, sizeof address->sun_path - 1);
    return WEIR_OK;
}

/* Cuts `*rest` at its first colon outside brackets, and returns what came before, unbracketed. */
static const char *cut_part(char **rest)
{
    char *part = *rest;
    char *bracket = *part == '[' ? strchr(part, ']') : NULL;
    if (bracket) {
        part++;
        *bracket = '\0';
    }
    char *end = strchrnul(bracket ? bracket + 1 : part, ':');
    *rest = *end ? end + 1 : end;
    *end = '\0';
    return part;
}

static bool is_port(const char *text)
{
    unsigned long port = strtoul(text, NULL, 10);
    return !text[strspn(text, "0123456789")] && port >= 1 && port <= UINT16_MAX;
}

static weir_status parse_address(struct target *target, const char *text, bool passive,
                                 weir_error *error)
{
    char copy[NI_MAXHOST];
    snprintf(copy, sizeof copy, "%s", text);
    char *rest = copy;
    const char *first = cut_part(&rest);
    const char *second = cut_part(&rest);
    const char *host = passive ? second : first;
    const char *port = passive ? first : second;
    if (passive && !*host)
        host = "127.0.0.1";
    if (!*port)
        port = DEFAULT_PORT;
    if (*rest || !*host || !is_port(port))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "%s: expected %s, with a port from 1 to 65535 and IPv6 in brackets",
                         target->text, passive ? "[PORT][:IP]" : "HOST[:PORT]");

    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int failure = getaddrinfo(host, port, &hints, &found);
    if (failure || !found)
        return error_set(error, WEIR_ERROR_ARGUMENT, "%s: %s", target->text, gai_strerror(failure));
    /* Listeners bind IPv4 unless told otherwise, so a name with both kinds means that one. */
    const struct addrinfo *chosen = found;
    for (const struct addrinfo *each = found; each; each = each->ai_next)
        if (each->ai_family == AF_INET && chosen->ai_family != AF_INET)
            chosen = each;
    memcpy(&target->address, chosen->ai_addr, MIN(chosen->ai_addrlen, sizeof target->address));
    freeaddrinfo(found);
    return WEIR_OK;
}

weir_status target_parse(struct target *target, const char *text, bool passive, weir_error *error)
{
    memset(target, 0, sizeof *target);
    target->text = text;
    if (skip_prefix(&text, passive ? "punix:" : "unix:"))
        return parse_path(target, text, error);
    target->tls = skip_prefix(&text, passive ? "pssl:" : "ssl:");
    if (target->tls || skip_prefix(&text, passive ? "ptcp:" : "tcp:"))
        return parse_address(target, text, passive, error);
    return error_set(error, WEIR_ERROR_ARGUMENT, "%s: expected %s", text,
                     passive ? "punix:PATH, ptcp:[PORT][:IP] or pssl:[PORT][:IP]"
                             : "unix:PATH, tcp:HOST[:PORT] or ssl:HOST[:PORT]");
}
