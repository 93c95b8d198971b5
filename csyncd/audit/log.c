#include "csyncd/audit/log.h"

#include <inttypes.h>
#include <stdio.h>

#include "csyncd/report/result.h"
#include "csyncd/util/clock.h"

int64_t audit_append(struct db *db, const json_t *entry, const char *evidence)
{
    int64_t time = 0;
    time_parse(&time, json_text(entry, "time"));
    char *text = json_encode(entry);
    int64_t id = db_audit_append(db, time, json_text(entry, "child"), json_text(entry, "outcome"),
                                 text, evidence);
    free(text);
    return id;
}

int64_t audit_action(struct db *db, const char *event, const struct name *child, const char *actor,
                     json_t *particulars, const char *format, ...)
{
    char detail[MAX_DETAIL];
    FORMAT_INTO(detail, format);
    json_t *entry =
        json_pack("{ss so sn ss sn sn so s[] s[] s[] so}", "event", event, "child",
                  child != NULL ? json_name(child) : json_null(), "parent", "time",
                  TIME_TEXT(clock_seconds()), "outcome", "reason", "detail", json_printable(detail),
                  "add", "remove", "servers", "trigger", json_printable(actor));
    struct db_child row;
    result_set_registrar(entry,
                         child != NULL && db_child_find(db, child, &row) ? row.registrar : "");
    json_object_update_new(entry, particulars);
    int64_t id = audit_append(db, entry, NULL);
    json_decref(entry);
    return id;
}

int64_t audit_prune(struct db *db, int64_t before, int64_t last_id, const char *actor)
{
    int64_t removed = db_audit_prune(db, before, last_id, PRUNE_BATCH);
    if (removed > 0) {
        struct audit_position anchor = db_audit_anchor(db);
        audit_action(db, EVENT_PRUNE, NULL, actor,
                     json_pack("{sI so}", "through_id", (json_int_t)anchor.id, "through_hash",
                               json_printable(anchor.hash.text)),
                     "%" PRId64 " entries from before %s were pruned.", removed, TIME_TEXT(before));
    }
    return removed;
}

json_t *audit_entry(const struct db_audit *stored)
{
    json_t *entry = json_pack("{sI}", "id", (json_int_t)stored->id);
    json_object_update_missing_new(entry, json_decode(stored->entry));
    json_object_set_new(entry, "hash", json_printable(stored->hash));
    json_object_set_new(entry, "has_evidence", json_boolean(stored->has_evidence));
    return entry;
}
