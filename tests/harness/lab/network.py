"""A lab's share of the loopback network, and the clean-up of what runs in it."""
import contextlib
import itertools
import random
import socket
from pathlib import Path
from typing import NamedTuple

# The slots' ports end below Linux's ephemeral range, so no outgoing connection takes one.
FIRST_PORT = 16000
PORTS_PER_SLOT = 64
SLOTS = 250


class Endpoint(NamedTuple):
    """Serves as a socket address, and prints as csyncd's configuration has it."""
    address: str
    port: int

    def __str__(self):
        address = f"[{self.address}]" if ":" in self.address else self.address
        return f"{address}:{self.port}"


def family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _can_bind(address, port):
    try:
        with socket.socket(family(address)) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((address, port))
    except OSError:
        return False
    return True


HAS_IPV6 = _can_bind("::1", 0)


def _claim_slot():
    """An abstract socket is the lock: it spans users and checkouts, and goes with its owner."""
    for slot in random.SystemRandom().sample(range(SLOTS), SLOTS):
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0csyncd-lab-{slot}")
        except OSError:
            lock.close()
            continue
        if _can_bind("127.0.0.1", FIRST_PORT + slot * PORTS_PER_SLOT):
            return slot, lock
        lock.close()
    raise RuntimeError("every lab slot is in use")


class Lab:
    """Owns 127.53.N.0/24 and a block of ports. Children's servers all listen on `port`."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self._cleanup = contextlib.ExitStack()
        slot, lock = _claim_slot()
        self.on_close(lock.close)
        self.port = FIRST_PORT + slot * PORTS_PER_SLOT
        self._addresses = iter([f"127.53.{slot}.{host}" for host in range(1, 255)])
        self._ports = iter(range(self.port + 1, self.port + PORTS_PER_SLOT))
        self._folders = itertools.count(1)

    def address(self):
        """An address on which nothing listens yet."""
        return next(self._addresses)

    def endpoint(self):
        """A new address, with the port of children's servers."""
        return Endpoint(self.address(), self.port)

    def localhost(self):
        """A free port on 127.0.0.1, for programs that can use no other address."""
        return Endpoint("127.0.0.1", next(p for p in self._ports if _can_bind("127.0.0.1", p)))

    def folder(self, purpose):
        path = self.directory / f"{purpose}{next(self._folders)}"
        path.mkdir(parents=True)
        return path

    def on_close(self, action):
        """Actions run last first, and all of them run even if one fails."""
        self._cleanup.callback(action)

    def close(self):
        self._cleanup.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
