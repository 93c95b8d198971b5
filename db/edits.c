#include "db/edits.h"

#include "db/sql.h"

/* REQUEST_BITS */
enum {
    HAS_CSYNC = 1,
    IMMEDIATE = 2,
    SOA_MINIMUM = 4,
    LISTS_NS = 8,
    LISTS_A = 16,
    LISTS_AAAA = 32,
};

static struct heard read_heard(struct db *db, sqlite3_stmt *query)
{
    int64_t bits = sql_int(query, 5);
    struct csync csync = {(uint32_t)sql_int(query, 6),
                          bits & IMMEDIATE,
                          bits & SOA_MINIMUM,
                          bits & LISTS_NS,
                          bits & LISTS_A,
                          bits & LISTS_AAAA};
    return (struct heard){sql_name(db, query, 0),
                          sql_address(query, 1),
                          sql_int(query, 2),
                          sql_int(query, 3),
                          (uint32_t)sql_int(query, 4),
                          bits & HAS_CSYNC,
                          csync,
                          sql_records(db, query, 7)};
}

struct edits db_edits_load(struct db *db, const struct name *child)
{
    struct edits edits = {
        .last = sql_number(db, "SELECT last_edit FROM children WHERE name = ?", "n", child)};
    sqlite3_stmt *query =
        sql_query(db, "SELECT record, added, edit, time FROM edits WHERE child = ? ORDER BY place",
                  "n", child);
    while (sql_next(db, query)) {
        struct records one = sql_records(db, query, 0);
        FOR_EACH (record, &one) {
            *LIST_ADD(&edits.records) =
                (struct edited){*record, sql_int(query, 1), sql_int(query, 2), sql_int(query, 3)};
        }
        records_free(&one);
    }
    query = sql_query(db,
                      "SELECT server, address, after_edit, newer_than, soa, request, serial, "
                      "records FROM heard WHERE child = ? ORDER BY place",
                      "n", child);
    while (sql_next(db, query)) {
        *LIST_ADD(&edits.heard) = read_heard(db, query);
    }
    return edits;
}

static int request_bits(const struct heard *heard)
{
    const struct csync *csync = &heard->csync;
    return heard->has_csync
               ? HAS_CSYNC + IMMEDIATE * csync->immediate + SOA_MINIMUM * csync->soa_minimum +
                     LISTS_NS * csync->ns + LISTS_A * csync->a + LISTS_AAAA * csync->aaaa
               : 0;
}

void db_edits_save(struct db *db, const struct name *child, const struct edits *edits)
{
    struct buffer packed = {0};
    sql_run(db, "UPDATE children SET last_edit = ? WHERE name = ?", "in", edits->last, child);
    sql_run(db, "DELETE FROM edits WHERE child = ?", "n", child);
    FOR_EACH (edited, &edits->records) {
        buffer_clear(&packed);
        record_pack(&edited->record, &packed);
        sql_run(db, "INSERT INTO edits VALUES (?, ?, ?, ?, ?, ?)", "nibdii", child,
                (int64_t)(edited - edits->records.items), packed.data, packed.size, edited->added,
                edited->edit, edited->time);
    }
    sql_run(db, "DELETE FROM heard WHERE child = ?", "n", child);
    FOR_EACH (heard, &edits->heard) {
        buffer_clear(&packed);
        records_pack(&heard->records, &packed);
        sql_run(db, "INSERT INTO heard VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", "ninbiiidib", child,
                (int64_t)(heard - edits->heard.items), &heard->server, heard->address.bytes,
                (size_t)heard->address.size, heard->after, heard->newer_than,
                (int64_t)heard->soa_serial, request_bits(heard), (int64_t)heard->csync.serial,
                packed.data, packed.size);
    }
    buffer_free(&packed);
}
