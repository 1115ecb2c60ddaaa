"""The engine's two entry points: an iterator over states, and a driver that stops it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from splitting._arrays import Entrywise, count, length, number
from splitting._errors import ConvergenceWarning
from splitting._functions import Function
from splitting._solvers.divergence import DivergenceWatch
from splitting._solvers.given_steps import given_scheme
from splitting._solvers.iteration import plain_updates, tuned_updates
from splitting._solvers.problem import NO_GUARANTEE, Problem
from splitting._solvers.progress import Progress
from splitting._solvers.result import Record, Result, Status
from splitting._solvers.scheme import NotFiniteError, Point, Steps, Update
from splitting._solvers.start import first_duals, first_primal, try_blocks
from splitting._solvers.state import State
from splitting._solvers.tuning import Tuner

# The residual costs as much as an iteration, so it is checked only this often.
CHECK_EVERY = 10
EARLY_ITERATIONS = 3


def iterate(
    objective: Function | Problem,
    x0: ArrayLike | None = None,
    *,
    duals0: Sequence[ArrayLike] | None = None,
    tau: Entrywise | None = None,
    sigma: Entrywise | Sequence[Entrywise] | None = None,
    rho: float | None = None,
    check_steps: bool = True,
) -> Iterator[State]:
    """The states of the Condat-Vu iteration, without end. The arguments are `condat_vu`'s.

    Raises:
        ArithmeticError: A term produced NaN or infinity.
    """
    return start(objective, x0, duals0, tau, sigma, rho, check_steps).states


def condat_vu(
    objective: Function | Problem,
    x0: ArrayLike | None = None,
    *,
    duals0: Sequence[ArrayLike] | None = None,
    tau: Entrywise | None = None,
    sigma: Entrywise | Sequence[Entrywise] | None = None,
    rho: float | None = None,
    check_steps: bool = True,
    tol: float | None = None,
    max_iter: int = 20_000,
    time_limit: float | None = None,
    callback: Callable[[State], bool | None] | None = None,
    history: bool = False,
    progress: bool | None = False,
) -> Result:
    """Minimise F(x) + G(x) + the sum of H_i(L_i x) by primal-dual splitting.

    With neither `tau` nor `sigma`, steps are chosen, rebalanced and extrapolated automatically.
    With either, the plain iteration runs at fixed steps.

    Args:
        objective: A sum of blocks, or a `Problem` that gives each its role.
        x0: The first point; zeros by default. Its type, float32 or float64, is kept.
        duals0: The first dual variables, such as an earlier result's `duals`.
        tau: The primal step: a number, or an array if G is separable.
        sigma: The dual step, or a list with one for each H.
        rho: The relaxation, between 0 and 2. With given steps the default is 1.
        check_steps: Whether to refuse given steps that break the convergence condition.
        tol: The relative residual to reach: by default 1e-6, or 1e-4 in float32.
        max_iter: The most iterations to run.
        time_limit: The most seconds to run.
        callback: Called with each `State`. Returning True stops the run.
        history: Whether to record every iteration's residual and objective.
        progress: Whether to show a progress bar. None shows one for long runs on a terminal.

    Warns:
        ConvergenceWarning: The run stopped short of `tol`, other than at the callback's request.
    """
    run = start(objective, x0, duals0, tau, sigma, rho, check_steps)
    if tol is None:
        tol = 1e-4 if run.point.x.dtype == np.float32 else 1e-6
    result, _ = drive(run, Stopping(tol, max_iter, time_limit, callback), history, progress)
    if result.status not in ("converged", "callback"):
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return result


@dataclass(frozen=True)
class Run:
    """A checked problem and its states, none of them computed yet."""

    problem: Problem
    point: Point
    steps: Steps
    states: Iterator[State]


@dataclass(frozen=True)
class Stopping:
    """When to stop. A model may bring its own measure of the residual."""

    tol: float
    max_iter: int
    time_limit: float | None = None
    callback: Callable[[State], bool | None] | None = None
    measure: Callable[[State], float] = field(default=attrgetter("residual"))

    def __post_init__(self) -> None:
        number(self.tol, "tol", at_least=0)
        count(self.max_iter, "max_iter")
        if self.time_limit is not None:
            number(self.time_limit, "time_limit", at_least=0, infinite=True)

    def limit_reached(self, state: State, seconds: float) -> tuple[Status, str] | None:
        answer = self.callback(state) if self.callback else None
        if isinstance(answer, bool | np.bool_) and answer:
            return "callback", "the callback asked to stop"
        if state.n_iter >= self.max_iter:
            return "max_iter", "max_iter was reached"
        if self.time_limit is not None and seconds >= self.time_limit:
            return "time_limit", "the time limit was reached"
        return None


def start(
    objective: Function | Problem,
    x0: ArrayLike | None = None,
    duals0: Sequence[ArrayLike] | None = None,
    tau: Entrywise | None = None,
    sigma: Entrywise | Sequence[Entrywise] | None = None,
    rho: float | None = None,
    check_steps: bool = True,
) -> Run:
    problem = objective if isinstance(objective, Problem) else Problem(objective)
    x = first_primal(problem, x0)
    problem = problem._for_shape(x.shape)
    point = Point(x, first_duals(problem, x, duals0))
    if rho is not None and not 0 < number(rho, "rho") < 2:
        raise ValueError(f"rho must meet the convergence condition 0 < rho < 2, but is {rho:g}.")
    try_blocks(problem, x)
    if tau is None and sigma is None:
        tuner = Tuner(problem, x, rho)
        scheme, updates = tuner.scheme, tuned_updates(tuner, point)
    else:
        scheme = given_scheme(problem, x, tau, sigma, rho, check_steps)
        updates = plain_updates(scheme, point)
    return Run(
        problem,
        point,
        scheme.steps._replace(sigma=scheme.steps.sigma[: len(point.duals)]),
        _states(problem, point, updates),
    )


def _states(problem: Problem, point: Point, updates: Iterator[Update]) -> Iterator[State]:
    early_x = point.x
    for n_iter, update in enumerate(updates, 1):
        if n_iter <= EARLY_ITERATIONS:
            early_x = max(early_x, update.after.x, key=length)
        yield State(n_iter, problem, update, early_x)


def drive(run: Run, stopping: Stopping, history: bool, progress: bool | None) -> tuple[Result, str]:
    """Run to the first reason to stop, and return that too. Any warning is left to the caller."""
    began, watch = time.perf_counter(), DivergenceWatch(run.problem)
    records: list[Record] = []
    state, residual = None, inf
    stop: tuple[Status, str] | None = None
    with Progress(progress, stopping.tol) as bar:
        try:
            while stop is None:
                state = next(run.states)
                seconds = time.perf_counter() - began
                stop = stopping.limit_reached(state, seconds)
                due = stop is not None or state.n_iter == 1 or state.n_iter % CHECK_EVERY == 0
                if due or history:
                    residual = stopping.measure(state)
                if history:
                    records.append(Record(state.n_iter, seconds, residual, state.objective))
                if due:
                    bar.update(state.n_iter, residual)
                    if residual <= stopping.tol:
                        stop = "converged", ""
                    elif evidence := watch.evidence(state):
                        stop = "diverged", evidence
        except NotFiniteError as error:
            stop, residual = ("nan", str(error)), nan

    n_iter = state.n_iter if state else 0
    status, reason = stop  # type: ignore[misc]  # mypy forgets the loop's condition
    message = outcome(n_iter, residual, stopping.tol, reason)
    if not run.problem.convex:
        message += f" The objective is {NO_GUARANTEE}."
    x, duals = (state.x.copy(), state.duals) if state else run.point
    objective = state.objective if state and status != "nan" else nan
    steps = state.steps if state else run.steps
    result = Result(
        x, tuple(duals), status, message, n_iter, residual, objective, steps, run.problem,
        tuple(records), state,
    )  # fmt: skip
    return result, reason


def outcome(n_iter: int, residual: float, tol: float, reason: str) -> str:
    """How a run ended, in a sentence."""
    if not reason:
        return f"Converged in {n_iter} iterations, at residual {residual:.1e}."
    return (
        f"Not converged after {n_iter} iterations, at residual {residual:.1e} "
        f"(tol is {tol:g}): {reason}."
    )
