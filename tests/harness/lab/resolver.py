"""Unbound as csyncd's `forward` resolver. It caches nothing and leaves validation to csyncd."""
import signal

from .process import Process
from .servers import try_lookup


class Resolver:
    """Refuses names outside the zones it was told of, and can send from loopback only."""

    def __init__(self, lab):
        self.lab = lab
        self.endpoint = lab.endpoint()
        self.folder = lab.folder("unbound")
        self.config = self.folder / "unbound.conf"
        self.stubs = {}
        self.process = None
        self._edition = 0

    def know(self, stubs):
        """Takes {zone: endpoint}, and starts or reloads.

        Each delegated zone needs its own entry, because a referral would lead to port 53.
        """
        if self.process and stubs.items() <= self.stubs.items():
            return self
        self.stubs.update(stubs)
        self._edition += 1
        self.config.write_text(self._configuration())
        if self.process:
            self.process.signal(signal.SIGHUP)
            self._wait_until_ready()
        else:
            self.start()
        return self

    def start(self):
        self.process = Process(self.lab, self.folder / "log", "unbound", "-d", "-c", self.config)
        self._wait_until_ready()

    def stop(self):
        self.process.stop()
        self.process = None

    def _wait_until_ready(self):
        self.process.wait_for(
            lambda: try_lookup(self.endpoint, f"{self._edition}.edition.", "TXT"), "an answer")

    def _configuration(self):
        local_zones = {".": "refuse", **dict.fromkeys(self.stubs, "transparent")}
        local = "".join(f'  local-zone: "{name}" {kind}\n' for name, kind in local_zones.items())
        stubs = "".join(f'stub-zone:\n  name: "{name}"\n  stub-addr: {address}@{port}\n'
                        for name, (address, port) in self.stubs.items())
        return f"""
server:
  interface: {self.endpoint.address}@{self.endpoint.port}
  outgoing-interface: {self.endpoint.address}
  outgoing-port-avoid: 0-32767
  do-ip6: no
  do-not-query-localhost: no
  username: ""
  chroot: ""
  pidfile: ""
  directory: "{self.folder}"
  use-syslog: no
  log-queries: yes
  module-config: iterator
  qname-minimisation: no
  cache-max-ttl: 0
  cache-max-negative-ttl: 0
  infra-host-ttl: 0
  local-data: "{self._edition}.edition. TXT ready"
{local}
{stubs}"""
