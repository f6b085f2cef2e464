"""Results on a file depend on the code that reads its values, and not on its warnings."""

import pytest

from pipeline import sources
from pipeline.experiment.cache.keys import evaluation_recipe, training_recipe
from pipeline.experiment.config.composition import compose

FILES = sorted((sources.PACKAGE / "radio/files").glob("*.py"))
WARNING_MODULES = {"axis_statistics", "cell_order", "contradictions", "diagnosis", "loading"}


@pytest.fixture
def recipes_after_editing(monkeypatch):
    config = compose(["channel=file", "channel.path=h.npy"])

    def recipes(edited):
        monkeypatch.setattr(sources, "code_digest", lambda path: str(path == edited))
        sources.source_digest.cache_clear()
        return training_recipe(config), evaluation_recipe(config, ["max_slnr", "dqn"])

    yield recipes
    sources.source_digest.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [*FILES, sources.PACKAGE / "settings/file_keys.py"], ids=lambda path: path.stem
)
def test_only_the_code_that_reads_values_changes_the_key(recipes_after_editing, path):
    for before, after in zip(recipes_after_editing(None), recipes_after_editing(path), strict=True):
        assert (before == after) == (path.stem in WARNING_MODULES)
