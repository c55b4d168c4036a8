"""The manual's pages, and the examples on them."""

import re

from .system import ROOT

PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


def examples_on(name):
    """Each with its language."""
    return _FENCED.findall(PAGES[name].read_text("utf-8"))


def prose_on(name):
    return _FENCED.sub("", PAGES[name].read_text("utf-8"))
