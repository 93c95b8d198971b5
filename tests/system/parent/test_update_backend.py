"""The update backend against BIND and Knot."""
import itertools

import dns.rcode
import pytest

from lab import BindPrimary, KnotPrimary, Proxy, TsigKey, run
from primary_driver import DS, Driver, delegation, parent_zone


@pytest.fixture(scope="module", params=[BindPrimary, KnotPrimary])
def primary(request, module_lab):
    primary = request.param(module_lab, parent_zone()).start()
    yield primary
    primary.stop()


class Move:
    """A new child on hosts 1 and 2, which is to move to 2, 3 and 4."""
    numbers = itertools.count()

    def __init__(self, lab, primary):
        self.primary = primary
        self.child = f"shop{next(self.numbers)}.example."
        self.before = delegation(self.child, 1, 2)
        self.after = delegation(self.child, 2, 3, 4)
        primary.edit(add=self.before)
        self.proxy = Proxy(lab, primary.endpoint)
        self.lab = lab
        self.via(self.proxy.endpoint)

    def via(self, *endpoints, key=None, **options):
        self.driver = Driver(self.lab, endpoints, key or self.primary.key, **options)
        return self

    def call(self, call):
        self.reply = self.driver.change(call, self.child, self.before, self.after)
        return self.reply.status

    def parent(self):
        return self.primary.delegation(self.child)

    def on_change(self, action):
        self.proxy.script()(lambda exchange: exchange.changes and action(exchange))


@pytest.fixture
def move(lab, primary):
    return Move(lab, primary)


def lose_reply(exchange):
    exchange.forward()
    exchange.close()


def test_one_update_makes_the_change_and_is_read_back(move):
    assert [move.call("read"), move.call("recover")] == ["ok", "untouched"]
    move.proxy.clear()
    serial = move.primary.serial()
    assert move.call("write") == "ok"
    assert [bool(exchange.changes) for exchange in move.proxy.exchanges] == [True, False]
    assert move.parent() == move.after
    assert [move.call(call) for call in ("read", "recover", "write")] == [
        "conflict", "ok", "conflict"]
    assert move.primary.serial() == serial + 1


def test_names_in_another_case_match(move):
    move.primary.edit(add={(move.child.upper(), "NS", "NS.Elsewhere.")})
    move.before.add((move.child, "NS", "ns.elsewhere."))
    assert move.call("write") == "ok"
    assert move.parent() == move.after


@pytest.mark.parametrize("add, remove", [
    (("{}", "NS", "ns.elsewhere."), None),
    (None, ("{}", "NS", "ns1.{}")),
    (("{}", "DS", DS.replace("12345", "1")), None),
    (None, ("{}", "DS", DS)),
    (("ns2.{}", "A", "127.0.0.99"), None),      # a set that the change leaves alone
    (("ns1.{}", "AAAA", "::1"), None),          # an absent set of a host that goes
    (("ns3.{}", "A", "127.0.0.99"), None),      # an absent set of a host that comes
], ids=str)
def test_an_edit_by_someone_else_is_not_overwritten(move, add, remove):
    def records(template):
        return [tuple(field.format(move.child) for field in template)] if template else []

    move.primary.edit(add=records(add), remove=records(remove))
    edited = move.parent()
    assert move.call("write") == "conflict"
    assert move.call("recover") == ("untouched" if "DS" in (add or remove) else "conflict")
    assert move.parent() == edited


def test_the_script_does_the_same_through_nsupdate(move):
    move.via(move.primary.endpoint).call("script")
    command = "nsupdate", "-v", "-k", move.primary.key_file
    run(*command, input=move.reply.script)
    assert move.parent() == move.after
    with pytest.raises(RuntimeError, match="[YN]XRRSET"):
        run(*command, input=move.reply.script)


def test_check_changes_nothing_and_names_each_server_that_fails(lab, move):
    serial = move.primary.serial()
    assert move.driver.call("check").status == "ok"
    assert move.primary.serial() == serial
    dead = lab.endpoint()
    reply = move.via(move.proxy.endpoint, dead).driver.call("check")
    assert reply.status == "failed" and reply.error.startswith(f"primary {dead}: unreachable")


@pytest.mark.parametrize("server, grant",
                         [(BindPrimary, "NS A AAAA"), (KnotPrimary, "NS, A, AAAA")])
def test_a_key_without_the_right_is_refused(lab, server, grant):
    class Strict(server):
        def _configuration(self):
            return super()._configuration().replace(grant, "TXT")

    move = Move(lab, Strict(lab, parent_zone()).start())
    assert move.driver.call("check").status == "failed"
    assert move.call("write") == "refused"
    assert ("REFUSED" if server is BindPrimary else "BADKEY") in move.reply.error
    assert move.parent() == move.before


def test_a_wrong_secret_is_refused(move):
    move.via(move.proxy.endpoint, key=TsigKey())
    for call in "write", "recover", "read":
        assert move.call(call) == "refused" and "BADSIG" in move.reply.error


@pytest.mark.parametrize("rcode", [dns.rcode.SERVFAIL, dns.rcode.NOTIMP])
def test_fails_over(lab, move, rcode):
    move.proxy.script()(lambda exchange: exchange.send_rcode(rcode))
    dead = lab.endpoint()
    assert move.via(dead, move.proxy.endpoint).call("write") == "unreachable"
    assert "Connection refused" in move.reply.error and rcode.name in move.reply.error
    assert move.via(dead, move.proxy.endpoint, move.primary.endpoint).call("write") == "ok"
    assert move.parent() == move.after


def test_a_refusal_is_final(move):
    move.proxy.script()(lambda exchange: exchange.send_rcode(dns.rcode.REFUSED))
    assert move.via(move.proxy.endpoint, move.primary.endpoint).call("write") == "refused"
    assert move.parent() == move.before


def test_a_lost_reply_leaves_doubt_that_recover_settles(move):
    move.on_change(lambda exchange: exchange.close())
    assert [move.call("write"), move.call("recover")] == ["in-doubt", "untouched"]
    move.on_change(lose_reply)
    assert move.via(move.proxy.endpoint).call("write") == "in-doubt"
    assert move.call("recover") == "ok"
    assert move.parent() == move.after


def test_silence_leaves_doubt(move):
    move.on_change(lambda exchange: exchange.drop())
    assert move.via(move.proxy.endpoint, settings="timeout = 300ms").call("write") == "in-doubt"
    assert "timed out" in move.reply.error


def test_the_next_server_shows_that_the_first_try_landed(move):
    move.on_change(lose_reply)
    assert move.via(move.proxy.endpoint, move.primary.endpoint).call("write") == "ok"
    assert move.parent() == move.after


@pytest.mark.parametrize("rcode", [dns.rcode.NOERROR, dns.rcode.NXRRSET])
def test_an_unsigned_verdict_is_not_believed(move, rcode):
    move.proxy.script()(lambda exchange: exchange.send_rcode(rcode))
    assert [move.call("write"), move.call("recover")] == ["in-doubt", "unreachable"]


def test_an_unsigned_refusal_does_not_hide_a_change(move):
    move.on_change(lambda exchange: (exchange.forward(), exchange.send_rcode(dns.rcode.REFUSED)))
    assert move.call("write") == "ok"


def test_a_part_of_a_change_is_undone(move):
    @move.on_change
    def drop_a_record(exchange):
        reply = exchange.forward()
        move.primary.edit(remove={(f"ns3.{move.child}", "A", "127.0.0.3")})
        exchange.send(reply)

    assert [move.call("write"), move.call("recover")] == ["partial", "untouched"]
    assert move.parent() == move.before


def test_no_glue_is_sent_to_a_name_that_has_a_cname(move):
    move.primary.edit(add={(f"ns3.{move.child}", "CNAME", "elsewhere.")})
    for call in "probe", "write":
        assert move.call(call) == "conflict"
        assert f"ns3.{move.child} is to get glue, but has a CNAME" in move.reply.error
    assert move.parent() == move.before


def test_a_connection_closed_while_idle_causes_no_doubt(move):
    assert move.call("read") == "ok"
    move.proxy.stop()
    assert move.call("write") == "unreachable"


def test_a_server_that_closes_instead_of_a_second_answer_works(move):
    @move.proxy.script()
    def answer_once(exchange):
        if sum(other.connection == exchange.connection for other in move.proxy.exchanges) > 1:
            exchange.close()

    assert [move.call("read"), move.call("write")] == ["ok", "ok"]
    assert move.parent() == move.after


def test_a_change_too_large_for_a_message_is_refused_unsent(move):
    move.after |= {(f"ns2.{move.child}", "AAAA", f"2001:db8::1:{n:x}") for n in range(2000)}
    assert move.call("write") == "refused" and "too many records" in move.reply.error
    assert not move.proxy.exchanges


def test_the_root_as_parent(lab):
    primary = BindPrimary(lab, parent_zone(".", children=1)).start()
    driver = Driver(lab, [primary.endpoint], primary.key, zone=".")
    assert driver.call("check").status == "ok"
    before, after = delegation("child0.", 1, 2), delegation("child0.", 1, 3)
    assert driver.change("write", "child0.", before, after).status == "ok"
    assert driver.refresh().added == primary.records() > after
