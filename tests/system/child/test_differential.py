"""csyncd's validator against libunbound, on the same bytes.

Outside signers sign one zone in many ways, and real servers answer questions about it. Each reply
is judged as it came and with seeded damage. DIFFERENTIAL_SEED and DIFFERENTIAL_ROUNDS (the
damaged copies of each reply) make for other and longer runs.
"""
import collections
import json
import os
import random
import re
import socket
import subprocess
from typing import NamedTuple

import dns.dnssec
import dns.message
import dns.rdatatype
import pytest
from damage import ANSWER, Damage, Reply
from lab import Key, Knot, Nsd, Proxy, Zone, built
from lab.csyncd import ROOT
from lab.keys import ZSK
from lab.process import PATIENCE
from lab.proxy import frame, receive

SEED = os.environ.get("DIFFERENTIAL_SEED", "7477")
ROUNDS = int(os.environ.get("DIFFERENTIAL_ROUNDS", "4"))
LONG = "x" * 60

# Each question, and what the zone of `fill` truly says to it.
QUESTIONS = {
    "@ SOA": "data", "@ NS": "data", "@ CSYNC": "data", "@ AAAA": "no-data",
    "ns1 A": "data", "ns1 AAAA": "data", "ns2 AAAA": "no-data", "ns2 DS": "no-data",
    "ns2 CSYNC": "no-data", "absent A": "no-name", "a.b.zzz AAAA": "no-name",
    "under.ns1 A": "no-name", "absent DS": "no-name",
    "empty A": "no-data", "empty DS": "no-data", "other.empty A": "no-name",
    "a.wild A": "data", "a.b.wild A": "data", "*.wild A": "data", "a.wild AAAA": "no-data",
    "a.wild DS": "no-data", "own.wild A": "no-data", "a.own.wild A": "no-name",
    "a.hollow A": "no-data",
    "alias A": "alias", "dangling A": "alias", "a.aliases A": "alias",
    "ns1.moved A": "alias", "moved A": "no-data", f"{LONG}.long A": "alias",
    "signed DS": "data", "unsigned DS": "unsigned-cut",
    "ns.signed A": None, "ns.unsigned A": None,
}

# Where csyncd refuses what libunbound calls Secure: the row of docs/validation.md, and the cause.
STRICTER = {
    "Damaged NS set beside the data": r"^the signature on the NS set|^the NS set",
    "Signature without records": r"has a signature but no records",
    "Signatures that disagree": r"has a label count that|is from the zone",
    "Damaged alias": r"(CNAME|DNAME) set of|repeats its DNAME",
    "Error code on the DNSKEY answer": r"gives no DNSKEY set \(NXDOMAIN\)",
    "Referral": r"DS is a referral",
}

# Where libunbound passes no judgement on what csyncd proves, and so says "insecure".
UNJUDGED = {
    "Ed448": lambda case: any(key.algorithm == 16 for key in case.zone.keys),
    "YXDOMAIN": lambda case: case.ours["kind"] == "alias" and case.answer[3] & 15 == 6,
    "Alias to an insecure target": lambda case: (case.question == "dangling A"
                                                 and has_weak_denial(case.zone)),
}


def puts_cname_before_dname(case):
    """As PowerDNS does. libunbound calls it bogus; csyncd refuses the name as an alias."""
    if case.ours["kind"] != "alias":
        return False
    reply = Reply.parse(case.answer)
    types = [record.type for record in reply.records
             if record.section == ANSWER and reply.name.is_subdomain(record.owner)
             and record.type in (dns.rdatatype.CNAME, dns.rdatatype.DNAME)]
    return dns.rdatatype.DNAME in types and types[0] == dns.rdatatype.CNAME


def has_weak_denial(zone):
    return zone.denial == "opt-out" or zone.iterations > 150


class Case(NamedTuple):
    zone: Zone
    question: str
    damage: str
    answer: bytes
    ours: dict
    unbound: dict

    def __repr__(self):
        return (f"{self.zone.name} {self.question} ({self.damage}): {self.ours}, {self.unbound}, "
                f"{self.answer.hex()}")

    def secure(self):
        return self.ours["status"] == "secure", self.unbound["status"] == "secure"


def fill(zone, address):
    zone.set("@", "NS", "ns1", "NS2")
    zone.csync()
    for host in ("ns1", "ns2", "host.empty", "*.wild", "a.*.hollow", "ns.signed", "ns.unsigned"):
        zone.set(host, "A", address)
    zone.set("ns1", "AAAA", "2001:db8::1", "2001:db8::2")
    zone.set("own.wild", "TXT", "own")
    zone.set("alias", "CNAME", "ns1")
    zone.set("dangling", "CNAME", "absent")
    zone.set("*.aliases", "CNAME", "ns1")
    zone.set("moved", "DNAME", zone.name)
    zone.set("long", "DNAME", f"{LONG}.{LONG}.{LONG}")
    zone.set("signed", "NS", "ns.signed")
    zone.set("signed", "DS", "1 13 2 " + "ab" * 32)
    zone.set("unsigned", "NS", "ns.unsigned")
    return zone


def signed_zones():
    rollover = Key.pair(13) + Key.pair(15)
    recipes = [
        ("ldns", 13, "nsec", {}), ("bind", 13, "nsec3", {}), ("knot", 13, "opt-out", {}),
        ("bind", 8, "nsec", {}), ("ldns", 10, "nsec3", {"iterations": 150, "salt": "c5"}),
        ("knot", 14, "nsec", {}), ("knot", 15, "nsec3", {"iterations": 5, "salt": "00ff"}),
        ("bind", 15, "opt-out", {}), ("bind", 16, "nsec", {}), ("ldns", 5, "nsec", {}),
        ("bind", 7, "nsec3", {}), ("ldns", 13, "nsec3", {"iterations": 151}),
        ("ldns", 0, "nsec", {"keys": rollover}),
        ("bind", 13, "nsec", {"keys": [Key()], "valid": (-3600, 20 * 365 * 86400)}),
    ]
    return [Zone(f"{signer}{number}.example.", signer, algorithm, denial=denial, **more)
            for number, (signer, algorithm, denial, more) in enumerate(recipes)]


class OnlineKnot(Knot):
    """Signs as it answers, with a key of its own, and denies in the compact way."""

    def _configuration(self):
        return super()._configuration() + "    module: mod-onlinesign\n"


def fetch(server, zone, question):
    name, rtype = question.split()
    query = dns.message.make_query(zone.absolute(name), rtype, want_dnssec=True)
    with socket.create_connection(server.endpoint, PATIENCE) as connection:
        connection.sendall(frame(query))
        return receive(connection)


class Judges:
    """The driver, and the server from which its libunbound gets the replies under test."""

    def __init__(self, lab, server):
        self.server = server
        self.replies = {}
        self.proxy = Proxy(lab, server.endpoint)
        self.proxy.script()(self._replay)
        self.driver = subprocess.Popen(
            [built("tools/differential"), "{}@{}".format(*self.proxy.endpoint)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        lab.on_close(self._stop)

    def _stop(self):
        self.driver.communicate(timeout=PATIENCE)
        assert self.driver.returncode == 0

    def _replay(self, exchange):
        if reply := self.replies.get((exchange.name, exchange.type)):
            exchange.send(exchange.wire[:2] + reply[2:])

    def judge(self, zone, ds, question, damage, keys, answer):
        name, rtype = question.split()
        name = zone.absolute(name)
        self.replies = {(zone.name, "DNSKEY"): keys, (name, rtype): answer}
        print(json.dumps({"zone": zone.name, "ds": ds, "name": name,
                          "type": dns.rdatatype.from_text(rtype), "keys": keys.hex(),
                          "answer": answer.hex()}), file=self.driver.stdin, flush=True)
        return Case(zone, question, damage, answer, **json.loads(self.driver.stdout.readline()))


def first_link(reply, question):
    """The records on which the finding rests. csyncd does not follow an alias."""
    if QUESTIONS[question] != "alias":
        return reply.records
    from_wildcard = question.startswith("a.aliases")
    return [record for record in reply.records
            if (reply.name.is_subdomain(record.owner) if record.section == ANSWER
                else from_wildcard)]


def judge_zone(judges, zone):
    chance = random.Random(f"{SEED} {zone.name}")
    keys = fetch(judges.server, zone, "@ DNSKEY")
    digest = chance.choice(["SHA1", "SHA256", "SHA384"])
    ds = [dns.dnssec.make_ds(zone.name, key, digest, policy=dns.dnssec.allow_all_policy).to_text()
          for key in dns.message.from_wire(keys).answer[0] if key.flags != ZSK]
    wires = {question: fetch(judges.server, zone, question) for question in QUESTIONS}
    replies = {question: Reply.parse(wire) for question, wire in wires.items()}
    damage = Damage(chance, list(replies.values()))
    for question, reply in replies.items():
        yield judges.judge(zone, ds, question, "none", keys, wires[question])
        for way in chance.choices(Damage.WAYS, k=ROUNDS):
            damaged = way(damage, reply, chance.choice(first_link(reply, question)))
            yield judges.judge(zone, ds, question, way.__name__, keys, damaged.wire())
    reply = Reply.parse(keys)
    for way in chance.choices(Damage.WAYS, k=4 * ROUNDS):
        damaged = way(damage, reply, chance.choice([r for r in reply.records
                                                    if r.section == ANSWER]))
        yield judges.judge(zone, ds, "@ SOA", f"{way.__name__} in keys", damaged.wire(),
                           wires["@ SOA"])


@pytest.fixture(scope="module")
def cases(module_lab):
    address = module_lab.address()
    zones = [fill(zone, address) for zone in signed_zones()]
    online = fill(Zone("online.example.", signer=None), address)
    found = []
    for kind, served in ((Nsd, zones[::2]), (Knot, zones[1::2]), (OnlineKnot, [online])):
        judges = Judges(module_lab, kind(module_lab).serve(*served))
        for zone in served:
            found += judge_zone(judges, zone)
    return found


def test_the_cases_are_many_and_go_both_ways(cases):
    counts = collections.Counter(case.secure() for case in cases)
    print(f"{len(cases)} answers; Secure to (csyncd, libunbound): {dict(counts)}")
    assert counts[True, True] > 500 and counts[False, False] > 1000


def test_never_secure_where_libunbound_objects(cases):
    assert not [case for case in cases if case.secure() == (True, False)
                and not puts_cname_before_dname(case)
                and not (case.unbound["status"] == "insecure"
                         and any(applies(case) for applies in UNJUDGED.values()))]


def test_stricter_only_in_the_listed_ways_and_only_after_damage(cases):
    assert not [case for case in cases if case.secure() == (False, True)
                and (case.damage == "none"
                     or not re.search("|".join(STRICTER.values()), case.ours["cause"]))]


def test_every_difference_is_documented():
    page = (ROOT / "docs" / "validation.md").read_text()
    assert not [row for row in (*STRICTER, *UNJUDGED) if f"| {row} |" not in page]


def test_true_replies_mean_what_the_zone_says(cases):
    for case in (case for case in cases if case.damage == "none"):
        kind = QUESTIONS[case.question]
        if kind == "no-name" and not case.zone.signer:
            kind = "no-data"
        if case.ours["status"] == "secure":
            assert case.ours["kind"] == kind, case
        elif case.ours["status"] == "insecure":
            assert has_weak_denial(case.zone) and case.unbound["status"] == "insecure", case
        else:
            # Referrals, and two rare questions whose proof or response code Knot gets wrong.
            assert kind is None or case.question in ("a.hollow A", f"{LONG}.long A"), case
    proven = {case.question for case in cases if case.damage == "none" and case.secure()[0]}
    assert proven == {question for question, kind in QUESTIONS.items() if kind}


def test_no_damage_changes_the_meaning(cases):
    """This holds for Ed448 too, where libunbound is no judge."""
    truth = {(case.zone, case.question): case.ours for case in cases if case.damage == "none"}
    for case in cases:
        true = truth[case.zone, case.question]
        if case.secure()[0] and true["status"] == "secure":
            assert case.ours == true, case
        elif case.secure()[0]:
            assert case.ours["kind"] == QUESTIONS[case.question], case
