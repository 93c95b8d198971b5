"""A child's page says why nothing was changed: in Chromium, and in the result's members."""
import datetime
import threading

import pytest
from browser import Browser
from lab import Key, Registry, verdict, wait_for
from lab.zone import record
from served import Served, forge_ns


@pytest.fixture(scope="module")
def site(module_lab):
    registry = Registry(module_lab)
    split = registry.child("split")
    split.use(1, 2, 3)
    split.delegate()
    split.request(1, 2, 4)
    split.variant(registry.knot, serial=102).set("ns1", "A", registry.address(3))
    split.request(1, 2, 5)
    half = registry.child("half")
    half.variant(registry.knot)
    half.request(1, 3)
    rolled = registry.child("rolled")
    rolled.zone.keys = Key.pair(13)
    mistyped = registry.child("mistyped")
    ds, = (r for r in mistyped.delegation if r[1] == "DS")
    mistyped.delegation ^= {ds, (*ds[:2], ds[2][:-64] + "0" * 64)}
    registry.child("bare").zone.signer = None
    registry.children["bare.example."].zone.keys = []
    limping = registry.child("limping")
    limping.use(1, dead=module_lab.address())
    limping.delegate()
    limping.request(1, 2)
    forge_ns(registry.child("forged"))
    registry.child("moved").request(1, 3)
    registry.child("locked")
    site = Served(registry)
    site.csyncd.run("child", "lock", "locked.example")
    site.poll(registry.children["locked.example."])
    return site


@pytest.fixture(scope="module")
def browser(site):
    return Browser(site.lab, site.url)


def show(site, browser, name):
    """Opens the child's page, which must fit a phone too, and returns its result."""
    browser.resize(360)
    browser.open(f"/child?name={name}.example")
    assert browser.fits_its_width()
    browser.resize(1200)
    return site.get(f"/v1/children/{name}.example").json


def cells(browser, selector):
    return browser.driver.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map("
        "row => [...row.cells].map(cell => cell.textContent))", selector)


def tags_of(records):
    return [data.split()[0] for _, rtype, data in records if rtype == "DS"]


def test_servers_that_disagree_are_set_against_each_other(site, browser):
    result = show(site, browser, "split")
    assert verdict(result) == "deferred/inconsistent"
    (_, odd, even), *rows = cells(browser, "#comparison tr")
    assert "ns1.split" in odd and "ns3.split" in odd and even.startswith("ns2.split")
    assert ["split.example. NS ns1.split.example.", "✓ has it", "✓ has it"] in rows
    assert cells(browser, "#comparison .differs") == [
        ["≠split.example. NS ns4.split.example.", "✗ lacks it", "✓ has it"],
        ["≠split.example. NS ns5.split.example.", "✓ has it", "✗ lacks it"],
        [f"≠ns1.split.example. A {site.registry.address(1)}", "✓ has it", "✗ lacks it"],
        [f"≠ns1.split.example. A {site.registry.address(3)}", "✗ lacks it", "✓ has it"]]
    assert [f"ns4.split.example. A {site.registry.address(4)}", "not read", "✓ has it"] in rows
    assert "The child has" not in browser.text() and "answered" not in browser.text(".servers")
    assert {row["data"]: row["servers"] for row in result["comparison"]["records"]}[
        "ns5.split.example."] == [0, 2]


def test_a_server_without_csync_is_not_said_to_lack_records(site, browser):
    show(site, browser, "half")
    assert cells(browser, "#comparison .differs") == [["≠SOA serial", "101", "100"],
                                                      ["≠CSYNC", "0 1 A NS AAAA", "none"]]
    assert "not read" in browser.text("#comparison") and "lacks" not in browser.text("#comparison")


def test_the_ds_set_stands_beside_keys_that_do_not_match(site, browser):
    rolled = site.registry.children["rolled.example."]
    (old,), (new,) = tags_of(rolled.delegation), tags_of(rolled.wanted())
    result = show(site, browser, "rolled")
    assert verdict(result) == "refused/bogus"
    assert {"tag": int(new), "algorithm": 13, "flags": 257, "in_ds": False, "signs": True} in \
        result["servers"][0]["keys"]
    assert f"Key {old} ✗ no such key" in browser.text("#ds")
    assert f"Key {new} ✗ not in the DS set" in browser.text("#keys")

    site.registry.primary.edit(add=[record(rolled.name, "DS", *rolled.zone.ds())])
    wait_for(lambda: browser.driver.refresh() or f"Key {new} new since" in browser.text("#ds"))
    browser.press("Poll now")
    assert "no-csync" in browser.text(".verdict") and "DS set" not in browser.text()


def test_a_wrong_digest_and_an_unsigned_zone_are_told_apart(site, browser):
    show(site, browser, "mistyped")
    assert "wrong or unusable digest" in browser.text("#ds")
    show(site, browser, "bare")
    assert "no keys" in browser.text("#keys")


def test_a_dead_server_has_the_date_on_which_it_is_left_out(site, browser):
    result = show(site, browser, "limping")
    then = browser.find(".left-out time").get_attribute("datetime")
    assert "dead.limping.example." in browser.text(".left-out")
    wait = datetime.datetime.fromisoformat(then) - datetime.datetime.fromisoformat(result["time"])
    assert abs(wait - datetime.timedelta(days=2)) < datetime.timedelta(minutes=1)


@pytest.mark.parametrize("name", ["forged", "moved"])
def test_the_parents_side_is_current_after_a_registrars_edit(site, browser, name):
    result = show(site, browser, name)
    assert not {"ds", "comparison"} & set(result) and "changed since" not in browser.text()
    child = site.registry.children[f"{name}.example."]
    asked, release = threading.Event(), threading.Event()
    slow = site.registry.proxy()
    slow.script()(lambda exchange: asked.set() or release.wait(60) and None)
    try:  # The poll that follows the edit does not end before the page has been read.
        site.registry.primary.edit(add=[record("@", "NS", "slow", child.name),
                                        record("slow", "A", slow.address, child.name)])
        wait_for(asked.is_set, "the poll")
        assert show(site, browser, name)["time"] == result["time"]
        parent = browser.text("#parent")
    finally:
        release.set()
    assert "The parent has" in parent and f"slow.{child.name}" in parent
    assert "changed since this poll" in parent


@pytest.mark.parametrize("contact, link", [
    ("help@nic.example", "mailto:help@nic.example"),
    ('https://nic.example/?a="&b', "https://nic.example/?a=%22&b")])
def test_ask_the_registry_is_a_link_and_links_are_underlined(site, browser, contact, link):
    site.csyncd.configure(registry={"name": "<b>NIC</b>", "contact": contact}).run("reload")
    assert verdict(show(site, browser, "locked")) == "skipped/locked"
    assert "ask the registry (<b>NIC</b>) to unlock it" in browser.text(".verdict")
    assert browser.text(".verdict a") == "ask the registry"
    for selector in ".verdict a", "footer a":
        assert browser.find(selector).get_attribute("href") == link
        assert browser.find(selector).value_of_css_property("text-decoration-line") == "underline"
