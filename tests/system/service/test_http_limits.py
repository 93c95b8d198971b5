"""The HTTP server with clients that are many, slow or oversized; TLS; and reloads."""
import contextlib
import http.client
import select
import signal
import socket
import sqlite3
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from lab import Registry, verdict, wait_for
from lab.process import PATIENCE
from parents.tls import Authority
from served import Served, Visitor, notify, token_id


@pytest.fixture(scope="module")
def daemon(module_lab):
    registry = Registry(module_lab)
    registry.child("shop")
    registry.child("club")
    registry.front = registry.proxy()
    slow = registry.child("slow")
    slow.use(1, front=registry.front.address)
    slow.delegate()
    return Served(registry)


@pytest.fixture
def children(daemon):
    return daemon.registry.children.values()


def test_triggers_are_limited_by_child(daemon, children):
    shop, club, _ = children
    own, operator = daemon.token("child", shop), daemon.token("operator")
    daemon.use(http={"max_triggers_per_child": 2})
    responses = [daemon.trigger(shop, source=daemon.lab.address()) for _ in range(3)]
    assert [response.status for response in responses] == [202, 202, 429]
    assert 1 <= int(responses[-1].headers["Retry-After"]) <= 30
    assert daemon.trigger(club).status == 202
    assert [daemon.trigger(shop, own).status for _ in range(3)] == [202, 202, 429]
    assert [daemon.trigger(shop, operator).status for _ in range(3)] == [202] * 3
    assert daemon.metric('triggers_total{channel="http",result="limited"}') == 2


def test_the_default_limits_allow_a_dozen_polls(daemon, children):
    shop, *_ = children
    daemon.use(http={"max_triggers_per_child": None, "max_triggers_per_source": None})
    assert [daemon.trigger(shop).status for _ in range(12)] == [202] * 12
    assert 429 in [daemon.trigger(shop).status for _ in range(30)]


def test_a_forwarded_address_is_believed_only_from_a_trusted_proxy(daemon, children):
    shop, *_ = children
    proxy, stranger = daemon.lab.address(), daemon.lab.address()
    daemon.use(http={"max_triggers_per_source": 1, "trusted_proxies": [proxy]})
    for source, forwarded, status in [
            (stranger, "198.51.100.1", 202), (stranger, "198.51.100.2", 429),
            (proxy, "198.51.100.1", 202), (proxy, "198.51.100.2", 202),
            (proxy, "198.51.100.3, 198.51.100.1", 429), (proxy, f"198.51.100.2 ,{proxy}", 429),
            (proxy, "::ffff:198.51.100.1", 429), (proxy, "198.51.100.1:4711", 429),
            (proxy, "2001:db8:0:1::1", 202), (proxy, "2001:db8:0:2::2", 429),
            (proxy, "2001:db8:1::1", 202),
            (proxy, "198.51.100.4, unknown", 202), (proxy, "", 429)]:
        response = daemon.trigger(shop, source=source, headers={"X-Forwarded-For": forwarded})
        assert response.status == status, (source, forwarded)


def test_oversized_requests_are_refused(daemon, children):
    shop, *_ = children
    daemon.use()
    assert daemon.trigger(shop, body="x" * 4096).status == 202
    assert daemon.trigger(shop, headers={"Content-Length": str(10 ** 12)}).status == 413
    assert daemon.trigger(shop, body=iter([b"x" * 3000] * 50)).status == 413
    assert "16384 bytes" in daemon.trigger(shop, headers={"Padding": "x" * 17000}).json["detail"]
    for request in (b"GET /" + b"x" * 40000, b"GET / HTTP/1.1\r\nPadding: " + b"x" * 40000):
        with socket.create_connection(daemon.endpoint, PATIENCE) as client:
            client.sendall(request)
            assert client.recv(12) in (b"HTTP/1.1 414", b"HTTP/1.1 431")
    assert daemon.get("/healthz").status == 200


@pytest.mark.parametrize("start, drip", [
    (b"", b""), (b"GET /healthz HTTP/1.1\r\nPadding: ", b"x"),
    (b"POST /sign-in HTTP/1.1\r\nHost: x\r\nContent-Length: 4000\r\n\r\n", b"x"),
    (b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n", b"")], ids=["silent", "header", "body", "kept"])
def test_slow_clients_are_cut_off(daemon, start, drip):
    daemon.use(http={"request_timeout": "300ms"})
    with socket.create_connection(daemon.endpoint, PATIENCE) as client:
        client.sendall(start)

        def is_closed():
            try:
                client.send(drip)
                return select.select([client], [], [], 0)[0] and client.recv(4096) == b""
            except ConnectionError:
                return True
        wait_for(is_closed, "the end of the connection")


def test_connections_are_limited_by_source_and_in_all(daemon):
    first, second, third = (daemon.lab.address() for _ in range(3))
    daemon.use(http={"max_connections": 4, "max_connections_per_source": 2,
                     "request_timeout": "5m"})
    with contextlib.ExitStack() as held:
        def connect(source):
            connection = held.enter_context(contextlib.closing(daemon.connection(source)))
            return daemon.get("/v1/policy", over=connection).status
        assert [connect(s) for s in (first, first, first, second, second, third)] \
            == [200, 200, 503, 200, 200, 503]
    wait_for(lambda: daemon.get("/v1/policy", source=third).status == 200)


@contextlib.contextmanager
def held_up(registry, child):
    """Polls of the child do not end inside the block."""
    released = threading.Event()
    registry.front.script(child.name)(lambda _: released.wait(PATIENCE))
    try:
        yield
    finally:
        released.set()
        registry.front.clear()


def test_waiting_clients_leave_room_for_others(daemon, children):
    *_, slow = children
    daemon.csyncd.configure(scan={"timeout": "1m"})
    daemon.use(http={"max_connections": 8})
    path = f"/v1/children/{slow.name}/poll?wait="
    with ThreadPoolExecutor(4) as clients, contextlib.closing(daemon.connection()) as other:
        with held_up(daemon.registry, slow):
            assert daemon.post(path + "1", over=other).status == 202
            waiting = [clients.submit(daemon.post, path + "60") for _ in range(4)]
            wait_for(lambda: 'channel="http",result="accepted"} 5\n'
                     in daemon.get("/metrics", over=other).text)
            assert daemon.post(path + "60", over=other).status == 202
            assert not any(each.done() for each in waiting)
        assert [verdict(each.result().json) for each in waiting] == ["no-csync"] * 4


def test_strangers_who_hold_every_connection_keep_out_only_strangers(daemon, children):
    shop, *_ = children
    own, operator = daemon.token("child", shop), daemon.token("operator")
    daemon.use(http={"request_timeout": "5m"})
    strangers = [daemon.lab.address() for _ in range(3)]
    with contextlib.ExitStack() as held:
        def crowd(count):
            return [held.enter_context(socket.create_connection(daemon.endpoint, PATIENCE,
                                                                (source, 0)))
                    for source in strangers for _ in range(count)]
        crowd(96)
        slow = held.enter_context(contextlib.closing(daemon.connection()))
        slow.connect()
        assert crowd(30)[0].recv(1) == b"", "the lobby has overflowed"
        assert daemon.get("/v1/pending", operator, over=slow).headers["Connection"] == "close"
        assert daemon.get("/v1/policy").status == 503
        assert daemon.get("/v1/policy", "csyncd_1_" + "0" * 64).status == 401
        for source in None, strangers[0]:
            for path in "/healthz", "/metrics", "/assets/console.css":
                assert daemon.get(path, source=source).status == 200
            assert daemon.trigger(shop, own, source=source).status == 202
        assert verdict(daemon.poll(shop, operator)) == "no-csync"
        assert Visitor(daemon, operator).is_signed_in()


def test_tokens_wait_for_results_beside_strangers_and_leave_room_for_operators(daemon, children):
    shop, _, slow = children
    tokens = [daemon.token("child", slow) for _ in range(5)]
    operator = daemon.token("operator")
    daemon.csyncd.configure(scan={"timeout": "1m"})
    daemon.use(http={"max_connections": 2, "request_timeout": "5m"})
    path = f"/v1/children/{slow.name}/poll?wait=60"
    with ThreadPoolExecutor(33) as clients:
        waiting = []

        def wait_with(token, count, connection=None):
            waiting.extend(clients.submit(daemon.post, path, token, over=connection or over())
                           for _ in range(count))
            wait_for(lambda: daemon.metric('triggers_total{channel="http",result="accepted"}')
                     == len(waiting))

        def over():
            connection = daemon.connection()
            daemon.lab.on_close(connection.close)
            return connection

        # Strangers take both places first, or a look at the metrics could be holding one.
        idle, stranger = over(), over()
        for connection in idle, stranger:
            assert daemon.get("/v1/policy", over=connection).status == 200
        with held_up(daemon.registry, slow):
            wait_with(None, 1, stranger)
            wait_with(tokens[0], 8)
            assert daemon.get("/v1/pending", tokens[0]).status == 503
            for token in tokens[1:4]:
                wait_with(token, 8)
            assert daemon.get("/v1/pending", tokens[4]).status == 503
            assert verdict(daemon.poll(shop, operator)) == "no-csync"
        assert [each.result().status for each in waiting] == [200] * 33


def test_a_client_that_hangs_up_stops_waiting(daemon, children):
    *_, slow = children
    daemon.csyncd.configure(scan={"timeout": "1m"})
    daemon.use(http={"max_connections": 8})
    with held_up(daemon.registry, slow), \
            socket.create_connection(daemon.endpoint, PATIENCE / 2) as client:
        client.sendall(f"POST /v1/children/{slow.name}/poll?wait=60 HTTP/1.0\r\n\r\n".encode())
        wait_for(lambda: daemon.metric('triggers_total{channel="http",result="accepted"}'))
        client.shutdown(socket.SHUT_WR)
        assert client.recv(12).endswith(b" 202")


def test_a_flood_of_triggers_leaves_room_for_tokens(daemon, children):
    shop, _, slow = children
    own, operator = daemon.token("child", shop), daemon.token("operator")
    daemon.csyncd.configure(scan={"timeout": "1m"})
    daemon.use(notify={"timeout": "1m"})
    wire = notify(slow.name, agent=f"ns1.{slow.name}").to_wire()  # Each is owed a report.
    with held_up(daemon.registry, slow), socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(PATIENCE)
        for _ in range(79):  # Up to near the limit, each is acknowledged.
            for _ in range(100):
                udp.sendto(wire, daemon.notify)
            assert all(udp.recv(512) for _ in range(100))

        def is_full():
            for _ in range(100):
                udp.sendto(wire, daemon.notify)
            return daemon.metric('triggers_total{channel="notify",result="unavailable"}')
        wait_for(is_full, "a full queue")
        assert daemon.trigger(shop).status == 503
        assert [verdict(daemon.poll(shop, token)) for token in (own, operator)] == ["no-csync"] * 2


def test_an_operators_trigger_goes_ahead_of_those_of_strangers(daemon, children):
    shop, club, slow = children
    operator = daemon.token("operator")
    daemon.csyncd.configure(scan={"timeout": "1m", "max_in_flight": 1})
    daemon.use(http={"request_timeout": "5m"})
    with held_up(daemon.registry, slow):
        assert [daemon.trigger(child).status for child in (slow, club)] == [202, 202]
        assert daemon.post(f"/v1/children/{shop.name}/poll?wait=20", operator).status == 200
        wait_for(lambda: daemon.metric("triggers_waiting") == 2)
    daemon.csyncd.configure(scan={"max_in_flight": None})


def test_a_waiting_client_is_answered_when_the_daemon_stops(daemon, children):
    *_, slow = children
    daemon.csyncd.configure(scan={"timeout": "1m"})
    daemon.use(http={"request_timeout": "5m"})
    with ThreadPoolExecutor(1) as clients, held_up(daemon.registry, slow), \
            socket.create_connection(daemon.endpoint):
        waiting = clients.submit(daemon.post, f"/v1/children/{slow.name}/poll?wait=60")
        wait_for(lambda: daemon.metric('triggers_total{channel="http",result="accepted"}'))
        daemon.csyncd.stop()
        assert waiting.result().status == 202


def test_a_reload_drops_no_request_and_no_session(daemon, children):
    shop, *_ = children
    visitor = Visitor(daemon.use(), daemon.token("auditor"))
    for _ in range(5):
        ready = daemon.csyncd.daemon.notifications().count("READY=1")
        daemon.csyncd.daemon.signal(signal.SIGHUP)
        while daemon.csyncd.daemon.notifications().count("READY=1") == ready:
            assert visitor.is_signed_in()
            assert daemon.trigger(shop).status == 202
    assert visitor.is_signed_in()


def test_a_decision_that_cannot_be_stored_is_refused(daemon, children):
    _, club, _ = children
    token = daemon.use().token("operator")
    path = f"/v1/pending/{daemon.propose(club, 1, 3)}/approve"
    with contextlib.closing(sqlite3.connect(daemon.csyncd.database, isolation_level=None,
                                            timeout=PATIENCE)) as database:
        database.execute("CREATE TRIGGER full BEFORE INSERT ON requests"
                         " BEGIN SELECT RAISE(ABORT, 'disk is full'); END")
        response = daemon.post(path, token)
        assert response.status == 503 and "nothing was changed" in response.json["detail"]
        assert "disk is full" in daemon.csyncd.daemon.log()
        assert "approve" not in [entry["event"] for entry in daemon.csyncd.audit()]
        database.execute("DROP TRIGGER full")
    assert daemon.post(path, token).status == 200


def test_decisions_that_wait_for_the_database_block_no_reader_and_heed_a_revocation(
        daemon, children):
    _, club, _ = children
    token, auditor = daemon.use().token("operator"), daemon.token("auditor")
    pending = daemon.propose(club, 1, 4)
    with contextlib.ExitStack() as held:
        database = held.enter_context(contextlib.closing(
            sqlite3.connect(daemon.csyncd.database, isolation_level=None, timeout=PATIENCE)))
        database.execute("BEGIN IMMEDIATE")
        database.execute("UPDATE tokens SET revoked_at = 1 WHERE id = ?", [token_id(token)])
        clients = [held.enter_context(contextlib.closing(daemon.connection())) for _ in range(9)]
        for client, verb in zip(clients, ["approve", "reject", "link"] * 3):
            client.request("POST", f"/v1/pending/{pending}/{verb}",
                           headers={"Authorization": f"Bearer {token}"})
        for _ in range(5):
            assert daemon.get(f"/v1/children/{club.name}").status == 200
        assert daemon.post(f"/v1/pending/{pending}/approve", auditor).status == 403
        database.execute("COMMIT")
        assert [client.getresponse().status for client in clients] == [401] * 9
    assert [waiting["id"] for waiting in daemon.csyncd.json("pending")] == [pending]


def test_a_token_cannot_write_without_end(daemon, children):
    _, club, _ = children
    own = daemon.use().token("child", club)
    path = f"/v1/pending/{daemon.propose(club, 1, 5)}/link"
    statuses = [daemon.post(path, own).status for _ in range(30)]
    assert statuses[:20] == [201] * 20 and 429 in statuses
    assert daemon.post(path, daemon.token("operator")).status == 201
    visitor = Visitor(daemon)
    statuses = [visitor.get("/sign-in") and visitor.post("/sign-in", token=own).status
                for _ in range(30)]
    assert statuses[:20] == [303] * 20 and 429 in statuses


def test_tls(daemon):
    authority = Authority(daemon.lab)
    daemon.use(http={"tls_cert_file": authority.issue(daemon.endpoint.address)})
    trust = ssl.create_default_context(cafile=authority.file)
    with contextlib.closing(http.client.HTTPSConnection(*daemon.endpoint, context=trust)) as secure:
        cookie = daemon.get("/sign-in", over=secure).headers["Set-Cookie"]
        assert cookie.startswith("__Host-csyncd=") and cookie.endswith("; Secure")
    with pytest.raises((ConnectionError, http.client.HTTPException)):
        daemon.get("/healthz")


def test_listeners_that_cannot_start_name_the_cause(daemon):
    authority = Authority(daemon.lab)
    certificate, other = authority.issue("a.example"), authority.issue("b.example")
    for settings, words in [
            ({"listen": [daemon.use().endpoint]}, f"{daemon.endpoint} for HTTP: Address already"),
            ({"tls_cert_file": authority.file}, "not a PEM certificate and its unencrypted key"),
            ({"tls_cert_file": certificate, "tls_key_file": other}, str(other)),
            ({"tls_key_file": other}, "tls-key-file needs tls-cert-file"),
            ({"public_url": "https://csync.example/console"}, "expected no path")]:
        csyncd = daemon.registry.csyncd(http=settings)
        done = csyncd.run("run", status=None)
        assert done.returncode in (1, 2) and words in done.stderr
        assert "listen" in settings or words in csyncd.run("checkconf", status=2).stderr
