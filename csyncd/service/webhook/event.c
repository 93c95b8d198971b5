#include "csyncd/service/webhook/event.h"

#include <inttypes.h>
#include <openssl/hmac.h>
#include <string.h>

#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"

/* The id comes from the entry's hash: its number would recur after a restore from a backup. */
#define EVENT_ID_LENGTH 32

struct webhook_news webhook_news_of(const struct db_audit *entry)
{
    struct webhook_news news = {.entry = entry};
    if (entry->outcome != NULL && name_parse(&news.child, entry->child)) {
        json_t *whole = audit_entry(entry);
        snprintf(news.registrar, sizeof(news.registrar), "%s",
                 json_text(whole, "registrar") != NULL ? json_text(whole, "registrar") : "");
        json_t *result = result_for_public(whole);
        json_object_del(result, "hash");
        json_object_del(result, "has_evidence");
        news.body = json_encode(result);
        json_decref(result);
        json_decref(whole);
    }
    return news;
}

bool webhook_wants(const struct webhook_config *webhook, const struct webhook_news *news)
{
    if (news->body == NULL ||
        (webhook->registrar != NULL &&
         (news->registrar[0] == '\0' || strcmp(webhook->registrar, news->registrar) != 0))) {
        return false;
    }
    bool by_outcome = false;
    FOR_EACH (outcome, &webhook->outcomes) {
        by_outcome = by_outcome || strcmp(*outcome, news->entry->outcome) == 0;
    }
    bool by_name = webhook->children.count == 0;
    FOR_EACH (zone, &webhook->children) {
        by_name = by_name || name_is_within(&news->child, zone);
    }
    return by_outcome && by_name;
}

void webhook_event_queue(struct db *db, const struct webhook_config *webhook,
                         const struct webhook_news *news)
{
    char id[EVENT_ID_LENGTH + 1];
    snprintf(id, sizeof(id), "%s", news->entry->hash);
    db_outbox_put(db, webhook->name, &(struct db_event){news->entry->id, id, .body = news->body});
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
                                  .timeout = webhook->timeout,
                                  .tls = &webhook->tls};
    bool started = web_client_start(client, &request, reply, error);
    free(signature);
    free(timestamp);
    free(id);
    return started;
}
