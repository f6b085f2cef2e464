"""Whom a BS serves: greedy zero-forcing at a price, for `lanes.WIDTH` cells at once.

With G = H^H R⁻¹ H over the own users, zero-forcing to a set S costs c_k = [G_S⁻¹]_kk for each unit
of user k's signal. The user whose entry raises Σ_k (ω_k rate_k − c_k signal_k) most is added, until
none raises it. A pivoted Cholesky factorisation gives the costs of every next set on the way.
"""

from typing import Any

from pipeline.radio.beams.lanes import (
    abs2,
    after,
    anywhere,
    compiled,
    conj,
    imag,
    inlined,
    join,
    real,
    spread,
    sqrt,
    where,
)

_DEPENDENT = 1e-10
"""A user with less than this share of its gain outside the span of those served cannot be added."""


@inlined
def _log(x: Any) -> Any:
    """ln x for x ≥ 1, with no call for each lane. It errs by 10⁻⁶ at 200, and by 0.01 at 10⁸."""
    root = sqrt(sqrt(sqrt(sqrt(x))))
    z = (root - 1.0) / (root + 1.0)
    square = z * z
    return 32.0 * z * (1.0 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7))))


@inlined
def _best(worth: Any, self_noise: float, least_sinr: float) -> tuple[Any, Any]:
    """The z = signal / I that maximises ln(1 + z / (1 + ε z)) − z / worth, and that maximum."""
    worth = where(worth > 1.0 + least_sinr, worth, 1.0)
    slope, excess = 1.0 + 2.0 * self_noise, worth - 1.0
    z = 2.0 * excess / (slope + sqrt(slope * slope + 4 * self_noise * (1 + self_noise) * excess))
    return z, _log(1.0 + z / (1.0 + self_noise * z)) - z / worth


@inlined
def selection_size(k: int) -> int:
    """The values of scratch that `select` needs for k users."""
    return 2 * k * k + 4 * k


@compiled
def select(
    k: int,
    most: tuple[int, int],
    gram: Any,
    users: Any,
    first: Any,
    limits: tuple[float, float],
    work: Any,
    heard: Any,
) -> None:
    """Choose some of k users, each users[j] = weight + i interference.

    A user whose first[j] is 1 is chosen before the others, whatever that costs them. `most` holds
    the antennas and the limit of streams. Such a user counts against that limit even if it is not
    chosen, since the transmitter will then add its beam. `limits` are the self-noise and the least
    SINR. The function writes heard[j], which is the signal (0 if the user is not served) plus i
    times the interference.
    """
    antennas, most_streams = most
    self_noise, least_sinr = limits
    rest, reach = work, after(work, k * k)
    # For each user that is served these hold its entry of `users`, and cost + i · index.
    chosen, cost = after(reach, k * k), after(reach, k * k + k)
    column, taken = after(cost, k), after(cost, 2 * k)
    for j in range(k * k):
        rest[j] = gram[j]
    room = spread(float(most_streams))
    for j in range(k):
        taken[j], cost[j] = join(0.0, 0.0), join(1.0, -1.0)
        room -= real(first[j])
    reached, count = spread(0.0), 0
    while count < min(k, antennas, most_streams):
        best, pivot, urgency = reached * (1.0 + 1e-9), spread(-1.0), spread(0.0)
        for j in range(k):
            free = (real(rest[j * k + j]) > _DEPENDENT * real(gram[j * k + j])) * (
                1.0 - real(taken[j])
            )
            free = free * where(room > 0.5, 1.0, real(first[j]))
            if not anywhere(free):
                continue
            gain = where(free, real(rest[j * k + j]), 1.0)
            z, own = _best(real(users[j]) * gain / imag(users[j]), self_noise, least_sinr)
            total, inverse = real(users[j]) * own, 1.0 / gain
            for t in range(count):
                dearer = real(cost[t]) + abs2(reach[t * k + j]) * inverse
                worth = real(chosen[t]) / (dearer * imag(chosen[t]))
                total += real(chosen[t]) * _best(worth, self_noise, least_sinr)[1]
            ahead = real(first[j]) - urgency
            better = free * (z > 0.0) * where(ahead * ahead > 0.5, ahead > 0.0, total > best)
            urgency = where(better, real(first[j]), urgency)
            best, pivot = where(better, total, best), where(better, float(j), pivot)
        goes_on = pivot > -0.5
        if not anywhere(goes_on):
            break
        reached, room = best, room - (1.0 - urgency)
        gain, chosen[count] = spread(1.0), join(0.0, 1.0)
        for i in range(k):
            column[i] = join(0.0, 0.0)
        for j in range(k):
            here = _is(pivot, j)
            gain = where(here, real(rest[j * k + j]), gain)
            chosen[count] = where(here, users[j], chosen[count])
            # A lane that has stopped takes all its users, and so stays stopped.
            taken[j] = join(where(here + (1.0 - goes_on), 1.0, real(taken[j])), 0.0)
            for i in range(k):
                column[i] = where(here, rest[i * k + j], column[i])
        inverse, row = 1.0 / gain, after(reach, count * k)
        for j in range(k):
            row[j] = conj(column[j]) * inverse
        for t in range(count):
            along = join(0.0, 0.0)
            for j in range(k):
                along = where(_is(pivot, j), reach[t * k + j], along)
            cost[t] = cost[t] + join(abs2(along) * inverse, 0.0)
            for j in range(k):
                reach[t * k + j] = reach[t * k + j] - along * row[j]
        for i in range(k):
            for j in range(k):
                rest[i * k + j] = rest[i * k + j] - column[i] * row[j]
        cost[count] = join(inverse, pivot)
        count += 1
    for j in range(k):
        heard[j] = join(0.0, imag(users[j]))
    for t in range(count):
        noise = imag(chosen[t])
        z = _best(real(chosen[t]) / (real(cost[t]) * noise), self_noise, least_sinr)[0]
        for j in range(k):
            heard[j] = where(_is(imag(cost[t]), j), join(z * noise, noise), heard[j])


@inlined
def _is(index: Any, j: int) -> Any:
    return (index > j - 0.5) * (j + 0.5 > index)
