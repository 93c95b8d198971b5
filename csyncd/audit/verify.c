#include "csyncd/audit/verify.h"

#include <inttypes.h>
#include <string.h>

#include "csyncd/audit/evidence.h"
#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/log.h"
#include "db/audit_index.h"

#define PAGE_SIZE 500

struct walk {
    struct db *db;
    struct verification *found;
    const struct audit_position *earlier;
    bool earlier_seen;
    struct audit_position anchor;
    int64_t pruned_through; /* by the log's own word */
    bool anchor_vouched_for;
};

static bool blame(struct walk *walk, int64_t id, const char *what)
{
    walk->found->bad_entry = id;
    return error_set(&walk->found->error, "entry %" PRId64 "%s", id, what);
}

static bool same_text(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

/* Searches go by these columns, so editing one would hide the entry. */
static bool columns_match(const struct db_audit *stored, const json_t *entry)
{
    return same_text(stored->child, json_text(entry, "child")) &&
           same_text(stored->outcome, json_text(entry, "outcome")) &&
           same_text(TIME_TEXT(stored->time), json_text(entry, "time"));
}

/* A revert rests on the entry that it undoes, unless that has been pruned. */
static bool undoes_entry(struct walk *walk, int64_t id, const json_t *entry)
{
    int64_t undone = json_number(entry, "reverts");
    struct db_audit stored;
    if (undone <= 0 || undone >= id || !db_audit_find(walk->db, undone, &stored)) {
        return undone > 0 && undone <= walk->anchor.id;
    }
    json_t *original = json_decode(stored.entry);
    struct change applied = {0};
    struct change revert = {0};
    bool valid = result_outcome(original) == OUTCOME_APPLIED &&
                 json_to_change(original, &applied) && json_to_change(entry, &revert) &&
                 name_equal(&applied.child, &revert.child);
    FOR_EACH (record, &revert.after) {
        valid &= record->type == TYPE_DS || records_contain(&applied.before, record) ||
                 (record_is_address(record) && records_contain(&applied.after, record));
    }
    change_free(&applied);
    change_free(&revert);
    json_decref(original);
    db_audit_free(&stored);
    return valid;
}

static bool check_contents(struct walk *walk, const struct db_audit *stored, const json_t *entry,
                           const char *evidence)
{
    const char *event = json_text(entry, "event");
    if (!columns_match(stored, entry) || !db_audit_columns_are_plain(walk->db, stored->id)) {
        return blame(walk, stored->id, " was edited: its time, child or outcome is not its own");
    }
    if (!db_audit_has_registrar(walk->db, stored->id, json_text(entry, "registrar"))) {
        return blame(walk, stored->id, " was edited: its registrar is not its own");
    }
    if (same_text(event, EVENT_PRUNE)) {
        walk->pruned_through = json_number(entry, "through_id");
        walk->anchor_vouched_for =
            walk->pruned_through == walk->anchor.id &&
            same_text(json_text(entry, "through_hash"), walk->anchor.hash.text);
    }
    if (result_outcome(entry) != OUTCOME_APPLIED) {
        return true;
    }
    if (same_text(event, EVENT_REVERT)) {
        return undoes_entry(walk, stored->id, entry) ||
               blame(walk, stored->id, " does not undo the entry that it names");
    }
    walk->found->changes++;
    struct error error;
    return evidence_supports(evidence, entry, &error) ||
           (!error_set(&error, ": %s", error.text) && blame(walk, stored->id, error.text));
}

static bool check_earlier_head(struct walk *walk, const struct audit_position *position)
{
    const struct audit_position *earlier = walk->earlier;
    if (earlier == NULL) {
        return true;
    }
    bool same = strcmp(earlier->hash.text, position->hash.text) == 0;
    walk->earlier_seen |= same;
    return same || position->id == 0 || earlier->id != position->id ||
           blame(walk, position->id,
                 " is not the one given with --head: the chain was rewritten up to it");
}

static bool check_entry(struct walk *walk, const struct db_audit *stored)
{
    struct audit_position *head = &walk->found->head;
    if (stored->id != head->id + 1) {
        return stored->id > head->id ? blame(walk, head->id + 1, " was removed")
                                     : blame(walk, stored->id, " is out of place");
    }
    char *evidence = stored->has_evidence ? db_audit_evidence(walk->db, stored->id) : NULL;
    json_t *entry = json_decode(stored->entry);
    *head = (struct audit_position){
        stored->id, audit_chain_hash(head->hash.text, stored->id, stored->entry, evidence)};
    bool sound =
        (same_text(head->hash.text, stored->hash) ||
         blame(walk, stored->id, " was edited: it or its evidence does not fit its hash")) &&
        check_contents(walk, stored, entry, evidence) && check_earlier_head(walk, head);
    json_decref(entry);
    free(evidence);
    walk->found->entries++;
    return sound;
}

static bool check_ends(struct walk *walk)
{
    const struct audit_position *head = &walk->found->head;
    const struct audit_position *earlier = walk->earlier;
    if ((walk->anchor.id != 0 || walk->pruned_through != 0) && !walk->anchor_vouched_for) {
        return blame(walk, walk->pruned_through + 1,
                     " was removed, and no pruning accounts for it");
    }
    if (db_audit_last_id(walk->db) > head->id || (earlier != NULL && earlier->id > head->id)) {
        return blame(walk, head->id + 1, " was removed, with all that followed it");
    }
    if (earlier == NULL || walk->earlier_seen) {
        return true;
    }
    return error_set(&walk->found->error,
                     earlier->id != 0
                         ? "the entry given with --head has been pruned; give a later one"
                         : "the entry given with --head is not in the chain: the log was cut, "
                           "rewritten or pruned past it");
}

bool verify_audit_log(struct db *db, const struct audit_position *earlier,
                      struct verification *found)
{
    struct walk walk = {
        .db = db, .found = found, .earlier = earlier, .anchor = db_audit_anchor(db)};
    *found = (struct verification){.head = walk.anchor};
    bool sound = check_earlier_head(&walk, &walk.anchor);
    for (int64_t cursor = INT64_MIN, count = PAGE_SIZE; sound && count == PAGE_SIZE;) {
        struct db_audits page = db_audit_search(db, &(struct audit_filter){0}, cursor, PAGE_SIZE);
        FOR_EACH (stored, &page) {
            sound = sound && check_entry(&walk, stored);
            cursor = stored->id;
        }
        count = (int64_t)page.count;
        db_audits_free(&page);
        if (count == PAGE_SIZE) {
            log_progress("verified %" PRId64 " entries", found->entries);
        }
    }
    return sound && check_ends(&walk) &&
           (db_audit_indexes_agree(db) ||
            error_set(&found->error,
                      "an index of the log does not match its entries, so searches may miss some"));
}
