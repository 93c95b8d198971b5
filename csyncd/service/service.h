/* What the daemon serves: the HTTP API, the console, metrics and the NOTIFY listener. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/engine/engine.h"

struct listeners;
struct service;

/* Binds the configured sockets, and loads and checks the TLS files. Sockets that `previous` (which
 * may be NULL) has for the same endpoints are shared, so that a reload refuses no connection. NULL
 * on failure. */
struct listeners *listeners_open(const struct config *config, const struct listeners *previous,
                                 struct error *error);

/* Checks what listeners_open does of the endpoints and TLS files, and binds nothing. */
bool listeners_check(const struct config *config, struct error *error);

/* Takes NULL too. */
void listeners_close(struct listeners *listeners);

/* Serves in threads of its own. The database must exist, and the first four arguments must outlive
 * the service. NULL on failure. */
struct service *service_start(const struct config *config, const struct listeners *listeners,
                              struct engine *engine, const struct engine_stats *stats,
                              struct error *error);

/* Returns within a second. Takes NULL too. */
void service_stop(struct service *service);
