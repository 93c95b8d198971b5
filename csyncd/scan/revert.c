/* Undoing an applied change, through the same journal and backend. */
#include "csyncd/report/result.h"
#include "csyncd/report/trail.h"
#include "csyncd/scan/core.h"
#include "db/history.h"
#include "db/inventory.h"

static bool read_applied(struct poll *poll, struct change *applied, struct processed *processed)
{
    struct db_audit stored;
    db_audit_find(poll->engine->db, poll_revert(poll), &stored);
    json_t *entry = json_decode(stored.entry);
    bool valid = result_outcome(entry) == OUTCOME_APPLIED && json_to_change(entry, applied) &&
                 name_equal(&applied->child, &poll->child.name) &&
                 json_to_processed(json_object_get(entry, "processed"), processed);
    json_decref(entry);
    db_audit_free(&stored);
    return valid;
}

void revert_journal(struct poll *poll)
{
    struct db *db = poll->engine->db;
    struct decision *decision = &poll->decision;
    struct change applied = {0};
    decision_free(decision);
    if (!read_applied(poll, &applied, &decision->processed)) {
        change_free(&applied);
        settle_without_result(poll);
        return;
    }
    db_inventory_find_shared_hosts(db, &poll->link->state, &poll->facts.delegation);
    decision->change = delegation_undo(&poll->facts.delegation, &applied);
    change_free(&applied);

    /* While the child's request counts as processed, it cannot undo the revert unapproved. */
    struct history history = {0};
    db_history_load(db, &poll->child.name, &history);
    if (history.processed.serials.count > 0) {
        processed_free(&decision->processed);
        decision->processed = history.processed;
        history.processed = (struct processed){0};
    }
    history_free(&history);

    struct verdict verdict;
    verdict_set(&verdict, OUTCOME_WOULD_APPLY);
    settle_new_result(poll, &verdict);
    result_set_change(poll->result, &decision->change);
    json_decref(poll->particulars);
    poll->particulars =
        json_pack("{ss sI}", "event", EVENT_REVERT, "reverts", (json_int_t)poll_revert(poll));
    write_journal(poll, NULL);
}
