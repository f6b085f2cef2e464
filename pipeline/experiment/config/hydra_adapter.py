"""The only user of Hydra's inner modules, which may change from one release of it to the next.

Hydra keeps its state in singletons. A user's own Hydra application may call `load_case`, so this
module never initialises Hydra, and leaves those singletons as it found them.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from pipeline.experiment.config.schema import Config
from pipeline.experiment.workers import tied_to_parent
from pipeline.sources import RESOURCES


class _Uncopied(dict[str, Any]):
    """Hydra copies its whole store for each composition, though it also copies what it takes out.

    Sharing the store saves a fifth of the time of a composition.
    """

    def __deepcopy__(self, memo: object) -> "_Uncopied":
        return self


_STORED = _Uncopied()
"""Our own contents of Hydra's `ConfigStore`."""


@cache
def _loader() -> ConfigLoader:
    setup_globals()
    return ConfigLoaderImpl(create_config_search_path(str(RESOURCES / "conf")))


def _schema() -> DictConfig:
    """The typed config. `model` and `agent` take any key, as a user's own code may have some."""
    schema = OmegaConf.structured(Config)
    for group in schema.model, schema.agent:
        OmegaConf.set_struct(group, False)
    return schema


@contextmanager
def _own_hydra() -> Iterator[ConfigLoader]:
    """Yield the loader of conf/, while Hydra has our stored configs and our version base."""
    loader, store, base = _loader(), ConfigStore.instance(), version.VersionBase.instance()
    theirs = store.repo, base.version_base
    _STORED["hydra"] = store.repo["hydra"]
    store.repo = _STORED
    try:
        version.setbase("1.3")
        if "schema.yaml" not in _STORED:
            store.store("schema", _schema())
        yield loader
    finally:
        store.repo, base.version_base = theirs


def load(overrides: Sequence[str]) -> DictConfig:
    with _own_hydra() as loader:
        return loader.load_configuration("config", list(overrides), RunMode.RUN)


def choices(group: str) -> list[str]:
    with _own_hydra() as loader:
        return loader.get_group_options(group)


def add_choice(group: str, name: str, node: Any) -> None:
    with _own_hydra():
        ConfigStore.instance().store(name, node, group=group)


def parse_override(text: str) -> Override:
    with _own_hydra() as loader:
        return OverridesParser.create(loader).parse_overrides([text])[0]


def quoted(value: str) -> str:
    """Any text as the value of an override."""
    return QuotedString(value, Quote.single).with_quotes()


def launch(tree: DictConfig, calls: Sequence[Callable[[], None]]) -> None:
    """Make each call as one job of the launcher that the config names."""
    with _own_hydra() as loader:
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(loader, Callbacks()),
            task_function=lambda _: calls[HydraConfig.get().job.num](),
            config=tree,
        )
        if hasattr(launcher, "joblib"):  # These are its arguments for `joblib.Parallel`.
            launcher.joblib |= tied_to_parent()
        launcher.launch([list(tree.hydra.overrides.task)] * len(calls), initial_job_idx=0)
