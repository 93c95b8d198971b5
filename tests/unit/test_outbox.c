#include "db/audit.h"
#include "db/outbox.h"
#include "tests/unit/scratch.h"

static struct db *open_for_writing(const char *path)
{
    char error[MAX_DB_ERROR];
    struct db *db = db_open(path, DB_CREATE, error);
    assert_non_null(db);
    db_begin(db, DB_WRITE);
    return db;
}

static void pruning_waits_for_the_slowest_webhook(void **state)
{
    (void)state;
    struct db *db = open_for_writing("prune.db");
    db_webhook_add(db, "slow");
    for (int i = 0; i < 5; i++) {
        db_audit_append(db, 1, "shop.example.", "applied", "{}", NULL);
    }
    db_webhook_add(db, "late");
    db_webhook_add(db, "slow");
    assert_int_equal(db_webhook_position(db, "late"), 5);
    assert_int_equal(db_audit_prune(db, 2, INT64_MAX, 100), 0);
    db_webhooks_advance(db, 2);
    assert_int_equal(db_webhook_position(db, "late"), 5);
    assert_int_equal(db_audit_prune(db, 2, INT64_MAX, 100), 2);
    db_webhook_remove(db, "slow");
    assert_int_equal(db_audit_prune(db, 2, INT64_MAX, 100), 3);
    assert_true(db_commit(db));
    db_close(db);
}

static void untried_events_come_first_and_a_clock_set_back_strands_none(void **state)
{
    (void)state;
    static const int64_t NEXT_ATTEMPTS[] = {900, 1500, 0, 5000};
    struct db *db = open_for_writing("due.db");
    char text[] = "{}";
    for (size_t i = 0; i < COUNT_OF(NEXT_ATTEMPTS); i++) {
        db_outbox_put(db, "hook",
                      &(struct db_event){(int64_t)i, text, text, .next_attempt = NEXT_ATTEMPTS[i]});
    }
    struct db_events due = db_outbox_due(db, "hook", 1000, 2000, 10);
    assert_int_equal(due.count, 3);
    assert_int_equal(due.items[0].audit_id, 2);
    assert_int_equal(due.items[1].audit_id, 0);
    assert_int_equal(due.items[2].audit_id, 3);
    db_events_free(&due);
    due = db_outbox_due(db, "hook", 1000, 2000, 2);
    assert_int_equal(due.count, 2);
    db_events_free(&due);
    assert_true(db_commit(db));
    db_close(db);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pruning_waits_for_the_slowest_webhook),
        cmocka_unit_test(untried_events_come_first_and_a_clock_set_back_strands_none),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
