"""The EPP simulator as a parent, whose zone is an export."""
import threading

from lab.primaries import DELEGATION_TYPES
from lxml import etree

from .base import Parent, data_of, secret_file
from .epp_registry import Domain, Host, Objects
from .epp_server import SCHEMA, EppServer
from .recipes import recipe, recipe_settings
from .rest import reference
from .tls import Authority

_SCHEMA_LOCK = threading.Lock()


class _Epp(Parent):
    """objects   the registry's state, which a test may edit
    script    script(session, command) may return a reply to send instead, raise Refusal, or raise
              EOFError to hang up; session.carry_out(command) does what the command asks
    commands  all that came
    zones     the published records after each command that would change something
    """

    def __init__(self, lab, zone, key=None):
        super().__init__(lab, zone)
        self.address = lab.localhost()
        self.authority = Authority(lab)
        self.certificate = self.authority.issue(self.address.address)
        self.client_certificate = self.authority.issue("csyncd.test")
        self.password = "a<b&c'd\"e"
        self.password_file = secret_file(self.folder / "epp.password", self.password)
        self.allowed = recipe("epp-commands", page="epp.md").split()
        self.validated = 0
        self.objects = None

    def forget(self):
        super().forget()
        self.has_secdns = True
        self.script = None
        self.commands = []
        self.zones = []

    def start(self):
        if not self.objects:
            self.load(self.zone.records(*DELEGATION_TYPES))
        self.server = EppServer(self, reference.tls_context(self.certificate, self.authority.file))
        return self

    def stop(self):
        self.server.end()

    def load(self, records):
        """Replaces all objects."""
        objects = Objects(self.name[:-1], self.host_objects)
        for name, rtype, host in records:
            if rtype != "NS" or name == self.name:
                continue
            domain = objects.domains.setdefault(name[:-1], Domain({}, data_of(records, name, "DS")))
            addresses = set(data_of(records, host, "A", "AAAA"))
            if self.host_objects:
                objects.hosts[host[:-1]] = Host(addresses)
            is_attribute = not self.host_objects and f".{host}".endswith(f".{name}")
            domain.ns[host[:-1]] = addresses if is_attribute else set()
        self.objects = objects

    def settings(self):
        self.export()
        return recipe_settings(
            "csyncd-epp", "epp.md", zone_file=self.export_file, epp_server=self.address,
            epp_password_file=self.password_file, client_cert_file=self.client_certificate,
            ca_file=self.authority.file)

    def wrong_credentials(self):
        return {"epp-password-file": secret_file(self.folder / "wrong.password")}

    def records(self):
        return self.objects.published() | {
            (self.name, "NS", self.zone.absolute(host)) for host in self.zone.get("@", "NS")}

    def edit(self, add=(), remove=()):
        self.load(self.records() - set(remove) | set(add))

    def steps(self):
        """The commands that would change something, as "kind name"."""
        return [f"{command.kind} {command.name}" for command in self.commands if command.changes]

    def validate(self, frame):
        if SCHEMA is not None:
            with _SCHEMA_LOCK:
                SCHEMA.assertValid(etree.fromstring(frame))
                self.validated += 1

    def handle(self, session, command):
        self.commands.append(command)
        child = self._child_of(command.name)
        if command.kind == "domain:info":
            self._about_to_write(child)
        self.writes[child] += command.changes
        try:
            reply = self.script and self.script(session, command) or session.carry_out(command)
        finally:
            if command.changes:
                self.zones.append(self.records())
        if command.changes and self._loses_reply(child):
            raise EOFError
        return reply


class EppObjects(_Epp):
    host_objects = True


class EppAttributes(_Epp):
    host_objects = False
