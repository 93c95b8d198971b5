"""The reference server, with faults on request, and held to its OpenAPI file."""
import importlib.util
import json
from http import HTTPStatus
from urllib.parse import unquote

import jsonschema
import yaml
from lab.csyncd import ROOT
from lab.primaries import DELEGATION_TYPES, within
from lab.zone import record

from .base import Parent, data_of, secret_file
from .recipes import recipe_settings
from .tls import Authority
from .web import InLab, Scripted

_SPEC = importlib.util.spec_from_file_location("registry_server",
                                               ROOT / "docs/examples/registry_server.py")
reference = importlib.util.module_from_spec(_SPEC)
_SPEC.loader.exec_module(reference)

CONTRACT = yaml.safe_load((ROOT / "docs/registry-api.yaml").read_text())
_REFERENCES = jsonschema.RefResolver.from_schema(CONTRACT)


def _check_content(described, document):
    (content,) = described["content"].values()
    jsonschema.Draft202012Validator(content["schema"], resolver=jsonschema.RefResolver.from_schema(
        CONTRACT)).validate(document)


def check_exchange(request, reply):
    """Both csyncd's request and the reference server's reply must be in the contract."""
    path = "/delegations/{name}" if request.child else "/delegations"
    operation = CONTRACT["paths"][path][request.command.lower()]
    for parameter in operation.get("parameters", ()):
        assert not parameter.get("required") or parameter["name"] in request.headers
    if "requestBody" in operation:
        _check_content(operation["requestBody"], json.loads(request.body))
    response = operation["responses"][str(int(reply.status))]
    if "$ref" in response:
        response = _REFERENCES.resolve(response["$ref"])[1]
    assert response.get("headers", {}).keys() == reply.headers.keys()
    if reply.document is not None:
        _check_content(response, reply.document)


def as_delegations(records):
    """The registry's view of a zone. The apex comes without glue, which may be a child's."""
    cuts = {name for name, rtype, _ in records if rtype == "NS"}
    apex = min(cuts, key=len)
    return [{"name": cut, "ns": data_of(records, cut, "NS"), "ds": data_of(records, cut, "DS"),
             "glue": {name: data_of(records, name, "A", "AAAA")
                      for name, rtype, _ in within(records, cut)
                      if rtype in ("A", "AAAA") and cut != apex}}
            for cut in sorted(cuts)]


class _Store(reference.Store):
    """Has small pages. While `reviewing`, changes wait in `waiting`."""

    page_size = 5
    reviewing = False
    waiting = None

    def page(self, cursor, limit):
        return super().page(cursor, min(limit, self.page_size))

    def apply(self, delegation, ns, glue):
        if not self.reviewing:
            return super().apply(delegation, ns, glue)
        delegation.pending = True
        self.waiting = delegation, ns, glue
        return HTTPStatus.ACCEPTED

    def review(self, accept):
        self.reviewing = self.waiting[0].pending = False
        if accept:
            self.apply(*self.waiting)


class _Handler(Scripted, reference.Handler):
    def answer(self):
        parent = self.server.parent
        self.child = unquote(self.path.partition("/delegations/")[2])
        parent.requests.append((self.command, self.child, dict(self.headers)))
        if self.command == "PUT":
            parent.writes[self.child] += 1
            parent._about_to_write(self.child)
        self.scripted = parent.script and parent.script(self)
        return self.scripted or self.honest_answer()

    def honest_answer(self):
        return super().answer()

    def send(self, reply):
        if self.scripted and not isinstance(reply, reference.Reply):
            return self.respond(*reply)
        if not self.scripted:
            check_exchange(self, reply)
        if self.command == "PUT":
            self.server.parent._has_written(self.child)
            if self.server.parent._loses_reply(self.child):
                raise EOFError
        super().send(reply)


class _Server(InLab, reference.Server):
    pass


class Rest(Parent):
    """`script(request)` may return a reference.Reply, or (status, bytes, headers), to send instead
    of the honest answer. `requests` has the method, child and headers of each."""

    def __init__(self, lab, zone, key=None):
        super().__init__(lab, zone)
        self.address = lab.endpoint()
        self.authority = Authority(lab)
        self.certificate = self.authority.issue(self.address.address)
        self.client_ca = None
        self.token_file = secret_file(self.folder / "api.key")
        self.token = self.token_file.read_text().strip()
        self.data_file = self.folder / "delegations.json"
        self.store = None

    def forget(self):
        super().forget()
        self.script = None
        self.requests = []

    def start(self):
        if not self.store:
            self.load(self.zone.records(*DELEGATION_TYPES))
        tls = reference.tls_context(self.certificate, self.client_ca)
        self.server = _Server(self.address, self.store, self.token, tls, _Handler)
        self.server.parent = self
        self.server.begin(self.lab)
        return self

    def stop(self):
        self.server.end()

    def load(self, records):
        self.data_file.write_text(json.dumps(as_delegations(records)))
        self.store = self.store or _Store(self.data_file)
        with self.store.lock:
            self.store.__init__(self.data_file)

    def settings(self):
        return recipe_settings("csyncd-rest", url=f"https://{self.address}/",
                               api_key_file=self.token_file, ca_file=self.authority.file)

    def wrong_credentials(self):
        return {"api-key-file": secret_file(self.folder / "wrong.key")}

    def records(self):
        found = set()
        with self.store.lock:
            for name, delegation in self.store.delegations.items():
                found |= {record(name, "NS", host) for host in delegation.ns}
                found |= {record(name, "DS", ds) for ds in delegation.ds}
                found |= {record(host, "AAAA" if ":" in address else "A", address)
                          for host, addresses in delegation.glue.items() for address in addresses}
        return found

    def edit(self, add=(), remove=()):
        self.load(self.records() - set(remove) | set(add))
