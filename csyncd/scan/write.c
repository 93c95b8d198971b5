/* Journal, then write. An entry stays in the journal until the parent has shown what became of it,
 * and leaves in the transaction that stores the result, the serials and the audit entry. */
#include <openssl/rand.h>

#include "csyncd/parent/compare.h"
#include "csyncd/report/result.h"
#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/journal.h"
#include "db/proposals.h"

#define MAX_CONFLICTS 3

/* A change that the registry took for later and has not made by then is decided afresh. */
#define ACCEPTED_PATIENCE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

/* How long a change that the parent did not have is watched for, in a source that may lag. */
#define SHELF_LIFE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

static enum reason reason_for(enum parent_status status)
{
    switch (status) {
    case PARENT_CONFLICT:
        return REASON_PARENT_CONFLICT;
    case PARENT_PENDING:
    case PARENT_UNDER_WAY:
        return REASON_PARENT_PENDING;
    case PARENT_LOCKED:
        return REASON_LOCKED;
    case PARENT_REFUSED:
        return REASON_PARENT_REFUSED;
    default:
        return REASON_PARENT_UNREACHABLE;
    }
}

void write_backend_failure(struct poll *poll)
{
    enum reason reason = reason_for(poll->status);
    struct verdict verdict;
    verdict_stop(&verdict, reason, "%s: %s", reason_meaning(reason), poll->error.text);
    if (poll->result == NULL) {
        settle_new_result(poll, &verdict);
    }
    result_set_verdict(poll->result, clock_wall_ms(), &verdict);
    settle_result(poll, NULL);
}

static void store_applied(struct poll *poll)
{
    struct db *db = poll->engine->db;
    const struct name *child = &poll->child.name;
    int64_t now = clock_wall_ms();
    char *evidence = db_journal_evidence(db, child, poll->journal_key);
    struct db_child present;
    if (db_child_find(db, child, &present)) {
        db_expectation_set(db, child, &poll->decision.change.after);
        db_history_save_processed(db, child, &poll->decision.processed);
    }
    db_journal_close(db, child, poll->journal_key);
    db_journal_close_shelved(db, child); /* their prerequisites no longer hold */
    db_proposals_close(db, child,
                       json_object_get(poll->result, "pending_id") != NULL ? PROPOSAL_APPLIED
                                                                           : PROPOSAL_WITHDRAWN);
    db_parent_count_change(db, poll->link->state.id, now);
    struct verdict verdict;
    verdict_set(&verdict, OUTCOME_APPLIED);
    if (json_object_get(poll->particulars, "reverts") != NULL) {
        snprintf(verdict.detail, sizeof(verdict.detail), "The registry undid an earlier change.");
        json_object_set(poll->result, "reverts", json_object_get(poll->particulars, "reverts"));
    }
    result_set_verdict(poll->result, now, &verdict);
    settle_result(poll, evidence);
    free(evidence);
}

static void store_not_applied(struct poll *poll)
{
    db_journal_close(poll->engine->db, &poll->child.name, poll->journal_key);
    write_backend_failure(poll);
}

static void store_accepted(struct poll *poll)
{
    db_journal_accept(poll->engine->db, &poll->child.name);
    write_backend_failure(poll);
}

static void read_parent_again(struct poll *poll)
{
    struct link *link = poll->link;
    poll->has_backend_view = poll->source_caught_up = false;
    if (!link->backend->can_read) {
        link_refresh_before(poll, poll_restart);
    } else if (link->source->quick_when_unchanged) {
        link_refresh_before(poll, poll_consult_backend); /* only the source has the DS set */
    } else {
        poll_consult_backend(poll);
    }
}

static void store_conflict(struct poll *poll)
{
    db_journal_close(poll->engine->db, &poll->child.name, poll->journal_key);
    poll->next = read_parent_again;
}

static void on_written(struct poll *poll)
{
    if (poll->status == PARENT_OK) {
        poll_store(poll, store_applied);
    } else if (poll->status == PARENT_PENDING) {
        poll_store(poll, store_accepted);
    } else if (poll->status == PARENT_IN_DOUBT || poll->status == PARENT_UNDER_WAY) {
        poll_store(poll, write_backend_failure);
    } else if (poll->status == PARENT_CONFLICT && poll_revert(poll) == 0 &&
               ++poll->conflicts < MAX_CONFLICTS) {
        poll_store(poll, store_conflict);
    } else {
        poll_store(poll, store_not_applied);
    }
}

static void send_change(struct poll *poll)
{
    link_call(poll, CALL_WRITE, on_written);
}

void write_journal(struct poll *poll, const char *evidence)
{
    struct digest random;
    if (RAND_bytes(random.bytes, DIGEST_SIZE) != 1) {
        mem_checked(NULL);
    }
    free(poll->journal_key);
    poll->journal_key = mem_format("%.32s", DIGEST_TEXT(&random));
    json_t *particulars = json_pack("{so so}", "trigger", json_printable(poll_trigger(poll)),
                                    "processed", json_processed(&poll->decision.processed));
    json_object_update_new(particulars, poll->particulars);
    poll->particulars = particulars;

    json_t *entry = json_pack("{sO sO}", "result", poll->result, "particulars", particulars);
    struct db_journal journal = {.parent = poll->link->state.id,
                                 .key = poll->journal_key,
                                 .created_at = clock_wall_ms(),
                                 .entry = json_encode(entry)};
    db_journal_open(poll->engine->db, &poll->child.name, &journal, &poll->decision.change.after,
                    evidence);
    free(journal.entry);
    json_decref(entry);
    poll->next = send_change;
}

/* The change may still be on its way, in the network or in the parent's queue. */
static void store_untouched(struct poll *poll)
{
    db_journal_shelve(poll->engine->db, &poll->child.name, clock_wall_ms());
    poll->next = poll_restart;
}

static void store_never_arrived(struct poll *poll)
{
    db_journal_close(poll->engine->db, &poll->child.name, poll->journal_key);
    poll->next = poll_restart;
}

/* The change may have been made and then overwritten. Counting the request as processed keeps it
 * from undoing that other change without approval. */
static void store_overtaken(struct poll *poll)
{
    struct db *db = poll->engine->db;
    struct db_child present;
    db_journal_close(db, &poll->child.name, poll->journal_key);
    if (db_child_find(db, &poll->child.name, &present)) {
        db_history_save_processed(db, &poll->child.name, &poll->decision.processed);
    }
    struct verdict verdict;
    verdict_stop(&verdict, REASON_PARENT_CONFLICT,
                 "This change was sent without a known result, and the parent now shows neither it "
                 "nor the records before it");
    result_set_verdict(poll->result, clock_wall_ms(), &verdict);
    settle_audit(poll, NULL);
    poll->next = poll_restart;
}

/* The child has not been asked in this poll, and may want something else by now. */
static void found_applied(struct poll *poll)
{
    result_add_note(poll->result, "The change was sent at %s, and found in the parent later.",
                    TIME_TEXT(poll->journalled_at / MS_PER_SECOND));
    if (poll_revert(poll) != 0) {
        /* That result is not the revert's, which gets a poll of its own. */
        STAILQ_CONCAT(&poll->requests, &poll->later);
        STAILQ_CONCAT(&poll->later, &poll->requests);
    } else if (poll->engine->options.mode == ENGINE_PERIODIC) {
        schedule_poll(poll->engine, &poll->child.name, poll_trigger(poll));
    }
    poll_store(poll, store_applied);
}

static void on_recovered(struct poll *poll)
{
    if (poll->status == PARENT_UNTOUCHED && poll->accepted &&
        clock_wall_ms() - poll->journalled_at < ACCEPTED_PATIENCE_MS) {
        poll->status = PARENT_PENDING;
        error_set(&poll->error, "it does not show the change yet");
    }
    if (poll->status == PARENT_OK) {
        found_applied(poll);
    } else if (poll->status == PARENT_UNTOUCHED) {
        poll_store(poll, poll->shelved ? store_never_arrived : store_untouched);
    } else if (poll->status == PARENT_CONFLICT) {
        poll_store(poll, store_overtaken);
    } else if (!poll_abandoned(poll)) {
        poll_store(poll, write_backend_failure);
    }
}

static bool take_up(struct poll *poll, const struct db_journal *journal)
{
    json_t *entry = json_decode(journal->entry);
    poll->result = json_incref(json_object_get(entry, "result"));
    poll->particulars = json_incref(json_object_get(entry, "particulars"));
    json_decref(entry);
    poll->journal_key = mem_string(journal->key);
    poll->journalled_at = journal->created_at;
    poll->accepted = journal->accepted;
    poll->shelved = journal->shelved_at != 0;
    return json_to_change(poll->result, &poll->decision.change) &&
           json_to_processed(json_object_get(poll->particulars, "processed"),
                             &poll->decision.processed);
}

static void recover(struct poll *poll, const struct db_journal *journal)
{
    if (!take_up(poll, journal)) {
        poll->status = PARENT_REFUSED;
        error_set(&poll->error, "the journal entry of an earlier change is damaged");
        poll_store(poll, write_backend_failure);
    } else if (poll->engine->options.dry_run) {
        poll->status = PARENT_PENDING;
        error_set(&poll->error,
                  "an earlier change is on its way, and a dry run does not follow it");
        poll_store(poll, write_backend_failure);
    } else {
        link_call(poll, CALL_RECOVER, on_recovered);
    }
}

bool write_recover(struct poll *poll, const struct db_journals *journals)
{
    bool open = journals->count > 0 && journals->items[0].shelved_at == 0;
    if (open) {
        recover(poll, &journals->items[0]);
    }
    return open;
}

static bool has_arrived(const struct db_journal *journal, const struct delegation *delegation)
{
    json_t *entry = json_decode(journal->entry);
    struct change change = {0};
    struct error unused;
    bool arrived = json_to_change(json_object_get(entry, "result"), &change) &&
                   compare_sides(&change, &delegation->records, &unused) == PARENT_OK;
    change_free(&change);
    json_decref(entry);
    return arrived;
}

bool write_review_shelved(struct poll *poll, const struct db_journals *journals)
{
    /* Of several tries of one change, the last speaks for all. */
    for (size_t i = journals->count; i-- > 0;) {
        if (has_arrived(&journals->items[i], &poll->facts.delegation)) {
            recover(poll, &journals->items[i]);
            return true;
        }
    }
    if (journals->count == 0 || clock_wall_ms() - journals->items[0].shelved_at < SHELF_LIFE_MS) {
        return false;
    }
    poll->journal_key = mem_string(journals->items[0].key);
    poll_store(poll, store_never_arrived);
    return true;
}
