"""The newer wish wins: no request undoes an edit that came after it."""
import pytest

from export import Export
from faults import query_database
from lab import Registry, verdict, wait_for
from lab.batch import Batch, Expect
from lab.zone import record

WAITS = "pending/parent-changed"
batch = Batch()


def refresh():
    """Has the parent read, and no child polled."""
    batch.csyncd.scan("none.example.", status=1)


def move_back(child):
    child.registry.primary.set_delegation(child.name, child.delegation)


def renumber(child, host, number):
    primary = child.registry.primary
    name = child.zone.absolute(host)
    primary.edit(add=[(name, "A", child.registry.address(number))],
                 remove=[r for r in primary.delegation(child.name) if r[:2] == (name, "A")])


def leave_old_provider(child):
    """NSD's request moves the child to Knot, which lists other types."""
    child.use(1, 3)
    child.delegate()
    child.request(2, 4)
    child.variant(child.registry.knot).csync("NS")


@batch.test
def test_the_old_providers_request_stays_older(child):
    leave_old_provider(child)
    yield "applied"
    yield "in-sync"
    move_back(child)
    result = yield Expect(WAITS, mentions=("An edit", "noticed at", f"{child.name} NS"))
    assert "raise the record's serial" in result["detail"]


@batch.test
def test_a_revert_is_an_edit(child):
    leave_old_provider(child)
    yield "applied"
    yield "in-sync"
    entry, = (e for e in batch.csyncd.audit(child.name) if e["outcome"] == "applied")
    batch.csyncd.run("revert", entry["id"])
    yield WAITS


@batch.test
def test_a_request_that_was_never_processed_is_older_too(child):
    yield "no-csync"
    child.request(1, 2, 3)
    renumber(child, "ns2", 4)
    yield WAITS


@batch.test
def test_an_older_request_that_undoes_nothing_goes_ahead(child):
    yield "no-csync"
    child.request(1, 2, 3, ns2=child.registry.address(4))
    renumber(child, "ns2", 4)
    yield "applied"


@batch.test
def test_a_new_delegation_and_a_new_ds_are_no_edits(child):
    delegation, child.delegation = child.delegation, {r for r in child.delegation if r[1] != "DS"}
    yield "skipped/no-ds"
    child.registry.primary.set_delegation(child.name, delegation)
    child.request(3, 4)
    yield "applied"


@batch.each(["before", "after"])
def test_a_request_published_anew_after_its_absence_is_newer(child, edited):
    child.request(3, 4)
    yield "applied"
    if edited == "before":
        move_back(child)
        yield WAITS
    child.zone.set("@", "CSYNC")
    yield "no-csync"
    move_back(child)
    yield "no-csync"
    child.request(3, 4)
    yield "applied"


@batch.test
def test_absence_at_one_server_at_a_time_renews_nothing(child):
    child.request(3, 4)
    yield "applied"
    move_back(child)
    yield WAITS
    for server in child.registry.knot, child.registry.nsd:
        child.variant(server).set("@", "CSYNC")
        yield "deferred/inconsistent"
        child.served.clear()
    yield WAITS


@batch.each({
    "types": (lambda child: child.zone.csync("A NS"), "applied"),
    "flag": (lambda child: child.zone.csync(flags=0), "pending/approval-required"),
    "records": (lambda child: child.use(3, 4, 5), "applied"),
    "soaminimum": (lambda child: child.zone.csync(flags=3, serial=child.zone.serial), "applied"),
    "serial-without-soaminimum": (lambda child: child.zone.csync(serial=7), WAITS),
    "soa-serial": (lambda child: None, WAITS),
})
def test_what_renews_a_request(child, renew, expected):
    child.request(3, 4)
    yield "applied"
    move_back(child)
    yield WAITS
    child.zone.serial += 1
    renew(child)
    yield expected


@batch.test
def test_asking_about_other_hosts_renews_nothing(child):
    child.use(1, 2, 3)
    child.delegate()
    child.zone.csync("A")
    yield "in-sync"
    renumber(child, "ns1", 5)
    yield WAITS
    child.registry.primary.edit(remove=[record("@", "NS", "ns3", child.name)])
    yield WAITS


@batch.test
def test_an_edit_outlasts_later_ones(child):
    child.use(1, 3, 5)
    child.delegate()
    child.variant(child.registry.nsd).csync()
    yield "in-sync"
    for hosts, expected in ((2, 4), "no-csync"), ((1, 3), WAITS):
        child.use(*hosts)
        child.registry.primary.set_delegation(child.name, child.wanted())
        yield expected


@batch.test
def test_a_newer_move_can_be_followed_by_another_at_once(child):
    child.use(3, 5)
    yield "no-csync"
    child.registry.primary.set_delegation(child.name, child.wanted())
    yield "no-csync"
    child.request(4, 6)
    yield "applied"
    child.request(1, 2)
    yield "applied"


@batch.test
def test_an_approval_does_not_outlast_an_edit(child):
    child.request(3, 4, flags=0)
    result = yield "pending/approval-required"
    batch.csyncd.run("approve", result["pending_id"])
    renumber(child, "ns1", 5)
    refresh()
    move_back(child)
    yield WAITS


@batch.test
def test_an_edit_from_before_edits_were_kept(child):
    child.use(1, 2, 3)
    child.delegate()
    child.zone.csync("A")
    yield "in-sync"
    key = f"x'{b'example'.hex()}00{child.name.split('.')[0].encode().hex()}00'"
    query_database(batch.csyncd, f"UPDATE serials SET watched = 0 WHERE child = {key}")
    renumber(child, "ns1", 5)
    refresh()
    query_database(batch.csyncd, f"DELETE FROM edits WHERE child = {key}")
    yield WAITS
    child.registry.primary.edit(remove=[record("@", "NS", "ns3", child.name)])
    yield WAITS


@pytest.fixture
def lagging(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    export = Export(registry.start())
    csyncd = registry.csyncd().configure_parent(registry.name, **export.from_export())

    def scan():
        registry.publish()
        return verdict(csyncd.scan(shop.name)[shop.name])
    assert scan() == "no-csync"
    return shop, export, scan


def test_a_whole_load_shows_an_edit(lagging):
    shop, export, scan = lagging
    shop.request(1, 2)
    renumber(shop, "ns2", 4)
    export.export()
    assert scan() == WAITS


def test_own_changes_are_no_edits_however_late_they_show(lagging):
    shop, export, scan = lagging
    exports = []
    for hosts in (3, 4), (1, 2):
        shop.request(*hosts)
        assert scan() == "applied"
        exports.append(export.records())
    assert scan() == "in-sync"
    for records in exports:
        export.export(records)
        assert scan() == "in-sync"
    export.export(exports[0])
    shop.request(3, 4)
    assert scan() == "applied"


def test_an_edit_that_the_source_never_shows(lagging):
    shop, _, scan = lagging
    shop.request(3, 4)
    assert scan() == "applied"
    shop.zone.csync("A NS")
    move_back(shop)
    assert scan() == WAITS


def test_the_daemon_hears_the_child_soon_after_an_edit(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    csyncd = registry.start().csyncd().configure_parent(registry.name, refresh="100ms")
    csyncd.start()

    def servers_heard():
        status, = csyncd.json("status", shop.name, status=None) or [{}]
        return len(status.get("servers", ()))
    wait_for(lambda: servers_heard() == 1, "the first sweep")
    renumber(shop, "ns2", 4)
    wait_for(lambda: servers_heard() > 1, "a poll of all servers")
    shop.request(1, 2)
    registry.publish()
    assert verdict(csyncd.json("poll", "--wait", shop.name)[0]) == "applied"
