"""The EPP simulator as a parent, whose zone is an export."""
import dataclasses
import threading

from lab.primaries import DELEGATION_TYPES
from lxml import etree

from .base import Parent, data_of, secret_file
from .epp_registry import SPONSOR, Domain, Habits, Host, Objects
from .epp_server import MAX_PASSWORD, SCHEMA, URIS, EppServer
from .recipes import recipe, recipe_settings
from .rest import reference
from .tls import Authority

_SCHEMA_LOCK = threading.Lock()


class _Epp(Parent):
    """objects   the registry's state, which a test may edit
    script    script(session, command) may return a reply to send instead, raise Refusal, or raise
              EOFError to hang up; session.carry_out(command) does what the command asks
    habits    likewise; forget() brings back the class's `usual` ones
    commands  all that came, and `times` when
    waiting   carries out the command that the script put_off has put off
    zones     the published records after each command that would change something
    """

    usual = Habits()
    sponsor = SPONSOR  # Of every object that is loaded.

    def __init__(self, lab, zone, key=None):
        self.habits = Habits()
        super().__init__(lab, zone)
        self.address = lab.localhost()
        self.authority = Authority(lab)
        self.certificate = self.authority.issue(self.address.address)
        self.client_certificate = self.authority.issue("csyncd.test")
        self.password = "a<b&c'd\"e"
        self.password_file = secret_file(self.folder / "epp.password", self.password)
        self.passwords = {SPONSOR: self.password}
        self.allowed = recipe("epp-commands", page="epp.md").split()
        self.validated = 0
        self.objects = None

    def forget(self):
        super().forget()
        self.has_secdns = True
        self.script = None
        self.commands = []
        self.times = []
        self.waiting = None
        for name, value in dataclasses.asdict(self.usual).items():
            setattr(self.habits, name, value)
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
        objects = Objects(self.name[:-1], self.host_objects, self.habits)
        for name, rtype, host in records:
            if rtype != "NS" or name == self.name:
                continue
            domain = objects.domains.setdefault(name[:-1], Domain({}, data_of(records, name, "DS")))
            addresses = set(data_of(records, host, "A", "AAAA"))
            if self.host_objects:
                objects.hosts[host[:-1]] = Host(addresses)
            is_attribute = not self.host_objects and f".{host}".endswith(f".{name}")
            domain.ns[host[:-1]] = addresses if is_attribute else set()
        for found in (*objects.domains.values(), *objects.hosts.values()):
            found.sponsor = self.sponsor
        self.objects = objects

    def account(self, registrar, **settings):
        """Opens an account, and gives its section for a parent's settings."""
        user = settings.get("user", registrar)
        self.passwords[user] = f"<{user}&pw>" + "!" * MAX_PASSWORD * self.habits.login_security
        file = secret_file(self.folder / f"{user}.password", self.passwords[user])
        return {f'epp-account "{registrar}"': {"password-file": file, **settings}}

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
            tree = etree.fromstring(frame)
            # The schemas lack this extension, which the login checks by itself.
            for extension in tree.xpath("//epp:extension[loginSec:loginSec]", namespaces=URIS):
                extension.getparent().remove(extension)
            with _SCHEMA_LOCK:
                SCHEMA.assertValid(tree)
                self.validated += 1

    def handle(self, session, command):
        self.commands.append(command)
        session.admit(command)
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


class EppLikeNamingo(EppObjects):
    """The domains are a registrar's, whose account is the second of two. There is no default."""

    usual = Habits(unique_transactions=True, hides_domains=True, login_security=True,
                   refuses_apex_hosts=True, stores_rem_first=True)
    sponsor = "acme"

    def settings(self):
        return (super().settings() | {"epp-user": None, "epp-password-file": None}
                | self.account("other") | self.account("acme"))

    def wrong_credentials(self):
        (wrong,) = super().wrong_credentials().values()
        return {'epp-account "acme"': {"password-file": wrong}}


class EppLikeEe(EppAttributes):
    """Its limits are scaled to a test's length."""

    usual = Habits(misleading_greeting=True, max_sessions=4, max_commands=(20, 0.1), session_life=2)

    def settings(self):
        return super().settings() | {"epp-hosts": "attributes", "epp-max-commands-per-minute": 8000}


class EppLikeFi(EppObjects):
    usual = Habits(misleading_greeting=True, offered_services_only=True)

    def settings(self):
        return super().settings() | {"epp-hosts": "objects"}


class EppLikeNominet(EppObjects):
    usual = Habits(one_address_per_family=True)
