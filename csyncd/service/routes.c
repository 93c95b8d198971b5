#include "csyncd/service/routes.h"

#include <string.h>

#include "csyncd/service/common/credentials.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/session.h"
#include "csyncd/service/console/way_back.h"
#include "csyncd/service/http/api.h"

/* The API takes only bearer tokens, and the console only its cookie. So no other site can make a
 * browser act through the API, and every form of the console is checked here. */
enum face {
    API,
    CONSOLE,
};

enum audience {
    ANYONE,
    ANYONE_EVEN_IF_FULL, /* for monitoring, and the ways to show a credential */
    TOKEN_HOLDERS,
};

typedef void handler(struct request *request);

/* A list that ignored a misspelt filter would give far more than was asked for. */
static const char *const AUDIT_LIST[] = {"child",   "registrar", "since", "until",
                                         "outcome", "cursor",    "limit", NULL};
static const char *const CHILD_LIST[] = {"outcome", "reason", "registrar", "parent",
                                         "locked",  "cursor", "limit",     NULL};
static const char *const PENDING_LIST[] = {"child", "registrar", "cursor", "limit", NULL};
static const char *const PENDING_PAGE[] = {"child", "registrar", "cursor",
                                           "limit", "decided",   NULL};

/* Nor may a misspelt wish for a lock go unnoticed. These may also come in the body. */
static const char *const STEERING[] = {"reason", NULL};
static const char *const REVERT[] = {"lock", "reason", "wait", NULL};

static const struct route {
    const char *path; /* a * stands for one segment */
    enum face face;
    enum audience audience;
    handler *get;
    handler *post;
    const char *const *parameters; /* NULL if it ignores those that it does not know */
} ROUTES[] = {
    {"/v1/children", API, TOKEN_HOLDERS, .get = api_children, .parameters = CHILD_LIST},
    {"/v1/children/*", API, ANYONE, .get = api_child},
    {"/v1/children/*/poll", API, ANYONE, .post = api_poll},
    {"/v1/children/*/lock", API, TOKEN_HOLDERS, .post = api_lock, .parameters = STEERING},
    {"/v1/children/*/unlock", API, TOKEN_HOLDERS, .post = api_unlock, .parameters = STEERING},
    {"/v1/children/*/reset", API, TOKEN_HOLDERS, .post = api_reset, .parameters = STEERING},
    {"/v1/audit", API, TOKEN_HOLDERS, .get = api_audit, .parameters = AUDIT_LIST},
    {"/v1/audit/*", API, TOKEN_HOLDERS, .get = api_audit_entry},
    {"/v1/audit/*/revert", API, TOKEN_HOLDERS, .post = api_revert, .parameters = REVERT},
    {"/v1/pending", API, TOKEN_HOLDERS, .get = api_pending, .parameters = PENDING_LIST},
    {"/v1/pending/*/approve", API, TOKEN_HOLDERS, .post = api_approve},
    {"/v1/pending/*/reject", API, TOKEN_HOLDERS, .post = api_reject},
    {"/v1/pending/*/link", API, TOKEN_HOLDERS, .post = api_link},
    {"/v1/policy", API, ANYONE, .get = api_policy},
    {"/openapi.json", API, ANYONE, .get = api_description},
    {"/healthz", API, ANYONE_EVEN_IF_FULL, .get = api_health},
    {"/metrics", API, ANYONE_EVEN_IF_FULL, .get = api_metrics},

    {"/", CONSOLE, ANYONE, .get = page_home},
    {"/child", CONSOLE, ANYONE, .get = page_child, .post = form_poll},
    {"/policy", CONSOLE, ANYONE, .get = page_policy},
    {"/sign-in", CONSOLE, ANYONE_EVEN_IF_FULL, .get = page_sign_in, .post = form_sign_in},
    {"/sign-out", CONSOLE, TOKEN_HOLDERS, .post = form_sign_out},
    {"/overview", CONSOLE, TOKEN_HOLDERS, .get = page_overview},
    {"/children", CONSOLE, TOKEN_HOLDERS, .get = page_children, .parameters = CHILD_LIST},
    {"/child/lock", CONSOLE, TOKEN_HOLDERS, .post = form_lock},
    {"/child/unlock", CONSOLE, TOKEN_HOLDERS, .post = form_unlock},
    {"/child/reset", CONSOLE, TOKEN_HOLDERS, .post = form_reset},
    {"/pending", CONSOLE, TOKEN_HOLDERS, .get = page_pending, .parameters = PENDING_PAGE},
    {"/pending/*/approve", CONSOLE, TOKEN_HOLDERS, .post = form_approve},
    {"/pending/*/reject", CONSOLE, TOKEN_HOLDERS, .post = form_reject},
    {"/pending/*/link", CONSOLE, TOKEN_HOLDERS, .post = form_link},
    {"/audit", CONSOLE, TOKEN_HOLDERS, .get = page_audit, .parameters = AUDIT_LIST},
    {"/audit/*", CONSOLE, TOKEN_HOLDERS, .get = page_audit_entry},
    {"/audit/*/revert", CONSOLE, TOKEN_HOLDERS, .get = page_revert, .post = form_revert},
    {LINK_PATH "*", CONSOLE, ANYONE_EVEN_IF_FULL, .get = page_link, .post = form_use_link},
    {"/assets/*", CONSOLE, ANYONE_EVEN_IF_FULL, .get = page_asset},
};

static bool matches(const char *pattern, const char *path)
{
    size_t fixed = strcspn(pattern, "*");
    if (pattern[fixed] == '\0' || strncmp(pattern, path, fixed) != 0) {
        return pattern[fixed] == '\0' && strcmp(pattern, path) == 0;
    }
    size_t open = strcspn(path + fixed, "/");
    return open > 0 && strcmp(pattern + fixed + 1, path + fixed + open) == 0;
}

static const struct route *find_route(const char *path)
{
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++) {
        if (matches(ROUTES[i].path, path)) {
            return &ROUTES[i];
        }
    }
    return NULL;
}

static handler *find_handler(struct request *request, const struct route *route, const char *method)
{
    if (route->get != NULL && (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0)) {
        return route->get;
    }
    if (route->post != NULL && strcmp(method, "POST") == 0) {
        return route->post;
    }
    const char *allowed = route->get == NULL    ? "POST"
                          : route->post == NULL ? "GET, HEAD"
                                                : "GET, HEAD, POST";
    reply_header(request, "Allow", "%s", allowed);
    refuse(request, MHD_HTTP_METHOD_NOT_ALLOWED, "this path takes only %s", allowed);
    return NULL;
}

static bool read_parameters(struct request *request, const struct route *route, bool posted)
{
    if (posted && route->face == CONSOLE) {
        return session_check_form(request);
    }
    return route->parameters == NULL || ((!posted || request_read_body(request)) &&
                                         request_has_only(request, route->parameters));
}

static void follow(struct request *request, const struct route *route, const char *method,
                   const char *path)
{
    handler *handle = find_handler(request, route, method);
    const char *open = path + strcspn(route->path, "*");
    if (handle == NULL || !request_set_argument(request, open, strcspn(open, "/")) ||
        !request_read_query(request) || (route->face == API && !api_identify(request))) {
        return;
    }
    if (!connection_admit(request->connection, &request->token) &&
        route->audience != ANYONE_EVEN_IF_FULL) {
        refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE, "there are too many connections");
        return;
    }
    if (route->face == CONSOLE && handle == route->get &&
        (route->audience == TOKEN_HOLDERS || handle == page_child)) {
        way_back_keep(request, path);
    }
    if (route->audience == TOKEN_HOLDERS && request->token.role == ROLE_NONE) {
        if (route->face == API) {
            refuse(request, MHD_HTTP_UNAUTHORIZED, "a token is needed, as Authorization: Bearer");
        } else {
            char *sign_in = way_back_sign_in(request);
            page_redirect(request, sign_in);
            free(sign_in);
        }
    } else if (read_parameters(request, route, handle == route->post)) {
        handle(request);
    }
}

void routes_serve(struct request *request, const char *method, const char *path)
{
    const struct route *route = find_route(path);
    const char *accepted = request_header(request, "Accept");
    bool is_page = route != NULL ? route->face == CONSOLE
                                 : accepted != NULL && strstr(accepted, "text/html") != NULL;
    if (is_page) {
        session_identify(request);
    }
    if (route != NULL) {
        follow(request, route, method, path);
    } else {
        refuse(request, MHD_HTTP_NOT_FOUND, "there is nothing at this path");
    }
    request_commit(request);
    if (request->refusal.text[0] != '\0') {
        (is_page ? page_refusal : reply_problem)(request);
        api_challenge(request);
    }
}
