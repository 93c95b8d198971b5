"""`make bench`: measures csyncd against the targets in docs/performance.md.

Each measure checks the results before it reports a figure. Arguments choose measures by name.
"""
import collections
import hashlib
import json
import os
import re
import sqlite3
import statistics
import sys
import tempfile
import time
import urllib.request

from lab import Csyncd, Lab, built, run, verdict, wait_for

import generate
from generate import MOVERS, PARENT, Registry, child_name, has_csync, mover_name, provider_of
from world import (MEASURED_CORE, OTHER_CORE, PARENT_ADDRESS, BindParent, SignedParent, Timed,
                   World, start_delay_proxy, start_unbound)

SMALL, LARGE = 20_000, 200_000
REPEATS = 3
SILENT_PROVIDERS = (7, 23, 41)
TRIGGERS = 120
missed = []


def report(measure, figure, target=None, met=True):
    print(f"  {measure:<58} {figure:<28}"
          + (f" {'met' if met else 'MISSED'}: {target}" if target else ""), flush=True)
    missed.extend([] if met else [measure.strip()])


def expected(index):
    return "in-sync" if has_csync(index) else "no-csync"


def verdicts(lines):
    return {result["child"]: verdict(result) for result in map(json.loads, lines)}


def timed_sweep(world, parent, children, threads=1):
    """The median of some cold scans, each of which must give every child its right result."""
    runs = []
    for _ in range(REPEATS):
        csyncd = world.csyncd(parent, threads=threads)
        runs.append(Timed(world.lab, csyncd.command("scan", "--json"),
                          MEASURED_CORE if threads == 1 else None))
        with open(runs[-1].output) as lines:
            assert verdicts(lines) == {child_name(i): expected(i) for i in range(children)}
    return sorted(runs, key=lambda one: one.seconds)[REPEATS // 2]


def signature_limit():
    output = run("taskset", "-c", MEASURED_CORE, "openssl", "speed", "-seconds", 3, "ecdsap256")
    return float(output.split()[-1]) / 2


def unbound_rate(world, parent):
    """A cold, validating Unbound on one core, as a resolver-based scanner would use it."""
    unbound = start_unbound(world.lab, "127.2.0.4", f"""
  trust-anchor-file: "{parent.anchor_file}"
  trust-anchor-signaling: no
  qname-minimisation: no
  outgoing-range: 4096
  num-queries-per-thread: 2048
  msg-cache-size: 256m
  rrset-cache-size: 512m
  key-cache-size: 128m
stub-zone:
  name: {PARENT}
  stub-addr: {PARENT_ADDRESS}
{world.hosting_stub}""", MEASURED_CORE)
    queries = world.lab.folder("dnsperf") / "queries"
    queries.write_text("".join(f"{child_name(i)} TYPE62\n" for i in range(SMALL)))
    output = run("taskset", "-c", OTHER_CORE, "dnsperf", "-s", "127.2.0.4", "-d", queries, "-n", 1,
                 "-D", "-q", 100)
    assert f"NOERROR {SMALL} (100.00%)" in output, output
    assert " ad;" in run("dig", "@127.2.0.4", "+dnssec", child_name(1), "CSYNC")
    unbound.stop()
    return float(re.search(r"Queries per second: +([\d.]+)", output)[1])


def healthy_children_seconds(world, parent):
    silent = {generate.address(p, n) for p in SILENT_PROVIDERS for n in (1, 2)}
    proxy = start_delay_proxy(world.lab, 5353, 100, silent)
    lines = []
    command = world.csyncd(parent, threads=1, port=5353).command("scan", "--json")
    whole = Timed(world.lab, ["stdbuf", "-oL", *command], MEASURED_CORE,
                  lambda *line: lines.append(line))
    proxy.stop()
    assert verdicts(line for _, line in lines) == {
        child_name(i): "deferred/unreachable" if provider_of(i) in SILENT_PROVIDERS else expected(i)
        for i in range(SMALL)}
    return max(seconds for seconds, line in lines if "unreachable" not in line), whole.seconds


def sweep(world):
    parent = SignedParent(world.lab, world.registry.delegations(SMALL))
    limit = signature_limit()
    unbound = statistics.median(unbound_rate(world, parent) for _ in range(REPEATS))
    one = timed_sweep(world, parent, SMALL)
    rate = SMALL / one.seconds
    report("Limit: P-256 verifications / 2", f"{limit:,.0f} children/s")
    report("Cold Unbound, one core", f"{unbound:,.0f} children/s")
    report(f"Cold scan of {SMALL:,}, one core", f"{rate:,.0f} children/s, {one.megabytes:.0f} MB")
    report("  against Unbound", f"{rate / unbound:.2f} times", "3 times", rate >= 3 * unbound)
    report("  against the limit", f"{rate / limit:.0%}")
    gain = one.seconds / timed_sweep(world, parent, SMALL, threads=2).seconds
    report("Two threads, NSD sharing the cores", f"{gain:.2f} times", "1.4 times", gain >= 1.4)
    healthy, whole = healthy_children_seconds(world, parent)
    most = 2 * one.seconds + 5
    report("100 ms delay, 3 of 50 providers silent: healthy children", f"{healthy:.1f} s",
           f"{most:.1f} s", healthy <= most)
    report("  all children", f"{whole:.1f} s")
    parent.stop()
    return one


def scale(world):
    small = SignedParent(world.lab, world.registry.delegations(SMALL))
    base = timed_sweep(world, small, SMALL).seconds / SMALL
    small.stop()
    parent = SignedParent(world.lab, world.registry.delegations(LARGE))
    large = timed_sweep(world, parent, LARGE)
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
        if rrset.rdtype == generate.TYPES["NS"]:
            servers[str(rrset.name)] |= {str(rdata) for rdata in rrset}
    assert all(servers[mover_name(i)] == set(Registry.moved_hosts(i)) for i in range(count))


def latency(world):
    parent = BindParent(world.lab, world.registry.delegations(LARGE, TRIGGERS))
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
        parent = BindParent(world.lab, world.registry.delegations(0, MOVERS))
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
    csyncd.run("audit", "prune", "--before", "2999-01-01")
    with sqlite3.connect(csyncd.database) as db:
        db.executescript("UPDATE audit_anchor SET id = 2; DELETE FROM audit;"
                         "UPDATE audit_anchor SET id = 0, hash = ''")
        db.executemany("INSERT INTO audit VALUES (?, ?, ?, ?, ?, ?, NULL)",
                       audit_rows(count, start))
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


MEASURES = {"sweep": (sweep, SMALL), "changes": (changes, SMALL), "scale": (scale, LARGE),
            "latency": (latency, LARGE), "inventory": (inventory, SMALL), "audit": (audit, 0)}


def main(names):
    if unknown := set(names) - set(MEASURES):
        sys.exit(f"unknown measure {unknown}; there are: {' '.join(MEASURES)}")
    if len(run("ip", "-o", "link", "show", "up").splitlines()) > 0 or os.cpu_count() < 2:
        sys.exit("this needs two cores and an empty network namespace; `make bench` makes one")
    run("ip", "link", "set", "lo", "up")
    folder = built("bench").resolve()
    folder.mkdir(exist_ok=True)
    children = max(MEASURES[name][1] for name in names)
    with tempfile.TemporaryDirectory(dir=folder) as work, Lab(work) as lab:
        world = World(lab, Registry(folder / "zones", children)) if children else None
        for name in names:
            measure, needs_world = MEASURES[name]
            measure(world if needs_world else lab)
    print(f"Targets missed: {'; '.join(missed)}" if missed else "All targets met.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(MEASURES))
