/* The NOTIFY listener, over UDP and TCP, in one thread. */
#pragma once

#include "csyncd/engine/engine.h"
#include "csyncd/service/common/sockets.h"

#define MAX_NOTIFY_CONNECTIONS 64
#define MAX_NOTIFY_CONNECTIONS_PER_SOURCE 8

struct notify_server;

/* As service_start and service_stop. */
struct notify_server *notify_server_start(const struct config *config,
                                          const struct listeners *listeners, struct engine *engine,
                                          const struct engine_stats *stats, struct error *error);
void notify_server_stop(struct notify_server *server);
