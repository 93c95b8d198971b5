"""What is peculiar to PowerDNS."""
import json

import pytest
from lab import Registry, run, verdict
from lab.zone import record
from parents import PowerDnsApi, PowerDnsUpdate
from parents.powerdns import PowerDnsLmdb
from parents.recipes import recipe

SERIAL_WARNING = "the serial will not move"


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=PowerDnsApi)
    for name in ("serial", "still", "disabled", "banned", "typed", "short"):
        registry.child(name).request(1, 3)
    registry.zone.set("idle", "NS", "ns.hosting.test.")
    registry.zone.set("quiet", "NS", "ns.hosting.test.")
    return registry.start()


@pytest.fixture
def powerdns(registry):
    powerdns = registry.primary
    powerdns.forget()
    yield powerdns
    powerdns.server.sql("UPDATE domains SET type = 'NATIVE';")
    powerdns.server.pdnsutil("set-meta", "example.", "SOA-EDIT-API", "DEFAULT")


def rrset(powerdns, name, rtype):
    zone = json.loads(powerdns.server.request("GET", powerdns.server.zone_path)[1])
    (found,) = [item for item in zone["rrsets"] if (item["name"], item["type"]) == (name, rtype)]
    return found


def disabled(powerdns, name, rtype):
    return [item["content"] for item in rrset(powerdns, name, rtype)["records"] if item["disabled"]]


def test_the_serial_moves(registry, powerdns):
    serial = powerdns.server.serial()
    assert SERIAL_WARNING not in powerdns.csyncd(registry).run("scan", "serial.example.").stderr
    assert powerdns.server.serial() > serial


def test_a_serial_that_would_not_move_is_warned_of(registry, powerdns):
    powerdns.server.pdnsutil("set-meta", "example.", "SOA-EDIT-API")
    serial, child = powerdns.server.serial(), registry.children["still.example."]
    csyncd = powerdns.csyncd(registry)

    assert SERIAL_WARNING in csyncd.run("checkconf", "--connect").stderr
    assert SERIAL_WARNING in csyncd.run("scan", child.name).stderr
    assert powerdns.delegation(child.name) == child.wanted()
    assert powerdns.server.serial() == serial


@pytest.mark.parametrize("rule", [(), ("DEFAULT",)], ids=["unmoving", "rising"])
def test_the_daemon_believes_only_a_rising_serial(registry, powerdns, rule):
    powerdns.server.pdnsutil("set-meta", "example.", "SOA-EDIT-API", *rule)
    csyncd = powerdns.csyncd(registry, refresh="100ms", policy={"approval": "always"})
    daemon = csyncd.start()
    daemon.wait_for(lambda: len(powerdns.paths) > 6, "several refreshes")
    assert (powerdns.paths.count(powerdns.server.zone_path) == 1) == bool(rule)

    newcomer = f"new{len(rule)}.example."
    powerdns.edit(add=[(newcomer, "NS", "ns.hosting.test.")])
    daemon.wait_for(lambda: csyncd.run("status", newcomer, status=None).returncode == 0, newcomer)
    csyncd.stop()


def test_a_scan_sees_edits_that_left_the_serial_alone(registry, powerdns):
    csyncd = powerdns.csyncd(registry)
    csyncd.scan("idle.example.")
    powerdns.server.sql("UPDATE records SET name = 'renamed.example' WHERE name = 'idle.example';")
    assert verdict(csyncd.scan("renamed.example.")["renamed.example."]) == "skipped/no-ds"


def test_disabled_records_and_comments_are_ignored_and_kept(registry, powerdns):
    child = registry.children["disabled.example."]
    ns1, ns2, unused = f"ns1.{child.name}", f"ns2.{child.name}", registry.lab.address()
    powerdns.server.patch(
        {"name": child.name, "type": "NS", "comments": [{"content": "note", "account": "desk"}],
         "records": [{"content": ns1}, {"content": ns2},
                     {"content": "off.hosting.test.", "disabled": True}]},
        {"name": ns2, "type": "A", "records": [{"content": registry.address(2)},
                                               {"content": unused, "disabled": True}]})

    assert verdict(powerdns.csyncd(registry).scan(child.name)[child.name]) == "applied"

    assert powerdns.delegation(child.name) == child.wanted()
    assert disabled(powerdns, child.name, "NS") == ["off.hosting.test."]
    assert disabled(powerdns, ns2, "A") == [unused]
    assert rrset(powerdns, child.name, "NS")["comments"][0]["content"] == "note"
    assert rrset(powerdns, f"ns3.{child.name}", "A")["ttl"] == registry.zone.ttl


def test_a_disabled_record_is_not_enabled(registry, powerdns):
    child = registry.children["banned.example."]
    powerdns.server.patch({"name": f"ns3.{child.name}", "type": "A",
                           "records": [{"content": registry.address(3), "disabled": True}]})
    result = powerdns.csyncd(registry).scan(child.name, status=1)[child.name]
    assert verdict(result) == "failed/parent-refused" and "disabled" in result["detail"]
    assert not +powerdns.writes


def test_records_as_people_typed_them(registry, powerdns):
    child = registry.children["typed.example."]
    powerdns.edit(add=[record("ns2", "AAAA", "::1", child.name)])
    powerdns.server.sql("UPDATE records SET content = upper(content) WHERE name = 'typed.example';"
                        "UPDATE records SET content = '0:0::0001' WHERE content = '::1';")
    csyncd = powerdns.csyncd(registry).configure(scan={"ipv6": False})
    assert verdict(csyncd.scan(child.name)[child.name]) == "applied"
    assert powerdns.delegation(child.name) == child.wanted()


def test_a_secondary_is_not_written_to(registry, powerdns):
    powerdns.server.sql("UPDATE domains SET type = 'SLAVE';")
    done = powerdns.csyncd(registry).run("checkconf", "--connect", status=1)
    assert "is a secondary" in done.stdout + done.stderr


def test_a_missing_zone_is_named(registry, powerdns):
    csyncd = powerdns.csyncd(registry).configure_parent("test.", **powerdns.settings())
    done = csyncd.run("checkconf", "--connect", status=1)
    assert "PowerDNS has no zone test." in done.stdout + done.stderr


def test_a_short_digest_sets_one_child_aside(registry, powerdns):
    powerdns.server.sql("UPDATE records SET content = '1 13 2 abcd' "
                        "WHERE name = 'short.example' AND type = 'DS';")
    results = powerdns.csyncd(registry).scan("short.example.", "quiet.example.")
    assert [verdict(results[name]) for name in sorted(results)] == [
        "skipped/no-ds", "skipped/parent-data"]
    assert "2 bytes instead of 32" in results["short.example."]["detail"]


def test_a_database_that_cannot_search_is_not_written_to(registry):
    lmdb = PowerDnsLmdb(registry.lab, registry.zone).start()
    child = registry.children["disabled.example."]
    off = ["ns3." + child.name, "off.hosting.test."]
    lmdb.server.patch({"name": child.name, "type": "NS", "records": [
        {"content": host, "disabled": host in off}
        for host in (f"ns1.{child.name}", f"ns2.{child.name}", *off)]})
    csyncd = lmdb.csyncd(registry)

    result = csyncd.scan(child.name, status=1)[child.name]

    assert verdict(result) == "failed/parent-refused" and "LMDB" in result["detail"]
    assert sorted(disabled(lmdb, child.name, "NS")) == off and not +lmdb.writes
    assert "LMDB" in csyncd.run("checkconf", "--connect", status=1).stderr


def test_a_zone_imported_from_bind_is_diagnosed_and_cured(registry):
    parent = PowerDnsUpdate(registry.lab, registry.zone).start()
    server, child = parent.server, registry.children["serial.example."]
    run("named-compilezone", "-i", "none", "-o", server.folder / "bind.zone", "example.",
        server.zone_file)
    server.pdnsutil("load-zone", "example.", server.folder / "bind.zone")
    csyncd = parent.csyncd(registry)

    assert "pdnsutil check-zone" in csyncd.run("checkconf", "--connect", status=1).stderr
    lagging = parent.csyncd(registry, **parent.from_export()).run("checkconf", "--connect")
    assert "warning" in lagging.stderr and "pdnsutil check-zone" in lagging.stderr
    result = csyncd.scan(child.name, status=1)[child.name]
    assert verdict(result) == "failed/parent-refused"
    assert f"the DS set of {child.name}" in result["detail"] and "replace-rrset" in result["detail"]

    run("sh", "-ec", recipe("pdns-normalise", {
        "pdnsutil": f"pdnsutil --config-dir={server.folder}"}), cwd=server.folder)
    assert not csyncd.run("checkconf", "--connect").stderr
    assert verdict(csyncd.scan(child.name)[child.name]) == "applied"
