#!/usr/bin/python3
"""A registry that implements ../registry-api.yaml, to read and to try csyncd against.

    registry_server.py --data delegations.json --token-file api.key --port 8080

The data file is a JSON list of delegations as the API shows them, and changes are saved to it.
In a real registry, the class Store is a few queries and one transaction.
"""
import argparse
import dataclasses
import hashlib
import hmac
import ipaddress
import json
import secrets
import ssl
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

MAX_PAGE = 1000
MAX_BODY = 1 << 20


class Problem(Exception):
    def __init__(self, status: HTTPStatus, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class Reply(NamedTuple):
    status: HTTPStatus
    document: Any = None
    headers: dict[str, str] = {}


def canonical(name: str) -> str:
    return name.lower().rstrip(".") + "."


@dataclasses.dataclass
class Delegation:
    name: str
    ns: list[str]
    glue: dict[str, list[str]]
    ds: list[str]
    locked: bool = False
    pending: bool = False
    registrar: str | None = None
    csync: str | None = None
    registration: str | None = None

    def etag(self) -> str:
        text = json.dumps(dataclasses.asdict(self), sort_keys=True)
        return f'"{hashlib.sha256(text.encode()).hexdigest()}"'


def parse_replacement(name: str, body: bytes) -> tuple[list[str], dict[str, list[str]]]:
    try:
        document = json.loads(body)
        if not isinstance(document["ns"], list):
            raise TypeError("ns is not a list")
        ns = [canonical(host) for host in document["ns"]]
        glue = {canonical(host): [str(ipaddress.ip_address(str(address))) for address in addresses]
                for host, addresses in document["glue"].items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Problem(HTTPStatus.BAD_REQUEST, f"not a replacement: {error}") from None
    if not ns:
        raise Problem(HTTPStatus.UNPROCESSABLE_ENTITY, "a delegation needs name servers")
    for host in glue:
        if not f".{host}".endswith(f".{name}"):
            raise Problem(HTTPStatus.UNPROCESSABLE_ENTITY, f"{host} is not inside {name}")
    return ns, glue


class Store:
    """The registry's database."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lock = threading.RLock()
        self.delegations = {canonical(item["name"]): Delegation(**item)
                            for item in json.loads(path.read_text())}
        self.version = secrets.token_hex()
        self.last_write: dict[str, tuple[str, HTTPStatus]] = {}

    def page(self, cursor: str, limit: int) -> Reply:
        with self.lock:
            names = sorted(name for name in self.delegations if name > cursor)
            return Reply(HTTPStatus.OK, {
                "delegations": [dataclasses.asdict(self.delegations[n]) for n in names[:limit]],
                "next": names[limit - 1] if len(names) > limit else None,
                "version": self.version})

    def find(self, name: str) -> Delegation:
        if name not in self.delegations:
            raise Problem(HTTPStatus.NOT_FOUND, f"{name} is not delegated")
        return self.delegations[name]

    def read(self, name: str) -> Reply:
        with self.lock:
            delegation = self.find(name)
            return Reply(HTTPStatus.OK, dataclasses.asdict(delegation), {"ETag": delegation.etag()})

    def replace(self, name: str, body: bytes, etag: str, key: str) -> Reply:
        ns, glue = parse_replacement(name, body)
        with self.lock:
            delegation = self.find(name)
            if name in self.last_write and self.last_write[name][0] == key:
                return Reply(self.last_write[name][1])
            if delegation.locked or delegation.csync == "off":
                raise Problem(HTTPStatus.LOCKED, f"{name} is locked")
            if delegation.pending:
                raise Problem(HTTPStatus.CONFLICT, "another change is pending")
            if etag != delegation.etag():
                raise Problem(HTTPStatus.PRECONDITION_FAILED, f"{name} has changed")
            status = self.apply(delegation, ns, glue)
            self.last_write[name] = key, status
            return Reply(status)

    def apply(self, delegation: Delegation, ns: list[str],
              glue: dict[str, list[str]]) -> HTTPStatus:
        """A registry that reviews changes would set `pending` here, and return ACCEPTED."""
        used = {canonical(host) for other in self.delegations.values() if other is not delegation
                for host in other.ns}
        shared = {canonical(host): addresses for host, addresses in delegation.glue.items()
                  if canonical(host) in used}
        delegation.ns, delegation.glue = ns, shared | glue
        self.save()
        return HTTPStatus.NO_CONTENT

    def save(self) -> None:
        self.version = secrets.token_hex()
        draft = self.path.with_suffix(".new")
        draft.write_text(json.dumps(list(map(dataclasses.asdict, self.delegations.values()))))
        draft.replace(self.path)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 60
    server: "Server"

    def do_GET(self) -> None:
        try:
            self.body = self.read_body()
            self.send(self.answer())
        except Problem as problem:
            self.send(Reply(problem.status, {"title": problem.status.phrase,
                                             "status": problem.status, "detail": str(problem)}))

    do_PUT = do_GET

    def read_body(self) -> bytes:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or int(length) > MAX_BODY:
            self.close_connection = True
            raise Problem(HTTPStatus.BAD_REQUEST, f"a body may have up to {MAX_BODY} bytes")
        return self.rfile.read(int(length))

    def answer(self) -> Reply:
        store, token = self.server.store, self.server.token
        offered = self.headers.get("Authorization", "")
        if token and not hmac.compare_digest(offered.encode(), f"Bearer {token}".encode()):
            raise Problem(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")
        url = urlsplit(self.path)
        match self.command, url.path.split("/")[1:]:
            case "GET", ["delegations"]:
                query = {name: values[0] for name, values in parse_qs(url.query).items()}
                limit = query.get("limit", str(MAX_PAGE))
                if not limit.isdecimal() or int(limit) < 1:
                    raise Problem(HTTPStatus.BAD_REQUEST, "limit is not a positive number")
                return store.page(query.get("cursor", ""), min(int(limit), MAX_PAGE))
            case "GET", ["delegations", name]:
                return store.read(canonical(unquote(name)))
            case "PUT", ["delegations", name]:
                return store.replace(canonical(unquote(name)), self.body,
                                     self.required("If-Match"), self.required("Idempotency-Key"))
        raise Problem(HTTPStatus.NOT_FOUND, "there is no such operation")

    def required(self, header: str) -> str:
        if header not in self.headers:
            raise Problem(HTTPStatus.PRECONDITION_REQUIRED, f"{header} is missing")
        return str(self.headers[header])

    def send(self, reply: Reply) -> None:
        body = b"" if reply.document is None else json.dumps(reply.document).encode()
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if body:
            kind = "problem+json" if reply.status >= HTTPStatus.BAD_REQUEST else "json"
            self.send_header("Content-Type", f"application/{kind}")
        if reply.status != HTTPStatus.NO_CONTENT:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Server(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], store: Store, token: str | None,
                 tls: ssl.SSLContext | None, handler: type[Handler] = Handler) -> None:
        super().__init__(address, handler)
        self.store = store
        self.token = token
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True,
                                          do_handshake_on_connect=False)


def tls_context(certificate: Path, client_ca: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    if client_ca:
        context.load_verify_locations(client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def main() -> None:
    parser = argparse.ArgumentParser(description="A reference registry for csyncd's REST API.")
    parser.add_argument("--data", type=Path, required=True, help="a JSON list of delegations")
    parser.add_argument("--address", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8080)
    parser.add_argument("--token-file", type=Path, help="the bearer token that clients must send")
    parser.add_argument("--certificate", type=Path, help="serve TLS with this certificate and key")
    parser.add_argument("--client-ca", type=Path, help="require client certificates from this CA")
    options = parser.parse_args()
    token = options.token_file.read_text().strip() if options.token_file else None
    if not token and not (options.certificate and options.client_ca):
        parser.error("give a --token-file with a token in it, or --certificate and --client-ca")
    tls = tls_context(options.certificate, options.client_ca) if options.certificate else None
    Server((options.address, options.port), Store(options.data), token, tls).serve_forever()


if __name__ == "__main__":
    main()
