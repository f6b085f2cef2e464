"""The compiled products of the 3GPP channels, against NumPy at sizes that do not fill a tile."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.radio.models.tr38901.kernels import mix, sum_taps

SIZE = st.integers(1, 19)
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def numbers(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ (1, 1j)).astype(np.complex64)


@quick
@given(st.integers(1, 3), st.integers(1, 8), SIZE, st.integers(1, 3), SIZE)
def test_the_sum_by_taps_is_the_sum_over_the_rays(sectors, ends, pairs, terms, frequencies):
    rng, sizes = np.random.default_rng(0), np.array([[3, 20, 1], [0, 0, 0], [5, 2, 0]], np.int16)
    pair, steering = numbers(rng, sectors, ends, 31), numbers(rng, sectors, pairs, 31)
    in_time, in_frequency = numbers(rng, terms, 31), numbers(rng, frequencies, 5)
    guarded = np.full((terms + 1, frequencies, 3 * sectors, ends * pairs), np.nan, np.complex64)
    sum_taps(pair, steering, in_time, in_frequency, sizes, guarded[:-1])
    of_site = np.eye(3).repeat(sizes.sum(1), axis=1)
    by_ray = in_frequency.repeat(sizes[sizes > 0], axis=1)
    expected = np.einsum("ser,spr,tr,fr,br->tfbsep", pair, steering, in_time, by_ray, of_site)
    np.testing.assert_allclose(guarded[:-1].reshape(expected.shape), expected, atol=1e-4)
    assert np.isnan(guarded[-1]).all()


@quick
@given(SIZE, SIZE, SIZE, st.integers(0, 3))
def test_mixing_is_a_product_that_writes_only_its_own_row(slots, count, columns, unused):
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(slots, count)).astype(np.float32)
    terms = numbers(rng, count, columns + unused)
    out = np.full((slots + 1, 3, columns), np.nan, np.complex64)
    expected = out.copy()
    expected[:-1, 1] = weights @ terms[:, :columns]
    mix(weights, terms, out, 1)
    np.testing.assert_allclose(out, expected, atol=1e-5)
