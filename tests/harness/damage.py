"""Replies taken apart into records, and the ways in which test_differential.py damages them."""
import struct
from typing import NamedTuple

import dns.message
import dns.name
from dns.rdatatype import RRSIG

ANSWER, AUTHORITY = 0, 1
OPT_WITH_DO = b"\0" + struct.pack("!HHIH", 41, 1232, 0x8000, 0)


class Record(NamedTuple):
    section: int
    owner: dns.name.Name
    type: int
    ttl: int
    data: bytes

    @property
    def set(self):
        """What a signature has in common with the records that it covers."""
        covered = int.from_bytes(self.data[:2], "big") if self.type == RRSIG else self.type
        return self.section, self.owner, covered

    def wire(self):
        return (self.owner.to_wire() + struct.pack("!HHIH", self.type, 1, self.ttl, len(self.data))
                + self.data)


class Reply(NamedTuple):
    name: dns.name.Name
    type: int
    rcode: int
    records: list

    @classmethod
    def parse(cls, wire):
        message = dns.message.from_wire(wire)
        records = [Record(section, rrset.name, rrset.rdtype, rrset.ttl, rdata.to_wire())
                   for section, rrsets in enumerate((message.answer, message.authority))
                   for rrset in rrsets for rdata in rrset]
        return cls(message.question[0].name, message.question[0].rdtype, message.rcode(), records)

    def wire(self):
        records = sorted(self.records, key=lambda record: record.section)
        answers = sum(record.section == ANSWER for record in records)
        return (struct.pack("!6H", 0, 0x8400 | self.rcode, 1, answers, len(records) - answers, 1)
                + self.name.to_wire() + struct.pack("!HH", self.type, 1)
                + b"".join(record.wire() for record in records) + OPT_WITH_DO)

    def replace(self, old, new):
        """The new records go where the first of the old ones was."""
        at = self.records.index(old[0])
        rest = [record for record in self.records[at:] if record not in old]
        return self._replace(records=self.records[:at] + new + rest)

    def set_of(self, record):
        return [other for other in self.records if other.set == record.set]


class Damage:
    """Each way takes a reply and one of its records. `replies` are the zone's true ones."""

    def __init__(self, random, replies):
        self.random = random
        self.replies = replies

    def _like(self, record):
        """Another record of this kind, and the reply that holds it."""
        found = [(reply, other) for reply in self.replies for other in reply.records
                 if other.type == record.type and other.data != record.data]
        return self.random.choice(found or [(self.replies[0], self.replies[0].records[0])])

    def drop_record(self, reply, record):
        return reply.replace([record], [])

    def drop_set(self, reply, record):
        return reply.replace(reply.set_of(record), [])

    def flip_bit(self, reply, record, reach=None):
        data = bytearray(record.data)
        data[self.random.randrange(len(data[:reach]))] ^= 1 << self.random.randrange(8)
        return reply.replace([record], [record._replace(data=bytes(data))])

    def flip_early_bit(self, reply, record):
        """Among the fixed fields, which a long signature or key would outweigh."""
        return self.flip_bit(reply, record, reach=18)

    def swap_data(self, reply, record):
        return reply.replace([record], [record._replace(data=self._like(record)[1].data)])

    def add_record(self, reply, record):
        return reply.replace([record], [record, record._replace(data=self._like(record)[1].data)])

    def swap_set(self, reply, record):
        """For another one with its valid signatures, so that only the proof's logic can tell."""
        source, other = self._like(reply.set_of(record)[0])
        return reply.replace(reply.set_of(record), source.set_of(other))

    def swap_reply(self, reply, _):
        """For the true reply to another question, made out to this name."""
        other = self.random.choice(self.replies)
        return reply._replace(rcode=other.rcode, records=[
            r._replace(owner=reply.name) if (r.section, r.owner) == (ANSWER, other.name) else r
            for r in other.records])

    def swap_rcode(self, reply, _):
        return reply._replace(rcode=0 if reply.rcode else 3)

    def disguise(self, reply, record):
        """Changes nothing that a signature covers."""
        records = [r._replace(ttl=self.random.randrange(1, 9999),
                              owner=dns.name.from_text(r.owner.to_text().upper()))
                   for r in reply.records + [record]]
        return reply._replace(records=self.random.sample(records, len(records)))

    WAYS = (drop_record, drop_set, flip_bit, flip_early_bit, swap_data, add_record, swap_set,
            swap_reply, swap_rcode, disguise)
