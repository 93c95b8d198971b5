"""What the operator sees: help, exit statuses, progress, status and the audit log."""
import json
import os
import pty
import re
import select
import subprocess

import pytest

from lab import Csyncd, Key, Registry, check_sanitizers, verdict, wait_for
from lab.batch import Batch, listed

COMMANDS = ("scan run check poll status pending approve reject audit revert child reset token "
            "checkconf policy backup").split()
batch = Batch()


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab)
    registry.child("idle")
    registry.child("broken").zone.keys = Key.pair()
    return registry.start()


def test_help_and_version(lab):
    csyncd = Csyncd(lab)
    assert re.fullmatch(r"csyncd \d+\.\d+\.\d+", csyncd.run("--version").stdout.splitlines()[0])
    overview = csyncd.run("--help").stdout
    for command in COMMANDS:
        assert re.search(rf"^ +{command}\b", overview, re.MULTILINE)
    assert "--dry-run" in csyncd.run("scan", "--help").stdout
    assert not csyncd.database.exists()


@pytest.mark.parametrize("status, arguments, named", [
    (2, ["frobnicate"], "frobnicate"),
    (2, ["scan", "--frobnicate"], "--frobnicate"),
    (2, ["scan", "--nsupdate"], "--dry-run"),
    (2, ["scan", "two..dots"], "two..dots"),
    (2, ["approve"], "approve"),
    (2, ["approve", "one"], "one"),
    (2, ["audit", "--outcome", "happy"], "happy"),
    (2, ["audit", "--since", "teatime"], "teatime"),
    (2, ["child", "set", "idle.example", "--interval", "often"], "often"),
    (2, ["child", "set", "idle.example", "--hidden-primary", "somewhere"], "somewhere"),
    (1, ["scan", "nobody.example"], "nobody.example"),
    (1, ["status", "nobody.example"], "nobody.example"),
    (1, ["reset", "nobody.example"], "nobody.example"),
    (1, ["child", "lock", "nobody.example"], "nobody.example"),
    (1, ["approve", "4711"], "4711"),
    (1, ["reject", "4711"], "4711"),
    (1, ["audit", "show", "4711"], "4711"),
], ids=lambda value: " ".join(value) if isinstance(value, list) else None)
def test_exit_status_and_message(scanned, status, arguments, named):
    done = scanned.run(*arguments, status=status)
    assert named in done.stderr
    assert done.stdout == ""


@pytest.fixture(scope="module")
def scanned(registry):
    csyncd = registry.csyncd()
    csyncd.scan()
    return csyncd


def test_checkconf(registry):
    csyncd = registry.csyncd()
    csyncd.run("checkconf", "--connect")
    dead = registry.lab.endpoint()
    csyncd.configure_parent(registry.name, primary=[dead])
    csyncd.run("checkconf")
    done = csyncd.run("checkconf", "--connect", status=1)
    assert str(dead) in done.stdout + done.stderr
    csyncd.config.unlink()
    assert str(csyncd.config) in csyncd.run("checkconf", status=2).stderr


def test_policy_statement_follows_the_settings(registry):
    statement = registry.csyncd(policy={"max_ns": 11}).run("policy").stdout
    for topic in "CSYNC", "AAAA", "Immediate flag", "Serial", "hidden", "11":
        assert topic in statement


def test_people_get_what_is_notable_and_a_summary(registry):
    done = registry.csyncd().run("scan")
    assert "broken.example." in done.stdout and "bogus" in done.stdout
    assert "idle.example." not in done.stdout
    assert "1 no-csync" in done.stdout and "1 refused" in done.stdout
    assert not re.search("[\r\033]", done.stdout + done.stderr)


def test_progress_line_on_a_terminal(lab):
    registry = Registry(lab)
    proxy = registry.proxy()
    slow = registry.child("slow")
    slow.use(ns1=proxy.address, ns2=proxy.address)
    slow.delegate()
    registry.start()
    primary = registry.proxy(registry.primary)
    csyncd = registry.csyncd(via=primary, scan={"timeout": "60s"})
    csyncd.configure_parent(registry.name, timeout="60s")
    terminal, other_end = pty.openpty()
    shown = bytearray()

    def shows(pattern):
        while select.select([terminal], [], [], 0)[0]:
            shown.extend(os.read(terminal, 4096))
        return re.search(pattern, shown)

    # The transfer and the poll each last until their progress has been seen.
    primary.script()(lambda _: wait_for(lambda: shows(rb"\r[^\n]*example\."), "the transfer"))
    proxy.script()(lambda _: wait_for(lambda: shows(rb"\r[^\n]*0 of 1"), "the scan's progress"))
    try:
        done = subprocess.run(csyncd.command("scan", "--json"), stdout=subprocess.PIPE,
                              stderr=other_end, env={**os.environ, "TERM": "xterm"}, timeout=120)
        assert shows(rb"\r(\033\[K| +\r)$")
    finally:
        os.close(terminal)
        os.close(other_end)
    check_sanitizers(shown.decode())
    assert done.returncode == 0
    assert verdict(json.loads(done.stdout)) == "no-csync"


@batch.test
def test_status_shows_the_last_result(child):
    child.request(2, 3)
    result = yield "applied"
    status, = batch.csyncd.json("status", child.name)
    assert {key: status[key] for key in result} == result
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", result["time"])
    text = batch.csyncd.run("status", child.name).stdout
    assert "applied" in text and str(child.zone.serial) in text


@batch.test
def test_audit_entry_of_a_change(child):
    child.request(2, 3)
    result = yield "applied"
    entry, = batch.csyncd.audit(child.name)
    assert {key: entry[key] for key in result} == result
    assert entry["event"] == "result" and "scan" in entry["trigger"]
    assert {r for r in listed(entry["before"]) if r[1] != "DS"} == {
        r for r in child.delegation if r[1] != "DS"}
    assert listed(entry["after"]) ^ listed(entry["before"]) == child.wanted() ^ child.delegation
    assert {server["soa_serial"] for server in entry["servers"]} == {child.zone.serial}


@batch.test
def test_audit_has_each_change_of_result_once(child):
    yield "no-csync"
    child.request(3)
    yield "refused/ns-policy"
    child.zone.serial += 1
    yield "refused/ns-policy"
    child.request(2, 3)
    yield "applied"
    yield "in-sync"
    yield "in-sync"
    child.zone.set("@", "CSYNC")
    yield "no-csync"
    assert [verdict(entry) for entry in batch.csyncd.audit(child.name)] == [
        "refused/ns-policy", "applied", "in-sync", "no-csync"]
    assert len(batch.csyncd.json("audit", "--child", child.name, "--outcome", "applied")) == 1
