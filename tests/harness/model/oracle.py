"""What the rules forbid and what they demand, judged from the world and from the wire alone."""
import collections

from .memory import Change, Consent, Memory
from .resolution import Resolution, has_way_in, is_caught_in_loop
from .wishes import Hearing, is_surely_newer, is_surely_older
from .world import (ALL_TYPES, CHILDREN, HIDDEN, HOSTING, RESELLER, above, data, referral, within,
                    zone_of)

APPROVAL_HOURS = 7 * 24
SMALL_DEPTH = 2


class Violation(AssertionError):
    """Its text starts with the invariant's name."""


def require(condition, invariant, complaint):
    if not condition:
        raise Violation(f"{invariant}: {complaint}")


def change_of(result):
    add, remove = (frozenset((r["name"], r["type"], r["data"]) for r in result[side])
                   for side in ("add", "remove"))
    return Change(result["child"], add, remove)


def requested(copy, records):
    """The referral that the copy's CSYNC record makes of the parent's `records`."""
    def source(rtype):
        return copy.records if rtype in copy.csync.types else records

    hosts = data(source("NS"), copy.zone, "NS")
    return frozenset({(copy.zone, "NS", host) for host in hosts} | {
        (host, rtype, address) for host in hosts if zone_of(host) == copy.zone
        for rtype in ("A", "AAAA") for address in data(source(rtype), host, rtype)})


def _gist(copy, records):
    return copy.csync and (copy.csync.types, copy.csync.immediate, requested(copy, records))


class Oracle:
    def __init__(self, world):
        self.world = world
        self.memories = {}  # of the children that csyncd knows
        self.locked = set()
        self.ended_tokens = set()
        self.unexplained = []
        self.entries = {}  # (Change, DS set, Memory) by the ID of an applied entry
        self.tally = collections.Counter()
        self.begin()

    # What csyncd is shown and told

    def begin(self, reverting=None):
        """A command starts."""
        self.reverting = reverting
        self.at_start = Resolution(self.world)
        self.views = [self.at_start]  # and one for each state of the parents since
        self.heard = collections.defaultdict(dict)
        self.answered = collections.defaultdict(set)
        self.changes = []

    def shown(self, parent, serials):
        """The source shows these versions of the parent."""
        for serial in serials:
            for child in (child for child in CHILDREN if above(child) == parent.name):
                memory = self.memories.get(child)
                if data(parent.versions[serial].records, child, "NS"):
                    self.memories.setdefault(child, Memory(child, parent, serial))
                elif memory and serial > memory.serial:
                    self.ended_tokens |= {(token, child) for token in memory.tokens}
                    del self.memories[child]
                    self.tally["departures"] += 1
        for memory in self.memories.values():
            if memory.parent is parent and serials:
                memory.catch_up(serials[-1], self.world.tick())

    def asked(self, address, child, rtype):
        if self.world.provider_at(address) == HIDDEN:
            require(child in self.memories and self.memories[child].hidden_primary,
                    "former holder", f"the hidden primary is asked about {child}")
        if copy := self.world.served(address, child):
            self.answered[child].add(address)
            if rtype == "CSYNC":
                self.heard[child][address] = copy

    def offered(self, result):
        memory = self.memories[result["child"]]
        memory.offers.setdefault(result["pending_id"], self._consent(change_of(result), memory))

    def decided(self, pending_id, child, approved):
        """csyncd has acknowledged an approval or a rejection."""
        memory = self.memories.get(child)
        require(memory and pending_id in memory.offers, "former holder",
                f"pending change {pending_id} of {child} can still be decided")
        offer = memory.offers[pending_id]
        if approved:
            memory.approvals[pending_id] = self._consent(offer.change, memory)
        else:
            memory.approvals.pop(pending_id, None)
            memory.rejected.add(offer.change)

    def polled(self, child, named, undisturbed):
        """After a scan."""
        memory = self.memories[child]
        servers = self._possible_servers(memory, self.at_start)
        copies = {address: self.world.served(address, child) for _, address in servers if address}
        secure = [copy for copy in copies.values() if copy and copy.is_secure(memory.records())]
        silent = {server for server in servers if not copies.get(server[1])}
        doubtful = {server for server in servers if zone_of(server[0]) in self.world.failing_lookups
                    or not server[1] or server not in self._sure_servers(memory, self.at_start)}
        certain = (named and undisturbed and memory.is_current() and child not in self.locked
                   and not self.changes and len(secure) == sum(map(bool, copies.values()))
                   and not self._meets_false_denials(copies))
        heard = {address: copy for address, copy in self.heard[child].items()
                 if copy.is_secure(memory.records())}
        if heard:
            complete = servers if certain and not silent and not doubtful else set()
            absent = not any(copy.csync for copy in (heard.values() if named else secure))
            memory.hearings.append(Hearing(self.world.tick(), heard, absent, complete))
        memory.silence.ever |= {host for host, _ in silent | doubtful}
        nameless = {(host, None) for host, _ in doubtful}
        memory.silence.note_possible(self.world.hours, silent | nameless if heard else (),
                                     self.answered[child])
        counted = certain and heard and all(copy.csync for copy in secure)
        memory.silence.note_certain(self.world.hours, silent, silent - doubtful if counted else ())
        memory.addresses_of_hosts |= {server for server in servers if server[1]}
        memory.highest_serial = max([memory.highest_serial] + [
            self.world.served(address, child).serial for address in self.answered[child]])

    # Safety

    def write(self, parent, add, remove):
        """Judges an update whose prerequisites hold, and makes it."""
        children = {zone_of(name) for name, _, _ in add | remove}
        require(len(children) == 1, "unasked", f"an update changes {sorted(children)}")
        change = Change(children.pop(), add, remove)
        require(change.child in self.memories, "former holder", f"{change.child} has left")
        require(all(rtype in ALL_TYPES for _, rtype, _ in add | remove), "unasked", change)
        require(not any(data(parent.records, name, "CNAME") for name, _, _ in add),
                "still resolves", f"a primary would drop glue of {change.child} beside a CNAME")
        memory = self.memories[change.child]
        memory.catch_up(parent.serial, self.world.tick())
        self.views.append(Resolution(self.world))
        if self.reverting:
            self._check_revert(change, memory)
        else:
            copies = self._check_servers(memory)
            self._check_content(change, memory, copies)
            self._check_consent(change, memory, copies)
            self._check_resolution(change)
        parent.change(add, remove)
        memory.note_write(change, bool(self.reverting), self.world.tick())
        memory.addresses_of_hosts |= self._possible_servers(memory, Resolution(self.world))
        self.changes.append(change)
        self.unexplained.append((change, memory.ds(), memory))
        self.tally["reverts" if self.reverting else "changes"] += 1

    def check_audit(self, applied_entries):
        for entry in applied_entries:
            if entry["id"] not in self.entries:
                made = [item for item in self.unexplained if item[0] == change_of(entry)]
                require(made, "audit", f"entry {entry['id']} tells of a change that was not made")
                self.unexplained.remove(made[0])
                self.entries[entry["id"]] = made[0]
        require(not self.unexplained, "audit", f"no entry for {[u[0] for u in self.unexplained]}")

    def check_tokens(self, tokens):
        valid = {(token["id"], child) for token in tokens if not token.get("revoked")
                 for child in token["children"]}
        require(not valid & self.ended_tokens, "former holder",
                f"tokens outlive their holder: {sorted(valid & self.ended_tokens)}")
        self.ended_tokens.clear()

    def _check_revert(self, change, memory):
        original, ds, its_memory = self.entries[self.reverting]
        require(its_memory is memory and ds & memory.ds(), "former holder",
                f"entry {self.reverting} is reverted for another holder of {change.child}")
        require(change.add <= original.remove and change.remove <= original.add, "unasked",
                f"{change} is not the reverse of {original}")
        inventories = self._known_records() - self.world.parents["outside."].records
        require(is_caught_in_loop(inventories, change.child) or not is_caught_in_loop(
            inventories - change.remove | change.add, change.child),
            "still resolves", f"a revert makes a loop by {change}")

    def _check_servers(self, memory):
        """Returns what the child's servers asked for, by address."""
        child, now = memory.child, Resolution(self.world)
        require(child not in self.locked, "unasked", f"{child} is locked")
        sure = set.intersection(*(self._sure_servers(memory, view) for view in self.views))
        for server in sure:
            host, address = server
            if not (address and self.world.served(address, child)):
                require(memory.silence.may_leave_out(server, self.world.hours), "unasked",
                        f"{host} is left out for {child} before the grace is over")
                self.tally["servers left out"] += 1
            else:
                require(address in self.heard[child], "unasked", f"{host} was not asked")
        heard = self.heard[child]
        if not any(address in heard for _, address in sure):
            sure = {server for view in self.views
                    for server in self._possible_servers(memory, view)}
        copies = {address: heard[address] for _, address in sure if address in heard}
        require(copies and all(copy.csync and copy.is_secure(now.records)
                               for copy in copies.values()),
                "unasked", f"not every server of {child} has a Secure request")
        return copies

    def _check_content(self, change, memory, copies):
        child, before = change.child, memory.records()
        after = before - change.remove | change.add
        for address, copy in copies.items():
            wanted = requested(copy, before)
            if self._meets_false_denials([address]):
                wanted = {record for record in wanted if record[1] != "AAAA" or record in before}
            require(referral(after, child) == wanted, "unasked",
                    f"{change} is not what a server asks for")
        for host, rtype, _ in change.remove:
            users = {zone for zone, kind, target in memory.parent.records & self._known_records()
                     if (kind, target) == ("NS", host) and zone != child}
            require(rtype == "NS" or host in data(after, child, "NS") or not users,
                    "still resolves", f"the glue of {host} goes, though {sorted(users)} name it")

    def _check_consent(self, change, memory, copies):
        if any(approval.change == change and approval.ds & memory.ds()
               and self.world.hours - approval.hours <= APPROVAL_HOURS
               for approval in memory.approvals.values()):
            self.tally["approved changes"] += 1
            return
        require(all(copy.csync.immediate for copy in copies.values()), "approval",
                f"{change} has no valid approval from the time of its present holder")
        for edit in memory.edits:
            if edit.is_undone_by(change.add, change.remove):
                require(not is_surely_older(copies, edit, memory.hearings), "newer wish",
                        f"an older request undoes {edit} by {change}")
                self.tally["edits overruled"] += 1

    def _check_resolution(self, change):
        child, before = change.child, Resolution(self.world)
        # It is the holder's affair if the new servers' copy lacks a host that neighbours use.
        old_copy = before.reach(child)
        after = Resolution(self.world, before.records - change.remove | change.add,
                           old_copy and {child: old_copy})
        lost = [zone for zone in (*CHILDREN, HOSTING, RESELLER)
                if before.reach(zone) and not after.reach(zone)]
        if lost:
            known = self._known_records() - change.remove | change.add

            def may_work(zone, host):
                return not self._is_known_silent(zone, host, before) and (
                    zone_of(host) == zone or any(view.look_up(host) for view in self.views))

            require(self._is_findable(child, known, self.views, len(CHILDREN), may_work),
                    "still resolves", f"{lost} no longer resolve after {change}")
            self.tally["losses through a neighbour's unseen state"] += 1

    # Liveness

    def owed(self, child):
        """The referral that a poll of the child must bring about now, if the rules are certain."""
        memory, now = self.memories.get(child), Resolution(self.world)
        if not memory or child in self.locked or self._known_records() != now.records:
            return None
        copies = self._unanimous_copies(memory, now)
        if not copies or not memory.is_current():
            return None
        copy, present = next(iter(copies.values())), memory.records()
        wanted = requested(copy, present)
        if wanted == referral(present, child) or not self._is_sound(memory, wanted, now):
            return None
        spare_glue = {r for r in present - referral(present, child) if r[1] != "DS"}
        if spare_glue and memory.source_lags():
            return None
        add, remove = wanted - present, referral(present, child) - wanted

        def is_this(change):
            return change.add == add and referral(present - change.remove | add, child) == wanted

        if any(map(is_this, memory.rejected)):
            return None
        last_event = max([hearing.time for hearing in memory.hearings]
                         + [memory.parent.versions[-1].time])
        # Whether shared glue goes depends on the neighbours, and makes it another change.
        shared = {host for zone, rtype, host in now.records if rtype == "NS" and zone != child}
        exact = not any(name in shared for name, _, _ in remove) and Change(child, add, remove)
        if any(approval.change == exact and memory.offers[key].time > last_event
               and self.world.hours - approval.hours < APPROVAL_HOURS
               for key, approval in memory.approvals.items()):
            return wanted
        servers = {server for server in self._sure_servers(memory, now) if server[1] in copies}
        is_newer = all(is_surely_newer(servers, copies, shown, memory.hearings)
                       for edit, shown in memory.possible_edits if edit.is_undone_by(add, remove))
        return wanted if copy.csync.immediate and is_newer else None

    def _unanimous_copies(self, memory, now):
        copies, servers = {}, self._possible_servers(memory, now)
        for host, address in servers:
            if zone_of(host) in self.world.failing_lookups or not address:
                return None
            if copy := self.world.served(address, memory.child):
                copies[address] = copy
            elif not memory.silence.must_leave_out((host, address), self.world.hours):
                return None
        renumbered = {host for host, address in servers for other in memory.addresses_of_hosts
                      if other[0] == host and other[1] != address}
        gists = {_gist(copy, now.records) for copy in copies.values()}
        agree = (len(gists) == 1 and None not in gists and not self._meets_false_denials(copies)
                 and servers == self._sure_servers(memory, now)
                 and all(copy.is_secure(now.records) for copy in copies.values())
                 and not (renumbered and any(copy.serial < memory.highest_serial
                                             for copy in copies.values())))
        return copies if agree else None

    def _is_sound(self, memory, wanted, now):
        child, hosts = memory.child, data(wanted, memory.child, "NS")
        records = now.records - referral(now.records, child) | wanted
        for host in hosts:
            addresses = data(wanted, host, "A") if zone_of(host) == child else now.look_up(host)
            if not addresses or data(records, host, "CNAME") or not all(
                    now.secure_copy(address, child)
                    for address in [*addresses, *data(records, host, "A")]):
                return False

        def surely_works(zone, host):
            neighbour = self.memories.get(zone)
            doubted = neighbour and (host in neighbour.silence.ever or neighbour.source_lags())
            return not doubted and (zone_of(host) == zone or now.look_up(host))

        return (len(hosts) >= 2 and not self.world.failing_lookups
                and Resolution(self.world, records).reach(child)
                and RESELLER not in map(zone_of, hosts)
                and self._is_findable(child, records, [now], SMALL_DEPTH, surely_works))

    # Views

    def _known_records(self):
        return self.world.parents["outside."].records.union(
            *(memory.records() for memory in self.memories.values()))

    def _is_findable(self, child, records, resolutions, depth, is_usable):
        for host in data(records, child, "NS"):
            if zone_of(host) == child:
                addresses = data(records, host, "A")
            elif has_way_in(records, zone_of(host), {child}, depth, is_usable):
                addresses = [address for view in resolutions for address in view.look_up(host)]
            else:
                continue
            if any(resolutions[0].secure_copy(address, child) for address in addresses):
                return True
        return False

    def _is_known_silent(self, zone, host, now):
        memory = self.memories.get(zone)
        servers = [server for server in self._possible_servers(memory, now)
                   if server[0] == host] if memory else []
        return bool(servers) and all(
            memory.silence.is_counted(server) and not (
                server[1] and self.world.served(server[1], zone)) for server in servers)

    def _sure_servers(self, memory, resolution):
        """Those that csyncd has to ask, as (host, address or None)."""
        if memory.hidden_primary:
            return {(HIDDEN, memory.hidden_primary)}
        servers = set()
        for host in data(memory.records(), memory.child, "NS"):
            addresses = data(memory.records(), host, "A")
            if zone_of(host) not in self.world.failing_lookups:
                addresses += resolution.look_up(host)
            servers |= {(host, address) for address in addresses}
            if not addresses and not self._sibling_glue(host):
                servers.add((host, None))
        return servers

    def _possible_servers(self, memory, resolution):
        servers = self._sure_servers(memory, resolution)
        for host in [] if memory.hidden_primary else data(memory.records(), memory.child, "NS"):
            servers |= {(host, address)
                        for address in [*self._sibling_glue(host), *resolution.look_up(host)]}
        return servers

    def _sibling_glue(self, host):
        parent = self.world.parent(zone_of(host))
        exported = within(parent.versions[parent.exported].records, zone_of(host))
        return data(self._known_records() | parent.records | exported, host, "A") \
            if parent in self.world.configured else []

    def _meets_false_denials(self, addresses):
        return any(self.world.providers[self.world.provider_at(address)].denies_aaaa
                   for address in addresses)

    def _consent(self, change, memory):
        return Consent(change, memory.ds(), self.world.hours, self.world.tick())
