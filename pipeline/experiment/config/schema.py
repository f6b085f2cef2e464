"""The typed config of the stages. Defaults that are not given here are in conf/config.yaml."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, one_of, require, within
from pipeline.learning.header import own_code, read_header
from pipeline.learning.pretrained import PRETRAINED
from pipeline.schemes.feasible import refusal
from pipeline.schemes.table import LEARNING, REFERENCE, SCHEMES
from pipeline.settings import Agent, Channel, Model, Network, System
from pipeline.sources import RESOURCES

FITS = Path(PRETRAINED, "fits")
MAX_EPISODES = 10**7
MAX_POWERS = 100
MAX_SEED = 2**32 - 1
UNCHANGED = "default"
"""In params.yaml: the value that conf/ and dvc.yaml give."""
OWN_CODE_HASH = "own_code"
"""In params.yaml: a hash of the user's code that the file names, so that DVC sees an edit to it."""


@dataclass(kw_only=True)
class Data:
    """The size and the seed of drawn data. A channel file is split by `channel.*` instead."""

    seed: int
    """The seed of the channels. It follows `seed` unless it is set."""
    train: int = 5000
    """The number of drops in the training split, which 3GPP's models lower to 400. A drop is the
    same whatever the size of its split."""
    validation: int = 500
    """The number of drops in the validation split, which 3GPP's models lower to 40."""
    test: int = 20000
    """The number of drops in the test split, which 3GPP's models lower to 200."""
    dir: str | None = None
    """The folder in which the drops are kept. With None they are kept in `cache_dir`."""

    def __post_init__(self) -> None:
        within("data.seed", self.seed, 0, MAX_SEED)
        within("data.train", self.train, 1, MAX_EPISODES)
        within("data.validation", self.validation, 1, MAX_EPISODES)
        within("data.test", self.test, 1, MAX_EPISODES)


def _check_name(key: str, name: str) -> None:
    require(
        re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII) is not None,
        f"{key}: a name takes up to 40 letters, digits and underscores.",
    )


def _scheme_options() -> dict[str, Any]:
    return {name: replace(row.options) for name, row in SCHEMES.items() if row.options}


@dataclass(kw_only=True)
class Config(System):
    """Everything that a stage reads. The fields of `System` are top-level keys."""

    network: Network = field(default_factory=Network)
    channel: Channel = field(default_factory=Channel)
    model: Model = field(default_factory=Model)
    agent: Agent = field(default_factory=Agent)
    data: Data
    seed: int
    """The seed of the random draws in a slot, such as noise, lost messages and arriving files.
    `data.seed` and `training_seed` follow it unless they are set."""
    training_seed: int | None = None
    """The seed of training alone, which also reaches the `fit` of your own scheme, and any fit
    with `traffic.fit_slots`. Sweep it to score several trainings on the very same channels, noise
    and files. With None it is `seed`."""
    device: str
    """Where torch runs: `cpu`, `cuda` or `cuda:N`. Only the CPU was tested."""
    init: str | None = None
    """The checkpoint that training starts from, as a path or `pretrained`. With None it starts
    afresh."""

    schemes: list[str] | None = None
    """The schemes to score. `[all]` stands for those of the reference's kind, with one beam a BS or
    with several. With None they are your own, those with a checkpoint, and either `local_pricing`,
    `beta_random`, `ifu` (where it scales) and `pricing`, or the multi-user schemes. Both
    take in the packaged `mu_learned` only if `sounding.pilots` is set."""
    reference: str = REFERENCE
    """The scheme that gains are measured against. It is always scored, and comes first."""
    scheme: dict[str, Any] = field(default_factory=_scheme_options)
    """Adds your own scheme, as `file.py:Class` or `module:Class`. Any other `+scheme.NAME.KEY` is
    passed to its constructor."""
    checkpoints: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(LEARNING))
    """The checkpoint to score, as a path or `pretrained`. With None it is the one in `out`. If
    `mu_learned` has none there, it takes the packaged one for its traffic and bits. A policy with
    its own `agent.name` is given as `+checkpoints.NAME=FILE`."""
    constants_from: str | None = None
    """The name of a packaged fit, such as `dense_urban`. The multi-user schemes keep its constants,
    and only measure what is typical of the network again. With None they are fitted in full."""
    split: str | None = None
    """The split to use: `train`, `validation`, `test` or `all`. With None it is the test split, or
    the whole of a file that no checkpoint has seen."""
    episodes: int | None = None
    """Only this many episodes are used, from the start of the split. With None all of it is."""
    wmmse_episodes: int
    """The most episodes on which a costly scheme is scored."""
    powers_dbm: list[float] = field(default_factory=list)
    """The transmit powers, in dBm, of the figures of rate and gain against power. The schemes that
    `wmmse_episodes` limits are left out of those."""
    power_episodes: int
    """The number of episodes that are scored at each of `powers_dbm`."""
    export: str | None = None
    """With `npz` or `mat`, `generate` exports the channels, and `evaluate` the beams and rates."""

    runs: list[str] | None = None
    """The folders whose results are drawn, in a panel each. With None it is `out` alone."""
    pages: list[str] = field(default_factory=list)
    """The Markdown pages whose generated tables are refilled from the results in `out`."""
    out: str | None = None
    """The folder of the results. With None it is in `outputs/`, under the name of the network or
    of the channel file."""
    cache_dir: str
    """The folder in which drops, policies and scores are kept for later commands."""
    experiment: str
    """The name of the MLflow experiment that the run is logged to. By default it is
    `MLFLOW_EXPERIMENT_NAME`, if that is set."""
    run_name: str | None = None
    """The name of the MLflow run. With None it is made of the stage, network and overrides."""
    trace: bool = False
    """Whether `evaluate` writes what each served user met in each slot, to trace/SCHEME.parquet."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.agent.check_model(self.model)
        within("seed", self.seed, 0, MAX_SEED)
        within("training_seed", self.training_seed, 0, MAX_SEED)
        for key in ("episodes", "wmmse_episodes", "power_episodes"):
            within(key, getattr(self, key), 1, MAX_EPISODES)
        require(len(self.powers_dbm) <= MAX_POWERS, f"powers_dbm takes up to {MAX_POWERS} values.")
        for power_dbm in self.powers_dbm:
            require(isinstance(power_dbm, float), "powers_dbm must be a flat list of numbers.")
            within("powers_dbm", power_dbm, -50, 80)
        require(
            re.fullmatch(r"cpu|cuda(:\d+)?", self.device) is not None,
            f"device={self.device} is unknown: use cpu, cuda or cuda:N.",
        )
        if self.split is not None:
            one_of("split", self.split, ("train", "validation", "test", "all"))
        if self.constants_from is not None:
            packaged = sorted(path.name for path in (RESOURCES / FITS).glob("*"))
            one_of("constants_from", self.constants_from, packaged)
        if self.export is not None:
            one_of("export", self.export, ("npz", "mat"))
        require(0 < len(self.experiment) <= 200, "experiment needs a name of 1 to 200 characters.")
        if not self.from_file:
            self.check_cells(self.network.n_cells)
        self._check_schemes()

    def _check_schemes(self) -> None:
        for name, path in self.checkpoints.items():
            if path in (None, PRETRAINED) or name in (*SCHEMES, *self.own_schemes):
                one_of("checkpoints.NAME", name, LEARNING)
            _check_name(f"checkpoints.{name}", name)
        if (name := self.agent.policy_name) != self.agent.scheme:
            _check_name(f"agent.name={name}", name)
            require(
                name not in (*SCHEMES, *self.own_schemes),
                f"agent.name={name} is the name of another scheme: choose a new one.",
            )
        for name, default in _scheme_options().items():
            require(
                isinstance(self.scheme.get(name), type(default)),
                f"scheme.{name} holds options: set one as scheme.{name}.KEY=VALUE.",
            )
        for name in self.own_schemes:
            options = self.scheme[name]
            require(
                name not in SCHEMES,
                f"scheme.{name} is built in and takes no options: give your scheme another name.",
            )
            _check_name(f"scheme.{name}", name)
            require(
                isinstance(options, dict) and isinstance(options.get("target"), str),
                f"scheme.{name} is not built in: add +scheme.{name}.target=FILE.py:CLASS.",
            )
        self._complete_schemes()

    def _complete_schemes(self) -> None:
        """Check the names of `reference` and `schemes`, and add those that go without saying."""
        known = [*SCHEMES, *self.own_schemes, *self.named_policies]
        if not {self.reference, *(self.schemes or ())} <= {*known, "all"}:
            known += self.policies_in_out
        one_of("reference", self.reference, known)
        if self.schemes is None:
            return
        if self.schemes == ["all"]:
            scarce_pilots = self.shares_pilots
            built_in = [
                name
                for name in self._like_reference
                if scarce_pilots or not SCHEMES[name].comes_packaged or self.checkpoints.get(name)
            ]
            self.schemes = [*built_in, *self.own_schemes, *self.named_policies]
        if self.reference not in (REFERENCE, *self.schemes):
            self.schemes = [self.reference, *self.schemes]
        if self.agent.policy_name not in (self.agent.scheme, *self.schemes):
            self.schemes = [*self.schemes, self.agent.policy_name]
        for name in self.schemes:
            one_of("schemes", name, known)

    @property
    def named_policies(self) -> list[str]:
        """The policies that `agent.name` and `checkpoints` call by names of the user's own."""
        names = dict.fromkeys([self.agent.policy_name, *self.checkpoints])
        return [name for name in names if name not in SCHEMES]

    @property
    def policies_in_out(self) -> dict[str, str]:
        """The policies in `out` that have such names, each with the scheme that it plays."""
        found = {}
        for path in sorted(self.out_dir.glob("*.safetensors")):
            with suppress(InputError):
                if path.stem not in SCHEMES and (header := read_header(path)).name == path.stem:
                    found[path.stem] = header.scheme
        return found

    def built_in(self, name: str) -> str:
        """The built-in scheme that a named policy plays. Any other name is returned as it is."""
        if name in SCHEMES or name in self.scheme:
            return name
        if path := self.checkpoints.get(name):
            return read_header(Path(path)).scheme
        trained = self.agent.scheme if name == self.agent.name else name
        return self.policies_in_out.get(name, trained)

    def is_multi_user(self, name: str) -> bool:
        """Whether a scheme serves several users at once. To tell, a user's own is imported."""
        if name not in self.own_schemes:
            return SCHEMES[self.built_in(name)].multi_user
        from pipeline.schemes.making import target_class
        from pipeline.simulator.interface import MultiUserScheme

        return issubclass(target_class(self.scheme[name]["target"]), MultiUserScheme)

    @property
    def _like_reference(self) -> list[str]:
        """The built-in schemes that can run, with one beam a BS or else with several."""
        several = self.is_multi_user(self.reference)
        return [
            name
            for name, row in SCHEMES.items()
            if row.multi_user == several and not refusal(name, self)
        ]

    @property
    def default_schemes(self) -> list[str]:
        """The built-in schemes that are scored unasked, besides those that have a checkpoint."""
        shared = self.shares_pilots
        entries = {name: SCHEMES[name] for name in self._like_reference}
        return [
            name
            for name, entry in entries.items()
            if entry.by_default and (shared or not entry.reads_pilot_power)
        ]

    @property
    def packaged_schemes(self) -> list[str]:
        """The schemes that are asked for, and that play a packaged policy if they have no other.

        They are asked for by default where pilots are scarce.
        """
        names = [name for name, row in SCHEMES.items() if row.comes_packaged]
        if self.schemes is not None:
            return [name for name in names if name in self.schemes]
        if self.shares_pilots and self.is_multi_user(self.reference):
            return names
        return [name for name in names if name == self.reference]

    @property
    def own_code(self) -> dict[str, str]:
        """The targets of the user's network, state, reward and learner, by config key."""
        return own_code(asdict(self.model), asdict(self.agent))

    @property
    def seed_of_training(self) -> int:
        return self.seed if self.training_seed is None else self.training_seed

    @property
    def own_schemes(self) -> list[str]:
        """The names of the user's schemes."""
        built_in = _scheme_options()
        return [name for name in self.scheme if name not in built_in]

    @property
    def system(self) -> System:
        return System(**{key.name: getattr(self, key.name) for key in fields(System)})

    @property
    def from_file(self) -> bool:
        return self.channel.model == "file"

    @property
    def scenario(self) -> str:
        """The network's name, or the channel file's."""
        if self.channel.path:
            return Path(self.channel.path).stem
        return f"nt{self.network.n_antennas}_nc{self.network.n_cells}"

    @property
    def out_dir(self) -> Path:
        return Path("outputs", self.scenario) if self.out is None else Path(self.out)


@cache
def text_keys(node: type = Config, prefix: str = "") -> dict[str, type]:
    """The keys that take a path or a name (`str`), or a list of them (`list`)."""
    keys: dict[str, type] = {}
    for each in fields(node):
        if isinstance(each.type, type) and is_dataclass(each.type):
            keys |= text_keys(each.type, f"{prefix}{each.name}.")
        elif each.type in (str, str | None):
            keys[prefix + each.name] = str
        elif each.type in (list[str], list[str] | None):
            keys[prefix + each.name] = list
    return keys
