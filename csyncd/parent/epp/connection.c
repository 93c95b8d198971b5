#include "csyncd/parent/epp/connection.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/host_lookup.h"
#include "csyncd/util/tcp.h"

#define HEADER_SIZE 4

struct epp_connection {
    const struct cancel *cancel;
    int fd;
    SSL *tls;
};

static bool tls_failure(const char *what, const char *file, struct error *error)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return error_set(error, "%s%s: %s", what, file, reason != NULL ? reason : "cannot be read");
}

static bool load_credentials(SSL_CTX *context, const struct tls_config *tls, struct error *error)
{
    if (tls->ca_file == NULL) {
        SSL_CTX_set_default_verify_paths(context);
    } else if (SSL_CTX_load_verify_file(context, tls->ca_file) != 1) {
        return tls_failure("ca-file ", tls->ca_file, error);
    }
    if (tls->client_cert_file == NULL) {
        return true;
    }
    /* An encrypted key then fails, where OpenSSL would ask the terminal for its password. */
    static char no_password[] = "";
    SSL_CTX_set_default_passwd_cb_userdata(context, no_password);
    if (SSL_CTX_use_certificate_chain_file(context, tls->client_cert_file) != 1) {
        return tls_failure("client-cert-file ", tls->client_cert_file, error);
    }
    return (SSL_CTX_use_PrivateKey_file(context, tls->client_key_file, SSL_FILETYPE_PEM) == 1 &&
            SSL_CTX_check_private_key(context) == 1) ||
           tls_failure("client-key-file ", tls->client_key_file, error);
}

/* The files are read for each connection, so a renewed certificate needs no reload. */
static bool prepare_tls(struct epp_connection *connection, const struct parent_config *parent,
                        const struct tls_config *tls, struct error *error)
{
    SSL_CTX *context = mem_checked(SSL_CTX_new(TLS_client_method()));
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    /* Frames carry their length, so a cut stream is noticed without TLS's help. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    ERR_clear_error();
    connection->tls = load_credentials(context, tls, error) ? mem_checked(SSL_new(context)) : NULL;
    SSL_CTX_free(context);
    if (connection->tls == NULL) {
        return false;
    }
    struct address address;
    bool named = address_parse(&address, parent->epp_host)
                     ? X509_VERIFY_PARAM_set1_ip(SSL_get0_param(connection->tls), address.bytes,
                                                 address.size) == 1
                     : SSL_set1_host(connection->tls, parent->epp_host) == 1 &&
                           SSL_set_tlsext_host_name(connection->tls, parent->epp_host) == 1;
    return named || tls_failure("epp-server ", parent->epp_host, error);
}

/* Each address gets a share of the time, so that a silent one does not hide the next. */
static bool connect_any(struct epp_connection *connection, const struct parent_config *parent,
                        int64_t deadline, struct error *error)
{
    struct addresses addresses = {0};
    host_lookup(&addresses, parent->epp_host, connection->cancel, deadline, error);
    for (size_t i = 0; connection->fd < 0 && i < addresses.count; i++) {
        int64_t now = clock_steady_ms();
        connection->fd = tcp_connect(
            &(struct endpoint){addresses.items[i], parent->epp_port}, &parent->sources,
            connection->cancel, now + (deadline - now) / (int64_t)(addresses.count - i), error);
    }
    addresses_free(&addresses);
    return connection->fd >= 0;
}

/* OpenSSL writes to memory, since its own socket writes would raise SIGPIPE. */
static bool flush(struct epp_connection *connection, int64_t deadline, struct error *error)
{
    BIO *output = SSL_get_wbio(connection->tls);
    char *data = NULL;
    long size = BIO_get_mem_data(output, &data);
    bool sent = tcp_send(connection->fd, data, (size_t)size, connection->cancel, deadline, error);
    (void)BIO_reset(output);
    return sent;
}

/* After an OpenSSL call that did not finish: true when it is worth repeating. */
static bool wait_for_input(struct epp_connection *connection, int result, int64_t deadline,
                           struct error *error)
{
    int fault = SSL_get_error(connection->tls, result);
    if (fault == SSL_ERROR_WANT_READ) {
        return flush(connection, deadline, error) &&
               tcp_wait(connection->fd, POLLIN, connection->cancel, deadline, error);
    }
    long verified = SSL_get_verify_result(connection->tls);
    if (verified != X509_V_OK) {
        return error_set(error, "the server's certificate is not accepted: %s",
                         X509_verify_cert_error_string(verified));
    }
    return fault == SSL_ERROR_SSL ? tls_failure("TLS", "", error)
                                  : error_set(error, "the server closed the connection");
}

static bool shake_hands(struct epp_connection *connection, int64_t deadline, struct error *error)
{
    SSL_set_bio(connection->tls, mem_checked(BIO_new_socket(connection->fd, BIO_NOCLOSE)),
                mem_checked(BIO_new(BIO_s_mem())));
    ERR_clear_error();
    for (int result = 0; (result = SSL_connect(connection->tls)) != 1;) {
        if (!wait_for_input(connection, result, deadline, error)) {
            return false;
        }
    }
    return flush(connection, deadline, error);
}

struct epp_connection *epp_connection_open(const struct parent_config *parent,
                                           const struct tls_config *tls,
                                           const struct cancel *cancel, int64_t deadline,
                                           struct error *error)
{
    struct epp_connection *connection = mem_alloc(sizeof(*connection));
    *connection = (struct epp_connection){.cancel = cancel, .fd = -1};
    if (!prepare_tls(connection, parent, tls, error) ||
        !connect_any(connection, parent, deadline, error) ||
        !shake_hands(connection, deadline, error)) {
        epp_connection_close(connection);
        return NULL;
    }
    return connection;
}

bool epp_connection_send(struct epp_connection *connection, const struct buffer *xml,
                         int64_t deadline, struct error *error)
{
    if (cancel_raised(connection->cancel)) {
        return error_set(error, "csyncd is stopping");
    }
    struct buffer frame = {0};
    buffer_add_u32(&frame, (uint32_t)(HEADER_SIZE + xml->size));
    buffer_add(&frame, xml->data, xml->size);
    ERR_clear_error();
    bool written = SSL_write(connection->tls, frame.data, (int)frame.size) > 0;
    buffer_free(&frame);
    return written ? flush(connection, deadline, error) : tls_failure("TLS", "", error);
}

static bool receive_until(struct epp_connection *connection, struct buffer *input, size_t size,
                          int64_t deadline, struct error *error)
{
    uint8_t part[4096];
    while (input->size < size) {
        size_t wanted = size - input->size < sizeof(part) ? size - input->size : sizeof(part);
        ERR_clear_error();
        int count = SSL_read(connection->tls, part, (int)wanted);
        if (count > 0) {
            buffer_add(input, part, (size_t)count);
        } else if (!wait_for_input(connection, count, deadline, error)) {
            return false;
        }
    }
    return true;
}

bool epp_connection_receive(struct epp_connection *connection, struct buffer *xml, int64_t deadline,
                            struct error *error)
{
    buffer_clear(xml);
    if (!receive_until(connection, xml, HEADER_SIZE, deadline, error)) {
        return false;
    }
    size_t size = read_u32(xml->data);
    if (size <= HEADER_SIZE || size > MAX_EPP_FRAME_SIZE) {
        return error_set(error, "a frame of %zu bytes is empty or over the limit of %zu", size,
                         MAX_EPP_FRAME_SIZE);
    }
    buffer_clear(xml);
    return receive_until(connection, xml, size - HEADER_SIZE, deadline, error);
}

void epp_connection_ignore_cancel(struct epp_connection *connection)
{
    connection->cancel = NULL;
}

void epp_connection_close(struct epp_connection *connection)
{
    if (connection == NULL) {
        return;
    }
    SSL_free(connection->tls);
    ERR_clear_error();
    if (connection->fd >= 0) {
        close(connection->fd);
    }
    free(connection);
}
