#include "csyncd/service/service.h"

#include "csyncd/service/http_server.h"
#include "csyncd/service/notify/server.h"

struct service {
    struct http_server *http;
    struct notify_server *notify;
};

struct service *service_start(const struct config *config, const struct listeners *listeners,
                              struct engine *engine, const struct engine_stats *stats,
                              struct error *error)
{
    struct service *service = mem_alloc(sizeof(*service));
    bool started = true;
    if (config->http.listen.count > 0) {
        service->http = http_server_start(config, listeners, engine, stats, error);
        started = service->http != NULL;
    }
    if (started && config->notify.listen.count > 0) {
        service->notify = notify_server_start(config, listeners, engine, stats, error);
        started = service->notify != NULL;
    }
    if (!started) {
        service_stop(service);
        return NULL;
    }
    return service;
}

void service_stop(struct service *service)
{
    if (service != NULL) {
        notify_server_stop(service->notify);
        http_server_stop(service->http);
        free(service);
    }
}
