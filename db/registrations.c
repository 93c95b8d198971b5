#include "db/registrations.h"

#include "db/children.h"
#include "db/sql.h"

struct registration db_registration_listed(struct db *db, int64_t parent, const struct name *child)
{
    struct registration listed = {0};
    sqlite3_stmt *query =
        sql_query(db,
                  "SELECT data FROM parents CROSS JOIN records USING (generation)"
                  " WHERE id IN (-?1, ?1) AND owner = ?2 AND type = ?3 ORDER BY id",
                  "ind", parent, child, TYPE_REGISTRATION);
    while (sql_next(db, query)) {
        const uint8_t *data = sqlite3_column_blob(query, 0);
        struct record record;
        if (record_make(&record, child, TYPE_REGISTRATION, 0, data,
                        (size_t)sqlite3_column_bytes(query, 0))) {
            struct registration further = registration_from_record(&record);
            listed = registration_join(&listed, &further);
        }
    }
    return listed;
}

struct registration db_registration_known(struct db *db, const struct name *child)
{
    struct registration known = {0};
    sqlite3_stmt *query = sql_query(
        db, "SELECT enrolment, last_registrar, last_registration FROM children WHERE name = ?", "n",
        child);
    while (sql_next(db, query)) {
        known.enrolment = (enum enrolment)sql_int(query, 0);
        sql_copy_text(query, 1, known.registrar, sizeof(known.registrar));
        sql_copy_text(query, 2, known.id, sizeof(known.id));
    }
    return known;
}

void db_registration_save(struct db *db, const struct name *child,
                          const struct registration *registration, bool due, int64_t now)
{
    sql_run(db,
            "UPDATE children SET enrolment = ?1, registrar = nullif(?2, ''), last_registrar = "
            "ifnull(nullif(?2, ''), last_registrar),"
            " last_registration = ifnull(nullif(?3, ''), last_registration), revision = revision + "
            "1 WHERE name = ?4",
            "dttn", (int)registration->enrolment, registration->registrar, registration->id, child);
    if (due) {
        sql_run(db, "UPDATE children SET next_poll = ? WHERE name = ?", "in", now, child);
    }
}

void db_registration_leave_registrar(struct db *db, const struct name *child)
{
    sql_run(db,
            "INSERT OR REPLACE INTO transfers SELECT child, id FROM audit WHERE child = ? ORDER BY "
            "id DESC LIMIT 1",
            "t", NAME_TEXT(child));
    sql_run(db, "UPDATE children SET change = NULL WHERE name = ?", "n", child);
}

void db_registration_restart(struct db *db, const struct name *child, int64_t now)
{
    struct db_child row;
    db_child_find(db, child, &row);
    db_child_forget(db, child);
    db_child_add(db, row.parent, child, row.place, now);
}
