"""A registrar's token reaches that registrar's present domains, and nothing else."""
import itertools
import re
import sqlite3
from contextlib import closing
from urllib.parse import urlencode

import pytest
from browser import Browser
from lab import Registry, verdict, wait_for
from lab.csyncd import ROOT
from served import Served, Visitor

CLOSED = {"public_results": False, "trigger_needs_token": True, "public_metrics": False}
ROWS = {"shop": "acme,,1", "club": "acme,,2", "moved": "acme,,3", "dropped": "acme,,4",
        "vault": "acme,off,5", "rival": "zenith,,6", "frozen": "zenith,,7", "orphan": ",,8"}

# What each route answers a registrar, whichever of another's names and IDs it is given. A route
# that answers 200 or 303 has nothing to do with them, or leaves them out.
ANSWERS = {
    "GET /v1/children": {200, 400, 403}, "GET /v1/children/*": {403},
    "POST /v1/children/*/poll": {403}, "POST /v1/children/*/lock": {400, 403},
    "POST /v1/children/*/unlock": {400, 403}, "POST /v1/children/*/reset": {400, 403},
    "GET /v1/audit": {200, 400, 403}, "GET /v1/audit/*": {404},
    "POST /v1/audit/*/revert": {400, 403}, "GET /v1/pending": {200, 400, 403},
    "POST /v1/pending/*/approve": {403}, "POST /v1/pending/*/reject": {403},
    "POST /v1/pending/*/link": {403}, "GET /v1/policy": {200}, "GET /openapi.json": {200},
    "GET /healthz": {200}, "GET /metrics": {403},
    "GET /": {200}, "GET /child": {400, 403}, "POST /child": {400, 403}, "GET /policy": {200},
    "GET /sign-in": {200}, "POST /sign-in": {403}, "POST /sign-out": {303},
    "GET /overview": {200}, "GET /children": {200, 400, 403}, "POST /child/lock": {400, 403},
    "POST /child/unlock": {400, 403}, "POST /child/reset": {400, 403},
    "GET /pending": {200, 400, 403}, "POST /pending/*/approve": {403},
    "POST /pending/*/reject": {403}, "POST /pending/*/link": {403},
    "GET /audit": {200, 400, 403}, "GET /audit/*": {404}, "GET /audit/*/revert": {403},
    "POST /audit/*/revert": {403}, "GET /approve/*": {410}, "POST /approve/*": {400, 410},
    "GET /assets/*": {404},
}


@pytest.fixture(scope="module")
def site(module_lab):
    registry = Registry(module_lab, ipv6=False)
    for name in ROWS:
        registry.child(name)
    site = Served(registry).use(http=CLOSED)
    site.rows = {child(site, name): row for name, row in ROWS.items()}
    site.register(site.rows)
    site.operator = site.token("operator")
    site.acme, site.zenith = (site.token("registrar", registrar=id) for id in ("acme", "zenith"))
    return site


def child(site, name):
    return site.registry.children[f"{name}.example."]


def propose(site, domain, *servers):
    site.publish(domain, *servers, flags=0)
    return site.poll(domain, site.operator)["pending_id"]


def listed(site, path, token, member="child"):
    return [entry[member] for entry in site.get(path, token).json["entries"]]


def routes():
    """Each method and path of the server's own table."""
    table = re.search(r"(?s)ROUTES\[\] = \{(.*?)\n\};",
                      (ROOT / "csyncd/service/routes.c").read_text())[1]
    rows = re.findall(r'\{"(.*?)",([^}]*)\}', table.replace('LINK_PATH "', '"/approve/'))
    assert len(rows) == table.count("{")
    return [f"{method.upper()} {path}" for path, row in rows
            for method in re.findall(r"\.(get|post) =", row)]


def state(site):
    with closing(sqlite3.connect(site.csyncd.database)) as db:
        return [db.execute(f"SELECT * FROM {table}").fetchall() for table in
                ("children", "child_settings", "proposals", "links", "audit", "serials")] + \
            [line for line in site.get("/metrics", site.operator).text.splitlines()
             if "triggers_total" in line]


def test_no_route_shows_or_steers_anothers_domains(site):
    assert sorted(routes()) == sorted(ANSWERS), "say in ANSWERS what a new route tells a registrar"
    rival, frozen, orphan = others = [child(site, name) for name in ("rival", "frozen", "orphan")]
    site.publish(rival, 1, 3)
    assert verdict(site.poll(rival, site.zenith)) == "applied"
    pending = [propose(site, rival, 1, 4), propose(site, orphan, 1, 4)]
    lock = site.post(f"/v1/children/{frozen.name}/lock?reason=dispute", site.zenith).json["id"]
    assert verdict(site.poll(frozen, site.zenith)) == "skipped/locked"
    entries = [site.applied(rival, 1)[0]["id"], lock]
    words = [*(name.split(".")[0] for name in (rival.name, frozen.name, orphan.name)),
             "zenith", "dispute"]
    queries = [{}, {"registrar": "zenith"}, {"outcome": "applied"}, {"locked": "true"},
               {"decided": pending[0]}, {"decision": "approve"}, {"lock": "true"},
               *({key: each.name} for each in others for key in ("name", "child"))]

    def attempts(route, token):
        """The status of each, and the words that it gives away."""
        method, template = route.split()
        is_api = not template.startswith(("/child", "/pending", "/audit", "/sign", "/over", "/app"))
        visitor = visitors[token]
        arguments = [""] if "*" not in template else [each.name for each in others] \
            if "/children/" in template else pending if "/pending/" in template else entries
        for argument, query in itertools.product(arguments, queries):
            path = template.replace("*", str(argument))
            asked = f"{path}?{urlencode(query)}"
            if is_api:
                response = site.request(method, asked, token, {"Cookie": visitor.cookie})
            else:
                response = visitor.get(asked) if method == "GET" else visitor.post(path, **query)
            echoes = [word for word in words if word in asked]
            text = response.text
            for word in echoes if response.status >= 400 or template == "/" else ():
                text = re.sub(rf"(?<!\.){word}", "", text)  # but not the names of its hosts
            yield response.status, {word for word in words if word in text}
            if route == "POST /sign-out":
                return

    visitors = {token: Visitor(site, token) for token in (site.acme, site.zenith)}
    for route in ("/v1/children", "/v1/children/*", "/v1/audit", "/v1/audit/*", "/v1/pending",
                  "/child", "/children", "/pending", "/audit", "/audit/*"):
        assert any("rival" in seen for _, seen in attempts(f"GET {route}", site.zenith)), route
    before = state(site)
    for route in sorted(routes(), key=lambda route: route == "POST /sign-out"):
        statuses, seen = zip(*attempts(route, site.acme))
        assert (set(statuses), set().union(*seen)) == (ANSWERS[route], set()), route
    assert state(site) == before


def test_a_registrar_works_on_its_own_domains_in_the_console(site):
    shop = child(site, "shop")
    propose(site, shop, 1, 3)
    browser = Browser(site.lab, site.url)
    browser.sign_in(site.acme)
    assert "registrar acme" in browser.text(".account")
    assert browser.text("a[href$='outcome=pending']").split() == ["1", "pending"]
    browser.press("Domains")
    assert re.findall(r"(\w+)\.example\.", browser.text("tbody")) == \
        sorted(name for name, row in ROWS.items() if row.startswith("acme"))
    browser.press("Approvals")
    assert "rival" not in browser.text()
    browser.press("Approve")
    site.wait_for_change(shop)
    assert site.applied(shop, 1)[0]["approved_by"].endswith("(registrar acme)")
    browser.open("/child?name=shop.example")
    assert "Reset" not in browser.text()
    browser.press("Lock", reason="Asked by the holder")
    assert browser.text("#locked") == "Locked by the registrar: Asked by the holder"
    browser.press("Unlock")
    assert "It is unlocked" in browser.text(".notice")
    browser.open("/child?name=rival.example")
    assert "may not read" in browser.text("[role=alert]")

    events = [entry for entry in site.csyncd.audit(shop.name) if entry["event"] != "result"]
    assert [(entry["event"], entry["registrar"]) for entry in events] == \
        [("approve", "acme"), ("lock", "acme"), ("unlock", "acme")]
    entry = site.applied(shop, 1)[0]["id"]
    for path in f"/v1/children/{shop.name}/reset", f"/v1/audit/{entry}/revert":
        assert site.post(path, site.acme).status == 403


def test_a_registrar_lifts_only_its_own_lock(site):
    club = child(site, "club")
    path = f"/v1/children/{club.name}"
    assert site.post(f"{path}/lock", site.acme).json["locked"]
    site.csyncd.run("child", "lock", club.name, "--reason", "court order")
    assert site.post(f"{path}/unlock", site.acme).status == 403
    assert "that lock stays" in site.post(f"{path}/lock?reason=mine", site.acme).json["detail"]
    assert site.post(f"{path}/unlock", site.acme).status == 403
    shown = site.get(path, site.operator).json
    assert (shown["locked_by"], shown["lock_reason"]) == ("operator", "court order")
    for asked in path, "/v1/children", "/v1/audit":
        assert "court order" not in site.get(asked, site.acme).text
    assert not site.post(f"{path}/unlock", site.operator).json["locked"]

    path = "/v1/children/vault.example"
    assert site.post(f"{path}/unlock", site.acme).status == 403
    site.post(f"{path}/lock", site.acme)
    for token in site.acme, site.operator:
        assert site.post(f"{path}/unlock", token).json["locked"]
    assert verdict(site.poll(child(site, "vault"), site.acme)) == "skipped/locked"
    assert listed(site, "/v1/children?locked=true", site.acme, "locked_by") == ["registration"]
    assert site.post(f"{path}/lock", site.token("child", child(site, "vault"))).status == 403
    assert 429 in [site.post(f"{path}/lock", site.acme).status for _ in range(25)]


@pytest.mark.parametrize("name, row", [("moved", "zenith,,3"), ("dropped", "acme,,44")],
                         ids=["a transfer", "a new holder"])
def test_nothing_passes_from_one_time_to_the_next(site, name, row):
    domain = child(site, name)
    path = f"/v1/children/{domain.name}"
    holder = site.token("child", domain)
    pending = propose(site, domain, 1, 3)
    link = site.post(f"/v1/pending/{pending}/link", site.acme).json["url"].removeprefix(site.url)
    site.post(f"{path}/lock", site.acme)
    earlier = listed(site, f"/v1/audit?child={domain.name}", site.acme, "id")
    assert len(earlier) >= 3
    site.rows[domain] = row
    site.register(site.rows)
    wait_for(lambda: site.get(path, holder).status == 403, "the end of the child's token")

    now = site.zenith if name == "moved" else site.acme
    assert not site.get(path, now).json["locked"]
    assert site.get(link).status == 410
    assert site.post(f"/v1/pending/{pending}/approve", now).status in (403, 409)
    renewed = propose(site, domain, 1, 4)
    assert renewed in listed(site, "/v1/pending", now, "id")
    assert listed(site, f"/v1/audit?child={domain.name}", now)
    for token in site.acme, site.zenith:
        assert not set(earlier) & set(listed(site, "/v1/audit", token, "id"))
        assert {site.get(f"/v1/audit/{id}", token).status for id in earlier} == {404}
    if name == "moved":
        assert site.get(path, site.acme).status == 403
        assert site.post(f"/v1/pending/{renewed}/approve", site.acme).status == 403
        for each in "/v1/children", "/v1/audit", "/v1/pending":
            assert domain.name not in listed(site, each, site.acme)
        site.rows[domain] = ROWS[name]
        site.register(site.rows)
        assert not set(earlier) & set(listed(site, "/v1/audit", site.acme, "id"))
    assert set(earlier) <= set(listed(site, "/v1/audit?registrar=acme", site.operator, "id"))


def test_staff_search_by_registrar(site):
    site.post("/v1/children/frozen.example/reset", site.operator)
    propose(site, child(site, "rival"), 1, 5)
    propose(site, child(site, "club"), 1, 5)
    for command in "audit", "pending", "children":
        everything = site.csyncd.json(command)
        expected = [entry for entry in everything if entry["registrar"] == "zenith"]
        assert 0 < len(expected) < len(everything)
        assert site.csyncd.json(command, "--registrar", "zenith") == expected
        page = site.get(f"/v1/{command}?registrar=zenith", site.operator).json
        assert page["entries"] == expected
        assert '"Zenith"' in site.csyncd.run(command, "--registrar", "Zenith").stderr
        assert '"Zenith"' in site.get(f"/v1/{command}?registrar=Zenith", site.operator).json["note"]
    assert {entry["outcome"] for entry in site.csyncd.json(
        "audit", "--registrar", "zenith", "--outcome", "pending")} == {"pending"}
    page = Visitor(site, site.operator).get("/pending?registrar=zenith").text
    assert "rival.example" in page and "club.example" not in page


def test_only_an_operator_approves_where_the_policy_says_so(site):
    club = child(site, "club")
    pending = propose(site, club, 1, 6)
    path = f"/pending/{pending}"
    link = site.csyncd.run("link", pending).stdout.strip().removeprefix(site.url)
    site.set_policy(approval="operator")
    registrar, stranger = Visitor(site, site.acme), Visitor(site)
    for page in registrar.get("/pending").text, stranger.get(link).text:
        assert "Reject</button>" in page and "Approve</button>" not in page
        assert "approval link</button>" not in page
    for refusal in (site.post(f"/v1{path}/approve", site.acme), registrar.post(f"{path}/approve"),
                    site.post(f"/v1{path}/approve", site.token("child", club)),
                    site.post(f"/v1{path}/link", site.acme),
                    stranger.post(link, decision="approve")):
        assert refusal.status == 403 and "operator can approve" in refusal.text
    assert site.post(f"/v1{path}/link", site.operator).status == 409
    assert "no use" in site.csyncd.run("link", pending, status=1).stderr
    assert site.post(f"/v1{path}/reject", site.acme).json["state"] == "rejected"
    site.post(f"/v1/pending/{propose(site, club, 1, 4)}/approve", site.operator)
    site.wait_for_change(club)


@pytest.mark.parametrize("edit", ["NULL", "'acme'", "CAST(registrar AS BLOB)"])
def test_an_entry_cannot_be_hidden_from_a_search_by_registrar(site, edit):
    entry = site.post("/v1/children/frozen.example/reset", site.operator).json["id"]
    copy = site.registry.csyncd()
    site.csyncd.run("backup", copy.database)
    copy.run("audit", "verify")
    with closing(sqlite3.connect(copy.database)) as db:
        db.executescript("DROP TRIGGER audit_is_not_edited;"
                         f"UPDATE audit SET registrar = {edit} WHERE id = {entry}")
    done = copy.run("audit", "verify", status=1)
    assert f"entry {entry} was edited" in done.stdout + done.stderr
