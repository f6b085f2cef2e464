"""The mean leakage matrix, which protects users where a precoder is wider than what was sounded."""

import numpy as np
import pytest

from pipeline.api import Channel, Network, System, check_locality, draw_channels, fit
from pipeline.simulator.running import play
from tests.simulator.toys import CONDITIONS, MULTI_USER, drops, given, ready, unit, wide


def leak(share, precoding_hz):
    """What BS 0 leaks in subband 0 along the other cell's channel in subband 1."""
    h = np.zeros((2, 8, 2, 2, 1, 3))
    h[:, :, 0, 0], h[:, :, 1, 1] = 3, 3
    h[0, :, 0, 1, 0, 0] = h[1, :, 0, 1, 0, 1] = 10
    scheme = ready("mu_mmse", price=1e3, covariance_share=share)
    *_, last = play(scheme, given(h, subbands=2, precoding_hz=precoding_hz), unit())
    beam = last.beams[0, 0, 0, 0]
    return abs(beam[1] / beam[2]), abs(beam[0] / beam[2])


def test_a_wide_precoder_also_avoids_the_directions_that_other_subbands_have_shown():
    elsewhere, here = leak(0.5, 1e6)
    # The beam is (L + μ I)⁻¹ h, and L is diagonal: 100 (1 + 0.5 / 2), 100 · 0.5 / 2, and 0.
    assert (1 / here - 1) / (1 / elsewhere - 1) == pytest.approx(5, rel=1e-3)


def test_where_data_is_sent_as_it_was_sounded_the_covariance_is_not_used():
    assert leak(0.5, 0.0)[0] == pytest.approx(1)
    training = draw_channels(Network(2, 3, 2), Channel(slots=6), 1, split="train")
    assert fit("mu_mmse", training, System()).constants.covariance_share == 0.5


@pytest.mark.parametrize("name", sorted(set(MULTI_USER) - {"mu_wmmse"}))
def test_every_distributed_scheme_is_local_with_the_covariance_and_the_tracked_pilots(name):
    check_locality(ready(name), wide(drops(2, 12)), CONDITIONS["tracked pilots"])
