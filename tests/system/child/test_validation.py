"""Keys, signatures and DS sets: all that is legitimate is accepted, and nothing else."""
import os

import dns.rdataset

from lab import Key
from lab.batch import Batch, Expect
from lab.forgery import behind_proxy, on_query, reply, without
from lab.keys import KSK, ZSK
from lab.zone import DAY, HOUR, record

REVOKE = 128
SHA1_ALGORITHMS = [5, 7]
batch = Batch()
with_sha1 = Batch(scan={"allow_sha1": True})


def rekey(child, keys):
    child.zone.keys = keys
    child.delegate()


def set_ds(child, *data):
    child.delegation = {r for r in child.delegation if r[1] != "DS"} | {
        record(child.name, "DS", ds) for ds in data}


def applied_with_the_same_ds(child):
    child.request(2, 3)
    return Expect("applied", parent={r for r in child.wanted() if r[1] != "DS"} | {
        r for r in child.delegation if r[1] == "DS"})


@batch.each({f"{signer}-{algorithm}": (signer, algorithm) for signer, algorithms in {
    "ldns": (8, 13, 15, 16), "bind": (10, 14, 15), "knot": (8, 14, 16)}.items()
    for algorithm in algorithms})
def test_algorithms(child, signer, algorithm):
    child.zone.signer = signer
    rekey(child, Key.pair(algorithm))
    child.request(2, 3)
    yield "applied"


@batch.test
def test_single_key(child):
    rekey(child, child.zone.keys[:1])
    child.request(2, 3)
    yield "applied"


@batch.test
def test_sha384_digest(child):
    set_ds(child, *child.zone.ds("SHA384"))
    yield applied_with_the_same_ds(child)


@batch.each(SHA1_ALGORITHMS)
def test_sha1_algorithm_is_insecure(child, algorithm):
    rekey(child, Key.pair(algorithm))
    child.request(2, 3)
    yield "refused/insecure"


@with_sha1.each(SHA1_ALGORITHMS)
def test_sha1_algorithm_when_allowed(child, algorithm):
    rekey(child, Key.pair(algorithm))
    child.request(2, 3)
    yield "applied"


@batch.test
def test_sha1_digest_is_insecure(child):
    set_ds(child, *child.zone.ds("SHA1"))
    child.request(2, 3)
    yield "refused/insecure"


@with_sha1.test
def test_sha1_digest_when_allowed(child):
    set_ds(child, *child.zone.ds("SHA1"))
    yield applied_with_the_same_ds(child)


UNUSABLE_DS = {"algorithm": (f"1 200 2 {'ab' * 32}",), "digest": (f"1 13 200 {'ab' * 32}",)}


@batch.each(UNUSABLE_DS)
def test_ds_set_with_nothing_usable(child, ds):
    set_ds(child, ds)
    child.request(2, 3)
    yield Expect("refused/insecure", mentions=["DS"])


@batch.each({**UNUSABLE_DS, "retired-key": (f"1 13 2 {'ab' * 32}",),
             "retired-algorithm": (f"1 8 2 {'ab' * 32}",)})
def test_one_valid_ds_is_enough(child, other):
    set_ds(child, other, *child.zone.ds())
    yield applied_with_the_same_ds(child)


@batch.test
def test_prepublished_keys(child):
    child.zone.set("@", "DNSKEY", *(key.dnskey.to_text() for key in Key.pair()))
    child.request(2, 3)
    yield "applied"


@batch.each({"key": (13,), "algorithm": (15,)})
def test_rollover_from_start_to_end(child, algorithm):
    old, new = child.zone.keys, Key.pair(algorithm)
    child.zone.keys = old + new
    yield applied_with_the_same_ds(child)
    child.registry.primary.edit(add=[(child.name, "DS", new[0].ds(child.name))],
                                remove=[(child.name, "DS", old[0].ds(child.name))])
    yield "in-sync"
    child.zone.keys = new
    child.request(3, 4)
    yield "applied"


@batch.each({"same-algorithm": (13, "SHA256"), "other-algorithm": (15, "SHA256"),
             "other-digest": (13, "SHA384")})
def test_multi_signer_zone(child, algorithm, digest):
    """Model 2 of RFC 8901: each provider has its own keys, and publishes the other's ZSK."""
    first, second = child.zone.keys, Key.pair(algorithm)
    set_ds(child, first[0].ds(child.name), second[0].ds(child.name, digest))
    expected = applied_with_the_same_ds(child)
    child.variant(child.registry.knot, keys=second, denial="nsec3", serial=5000).set(
        "@", "DNSKEY", first[1].dnskey.to_text())
    child.zone.set("@", "DNSKEY", second[1].dnskey.to_text())
    yield expected


@batch.each(["ldns", "bind"])
def test_signatures_that_expire_after_2038(child, signer):
    child.zone.signer = signer
    child.zone.valid = (-HOUR, 30 * 365 * DAY)
    child.request(2, 3)
    yield "applied"


@batch.test
def test_signatures_from_the_future(child):
    child.zone.valid = (DAY, 2 * DAY)
    child.request(2, 3)
    yield Expect("refused/bogus", mentions=["DNSKEY", child.zone.keys[0].tag])


@batch.test
def test_zone_no_longer_signed(child):
    child.zone.signer, child.zone.keys = None, []
    child.request(2, 3)
    yield "refused/bogus"


@batch.test
def test_ds_of_a_revoked_key(child):
    child.zone.keys = [Key(flags=KSK | REVOKE), child.zone.keys[1]]
    set_ds(child, child.zone.keys[0].ds(child.name))
    child.request(2, 3)
    yield "refused/bogus"


QUESTIONS = {f"{name}-{rtype}".lstrip("@-"): (name, rtype) for name, rtype in [
    ("@", "DNSKEY"), ("@", "SOA"), ("@", "CSYNC"), ("@", "NS"), ("ns3", "A")]}


@batch.each(QUESTIONS)
def test_each_answer_needs_its_signature(child, name, rtype):
    proxy = behind_proxy(child)
    on_query(proxy, child.zone, name, rtype)(
        lambda exchange: reply(exchange, without(exchange.answer().answer, "RRSIG")))
    yield Expect("refused/bogus", mentions=[f"the {rtype} set of", proxy.address])


@batch.each(QUESTIONS)
def test_each_signature_is_verified(child, name, rtype):
    proxy = behind_proxy(child)

    @on_query(proxy, child.zone, name, rtype)
    def spoil(exchange):
        records, signatures = exchange.answer().answer
        spoilt = [rrsig.replace(signature=rrsig.signature[::-1]) for rrsig in signatures]
        signatures.clear()
        signatures.update(dns.rdataset.from_rdata_list(300, spoilt))
        reply(exchange, [records, signatures])

    yield Expect("refused/bogus", mentions=[f"the {rtype} set of", proxy.address])


@batch.test
def test_closing_soa_is_validated_too(child):
    proxy = behind_proxy(child)

    @on_query(proxy, child.zone, "@", "SOA")
    def strip(exchange):
        if "NS" in [query.type for query in proxy.exchanges]:
            reply(exchange, without(exchange.answer().answer, "RRSIG"))

    yield "refused/bogus"


@batch.each({
    "zone-key": (ZSK, True, None, "applied"),
    "revoked-key": (ZSK | REVOKE, True, None, "refused/bogus"),
    "non-zone-key": (0, True, None, "refused/bogus"),
    "unpublished-key": (ZSK, False, None, "refused/bogus"),
    "parent-as-signer": (ZSK, True, "example.", "refused/bogus"),
})
def test_who_may_sign(child, flags, published, signer, expected):
    proxy = behind_proxy(child)
    key = Key(flags=flags)
    if published:
        child.zone.set("@", "DNSKEY", key.dnskey.to_text())

    @on_query(proxy, child.zone, "@", "NS")
    def sign(exchange):
        records = exchange.answer().answer[0]
        reply(exchange, [records, key.sign(records, signer or child.name)])

    yield expected


@batch.each({"few": (2, "applied"), "many": (200, "refused/limit")})
def test_bad_signatures_before_the_good_one(child, count, expected):
    proxy = behind_proxy(child)

    @on_query(proxy, child.zone, "@", "NS")
    def flood(exchange):
        records, good = exchange.answer().answer
        bad = good.copy()
        bad.clear()
        for _ in range(count):
            bad.add(good[0].replace(signature=os.urandom(64)))
        reply(exchange, [records, bad, good])

    yield expected


@batch.test
def test_too_many_keys(child):
    child.zone.set("@", "DNSKEY", *(Key(flags=ZSK).dnskey.to_text() for _ in range(300)))
    child.request(2, 3)
    yield "refused/limit"


@batch.test
def test_too_many_addresses(child):
    child.request(2, 3)
    child.zone.set("ns3", "A", *(child.registry.lab.address() for _ in range(100)))
    yield "refused/limit"
