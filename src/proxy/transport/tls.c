#include "proxy/transport/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "base/error.h"

enum { RECORD_SIZE = 16384 };

static const char *last_failure(void)
{
    unsigned long code = ERR_get_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return reason ? reason : "TLS failed";
}

/* Returns the path that could not be used, or NULL. */
static const char *load_files(SSL_CTX *context, const struct tls_files *files)
{
    if (SSL_CTX_use_certificate_chain_file(context, files->certificate) != 1)
        return files->certificate;
    if (SSL_CTX_use_PrivateKey_file(context, files->private_key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return files->private_key;
    if (SSL_CTX_load_verify_file(context, files->ca_certificate) != 1)
        return files->ca_certificate;
    return NULL;
}

weir_status tls_context_create(SSL_CTX **context, const struct tls_files *files, weir_error *error)
{
    if (!files->private_key || !files->certificate || !files->ca_certificate)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "ssl needs --private-key, --certificate and --ca-cert");
    SSL_CTX *made = SSL_CTX_new(TLS_method());
    if (!made)
        return error_no_memory(error);
    SSL_CTX_set_min_proto_version(made, TLS1_2_VERSION);
    SSL_CTX_set_verify(made, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_options(made, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    SSL_CTX_set_session_cache_mode(made, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(made, 0);
    const char *unusable = load_files(made, files);
    if (unusable) {
        error_format(error, WEIR_ERROR_INPUT, "%s: %s", unusable, last_failure());
        SSL_CTX_free(made);
        return WEIR_ERROR_INPUT;
    }
    *context = made;
    return WEIR_OK;
}

void tls_context_destroy(SSL_CTX *context)
{
    SSL_CTX_free(context);
}

SSL *tls_session_create(SSL_CTX *context, bool server)
{
    SSL *session = SSL_new(context);
    BIO *received = BIO_new(BIO_s_mem());
    BIO *to_send = BIO_new(BIO_s_mem());
    if (!session || !received || !to_send) {
        SSL_free(session);
        BIO_free(received);
        BIO_free(to_send);
        return NULL;
    }
    SSL_set_bio(session, received, to_send);
    if (server)
        SSL_set_accept_state(session);
    else
        SSL_set_connect_state(session);
    return session;
}

void tls_session_destroy(SSL *session)
{
    SSL_free(session);
}

/* NULL if the call that gave `result` only waits for the peer. */
static const char *explain(SSL *session, int result)
{
    int cause = SSL_get_error(session, result);
    if (cause == SSL_ERROR_WANT_READ)
        return NULL;
    return cause == SSL_ERROR_ZERO_RETURN ? "closed by the peer" : last_failure();
}

const char *tls_decrypt(SSL *session, struct span received, struct buffer *plain)
{
    size_t size = 0;
    if (!BIO_write_ex(SSL_get_rbio(session), received.data, received.size, &size))
        return last_failure();
    for (uint8_t *room; (room = buffer_room(plain, RECORD_SIZE)); plain->size += size)
        if (!SSL_read_ex(session, room, RECORD_SIZE, &size))
            return explain(session, 0);
    return "out of memory";
}

const char *tls_encrypt(SSL *session, struct buffer *plain, struct buffer *to_send)
{
    const char *failure = NULL;
    size_t size = 0;
    int result = SSL_do_handshake(session);
    if (result != 1)
        failure = explain(session, result);
    else if (plain->size && !SSL_write_ex(session, plain->data, plain->size, &size))
        failure = last_failure();
    buffer_drop(plain, size);

    /* After a failure too: the peer is owed the alert that says why. */
    BIO *pending = SSL_get_wbio(session);
    size = BIO_ctrl_pending(pending);
    uint8_t *room = buffer_room(to_send, size);
    if (!room)
        return "out of memory";
    if (size && BIO_read_ex(pending, room, size, &size))
        to_send->size += size;
    return failure;
}
