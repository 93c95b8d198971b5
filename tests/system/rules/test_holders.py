"""A delegation that leaves the parent ends all that belonged to its holder."""
import threading

import pytest

from export import Export
from faults import applied, open_journal_entries
from lab import Key, Registry, verdict, wait_for
from lab.zone import record


@pytest.fixture
def registry(lab):
    registry = Registry(lab)
    registry.child("shop")
    registry.child("other")
    return registry.start()


@pytest.fixture
def shop(registry):
    return registry.children["shop.example."]


def scan(csyncd, child):
    child.registry.publish()
    return csyncd.scan(child.name)[child.name]


def register_again(child):
    """Two versions of the parent, between which csyncd does not look."""
    primary = child.registry.primary
    records = primary.delegation(child.name)
    primary.set_delegation(child.name, set())
    primary.set_delegation(child.name, records)


@pytest.mark.parametrize("seen_gone", [True, False])
def test_a_former_holders_change_is_not_reverted(registry, shop, seen_gone):
    csyncd = registry.csyncd()
    shop.request(3, 4)
    assert verdict(scan(csyncd, shop)) == "applied"
    if seen_gone:
        registry.primary.set_delegation(shop.name, set())
        csyncd.scan()
        registry.primary.set_delegation(shop.name, shop.wanted())
    else:
        register_again(shop)
    result, = csyncd.json("revert", applied(csyncd)[0]["id"], status=1)
    assert verdict(result) == "refused/other-holder"
    assert registry.primary.delegation(shop.name) == shop.wanted()
    entry = csyncd.audit(shop.name)[-1]
    assert (entry["event"], verdict(entry)) == ("revert", "refused/other-holder")


def test_nor_where_a_zone_file_shows_only_the_strangers_keys(registry, shop):
    export = Export(registry)
    csyncd = registry.csyncd().configure_parent(registry.name, **export.from_export())
    shop.request(3, 4)
    assert verdict(scan(csyncd, shop)) == "applied"
    shop.zone.keys = Key.pair(13)
    registry.primary.set_delegation(shop.name, shop.wanted())
    export.export()
    result, = csyncd.json("revert", applied(csyncd)[0]["id"], status=1)
    assert verdict(result) == "refused/other-holder"


def test_leaving_and_returning_in_one_transfer_ends_all_but_the_lock(registry, shop):
    hidden = registry.proxy()
    csyncd = registry.csyncd()
    shop.request(3, 4, flags=0)
    csyncd.run("child", "set", shop.name, "--hidden-primary", hidden.endpoint)
    first = scan(csyncd, shop)
    csyncd.run("token", "create", "--role", "child", "--child", shop.name)
    csyncd.run("approve", first["pending_id"])
    csyncd.run("child", "lock", shop.name)
    register_again(shop)
    hidden.clear()

    assert verdict(scan(csyncd, shop)) == "skipped/locked"
    csyncd.run("child", "unlock", shop.name)
    assert verdict(scan(csyncd, shop)) == "pending/approval-required"
    assert not hidden.exchanges
    assert csyncd.json("token", "list")[0]["children"] == []


def test_a_whole_load_does_not_hide_a_departure(registry, shop):
    csyncd = registry.csyncd()
    csyncd.scan()
    csyncd.run("token", "create", "--role", "child", "--child", shop.name)
    register_again(shop)
    csyncd.scan("--full")
    assert csyncd.json("token", "list")[0]["children"] == []


@pytest.mark.parametrize("old_ds_stays, expected",
                         [(True, "applied"), (False, "pending/approval-required")])
def test_an_approval_ends_with_the_last_ds_record_of_its_time(registry, shop, old_ds_stays,
                                                              expected):
    csyncd = registry.csyncd()
    shop.request(3, 4, flags=0)
    csyncd.run("approve", scan(csyncd, shop)["pending_id"])
    old = [r for r in shop.delegation if r[1] == "DS"]
    shop.zone.keys = Key.pair(13)
    registry.primary.edit(add=[record(shop.name, "DS", *shop.zone.ds())],
                          remove=() if old_ds_stays else old)
    assert verdict(scan(csyncd, shop)) == expected


def test_a_change_in_flight_belongs_to_the_holder_who_asked_for_it(registry, shop):
    proxy = registry.proxy(registry.primary)
    csyncd = registry.csyncd(via=proxy).configure_parent(registry.name, refresh="100ms")
    shop.request(3, 4)
    registry.publish()
    written, release = threading.Event(), threading.Event()

    @proxy.script()
    def hold_the_reply(exchange):
        if exchange.changes:
            reply = exchange.forward()
            written.set()
            release.wait(60)
            exchange.send(reply)
    csyncd.start()
    try:
        wait_for(written.is_set, "the UPDATE")
        register_again(shop)
        registry.primary.edit(add=[("marker", "NS", "ns.invalid.")])
        wait_for(lambda: csyncd.json("status", "marker.example", status=None), "the transfer")
    finally:
        release.set()
    wait_for(lambda: open_journal_entries(csyncd) == 0, "the audit entry")
    result, = csyncd.json("revert", applied(csyncd)[0]["id"], status=1)
    assert verdict(result) == "refused/other-holder"
