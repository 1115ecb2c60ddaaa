"""The graph models in dense NumPy and in CVXPY, sharing no code with the package."""

from itertools import combinations

import cvxpy as cp
import numpy as np

SOLVERS = ["auto", "condat-vu"]


def samples(n, m=60, seed=0):
    generator = np.random.default_rng(seed)
    return generator.normal(size=(m, n)) @ (np.eye(n) + 0.3 * generator.normal(size=(n, n)))


def covariance(n, m=60, seed=0):
    return np.cov(samples(n, m, seed), rowvar=False)


def incidence(n):
    """One row for each pair, with 1 and -1 at its nodes."""
    return np.array([np.eye(n)[i] - np.eye(n)[j] for i, j in combinations(range(n), 2)])


def laplacian(w, n):
    B = incidence(n)
    return B.T @ (w[:, None] * B)


def across_pairs(matrix):
    B = incidence(len(matrix))
    return np.einsum("ei,ij,ej->e", B, matrix, B)


def penalty_and_slope(w, penalty="mcp", lam1=0.0, gamma=1 / 2.25):
    if penalty == "l1":
        return lam1 * w, lam1 + 0 * w
    if penalty == "log":
        return lam1 * gamma * np.log1p(w / gamma), lam1 * gamma / (gamma + w)
    knot, u = (gamma / 3.7 if penalty == "scad" else 0), np.minimum(w, gamma)
    past = np.maximum(u - knot, 0)
    return lam1 * (u - past**2 / (2 * (gamma - knot))), lam1 * (1 - past / (gamma - knot))


def residual_of(w, resistances, h, lam2=0.0, **penalty):
    slope = h - resistances + penalty_and_slope(w, **penalty)[1] + lam2 * w
    return np.max(np.where(w > 0, np.abs(slope), -slope) / resistances)


def objective_and_residual(S, w, lam2=0.0, **penalty):
    shifted, h = laplacian(w, len(S)) + 1 / len(S), across_pairs(S)
    cost = h * w + penalty_and_slope(w, **penalty)[0] + lam2 / 2 * w**2
    residual = residual_of(w, across_pairs(np.linalg.inv(shifted)), h, lam2, **penalty)
    return cost.sum() - np.linalg.slogdet(shifted)[1], residual


def minimised(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.CLARABEL)


def by_cvxpy(
    S,
    model="cgl",
    cost=lambda w: 0,
    mask=None,
    weight_bounds=None,
    degree_bounds=None,
    total_weight=None,
):
    """The precision matrix and the least value, with `cost(w)` added to the likelihood."""
    n, B = len(S), incidence(len(S))
    w = cp.Variable(len(B), nonneg=model != "glasso")
    precision = B.T @ cp.diag(w) @ B
    if model != "cgl":
        precision += cp.diag(cp.Variable(n, nonneg=model == "ddgl"))
    constraints = [] if total_weight is None else [cp.sum(w) == total_weight]
    if mask is not None:
        constraints.append(w[~mask[np.triu_indices(n, 1)]] == 0)
    for values, bounds in [(w, weight_bounds), (np.abs(B.T) @ w, degree_bounds)]:
        lower, upper = bounds or (None, None)
        constraints += [] if lower is None else [values >= lower]
        constraints += [] if upper is None else [values <= upper]
    logdet = cp.log_det(precision + (1 / n if model == "cgl" else 0))
    value = minimised(cp.trace(S @ precision) - logdet + cost(w), constraints)
    return precision.value, value


def assert_agrees(graph, reference):
    precision, value = reference
    assert graph.converged
    np.testing.assert_allclose(graph.laplacian, precision, atol=1e-3 * precision.max())
    np.testing.assert_allclose(graph.objective, value, atol=3e-5)
