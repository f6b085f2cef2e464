"""The Type I and Type II codebooks of TS 38.214, and the unquantised report."""

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of, handset
from pipeline.radio.nr.codebooks import codebook, subbands_in
from pipeline.radio.nr.codebooks.grid import PANELS
from tests.references import codebooks as reference
from tests.simulator.toys import gaussian

KINDS = "type1", "type2", "exact"


def scattered(panel, users, rx=4, subbands=4, rays=8, spread=0.2):
    """h[user, subband, rx, port] from the ports of TR 38.901, by rays around one direction."""
    rng, pairs = np.random.default_rng(0), panel[0] * panel[1]
    centre = rng.uniform([[[1.4]], [[-1]]], [[[2]], [[1]]], (2, users, 1))
    directions = Directions(*centre + spread * rng.normal(size=(2, users, rays)))
    steering = Panel(2 * pairs, 1, 90, False, grid=panel).steering(directions, axes_of(np.zeros(3)))
    gains = gaussian((users, subbands, rx, 2, rays)) * rng.random((users, 1, 1, 1, rays))
    h = np.einsum("usapr,nur->usapn", gains, steering)
    return h.reshape(users, subbands, rx, 2 * pairs).astype(np.complex64)


def gain(h, precoders):
    return (abs(h @ precoders.mT) ** 2).sum(-2)


def mmse_rate(h, precoders):
    received = h.astype(complex) @ precoders.mT / np.sqrt(precoders.shape[-2])
    errors = np.linalg.inv(np.eye(received.shape[-1]) + received.conj().mT @ received)
    return -np.log2(np.diagonal(errors, axis1=-2, axis2=-1).real).sum(-1)


# These are what `make_type1_sp_mode1` of github.com/ocudu/ocudu (BSD 3-Clause) gave at 9b0cfa6, for
# (N1, N2) and the indices (i11, i12, i13, i2). Each port's phase is in steps of π / 8.
OCUDU = {
    ((2, 1), (3, 0, 0, 1)): [[0, 6, 4, 10]],
    ((2, 1), (5, 0, 1, 1)): [[0, 10, 4, 14], [0, 2, 12, 14]],
    ((2, 2), (1, 6, 0, 3)): [[0, 12, 2, 14, 12, 8, 14, 10]],
    ((2, 2), (3, 5, 3, 1)): [[0, 10, 6, 0, 4, 14, 10, 4], [0, 2, 14, 0, 12, 14, 10, 12]],
    ((2, 2), (7, 2, 2, 0)): [[0, 4, 14, 2, 0, 4, 14, 2], [0, 12, 14, 10, 8, 4, 6, 2]],
    ((4, 1), (11, 0, 0, 2)): [[0, 11, 6, 1, 8, 3, 14, 9]],
    ((4, 1), (6, 0, 0, 0)): [[0, 6, 12, 2, 0, 6, 12, 2], [0, 6, 12, 2, 8, 14, 4, 10]],
    ((4, 1), (13, 0, 3, 1)): [[0, 13, 10, 7, 4, 1, 14, 11], [0, 9, 2, 11, 12, 5, 14, 7]],
}

# These are what `rel15` of github.com/mkrugly/nr_csi_pmi (Apache-2.0) gave at e1eb163, once its
# `factory` passed i12 where it passes i11 twice. Each is a layer's [re/im, subband, port] in
# thousandths. The lists k1, k2 and c leave out the coefficients that are not reported.
NR_CSI_PMI = {
    # q = (3, 0), i13 = 2, k1 = 5 0 3, k2 = 11 01 10, c = 36 17 45
    (2, 1): [
        [[-218, 0, 617, -545], [162, -229, 764, -459], [-312, 221, 547, -552]],
        [[218, -309, -154, 327], [162, 0, -115, 297], [0, -221, -78, 442]],
    ],
    # q = (1, 2), n1 = 0 2 1 2, n2 = 0 0 1 1, i13 = 1, k1 = 6 5 4 6 3 3 2,
    # k2 = 11111 10110 11011, c = 1357213 6014321 7523130
    (3, 2): [
        [
            [230, -102, 16, 22, -206, 13, 128, 45, 317, 103, 120, -60],
            [425, 254, 79, 408, -122, -54, -154, 14, -140, 94, -27, 91],
            [298, 103, 368, 341, -208, -79, -38, -241, -99, 9, -326, 61],
        ],
        [
            [155, 540, -141, 78, 363, -401, -83, 128, 9, 162, -95, 231],
            [-121, 105, -447, 109, -241, -83, 80, -287, -27, -119, -300, -94],
            [-157, 482, -274, -13, 16, 43, 111, -130, 12, -164, -126, -121],
        ],
    ],
}


@pytest.mark.parametrize(("sides", "indices"), OCUDU)
def test_a_channel_that_matches_a_type_1_precoder_of_ocudu_reports_it(sides, indices):
    phases = np.array(OCUDU[sides, indices])
    rank, ports = phases.shape
    precoder = np.exp(1j * np.pi / 8 * phases) / np.sqrt(ports)
    h = np.complex64(precoder.conj() * np.array([[10], [5]])[:rank])
    pmi = codebook("type1", sides[::-1], 1).choose(h[None, None], rank)
    np.testing.assert_allclose(pmi.precoders[0, 0], precoder, atol=1e-5)


@pytest.mark.parametrize(("sides", "bits"), [((2, 1), 37), ((3, 2), 104)])
def test_a_channel_that_matches_a_type_2_precoder_of_nr_csi_pmi_reports_it(sides, bits):
    real, imag = np.array(NR_CSI_PMI[sides]) / 1000
    pmi = codebook("type2", sides[::-1], 3).choose(np.complex64(real - 1j * imag)[None, :, None], 1)
    np.testing.assert_allclose(pmi.precoders[0, :, 0], real + 1j * imag, atol=1e-3)
    assert pmi.bits.tolist() == [bits]


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize(("n1", "n2"), PANELS)
def test_type_1_reports_from_the_standards_table_and_loses_little_to_a_full_search(n1, n2, rank):
    h, table = scattered((n2, n1), 6, subbands=2), reference.type1(n1, n2, rank)
    precoders = codebook("type1", (n2, n1), 13).choose(h, rank).precoders
    # One wideband index must give the precoders of all subbands.
    overlap = np.einsum("uslp,iklp->uisk", precoders.conj(), table, optimize=True).real / rank
    np.testing.assert_allclose(overlap.max(3).min(2).max(1), 1, atol=1e-5)
    best = mmse_rate(h[:, :, None, None], table).max(3).sum(1).max(1)
    assert mmse_rate(h, precoders).sum() > (1 - (1e-6 if n1 * n2 == 2 else 5e-3)) * best.sum()


@pytest.mark.parametrize(("rx", "rank"), [(1, 1), (2, 2), (4, 1), (4, 2)])
@pytest.mark.parametrize(("n1", "n2"), PANELS)
def test_type_2_matches_a_transcription_of_the_standard(n1, n2, rx, rank):
    h = scattered((n2, n1), 3, rx, rays=4)
    # Eigenvalues that are well apart keep the power method's error from moving a rounding.
    left, values, right = np.linalg.svd(h, full_matrices=False)
    h = left @ ((values / 2 ** np.arange(rx, dtype=np.float32))[..., None] * right)
    pmi = codebook("type2", (n2, n1), 13).choose(h, rank)
    for user, own in enumerate(h):
        precoders, bits = reference.type2(own, n1, n2, rank, 13)
        np.testing.assert_allclose(pmi.precoders[user], precoders, atol=1e-5)
        assert pmi.bits[user] == bits


@pytest.mark.parametrize(("rx", "rank"), [(1, 1), (2, 2), (3, 1), (4, 2)])
def test_the_exact_report_has_the_gains_of_the_singular_values(rx, rank):
    h = gaussian((100, 2, rx, 5)).astype(np.complex64)
    precoders = codebook("exact", None, 13).choose(h, rank).precoders
    share = gain(h, precoders) / np.linalg.svd(h, compute_uv=False)[..., :rank] ** 2
    assert share == pytest.approx(1, abs=0.01) and share.mean() == pytest.approx(1, abs=1e-4)
    assert abs(precoders @ precoders.conj().mT - np.eye(rank)).max() < 1e-5


@pytest.mark.parametrize(("kind", "least"), [("type1", 0.9), ("type2", 0.95)])
@pytest.mark.parametrize("panel", [(1, 2), (2, 2), (2, 3), (4, 4), (2, 8), (1, 16), (4, 2), (2, 1)])
def test_a_user_in_line_of_sight_gets_nearly_all_its_gain(panel, kind, least):
    rng, axes = np.random.default_rng(0), axes_of(np.zeros(3))
    directions = Directions(rng.uniform(1.4, 2, 200), rng.uniform(-1, 1, 200))
    ports = Panel(2 * panel[0] * panel[1], 4, 102, True, 0.8, panel)
    sent, (theta, phi) = ports.fields(directions, axes), handset(1, directions, axes)
    pair = sent.real * theta + sent.imag * phi
    h = np.complex64(pair[:, None] * ports.steering(directions, axes)).reshape(-1, 200).T
    h = h[:, None, None]
    precoders = codebook(kind, panel, 13).choose(h, 1).precoders
    assert (gain(h, precoders) / (abs(h) ** 2).sum(-1)).min() > least


@pytest.mark.parametrize(
    ("kind", "panel", "bits"),
    [
        ("type1", (1, 2), [29, 17]),
        ("type1", (2, 8), [34, 23]),
        ("type1", (1, 16), [32, 21]),
        ("type1", (2, 3), [33, 22]),
        ("type2", (1, 2), [169, 336]),
        ("type2", (4, 4), [351, 687]),
        ("exact", (1, 2), [13 * 4 * 32, 13 * 8 * 32]),
    ],
)
def test_the_most_bits_of_ranks_1_and_2_in_13_subbands(kind, panel, bits):
    h = gaussian((5, 4, 2, 2 * panel[0] * panel[1])).astype(np.complex64)
    assert [codebook(kind, panel, 13).choose(h, rank).bits.max() for rank in (1, 2)] == bits


def test_a_type_2_report_of_one_beam_on_one_polarisation_has_no_bits_for_subbands():
    h = np.complex64(np.hstack([np.zeros(16), reference.v(4, 4, 5, 2)]))
    assert codebook("type2", (4, 4), 13).choose(h[None, None, None], 1).bits.item() == 39


@pytest.mark.parametrize(
    ("blocks", "subbands"), [(23, 1), (24, 6), (52, 13), (72, 18), (73, 10), (144, 18), (273, 18)]
)
def test_the_subbands_are_those_of_the_smaller_size(blocks, subbands):
    assert subbands_in(blocks) == subbands


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_a_report_has_layers_of_norm_1_whatever_the_channel_and_the_batch(kind, rank):
    h, book = scattered((2, 4), 6), codebook(kind, (2, 4), 13)
    h[0], h[1, 0], h[2, :, 1:] = 0, 0, 0
    h[3] *= 1e-12
    h[4] *= 1e7
    pmi = book.choose(h, rank)
    assert pmi.precoders.dtype == np.complex64 and pmi.bits.dtype == int
    assert np.linalg.norm(pmi.precoders, axis=-1) == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(book.choose(h[5:], rank).precoders, pmi.precoders[5:], atol=1e-6)
    nobody = book.choose(h[:0], rank)
    assert (nobody.precoders.shape, nobody.bits.shape) == ((0, 4, rank, 16), (0,))


@pytest.mark.parametrize("panel", [(1, 1), (3, 3), (4, 8), None])
@pytest.mark.parametrize("kind", ["type1", "type2"])
def test_a_panel_that_the_standard_lacks_is_refused_with_those_that_work(kind, panel):
    with pytest.raises(InputError, match=r"feedback.kind=exact.*1 × 2, 2 × 2.*2 × 8, 1 × 16\."):
        codebook(kind, panel, 13)
