"""What it costs to find, day after day, that little has changed."""
import shutil
import statistics
import time

from faults import query_database
from lab import wait_for

import generate
from generate import HOSTS, MIX, PARENT, SIGNED_AGAIN
from measuring import (LARGE, REPEATS, SMALL, expected, report, signature_limit, timed_sweep,
                       unbound_rate, verdicts)
from world import SignedParent, Timed, start_delay_proxy, start_nsd, write_parent

OTHER_PORT = 5354
POLLS_PER_SECOND = 12
POLLS_WATCHED = 1000
BULKY = 1000
DELEGATIONS = 1_000_000


def repeat(world):
    children = generate.mixed(SMALL)
    parent = SignedParent(world.lab, world.registry.delegations(children))
    limit = signature_limit(MIX)
    unbound = statistics.median(unbound_rate(world, parent, children) for _ in range(REPEATS))
    report("Mixed registry: the limit", f"{limit:,.0f} children/s")
    report("  cold Unbound", f"{unbound:,.0f} children/s")
    yesterday = world.csyncd(parent, threads=1)
    yesterday.run("scan")

    def measure(title, target, prepare):
        rate = SMALL / timed_sweep(prepare, children).seconds
        report(title, f"{rate:,.0f}/s, {rate / limit:.2f} of the limit",
               target and f"{target} of the limit", rate >= target * limit)

    def today(**scan):
        csyncd = world.csyncd(parent, threads=1, **scan)
        shutil.copy(yesterday.database, csyncd.database)
        return csyncd

    measure("  cold scan", 0, lambda: world.csyncd(parent, threads=1))
    before = world.nsd.queries()
    measure("  repeated scan, as a new process", 1.5, today)
    queries = (world.nsd.queries() - before) / REPEATS / SMALL
    report("    queries for each child", f"{queries:.2f}", "1.1", queries <= 1.1)
    signed_again = start_nsd(world.lab, list(HOSTS.values()),
                             world.registry.files(children, again=True), port=OTHER_PORT)
    measure(f"  the same, {SIGNED_AGAIN}% signed again", 1.06, lambda: today(port=OTHER_PORT))
    signed_again.stop()
    parent.stop()


def from_file(world, delegations, **scan):
    """A Csyncd that only observes, and its zone file."""
    file = world.lab.folder("parent") / "zone"
    write_parent(file, delegations)
    csyncd = world.csyncd(None, **scan)
    return csyncd.configure_parent(PARENT, source="file", zone_file=file,
                                   policy={"mode": "observe"}), file


def disk(world):
    csyncd, _ = from_file(world, world.registry.delegations(generate.plain(LARGE)),
                          interval=f"{LARGE // POLLS_PER_SECOND}s")
    csyncd.run("scan")

    def polls():
        return query_database(csyncd, "SELECT sum(polls) FROM tallies")[0][0]
    before = polls()
    daemon = csyncd.start()
    wait_for(lambda: time.sleep(1) or polls() - before >= POLLS_WATCHED, "the polls",
             10 * POLLS_WATCHED // POLLS_PER_SECOND)
    with open(f"/proc/{daemon.pid}/io") as counters:
        logged = int(dict(line.split(": ") for line in counters)["write_bytes"])
    count = polls() - before
    # Each page in the log is copied into the database at most once.
    pages = query_database(csyncd, "PRAGMA wal_checkpoint")[0][1]
    csyncd.stop()
    each = (logged + pages * 4096) / count / 1024
    report(f"Written for a routine poll, at {POLLS_PER_SECOND} a second", f"{each:.1f} KiB",
           "2 KiB", each <= 2)


def outages(world):
    children = [child for child in generate.plain(SMALL) if not child.csync]
    csyncd, _ = from_file(world, world.registry.delegations(children))
    for port in 53, OTHER_PORT, 53, OTHER_PORT, 53:
        found = verdicts(csyncd.configure(scan={"port": port}).run("scan", "--json")
                         .stdout.splitlines())
        assert list(found.values()) == len(children) * [
            "no-csync" if port == 53 else "deferred/unreachable"]
    entries = len(csyncd.audit())
    report(f"Audit entries after two outages, {len(children):,} children", entries, "5",
           entries <= 5)


def memory(world):
    children = generate.bulky(BULKY)
    proxy = start_delay_proxy(world.lab, OTHER_PORT, 100, ())
    csyncd, _ = from_file(world, world.registry.delegations(children), port=OTHER_PORT)
    scan = Timed(world.lab, csyncd.command("scan", "--json", *(child.name for child in children)))
    proxy.stop()
    assert verdicts(scan.output.read_text().splitlines()) == expected(children)
    report(f"{BULKY:,} children with 800 KB of answers each, at once",
           f"{scan.megabytes:.0f} MB, {scan.seconds:.1f} s", "256 MB", scan.megabytes <= 256)


def zone_file(world):
    child, = generate.plain(1)

    def delegations(*more):
        yield from world.registry.delegations([child])
        yield from (line for line in generate.plain_delegations(DELEGATIONS)
                    if not line.startswith(child.name))
        yield from more
    csyncd, file = from_file(world, delegations())
    csyncd.run("scan", child.name)
    size = csyncd.database.stat().st_size
    write_parent(file, delegations(f"new.{PARENT} NS {generate.host(0, 1)}\n"))
    again = Timed(world.lab, csyncd.command("scan", "--json", f"new.{PARENT}"))
    assert list(verdicts([again.output.read_text()]).values()) == ["skipped/no-ds"]
    grown = csyncd.database.stat().st_size - size
    report(f"Zone file of {DELEGATIONS:,} again, with one more",
           f"{again.seconds:.1f} s, {again.bytes_written / 1024:,.0f} KiB written",
           "only the difference", max(grown, again.bytes_written) < size / 100)
    for command in ["check"], ["scan", "--dry-run"]:
        runs = [Timed(world.lab, csyncd.command(*command, "--json", child.name)) for _ in range(5)]
        assert verdicts([runs[0].output.read_text()]) == expected([child])
        ms = 1000 * statistics.median(one.seconds for one in runs)
        report(f"  {' '.join(command)} CHILD",
               f"{ms:.0f} ms, {runs[0].bytes_written / 1024:,.0f} KiB written", "100 ms", ms <= 100)
