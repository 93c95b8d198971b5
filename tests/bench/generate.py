"""Makes a registry: signed children at hosting providers. The zones are kept between runs."""
import base64
import hashlib
import json
import multiprocessing
import struct
import time

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

PARENT = "example."
HOSTING = "hosting."
PROVIDERS = 50
CSYNC_EVERY = 100
MOVERS = 1000
TTL = 3600
DAY = 86400
TYPES = {"NS": 2, "SOA": 6, "NSEC": 47, "DNSKEY": 48, "CSYNC": 62}


def host(provider, number):
    return f"ns{number}.provider{provider}.{HOSTING}"


def address(provider, number):
    return f"127.1.{provider}.{number}"


HOSTS = {host(p, n): address(p, n) for p in range(PROVIDERS) for n in (1, 2)}


def child_name(index):
    """Neighbours in the zone are at unrelated providers, as in a real one."""
    return f"{hashlib.sha256(b'%d' % index).hexdigest()[:6]}-{index}.{PARENT}"


def mover_name(index):
    """Movers ask for a change. They sort last, so that a sweep comes to them last."""
    return f"zz-{index}.{PARENT}"


def provider_of(index):
    return index // CSYNC_EVERY % PROVIDERS if has_csync(index) else index % PROVIDERS


def has_csync(index):
    return index % CSYNC_EVERY == 0


def _wire(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))


def _bitmap(*types):
    bits = sum(1 << (63 - number) for number in types).to_bytes(8, "big").rstrip(b"\0")
    return bytes([0, len(bits)]) + bits


def _pair(first, second):
    return first.to_bytes(32, "big") + second.to_bytes(32, "big")


def _signed_zone(name, hosts, csync, now):
    """The zone file and its DS. General signers would take hours for so many zones."""
    key = ec.generate_private_key(ec.SECP256R1())
    point = key.public_key().public_numbers()
    dnskey = struct.pack("!HBB", 257, 3, 13) + _pair(point.x, point.y)
    tag = sum(struct.unpack("!34H", dnskey))
    tag = (tag + (tag >> 16)) & 0xffff
    owner = _wire(name)
    sets = {
        "SOA": [_wire(hosts[0]) + _wire("hostmaster." + name) + struct.pack("!5I", 1, *[TTL] * 4)],
        "NS": sorted(map(_wire, hosts)),
        "DNSKEY": [dnskey],
        "NSEC": [owner + _bitmap(2, 6, 46, 47, 48, *[62] * csync)],
        **({"CSYNC": [struct.pack("!IH", 1, 3) + _bitmap(1, 2, 28)]} if csync else {}),
    }
    lines = []
    for rtype, records in sets.items():
        fields = struct.pack("!HBBIIIH", TYPES[rtype], 13, 2, TTL, now + 365 * DAY, now - DAY, tag)
        data = b"".join(owner + struct.pack("!HHIH", TYPES[rtype], 1, TTL, len(rdata)) + rdata
                        for rdata in records)
        der = key.sign(fields + owner + data, ec.ECDSA(hashes.SHA256()))
        signature = base64.b64encode(_pair(*utils.decode_dss_signature(der))).decode()
        lines += [f"{name} {TTL} IN {rtype} \\# {len(rdata)} {rdata.hex()}" for rdata in records]
        times = " ".join(time.strftime("%Y%m%d%H%M%S", time.gmtime(now + days * DAY))
                         for days in (365, -1))
        lines.append(f"{name} {TTL} IN RRSIG {rtype} 13 2 {TTL} {times} {tag} {name} {signature}")
    return "\n".join(lines) + "\n", f"{tag} 13 2 {hashlib.sha256(owner + dnskey).hexdigest()}"


def _write_child(job):
    folder, name, hosts, csync = job
    text, ds = _signed_zone(name, hosts, csync, int(time.time()))
    (folder / f"{name}zone").write_text(text)
    return name, ds


class Registry:
    """`children` signed zones and the movers, in `folder`."""

    def __init__(self, folder, children):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        index = folder / "ds.json"
        fresh = index.exists() and time.time() - index.stat().st_mtime < 100 * DAY
        self.ds = json.loads(index.read_text()) if fresh else {}
        jobs = [(folder, child_name(i), self.hosts(i), has_csync(i)) for i in range(children)]
        jobs += [(folder, mover_name(i), self.moved_hosts(i), True) for i in range(MOVERS)]
        self.names = [job[1] for job in jobs]
        if jobs := [job for job in jobs if job[1] not in self.ds]:
            print(f"Signing {len(jobs):,} zones", flush=True)
            with multiprocessing.Pool() as pool:
                self.ds.update(pool.imap_unordered(_write_child, jobs, 500))
            index.write_text(json.dumps(self.ds))

    @staticmethod
    def hosts(index):
        return [host(provider_of(index), number) for number in (1, 2)]

    @staticmethod
    def moved_hosts(index):
        return [host(provider_of(index), 1), host((provider_of(index) + 1) % PROVIDERS, 2)]

    def delegations(self, children, movers=0):
        """Lines for the parent's zone file."""
        for name, index in [*((child_name(i), i) for i in range(children)),
                            *((mover_name(i), i) for i in range(movers))]:
            yield from (f"{name} NS {server}\n" for server in self.hosts(index))
            yield f"{name} DS {self.ds[name]}\n"


def plain_delegations(count):
    """For the inventory alone: one in five has a DS, and one in twenty has glue."""
    for index in range(count):
        name = child_name(index)
        if index % 20 == 1:
            yield f"{name} NS ns.{name}\nns.{name} A {address(index % PROVIDERS, 1)}\n"
        else:
            yield f"{name} NS {host(index % PROVIDERS, 1)}\n"
        yield f"{name} NS {host(index % PROVIDERS, 2)}\n"
        if index % 5 == 0:
            yield f"{name} DS 1 13 2 {hashlib.sha256(name.encode()).hexdigest()}\n"
