"""BIND, Knot and PowerDNS behind DNS UPDATE."""
import dns.message
from lab import BindPrimary, KnotPrimary, Proxy, TsigKey
from lab.servers import knot_basics

from .base import Parent, secret_file
from .powerdns import PowerDnsPrimary
from .recipes import recipe, recipe_settings


class BindFromRecipe(BindPrimary):
    def _configuration(self):
        options = super()._configuration().replace(str(self.key), "").split('zone "')[0]
        return options + recipe("bind", {
            "/etc/bind/csyncd.key": self.key_file,
            "/var/lib/bind/example.zone": self.zone_file,
            "allow-transfer {": "allow-transfer { key registrar;",
            "update-policy {": "update-policy { grant registrar zonesub ANY;"})


def _as_keymgr_writes(key):
    return (f"# {key.algorithm}:{key.name}:{key.secret}\nkey:\n  - id: {key.name}\n"
            f"    algorithm: {key.algorithm}\n    secret: {key.secret}\n")


class KnotFromRecipe(KnotPrimary):
    def _configuration(self):
        secret_file(self.key_file, _as_keymgr_writes(self.key))
        return knot_basics(self.folder, [self.endpoint]) + _as_keymgr_writes(
            self.registrar_key) + recipe("knot", {
                "/etc/knot/csyncd.key": self.key_file,
                "/var/lib/knot/example.zone": self.zone_file,
                "acl:\n": "acl:\n  - id: registrar\n    key: registrar\n"
                          "    action: [transfer, update]\n",
                "acl: [": "acl: [registrar, "})


class _Update(Parent):
    def __init__(self, lab, zone, key=None):
        super().__init__(lab, zone)
        self.server = self.primary(lab, zone)
        self.endpoint = self.server.endpoint
        self.records = self.server.records
        self.edit = self.server.edit
        self.stop = self.server.stop
        self.proxy = Proxy(lab, self.endpoint)
        self.proxy.script()(self._watch)

    def start(self):
        self.server.start()
        return self

    def settings(self):
        return recipe_settings("csyncd-update", primary=[self.proxy.endpoint],
                               tsig_key_file=self.server.key_file)

    def wrong_credentials(self):
        return {"tsig-key-file": TsigKey().write(self.folder / "wrong.key")}

    def _watch(self, exchange):
        if not exchange.changes:
            return
        update = dns.message.from_wire(exchange.wire, continue_on_error=True)
        child = self._child_of(str(update.update[0].name))
        self.writes[child] += 1
        self._about_to_write(child)
        reply = exchange.forward()
        self._has_written(child)
        if self._loses_reply(child):
            exchange.close()
        exchange.send(reply)


class BindUpdate(_Update):
    primary = BindFromRecipe


class KnotUpdate(_Update):
    primary = KnotFromRecipe


class PowerDnsUpdate(_Update):
    primary = PowerDnsPrimary
