"""A quadratic over a box, minimised roughly by conjugate gradients and projections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitting._functions.second_order import Hessian

MAX_ROUNDS = 6
MAX_CG_STEPS = 200
# Conjugate gradients stop once they are outside the box by this multiple of their residual.
OVERSHOOT = 0.5


@dataclass(frozen=True)
class BoxQuadratic:
    """d -> <slope, d> + <d, (hessian + shift) d> / 2, for lower <= d <= upper."""

    slope: NDArray
    hessian: Hessian
    shift: NDArray
    lower: NDArray
    upper: NDArray

    def minimise(self, accuracy: float) -> NDArray:
        """A point of lower value than 0, if possible with `accuracy` times its slope there."""
        d, slope, target = np.zeros_like(self.slope), self.slope, None
        for _ in range(MAX_ROUNDS):
            free = np.where(slope > 0, d > self.lower, d < self.upper)
            size = _norm(slope * free)
            if target is None:
                target = accuracy * size
            elif size <= 1.5 * target:
                break
            move, change = self._conjugate_gradients(d, slope, free, target)
            moved = self._projected_search(d, slope, move, change)
            if moved is None:
                break
            d, slope = moved
        return d

    def _product(self, v: NDArray) -> NDArray:
        return self.hessian(v) + self.shift * v

    def _conjugate_gradients(
        self, d: NDArray, slope: NDArray, free: NDArray, target: float
    ) -> tuple[NDArray, NDArray]:
        """A move of the free entries, and the change of slope that it brings."""
        precondition = self.hessian.preconditioner(free, self.shift)
        below, above = self.lower - d, self.upper - d
        move, residual = np.zeros_like(d), -slope
        direction = precondition(residual)
        energy = residual @ direction
        for step in range(MAX_CG_STEPS):
            image = self._product(direction)
            curvature = direction @ image
            if not curvature > 0:
                # The model falls without end this way, so take a bounded step along it.
                size = min(max(_norm(move) / (_norm(direction) or 1), 1), 10) if step else 1
                return move + size * direction, size * image - residual - slope
            size = energy / curvature
            move += size * direction
            residual = residual - size * image
            left = _norm(residual * free)
            if left <= target or _norm(_clip(move, below, above) - move) > OVERSHOOT * left:
                break
            preconditioned = precondition(residual)
            energy, before = residual @ preconditioned, energy
            direction = preconditioned + energy / before * direction
        return move, -residual - slope

    def _projected_search(
        self, d: NDArray, slope: NDArray, move: NDArray, change: NDArray
    ) -> tuple[NDArray, NDArray] | None:
        """The first point of lower value on the projection of d + t move, and its slope."""
        for t in (1.0, 0.4, 0.1, 1e-2, 1e-3, 1e-5, 1e-7):
            straight = d + t * move
            trial = _clip(straight, self.lower, self.upper)
            bent = (trial != straight).any()
            new_slope = slope + (self._product(trial - d) if bent else t * change)
            if (slope + new_slope) @ (trial - d) < 0:
                return trial, new_slope
        return None


def _clip(v: NDArray, lower: NDArray, upper: NDArray) -> NDArray:
    return np.minimum(np.maximum(v, lower), upper)


def _norm(v: NDArray) -> float:
    return float(v @ v) ** 0.5
