"""Each stage of dvc.yaml depends on its code through a recipe, which follows the imports."""

from pathlib import Path

import grimp
import pytest
import yaml

from pipeline import sources
from pipeline.experiment.configure import configure, configure_reports
from pipeline.schemes.table import LEARNING, SCHEMES

STAGES = {
    name: stage.get("do", stage)
    for name, stage in yaml.safe_load((sources.RESOURCES / "dvc.yaml").read_text())[
        "stages"
    ].items()
}
CHANNELS = ["radio.drawing", "radio.models.jakes"]
COMPUTED_BY = {
    "generate": CHANNELS,
    **{
        scheme: [*CHANNELS, own.trainer.partition(":")[0]]
        for scheme, own in LEARNING.items()
        if not SCHEMES[scheme].multi_user
    },
    "evaluate": [
        *CHANNELS,
        "simulator.recorders",
        "report.metrics",
        "report.evaluation",
        *(row.code.partition(":")[0] for row in SCHEMES.values()),
    ],
    "calibration": [
        "radio.models.tr38901.calibration",
        "radio.models.tr38901.itu_calibration",
        "radio.models.inh",
        "radio.models.rma",
        "radio.models.umi",
        "radio.models.uma",
        "report.calibration",
    ],
    "figures": ["figures"],
}


@pytest.mark.parametrize("name", STAGES)
def test_no_stage_lists_code_by_hand(name):
    needs = STAGES[name]["deps"]
    code = [path for path in needs if path.split("/")[0] in ("pipeline", "conf")]
    if code or name.startswith("configure"):
        assert sorted(code) == ["conf", "pipeline"]
    else:
        recipes = [Path(path).stem for path in needs if "/recipes/" in path]
        assert len(recipes) == 1
        assert recipes[0] in (*COMPUTED_BY, "${item}")


@pytest.mark.slow
def test_no_recipe_misses_a_module_that_its_stage_imports(folder, monkeypatch):
    """The import graph comes from grimp, and each hash is replaced by the files that it covers."""
    monkeypatch.setattr(sources, "digest", lambda hashes: " ".join(hashes))
    monkeypatch.setattr(sources, "code_digest", str)
    sources.source_digest.cache_clear()
    try:
        scored = ""
        for kind in ["+case=indoor_fdd"], ["reference=mu_rzf", "sounding.pilots=4"], []:
            configure(["schemes=[all]", *kind, "out=."])
            scored += Path("recipes/evaluate.yaml").read_text()
        configure_reports(["+case=calibration", "out=."])
    finally:
        sources.source_digest.cache_clear()

    graph = grimp.build_graph("pipeline", cache_dir=None)
    for step, roots in COMPUTED_BY.items():
        recipe = Path(f"recipes/{step}.yaml").read_text() + scored * (step == "evaluate")
        modules = {f"pipeline.{root}" for root in roots}
        modules = modules.union(*map(graph.find_upstream_modules, modules))
        # A recipe holds the values of the settings, in place of the code that checks them.
        files = {sources._file_of(module) for module in modules if ".settings" not in module} - {
            None
        }
        names = {path.relative_to(sources.RESOURCES).as_posix() for path in files}
        assert names - set(recipe.split()) == set(), step
