"""Reaches the sources and backends through tools/primary_driver."""
import json
import signal
import subprocess
from types import SimpleNamespace

from lab import TsigKey, Zone, built, check_sanitizers
from lab.process import PATIENCE

DS = "12345 13 2 " + "ab" * 32


def delegation(child, *hosts):
    """Host N is nsN.CHILD with an IPv4 address, and for an even N an IPv6 one too."""
    records = {(child, "DS", DS)}
    for number in hosts:
        host = f"ns{number}.{child}"
        records |= {(child, "NS", host), (host, "A", f"127.0.0.{number}")}
        if number % 2 == 0:
            records.add((host, "AAAA", f"2001:db8::{number}"))
    return records


def parent_zone(name="example.", children=0):
    zone = Zone(name, signer=None)
    zone.set("@", "NS", "ns.invalid.")
    if name == ".":
        zone.set("ns.invalid.", "A", "127.0.0.1")
    for number in range(children):
        for owner, rtype, data in delegation(zone.absolute(f"child{number}"), 1, 2):
            zone.add(owner, rtype, data)
    return zone


class Driver:
    """One source and one backend, which live until the lab closes."""

    def __init__(self, lab, primaries, key, zone="example.", settings="timeout = 60s"):
        folder = lab.folder("driver")
        key.write(folder / "key")
        (folder / "conf").write_text(f"""
            resolver {{ trust-anchor-file = "" }}
            parent "{zone}" {{
                primary = {{{", ".join(map(str, primaries))}}}
                tsig-key-file = key
                {settings}
            }}""")
        self.process = subprocess.Popen(
            [built("tools/primary_driver"), folder / "conf"], text=True, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.secret = key.secret
        lab.on_close(self._close)

    @classmethod
    def of(cls, lab, parent):
        """For one of the kinds in parents/."""
        settings = parent.settings()
        if "primary" in settings:
            return cls(lab, settings["primary"], parent.server.key)
        return cls(lab, [lab.endpoint()], TsigKey(), settings="\n".join(
            f'{name} = "{value}"' for name, value in settings.items()))

    def call(self, call, **arguments):
        print(json.dumps({"call": call, **arguments}), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, self.process.stderr.read()
        assert self.secret not in line
        return SimpleNamespace(**json.loads(line))

    def refresh(self, version="", **options):
        """Adds what the sink got after its last `begin`: `kind`, `added`, `removed` and `ttls`."""
        reply = self.call("refresh", version=version, **options)
        reply.kind, reply.added, reply.removed, reply.ttls = None, set(), set(), {}
        for call, *fields in reply.calls or []:
            if not fields:
                reply.kind, reply.added, reply.removed = call, set(), set()
                continue
            record = (fields[0], fields[1], fields[2].lower())
            reply.ttls[record] = fields[3]
            if call == "remove" and record in reply.added:
                reply.added.remove(record)
            elif call == "add" and record in reply.removed:
                reply.removed.remove(record)
            else:
                (reply.added if call == "add" else reply.removed).add(record)
        return reply

    def change(self, call, child, before, after=(), ttl=300):
        reply = self.call(call, child=child, before=[[*record, ttl] for record in before],
                          after=[[*record, ttl] for record in after])
        reply.shown = {(name, rtype, data.lower()) for name, rtype, data in reply.shown}
        return reply

    def cancel(self):
        self.process.send_signal(signal.SIGUSR1)

    def _close(self):
        try:
            errors = self.process.communicate(timeout=PATIENCE)[1]
        finally:
            self.process.kill()
        check_sanitizers(errors)
        assert self.process.returncode == 0, errors
