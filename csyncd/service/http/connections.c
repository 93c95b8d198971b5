#include "csyncd/service/http/connections.h"

#include <pthread.h>
#include <string.h>
#include <sys/queue.h>

#include "csyncd/service/common/limiter.h"
#include "csyncd/util/cancel.h"
#include "csyncd/util/clock.h"

#define SWEEP_MS 100

enum place {
    PLACE_WITHIN_LIMITS,
    PLACE_LOBBY,
    PLACE_RESERVE,
    PLACE_ENDED, /* put out of the lobby */
};

struct connection {
    TAILQ_ENTRY(connection) node;
    struct connections *owner;
    int fd;
    struct address source;
    bool is_proxy;
    enum place place;
    int64_t token; /* in the reserve */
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

int64_t reserve_for(enum role role)
{
    return role == ROLE_NONE ? 0 : role_is_staff(role) ? MAX_IN_RESERVE : MAX_IN_RESERVE / 2;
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

/* The connections in one place: all, and those that share another's source or token. */
struct census {
    int64_t all;
    int64_t of_source;
    int64_t of_token;
};

/* This and the next two need the lock. */
static struct census count_in(enum place place, const struct connection *like)
{
    struct census census = {0};
    struct connection *each = NULL;
    TAILQ_FOREACH (each, &like->owner->all, node) {
        if (each->place == place) {
            census.all++;
            census.of_source += address_equal(&each->source, &like->source);
            census.of_token += each->token == like->token;
        }
    }
    return census;
}

static bool fits_limits(const struct connection *connection)
{
    const struct http_config *config = connection->owner->config;
    struct census census = count_in(PLACE_WITHIN_LIMITS, connection);
    return census.all < config->max_connections &&
           (config->max_connections_per_source == 0 || connection->is_proxy ||
            census.of_source < config->max_connections_per_source);
}

static void trim_lobby(struct connections *connections)
{
    struct connection *lobby[MAX_IN_LOBBY + 1];
    size_t count = 0;
    struct connection *each = NULL;
    TAILQ_FOREACH (each, &connections->all, node) {
        if (each->place == PLACE_LOBBY && count < COUNT_OF(lobby)) {
            lobby[count++] = each;
        }
    }
    if (count <= MAX_IN_LOBBY) {
        return;
    }
    struct connection *ended = lobby[0];
    size_t most = 0;
    for (size_t i = 0; i < count; i++) {
        size_t same = 0;
        for (size_t later = i; later < count; later++) {
            same += address_equal(&lobby[i]->source, &lobby[later]->source);
        }
        if (same > most) {
            most = same;
            ended = lobby[i];
        }
    }
    ended->place = PLACE_ENDED;
    shutdown(ended->fd, SHUT_RDWR);
}

struct connection *connection_add(struct connections *connections, int fd,
                                  const struct address *peer)
{
    struct connection *connection = mem_alloc(sizeof(*connection));
    *connection = (struct connection){
        .owner = connections,
        .fd = fd,
        .source = limiter_source(peer),
        .is_proxy = is_trusted_proxy(connections->config, peer),
        .deadline = clock_steady_ms() + connections->config->request_timeout,
    };
    pthread_mutex_lock(&connections->lock);
    connection->place = fits_limits(connection) ? PLACE_WITHIN_LIMITS : PLACE_LOBBY;
    TAILQ_INSERT_TAIL(&connections->all, connection, node);
    trim_lobby(connections);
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

bool connection_admit(struct connection *connection, const struct db_token *token)
{
    pthread_mutex_lock(&connection->owner->lock);
    if (connection->place == PLACE_LOBBY) {
        connection->token = token->id;
        struct census reserve = count_in(PLACE_RESERVE, connection);
        if (fits_limits(connection)) {
            connection->place = PLACE_WITHIN_LIMITS;
        } else if (reserve.all < reserve_for(token->role) &&
                   (role_is_staff(token->role) || reserve.of_token < MAX_IN_RESERVE_PER_TOKEN)) {
            connection->place = PLACE_RESERVE;
        }
    }
    bool admitted = connection->place == PLACE_WITHIN_LIMITS || connection->place == PLACE_RESERVE;
    pthread_mutex_unlock(&connection->owner->lock);
    return admitted;
}

bool connection_is_within_limits(struct connection *connection)
{
    pthread_mutex_lock(&connection->owner->lock);
    bool within = connection->place == PLACE_WITHIN_LIMITS;
    pthread_mutex_unlock(&connection->owner->lock);
    return within;
}

void connection_enter(struct connection *connection, enum connection_phase phase)
{
    pthread_mutex_lock(&connection->owner->lock);
    connection->phase = phase;
    connection->deadline = clock_steady_ms() + connection->owner->config->request_timeout;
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
