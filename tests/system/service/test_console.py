"""The console: in headless Chromium, and its guards over plain HTTP."""
import re

import pytest
from browser import Browser
from lab import Registry, verdict, wait_for
from served import Served, Visitor, forge_ns

ODD_LABEL = r"\060script\062\034\010x"  # <script>, a quote and a newline


@pytest.fixture(scope="module")
def daemon(module_lab):
    registry = Registry(module_lab)
    for name in "shop", "club", "cafe", "quiet":
        registry.child(name)
    forge_ns(registry.child("bank"))
    odd = registry.child("odd")
    odd.request(1, 2)
    odd.zone.add("@", "NS", f"{ODD_LABEL}.invalid.")
    odd.zone.tamper = lambda text: text.replace('<script>"', r"\060script\062\034")  # for Knot
    return Served(registry)


@pytest.fixture
def site(daemon):
    return daemon.use()


def child(site, name):
    return site.registry.children[f"{name}.example."]


@pytest.fixture(scope="module")
def chromium(daemon):
    return Browser(daemon.lab, daemon.url)


@pytest.fixture
def browser(site, chromium):
    chromium.driver.execute_cdp_cmd("Network.clearBrowserCookies", {})
    chromium.resize(1200)
    yield chromium
    assert chromium.driver.get_log("browser") == []


def test_look_up_a_refusal_then_sign_in_and_approve(site, browser):
    club = child(site, "club")
    browser.open("/")
    browser.press("Look up", name=" BANK.example ")
    assert "refused / bogus" in browser.text(".verdict")
    assert "re-sign the zone" in browser.text(".verdict")
    assert "ns2.bank.example." in browser.text("#parent")

    site.publish(club, 1, 3, flags=0)
    browser.open("/child?name=club.example")
    assert "ns2.club.example." in browser.text("#parent")
    browser.press("Poll now")
    assert "waits for a person" in browser.text(".verdict")
    assert "ns2.club.example." in browser.text("#parent .removed")
    assert "ns3.club.example." in browser.text("#child .added")

    browser.sign_in(site.token("operator", label="Desk"))
    assert "6 of 6 children" in browser.text("#sweep")
    wait_for(lambda: browser.driver.refresh() or 'class="refused"' in browser.driver.page_source)
    assert browser.find("svg rect.refused").rect["height"] > 0
    browser.press("Approvals")
    assert "ns3.club.example." in browser.text(".added")
    assert site.in_parent(club) == club.delegation
    browser.press("Approve")
    assert "Nothing waits" in browser.text()
    site.wait_for_change(club)

    entry, = site.applied(club, 1)
    browser.press("Audit log")
    browser.press("Search", child="club.example", outcome="applied")
    browser.press(f"#{entry['id']}")
    assert "(operator, Desk)" in browser.text("dl")
    assert "ns2.club.example." in browser.text(".removed")
    browser.press("Sign out")
    browser.open("/audit")
    assert browser.text("h1") == "Sign in"


def test_a_link_shows_the_change_and_only_its_button_acts(site, browser):
    cafe = child(site, "cafe")
    site.propose(cafe, 1, 3)
    browser.sign_in(site.token("child", cafe))
    browser.press(cafe.name)
    browser.press("Review")
    browser.press("Get an approval link")
    link = browser.text("#link")
    browser.press("Sign out")
    for _ in range(2):
        browser.open(link)
        assert "ns3.cafe.example." in browser.text(".added")
    assert verdict(site.poll(cafe)) == "pending/approval-required"
    browser.press("Approve")
    site.wait_for_change(cafe)
    assert site.applied(cafe, 1)[0]["approved_by"].startswith("link ")
    assert site.get(link.removeprefix(site.url)).status == 410
    assert link.split("/")[-1] not in str(site.csyncd.audit()) + site.csyncd.daemon.log()


def test_outside_text_stays_text_and_pages_fit_a_phone(site, browser):
    markup = '<script>"x"</script>'
    browser.sign_in(site.token("operator", label=markup))
    assert markup in browser.text(".account")
    entry = site.csyncd.audit("odd.example.")[-1]
    browser.resize(360)
    for path in ("/", "/policy", "/overview", "/overview?days=30", "/pending", "/audit",
                 "/children", "/child?name=odd.example", f"/audit/{entry['id']}"):
        browser.open(path)
        assert "<script" not in browser.driver.page_source
        assert browser.fits_its_width(), path
    assert ODD_LABEL in browser.text()
    assert ODD_LABEL in site.csyncd.daemon.log()
    page = site.get("/child?name=%3Cscript%3E%22%0A..")
    assert page.status == 400 and "&#60;script&#62;&#34;?.." in page.text


def test_headers_and_cookies(site):
    page = site.get("/sign-in")
    assert re.fullmatch(r"csyncd=\w{64}; Path=/; HttpOnly; SameSite=Lax",
                        page.headers["Set-Cookie"])
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "script" not in policy
    assert page.headers["Referrer-Policy"] == "no-referrer"
    site.use(http={"public_url": "https://csync.example"})
    assert site.get("/sign-in").headers["Set-Cookie"].endswith("; Secure")


def test_forms_from_elsewhere_do_nothing(site):
    token = site.token("operator")
    visitor, stranger = Visitor(site, token), Visitor(site)
    stranger.get("/sign-in")
    pending = site.propose(child(site, "shop"), 1, 3)
    link = site.post(f"/v1/pending/{pending}/link", token).json["url"].removeprefix(site.url)
    fields = {"token": token, "name": "shop.example", "decision": "approve"}
    for path in (*(f"/pending/{pending}/{verb}" for verb in ("approve", "reject", "link")),
                 "/sign-in", "/sign-out", "/child", "/child/lock", "/audit/1/revert", link):
        assert visitor.post(path, proof="", **fields).status == 403
        assert visitor.post(path, proof=stranger.proof, **fields).status == 403
        assert visitor.post(path, {"Sec-Fetch-Site": "same-site"}, **fields).status == 403
    assert visitor.get(f"/pending/{pending}/approve").status == 405
    assert visitor.post(f"/v1/pending/{pending}/approve").status == 401
    assert stranger.post(f"/pending/{pending}/approve").headers["Location"] == "/sign-in"
    assert pending in [waiting["id"] for waiting in site.csyncd.json("pending")]
    assert visitor.post(f"/pending/{pending}/reject").status == 303
    assert verdict(site.poll(child(site, "shop"))) == "refused/rejected"


def test_signing_in_leads_back_but_never_to_another_site(site, browser):
    token = site.token("auditor")
    browser.open("/audit?child=bank.example&outcome=refused")
    browser.press("Sign in", token=token)
    assert browser.driver.current_url == f"{site.url}/audit?child=bank.example&outcome=refused"
    visitor = Visitor(site)
    for target in "//a.invalid", "/\\a.invalid", "/\t/a.invalid", "https://a.invalid", "/\r\nA: b":
        visitor.get("/sign-in")
        assert visitor.post("/sign-in", token=token, next=target).headers["Location"] == "/overview"


def test_a_mistyped_search_keeps_its_form(site):
    visitor = Visitor(site, site.token("auditor"))
    for path, status, typed, words in [
            ("/child?name=", 404, "shpo.example", "not a delegation"),
            ("/child?name=", 400, "a..b", "not a domain name"),
            ("/audit?since=", 400, "March", "since must be")]:
        page = visitor.get(path + typed)
        assert page.status == status and f'value="{typed}"' in page.text and words in page.text


def test_an_unused_approval_can_be_taken_back(site):
    club = child(site, "club")
    visitor = Visitor(site, site.token("child", club))
    pending = site.propose(club, 1, 4)
    site.csyncd.run("child", "lock", club.name)
    visitor.post(f"/pending/{pending}/approve")
    reject = f"/pending/{pending}/reject"
    assert reject in visitor.get("/child?name=club.example").text
    assert reject not in site.get("/child?name=club.example").text
    visitor.post(reject)
    site.csyncd.run("child", "unlock", club.name)
    assert verdict(site.poll(club)) == "refused/rejected"


def test_sessions_end(site):
    token = site.token("auditor")
    visitor = Visitor(site)
    visitor.get("/sign-in")
    assert "unknown or revoked" in visitor.post("/sign-in", token=token[:-1]).text
    before_signing_in = visitor.cookie
    visitor.post("/sign-in", token=f" {token}\n")
    assert visitor.is_signed_in()
    signed_in = visitor.cookie
    assert site.get("/overview", headers={"Cookie": before_signing_in}).status == 303
    visitor.post("/sign-out")
    assert site.get("/overview", headers={"Cookie": signed_in}).status == 303

    visitor = Visitor(site, token)
    site.revoke(token)
    assert not visitor.is_signed_in()
    visitor = Visitor(site.use(http={"session_lifetime": "1s"}), site.token("auditor"))
    wait_for(lambda: not visitor.is_signed_in())


def test_a_childs_token_sees_only_its_own(site):
    pending = site.propose(child(site, "shop"), 1, 4)
    bank = child(site, "bank")
    visitor = Visitor(site, site.token("child", bank))
    for path in "/overview", "/pending", f"/pending?decided={pending}", "/audit":
        shown = set(re.findall(r"\w+\.example\.", visitor.get(path).text))
        assert shown == (set() if "pend" in path else {bank.name})
    assert visitor.get(f"/audit/{site.csyncd.audit('shop.example.')[0]['id']}").status == 404
    assert visitor.post(f"/pending/{pending}/approve").status == 403
    assert "Approve</button>" not in Visitor(site, site.token("auditor")).get("/pending").text


def test_links_end(site):
    shop = child(site, "shop")
    visitor = Visitor(site)

    def link(pending):
        return site.csyncd.run("link", pending).stdout.strip().removeprefix(site.url)

    def is_dead(path):
        return visitor.get(path).status == visitor.post(path, decision="approve").status == 410
    superseded = link(site.propose(shop, 1, 5))
    assert visitor.get(superseded).status == 200
    pending = site.propose(shop, 1, 6)
    assert is_dead(superseded) and is_dead("/approve/" + "0" * 64)

    token = site.token("child", shop)
    revoked = site.post(f"/v1/pending/{pending}/link", token).json["url"].removeprefix(site.url)
    site.revoke(token)
    assert is_dead(revoked)

    used, spare = link(pending), link(pending)
    site.use(http={"link_lifetime": "1s"})
    expired = link(pending)
    wait_for(lambda: visitor.get(expired).status == 410)
    assert is_dead(expired)
    assert visitor.post(used).status == 400
    assert "is rejected" in visitor.post(used, decision="reject").text
    assert is_dead(used) and is_dead(spare)
    assert "rejected" in site.csyncd.run("link", pending, status=1).stderr
    assert site.in_parent(shop) == shop.delegation


def test_a_revert_is_not_shown_as_the_childs_wish(site):
    quiet = child(site, "quiet")
    site.publish(quiet, 1, 3)
    site.poll(quiet)
    site.csyncd.run("revert", site.applied(quiet, 1)[0]["id"])
    entry = site.applied(quiet, 2)[1]
    visitor = Visitor(site, site.token("auditor"))
    for path in f"/audit/{entry['id']}", "/child?name=quiet.example":
        assert "asked for" not in visitor.get(path).text
    assert "revert applied" in visitor.get("/audit?child=quiet.example").text
