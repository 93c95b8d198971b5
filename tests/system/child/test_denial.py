"""Proofs of absence, wildcards and aliases. A false "no such record" would delete glue."""
import dns.rcode

from lab.batch import HOSTER, Batch, Expect, hosted
from lab.forgery import behind_proxy, deny_all_types, on_query, reply, rrset, signed, without
from lab.zone import record

NXNAME = "TYPE128"
DENIALS = ["nsec", "nsec3"]
batch = Batch()


def with_wildcard_host(child):
    """Returns the parent's records once the host is added."""
    host = f"ns.pool.{child.name}"
    child.zone.set("*.pool", "A", child.registry.address(5))
    child.zone.add("@", "NS", host)
    child.zone.csync()
    return child.wanted() | {record(host, "A", child.registry.address(5))}


def deny_with(child, proxy, question, proof):
    """The proxy answers one question with the genuine denial that was given for another."""
    @on_query(proxy, child.zone, *question)
    def deny(exchange):
        genuine = child.registry.nsd.ask(child.zone.absolute(proof[0]), proof[1])
        reply(exchange, authority=genuine.authority, rcode=genuine.rcode())


@batch.each({f"{signer}-{denial}": (signer, denial) for signer in ("ldns", "bind", "knot")
             for denial in ("nsec", "nsec3", "opt-out")})
def test_absence_of_csync_and_of_aaaa(child, signer, denial):
    child.zone.signer, child.zone.denial = signer, denial
    child.zone.set("unsigned", "NS", *hosted(1, 2))
    yield "no-csync"
    child.request(2, 3)
    yield "applied"


@batch.each({"150": (150, "applied"), "151": (151, "refused/insecure")})
def test_nsec3_iterations(child, iterations, expected):
    child.zone.denial, child.zone.iterations, child.zone.salt = "nsec3", iterations, "c0ffee"
    child.request(2, 3)
    yield expected


@batch.each(DENIALS)
def test_wildcard_glue(child, denial):
    child.zone.denial = denial
    yield Expect("applied", parent=with_wildcard_host(child))
    yield "in-sync"


@batch.each(DENIALS)
def test_wildcard_glue_without_its_proof(child, denial):
    child.zone.denial = denial
    proxy = behind_proxy(child)
    with_wildcard_host(child)
    on_query(proxy, child.zone, "ns.pool", "A")(
        lambda exchange: reply(exchange, exchange.answer().answer))
    yield "refused/bogus"


@batch.test
def test_wildcard_glue_in_an_opt_out_span(child):
    child.zone.denial = "opt-out"
    with_wildcard_host(child)
    yield "refused/insecure"


@batch.each({f"{kind}-{denial}": (host, denial) for denial in DENIALS
             for kind, host in {"nxdomain": "gone", "empty-non-terminal": "branch"}.items()})
def test_host_that_is_proven_to_have_no_address(child, host, denial):
    child.zone.denial = denial
    child.zone.set("leaf.branch", "TXT", "leaf")
    child.request(1, 2)
    child.zone.add("@", "NS", host)
    yield Expect("refused/missing-glue", mentions=[f"{host}.{child.name}"])


@batch.each(DENIALS)
def test_host_below_empty_non_terminals(child, denial):
    child.zone.denial = denial
    child.request(1, **{"ns.a.b": child.registry.address(4)})
    yield "applied"


@batch.test
def test_nonexistent_host_in_an_opt_out_span(child):
    child.zone.denial = "opt-out"
    child.request(1, 2)
    child.zone.add("@", "NS", "gone")
    yield "refused/insecure"


def deny_compactly(child, proxy):
    """RFC 9824: every denial is NODATA, with an NSEC record made for that very name."""
    @proxy.script()
    def deny(exchange):
        answer = exchange.answer()
        if not answer.answer:
            types = [t for t in ("A", "NS") if child.zone.get(exchange.name, t)]
            types += ["SOA", "DNSKEY"] if exchange.name == child.name else []
            nsec = rrset(exchange.name, "NSEC",
                         f"\\000.{exchange.name} RRSIG NSEC {' '.join(types) or NXNAME}")
            reply(exchange, authority=without(answer.authority, "NSEC") + signed(child.zone, nsec))


@batch.test
def test_compact_denial(child):
    deny_compactly(child, behind_proxy(child))
    yield "applied"
    child.zone.add("@", "NS", "gone")
    yield "refused/missing-glue"
    child.zone.set("@", "CSYNC")
    yield "no-csync"


@batch.each({"glue-at-stake": (True, "refused/bogus"), "harmless": (False, "applied")})
def test_a_denial_that_lacks_a_type_which_the_host_has(child, has_glue, expected):
    proxy = behind_proxy(child)
    if has_glue:
        child.delegation.add((f"ns2.{child.name}", "AAAA", "::1"))
    deny_all_types(child, proxy, "ns2")
    yield Expect(expected, mentions=("denies the A record",) if has_glue else ())


@batch.each({f"{kind}-{denial}": (question, proof, denial) for denial in DENIALS
             for kind, (question, proof) in {
                 "type-is-listed": (("ns2", "A"), ("ns2", "TXT")),
                 "other-name": (("ns2", "A"), ("@", "A")),
                 "other-nxdomain": (("ns2", "A"), ("ns20", "A")),
                 "csync-is-listed": (("@", "CSYNC"), ("@", "TXT")),
                 "cname-is-listed": (("alias", "A"), ("alias0", "A")),
                 "wildcard-matches": (("ns.pool", "A"), ("ns.pool", "TXT")),
             }.items()})
def test_genuine_denial_of_something_else(child, question, proof, denial):
    child.zone.denial = denial
    proxy = behind_proxy(child)
    if question[0] == "alias":
        child.zone.set("alias", "CNAME", "ns2")
        child.zone.add("@", "NS", "alias")
    with_wildcard_host(child)
    deny_with(child, proxy, question, proof)
    yield Expect("refused/bogus", mentions=[proxy.address])


@batch.each({f"{kind}-{denial}": (earlier, denial) for denial in DENIALS for kind, earlier in {
    "nxdomain": ("other", "TXT", "text"),
    "empty-non-terminal": ("leaf.ns3", "TXT", "text"),
    "wildcard-nodata": ("*", "TXT", "text"),
    "wildcard-data": ("*", "AAAA", "::1"),
}.items()})
def test_answer_from_before_the_host_existed(child, earlier, denial):
    """The host's A set, which is of today, gives the replay away."""
    child.zone.denial = denial
    proxy = behind_proxy(child)
    old = child.zone.copy()
    old.set("ns3", "A")
    old.set(*earlier)
    child.served[child.registry.knot] = old
    child.delegation = {r for r in child.delegation if "ns2." not in r[0] + r[2]}
    on_query(proxy, child.zone, "ns3", "AAAA")(
        lambda exchange: exchange.relay(to=child.registry.knot.endpoint))
    yield Expect("refused/bogus", mentions=[f"ns3.{child.name}", "proven not to exist"])


@batch.each({"csync": ("@", "CSYNC"), "aaaa": ("ns2", "AAAA")})
def test_denial_without_a_proof(child, name, rtype):
    proxy = behind_proxy(child)
    soa = signed(child.zone, rrset(child.name, "SOA", ". . 101 1 1 1 1"))
    on_query(proxy, child.zone, name, rtype)(lambda exchange: reply(exchange, authority=soa))
    yield Expect("refused/bogus", mentions=[rtype])


@batch.test
def test_nsec_with_the_cname_bit_denies_no_other_type(child):
    proxy = behind_proxy(child)
    nsec = rrset(f"ns2.{child.name}", "NSEC", f"ns3.{child.name} CNAME RRSIG NSEC")
    on_query(proxy, child.zone, "ns2", "AAAA")(
        lambda exchange: reply(exchange, authority=signed(child.zone, nsec)))
    yield "refused/bogus"


@batch.test
def test_host_is_a_cname_in_the_child(child):
    child.request(1, 2)
    child.zone.set("alias", "CNAME", "ns1")
    child.zone.add("@", "NS", "alias")
    yield Expect("refused/ns-is-alias", mentions=[f"alias.{child.name}"])


@batch.each({f"{rtype}-{place}": (rtype, place)
             for rtype in ("CNAME", "DNAME") for place in ("parent", "elsewhere")})
def test_host_is_an_alias_outside_the_child(child, rtype, place):
    zone = child.registry.zone if place == "parent" else batch.hoster.zone
    alias = zone.absolute(f"{rtype.lower()}-alias")
    zone.set(alias, rtype, hosted(3)[0] if rtype == "CNAME" else HOSTER)
    host = alias if rtype == "CNAME" else f"ns3.{alias}"
    child.request(1, 2)
    child.zone.add("@", "NS", host)
    yield Expect("refused/ns-is-alias", mentions=[host])


def with_host_under_a_dname(child):
    child.zone.set("old", "DNAME", HOSTER)
    child.zone.add("@", "NS", "ns3.old")
    child.zone.csync()


@batch.each(DENIALS)
def test_host_under_a_dname_in_the_child(child, denial):
    child.zone.denial = denial
    with_host_under_a_dname(child)
    yield Expect("refused/ns-is-alias", mentions=[f"ns3.old.{child.name}"])


@batch.each({
    "unsigned-dname": (lambda answer, host: without(answer, "RRSIG"),),
    "cname-alone": (lambda answer, host: without(answer, "DNAME"),),
    "cname-differs": (
        lambda answer, host: without(answer, "CNAME") + [rrset(host, "CNAME", hosted(4)[0])],),
})
def test_redirection_is_verified(child, alter):
    proxy = behind_proxy(child)
    with_host_under_a_dname(child)

    @proxy.script(f"ns3.old.{child.name}")
    def redirect(exchange):
        reply(exchange, alter(exchange.answer().answer, exchange.name))

    yield "refused/bogus"


@batch.test
def test_nsec_with_the_dname_bit_denies_nothing_below_it(child):
    proxy = behind_proxy(child)
    with_host_under_a_dname(child)

    @proxy.script(f"ns3.old.{child.name}")
    def deny(exchange):
        proof = child.registry.nsd.ask(f"old0.{child.name}", "A")
        reply(exchange, authority=proof.authority, rcode=dns.rcode.NXDOMAIN)

    yield "refused/bogus"


@batch.each(DENIALS)
def test_dname_at_the_childs_apex(child, denial):
    child.zone.denial = denial
    child.use()
    child.zone.set("@", "NS", *hosted(1, 2))
    child.zone.set("@", "DNAME", HOSTER)
    child.delegate()
    yield "no-csync"
    child.request(**{"@": child.registry.address(3)})
    child.zone.add("@", "NS", *hosted(4))
    yield "applied"
    child.zone.add("@", "NS", "ns5")
    yield "refused/ns-is-alias"
