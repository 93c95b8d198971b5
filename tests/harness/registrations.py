"""A registry's export of its registrations."""

HEADER = "domain,registrar,csync,registration"


class Registrations:
    """`rows` is {domain: {column: value}}. Each edit is renamed into place."""

    def __init__(self, csyncd, parent="example."):
        self.path = csyncd.folder / "registrations.csv"
        self.rows = {}
        csyncd.configure_parent(parent, registrations_file=self.path)

    def set(self, *children, **columns):
        for child in children:
            self.rows.setdefault(getattr(child, "name", child), {}).update(columns)
        self.write("".join(
            ",".join([domain, *(row.get(column, "") for column in HEADER.split(",")[1:])]) + "\n"
            for domain, row in self.rows.items()))
        return self

    def write(self, rows):
        draft = self.path.with_suffix(".new")
        draft.write_text(f"{HEADER}\n{rows}")
        draft.replace(self.path)
