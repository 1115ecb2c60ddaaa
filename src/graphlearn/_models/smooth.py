"""Graphs on which the signals are smooth (Kalofolias, 2016)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np
from numpy.typing import ArrayLike

from graphlearn._blocks import DegreeOperator, NonnegL1Linear
from graphlearn._models.arguments import at
from graphlearn._models.covariance import checked_covariance
from graphlearn._models.families import Family
from graphlearn._models.learn import graph_of
from graphlearn._models.priors import Priors
from graphlearn._models.solving import Effort
from graphlearn._models.two_terms import minimise
from graphlearn._pairs import to_matrix
from graphlearn._results import Graph
from splitting import NegLog, SquaredNorm
from splitting._arrays import number


def learn_smooth_graph(
    covariance: ArrayLike,
    *,
    alpha: float = 1.0,
    beta: float | None = None,
    mask: ArrayLike | None = None,
    nodes: Sequence[object] | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    progress: bool | None = None,
) -> Graph:
    """Learn a graph with a barrier on its degrees, by minimising over weights w >= 0

        2 <h, w> - alpha * sum of log(degree) + beta |w|^2

    where h holds the variances of the differences between nodes. This needs no
    eigendecomposition. Every node gets an edge, but the graph need not be connected. Arguments
    not listed are those of `learn_graph`.

    Args:
        alpha: The weight of the barrier.
        beta: The weight of the squared norm; larger is denser. The default is the square of the
            median distance h from a node to its nearest neighbour, over alpha.
        max_iter: The most iterations, by default 50,000.
    """
    effort = Effort("condat-vu", tol, max_iter, progress)
    data = checked_covariance(covariance, nodes)
    kind = Family("smooth", data, Priors.checked(data, mask))
    costs = at(data.pair_variances, kind.pairs)
    n_allowed = DegreeOperator(data.n)(kind.weights(np.ones_like(costs)))
    if not n_allowed.all():
        raise ValueError(
            f"mask allows node {data.nodes[np.argmin(n_allowed)]!r} no edge. Allow one."
        )
    alpha = number(alpha, "alpha", above=0)
    if beta is None:
        distances = to_matrix(kind.weights(costs))
        nearest = distances.min(axis=1, where=distances > 0, initial=distances.max() or 1.0)
        beta = float(np.median(nearest)) ** 2 / alpha
    beta = number(beta, "beta", above=0)

    # The weights of a matching: each is the minimiser for two nodes on their own.
    start = 2 * alpha / (costs + np.sqrt(costs**2 + 4 * alpha * beta)) / n_allowed.max()
    # The engine's first steps suit variables of unit size.
    unit = float(np.median(start))
    separable = NonnegL1Linear(0.0, 2 * unit * costs) + 2 * beta * unit**2 * SquaredNorm()
    barrier = NegLog(alpha) @ DegreeOperator(data.n, kind.pairs)
    scaled = minimise(separable, barrier, start / unit, effort)
    objective = scaled.objective - alpha * data.n * log(unit)
    solution = replace(scaled, x=unit * scaled.x, objective=objective)
    settings = {"model": "smooth", "alpha": alpha, "beta": beta, "mask": kind.priors.allowed}
    return graph_of(kind, solution, effort, settings)
