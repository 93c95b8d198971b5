/* Which records make a child, and how the children table follows them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>

#include <cmocka.h>

#include "db/children.h"
#include "db/history.h"
#include "db/inventory.h"
#include "db/journal.h"
#include "tests/unit/made_up.h"

static struct db *db;
static struct db_parent parent;

static void use_parent(const char *zone)
{
    db_parent_register(db, NAME(zone), &parent);
    parent.generation = db_parent_new_generation(db, &parent);
    db_parent_save(db, &parent);
}

static int set_up(void **state)
{
    (void)state;
    db = db_open(NULL, DB_SCRATCH, (char[MAX_DB_ERROR]){0});
    db_begin(db, DB_WRITE);
    use_parent("example.");
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    bool sound = db_commit(db);
    db_close(db);
    return !sound;
}

static void edit(void (*apply)(struct db *, const struct db_parent *, const struct record *),
                 const char *text)
{
    struct records records = made_up_records(text);
    FOR_EACH (record, &records) {
        apply(db, &parent, record);
    }
    records_free(&records);
}

/* Reconciles in steps of `limit`, and gives the net gain. */
static int64_t assert_children(int64_t limit, const char *expected)
{
    struct inventory_walk walk = {.top = parent.zone};
    while (!walk.done) {
        db_inventory_reconcile(db, &parent, &walk, limit, 1);
    }
    struct db_children children = db_children_by_name(db, (struct name[]){NAME_ROOT}, 1000);
    struct buffer text = {0};
    FOR_EACH (child, &children) {
        buffer_printf(&text, "%s ", NAME_TEXT(&child->name));
    }
    assert_string_equal(buffer_text(&text), expected);
    assert_int_equal(walk.children, children.count);
    buffer_free(&text);
    free(children.items);
    return walk.gained;
}

static void cuts_and_dnames_hide_what_is_below_them(void **state)
{
    (void)state;
    edit(db_inventory_add, "example NS n; a.example NS n; x.a.example NS n; a-b.example NS n;"
                           "deep.co.example NS n; d.example DNAME t; x.d.example NS n;"
                           "e.example NS n; e.example DNAME t; g.example DS 1 13 2 AA");
    assert_int_equal(assert_children(1, "a.example. a-b.example. deep.co.example. e.example. "), 4);
    struct delegation delegation;
    assert_false(db_inventory_delegation(db, &parent, NAME("x.a.example"), &delegation));
    assert_false(db_inventory_delegation(db, &parent, NAME("x.d.example"), &delegation));
    assert_false(db_inventory_delegation(db, &parent, NAME("co.example"), &delegation));
    assert_false(db_inventory_delegation(db, &parent, NAME("example"), &delegation));
    assert_true(db_inventory_is_alias(db, &parent, NAME("ns.d.example")));
    assert_false(db_inventory_is_alias(db, &parent, NAME("d.example")));
    assert_false(db_inventory_is_alias(db, &parent, NAME("ns.e.example")));

    edit(db_inventory_remove, "a.example NS n");
    assert_int_equal(assert_children(2, "x.a.example. a-b.example. deep.co.example. e.example. "),
                     0);
    edit(db_inventory_add, "example DNAME t");
    assert_int_equal(assert_children(1, ""), -4);
}

static void any_bytes_keep_their_order_under_the_root(void **state)
{
    (void)state;
    use_parent(".");
    edit(db_inventory_add, "\\255\\255 NS n; a\\001 NS n; a\\000 NS n; a NS n; \\000.a NS n;"
                           "a\\000b NS n; \\000 NS n; . NS n");
    assert_children(2, "\\000. a. a\\000. a\\000b. a\\001. \\255\\255. ");
}

static void a_child_that_leaves_loses_all_but_its_lock(void **state)
{
    (void)state;
    char line[64];
    for (int i = 0; i < 20; i++) {
        snprintf(line, sizeof(line), "c%d.example NS n", i);
        edit(db_inventory_add, line);
    }
    edit(db_inventory_add, CHILD " NS n");
    db_inventory_reconcile(db, &parent, &(struct inventory_walk){.top = parent.zone}, 100, 1);
    db_child_set(db, NAME(CHILD),
                 &(struct db_child_settings){true, 5000, {IPV4_SIZE, {1}}, 53, "", ""});
    struct server_serial serial = {*NAME("n"), 5, false, 0};
    db_history_save_processed(db, NAME(CHILD), &(struct processed){.serials = {&serial, 1}});

    parent.generation = db_parent_new_generation(db, &parent);
    db_parent_save(db, &parent);
    edit(db_inventory_add, "c5.example NS n; z.example NS n");
    assert_int_equal(assert_children(2, "c5.example. z.example. "), -19);
    struct history history = {0};
    db_history_load(db, NAME(CHILD), &history);
    assert_int_equal(history.processed.serials.count, 0);
    struct db_child_settings settings = db_child_settings(db, NAME(CHILD));
    assert_true(settings.locked && settings.interval == 0 && settings.hidden_address.size == 0);

    unsigned steps = 0;
    while (db_inventory_discard(db, 10)) {
        steps++;
    }
    assert_int_equal(steps, 3);
    assert_children(2, "c5.example. z.example. ");
}

static void hosts_are_shared_with_siblings_the_apex_and_changes_under_way(void **state)
{
    (void)state;
    edit(db_inventory_add, CHILD
         " NS a." CHILD "; " CHILD " NS b." CHILD "; " CHILD " NS c." CHILD "; " CHILD
         " NS d." CHILD "; " CHILD " NS ns.other.example; d." CHILD " A 10.0.0.1;"
         "ns.other.example A 10.0.0.2; ns.myshop.example A 10.0.0.3; other.example NS a." CHILD
         "; example NS b." CHILD "; hidden." CHILD " NS d." CHILD);
    struct records coming = made_up_records("third.example NS c." CHILD);
    db_expectation_set(db, NAME("third.example"), &coming);
    records_free(&coming);

    struct delegation delegation;
    assert_true(db_inventory_delegation(db, &parent, NAME(CHILD), &delegation));
    assert_int_equal(delegation.records.count, 7);
    db_inventory_find_shared_hosts(db, &parent, &delegation);
    assert_int_equal(delegation.shared_hosts.count, 3);
    assert_false(names_contain(&delegation.shared_hosts, NAME("d." CHILD)));
    db_expectation_clear(db, NAME("third.example"));
    db_inventory_find_shared_hosts(db, &parent, &delegation);
    assert_int_equal(delegation.shared_hosts.count, 2);
    delegation_free(&delegation);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(cuts_and_dnames_hide_what_is_below_them),
        TEST(any_bytes_keep_their_order_under_the_root),
        TEST(a_child_that_leaves_loses_all_but_its_lock),
        TEST(hosts_are_shared_with_siblings_the_apex_and_changes_under_way),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
