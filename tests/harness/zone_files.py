"""One zone file, read by the file source or by BIND."""
from lab import TsigKey, run
from lab.zone import record
from primary_driver import Driver

TYPES = ("NS", "DS", "A", "AAAA", "CNAME", "DNAME")


class Files:
    def __init__(self, lab, zone="example.", included=None):
        self.zone = zone
        self.folder = lab.folder("zone")
        self.path = self.folder / "main.zone"
        for name, text in (included or {}).items():
            (self.folder / name).write_text(text)
        self.driver = Driver(lab, [lab.endpoint()], TsigKey(), zone,
                             f'source = file zone-file = "{self.path}"')

    def ours(self, data):
        self.path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return self.driver.refresh()

    def inventory(self, data):
        reply = self.ours(data)
        assert reply.status == "done", reply.error
        return {record(*fields): ttl for fields, ttl in reply.ttls.items()}

    def binds(self, text):
        self.path.write_text(text)
        output = run("named-compilezone", "-q", "-i", "none", "-k", "ignore", "-n", "ignore",
                     "-o", "-", self.zone, self.path, cwd=self.folder)
        lines = [line.split(None, 4) for line in output.splitlines() if not line.startswith(";")]
        return {record(name, rtype, *data): int(ttl)
                for name, ttl, _, rtype, *data in lines if rtype in TYPES}
