/* TLS over buffers. Each side shows a certificate, and accepts only one that its CA signed. */
#ifndef WEIR_PROXY_TRANSPORT_TLS_H
#define WEIR_PROXY_TRANSPORT_TLS_H

#include <openssl/types.h>
#include <weir/status.h>

#include "openflow/wire.h"

/* Paths of PEM files. */
struct tls_files {
    const char *private_key;
    const char *certificate;
    const char *ca_certificate;
};

weir_status tls_context_create(SSL_CTX **context, const struct tls_files *files, weir_error *error);
void tls_context_destroy(SSL_CTX *context);

/* NULL if memory ran out. */
SSL *tls_session_create(SSL_CTX *context, bool server);
void tls_session_destroy(SSL *session);

/* Both return NULL, or why the session is over. */

/* Takes what the peer sent, and appends what it said to `plain`. */
const char *tls_decrypt(SSL *session, struct span received, struct buffer *plain);

/* Empties `plain` once the handshake is done, and appends what must be sent to `to_send`. */
const char *tls_encrypt(SSL *session, struct buffer *plain, struct buffer *to_send);

#endif
