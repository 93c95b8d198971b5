#include "csyncd/service/console/explain.h"

#include "csyncd/service/console/parts.h"
#include "db/inventory.h"

/* A quiet result holds no records, so the parent's come from the inventory. */
static void add_parent_records(struct db *db, const struct db_child *child, json_t *result)
{
    struct db_parent parent;
    struct delegation delegation;
    if (json_object_get(result, "before") == NULL && db_parent_by_id(db, child->parent, &parent) &&
        db_inventory_delegation(db, &parent, &child->name, &delegation)) {
        struct records referral = delegation_referral(&child->name, &delegation.records);
        json_object_set_new(result, "before", json_records(&referral, true));
        records_free(&referral);
        delegation_free(&delegation);
    }
}

void explain_result(struct request *request, const struct db_child *child, json_t *result)
{
    struct buffer *out = &request->body;
    add_parent_records(request_db(request), child, result);
    part_verdict(out, result);
    part_sides(out, result);
    part_servers(out, result);
}
