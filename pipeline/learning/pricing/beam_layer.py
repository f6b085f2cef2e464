"""The priced beam as a differentiable layer."""

from typing import Any

import numpy as np
import torch

from pipeline.learning.neural import values
from pipeline.radio.beams.priced import priced_beams


class PricedBeam(torch.autograd.Function):
    """`priced_beams`, with gradients for the log prices and the log interference.

    With M = Σ π_j h_j h_j^H + λ I, x = M⁻¹ h_0 and q = h_0^H x, the beam is w = x √(q − I) / q.
    Where the power limit binds, λ moves so that ‖w‖ stays 1, which implicit differentiation gives
    without unrolling the bisection.
    """

    @staticmethod
    def forward(
        ctx: Any,
        h: np.ndarray,
        log_prices: torch.Tensor,
        log_interference: torch.Tensor,
        error: np.ndarray | None = None,
    ) -> torch.Tensor:
        prices = np.exp(values(log_prices).astype(np.float64))
        prices[..., 0] = 0
        interference = np.exp(values(log_interference).astype(np.float64))
        beams, power_multiplier = priced_beams(h, prices, interference, error)
        ctx.error = 0 if error is None else error[..., : prices.shape[-1]]
        ctx.problem = h, prices, interference, beams, power_multiplier
        ctx.dtype = log_prices.dtype
        return torch.from_numpy(beams).to(log_prices.device, log_prices.dtype.to_complex())

    @staticmethod
    def backward(ctx: Any, *grads: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        h, prices, interference, beams, power_multiplier = ctx.problem
        h, g = h.astype(np.complex128), values(grads[0].resolve_conj())
        matrix = (h * prices[..., None]).mT @ h.conj() + power_multiplier[..., None, None] * np.eye(
            h.shape[-1]
        )
        solved = np.linalg.solve(matrix, np.stack([h[..., 0, :], beams, g], -1))
        x = solved[..., 0]
        power = np.vecdot(beams, beams).real
        on = power > 0
        q = np.where(on, np.vecdot(h[..., 0, :], x).real, 1)
        signal = np.where(on, np.abs(np.vecdot(h[..., 0, :], beams)) ** 2, 1)  # Equals q − I.
        along = np.vecdot(g, beams).real[..., None]

        # The rows stand for a change of M by each h_j h_j^H, and then by the identity.
        images = h.conj() @ np.concatenate([solved, beams[..., None]], -1)
        pairs = (images[..., :3].conj() * images[..., [0, 3, 3]]).real
        identity = np.vecdot(solved.mT, np.stack([x, beams, beams], -2)).real
        pairs = np.concatenate([pairs, identity[..., None, :]], -2)
        d_log_length = -(0.5 / signal - 1 / q)[..., None] * pairs[..., 0]
        d_loss = along * d_log_length - pairs[..., 2]
        d_power = 2 * (power[..., None] * d_log_length - pairs[..., 1])

        limited = power > 1 - 1e-9
        pull = limited * d_loss[..., -1] / np.where(limited, d_power[..., -1], 1)
        d_matrix = d_loss - pull[..., None] * d_power
        d_prices = (d_matrix[..., :-1] + ctx.error * d_matrix[..., -1:]) * prices
        d_interference = (pull * power - along[..., 0] / 2) / signal * interference
        to = {"device": grads[0].device, "dtype": ctx.dtype}
        return None, torch.as_tensor(d_prices, **to), torch.as_tensor(d_interference, **to), None
