"""What a sweep asks of one server, and what one server can do to a sweep."""
import threading
import time

import pytest

from lab import Key, Registry, verdict, wait_for

CHILDREN = 60


@pytest.fixture(scope="module")
def providers(module_lab):
    """Children a0, a1, … at a large provider's one address, and last in order z at another."""
    registry = Registry(module_lab)
    large, keys = registry.proxy(), Key.pair(13)
    registry.zone.set("ns.large", "A", large.address)
    for number in range(CHILDREN):
        child = registry.child(f"a{number}", keys=keys)
        child.zone.set("@", "NS", "ns.large.example.")
        child.served[registry.knot] = None
        child.delegate()
    registry.child("z").request(1, 3)
    return registry.start(), large


@pytest.fixture
def registry(providers):
    return providers[0]


@pytest.fixture
def large(providers):
    providers[1].clear()
    return providers[1]


def verdicts_at_large(results):
    found = [verdict(result) for name, result in results.items() if name.startswith("a")]
    assert len(found) == CHILDREN
    return set(found)


def test_the_rate_limit_holds_across_threads(registry, large):
    rate, arrivals = 60, []
    large.script()(lambda exchange: arrivals.append(time.monotonic()))
    csyncd = registry.csyncd(scan={"threads": 4, "max_rate_per_server": rate})
    start = time.monotonic()
    assert verdicts_at_large(csyncd.scan("--dry-run")) == {"no-csync"}
    assert len(arrivals) == 2 * CHILDREN
    # No query comes before its time. A slow machine can only make them later.
    burst = 1 + rate / 20
    assert all(count <= burst + rate * (arrival - start) + 1
               for count, arrival in enumerate(sorted(arrivals), 1))


@pytest.mark.parametrize("cap", [1, 3])
def test_the_cap_on_connections_holds_across_threads(registry, large, cap):
    """This server closes after each answer, so that every child wants connections of its own."""
    lock, answering, most = threading.Lock(), set(), []

    @large.script()
    def answer_and_close(exchange):
        with lock:
            answering.add(exchange.connection)
            most.append(len(answering))
        reply = exchange.forward()
        exchange.delay(0.005)
        with lock:
            answering.remove(exchange.connection)
        exchange.send(reply)
        exchange.close()

    csyncd = registry.csyncd(scan={"threads": 4, "max_connections_per_server": cap})
    assert verdicts_at_large(csyncd.scan("--dry-run")) == {"no-csync"}
    assert len(most) >= 2 * CHILDREN and max(most) <= cap


def test_children_of_one_server_share_connections(registry, large):
    assert verdicts_at_large(registry.csyncd().scan("--dry-run")) == {"no-csync"}
    assert len({exchange.connection for exchange in large.exchanges}) <= CHILDREN / 10


def test_a_silent_provider_is_not_tried_for_each_child(registry, large):
    large.script()(lambda exchange: exchange.drop())
    results = registry.csyncd(scan={"timeout": "2s"}).scan("--dry-run")
    assert verdicts_at_large(results) == {"deferred/unreachable"}
    assert len({exchange.connection for exchange in large.exchanges}) <= CHILDREN / 4


def test_a_stalled_provider_does_not_hold_up_the_others(registry, large):
    """Its children alone would fill the room for polls, and it answers only after z is done."""
    last = registry.children["z.example."]

    @large.script()
    def stall(exchange):
        if not released.is_set():
            wait_for(lambda: registry.primary.delegation(last.name) == last.wanted())
            released.set()

    released = threading.Event()
    results = registry.csyncd(scan={"max_in_flight": 32, "timeout": "50s"}).scan()
    assert verdicts_at_large(results) == {"no-csync"}
    assert len(large.exchanges) == 2 * CHILDREN
