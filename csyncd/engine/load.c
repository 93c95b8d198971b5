#include "csyncd/engine/load.h"

#include "csyncd/inventory/edits.h"
#include "db/inventory.h"
#include "db/journal.h"
#include "policy/decide.h"

/* False if the backend has to be asked whether the source is merely behind. */
static bool allow_for_lag(struct db *db, struct lag *lag, struct delegation *delegation)
{
    lag->caught_up = false;
    if (lag->confirmed) {
        delegation_replace(delegation, &lag->records);
        return true;
    }
    records_free(&lag->records);
    if (!db_expectation_find(db, &delegation->child, &lag->records)) {
        return true;
    }
    lag->caught_up =
        delegation_same_referral(&delegation->child, &delegation->records, &lag->records);
    if (lag->doubted) {
        records_free(&lag->records);
        lag->records = delegation_referral(&delegation->child, &delegation->records);
    }
    return lag->caught_up;
}

enum poll_event load_delegation(const struct subject *subject, struct lag *lag, struct facts *facts)
{
    struct db *db = store_read(subject->store);
    facts->settings = subject->parent->config->policy;
    if (!db_inventory_delegation(db, &subject->parent->state, &subject->child.name,
                                 &facts->delegation)) {
        return POLL_GONE;
    }
    facts->delegation.locked |=
        subject->settings.locked || subject->child.enrolment == ENROLMENT_OFF;
    facts->delegation.awaits_enrolment =
        facts->settings.opt_in && subject->child.enrolment != ENROLMENT_ON;
    struct verdict verdict;
    if (subject->revert == 0 && !policy_admits(&facts->delegation, &verdict)) {
        return POLL_SKIPS;
    }
    if (!allow_for_lag(db, lag, &facts->delegation)) {
        return POLL_LAGS;
    }
    return subject->revert != 0 ? POLL_REVERTS : POLL_READY;
}

enum poll_event load_take_backend(const struct subject *subject, struct lag *lag,
                                  enum parent_status status)
{
    lag->confirmed = status == PARENT_OK;
    if (status == PARENT_CONFLICT && !writer_can_read(subject->parent->writer) && !lag->doubted) {
        lag->doubted =
            true; /* the parent has moved on to something that only the source can tell */
        return POLL_STALE;
    }
    return lag->confirmed ? POLL_READY : POLL_FAILED;
}

bool load_still_holds(const struct subject *subject)
{
    return db_child_is_unrevised(subject->store->db, &subject->child);
}

enum poll_event load_note_backend(const struct subject *subject, const struct lag *lag)
{
    struct db *db = subject->store->db;
    struct delegation listed;
    if (!load_still_holds(subject) ||
        !db_inventory_delegation(db, &subject->parent->state, &subject->child.name, &listed)) {
        return POLL_AGAIN;
    }
    edits_notice_at_backend(db, &listed.child, &listed.records, &lag->records,
                            store_now(subject->store));
    delegation_free(&listed);
    return POLL_READY;
}

void load_note_source(const struct subject *subject, const struct lag *lag)
{
    if (lag->caught_up) {
        db_expectation_meet(subject->store->db, &subject->child.name, store_now(subject->store));
    }
}
