#include "csyncd/service/webhook/event.h"

#include <inttypes.h>
#include <openssl/hmac.h>
#include <string.h>

#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"

/* The id comes from the entry's hash: its number would recur after a restore from a backup. */
#define EVENT_ID_LENGTH 32

static bool is_wanted(const struct webhook_config *webhook, const struct db_audit *entry)
{
    struct name child;
    if (entry->outcome == NULL || !name_parse(&child, entry->child)) {
        return false;
    }
    bool by_outcome = false;
    FOR_EACH (outcome, &webhook->outcomes) {
        by_outcome = by_outcome || strcmp(*outcome, entry->outcome) == 0;
    }
    bool by_name = webhook->children.count == 0;
    FOR_EACH (zone, &webhook->children) {
        by_name = by_name || name_is_within(&child, zone);
    }
    return by_outcome && by_name;
}

void webhook_event_add(struct db_events *events, const struct webhook_config *webhook,
                       const struct db_audit *entry)
{
    if (!is_wanted(webhook, entry)) {
        return;
    }
    json_t *whole = audit_entry(entry);
    json_t *result = result_for_public(whole);
    json_object_del(result, "hash");
    json_object_del(result, "has_evidence");
    *LIST_ADD(events) = (struct db_event){.audit_id = entry->id,
                                          .id = mem_format("%.*s", EVENT_ID_LENGTH, entry->hash),
                                          .body = json_encode(result)};
    json_decref(result);
    json_decref(whole);
}

static struct digest sign(const char *secret, const struct db_event *event, int64_t time)
{
    char *input = mem_format("%s.%" PRId64 ".%s", event->id, time, event->body);
    struct digest mac;
    mem_checked(HMAC(EVP_sha256(), secret, (int)strlen(secret), (const uint8_t *)input,
                     strlen(input), mac.bytes, NULL));
    free(input);
    return mac;
}

bool webhook_event_post(struct web_client *client, const struct webhook_config *webhook,
                        const struct db_event *event, struct web_reply *reply, struct error *error)
{
    int64_t time = clock_seconds();
    struct digest mac = sign(webhook->secret, event, time);
    char *id = mem_format("Csyncd-Event-Id: %s", event->id);
    char *timestamp = mem_format("Csyncd-Timestamp: %" PRId64, time);
    char *signature = mem_format("Csyncd-Signature: sha256=%s", DIGEST_TEXT(&mac));
    struct web_request request = {.method = "POST",
                                  .url = webhook->url,
                                  .headers = {id, timestamp, signature},
                                  .json = event->body,
                                  .timeout = webhook->timeout};
    bool answered = web_client_send(client, &request, reply, error);
    free(signature);
    free(timestamp);
    free(id);
    return answered && (reply->status / 100 == 2 || error_set(error, "HTTP %ld", reply->status));
}
