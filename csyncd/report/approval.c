#include "csyncd/report/approval.h"

#include <inttypes.h>

#include "csyncd/report/trail.h"
#include "csyncd/util/clock.h"
#include "db/requests.h"

json_t *approval_describe(const struct db_proposal *proposal)
{
    json_t *pending = json_pack("{sI ss ss}", "id", (json_int_t)proposal->id, "state",
                                proposal_state_name(proposal->state), "created",
                                TIME_TEXT(proposal->created_at / MS_PER_SECOND));
    json_object_update_missing_new(pending, json_decode(proposal->result));
    if (proposal->decided_by != NULL) {
        json_object_set_new(pending, "decided_by", json_printable(proposal->decided_by));
    }
    return pending;
}

bool approval_is_possible(const struct db_proposal *proposal, bool approve)
{
    return proposal->state == PROPOSAL_WAITING ||
           (proposal->state == PROPOSAL_APPROVED && !approve);
}

void approval_decide(struct db *db, struct db_proposal *proposal, bool approve, const char *actor)
{
    int64_t now = clock_wall_ms();
    int64_t id = proposal->id;
    db_proposal_decide(db, id, approve, actor, now);

    json_t *result = json_decode(proposal->result);
    json_t *particulars = json_pack(
        "{sI ss sO* sO* sO*}", "pending_id", (json_int_t)id, "change",
        DIGEST_TEXT(&proposal->change), "parent", json_object_get(result, "parent"), "add",
        json_object_get(result, "add"), "remove", json_object_get(result, "remove"));
    json_decref(result);
    trail_action(db, approve ? "approve" : "reject", &proposal->child, actor, particulars,
                 "Pending change %" PRId64 " was %s.", id, approve ? "approved" : "rejected");
    db_request_add(db, &proposal->child, approve ? "approval" : "rejection", 0, now);

    db_proposal_free(proposal);
    db_proposal_find(db, id, proposal);
}
