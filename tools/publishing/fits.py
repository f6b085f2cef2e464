"""Fit the multi-user schemes for the standard cases, and package their constants."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from pipeline.errors import one_of
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.packaged_fits import SETTINGS_FILE, SURVEYS_FILE, fit_settings
from pipeline.experiment.cache.scores import Scoring
from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.schema import FITS, Config
from pipeline.experiment.sweep.from_case import with_cases
from pipeline.experiment.workers import worker_pool
from pipeline.records import read_record, write_record, write_text
from pipeline.schemes.multiuser.carrying import surveyed
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.simulator.knowledge.sounding.filters import with_filter


@dataclass(frozen=True)
class PackagedCase:
    overrides: tuple[str, ...]
    """The settings that the constants are for. They name the schemes too."""
    fitted_with: tuple[str, ...] = ()
    """Further overrides for the fit alone. No constant has a unit or depends on the size."""
    also: tuple[str, ...] = ()
    """Further schemes, which the case scores only when it is asked to."""

    @property
    def config(self) -> Config:
        return compose(self.overrides)

    @property
    def schemes(self) -> list[str]:
        return [*(self.config.schemes or self.config.default_schemes), *self.also]


_SEVEN_SITES = ("network.n_cells=21",)
"""A fit on 19 sites would take ten times as long."""
_EXACT = with_cases(["sounding=case(multiuser)", "channel.precoding_hz=0"], ["+case=dense_urban"])
CASES = {
    "dense_urban": PackagedCase(("+case=dense_urban",), also=("mu_backoff",)),
    "dense_urban_itu": PackagedCase(("+case=dense_urban_itu",), _SEVEN_SITES),
    "dense_urban_itu_exact": PackagedCase(
        ("+case=dense_urban_itu", *_EXACT, "schemes=[mu_rzf]"), _SEVEN_SITES
    ),
    "indoor": PackagedCase(("+case=indoor",), also=("mu_backoff",)),
    "indoor_fdd": PackagedCase(("+case=indoor_fdd",), also=("mu_backoff", "mu_muting")),
    "indoor_fdd_uplink": PackagedCase(
        (
            "+case=indoor_fdd",
            "feedback.uplink_covariance=true",
            "schemes=[mu_local,mu_pricing,mu_muting,mu_pmi]",
        )
    ),
}
_ITU = {"dense_urban_itu": _SEVEN_SITES, "indoor_itu": (), "rural_itu": _SEVEN_SITES}
CASES |= {
    f"{case}_fdd_{kind}": PackagedCase(
        (f"+case={case}", f"feedback.kind={kind}", "schemes=[mu_rzf]"), fitted_with
    )
    for case, fitted_with in _ITU.items()
    for kind in ("type1", "type2", "exact")
}


def _scoring(case: str, name: str, keep_constants: bool) -> Scoring:
    kept = [f"constants_from={case}"] if keep_constants else []
    config = compose([*CASES[case].overrides, *CASES[case].fitted_with, *kept])
    training = Dataset(config).episodes("train")
    system = partial(with_filter, config.system, training)
    return Scoring(name, config, None, training, training, system, packaged=False)


def package_fits(
    names: Sequence[str], keep_constants: bool = False, only: Sequence[str] | None = None
) -> None:
    """Fit the cases' schemes, or `only` some. Fits are cached, so an interrupted run resumes."""
    scorings = {
        (name, scheme): _scoring(name, scheme, keep_constants)
        for name in names
        for scheme in CASES[name].schemes
        if only is None or scheme in only
    }
    with worker_pool() as run_all:
        run_all("fit", "schemes", [each.fitted for each in reversed(scorings.values())])
    # The cache finds a kept fit by the packaged files, so all are read before any is replaced.
    texts = {key: each.fit_path.read_text(encoding="utf-8") for key, each in scorings.items()}
    surveys = {
        key: vars(surveyed(cast(PricedScheme, each.fitted()), each.training, each.system()))
        for key, each in scorings.items()
    }
    for (name, scheme), text in texts.items():
        write_text(FITS / name / f"{scheme}.json", text)
        _note(name, SETTINGS_FILE, scheme, fit_settings(CASES[name].config, scheme))
        _note(name, SURVEYS_FILE, scheme, surveys[name, scheme])


def _note(case: str, file: str, scheme: str, entry: dict[str, Any]) -> None:
    """Set a scheme's entry in one of a case's listings, and keep those of its other schemes."""
    path = FITS / case / file
    entries = (read_record(path) if path.exists() else {}) | {scheme: entry}
    write_record(path, {name: entries[name] for name in CASES[case].schemes if name in entries})


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.fits", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument(
        "--keep-constants", action="store_true", help="carry the fits over to changed settings"
    )
    parser.add_argument("--only", nargs="+", metavar="SCHEME", help="fit only these schemes")
    chosen = parser.parse_args(argv)
    names = chosen.cases or list(CASES)
    with short_errors():
        for name in names:
            one_of("case", name, CASES)
        for scheme in chosen.only or ():
            one_of("--only", scheme, {each for name in names for each in CASES[name].schemes})
        package_fits(names, chosen.keep_constants, chosen.only)


if __name__ == "__main__":
    main()
