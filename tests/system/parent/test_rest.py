"""The rest source and backend: every status and failure."""
import json
import shlex
from http import HTTPStatus

import pytest
from lab import Process, Registry, verdict
from lab.csyncd import ROOT
from lab.zone import record
from parents import Rest
from parents.base import secret_file
from parents.recipes import recipe
from parents.rest import as_delegations, reference
from parents.tls import Authority
from parents.web import Web

SHOP, CAFE = "shop.example.", "cafe.example."


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=Rest)
    registry.child("shop").request(1, 3)
    registry.child("cafe").request(1, 3)
    for number in range(20):
        registry.zone.set(f"idle{number}", "NS", "ns.hosting.test.")
    registry.start()
    registry.records = registry.primary.records()
    return registry


@pytest.fixture
def rest(registry):
    registry.primary.forget()
    registry.primary.load(registry.records)
    return registry.primary


def on(method, reply, times=1000, child=SHOP):
    """A script that answers so many requests about the child, or for "" about the list."""
    turns = iter(range(times))

    def script(request):
        if (request.command, request.child) == (method, child) and next(turns, None) is not None:
            return reply(request) if callable(reply) else reply
    return script


def problem(status, **headers):
    return reference.Reply(HTTPStatus(status), {"detail": "the registry's own words"},
                           {name.replace("_", "-"): value for name, value in headers.items()})


def altered(**members):
    def reply(request):
        honest = request.honest_answer()
        return honest._replace(document=honest.document | members)
    return reply


def poll(csyncd, **options):
    return csyncd.scan(SHOP, **options)[SHOP]


def is_untouched(registry):
    return registry.primary.records() == registry.records


def puts(rest):
    return [headers for method, _, headers in rest.requests if method == "PUT"]


def test_all_pages_are_read_over_one_connection(registry, rest):
    before = len(rest.server.clients)
    assert len(rest.csyncd(registry).scan("--dry-run")) == 22
    assert sorted(child for _, child, _ in rest.requests) == [""] * 5 + [CAFE, SHOP]
    assert len(rest.server.clients) == before + 2, "the source's, and the backend's for its probes"


@pytest.mark.parametrize("method, reply, expected, words", [
    ("PUT", problem(400), "failed/parent-refused", "HTTP 400: the registry's own words"),
    ("PUT", problem(401), "failed/parent-refused", "HTTP 401"),
    ("PUT", problem(403), "failed/parent-refused", "HTTP 403"),
    ("PUT", (422, b"plain\x1b words\nand more"), "failed/parent-refused", "422: plain? words"),
    ("PUT", problem(404), "deferred/parent-conflict", ""),
    ("PUT", problem(409), "deferred/parent-conflict", ""),
    ("PUT", problem(412), "deferred/parent-conflict", ""),
    ("PUT", problem(423), "skipped/locked", ""),
    ("PUT", problem(429), "failed/parent-unreachable", "HTTP 429"),
    ("PUT", problem(500), "failed/parent-unreachable", "HTTP 500"),
    ("PUT", (502, b"<html>Bad Gateway</html>"), "failed/parent-unreachable", "HTTP 502"),
    ("PUT", (200, b"{}"), "failed/parent-unreachable", "does not show the change"),
    ("GET", problem(404), "deferred/parent-conflict", ""),
    ("GET", problem(503), "failed/parent-unreachable", "HTTP 503"),
    ("GET", (200, b""), "failed/parent-refused", "the reply is empty"),
    ("GET", (200, b"<html>"), "failed/parent-refused", "not valid JSON"),
    ("GET", (200, b" " * (17 << 20)), "failed/parent-unreachable", "larger than the limit"),
    ("GET", altered(name=CAFE, glue={}), "failed/parent-refused", "the registry sent cafe"),
    ("GET", altered(locked=True), "skipped/locked", ""),
    ("GET", altered(pending=True), "deferred/parent-conflict", ""),
    ("GET", lambda request: request.honest_answer()._replace(headers={}),
     "failed/parent-refused", "no strong ETag"),
    ("GET", lambda request: request.honest_answer()._replace(headers={"ETag": 'W/"1"'}),
     "failed/parent-refused", "no strong ETag"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_answers_that_leave_the_parent_as_it_was(registry, rest, method, reply, expected, words):
    rest.script = on(method, reply)
    csyncd = rest.csyncd(registry)

    result = poll(csyncd, status=1 if expected.startswith("failed") else 0)

    assert verdict(result) == expected and words in result["detail"], result
    assert is_untouched(registry) and (method == "PUT" or not puts(rest))
    rest.script = None
    assert verdict(poll(csyncd)) == "applied"


@pytest.mark.parametrize("method", ["GET", "PUT"])
def test_a_time_out(registry, rest, method):
    rest.script = on(method, lambda request: request.stall())
    csyncd = rest.csyncd(registry, **rest.from_export(), timeout="500ms")
    result = poll(csyncd, status=1)
    assert verdict(result) == "failed/parent-unreachable" and "timed out" in result["detail"]
    assert is_untouched(registry)


def test_an_error_after_the_change_was_made(registry, rest):
    rest.script = on("PUT", lambda request: request.honest_answer() and problem(504))
    assert verdict(poll(rest.csyncd(registry))) == "applied"
    assert len(puts(rest)) == 1


def test_a_repeat_has_the_same_key_and_another_change_has_not(registry, rest):
    rest.lose_reply.add(SHOP)
    csyncd = rest.csyncd(registry)
    assert verdict(poll(csyncd)) == verdict(csyncd.scan(CAFE)[CAFE]) == "applied"
    first, repeat, other = puts(rest)
    assert first == repeat and first["Idempotency-Key"] != other["Idempotency-Key"]


def test_a_redirect_is_not_followed(registry, rest):
    elsewhere = Web(registry.lab, lambda request: request.respond(204))
    rest.script = on("PUT", problem(307, Location=elsewhere.url))
    result = poll(rest.csyncd(registry), status=1)
    assert verdict(result) == "failed/parent-refused" and "redirects" in result["detail"]
    assert not elsewhere.clients


def test_an_echoed_token_is_hidden(registry, rest):
    rest.script = on("PUT", lambda request: (403, request.headers["Authorization"].encode()))
    done = rest.csyncd(registry).run("scan", "--json", SHOP, status=1)
    assert "Bearer ***" in done.stdout and rest.token not in done.stdout + done.stderr


def test_a_short_retry_after_is_waited_for(registry, rest):
    rest.script = on("PUT", problem(429, Retry_After="1"), times=1)
    assert verdict(poll(rest.csyncd(registry))) == "applied"
    assert len(puts(rest)) == 2


def test_after_a_long_retry_after_nothing_more_is_sent(registry, rest):
    rest.script = lambda request: problem(429, Retry_After="3600")
    results = rest.csyncd(registry, **rest.from_export()).scan(SHOP, CAFE, status=1)
    for result in results.values():
        assert verdict(result) == "failed/parent-unreachable" and "Retry-After" in result["detail"]
    assert len(rest.requests) == 1


@pytest.mark.parametrize("accept", [True, False])
def test_a_change_that_is_accepted_for_later(registry, rest, accept):
    rest.store.reviewing = True
    csyncd = rest.csyncd(registry)
    assert verdict(poll(csyncd)) == verdict(poll(csyncd)) == "deferred/parent-pending"
    assert len(puts(rest)) == 1 and is_untouched(registry)

    rest.store.review(accept)
    assert verdict(poll(csyncd)) == "applied"
    assert rest.delegation(SHOP) == registry.children[SHOP].wanted()
    assert len(puts(rest)) == (1 if accept else 2)
    assert [entry["outcome"] for entry in csyncd.audit(SHOP)].count("applied") == 1


def test_a_202_is_waited_for_even_if_the_registry_does_not_show_it(registry, rest):
    rest.script = on("PUT", (202, b""))
    csyncd = rest.csyncd(registry)
    assert verdict(poll(csyncd)) == verdict(poll(csyncd)) == "deferred/parent-pending"
    assert len(puts(rest)) == 1


def test_a_locked_delegation_is_not_polled(registry, rest):
    rest.store.delegations[SHOP].locked = True
    result = poll(rest.csyncd(registry))
    assert verdict(result) == "skipped/locked" and not result["servers"]
    assert not [child for _, child, _ in rest.requests if child]


def test_glue_that_the_change_does_not_cover_stays(registry, rest):
    spare = record("spare", "A", registry.address(6), SHOP)
    rest.edit(add=[spare, record("idle0.example.", "NS", f"ns2.{SHOP}")])
    assert verdict(poll(rest.csyncd(registry))) == "applied"
    assert rest.delegation(SHOP) == registry.children[SHOP].wanted() | {
        spare, record("ns2", "A", registry.address(2), SHOP)}


def entry(**members):
    return altered(delegations=[{"name": SHOP, "ns": [], "ds": [], "glue": {}, **members}])


@pytest.mark.parametrize("reply, words", [
    (problem(500), "HTTP 500"),
    ((200, b'{"delegations": []}'), '"next"'),
    (altered(next="again"), "loop"),
    (entry(name="shop.test."), "not in example."),
    (entry(name=None), 'without a valid "name"'),
    (entry(name="example.", ns=["a..b"]), 'item 1 of "ns"'),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_page_keeps_the_inventory(registry, rest, reply, words):
    csyncd = rest.csyncd(registry, max_shrink=100)
    csyncd.scan("idle0.example.")
    rest.load(registry.records)
    later_pages = on("GET", reply, child="")
    rest.script = lambda request: "cursor" in request.path and later_pages(request)

    assert words in csyncd.run("scan", "idle0.example.", status=1).stderr
    csyncd.run("status", "idle9.example.")


@pytest.mark.parametrize("members, words", [
    ({"ds": ["1 13 2 "]}, 'item 1 of "ds"'),
    ({"ds": ["1 13 2 abcd"]}, "2 bytes instead of 32"),
    ({"ds": ["1 13 2 " + "a" * 63]}, 'item 1 of "ds"'),
    ({"ns": [None]}, 'item 1 of "ns"'),
    ({"glue": {f"ns1.{SHOP}": ["192.0.2.010"]}}, f"address 1 of ns1.{SHOP}"),
    ({"glue": {f"ns1.{SHOP}": [f"127.1.{n // 256}.{n % 256}" for n in range(4200)]}}, "4096"),
    ({"glue": {f"ns.{CAFE}": ["127.0.0.1"]}}, "not a name at or below"),
    ({"locked": "true"}, "neither true nor false"),
    ({"ttl": "1h"}, '"ttl"'),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_delegation_is_set_aside(registry, rest, members, words):
    def spoil(request):
        reply = request.honest_answer()
        return reply._replace(document=reply.document | {"version": "spoilt", "delegations": [
            item | members if item["name"] == SHOP else item
            for item in reply.document["delegations"]]})

    csyncd = rest.csyncd(registry)
    csyncd.scan("idle0.example.")
    rest.script = on("GET", spoil, child="")

    done = csyncd.run("scan", "--json", SHOP, CAFE)

    results = {result["child"]: result for result in map(json.loads, done.stdout.splitlines())}
    assert verdict(results[CAFE]) == "applied" and not rest.writes[SHOP]
    assert verdict(results[SHOP]) == "skipped/parent-data"
    for text in results[SHOP]["detail"], done.stderr:
        assert words in text and "page 5" in text
    rest.script = None
    assert verdict(poll(csyncd)) == "applied"


@pytest.mark.parametrize("refusal", [problem(429, Retry_After="1"), problem(503, Retry_After="1"),
                                     problem(429)], ids=["429", "503", "bare"])
def test_a_listing_waits_and_goes_on_from_its_cursor(registry, rest, refusal):
    paths = []
    rest.script = lambda request: paths.append(request.path) or (len(paths) == 3 and refusal)
    result = rest.csyncd(registry, timeout="900ms").scan("idle9.example.")["idle9.example."]
    assert verdict(result) == "skipped/no-ds"
    assert paths[2] == paths[3] and len(paths) == len(set(paths)) + 1


def test_a_stop_ends_the_pause_in_a_listing(registry, rest):
    rest.script = lambda request: "cursor" in request.path and problem(429, Retry_After="3600")
    csyncd = rest.csyncd(registry)
    daemon = csyncd.start()
    daemon.wait_for(lambda: "goes on with page 2" in daemon.log(), "the pause")
    csyncd.stop()
    assert len(rest.requests) == 2


def test_checkconf_tries_a_delegation_that_is_not_locked(registry, rest):
    rest.store.delegations[CAFE].locked = True
    rest.script = on("GET", problem(403))
    assert f"a change to {SHOP} would fail" in connect(rest.csyncd(registry), 1)


def test_only_a_new_version_is_listed_again(registry, rest):
    csyncd = rest.csyncd(registry, refresh="100ms")
    rest.load(registry.records - rest.delegation(SHOP) - rest.delegation(CAFE))
    paths = []
    rest.script = lambda request: paths.append(request.path)
    daemon = csyncd.start()
    daemon.wait_for(lambda: len(paths) > 8, "several refreshes")
    assert sum("cursor" in path for path in paths) == 4

    rest.edit(add=registry.children[SHOP].delegation)
    daemon.wait_for(lambda: csyncd.run("status", SHOP, status=None).returncode == 0, "the child")
    csyncd.stop()


def connect(csyncd, status, **options):
    done = csyncd.run("checkconf", "--connect", status=status, **options)
    return done.stdout + done.stderr


def test_certificates_are_verified(registry, lab):
    rest = Rest(lab, registry.zone).start()
    assert "certificate" in connect(rest.csyncd(registry, ca_file=Authority(lab).file), 1)
    assert "certificate" in connect(rest.csyncd(registry, ca_file=None), 1)
    with rest.down():
        rest.certificate = rest.authority.issue("other.test")
    assert "certificate" in connect(rest.csyncd(registry), 1)
    assert not rest.requests


def test_a_client_certificate_instead_of_a_token(registry):
    rest = Rest(registry.lab, registry.zone)
    rest.client_ca, rest.token = rest.authority.file, None
    csyncd = rest.start().csyncd(registry, api_key_file=None)
    connect(csyncd, 1)
    csyncd.configure_parent("example.", client_cert_file=rest.authority.issue("csyncd.test"))
    assert verdict(poll(csyncd)) == "applied"


def test_the_reference_server_as_the_manual_starts_it(registry, rest, lab):
    folder, endpoint = lab.folder("reference"), lab.localhost()
    data = folder / "delegations.json"
    data.write_text(json.dumps(as_delegations(registry.records)))
    program, *arguments = shlex.split(recipe("rest-server", {"8080": endpoint.port}))
    csyncd = rest.csyncd(registry, url=f"http://{endpoint}",
                         api_key_file=secret_file(folder / "api.key"))
    server = Process(lab, folder / "log", ROOT / program, *arguments, cwd=folder)
    server.wait_for(lambda: csyncd.run("checkconf", "--connect", status=None).returncode == 0,
                    "the API")

    proxy = Web(lab, lambda request: request.respond(502))
    environment = {"http_proxy": proxy.url, "all_proxy": proxy.url}
    assert verdict(poll(csyncd, env=environment)) == "applied"
    assert not proxy.clients, "a proxy must not get what is meant for loopback"
    assert f"ns3.{SHOP}" in data.read_text()
