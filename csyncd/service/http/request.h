/* One HTTP request and its reply, as the handlers of the API and the console see them. */
#pragma once

#include <microhttpd.h>

#include "csyncd/service/common/secret.h"
#include "csyncd/service/common/trigger.h"
#include "csyncd/service/http/connections.h"
#include "csyncd/service/http/db_pool.h"
#include "csyncd/util/cancel.h"
#include "db/tokens.h"

#define MAX_BODY_SIZE 4096
#define MAX_FIELDS 16
#define MAX_REPEATS_PER_MINUTE 20

/* What all requests share. */
struct site {
    const struct config *config;
    const struct engine_stats *stats;
    struct db_pool *pool;
    struct trigger_gate gate;
    struct limiter *repeats; /* see request_may_repeat */
    struct cancel stopping;
    _Atomic int64_t waiters;
    _Atomic int64_t children_due;       /* as the overview last counted them */
    _Atomic int64_t children_due_until; /* the steady clock when that count is too old */
};

struct field {
    char *name;
    char *value;
};

struct fields {
    struct field *items;
    size_t count;
};

/* It owns its strings, lists and buffers. */
struct request {
    struct site *site;
    struct MHD_Connection *mhd;
    struct connection *connection;
    struct buffer upload;
    bool upload_too_large;
    struct fields fields;  /* of the query and the form */
    char *argument;        /* the part of the path that the route leaves open */
    struct db_token token; /* of ROLE_NONE for a stranger */
    struct secret cookie;  /* the console's; empty if there is none */
    bool has_bearer;       /* a bearer token came, valid or not */
    char *way_back;        /* the page to come back to after signing in, or NULL */
    struct db *db;         /* see request_db */

    unsigned status;
    struct error refusal; /* if not empty, it takes the place of the body */
    const char *content_type;
    struct fields headers;
    struct buffer body;
};

void request_free(struct request *request);

/* NULL if it is missing. */
const char *request_header(const struct request *request, const char *name);

/* The client's address, which a trusted proxy may have passed on. */
struct address request_source(const struct request *request);

/* Whether the client has closed its side of the connection. */
bool request_is_abandoned(const struct request *request);

/* These decode what they take, and refuse the request if they fail. */
bool request_read_query(struct request *request);
bool request_read_form(struct request *request);
bool request_read_body(struct request *request); /* a JSON object, or else a form */
bool request_set_argument(struct request *request, const char *encoded, size_t length);

/* Refuses a field that is not among `names`, which ends with NULL, unless it starts with _. */
bool request_has_only(struct request *request, const char *const *names);

/* NULL if it is missing or empty. */
const char *request_field(const struct request *request, const char *name);

/* Leaves *number as it is if the field is missing. Refuses what is not a whole number. */
bool request_number(struct request *request, const char *name, int64_t *number);

/* Likewise for true or false. */
bool request_flag(struct request *request, const char *name, bool *flag);

/* The argument as an id, or 0, which nothing has. */
int64_t request_id(const struct request *request);

/* A connection in a transaction, which lasts until request_commit. */
struct db *request_db(struct request *request);

/* Starts the transaction afresh for writing. Only for those who have shown a credential, since
 * writers hold up the engine. What was read before may have changed, and the request loses its
 * token if that has been revoked meanwhile. The connection may be another than before. */
struct db *request_db_for_writing(struct request *request);

/* Called before the reply is sent, if not earlier. A failure replaces the reply with a refusal. */
bool request_commit(struct request *request);

/* The cause is a phrase, like an error's. Returns false. */
bool refuse(struct request *request, unsigned status, const char *format, ...) PRINTF_LIKE(3);

/* With 429 and Retry-After. `deeds` is a plural, like "polls". */
bool refuse_for_now(struct request *request, const char *deeds, int64_t milliseconds);

/* Limits the writes that a token could otherwise repeat without end, for each child if there is
 * one. Refuses the request past the limit. */
bool request_may_repeat(struct request *request, const char *deeds, int64_t token,
                        const struct name *child);

void reply_header(struct request *request, const char *name, const char *format, ...)
    PRINTF_LIKE(3);
void reply_text(struct request *request, const char *content_type, const char *text);

/* Takes the reference. NULL, which follows a refusal, changes nothing. */
void reply_json(struct request *request, unsigned status, json_t *document);

/* Writes the refusal as a problem document (RFC 9457). */
void reply_problem(struct request *request);
