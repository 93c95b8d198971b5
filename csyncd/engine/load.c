#include "csyncd/engine/load.h"

#include "db/inventory.h"
#include "db/journal.h"
#include "policy/decide.h"

static bool same_referral(const struct name *child, const struct records *a,
                          const struct records *b)
{
    struct records first = delegation_referral(child, a);
    struct records second = delegation_referral(child, b);
    bool same = records_equal(&first, &second);
    records_free(&first);
    records_free(&second);
    return same;
}

/* False if the backend has to be asked whether the source is merely behind. */
static bool allow_for_lag(struct db *db, struct lag *lag, struct delegation *delegation)
{
    if (!lag->confirmed) {
        records_free(&lag->records);
        if (lag->caught_up || !db_expectation_find(db, &delegation->child, &lag->records)) {
            return true;
        }
    }
    lag->caught_up = same_referral(&delegation->child, &delegation->records, &lag->records);
    if (lag->confirmed) {
        delegation_replace(delegation, &lag->records);
    }
    return lag->confirmed || lag->caught_up;
}

enum poll_event load_delegation(const struct subject *subject, struct lag *lag, struct facts *facts)
{
    struct db *db = store_read(subject->store);
    facts->settings = subject->parent->config->policy;
    if (!db_inventory_delegation(db, &subject->parent->state, &subject->child.name,
                                 &facts->delegation)) {
        return POLL_GONE;
    }
    facts->delegation.locked |= subject->settings.locked;
    struct verdict verdict;
    if (subject->revert == 0 && !policy_admits(&facts->delegation, &verdict)) {
        return POLL_SKIPS;
    }
    if (!allow_for_lag(db, lag, &facts->delegation)) {
        return POLL_LAGS;
    }
    return subject->revert != 0 ? POLL_REVERTS : POLL_READY;
}

enum poll_event load_take_backend(const struct subject *subject, struct lag *lag,
                                  enum parent_status status)
{
    lag->confirmed = status == PARENT_OK;
    /* The parent has moved on to something that only the source can tell. */
    lag->caught_up = status == PARENT_CONFLICT && !writer_can_read(subject->parent->writer);
    return lag->confirmed || lag->caught_up ? POLL_READY : POLL_FAILED;
}

void load_save_lag(const struct subject *subject, const struct lag *lag)
{
    if (lag->caught_up) {
        db_expectation_clear(subject->store->db, &subject->child.name);
    } else if (lag->confirmed) {
        db_expectation_set(subject->store->db, &subject->child.name, &lag->records);
    }
}
