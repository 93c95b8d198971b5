"""Writes formats/N.sql and formats/N.json for a new database format N. Run it once, on release:

    cd tests/harness && /usr/bin/python3 -m format_dump

The dump has rows in every table. The JSON file has what the commands of its release print for it.
"""
import json
import sqlite3
import tempfile
import urllib.parse
from http.client import HTTPConnection
from pathlib import Path

from lab import Csyncd, Lab, Registry

FORMATS = Path(__file__).parents[1] / "system/formats"
CHILDREN = ("shop", "club", "rejected", "limping", "doubtful", "quiet", "edited", "gone")
COMMANDS = [["status"], ["pending"], ["audit"], ["audit", "verify"], ["token", "list"],
            ["children"],
            *(["status", f"{child}.example"] for child in CHILDREN[:-1])]


def open_dump(lab, dump):
    """A Csyncd on a database made from the dump. Its parent is never contacted."""
    csyncd = Csyncd(lab)
    csyncd.configure_parent("example.", primary=[lab.endpoint()], tsig_key_file="none")
    db = sqlite3.connect(csyncd.database)
    db.executescript(dump.read_text())
    db.close()
    return csyncd


def tables(path):
    """{table: (columns, rows)}"""
    db = sqlite3.connect(path)
    found = {}
    for name, in db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall():
        cursor = db.execute(f"SELECT * FROM {name}")
        found[name] = ([column[0] for column in cursor.description], cursor.fetchall())
    db.close()
    return found


def sign_in(endpoint, token):
    web = HTTPConnection(*endpoint)
    web.request("GET", "/sign-in")
    form = web.getresponse()
    proof = form.read().decode().split('name="proof" value="')[1].split('"')[0]
    web.request("POST", "/sign-in", urllib.parse.urlencode({"proof": proof, "token": token}),
                {"Cookie": form.getheader("Set-Cookie").split(";")[0],
                 "Content-Type": "application/x-www-form-urlencoded"})
    assert web.getresponse().status == 303


def make_history(lab):
    registry = Registry(lab)
    shop, club, rejected, limping, doubtful, quiet, edited, gone = map(registry.child, CHILDREN)
    shop.request(1, 3, flags=3)
    shop.zone.add("@", "NS", "ns2.quiet.example.")
    gone.request(1, 3)
    edited.request(1, 3)
    for child in (club, rejected):
        child.request(1, 3, flags=0)
    limping.use(1, dead=lab.address())
    limping.delegate()
    limping.request(1, 2)
    primary = registry.start().proxy(registry.primary)
    web = lab.localhost()
    csyncd = registry.csyncd(via=primary, http={"listen": [web]})
    (csyncd.folder / "secret").touch(0o600)
    (csyncd.folder / "secret").write_text("a secret for a receiver that is down\n")
    webhook = {"url": f"http://{lab.endpoint()}/", "secret-file": "secret"}
    csyncd.configure(**{'webhook "down"': webhook})
    registrations = csyncd.folder / "registrations.csv"
    registrations.write_text("domain,registrar,csync,registration\nshop.example,acme,on,D1\n"
                             "edited.example,acme,,D2\n")
    csyncd.configure_parent(registry.name, registrations_file=registrations)
    csyncd.scan()
    registrations.write_text(registrations.read_text().replace("acme,,", "other,,"))
    registry.primary.set_delegation(edited.name, edited.delegation)
    csyncd.scan(edited.name)
    pending = {change["child"]: change["id"] for change in csyncd.json("pending")}
    csyncd.run("link", pending[club.name])
    csyncd.run("child", "set", quiet.name, "--interval", "1h",
               "--hidden-primary", registry.nsd.endpoint)
    csyncd.run("child", "lock", quiet.name, "--reason", "Registry Lock")
    csyncd.run("token", "create", "--role", "registrar", "--registrar", "acme")
    token = csyncd.run("token", "create", "--role", "child", "--child", club.name).stdout.strip()
    registry.primary.set_delegation(gone.name, set())
    csyncd.start()
    sign_in(web, token)
    csyncd.stop()
    csyncd.run("reject", pending[rejected.name])

    doubtful.request(1, 3)
    registry.publish(doubtful)
    primary.script()(lambda exchange: exchange.close() if exchange.opcode == "UPDATE" else None)
    csyncd.scan(doubtful.name, rejected.name, status=1)

    primary.clear()
    shop.request(1, 5, flags=3)
    shop.zone.add("@", "NS", "ns2.quiet.example.")
    registry.publish(shop)
    csyncd.scan(shop.name)
    return csyncd


def main():
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        database = make_history(lab).database
        empty = [name for name, (_, rows) in tables(database).items() if not rows]
        assert not empty, f"nothing fills {empty}"
        db = sqlite3.connect(database)
        pragmas = {name: db.execute(f"PRAGMA {name}").fetchone()[0]
                   for name in ("application_id", "user_version")}
        dump = FORMATS / f"{pragmas['user_version']}.sql"
        with open(dump, "x") as file:
            file.writelines(f"PRAGMA {name} = {value};\n" for name, value in pragmas.items())
            file.writelines(f"{line}\n" for line in db.iterdump())
        csyncd = open_dump(lab, dump)
        dump.with_suffix(".json").write_text("{\n" + ",\n".join(
            f"{json.dumps(' '.join(command))}: {json.dumps(csyncd.json(*command))}"
            for command in COMMANDS) + "\n}\n")


if __name__ == "__main__":
    main()
