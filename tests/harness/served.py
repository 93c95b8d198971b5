"""A running daemon with its listeners, and clients for the API and the console.

Every response of the API is held against the OpenAPI document on its way to the test.
"""
import http.client
import json
import re
import urllib.parse
from typing import NamedTuple

import dns.edns
import dns.flags
import dns.message
import dns.name
import dns.opcode
import jsonschema
from lab import verdict, wait_for
from lab.csyncd import ROOT
from lab.process import PATIENCE

OPENAPI = json.loads((ROOT / "csyncd/service/assets/openapi.json").read_text())
NO_LIMITS = {"max_triggers_per_source": 0, "max_triggers_per_child": 0}
REPORT_CHANNEL = 18


class Response(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def _check_description(method, path, response):
    """Returns the operation's id, or None if the document has no such operation."""
    operations = [item[method.lower()] for template, item in OPENAPI["paths"].items()
                  if re.fullmatch(re.sub(r"{\w+}", "[^/]+", template), path.split("?")[0])
                  and method.lower() in item]
    if not operations:
        return None
    responses = operations[0]["responses"]
    is_general = response.status in (413, 431) or "too many connections" in response.text
    described = responses["default" if is_general else str(response.status)]
    resolver = jsonschema.RefResolver.from_schema(OPENAPI)
    if "$ref" in described:
        described = resolver.resolve(described["$ref"])[1]
    assert all(name in response.headers for name in described.get("headers", ()))
    kind = response.headers.get_content_type()
    jsonschema.Draft202012Validator(described["content"][kind]["schema"], resolver=resolver) \
        .validate(response.json if kind.endswith("json") else response.text)
    return operations[0]["operationId"]


class Served:
    """Starts the registry and the daemon, and waits for the first sweep."""

    def __init__(self, registry):
        self.registry = registry.start()
        self.lab = registry.lab
        self.endpoint = self.lab.endpoint()
        self.notify = self.lab.endpoint()
        self.url = f"http://{self.endpoint}"
        self.parent = registry.proxy(registry.primary)
        self.csyncd = registry.csyncd(via=self.parent)
        self.csyncd.configure_parent(registry.name, refresh="100ms", max_shrink=100)
        self.succeeded = set()
        self._settings = None
        self.use()
        for name in registry.children:
            path = "/v1/children/" + urllib.parse.quote(name, safe="")
            wait_for(lambda: self.get(path).json.get("outcome"), name)

    def use(self, http=(), notify=()):
        """Restarts the daemon with these settings, unless it runs with none and is to go on so."""
        if self._settings == (http, notify) == ((), ()):
            return self
        if self.csyncd.daemon:
            self.csyncd.stop()
        self._settings = http, notify
        self.csyncd.settings.update(http={}, notify={})
        self.csyncd.configure(http={"listen": [self.endpoint], **NO_LIMITS, **dict(http)},
                              notify={"listen": [self.notify], **NO_LIMITS, **dict(notify)})
        self.csyncd.start()
        return self

    def connection(self, source=None):
        return http.client.HTTPConnection(*self.endpoint, timeout=PATIENCE,
                                          source_address=source and (source, 0))

    def request(self, method, path, token=None, headers=(), body=None, source=None, over=None):
        connection = over or self.connection(source)
        headers = {**({"Authorization": f"Bearer {token}"} if token else {}), **dict(headers)}
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        response = Response(reply.status, reply.headers, reply.read().decode())
        if not over:
            connection.close()
        operation = _check_description(method, path, response)
        if operation and response.status < 300:
            self.succeeded.add(operation)
        return response

    def get(self, path, token=None, **options):
        return self.request("GET", path, token, **options)

    def post(self, path, token=None, **options):
        return self.request("POST", path, token, **options)

    def trigger(self, child, token=None, **options):
        return self.post(f"/v1/children/{child.name}/poll", token, **options)

    def poll(self, child, token=None):
        response = self.post(f"/v1/children/{child.name}/poll?wait=60", token)
        assert response.status == 200, response
        return response.json

    def token(self, role, *children, label=None, registrar=None):
        options = [word for child in children for word in ("--child", child.name)]
        options += ["--registrar", registrar] if registrar else []
        options += ["--label", label] if label else []
        return self.csyncd.run("token", "create", "--role", role, *options).stdout.strip()

    def set_policy(self, **policy):
        """Replaces the parent's policy section, and reloads."""
        self.csyncd.settings[f'parent "{self.registry.name}"']["policy"] = {}
        self.csyncd.configure_parent(self.registry.name, policy=policy).run("reload")

    def register(self, rows):
        """Gives the parent a registrations file of {child: "registrar,csync,registration"}, and
        waits until the daemon shows its registrars."""
        path = self.csyncd.folder / "registrations.csv"
        path.with_suffix(".new").write_text("domain,registrar,csync,registration\n" + "".join(
            f"{child.name},{row}\n" for child, row in rows.items()))
        is_first = not path.exists()
        path.with_suffix(".new").rename(path)
        if is_first:
            self.csyncd.configure_parent(self.registry.name, registrations_file=path)
            self.csyncd.run("reload")
        wanted = {child.name: [cell or None for cell in row.split(",")[:2]]
                  for child, row in rows.items()}
        wait_for(lambda: wanted == {
            found["child"]: [found["registrar"], found["enrolment"]]
            for found in self.csyncd.json("children") if found["child"] in wanted}, "the rows")

    def revoke(self, token):
        self.csyncd.run("token", "revoke", token_id(token))

    def publish(self, child, *servers, flags=1):
        child.request(*servers, flags=flags)
        self.registry.publish(child)

    def propose(self, child, *servers):
        """Has the child ask for a change that needs approval, and returns its id."""
        self.publish(child, *servers, flags=0)
        assert verdict(self.poll(child)) == "pending/approval-required"
        return next(p["id"] for p in self.csyncd.json("pending") if p["child"] == child.name)

    def in_parent(self, child):
        return self.registry.primary.delegation(child.name)

    def wait_for_change(self, child):
        wait_for(lambda: self.in_parent(child) == child.wanted(), f"the change of {child.name}")

    def applied(self, child, count):
        """The child's applied entries, once there are at least so many."""
        def entries():
            found = [e for e in self.csyncd.audit(child.name) if e["outcome"] == "applied"]
            return found if len(found) >= count else None
        return wait_for(entries, f"{count} applied entries")

    def metric(self, name):
        lines = self.get("/metrics").text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"csyncd_{name} "))


def token_id(token):
    return token.split("_")[1]


class Visitor:
    """Someone at the console, who keeps its cookie and the proof of the last form shown."""

    def __init__(self, served, token=None):
        self.served = served
        self.cookie = self.proof = ""
        if token:
            self.get("/sign-in")
            assert self.post("/sign-in", token=token).status == 303
            self.get("/overview")

    def _request(self, method, path, headers=(), body=None):
        response = self.served.request(method, path, body=body,
                                       headers={"Cookie": self.cookie, **dict(headers)})
        self.cookie = response.headers.get("Set-Cookie", self.cookie).split(";")[0]
        if found := re.search(r'name="proof" value="(\w+)"', response.text):
            self.proof = found[1]
        return response

    def get(self, path):
        return self._request("GET", path)

    def post(self, path, headers=(), **fields):
        return self._request("POST", path, headers,
                             urllib.parse.urlencode({"proof": self.proof, **fields}))

    def is_signed_in(self):
        return self.get("/overview").status == 200


def notify(name, rtype="CSYNC", agent=None, edns=0, **options):
    message = dns.message.make_query(name, rtype, flags=dns.flags.AA, **options)
    message.set_opcode(dns.opcode.NOTIFY)
    message.use_edns(edns, options=agent and [
        dns.edns.GenericOption(REPORT_CHANNEL, dns.name.from_text(agent).to_wire())])
    return message


def forge_ns(child):
    """Has the child ask for a change with an NS set that was altered after signing."""
    child.request(1, 3)
    child.zone.tamper = lambda text: text.replace("\tNS\tns3.", "\tNS\tthief.")
