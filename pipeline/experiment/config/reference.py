"""The reference of all config keys, made from the docstrings of the settings."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from itertools import groupby, pairwise
from typing import Any

from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.when_read import GO_WITHOUT_SAYING, conditions_of, listed

_INTRODUCTION = """\
# Config keys

Most experiments need only [a dozen or so keys](pipeline.md#config), so start with those. This page
lists every key, for looking one up.

Set a key as `KEY=VALUE` after any [command](pipeline.md). The value `null` is called None below.
The defaults are those of a plain command, and a case or a group such as `channel=umi` may change
them. If a command does not read a key that you set, it says so in a note before it starts.

`thinbeam keys PREFIX` prints the same in a terminal. This page is made from the docstrings of the
settings by `thinbeam keys --write docs/keys.md`, so do not edit it.
"""


@dataclass(frozen=True)
class Key:
    """One config key. `section` is the key that holds it, or empty at the top level."""

    name: str
    section: str
    default: str
    meaning: str
    section_meaning: str

    @property
    def when_read(self) -> str:
        """A sentence with the key's conditions, or nothing if it has none worth telling."""
        words = [each.words for each in conditions_of(self.name) if each not in GO_WITHOUT_SAYING]
        return f"It is read only {listed(words)}." if words else ""


def every_key() -> list[Key]:
    """All keys, those at the top level first, with the defaults of a plain command."""
    return sorted(_keys(compose([]), "", ""), key=lambda key: bool(key.section))


def _keys(settings: Any, section: str, section_meaning: str) -> Iterator[Key]:
    docstrings = _field_docstrings(type(settings))
    for each in fields(settings):
        name, value = f"{section}.{each.name}".lstrip("."), getattr(settings, each.name)
        meaning = docstrings.get(each.name, "")
        if is_dataclass(value):
            yield from _keys(value, name, _summary(value))
        elif not isinstance(value, dict):
            yield Key(name, section, _as_typed(value), meaning, section_meaning)
        elif not value:
            yield Key(f"+{section}.KEY", section, "", meaning, section_meaning)
        elif all(map(is_dataclass, value.values())):
            yield Key(f"+{name}.NAME.target", section, "", meaning, section_meaning)
            for entry, options in value.items():
                yield from _keys(options, f"{name}.{entry}", _summary(options))
        else:
            for entry, default in value.items():
                yield Key(f"{name}.{entry}", section, _as_typed(default), meaning, section_meaning)


def _field_docstrings(settings: type) -> dict[str, str]:
    """The text under each field of a dataclass. Python keeps it only in the source."""
    found = {}
    for owner in reversed(settings.__mro__):
        if not (is_dataclass(owner) and owner.__module__.startswith("pipeline.")):
            continue
        (definition,) = ast.parse(inspect.getsource(owner)).body
        assert isinstance(definition, ast.ClassDef)
        for statements in pairwise(definition.body):
            match statements:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(text)):
                    found[name] = " ".join(str(text).split())
    return found


def _summary(settings: Any) -> str:
    return " ".join((inspect.getdoc(settings) or "").partition("\n\n")[0].split())


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def as_text(keys: list[Key], width: int) -> str:
    """The reference for a terminal of this width."""
    entries = []
    for key in keys:
        text = f"{key.meaning} {key.when_read}".replace("`", "")
        lines = textwrap.wrap(text, width, initial_indent="    ", subsequent_indent="    ")
        entries.append("\n".join([f"{key.name}={key.default}", *lines]))
    return "\n".join(entries)


def as_markdown(keys: list[Key]) -> str:
    """The reference as docs/keys.md holds it, with a table for each section."""
    parts = [_INTRODUCTION]
    for (section, meaning), members in groupby(keys, lambda k: (k.section, k.section_meaning)):
        lines = [f"## {section}", "", meaning] if section else ["## Top-level keys"]
        lines += ["", "| Key | Default | Meaning |", "|---|---|---|"]
        for key in members:
            text = f"{key.meaning} *{key.when_read}*" if key.when_read else key.meaning
            cells = f"`{key.name}`", f"`{key.default}`" if key.default else "", text
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        parts.append("\n".join(lines) + "\n")
    return "\n".join(parts)
