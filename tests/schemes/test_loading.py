"""A saved scheme comes back with its options, and never with a number that no fit gives."""

import json

import pytest

import thinbeam as tb
from pipeline.sources import RESOURCES

SIZES = tb.Network(2, 3), tb.Channel(slots=12)
TEST, TRAINING = (tb.draw_channels(*SIZES, 8, split=split) for split in ("test", "train"))
NAN = {"float": "nan"}


def test_a_scheme_that_is_passed_takes_the_saved_options(tmp_path):
    path, options = tmp_path / "saved.json", {"coding": "delta", "damping": 0.5}
    saved = tb.fit(tb.make_scheme("pricing", options=options), TRAINING)
    tb.save_scheme(saved, path)
    schemes = {
        "saved": saved,
        "default": tb.load_scheme(path, tb.make_scheme("pricing")),
        "same": tb.load_scheme(path, tb.make_scheme("pricing", options=options)),
        "direct": tb.load_scheme(path, type(saved)()),
    }
    assert tb.compare(TEST, schemes, reference="saved").rate.nunique() == 1
    with pytest.raises(tb.InputError, match=r"was fitted with .*damping=0\.5"):
        tb.load_scheme(path, tb.make_scheme("pricing", options={"damping": 0.2}))


def refused(content, path):
    path.write_text(json.dumps(content))
    with pytest.raises(tb.InputError, match="is damaged"):
        tb.load_scheme(path)


@pytest.mark.parametrize("value", [-1.0, NAN, float("nan"), {"float": "inf"}, None, True, [1.0]])
@pytest.mark.parametrize(("owner", "key"), [("constants", "self_noise"), ("typical", "price")])
def test_a_multi_user_scheme_with_an_impossible_number_is_refused(tmp_path, owner, key, value):
    content = json.loads((RESOURCES / "pretrained/fits/dense_urban/mu_local.json").read_text())
    content["attributes"][owner]["fields"][key] = value
    refused(content, tmp_path / "saved.json")
    content["attributes"][owner] = value
    refused(content, tmp_path / "saved.json")


@pytest.mark.parametrize("value", [-1.0, NAN, None])
def test_a_scheme_with_one_beam_and_an_impossible_number_is_refused(tmp_path, value):
    path = tmp_path / "saved.json"
    tb.save_scheme(tb.fit("pricing", TRAINING), path)
    content = json.loads(path.read_text())
    content["attributes"]["log_price_std"] = value
    refused(content, path)
    if value != -1:  # These constants are logarithms.
        tb.save_scheme(tb.fit("ifu", TRAINING), path)
        content = json.loads(path.read_text())
        content["attributes"]["_levels"]["array"][0] = value
        refused(content, path)
