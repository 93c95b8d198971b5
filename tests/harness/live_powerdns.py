"""PowerDNS as a child's server, signing as it answers."""
import contextlib
import sqlite3

from lab import run
from lab.servers import NameServer
from parents.powerdns import SCHEMA


class LivePowerDns(NameServer):
    """Gets the zones unsigned, with their keys. Its NSEC3 is narrow: made up for each answer."""

    options = ""

    def serve(self, *zones):
        self.config = self.folder / "pdns.conf"
        self.config.write_text(self._configuration())
        with contextlib.closing(sqlite3.connect(self.folder / "pdns.db")) as database:
            database.executescript("PRAGMA synchronous = OFF;" + SCHEMA.read_text())
            for zone in zones:
                self._load(database, zone)
        self._pdnsutil("rectify-all-zones")
        self.start()

    def _load(self, database, zone):
        self._file(zone.name).write_text(zone.copy(keys=[]).unsigned_text())
        self._pdnsutil("load-zone", zone.name, self._file(zone.name))
        number, = database.execute("SELECT max(id) FROM domains").fetchone()
        for key in zone.keys:
            text = (self.folder / f"{key.write_bind_files(self.folder, zone.name)}.private")
            database.execute("INSERT INTO cryptokeys VALUES (NULL, ?, ?, 1, 1, ?)",
                             (number, key.flags, text.read_text()))
        if zone.denial == "nsec3":
            database.executemany("INSERT INTO domainmetadata VALUES (NULL, ?, ?, ?)", [
                (number, "NSEC3PARAM", "1 0 0 -"), (number, "NSEC3NARROW", "1")])
        database.commit()

    def _pdnsutil(self, *arguments):
        run("pdnsutil", f"--config-dir={self.folder}", *arguments)

    def _command(self):
        return "pdns_server", f"--config-dir={self.folder}"

    def _configuration(self):
        return f"""
launch=gsqlite3
gsqlite3-database={self.folder}/pdns.db
gsqlite3-dnssec=yes
gsqlite3-pragma-synchronous=0
local-address={",".join(map(str, self.endpoints))}
socket-dir={self.folder}
security-poll-suffix=
disable-syslog=yes
dname-processing=yes
{self.options}
"""
