"""The library: draw or load channels, run schemes, get a DataFrame. No Hydra and no MLflow."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.cases import load_case
from pipeline.errors import InputError, one_of, require
from pipeline.learning.evolution.checkpoint import packaged_policy
from pipeline.learning.header import read_header
from pipeline.learning.pretrained import PRETRAINED, pretrained
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_channels
from pipeline.radio.files import from_array, open_channels
from pipeline.radio.files.diagnosis import warn_of
from pipeline.radio.topology import Topology
from pipeline.report.metrics import summarise_all
from pipeline.report.traffic import traffic_warnings
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.fitted import (
    FitRecord,
    fit,
    fit_record,
    fit_with_seed,
    load_scheme,
    save_scheme,
)
from pipeline.schemes.making import built_in, class_of, from_target, imported, name_of
from pipeline.schemes.multiuser.constants import SolverConstants, fitted
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.schemes.multiuser.trained import TrainedScheme
from pipeline.schemes.table import LEARNING, REFERENCE, SCHEMES
from pipeline.settings import (
    Backhaul,
    Channel,
    Feedback,
    Link,
    Network,
    Report,
    Scheduler,
    Sounding,
    System,
    Traffic,
)
from pipeline.simulator.engine import Simulator
from pipeline.simulator.interface import (
    Allocation,
    BaseScheme,
    CellView,
    Inbox,
    Message,
    MultiUserScheme,
    Scheme,
    Setup,
    View,
)
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.locality import check_locality
from pipeline.simulator.recorders import score, trace_recorders
from pipeline.simulator.results import SlotResult

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.envs.multiuser import MultiUserEnv

__all__ = [
    "Allocation",
    "Backhaul",
    "CellView",
    "Channel",
    "Channels",
    "Feedback",
    "Inbox",
    "InputError",
    "Link",
    "Message",
    "MultiUserScheme",
    "Network",
    "PricedScheme",
    "Report",
    "Scheduler",
    "Scheme",
    "Setup",
    "Simulator",
    "SlotResult",
    "SolverConstants",
    "Sounding",
    "System",
    "Traffic",
    "View",
    "check_locality",
    "compare",
    "draw_channels",
    "fit",
    "fitted",
    "from_bits",
    "load_case",
    "load_channels",
    "load_scheme",
    "make_scheme",
    "parallel_env",
    "save_scheme",
    "to_bits",
]


def load_channels(source: Any, network: Network | None = None, **options: Any) -> Channels:
    """Channels from a file's path or from an array. `options` are the file keys of `Channel`."""
    if isinstance(source, str | Path):
        channels = open_channels(Channel("file", path=str(source), **options), network or Network())
    else:
        channels = from_array(source, network, **options)
    warn_of(channels)
    return channels


def make_scheme(
    name: str,
    *,
    options: Any = None,
    checkpoint: Path | str | None = None,
    target: str | None = None,
    device: str = "cpu",
    network: str | None = None,
    state: str | None = None,
) -> BaseScheme[Any]:
    """A built-in scheme by name, or a user's from `target="file.py:Class"`.

    `options` is a dict, or the scheme's options dataclass. A learned scheme needs `checkpoint`:
    a path, or "pretrained" for the packaged policy that fits the channels. If it was trained with
    your own `model.target` or `agent.state`, give the same targets as `network` and `state`.
    """
    if target is not None:
        return from_target(target, options or {})
    one_of("scheme", name, SCHEMES)
    if name not in LEARNING:
        return built_in(name, options)
    if checkpoint is None:
        raise InputError(f'{name} needs a checkpoint: give checkpoint="pretrained", or train one.')
    if checkpoint == PRETRAINED:
        return packaged_policy() if SCHEMES[name].multi_user else _Pretrained(name, device)
    read_header(Path(checkpoint), name)
    own_code = {"model.target": network, "agent.state": state}
    return imported(LEARNING[name].loader)(Path(checkpoint), device, own_code)


class _Pretrained(Scheme):
    """Plays the packaged policy that fits the network on which it finds itself."""

    def __init__(self, name: str, device: str) -> None:
        self._name, self._device, self.uses_report = name, device, class_of(name).uses_report
        self._model = "file"
        self._loaded: dict[tuple[int, int, int, str], BaseScheme[Any]] = {}

    def _load(self, n_antennas: int, topology: Topology) -> BaseScheme[Any]:
        network = n_antennas, topology.n_cells, topology.group, self._model
        if network not in self._loaded:
            path = pretrained(self._name, *network)
            self._loaded[network] = make_scheme(self._name, checkpoint=path, device=self._device)
        return self._loaded[network]

    def check(self, channels: Channels) -> None:
        self._model = channels.model
        self._load(channels.n_antennas, channels.topology).check(channels)

    def reset(self, setup: Setup) -> None:
        self._policy = self._load(setup.n_antennas, setup.topology)
        self._policy.reset(setup)

    def send(self, view: View, exchange: int) -> Message | None:
        return self._policy.send(view, exchange)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self._policy.receive(inbox, exchange)

    def beams(self, view: View) -> Any:
        return self._policy.beams(view)


def parallel_env(
    channels: Channels,
    system: System | None = None,
    training: Channels | None = None,
    *,
    baseline: BaseScheme[Any] | None = None,
    reward: str = "team",
) -> "MultiUserEnv":
    """A PettingZoo `ParallelEnv` with an agent for each BS, whose zero action plays a baseline.

    `baseline` is any fitted `PricedScheme` that is not centralised, and is left as it is. Without
    one it is `mu_uplink`, or in FDD `mu_pmi`, fitted on `training`. With neither, that keeps its
    starting constants, and measures what is typical on `channels`. Those constants can starve a
    user under heavy pilot contamination. `reward` is `team` or `local`. The environment needs the
    extra `pettingzoo`.
    """
    from pipeline.envs.multiuser import MultiUserEnv

    return MultiUserEnv(channels, system or System(), training, baseline, reward)


def compare(
    channels: Channels,
    schemes: Sequence[str] | Mapping[str, BaseScheme[Any]],
    system: System | None = None,
    *,
    training: Channels | None = None,
    seed: int = 0,
    reference: str = REFERENCE,
    trace: Path | str | None = None,
) -> "pd.DataFrame":
    """Score schemes on the same channels: a row a scheme, a column a metric.

    Gains are over `reference`, which comes first: one of `schemes`, or any built-in one.
    A scheme that needs fitting is fitted on the separate `training` channels, unless it has come
    from `fit` or `load_scheme`. Such a scheme is left as it is. With `trace`, each scheme's trace
    is written to that folder. `seed` decides the random draws in a slot, and reaches any `fit`
    that takes a `seed`.
    """
    import pandas as pd

    system = system or System()
    system.check_cells(channels.n_cells)
    for each in channels, training:
        warn_of(each, system)
    require(not isinstance(schemes, str), f"Give the schemes as a list: [{schemes!r}].")
    given = schemes if isinstance(schemes, Mapping) else {n: make_scheme(n) for n in schemes}
    one_of("reference", reference, {**SCHEMES, **given})
    chosen = {reference: given.get(reference) or make_scheme(reference), **given}
    records = {name: fit_record(scheme) for name, scheme in chosen.items()}
    if training is None:
        filtered = [record.filtered(system) for record in records.values() if record]
        system = next((each for each in filtered if each is not None), system)
    for name, scheme in chosen.items():
        check_conditions(
            channels, system, isinstance(scheme, MultiUserScheme), name, trace is not None
        )
        check_feasible(name_of(scheme), system)
        needs_fitting = scheme.needs_fitting
        if isinstance(scheme, TrainedScheme):
            scheme.prepare(system, channels.topology.group)
            needs_fitting = training is not None or not scheme.suits(channels)
        scheme.check(channels)
        if record := records[name]:
            _check_record(name, record, channels, isinstance(scheme, MultiUserScheme))
        if (needs_fitting and not record) or (system.needs_filter and training is not None):
            _check_training(name, training, channels)
    system, scores = with_filter(system, training), {}
    for name, scheme in chosen.items():
        if training is not None and not records[name]:
            fit_with_seed(scheme, training, system, seed)
        elif not records[name] and isinstance(scheme, TrainedScheme):
            scheme = _carried_over(name, scheme, channels, system)
        with trace_recorders(trace, name, channels) as recorders:
            scores[name] = score(scheme, channels, system, seed, recorders=recorders)
    for warning in traffic_warnings(scores, system.traffic.load_mbps):
        warnings.warn(warning, stacklevel=2)
    metrics = summarise_all(scores, reference)
    return pd.DataFrame.from_dict(metrics, orient="index").rename_axis("scheme")


def _carried_over(
    name: str, scheme: TrainedScheme, channels: Channels, system: System
) -> TrainedScheme:
    """The policy for these conditions, when there are no training channels to survey."""
    unlike = scheme.unlike_training(channels, system) if scheme.unlike_training else []
    if not unlike:
        return scheme
    warnings.warn(
        f"{name} was trained under other conditions ({', '.join(unlike)}), so it measures what is "
        "typical on the scored channels. Pass training= to measure that on others.",
        stacklevel=3,
    )
    carried = copy.copy(scheme)
    carried.fit(channels, system)
    return carried


def _check_record(name: str, record: FitRecord, channels: Channels, multi_user: bool) -> None:
    """A multi-user scheme's constants have no size, so it may run on another network."""
    size = channels.n_antennas, channels.n_cells
    require(
        multi_user or record.size == size,
        f"{name} was fitted for (N_T, N_C) = {record.size}, not {size}: fit it again.",
    )
    require(
        not channels.overlaps(record.origin, range(*record.episodes)),
        f"{name} was fitted on episodes that would be scored: split them, as in c[:20] and c[20:].",
    )


def _check_training(name: str, training: Channels | None, channels: Channels) -> None:
    if training is None or len(training) == 0:
        raise InputError(f"{name} is fitted on training data: pass training=<other episodes>.")
    sizes = [(c.n_antennas, c.n_cells) for c in (training, channels)]
    require(sizes[0] == sizes[1], f"training has (N_T, N_C) = {sizes[0]}: it needs {sizes[1]}.")
    require(
        not channels.overlaps(training.drops, training.span),
        f"{name} would be fitted on episodes that are scored: split them, as in c[:20] and c[20:].",
    )
