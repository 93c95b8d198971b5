"""Runs csyncd's commands in the world, and tells the oracle what they did."""
import functools
import json
import signal

from lab import Csyncd, Endpoint, TsigKey, check_sanitizers, faked_clock, verdict

from . import answers
from .network import Network
from .oracle import APPROVAL_HOURS, change_of, require
from .primary import Primary
from .silence import GRACE_HOURS
from .world import CHILDREN, HIDDEN, above, data, zone_of


class Driver:
    """Each command is a process of its own, so csyncd restarts between any two."""

    def __init__(self, lab, world, oracle, log, concurrent):
        self.port, self.world, self.oracle, self.log = lab.port, world, oracle, log
        self.resolver, self.primary_endpoint = lab.endpoint(), lab.endpoint()
        self.primary = Primary(world, TsigKey(), self)
        self.network = None
        self.before_update = self.after_update = None
        self.pending = {}  # the child, by ID
        self.csyncd = Csyncd(lab, self.resolver).configure(scan={
            "ipv6": False, "timeout": "1m", "threads": 1, "unreachable-grace": f"{GRACE_HOURS}h",
            "max-in-flight": None if concurrent else 1})
        key_file = self.primary.key.write(self.csyncd.folder / "key")
        for parent in world.configured:
            self.csyncd.configure_parent(
                parent.name, primary=[self.primary_endpoint], tsig_key_file=key_file, timeout="1m",
                source="file" if parent.file else "transfer", zone_file=parent.file,
                max_shrink=100, policy={"approval-lifetime": f"{APPROVAL_HOURS}h"})

    def scan(self, *children, full=False, before_update=None, after_update=None):
        """Without children, a sweep. The functions interrupt the first update."""
        oracle = self.oracle
        recovers = bool(oracle.unexplained)
        self._begin()
        for parent in self.world.configured:
            if not parent.file:
                self._expect_transfer(parent)
        polled = [child for child in sorted(oracle.memories) if child in children or not children]
        owed = {child: oracle.owed(child) for child in polled}
        self.before_update, self.after_update = before_update, after_update
        done = self._serve("scan", *children, *["--full"] * full)
        # After a crash, a scan only records the change that it finds in the journal.
        undisturbed = not recovers and (self.before_update, self.after_update) == (
            before_update, after_update)
        self.before_update = self.after_update = None
        killed = done.returncode == -signal.SIGKILL
        results = {} if killed else {result["child"]: result for result in self._output(done)}
        for child, result in sorted(results.items()):
            oracle.tally[verdict(result)] += 1
            if result["outcome"] != "no-csync":
                self.log(f"    {child} {verdict(result)}: {result['detail']}")
        if undisturbed:
            self._check_liveness(owed, results)
        for child in sorted(oracle.memories):
            if child in children or not children:
                oracle.polled(child, bool(children), undisturbed)
        for child, result in sorted(results.items()):
            if result["outcome"] == "pending":
                self.pending[result["pending_id"]] = child
                oracle.offered(result)
        if killed:
            return self.scan(*children)
        self._check_records(results.values())
        return bool(oracle.changes)

    def revert(self, entry):
        self._begin(entry)
        results = self._output(self._serve("revert", entry))
        for result in results:
            self.log(f"    {verdict(result)}: {result['detail']}")
        self._check_records(results)

    def decide(self, pending_id, approve):
        if self._command("approve" if approve else "reject", pending_id):
            self.oracle.decided(pending_id, self.pending[pending_id], approve)
        if not approve:
            del self.pending[pending_id]

    def lock(self, child, locked):
        if self._command("child", "lock" if locked else "unlock", child):
            (self.oracle.locked.add if locked else self.oracle.locked.discard)(child)

    def set_hidden_primary(self, child, wanted):
        address = self.world.providers[HIDDEN].addresses[0] if wanted else None
        if self._command("child", "set", child, "--hidden-primary",
                         Endpoint(address, self.port) if wanted else "none"):
            self.oracle.memories[child].hidden_primary = address

    def create_token(self, child):
        for token in self._command("token", "create", "--role", "child", "--child", child):
            self.oracle.memories[child].tokens.add(token["id"])

    def verify_audit(self):
        self._read_audit()
        done = self._run("audit", "verify")
        require(done.returncode == 0, "audit", done.stdout + done.stderr)

    def kill(self):
        self.network.program.kill()

    # From the primary

    def transferred(self, parent, serials):
        self.oracle.shown(parent, [serial for serial in serials if serial > parent.exported])
        parent.exported = parent.serial

    def update_arrived(self, child):
        action, self.before_update = self.before_update, None
        if action:
            action(child)

    def update_accepted(self, parent, add, remove):
        self.oracle.write(parent, add, remove)
        action, self.after_update = self.after_update, None
        if action:
            action()

    def _begin(self, reverting=None):
        self.oracle.begin(reverting)
        for parent in self.world.configured:
            if parent.file:
                self.oracle.shown(parent, [parent.exported])

    def _expect_transfer(self, parent):
        """A scan reads its sources first. If a child has left, it matters how: the wire tells."""
        unseen = parent.versions[parent.exported:]
        if all(data(version.records, child, "NS") for version in unseen
               for child in CHILDREN if above(child) == parent.name):
            self.transferred(parent, [parent.serial])

    def _check_liveness(self, owed, results):
        """With several changes, the order decides what a child's poll saw."""
        changed = [change.child for change in self.oracle.changes]
        for child, wanted in owed.items():
            self.oracle.tally["changes owed"] += bool(wanted)
            if wanted and child not in changed and len(changed) <= 1:
                require(self.oracle.owed(child) != wanted, "liveness",
                        f"{child} is owed {sorted(wanted)}, but got "
                        f"{verdict(results[child]) if child in results else 'no result'}")

    def _check_records(self, results):
        made = [change for change, _, _ in self.oracle.unexplained]
        for result in results:
            require(result["outcome"] != "applied" or change_of(result) in made, "audit",
                    f"{result['child']} is reported as applied, but the parent got no such change")
        if made:
            self._read_audit()
        if self.oracle.ended_tokens:
            self.oracle.check_tokens(self._command("token", "list"))

    def _read_audit(self):
        self.oracle.check_audit(self._command("audit", "--outcome", "applied"))

    def _serve(self, *arguments):
        with Network() as self.network:
            self.network.serve_tcp(self.primary_endpoint, self.primary.answer)
            self.network.serve_udp(self.resolver, lambda wire: answers.recursive(wire, self.world))
            for provider in self.world.providers.values():
                for address in provider.addresses if provider.alive else ():
                    self.network.serve_tcp((address, self.port),
                                           functools.partial(self._answer, provider, address))
            done = self.network.run(self.csyncd.command(*arguments, "--json"), self._environment())
        self.oracle.tally["commands"] += 1
        check_sanitizers(done.stderr)
        return done

    def _answer(self, provider, address, wire):
        name, rtype = answers.question(wire)
        self.oracle.asked(address, zone_of(name), rtype)
        return answers.authoritative(wire, provider.copies.get(zone_of(name)), provider.denies_aaaa)

    def _run(self, *arguments):
        self.oracle.tally["commands"] += 1
        return self.csyncd.run(*arguments, status=None, env=self._environment())

    def _command(self, *arguments):
        """One that needs no network. It prints nothing if it is refused."""
        return self._output(self._run(*arguments, "--json"))

    def _output(self, done):
        assert done.returncode in (0, 1), f"{done.args}: {done.returncode}\n{done.stderr}"
        if done.returncode:
            self.log(f"    exit status 1: {done.stderr.strip().rpartition(chr(10))[2]}")
        return [json.loads(line) for line in done.stdout.splitlines()]

    def _environment(self):
        return _faked_clock(self.world.hours)


@functools.cache
def _faked_clock(hours):
    return faked_clock(f"+{hours}h")
