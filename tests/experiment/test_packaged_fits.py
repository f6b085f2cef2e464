"""The constants that come with the standard cases, and the command that makes them."""

import pytest

from pipeline.api import Channel, Feedback, Network, System, compare, draw_channels, load_scheme
from pipeline.errors import InputError
from pipeline.experiment.cache import packaged_fits
from pipeline.experiment.cache.packaged_fits import packaged_fit
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.config.composition import compose
from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.schemes.multiuser.priced import PricedScheme
from tools.publishing import fits


@pytest.mark.parametrize("case", fits.CASES)
def test_each_case_has_its_constants_and_they_run_on_another_network(case):
    config, drop = fits.CASES[case].config, draw_channels(Network(2, 3, 2), Channel(slots=4), 1)
    paths = {name: packaged_fit(config, name) for name in fits.CASES[case].schemes}
    for name, path in paths.items():
        # Two cases share a fit if they differ only in what the scheme does not read.
        own = path and path.parent.with_name(case) / f"{name}.json"
        assert own and path.read_bytes() == own.read_bytes(), "Run `make fits`."
    schemes = {name: load_scheme(path) for name, path in paths.items()}
    reported = Feedback("exact", 1, 0, neighbours=1, uplink_covariance=True)
    system = System(feedback=reported) if config.feedback.fdd else System()
    assert (compare(drop, schemes, system, reference=next(iter(schemes))).rate > 0).all()


def test_the_study_of_the_reference_networks_needs_no_fit():
    jobs = expand(load_study("itu"), [], trains=False)
    assert len({packaged_fit(job.config, "mu_rzf") for job in jobs} - {None}) == len(jobs) == 9


@pytest.mark.parametrize(
    ("override", "kept"),
    [
        ("channel.slots=300", {"mu_rzf", "mu_pricing"}),
        ("episodes=1", {"mu_rzf", "mu_pricing"}),
        ("backhaul.loss=0.1", {"mu_rzf"}),
        ("scheme.mu_pricing.receivers=3", {"mu_rzf"}),
        ("traffic.load_mbps=30", set()),
        ("sounding.alpha=0", set()),
        ("network.users_per_cell=5", set()),
        ("data.seed=1", set()),
    ],
)
def test_constants_serve_only_the_settings_that_they_were_fitted_for(override, kept):
    config = compose(["+case=dense_urban", override])
    assert {name for name in ("mu_rzf", "mu_pricing") if packaged_fit(config, name)} == kept


@pytest.mark.slow
def test_packaged_constants_give_the_scores_of_the_fit_and_spare_it(tmp_path, monkeypatch):
    toy = ("network=nt2_nc3", "network.users_per_cell=2", "channel.slots=12", "data.train=1")
    toy += ("data.test=2", "reference=mu_rzf", "schemes=[mu_rzf]")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    monkeypatch.setattr(packaged_fits, "RESOURCES", tmp_path)
    monkeypatch.setattr(fits, "CASES", {"toy": fits.PackagedCase(toy)})
    fitted = Scorer(compose(toy), {}).scores()["mu_rzf"]
    fits.main([])

    monkeypatch.setattr(PricedScheme, "fit", lambda *_: pytest.fail("It was fitted again."))
    scorer = Scorer(compose([*toy, "cache_dir=empty"]), {})
    assert (scorer.scores()["mu_rzf"].user_rate == fitted.user_rate).all()
    assert "The constants of mu_rzf come with the package." in scorer.notes


@pytest.mark.slow
def test_kept_constants_spare_the_search_and_the_network_is_surveyed_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(PricedScheme, "fit", lambda *_: pytest.fail("It was fitted in full."))
    toy = ["network=nt2_nc3", "network.users_per_cell=2", "channel.slots=12", "data.train=1"]
    toy += ["data.test=2", "reference=mu_local", "schemes=[]"]
    found = {}
    for name, power_dbm in ("dense_urban", 0), ("dense_urban", 30), ("dense_urban_itu", 30):
        config = compose([*toy, f"constants_from={name}", f"power_dbm={power_dbm}"])
        scorer, before = Scorer(config, {}), set(tmp_path.glob("outputs/cache/fits/*"))
        scorer.scores()
        assert f"are kept from the fit of {name}," in scorer.notes[0]
        (path,) = set(tmp_path.glob("outputs/cache/fits/*")) - before
        found[name, power_dbm] = load_scheme(path)
        packaged = load_scheme(packaged_fit(fits.CASES[name].config, "mu_local"))
        assert found[name, power_dbm].constants == packaged.constants
    quiet, loud = (found["dense_urban", power_dbm].typical for power_dbm in (0, 30))
    assert loud.interference > 10 * quiet.interference


def test_a_case_under_its_own_settings_keeps_its_whole_fit():
    config = compose(["+case=dense_urban", "constants_from=dense_urban"])
    assert packaged_fit(config, "mu_local") and not packaged_fits.kept_fit(config, "mu_local")


@pytest.mark.slow
def test_a_fit_that_is_carried_over_to_its_own_network_stays_as_it_is(tmp_path, monkeypatch):
    toy = ("network=nt2_nc3", "network.users_per_cell=2", "channel.slots=12", "data.train=1")
    toy += ("data.test=2", "reference=mu_local", "schemes=[]", "sounding.power_dbm=0")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    for module in "cache.packaged_fits", "config.schema":
        monkeypatch.setattr(f"pipeline.experiment.{module}.RESOURCES", tmp_path)
    monkeypatch.setattr(fits, "CASES", {"toy": fits.PackagedCase(toy)})

    def fit_from_the_first_start(scheme, training, system):
        scheme.survey(scheme.starting_constants(system)[0], training, system)

    monkeypatch.setattr(PricedScheme, "fit", fit_from_the_first_start)
    fits.main([])
    # This key changes the settings, and so calls for `constants_from`, but nothing that is played.
    other = [*toy, "channel.rician_k_db=1", "constants_from=toy"]
    scorers = [Scorer(compose(overrides), {}) for overrides in (toy, other)]
    packaged, kept = (scorer.scores()["mu_local"].user_rate for scorer in scorers)
    assert "are kept from the fit of toy" in scorers[1].notes[0]
    assert (packaged == kept).all()


@pytest.mark.parametrize(
    ("overrides", "announced"),
    [([], False), (["data.seed=1"], True), (["data.seed=1", "constants_from=dense_urban"], False)],
)
def test_a_long_fit_first_names_the_quick_way(folder, monkeypatch, capsys, overrides, announced):
    pytest.importorskip("sionna")

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pipeline.experiment.cache.scorer.make_ahead", stop)
    with pytest.raises(KeyboardInterrupt):
        Scorer(compose(["+case=dense_urban_itu", *overrides]), {}).scores()
    assert ("add constants_from=dense_urban" in capsys.readouterr().err) == announced


def test_the_dense_urban_cases_use_the_tables_of_their_reference():
    for case in "dense_urban", "dense_urban_itu", "calibration":
        assert str(compose([f"+case={case}"]).channel.spec_version) == "16.1"


def test_an_unknown_fit_is_refused():
    with pytest.raises(InputError, match=r"constants_from=urban is unknown.*dense_urban"):
        compose(["constants_from=urban"])
