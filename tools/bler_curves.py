"""Simulate the error curves that Sionna does not ship: `python -m tools.bler_curves`.

The chain is the one of Sionna's own curves: its 5G LDPC code, QAM in white noise, exact demapping,
and 20 iterations of belief propagation. Its encoder stops at rate 1/5. Below that, coded bits are
repeated in a circle and their likelihood ratios are added, as in TS 38.212's rate matching.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper

from pipeline.radio.nr.curves import ADDED_CURVES, SIMULATED_SIZES, sionna_curves
from pipeline.radio.nr.standard import BITS_PER_SYMBOL, CODE_RATE
from pipeline.records import write_text

_ENOUGH_ERRORS = 30
_MOST_BLOCKS, _MOST_BITS = 1000, 200_000
"""A point ends with enough errors, or at either of these."""
_BITS_AT_ONCE = 4000


def coded_link(mcs: int, size: int) -> Callable[[float, int], int]:
    """A function of an SNR in dB and a number of code blocks, which counts those that are lost."""
    order = int(BITS_PER_SYMBOL[mcs])
    sent = math.ceil(size / CODE_RATE[mcs] / order) * order
    coded = min(sent, 5 * size)
    encoder = LDPC5GEncoder(size, coded, num_bits_per_symbol=order)
    decoder, repeated = LDPC5GDecoder(encoder, num_iter=20), torch.arange(sent) % coded
    mapper, demapper = Mapper("qam", order), Demapper("app", "qam", order)

    def errors(snr_db: float, blocks: int) -> int:
        noise, bits = torch.tensor(10 ** (-snr_db / 10)), BinarySource()([blocks, size])
        ratios = demapper(AWGN()(mapper(encoder(bits)[:, repeated]), noise), noise)
        decoded = decoder(torch.zeros(blocks, coded).index_add(1, repeated, ratios))
        return int((decoded != bits).any(1).sum())

    return errors


def curve(mcs: int, size: int, after_db: float) -> Iterator[str]:
    """Rows of the CSV file, at rising SNRs above `after_db` until one has no errors."""
    link, at_once = coded_link(mcs, size), min(100, _BITS_AT_ONCE // size)
    step_db = 0.5 if size <= 100 else 0.25  # The curves of long blocks are steep.
    for snr_db in itertools.count((after_db // step_db + 1) * step_db, step_db):
        blocks = errors = 0
        while errors < _ENOUGH_ERRORS and blocks < min(_MOST_BLOCKS, _MOST_BITS // size):
            blocks, errors = blocks + at_once, errors + link(snr_db, at_once)
        print(row := f"{mcs},{size},{snr_db},{blocks},{errors}", flush=True)
        yield f"{row}\n"
        if errors == 0:
            return


def main() -> None:
    """Start a missing curve at capacity, and an unfinished one where Sionna's ends."""
    config.seed = 0
    shipped, rows = sionna_curves(), ["mcs,size,snr_db,blocks,errors\n"]
    for mcs, size in itertools.product(range(len(CODE_RATE)), SIMULATED_SIZES):
        if (mcs, size) not in shipped:
            capacity_db = 10 * math.log10(2 ** (BITS_PER_SYMBOL[mcs] * CODE_RATE[mcs]) - 1)
            rows += curve(mcs, size, capacity_db)
        elif shipped[mcs, size][last_db := max(shipped[mcs, size])] > 0:
            rows += curve(mcs, size, last_db)
    write_text(ADDED_CURVES, "".join(rows))


if __name__ == "__main__":
    main()
