"""The conditions under which a config key is read. `when_read.py` gives those of each key."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from pipeline.experiment.config.schema import Config
from pipeline.schemes.table import SCHEMES
from pipeline.settings.file_keys import MERGED
from pipeline.settings.learning import MU_LEARNED, NEURAL_SCHEMES
from pipeline.settings.radio import MODELS, STANDARD_MODELS

if TYPE_CHECKING:
    from pipeline.radio.channels import Channels
    from pipeline.radio.models.tr38901.model import StandardModel


@dataclass(frozen=True)
class Work:
    """One piece of a command's work: a stage, and the one scheme that it trains or scores."""

    stage: str
    config: Config
    scheme: str = ""
    in_sweep: bool = False
    usual_learner: bool = False
    """Whether a sweep trains the scheme with its usual learner, not with the one of `agent=`."""

    @property
    def file(self) -> "Channels":
        """The channels of `channel.path`. A process opens each file only once."""
        from pipeline.experiment.cache.datasets import Dataset

        return Dataset(self.config).episodes("all")

    @property
    def users_per_cell(self) -> int:
        return (self.file if self.config.from_file else self.config.network).users_per_cell

    @property
    def multi_user(self) -> bool:
        return self.config.is_multi_user(self.scheme)

    @property
    def schedules(self) -> bool:
        """Whether a scheduler picks the one user that each BS serves."""
        return not self.multi_user and self.users_per_cell > 1

    @property
    def calibrates(self) -> bool:
        if self.stage != "inspect":
            return False
        from pipeline.radio.models.tr38901.calibration import is_calibration

        return is_calibration(self.config.network, self.config.channel)


@dataclass(frozen=True)
class Condition:
    """A test of a piece of work, with the words that complete "This key is read only ..."."""

    words: str
    holds: Callable[[Work], bool]
    models: Collection[str] | None = None
    """The channel models with which it holds, if it depends on nothing else."""


def listed(names: Collection[str], conjunction: str = "and") -> str:
    """The names as a sentence lists them: "a, b and c"."""
    *first, last = names
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def by(*stages: str) -> Condition:
    return Condition(f"by {listed(stages)}", lambda work: work.stage in stages)


def with_channel(*models: str) -> Condition:
    return _with_models(f"with channel={listed(models, 'or')}", models)


def _with_models(words: str, models: Collection[str]) -> Condition:
    return Condition(words, lambda work: work.config.channel.model in models, models)


def with_value(key: str, value: str) -> Condition:
    """The condition that a key of a group, such as `link.kind`, has this value."""
    group, name = key.split(".")
    return Condition(
        f"with {key}={value}", lambda work: getattr(getattr(work.config, group), name) == value
    )


def when_scored(scheme: str) -> Condition:
    return Condition(f"when {scheme} is scored", lambda work: work.scheme == scheme)


def when_split_is_sized(split: str) -> Condition:
    """The condition that `data.<split>` decides how many episodes a stage takes."""

    def holds(work: Work) -> bool:
        config = work.config
        chosen = split == ("test" if config.split in (None, "all") else config.split)
        if work.stage == "generate":
            return not (chosen and config.episodes)
        if work.stage == "train":
            return split != "test"
        fitted = work.scheme not in _UNFITTED or config.needs_filter
        fits = work.stage == "evaluate" and split == "train" and fitted
        return fits or (chosen and not config.episodes)

    return Condition(f"when the {split} split is used and episodes= does not set its size", holds)


def _panel_has_rows(work: Work) -> bool:
    from pipeline.radio.models import model_of

    panel = cast("StandardModel", model_of(work.config.network, work.config.channel)).panel
    return panel.shape[0] * panel.rows_per_port > 1


# What the built-in schemes do not need. Any other scheme is taken to need it all.
_SILENT = (
    *("max_slnr", "local_pricing", "beta_random"),
    *(name for name, row in SCHEMES.items() if row.ignores_backhaul),
)
_PAPERS = ("max_slnr", "beta_random", "ifu", "dqn_paper", "dqn_td", "dqn", "best_response")
_UNPRICED = (*_PAPERS, "wmmse", "wmmse_best", "wmmse_delayed", "wmmse_predicted")
_WITHOUT_REPORTS = (*_UNPRICED, "local_pricing", "hub_pricing", "wmmse_thin", "mu_wmmse")
_UNFITTED = (
    *("max_slnr", "beta_random", "best_response", "wmmse", "wmmse_best", "wmmse_delayed"),
    *NEURAL_SCHEMES,
)

# Channel models.
FILE, STANDARD = with_channel("file"), with_channel(*STANDARD_MODELS)
DRAWN = _with_models("for drawn channels and not for a file", MODELS)
HEXAGONAL = with_channel(*(name for name in MODELS if name not in STANDARD_MODELS))
MOVING = with_channel(*(name for name in MODELS if name != "static"))

# Stages.
TRAIN, EVALUATE = by("train"), by("evaluate")
SIMULATED = by("train", "evaluate")
LOGGED = by("generate", "train", "evaluate", "figures")
CHANNELS = Condition("where channels are used", lambda work: work.stage != "figures")
CHANNELS_OR_FOLDER = Condition(
    "where channels are used or the default of out is needed",
    lambda work: work.stage != "figures" or not (work.config.out or work.in_sweep),
)
SNRS = Condition(
    "where rates or SNRs are computed",
    lambda work: work.stage != "generate" or work.config.from_file,
)
WRITES = Condition(
    "where files are written", lambda work: work.stage != "inspect" or work.calibrates
)
NO_CALIBRATION = Condition("outside the calibration", lambda work: not work.calibrates)
SWEEP = Condition("in a sweep", lambda work: work.in_sweep and work.stage != "figures")
NO_SWEEP = Condition("outside a sweep", lambda work: not work.in_sweep)
SEEDED = Condition(
    "by train and evaluate, and as the default of data.seed",
    lambda work: (
        SIMULATED.holds(work)
        or (
            CHANNELS.holds(work) and DRAWN.holds(work) and work.config.data.seed == work.config.seed
        )
    ),
)
SELECTS = Condition(
    "where it selects the episodes that are used",
    lambda work: (
        work.stage != "generate"
        or bool(work.config.export or (work.config.episodes and DRAWN.holds(work)))
    ),
)

# The link, the pilots and the traffic.
NR, FTP = with_value("link.kind", "nr"), with_value("traffic.kind", "ftp")
HARQ = Condition("with link.harq=true", lambda work: work.config.link.harq)
POWER_CONTROL = Condition(
    "with sounding.alpha above 0", lambda work: work.config.sounding.alpha > 0
)

# Channels.
TIMED = Condition(
    "for channels that change over time, by evaluate, and for the NR link",
    lambda work: (
        MOVING.holds(work) or EVALUATE.holds(work) or (TRAIN.holds(work) and NR.holds(work))
    ),
)
SLOTS_UNKNOWN = Condition(
    "for drawn channels and for a file with one slot",
    lambda work: DRAWN.holds(work) or work.file.slots == work.config.channel.slots,
)
USERS_UNKNOWN = Condition(
    "for drawn channels and for a file that does not settle it",
    lambda work: work.users_per_cell == work.config.network.users_per_cell,
)
USER_ANTENNAS_UNKNOWN = Condition(
    "for drawn channels and for a merged axis of a file, whose users' antennas are otherwise "
    "chosen by channel.rx_antenna",
    lambda work: (
        DRAWN.holds(work)
        or any(MERGED in axis and "rx_antenna" in axis for axis in work.config.channel.axes or ())
    ),
)
FILE_IS_SPLIT = Condition(
    "where the file is split",
    lambda work: work.stage != "inspect" or work.config.split not in (None, "all"),
)
PORTS_HAVE_ROWS = Condition(
    "with channel.rows_per_port above 1", lambda work: work.config.channel.rows_per_port > 1
)
PANEL_HAS_ROWS = Condition("when the panel has several rows of elements", _panel_has_rows)
BAND = Condition(
    "for the subbands of umi and uma, the NR link, FTP traffic and channel.precoding_hz",
    lambda work: (
        (STANDARD.holds(work) and work.config.channel.subbands > 1)
        or work.config.channel.precoding_hz > 0
        or (SIMULATED.holds(work) and (NR.holds(work) or FTP.holds(work)))
    ),
)

# Schemes, and what they meet in a slot.
ONE_BEAM = Condition("for schemes with one beam a BS", lambda work: not work.multi_user)
MULTI_USER = Condition("for multi-user schemes", lambda work: work.multi_user)
SEVERAL_USERS = Condition("with several users in a cell", lambda work: work.users_per_cell > 1)
WEIGHS_USERS = Condition(
    "with several users in a cell or a multi-user scheme",
    lambda work: work.users_per_cell > 1 or work.multi_user,
)
SENDS = Condition(
    "when a scheme or a scheduler uses the backhaul",
    lambda work: work.scheme not in _SILENT or work.schedules,
)
SPENDS_BUDGET = Condition(
    "for schemes that send prices", lambda work: work.scheme not in (*_SILENT, *_UNPRICED)
)
USES_REPORTS = Condition(
    "when a scheme, a proportional-fair scheduler or the NR link uses the reports",
    lambda work: (
        work.scheme not in _WITHOUT_REPORTS
        or NR.holds(work)
        or (work.schedules and work.config.scheduler.kind == "proportional_fair")
    ),
)
HEEDS_OTHER_CELLS = Condition(
    "for schemes that use the channels of other cells' users", lambda work: work.scheme != "mu_rzf"
)
INEXACT_CHANNELS = Condition(
    "with csi_error_db or with pilots that are noisy or sparse",
    lambda work: work.config.csi_error_db is not None or work.config.sounding.by_pilots,
)
NEURAL = Condition(
    "for learned schemes with a neural network", lambda work: work.scheme in NEURAL_SCHEMES
)
COSTLY = Condition(
    "for the WMMSE schemes and hub_pricing unless they are the reference",
    lambda work: (
        work.scheme in SCHEMES
        and SCHEMES[work.scheme].costly
        and work.scheme != work.config.reference
    ),
)
POWERS_LISTED = Condition("with powers_dbm", lambda work: bool(work.config.powers_dbm))

# Learners.
OWN_LEARNER = Condition("for the scheme of agent.scheme", lambda work: not work.usual_learner)
EVOLUTION = with_value("agent.scheme", MU_LEARNED)
DQN = Condition("for a DQN", lambda work: work.config.model.kind in ("mlp", "equivariant"))
ACTION_TAKEN = Condition(
    "with agent.all_actions=false", lambda work: not work.config.agent.all_actions
)
DISCOUNTED = Condition("with agent.gamma above 0", lambda work: work.config.agent.gamma > 0)
