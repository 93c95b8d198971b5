"""Parents, providers and their copies of zones. A record is (name, type, data)."""
import dataclasses
import functools
import itertools
from typing import NamedTuple, Optional

from lab import Key

CHILDREN = ("egg.example.", "hen.example.", "shop.example.", "farm.other.", "guest.other.")
# These two are under a parent that csyncd is not configured for.
HOSTING = "hosting.outside."
RESELLER = "reseller.outside."
PROVIDERS = ("a", "b", "c")
HIDDEN = "h"
ALL_TYPES = frozenset({"NS", "A", "AAAA"})
IPV6 = "::1"  # Published, but never asked.


def above(name):
    return name.partition(".")[2]


def zone_of(name):
    return ".".join(name.split(".")[-3:])


def within(records, zone):
    return frozenset(record for record in records if zone_of(record[0]) == zone)


def data(records, name, rtype):
    return sorted(item for owner, kind, item in records if (owner, kind) == (name, rtype))


def referral(records, zone):
    """The NS set and the glue of its in-domain hosts."""
    hosts = data(records, zone, "NS")
    return frozenset(record for record in within(records, zone)
                     if record[1] == "NS" or record[1] in ALL_TYPES and record[0] in hosts)


def as_diff(add, remove):
    return ", ".join(sign + " ".join(record) for sign, records in (("+", add), ("-", remove))
                     for record in sorted(records))


def hosts_at(provider, zone):
    """By custom, a1.ZONE and a2.ZONE have the addresses of provider a."""
    return [f"{provider}{number}.{zone}" for number in (1, 2)]


@functools.cache
def ds_record(zone, key):
    return zone, "DS", key.ds(zone)


class Csync(NamedTuple):
    types: frozenset = ALL_TYPES
    immediate: bool = True
    minimum: Optional[int] = None

    def __str__(self):
        flags = self.immediate + 2 * (self.minimum is not None)
        return f"{self.minimum or 0} {flags} {' '.join(sorted(self.types))}"


class Copy(NamedTuple):
    """One provider's edition of a zone. `records` are its NS, A and AAAA records."""
    zone: str
    key: Key
    serial: int
    records: frozenset
    csync: Optional[Csync] = None

    def is_secure(self, parent_records):
        return ds_record(self.zone, self.key) in parent_records


@dataclasses.dataclass
class Provider:
    addresses: list
    copies: dict = dataclasses.field(default_factory=dict)
    alive: bool = True
    denies_aaaa: bool = False  # falsely, with a bitmap of only RRSIG and NSEC


class Version(NamedTuple):
    records: frozenset
    time: int


class Parent:
    """Keeps every version. With a `file`, csyncd's source is the last one exported."""

    def __init__(self, name, world):
        self.name = name
        self.world = world
        self.versions = [Version(frozenset(), 0)]
        self.file = None
        self.exported = 0

    @property
    def records(self):
        return self.versions[-1].records

    @property
    def serial(self):
        return len(self.versions) - 1

    def change(self, add=(), remove=()):
        records = self.records - frozenset(remove) | frozenset(add)
        if records != self.records:
            self.versions.append(Version(records, self.world.tick()))

    def soa(self, serial):
        return self.name, "SOA", f"nic.invalid. nic.invalid. {serial} 3600 600 86400 300"

    def whole(self):
        return [self.soa(self.serial), (self.name, "NS", "nic.invalid."), *sorted(self.records)]

    def export(self):
        if self.file and self.exported != self.serial:
            self.exported = self.serial
            draft = self.file.with_suffix(".new")
            draft.write_text("".join("{} 300 IN {} {}\n".format(*r) for r in self.whole()))
            draft.rename(self.file)


class World:
    def __init__(self, lab):
        self.tick = functools.partial(next, itertools.count(1))  # orders events, and gives serials
        self.hours = 0
        self.providers = {name: Provider([lab.address(), lab.address()]) for name in PROVIDERS}
        self.providers[HIDDEN] = Provider([lab.address()])
        self.parents = {name: Parent(name, self) for name in ("example.", "other.", "outside.")}
        self.configured = [self.parents["example."], self.parents["other."]]
        self.keys = {}  # of each zone's present holder
        self.failing_lookups = set()  # zones for which csyncd's resolver gives SERVFAIL

    def parent(self, zone):
        return self.parents[above(zone)]

    def records(self):
        return frozenset().union(*(parent.records for parent in self.parents.values()))

    def delegation(self, zone):
        return within(self.parent(zone).records, zone)

    def provider_at(self, address):
        return next(name for name, p in self.providers.items() if address in p.addresses)

    def customary_address(self, host):
        return self.providers[host[0]].addresses[int(host[1]) - 1]

    def served(self, address, zone):
        """The copy from which this address answers, if it does."""
        provider = self.providers[self.provider_at(address)]
        return provider.copies.get(zone) if provider.alive else None
