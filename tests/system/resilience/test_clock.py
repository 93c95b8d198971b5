"""The daemon's clock jumps, through libfaketime, while those of the servers stay right."""
import os
import time
from pathlib import Path

import pytest

from faults import (WriteLock, is_built_with, open_journal_entries, poll, query_database, scan,
                    start_settled, wait_for_log)
from lab import Registry, verdict, wait_for
from lab.forgery import behind_proxy


class Clock:
    """With `steady`, the monotonic clock jumps too, as if that time had passed."""

    def __init__(self, csyncd, steady=False):
        if is_built_with("tsan"):
            pytest.skip("libfaketime does not work with ThreadSanitizer")
        self._file = csyncd.folder / "clock"
        self.set("+0")
        self.env = {
            "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": str(int(not steady)),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }

    def set(self, offset):
        new = self._file.with_suffix(".new")
        new.write_text(offset + "\n")
        new.rename(self._file)


def polls(csyncd):
    return [count for count, in query_database(csyncd, "SELECT polls FROM children ORDER BY name")]


def wait_for_a_sweep(csyncd):
    before = polls(csyncd)
    wait_for(lambda: all(now > then for now, then in zip(polls(csyncd), before)), "a sweep")


@pytest.mark.parametrize("offset, expected, cause", [
    ("-30m", "failed/parent-refused", "clock"), ("+30m", "failed/parent-refused", "clock"),
    ("-30d", "refused/bogus", "valid"), ("+30d", "refused/bogus", "expired")])
def test_polls_go_on_and_changes_wait_for_the_right_time(ledger, offset, expected, cause):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    clock = Clock(csyncd)
    daemon = start_settled(csyncd.configure(scan={"interval": "200ms"}), env=clock.env)
    clock.set(offset)
    wait_for_log(daemon, "the clock jumped")
    ledger.move(shop)
    result, = csyncd.json("poll", "--wait", shop.name, status=None)
    assert (verdict(result), ledger.count()) == (expected, 0)
    assert cause in result["detail"]
    wait_for_a_sweep(csyncd)

    clock.set("+0")
    ledger.settle()
    wait_for_a_sweep(csyncd)
    ledger.check()


def test_jump_ahead_causes_no_burst(ledger):
    csyncd = ledger.csyncd
    clock = Clock(csyncd)
    start_settled(csyncd, env=clock.env)
    start = time.monotonic()
    before = polls(csyncd)
    clock.set("+2d")
    wait_for(lambda: all(now > then for now, then in zip(polls(csyncd), before)), "a sweep")
    assert time.monotonic() - start > 1  # Four children, at two a second.


def test_upkeep_takes_up_the_open_entry_of_a_child_that_is_gone(ledger):
    """A jump is the quickest way to an upkeep, which is otherwise an hour away."""
    csyncd, shop = ledger.csyncd, ledger.children[0]
    ledger.move(shop)
    ledger.intercept = lambda exchange: exchange.close()
    assert scan(csyncd, shop) == "failed/parent-unreachable"
    ledger.registry.primary.set_delegation(shop.name, [])
    clock = Clock(csyncd)
    wait_for_log(csyncd.start(clock.env), "failed/parent-unreachable (recovery)")
    ledger.intercept = None
    clock.set("+5")
    wait_for(lambda: open_journal_entries(csyncd) == 0)
    assert verdict(csyncd.audit(shop.name)[-1]) == "deferred/parent-conflict"


def test_jump_ahead_does_not_end_a_silent_servers_grace(lab):
    registry = Registry(lab, ipv6=False)
    shop = registry.child("shop")
    shop.use(1, 2, dead=lab.address())
    shop.delegate()
    shop.request(1, 2)
    csyncd = registry.start().csyncd()
    clock = Clock(csyncd)
    start_settled(csyncd, env=clock.env)
    assert poll(csyncd, shop) == "deferred/unreachable"
    clock.set("+3d")
    assert poll(csyncd, shop) == "deferred/unreachable"


def test_answers_that_waited_long_for_the_database_are_not_acted_on(lab):
    registry = Registry(lab, ipv6=False)
    shop = registry.child("shop")
    server = behind_proxy(shop)
    primary = registry.start().proxy(registry.primary)
    csyncd = registry.csyncd(via=primary)
    csyncd.run("scan", "other.example", status=1)  # This reads the parent, and polls nothing.
    clock, lock = Clock(csyncd, steady=True), WriteLock(csyncd)

    @server.script()
    def lock_once(exchange):
        server.clear()
        lock.take()
    daemon = csyncd.start(clock.env)
    wait_for_log(daemon, "nothing is changed until it works")
    wait_for(lambda: [query.type for query in server.exchanges][-1:] == ["SOA"]
             and server.queries("ns3.shop.example."), "the end of the exchange")
    shop.zone.set("@", "CSYNC")
    registry.publish(shop)
    clock.set("+16m")
    lock.release()
    wait_for(lambda: polls(csyncd) != [0])
    assert not primary.updates()
    assert verdict(csyncd.json("status", shop.name)[0]) == "no-csync"
