"""Graphs along a series of penalties, each started from those before it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphlearn._models.arguments import DEFAULT_GAMMA, Regulariser, Ridge
from graphlearn._models.covariance import checked_covariance
from graphlearn._models.families import Family
from graphlearn._models.learn import graph_of, penalty_settings
from graphlearn._models.priors import Priors
from graphlearn._models.solving import Effort, solve_by_newton
from graphlearn._results import Graph
from splitting._arrays import parameter

# Past this multiple of the last step in lam1, a straight line is no guide.
MAX_REACH = 3.0


def learn_graph_path(
    covariance: ArrayLike,
    lam1: ArrayLike,
    *,
    gamma: ArrayLike = DEFAULT_GAMMA,
    lam2: Ridge = 0.0,
    penalty: str = "mcp",
    mask: ArrayLike | None = None,
    nodes: Sequence[object] | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    progress: bool | None = None,
) -> list[Graph]:
    """One graph for each value in `lam1`, at a fraction of the cost of separate fits.

    A nonconvex path follows one local minimum, which may differ from that of `learn_graph`.
    Give it increasing values: an edge that a concave penalty has shut out seldom returns. The
    other arguments are those of `learn_graph`.
    """
    effort = Effort("auto", tol, max_iter, progress)
    data = checked_covariance(covariance, nodes)
    kind = Family("cgl", data, Priors.checked(data, mask))
    values = np.asarray(parameter(lam1, "lam1", at_least=0), float)
    if values.ndim != 1:
        raise ValueError(f"lam1 must be a list of numbers, but has shape {values.shape}.")
    graphs: list[Graph] = []
    recent: list[NDArray] = []
    for index, value in enumerate(values):
        regulariser = Regulariser.checked(data.nodes, penalty, value, gamma, lam2)
        model = kind.likelihood(regulariser, [])
        start = _predicted(recent, values[: index + 1]) if recent else model.first_guess()
        solution, _ = solve_by_newton(model, effort, start, staged=not recent)
        recent = [*recent[-1:], solution.x]
        settings = {
            "model": "cgl",
            **penalty_settings(penalty, regulariser),
            "mask": kind.priors.allowed,
        }
        graphs.append(graph_of(kind, solution, effort, settings))
    return graphs


def _predicted(recent: list[NDArray], values: NDArray) -> NDArray:
    """The next weights, on the line through the last two where those are both edges."""
    if len(recent) < 2 or values[-2] == values[-3]:
        return recent[-1]
    before, last = recent
    reach = np.clip((values[-1] - values[-2]) / (values[-2] - values[-3]), -1, MAX_REACH)
    return np.where(before > 0, np.maximum(last + reach * (last - before), last / 4), last) * (
        last > 0
    )
