"""What repeats costs no writes and no audit entries, and what is large waits for room."""
import base64
import os
import sqlite3

import pytest

from export import Export
from faults import poll, query_database
from lab import Registry, verdict, wait_for
from lab.zone import record


@pytest.fixture
def registry(lab):
    registry = Registry(lab)
    registry.child("idle")
    registry.child("asks").request(1, 2)
    registry.child("plain").zone.keys = []
    plain = registry.children["plain.example."]
    plain.zone = plain.zone.copy(signer=None)
    plain.delegate()
    return registry.start()


def verdicts(results):
    return {name.split(".")[0]: verdict(result) for name, result in results.items()}


def row(csyncd, label):
    return query_database(csyncd, f"SELECT * FROM children WHERE instr(name, CAST('{label}' AS "
                          "BLOB))")


def test_an_unsigned_child_is_not_written_again_until_it_has_a_ds_record(registry):
    csyncd = registry.csyncd(scan={"interval": "1s"}).configure_parent(registry.name,
                                                                       refresh="100ms")
    csyncd.scan()
    plain, before = registry.children["plain.example."], row(csyncd, "plain")
    assert verdicts(csyncd.scan())["plain"] == "skipped/no-ds"
    csyncd.start()
    idle = row(csyncd, "idle")
    wait_for(lambda: row(csyncd, "idle") != idle, "a routine poll")
    assert len(before) == 1 and row(csyncd, "plain") == before

    plain.zone = registry.children["idle.example."].zone.copy(name=plain.name, _sets={})
    plain.request(3, 4)
    registry.publish()
    registry.primary.edit(add=[record(plain.name, "DS", *plain.zone.ds())])
    wait_for(lambda: registry.primary.delegation(plain.name) == plain.wanted(), "the change")


def test_an_outage_is_audited_only_for_children_that_use_csync(registry):
    csyncd = registry.csyncd()
    csyncd.scan()
    for _ in range(2):
        for server in registry.nsd, registry.knot:
            server.stop()
        assert verdicts(csyncd.scan())["idle"] == "deferred/unreachable"
        assert verdict(csyncd.json("status", "idle.example")[0]) == "deferred/unreachable"
        for server in registry.nsd, registry.knot:
            server.start()
        assert verdicts(csyncd.scan())["idle"] == "no-csync"
    assert [(entry["child"], entry["outcome"]) for entry in csyncd.audit()] == [
        ("asks.example.", outcome) for outcome in ["in-sync"] + 2 * ["deferred", "in-sync"]]

    registry.nsd.stop()
    registry.knot.stop()
    csyncd.scan("idle.example")
    assert [verdict(entry) for entry in csyncd.audit("idle.example")] == ["deferred/unreachable"]


def test_a_trigger_does_not_wait_for_a_result_that_is_stored_late(lab):
    registry = Registry(lab)
    shop, proxy = registry.child("shop"), registry.proxy()
    shop.use(ns1=proxy.address)
    shop.delegate()
    csyncd = registry.start().csyncd()
    csyncd.scan()
    query_database(csyncd, "UPDATE children SET next_poll = 1")
    proxy.clear()
    csyncd.start()
    wait_for(lambda: proxy.exchanges, "the routine poll")
    shop.request(2, 3)
    registry.publish()
    assert poll(csyncd, shop) == "applied"
    csyncd.stop()
    assert verdict(csyncd.json("status", shop.name)[0]) == "applied"


def with_many_delegations(registry):
    export = Export(registry)
    csyncd = registry.csyncd().configure_parent(registry.name, **export.from_export())
    records = registry.primary.records() | {
        (f"d{number}.example.", "NS", "ns.invalid.") for number in range(20_000)}
    export.export(records)
    csyncd.scan("idle.example")
    return csyncd, export, records


def test_a_zone_file_that_is_read_again_costs_its_difference(registry):
    csyncd, export, records = with_many_delegations(registry)
    with sqlite3.connect(csyncd.database) as reader:
        # While a reader stays, all that is written stays in the log.
        reader.execute("BEGIN").execute("SELECT * FROM parents").fetchall()
        export.export(records - {("d7.example.", "NS", "ns.invalid.")}
                      | {("new.example.", "NS", "ns.invalid.")})
        assert verdicts(csyncd.scan("new.example")) == {"new": "skipped/no-ds"}
        written = (csyncd.folder / "csyncd.db-wal").stat().st_size
    reader.close()
    assert written < csyncd.database.stat().st_size / 5
    csyncd.run("status", "d7.example", status=1)
    assert csyncd.json("status")[0]["parents"][0]["children"] == 20_003


def test_a_dry_run_sees_the_new_zone_file_and_stores_nothing(registry):
    csyncd, export, records = with_many_delegations(registry)
    before = csyncd.database.read_bytes()
    export.export({r for r in records if r[:2] != ("asks.example.", "DS")})
    assert verdicts(csyncd.scan("--dry-run", "asks.example", "idle.example")) == {
        "asks": "skipped/no-ds", "idle": "no-csync"}
    assert csyncd.database.read_bytes() == before


def test_large_polls_take_turns_within_the_memory_budget(lab):
    """Their answers are 29 MB in all. Each that has to give way is asked once more."""
    registry = Registry(lab)
    watched = registry.proxy()
    hosts = {f"ns{number}": registry.proxy().address for number in range(11)}
    children = [registry.child(f"large{number}") for number in range(40)]
    ballast = [f"256 3 200 {base64.b64encode(os.urandom(4000)).decode()}" for _ in range(15)]
    for child in children:
        child.use(watched=watched.address, **hosts)
        child.delegate()
        child.zone.csync("NS")
        child.zone.set("@", "DNSKEY", *ballast)
        child.served[registry.knot] = None
    csyncd = registry.start().csyncd(scan={"max_memory_mb": 8, "timeout": "30s"})
    results = csyncd.scan(*(child.name for child in children))
    assert [verdict(result) for result in results.values()] == ["in-sync"] * len(children)
    asked = [exchange.name for exchange in watched.exchanges if exchange.type == "DNSKEY"]
    assert max(asked.count(child.name) for child in children) == 2
