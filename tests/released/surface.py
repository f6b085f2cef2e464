"""Describe what a version of thinbeam offers to programs and to the command line.

To record a release, unpack it with `git archive`, put that folder first on PYTHONPATH, and run
`python surface.py > VERSION.json`. Name the files of later releases as arguments to leave out what
they already record.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
from dataclasses import asdict
from pathlib import Path
from unittest import mock

from pipeline import __main__ as console
from pipeline.experiment.config.composition import GROUPS, compose
from pipeline.experiment.config.hydra_adapter import choices
from pipeline.experiment.sweep.plan import sweep_files
from pipeline.report.metrics import METRICS
from pipeline.schemes.table import SCHEMES
from pipeline.sources import RESOURCES

DOCUMENTED_MEMBERS = {"Channels": ("__len__", "__getitem__", "read")}
"""The classes of which only some members are public."""
NEEDED_BESIDE = {
    "channel=file": ["channel.path=h.npy"],
    "channel=inh": ["network=nt4_nc6"],
    "channel=rma": ["network=nt4_nc21"],
    "channel=uma": ["network=nt4_nc21"],
    "channel=umi": ["network=nt4_nc21"],
    "model=recurrent": ["agent=learned_pricing"],
}


def listed_names():
    """The names in the manual's table, each with its module."""
    page = (RESOURCES / "docs/library.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(pipeline[\w.]*)`.*?\|(.*)\|$", page, flags=re.MULTILINE)
    listed = [(module, name) for module, row in rows for name in re.findall(r"`(\w+)", row)]
    return [f"{m}.{name}" for m, name in listed if hasattr(importlib.import_module(m), name)]


def parameters(target):
    """A signature as a list such as ["a", "b=1", "*", "c=None", "**d"]. None if there is none."""
    if not callable(target) or (inspect.isclass(target) and issubclass(target, Exception)):
        return None
    described = []
    for each in inspect.signature(target).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in described:
            described.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={each.default!r}"
        described.append(stars + each.name + default)
    return described


def members(cls):
    """The public methods, properties and constants that this project gives a class."""
    if cls.__name__ in DOCUMENTED_MEMBERS:
        return DOCUMENTED_MEMBERS[cls.__name__]
    own = [base for base in cls.__mro__ if base.__module__.startswith("pipeline")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    return sorted(names - getattr(cls, "__dataclass_fields__", {}).keys())


def names():
    found, classes = {}, set()
    for path in listed_names():
        module, _, name = path.rpartition(".")
        target = getattr(importlib.import_module(module), name)
        found[path] = parameters(target)
        if inspect.isclass(target) and target not in classes:
            classes.add(target)
            found |= {f"{path}.{own}": parameters(getattr(target, own)) for own in members(target)}
    return found


def flattened(tree, prefix=""):
    values = {}
    for name, value in tree.items():
        nested = isinstance(value, dict)
        values |= flattened(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return values


def settings(option=None):
    """Every config key with its value, by default or under an option such as `channel=umi`."""
    return flattened(asdict(compose([option, *NEEDED_BESIDE.get(option, [])] if option else [])))


def options():
    """Each option of each config group, with the keys that it moves from their defaults."""
    defaults = settings()
    texts = [
        f"{group}={name}" for group in (*GROUPS, "+case") for name in choices(group.strip("+"))
    ]
    return {
        text: {key: value for key, value in settings(text).items() if value != defaults.get(key)}
        for text in texts
    }


def flags(*command):
    """The flags that `thinbeam COMMAND --help` lists."""
    with (
        mock.patch("sys.argv", ["thinbeam", *command, "--help"]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        console.main()
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", printed.getvalue())))


def catalogues():
    """The names from which a user chooses."""
    policies = sorted(RESOURCES.glob("pretrained/*/*.safetensors"))
    return {
        "commands": list(console.STAGES),
        "schemes": list(SCHEMES),
        "metrics": list(METRICS),
        "sweeps": list(sweep_files()),
        "pretrained": [f"{path.parent.name}/{path.stem}" for path in policies],
        "thinbeam": flags(),
        **{f"thinbeam {stage}": flags(stage) for stage in console.STAGES},
    }


if __name__ == "__main__":
    later = [json.loads(Path(name).read_text(encoding="utf-8")) for name in sys.argv[1:]]
    sections = []
    for describe in names, settings, options, catalogues:
        title = describe.__name__
        lines = [
            f"  {json.dumps(key)}: {json.dumps(value)}"
            for key, value in describe().items()
            if not any((key, value) in release[title].items() for release in later)
        ]
        sections.append(f' "{title}": {{\n' + ",\n".join(lines) + "\n }")
    print("{\n" + ",\n".join(sections) + "\n}")
