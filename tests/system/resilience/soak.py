"""The long tests of `make soak`. SOAK_ROUNDS, SOAK_SECONDS and SOAK_SEED change them."""
import itertools
import os
import random
import signal
import statistics
import time

import dns.message
import dns.opcode
import dns.query
import dns.rcode
import pytest

from faults import Killer, Ledger, applied, is_built_with, memory, stop_promptly, trigger_over_http
from lab import Registry
from lab.process import PATIENCE

ROUNDS = int(os.environ.get("SOAK_ROUNDS", 200))
SECONDS = int(os.environ.get("SOAK_SECONDS", 600))
SEED = int(os.environ.get("SOAK_SEED", 1))

TICK = 0.1
TICKS_PER_CHANGE = 10
TICKS_PER_RELOAD = 100
UNLIMITED = {"max_triggers_per_source": 0, "max_triggers_per_child": 0}
MAX_GROWTH = 1 << 20
KEPT_CONNECTIONS = 7  # To six name servers and the primary; they come and go.


@pytest.fixture
def ledger(lab):
    registry = Registry(lab, ipv6=False)
    for number in range(8):
        registry.child(f"child{number}")
    return Ledger(registry.start())


def test_kills(ledger):
    recovered = Killer(ledger, SEED).run(ROUNDS)
    print(f"\n{ROUNDS} kills: {ledger.count()} changes, {recovered} of them recorded on recovery")


def notify(endpoint, child):
    message = dns.message.make_query(child.name, "CSYNC", flags=0)
    message.set_opcode(dns.opcode.NOTIFY)
    return dns.query.udp(message, endpoint.address, port=endpoint.port, timeout=PATIENCE).rcode()


def reload(daemon):
    done = daemon.notifications().count("READY=1")
    daemon.signal(signal.SIGHUP)
    daemon.wait_for(lambda: daemon.notifications().count("READY=1") > done, "the reload")


def quarters(samples):
    size = len(samples) // 4
    return [samples[start:start + size] for start in range(0, 4 * size, size)]


def test_memory_and_descriptors_stay_flat(ledger):
    """Pruning keeps the database, and with it SQLite's cache, from growing."""
    rng, lab = random.Random(SEED), ledger.registry.lab
    http, dns_listener = lab.endpoint(), lab.endpoint()
    csyncd = ledger.csyncd.configure(
        scan={"interval": "2s", "retry": "200ms"}, audit={"keep": "30s"},
        http={"listen": [http], **UNLIMITED}, notify={"listen": [dns_listener], **UNLIMITED})
    daemon = csyncd.configure_parent("example.", refresh="1s").start()
    daemon.wait_for(lambda: trigger_over_http(http, ledger.children[0]) == 202, "the inventory")
    entries, resident, descriptors = {}, [], []

    end = time.monotonic() + SECONDS
    for tick in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(1)):
        assert trigger_over_http(http, rng.choice(ledger.children)) == 202
        assert notify(dns_listener, rng.choice(ledger.children)) == dns.rcode.NOERROR
        if tick % TICKS_PER_CHANGE == 0:
            ledger.move(rng.choice(ledger.children), rng=rng)
            entries.update((entry["id"], entry) for entry in applied(csyncd))
        if tick % TICKS_PER_RELOAD == 0:
            reload(daemon)
        time.sleep(TICK)
        resident.append(memory(daemon, "RssAnon"))
        descriptors.append(len(os.listdir(f"/proc/{daemon.pid}/fd")))
    ledger.settle()
    stop_promptly(csyncd)
    entries.update((entry["id"], entry) for entry in applied(csyncd))
    ledger.check([entry for _, entry in sorted(entries.items())])
    assert "error" not in daemon.log()

    # What the allocator keeps differs from one reload to the next. A leak would raise the floor.
    peak, resident = max(resident), [min(part) for part in quarters(resident)]
    descriptors = [statistics.median_low(part) for part in quarters(descriptors)]
    print(f"\n{SECONDS} s: {ledger.count()} changes, {2 * tick} triggers, "
          f"{tick // TICKS_PER_RELOAD} reloads; by quarter, descriptors {descriptors} and "
          f"least memory {[round(size / 1e6, 1) for size in resident]} MB; peak {peak / 1e6:.1f}")
    assert descriptors[3] <= descriptors[1] + KEPT_CONNECTIONS
    # A sanitizer holds on to freed memory.
    assert is_built_with("asan") or is_built_with("tsan") or resident[3] - resident[1] < MAX_GROWTH
