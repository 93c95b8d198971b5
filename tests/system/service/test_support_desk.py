"""Lists of children, locks, resets and reverts: from the command line, the API and the console."""
import csv
import io
import itertools
import sqlite3
import threading
from contextlib import closing

import pytest
from browser import Browser
from lab import Registry, verdict, wait_for
from lab.process import PATIENCE
from served import Served, Visitor, forge_ns

FORMULA = "=1+<b>2</b>"
ROWS = {"bank": "acme,", "cafe": "acme,on", "club": "acme,", "farm": "zenith,", "plain": ",",
        "shop": f"{FORMULA},", "vault": "zenith,off"}


@pytest.fixture(scope="module")
def site(module_lab):
    registry = Registry(module_lab, ipv6=False)
    for name in ROWS:
        registry.child(name)
    forge_ns(registry.children["bank.example."])
    plain = registry.children["plain.example."]
    plain.delegation = {record for record in plain.delegation if record[1] != "DS"}
    site = Served(registry)
    site.rows = {child(site, name): f"{row}," for name, row in ROWS.items()}
    site.register(site.rows)
    site.poll(child(site, "vault"))
    site.operator = site.token("operator", label="Desk")
    return site


def child(site, name):
    return site.registry.children[f"{name}.example."]


def names(entries):
    return [entry["child"].split(".")[0] for entry in entries]


def apply(site, domain, *servers):
    """Returns the audit entry's id."""
    site.publish(domain, *servers)
    assert verdict(site.poll(domain)) == "applied"
    return site.applied(domain, 1)[-1]["id"]


def test_every_combination_of_filters_lists_what_it_should(site):
    site.csyncd.run("child", "lock", "farm.example")
    everything = site.csyncd.json("children")
    assert names(everything) == sorted(ROWS)
    assert names(site.csyncd.json("children", "--locked")) == ["farm", "vault"]
    assert names(site.csyncd.json("children", "--outcome", "refused", "--reason", "bogus",
                                  "--registrar", "acme", "--parent", "Example")) == ["bank"]
    choices = {"outcome": ["no-csync", "skipped", "refused"], "reason": ["locked", "bogus"],
               "registrar": ["acme", "zenith"], "locked": [True]}
    for values in itertools.product(*(["", *values] for values in choices.values())):
        wanted = {key: value for key, value in zip(choices, values) if value}
        query = "".join(f"&{key}={value}" for key, value in wanted.items())
        found, cursor = [], ""
        while cursor is not None:
            page = site.get(f"/v1/children?limit=2&cursor={cursor}{query}", site.operator).json
            found, cursor = found + page["entries"], page["next"]
        assert found == [entry for entry in everything if wanted.items() <= entry.items()], query
    site.csyncd.run("child", "unlock", "farm.example")
    assert site.get("/v1/children", site.token("child", child(site, "shop"))).status == 403
    assert "No child matches" in site.csyncd.run("children", "--outcome", "failed").stdout
    assert "not a reason" in site.csyncd.run("children", "--reason", "x", status=2).stderr
    assert "not a parent" in site.csyncd.run("children", "--parent", "x", status=1).stderr


def test_csv_keeps_text_as_text(site):
    rows = list(csv.DictReader(io.StringIO(site.csyncd.run("children", "--csv").stdout)))
    assert names(rows) == sorted(ROWS)
    assert (rows[-2]["registrar"], rows[-1]["locked"]) == (f"'{FORMULA}", "true")


def test_an_unsigned_child_has_no_next_poll(site):
    status, = site.csyncd.json("status", "plain.example")
    assert (verdict(status), status["next_poll"]) == ("skipped/no-ds", None)
    public = site.get("/v1/children/plain.example").json
    assert public["next_poll"] is None and "locked" not in public
    for text in (site.csyncd.run("status", "plain.example").stdout,
                 site.get("/child?name=plain.example").text):
        assert "when it has a DS record" in text


def test_many_children_are_locked_at_once(site, tmp_path):
    file = tmp_path / "names"
    file.write_bytes("\ufeffCLUB.example\r\n\r\n# a comment\r\n farm.example. # why".encode())
    done = site.csyncd.run("child", "lock", "nobody.example", "cafe.example", "--file", file,
                           "--reason", "Ticket 7", status=1)
    assert "nobody.example. is not a child" in done.stderr
    locked = site.csyncd.json("children", "--locked")
    assert names(locked) == ["cafe", "club", "farm", "vault"]
    assert [entry["lock_reason"] for entry in locked] == ["Ticket 7"] * 3 + [None]
    assert "Locked by the operator: Ticket 7" in site.csyncd.run("status", "club.example").stdout
    assert site.csyncd.audit("club.example.")[-1]["given_reason"] == "Ticket 7"

    file.write_text("club.example\na..b\n")
    assert f"{file}:2:" in site.csyncd.run("child", "unlock", "--file", file, status=2).stderr
    export = site.csyncd.run("children", "--locked", "--csv").stdout
    done = site.csyncd.json("child", "unlock", "--file", "-", input=export)
    assert [each["locked"] for each in done] == [False, False, False, True]
    assert names(site.csyncd.json("children", "--locked")) == ["vault"]


def test_the_api_resets_and_reverts(site):
    cafe = child(site, "cafe")
    path = f"/v1/children/{cafe.name}"
    site.post(f"/v1/pending/{site.propose(cafe, 1, 3)}/reject", site.operator)
    assert verdict(site.poll(cafe)) == "refused/rejected"
    auditor = site.token("auditor")
    for verb in "lock", "unlock", "reset":
        assert [site.post(f"{path}/{verb}", each).status for each in (None, auditor)] == [401, 403]
    assert site.post(f"{path}/reset", site.operator, body="{broken").status == 400
    assert "100% sure" in site.post(f"{path}/reset", site.operator,
                                    body="reason=100%25+sure").json["detail"]
    assert verdict(site.poll(cafe)) == "pending/approval-required"

    revert = f"/v1/audit/{apply(site, cafe, 1, 4)}/revert"
    assert site.post(revert, auditor).status == 403
    done = site.post(revert, site.operator, body='{"lock": true, "reason": "a%20hijack"}')
    assert verdict(done.json) == "applied" and site.in_parent(cafe) == cafe.delegation
    last = {entry["event"]: entry for entry in site.csyncd.audit(cafe.name)}
    lock, undone = last["lock"], last["revert"]
    assert lock["given_reason"] == "a%20hijack"
    assert (undone["registrar"], undone["trigger"]) == ("acme", lock["trigger"])
    assert "(operator, Desk)" in lock["trigger"]
    again = site.post(revert, site.operator)
    assert again.status == 409 and "no longer shows that change" in again.json["detail"]

    club = child(site, "club")
    site.csyncd.run("revert", apply(site, club, 1, 5), "--lock")
    assert site.in_parent(club) == club.delegation
    assert verdict(site.poll(club)) == "skipped/locked"


def test_a_lock_or_a_rejection_says_when_it_comes_too_late(site):
    farm = child(site, "farm")
    pending = site.propose(farm, 1, 3)
    visitor = Visitor(site, site.operator)
    released = threading.Event()
    site.parent.clear()
    site.parent.script()(lambda exchange: exchange.changes and released.wait(PATIENCE))
    try:
        assert not site.post(f"/v1/pending/{pending}/approve", site.operator).json["already_sent"]
        wait_for(site.parent.updates, "the update")
        assert site.post(f"/v1/children/{farm.name}/lock", site.operator).json["already_sent"]
        assert site.post(f"/v1/pending/{pending}/reject", site.operator).json["already_sent"]
        for page in (visitor.post("/child/lock", name=farm.name).headers["Location"],
                     f"/pending?decided={pending}"):
            assert "already been sent" in visitor.get(page).text
    finally:
        released.set()
    site.wait_for_change(farm)
    site.parent.clear()


def test_from_the_overview_to_a_revert_in_the_console(site):
    shop = child(site, "shop")
    entry = apply(site, shop, 1, 3)
    browser = Browser(site.lab, site.url)
    browser.resize(1200)
    browser.sign_in(site.operator)
    browser.press("1refused")
    assert "bank.example." in browser.text("tbody") and "shop" not in browser.text("tbody")
    browser.open("/children?limit=1&registrar=acme")
    browser.press("More")
    browser.press("More")
    assert browser.text("tbody a") == "club.example."
    browser.press("Domains")
    browser.press("Search", registrar=FORMULA)
    assert FORMULA in browser.text("tbody")

    browser.open(f"/audit/{entry}")
    browser.press("Revert…")
    assert "ns2.shop.example." in browser.text(".added")
    assert "ns3.shop.example." in browser.text(".removed")
    assert site.in_parent(shop) == shop.wanted()
    browser.resize(360)
    assert browser.fits_its_width()
    browser.press("Revert and lock", reason="<i>Hijack</i>")
    assert "revert applied" in browser.text(".verdict")
    assert site.in_parent(shop) == shop.delegation
    browser.press(shop.name)
    assert browser.text("#locked") == "Locked by the operator: <i>Hijack</i>"
    browser.press("Reset")
    assert "are forgotten" in browser.text(".notice") and browser.text("#locked")
    assert browser.driver.get_log("browser") == []


def test_a_halt_and_a_faulty_file_are_shown(site):
    visitor = Visitor(site, site.operator)
    gauges = [f'{name}{{parent="example."}}'
              for name in ("parent_halted", "registrations_up", "registrations_held")]

    def expect(values, words):
        wait_for(lambda: list(map(site.metric, gauges)) == values, words)
        assert words in site.csyncd.run("status").stdout and words in visitor.get("/overview").text
    expect([0, 1, 0], "example.")
    with closing(sqlite3.connect(site.csyncd.database, timeout=PATIENCE)) as db, db:
        db.execute("UPDATE parents SET halted = 'it lost DS records' WHERE id > 0")
    expect([1, 1, 0], "since it lost DS records")
    site.csyncd.run("accept", "example")
    site.csyncd.configure_parent("example.", max_shrink=20).run("reload")
    file = site.csyncd.folder / "registrations.csv"
    for cell, held, words in ("on", 1, "csyncd accept"), ("maybe", 0, ".csv:2"):
        file.with_suffix(".new").write_text(f"domain,csync\nshop.example,{cell}\n")
        file.with_suffix(".new").rename(file)
        wait_for(lambda: words in site.csyncd.run("status").stdout, words)
        assert words in visitor.get("/overview").text and site.metric(gauges[1]) == 0
        assert not held or site.metric(gauges[2]) == 1


def test_children_of_a_dropped_parent_are_neither_listed_nor_due(site):
    site.csyncd.stop()
    with closing(sqlite3.connect(site.csyncd.database)) as db, db:
        db.execute("INSERT INTO parents (id, zone) VALUES (9, ?)", [b"old\0"])
        db.execute("INSERT INTO children (name, parent, place, next_poll) VALUES (?, 9, 0, 1)",
                   [b"old\0gone\0"])
    site.csyncd.start()
    visitor = Visitor(site, site.operator)
    wait_for(lambda: "and 0 are due" in visitor.get("/overview").text)
    assert names(site.csyncd.json("children")) == sorted(ROWS)


def test_the_policy_states_the_roll_out(site):
    def stated():
        statement, = site.get("/v1/policy").json["parents"]
        assert site.csyncd.json("policy") == [statement]
        return [statement[key] for key in ("mode", "opt_in", "approval", "source_addresses")]
    assert stated() == ["apply", False, "flag", []]
    source = site.lab.address()
    site.csyncd.configure(scan={"source_address": [source]})
    site.set_policy(mode="observe", opt_in=True, approval="operator")
    assert stated() == ["observe", True, "operator", [source]]
    for text in " ".join(site.csyncd.run("policy").stdout.split()), site.get("/policy").text:
        for words in "Observe.", "Required.", "operator can give", f"Polls come from {source}.":
            assert words in text
