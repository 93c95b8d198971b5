#include "csyncd/action/standing.h"

#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"
#include "db/parents.h"

void standing_add(json_t *result, struct db *db, const struct db_child *child)
{
    static const char *const ENROLMENTS[] = {[ENROLMENT_ON] = "on", [ENROLMENT_OFF] = "off"};
    struct db_child_settings settings = db_child_settings(db, &child->name);
    const char *locked_by = child->enrolment == ENROLMENT_OFF ? "registration" : NULL;
    if (settings.locked) {
        locked_by = settings.locked_by[0] != '\0' ? "registrar" : "operator";
    }
    json_object_update_new(
        result,
        json_pack("{ss? ss? sb ss? so}", "next_poll",
                  child->next_poll != NEVER ? TIME_TEXT(child->next_poll / MS_PER_SECOND) : NULL,
                  "enrolment",
                  (size_t)child->enrolment < COUNT_OF(ENROLMENTS) ? ENROLMENTS[child->enrolment]
                                                                  : NULL,
                  "locked", locked_by != NULL, "locked_by", locked_by, "lock_reason",
                  json_printable(settings.lock_reason[0] != '\0' ? settings.lock_reason : NULL)));
}

json_t *standing_summary(struct db *db, const struct name *name)
{
    static const char *const KEPT[] = {"child",   "parent", "registrar", "time",
                                       "outcome", "reason", "detail"};
    struct db_child child;
    db_child_find(db, name, &child);
    json_t *result = result_load(db, &child);
    json_t *summary = json_object();
    for (size_t i = 0; i < COUNT_OF(KEPT); i++) {
        json_object_set(summary, KEPT[i], json_object_get(result, KEPT[i]));
    }
    json_decref(result);
    standing_add(summary, db, &child);
    return summary;
}

bool standing_parse_verdict(struct child_filter *filter, const char *outcome, const char *reason,
                            struct error *error)
{
    filter->outcome = outcome_from_name(outcome);
    filter->reason = reason_from_name(reason);
    if (outcome != NULL && filter->outcome == OUTCOME_NONE) {
        return error_set(error, "\"%s\" is not an outcome, such as applied, pending or refused",
                         outcome);
    }
    return reason == NULL || filter->reason != REASON_NONE ||
           error_set(error, "\"%s\" is not a reason, such as bogus, unreachable or locked", reason);
}

struct db_ids standing_parents(struct db *db, const struct config *config, const struct name *zone)
{
    struct db_ids ids = {0};
    FOR_EACH (configured, &config->parents) {
        struct db_parent parent;
        if ((zone == NULL || name_equal(zone, &configured->zone)) &&
            db_parent_find(db, &configured->zone, &parent)) {
            *LIST_ADD(&ids) = parent.id;
        }
    }
    return ids;
}

bool standing_knows_registrar(struct db *db, const char *registrar, struct error *remark)
{
    return registrar == NULL || db_listing_knows_registrar(db, registrar) ||
           error_set(remark,
                     "no domain is known to have the registrar \"%s\", whose ID must be exactly as "
                     "in the registrations",
                     registrar);
}
