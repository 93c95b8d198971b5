#include "csyncd/service/http/api.h"

#include <string.h>
#include <strings.h>

#include "csyncd/report/json.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/service/common/metrics.h"
#include "csyncd/service/common/statement.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/service/http/lists.h"
#include "csyncd/service/http/support.h"
#include "csyncd/service/http/waiter.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/textfile.h"
#include "policy/base/embed.h"

#define BEARER "Bearer "
#define CHALLENGE "Bearer realm=\"csyncd\""
#define PAGE_SIZE 100
#define MAX_HEARTBEAT_AGE_MS 30000

EMBED(asset_openapi, "csyncd/service/assets/openapi.json");

bool api_identify(struct request *request)
{
    const char *header = request_header(request, "Authorization");
    if (header == NULL || strncasecmp(header, BEARER, strlen(BEARER)) != 0) {
        return true;
    }
    request->has_bearer = true;
    char *presented = mem_string(header + strlen(BEARER));
    bool valid = token_check(request_db(request), text_trim(presented), &request->token);
    secret_free(presented);
    return valid || refuse(request, MHD_HTTP_UNAUTHORIZED, "the token is unknown or revoked");
}

void api_challenge(struct request *request)
{
    bool unknown = request->status == MHD_HTTP_UNAUTHORIZED;
    if (request->has_bearer && (unknown || request->status == MHD_HTTP_FORBIDDEN)) {
        reply_header(request, "WWW-Authenticate", CHALLENGE ", error=\"%s\"",
                     unknown ? "invalid_token" : "insufficient_scope");
    } else if (unknown) {
        reply_header(request, "WWW-Authenticate", CHALLENGE);
    }
}

void api_child(struct request *request)
{
    struct name name;
    struct db_child child;
    if (action_parse_name(request, request->argument, &name)) {
        reply_json(request, MHD_HTTP_OK, action_result(request, &name, &child));
    }
}

static void reply_result(struct request *request, const struct name *child, json_t *result)
{
    if (result != NULL) {
        reply_json(request, MHD_HTTP_OK, result);
    } else {
        reply_json(request, MHD_HTTP_ACCEPTED,
                   json_pack("{so ss}", "child", json_name(child), "status", "queued"));
    }
}

void api_poll(struct request *request)
{
    struct name child;
    int64_t wait = 0;
    json_t *result = NULL;
    if (action_parse_name(request, request->argument, &child) &&
        request_number(request, "wait", &wait) && action_poll(request, &child, wait, &result)) {
        reply_result(request, &child, result);
    }
}

void api_children(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, list_children(request, PAGE_SIZE));
}

void api_lock(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, support_steer(request, request->argument, STEER_LOCK));
}

void api_unlock(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, support_steer(request, request->argument, STEER_UNLOCK));
}

void api_reset(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, support_steer(request, request->argument, STEER_RESET));
}

void api_revert(struct request *request)
{
    struct name child;
    int64_t wait = MAX_WAIT_SECONDS;
    json_t *result = NULL;
    if (request_number(request, "wait", &wait) && support_revert(request, wait, &child, &result)) {
        reply_result(request, &child, result);
    }
}

void api_audit(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, list_audit(request, PAGE_SIZE, false));
}

void api_audit_entry(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, action_audit_entry(request));
}

void api_pending(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, list_pending(request, PAGE_SIZE));
}

void api_approve(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, action_decide(request, true));
}

void api_reject(struct request *request)
{
    reply_json(request, MHD_HTTP_OK, action_decide(request, false));
}

void api_link(struct request *request)
{
    reply_json(request, MHD_HTTP_CREATED, action_make_link(request));
}

void api_policy(struct request *request)
{
    reply_json(request, MHD_HTTP_OK,
               json_pack("{so}", "parents", statement_of_each(request->site->config)));
}

void api_description(struct request *request)
{
    reply_text(request, "application/json", asset_openapi);
}

/* A parent that is down is no reason to restart csyncd, so it shows in the metrics alone. */
void api_health(struct request *request)
{
    const struct engine_stats *stats = request->site->stats;
    int64_t heartbeat = stats->heartbeat;
    if (stats->database.failing) {
        refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE, "the database is failing");
    } else if (heartbeat != 0 && clock_steady_ms() - heartbeat > MAX_HEARTBEAT_AGE_MS) {
        refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE, "the scheduler is stuck");
    } else {
        reply_json(request, MHD_HTTP_OK, json_pack("{ss}", "status", "ok"));
    }
}

void api_metrics(struct request *request)
{
    const struct config *config = request->site->config;
    if (!config->http.public_metrics && !is_staff(request)) {
        refuse(request,
               request->token.role == ROLE_NONE ? MHD_HTTP_UNAUTHORIZED : MHD_HTTP_FORBIDDEN,
               "the metrics need an operator's or auditor's token");
        return;
    }
    request->content_type = METRICS_TYPE;
    metrics_write_counters(&request->body, request->site->stats);
    /* The counters matter most when the database fails, so they are served without it. */
    struct db *db = request_db(request);
    size_t size = request->body.size;
    metrics_write_stored(&request->body, config, db);
    if (db_failed(db)) {
        request->body.size = size;
        db_rollback(db);
        db_begin(db, DB_READ);
    }
}
