"""Zones and keys as the usual tools print or pack them."""
import bz2
import gzip
import io
import lzma
import re
import shlex
import subprocess
import tarfile

import pytest
from lab import BindPrimary, Csyncd, KnotPrimary, Proxy, run
from lab.process import PATIENCE
from parents.base import secret_file
from parents.powerdns import PowerDnsPrimary
from primary_driver import parent_zone
from zone_files import Files

TRANSFERS = {
    "dig": "dig -r -k {key} @{address} -p {port} example. AXFR",
    "dig-multiline": "dig -r +multiline -k {key} @{address} -p {port} example. AXFR",
    "dig-onesoa": "dig -r +onesoa -k {key} @{address} -p {port} example. AXFR",
    "dig-bare": "dig -r +noall +answer -k {key} @{address} -p {port} example. AXFR",
    "kdig": "kdig -y hmac-sha256:csyncd:{secret} @{address} -p {port} example. AXFR",
    "drill": "drill -y csyncd:{secret}:hmac-sha256 -p {port} @{address} example. AXFR",
    "host": "host -p {port} -t axfr example. {address}",
}
ZONE = parent_zone(children=300)  # Enough for several messages.


class OpenBind(BindPrimary):
    """`host` has no TSIG."""

    def _configuration(self):
        return super()._configuration().replace("allow-transfer {", "allow-transfer { 127.0.0.1;")


@pytest.fixture(scope="module")
def bind(module_lab):
    return OpenBind(module_lab, ZONE).start()


@pytest.fixture(scope="module")
def files(module_lab):
    return Files(module_lab)


def transfer(primary, tool, endpoint=None):
    address, port = endpoint or primary.endpoint
    return TRANSFERS[tool].format(key=primary.key_file, secret=primary.key.secret, address=address,
                                  port=port).split()


def refusal(files, data):
    reply = files.ours(data)
    assert reply.status == "failed" and reply.error.startswith(f"{files.path}:")
    return reply.error


@pytest.mark.parametrize("tool", TRANSFERS)
def test_a_saved_transfer(bind, files, tool):
    text = run(*transfer(bind, tool))
    assert set(files.inventory(text)) == bind.records()
    if tool not in ("drill", "dig-bare"):  # These print nothing that marks a transfer.
        assert "broke off" in refusal(files, text[:text.index("\nchild99.") + 1])


@pytest.mark.parametrize("tool", ["dig", "dig-onesoa", "dig-bare", "kdig", "host"])
def test_a_transfer_that_broke_off(lab, bind, files, tool):
    proxy = Proxy(lab, bind.endpoint)
    proxy.script()(lambda exchange: (exchange.send(exchange.forward()), exchange.close()))
    text = subprocess.run(transfer(bind, tool, proxy.endpoint), capture_output=True, text=True,
                          timeout=PATIENCE).stdout
    assert "child1.example." in text and "the transfer that was saved" in refusal(files, text)


def test_a_transfer_whose_signature_failed(lab, bind, files):
    proxy = Proxy(lab, bind.endpoint)
    proxy.script()(lambda exchange: exchange.relay(
        alter=lambda wire: wire.replace(bytes([127, 0, 0, 2]), bytes([127, 0, 0, 9]))))
    text = run(*transfer(bind, "dig", proxy.endpoint))
    assert "the transfer that was saved here failed" in refusal(files, text)


def test_what_knotc_prints(lab, files):
    knot = KnotPrimary(lab, parent_zone(children=2)).start()
    text = run("knotc", "-c", knot.config, "zone-read", "example.")
    assert set(files.inventory(text)) == knot.records()


def test_gzip(files):
    text = (ZONE.text() + "; padding that spans several blocks\n" * 20000).encode()
    expected = files.inventory(text)
    packed = gzip.compress(text)
    assert files.inventory(packed) == expected
    assert files.inventory(gzip.compress(text[:999]) + gzip.compress(text[999:], 0)) == expected
    (files.folder / "part.gz").write_bytes(packed)
    assert files.inventory("$INCLUDE part.gz\n") == expected

    for size in 2, 10, len(packed) // 2, len(packed) - 8, len(packed) - 1:
        assert "cut short" in refusal(files, packed[:size])
    assert "damaged" in refusal(files, packed[:-8] + bytes(4) + packed[-4:])
    assert "damaged" in refusal(files, packed + b"a NS x\n")
    assert "more than 200 times" in refusal(files, gzip.compress((b";" * 999 + b"\n") * 20000))


def as_tar(data):
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w:gz") as tar:
        member = tarfile.TarInfo("example.zone")
        member.size = len(data)
        tar.addfile(member, io.BytesIO(data))
    return archive.getvalue()


@pytest.mark.parametrize("pack, command",
                         [(lzma.compress, "unxz"), (bz2.compress, "bunzip2"), (as_tar, "tar -xf")])
def test_other_packings_are_named(files, pack, command):
    assert f"`{command}`" in refusal(files, pack(ZONE.text().encode()))


def test_the_command_for_binds_raw_format_converts_it(bind, files):
    run("named-compilezone", "-i", "none", "-F", "raw", "-o", files.path, "example.",
        bind.zone_file)
    error = refusal(files, files.path.read_bytes())
    run(*shlex.split(re.search("raw format.*`(.*)`", error)[1]), cwd=files.folder)
    assert set(files.inventory((files.folder / "OUTPUT").read_text())) == bind.records()


def test_what_pdnsutil_prints(lab, files):
    powerdns = PowerDnsPrimary(lab, parent_zone(children=2)).start()
    assert set(files.inventory(powerdns.pdnsutil("list-zone", "example."))) == powerdns.records()
    listed = powerdns.pdnsutil("list-tsig-keys")
    connect(lab, powerdns, re.search("^csyncd.*", listed, re.M)[0])
    connect(lab, powerdns, powerdns.pdnsutil("generate-tsig-key", "csyncd", "hmac-sha256"))


def connect(lab, primary, key_text):
    key_file = secret_file(lab.folder("key") / "key", key_text)
    Csyncd(lab).configure_parent("example.", primary=[primary.endpoint],
                                 tsig_key_file=key_file).run("checkconf", "--connect")


@pytest.mark.parametrize("command", [
    "ddns-confgen -k csyncd -z example.", "ddns-confgen -k csyncd -s ns.example.",
    "rndc-confgen -k csyncd", "ldns-keygen -a hmac-sha256 csyncd"])
def test_the_whole_output_of_a_key_generator(lab, bind, command):
    folder = lab.folder("keygen")
    text = run(*command.split(), cwd=folder)
    for path in folder.glob("*.key"):
        text = path.read_text()
    connect(lab, bind, re.sub(r"[\w+/]{43}=", bind.key.secret, text))
