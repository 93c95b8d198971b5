#include "csyncd/service/http/request.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "csyncd/report/json.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/textfile.h"

#define MAX_DIGITS 18

static void fields_free(struct fields *fields)
{
    FOR_EACH (field, fields) {
        free(field->name);
        secret_free(field->value);
    }
    free(fields->items);
    *fields = (struct fields){0};
}

void request_free(struct request *request)
{
    buffer_free(&request->upload);
    fields_free(&request->fields);
    secret_free(request->argument);
    free(request->way_back);
    fields_free(&request->headers);
    buffer_free(&request->body);
    free(request);
}

const char *request_header(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->mhd, MHD_HEADER_KIND, name);
}

static enum MHD_Result join_forwarded(void *context, enum MHD_ValueKind kind, const char *name,
                                      const char *value)
{
    (void)kind;
    if (strcasecmp(name, "X-Forwarded-For") == 0) {
        buffer_printf(context, ",%s", value);
    }
    return MHD_YES;
}

struct address request_source(const struct request *request)
{
    const struct sockaddr *peer =
        MHD_get_connection_info(request->mhd, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
    struct endpoint source = endpoint_from_socket(peer);
    struct buffer hops = {0};
    MHD_get_connection_values(request->mhd, MHD_HEADER_KIND, join_forwarded, &hops);
    /* Each proxy appends its peer, so all that is left of the first stranger is hearsay. */
    char *comma = NULL;
    struct endpoint hop;
    while (is_trusted_proxy(&request->site->config->http, &source.address) &&
           (comma = strrchr(buffer_text(&hops), ',')) != NULL &&
           endpoint_parse(&hop, text_trim(comma + 1), 1)) {
        *comma = '\0';
        struct sockaddr_storage unmapped;
        endpoint_to_socket(&hop, &unmapped);
        source = endpoint_from_socket((struct sockaddr *)&unmapped);
    }
    buffer_free(&hops);
    return source.address;
}

bool request_is_abandoned(const struct request *request)
{
    int fd = MHD_get_connection_info(request->mhd, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, 0) > 0;
}

static bool decode(struct request *request, char *text)
{
    size_t length = MHD_http_unescape(text);
    return length == strlen(text) ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "the request holds an encoded NUL");
}

/* NULL if there are too many. */
static struct field *add_plain_field(struct request *request, const char *name, const char *value)
{
    if (request->fields.count == MAX_FIELDS) {
        refuse(request, MHD_HTTP_BAD_REQUEST, "there are more than %d parameters", MAX_FIELDS);
        return NULL;
    }
    struct field *field = LIST_ADD(&request->fields);
    *field = (struct field){mem_string(name), mem_string(value != NULL ? value : "")};
    return field;
}

static bool add_field(struct request *request, const char *name, const char *value)
{
    struct field *field = add_plain_field(request, name, value);
    return field != NULL && decode(request, field->name) && decode(request, field->value);
}

static enum MHD_Result add_query_field(void *context, enum MHD_ValueKind kind, const char *name,
                                       const char *value)
{
    (void)kind;
    return add_field(context, name, value) ? MHD_YES : MHD_NO;
}

bool request_read_query(struct request *request)
{
    MHD_get_connection_values(request->mhd, MHD_GET_ARGUMENT_KIND, add_query_field, request);
    return request->refusal.text[0] == '\0';
}

bool request_read_form(struct request *request)
{
    char *rest = (char *)request->upload.data;
    for (char *plus = rest; plus != NULL && (plus = strchr(plus, '+')) != NULL;) {
        *plus = ' ';
    }
    while (rest != NULL) {
        char *value = strsep(&rest, "&");
        const char *name = strsep(&value, "=");
        if (!add_field(request, name, value)) {
            return false;
        }
    }
    return true;
}

bool request_read_body(struct request *request)
{
    const char *body = buffer_text(&request->upload);
    if (body[strspn(body, " \t\r\n")] != '{') {
        return request_read_form(request);
    }
    json_t *object = json_decode(body);
    bool valid =
        object != NULL || refuse(request, MHD_HTTP_BAD_REQUEST, "the body is not valid JSON");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (object, name, value) {
        char *text =
            json_is_string(value) ? mem_string(json_string_value(value)) : json_encode(value);
        valid = valid && add_plain_field(request, name, json_is_null(value) ? NULL : text) != NULL;
        free(text);
    }
    json_decref(object);
    return valid;
}

bool request_set_argument(struct request *request, const char *encoded, size_t length)
{
    request->argument = mem_format("%.*s", (int)length, encoded);
    return decode(request, request->argument);
}

bool request_has_only(struct request *request, const char *const *names)
{
    FOR_EACH (field, &request->fields) {
        bool known = field->name[0] == '_' || (field->name[0] == '\0' && field->value[0] == '\0');
        for (const char *const *name = names; *name != NULL; name++) {
            known = known || strcmp(field->name, *name) == 0;
        }
        if (!known) {
            refuse(request, MHD_HTTP_BAD_REQUEST, "\"%.64s\" is not one of the parameters %s",
                   field->name, names[0]);
            while (*++names != NULL) {
                error_set(&request->refusal, "%s, %s", request->refusal.text, *names);
            }
            return false;
        }
    }
    return true;
}

const char *request_field(const struct request *request, const char *name)
{
    FOR_EACH (field, &request->fields) {
        if (strcmp(field->name, name) == 0 && field->value[0] != '\0') {
            return field->value;
        }
    }
    return NULL;
}

static bool parse_number(const char *text, int64_t *number)
{
    size_t digits = strspn(text, "0123456789");
    if (digits == 0 || digits > MAX_DIGITS || text[digits] != '\0') {
        return false;
    }
    *number = strtoll(text, NULL, 10);
    return true;
}

bool request_number(struct request *request, const char *name, int64_t *number)
{
    const char *text = request_field(request, name);
    return text == NULL || parse_number(text, number) ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "%s must be a whole number, not \"%s\"", name,
                  text);
}

bool request_flag(struct request *request, const char *name, bool *flag)
{
    const char *text = request_field(request, name);
    if (text == NULL) {
        return true;
    }
    *flag = strcasecmp(text, "true") == 0 || strcmp(text, "1") == 0;
    return *flag || strcasecmp(text, "false") == 0 || strcmp(text, "0") == 0 ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "%s must be true or false, not \"%s\"", name,
                  text);
}

int64_t request_id(const struct request *request)
{
    int64_t id = 0;
    return parse_number(request->argument, &id) ? id : 0;
}

struct db *request_db(struct request *request)
{
    if (request->db == NULL) {
        request->db = db_pool_take(request->site->pool);
        db_begin(request->db, DB_READ);
    }
    return request->db;
}

struct db *request_db_for_writing(struct request *request)
{
    struct site *site = request->site;
    if (request->db != NULL) {
        db_rollback(request->db);
        db_pool_return(site->pool, request->db);
    }
    request->db = db_pool_take_for_writing(site->pool, &site->stopping);
    if (!db_token_find(request->db, request->token.id, &request->token) ||
        request->token.revoked_at != 0) {
        request->token = (struct db_token){0};
    }
    return request->db;
}

bool request_commit(struct request *request)
{
    if (request->db == NULL) {
        return true;
    }
    bool committed = db_commit(request->db);
    if (!committed) {
        log_warning("an HTTP request failed: %s", db_error(request->db));
        fields_free(&request->headers);
        refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE,
               "the database is not available, and nothing was changed; try again later");
    }
    db_pool_return(request->site->pool, request->db);
    request->db = NULL;
    return committed;
}

bool refuse(struct request *request, unsigned status, const char *format, ...)
{
    char cause[MAX_ERROR];
    FORMAT_INTO(cause, format);
    request->status = status;
    return error_set(&request->refusal, "%s", cause);
}

bool refuse_for_now(struct request *request, const char *deeds, int64_t milliseconds)
{
    int64_t seconds = (milliseconds + MS_PER_SECOND - 1) / MS_PER_SECOND;
    reply_header(request, "Retry-After", "%" PRId64, seconds);
    return refuse(request, MHD_HTTP_TOO_MANY_REQUESTS,
                  "too many %s were asked for; try again in %" PRId64 " s", deeds, seconds);
}

bool request_may_repeat(struct request *request, const char *deeds, int64_t token,
                        const struct name *child)
{
    char *key =
        mem_format("%s %" PRId64 " %s", deeds, token, child != NULL ? NAME_TEXT(child) : "");
    int64_t wait = limiter_take(request->site->repeats, key, strlen(key), clock_steady_ms());
    free(key);
    return wait == 0 || refuse_for_now(request, deeds, wait);
}

void reply_header(struct request *request, const char *name, const char *format, ...)
{
    struct buffer value = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&value, format, arguments);
    va_end(arguments);
    *LIST_ADD(&request->headers) = (struct field){mem_string(name), (char *)value.data};
}

void reply_text(struct request *request, const char *content_type, const char *text)
{
    request->content_type = content_type;
    buffer_clear(&request->body);
    buffer_add(&request->body, text, strlen(text));
}

void reply_json(struct request *request, unsigned status, json_t *document)
{
    if (document == NULL) {
        return;
    }
    char *text = json_encode(document);
    request->status = status;
    reply_text(request, "application/json", text);
    buffer_add_u8(&request->body, '\n');
    free(text);
    json_decref(document);
}

void reply_problem(struct request *request)
{
    reply_json(request, request->status,
               json_pack("{ss ss si so}", "type", "about:blank", "title",
                         MHD_get_reason_phrase_for(request->status), "status", (int)request->status,
                         "detail", json_printable(request->refusal.text)));
    request->content_type = "application/problem+json";
}
