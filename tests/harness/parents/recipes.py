"""The manual's recipes, so that the tests run what a reader would."""
import re

from lab.csyncd import ROOT


def recipe(name, replacements=None, page="backends.md"):
    """The block marked with this name. Each text to be replaced must be in it."""
    manual = (ROOT / "docs" / page).read_text()
    text = re.search(rf"<!-- recipe: {name} -->\n```\w*\n(.*?)```", manual, re.DOTALL)[1]
    for old, new in (replacements or {}).items():
        assert old in text, f"the recipe {name} lacks {old}"
        text = text.replace(old, str(new))
    return text


def recipe_settings(name, page="backends.md", **own):
    """A recipe's `parent` section, with the lab's addresses and files in place of its own."""
    settings = dict(re.findall(r'^ +([\w-]+) = \{?"(.*)"\}?$', recipe(name, page=page), re.M))
    own = {setting.replace("_", "-"): value for setting, value in own.items()}
    assert own.keys() <= settings.keys(), f"the recipe {name} lacks some of {list(own)}"
    return settings | own
