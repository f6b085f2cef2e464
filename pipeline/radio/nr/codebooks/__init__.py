"""The codebooks of TS 38.214, 5.2.2.2, from which a user reports a precoder (PMI) in FDD."""

from pipeline.errors import one_of
from pipeline.radio.nr.codebooks.exact import Exact
from pipeline.radio.nr.codebooks.grid import BeamGrid
from pipeline.radio.nr.codebooks.report import Codebook, Pmi, subbands_in
from pipeline.radio.nr.codebooks.type1 import TypeI
from pipeline.radio.nr.codebooks.type2 import TypeII

__all__ = ["Codebook", "Pmi", "codebook", "subbands_in"]


def codebook(kind: str, panel: tuple[int, ...] | None, reported_subbands: int) -> Codebook:
    """The codebook `type1` or `type2` of a panel, or `exact` for the same report unquantised.

    `panel` is as in `Channels`, and `exact` does not read it. A report's bits are counted for
    `reported_subbands`, of which the simulated subbands are a sample.
    """
    one_of("feedback.kind", kind, ("type1", "type2", "exact"))
    if kind == "exact":
        return Exact(reported_subbands)
    grid = BeamGrid(panel)
    return TypeI(grid, reported_subbands) if kind == "type1" else TypeII(grid, reported_subbands)
