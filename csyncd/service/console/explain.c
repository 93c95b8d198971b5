#include "csyncd/service/console/explain.h"

#include "csyncd/service/console/comparison.h"
#include "csyncd/service/console/keys.h"
#include "csyncd/service/console/parts.h"
#include "db/inventory.h"
#include "db/journal.h"

/* The NS set and glue as they are now. Until the source shows a change, the backend's word counts,
 * unless the source has moved on to something else again, which makes the child due. */
static struct records present_referral(struct db *db, const struct db_child *child,
                                       const struct delegation *listed)
{
    struct records expected = {0};
    bool lags = db_expectation_find(db, &child->name, &expected) && !child->unheard;
    struct records referral =
        delegation_referral(&child->name, lags ? &expected : &listed->records);
    records_free(&expected);
    return referral;
}

void explain_result(struct request *request, const struct db_child *child, const json_t *result)
{
    struct buffer *out = &request->body;
    struct db *db = request_db(request);
    struct db_parent parent;
    struct delegation listed;
    db_parent_by_id(db, child->parent, &parent);
    db_inventory_delegation(db, &parent, &child->name, &listed);
    struct records referral = present_referral(db, child, &listed);
    struct records ds = records_find(&listed.records, &child->name, TYPE_DS);

    part_verdict(out, request->site->config, result);
    comparison_write(out, result);
    keys_write(out, result, &ds);
    part_sides(out, result, &referral);
    part_servers(out, result);
    records_free(&referral);
    delegation_free(&listed);
}
