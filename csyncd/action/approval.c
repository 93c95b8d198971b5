#include "csyncd/action/approval.h"

#include <inttypes.h>

#include "csyncd/audit/log.h"
#include "csyncd/util/clock.h"
#include "db/journal.h"
#include "db/requests.h"

json_t *approval_describe(const struct db_pending *pending)
{
    json_t *described = json_pack("{sI ss ss}", "id", (json_int_t)pending->id, "state",
                                  pending_state_name(pending->state), "created",
                                  TIME_TEXT(pending->created_at / MS_PER_SECOND));
    json_object_update_missing_new(described, json_decode(pending->result));
    if (pending->decided_by != NULL) {
        json_object_set_new(described, "decided_by", json_printable(pending->decided_by));
    }
    return described;
}

bool approval_is_possible(const struct db_pending *pending, bool approve)
{
    return pending->state == PENDING_WAITING || (pending->state == PENDING_APPROVED && !approve);
}

bool approval_needs_operator(const struct config *config, const struct name *child)
{
    const struct parent_config *parent = config_parent_of(config, child);
    return parent != NULL && parent->policy.approval == APPROVAL_BY_OPERATOR;
}

json_t *approval_decide(struct db *db, struct db_pending *pending, bool approve, const char *actor,
                        bool by_operator)
{
    int64_t now = clock_wall_ms();
    int64_t id = pending->id;
    bool already_sent = !approve && db_journal_is_sent(db, &pending->child);
    db_pending_decide(db, id, approve, actor, by_operator, now);

    json_t *result = json_decode(pending->result);
    json_t *particulars =
        json_pack("{sI ss sO* sO* sO*}", "pending_id", (json_int_t)id, "change",
                  DIGEST_TEXT(&pending->change), "parent", json_object_get(result, "parent"), "add",
                  json_object_get(result, "add"), "remove", json_object_get(result, "remove"));
    json_decref(result);
    audit_action(db, approve ? "approve" : "reject", &pending->child, actor, particulars,
                 "Pending change %" PRId64 " was %s.%s", id, approve ? "approved" : "rejected",
                 already_sent ? " " ALREADY_SENT : "");
    db_request_add(db, &pending->child, approve ? "approval" : "rejection", 0, now);

    db_pending_free(pending);
    db_pending_find(db, id, pending);
    json_t *decided = approval_describe(pending);
    json_object_set_new(decided, "already_sent", json_boolean(already_sent));
    return decided;
}
