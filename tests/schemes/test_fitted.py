"""Fitting a scheme once, saving it, and loading it again."""

import json
import tarfile
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    Feedback,
    InputError,
    MultiUserScheme,
    Network,
    PricedScheme,
    SolverConstants,
    Sounding,
    System,
    compare,
    draw_channels,
    fit,
    fitted,
    load_scheme,
    make_scheme,
    save_scheme,
)
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.sources import RESOURCES
from tests.simulator.toys import drops, matched

FITTED = [n for n in SCHEMES if n not in LEARNING and make_scheme(n).needs_fitting]
FILTERED = System(csi_filter=True, sounding=Sounding(2, 10))
TRAINING, TEST = drops(1, 3, "train"), drops(2, 6)


@dataclass(frozen=True)
class MyConstants(SolverConstants):
    level: float = fitted(0.37)


class Flat(PricedScheme):
    Constants = MyConstants

    def prices(self, view):
        return self.constants.level * self.typical.price


class Calibrated(MultiUserScheme):
    """Its fit is of every kind of value that can be saved."""

    def fit(self, training, system):
        self.phases = np.exp(1j * np.angle(training.read()[0, 0, 0, 0]))
        self.rest = {(1, "a"): [np.float32(0.1), np.inf, None, np.zeros((0, 2), bool)]}

    def beams(self, view):
        return matched(view) * self.phases


def row(scheme, channels=TEST, system=None, **more):
    return compare(channels, {"it": scheme}, system, reference="it", **more)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITTED)
def test_a_built_in_scheme_scores_the_same_after_it_is_saved_and_loaded(name, tmp_path):
    training, test, system = TRAINING, TEST, FILTERED
    if not SCHEMES[name].multi_user:
        channels = draw_channels(Network(2, 3), Channel(slots=6), 6)
        training, test, system = channels[:4], channels[4:], System(0, csi_error_db=-20)
    if SCHEMES[name].needs == "reports":
        system = System(feedback=Feedback("exact", 1, 0, neighbours=1))
    scheme = fit(name, training, system)
    save_scheme(scheme, tmp_path / "it.json")
    loaded = load_scheme(tmp_path / "it.json")
    assert row(loaded, test, system).equals(row(scheme, test, system))
    save_scheme(loaded, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "it.json").read_text()


def test_a_built_in_scheme_keeps_its_options(tmp_path):
    scheme = fit(make_scheme("mu_pricing", options={"receivers": 1}), drops(1, 1, "train"))
    save_scheme(scheme, tmp_path / "it.json")
    assert load_scheme(tmp_path / "it.json").options.receivers == 1


@pytest.mark.parametrize("kind", [Flat, Calibrated])
def test_a_users_class_is_saved_before_or_after_a_run_and_scores_as_if_compare_fitted_it(
    kind, tmp_path
):
    usual, scheme = row(kind(), training=TRAINING), fit(kind(), TRAINING)
    save_scheme(scheme, tmp_path / "it.json")
    loaded = load_scheme(tmp_path / "it.json", kind())
    for each in scheme, loaded:
        assert row(each).equals(usual)
        save_scheme(each, tmp_path / "again.json")
        assert (tmp_path / "again.json").read_text() == (tmp_path / "it.json").read_text()
    assert repr(getattr(loaded, "rest", None)) == repr(getattr(scheme, "rest", None))
    with pytest.raises(InputError, match=rf"call load_scheme\(path, {kind.__name__}\(\)\)"):
        load_scheme(tmp_path / "it.json")
    with pytest.raises(InputError, match="pass a scheme of that class"):
        load_scheme(tmp_path / "it.json", PricedScheme())


@pytest.mark.parametrize("system", [System(), FILTERED], ids=["exact", "filtered"])
def test_compare_leaves_a_fitted_scheme_alone(system):
    scheme = fit(Flat(), TRAINING, system)
    scheme.constants = mine = replace(scheme.constants, level=123.0)
    alone = row(scheme, system=system)
    assert row(scheme, system=system, training=TRAINING).equals(alone)
    row(scheme, system=system, training=drops(1, 4, "validation"))
    assert scheme.constants is mine


def test_a_fit_is_refused_where_it_does_not_hold():
    scheme = fit(Calibrated(), TEST[:1], FILTERED)
    with pytest.raises(InputError, match="episodes that would be scored"):
        row(scheme)
    with pytest.raises(InputError, match="csi_filter is fitted on training data"):
        row(scheme, TEST[1:], replace(FILTERED, sounding=Sounding(3, 10)))
    small, large = (draw_channels(Network(2, n), Channel(slots=3), 4) for n in (3, 4))
    with pytest.raises(InputError, match=r"fitted for \(N_T, N_C\) = \(2, 3\)"):
        row(fit("pricing", small), large)


def test_what_cannot_be_saved_is_named_and_the_old_file_stays(tmp_path):
    with pytest.raises(InputError, match="Calibrated is not fitted"):
        save_scheme(Calibrated(), tmp_path / "it.json")
    scheme = fit(Calibrated(), TRAINING)
    save_scheme(scheme, tmp_path / "it.json")
    for scheme.rest in (lambda: 0), np.random.default_rng(), np.array([None]), row, Flat:
        with pytest.raises(InputError, match=r"Calibrated\.rest cannot be saved"):
            save_scheme(scheme, tmp_path / "it.json")
    assert list(load_scheme(tmp_path / "it.json", Calibrated()).rest) == [(1, "a")]


@cache
def local():
    return fit("mu_local", TRAINING, FILTERED)


def edited(path, keys, value):
    """Save `mu_local` with one entry changed, or with it left out if the value is `...`."""
    save_scheme(local(), path)
    content = inner = json.loads(path.read_text())
    *outer, last = keys.split(".")
    for key in outer:
        inner = inner[key]
    inner[last] = value
    if value is ...:
        del inner[last]
    path.write_text(json.dumps(content))
    return path


TYPICAL = {"object": "pipeline.schemes.multiuser.constants:Typical"}
TYPICAL["fields"] = vars(PricedScheme.typical)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ("format_version", ...),
        ("format_version", float("inf")),
        ("options", [1]),
        ("attributes", []),
        ("attributes.typical", ...),
        ("attributes.beams", 1),
        ("attributes.constants.fields.price", ...),
        ("attributes.constants.fields.haste", 1),
        ("attributes.constants.fields.price", "high"),
        ("attributes.typical.fields.price", {"array": [300], "dtype": "int8", "shape": None}),
        ("attributes.typical.fields.price", {"array": [0], "dtype": "object", "shape": None}),
        ("attributes.typical.object", "x" * 10_000),
        ("fit", TYPICAL),
        ("fit.fields.wiener.fields.weights.shape", [7]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_damaged_file_gets_a_short_error(keys, value, tmp_path):
    with pytest.raises(InputError, match=r"is damaged|has no options") as refusal:
        load_scheme(edited(tmp_path / "it.json", keys, value))
    assert len(str(refusal.value)) < len(str(tmp_path)) + 200


@pytest.mark.parametrize(("key", "value"), [("typical", None), ("constants", TYPICAL)])
def test_a_fit_of_the_wrong_kind_is_refused_as_it_is_loaded(key, value, tmp_path):
    with pytest.raises(InputError, match=f"is damaged.*{key} is"):
        load_scheme(edited(tmp_path / "it.json", f"attributes.{key}", value))


@pytest.mark.parametrize(
    "content",
    [b"", b"[1]", b'{"format_version": 1, "cl', b"\x80\x04" * 9999, b"[" * 99_999],
    ids=len,
)
def test_a_file_that_is_no_saved_scheme_gets_a_short_error(content, tmp_path):
    (tmp_path / "it.json").write_bytes(content)
    with pytest.raises(InputError, match="is no saved scheme") as refusal:
        load_scheme(tmp_path / "it.json")
    assert len(str(refusal.value)) < len(str(tmp_path)) + 200


def test_a_missing_or_newer_file_is_named_and_another_encoding_is_read(tmp_path):
    path = tmp_path / "it.json"
    with pytest.raises(InputError, match="There is no file"):
        load_scheme(path)
    with pytest.raises(InputError, match="upgrade thinbeam"):
        load_scheme(edited(path, "format_version", 99))
    save_scheme(local(), path)
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert load_scheme(path).constants == local().constants


@pytest.mark.parametrize(
    "name",
    [
        "planted:Planted",
        "own:Planted",
        "subprocess:Popen",
        "pipeline.schemes.fitted:Path",
        "pipeline.schemes.fitted:sys.exit",
        "pipeline.schemes.fitted:save_scheme",
        "pipeline.__main__:main",
    ],
)
def test_a_file_can_neither_import_nor_call_what_it_names(name, tmp_path, monkeypatch):
    marker = tmp_path / "ran"
    (tmp_path / "planted.py").write_text(f"open({str(marker)!r}, 'w').close()\nclass Planted: pass")
    monkeypatch.syspath_prepend(tmp_path)
    path = edited(tmp_path / "it.json", "fit.fields.wiener", {"object": name, "fields": {}})
    with pytest.raises(InputError, match="is damaged"):
        load_scheme(path)
    with pytest.raises(InputError, match="not built in"):
        load_scheme(edited(path, "scheme", name))
    assert not marker.exists()


def test_a_saved_file_names_no_module_of_ours(tmp_path):
    with tarfile.open(RESOURCES / "tests/released/0.4.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    released = sorted((tmp_path / "schemes").iterdir())
    assert released
    for path in released:
        assert '"object": "pipeline.' in path.read_text()
        save_scheme(load_scheme(path), tmp_path / "again.json")
        assert "pipeline." not in (tmp_path / "again.json").read_text()
        load_scheme(tmp_path / "again.json")
