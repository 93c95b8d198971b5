"""What the shared scenarios need of each kind of parent."""
import collections
import contextlib
import secrets

from lab import Csyncd
from lab.primaries import within


def secret_file(path, text=None):
    path.touch(mode=0o600)
    path.write_text((text or secrets.token_hex(8)) + "\n")
    return path


def hosts_of(records):
    return {data for _, rtype, data in records if rtype == "NS"}


def data_of(records, name, *types):
    return sorted(data for owner, rtype, data in records if owner == name and rtype in types)


class Parent:
    """Subclasses add start, stop, settings, wrong_credentials, records and edit, as a Primary has.

    writes        how many commands that would change something have come, by child
    before_write  {child: function}, called once, after csyncd has decided and before it writes
    after_write   likewise, once the change is made and before csyncd hears so (not for EPP)
    lose_reply    the children whose next change is carried out, but not answered
    """

    def __init__(self, lab, zone, key=None):
        self.lab = lab
        self.zone = zone
        self.name = zone.name
        self.folder = lab.folder("parent")
        self.endpoint = lab.endpoint()  # For the resolver, if no server has the parent's zone.
        self.export_file = self.folder / "export.zone"
        self.forget()

    def forget(self):
        self.writes = collections.Counter()
        self.before_write = {}
        self.after_write = {}
        self.lose_reply = set()

    def trust_anchors(self):
        return []

    def delegation(self, child):
        return within(self.records(), child)

    def set_delegation(self, child, records):
        present = self.delegation(child)
        self.edit(add=set(records) - present, remove=present - set(records))

    def export(self, records=None):
        """Writes the zone file, as a registry does from time to time."""
        lines = [f"{self.name} 3600 SOA a.nic.{self.name} staff.{self.name} 1 3600 600 86400 300"]
        lines += [f"{name} 3600 {rtype} {data}"
                  for name, rtype, data in sorted(records or self.records())]
        draft = self.export_file.with_suffix(".new")
        draft.write_text("\n".join(lines) + "\n")
        draft.replace(self.export_file)

    def from_export(self):
        """The settings for reading a new export instead of the parent itself."""
        self.export()
        return {"source": "file", "zone-file": self.export_file}

    def csyncd(self, registry, **settings):
        """A Csyncd with a new database. `settings` go into its parent section."""
        csyncd = Csyncd(self.lab, registry.resolver.endpoint)
        return csyncd.configure_parent(self.name, **self.settings()).configure_parent(
            self.name, **settings)

    @contextlib.contextmanager
    def down(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    def _about_to_write(self, child):
        self.before_write.pop(child, lambda: None)()

    def _has_written(self, child):
        self.after_write.pop(child, lambda: None)()

    def _loses_reply(self, child):
        lost = child in self.lose_reply
        self.lose_reply.discard(child)
        return lost

    def _child_of(self, name):
        labels = name.lower().rstrip(".").split(".")
        return ".".join(labels[-self.name.count(".") - 1:]) + "."
