#include "csyncd/inventory/registrations.h"

#include <string.h>

#include "db/children.h"
#include "db/pending.h"
#include "db/registrations.h"
#include "db/tokens.h"

/* What was given or set under the old registrar ends. The operator's settings stay. */
static void transfer(struct db *db, const struct name *child)
{
    struct db_child_settings settings = db_child_settings(db, child);
    settings.locked &= settings.locked_by[0] == '\0';
    db_child_set(db, child, &settings);
    db_tokens_forget_child(db, child);
    db_pending_close(db, child, PENDING_WITHDRAWN);
}

void registrations_follow(struct db *db, int64_t parent, const struct name *child, int64_t now)
{
    struct db_child row;
    if (!db_child_find(db, child, &row) || row.parent != parent) {
        return;
    }
    struct registration listed = db_registration_listed(db, parent, child);
    struct registration known = db_registration_known(db, child);
    bool transferred = registration_is_transferred(&known, &listed);
    bool same_registrar = strcmp(row.registrar, listed.registrar) == 0;
    if (registration_is_new(&known, &listed)) {
        db_registration_restart(db, child, now);
    } else if (transferred) {
        transfer(db, child);
    }
    if (row.registrar[0] != '\0' && !same_registrar) {
        db_registration_leave_registrar(db, child);
    }
    bool due = listed.enrolment != row.enrolment ||
               (transferred && row.outcome != OUTCOME_NO_CSYNC && row.reason != REASON_NO_DS);
    if (due || !same_registrar || (listed.id[0] != '\0' && strcmp(listed.id, known.id) != 0)) {
        db_registration_save(db, child, &listed, due, now);
    }
}
