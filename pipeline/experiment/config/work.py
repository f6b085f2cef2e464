"""One piece of a command's work, and the facts about it that decide which keys it reads.

The docstring of each fact gives the words of the note that says why a key has no effect.
"""

from dataclasses import dataclass
from typing import Any

from pipeline.experiment.cache.packaged_fits import fit_digests
from pipeline.experiment.config.schema import Config
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings.file_keys import MERGED
from pipeline.settings.radio import STANDARD_MODELS
from pipeline.targets import import_target, takes

# What the built-in schemes do not need. Any other scheme is taken to need it all.
_NEURAL = [name for name in LEARNING if not SCHEMES[name].multi_user]
_SILENT = ["max_slnr", "local_pricing", "beta_random"]
_SILENT += [name for name, row in SCHEMES.items() if row.ignores_backhaul]
_UNFITTED = ["max_slnr", "beta_random", "best_response", "wmmse", "wmmse_best", "wmmse_delayed"]
_UNPRICED = [*_UNFITTED, "ifu", "dqn_paper", "dqn_td", "dqn", "wmmse_predicted"]
_WITHOUT_REPORTS = [*_UNPRICED, "local_pricing", "hub_pricing", "wmmse_thin", "mu_wmmse"]


@dataclass(frozen=True)
class Work:
    """A stage, and the one scheme or policy that it trains or scores."""

    stage: str
    config: Config
    scheme: str = ""
    in_sweep: bool = False
    usual_learner: bool = False
    """Whether a sweep trains the scheme with its usual learner, not with the one of `agent=`."""

    @property
    def built_in(self) -> str:
        return self.config.built_in(self.scheme)

    @property
    def _sizes(self) -> Any:
        """The channel file, which a process opens only once, or else the network's settings."""
        from pipeline.experiment.cache.datasets import Dataset

        return (
            Dataset(self.config).episodes("all") if self.config.from_file else self.config.network
        )

    @property
    def _simulates(self) -> bool:
        return self.stage in ("train", "evaluate")

    def takes_size_from(self, key: str) -> bool:
        config, (group, name) = self.config, key.split(".")
        if group == "data":
            chosen = name == ("test" if config.split in (None, "all") else config.split)
            if self.stage == "train":
                return name != "test"
            if self.stage == "generate":
                return not (chosen and config.episodes)
            fits = self.built_in not in (*_UNFITTED, *_NEURAL) or config.needs_filter
            fits = fits and self.stage == "evaluate" and name == "train"
            return fits or (chosen and not config.episodes)
        if name == "user_antennas" and config.from_file:
            return any(
                MERGED in axis and "rx_antenna" in axis for axis in config.channel.axes or ()
            )
        given = getattr(getattr(config, group), name)
        return not config.from_file or getattr(self._sizes, name) == given

    def needs_scenario(self) -> bool:
        """Whether channels are used or the default of out is needed."""
        return self.stage != "figures" or not (self.config.out or self.in_sweep)

    def selects_episodes(self) -> bool:
        """Whether episodes are chosen to be scored, described, drawn or exported."""
        config = self.config
        if self.stage == "generate":
            return bool(config.export or (config.episodes and not config.from_file))
        return self.stage in ("evaluate", "inspect")

    def draws_folders(self) -> bool:
        """Whether figures draws folders and not a sweep."""
        return self.stage == "figures" and not self.in_sweep

    def launches_jobs(self) -> bool:
        """Whether a sweep runs."""
        return self.in_sweep and self.stage != "figures"

    def computes_snrs(self) -> bool:
        """Whether rates or SNRs are computed."""
        return self.stage != "generate" or self.config.from_file

    def draws_from_seed(self) -> bool:
        """Whether slots are simulated or data.seed follows it."""
        follows = self.config.data.seed == self.config.seed and not self.config.from_file
        return self._simulates or (follows and self.stage != "figures")

    def is_no_calibration(self) -> bool:
        """Whether the command is not the calibration."""
        if self.stage != "inspect":
            return True
        from pipeline.radio.models.tr38901.calibration import is_calibration

        return not is_calibration(self.config.network, self.config.channel)

    def writes_files(self) -> bool:
        """Whether files are written."""
        return self.stage != "inspect" or not self.is_no_calibration()

    def splits_file(self) -> bool:
        """Whether the file is split."""
        return self.stage != "inspect" or self.config.split not in (None, "all")

    def needs_slot_time(self) -> bool:
        """Whether the channels move or rates are scored or there is an NR link or FTP traffic."""
        moving = self.config.channel.model not in ("static", "file")
        timed = self.config.link.kind == "nr" or self.config.traffic.bursty
        return moving or (self._simulates and timed) or self.stage == "evaluate"

    def needs_bandwidth(self) -> bool:
        """Whether there are 3GPP subbands, NR, FTP traffic, feedback or channel.precoding_hz."""
        config, channel = self.config, self.config.channel
        subbands = channel.model in STANDARD_MODELS and channel.subbands > 1
        in_bits = config.link.kind == "nr" or config.traffic.bursty or config.feedback.fdd
        return subbands or (self._simulates and in_bits) or channel.precoding_hz > 0

    def needs_panel(self) -> bool:
        """Whether channels are drawn or there is feedback or a Kalman estimator."""
        config = self.config
        in_beams = config.feedback.fdd or config.sounding.estimator == "kalman"
        return not config.from_file or (self._simulates and in_beams)

    def has_rows_of_elements(self) -> bool:
        """Whether the panel has several rows of elements."""
        from pipeline.radio.models import model_of

        model: Any = model_of(self.config.network, self.config.channel)
        return model.panel.shape[0] * model.panel.rows_per_port > 1

    def has_inexact_channels(self) -> bool:
        """Whether csi_error_db is set or pilots are noisy or sparse."""
        return self.config.csi_error_db is not None or self.config.sounding.by_pilots

    def has_combining_users(self) -> bool:
        """Whether a user has several antennas."""
        return self._sizes.user_antennas > 1

    def is_multi_user(self) -> bool:
        """Whether a scheme serves several users at once."""
        return self.config.is_multi_user(self.scheme)

    def schedules(self) -> bool:
        """Whether a BS with one beam picks one of several users."""
        return not self.is_multi_user() and self._sizes.users_per_cell > 1

    def weighs_users(self) -> bool:
        """Whether a cell has several users or a scheme is a multi-user one."""
        return self.is_multi_user() or self.schedules()

    def uses_backhaul(self) -> bool:
        """Whether a scheme or a scheduler uses the backhaul."""
        return self.built_in not in _SILENT or self.schedules()

    def sends_prices(self) -> bool:
        """Whether a scheme sends prices."""
        return self.built_in not in (*_SILENT, *_UNPRICED)

    def uses_reports(self) -> bool:
        """Whether a scheme, a proportional-fair scheduler or the NR link uses the reports."""
        fair = self.schedules() and self.config.scheduler.kind == "proportional_fair"
        return self.built_in not in _WITHOUT_REPORTS or self.config.link.kind == "nr" or fair

    def heeds_other_cells(self) -> bool:
        """Whether a scheme uses the channels of other cells' users."""
        return self.scheme not in ("mu_rzf", "mu_backoff", "mu_muting")

    def uses_covariances(self) -> bool:
        """Whether a scheme uses its covariances to other cells' users."""
        return self.scheme not in ("mu_rzf", "mu_backoff", "mu_wmmse")

    def is_costly(self) -> bool:
        """Whether hub_pricing or a WMMSE scheme is scored and is not the reference."""
        costly = self.scheme in SCHEMES and SCHEMES[self.scheme].costly
        return costly and self.scheme != self.config.reference

    def learns_from_seed(self) -> bool:
        """Whether a policy is trained or a fit is of your own scheme or runs traffic.fit_slots."""
        config = self.config
        if self.stage == "train" or self.scheme in config.own_schemes:
            return True
        searches = config.traffic.fits_at_once and self.is_multi_user()
        return searches and self.built_in not in LEARNING and not fit_digests(config, [self.scheme])

    def has_chosen_learner(self) -> bool:
        """Whether the scheme of agent.scheme is trained."""
        return not self.usual_learner

    def has_neural_network(self) -> bool:
        """Whether a learned scheme has a neural network."""
        return self.built_in in _NEURAL

    def reads_paper_state(self) -> bool:
        """Whether the network is an MLP or your own."""
        return self.config.model.reads_paper_state

    def has_equivariant_network(self) -> bool:
        """Whether the network is the equivariant one."""
        return self.config.model.kind == "equivariant" and not self.config.model.target

    def has_width(self) -> bool:
        """Whether the network is built in or its constructor takes a width."""
        target = self.config.model.target
        return target is None or takes(import_target("model.target", target), "width")
