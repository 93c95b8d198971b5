"""The advice at the end of a result fits its cause, and says when the fault is the registry's."""
from lab import Key, Registry, verdict
from lab.batch import Batch
from lab.forgery import behind_proxy, deny_all_types, grandchild
from lab.keys import KSK
from lab.zone import DAY, HOUR

batch = Batch()


def advice(result):
    return result["detail"].rpartition("; ")[2]


def unsigned_at_knot(child):
    child.variant(child.registry.knot, signer=None, keys=[])


def dropped_server(child):
    child.request(1, 3)
    unsigned_at_knot(child)


def short_key(child):
    child.zone.keys = [Key(8, KSK, bits=512), Key(8, 256, bits=512)]
    child.delegate()


def false_denial(child):
    deny_all_types(child, behind_proxy(child), "ns2")
    child.delegation.add((f"ns2.{child.name}", "AAAA", "::1"))


def unsigned_grandchild(child):
    grandchild(child, "sub", signer=None)
    child.zone.add("@", "NS", "ns1.sub")


def with_server(name):
    return lambda child: child.delegation.add((child.name, "NS", name))


def signing(**changes):
    return lambda child: vars(child.zone).update(changes)


@batch.each({
    "unsigned": (unsigned_at_knot, "refused/bogus", "serve the signed zone"),
    "dropped": (dropped_server, "refused/bogus", "have it stop answering for the zone"),
    "expired": (signing(valid=(-DAY, -HOUR)), "refused/bogus", "new signatures"),
    "early": (signing(valid=(HOUR, DAY)), "refused/bogus", "signer's clock"),
    "other-keys": (signing(keys=Key.pair(13)), "refused/bogus", "registrar replace the DS"),
    "false-denial": (false_denial, "refused/bogus", "NSEC or NSEC3 proofs"),
    "short-key": (short_key, "refused/insecure", "RSA key of 2048"),
    "iterations": (signing(denial="nsec3", iterations=151), "refused/insecure", "0 NSEC3"),
    "unsigned-zone": (unsigned_grandchild, "refused/insecure", "sign that zone"),
    "not-served": (lambda child: child.served.update({child.registry.knot: None}),
                   "deferred/unreachable", "have it serve the zone"),
    "no-address": (with_server("none.example.net."), "deferred/unreachable", "an address"),
    "look-up": (with_server("ns.example.org."), "deferred/unreachable",
                "registry's resolver"),
})
def test_advice_fits_the_cause(child, arrange, expected, words):
    child.zone.csync()
    arrange(child)
    assert words in advice((yield expected))


def test_a_wrong_trust_anchor_is_not_blamed_on_the_childs_servers(lab):
    registry = Registry(lab)
    shop, hoster = registry.child("shop"), registry.child("hoster.test.")
    shop.delegation.add((shop.name, "NS", f"ns1.{hoster.name}"))
    csyncd = registry.start().csyncd()
    (csyncd.folder / "anchors").write_text(f"{hoster.name} DS {Key().ds(hoster.name)}\n")
    result = csyncd.scan(shop.name)[shop.name]
    assert verdict(result) == "deferred/unreachable" and "trust-anchor-file" in advice(result)
