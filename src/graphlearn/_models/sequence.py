"""Time-varying graphs: each window's likelihood, plus eta times a norm of each change."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from graphlearn._blocks import TimeDifference
from graphlearn._models.engine import Answer, solve_by_splitting
from graphlearn._models.likelihood import Likelihood
from graphlearn._models.solving import Effort, Solution, convex_stage, solve_by_newton
from splitting import Function, GroupNorm, L1Norm, SquaredNorm, State
from splitting._arrays import Entrywise

COUPLINGS: dict[str, Callable[..., Function]] = {
    "l1": L1Norm,
    "group": GroupNorm,
    "l2": SquaredNorm,
}
# Weights and changes below these multiples of tol, in units of 1 / resistance, may be dust.
DUST_LEVELS = (100.0, 0.3)


@dataclass(frozen=True, eq=False)
class Windows:
    """A sequence's likelihood, with one row of costs for each window, and its kind of coupling."""

    model: Likelihood
    coupling: str

    def solve(self, eta: Entrywise, effort: Effort, start: Solution | None = None) -> Solution:
        """`eta` may have one entry for each change, unless the coupling is "group"."""
        if len(self.model.costs) == 1 or not np.any(eta):
            return self._solve_apart(effort)
        norm = COUPLINGS[self.coupling](eta)
        model = replace(self.model, others=(norm @ TimeDifference(*self.model.costs.shape),))
        if start is None:
            x, dual = self._pooled_start()
            # The nearest dual that the norm allows.
            duals = [dual if self.coupling == "l2" else norm.prox_conjugate(dual, 1.0)]
        else:
            x, duals = start.x, list(start.duals)
        return solve_by_splitting(
            model, effort, x, staged=start is None, duals=duals,
            finish=lambda state: self._tidied(state, effort.tol),
        )  # fmt: skip

    @cached_property
    def pooled(self) -> Likelihood:
        """The model of one graph for all windows, divided by their number."""
        costs = np.average(self.model.costs, axis=0, weights=self.model.importance)
        return replace(self.model, costs=costs, importance=1.0)

    @cached_property
    def units(self) -> NDArray:
        """For each pair, about its resistance if it is an edge, and more than that if not."""
        regulariser = self.model.regulariser
        slopes = self.pooled.costs + regulariser.linear_lam1 + np.sqrt(regulariser.lam2)
        return np.atleast_2d(slopes).mean(axis=0)

    def _solve_apart(self, effort: Effort) -> Solution:
        fits = []
        regulariser = self.model.regulariser
        for costs, importance in zip(
            self.model.costs, np.atleast_1d(self.model.importance), strict=True
        ):
            shared = replace(
                regulariser, lam1=regulariser.lam1 / importance, lam2=regulariser.lam2 / importance
            )
            window = replace(self.model, costs=costs, regulariser=shared, importance=1.0)
            fits.append(solve_by_newton(window, effort, window.first_guess(), staged=True)[0])
        x, worst = np.array([fit.x for fit in fits]), max(fits, key=lambda fit: fit.residual)
        return replace(worst, x=x, objective=self.model.value(x))

    def _pooled_start(self) -> tuple[NDArray, NDArray]:
        """The pooled graph in every window, and the dual that would hold it there."""
        pooled = convex_stage(self.pooled)
        fit, expansion = solve_by_newton(
            pooled, Effort(tol=1e-8), pooled.first_guess(), staged=False
        )
        slopes = (self.model.costs - expansion.scale) * np.c_[self.model.importance]
        return np.tile(fit.x, (len(slopes), 1)), np.cumsum(slopes - slopes.mean(axis=0), axis=0)[
            :-1
        ]

    def _tidied(self, state: State, tol: float) -> Iterator[Answer]:
        """The iterate with exact zeros and ties, which a coupling in the dual only approaches."""
        changes = state._update.images()[1]
        units = self.units
        for level in DUST_LEVELS:
            tied = np.abs(changes) * units <= level * tol
            if self.coupling != "l1":
                tied &= tied.all(axis=1, keepdims=True) & (self.coupling == "group")
            x = level_runs(state.x, tied)
            x[x * units <= level * tol] = 0
            disagreement = np.abs(np.diff(x, axis=0) - np.where(tied, 0, changes)) * units
            yield Answer(x, float(disagreement.max()))


def run_labels(tied: NDArray) -> NDArray:
    """For each window and pair, the number of its run: the windows tied to it, for that pair."""
    starts = np.vstack([np.ones(tied.shape[1], bool), ~tied])
    return np.cumsum(starts.T).reshape(starts.T.shape).T - 1


def level_runs(x: NDArray, tied: NDArray) -> NDArray:
    """Each run at its mean, or at 0 if any of its weights is."""
    labels = run_labels(tied)
    flat = labels.ravel()
    means = np.bincount(flat, x.ravel()) / np.bincount(flat)
    means[labels[x == 0]] = 0
    return means[labels]
