"""Transport blocks against Sionna's, against capacity, and against the standard's sizes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline.api import InputError, Link, System, compare, load_channels
from pipeline.radio import nr
from pipeline.radio.nr import curves, standard

sionna_sys = pytest.importorskip("sionna.sys")
torch = pytest.importorskip("torch")

MEASURED = Path(__file__).parents[3] / "shared" / "channels" / "measured"
DOWNLINK = {"mcs_table_index": 2, "mcs_category": 1}


@pytest.fixture(scope="module")
def phy():
    table = Path(sionna_sys.__file__).parent / "bler_tables" / "PDSCH_table2.json"
    return sionna_sys.PHYAbstraction(load_bler_tables_from=str(table))


def linear(db):
    return 10 ** (np.asarray(db, dtype=float) / 10)


def capacity(sinr):
    return np.log2(1 + sinr).sum(1) / (sinr > 0).sum(1)


def test_block_sizes_are_sionnas():
    from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index

    elements = np.r_[1:3000, 111 * np.arange(27, 1100), 144 * np.arange(21, 1100)]
    order, rate = decode_mcs_index(torch.arange(28).tile(len(elements), 1), 2, is_pusch=False)
    coded = order * torch.tensor(elements)[:, None]
    bits, size, count, *_ = calculate_tb_size(
        order, rate, num_coded_bits=coded, return_cw_length=False
    )
    np.testing.assert_array_equal(standard.transport_block_sizes(elements), [bits, count, size])


def test_the_curves_that_sionna_ships_keep_their_numbers(phy):
    ours = curves.code_block_bler()[2:, :, (curves.GRID_DB >= -5) & (curves.GRID_DB <= 25)]
    np.testing.assert_allclose(ours, phy.bler_table_interp[1, 1, 2:28, :, :301], atol=1e-6)


def test_blocks_are_those_of_sionnas_phy_abstraction_up_to_capacity(phy):
    rng, blocks = np.random.default_rng(0), nr.blocks(4)
    mcs = rng.integers(2, 28, size=200)
    sinr = linear((mcs[:, None] + rng.normal(-3, 2, (200, 4))).clip(max=25))
    sinr[:, 1:] *= rng.random((200, 3)) < 0.7
    # [symbol, subcarrier, user, stream]
    grid = sinr.T.repeat(blocks.elements, axis=0)[None, ..., None].astype(np.float32)
    bits, acks, effective, bler, _ = phy(torch.tensor(mcs).int(), torch.tensor(grid), **DOWNLINK)
    assert 20 < ((bler > 0.02) & (bler < 0.98)).sum() < 180
    np.testing.assert_allclose(blocks.effective(sinr, mcs), effective, rtol=1e-3)
    row = (sinr > 0).sum(1) - 1
    expected = np.where(blocks.rate[row, mcs] > capacity(sinr), 1, bler)
    np.testing.assert_allclose(blocks.bler(sinr, mcs), expected, atol=1e-4)
    np.testing.assert_array_equal(blocks.bits[row, mcs] * acks.numpy(), bits)


def test_the_mcs_is_that_of_sionnas_inner_loop(phy):
    snr_db, blocks = np.linspace(-1, 25, 60).round(1), nr.blocks(1)
    expected = sionna_sys.InnerLoopLinkAdaptation(phy)(
        sinr_eff=torch.tensor(linear(snr_db), dtype=torch.float32),
        num_allocated_re=torch.full((60,), nr.RESOURCE_ELEMENTS),
        **DOWNLINK,
    )
    sinr = linear(snr_db)[:, None] * (1 + 1e-9)
    assert blocks.mcs_index[blocks.best_mcs(sinr, np.inf)].tolist() == expected.tolist()
    around_the_cap = blocks.best_mcs(sinr[-1:], 3.0) + np.array([-1, 0])
    assert blocks.rate[0, around_the_cap] == pytest.approx([2.73, 3.03], abs=0.06)


@pytest.mark.parametrize("cap", [np.inf, 4.0])
def test_the_choice_is_that_of_trying_every_mcs(cap):
    rng, blocks = np.random.default_rng(1), nr.blocks(4, 52, 111, layers=2)
    sinr = linear(rng.uniform(-12, 35, (2000, 1)) + rng.normal(0, 5, (2000, 8)))
    sinr[:, 1:] *= rng.random((2000, 7)) < 0.5
    row, used = (sinr > 0).sum(1) - 1, sinr[:, None] > 0
    terms = np.exp(-sinr[:, None].clip(max=1000) / blocks.beta[:, None]) * used
    effective = -blocks.beta * np.log(terms.sum(-1) / used.sum(-1))
    carried = effective >= blocks.needed[row]
    carried[:, 1:] &= blocks.rate[row, :-1] < cap
    chosen = blocks.best_mcs(sinr, cap)
    assert np.array_equal(chosen, (carried * np.arange(28)).max(1))
    assert (blocks.bler(sinr, chosen)[carried.any(1)] <= nr.TARGET_BLER).all()


@pytest.mark.parametrize("subbands", [1, 16, 512, 4096])
def test_no_block_beats_capacity(subbands):
    rng, blocks = np.random.default_rng(2), nr.blocks(subbands)
    pairs = min(subbands, 12)
    spread_db = rng.uniform(0, 15, (20_000, 1)) * rng.normal(size=(20_000, pairs))
    sinr = linear(rng.uniform(-30, 35, (20_000, 1)) + spread_db)
    sinr *= np.arange(pairs) <= rng.integers(pairs, size=(20_000, 1))
    for mcs in blocks.best_mcs(sinr, np.inf), rng.integers(28, size=20_000):
        bits, decodable = blocks.bits[(sinr > 0).sum(1) - 1, mcs], blocks.bler(sinr, mcs) < 1
        assert decodable.sum() > 200
        assert (bits <= blocks.elements * np.log2(1 + sinr).sum(1))[decodable].all()


def test_the_least_block_needs_more_than_the_capacity_of_its_bits_and_their_crc():
    blocks = nr.blocks(512)
    assert (blocks.elements, blocks.bits[0, 0]) == (14, 24)
    assert blocks.needed[0, 0] == np.inf  # QPSK has 28 bits for these 40.
    assert blocks.needed[0].min() > 2 ** (40 / 14) - 1
    weak = linear([[9.0]])
    assert nr.TARGET_BLER < blocks.bler(weak, blocks.best_mcs(weak, np.inf)) < 1


def test_every_mcs_is_chosen_somewhere_and_is_free_of_errors_at_a_high_sinr():
    blocks, sinr = nr.blocks(1), linear(np.arange(-10, 40, 0.1))[:, None]
    assert np.unique(blocks.best_mcs(sinr, np.inf)).tolist() == list(range(28))
    assert not curves.code_block_bler()[..., -1].any()
    gap_db = 10 * np.log10(blocks.needed[0] / (2 ** blocks.rate[0] - 1))
    assert ((gap_db > 0.8) & (gap_db < 4)).all()
    assert 10 * np.log10(blocks.needed[0, :2]) == pytest.approx([-6.0, -4.0], abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("mcs", "point"), [(2, 2), (27, 19)])
def test_the_simulation_of_the_added_curves_reproduces_sionnas(mcs, point):
    from sionna.phy import config

    from tools.bler_curves import coded_link

    config.seed = 0
    snr_db, bler = list(curves.sionna_curves()[mcs, 100].items())[point]
    assert coded_link(mcs, 100)(snr_db, 400) / 400 == pytest.approx(bler, abs=0.08)


def two_users(snr_db):
    h = np.zeros((4, 2, 2, 1), np.complex64)
    h[:, [0, 1], [0, 1], 0] = 1j * np.sqrt(linear(np.array(snr_db) - 134))
    return h


@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize(
    ("file", "snr_db", "least_bits", "most_bits"),
    [
        # The outer loop may spend a tenth of the blocks on trying the next MCS.
        ("nr_cell_edge.npy", [-5.2, -3.3], 0.9 * (1800 + 2856) / 2, (1800 + 2856) / 2),
        ("nr_top_mcs.npy", [34, 38], 55_304, 55_304),
    ],
)
def test_the_lowest_and_the_highest_mcs_carry_their_bits(
    from_file, file, snr_db, least_bits, most_bits
):
    if from_file and not (MEASURED / file).exists():
        pytest.skip(f"{file} is not beside the checkout.")
    source = MEASURED / file if from_file else two_users(snr_db)
    channels = load_channels(source, axes=["episode", "bs", "user", "antenna"], slots=200)
    bits = compare(channels, [], System(link=Link("nr"))).rate.item() * 7488
    assert least_bits - 0.01 <= bits <= most_bits + 0.01


def test_layers_and_resource_blocks_make_a_block_longer():
    blocks = nr.blocks(3, 273, 156, layers=4)
    assert (blocks.elements, blocks.bits.shape) == (91 * 156, (12, 28))
    assert blocks.bits[-1, -1] == 1_277_992  # The largest block of a carrier of 100 MHz.
    with pytest.raises(InputError, match="144 resource elements for 145 subbands"):
        nr.blocks(145, 1)
    with pytest.raises(ValueError, match="at most 1 subbands"):
        nr.blocks(1).best_mcs(np.ones((1, 2)), np.inf)


@pytest.mark.parametrize(
    ("bandwidth_hz", "slot_s", "expected"),
    [
        (10e6, 1e-3, 52),
        (20e6, 1e-3, 106),
        (100e6, 5e-4, 273),
        (400e6, 1.25e-4, 264),
        (100e6, 1e-3, 520),
        (10e6, 2e-3, 104),
        (1e3, 1e-3, 1),
    ],
)
def test_resource_blocks_follow_the_bandwidth(bandwidth_hz, slot_s, expected):
    assert nr.resource_blocks_in(bandwidth_hz, slot_s) == expected


@pytest.mark.slow
def test_the_tables_are_built_without_torch():
    code = "import sys, pipeline.radio.nr as nr; nr.blocks(4); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
