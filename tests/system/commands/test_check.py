"""`csyncd check`, with a configured parent and from the resolver alone."""
import pytest

from lab import Csyncd, Endpoint, KnotPrimary, Proxy, Registry, verdict


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=KnotPrimary)
    registry.child("shop").request(1, 3)
    forged = registry.child("forged")
    forged.request(1, 3)
    forged.variant(registry.knot,
                   tamper=lambda text: text.replace(registry.address(3), "127.0.0.9"))
    unsigned = registry.child("unsigned", signer=None)
    unsigned.request(1, 3)
    return registry.start()


@pytest.fixture(params=["configured", "resolver alone"])
def csyncd(request, registry):
    """Without a parent there is only what a test needs to stay in its lab."""
    csyncd = registry.csyncd() if request.param == "configured" else \
        Csyncd(registry.lab, registry.resolver.endpoint, registry.trust_anchors())
    yield csyncd
    assert not csyncd.database.exists()
    for child in registry.children.values():
        assert registry.primary.delegation(child.name) == registry.initial(child)


@pytest.fixture(scope="module", autouse=True)
def parent_on_the_childrens_port(registry):
    """Where the parent's NS record says that it is."""
    address, = registry.zone.get("a.nic", "A")
    return Proxy(registry.lab, registry.primary.endpoint, Endpoint(address, registry.lab.port))


def test_each_server_each_step_the_verdict_and_the_diff(registry, csyncd):
    result, = csyncd.json("check", "Shop.example")
    assert (verdict(result), result["parent"]) == ("would-apply", "example.")
    assert [server["address"] for server in result["servers"]] == \
        [registry.address(1), registry.address(2)]
    for server in result["servers"]:
        assert [step["type"] for step in server["steps"]] == \
            ["DNSKEY", "SOA", "CSYNC", "NS", "A", "AAAA", "A", "AAAA", "SOA"]
        assert all(step["ok"] for step in server["steps"])
    text = csyncd.run("check", "shop.example").stdout
    for part in (f"Server ns2.shop.example. ({registry.address(2)})",
                 "ns1.shop.example. AAAA: Secure: proven absent", "New server ns3.shop.example.",
                 "- shop.example. NS ns2.shop.example.", "+ shop.example. NS ns3.shop.example."):
        assert part in text


def test_a_refusal_shows_the_failing_step_and_what_to_fix(csyncd):
    result, = csyncd.json("check", "forged.example")
    assert verdict(result) == "refused/bogus"
    assert [[(step["name"], step["type"]) for step in server["steps"] if not step["ok"]]
            for server in result["servers"]] == [[], [("ns3.forged.example.", "A")]]
    assert "re-sign the zone" in csyncd.run("check", "forged.example").stdout


def test_names_that_cannot_be_checked(csyncd):
    assert verdict(csyncd.json("check", "unsigned.example")[0]) == "skipped/no-ds"
    for name in ("nobody.example.", "a.nic.example."):
        assert name in csyncd.run("check", name, status=1).stderr


def test_without_a_referral_it_says_whose_records_it_used(registry, parent_on_the_childrens_port):
    proxy = parent_on_the_childrens_port
    proxy.script()(lambda exchange: exchange.close())
    csyncd = Csyncd(registry.lab, registry.resolver.endpoint, registry.trust_anchors())
    done = csyncd.run("check", "shop.example")
    proxy.clear()
    assert "child's own" in done.stderr and "in-sync" in done.stdout


def test_a_ds_set_that_fails_validation_is_not_used(registry):
    wrong = f"example. DS 1 13 2 {'00' * 32}"
    csyncd = Csyncd(registry.lab, registry.resolver.endpoint, [wrong])
    assert "shop.example. DS" in csyncd.run("check", "shop.example", status=1).stderr
