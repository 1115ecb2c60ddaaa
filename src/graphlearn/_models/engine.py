"""A `Likelihood` on the splitting engine, stopped on the same residual as the fast path."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from graphlearn._blocks import ShiftedNegLogDet
from graphlearn._models.likelihood import Likelihood
from graphlearn._models.memory import require_memory
from graphlearn._models.solving import (
    CONVEX_STAGE_TOL,
    ENGINE_ITERATIONS,
    Effort,
    Solution,
    convex_stage,
)
from graphlearn._threads import one_thread_pool
from splitting import Batched, Function, Problem, State
from splitting._functions.sums import Sum
from splitting._solvers import condat_vu as engine
from splitting._solvers.newton import unbalanced_slope
from splitting._solvers.terms import Term

# The engine's peak for each window, in n x n arrays. Most of it is the extrapolation's memory.
ENGINE_MATRICES = 70

# From an iterate, the weights to report and the duals of the nonsmooth `others` that go with them.
Finish = Callable[[State], tuple[NDArray, Sequence[NDArray], float]]


def as_it_stands(state: State) -> tuple[NDArray, Sequence[NDArray], float]:
    """The iterate, its duals, and how far its constraints are from holding."""
    return state.x, state.duals[1:], max(state._dual_residuals(np.inf)[1:], default=0.0)


def solve_by_splitting(
    model: Likelihood,
    effort: Effort,
    start: NDArray,
    *,
    staged: bool,
    duals: Sequence[NDArray] = (),
    finish: Finish = as_it_stands,
) -> Solution:
    """`duals`, like those of the solution, belong to the nonsmooth `others`."""
    n = model.operator.n
    require_memory(n, ENGINE_MATRICES * np.size(model.importance))
    budget = effort.max_iter or ENGINE_ITERATIONS
    with one_thread_pool(n, "numpy"):
        if not staged or model.regulariser.convex or budget == 1:
            return _run(model, replace(effort, max_iter=budget), start, duals, finish)
        loosely = replace(effort, tol=CONVEX_STAGE_TOL / 10, max_iter=budget // 2)
        first = _run(convex_stage(model), loosely, start, duals, finish)
        rest = replace(effort, max_iter=budget - first.n_iter)
        last = _run(model, rest, first.x, first.duals, finish)
    return replace(last, n_iter=first.n_iter + last.n_iter, history=[*first.history, *last.history])


def _run(
    model: Likelihood, effort: Effort, start: NDArray, duals: Sequence[NDArray], finish: Finish
) -> Solution:
    others = [part for term in model.others for part in term._summands()]
    smooth = [term for term in others if term._smooth]
    nonsmooth = [term for term in others if not term._smooth]
    problem = Problem(Sum([model.split, *smooth]), H=[_logdet(model, start), *nonsmooth])
    history: list[float] = []

    def measure(state: State) -> float:
        x, multipliers, violation = finish(state)
        pairs = zip(nonsmooth, multipliers, strict=False)
        forces = [Term.of(term).adjoint(y) for term, y in pairs]
        forces += [term.gradient(x) for term in smooth]
        history.append(max(_residual(model, x, sum(forces, np.zeros_like(x))), violation))
        return history[-1]

    run = engine.start(problem, start)
    if len(duals):
        run = engine.start(problem, start, [run.point.duals[0], *duals])
    stopping = engine.Stopping(effort.tol, effort.max_iter or ENGINE_ITERATIONS, measure=measure)
    result, reason = engine.drive(run, stopping, history=False, progress=effort.progress)
    if result._state is None or result.status == "nan":
        raise ValueError(f"The fit cannot go on: {reason}. Check that term.")
    x, multipliers, _ = finish(result._state)
    values = (term(x) for term in others)
    objective = _logdet_value(model, x) + model.separable(x) + sum(v for v in values if v < inf)
    return Solution(x, objective, result.residual, result.n_iter, history, reason, multipliers)


def _logdet(model: Likelihood, x: NDArray) -> Function:
    n = model.operator.n
    degree = 2 * float(np.abs(x).sum(axis=-1).mean()) / n
    operator = model.operator if x.ndim == 1 else Batched(model.operator, len(x))
    return ShiftedNegLogDet(n, scale=degree, weight=model.importance) @ operator


def _logdet_value(model: Likelihood, x: NDArray) -> float:
    return float(np.sum(model.importance * np.array([model.logdet(w) for w in np.atleast_2d(x)])))


def _residual(model: Likelihood, x: NDArray, force: NDArray) -> float:
    expansions = [model.logdet._expansion(w) for w in np.atleast_2d(x)]
    if any(expansion.value == inf for expansion in expansions):
        return inf
    resistances = np.array([expansion.scale for expansion in expansions]) * np.c_[model.importance]
    resistances = resistances.reshape(x.shape)
    local = model.separable._derivatives(x)
    slope = unbalanced_slope(x, force + local.slope - resistances, local)
    return float(np.max(np.abs(slope) / resistances))
