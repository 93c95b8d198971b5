#include "csyncd/parent/common/web_api.h"

#include <ctype.h>
#include <string.h>

#include "csyncd/util/clock.h"

#define MAX_ATTEMPTS 3
#define MAX_SERVER_WORDS 200

enum {
    STATUS_REQUEST_TIMEOUT = 408,
    STATUS_CONFLICT = 409,
    STATUS_PRECONDITION_FAILED = 412,
    STATUS_LOCKED = 423,
    STATUS_UNAVAILABLE = 503,
};

void web_api_open(struct web_api *api, const struct parent_config *parent,
                  const struct api_config *config, const char *key_prefix,
                  const struct cancel *cancel)
{
    *api = (struct web_api){
        .client = web_client_open(&parent->tls, &parent->sources, cancel),
        .config = config,
        .cancel = cancel,
        .timeout = parent->timeout,
        .authorization = config->key != NULL ? mem_format("%s%s", key_prefix, config->key) : NULL,
    };
}

void web_api_close(struct web_api *api)
{
    web_client_close(api->client);
    free(api->authorization);
    buffer_free(&api->reply.body);
}

void web_api_escape(struct buffer *path, const char *text)
{
    for (const uint8_t *byte = (const uint8_t *)text; *byte != 0; byte++) {
        bool plain = isascii(*byte) && (isalnum(*byte) || strchr("-._~", *byte) != NULL);
        buffer_printf(path, plain ? "%c" : "%%%02X", *byte);
    }
}

json_t *web_api_parse(const struct buffer *text, struct error *error)
{
    if (text->size == 0) {
        error_set(error, "the reply is empty");
        return NULL;
    }
    json_error_t fault;
    json_t *json = json_loadb(buffer_text(text), text->size, JSON_REJECT_DUPLICATES, &fault);
    if (json == NULL) {
        /* Not fault.text: it quotes the reply, which may echo the key. */
        error_set(error, "the reply is not valid JSON at byte %d", fault.position);
    }
    return json;
}

/* From an RFC 9457 problem, PowerDNS's error object, or plain text. The caller frees it. */
static char *server_words(const struct web_api *api)
{
    static const char *const MEMBERS[] = {"detail", "title", "error"};
    const char *body = buffer_text(&api->reply.body);
    json_t *json = json_loads(body, 0, NULL);
    const char *found = NULL;
    for (size_t i = 0; found == NULL && i < COUNT_OF(MEMBERS); i++) {
        found = json_string_value(json_object_get(json, MEMBERS[i]));
    }
    char *words = mem_string(found != NULL ? found : body[0] == '<' ? "" : body);
    json_decref(json);
    text_hide(words, api->config->key);
    words[strcspn(words, "\r\n")] = '\0';
    return words;
}

static void describe_status(const struct web_api *api, struct error *error)
{
    long status = api->reply.status;
    char *words = status / 100 == 3 ? mem_string("redirects are not followed") : server_words(api);
    error_set(error, "HTTP %ld%s%.*s", status, words[0] != '\0' ? ": " : "", MAX_SERVER_WORDS,
              words);
    free(words);
}

static enum parent_status meaning_of(long status)
{
    switch (status) {
    case STATUS_NOT_FOUND:
    case STATUS_CONFLICT:
    case STATUS_PRECONDITION_FAILED:
        return PARENT_CONFLICT;
    case STATUS_LOCKED:
        return PARENT_LOCKED;
    case STATUS_REQUEST_TIMEOUT:
    case STATUS_TOO_MANY_REQUESTS:
        return PARENT_UNREACHABLE;
    default:
        return status / 100 == 5 ? PARENT_UNREACHABLE : PARENT_REFUSED;
    }
}

static enum parent_status send_once(struct web_api *api, const struct web_request *request,
                                    struct error *error)
{
    const struct web_reply *reply = &api->reply;
    bool changes = request->json != NULL;
    if (!web_client_send(api->client, request, &api->reply, error)) {
        return changes && reply->times_sent > 0 ? PARENT_IN_DOUBT : PARENT_UNREACHABLE;
    }
    if (reply->status / 100 == 2) {
        return PARENT_OK;
    }
    describe_status(api, error);
    if (reply->status == STATUS_TOO_MANY_REQUESTS || reply->status == STATUS_UNAVAILABLE) {
        api->not_before = clock_steady_ms() + reply->retry_after;
    }
    /* A 5xx may be a proxy's, and a refusal may answer a repeat of a request that succeeded. */
    bool may_have_worked = changes && (reply->status / 100 == 5 || reply->times_sent > 1);
    return may_have_worked ? PARENT_IN_DOUBT : meaning_of(reply->status);
}

static bool wait_for_turn(const struct web_api *api, int64_t deadline, struct error *error)
{
    if (api->not_before > deadline) {
        int64_t until = clock_wall_ms() + api->not_before - clock_steady_ms();
        return error_set(error, "the server asked with Retry-After for a pause until %s",
                         TIME_TEXT(until / MS_PER_SECOND));
    }
    return cancel_wait(api->cancel, -1, 0, api->not_before) != WAIT_CANCELLED ||
           error_set(error, "csyncd is stopping");
}

static enum parent_status send_patiently(struct web_api *api, const struct web_request *request,
                                         struct error *error)
{
    int64_t deadline = clock_steady_ms() + api->timeout;
    for (int attempt = 1; wait_for_turn(api, deadline, error); attempt++) {
        int64_t not_before = api->not_before;
        enum parent_status status = send_once(api, request, error);
        bool asked_to_wait = api->not_before != not_before && api->reply.retry_after > 0;
        if (status != PARENT_UNREACHABLE || !asked_to_wait || attempt == MAX_ATTEMPTS) {
            return status;
        }
    }
    return PARENT_UNREACHABLE;
}

enum parent_status web_api_send(struct web_api *api, const struct api_request *request,
                                struct error *error)
{
    const char *base = api->config->url;
    size_t length = strlen(base);
    char *url = mem_format("%.*s%s", (int)(length - (length > 0 && base[length - 1] == '/')), base,
                           request->path);
    char *body = request->body != NULL ? mem_checked(json_dumps(request->body, 0)) : NULL;
    struct web_request web = {
        .method = request->method != NULL ? request->method : "GET",
        .url = url,
        .headers = {api->authorization, request->headers[0], request->headers[1]},
        .json = body,
        .max_reply_size =
            request->max_reply_size > 0 ? request->max_reply_size : MAX_API_REPLY_SIZE,
        .timeout = request->timeout > 0 ? request->timeout : api->timeout,
    };
    enum parent_status status = send_patiently(api, &web, error);
    if (status != PARENT_OK) {
        error_set(error, "%s %.*s: %s", web.method, (int)strcspn(request->path, "?"), request->path,
                  error->text);
    }
    free(body);
    free(url);
    return status;
}

enum parent_status web_api_get(struct web_api *api, const char *path, json_t **json,
                               struct error *error)
{
    enum parent_status status = web_api_send(api, &(struct api_request){.path = path}, error);
    if (status != PARENT_OK) {
        return status;
    }
    *json = web_api_parse(&api->reply.body, error);
    if (*json == NULL) {
        error_set(error, "GET %.*s: %s", (int)strcspn(path, "?"), path, error->text);
        return PARENT_REFUSED;
    }
    return PARENT_OK;
}
