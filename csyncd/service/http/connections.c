#include "csyncd/service/http/connections.h"

#include <pthread.h>
#include <string.h>
#include <sys/queue.h>

#include "csyncd/service/common/limiter.h"
#include "csyncd/util/cancel.h"
#include "csyncd/util/clock.h"

#define SWEEP_MS 100
#define REFUSED_TIMEOUT_MS 1000

struct connection {
    TAILQ_ENTRY(connection) node;
    struct connections *owner;
    int fd;
    struct address source;
    bool refused;
    enum connection_phase phase;
    int64_t deadline;
};

struct connections {
    const struct http_config *config;
    pthread_mutex_t lock;
    TAILQ_HEAD(, connection) all;
    struct cancel stopping;
    pthread_t thread;
};

bool is_trusted_proxy(const struct http_config *config, const struct address *address)
{
    FOR_EACH (prefix, &config->trusted_proxies) {
        if (address_in_prefix(address, prefix)) {
            return true;
        }
    }
    return false;
}

static void *end_overdue(void *context)
{
    struct connections *connections = context;
    while (cancel_wait(&connections->stopping, -1, 0, clock_steady_ms() + SWEEP_MS) !=
           WAIT_CANCELLED) {
        pthread_mutex_lock(&connections->lock);
        int64_t now = clock_steady_ms();
        struct connection *each = NULL;
        TAILQ_FOREACH (each, &connections->all, node) {
            if (each->phase != PHASE_WORKING && each->deadline <= now) {
                shutdown(each->fd, SHUT_RDWR);
            }
        }
        pthread_mutex_unlock(&connections->lock);
    }
    return NULL;
}

struct connections *connections_new(const struct http_config *config, struct error *error)
{
    struct connections *connections = mem_alloc(sizeof(*connections));
    connections->config = config;
    pthread_mutex_init(&connections->lock, NULL);
    TAILQ_INIT(&connections->all);
    int fault = pthread_create(&connections->thread, NULL, end_overdue, connections);
    if (fault != 0) {
        error_set(error, "cannot start a thread: %s", strerror(fault));
        free(connections);
        return NULL;
    }
    return connections;
}

void connections_free(struct connections *connections)
{
    if (connections != NULL) {
        cancel_raise(&connections->stopping);
        pthread_join(connections->thread, NULL);
        pthread_mutex_destroy(&connections->lock);
        free(connections);
    }
}

static int64_t deadline_for(const struct connection *connection)
{
    return clock_steady_ms() +
           (connection->refused ? REFUSED_TIMEOUT_MS : connection->owner->config->request_timeout);
}

struct connection *connection_add(struct connections *connections, int fd,
                                  const struct address *peer)
{
    const struct http_config *config = connections->config;
    struct connection added = {.owner = connections, .fd = fd, .source = limiter_source(peer)};
    int64_t served = 0;
    int64_t same = 0;
    int64_t refused = 0;

    pthread_mutex_lock(&connections->lock);
    struct connection *connection = NULL;
    TAILQ_FOREACH (connection, &connections->all, node) {
        refused += connection->refused;
        served += !connection->refused;
        same += !connection->refused && address_equal(&connection->source, &added.source);
    }
    added.refused = served >= config->max_connections ||
                    (config->max_connections_per_source > 0 &&
                     same >= config->max_connections_per_source && !is_trusted_proxy(config, peer));
    added.deadline = deadline_for(&added);
    if (added.refused && refused >= MAX_REFUSED_CONNECTIONS) {
        shutdown(fd, SHUT_RDWR);
    } else {
        connection = mem_copy(&added, sizeof(added));
        TAILQ_INSERT_TAIL(&connections->all, connection, node);
    }
    pthread_mutex_unlock(&connections->lock);
    return connection;
}

void connection_remove(struct connection *connection)
{
    pthread_mutex_lock(&connection->owner->lock);
    TAILQ_REMOVE(&connection->owner->all, connection, node);
    pthread_mutex_unlock(&connection->owner->lock);
    free(connection);
}

bool connection_is_refused(const struct connection *connection)
{
    return connection->refused;
}

void connection_enter(struct connection *connection, enum connection_phase phase)
{
    pthread_mutex_lock(&connection->owner->lock);
    connection->phase = phase;
    connection->deadline = deadline_for(connection);
    pthread_mutex_unlock(&connection->owner->lock);
}

bool connections_are_busy(struct connections *connections)
{
    bool busy = false;
    pthread_mutex_lock(&connections->lock);
    struct connection *each = NULL;
    TAILQ_FOREACH (each, &connections->all, node) {
        busy = busy || each->phase != PHASE_KEPT;
    }
    pthread_mutex_unlock(&connections->lock);
    return busy;
}
