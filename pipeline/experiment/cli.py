"""The command line that all stages share."""

import argparse
import errno
import inspect
import io
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import yaml

from pipeline.errors import Diverged, InputError, require
from pipeline.experiment import prepare_process
from pipeline.experiment.config.checkpoints import found_checkpoints
from pipeline.experiment.config.composition import compose, key_of, parse, value_of
from pipeline.experiment.config.notes import notes
from pipeline.experiment.config.schema import Config
from pipeline.experiment.config.work import Work
from pipeline.experiment.sweep.plan import Job, JobsFailed, Study, expand, load_study
from pipeline.experiment.usage import examples_of
from pipeline.experiment.workers import WorkerDied
from pipeline.sources import INSTALLED

prepare_process()

Stage = Callable[[Config], None]

_SAID_ELSEWHERE = ("network", "channel.path", "out", "runs", "pages", "cache_dir", "data.dir")


def run_stage(stage: Stage, argv: Sequence[str] | None = None) -> None:
    """Run a stage on the config that the arguments give, or the sweep that they name.

    Exits with 2 on bad input, 1 on a failure, and 130 when interrupted.
    """
    arguments = _parser(stage).parse_intermixed_args(argv)
    with short_errors():
        overrides = [str(parse(text).input_line) for text in arguments.overrides]
        named = value_of(overrides, "sweep")
        sweep = None if named is None else str(parse(f"sweep={named}").value())
        overrides = [text for text in overrides if key_of(text) != "sweep"]
        if sweep is not None or arguments.multirun:
            _run_many(stage, sweep, overrides, show=bool(arguments.cfg))
        else:
            for text in overrides:
                require(not parse(text).is_sweep_override(), f"{text} has several values: add -m.")
            config = compose(overrides)
            if arguments.cfg:
                print(_listing(config))
            else:
                _begin(overrides, work_of_stage(stage.__name__, config))
                _run_one(stage, config, overrides)


def _parser(stage: Stage) -> argparse.ArgumentParser:
    name, paragraphs = stage.__name__, (inspect.getdoc(stage) or "").split("\n\n")
    parser = argparse.ArgumentParser(
        f"thinbeam {name}",
        description="\n".join(textwrap.fill(text, 79) for text in paragraphs),
        epilog=examples_of(name),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="set a key or a group")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the config and stop")
    parser.add_argument("--resolve", action="store_true", help=argparse.SUPPRESS)
    return parser


@contextmanager
def short_errors() -> Iterator[None]:
    """End with one line and an exit code on any failure that is not a bug."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # A legacy code page lacks γ and the like.
            stream.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except InputError as error:
        _exit(f"Error: {error}", 2)
    except Diverged as error:
        _exit(f"Diverged: {error}", 1)
    except (JobsFailed, WorkerDied) as error:
        _exit(f"Error: {error}", 1)
    except KeyboardInterrupt:
        _exit("Interrupted. The same command resumes.", 130)
    except BrokenPipeError:  # As after `| head`. Python would fail again as it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _exit(f"Error: {error.strerror}. Make room, and the same command resumes.", 1)
        if error.filename is None:
            raise
        _exit(f"Error: {error.filename}: {error.strerror}.", 1)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _exit(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)


def work_of_stage(name: str, config: Config) -> list[Work]:
    """What a stage does with this config, scheme by scheme."""
    if name == "evaluate":
        scored = Job("", {}, config, {}, found_checkpoints(config)).schemes
        return [Work(name, config, scheme) for scheme in scored]
    return [Work(name, config, config.agent.policy_name if name == "train" else "")]


def work_of_sweep(jobs: Sequence[Job]) -> list[Work]:
    """All the scoring and training that the jobs do."""
    works = []
    for job in jobs:
        works += [Work("evaluate", job.config, scheme, in_sweep=True) for scheme in job.schemes]
        own = job.config.agent.policy_name
        works += [
            Work("train", config, name, in_sweep=True, usual_learner=name != own)
            for name, config in job.trainings.items()
        ]
    return works


def _begin(overrides: Sequence[str], works: Sequence[Work]) -> None:
    """Say which overrides will have no effect, while the user can still stop the command."""
    _keep_caches_here(works[0].config)
    for note in notes(overrides, works):
        print(f"Note: {note}", file=sys.stderr)


def _run_one(stage: Stage, config: Config, overrides: Sequence[str]) -> None:
    changes = [text for text in overrides if key_of(text) not in _SAID_ELSEWHERE]
    name = " ".join([stage.__name__, config.scenario, *changes])
    stage(replace(config, run_name=config.run_name or name))


def _run_many(stage: Stage, sweep: str | None, overrides: list[str], *, show: bool) -> None:
    name = stage.__name__
    if sweep is not None and name == "figures" and not show:
        config = compose(overrides)
        _begin(overrides, [Work(name, config, in_sweep=True)])
        from pipeline.experiment.sweep.runner import redraw

        redraw(sweep, config)
        return
    study = Study() if sweep is None else load_study(sweep)
    jobs = expand(study, overrides, trains=sweep is not None or name != "evaluate")
    if show:
        for job in jobs:
            print(f"--- # {job.name}", _listing(job.config), sep="\n")
    elif name in ("train", "evaluate"):
        _begin([*study.every_override, *overrides], work_of_sweep(jobs))
        from pipeline.experiment.sweep.runner import run_sweep

        run_sweep(sweep or "multirun", study, jobs, overrides)
    else:
        _begin(overrides, [Work(name, job.config) for job in jobs])
        for job in jobs:
            _run_one(stage, job.config, [job.name])


def _keep_caches_here(config: Config) -> None:
    """An installed copy writes only under the current folder, its libraries' caches included."""
    if INSTALLED:
        for variable in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "TORCHINDUCTOR_CACHE_DIR"):
            folder = Path(config.cache_dir, "libraries", variable.lower())
            os.environ.setdefault(variable, str(folder.absolute()))


def _listing(config: Config) -> str:
    return yaml.safe_dump(asdict(config), sort_keys=False, allow_unicode=True)
