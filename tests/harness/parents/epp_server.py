"""EPP over TLS (RFC 5730, 5734 and 5910), in front of the Objects of epp_registry.py."""
import os
import socketserver
import struct
import time
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from lab.csyncd import ROOT
from lxml import etree

from .epp_registry import Refusal, address, require
from .web import InLab

URIS = {name: f"urn:ietf:params:xml:ns:{name}-{version}" for name, version in
        (("epp", "1.0"), ("domain", "1.0"), ("host", "1.0"), ("secDNS", "1.1"))}
URIS["loginSec"] = "urn:ietf:params:xml:ns:epp:loginSec-1.0"
MAX_PASSWORD = 16
DATE = "2026-01-01T00:00:00Z"

SCHEMA_FILE = Path(os.environ.get("CSYNCD_EPP_XSD", ROOT.parent / "shared/epp-xsd/all.xsd"))
SCHEMA = etree.XMLSchema(etree.parse(str(SCHEMA_FILE))) if SCHEMA_FILE.exists() else None


class Command(NamedTuple):
    kind: str  # Like "login" or "host:create".
    name: str
    element: object
    transaction: str

    @property
    def changes(self):
        return self.kind.endswith(("create", "update", "delete"))

    def all(self, path):
        return self.element.findall(path, URIS)

    def text(self, path):
        return self.element.findtext(path, "", URIS)

    def addresses(self, path):
        return [address(item.text, item.get("ip", "v4")) for item in self.all(path)]


def parse(frame):
    body = etree.fromstring(frame)[0]
    if etree.QName(body).localname == "hello":
        return Command("hello", "", body, "")
    verb = etree.QName(body[0]).localname
    transaction = body.findtext("epp:clTRID", "", URIS)
    if verb in ("login", "logout", "poll"):
        return Command(verb, "", body[0], transaction)
    element = body[0][0]
    prefix = next(name for name, uri in URIS.items() if uri == etree.QName(element).namespace)
    name = element.findtext(f"{prefix}:name", "", URIS).lower()
    return Command(f"{prefix}:{verb}", name, element, transaction)


def tags(name, *values):
    return "".join(f"<{name}>{value}</{name}>" for value in values)


def _data(prefix, kind, content):
    """The prefixes are not the usual ones, which a client must not rely on."""
    return f'<{prefix[0]}:{kind} xmlns:{prefix[0]}="{URIS[prefix]}">{content}</{prefix[0]}:{kind}>'


def _addresses(element, addresses):
    return "".join(f'<{element} ip="v{6 if ":" in item else 4}">{item}</{element}>'
                   for item in sorted(addresses))


def _statuses(prefix, statuses):
    return "".join(f'<{prefix}:status s="{status}"/>' for status in sorted(statuses))


def _fields(element, names, items):
    return "".join(tags(f"s:{element}", "".join(
        tags(f"s:{name}", value) for name, value in zip(names, item.split(None, 3))))
        for item in items)


def document(body):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<epp xmlns="{URIS["epp"]}">{body}</epp>'


def response(command, code, data="", extension="", reason=""):
    message = "Command failed" if code >= 2000 else "Command completed successfully"
    why = f"<extValue><value><undef/></value><reason>{escape(reason)}</reason></extValue>"
    client = tags("clTRID", escape(command.transaction)) if command.transaction else ""
    return document(
        f'<response><result code="{code}"><msg>{message}</msg>{why if reason else ""}</result>'
        f'{data and tags("resData", data)}{extension and tags("extension", extension)}'
        f'<trID>{client}<svTRID>simulator-1</svTRID></trID></response>')


class Session(socketserver.StreamRequestHandler):
    """Asks `server.parent` for the objects, the passwords, the habits and what is to go wrong."""

    def handle(self):
        self.parent = self.server.parent
        self.habits = self.parent.habits
        self.services = self.client = None
        self.age = 0
        self.send(self.greeting())
        while len(header := self.rfile.read(4)) == 4:
            frame = self.rfile.read(struct.unpack("!I", header)[0] - 4)
            self.parent.validate(frame)
            command = parse(frame)
            try:
                reply = self.parent.handle(self, command)
            except Refusal as refusal:
                reply = response(command, refusal.code, reason=refusal.reason)
                if refusal.code >= 2500:
                    return self.send(reply)
            self.send(reply)
            if command.kind == "logout":
                return

    def finish(self):
        self.server.sessions.discard(self)
        super().finish()

    def send(self, reply):
        """Text is a frame's XML. Bytes go out as they are."""
        if isinstance(reply, str):
            self.parent.validate(reply.encode())
            reply = framed(reply)
        self.wfile.write(reply)

    def offered(self):
        hosts = self.parent.objects.host_objects != self.habits.misleading_greeting
        return [URIS["domain"]] + [URIS["host"]] * hosts

    def admit(self, command):
        """The habits that concern every command."""
        if self.habits.unique_transactions and command.transaction in self.server.transactions:
            raise EOFError
        self.server.transactions.add(command.transaction)
        times = self.parent.times
        times.append(time.monotonic())
        if self.habits.max_commands:
            count, seconds = self.habits.max_commands
            require(len(times) <= count or times[-1] - times[-1 - count] >= seconds, 2502,
                    "too many commands")

    def greeting(self):
        extensions = [URIS["secDNS"]] * self.parent.has_secdns
        extensions += [URIS["loginSec"]] * self.habits.login_security
        extensions = tags("svcExtension", tags("extURI", *extensions)) if extensions else ""
        objects = self.offered()
        return document(
            f"<greeting><svID>Simulator</svID><svDate>{DATE}</svDate><svcMenu><version>1.0"
            f"</version><lang>en</lang>{tags('objURI', *objects)}{extensions}</svcMenu><dcp>"
            "<access><all/></access><statement><purpose><prov/></purpose><recipient><ours/>"
            "</recipient><retention><stated/></retention></statement></dcp></greeting>")

    def carry_out(self, command):
        if command.kind == "hello":
            return self.greeting()
        if command.kind == "logout":
            self.server.sessions.discard(self)
            return response(command, 1500)
        require((self.services is None) == (command.kind == "login"), 2002, "out of sequence")
        if command.kind != "login":
            self.age += 1
            require(not 0 < self.habits.session_life < self.age, 2201, "log in first")
            require(URIS[command.kind.split(":")[0]] in self.services
                    or self.habits.offered_services_only, 2307, "not logged in for")
            require(command.kind in self.parent.allowed, 2201, "the account may not do this")
        handler = getattr(self, command.kind.replace(":", "_"))
        return response(command, 1000, *handler(command, self.parent.objects) or ())

    def login(self, command, objects):
        client, password = command.text("epp:clID"), command.text("epp:pw")
        services = {item.text for item in command.all("epp:svcs//*")}
        require(len(password) <= MAX_PASSWORD, 2001, "the password is too long")
        if self.habits.login_security and URIS["loginSec"] in services:
            require(password == "[LOGIN-SECURITY]", 2005, "the password is given twice")
            password = command._replace(element=command.element.getparent()).text(
                "epp:extension/loginSec:loginSec/loginSec:pw")
        require(self.parent.passwords.get(client) == password, 2200, f"{password} is wrong")
        require(URIS["host"] not in services or URIS["host"] in self.offered()
                or objects.host_objects and not self.habits.offered_services_only,
                2307, "no host objects")
        require(not 0 < self.habits.max_sessions <= len(self.server.sessions), 2502,
                "too many sessions")
        self.server.sessions.add(self)
        self.services, self.client = services, client

    def domain_info(self, command, objects):
        domain = objects.find(objects.domains, command.name)
        if self.habits.hides_domains:
            objects.sponsored(objects.domains, command.name, self.client)
        ns = tags("d:hostObj", *domain.ns) if objects.host_objects else tags("d:hostAttr", *(
            tags("d:hostName", host) + _addresses("d:hostAddr", addresses)
            for host, addresses in domain.ns.items()))
        data = (f"<d:name>{command.name}</d:name><d:roid>D1-SIM</d:roid>"
                f"{_statuses('d', domain.statuses or {'ok'})}{ns and tags('d:ns', ns)}"
                f"<d:clID>{domain.sponsor}</d:clID>")
        secure = (_fields("keyData", ("flags", "protocol", "alg", "pubKey"), domain.keys)
                  or _fields("dsData", ("keyTag", "alg", "digestType", "digest"), domain.ds))
        shown = secure and URIS["secDNS"] in self.services
        return _data("domain", "infData", data), _data("secDNS", "infData", secure) if shown else ""

    def domain_update(self, command, objects):
        require(not command.all("domain:chg/*") and not command.all("*/domain:status")
                and not command.all("*/domain:contact"), 2201, "only name servers may change")
        wrong, right = "hostAttr", "hostObj"
        if not objects.host_objects:
            wrong, right = right, wrong
        require(not command.all(f"*/domain:ns/domain:{wrong}"), 2306, f"use {right}")
        parts = []
        for part in ("add", "rem"):
            hosts = [command._replace(element=item)
                     for item in command.all(f"domain:{part}/domain:ns/domain:{right}")]
            parts.append({(host.text("domain:hostName") or host.element.text).lower():
                          set(host.addresses("domain:hostAddr")) for host in hosts})
        objects.update_domain(command.name, *parts, self.client)

    def host_check(self, command, objects):
        return _data("host", "chkData", tags("h:cd", *(
            f'<h:name avail="{int(name.text.lower() not in objects.hosts)}">{name.text}</h:name>'
            for name in command.all("host:name")))),

    def host_info(self, command, objects):
        host = objects.sponsored(objects.hosts, command.name, self.client)
        statuses = (host.statuses or {"ok"}) | ({"linked"} if objects.is_linked(command.name)
                                                else set())
        return _data("host", "infData", (
            f"<h:name>{command.name}</h:name><h:roid>H1-SIM</h:roid>{_statuses('h', statuses)}"
            f"{_addresses('h:addr', host.addresses)}<h:clID>{host.sponsor}</h:clID>"
            f"<h:crID>{host.sponsor}</h:crID><h:crDate>{DATE}</h:crDate>")),

    def host_create(self, command, objects):
        objects.create_host(command.name, command.addresses("host:addr"), self.client)
        return _data("host", "creData", tags("h:name", command.name) + tags("h:crDate", DATE)),

    def host_update(self, command, objects):
        objects.update_host(command.name, command.addresses("host:add/host:addr"),
                            command.addresses("host:rem/host:addr"), self.client)

    def host_delete(self, command, objects):
        objects.delete_host(command.name, self.client)


def framed(xml):
    return struct.pack("!I", len(xml.encode()) + 4) + xml.encode()


class EppServer(InLab, socketserver.ThreadingTCPServer):
    def __init__(self, parent, tls):
        super().__init__(parent.address, Session)
        self.parent = parent
        self.sessions = set()
        self.transactions = set()
        self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.begin(parent.lab)
