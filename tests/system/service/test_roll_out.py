"""A registry switches csyncd on: it observes, lets domains opt in, and then takes all."""
import parents as kinds
import pytest
from browser import Browser
from faults import applied, scan
from lab import BindPrimary, Registry, verdict, wait_for
from registrations import Registrations
from served import Served

WAITS = "pending/approval-required"


class ReadOnlyBind(BindPrimary):
    may_write = False

    def _configuration(self):
        text = super()._configuration()
        return text if self.may_write else text.replace(f"grant {self.key.name}",
                                                        f"deny {self.key.name}")


class Observing(Registry):
    def csyncd(self, **settings):
        csyncd = super().csyncd(policy={"mode": "observe"}, **settings)
        self.file = Registrations(csyncd).set(*self.children, registrar="R1")
        self.file.set("bank.example.", csync="off")
        return csyncd


def test_from_observing_through_opt_in_to_all(lab):
    registry = Observing(lab, primary=ReadOnlyBind)
    children = pilot, shop, bank = [registry.child(name) for name in ("pilot", "shop", "bank")]
    for child in children:
        child.request(1, 3)
    site = Served(registry)
    csyncd, browser = site.csyncd, Browser(lab, site.url)

    def switch(**policy):
        csyncd.configure_parent(registry.name, policy=policy).run("reload")

    def shown(child):
        browser.open(f"/child?name={child.name}")
        return browser.text(".verdict .badge")

    assert "not used while it observes" in csyncd.run("checkconf", "--connect").stdout
    assert [shown(child) for child in children] == ["would-apply"] * 2 + ["skipped / locked"]
    shown(pilot)
    browser.press("Poll now")
    assert "ns3.pilot.example." in browser.text("#child .added")
    assert [verdict(entry) for entry in csyncd.audit(pilot.name)] == ["would-apply"]
    assert site.metric('results_total{outcome="would-apply",reason=""}') == 3
    assert csyncd.json("status")[0]["parents"][0]["outcomes"]["would-apply"] == 2
    assert csyncd.json("status", pilot.name)[0]["serials"] == []
    assert not any(exchange.opcode == "UPDATE" for exchange in site.parent.exchanges)

    csyncd.configure_parent(registry.name, policy={"mode": "apply"})
    assert "REFUSED" in csyncd.run("checkconf", "--connect", status=1).stderr
    registry.primary.stop()
    registry.primary.may_write = True
    registry.primary.start()
    registry.file.set(pilot, csync="on")
    switch(mode="apply", opt_in=True, approval="operator")
    wait_for(lambda: shown(shop) == "skipped / not-enrolled", "the shop")
    wait_for(lambda: shown(pilot) == "pending / approval-required", "the pilot")
    statement, = csyncd.json("policy")
    assert [statement[key] for key in ("mode", "opt_in", "approval")] == ["apply", True, "operator"]
    browser.sign_in(site.token("operator", label="Desk"))
    browser.press("Approvals")
    browser.press("Approve")
    assert "(operator, Desk)" in site.applied(pilot, 1)[0]["approved_by"]
    assert site.in_parent(pilot) == pilot.wanted() and site.in_parent(shop) == shop.delegation

    switch(opt_in=False, approval="flag")
    shown(shop)
    browser.press("Poll now")
    assert browser.text(".verdict .badge") == "applied" and site.in_parent(shop) == shop.wanted()
    assert verdict(site.poll(bank)) == "skipped/locked" and site.in_parent(bank) == bank.delegation
    csyncd.run("audit", "verify")


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=kinds.Rest)
    for name in "shop", "club":
        registry.child(name).request(1, 3)
    return registry.start()


def test_a_scan_observes_a_zone_file_with_no_backend_at_all(registry):
    shop = registry.children["shop.example."]
    csyncd = registry.primary.csyncd(registry, **registry.primary.from_export(), backend=None,
                                     url=None, api_key_file=None, ca_file=None,
                                     policy={"mode": "observe"})
    assert [scan(csyncd, shop), scan(csyncd, shop)] == ["would-apply"] * 2
    assert len(csyncd.audit()) == 1
    shop.request(1, 4)
    registry.publish(shop)
    assert scan(csyncd, shop) == "would-apply" and len(csyncd.audit()) == 2


def test_a_reload_applies_what_was_observed_and_observing_reverts_nothing(registry):
    club = registry.children["club.example."]
    csyncd = registry.primary.csyncd(registry, policy={"mode": "observe"})
    Registrations(csyncd).set("shop.example", csync="off")
    csyncd.start()
    wait_for(lambda: csyncd.audit(club.name), "the first poll")
    assert not registry.primary.writes
    csyncd.configure_parent(registry.name, policy={"mode": "apply"}).run("reload")
    entry, = wait_for(lambda: applied(csyncd), "the change")
    csyncd.configure_parent(registry.name, policy={"mode": "observe"}).run("reload")
    assert "only observes" in csyncd.json("revert", entry["id"], status=1)[0]["detail"]
    assert registry.primary.delegation(club.name) == club.wanted()
    csyncd.stop()


def test_only_an_operator_satisfies_operator_approval(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    site = Served(registry)
    csyncd = site.csyncd
    del csyncd.settings['parent "example."']["policy"]
    token = site.token("child", shop)
    pending = site.propose(shop, 1, 3)
    csyncd.run("child", "lock", shop.name)
    assert site.post(f"/v1/pending/{pending}/approve", token).status == 200
    csyncd.configure_parent(registry.name, policy={"approval": "operator"}).run("reload")
    csyncd.run("child", "unlock", shop.name)
    result = site.poll(shop)
    assert verdict(result) == WAITS, "the earlier approval no longer counts"
    site.post(f"/v1/pending/{result['pending_id']}/approve", token)
    assert verdict(site.poll(shop)) == WAITS
    csyncd.run("approve", csyncd.json("pending")[0]["id"])
    site.wait_for_change(shop)
    site.applied(shop, 1)
    csyncd.run("audit", "verify")
