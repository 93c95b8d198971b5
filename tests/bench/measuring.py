"""What the measures share: the yardsticks, a checked sweep, and the report."""
import json
import re

from lab import run, verdict

from generate import PARENT
from signer import ED25519, P256, RSA
from world import MEASURED_CORE, OTHER_CORE, PARENT_ADDRESS, Timed, start_unbound

SMALL, LARGE = 20_000, 200_000
REPEATS = 3
missed = []


def report(measure, figure, target=None, met=True):
    print(f"  {measure:<58} {figure:<28}"
          + (f" {'met' if met else 'MISSED'}: {target}" if target else ""), flush=True)
    missed.extend([] if met else [measure.strip()])


def expected(children):
    return {child.name: "in-sync" if child.csync else "no-csync" for child in children}


def verdicts(lines):
    return {result["child"]: verdict(result) for result in map(json.loads, lines)}


def timed_sweep(prepare, children, cores=MEASURED_CORE):
    """The median of some scans, each by the Csyncd that `prepare` gives. Each must give every child
    its right result."""
    runs = []
    for _ in range(REPEATS):
        csyncd = prepare()
        runs.append(Timed(csyncd.lab, csyncd.command("scan", "--json"), cores))
        with open(runs[-1].output) as lines:
            assert verdicts(lines) == expected(children)
    return sorted(runs, key=lambda one: one.seconds)[REPEATS // 2]


def signature_limit(shares):
    """Children a second, at two verifications each. `shares` is {algorithm: per cent}."""
    def rate(algorithm):
        name = {P256: "ecdsap256", RSA: "rsa2048", ED25519: "ed25519"}[algorithm]
        return float(run("taskset", "-c", MEASURED_CORE, "openssl", "speed", "-seconds", 2,
                         name).split()[-1])
    return 1 / sum(2 * share / 100 / rate(algorithm) for algorithm, share in shares.items())


def unbound_rate(world, parent, children):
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
    queries.write_text("".join(f"{child.name} TYPE62\n" for child in children))
    output = run("taskset", "-c", OTHER_CORE, "dnsperf", "-s", "127.2.0.4", "-d", queries, "-n", 1,
                 "-D", "-q", 100)
    assert f"NOERROR {len(children)} (100.00%)" in output, output
    assert " ad;" in run("dig", "@127.2.0.4", "+dnssec", children[1].name, "CSYNC")
    unbound.stop()
    return float(re.search(r"Queries per second: +([\d.]+)", output)[1])
