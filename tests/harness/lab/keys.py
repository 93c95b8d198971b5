"""DNSSEC and TSIG keys, in the forms that signers and servers read."""
import base64
import secrets
import time

import dns.dnssec
import dns.name
import dns.rrset
import dns.tsig
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa

KSK = 257
ZSK = 256
_CURVES = {13: ec.SECP256R1, 14: ec.SECP384R1}
_EDWARDS = {15: ed25519.Ed25519PrivateKey, 16: ed448.Ed448PrivateKey}


def _base64(value, size=None):
    if isinstance(value, int):
        value = value.to_bytes(size or (value.bit_length() + 7) // 8, "big")
    return base64.b64encode(value).decode()


class Key:
    """A DNSSEC key pair. It is made here because that is much quicker than a key generator."""

    def __init__(self, algorithm=13, flags=KSK, bits=2048):
        self.algorithm = algorithm
        self.flags = flags
        if algorithm in _CURVES:
            self.private = ec.generate_private_key(_CURVES[algorithm]())
        elif algorithm in _EDWARDS:
            self.private = _EDWARDS[algorithm].generate()
        else:
            self.private = rsa.generate_private_key(65537, bits)
        self.dnskey = dns.dnssec.make_dnskey(self.private.public_key(), algorithm, flags)
        self.tag = dns.dnssec.key_id(self.dnskey)

    @classmethod
    def pair(cls, algorithm=13):
        """A KSK and a ZSK. Signers need their tags to differ, and ldns takes tag 0 for none."""
        while True:
            ksk, zsk = cls(algorithm, KSK), cls(algorithm, ZSK)
            if abs(ksk.tag - zsk.tag) > 1 and ksk.tag and zsk.tag:
                return [ksk, zsk]

    def ds(self, zone, digest="SHA256"):
        return dns.dnssec.make_ds(zone, self.dnskey, digest,
                                  policy=dns.dnssec.allow_all_policy).to_text()

    def sign(self, rrset, zone):
        """The RRSIG set for records that no outside signer would accept."""
        now = int(time.time())
        rrsig = dns.dnssec.sign(rrset, self.private, dns.name.from_text(zone), self.dnskey,
                                inception=now - 3600, expiration=now + 86400)
        return dns.rrset.from_rdata(rrset.name, rrset.ttl, rrsig)

    def pem(self):
        return self.private.private_bytes(serialization.Encoding.PEM,
                                          serialization.PrivateFormat.PKCS8,
                                          serialization.NoEncryption())

    def write_bind_files(self, folder, zone):
        """Returns the name that the .key and .private files share."""
        base = f"K{zone.replace('/', '%2F')}+{self.algorithm:03}+{self.tag:05}"
        fields = {"Private-key-format": "v1.2", "Algorithm": f"{self.algorithm} (lab)",
                  **self._private_fields()}
        (folder / f"{base}.key").write_text(f"{zone} IN DNSKEY {self.dnskey}\n")
        (folder / f"{base}.private").write_text("".join(f"{k}: {v}\n" for k, v in fields.items()))
        return base

    def _private_fields(self):
        if self.algorithm in _EDWARDS:
            return {"PrivateKey": _base64(self.private.private_bytes(
                serialization.Encoding.Raw, serialization.PrivateFormat.Raw,
                serialization.NoEncryption()))}
        numbers = self.private.private_numbers()
        if self.algorithm in _CURVES:
            return {"PrivateKey": _base64(numbers.private_value, self.private.key_size // 8)}
        fields = {"Modulus": numbers.public_numbers.n, "PublicExponent": numbers.public_numbers.e,
                  "PrivateExponent": numbers.d, "Prime1": numbers.p, "Prime2": numbers.q,
                  "Exponent1": numbers.dmp1, "Exponent2": numbers.dmq1,
                  "Coefficient": numbers.iqmp}
        return {name: _base64(value) for name, value in fields.items()}


class TsigKey:
    def __init__(self, name="csyncd", algorithm="hmac-sha256"):
        self.name = name
        self.algorithm = algorithm
        self.secret = _base64(secrets.token_bytes(32))

    def __str__(self):
        """As tsig-keygen writes it."""
        return (f'key "{self.name}" {{\n\talgorithm {self.algorithm};\n'
                f'\tsecret "{self.secret}";\n}};\n')

    def for_dnspython(self):
        return dns.tsig.Key(self.name, self.secret, self.algorithm)

    def write(self, path):
        path.touch(mode=0o600)
        path.write_text(str(self))
        return path
