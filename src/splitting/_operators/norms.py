"""The largest eigenvalue of a positive semidefinite map that is known only by its action."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, log, prod, sqrt

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import Shape

# Lanczos falls short by more than SHORTFALL with probability under RISK, whatever the spectrum
# (Kuczynski and Wozniakowski, 1992).
SHORTFALL = 0.05
RISK = 1e-6


def eigenvalue_bounds(gram: Callable[[NDArray], NDArray], shape: Shape) -> tuple[float, float]:
    """A lower bound and a safe upper bound. They agree where the space is small."""
    size = prod(shape)
    n_steps = ceil((log(1.648 * sqrt(size + 1) / RISK) / sqrt(SHORTFALL) + 1) / 2)
    if size <= n_steps:
        columns = [np.ravel(gram(unit.reshape(shape))) for unit in np.eye(size)]
        exact = _largest(np.reshape(columns, (size, size)))
        return exact, exact
    estimate = lanczos(gram, np.random.default_rng(0).standard_normal(shape), n_steps)
    return estimate, estimate / (1 - SHORTFALL)


def lanczos(gram: Callable[[NDArray], NDArray], start: NDArray, n_steps: int) -> float:
    """The largest Ritz value, which never exceeds the largest eigenvalue."""
    tridiagonal = np.zeros((n_steps + 1, n_steps + 1))
    vector, previous, coupling = start / np.linalg.norm(start), 0.0 * start, 0.0
    for k in range(n_steps):
        image = gram(vector) - coupling * previous
        tridiagonal[k, k] = np.vdot(vector, image)
        image -= tridiagonal[k, k] * vector
        coupling = tridiagonal[k + 1, k] = float(np.linalg.norm(image))
        if not coupling > 1e-12 * tridiagonal[k, k]:
            break
        vector, previous = image / coupling, vector
    return _largest(tridiagonal[: k + 1, : k + 1])


def _largest(lower_triangle: NDArray) -> float:
    if not np.isfinite(lower_triangle).all():
        return float("nan")
    return float(np.linalg.eigvalsh(lower_triangle).max(initial=0.0))
