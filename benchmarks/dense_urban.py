"""Dense Urban from end to end: the cost of a slot, with its channels, as the load rises."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.measure import Figure, apart, peak_mb
from pipeline.api import draw_channels, load_case, make_scheme
from pipeline.simulator.recorders import score

_QUICK = (
    "network.n_cells=7",
    "network.n_antennas=4",
    "network.users_per_cell=2",
    "channel.panel=null",
)
_LIGHT_LOAD_MBPS = 21
"""At this load `mu_rzf` uses about a fifth of its resources."""


def _run(name: str, overrides: Sequence[str]) -> tuple[float, float, float]:
    """The CPU time of a slot in ms, the share of the resources in use, and the peak MB."""
    case = load_case("dense_urban", *overrides)
    drop = draw_channels(case.network, case.channel, 1, split="validation")
    scheme: Any = make_scheme(name)
    # This draws the rays and loads the kernels, which a stage does once for all schemes.
    scheme.survey(scheme.Constants.impaired(), drop.cut(20), case.system)
    start = time.process_time()
    scores = score(scheme, drop, case.system)
    assert scores.utilisation is not None
    slot_ms = 1e3 * (time.process_time() - start) / drop.slots
    return slot_ms, float(scores.utilisation.mean()), peak_mb()


def measure(quick: bool) -> Iterator[Figure]:
    def run(name: str, slots: int, *overrides: str) -> tuple[float, float, float]:
        size = (*_QUICK, f"channel.slots={slots // 20}") if quick else (f"channel.slots={slots}",)
        return apart(quick)(_run, name, [*size, *overrides])

    full_ms, _, full_mb = run("mu_rzf", 256, "traffic.kind=full_buffer")
    light = f"traffic.load_mbps={_LIGHT_LOAD_MBPS}"
    light_ms, light_use, short_mb = run("mu_rzf", 2000, light)
    usual_ms, usual_use, _ = run("mu_rzf", 2000)
    yield Figure("A slot of `mu_rzf` with full buffers", full_ms, "ms")
    yield Figure(f"The same with {usual_use:.0%} of the resources in use", usual_ms, "ms")
    yield Figure(f"The same with {light_use:.0%} of the resources in use", light_ms, "ms")
    yield Figure("That as a share of a slot with full buffers", 100 * light_ms / full_ms, "%")
    yield Figure(
        "Simulated seconds for each CPU-second, `mu_rzf` at the case's load", 1 / usual_ms, "s"
    )
    if quick:
        return
    for name in "mu_pricing", "mu_wmmse":
        yield Figure(f"The same for `{name}`", 1 / run(name, 1000)[0], "s")
    yield Figure("Peak memory with full buffers", full_mb / 1e3, "GB")
    yield Figure("Peak memory at the light load, 2,000 slots", short_mb / 1e3, "GB")
    yield Figure(
        "Peak memory at the light load, 8,000 slots", run("mu_rzf", 8000, light)[2] / 1e3, "GB"
    )
