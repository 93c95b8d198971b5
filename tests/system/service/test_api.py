"""The HTTP API of a running daemon: triggers, tokens, approvals, the audit log and metrics."""
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest
from lab import Registry, run, verdict, wait_for
from served import OPENAPI, Served, forge_ns, token_id

CROWD = [f"crowd{number}" for number in range(8)]


@pytest.fixture(scope="module")
def daemon(module_lab):
    registry = Registry(module_lab)
    for name in ("shop", "club", "other", "fickle", "sold", "hidden", "xn--tpiline-5wa", "0/25",
                 *CROWD):
        registry.child(name)
    forge_ns(registry.child("bank"))
    return Served(registry)


@pytest.fixture
def api(daemon):
    return daemon.use()


@pytest.fixture(scope="module")
def operator(daemon):
    return daemon.token("operator")


def child(api, name):
    return api.registry.children[f"{name}.example."]


def test_a_trigger_brings_the_change_in(api):
    shop = child(api, "shop")
    api.publish(shop, 1, 3)
    status = run("curl", "-X", "POST", "--silent", "--noproxy", "*", "--output", "/dev/null",
                 "--write-out", "%{http_code}", "--interface", "127.0.0.1",
                 f"{api.url}/v1/children/shop.example/poll")
    assert status == "202"
    api.wait_for_change(shop)
    assert api.applied(shop, 1)[0]["trigger"] == "http 127.0.0.1"

    api.publish(shop, 1, 4)
    result = api.poll(shop)
    assert verdict(result) == "applied"
    assert {"name": shop.name, "type": "NS", "data": f"ns4.{shop.name}"} in result["add"]
    assert "trigger" not in result
    assert api.in_parent(shop) == shop.wanted()
    assert api.get(f"/v1/children/{shop.name}").json["time"] == result["time"]


@pytest.mark.parametrize("crowd", [CROWD[:1], CROWD], ids=["one child", "many children"])
def test_triggers_at_once_give_one_update_and_one_entry_per_change(api, crowd):
    children = [child(api, name) for name in crowd]
    earlier = {c: [e for e in api.csyncd.audit(c.name) if e["outcome"] == "applied"]
               for c in children}
    for each in children:
        each.request(1, 3 + len(earlier[each]))
    api.registry.publish(*children)
    api.parent.clear()
    with ThreadPoolExecutor(48) as clients:
        results = list(clients.map(api.poll, children * (48 // len(children))))
    assert {verdict(result) for result in results} <= {"applied", "in-sync"}
    assert len(api.parent.updates()) == len(children)
    for each in children:
        assert len(api.applied(each, 1)) == len(earlier[each]) + 1
        assert api.in_parent(each) == each.wanted()


@pytest.mark.parametrize("typed, name", [
    ("SHOP.Example", "shop.example."), ("shop%2Eexample%2e", "shop.example."),
    (quote("TÄpiline.example"), "xn--tpiline-5wa.example."), ("0%2F25.example", "0/25.example.")])
def test_names_as_people_type_them(api, typed, name):
    assert api.get(f"/v1/children/{typed}").json["child"] == name
    assert api.post(f"/v1/children/{typed}/poll").json["child"] == name


@pytest.mark.parametrize("method, path, status, words", [
    ("POST", "/v1/children/nobody.example/poll", 404, "nobody.example. is not a delegation"),
    ("POST", "/v1/children/ns1.shop.example/poll", 404, "not a delegation"),
    ("GET", "/v1/children/example", 404, "not a delegation"),
    ("GET", "/v1/children/a..b", 400, "not a domain name"),
    ("GET", "/v1/children/%ff%0a", 400, "not a domain name"),
    ("GET", "/v1/children/shop.example%00x", 400, "NUL"),
    ("POST", "/v1/children/shop.example/poll?wait=-1", 400, "wait must be a whole number"),
    ("GET", "/v1/children/shop.example/poll", 405, "only POST"),
    ("DELETE", "/v1/children/shop.example", 405, "only GET, HEAD"),
    ("GET", "/v1/audit?outcome=fine", 400, '"fine" is not an outcome'),
    ("GET", "/v1/audit?since=March", 400, "since must be"),
    ("GET", "/v1/audit?limit=0", 400, "limit must be"),
    ("GET", "/v1/audit?" + "a=1&" * 17, 400, "more than 16 parameters"),
    ("GET", "/v1/pending?cursor=99999999999999999999", 400, "cursor must be"),
    ("GET", "/v1/children?reason=fine", 400, '"fine" is not a reason'),
    ("GET", "/v1/children?locked=false", 400, "locked must be true"),
    ("GET", "/v1/children?cursor=a..b", 400, "cursor must be"),
    ("GET", "/v1/children?registrar=" + "x" * 65, 400, "up to 64 bytes"),
    ("POST", "/v1/children/nobody.example/lock", 404, "not a delegation"),
    ("POST", "/v1/children/shop.example/lock?reason=" + "x" * 201, 400, "up to 200 bytes"),
    ("POST", "/v1/audit/1/revert?lokc=true", 400, '"lokc" is not one of the parameters'),
    ("POST", "/v1/audit/1/revert", 409, "not an applied change"),
    ("POST", "/v1/audit/99999/revert", 404, "no audit entry 99999"),
    ("GET", "/v1/audit/1x", 404, "no audit entry"),
    ("POST", "/v1/pending/999/approve", 404, "no pending change 999"),
    ("GET", "/v2/audit", 404, "nothing at this path")])
def test_mistakes_get_a_problem_document(api, operator, method, path, status, words):
    response = api.request(method, path, operator)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.status == response.json["status"] == status
    assert words in response.json["detail"]
    assert response.headers["Allow"] == (words[len("only "):] if status == 405 else None)


def test_only_the_childs_own_token_approves(api):
    club = child(api, "club")
    own, foreign = api.token("child", club, label="Club"), api.token("child", child(api, "other"))
    auditor = api.token("auditor")
    path = f"/v1/pending/{api.propose(club, 1, 3)}"
    for verb in "approve", "reject", "link":
        assert [api.post(f"{path}/{verb}", token).status for token in (None, foreign, auditor)] \
            == [401, 403, 403]
    assert [[entry["child"] for entry in api.get("/v1/pending", token).json["entries"]]
            for token in (own, auditor, foreign)] == [[club.name], [club.name], []]
    assert api.in_parent(club) == club.delegation

    assert api.post(f"{path}/link", own).status == 201
    assert api.post(f"{path}/approve", own).json["state"] == "approved"
    api.wait_for_change(club)
    assert api.applied(club, 1)[0]["approved_by"] == f"token {token_id(own)} (child, Club)"
    assert api.post(f"{path}/approve", own).status == 409


def test_a_childs_token_pages_through_its_own_pending_changes(api, operator):
    children = [child(api, name) for name in reversed(CROWD[1:5])]
    ids = [api.propose(each, 1, 6) for each in children]
    token = api.token("child", children[0], *children[2:])
    first = api.get("/v1/pending?limit=2", token).json
    last = api.get(f"/v1/pending?limit=2&cursor={first['next']}", token).json
    assert [entry["id"] for entry in first["entries"] + last["entries"]] == [ids[0], *ids[2:]]
    assert last["next"] is None
    for each in ids:
        assert api.post(f"/v1/pending/{each}/reject", operator).status == 200


def test_a_refusal_says_what_is_wrong_with_the_token(api):
    challenges = [api.get("/v1/audit?child=bank.example", token).headers["WWW-Authenticate"]
                  for token in (None, "wrong", api.token("child", child(api, "shop")))]
    assert challenges == ['Bearer realm="csyncd"', 'Bearer realm="csyncd", error="invalid_token"',
                          'Bearer realm="csyncd", error="insufficient_scope"']


def test_a_target_may_be_a_whole_url(api):
    assert api.get(f"{api.url}/v1/children/shop.example?a=b").json["child"] == "shop.example."
    assert api.get(api.url).status == 200


def test_a_change_that_differs_from_the_approved_one_waits_again(api, operator):
    fickle = child(api, "fickle")
    first = api.propose(fickle, 1, 3)
    api.publish(fickle, 1, 4, flags=0)
    assert api.post(f"/v1/pending/{first}/approve", operator).status == 200
    second, = wait_for(lambda: api.get("/v1/pending", operator).json["entries"])
    assert second["id"] != first
    assert api.post(f"/v1/pending/{second['id']}/reject", operator).json["state"] == "rejected"
    assert verdict(api.poll(fickle)) == "refused/rejected"
    assert api.in_parent(fickle) == fickle.delegation


def test_tokens_are_hashed_revocable_and_audited(api, operator):
    token = api.token("auditor", label="Night desk")
    assert api.get("/v1/audit", token).status == 200
    secret = token.split("_")[2]
    for wrong in token[:-1], token + "0", f"csyncd_{token_id(operator)}_{secret}", "csyncd_", "x":
        response = api.get("/v1/policy", wrong)
        assert (response.status, response.headers["WWW-Authenticate"][:6]) == (401, "Bearer")
    api.revoke(token)
    assert api.get("/v1/audit", token).status == 401

    listed = api.csyncd.json("token", "list")[-1]
    assert (listed["label"], listed["role"]) == ("Night desk", "auditor") and listed["revoked"]
    assert "Night desk" in api.csyncd.run("token", "list").stdout
    events = [e["event"] for e in api.csyncd.audit() if e.get("token_id") == listed["id"]]
    assert events == ["token-create", "token-revoke"]
    with closing(sqlite3.connect(api.csyncd.database)) as database:
        assert secret not in "".join(database.iterdump()).lower() + api.csyncd.daemon.log()


@pytest.mark.parametrize("arguments, status, words", [
    ("create", 2, "--role"), ("create --role king", 2, "operator, auditor or child"),
    ("create --role child", 2, "--child"), ("create --role registrar", 2, "--registrar"),
    ("create --role auditor --registrar a", 2, "--role registrar"),
    ("create --role registrar --registrar " + "x" * 65, 2, "64"),
    ("create --role operator --child shop.example", 2, "--child"),
    ("create --role auditor --label " + "x" * 65, 2, "64"),
    ("create --role child --child nobody.example", 1, "nobody.example."),
    ("revoke 999", 1, "999")])
def test_token_command_refuses_mistakes(api, arguments, status, words):
    done = api.csyncd.run("token", *arguments.split(), status=status)
    assert words in done.stderr and done.stdout == ""


def test_audit_pages_and_filters(api, operator):
    entries, cursor = [], ""
    while cursor is not None:
        page = api.get(f"/v1/audit?limit=4&child=&cursor={cursor}", operator).json
        entries, cursor = entries + page["entries"], page["next"]
    assert len(entries) > 4 and entries == api.csyncd.audit()[:len(entries)]

    def search(query):
        return api.get(f"/v1/audit?{query}", operator).json["entries"]
    bogus, = search("child=BANK.example&outcome=refused&since=1h")
    assert verdict(bogus) == "refused/bogus"
    assert api.get(f"/v1/audit/{bogus['id']}", operator).json == bogus
    assert search("child=bank.example&outcome=applied") == search("since=2999-01-01") == []


def test_a_childs_token_reads_only_its_own_and_nothing_internal(api, operator):
    hidden, bank = child(api, "hidden"), child(api, "bank")
    address = api.registry.address(5)
    token = api.token("child", hidden, bank)
    api.csyncd.run("child", "set", hidden.name, "--hidden-primary", address)
    api.publish(hidden, 1, 3)
    assert verdict(api.poll(hidden)) == "applied"
    for path in f"/v1/children/{hidden.name}", f"/v1/audit?child={hidden.name}":
        assert address in api.get(path, operator).text
        assert address not in api.get(path, token).text
    assert address not in api.get(f"/v1/children/{hidden.name}").text

    entries = api.get("/v1/audit", token).json["entries"]
    assert {entry["child"] for entry in entries} == {hidden.name, bank.name}
    assert not any("trigger" in entry for entry in entries)
    assert api.get("/v1/audit?child=shop.example", token).status == 403
    for entry in api.get("/v1/audit", operator).json["entries"]:
        own = entry["child"] in (hidden.name, bank.name)
        assert api.get(f"/v1/audit/{entry['id']}", token).status == (200 if own else 404)


def test_the_next_registrant_is_a_stranger(api):
    sold = child(api, "sold")
    old = api.token("child", sold)
    link = api.post(f"/v1/pending/{api.propose(sold, 1, 3)}/link", old).json["url"]
    history = {entry["id"] for entry in api.get("/v1/audit", old).json["entries"]}
    for records, status in (set(), 404), (sold.delegation, 200):
        api.registry.primary.set_delegation(sold.name, records)
        wait_for(lambda: api.get(f"/v1/children/{sold.name}").status == status)

    path = f"/v1/pending/{api.propose(sold, 1, 3)}/approve"
    assert api.post(path, old).status == 403
    assert api.get("/v1/audit", old).json["entries"] == []
    assert api.get(link.removeprefix(api.url)).status == 410
    new = api.token("child", sold)
    seen = {entry["id"] for entry in api.get("/v1/audit", new).json["entries"]}
    assert history and seen and not seen & history
    assert api.get(f"/v1/audit/{max(history)}", new).status == 404
    assert api.post(path, new).status == 200


def test_metrics_and_health(api):
    refusals = 'results_total{outcome="refused",reason="bogus"}'
    before = api.metric(refusals)
    api.poll(child(api, "bank"))
    wait_for(lambda: api.metric(refusals) == before + 1)
    assert api.metric('children{parent="example."}') == len(api.registry.children)
    assert api.metric('parent_up{parent="example."}') == 1
    assert api.metric("pending_changes") == len(api.csyncd.json("pending"))
    assert api.metric("poll_duration_seconds_count") > 0
    text = api.get("/metrics").text
    assert "bank" not in text
    run("promtool", "check", "metrics", input=text)
    assert api.get("/healthz").json == {"status": "ok"}
    assert api.request("HEAD", "/healthz")[::2] == (200, "")


def test_the_policy_follows_the_configuration(api):
    api.use(http={"public_url": "https://csync.example/"},
            notify={"target": "Notify.Example", "public_port": 5359})
    statement, = api.get("/v1/policy").json["parents"]
    assert api.csyncd.json("policy") == [statement]
    assert statement["dsync"]["record"] == \
        "*._dsync.example. IN DSYNC CSYNC NOTIFY 5359 notify.example."
    assert statement["dsync"]["generic"] == \
        "*._dsync.example. IN TYPE66 \\# 21 003e0114ef" + b"\6notify\7example\0".hex()
    printed = api.csyncd.run("policy").stdout
    for words in ("polled every 24 hours", "https://csync.example/v1/children/NAME/poll",
                  statement["dsync"]["record"], statement["dsync"]["generic"]):
        assert words in " ".join(printed.split())


def test_a_closed_registry(api, operator):
    shop, other = child(api, "shop"), child(api, "other")
    tokens = [None, api.token("child", other), api.token("child", shop), api.token("auditor"),
              operator]

    def statuses(method, path):
        return [api.request(method, path, token).status for token in tokens]
    api.use(http={"public_results": False, "public_metrics": False})
    assert statuses("GET", "/v1/children/shop.example") == [401, 403, 200, 200, 200]
    assert statuses("GET", "/v1/children/nobody.example") == [401, 403, 403, 404, 404]
    assert statuses("POST", "/v1/children/shop.example/poll") == [202] * 5
    assert statuses("POST", "/v1/children/shop.example/poll?wait=60") == [401, 403, 200, 200, 200]
    assert statuses("GET", "/metrics") == [401, 403, 403, 200, 200]
    page = api.get("/child?name=shop.example")
    assert page.status == 401 and page.headers["WWW-Authenticate"]
    assert "/sign-in?next=%2Fchild%3Fname%3Dshop.example" in page.text
    api.use(http={"trigger_needs_token": True})
    assert statuses("POST", "/v1/children/shop.example/poll") == [401, 403, 202, 403, 202]


def test_the_served_description_is_the_one_that_responses_were_held_against(api, operator):
    other = child(api, "other")
    assert api.get("/openapi.json").json == OPENAPI
    path = f"/v1/pending/{api.propose(other, 1, 3)}"
    api.post(f"{path}/link", operator)
    api.post(f"{path}/reject", operator)
    api.post(f"/v1/pending/{api.propose(other, 1, 4)}/approve", operator)
    api.post(f"/v1/audit/{api.applied(other, 1)[0]['id']}/revert", operator)
    for verb in "lock", "unlock", "reset":
        api.post(f"/v1/children/{other.name}/{verb}", operator)
    for path in (f"/v1/children/{other.name}", "/v1/children", "/v1/audit", "/v1/audit/1",
                 "/v1/pending", "/v1/policy", "/healthz", "/metrics"):
        api.get(path, operator)
    assert api.succeeded == {operation["operationId"] for item in OPENAPI["paths"].values()
                             for operation in item.values()}
