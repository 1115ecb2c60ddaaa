"""`learn_graph`: the paper's model and its variants, for one covariance matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphlearn._models.arguments import DEFAULT_GAMMA, Bounds, Regulariser, Ridge, choice, per_pair
from graphlearn._models.covariance import checked_covariance
from graphlearn._models.engine import solve_by_splitting
from graphlearn._models.families import Family, family
from graphlearn._models.likelihood import Likelihood
from graphlearn._models.priors import Priors
from graphlearn._models.solving import Effort, Solution, convex_stage, solve_by_newton
from graphlearn._names import require_same_nodes
from graphlearn._pairs import pair_count
from graphlearn._results import Graph
from graphlearn._threads import one_thread_pool
from splitting import Function

LAPLACIANS = ("cgl", "ddgl", "ggl")
# A start that is heavier than a minimum by more than this factor is scaled down.
MAX_EXCESS = 2.0


def learn_graph(
    covariance: ArrayLike,
    *,
    lam1: ArrayLike = 0.0,
    gamma: ArrayLike = DEFAULT_GAMMA,
    lam2: Ridge = 0.0,
    penalty: str = "mcp",
    model: str = "cgl",
    mask: ArrayLike | None = None,
    weight_bounds: Bounds | None = None,
    degree_bounds: Bounds | None = None,
    total_weight: float | None = None,
    extra: Function | None = None,
    nodes: Sequence[object] | None = None,
    init: Graph | ArrayLike | None = None,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    progress: bool | None = None,
) -> Graph:
    """Learn a graph at a given penalty, by minimising over weights w >= 0

        -logdet(L(w) + J) + <covariance, L(w)> + penalty(w) + lam2/2 |w|^2

    Unless `lam2` makes this convex, the answer is a local minimum. An argument "for each pair"
    is one number, a vector in `squareform` order, or a symmetric matrix.

    Args:
        covariance: An n x n matrix, which may be singular. A DataFrame names the nodes.
        lam1: The penalty's slope at zero, for each pair.
        gamma: The weight at which the penalty flattens, for each pair. Infinity gives l1.
        lam2: The weight of the squared norm, for each pair. "convex" is the least that makes
            the model convex: `lam1 / gamma` for the MC penalty.
        penalty: "mcp", "l1", "scad" or "log".
        model: "cgl" for a combinatorial Laplacian. "ddgl" (diagonally dominant) adds
            self-loops that are not negative, and "ggl" (generalised) self-loops of any sign.
        mask: An n x n boolean matrix of the allowed edges.
        weight_bounds: (lower, upper) for each allowed pair. None means no bound.
        degree_bounds: (lower, upper) on the sum of a node's weights, for all nodes or for each.
        total_weight: The sum of all weights.
        extra: A `splitting.Function` of the weights of all pairs, added to the objective.
        nodes: The node names.
        init: A graph to start from, or a weight for each pair.
        solver: "auto" is Newton's method wherever it applies; "condat-vu" forces the engine.
        tol: The residual to reach.
        max_iter: The most iterations: by default 500 Newton steps or 10,000 of the engine.
        progress: Whether to show a progress bar. None shows one for long fits on a terminal.

    Warns:
        ConvergenceWarning: The residual did not meet `tol`.
    """
    effort = Effort(solver, tol, max_iter, progress)
    choice(model, "model", LAPLACIANS)
    data = checked_covariance(covariance, nodes)
    regulariser = Regulariser.checked(data.nodes, penalty, lam1, gamma, lam2)
    priors = Priors.checked(data, mask, weight_bounds, degree_bounds, total_weight)
    if extra is not None and not isinstance(extra, Function):
        raise ValueError(
            f"extra must be a splitting.Function of the weights, not {extra!r}. "
            "Wrap a pyproximal operator in from_pyproximal first."
        )
    settings = {
        "model": model,
        **penalty_settings(penalty, regulariser),
        "mask": priors.allowed,
        "weight_bounds": weight_bounds and [priors.lower, priors.upper],
        "degree_bounds": priors.degrees and list(priors.degrees),
        "total_weight": priors.total,
        "extra": extra and repr(extra),
    }
    kind = family(model, data, priors)
    likelihood = kind.likelihood(regulariser, [] if extra is None else [extra])
    return graph_of(kind, solve(kind, likelihood, effort, init), effort, settings)


def penalty_settings(penalty: str, regulariser: Regulariser) -> dict[str, Any]:
    parameters = {name: getattr(regulariser, name) for name in ("lam1", "gamma", "lam2")}
    return {"penalty": penalty, **parameters, "convex": regulariser.convex}


def solve(
    kind: Family, model: Likelihood, effort: Effort, init: Graph | ArrayLike | None = None
) -> Solution:
    by_engine = effort.solver == "condat-vu" or bool(model.others)
    with one_thread_pool(model.operator.n, "numpy" if by_engine else "scipy"):
        start = kind.first_guess(model) if init is None else _checked_start(kind, model, init)
        if not by_engine:
            return solve_by_newton(model, effort, start, staged=init is None)[0]
        if init is None and model.costs.min() > 0 and any(t.convexity < 0 for t in model.others):
            # A nonconvex `extra` needs a convex stage too.
            plain = replace(convex_stage(model), others=())
            start = solve_by_newton(plain, Effort(tol=1e-2), start, staged=False)[0].x
        return solve_by_splitting(model, effort, start, staged=init is None)


def graph_of(kind: Family, solution: Solution, effort: Effort, settings: dict[str, Any]) -> Graph:
    solution = replace(solution, objective=solution.objective + kind.constant)
    return Graph(
        kind.weights(solution.x),
        kind.data.nodes,
        self_loops=kind.self_loops(solution.x),
        settings=recorded(settings, effort),
        **solution.diagnostics(effort.tol),
    )


def recorded(settings: dict[str, Any], effort: Effort) -> dict[str, Any]:
    """The settings that a result keeps: those that were in use."""
    everything = {
        **settings,
        "solver": effort.solver,
        "tol": effort.tol,
        "max_iter": effort.max_iter,
    }
    return {name: value for name, value in everything.items() if value is not None}


def _checked_start(kind: Family, model: Likelihood, init: Graph | ArrayLike) -> NDArray:
    n = kind.data.n
    if not isinstance(init, Graph):
        weights = per_pair(init, "init", kind.data.nodes, at_least=0)
        init = Graph(np.broadcast_to(weights, pair_count(n)), kind.data.nodes)
    if init.n_nodes != n:
        raise ValueError(f"init has {init.n_nodes} nodes, but covariance has {n}.")
    require_same_nodes(init.nodes, "init", kind.data.nodes)
    x = kind.variables(init)
    # At a minimum <costs, x> is at most the matrix's rank, unless something holds the weights up.
    excess = (model.costs @ x) / (model.operator.n - 1)
    x = np.clip(
        x / excess if excess > MAX_EXCESS and not model.others else x, model.lower, model.upper
    )
    if model.logdet(x) == np.inf:
        # A little of the usual start makes a disconnected graph connected.
        x = 0.9 * np.maximum(x, 0) + 0.1 * kind.first_guess(model)
    return x
