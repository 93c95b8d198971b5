"""Signs a zone that has only its apex. General signers would take hours for so many zones."""
import base64
import functools
import hashlib
import random
import struct
import time
from typing import NamedTuple

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa, utils

RSA, P256, ED25519 = 8, 13, 15
UNKNOWN_ALGORITHM = 200
RSA_KEYS = 100
TTL = 3600
DAY = 86400
TYPES = {"NS": 2, "SOA": 6, "NSEC": 47, "DNSKEY": 48, "NSEC3": 50, "NSEC3PARAM": 51, "CSYNC": 62}


class Child(NamedTuple):
    name: str
    hosts: list
    csync: bool
    algorithm: int = P256
    has_zsk: bool = False
    nsec3: bool = False
    signed_again: bool = False  # there is a second edition, with other signatures
    ballast: int = 0            # bytes of keys that sign nothing
    delegated: list = None      # the parent's NS set, if it is another


def _wire(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))


def _bitmap(*types):
    bits = sum(1 << (63 - number) for number in types).to_bytes(8, "big").rstrip(b"\0")
    return bytes([0, len(bits)]) + bits


def _pair(first, second):
    return first.to_bytes(32, "big") + second.to_bytes(32, "big")


@functools.cache
def _rsa_key(flags, number):
    """They take long to make, so zones share them. Neither csyncd nor Unbound gains by that."""
    return rsa.generate_private_key(65537, 2048)


class _Key:
    def __init__(self, algorithm, flags):
        self.algorithm = algorithm
        if algorithm == P256:
            self.private = ec.generate_private_key(ec.SECP256R1())
            point = self.private.public_key().public_numbers()
            public = _pair(point.x, point.y)
        elif algorithm == RSA:
            self.private = _rsa_key(flags, random.randrange(RSA_KEYS))
            public = b"\3\1\0\1" + self.private.public_key().public_numbers().n.to_bytes(256, "big")
        else:
            self.private = ed25519.Ed25519PrivateKey.generate()
            public = self.private.public_key().public_bytes(serialization.Encoding.Raw,
                                                            serialization.PublicFormat.Raw)
        self.dnskey = struct.pack("!HBB", flags, 3, algorithm) + public
        tag = sum(struct.unpack(f"!{len(self.dnskey) // 2}H", self.dnskey))
        self.tag = (tag + (tag >> 16)) & 0xffff

    def sign(self, data):
        if self.algorithm == P256:
            der = self.private.sign(data, ec.ECDSA(hashes.SHA256()))
            return _pair(*utils.decode_dss_signature(der))
        if self.algorithm == RSA:
            return self.private.sign(data, padding.PKCS1v15(), hashes.SHA256())
        return self.private.sign(data)


def _sets(child, keys):
    """{(owner, type): the records' data}"""
    name, apex = child.name, _wire(child.name)
    ballast = [struct.pack("!HBB", 256, 3, UNKNOWN_ALGORITHM) + random.randbytes(4000)
               for _ in range(child.ballast // 4000)]
    sets = {(name, "SOA"): [_wire(child.hosts[0]) + _wire("hostmaster." + name)
                            + struct.pack("!5I", 1, *[TTL] * 4)],
            (name, "NS"): sorted(map(_wire, child.hosts)),
            (name, "DNSKEY"): sorted({key.dnskey for key in keys} | set(ballast))}
    if child.csync:
        sets[name, "CSYNC"] = [struct.pack("!IH", 1, 3) + _bitmap(1, 2, 28)]
    types = [2, 6, 46, 48, *[62] * child.csync]
    if child.nsec3:
        parameters, hashed = b"\1\0\0\0\0", hashlib.sha1(apex).digest()
        sets[name, "NSEC3PARAM"] = [parameters]
        sets[f"{base64.b32hexencode(hashed).decode().lower()}.{name}", "NSEC3"] = [
            parameters + b"\x14" + hashed + _bitmap(*types, 51)]
    else:
        sets[name, "NSEC"] = [apex + _bitmap(*types, 47)]
    return sets


def _zone_file(zone, sets, ksk, zsk, now):
    lines = []
    moments = now + 365 * DAY, now - DAY
    times = " ".join(time.strftime("%Y%m%d%H%M%S", time.gmtime(moment)) for moment in moments)
    for (name, rtype), records in sets.items():
        key, labels = ksk if rtype == "DNSKEY" else zsk, name.count(".")
        data = struct.pack("!HBBIIIH", TYPES[rtype], key.algorithm, labels, TTL, *moments, key.tag)
        data += _wire(zone) + b"".join(
            _wire(name) + struct.pack("!HHIH", TYPES[rtype], 1, TTL, len(rdata)) + rdata
            for rdata in records)
        lines += [f"{name} {TTL} IN {rtype} \\# {len(rdata)} {rdata.hex()}" for rdata in records]
        lines.append(f"{name} {TTL} IN RRSIG {rtype} {key.algorithm} {labels} {TTL} {times} "
                     f"{key.tag} {zone} {base64.b64encode(key.sign(data)).decode()}")
    return "\n".join(lines) + "\n"


def sign(child, now):
    """The DS record's data, and the zone file of each edition."""
    ksk = _Key(child.algorithm, 257)
    zsk = _Key(child.algorithm, 256) if child.has_zsk else ksk
    sets = _sets(child, [ksk, zsk])
    digest = hashlib.sha256(_wire(child.name) + ksk.dnskey).hexdigest()
    return (f"{ksk.tag} {child.algorithm} 2 {digest}",
            [_zone_file(child.name, sets, ksk, zsk, now + edition)
             for edition in range(1 + child.signed_again)])
