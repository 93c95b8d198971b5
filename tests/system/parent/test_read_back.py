"""A write that the parent accepts, but that leaves it with something else than the change."""
import itertools

import parents as kinds
import pytest
from lab import Registry, verdict
from parents.powerdns import PowerDnsPrimary
from primary_driver import DS, Driver, delegation, parent_zone

KINDS = {"bind": kinds.BindUpdate, "pdns-update": kinds.PowerDnsUpdate,
         "pdns-api": kinds.PowerDnsApi, "rest": kinds.Rest}
SECOND_DS, NEW_DS = DS.replace("12345", "2"), DS.replace("12345", "3")


class Move:
    """A new child with two DS records on hosts 1 and 2, which is to move to 2, 3 and 4."""
    numbers = itertools.count()

    def __init__(self, parent, driver):
        self.parent, self.driver = parent, driver
        self.child = f"shop{next(self.numbers)}.example."
        self.ds = {(self.child, "DS", DS), (self.child, "DS", SECOND_DS)}
        self.before = delegation(self.child, 1, 2) | self.ds
        self.after = delegation(self.child, 2, 3, 4) | self.ds
        self.new_glue = {(f"ns4.{self.child}", "AAAA", "2001:db8::4")}
        parent.forget()
        parent.edit(add=self.before)

    def call(self, call):
        self.reply = self.driver.change(call, self.child, self.before, self.after)
        return self.reply.status

    def write_then(self, **edit):
        self.parent.after_write[self.child] = lambda: self.parent.edit(**edit)
        return self.call("write")

    def present(self):
        return self.parent.delegation(self.child)


@pytest.fixture(scope="module", params=KINDS)
def connected(request, module_lab):
    parent = KINDS[request.param](module_lab, parent_zone(children=1)).start()
    return parent, Driver.of(module_lab, parent)


@pytest.fixture
def move(connected):
    return Move(*connected)


def test_a_probe_foresees_a_conflict_and_writes_nothing(move):
    assert move.call("probe") == "ok"
    move.parent.edit(add=[(move.child, "DS", NEW_DS)])
    assert move.call("probe") == "conflict" and "DS set" in move.reply.error
    assert not +move.parent.writes


@pytest.mark.parametrize("dropped", ["AAAA", "NS"])
def test_a_part_is_undone(move, dropped):
    lost = move.new_glue if dropped == "AAAA" else {(move.child, "NS", f"ns3.{move.child}")}
    assert move.write_then(remove=lost) == "partial"
    assert "lacks %s %s %s; that part was undone" % min(lost) in move.reply.error
    assert move.present() == move.reply.shown == move.before


def test_undoing_does_not_overwrite_an_edit(move):
    edit = {(move.child, "NS", "ns.elsewhere.")}

    def drop_glue():
        move.parent.edit(remove=move.new_glue)
        # The API's hook would run at the next read already, which is the read-back.
        move.parent.before_write[move.child] = lambda: move.parent.edit(add=edit)

    move.parent.after_write[move.child] = drop_glue
    assert move.call("write") in ("partial", "in-doubt") and "was undone" not in move.reply.error
    assert move.present() == move.after - move.new_glue | edit


@pytest.mark.parametrize("edit", ["adds", "removes", "deletes", "takes over"])
def test_what_only_the_registrar_can_have_done_is_not_undone(move, edit):
    add, remove = {
        "adds": ({(move.child, "NS", "ns.elsewhere.")}, set()),
        "removes": (set(), {(f"ns2.{move.child}", "AAAA", "2001:db8::2")}),
        "deletes": (set(), move.after),
        "takes over": ({(move.child, "DS", NEW_DS)}, move.ds | move.new_glue),
    }[edit]
    assert move.write_then(add=add, remove=remove) == "in-doubt"
    assert move.present() == move.after - remove | add
    assert move.parent.writes[move.child] == 1


@pytest.mark.parametrize("count", [1, 2])
def test_lost_ds_records_are_noticed(move, count):
    lost = set(sorted(move.ds)[:count])
    assert move.write_then(remove=lost) == "lost-ds"
    assert move.present() == move.reply.shown == move.after - lost
    assert move.call("recover") == ("lost-ds" if count == 2 else "ok"), "later, a roll may end"
    assert move.parent.writes[move.child] == 1


def test_a_loss_is_noticed_when_the_reply_is_lost_too(move):
    move.parent.lose_reply.add(move.child)
    status = move.write_then(remove=move.ds)
    assert (move.call("recover") if status == "in-doubt" else status) == "lost-ds"


@pytest.mark.parametrize("replaced", [False, True])
def test_a_ds_roll_at_the_same_time_is_no_loss(move, replaced):
    assert move.write_then(add=[(move.child, "DS", NEW_DS)], remove=move.ds if replaced else ()) \
        == move.call("recover") == "ok"


def test_an_outage_is_no_loss(move):
    move.parent.after_write[move.child] = move.parent.stop
    try:
        assert [move.call("write"), move.call("recover")] == ["in-doubt", "unreachable"]
    finally:
        move.parent.start()
    assert move.call("recover") == "ok"


def test_powerdns_under_a_lua_policy(lab):
    class Policed(PowerDnsPrimary):
        def _configuration(self):
            script = self.folder / "policy.lua"
            script.write_text("function updatepolicy(r) return r:getQType() ~= pdns.AAAA end")
            return super()._configuration() + f"lua-dnsupdate-policy-script={script}\n"

    parent = type("Parent", (kinds.PowerDnsUpdate,), {"primary": Policed})(lab, parent_zone())
    move = Move(parent.start(), Driver.of(lab, parent))
    assert move.call("write") == "partial" and "AAAA 2001:db8::4" in move.reply.error
    assert move.present() == move.before


def test_a_registry_that_drops_ds_gets_no_second_change(lab):
    registry = Registry(lab, primary=kinds.Rest)
    shop, cafe = registry.child("shop"), registry.child("cafe")
    for child in shop, cafe:
        child.request(1, 3)
    rest = registry.start().primary
    rest.after_write[shop.name] = rest.store.delegations[shop.name].ds.clear
    csyncd = rest.csyncd(registry)

    result = csyncd.scan(shop.name, status=1)[shop.name]
    assert verdict(result) == "failed/parent-refused" and "0 DS records" in result["detail"]
    assert verdict(csyncd.scan(cafe.name, status=None)[cafe.name]) != "applied"
    assert list(rest.writes) == [shop.name]
    csyncd.run("accept", "example.")
    assert verdict(csyncd.scan(cafe.name)[cafe.name]) == "applied"
