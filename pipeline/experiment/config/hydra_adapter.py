"""The only user of Hydra's inner modules, which may change from one release of it to the next."""

from collections.abc import Callable, Sequence
from typing import Any

from hydra import initialize_config_dir
from hydra._internal.callbacks import Callbacks
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from pipeline.experiment.config.schema import Config
from pipeline.experiment.workers import tied_to_parent
from pipeline.sources import RESOURCES


def _loader() -> ConfigLoader:
    if not GlobalHydra.instance().is_initialized():
        ConfigStore.instance().store("schema", Config)
        initialize_config_dir(str(RESOURCES / "conf"), job_name="thinbeam", version_base="1.3")
    return GlobalHydra.instance().config_loader()


def load(overrides: Sequence[str]) -> DictConfig:
    return _loader().load_configuration("config", list(overrides), RunMode.RUN)


def choices(group: str) -> list[str]:
    return _loader().get_group_options(group)


def add_choice(group: str, name: str, node: Any) -> None:
    ConfigStore.instance().store(name, node, group=group)


def parse_override(text: str) -> Override:
    return OverridesParser.create(_loader()).parse_overrides([text])[0]


def quoted(value: str) -> str:
    """Any text as the value of an override."""
    return QuotedString(value, Quote.single).with_quotes()


def launch(tree: DictConfig, calls: Sequence[Callable[[], None]]) -> None:
    """Make each call as one job of the launcher that the config names."""
    launcher = Plugins.instance().instantiate_launcher(
        hydra_context=HydraContext(_loader(), Callbacks()),
        task_function=lambda _: calls[HydraConfig.get().job.num](),
        config=tree,
    )
    if hasattr(launcher, "joblib"):  # These are its arguments for `joblib.Parallel`.
        launcher.joblib |= tied_to_parent()
    launcher.launch([list(tree.hydra.overrides.task)] * len(calls), initial_job_idx=0)
