#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/common/read_back.h"
#include "csyncd/parent/common/web_api.h"
#include "csyncd/parent/rest/document.h"
#include "csyncd/parent/rest/rest.h"

struct rest_backend {
    struct backend backend;
    const struct name *zone;
    struct web_api api;
};

static struct web_api *api_of(struct backend *backend)
{
    return &((struct rest_backend *)backend)->api;
}

static struct buffer path_of(const struct name *child)
{
    struct buffer path = {0};
    buffer_printf(&path, "/delegations/");
    web_api_escape(&path, NAME_TEXT(child));
    return path;
}

/* `present` comes in zeroed, and the caller frees its records. */
static enum parent_status fetch(struct web_api *api, const struct name *child,
                                struct rest_delegation *present, struct error *error)
{
    struct buffer path = path_of(child);
    json_t *json = NULL;
    enum parent_status status = web_api_get(api, buffer_text(&path), &json, error);
    buffer_free(&path);
    if (status == PARENT_OK && !rest_parse_delegation(present, json, error)) {
        status = PARENT_REFUSED;
    } else if (status == PARENT_OK && !name_equal(&present->name, child)) {
        error_set(error, "asked for %s, the registry sent %s", NAME_TEXT(child),
                  NAME_TEXT(&present->name));
        status = PARENT_REFUSED;
    }
    json_decref(json);
    return status;
}

static bool rest_check(struct backend *backend, struct error *error)
{
    struct rest_backend *rest = (struct rest_backend *)backend;
    json_t *json = NULL;
    struct rest_page page;
    bool good = web_api_get(&rest->api, "/delegations?limit=1", &json, error) == PARENT_OK &&
                rest_parse_page(&page, json, error) &&
                rest_emit_page(&page, rest->zone, NULL, error);
    json_decref(json);
    return good;
}

static enum parent_status rest_recover(struct backend *backend, const struct change *change,
                                       const char *key, struct error *error)
{
    (void)key;
    struct rest_delegation present = {0};
    enum parent_status status = fetch(api_of(backend), &change->child, &present, error);
    if (status == PARENT_OK) {
        status = read_back_later(backend, change, &present.records, error);
    }
    if (status == PARENT_UNTOUCHED && present.pending) {
        error_set(error, "the registry has not carried the change out yet");
        status = PARENT_PENDING;
    }
    records_free(&present.records);
    return status;
}

static enum parent_status check_writable(const struct change *change,
                                         const struct rest_delegation *present, const char *etag,
                                         struct error *error)
{
    if (present->locked || present->registration.enrolment == ENROLMENT_OFF) {
        error_set(error, "the registry has locked the delegation");
        return PARENT_LOCKED;
    }
    if (present->pending) {
        error_set(error, "another change is pending in the registry");
        return PARENT_CONFLICT;
    }
    if (!compare_delegation(change, &present->records, error) ||
        !compare_ds(change, &present->records, error)) {
        return PARENT_CONFLICT;
    }
    /* A weak tag never matches (RFC 9110 §13.1.1), and "*" always does. */
    if (etag[0] != '"') {
        error_set(error, "the registry gave no strong ETag, so a write could overwrite another's");
        return PARENT_REFUSED;
    }
    return PARENT_OK;
}

static enum parent_status replace(struct web_api *api, const struct change *change,
                                  const struct records *present, const char *key,
                                  struct error *error)
{
    struct buffer path = path_of(&change->child);
    json_t *body = rest_replacement(change, present);
    char *condition = mem_format("If-Match: %s", api->reply.etag);
    char *idempotency = mem_format("Idempotency-Key: \"%s\"", key);
    struct api_request request = {.method = "PUT",
                                  .path = buffer_text(&path),
                                  .body = body,
                                  .headers = {condition, idempotency}};
    enum parent_status status = web_api_send(api, &request, error);
    /* The registry may still be at work on a request that got no reply, and a read would miss
     * that. A repeat with the same key waits for it. Only its success settles anything. */
    if (status == PARENT_IN_DOUBT && api->reply.status == 0 && api->reply.times_sent == 1) {
        struct error ignored;
        status = web_api_send(api, &request, &ignored) == PARENT_OK ? PARENT_OK : PARENT_IN_DOUBT;
    }
    free(idempotency);
    free(condition);
    json_decref(body);
    buffer_free(&path);
    return status;
}

static enum parent_status fetch_writable(struct web_api *api, const struct change *change,
                                         struct rest_delegation *present, struct error *error)
{
    enum parent_status status = fetch(api, &change->child, present, error);
    return status == PARENT_OK ? check_writable(change, present, api->reply.etag, error) : status;
}

static enum parent_status rest_probe(struct backend *backend, const struct change *change,
                                     struct error *error)
{
    struct rest_delegation present = {0};
    enum parent_status status = fetch_writable(api_of(backend), change, &present, error);
    records_free(&present.records);
    return status;
}

static enum parent_status send_change(struct backend *backend, const struct change *change,
                                      const char *key, struct error *error)
{
    struct rest_delegation present = {0};
    enum parent_status status = fetch_writable(api_of(backend), change, &present, error);
    if (status == PARENT_OK) {
        status = replace(api_of(backend), change, &present.records, key, error);
    }
    records_free(&present.records);
    return status;
}

static enum parent_status look(struct backend *backend, const struct change *change,
                               struct sighting *sighting, struct error *error)
{
    struct rest_delegation present = {0};
    enum parent_status status = fetch(api_of(backend), &change->child, &present, error);
    *sighting = (struct sighting){present.records, .pending = present.pending};
    return status;
}

static enum parent_status rest_write(struct backend *backend, const struct change *change,
                                     const char *key, struct error *error)
{
    static const struct read_back HOW = {look, send_change, .may_keep_hosts = true};
    enum parent_status status = send_change(backend, change, key, error);
    if (status != PARENT_OK) {
        return status;
    }
    if (api_of(backend)->reply.status != STATUS_ACCEPTED) {
        return read_back(backend, &HOW, change, key, error);
    }
    status = rest_recover(backend, change, key, error);
    if (status == PARENT_OK || status == PARENT_LOST_DS) {
        return status;
    }
    error_set(error, "HTTP 202");
    return status == PARENT_PENDING ? PARENT_UNDER_WAY : PARENT_PENDING;
}

static enum parent_status rest_read(struct backend *backend, const struct name *child,
                                    const struct names *hosts, struct records *records,
                                    struct error *error)
{
    (void)hosts;
    struct rest_delegation present = {0};
    enum parent_status status = fetch(api_of(backend), child, &present, error);
    if (status == PARENT_OK) {
        status = compare_take(child, &present.records, records, error);
    }
    records_free(&present.records);
    return status;
}

static void rest_backend_close(struct backend *backend)
{
    web_api_close(api_of(backend));
    free(backend);
}

struct backend *rest_backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct rest_backend *rest = mem_alloc(sizeof(*rest));
    rest->backend = (struct backend){.check = rest_check,
                                     .probe = rest_probe,
                                     .write = rest_write,
                                     .recover = rest_recover,
                                     .read = rest_read,
                                     .close = rest_backend_close,
                                     .can_read = true};
    rest->zone = &parent->zone;
    web_api_open(&rest->api, parent, &parent->api, REST_KEY_PREFIX, cancel);
    return &rest->backend;
}
