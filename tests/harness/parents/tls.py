"""A certificate authority for the lab's servers and clients."""
import datetime
import ipaddress
import itertools

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from lab import Key

_PEM = serialization.Encoding.PEM


def _subject(name):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])


class Authority:
    def __init__(self, lab):
        self.folder = lab.folder("ca")
        self._key = Key()
        self._numbers = itertools.count(1)
        self.file = self.folder / "ca.pem"
        self.file.write_bytes(self._sign(self.folder.name, self._key,
                                         x509.BasicConstraints(ca=True, path_length=0)))

    def issue(self, host):
        """A file with a certificate for an address or a name, and its key."""
        try:
            name = x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            name = x509.DNSName(host)
        key = Key()
        path = self.folder / f"{next(self._numbers)}.pem"
        path.touch(mode=0o600)
        path.write_bytes(self._sign("leaf", key, x509.SubjectAlternativeName([name])) + key.pem())
        return path

    def _sign(self, name, key, extension):
        now, day = datetime.datetime.utcnow(), datetime.timedelta(days=1)
        builder = x509.CertificateBuilder(
            _subject(self.folder.name), _subject(name), key.private.public_key(),
            x509.random_serial_number(), now - day, now + day)
        return builder.add_extension(extension, critical=False).sign(
            self._key.private, hashes.SHA256()).public_bytes(_PEM)
