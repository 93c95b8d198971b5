/* The HTTP(S) server: libmicrohttpd, with a thread for each connection. */
#pragma once

#include "csyncd/engine/engine.h"
#include "csyncd/service/common/sockets.h"

/* For the request line and the headers together. */
#define MAX_HEADER_SIZE 16384

struct http_server;

/* Whether the TLS library accepts the certificate and key. */
bool http_server_takes_tls(const struct listeners *listeners);

/* As service_start and service_stop. */
struct http_server *http_server_start(const struct config *config,
                                      const struct listeners *listeners, struct engine *engine,
                                      const struct engine_stats *stats, struct error *error);
void http_server_stop(struct http_server *server);
