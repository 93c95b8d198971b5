"""A zone's records, and how it is to be signed."""
import copy
import hashlib
import tempfile
from pathlib import Path

import dns.name
import dns.rdata

from .keys import KSK, Key
from .signers import SIGNERS

HOUR = 3600
DAY = 24 * HOUR


def absolute(name, origin="."):
    return dns.name.from_text(name, dns.name.from_text(origin)).to_text()


def is_within(name, zone):
    return dns.name.from_text(name).is_subdomain(dns.name.from_text(zone))


def record(name, rtype, data, origin="."):
    """A record as tests compare it: (name, type, data), absolute and in lower case."""
    rdata = dns.rdata.from_text("IN", rtype, data, dns.name.from_text(origin), relativize=False)
    return absolute(name, origin).lower(), rtype, rdata.to_text().lower()


class Zone:
    """Names are relative to the zone unless they end in a dot. All attributes may be changed.

    signer  "ldns" (the quickest), "bind", "knot", or None to leave the zone unsigned
    keys    those that sign; by default a KSK and a ZSK of `algorithm`
    denial  "nsec", "nsec3" or "opt-out", the last two with `iterations` and `salt` (hex)
    valid   the signatures' inception and expiration, in seconds from now
    tamper  a function from the signed text to the text that is served
    """

    def __init__(self, name, signer="ldns", algorithm=13, keys=None, denial="nsec", iterations=0,
                 salt="", valid=(-HOUR, 14 * DAY), serial=100, ttl=300, tamper=None):
        self.name = absolute(name)
        self.signer = signer
        self.keys = keys or (Key.pair(algorithm) if signer else [])
        self.denial = denial
        self.iterations = iterations
        self.salt = salt
        self.valid = valid
        self.serial = serial
        self.ttl = ttl
        self.tamper = tamper
        self._sets = {}
        self._signed = (None, None)

    def absolute(self, name):
        return absolute(name, self.name)

    def get(self, name, rtype):
        return list(self._sets.get((self.absolute(name), rtype), ()))

    def set(self, name, rtype, *data):
        """Replaces a record set. Without data, removes it."""
        self._sets[self.absolute(name), rtype] = data

    def add(self, name, rtype, *data):
        self.set(name, rtype, *self.get(name, rtype), *data)

    def csync(self, types="A NS AAAA", flags=1, serial=0):
        self.set("@", "CSYNC", f"{serial} {flags} {types}")

    def records(self, *types):
        return {record(name, rtype, item, self.name)
                for (name, rtype), data in self._sets.items() if rtype in types for item in data}

    def ds(self, digest="SHA256"):
        return [key.ds(self.name, digest) for key in self.keys if key.flags == KSK]

    def copy(self, **changes):
        """The same records and keys, to be edited apart: what another provider serves."""
        other = copy.copy(self)
        other._sets = dict(self._sets)
        vars(other).update(changes)
        return other

    def edition(self):
        """Changes whenever the zone does. The SOA's RNAME shows which edition a server has."""
        state = [value for name, value in vars(self).items() if name not in ("_signed", "keys")]
        state.append([key.dnskey.key for key in self.keys])
        return f"{hashlib.sha256(repr(state).encode()).hexdigest()[:16]}.edition."

    def unsigned_text(self):
        lines = [f"$ORIGIN {self.name}", f"$TTL {self.ttl}",
                 f"@ IN SOA primary.invalid. {self.edition()} {self.serial} 3600 600 86400 300"]
        lines += [f"@ IN DNSKEY {key.dnskey}" for key in self.keys]
        lines += [f"{name} IN {rtype} {item}"
                  for (name, rtype), data in self._sets.items() for item in data]
        return "\n".join(lines) + "\n"

    def text(self):
        """The zone file, signed again only if something has changed."""
        edition = self.edition()
        if self._signed[0] != edition:
            text = self._sign() if self.signer else self.unsigned_text()
            self._signed = (edition, self.tamper(text) if self.tamper else text)
        return self._signed[1]

    def _sign(self):
        with tempfile.TemporaryDirectory(prefix="csyncd-sign-") as folder:
            Path(folder, "unsigned").write_text(self.unsigned_text())
            return SIGNERS[self.signer](self, Path(folder))
