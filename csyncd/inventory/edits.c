#include "csyncd/inventory/edits.h"

#include "csyncd/parent/common/compare.h"
#include "csyncd/report/json.h"
#include "db/children.h"
#include "db/edits.h"
#include "db/history.h"
#include "db/journal.h"
#include "db/pending.h"

void edits_record(struct db *db, const struct name *child, const struct records *before,
                  const struct records *after, int64_t now)
{
    struct records old = delegation_referral(child, before);
    struct records new = delegation_referral(child, after);
    if (!records_equal(&old, &new)) {
        struct edits edits = db_edits_load(db, child);
        edits_add(&edits, &old, &new, now);
        db_edits_save(db, child, &edits);
        edits_free(&edits);
        db_history_forget_request(db, child, false);
        db_pending_close(db, child, PENDING_WITHDRAWN); /* an approval is older than the edit too */
        db_child_revise(db, child, now);
    }
    records_free(&old);
    records_free(&new);
}

/* The journalled change whose outcome these records are, or NULL. */
static const struct db_journal *find_own(const struct db_journals *journals,
                                         const struct records *records)
{
    const struct db_journal *own = NULL;
    FOR_EACH (journal, journals) {
        struct change change = {0};
        if (json_journalled_change(journal->entry, &change) && !journal->departed &&
            compare_sides(&change, records, &(struct error){0}) == PARENT_OK) {
            own = journal;
        }
        change_free(&change);
    }
    return own;
}

static void expect_referral(struct db *db, const struct name *child, const struct records *records)
{
    struct records referral = delegation_referral(child, records);
    db_expectation_set(db, child, &referral);
    records_free(&referral);
}

void edits_notice_in_source(struct db *db, const struct name *child, const struct records *before,
                            const struct records *after, int64_t now)
{
    if (delegation_same_referral(child, before, after)) {
        return;
    }
    struct records expected;
    bool has_expectation = db_expectation_find(db, child, &expected);
    struct db_journals journals = db_journal_find(db, child);
    const struct db_journal *own = find_own(&journals, after);
    if (own != NULL) {
        if (own->shelved_at != 0) {
            db_child_revise(db, child, now); /* it has arrived late, and is yet to be audited */
        }
    } else if (has_expectation && delegation_same_referral(child, &expected, after)) {
        db_expectation_meet(db, child, now);
    } else if ((has_expectation || journals.count > 0) && records_have_ds(after, child)) {
        if (!has_expectation) {
            expect_referral(db, child, before);
        }
        db_child_revise(db, child, now);
    } else if (records_have_ds(before, child) || db_history_exists(db, child)) {
        /* csyncd changes no unsigned child, so whatever it did is behind this. */
        edits_record(db, child, has_expectation ? &expected : before, after, now);
        db_expectation_clear(db, child);
    }
    db_journals_free(&journals);
    records_free(&expected);
}

void edits_notice_at_backend(struct db *db, const struct name *child, const struct records *listed,
                             const struct records *present, int64_t now)
{
    struct records expected;
    bool has_expectation = db_expectation_find(db, child, &expected);
    struct db_journals journals = db_journal_find(db, child);
    if (find_own(&journals, present) == NULL) {
        edits_record(db, child, has_expectation ? &expected : listed, present, now);
    }
    db_expectation_set(db, child, present);
    if (delegation_same_referral(child, listed, present)) {
        db_expectation_meet(db, child, now);
    }
    db_journals_free(&journals);
    records_free(&expected);
}
