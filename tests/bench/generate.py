"""Makes a registry: signed children at hosting providers. The zones are kept between runs."""
import hashlib
import json
import multiprocessing
import time

from signer import DAY, ED25519, P256, RSA, Child, sign

PARENT = "example."
HOSTING = "hosting."
PROVIDERS = 50
CSYNC_EVERY = 100
MOVERS = 1000
MIX = {P256: 65, RSA: 30, ED25519: 5}  # in per cent, as is the next
SIGNED_AGAIN = 30


def host(provider, number):
    return f"ns{number}.provider{provider}.{HOSTING}"


def address(provider, number):
    return f"127.1.{provider}.{number}"


HOSTS = {host(p, n): address(p, n) for p in range(PROVIDERS) for n in (1, 2)}


def child_name(index, kind=""):
    """Neighbours in the zone are at unrelated providers, as in a real one."""
    return f"{hashlib.sha256(b'%d' % index).hexdigest()[:6]}-{kind}{index}.{PARENT}"


def mover_name(index):
    """Movers ask for a change. They sort last, so that a sweep comes to them last."""
    return f"zz-{index}.{PARENT}"


def provider_of(index):
    return index // CSYNC_EVERY % PROVIDERS if has_csync(index) else index % PROVIDERS


def has_csync(index):
    return index % CSYNC_EVERY == 0


def hosts(index, count=2):
    return [host((provider_of(index) + number // 2) % PROVIDERS, 1 + number % 2)
            for number in range(count)]


def moved_hosts(index):
    return [host(provider_of(index), 1), host((provider_of(index) + 1) % PROVIDERS, 2)]


def _drawn(index, purpose):
    """One of 100, the same in each run."""
    return int(hashlib.sha256(f"{purpose} {index}".encode()).hexdigest(), 16) % 100


def plain(count):
    return [Child(child_name(i), hosts(i), has_csync(i)) for i in range(count)]


def movers(count=MOVERS):
    return [Child(mover_name(i), moved_hosts(i), True, delegated=hosts(i)) for i in range(count)]


def mixed(count):
    algorithms = [algorithm for algorithm, share in MIX.items() for _ in range(share)]
    return [Child(child_name(i, "m"), hosts(i), has_csync(i), algorithms[_drawn(i, "algorithm")],
                  has_zsk=True, nsec3=_drawn(i, "denial") < 50,
                  signed_again=_drawn(i, "again") < SIGNED_AGAIN) for i in range(count)]


def bulky(count):
    return [Child(child_name(i, "b"), hosts(i, 13), True, ballast=60_000) for i in range(count)]


def _write_child(job):
    folder, child = job
    ds, texts = sign(child, int(time.time()))
    for text, suffix in zip(texts, ("zone", "again")):
        (folder / f"{child.name}{suffix}").write_text(text)
    return child.name, ds


class Registry:
    """The children's signed zones, in `folder`."""

    def __init__(self, folder, children):
        self.folder = folder
        self.children = children
        folder.mkdir(parents=True, exist_ok=True)
        index = folder / "ds.json"
        fresh = index.exists() and time.time() - index.stat().st_mtime < 100 * DAY
        self.ds = json.loads(index.read_text()) if fresh else {}
        if jobs := [(folder, child) for child in children if child.name not in self.ds]:
            print(f"Signing {len(jobs):,} zones", flush=True)
            with multiprocessing.Pool() as pool:
                self.ds.update(pool.imap_unordered(_write_child, jobs, 500))
            index.write_text(json.dumps(self.ds))

    def files(self, children, again=False):
        return {child.name: self.folder / (child.name + ("again" if again and child.signed_again
                                                         else "zone")) for child in children}

    def delegations(self, children):
        """Lines for the parent's zone file."""
        for child in children:
            yield from (f"{child.name} NS {server}\n" for server in child.delegated or child.hosts)
            yield f"{child.name} DS {self.ds[child.name]}\n"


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
