"""Outside signers. Each signs the file `unsigned` in `folder` and returns the signed text."""
import time

from .keys import KSK
from .process import run


def _date(offset):
    return time.strftime("%Y%m%d%H%M%S", time.gmtime(time.time() + offset))


def ldns(zone, folder):
    options = ["-i", _date(zone.valid[0]), "-e", _date(zone.valid[1])]
    if zone.denial != "nsec":
        options += ["-n", "-t", zone.iterations] + (["-s", zone.salt] if zone.salt else [])
    if zone.denial == "opt-out":
        options.append("-p")
    keys = [key.write_bind_files(folder, zone.name) for key in zone.keys]
    run("ldns-signzone", "-d", "-o", zone.name, "-f", "signed", *options, "unsigned", *keys,
        cwd=folder)
    return (folder / "signed").read_text()


def bind(zone, folder):
    options = ["-s", _date(zone.valid[0]), "-e", _date(zone.valid[1])]
    if zone.denial != "nsec":
        options += ["-3", zone.salt or "-", "-H", zone.iterations]
    if zone.denial == "opt-out":
        options.append("-A")
    if all(key.flags == KSK for key in zone.keys):
        options.append("-z")
    keys = [key.write_bind_files(folder, zone.name) for key in zone.keys]
    run("dnssec-signzone", "-q", "-P", "-n", 1, "-O", "full", "-o", zone.name, "-f", "signed",
        *options, "unsigned", *keys, cwd=folder)
    return (folder / "signed").read_text()


def knot(zone, folder):
    """Knot chooses the salt itself, and dates signatures 90 minutes back."""
    single = all(key.flags == KSK for key in zone.keys)
    config = folder / "knot.conf"
    config.write_text(f"""
database:
  storage: {folder}
policy:
  - id: lab
    manual: on
    single-type-signing: {single}
    rrsig-lifetime: {zone.valid[1] - zone.valid[0]}
    rrsig-refresh: 600
    rrsig-pre-refresh: 1
    propagation-delay: 1
    zone-max-ttl: 1
    cds-cdnskey-publish: none
    nsec3: {zone.denial != "nsec"}
    nsec3-opt-out: {zone.denial == "opt-out"}
    nsec3-iterations: {zone.iterations}
    nsec3-salt-length: {len(zone.salt) // 2}
zone:
  - domain: "{zone.name}"
    file: {folder}/unsigned
    dnssec-signing: on
    dnssec-policy: lab
""".replace("True", "on").replace("False", "off"))
    for key in zone.keys:
        (folder / "key.pem").write_bytes(key.pem())
        run("keymgr", "-c", config, zone.name, "import-pem", folder / "key.pem",
            f"algorithm={key.algorithm}", f"ksk={key.flags == KSK}",
            f"zsk={single or key.flags != KSK}", "publish=1", "ready=1", "active=1")
    (folder / "out").mkdir()
    run("kzonesign", "-c", config, "-o", folder / "out", "-t", int(time.time()) + zone.valid[0],
        zone.name)
    return (folder / "out" / "unsigned").read_text()


SIGNERS = {"ldns": ldns, "bind": bind, "knot": knot}
