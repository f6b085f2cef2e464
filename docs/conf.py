"""The settings with which Sphinx builds the manual as a site, for `make docs`.

The source folder is the root of the project, so that the pages' links to figures, source files and
the README are the same in the site as in plain Markdown. The pages hold no Sphinx directives. Those
for the navigation and for the API reference are added here, as each page is read.
"""

import pkgutil
import re
import sys
import tomllib
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

project = "thinbeam"
release = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
extensions = ["myst_nb", "sphinx.ext.autodoc"]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "docs/*.md", "docs/*.ipynb"]
include_patterns += ["results/**.md"]
# Without this, Sphinx would walk through .venv and every cache in search of pages.
exclude_patterns = [
    each.name for each in ROOT.iterdir() if each.is_dir() and each.name not in ("docs", "results")
]

myst_heading_anchors = 4
nb_execution_mode = "off"
highlight_language = "text"
smartquotes = False

default_role = "literal"  # Docstrings mark code with single backticks, as Markdown does.
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
add_module_names = False
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"thinbeam {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_search_summary = False  # A browser cannot fetch the summaries without a server.


def navigation(index: str) -> str:
    """Return a table of contents for each section of the index, with the pages of its rows."""
    tables = []
    for section in index.split("\n## ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\.(?:md|ipynb)\)", section, flags=re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in rows)
        caption = section.splitlines()[0]
        tables.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(tables)


def api_reference() -> str:
    """Return an entry for each name in the library's table of public names, under its headings."""
    page = (ROOT / "docs/library.md").read_text("utf-8")
    rows = re.findall(r"^\| (`(pipeline[\w.]*)`.*?) \|(.*)\|$", page, flags=re.MULTILINE)
    sections, seen = [], []
    for heading, module, cell in rows:
        entries = ""
        for name in re.findall(r"`(\w+)`", re.sub(r"\(.*?\)|,? registered as.*", "", cell)):
            target = pkgutil.resolve_name(f"{module}:{name}")
            if target not in seen:
                seen.append(target)
                entries += autodoc_entry(f"{module}.{name}", target)
        if entries:
            sections.append(f"\n## {heading}\n\n```{{eval-rst}}\n{entries}```\n")
    environment = "pipeline.envs.multiuser.MultiUserEnv"
    entry = autodoc_entry(environment, pkgutil.resolve_name(environment))
    return "".join(
        [*sections, f"\n## What `parallel_env` returns\n\n```{{eval-rst}}\n{entry}```\n"]
    )


def autodoc_entry(path: str, target: object) -> str:
    """Return the directive that documents one function or class."""
    if not isinstance(target, type):
        return f".. autofunction:: {path}\n\n"
    foreign = [
        base.__name__ for base in target.__mro__ if not base.__module__.startswith("pipeline")
    ]
    return f".. autoclass:: {path}\n   :members:\n   :inherited-members: {', '.join(foreign)}\n\n"


def add_directives(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += navigation(source[0])
    elif name == "docs/api":
        source[0] += api_reference()
    elif name.startswith("results/"):  # Links lead to these tables, and the navigation does not.
        source[0] = "---\norphan: true\n---\n" + re.sub(r"\A#+", "#", source[0])


def escape_formulas(
    app: Sphinx, kind: str, name: str, target: object, options: object, lines: list[str]
) -> None:
    """Keep the bars and stars of a docstring's formulas from being read as reStructuredText."""
    lines[:] = [re.sub(r"(`.*?`)|([|*])", lambda m: m[1] or f"\\{m[2]}", line) for line in lines]


def add_front_door(app: Sphinx, error: Exception | None) -> None:
    """Write an index.html at the top of the site, which leads to the index of the pages."""
    redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    (Path(app.outdir) / "index.html").write_text(redirect, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_directives)
    app.connect("autodoc-process-docstring", escape_formulas)
    app.connect("build-finished", add_front_door)
