#include "csyncd/engine/journal.h"

#include <string.h>

#include "csyncd/parent/common/compare.h"
#include "csyncd/util/clock.h"
#include "db/history.h"

/* A change that the registry took for later and has not made by then is decided afresh. */
#define ACCEPTED_PATIENCE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

/* How long a change that the parent did not have is watched for, in a source that may lag. */
#define SHELF_LIFE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

void conflicts_add(struct conflicts *conflicts, const struct change *change)
{
    struct buffer packed = {0};
    records_pack(&change->before, &packed);
    struct digest records = digest_of(packed.data, packed.size);
    buffer_free(&packed);
    *conflicts = (struct conflicts){
        conflicts->count + 1,
        digest_equal(&records, &conflicts->records) ? conflicts->alike + 1 : 1, records};
}

bool journal_is_open_to(const struct subject *subject, struct verdict *verdict)
{
    const struct parent_config *config = subject->parent->config;
    if (config->registrations_file != NULL &&
        strcmp(subject->parent->registrations.origin, REGISTRATIONS_READ) != 0) {
        return verdict_advise(
            verdict, REASON_PARENT_REFUSED, "the registry has to mend that file",
            "Nothing is sent to the parent before its registrations file has been read");
    }
    if (config->policy.observe && subject->revert != 0) {
        return verdict_advise(verdict, REASON_PARENT_REFUSED,
                              "the registry has to set mode = \"apply\" first",
                              "Nothing is sent to a parent that csyncd only observes");
    }
    struct db_parent parent;
    db_parent_by_id(subject->store->db, subject->parent->state.id, &parent);
    return (parent.halted[0] == '\0' && !subject->parent->halting) ||
           verdict_advise(verdict, REASON_PARENT_REFUSED,
                          "the registry has to look into it, and then run `csyncd accept`",
                          "Nothing is sent to the parent, since %s",
                          parent.halted[0] != '\0' ? parent.halted : "it has just lost DS records");
}

bool journal_clear_to_send(const struct subject *subject, const struct conclusion *conclusion,
                           const struct db_journal *entry, bool still_due)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    struct digest change = change_digest(&conclusion->decision.change);
    bool cleared = still_due && journal_is_open_to(subject, &(struct verdict){0}) &&
                   (subject->revert != 0 || (!db_child_settings(db, child).locked &&
                                             !db_history_is_rejected(db, child, &change)));
    if (cleared) {
        db_journal_mark_sent(db, child);
    } else {
        db_journal_close(db, child, entry->key);
    }
    return cleared;
}

enum poll_event journal_open(const struct subject *subject, struct conclusion *conclusion,
                             struct db_journal *entry, const char *evidence)
{
    struct digest random = digest_random();
    json_t *particulars = json_pack("{so so}", "trigger", json_printable(subject->trigger),
                                    "processed", json_processed(&conclusion->decision.processed));
    json_object_update_new(particulars, conclusion->particulars);
    conclusion->particulars = particulars;

    json_t *text = json_pack("{sO sO}", "result", conclusion->result, "particulars", particulars);
    db_journal_free(entry);
    *entry = (struct db_journal){.parent = subject->parent->state.id,
                                 .key = mem_format("%.32s", DIGEST_TEXT(&random)),
                                 .created_at = clock_wall_ms(),
                                 .entry = json_encode(text)};
    db_journal_open(subject->store->db, &subject->child.name, entry,
                    &conclusion->decision.change.after, evidence);
    json_decref(text);
    return POLL_JOURNALLED;
}

static bool decode(const struct db_journal *stored, struct conclusion *conclusion)
{
    json_t *text = json_decode(stored->entry);
    conclusion->result = json_incref(json_object_get(text, "result"));
    conclusion->particulars = json_incref(json_object_get(text, "particulars"));
    json_decref(text);
    return json_to_change(conclusion->result, &conclusion->decision.change) &&
           json_to_processed(json_object_get(conclusion->particulars, "processed"),
                             &conclusion->decision.processed);
}

static bool has_arrived(const struct db_journal *stored, const struct records *shown)
{
    struct change change = {0};
    bool arrived = json_journalled_change(stored->entry, &change) &&
                   compare_sides(&change, shown, &(struct error){0}) == PARENT_OK;
    change_free(&change);
    return arrived;
}

enum poll_event journal_take_up(const struct subject *subject, const struct db_journals *stored,
                                const struct records *shown, struct conclusion *conclusion,
                                struct db_journal *entry, struct backend_call *call)
{
    const struct db_journal *found = NULL;
    /* Of several tries of one change, the last speaks for all. */
    FOR_EACH (each, stored) {
        found = (shown != NULL ? has_arrived(each, shown) : each->shelved_at == 0) ? each : found;
    }
    bool lapsed = found == NULL && shown != NULL && stored->count > 0 &&
                  clock_wall_ms() - stored->items->shelved_at >= SHELF_LIFE_MS;
    if (found == NULL && !lapsed) {
        return POLL_READY;
    }
    *entry = lapsed ? *stored->items : *found;
    entry->key = mem_string(entry->key);
    entry->entry = mem_string(entry->entry);
    *call = (struct backend_call){CALL_RECOVER, .status = PARENT_UNTOUCHED};
    if (lapsed) {
        return POLL_LAPSED;
    }
    if (!decode(entry, conclusion)) {
        call->status = PARENT_REFUSED;
        error_set(&call->error, "the journal entry of an earlier change is damaged");
    } else if (subject->dry_run || subject->parent->config->policy.observe) {
        call->status = PARENT_PENDING;
        error_set(
            &call->error,
            "an earlier change is on its way, and neither a dry run nor observing follows it");
    }
    return call->status == PARENT_UNTOUCHED ? POLL_JOURNALLED : POLL_FAILED;
}

enum poll_event journal_recovered(struct conclusion *conclusion, const struct db_journal *entry,
                                  struct backend_call *call)
{
    if (call->status == PARENT_UNTOUCHED && entry->accepted &&
        clock_wall_ms() - entry->created_at < ACCEPTED_PATIENCE_MS) {
        call->status = PARENT_PENDING;
        error_set(&call->error, "it does not show the change yet");
    }
    if (call->status == PARENT_OK) {
        result_add_note(conclusion->result,
                        "The change was sent at %s, and found in the parent later.",
                        TIME_TEXT(entry->created_at / MS_PER_SECOND));
    }
    bool known = call->status == PARENT_OK || call->status == PARENT_UNTOUCHED ||
                 call->status == PARENT_CONFLICT || call->status == PARENT_PARTIAL ||
                 call->status == PARENT_LOST_DS;
    return known ? POLL_READY : POLL_FAILED;
}
