"""Where a map stretches most and least. In many dimensions, a random direction is near neither."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import length

KRYLOV_STEPS = 16
# A new direction this much shorter than the image that it came from is only round-off.
EXHAUSTED = 1e-6


def extreme_directions(
    action: Callable[[NDArray], NDArray], start: NDArray, n_steps: int = KRYLOV_STEPS
) -> list[NDArray]:
    """Unit estimates of the lowest and the highest eigenvector of a nearly linear symmetric map."""
    basis, images = np.zeros((2, min(n_steps, start.size), start.size))
    image = vector = start.ravel()
    found = 0
    while found < len(basis) and length(vector) > EXHAUSTED * length(image):
        basis[found] = vector / length(vector)
        image = vector = images[found] = action(basis[found].reshape(start.shape)).ravel()
        if not np.isfinite(image).all():
            break
        found += 1
        for _ in range(2):  # once leaves too much round-off
            vector = vector - basis[:found].T @ (basis[:found] @ vector)
    if not found:
        return []
    projected = basis[:found] @ images[:found].T
    _, ritz = np.linalg.eigh(projected + projected.T)
    return [(ritz[:, end] @ basis[:found]).reshape(start.shape) for end in (0, -1)]
