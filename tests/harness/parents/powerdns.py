"""pdns-server with SQLite or LMDB, and its HTTP API as csyncd's source and backend."""
import contextlib
import http.client
import json
import shlex
import sqlite3
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from lab import Primary, run
from lab.zone import record

from .base import Parent, data_of, secret_file
from .recipes import recipe, recipe_settings
from .web import Web

SCHEMA = Path("/usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql")


class PowerDnsPrimary(Primary):
    """Has both the API and DNS UPDATE. The registrar edits through the API."""

    def __init__(self, lab, zone, key=None):
        super().__init__(lab, zone, key)
        self.config = self.folder / "pdns.conf"
        self.database = self.folder / "pdns.db"
        self.api = lab.localhost()
        self.api_key_file = secret_file(self.folder / "api.key")
        self.api_key = self.api_key_file.read_text().strip()
        self.zone_path = f"/api/v1/servers/localhost/zones/{self.name}"

    def start(self):
        if not self.database.exists():
            self._create()
        return super().start()

    def sql(self, script):
        with contextlib.closing(sqlite3.connect(self.database, timeout=60)) as connection:
            connection.executescript("PRAGMA synchronous = OFF;" + script)

    def pdnsutil(self, *arguments):
        return run("pdnsutil", f"--config-dir={self.folder}", *arguments)

    def request(self, method, path, body=None, key=None):
        with contextlib.closing(http.client.HTTPConnection(*self.api)) as connection:
            connection.request(method, path, body, {"X-API-Key": key or self.api_key})
            reply = connection.getresponse()
            return reply.status, reply.read()

    def patch(self, *sets):
        status, body = self.request("PATCH", self.zone_path, json.dumps({"rrsets": [
            {"ttl": self.zone.ttl, "changetype": "REPLACE", **rrset} for rrset in sets]}))
        assert status == 204, body

    def edit(self, add=(), remove=(), ttl=None):
        add, remove = ({record(*item, self.name) for item in items} for items in (add, remove))
        wanted = self.records() - remove | add
        if sets := {(name, rtype) for name, rtype, _ in add | remove}:
            self.patch(*({"name": name, "type": rtype, "records": [
                {"content": data} for data in data_of(wanted, name, rtype)]}
                for name, rtype in sets))

    def _create(self):
        self._create_database()
        self.config.write_text(self._configuration())
        self.zone_file.write_text(self.zone.text())
        self.pdnsutil("load-zone", self.name, self.zone_file)
        self.pdnsutil("import-tsig-key", "registrar", "hmac-sha256", self.registrar_key.secret)
        self.pdnsutil("add-meta", self.name, "TSIG-ALLOW-AXFR", "registrar")
        commands = recipe("pdns-api-commands") + recipe(
            "pdns-update-commands", {"SECRET": self.key.secret, "192.0.2.10": "127.0.0.1"})
        for command in commands.splitlines():
            self.pdnsutil(*shlex.split(command)[1:])

    def _create_database(self):
        self.sql(SCHEMA.read_text())

    def _database_settings(self):
        return f"launch=gsqlite3\ngsqlite3-database={self.database}\ngsqlite3-dnssec=yes"

    def _command(self):
        return "pdns_server", f"--config-dir={self.folder}"

    def _configuration(self):
        return f"""
{self._database_settings()}
local-address={self.endpoint}
socket-dir={self.folder}
security-poll-suffix=
disable-syslog=yes
distributor-threads=1
allow-axfr-ips=
cache-ttl=0
query-cache-ttl=0
zone-metadata-cache-ttl=0
""" + recipe("pdns-update-conf") + recipe(
            "pdns-api-conf", {"SECRET": self.api_key, "8081": self.api.port})


class LmdbPrimary(PowerDnsPrimary):
    def _create_database(self):
        """pdnsutil does."""

    def _database_settings(self):
        return f"launch=lmdb\nlmdb-filename={self.database}\nlmdb-shards=1"


class PowerDnsApi(Parent):
    """csyncd reaches the API through a proxy, which keeps the paths that it asked for."""

    primary = PowerDnsPrimary

    def __init__(self, lab, zone, key=None):
        super().__init__(lab, zone)
        self.server = self.primary(lab, zone)
        self.endpoint = self.server.endpoint
        self.records = self.server.records
        self.edit = self.server.edit
        self.stop = self.server.stop
        self.proxy = Web(lab, self._relay)

    def forget(self):
        super().forget()
        self.paths = []

    def start(self):
        self.server.start()
        return self

    def settings(self):
        return recipe_settings("csyncd-powerdns", url=self.proxy.url,
                               api_key_file=self.server.api_key_file)

    def wrong_credentials(self):
        return {"api-key-file": secret_file(self.folder / "wrong.key")}

    def _relay(self, request):
        self.paths.append(request.path)
        for name in parse_qs(urlsplit(request.path).query).get("rrset_name", ()):
            self._about_to_write(self._child_of(name))
        status, body = self.server.request(request.command, request.path, request.body,
                                           request.headers["X-API-Key"])
        if request.command == "PATCH":
            child = self._child_of(json.loads(request.body)["rrsets"][0]["name"])
            self.writes[child] += 1
            self._has_written(child)
            if self._loses_reply(child):
                raise EOFError
        request.respond(status, body)


class PowerDnsLmdb(PowerDnsApi):
    primary = LmdbPrimary
