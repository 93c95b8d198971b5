"""The parents' primary: SOA queries, AXFR, IXFR and RFC 2136, with signed replies."""
import base64
import hmac
import struct

import dns.flags
import dns.message
import dns.name
import dns.opcode
import dns.rcode
import dns.rdataclass
import dns.rdatatype

from .answers import rrset
from .world import data

ALGORITHM = dns.name.from_text("hmac-sha256").to_wire()
TSIG_TYPE, ANY_WITHOUT_TTL = struct.pack("!H", 250), struct.pack("!HI", 255, 0)


def _with_additional(wire, more):
    return wire[:10] + struct.pack("!H", struct.unpack("!H", wire[10:12])[0] + more) + wire[12:]


class SignedRequest:
    """Its reply has the request's own time, since csyncd's clock is faked."""

    def __init__(self, wire, key):
        self.key = key
        self.owner = dns.name.from_text(key.name).to_wire()
        self.head = self.owner + TSIG_TYPE + ANY_WITHOUT_TTL
        start = wire.rindex(self.head)
        fields = wire[start + len(self.head) + 2 + len(ALGORITHM):]
        self.time_and_fudge, self.sized_mac = fields[:8], fields[8:42]
        self.message = dns.message.from_wire(_with_additional(wire[:start], -1))

    def sign(self, wire):
        no_error = bytes(4)
        covered = (self.sized_mac + wire + self.owner + ANY_WITHOUT_TTL + ALGORITHM
                   + self.time_and_fudge + no_error)
        mac = hmac.digest(base64.b64decode(self.key.secret), covered, "sha256")
        fields = (ALGORITHM + self.time_and_fudge + struct.pack("!H", len(mac)) + mac + wire[:2]
                  + no_error)
        return _with_additional(wire, 1) + self.head + struct.pack("!H", len(fields)) + fields


def _records(section):
    return {(str(rrs.name).lower(), dns.rdatatype.to_text(rrs.rdtype), str(rdata).lower())
            for rrs in section for rdata in rrs}


def _check_prerequisites(records, update):
    required = _records(update.prerequisite)
    for rrs in update.prerequisite:
        where = str(rrs.name).lower(), dns.rdatatype.to_text(rrs.rdtype)
        if data(records, *where) != data(required, *where):
            return dns.rcode.YXRRSET if rrs.deleting == dns.rdataclass.NONE else dns.rcode.NXRRSET
    return dns.rcode.NOERROR


def _updated(records, update):
    for rrs in update.update:
        where = str(rrs.name).lower(), dns.rdatatype.to_text(rrs.rdtype)
        if rrs.deleting == dns.rdataclass.ANY:
            records = frozenset(record for record in records if record[:2] != where)
        else:
            records = records - _records([rrs]) if rrs.deleting else records | _records([rrs])
    return records


class Primary:
    """`watcher` hears of each transfer and each change, and makes the change."""

    def __init__(self, world, key, watcher):
        self.world = world
        self.key = key
        self.watcher = watcher

    def answer(self, wire):
        request = SignedRequest(wire, self.key)
        asked, = request.message.sections[0]
        parent = self.world.parents[str(asked.name).lower()]
        reply = dns.message.make_response(request.message)
        if request.message.opcode() == dns.opcode.UPDATE:
            reply.set_rcode(self._update(parent, request.message))
        else:
            reply.flags |= dns.flags.AA
            reply.answer += [rrset(*r) for r in self._read(parent, asked.rdtype, request.message)]
        return request.sign(reply.to_wire())

    def _read(self, parent, rtype, query):
        soa = parent.soa(parent.serial)
        if rtype == dns.rdatatype.SOA:
            return [soa]
        if rtype == dns.rdatatype.AXFR:
            self.watcher.transferred(parent, [parent.serial])
            return [*parent.whole(), soa]
        serials = range(query.authority[0][0].serial + 1, parent.serial + 1)
        self.watcher.transferred(parent, serials)
        records = []
        for serial in serials:
            old, new = parent.versions[serial - 1].records, parent.versions[serial].records
            records += [parent.soa(serial - 1), *sorted(old - new),
                        parent.soa(serial), *sorted(new - old)]
        return [soa, *records, soa] if records else [soa]

    def _update(self, parent, update):
        if update.update:
            self.watcher.update_arrived(str(update.prerequisite[0].name).lower())
        rcode = _check_prerequisites(parent.records, update)
        if rcode == dns.rcode.NOERROR and update.update:
            after = _updated(parent.records, update)
            self.watcher.update_accepted(parent, after - parent.records, parent.records - after)
        return rcode
