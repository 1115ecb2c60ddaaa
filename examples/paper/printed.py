"""The paper's Algorithm 2 to the letter, to measure what following it costs."""

from __future__ import annotations

import numpy as np
from methods import INVERSE_GAMMA, NONCONVEX_LAM1
from numpy.typing import NDArray

from graphlearn import Graph, LaplacianOperator

# The paper's Table 1, for the nonconvex model: lam2 = 0 and rho = 1.
TAU = 1.0
SIGMA = {"grid": 0.05, "modular": 0.05, "er": 0.01}
TOLERANCE = 1e-4
MAX_ITER = 5000


def algorithm_2(covariance: NDArray, kind: str) -> Graph:
    """Start from zero, since the paper gives no start, and stop by the paper's rule."""
    n, lam1, sigma = len(covariance), NONCONVEX_LAM1[kind], SIGMA[kind]
    L, J = LaplacianOperator(n), np.full((n, n), 1 / n)
    slope = lam1 + L.adjoint(covariance)
    w, V = np.zeros_like(slope), np.zeros((n, n))
    for iteration in range(1, MAX_ITER + 1):
        gradient = INVERSE_GAMMA * lam1 * (np.maximum(w - 1, 0) - w)  # soft_1, as printed.
        w_next = np.maximum(w - TAU * (L.adjoint(V) + slope + gradient), 0)
        shifted = J + V / sigma + L(2 * w_next - w)
        nu, U = np.linalg.eigh(shifted)
        V = sigma * (shifted - (U * (nu + np.sqrt(nu**2 + 4 / sigma)) / 2) @ U.T)
        if np.sum((w_next - w) ** 2) < TOLERANCE * np.sum(w**2):
            return Graph(w_next, n_iter=iteration, converged=True)
        w = w_next
    return Graph(w, n_iter=MAX_ITER)
