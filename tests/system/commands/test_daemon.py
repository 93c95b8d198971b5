"""The daemon's schedule, its inventory, and the commands that work beside it."""
import datetime
import json
import signal
import sqlite3
import subprocess
import threading
import time

import pytest

from lab import Registry, verdict, wait_for


def status(csyncd, child):
    """Empty while the child is not known."""
    output = csyncd.run("status", child.name, "--json", status=None).stdout
    return json.loads(output) if output else {}


def await_verdict(csyncd, child, expected):
    wait_for(lambda: (found := status(csyncd, child)) and verdict(found) == expected,
             f"{child.name} to be {expected}")


def await_change(registry, child):
    wait_for(lambda: registry.primary.delegation(child.name) == child.wanted(),
             f"the change of {child.name}")


def seconds(text):
    return datetime.datetime.fromisoformat(text).timestamp()


def behind_proxy(registry, name):
    """A child whose one server is a proxy."""
    proxy = registry.proxy()
    child = registry.child(name)
    child.use(gate=proxy.address)
    child.delegate()
    return child, proxy


def hold_first_query(proxy):
    """Returns the events `held`, and `release` for the test to set."""
    held, release = threading.Event(), threading.Event()

    @proxy.script()
    def hold(exchange):
        held.set()
        wait_for(lambda: release.is_set() or proxy.stopping.is_set())
    return held, release


def add_unsigned(registry, count):
    for number in range(count):
        registry.zone.add(f"plain{number}", "NS", "ns.elsewhere.")


def add_idle(registry, count):
    """Children that are scheduled, unlike unsigned ones, and that an opt-in parent never asks."""
    add_unsigned(registry, count)
    for number in range(count):
        registry.zone.add(f"plain{number}", "DS", f"1 13 2 {64 * 'a'}")


def sql(csyncd, statement):
    with sqlite3.connect(csyncd.database, timeout=60) as db:
        rows = db.execute(statement).fetchall()
    db.close()
    return rows


def test_changes_and_new_delegations_arrive_without_a_trigger(lab):
    registry = Registry(lab)
    shop, leaving = registry.child("shop"), registry.child("leaving")
    leaving.request(1, 3)
    registry.start()
    primary = registry.proxy(registry.primary)
    csyncd = registry.csyncd(via=primary, scan={"interval": "1s"})
    csyncd.configure_parent(registry.name, refresh="1s").start()
    await_verdict(csyncd, shop, "no-csync")
    shop.request(3, 4)
    registry.publish(shop)
    await_change(registry, shop)

    late = registry.child("late")
    late.request(2, 3)
    registry.register(late)
    await_change(registry, late)

    await_change(registry, leaving)
    registry.primary.set_delegation(leaving.name, set())
    wait_for(lambda: not status(csyncd, leaving), "the child to be forgotten")
    csyncd.stop()
    assert csyncd.audit(leaving.name)[0]["outcome"] == "applied"
    assert [entry["trigger"] for entry in csyncd.json("audit", "--outcome", "applied")] == \
        ["schedule"] * 3
    assert len(primary.updates()) == 3
    transfers = [exchange.type for exchange in primary.exchanges if "XFR" in exchange.type]
    assert transfers.count("AXFR") == 1 and "IXFR" in transfers


def test_the_first_sweep_is_at_once_and_the_schedule_is_even_and_survives_a_restart(lab):
    registry = Registry(lab)
    add_idle(registry, 2400)
    shop, proxy = behind_proxy(registry, "shop")
    registry.start()
    csyncd = registry.csyncd(scan={"interval": "360d"}, policy={"opt_in": True})
    (csyncd.folder / "enrolled").write_text(f"domain,csync\n{shop.name},on\n")
    csyncd.configure_parent(registry.name, registrations_file="enrolled").start()
    wait_for(lambda: csyncd.json("status")[0]["parents"][0]["outcomes"]["skipped"] == 2400)
    await_verdict(csyncd, shop, "no-csync")
    csyncd.stop()
    schedule = sql(csyncd, "SELECT name, next_poll, polls FROM children")
    twelfths = sql(csyncd, "SELECT count(*) FROM children"
                           " GROUP BY (next_poll - polled_at) / (30 * 86400000)")
    assert len(twelfths) == 12 and all(140 < count < 260 for count, in twelfths)

    proxy.clear()
    csyncd.start()
    csyncd.run("poll", "plain0.example", "--wait")
    csyncd.stop()
    assert not proxy.exchanges
    polled = set(schedule) - set(sql(csyncd, "SELECT name, next_poll, polls FROM children"))
    assert len([name for name, due, _ in polled if due > time.time() * 1000]) == 1


def test_polls_missed_while_down_are_caught_up_without_a_burst(lab):
    registry = Registry(lab)
    add_idle(registry, 1000)
    registry.start()
    csyncd = registry.csyncd(policy={"opt_in": True})
    csyncd.scan()
    sql(csyncd, "UPDATE children SET next_poll = next_poll - 3 * 86400000")
    csyncd.start()
    wait_for(lambda: sql(csyncd, "SELECT count(*) FROM children WHERE polls = 2")[0][0] >= 3)
    csyncd.stop()
    # Two a second is the pace for so small a parent, however slow the machine.
    (count, span), = sql(csyncd, "SELECT count(*), max(polled_at) - min(polled_at)"
                                 " FROM children WHERE polls = 2")
    assert count < 100 + span / 500


def test_deferred_polls_back_off_and_own_intervals_count(lab):
    registry = Registry(lab)
    dead, shop = registry.child("dead"), registry.child("shop")
    dead.use(gone=lab.address())
    dead.delegate()
    registry.start()
    csyncd = registry.csyncd(scan={"interval": "360d"})
    csyncd.start()
    await_verdict(csyncd, dead, "deferred/unreachable")
    for minutes in (5, 10, 20):
        found = status(csyncd, dead)
        assert abs(seconds(found["next_poll"]) - seconds(found["time"]) - 60 * minutes) <= 1
        csyncd.run("poll", dead.name, "--wait")

    await_verdict(csyncd, shop, "no-csync")
    shop.request(1, 3)
    registry.publish(shop)
    csyncd.run("child", "set", shop.name, "--interval", "1s")
    await_change(registry, shop)


def test_a_trigger_during_a_poll_causes_exactly_one_more(lab):
    registry = Registry(lab)
    shop, proxy = behind_proxy(registry, "shop")
    other = registry.child("other")
    registry.start()
    held, release = hold_first_query(proxy)
    csyncd = registry.csyncd(scan={"timeout": "50s", "interval": "360d"})
    csyncd.start()
    wait_for(held.is_set)
    for _ in range(3):
        csyncd.run("poll", shop.name)
    csyncd.run("poll", other.name, "--wait")  # Requests are taken in order.
    assert len(proxy.exchanges) == 1
    release.set()
    wait_for(lambda: not sql(csyncd, "SELECT 1 FROM requests WHERE answer IS NULL"))
    assert [exchange.type for exchange in proxy.exchanges] == \
        ["CSYNC", "DNSKEY"] + ["DNSKEY", "SOA", "CSYNC"]


def test_a_trigger_goes_ahead_of_a_sweep_that_has_no_room(lab):
    registry = Registry(lab)
    _, proxy = behind_proxy(registry, "a-slow")
    waiting, urgent = registry.child("b-waiting"), registry.child("c-urgent")
    urgent.request(1, 3)
    registry.start()
    held, release = hold_first_query(proxy)
    csyncd = registry.csyncd(scan={"timeout": "50s", "max_in_flight": 1})
    csyncd.start()
    wait_for(held.is_set)
    assert verdict(csyncd.json("poll", urgent.name, "--wait")[0]) == "applied"
    assert status(csyncd, waiting)["outcome"] is None
    release.set()
    await_verdict(csyncd, waiting, "no-csync")


def test_a_parent_that_is_down_is_shown_retried_and_does_not_stop_another(lab):
    up, down = Registry(lab, ipv6=False), Registry(lab, "other.", ipv6=False)
    children = [registry.child("shop") for registry in (up, down)]
    for registry, child in zip((up, down), children):
        child.request(1, 3)
        registry.start()
    down.primary.stop()
    csyncd = up.csyncd().configure_parent(down.name, **down.primary.settings(), refresh="1s")
    csyncd.start()

    def error():
        return {p["parent"]: p["error"] for p in csyncd.json("status")[0]["parents"]}[down.name]

    await_change(up, children[0])
    assert "refused" in wait_for(error).lower()
    down.primary.start()
    await_change(down, children[1])
    assert error() is None
    down.primary.stop()
    wait_for(error)
    assert str(down.primary.endpoint) in csyncd.run("status").stdout


def test_commands_work_beside_the_daemon_and_a_second_applier_is_refused(lab):
    registry = Registry(lab)
    shop, fickle = registry.child("shop"), registry.child("fickle")
    for child in (shop, fickle):
        child.request(1, 3, flags=0)
    registry.start()
    csyncd = registry.csyncd(scan={"interval": "360d"})
    assert "csyncd scan" in csyncd.run("poll", shop.name, status=1).stderr
    csyncd.start()
    for command in ("scan", "run"):
        assert "csyncd poll" in csyncd.run(command, status=1).stderr
    assert "nobody.example." in csyncd.run("poll", "nobody.example", status=1).stderr
    wait_for(lambda: len(csyncd.json("pending")) == 2)
    assert verdict(csyncd.scan("--dry-run")[shop.name]) == "pending/approval-required"
    ids = {pending["child"]: pending["id"] for pending in csyncd.json("pending")}

    csyncd.run("approve", ids[shop.name])
    await_change(registry, shop)

    fickle.request(1, 4, flags=0)
    registry.publish(fickle)
    csyncd.run("approve", ids[fickle.name])
    again, = wait_for(lambda: csyncd.json("pending"))
    assert again["id"] not in ids.values()
    assert {"name": fickle.name, "type": "NS", "data": f"ns4.{fickle.name}"} in again["add"]
    assert registry.primary.delegation(fickle.name) == registry.initial(fickle)

    await_verdict(csyncd, shop, "applied")
    applied, = csyncd.json("audit", "--outcome", "applied")
    assert verdict(csyncd.json("revert", applied["id"])[0]) == "applied"
    assert registry.primary.delegation(shop.name) == registry.initial(shop)
    assert verdict(csyncd.json("poll", shop.name, "--wait")[0]) == "pending/parent-changed"
    assert csyncd.json("status")[0]["daemon"] is True


def test_a_reload_takes_a_good_configuration_and_keeps_the_old_for_a_bad_one(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    shop.request(1, 3)
    registry.start()
    csyncd = registry.csyncd(policy={"approval": "always"})
    daemon = csyncd.start()
    good = csyncd.config.read_text()
    (csyncd.folder / "junk").write_text("no trust anchor\n")
    bad = [(good + "intervall = 5\n", "intervall"),
           ("", "no parent"),
           (good.replace("csyncd.db", "other.db"), "restart"),
           (good.replace('trust-anchor-file = ""', 'trust-anchor-file = "junk"'), "junk")]
    for number, (text, cause) in enumerate(bad, 1):
        csyncd.config.write_text(text.replace("always", "flag"))
        daemon.signal(signal.SIGHUP)
        daemon.wait_for(lambda: daemon.notifications().count("READY=1") > number, "the reload")
        assert cause in [line for line in daemon.log().splitlines() if "reload failed" in line][-1]
        csyncd.config.write_text(good)
        assert verdict(csyncd.json("poll", shop.name, "--wait")[0]) == "pending/approval-required"

    csyncd.configure_parent(registry.name, policy={"approval": "flag"})
    daemon.signal(signal.SIGHUP)
    daemon.wait_for(lambda: "reloaded" in daemon.log(), "the reload")
    csyncd.run("poll", shop.name)
    await_change(registry, shop)


@pytest.mark.parametrize("form", ["text", "json"])
def test_the_log_has_a_line_for_each_event_and_no_secret(lab, form):
    registry = Registry(lab)
    shop = registry.child("shop")
    shop.request(1, 3)
    registry.start()
    csyncd = registry.csyncd(log={"format": form, "level": "debug"})
    daemon = csyncd.start({"WATCHDOG_USEC": "300000"})
    await_verdict(csyncd, shop, "applied")
    daemon.wait_for(lambda: daemon.notifications().count("WATCHDOG=1") >= 2, "the watchdog")
    csyncd.stop()
    assert "STOPPING=1" in daemon.notifications()
    line, = [line for line in daemon.log().splitlines() if "applied" in line]
    if form == "json":
        assert all(json.loads(line)["message"] for line in daemon.log().splitlines())
        assert {"level": "notice", "child": shop.name, "outcome": "applied",
                "trigger": "schedule"}.items() <= json.loads(line).items()
    else:
        assert line.startswith("csyncd: notice: shop.example. applied")
    written = daemon.log() + csyncd.run("audit", "show", 1, "--json").stdout
    assert registry.primary.key.secret not in written


def test_lines_for_the_systemd_journal_start_with_their_priority(lab):
    csyncd = Registry(lab).csyncd()
    log = csyncd.folder / "log"
    with open(log, "w") as stream:
        stat = log.stat()
        subprocess.run(csyncd.command("audit", "verify"), stderr=stream,
                       env={"JOURNAL_STREAM": f"{stat.st_dev}:{stat.st_ino}"})
    assert log.read_text().startswith("<3>database ")


def test_the_daemon_is_not_ready_before_it_has_tried_to_read_a_new_parent(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    primary = registry.start().proxy(registry.primary)
    primary.script()(lambda exchange: exchange.delay(0.3 if exchange.type == "AXFR" else 0))
    csyncd = registry.csyncd(via=primary)
    start = time.monotonic()
    csyncd.start()
    gave_up = time.monotonic() - start >= 1.5
    assert gave_up or verdict(csyncd.json("poll", shop.name, "--wait")[0]) == "no-csync"
