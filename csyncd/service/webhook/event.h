/* What a webhook's receiver is sent. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/web_client.h"
#include "db/audit.h"
#include "db/outbox.h"
#include "policy/model/registration.h"

/* An audit entry, which it borrows, read once for all webhooks. */
struct webhook_news {
    const struct db_audit *entry;
    struct name child;
    char registrar[MAX_REGISTRAR + 1];
    char *body; /* the caller frees it; NULL unless the entry is a result */
};

struct webhook_news webhook_news_of(const struct db_audit *entry);
bool webhook_wants(const struct webhook_config *webhook, const struct webhook_news *news);

/* In the caller's write transaction. */
void webhook_event_queue(struct db *db, const struct webhook_config *webhook,
                         const struct webhook_news *news);

/* Signs it, and starts the request as web_client_start does. */
bool webhook_event_post(struct web_client *client, const struct webhook_config *webhook,
                        const struct db_event *event, struct web_reply *reply, struct error *error);
