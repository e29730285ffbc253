"""Sphinx's settings for the manual. `make docs` builds it, without the network."""

import re
from pathlib import Path

from sphinx.application import Sphinx

import profilefc
from profilefc.api.options import SHARED

project = "profilefc"
author = "The profilefc developers"
release = profilefc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3  # as GitHub makes them, so that a link works in both places
smartquotes = False  # it would turn a flag's -- into a dash
highlight_language = "none"

default_role = "literal"  # docstrings write `code` as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # written out, an option's type takes several lines

html_theme = "furo"
html_title = "profilefc"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # 100 columns then fit
html_show_copyright = False
html_copy_source = False

OPTION = re.compile(r"([a-z_0-9]+(?:, [a-z_0-9]+)*): (.*)")


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the lists on the front page, which so stays plain Markdown."""
    if page != "index":
        return
    sections = re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", source[0])
    groups = {title: re.findall(r"(?m)^- \[(.*?)\]\((\S+)\.md\)", text) for title, text in sections}
    listed = {"index", *(name for links in groups.values() for _, name in links)}
    others = sorted({path.stem for path in Path(app.srcdir).glob("*.md")} - listed)
    groups["More"] = [(name, name) for name in others]
    for title, links in groups.items():
        entries = "".join(f"{text} <{name}>\n" for text, name in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n" * bool(
            links
        )


def as_definitions(docstring: str) -> list[str]:
    """Its lines, with each `option: meaning` as an entry of a definition list."""
    lines = []
    for line in docstring.splitlines():
        if found := OPTION.fullmatch(line):
            lines += [", ".join(f"`{name}`" for name in found[1].split(", ")), f"    {found[2]}"]
        else:
            lines.append(line)
    return lines


def format_docstring(
    app: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """The options that all questions share are given once, and linked from each."""
    if name in ("profilefc.Model", "profilefc.Parameter"):
        del lines[1:]  # the rest is about their insides
    link = "\n\nIt also takes the :ref:`shared options <shared-options>`.\n"
    lines[:] = [*as_definitions("\n".join(lines).replace(SHARED, link)), ""]


def add_shared_options(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference":
        source[0] = source[0].replace(".. shared options", "\n".join(as_definitions(SHARED)))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_shared_options)
    app.connect("autodoc-process-docstring", format_docstring)
