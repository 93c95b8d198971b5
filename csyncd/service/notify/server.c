#include "csyncd/service/notify/server.h"

#include <errno.h>
#include <event2/event.h>
#include <netinet/in.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/service/notify/action.h"
#include "csyncd/util/cancel.h"
#include "csyncd/util/clock.h"

#define TICK_US 50000
#define DATAGRAMS_PER_TURN 64
#define LENGTH_SIZE 2
#define DB_PATIENCE_MS 100

/* A TCP connection. Its slot is free while `readable` is NULL. */
struct stream {
    struct notify_server *server;
    struct event *readable;
    struct address source;
    int64_t deadline;
    size_t size;
    uint8_t data[LENGTH_SIZE + MAX_NOTIFY_SIZE];
};

struct notify_server {
    struct trigger_gate gate;
    struct db *db;
    struct event_base *loop;
    struct event *tick;
    LIST_OF(struct event *) sockets;
    struct stream streams[MAX_NOTIFY_CONNECTIONS];
    struct cancel stopping;
    bool running;
    pthread_t thread;
};

/* The reply must come from the address that was asked, which a wildcard socket has to be told. */
static void reply_from_same_address(struct msghdr *header)
{
    struct cmsghdr *control = CMSG_FIRSTHDR(header);
    if (control != NULL && control->cmsg_level == IPPROTO_IP) {
        ((struct in_pktinfo *)CMSG_DATA(control))->ipi_ifindex = 0;
    }
}

static bool serve_datagram(struct notify_server *server, int fd)
{
    uint8_t wire[MAX_NOTIFY_SIZE + 1];
    struct sockaddr_storage peer;
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo))] = {0};
    struct iovec data = {wire, sizeof(wire)};
    struct msghdr header = {.msg_name = &peer,
                            .msg_namelen = sizeof(peer),
                            .msg_iov = &data,
                            .msg_iovlen = 1,
                            .msg_control = control,
                            .msg_controllen = sizeof(control)};
    ssize_t size = recvmsg(fd, &header, 0);
    if (size < 0) {
        return false;
    }
    struct endpoint source = endpoint_from_socket((struct sockaddr *)&peer);
    struct buffer reply = {0};
    notify_act(&server->gate, server->db, &source.address, wire, (size_t)size, &reply);
    if (reply.size > 0) {
        data = (struct iovec){reply.data, reply.size};
        reply_from_same_address(&header);
        sendmsg(fd, &header, 0);
    }
    buffer_free(&reply);
    return true;
}

static void on_datagrams(int fd, short events, void *context)
{
    (void)events;
    for (int i = 0; i < DATAGRAMS_PER_TURN && serve_datagram(context, fd); i++) {
    }
}

static void close_stream(struct stream *stream)
{
    int fd = event_get_fd(stream->readable);
    event_free(stream->readable);
    close(fd);
    stream->readable = NULL;
}

static void expect_message(struct stream *stream)
{
    stream->size = 0;
    stream->deadline = clock_steady_ms() + stream->server->gate.config->notify.timeout;
}

/* False if there is no reply, or the peer has left so many unread that this one does not fit. */
static bool answer_stream(struct stream *stream, int fd)
{
    struct buffer reply = {0};
    buffer_add_u16(&reply, 0);
    notify_act(&stream->server->gate, stream->server->db, &stream->source,
               stream->data + LENGTH_SIZE, stream->size - LENGTH_SIZE, &reply);
    write_u16(reply.data, (uint16_t)(reply.size - LENGTH_SIZE));
    bool sent = reply.size > LENGTH_SIZE &&
                send(fd, reply.data, reply.size, MSG_NOSIGNAL) == (ssize_t)reply.size;
    buffer_free(&reply);
    expect_message(stream);
    return sent;
}

static size_t size_wanted(const struct stream *stream)
{
    return LENGTH_SIZE + (stream->size < LENGTH_SIZE ? 0U : read_u16(stream->data));
}

static void on_stream(int fd, short events, void *context)
{
    (void)events;
    struct stream *stream = context;
    ssize_t count = recv(fd, stream->data + stream->size, size_wanted(stream) - stream->size, 0);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        return;
    }
    stream->size += count > 0 ? (size_t)count : 0;
    if (count <= 0 || size_wanted(stream) > sizeof(stream->data) ||
        (stream->size == size_wanted(stream) && !answer_stream(stream, fd))) {
        close_stream(stream);
    }
}

static struct stream *find_room(struct notify_server *server, const struct address *address)
{
    struct address source = limiter_source(address);
    struct stream *room = NULL;
    int same = 0;
    for (struct stream *at = server->streams; at < server->streams + MAX_NOTIFY_CONNECTIONS; at++) {
        struct address other = limiter_source(&at->source);
        if (at->readable == NULL) {
            room = at;
        } else if (address_equal(&other, &source)) {
            same++;
        }
    }
    return same < MAX_NOTIFY_CONNECTIONS_PER_SOURCE ? room : NULL;
}

static struct event *watch(struct notify_server *server, int fd, event_callback_fn ready,
                           void *context)
{
    struct event *event =
        mem_checked(event_new(server->loop, fd, EV_READ | EV_PERSIST, ready, context));
    event_add(event, NULL);
    return event;
}

static void on_connection(int listener, short events, void *context)
{
    (void)events;
    struct notify_server *server = context;
    struct sockaddr_storage peer;
    socklen_t size = sizeof(peer);
    int fd = accept4(listener, (struct sockaddr *)&peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        if (errno == EMFILE || errno == ENFILE) {
            event_del(event_base_get_running_event(server->loop)); /* until the next tick */
        }
        return;
    }
    struct address source = endpoint_from_socket((struct sockaddr *)&peer).address;
    struct stream *stream = find_room(server, &source);
    if (stream == NULL) {
        close(fd);
        return;
    }
    stream->server = server;
    stream->source = source;
    stream->readable = watch(server, fd, on_stream, stream);
    expect_message(stream);
}

static void close_streams_due(struct notify_server *server, int64_t now)
{
    for (struct stream *at = server->streams; at < server->streams + MAX_NOTIFY_CONNECTIONS; at++) {
        if (at->readable != NULL && at->deadline <= now) {
            close_stream(at);
        }
    }
}

static void on_tick(int fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct notify_server *server = context;
    close_streams_due(server, clock_steady_ms());
    FOR_EACH (event, &server->sockets) {
        event_add(*event, NULL);
    }
    if (cancel_raised(&server->stopping)) {
        event_base_loopbreak(server->loop);
    }
}

static void *run(void *context)
{
    struct notify_server *server = context;
    event_base_dispatch(server->loop);
    return NULL;
}

static bool start(struct notify_server *server, const struct listeners *listeners,
                  struct error *error)
{
    char cause[MAX_DB_ERROR];
    server->db = db_open(server->gate.config->database, DB_EXISTING, cause);
    if (server->db == NULL) {
        return error_set(error, "%s", cause);
    }
    db_set_patience(server->db, DB_PATIENCE_MS);
    server->loop = event_base_new();
    if (server->loop == NULL) {
        return error_set(error, "cannot make an event loop for NOTIFY: %s", strerror(errno));
    }
    FOR_EACH (listener, &listeners->sockets) {
        if (listener->kind != LISTENER_HTTP) {
            bool udp = listener->kind == LISTENER_NOTIFY_UDP;
            *LIST_ADD(&server->sockets) =
                watch(server, listener->fd, udp ? on_datagrams : on_connection, server);
        }
    }
    server->tick = mem_checked(event_new(server->loop, -1, EV_PERSIST, on_tick, server));
    event_add(server->tick, &(struct timeval){.tv_usec = TICK_US});
    int fault = pthread_create(&server->thread, NULL, run, server);
    server->running = fault == 0;
    return server->running || error_set(error, "cannot start a thread: %s", strerror(fault));
}

struct notify_server *notify_server_start(const struct config *config,
                                          const struct listeners *listeners, struct engine *engine,
                                          const struct engine_stats *stats, struct error *error)
{
    struct notify_server *server = mem_alloc(sizeof(*server));
    server->gate = trigger_gate_open(CHANNEL_NOTIFY, config, engine, stats);
    if (!start(server, listeners, error)) {
        notify_server_stop(server);
        return NULL;
    }
    FOR_EACH (endpoint, &config->notify.listen) {
        log_info("listening for NOTIFY on %s", ENDPOINT_TEXT(endpoint));
    }
    return server;
}

void notify_server_stop(struct notify_server *server)
{
    if (server == NULL) {
        return;
    }
    cancel_raise(&server->stopping);
    if (server->running) {
        pthread_join(server->thread, NULL);
    }
    close_streams_due(server, INT64_MAX);
    FOR_EACH (event, &server->sockets) {
        event_free(*event);
    }
    free(server->sockets.items);
    if (server->loop != NULL) {
        event_free(server->tick);
        event_base_free(server->loop);
    }
    db_close(server->db);
    trigger_gate_close(&server->gate);
    free(server);
}
