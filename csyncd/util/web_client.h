/* An HTTP client for registries' APIs and webhooks. One thread uses it at a time.
 *
 * Certificates are always verified, plain HTTP goes only to loopback, and redirects are not
 * followed. Connections are kept alive. Errors never hold a URL's path, which may be a secret. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/endpoint.h"
#include "csyncd/util/error.h"
#include "csyncd/util/tls_config.h"
#include "policy/base/buffer.h"

#define MAX_WEB_HEADERS 6
#define MAX_ETAG 256

struct web_client;

struct web_request {
    const char *method;
    const char *url;
    const char *headers[MAX_WEB_HEADERS]; /* "Name: value"; NULL ones are left out */
    const char *json;                     /* the body, or NULL */
    size_t max_reply_size;                /* 0 discards the reply's body */
    int64_t timeout;
    const struct tls_config *tls; /* NULL for the client's */
};

/* Zeroed, it is ready for use. The caller frees `body`. */
struct web_reply {
    /* How often the request may have reached the server, also after a failure. It is sent again
     * when a kept connection turns out to be closed. */
    unsigned times_sent;
    bool is_whole;
    long status;
    int64_t retry_after; /* in milliseconds, or 0 */
    char etag[MAX_ETAG]; /* "" if there is none, or it is too long */
    struct buffer body;
};

/* Whether the client would contact this URL. */
bool web_url_check(const char *url, struct error *error);

/* Contacts nothing and cannot fail. Both arguments must outlive the client. */
struct web_client *web_client_open(const struct tls_config *tls, const struct addresses *sources,
                                   const struct cancel *cancel);
void web_client_close(struct web_client *client);

/* Blocks. True if a whole reply came, whatever its status. */
bool web_client_send(struct web_client *client, const struct web_request *request,
                     struct web_reply *reply, struct error *error);

/* Instead, for many requests at once. The reply and the request's body must last until
 * web_client_finish gives that reply, or the client is closed. */
bool web_client_start(struct web_client *client, const struct web_request *request,
                      struct web_reply *reply, struct error *error);

/* The reply to a request that has ended, with `error` set unless it is whole. Or else NULL, after
 * waiting up to `wait` milliseconds for progress. */
struct web_reply *web_client_finish(struct web_client *client, int wait, struct error *error);
