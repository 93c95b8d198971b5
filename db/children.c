#include "db/children.h"

#include <string.h>

#include "db/history.h"
#include "db/journal.h"
#include "db/pending.h"
#include "db/scratch.h"
#include "db/tokens.h"

#define SELECT_CHILD                                                                               \
    "SELECT name, parent, next_poll, polls, failures, unsettled, polled_at, outcome, reason,"      \
    " change, place, revision, last_edit, unheard, has_shown_csync, unlogged, proofs, enrolment, " \
    "registrar FROM "                                                                              \
    "children "

static struct db_child read_child(struct db *db, sqlite3_stmt *query)
{
    const char *unlogged = sql_text(query, 15);
    enum reason reason = reason_from_name(unlogged);
    const uint8_t *proofs = sqlite3_column_blob(query, 16);
    struct db_child child = {
        .name = sql_name(db, query, 0),
        .parent = sql_int(query, 1),
        .next_poll = sql_int(query, 2),
        .polls = sql_int(query, 3),
        .failures = sql_int(query, 4),
        .unsettled = sql_int(query, 5),
        .polled_at = sql_int(query, 6),
        .outcome = outcome_from_name(sql_text(query, 7)),
        .reason = reason_from_name(sql_text(query, 8)),
        .change = sql_digest(query, 9),
        .place = (uint32_t)sql_int(query, 10),
        .revision = sql_int(query, 11),
        .last_edit = sql_int(query, 12),
        .unheard = sql_int(query, 13),
        .has_shown_csync = sql_int(query, 14),
        .has_unlogged = unlogged != NULL,
        .unlogged_outcome =
            reason != REASON_NONE ? reason_outcome(reason) : outcome_from_name(unlogged),
        .unlogged_reason = reason,
        .proofs = proofs_unpack(proofs, (size_t)sqlite3_column_bytes(query, 16)),
        .enrolment = (enum enrolment)sql_int(query, 17),
    };
    sql_copy_text(query, 18, child.registrar, sizeof(child.registrar));
    return child;
}

static struct db_children read_children(struct db *db, sqlite3_stmt *query)
{
    struct db_children children = {0};
    while (sql_next(db, query)) {
        *LIST_ADD(&children) = read_child(db, query);
    }
    return children;
}

bool db_child_find(struct db *db, const struct name *name, struct db_child *child)
{
    sqlite3_stmt *query = sql_query(db, SELECT_CHILD "WHERE name = ?", "n", name);
    bool found = sql_next(db, query);
    *child = found ? read_child(db, query) : (struct db_child){.name = *name};
    sql_end(query);
    return found;
}

bool db_child_is_unrevised(struct db *db, const struct db_child *child)
{
    return sql_number(db, "SELECT revision = ? FROM children WHERE name = ?", "in", child->revision,
                      &child->name);
}

char *db_child_report(struct db *db, const struct name *name)
{
    sqlite3_stmt *query = sql_query(db, "SELECT report FROM children WHERE name = ?", "n", name);
    char *report = sql_next(db, query) ? sql_string(query, 0) : NULL;
    sql_end(query);
    return report;
}

/* A name that returns gets a revision that no poll of its former self can have. */
bool db_child_add(struct db *db, int64_t parent, const struct name *child, uint32_t place,
                  int64_t now)
{
    return sql_run(db,
                   "INSERT OR IGNORE INTO children (name, parent, place, next_poll, revision,"
                   " has_lock) VALUES (?1, ?2, ?3, ?4, random() >> 49,"
                   " ifnull((SELECT locked FROM child_settings WHERE child = ?1), 0))",
                   "niii", child, parent, (int64_t)place, now) > 0;
}

static const char *unlogged_text(const struct db_child *child)
{
    if (child->unlogged_reason != REASON_NONE) {
        return reason_name(child->unlogged_reason);
    }
    return child->unlogged_outcome != OUTCOME_NONE ? outcome_name(child->unlogged_outcome) : "";
}

void db_child_save(struct db *db, const struct db_child *child, const char *report, int64_t now)
{
    uint8_t proofs[MAX_PROOFS * PACKED_PROOF_SIZE];
    bool has_change = !digest_equal(&child->change, &(struct digest){0});
    sql_run(db,
            "UPDATE children SET next_poll = iif(revision = ?1, ?2, ?3),"
            " unheard = iif(revision = ?1, ?4, unheard), polls = ?, failures = ?, unsettled = ?,"
            " polled_at = ?, change = ?, report = ?,"
            " has_shown_csync = ?, unlogged = ?, proofs = ? WHERE name = ?",
            "iiidiidihtdtbn", child->revision, child->next_poll, now, child->unheard, child->polls,
            child->failures, child->unsettled, child->polled_at, has_change ? &child->change : NULL,
            report, child->has_shown_csync, child->has_unlogged ? unlogged_text(child) : NULL,
            proofs, proofs_pack(&child->proofs, proofs), &child->name);
}

void db_child_save_verdict(struct db *db, const struct db_child *child)
{
    sql_run(db, "UPDATE children SET outcome = ?, reason = ? WHERE name = ?", "ttn",
            outcome_name(child->outcome), reason_name(child->reason), &child->name);
}

void db_child_revise(struct db *db, const struct name *name, int64_t now)
{
    sql_run(
        db,
        "UPDATE children SET revision = revision + 1, unheard = 1, next_poll = ? WHERE name = ?",
        "in", now, name);
}

void db_child_wake(struct db *db, const struct name *name, int64_t now)
{
    /* The revision keeps a poll that is under way from putting it back to sleep. */
    sql_run(db,
            "UPDATE children SET next_poll = ?, revision = revision + 1 WHERE name = ? AND "
            "(outcome IS NULL OR outcome = 'skipped')",
            "in", now, name);
}

void db_child_forget(struct db *db, const struct name *name)
{
    sql_run(db, "DELETE FROM children WHERE name = ?", "n", name);
    struct db_child_settings settings = db_child_settings(db, name);
    struct db_child_settings kept = {.locked = settings.locked && settings.locked_by[0] == '\0'};
    memcpy(kept.lock_reason, settings.lock_reason, sizeof(kept.lock_reason));
    db_child_set(db, name, &kept);
    db_history_reset(db, name);
    db_pending_close(db, name, PENDING_WITHDRAWN);
    db_journal_close_shelved(db, name);
    db_journal_mark_departed(db, name);
    sql_run(db, "UPDATE recent_changes SET child = NULL WHERE child = ?", "n", name);
    db_expectation_clear(db, name);
    db_tokens_forget_child(db, name);
    db_departure_note(db, name);
}

struct db_child_settings db_child_settings(struct db *db, const struct name *child)
{
    struct db_child_settings settings = {0};
    sqlite3_stmt *query = sql_query(db,
                                    "SELECT locked, interval, hidden_address, hidden_port, "
                                    "locked_by, lock_reason FROM child_settings WHERE child = ?",
                                    "n", child);
    while (sql_next(db, query)) {
        settings =
            (struct db_child_settings){sql_int(query, 0), sql_int(query, 1), sql_address(query, 2),
                                       .hidden_port = (uint16_t)sql_int(query, 3)};
        sql_copy_text(query, 4, settings.locked_by, sizeof(settings.locked_by));
        sql_copy_text(query, 5, settings.lock_reason, sizeof(settings.lock_reason));
    }
    return settings;
}

void db_child_set(struct db *db, const struct name *child, const struct db_child_settings *settings)
{
    const struct address *hidden = &settings->hidden_address;
    sql_run(db, "UPDATE children SET has_lock = ?2 WHERE name = ?1 AND has_lock != ?2", "nd", child,
            settings->locked);
    if (!settings->locked && settings->interval == 0 && hidden->size == 0) {
        sql_run(db, "DELETE FROM child_settings WHERE child = ?", "n", child);
        return;
    }
    sql_run(db,
            "INSERT OR REPLACE INTO child_settings VALUES (?, ?, ?, ?, ?, nullif(?, ''), nullif(?, "
            "''))",
            "ndibdtt", child, settings->locked, settings->interval, hidden->bytes,
            (size_t)hidden->size, settings->hidden_port,
            settings->locked ? settings->locked_by : "",
            settings->locked ? settings->lock_reason : "");
}

struct db_children db_children_by_name(struct db *db, struct name *cursor, int64_t limit)
{
    scratch_need_all(db);
    struct db_children children =
        read_children(db, sql_query(db, SELECT_CHILD "WHERE name > ? ORDER BY name LIMIT ?", "ni",
                                    cursor, limit));
    if (children.count > 0) {
        *cursor = children.items[children.count - 1].name;
    }
    return children;
}

struct db_children db_children_due(struct db *db, struct schedule_cursor *cursor, int64_t before,
                                   int64_t limit)
{
    struct db_children children = read_children(
        db, sql_query(db,
                      SELECT_CHILD "WHERE (next_poll, name) > (?, ?) AND next_poll < ?"
                                   " ORDER BY next_poll, name LIMIT ?",
                      "inii", cursor->time, &cursor->name, before, limit));
    if (children.count > 0) {
        const struct db_child *last = &children.items[children.count - 1];
        *cursor = (struct schedule_cursor){last->next_poll, last->name};
    }
    return children;
}

void db_children_limit_wait(struct db *db, int64_t now, int64_t interval)
{
    sql_run(
        db,
        "UPDATE children SET next_poll = ?1 + (next_poll - ?1) % ?2 WHERE next_poll > ?1 + ?2"
        " AND next_poll < ?3 AND name NOT IN (SELECT child FROM child_settings WHERE interval > 0)",
        "iii", now, interval, NEVER);
    sql_run(db,
            "UPDATE children SET next_poll = ?1 + (next_poll - ?1) %"
            "   (SELECT interval FROM child_settings WHERE child = name)"
            " WHERE name IN (SELECT child FROM child_settings WHERE interval > 0)"
            " AND +next_poll > ?1 + (SELECT interval FROM child_settings WHERE child = name) AND "
            "+next_poll < ?2",
            "ii", now, NEVER);
}

void db_children_recall_observed(struct db *db, int64_t parent, int64_t time)
{
    sql_run(db,
            "UPDATE children INDEXED BY children_by_verdict SET next_poll = ?2 WHERE parent = ?1"
            " AND coalesce(reason, outcome, '') = 'would-apply' AND next_poll > ?2",
            "ii", parent, time);
}

void db_children_count_outcomes(struct db *db, int64_t parent, int64_t counts[OUTCOME_COUNT])
{
    sqlite3_stmt *query =
        sql_query(db, "SELECT outcome FROM children WHERE +parent = ?", "i", parent);
    while (sql_next(db, query)) {
        counts[outcome_from_name(sql_text(query, 0))]++;
    }
}
