"""The constants of a `PricedScheme`, and the statistics of the network that they are relative to.

A constant is a positive number in a frozen dataclass. It is declared with `fitted` if the fit may
move it, and with `fixed` otherwise. It has one starting value for Shannon's rates and exact
channels, one for an NR link or noisy pilots, and a few have others for bursty traffic and for
feedback. All were chosen on validation data.
"""

import math
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, ClassVar, Self


def fitted(
    start: float, impaired: float | None = None, *, stride: float = 2.0, bursty: float | None = None
) -> Any:
    """Declare a constant that the fit tries up and down by the factor `stride`."""
    starts = {"impaired": impaired or start} | ({"bursty": bursty} if bursty else {})
    return field(default=start, metadata=starts | {"stride": stride})


def fixed(value: float, impaired: float | None = None) -> Any:
    """Declare a constant that the fit does not move."""
    return field(default=value, metadata={"impaired": impaired or value})


@dataclass(frozen=True)
class Typical:
    """What is usual in a network. The fit measures it, so that no constant has a unit."""

    price: float = 1e-30
    """The median of the users' prices π."""
    log_price_spread: float = 1.0
    """The standard deviation of ln π."""
    interference: float = 1.0
    """The median of the users' reports, in units of the noise."""
    weight: float = 1.0
    """The median of the users' fairness weights."""
    pilot_power: float = 1.0
    """The geometric mean of the pilots' powers, as a share of the limit."""


@dataclass(frozen=True)
class SolverConstants:
    """The constants of the solver that all priced schemes share."""

    short_term_weight: float = fitted(0.3, 0.03, stride=2.5)
    """This share of a fairness weight follows the throughput of the last few slots.

    Prices would keep a silenced user silent for long, unless its weight soon rose.
    """
    short_term_slots: float = fixed(10.0)
    """The time constant of that short-term throughput."""
    interference_margin: float = fitted(0.9, 1.4, stride=1.4, bursty=2.5)
    """The reported interference is taken to be this many times as large."""
    self_noise: float = fitted(0.5, 1.0, stride=2.5)
    """The solver's ε is this number over the SINR at the link's cap."""
    cap_step: float = fixed(0.3, 0.1)
    """In each slot a weight shrinks by this power of its SINR's excess over the cap, or regrows."""
    cap_margin: float = fixed(1.3, 2.0)
    """That excess is counted from this many times the SINR at the cap."""
    report_slots: float = fitted(0.6, 4.0, stride=4.0)
    """Reports are averaged over about this many slots more than one."""
    csi_error_scale: float = fitted(1.0, stride=2.5)
    """The error variance of an own user's estimate counts as this many times that interference."""
    least_sinr: float = fitted(1.0, stride=1.8)
    """On an NR link, a user must be worth about this SINR at the BS's cost of power to be selected.

    One weak subband spoils a whole block. A BS that has power to spare still serves a weak user.
    """

    covariance_share: float = fitted(0.5, stride=2.0)
    """With a wide precoder, this many times the mean leakage matrix is added to the present one.

    Data then meets another channel than the pilot did, but one of the same spatial covariance.
    """
    covariance_slots: float = fixed(30.0)
    """That mean is taken over the subbands, and over about this many slots."""

    FITTED_LAST: ClassVar[tuple[str, ...]] = ()
    """A subclass's own constants are fitted before those that it inherits, except for these."""
    WITH_FEEDBACK: ClassVar[dict[str, float]] = {
        "short_term_weight": 0.05,
        "interference_margin": 2.0,
        "self_noise": 0.2,
        "report_slots": 0.55,
        "csi_error_scale": 0.2,
        "least_sinr": 0.2,
    }
    """The starting values that feedback changes, under bursty traffic."""

    @classmethod
    def impaired(cls) -> Self:
        """The starting values for an NR link or noisy pilots."""
        return cls(**{f.name: f.metadata["impaired"] for f in fields(cls) if f.metadata})

    def for_bursty_traffic(self) -> Self:
        """These constants, with the starting values that bursty traffic changes."""
        changed = {f.name: f.metadata["bursty"] for f in fields(self) if "bursty" in f.metadata}
        return replace(self, **changed)

    @classmethod
    def strides(cls) -> dict[str, float]:
        """The stride of each fitted constant, in the order in which they are fitted."""

        def turn(name: str) -> tuple[bool, int]:
            declaring = sum(
                name in getattr(base, "__dataclass_fields__", ()) for base in cls.__mro__
            )
            return name in cls.FITTED_LAST, declaring

        strides = {f.name: f.metadata["stride"] for f in fields(cls) if "stride" in f.metadata}
        return {name: strides[name] for name in sorted(strides, key=turn)}


def check_numbers(numbers: Typical | SolverConstants) -> None:
    """Raise `ValueError` for a stored number that no fit can give.

    A fit only multiplies a constant, which therefore stays finite and keeps its sign.
    """
    for each in fields(numbers):
        start, value = each.default, getattr(numbers, each.name)
        if not isinstance(start, float):
            continue
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if (
            not is_number
            or (math.isfinite(start) and not math.isfinite(value))
            or value * start < 0
        ):
            raise ValueError(f"{each.name} is {value}")
