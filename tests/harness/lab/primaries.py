"""BIND and Knot as the parent's primary, and the registrar's view of the parent."""
import dns.query
import dns.rcode
import dns.update

from .keys import TsigKey
from .process import PATIENCE, Process
from .servers import bind_basics, knot_basics, try_lookup, type_of
from .zone import absolute, is_within

DELEGATION_TYPES = ("NS", "DS", "A", "AAAA")


def within(records, child):
    return {record for record in records if is_within(record[0], child)}


class Primary:
    """Serves an unsigned Zone from start() on.

    `key` is csyncd's: it may transfer the zone, and change NS, A and AAAA below the apex.
    The lab's own reads and edits use another key, which may do anything.
    """

    def __init__(self, lab, zone, key=None):
        self.lab = lab
        self.zone = zone
        self.name = zone.name
        self.folder = lab.folder("primary")
        self.endpoint = lab.localhost()  # BIND listens only on an interface's own address.
        self.key = key or TsigKey()
        self.key_file = self.key.write(self.folder / "csyncd.key")
        self.registrar_key = TsigKey("registrar")
        self.config = self.folder / "server.conf"
        self.zone_file = self.folder / "parent.zone"
        self.process = None

    def start(self):
        """After stop(), starts again with the edits made so far."""
        if not self.zone_file.exists():
            self.zone_file.write_text(self.zone.text())
        self.config.write_text(self._configuration())
        self.process = Process(self.lab, self.folder / "log", *self._command())
        self.process.wait_for(self._ready, f"zone {self.name}")
        return self

    def stop(self):
        self.process.stop()

    def settings(self):
        """For csyncd's `parent` section."""
        return {"primary": [self.endpoint], "tsig-key-file": self.key_file}

    def trust_anchors(self):
        return [f"{self.name} DNSKEY {key}"
                for key in try_lookup(self.endpoint, self.name, "DNSKEY") if key.flags & 1]

    def serial(self):
        return try_lookup(self.endpoint, self.name, "SOA")[0].serial

    def rrsets(self):
        """The whole zone, by transfer, since a query cannot show all glue."""
        messages = dns.query.xfr(self.endpoint.address, self.name, port=self.endpoint.port,
                                 keyring=self.registrar_key.for_dnspython(), relativize=False,
                                 lifetime=PATIENCE)
        return [rrset for message in messages for rrset in message.answer]

    def records(self):
        """Every NS, DS, A and AAAA record, as (name, type, data) in lower case."""
        return {(str(rrset.name).lower(), type_of(rrset), str(rdata).lower())
                for rrset in self.rrsets() if type_of(rrset) in DELEGATION_TYPES
                for rdata in rrset}

    def delegation(self, child):
        """The records at and below `child`."""
        return within(self.records(), child)

    def edit(self, add=(), remove=(), ttl=None):
        """Adds and removes (name, type, data) records in one update, as a registrar would."""
        update = dns.update.UpdateMessage(self.name, keyring=self.registrar_key.for_dnspython())
        for name, rtype, data in sorted(set(add)):
            update.add(absolute(name, self.name), ttl or self.zone.ttl, rtype, data)
        # Removals come last: BIND drops the DS set as soon as the NS set is empty.
        for name, rtype, data in sorted(set(remove) - set(add)):
            update.delete(absolute(name, self.name), rtype, data)
        reply = dns.query.tcp(update, self.endpoint.address, port=self.endpoint.port,
                              timeout=PATIENCE)
        assert reply.rcode() == dns.rcode.NOERROR, reply

    def set_delegation(self, child, records):
        """Makes `records` all that there is at and below `child`."""
        present = self.delegation(child)
        self.edit(add=set(records) - present, remove=present - set(records))

    def _ready(self):
        return try_lookup(self.endpoint, self.name, "SOA")


class BindPrimary(Primary):
    def _command(self):
        return "named", "-g", "-4", "-n", 1, "-c", self.config

    def _ready(self):
        return " running\n" in self.process.log() and super()._ready()

    def _configuration(self):
        own_hosts = "".join(f"deny {self.key.name} name {self.zone.absolute(host)} ANY; "
                            for host in self.zone.get("@", "NS"))
        return f"""
{self.key}{self.registrar_key}
{bind_basics(self.folder, self.endpoint)}
zone "{self.name}" {{
    type primary;
    file "{self.zone_file}";
    allow-transfer {{ key {self.key.name}; key registrar; }};
    max-ixfr-ratio unlimited;  # else a zone this small is sent whole, unlike a registry's
    update-policy {{
        grant registrar zonesub ANY;
        {own_hosts}
        grant {self.key.name} wildcard {absolute("*", self.name)} NS A AAAA;
    }};
}};
"""


class KnotPrimary(Primary):
    """Signs the zone, and each change to it."""

    def _command(self):
        return "knotd", "-c", self.config

    def _configuration(self):
        keys = "".join(f"  - id: {key.name}\n    algorithm: {key.algorithm}\n"
                       f"    secret: {key.secret}\n" for key in (self.key, self.registrar_key))
        return knot_basics(self.folder, [self.endpoint]) + f"""
key:
{keys}
acl:
  - id: registrar
    key: registrar
    action: [transfer, update]
  - id: csyncd-read
    key: {self.key.name}
    action: transfer
  - id: csyncd-write
    key: {self.key.name}
    action: update
    update-type: [NS, A, AAAA]
    update-owner: zone
    update-owner-match: sub
zone:
  - domain: "{self.name}"
    file: {self.zone_file}
    zonefile-sync: -1
    dnssec-signing: on
    acl: [registrar, csyncd-read, csyncd-write]
"""
