#include "csyncd/service/http_server.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "csyncd/service/common/metrics.h"
#include "csyncd/service/http/connections.h"
#include "csyncd/service/routes.h"
#include "csyncd/util/clock.h"

#define THREAD_STACK_SIZE ((size_t)1024 * 1024)
/* The library's memory for a connection holds the headers, its index of them and the reply's. */
#define CONNECTION_MEMORY ((size_t)2 * MAX_HEADER_SIZE)
/* Connections that were put out of the lobby, and whose threads have yet to end. */
#define MAX_ENDING 256
#define DRAIN_MS 400
#define DRAIN_PAUSE_MS 5
#define TLS_VERSIONS "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"

struct http_server {
    struct site site;
    struct connections *connections;
    LIST_OF(struct MHD_Daemon *) daemons;
};

static const struct {
    const char *name;
    const char *value;
} FIXED_HEADERS[] = {
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src 'self'; "
                                "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"},
    {"Referrer-Policy", "no-referrer"},
    {"X-Content-Type-Options", "nosniff"},
};

static struct connection *connection_of(struct MHD_Connection *mhd)
{
    return MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void on_connection(void *context, struct MHD_Connection *mhd, void **connection,
                          enum MHD_ConnectionNotificationCode code)
{
    struct http_server *server = context;
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        struct endpoint peer = endpoint_from_socket(
            MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
        int fd = MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        *connection = connection_add(server->connections, fd, &peer.address);
    } else if (*connection != NULL) {
        connection_remove(*connection);
    }
}

static enum MHD_Result send_reply(struct request *request)
{
    struct MHD_Response *response = mem_checked(MHD_create_response_from_buffer(
        request->body.size, request->body.data, MHD_RESPMEM_MUST_COPY));
    for (size_t i = 0; i < COUNT_OF(FIXED_HEADERS); i++) {
        MHD_add_response_header(response, FIXED_HEADERS[i].name, FIXED_HEADERS[i].value);
    }
    FOR_EACH (header, &request->headers) {
        MHD_add_response_header(response, header->name, header->value);
    }
    if (request->content_type != NULL) {
        MHD_add_response_header(response, "Content-Type", request->content_type);
    }
    if (request->status == MHD_HTTP_SERVICE_UNAVAILABLE) {
        MHD_add_response_header(response, "Retry-After", "1");
    }
    if (!connection_is_within_limits(request->connection) ||
        cancel_raised(&request->site->stopping)) {
        MHD_add_response_header(response, "Connection", "close");
    }
    metrics_count_response(request->status);
    connection_enter(request->connection, PHASE_SENDING);
    enum MHD_Result queued = MHD_queue_response(request->mhd, request->status, response);
    MHD_destroy_response(response);
    return queued;
}

static bool is_within_limits(struct request *request)
{
    if (MHD_get_connection_info(request->mhd, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)
            ->header_size > MAX_HEADER_SIZE) {
        return refuse(request, MHD_HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE,
                      "the URL and headers may have up to %d bytes", MAX_HEADER_SIZE);
    }
    const char *length = request_header(request, "Content-Length");
    if (request->upload_too_large ||
        (length != NULL && strtoull(length, NULL, 10) > MAX_BODY_SIZE)) {
        return refuse(request, MHD_HTTP_CONTENT_TOO_LARGE, "a body may have up to %d bytes",
                      MAX_BODY_SIZE);
    }
    return true;
}

/* A target may be a whole URL (RFC 9112 §3.2.2). */
static const char *path_of(const char *target)
{
    if (strncasecmp(target, "http://", strlen("http://")) != 0 &&
        strncasecmp(target, "https://", strlen("https://")) != 0) {
        return target;
    }
    const char *path = strchr(strchr(target, '/') + 2, '/');
    return path != NULL ? path : "/";
}

/* Called once with the headers, then with each piece of the body, and once more at its end. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *mhd, const char *target,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **state)
{
    (void)version;
    struct http_server *server = context;
    bool first = *state == NULL;
    if (first) {
        struct request fresh = {.site = &server->site,
                                .mhd = mhd,
                                .connection = connection_of(mhd),
                                .status = MHD_HTTP_OK};
        *state = mem_copy(&fresh, sizeof(fresh));
    }
    struct request *request = *state;
    if (*upload_size > 0) {
        /* The library cannot reply in the middle of a body, so the excess is read and dropped. */
        request->upload_too_large |= request->upload.size + *upload_size > MAX_BODY_SIZE;
        if (!request->upload_too_large) {
            buffer_add(&request->upload, upload, *upload_size);
        }
        *upload_size = 0;
        return MHD_YES;
    }
    if (!is_within_limits(request)) {
        reply_problem(request);
    } else if (first) {
        return MHD_YES;
    } else {
        connection_enter(request->connection, PHASE_WORKING);
        routes_serve(request, method, path_of(target));
    }
    return send_reply(request);
}

static void on_completed(void *context, struct MHD_Connection *mhd, void **state,
                         enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)code;
    if (*state != NULL) {
        request_free(*state);
        *state = NULL;
        connection_enter(connection_of(mhd), PHASE_KEPT);
    }
}

/* A path is split before it is decoded, since a name may hold a slash (RFC 2317). */
static size_t leave_encoded(void *context, struct MHD_Connection *mhd, char *text)
{
    (void)context;
    (void)mhd;
    return strlen(text);
}

/* With an `fd` of -1, it does not listen. */
static struct MHD_Daemon *start_daemon(struct http_server *server,
                                       const struct listeners *listeners, int fd, unsigned limit)
{
    bool tls = listeners->certificate != NULL;
    struct MHD_OptionItem tls_options[] = {
        {tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, listeners->certificate},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, listeners->key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, (char[]){TLS_VERSIONS}},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC |
                     (tls ? MHD_USE_TLS : 0) | (fd < 0 ? MHD_USE_NO_LISTEN_SOCKET : 0);
    // clang-format off
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, server,
                            MHD_OPTION_ARRAY, tls_options,
                            MHD_OPTION_CONNECTION_LIMIT, limit,
                            MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY,
                            MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK_SIZE,
                            MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
                            MHD_OPTION_NOTIFY_COMPLETED, on_completed, server,
                            MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, server,
                            fd >= 0 ? MHD_OPTION_LISTEN_SOCKET : MHD_OPTION_END, fd,
                            MHD_OPTION_END);
    // clang-format on
}

bool http_server_takes_tls(const struct listeners *listeners)
{
    struct MHD_Daemon *daemon = start_daemon(NULL, listeners, -1, 1);
    if (daemon != NULL) {
        MHD_stop_daemon(daemon);
    }
    return daemon != NULL;
}

static bool listen_on(struct http_server *server, const struct listeners *listeners,
                      const struct listener *listener, struct error *error)
{
    /* Only a backstop: connections.c refuses first. */
    int64_t limit =
        server->site.config->http.max_connections + MAX_IN_LOBBY + MAX_IN_RESERVE + MAX_ENDING;
    /* The library closes the socket if it fails to start, so it gets one of its own. */
    int fd = fcntl(listener->fd, F_DUPFD_CLOEXEC, 0);
    struct MHD_Daemon *daemon =
        fd >= 0 ? start_daemon(server, listeners, fd, (unsigned)limit) : NULL;
    if (daemon == NULL) {
        const char *cause = strerror(errno);
        return error_set(error, "cannot serve HTTP on %s: %s", ENDPOINT_TEXT(&listener->endpoint),
                         cause);
    }
    *LIST_ADD(&server->daemons) = daemon;
    log_info("serving %s://%s/", listeners->certificate != NULL ? "https" : "http",
             ENDPOINT_TEXT(&listener->endpoint));
    return true;
}

struct http_server *http_server_start(const struct config *config,
                                      const struct listeners *listeners, struct engine *engine,
                                      const struct engine_stats *stats, struct error *error)
{
    struct http_server *server = mem_alloc(sizeof(*server));
    server->site.config = config;
    server->site.stats = stats;
    server->site.gate = trigger_gate_open(CHANNEL_HTTP, config, engine, stats);
    server->site.repeats = limiter_new(MAX_REPEATS_PER_MINUTE);
    server->site.pool = db_pool_open(config->database, error);
    server->connections = server->site.pool != NULL ? connections_new(&config->http, error) : NULL;
    bool started = server->connections != NULL;
    FOR_EACH (listener, &listeners->sockets) {
        started = started && (listener->kind != LISTENER_HTTP ||
                              listen_on(server, listeners, listener, error));
    }
    if (!started) {
        http_server_stop(server);
        return NULL;
    }
    return server;
}

void http_server_stop(struct http_server *server)
{
    if (server == NULL) {
        return;
    }
    /* New connections queue at the socket for the next server, and present ones get to finish. */
    LIST_OF(int) sockets = {0};
    FOR_EACH (daemon, &server->daemons) {
        *LIST_ADD(&sockets) = MHD_quiesce_daemon(*daemon);
    }
    cancel_raise(&server->site.stopping);
    int64_t deadline = clock_steady_ms() + DRAIN_MS;
    while (sockets.count > 0 && clock_steady_ms() < deadline) {
        cancel_wait(NULL, -1, 0, clock_steady_ms() + DRAIN_PAUSE_MS);
        if (!connections_are_busy(server->connections)) {
            break;
        }
    }
    for (size_t i = 0; i < sockets.count; i++) {
        MHD_stop_daemon(server->daemons.items[i]);
        close(sockets.items[i]);
    }
    free(sockets.items);
    free(server->daemons.items);
    connections_free(server->connections);
    db_pool_close(server->site.pool);
    trigger_gate_close(&server->site.gate);
    limiter_free(server->site.repeats);
    free(server);
}
