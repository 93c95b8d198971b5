"""The tables of csyncd/config/schema.c, against which the manual is held."""
import re

from lab.csyncd import ROOT


def declared_settings():
    """{section: {setting: its default, or None}}, with the sections of docs/configuration.md."""
    tables = re.findall(r"struct setting (\w+)\[\] = \{(.*?)^\};",
                        (ROOT / "csyncd/config/schema.c").read_text(), re.M | re.S)
    row = r'\{"([\w-]+)", KIND_(?!SECTION)\w+,\s+IN\([^)]*\)(?:,\s+"([^"]*)")?'
    sections = {table.lower(): {name: preset or None for name, preset in re.findall(row, rows)}
                for table, rows in tables}
    sections["epp"] = sections.pop("epp_account")  # A heading goes by its first word.
    general = sections["General"] = sections.pop("top_level")
    for section in "log", "audit", "registry":
        general |= {f"{section} {{ {name} }}": preset
                    for name, preset in sections.pop(section).items()}
    return sections
