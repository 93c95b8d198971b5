"""`make bench`: measures csyncd against the targets in docs/performance.md.

Each measure checks the results before it reports a figure. Arguments choose measures by name.
"""
import collections
import hashlib
import json
import os
import sqlite3
import statistics
import sys
import tempfile
import time
import urllib.request

from lab import Csyncd, Lab, built, run, verdict, wait_for

import generate
import routine
from generate import MOVERS, PARENT, Registry, child_name, has_csync, mover_name, provider_of
from measuring import (LARGE, REPEATS, SMALL, expected, missed, report, signature_limit,
                       timed_sweep, unbound_rate, verdicts)
from signer import P256, TYPES
from world import MEASURED_CORE, BindParent, SignedParent, Timed, World, start_delay_proxy

SILENT_PROVIDERS = (7, 23, 41)
TRIGGERS = 120


def healthy_children_seconds(world, parent):
    silent = {generate.address(p, n) for p in SILENT_PROVIDERS for n in (1, 2)}
    proxy = start_delay_proxy(world.lab, 5353, 100, silent)
    lines = []
    command = world.csyncd(parent, threads=1, port=5353).command("scan", "--json")
    whole = Timed(world.lab, ["stdbuf", "-oL", *command], MEASURED_CORE,
                  lambda *line: lines.append(line))
    proxy.stop()
    assert verdicts(line for _, line in lines) == expected(generate.plain(SMALL)) | {
        child_name(i): "deferred/unreachable"
        for i in range(SMALL) if provider_of(i) in SILENT_PROVIDERS}
    return max(seconds for seconds, line in lines if "unreachable" not in line), whole.seconds


def cold_sweep(world, parent, children, threads=1):
    return timed_sweep(lambda: world.csyncd(parent, threads=threads), children,
                       MEASURED_CORE if threads == 1 else None)


def sweep(world):
    children = generate.plain(SMALL)
    parent = SignedParent(world.lab, world.registry.delegations(children))
    limit = signature_limit({P256: 100})
    unbound = statistics.median(unbound_rate(world, parent, children) for _ in range(REPEATS))
    one = cold_sweep(world, parent, children)
    rate = SMALL / one.seconds
    report("Limit: P-256 verifications / 2", f"{limit:,.0f} children/s")
    report("Cold Unbound, one core", f"{unbound:,.0f} children/s")
    report(f"Cold scan of {SMALL:,}, one core", f"{rate:,.0f} children/s, {one.megabytes:.0f} MB")
    report("  against Unbound", f"{rate / unbound:.2f} times", "3 times", rate >= 3 * unbound)
    report("  against the limit", f"{rate / limit:.0%}", "70%", rate >= 0.7 * limit)
    gain = one.seconds / cold_sweep(world, parent, children, threads=2).seconds
    report("Two threads, NSD sharing the cores", f"{gain:.2f} times", "1.4 times", gain >= 1.4)
    healthy, whole = healthy_children_seconds(world, parent)
    most = 2 * one.seconds + 5
    report("100 ms delay, 3 of 50 providers silent: healthy children", f"{healthy:.1f} s",
           f"{most:.1f} s", healthy <= most)
    report("  all children", f"{whole:.1f} s")
    parent.stop()


def scale(world):
    small = SignedParent(world.lab, world.registry.delegations(generate.plain(SMALL)))
    base = cold_sweep(world, small, generate.plain(SMALL)).seconds / SMALL
    small.stop()
    parent = SignedParent(world.lab, world.registry.delegations(generate.plain(LARGE)))
    large = cold_sweep(world, parent, generate.plain(LARGE))
    parent.stop()
    ratio = large.seconds / LARGE / base
    report(f"{LARGE:,} children: time a child against {SMALL:,}",
           f"{ratio:.2f} times ({large.seconds:.1f} s)", "1.2 times", ratio <= 1.2)
    report("  peak memory", f"{large.megabytes:.0f} MB", "100 MB", large.megabytes <= 100)


def trigger(endpoint, child):
    """Gives the result and the seconds that it took."""
    start = time.monotonic()
    url = f"http://{endpoint}/v1/children/{child}/poll?wait=30"
    with urllib.request.urlopen(url, b"") as reply:
        return json.load(reply), time.monotonic() - start


def daemon_for(world, parent):
    endpoint = world.lab.localhost()
    return world.csyncd(parent).configure(
        http={"listen": [endpoint], "max_triggers_per_source": 0}), endpoint


def inventory(world):
    unsigned = child_name(1)
    seconds = {}
    for count in (1_000_000, 5_000_000):
        parent = BindParent(world.lab, generate.plain_delegations(count))
        csyncd, endpoint = daemon_for(world, parent)
        load = Timed(world.lab, csyncd.command("scan", unsigned))
        assert csyncd.json("status")[0]["parents"][0]["children"] == count
        seconds[count] = load.seconds / count
        report(f"Inventory of {count:,} delegations",
               f"{load.seconds:.1f} s, {load.megabytes:.0f} MB", "150 MB", load.megabytes <= 150)
        if count == 1_000_000:
            parent.stop()
    ratio = seconds[5_000_000] / seconds[1_000_000]
    report("  time a delegation, 5 against 1 million", f"{ratio:.2f} times", "linear",
           ratio <= 1.25)
    report("  database", f"{csyncd.database.stat().st_size / 2**20:,.0f} MB")

    parent.edit(add=[("new", "NS", generate.host(0, 1))])
    update = Timed(world.lab, csyncd.command("scan", "--json", f"new.{PARENT}"))
    assert verdict(json.loads(update.output.read_text())) == "skipped/no-ds"
    report("  a scan that takes a one-record IXFR", f"{update.seconds:.2f} s", "1 s",
           update.seconds < 1)
    csyncd.start()
    start = time.monotonic()
    csyncd.stop()
    csyncd.start()
    assert verdict(trigger(endpoint, unsigned)[0]) == "skipped/no-ds"
    restart = time.monotonic() - start
    report("  daemon restart, up to its first result", f"{restart:.2f} s", "1 s", restart < 1)
    csyncd.stop()
    parent.stop()


def check_moved(parent, count):
    servers = collections.defaultdict(set)
    for rrset in parent.rrsets():
        if rrset.rdtype == TYPES["NS"]:
            servers[str(rrset.name)] |= {str(rdata) for rdata in rrset}
    assert all(servers[mover_name(i)] == set(generate.moved_hosts(i)) for i in range(count))


def latency(world):
    parent = BindParent(world.lab, world.registry.delegations(
        generate.plain(LARGE) + generate.movers(TRIGGERS)))
    csyncd, endpoint = daemon_for(world, parent)
    csyncd.start()

    def polled(child):
        return csyncd.run("status", child, "--json", status=None).stdout.count('"no-csync"')

    in_order = sorted((child_name(i) for i in range(LARGE) if not has_csync(i)))
    wait_for(lambda: polled(in_order[LARGE // 50]), "the sweep to be under way")
    times = []
    for index in range(TRIGGERS):
        time.sleep(0.05)  # The sweep yields to a trigger, and is to be back at full speed.
        result, seconds = trigger(endpoint, mover_name(index))
        assert verdict(result) == "applied", result
        times.append(seconds * 1000)
    assert not polled(in_order[-1]), "the sweep ended before the triggers did"
    csyncd.stop()
    check_moved(parent, TRIGGERS)
    parent.stop()
    p99 = statistics.quantiles(times, n=100, method="inclusive")[98]
    report("HTTP trigger to change in BIND, during a sweep: p99", f"{p99:.0f} ms", "250 ms",
           p99 < 250)
    report("  median", f"{statistics.median(times):.0f} ms")


def changes(world):
    def rate(command_for):
        parent = BindParent(world.lab, world.registry.delegations(generate.movers()))
        seconds = Timed(world.lab, command_for(parent, world.csyncd(parent))).seconds
        check_moved(parent, MOVERS)
        parent.stop()
        return MOVERS / seconds

    def nsupdate(parent, csyncd):
        script = csyncd.folder / "script"
        script.write_text(csyncd.run("scan", "--dry-run", "--nsupdate").stdout)
        return ["nsupdate", "-k", parent.key_file, script]

    theirs = statistics.median(rate(nsupdate) for _ in range(REPEATS))
    ours = statistics.median(rate(lambda _, csyncd: csyncd.command("scan")) for _ in range(REPEATS))
    report(f"nsupdate, {MOVERS:,} changes to BIND", f"{theirs:,.0f} changes/s")
    report(f"csyncd, {MOVERS:,} children that all change", f"{ours:,.0f} changes/s")
    report("  against nsupdate", f"{ours / theirs:.2f} times", "0.5 times", ours >= theirs / 2)


def audit_rows(count, start):
    previous = ""
    for number in range(1, count + 1):
        child, seconds = child_name(number % 100_000), start + 30 * number
        entry = json.dumps({"event": "result", "child": child, "outcome": "refused",
                            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds)),
                            "detail": "x" * 600})
        previous = hashlib.sha256(f"{previous}\n{number}\n{entry}\n\n".encode()).hexdigest()
        yield number, seconds, child, "refused", previous, entry


def audit(lab):
    count, start = 1_000_000, 1_700_000_000
    csyncd = Csyncd(lab).configure_parent(PARENT, source="file", zone_file="none", backend="rest",
                                          url="http://127.0.0.1/", api_key_file="none")
    csyncd.run("child", "lock", child_name(0))
    csyncd.run("audit", "prune", "--before",
               time.strftime("%Y-%m-%d", time.gmtime(time.time() + 86400)))
    with sqlite3.connect(csyncd.database) as db:
        db.executescript("UPDATE audit_anchor SET id = 2; DELETE FROM audit;"
                         "UPDATE audit_anchor SET id = 0, hash = ''")
        db.executemany("INSERT INTO audit (id, time, child, outcome, hash, entry) "
                       "VALUES (?, ?, ?, ?, ?, ?)", audit_rows(count, start))
    db.close()

    def since(number):
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start + 30 * number))

    of_child = ["--child", child_name(7)]
    for name, entries, query in [("child", 10, of_child),
                                 ("child and time", 5, [*of_child, "--since", since(500_000)]),
                                 ("time", 100, ["--since", since(count - 99)]),
                                 ("an early time", 0, ["--since", since(1),
                                                       "--outcome", "applied"])]:
        runs = [Timed(lab, csyncd.command("audit", "--json", *query)) for _ in range(5)]
        assert len(runs[0].output.read_text().splitlines()) == entries
        ms = 1000 * statistics.median(one.seconds for one in runs)
        report(f"Audit query by {name}, {count:,} entries", f"{ms:.0f} ms", "50 ms", ms < 50)
    check = Timed(lab, csyncd.command("audit", "verify"))
    report("  audit verify", f"{check.seconds:.1f} s")


# Each with the signed zones that it needs, or None if it needs no name servers.
MEASURES = {
    "sweep": (sweep, generate.plain(SMALL)),
    "repeat": (routine.repeat, generate.mixed(SMALL)),
    "changes": (changes, generate.movers()),
    "scale": (scale, generate.plain(LARGE)),
    "latency": (latency, generate.plain(LARGE) + generate.movers()),
    "disk": (routine.disk, generate.plain(LARGE)),
    "outages": (routine.outages, generate.plain(SMALL)),
    "memory": (routine.memory, generate.bulky(routine.BULKY)),
    "inventory": (inventory, generate.plain(2)),
    "file": (routine.zone_file, generate.plain(2)),
    "audit": (audit, None),
}


def main(names):
    if unknown := set(names) - set(MEASURES):
        sys.exit(f"unknown measure {unknown}; there are: {' '.join(MEASURES)}")
    if len(run("ip", "-o", "link", "show", "up").splitlines()) > 0 or os.cpu_count() < 2:
        sys.exit("this needs two cores and an empty network namespace; `make bench` makes one")
    run("ip", "link", "set", "lo", "up")
    folder = built("bench").resolve()
    folder.mkdir(exist_ok=True)
    children = list({child.name: child for name in names
                     for child in MEASURES[name][1] or ()}.values())
    with tempfile.TemporaryDirectory(dir=folder) as work, Lab(work) as lab:
        world = World(lab, Registry(folder / "zones", children)) if children else None
        for name in names:
            measure, needs_world = MEASURES[name]
            measure(world if needs_world else lab)
    print(f"Targets missed: {'; '.join(missed)}" if missed else "All targets met.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(MEASURES))
