/* What the rest and powerdns kinds share: requests to a JSON API, and what its statuses mean. */
#pragma once

#include <jansson.h>

#include "csyncd/parent/common/backend.h"
#include "csyncd/util/web_client.h"

#define MAX_API_REPLY_SIZE ((size_t)16 << 20)

enum {
    STATUS_ACCEPTED = 202,
    STATUS_NOT_FOUND = 404,
    STATUS_TOO_MANY_REQUESTS = 429,
};

struct web_api {
    struct web_client *client;
    const struct api_config *config;
    const struct cancel *cancel;
    int64_t timeout;
    char *authorization;    /* the whole header, or NULL */
    int64_t not_before;     /* from Retry-After, on the steady clock */
    struct web_reply reply; /* to the last request */
};

struct api_request {
    const char *method;     /* NULL for GET */
    const char *path;       /* follows the base URL */
    const json_t *body;     /* a request with one is taken to change something */
    const char *headers[2]; /* optional */
    size_t max_reply_size;  /* 0 for MAX_API_REPLY_SIZE */
    int64_t timeout;        /* 0 for the parent's */
};

/* The key is sent after `key_prefix`, such as "X-API-Key: ". The pointers must outlive `api`. */
void web_api_open(struct web_api *api, const struct parent_config *parent,
                  const struct api_config *config, const char *key_prefix,
                  const struct cancel *cancel);
void web_api_close(struct web_api *api);

/* PARENT_OK for any 2xx, which leaves the body in api->reply. A Retry-After is waited for if it
 * ends within the parent's timeout; otherwise requests fail unsent until it has passed. */
enum parent_status web_api_send(struct web_api *api, const struct api_request *request,
                                struct error *error);

/* A GET whose reply must be JSON. On PARENT_OK the caller releases *json. */
enum parent_status web_api_get(struct web_api *api, const char *path, json_t **json,
                               struct error *error);

/* NULL if the text is empty or not JSON. The caller releases the result. */
json_t *web_api_parse(const struct buffer *text, struct error *error);

/* Appends text as a part of a URL's path or query. */
void web_api_escape(struct buffer *path, const char *text);
