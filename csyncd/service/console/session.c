#include "csyncd/service/console/session.h"

#include <string.h>
#include <strings.h>

#include "csyncd/service/common/credentials.h"
#include "csyncd/util/clock.h"

#define HTTPS "https:"

static bool is_secure(const struct request *request)
{
    const struct http_config *http = &request->site->config->http;
    return http->tls_cert_file != NULL ||
           (http->public_url != NULL && strncasecmp(http->public_url, HTTPS, strlen(HTTPS)) == 0);
}

/* A browser lets no other host of the same domain set a cookie with this prefix. */
static const char *cookie_name(const struct request *request)
{
    return is_secure(request) ? "__Host-csyncd" : "csyncd";
}

/* Under SameSite=Strict, a link from elsewhere would arrive without the session, and the new
 * cookie would replace it. */
static void renew_cookie(struct request *request)
{
    request->cookie = secret_new();
    reply_header(request, "Set-Cookie", "%s=%s; Path=/; HttpOnly; SameSite=Lax%s",
                 cookie_name(request), request->cookie.text, is_secure(request) ? "; Secure" : "");
}

void session_identify(struct request *request)
{
    const char *text =
        MHD_lookup_connection_value(request->mhd, MHD_COOKIE_KIND, cookie_name(request));
    if (secret_parse(&request->cookie, text)) {
        struct db *db = request_db(request);
        struct digest hash = secret_hash(&request->cookie);
        db_token_find(db, db_session_token(db, &hash, clock_wall_ms()), &request->token);
    }
}

static struct digest proof_of(const struct request *request)
{
    return secret_derive(&request->cookie, "form", strlen("form"));
}

struct digest_text session_proof(struct request *request)
{
    if (request->cookie.text[0] == '\0') {
        renew_cookie(request);
    }
    struct digest proof = proof_of(request);
    return digest_format(&proof);
}

bool session_check_form(struct request *request)
{
    if (!request_read_form(request)) {
        return false;
    }
    const char *site = request_header(request, "Sec-Fetch-Site");
    struct digest expected = proof_of(request);
    struct digest proof;
    return (request->cookie.text[0] != '\0' && (site == NULL || strcmp(site, "same-origin") == 0) &&
            digest_parse(&proof, request_field(request, "proof")) &&
            digest_equal(&proof, &expected)) ||
           refuse(request, MHD_HTTP_FORBIDDEN,
                  "this form is out of date or came from another site, so nothing was done; "
                  "allow cookies, and load the page again");
}

static void remove_session(struct request *request)
{
    struct digest hash = secret_hash(&request->cookie);
    db_session_remove(request_db(request), &hash);
    renew_cookie(request);
}

bool session_begin(struct request *request, const char *presented)
{
    /* Twice: a stranger must not take the write lock, and a revocation may come before it. */
    struct db_token token;
    if (!token_check(request_db(request), presented, &token) ||
        !request_may_repeat(request, "sessions", token.id, NULL) ||
        !token_check(request_db_for_writing(request), presented, &token)) {
        return false;
    }
    remove_session(request);
    int64_t now = clock_wall_ms();
    struct digest hash = secret_hash(&request->cookie);
    db_session_add(request_db(request), &hash, token.id,
                   now + request->site->config->http.session_lifetime, now);
    request->token = token;
    return true;
}

void session_end(struct request *request)
{
    request_db_for_writing(request);
    remove_session(request);
    request->token = (struct db_token){0};
}
