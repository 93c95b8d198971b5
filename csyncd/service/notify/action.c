#include "csyncd/service/notify/action.h"

#include "csyncd/report/result.h"
#include "db/inventory.h"

/* It belongs to the engine's answer, so it does not depend on the listener. */
struct report {
    struct engine *engine;
    struct notification notification;
};

static void send_report(void *context, const json_t *result)
{
    struct report *report = context;
    enum reason reason = result_reason(result);
    bool waits = reason_outcome(reason) == OUTCOME_PENDING || reason == REASON_PARENT_PENDING;
    struct name name;
    if (reason != REASON_NONE && !waits &&
        notification_report_name(&report->notification, reason_extended_error(reason), &name)) {
        engine_send_report(report->engine, &name);
    }
    free(report);
}

static bool may_report(struct db *db, const struct notification *notification)
{
    struct db_child child;
    struct db_parent parent;
    struct delegation delegation;
    if (notification->agent.size == 0 || !db_child_find(db, &notification->child, &child) ||
        !db_parent_by_id(db, child.parent, &parent) ||
        !db_inventory_delegation(db, &parent, &child.name, &delegation)) {
        return false;
    }
    bool allowed = notification_may_report(notification, &delegation.records);
    delegation_free(&delegation);
    return allowed;
}

static enum trigger_end poll_child(const struct trigger_gate *gate, struct db *db,
                                   const struct address *source,
                                   const struct notification *notification)
{
    struct trigger trigger = {.child = notification->child, .source = *source};
    db_begin(db, DB_READ);
    enum trigger_end end = trigger_admit(gate, db, &trigger);
    bool reports = end == TRIGGER_ACCEPTED && may_report(db, notification);
    db_rollback(db);
    if (end != TRIGGER_ACCEPTED) {
        return end;
    }
    struct report *report =
        reports ? mem_copy(&(struct report){gate->engine, *notification}, sizeof(*report)) : NULL;
    end = trigger_send(gate, &trigger, ADDRESS_TEXT(source), reports ? send_report : NULL, report);
    if (end != TRIGGER_ACCEPTED) {
        free(report);
    }
    return end;
}

void notify_act(const struct trigger_gate *gate, struct db *db, const struct address *source,
                const uint8_t *wire, size_t size, struct buffer *reply)
{
    static const enum notify_status STATUSES[TRIGGER_END_COUNT] = {
        [TRIGGER_ACCEPTED] = NOTIFY_VALID,
        [TRIGGER_LIMITED] = NOTIFY_LIMITED,
        [TRIGGER_NO_CHILD] = NOTIFY_NO_CHILD,
        /* Only silence makes the sender try again (RFC 1996 §3.6). */
        [TRIGGER_UNAVAILABLE] = NOTIFY_DISCARDED,
    };
    struct notification notification = notification_read(wire, size);
    if (notification.status == NOTIFY_VALID) {
        notification.status = STATUSES[poll_child(gate, db, source, &notification)];
    }
    notification_reply(&notification, reply);
}
