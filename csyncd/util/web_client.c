#include "csyncd/util/web_client.h"

#include <curl/curl.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/endpoint.h"
#include "csyncd/util/tcp.h"

#define CANCEL_CHECK_MS 50
#define MAX_IDLE_CONNECTIONS 16L
#define MAX_RETRY_AFTER_SECONDS SECONDS_PER_HOUR

struct web_client {
    const struct tls_config *tls;
    const struct addresses *sources; /* or NULL */
    const struct cancel *cancel;
    CURLM *connections;
    LIST_OF(struct transfer *) transfers;
};

struct transfer {
    CURL *curl;
    struct curl_slist *headers;
    struct web_reply *reply;
    size_t max_reply_size;
    bool too_large;
    char cause[CURL_ERROR_SIZE];
};

static void start_curl(void)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        mem_checked(NULL);
    }
}

/* libcurl never asks a resolver about "localhost". */
static bool is_loopback(const char *host)
{
    static const struct prefix IPV4 = {{IPV4_SIZE, {127}}, 8};
    static const struct prefix IPV6 = {{IPV6_SIZE, {[15] = 1}}, 128};
    struct endpoint endpoint;
    if (!endpoint_parse(&endpoint, host, 0)) {
        return strcasecmp(host, "localhost") == 0;
    }
    return address_in_prefix(&endpoint.address, &IPV4) ||
           address_in_prefix(&endpoint.address, &IPV6);
}

/* The URL is never quoted, since it may hold a password. */
static bool inspect_url(const char *text, bool *loopback, struct error *error)
{
    CURLU *url = mem_checked(curl_url());
    char *scheme = NULL;
    char *host = NULL;
    char *user = NULL;
    const char *fault = NULL;
    bool parsed = curl_url_set(url, CURLUPART_URL, text, 0) == CURLUE_OK &&
                  curl_url_get(url, CURLUPART_SCHEME, &scheme, 0) == CURLUE_OK &&
                  curl_url_get(url, CURLUPART_HOST, &host, 0) == CURLUE_OK;
    *loopback = parsed && is_loopback(host);
    if (!parsed) {
        fault = "this is not a URL such as https://registry.example/api";
    } else if (curl_url_get(url, CURLUPART_USER, &user, 0) == CURLUE_OK) {
        fault = "the URL must not hold a user name or password; secrets belong in files";
    } else if (strcmp(scheme, "https") != 0 && (strcmp(scheme, "http") != 0 || !*loopback)) {
        fault = "the URL must use https; plain http is allowed only to a loopback address";
    }
    curl_free(scheme);
    curl_free(host);
    curl_free(user);
    curl_url_cleanup(url);
    return fault == NULL || error_set(error, "%s", fault);
}

bool web_url_check(const char *url, struct error *error)
{
    bool loopback = false;
    return inspect_url(url, &loopback, error);
}

struct web_client *web_client_open(const struct tls_config *tls, const struct addresses *sources,
                                   const struct cancel *cancel)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_curl);
    struct web_client *client = mem_alloc(sizeof(*client));
    *client =
        (struct web_client){tls, sources, cancel, .connections = mem_checked(curl_multi_init())};
    curl_multi_setopt(client->connections, CURLMOPT_MAXCONNECTS, MAX_IDLE_CONNECTIONS);
    return client;
}

static void end_transfer(struct web_client *client, struct transfer *transfer)
{
    LIST_KEEP(&client->transfers, other, *other != transfer);
    curl_multi_remove_handle(client->connections, transfer->curl);
    curl_easy_cleanup(transfer->curl);
    curl_slist_free_all(transfer->headers);
    free(transfer);
}

void web_client_close(struct web_client *client)
{
    while (client->transfers.count > 0) {
        end_transfer(client, client->transfers.items[0]);
    }
    free(client->transfers.items);
    curl_multi_cleanup(client->connections);
    free(client);
}

static size_t on_body(char *data, size_t one, size_t size, void *context)
{
    (void)one;
    struct transfer *transfer = context;
    size_t limit = transfer->max_reply_size;
    if (limit == 0) {
        return size;
    }
    if (size > limit - transfer->reply->body.size) {
        transfer->too_large = true;
        return 0;
    }
    buffer_add(&transfer->reply->body, data, size);
    return size;
}

static int on_sending(void *context, char *remote, char *local, int remote_port, int local_port)
{
    (void)remote, (void)local, (void)remote_port, (void)local_port;
    struct web_reply *reply = context;
    reply->times_sent++;
    return CURL_PREREQFUNC_OK;
}

static bool check_headers(const struct web_request *request, struct error *error)
{
    for (size_t i = 0; i < MAX_WEB_HEADERS; i++) {
        const char *header = request->headers[i];
        if (header != NULL && strpbrk(header, "\r\n") != NULL) {
            return error_set(error, "the value for the %.*s header has a line break",
                             (int)strcspn(header, ":"), header);
        }
    }
    return true;
}

static struct curl_slist *list_headers(const struct web_request *request)
{
    struct curl_slist *list = mem_checked(curl_slist_append(NULL, "Accept: application/json"));
    if (request->json != NULL) {
        list = mem_checked(curl_slist_append(list, "Content-Type: application/json"));
    }
    for (size_t i = 0; i < MAX_WEB_HEADERS; i++) {
        if (request->headers[i] != NULL) {
            list = mem_checked(curl_slist_append(list, request->headers[i]));
        }
    }
    return list;
}

static curl_socket_t open_socket(void *sources, curlsocktype purpose, struct curl_sockaddr *address)
{
    (void)purpose;
    int fd = socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
    if (fd >= 0 && !tcp_bind_source(fd, address->family, sources)) {
        close(fd);
        return CURL_SOCKET_BAD;
    }
    return fd;
}

static void set_sources(CURL *curl, const struct addresses *sources)
{
    if (sources != NULL && sources->count > 0) {
        curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, open_socket);
        curl_easy_setopt(curl, CURLOPT_OPENSOCKETDATA, sources);
    }
}

static void set_tls(CURL *curl, const struct tls_config *tls)
{
    curl_easy_setopt(curl, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYPEER, 1L);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYHOST, 2L);
    if (tls->ca_file != NULL) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, tls->ca_file);
        /* Or the system's authorities would be trusted as well. */
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    curl_easy_setopt(curl, CURLOPT_SSLCERT, tls->client_cert_file);
    curl_easy_setopt(curl, CURLOPT_SSLKEY, tls->client_key_file);
    /* An encrypted key then fails, where OpenSSL would ask the terminal for its password. */
    curl_easy_setopt(curl, CURLOPT_KEYPASSWD, "");
}

static void set_transfer(CURL *curl, struct transfer *transfer, const struct web_request *request)
{
    curl_easy_setopt(curl, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(curl, CURLOPT_URL, request->url);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, request->method);
    if (request->json != NULL) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, request->json);
    }
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "csyncd/" CSYNCD_VERSION);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)request->timeout);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    /* A name look-up that hangs is left behind, so that it cannot outlast a time-out or cancel. */
    curl_easy_setopt(curl, CURLOPT_QUICK_EXIT, 1L);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->cause);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_PREREQFUNCTION, on_sending);
    curl_easy_setopt(curl, CURLOPT_PREREQDATA, transfer->reply);
}

static void read_head(CURL *curl, struct web_reply *reply)
{
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &reply->status);
    curl_off_t seconds = 0;
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &seconds);
    seconds = seconds < MAX_RETRY_AFTER_SECONDS ? seconds : MAX_RETRY_AFTER_SECONDS;
    reply->retry_after = seconds > 0 ? seconds * MS_PER_SECOND : 0;
    struct curl_header *etag = NULL;
    if (curl_easy_header(curl, "ETag", 0, CURLH_HEADER, -1, &etag) == CURLHE_OK &&
        strlen(etag->value) < sizeof(reply->etag)) {
        snprintf(reply->etag, sizeof(reply->etag), "%s", etag->value);
    }
}

static bool explain(const struct transfer *transfer, CURLcode code, struct error *error)
{
    if (transfer->too_large) {
        return error_set(error, "the reply is larger than the limit of %zu bytes",
                         transfer->max_reply_size);
    }
    return error_set(error, "%s",
                     transfer->cause[0] != '\0' ? transfer->cause : curl_easy_strerror(code));
}

bool web_client_start(struct web_client *client, const struct web_request *request,
                      struct web_reply *reply, struct error *error)
{
    buffer_clear(&reply->body);
    *reply = (struct web_reply){.body = reply->body};
    bool loopback = false;
    if (!inspect_url(request->url, &loopback, error) || !check_headers(request, error)) {
        return false;
    }
    CURL *curl = mem_checked(curl_easy_init());
    struct transfer *transfer = *LIST_ADD(&client->transfers) = mem_alloc(sizeof(*transfer));
    *transfer = (struct transfer){curl, list_headers(request), reply,
                                  .max_reply_size = request->max_reply_size};
    set_transfer(curl, transfer, request);
    set_tls(curl, request->tls != NULL ? request->tls : client->tls);
    set_sources(curl, client->sources);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, transfer->headers);
    if (loopback) {
        /* A proxy from the environment would carry the credentials off the host. */
        curl_easy_setopt(curl, CURLOPT_PROXY, "");
    }
    curl_multi_add_handle(client->connections, curl);
    return true;
}

static const CURLMsg *next_ended(struct web_client *client)
{
    int count = 0;
    const CURLMsg *ended = curl_multi_info_read(client->connections, &count);
    if (ended == NULL && curl_multi_perform(client->connections, &count) == CURLM_OUT_OF_MEMORY) {
        mem_checked(NULL);
    }
    return ended != NULL ? ended : curl_multi_info_read(client->connections, &count);
}

struct web_reply *web_client_finish(struct web_client *client, int wait, struct error *error)
{
    const CURLMsg *ended = next_ended(client);
    if (ended == NULL) {
        curl_multi_poll(client->connections, NULL, 0, wait, NULL);
        return NULL;
    }
    struct transfer *transfer = NULL;
    curl_easy_getinfo(ended->easy_handle, CURLINFO_PRIVATE, &transfer);
    struct web_reply *reply = transfer->reply;
    reply->is_whole =
        ended->data.result == CURLE_OK || explain(transfer, ended->data.result, error);
    if (reply->is_whole) {
        read_head(transfer->curl, reply);
    }
    end_transfer(client, transfer);
    return reply;
}

bool web_client_send(struct web_client *client, const struct web_request *request,
                     struct web_reply *reply, struct error *error)
{
    if (!web_client_start(client, request, reply, error)) {
        return false;
    }
    while (!cancel_raised(client->cancel)) {
        if (web_client_finish(client, CANCEL_CHECK_MS, error) != NULL) {
            return reply->is_whole;
        }
    }
    end_transfer(client, client->transfers.items[0]);
    return error_set(error, "csyncd is stopping");
}
