"""The cost of learning one graph, in eigendecompositions of the same size, beside other methods.

python benchmarks/graphs.py [--largest N]
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from functools import partial

import cvxpy
import numpy as np
from measuring import covariance, eigh_seconds, peak_matrices, print_table, timed
from numpy.typing import NDArray
from sklearn.covariance import graphical_lasso
from threadpoolctl import threadpool_limits

from graphlearn import (
    LaplacianOperator,
    MCPenalty,
    NonnegL1Linear,
    ShiftedNegLogDet,
    learn_graph,
    select_graph,
)
from splitting import SquaredNorm, condat_vu

PROBLEMS = [
    ("grid", 25),
    ("grid", 100),
    ("modular", 100),
    ("er", 100),
    ("grid", 400),
    ("modular", 400),
    ("er", 400),
    ("planar", 400),
    ("planar", 1000),
    ("planar", 2000),
    ("planar", 4000),
]
# The paper's Table 1.
NONCONVEX = {"lam1": 0.01, "gamma": 1 / 2.25}
LAM1, GAMMA, LAM2 = 1e-4, 1 / 2.25, 2.5e-4
CONVEX = {"lam1": LAM1, "gamma": GAMMA, "lam2": LAM2}
PLAIN_ITERATIONS = 2500
HEADER = [
    "Graph",
    "n",
    "MC fit (residual)",
    "Peak memory",
    "`select_graph`",
    "Engine (residual)",
    "Paper's iteration (residual)",
    "CVXPY (residual)",
    "scikit-learn",
]


def paper_iteration(S: NDArray) -> NDArray:
    n = len(S)
    L = LaplacianOperator(n)
    F = MCPenalty(LAM1, GAMMA).smooth_part + LAM2 * SquaredNorm()
    objective = F + NonnegL1Linear(LAM1, L.adjoint(S)) + ShiftedNegLogDet(n) @ L
    return condat_vu(objective, tau=1.0, sigma=0.49 / n, max_iter=PLAIN_ITERATIONS).x


def by_cvxpy(S: NDArray) -> NDArray:
    n = len(S)
    i, j = np.triu_indices(n, 1)
    incidence = np.eye(n)[i] - np.eye(n)[j]
    w = cvxpy.Variable(len(i), nonneg=True)
    laplacian = incidence.T @ cvxpy.diag(w) @ incidence
    penalty = LAM1 / (2 * GAMMA) * cvxpy.sum_squares(cvxpy.pos(w - GAMMA))
    penalty += LAM1 * cvxpy.sum(w) + (LAM2 - LAM1 / GAMMA) / 2 * cvxpy.sum_squares(w)
    fit = cvxpy.trace(S @ laplacian) - cvxpy.log_det(laplacian + 1 / n)
    cvxpy.Problem(cvxpy.Minimize(fit + penalty)).solve("CLARABEL")
    # An interior-point method leaves no exact zeros.
    return np.where(w.value > 1e-4, w.value, 0)


def convex_residual(w: NDArray, S: NDArray) -> float:
    L = LaplacianOperator(len(S))
    resistances = L.adjoint(np.linalg.inv(L(w) + 1 / len(S)))
    slope = L.adjoint(S) - resistances + LAM1 * np.maximum(1 - w / GAMMA, 0) + LAM2 * w
    return float(np.max(np.where(w > 0, np.abs(slope), -slope) / resistances))


def row(kind: str, n: int) -> Iterator[object]:
    S, unit = covariance(kind, n), eigh_seconds(n)
    yield from (kind, f"{n:,}")
    fit = partial(learn_graph, S, **NONCONVEX)
    graph, seconds = timed(fit)
    yield f"{seconds / unit:.0f} ({graph.residual:.0e})"
    yield f"{peak_matrices(fit, n):.1f}"
    selection = partial(select_graph, S, n_samples=5 * n)
    yield f"{timed(selection)[1] / unit:.0f}" if n <= 1000 else ""

    def engine(S: NDArray) -> NDArray:
        return learn_graph(S, **CONVEX, solver="condat-vu").weights

    for method, largest in ((engine, 400), (paper_iteration, 100), (by_cvxpy, 25)):
        if n > largest:
            yield ""
            continue
        weights, seconds = timed(partial(method, S))
        yield f"{seconds / unit:,.0f} ({convex_residual(weights, S):.0e})"

    # The covariance of a Laplacian model is singular, which the graphical lasso handles badly.
    filled = S + 0.05 * np.diag(S.diagonal())
    lasso = partial(graphical_lasso, filled, alpha=0.1 * S.diagonal().mean())
    yield f"{timed(lasso)[1] / unit:,.0f}" if n <= 400 else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=4000, help="leave out larger problems")
    largest = parser.parse_args().largest
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_table(HEADER, (list(row(kind, n)) for kind, n in PROBLEMS if n <= largest))


if __name__ == "__main__":
    main()
