/* What a webhook's receiver is sent. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/web_client.h"
#include "db/audit.h"
#include "db/outbox.h"

/* Adds the entry's event to `events` if the webhook asks for it. */
void webhook_event_add(struct db_events *events, const struct webhook_config *webhook,
                       const struct db_audit *entry);

/* Signs and posts it. True if the receiver acknowledged it; reply->status is 0 without a reply. */
bool webhook_event_post(struct web_client *client, const struct webhook_config *webhook,
                        const struct db_event *event, struct web_reply *reply, struct error *error);
