"""One table of when each group of config keys is read. Notes and the list of keys follow it.

A key is read if some piece of a command's work meets the condition of every row that names it. A
scheme that refuses a key does not ignore it, so that needs no row.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from functools import reduce
from typing import Any

from pipeline.experiment.config.work import Work
from pipeline.settings.learning import LEARNERS, LearnerSettings
from pipeline.settings.radio import MODELS, OUTDOOR_MODELS, STANDARD_MODELS, URBAN_MODELS


@dataclass(frozen=True)
class Condition:
    """A test of a piece of work, with the words that complete "This key is read only ..."."""

    words: str
    holds: Callable[[Work], Any]
    models: Collection[str] | None = None
    """The channel models with which it holds, if it depends on nothing else."""


def listed(names: Collection[str], conjunction: str = "and") -> str:
    """The names as a sentence lists them: "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def _by(*stages: str) -> Condition:
    return Condition(f"by {listed(stages)}", lambda work: work.stage in stages)


def _on(*models: str) -> Condition:
    words = f"with channel={listed(models, 'or')}"
    return Condition(words, lambda work: work.config.channel.model in models, models)


def _with(key: str, value: object = None, words: str = "") -> Condition:
    """The condition that another key has this value or, without a value, that it is not 0."""

    def holds(work: Work) -> bool:
        actual = reduce(getattr, key.split("."), work.config)
        return bool(actual) if value is None else actual == value

    return Condition(f"with {words or f'{key}={str(value).lower()}'}", holds)


def _when(test: Callable[[Work], bool]) -> Condition:
    """A method of `Work`, whose docstring gives the words: "Whether X." becomes "when X"."""
    words = " ".join(str(test.__doc__).split()).removeprefix("Whether ").removesuffix(".")
    return Condition(f"when {words}", test)


def _ports_have_rows(work: Work) -> bool:
    return work.config.channel.rows_per_port > 1


_HEXAGONAL = [name for name in MODELS if name not in STANDARD_MODELS]
_USES_CHANNELS = _by("generate", "train", "evaluate", "inspect")
_NEEDS_SCENARIO = _when(Work.needs_scenario)
_CHOSEN_LEARNER = _when(Work.has_chosen_learner)
GO_WITHOUT_SAYING = (_USES_CHANNELS, _NEEDS_SCENARIO, _CHOSEN_LEARNER)
"""The list of keys leaves these conditions out."""
_NAMING = "network.n_antennas network.n_cells channel.model channel.path"
_BY_HYDRA_ALONE = Condition("by Hydra's own runner. Here out= names the folder", lambda work: False)
_OF_LAUNCHERS = "launcher* hydra?launcher* hydra.job.env_*"
_ACTING = "agent.name agent.state model.target"

RULES: list[tuple[str, Condition]] = [
    # The stages. A pattern after `!` takes keys out of its row.
    (f"network.* channel.* data.* *_dbm ! {_NAMING} *powers_dbm", _USES_CHANNELS),
    (_NAMING, _NEEDS_SCENARIO),
    ("csi_* backhaul.* report.* scheduler.* link.* sounding.* traffic.*", _by("train", "evaluate")),
    ("feedback.*", _by("train", "evaluate")),
    ("network.neighbours channel.precoding_hz device constants_from", _by("train", "evaluate")),
    (f"training_seed {_ACTING}", _by("train", "evaluate")),
    (f"model.* agent.* init ! {_ACTING}", _by("train")),
    ("scheme* checkpoints.* reference *_episodes powers_dbm trace ! agent.*", _by("evaluate")),
    ("split episodes", _when(Work.selects_episodes)),
    ("export", _by("generate", "evaluate")),
    ("runs pages", _when(Work.draws_folders)),
    ("experiment run_name", _by("generate", "train", "evaluate", "figures")),
    (_OF_LAUNCHERS, _when(Work.launches_jobs)),
    (f"hydra* ! hydra.searchpath {_OF_LAUNCHERS}", _BY_HYDRA_ALONE),
    ("power_dbm noise_dbm", _when(Work.computes_snrs)),
    ("seed", _when(Work.draws_from_seed)),
    ("out", _when(Work.writes_files)),
    (
        "power_dbm noise_dbm network.user_antennas channel.slot* channel.speed_kmh "
        "channel.subbands data.dir split",
        _when(Work.is_no_calibration),
    ),
    # The channel models.
    ("network.n_* channel.subbands data.*", _on(*MODELS)),
    ("network.wrap_around network.*_m channel.path_loss_* channel.shadowing_db", _on(*_HEXAGONAL)),
    ("channel.speed_kmh channel.carrier_hz", _on(*(name for name in MODELS if name != "static"))),
    ("channel.rician_k_db", _on("rician")),
    ("channel.row* channel.tilt_deg channel.sites", _on(*STANDARD_MODELS)),
    ("channel.*_distance_m channel.indoor_share channel.outdoor_speed_kmh", _on(*OUTDOOR_MODELS)),
    ("channel.high_loss_share channel.spec_version", _on(*URBAN_MODELS)),
    (
        "channel.path channel.layout channel.axes channel.key channel.*subcarrier* channel.drops "
        "channel.*antenna* channel.arrays channel.scale_db channel.direction "
        "channel.validation_share channel.test_share",
        _on("file"),
    ),
    ("channel.assign channel.panel channel.precoding_hz", _on("file", *STANDARD_MODELS)),
    ("channel.panel", _when(Work.needs_panel)),
    ("channel.validation_share channel.test_share", _when(Work.splits_file)),
    ("channel.slot_s", _when(Work.needs_slot_time)),
    ("channel.bandwidth_hz", _when(Work.needs_bandwidth)),
    ("channel.row_spacing", _when(Work.has_rows_of_elements)),
    ("channel.tilt_deg", Condition("with channel.rows_per_port above 1", _ports_have_rows)),
    # The blocks of a slot.
    ("link.resource_blocks link.data_elements_per_block", _with("link.kind", "nr")),
    ("link.harq_round_trip_slots", _with("link.harq", True)),
    ("link.covariance_samples", _when(Work.has_combining_users)),
    ("sounding.* report.* csi_*", _with("feedback.kind", "none")),
    ("feedback.* ! feedback.kind", _with("feedback.fdd", words="feedback.kind other than none")),
    ("sounding.target_snr_db", _with("sounding.alpha", words="sounding.alpha above 0")),
    ("traffic.* ! traffic.kind", _with("traffic.kind", "ftp")),
    ("csi_filter", _when(Work.has_inexact_channels)),
    ("power_episodes", _with("powers_dbm", words="powers_dbm")),
    # The schemes.
    ("scheduler.kind scheduler.every_slot", _when(Work.schedules)),
    ("scheduler.window_slots", _when(Work.weighs_users)),
    ("backhaul.delay_slots backhaul.loss", _when(Work.uses_backhaul)),
    ("backhaul.bits", _when(Work.sends_prices)),
    ("report.*", _when(Work.uses_reports)),
    ("sounding.users", _when(Work.heeds_other_cells)),
    ("feedback.uplink_covariance", _when(Work.uses_covariances)),
    ("constants_from traffic.fit_slots", _when(Work.is_multi_user)),
    ("wmmse_episodes", _when(Work.is_costly)),
    ("training_seed", _when(Work.learns_from_seed)),
    # The learners. Which kind of learner reads a key of `agent` follows from its settings.
    ("model.* agent.* init ! agent.episodes", _CHOSEN_LEARNER),
    ("device model.*", _when(Work.has_neural_network)),
    ("model.sort_users model.*_gains", _when(Work.reads_paper_state)),
    ("model.history", _when(Work.has_equivariant_network)),
    ("model.width", _when(Work.has_width)),
    ("agent.gamma agent.against_held", _with("agent.all_actions", False)),
    ("agent.double agent.target_period", _with("agent.gamma", words="agent.gamma above 0")),
]

_GROUPS = {
    "network": "network.n_cells",
    "channel": "channel.model",
    "model": "model.kind",
    "agent": "agent.scheme",
}
"""The choice of a group counts as setting this key."""
_SIZES = "data.train data.validation data.test channel.slots network.user*"


def _names(patterns: str, key: str) -> bool:
    named, _, left_out = (part.split() for part in patterns.partition("!"))
    return any(fnmatchcase(key, each) for each in named) and not any(
        fnmatchcase(key, each) for each in left_out
    )


def conditions_of(key: str) -> list[Condition]:
    """All that must hold for a key or a group to be read, in the order in which it is tested."""
    key = _GROUPS.get(key, key)
    found = [condition for patterns, condition in RULES if _names(patterns, key)]
    group, _, name = key.partition(".")
    if group in ("scheme", "checkpoints") and (scheme := name.partition(".")[0]):
        found.append(Condition(f"when {scheme} is scored", lambda work: work.scheme == scheme))
    if group == "agent" and name not in _keys_of(LearnerSettings):
        readers = [scheme for scheme, kind in LEARNERS.items() if name in _keys_of(kind)]
        words = f"for {listed(readers or ['no learner'])}"
        found.insert(1, Condition(words, lambda work: work.built_in in readers))
    if _names(_SIZES, key):
        words = "for data that is used and whose size no file or other key settles"
        found.append(Condition(words, lambda work: work.takes_size_from(key)))
    return found


def _keys_of(settings: type) -> list[str]:
    return [each.name for each in fields(settings)]


def is_unread_with(key: str, model: str) -> bool:
    """Whether a channel model never reads a key, whatever the stage and the other keys."""
    return any(each.models and model not in each.models for each in conditions_of(key))
