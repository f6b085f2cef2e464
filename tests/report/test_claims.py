import numpy as np
import pytest

from pipeline.report.claims import CLAIMS, FAILS, HOLDS, IN_PART, UNTESTED, verdict
from pipeline.report.evaluation import read_evaluation


@pytest.fixture
def verdicts(tmp_path, make_folder, paper_scores):
    """The verdicts on `dqn`, by claim number, given its scores on each network."""

    def settle(*networks, by_power=None):
        evaluations = [
            read_evaluation(make_folder(tmp_path, paper_scores | {"dqn": dqn}, by_power))
            for dqn in networks
        ]
        return {n: verdict(claim.findings(evaluations, "dqn")) for n, claim in enumerate(CLAIMS, 1)}

    return settle


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([(1.06, 1.08)], [HOLDS] * 5),
        ([(1.04, 1.08)], [IN_PART, HOLDS, HOLDS, HOLDS, HOLDS]),
        ([(1.06, 1.02)], [HOLDS, HOLDS, IN_PART, FAILS, HOLDS]),
        ([(0.96, 0.96)], [FAILS, FAILS, FAILS, FAILS, HOLDS]),
        ([(1.06, 1.08), (0.7, 0.7)], [IN_PART] * 5),
    ],
)
def test_claims_on_rates(verdicts, make_scores, rates, expected):
    found = verdicts(*(make_scores(*pair) for pair in rates))
    assert list(found.values())[:7] == [*expected, UNTESTED, UNTESTED]


def test_a_lead_within_the_noise_does_not_count(verdicts, make_scores):
    noisy = make_scores(1.06)
    noisy.slot_rate[:] += 3 * (-1) ** np.arange(40)[:, None]
    found = verdicts(noisy)
    assert (found[1], found[4]) == (FAILS, FAILS)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (1.05, 1.1, (HOLDS, HOLDS)),
        (1.1, 1.05, (HOLDS, FAILS)),
        (1.02, 1.1, (FAILS, HOLDS)),
        (0.9, 0.95, (FAILS, FAILS)),
    ],
)
def test_claims_on_power(verdicts, make_scores, paper_scores, low, high, expected):
    by_power = {p: paper_scores | {"dqn": make_scores(r)} for p, r in ((27, low), (33, high))}
    found = verdicts(make_scores(1.08), by_power=by_power)
    assert (found[6], found[7]) == expected


@pytest.mark.parametrize(
    ("bits", "expected"), [((6, 30), HOLDS), ((7, 35), IN_PART), ((6, 120), FAILS)]
)
def test_claim_on_bits(verdicts, make_scores, bits, expected):
    assert verdicts(make_scores(1, bits=bits))[8] == expected
