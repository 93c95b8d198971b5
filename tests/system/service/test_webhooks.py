"""Webhooks: what is sent, to whom, and that nothing is lost."""
import contextlib
import json
import os
import resource
import sqlite3
import threading

import pytest
from lab import Registry, verdict, wait_for
from parents import Rest
from parents.base import secret_file
from parents.recipes import recipe
from parents.web import Web
from registrations import Registrations

SECRET = "a secret of the test"
MOVED, WAITING, BOGUS, QUIET = (f"{name}.example." for name in ("moved", "waiting", "bogus",
                                                                "quiet"))


class Receiver:
    """`answer(request, result)` gives the status. `events` has every request's id and result."""

    def __init__(self, lab):
        manual = {}
        exec(recipe("verify-webhook", page="webhooks.md"), manual)
        self._is_authentic = manual["is_authentic"]
        self.answer = lambda request, result: 204
        self.events = []
        self.web = Web(lab, self._receive)
        self.secret_file = secret_file(lab.folder("webhook") / "secret", SECRET)

    def subscribe(self, csyncd, name="test", **settings):
        return csyncd.configure(**{f'webhook "{name}"': {
            "url": f"{self.web.url}/private-path", "secret-file": self.secret_file,
            "retry": "100ms", **settings}})

    def heard(self):
        return sorted((result["child"], verdict(result)) for _, result in self.events)

    def _receive(self, request):
        assert self._is_authentic(SECRET, request.headers, request.body)
        assert not self._is_authentic(SECRET, request.headers, request.body + b" ")
        result = json.loads(request.body)
        self.events.append((request.headers["Csyncd-Event-Id"], result))
        request.respond(self.answer(request, result))


NOTABLE = [(BOGUS, "refused/unknown-flag"), (MOVED, "applied"),
           (WAITING, "pending/approval-required")]


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=Rest)
    registry.child(MOVED).request(1, 3)
    registry.child(WAITING).request(1, 3, flags=0)
    registry.child(BOGUS).request(1, 3, flags=5)
    registry.child(QUIET)
    registry.start()
    registry.records = registry.primary.records()
    return registry


@pytest.fixture
def csyncd(registry):
    registry.primary.forget()
    registry.primary.load(registry.records)
    return registry.primary.csyncd(registry)


@pytest.fixture
def receiver(lab):
    return Receiver(lab)


def waiting_events(csyncd):
    with contextlib.closing(sqlite3.connect(csyncd.database, timeout=60)) as database:
        return database.execute("SELECT count(*) FROM outbox").fetchone()[0]


def scan_until_delivered(csyncd):
    wait_for(lambda: csyncd.scan(QUIET) and not waiting_events(csyncd), "an empty outbox")


def test_each_changed_result_is_sent_once(csyncd, receiver):
    receiver.subscribe(csyncd).scan("--dry-run")
    assert not receiver.events

    results = csyncd.scan()
    assert receiver.heard() == NOTABLE
    assert len({event for event, _ in receiver.events}) == 3
    entries = {entry["id"]: entry for entry in csyncd.audit()}
    for _, sent in receiver.events:
        for member in ("child", "parent", "time", "detail", "add", "remove", "servers"):
            assert sent[member] == results[sent["child"]][member] == entries[sent["id"]][member]
        assert "trigger" not in sent

    csyncd.scan()
    assert receiver.heard() == NOTABLE


def test_each_webhook_gets_what_it_asks_for(csyncd, receiver, lab):
    owner = Receiver(lab)
    owner.subscribe(csyncd, "owner", children=["Waiting.Example", "ved.example"])
    receiver.subscribe(csyncd, outcomes=["applied", "refused"]).scan()
    assert owner.heard() == [(WAITING, "pending/approval-required")]
    assert receiver.heard() == NOTABLE[:2]


def test_the_parents_own_words_stay_out(registry, csyncd, receiver):
    registry.primary.script = lambda request: request.command == "PUT" and (403, b"cluster west-7")
    result = receiver.subscribe(csyncd, outcomes=["failed"]).scan(MOVED, status=1)[MOVED]
    assert "west-7" in result["detail"]
    assert receiver.heard() == [(MOVED, "failed/parent-refused")]
    assert "west-7" not in json.dumps(receiver.events)


def test_a_later_webhook_gets_no_history(csyncd, receiver):
    csyncd.scan(MOVED, BOGUS)
    receiver.subscribe(csyncd).scan()
    assert receiver.heard() == [(WAITING, "pending/approval-required")]


def test_events_outlive_a_receiver_that_is_down(csyncd, receiver, lab):
    done = receiver.subscribe(csyncd, url=f"http://{lab.endpoint()}/private-path").run("scan")
    assert "was not delivered" in done.stderr
    assert "private-path" not in done.stderr and SECRET not in done.stderr

    scan_until_delivered(receiver.subscribe(csyncd))
    assert receiver.heard() == NOTABLE


def test_a_lost_acknowledgement_repeats_the_event_id(csyncd, receiver):
    def hang_up_once(request, result):
        receiver.answer = lambda request, result: 200
        raise EOFError

    receiver.answer = hang_up_once
    receiver.subscribe(csyncd).scan(MOVED)
    scan_until_delivered(csyncd)
    first, second = receiver.events
    assert first == second


@pytest.mark.parametrize("status", [400, 500, 302])
def test_one_bad_event_blocks_no_other(csyncd, receiver, status):
    receiver.answer = lambda request, result: status if len(receiver.events) == 1 else 200
    receiver.subscribe(csyncd, retry="1h").scan()
    csyncd.scan()
    assert receiver.heard() == NOTABLE, "and the bad one waits for its time"
    assert waiting_events(csyncd) == 1


def test_a_receiver_that_asks_for_a_pause_gets_one(csyncd, receiver):
    def too_many(request, result):
        request.respond(429, headers={"Retry-After": 3600})
        raise EOFError

    receiver.answer = too_many
    receiver.subscribe(csyncd).scan()
    assert len(receiver.events) == 1 and waiting_events(csyncd) == 3


def test_giving_up_is_logged(csyncd, receiver):
    receiver.answer = lambda request, result: 400
    receiver.subscribe(csyncd, give_up_after="1ms").scan(MOVED)
    wait_for(lambda: "giving up" in csyncd.run("scan", QUIET).stderr, "the message")
    assert len(receiver.events) == 2 and not waiting_events(csyncd)


def test_removing_a_webhook_drops_its_events(csyncd, receiver):
    receiver.answer = lambda request, result: 400
    receiver.subscribe(csyncd).scan()
    del csyncd.settings['webhook "test"']
    assert "dropping 3 undelivered" in csyncd.configure().run("scan").stderr
    assert not waiting_events(csyncd)


def test_the_daemon_retries(csyncd, receiver):
    receiver.answer = lambda request, result: 503 if len(receiver.events) <= 4 else 204
    daemon = receiver.subscribe(csyncd).start()
    daemon.wait_for(lambda: len(receiver.events) == 7 and not waiting_events(csyncd), "delivery")
    csyncd.stop()
    assert sorted(set(receiver.heard())) == NOTABLE


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_silent_receiver_holds_up_neither_polls_nor_the_end(csyncd, receiver, end):
    asked = threading.Event()
    receiver.answer = lambda request, result: asked.set() or request.stall()
    daemon = receiver.subscribe(csyncd, timeout="5m").start()
    daemon.wait_for(lambda: asked.is_set() and len(csyncd.audit()) >= 3 and all(
        csyncd.json("status", child)[0]["outcome"] for child, _ in NOTABLE), "every result")
    getattr(daemon, end)()

    receiver.answer = lambda request, result: 204
    csyncd.scan(QUIET)
    assert sorted(set(receiver.heard())) == NOTABLE and len(receiver.events) == 4


def test_a_registrar_hears_only_of_its_own_domains(csyncd, receiver, lab):
    file = Registrations(csyncd).set(MOVED, WAITING, registrar="R1")
    other = Receiver(lab)
    other.subscribe(csyncd, "other", registrar="R10")
    receiver.subscribe(csyncd, registrar="R1").scan()
    assert receiver.heard() == NOTABLE[1:] and not other.events

    file.set(WAITING, registrar="R10")
    csyncd.scan()
    assert receiver.heard() == NOTABLE[1:] and other.heard() == NOTABLE[2:]
    assert other.events[0][1]["registrar"] == "R10"


def subscribe_500(receiver, csyncd, **settings):
    """The path of each is its number."""
    return csyncd.configure(**{f'webhook "w{number}"': {
        "url": f"{receiver.web.url}/{number}", "secret-file": receiver.secret_file,
        "registrar": f"R{number % 2}", **settings} for number in range(500)})


def test_among_500_webhooks_the_dead_delay_no_other(csyncd, receiver):
    Registrations(csyncd).set(MOVED, WAITING, registrar="R0").set(BOGUS, registrar="R1")
    heard = []

    def answer(request, result):
        number = int(request.path[1:])
        heard.append((number, result["child"]))
        return request.stall() if number < 50 else 204
    receiver.answer = answer
    daemon = subscribe_500(receiver, csyncd, timeout="5m").start()
    expected = [(number, child) for number in range(50, 500)
                for child in ([BOGUS] if number % 2 else [MOVED, WAITING])]
    daemon.wait_for(lambda: len(heard) == 50 + len(expected) and waiting_events(csyncd) == 75,
                    "all but the events of the dead")
    assert sorted(event for event in heard if event[0] >= 50) == expected
    assert len(os.listdir(f"/proc/{daemon.pid}/task")) < 50 + os.cpu_count()
    csyncd.stop()


def test_500_webhooks_take_turns_when_descriptors_are_few(csyncd, receiver):
    Registrations(csyncd).set(MOVED, registrar="R0").set(BOGUS, registrar="R1")
    done = subscribe_500(receiver, csyncd).run("scan", preexec_fn=lambda: resource.setrlimit(
        resource.RLIMIT_NOFILE, (256, 256)))
    assert "not delivered" not in done.stderr
    assert receiver.heard() == [NOTABLE[0]] * 250 + [NOTABLE[1]] * 250
