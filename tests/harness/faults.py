"""What the fault tests and the soak share: a parent that keeps a ledger, and the invariants."""
import contextlib
import http.client
import random
import socket
import sqlite3
import threading
import time

import dns.message
import dns.rcode
import dns.rdatatype

from lab import Process, built, check_sanitizers, verdict, wait_for
from lab.process import PATIENCE, command_line
from lab.proxy import frame, receive
from lab.registry import HOSTS

PROMISED_STOP_SECONDS = 5


def is_built_with(sanitizer):
    return f"__{sanitizer}_init".encode() in built().read_bytes()


def memory(process, measure):
    """A size from /proc/PID/status, in bytes."""
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) << 10 for line in status if line.startswith(measure))


def query_database(csyncd, statement):
    with contextlib.closing(sqlite3.connect(csyncd.database, timeout=PATIENCE)) as database:
        database.isolation_level = None
        return database.execute(statement).fetchall()


def open_journal_entries(csyncd):
    return query_database(csyncd, "SELECT count(*) FROM journal WHERE shelved_at = 0")[0][0]


def applied(csyncd, child=None):
    return [entry for entry in csyncd.audit(child and child.name) if entry["outcome"] == "applied"]


def scan(csyncd, child):
    return verdict(csyncd.scan(child.name, status=None)[child.name])


def poll(csyncd, child):
    """The verdict of a poll by the running daemon."""
    return verdict(csyncd.json("poll", "--wait", child.name, status=None)[0])


def trigger_over_http(endpoint, child):
    """Returns the status."""
    with contextlib.closing(http.client.HTTPConnection(*endpoint, timeout=PATIENCE)) as client:
        client.request("POST", f"/v1/children/{child.name}/poll")
        return client.getresponse().status


def wait_for_log(daemon, text):
    daemon.wait_for(lambda: text in daemon.log(), f"'{text}' in the log")


def stop_promptly(csyncd):
    start = time.monotonic()
    csyncd.stop()
    assert time.monotonic() - start < PROMISED_STOP_SECONDS


def as_records(side):
    return {(item["name"], item["type"], item["data"].lower()) for item in side}


def hosts_of(records):
    return {data for _, rtype, data in records if rtype == "NS"}


class Ledger:
    """A proxy before the primary that knows which changes the primary made, whoever heard of it.

    `intercept`, if set, is called with each UPDATE's exchange in place of passing it on.
    """

    def __init__(self, registry):
        self.registry = registry
        self.proxy = registry.proxy(registry.primary)
        self.csyncd = registry.csyncd(via=self.proxy, policy={"max_changes_per_hour": 0})
        self.children = list(registry.children.values())
        self.intercept = None
        self.made = {name: [] for name in registry.children}
        self.asked = {name: [child.wanted()] for name, child in registry.children.items()}
        self._first_serial = registry.primary.serial()
        self._lock = threading.Lock()
        self.proxy.script()(self._handle)

    def _handle(self, exchange):
        if exchange.opcode == "UPDATE":
            (self.intercept or self.relay)(exchange)

    def relay(self, exchange):
        exchange.send(self.deliver(exchange))

    def deliver(self, exchange):
        """Has the primary process an UPDATE, even if its sender is gone. Returns the reply."""
        primary = self.registry.primary
        with self._lock, socket.create_connection(primary.endpoint, PATIENCE) as sock:
            sock.sendall(frame(exchange.wire))
            reply = receive(sock)
            if exchange.changes and reply[3] & 0xf == dns.rcode.NOERROR:
                update = dns.message.from_wire(exchange.wire, keyring=primary.key.for_dnspython())
                added = [rrset for rrset in update.update
                         if rrset.rdtype == dns.rdatatype.NS and not rrset.deleting]
                self.made[str(added[0].name)].append({str(ns) for rrset in added for ns in rrset})
            return reply

    def move(self, *children, rng=random):
        """Has the children ask for name servers with names that they have never had."""
        for child in children:
            edition = len(self.asked[child.name])
            child.request(**{f"ns{number}-{edition}": self.registry.address(number)
                             for number in rng.sample(HOSTS, rng.randint(2, 4))})
            self.asked[child.name].append(child.wanted())
        self.registry.publish(*children)

    def count(self):
        return sum(map(len, self.made.values()))

    def caught_up(self):
        return all(hosts_of(asked[-1]) == [hosts_of(asked[0]), *self.made[name]][-1]
                   for name, asked in self.asked.items())

    def check_nothing_is_half_changed(self):
        present = self.registry.primary.records()
        for name, asked in self.asked.items():
            assert {r for r in present if f".{r[0]}".endswith(f".{name}")} in asked

    def check(self, entries=None):
        """The parent's changes and the applied entries are the same, one for one and in order."""
        assert self.registry.primary.serial() - self._first_serial == self.count()
        entries = applied(self.csyncd) if entries is None else entries
        for name, made in self.made.items():
            own = [entry for entry in entries if entry["child"] == name]
            assert [hosts_of(as_records(entry["after"])) for entry in own] == made, name
            delegation = self.asked[name][0]
            for entry in own:
                assert as_records(entry["before"]) == delegation
                delegation = as_records(entry["after"])
                assert delegation in self.asked[name]
            assert self.registry.primary.delegation(name) == delegation
        assert open_journal_entries(self.csyncd) == 0
        self.csyncd.run("audit", "verify")

    def settle(self):
        """Waits until the running daemon has made and recorded all that was asked."""
        self.csyncd.daemon.wait_for(
            lambda: self.caught_up() and open_journal_entries(self.csyncd) == 0, "every change")


class Killer:
    """Rounds in each of which children change, the daemon starts, and it is killed."""

    MOMENTS = ("any-time", "update-lost", "update-late", "before-reply", "after-reply",
               "reply-lost", "before-read-back", "after-read-back")

    def __init__(self, ledger, seed):
        self.ledger = ledger
        self.rng = random.Random(seed)
        self.csyncd = ledger.csyncd.configure(scan={"interval": "200ms", "retry": "100ms"})
        self.late = []

    def round(self, moment):
        children = self.ledger.children
        moved = self.rng.sample(children, self.rng.randint(1, len(children)))
        self.ledger.move(*moved, rng=self.rng)
        passes, delay = self.rng.randrange(len(moved)), self.rng.random()
        late, self.late = self.late, []
        reached, dead = threading.Event(), threading.Event()
        updates = []

        def intercept(exchange):
            if exchange.changes:
                updates.append(exchange)
                while late:  # By now the daemon may have found that they did not arrive.
                    self.ledger.deliver(late.pop())
            if len(updates) <= passes or reached.is_set() or \
                    bool(exchange.changes) == moment.endswith("read-back"):
                return self.ledger.relay(exchange)
            self._misbehave(moment, exchange, reached, dead)

        self.ledger.intercept = intercept
        lab = self.csyncd.lab
        daemon = Process(lab, self.csyncd.folder / "log", *self.csyncd.command("run"))
        if moment == "any-time":
            time.sleep(0.4 * delay)
        else:
            wait_for(lambda: reached.wait(0.1) or not daemon.running(), moment)
            time.sleep((0.03 if moment == "reply-lost" else 0.004) * delay ** 2)
        assert daemon.running(), daemon.log()
        daemon.kill()
        dead.set()
        self.ledger.intercept = None
        check_sanitizers(daemon.log())
        self.ledger.check_nothing_is_half_changed()

    def _misbehave(self, moment, exchange, reached, dead):
        if moment in ("any-time", "after-reply", "after-read-back"):
            self.ledger.relay(exchange)
            reached.set()
            return
        if moment in ("before-reply", "reply-lost"):
            self.ledger.deliver(exchange)
        elif moment == "update-late":
            self.late.append(exchange)
        reached.set()
        if moment != "reply-lost":
            dead.wait(PATIENCE)
        exchange.close()

    def run(self, rounds):
        """Returns how many changes were found in the parent only after a restart."""
        moments = [self.MOMENTS[number % len(self.MOMENTS)] for number in range(rounds)]
        self.rng.shuffle(moments)
        for moment in moments:
            self.round(moment)
        self.csyncd.start()
        self.ledger.settle()
        self.csyncd.stop()
        self.ledger.check()
        assert query_database(self.csyncd, "PRAGMA integrity_check") == [("ok",)]
        return sum("found in the parent later" in str(entry) for entry in applied(self.csyncd))


class WriteLock:
    """Another program's write transaction on the database. Any thread may take or release it."""

    def __init__(self, csyncd):
        self._database = sqlite3.connect(csyncd.database, timeout=PATIENCE, isolation_level=None,
                                         check_same_thread=False)
        csyncd.lab.on_close(self._database.close)

    def take(self):
        self._database.execute("BEGIN IMMEDIATE")

    def release(self):
        self._database.execute("ROLLBACK")


def start_settled(csyncd, **options):
    """Starts the daemon with every child polled and the parent read, so that it is idle."""
    csyncd.scan()
    read = query_database(csyncd, "SELECT refreshed_at FROM parents")
    csyncd.start(**options)
    wait_for(lambda: query_database(csyncd, "SELECT refreshed_at FROM parents") != read)
    return csyncd.daemon


def run_through(csyncd, *wrapper):
    """Has every command of `csyncd`, and its daemon, started by another program."""
    command = csyncd.command
    csyncd.command = lambda *arguments: command_line(*wrapper, *command(*arguments))
