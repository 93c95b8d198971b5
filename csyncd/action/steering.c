#include "csyncd/action/steering.h"

#include <string.h>

#include "csyncd/action/approval.h"
#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/journal.h"

const char *steering_verb_name(enum steering_verb verb)
{
    static const char *const NAMES[] = {
        [STEER_LOCK] = "lock", [STEER_UNLOCK] = "unlock", [STEER_RESET] = "reset"};
    return NAMES[verb];
}

bool steering_check_reason(const char *reason, struct error *error)
{
    return reason == NULL || strlen(reason) <= MAX_LOCK_REASON ||
           error_set(error, "a reason may have up to %d bytes", MAX_LOCK_REASON);
}

static bool is_off(struct db *db, const struct name *name)
{
    struct db_child child;
    return db_child_find(db, name, &child) && child.enrolment == ENROLMENT_OFF;
}

/* A lock that the one who steers can neither lift nor take over. */
static bool is_anothers(const struct db_child_settings *settings, const struct steering *steering)
{
    return settings->locked && steering->registrar != NULL &&
           strcmp(settings->locked_by, steering->registrar) != 0;
}

bool steering_is_allowed(struct db *db, const struct name *child, const struct steering *steering)
{
    if (steering->registrar == NULL || steering->verb != STEER_UNLOCK) {
        return true;
    }
    struct db_child_settings settings = db_child_settings(db, child);
    return settings.locked ? !is_anothers(&settings, steering) : !is_off(db, child);
}

/* This and the next return what they did, in words. */
static const char *lock(struct db_child_settings *settings, const struct steering *steering)
{
    if (is_anothers(settings, steering)) {
        return "The registry has locked it already, and that lock stays.";
    }
    const char *by = steering->registrar != NULL ? steering->registrar : "";
    if (steering->reason != NULL || strcmp(settings->locked_by, by) != 0) {
        snprintf(settings->lock_reason, sizeof(settings->lock_reason), "%s",
                 steering->reason != NULL ? steering->reason : "");
    }
    snprintf(settings->locked_by, sizeof(settings->locked_by), "%s", by);
    settings->locked = true;
    return "It is locked, and will not be polled or changed.";
}

static const char *carry_out(struct db *db, const struct name *child,
                             const struct steering *steering)
{
    if (steering->verb == STEER_RESET) {
        db_history_reset(db, child);
        return "Its serials, last request, edits and rejections are forgotten.";
    }
    struct db_child_settings settings = db_child_settings(db, child);
    const char *done = "It is unlocked.";
    if (steering->verb == STEER_LOCK) {
        done = lock(&settings, steering);
    } else {
        settings.locked = false;
        done = is_off(db, child) ? "It stays locked while its registration says off." : done;
    }
    db_child_set(db, child, &settings);
    db_child_wake(db, child, clock_wall_ms());
    return done;
}

json_t *steering_apply(struct db *db, const struct name *child, const struct steering *steering)
{
    const char *event = steering_verb_name(steering->verb);
    bool already_sent = steering->verb == STEER_LOCK && db_journal_is_sent(db, child);
    struct buffer said = {0};
    buffer_printf(&said, "%s%s", carry_out(db, child, steering),
                  already_sent ? " " ALREADY_SENT : "");
    if (steering->reason != NULL) {
        buffer_printf(&said, " Reason: %s", steering->reason);
    }
    int64_t id = audit_action(db, event, child, steering->actor,
                              json_pack("{so sb}", "given_reason", json_printable(steering->reason),
                                        "by_registrar", steering->registrar != NULL),
                              "%s", buffer_text(&said));
    json_t *done = json_pack("{so ss sI so sb sb}", "child", json_name(child), "event", event, "id",
                             (json_int_t)id, "detail", json_printable(buffer_text(&said)), "locked",
                             db_child_settings(db, child).locked || is_off(db, child),
                             "already_sent", already_sent);
    buffer_free(&said);
    return done;
}

bool steering_can_revert(const struct db_audit *entry, struct name *child)
{
    return outcome_from_name(entry->outcome) == OUTCOME_APPLIED && name_parse(child, entry->child);
}

bool steering_has_reverted(const json_t *result)
{
    return result_reason(result) == REASON_NONE || result_reason(result) == REASON_PARENT_PENDING;
}
