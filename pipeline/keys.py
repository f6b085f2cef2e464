"""Explain the config keys: `thinbeam keys [PREFIX]`."""

import argparse
import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import require
from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.composition import GROUPS
from pipeline.experiment.config.hydra_adapter import choices
from pipeline.experiment.config.reference import as_markdown, as_text, every_key
from pipeline.experiment.sweep.plan import sweep_files
from pipeline.records import write_text

_MOST_COLUMNS = 100


def keys(argv: Sequence[str] | None = None) -> None:
    """Print the config keys with their defaults and meanings, and the choices of each group."""
    parser = argparse.ArgumentParser("thinbeam keys", description=keys.__doc__)
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "prefix",
        nargs="?",
        default="",
        metavar="PREFIX",
        help="only the keys that start so, such as backhaul; if none does, those that contain it",
    )
    what.add_argument("--write", type=Path, metavar="FILE", help="write all keys as Markdown")
    chosen = parser.parse_args(argv)
    with short_errors():
        if chosen.write:
            write_text(chosen.write, as_markdown(every_key()))
        else:
            print(_listing(chosen.prefix.lstrip("+")))


def _listing(prefix: str) -> str:
    width = min(shutil.get_terminal_size().columns, _MOST_COLUMNS)
    groups, known = _groups(), every_key()
    names = [*groups, *(key.name for key in known)]
    shown = [name for name in names if name.lstrip("+").startswith(prefix)]
    shown = shown or [name for name in names if prefix in name]
    require(bool(shown), f"No key has {prefix} in its name: `thinbeam keys` lists them all.")
    parts = [
        textwrap.fill(f"{group}= one of {', '.join(options)}", width, subsequent_indent="    ")
        for group, options in groups.items()
        if group in shown
    ]
    parts.append(as_text([key for key in known if key.name in shown], width))
    return "\n".join(filter(None, parts))


def _groups() -> dict[str, list[str]]:
    options = {group: choices(group) for group in GROUPS}
    options["network"].append("or any other ntA_ncB")
    return options | {"+case": choices("case"), "+sweep": list(sweep_files())}


if __name__ == "__main__":
    keys()
