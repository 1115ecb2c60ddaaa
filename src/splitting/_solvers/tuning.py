"""Automatic steps.

Each term bounds its share of the convergence condition by a diagonal (see `majorants`), so any
balance between primal and dual steps can be turned into steps that meet it. The balance, and
the whitening of terms that offer it, are revised a bounded number of times. From the last
revision on, the iteration is the plain one and its guarantee applies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, sqrt

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import Entrywise, length
from splitting._operators import LinearOperator
from splitting._solvers.majorants import column_squares, majorant, positive
from splitting._solvers.problem import Problem
from splitting._solvers.scheme import NotFiniteError, Point, Scheme, Steps, Update
from splitting._solvers.terms import Term

MAX_REVISIONS = 100
MAX_RELAXATION = 1.9
# A balance that is off by less than this factor is left alone.
TOLERATED_IMBALANCE = 2.0
MAX_REBALANCE = 100.0
# After whitening, entries that rest at a bound get steps this much shorter. They then hardly
# count in the operator's norm, which lengthens the steps of all the others.
REST_DAMPING = 1e3
WHITENED_BALANCE = 0.55
LEAST_SQUARES_BALANCE = 0.2


@dataclass
class Share:
    """One H: its dual step is `balance * rows`, and it adds `balance * diagonal` to 1/tau."""

    term: Term
    rows: Entrywise = 1.0
    columns: Entrywise = 1.0
    diagonal: Entrywise = 1.0
    balance: float = 1.0
    transform: LinearOperator | None = None

    def rebalance(self, balance: float) -> None:
        # The dual of a weakly convex term is defined only for steps that outweigh its modulus.
        modulus = self.term.function.convexity
        self.balance = max(balance, -2 * modulus / np.min(self.rows) if modulus > -inf else 0)


class Tuner:
    """Chooses the scheme, and revises it from what the iterates show."""

    def __init__(self, problem: Problem, x: NDArray, rho: float | None = None) -> None:
        self._problem, self._dtype, self._rho = problem, x.dtype, rho
        self._entrywise = problem._proximal is None or problem._proximal._array_steps
        self._revisions = 0
        # A least-squares term converges in about the square root of the iterations when it has
        # a dual of its own, because its curvature then no longer limits tau.
        self._dualised = [term for term in problem._smooth if _is_least_squares(term)]
        self._smooth = [term for term in problem._smooth if not _is_least_squares(term)]
        self._known, self._unknown = self._smooth_curvature()
        # The estimated Lipschitz constant of the terms that state none.
        self._guess = _probe_curvature(self._unknown, x) if self._unknown else 0.0
        self._shares = [Share(term) for term in (*problem._composed, *self._dualised)]
        # With nothing to limit it, the primal step may grow without end.
        self._free_step = 1.0
        beta = np.mean(self._beta)
        for share in reversed(self._shares):
            self._measure(share, 1.0)
            load = np.mean(share.diagonal)
            if any(share.term is term for term in self._dualised):
                curvature = share.term.function._curvature_range()[1]
                share.rebalance(LEAST_SQUARES_BALANCE * float(np.mean(curvature / share.rows)))
                beta += share.balance * load
                continue
            share.rebalance(float(beta / load if beta else 1 / sqrt(load * np.mean(share.rows))))
        self.scheme = self._build()

    @property
    def uses_momentum(self) -> bool:
        G = self._problem._proximal
        return not self._shares and self._rho is None and (G is None or G.convexity >= 0)

    def prepared(self, point: Point) -> Point:
        """The first point in the scheme's terms: whitened, with duals for least squares."""
        x, duals = point.x, list(point.duals)
        for i, term in enumerate(self._problem._composed):
            if term.function._whitens and not duals[i].any() and _in_domain([term], x):
                duals[i] = term.function.gradient(term.apply(x))
        if self._whiten_all(duals, duals, resting=np.zeros(x.shape, bool)):
            self.scheme = self._build()
        duals += [term.function.gradient(term.apply(x)) for term in self._dualised]
        return Point(x, [y.astype(self._dtype) for y in duals])

    def admits(self, x: NDArray) -> bool:
        """Whether x lies in the domain of the terms whose gradients may have limits."""
        return _in_domain(self._unknown, x)

    def advance(self, point: Point) -> Update:
        """One step, shortened until it respects the curvature that it meets."""
        update = self.scheme.advance(point)
        while self._unknown and not self._respects_curvature(update):
            self._guess *= 2
            if not isfinite(self._guess):
                raise NotFiniteError(self._unknown[0])
            self.scheme = self._build()
            update = self.scheme.advance(point)
        return update

    def revise(self, update: Update, previous_x: NDArray, anchor: Point) -> Point | None:
        """Revise the scheme and return the point to restart from, or None to carry on."""
        if self._revisions >= MAX_REVISIONS:
            return None
        x, duals = update.after.x, list(update.after.duals)
        changed = False
        for share, y, old in zip(self._shares, duals, anchor.duals, strict=True):
            if share.transform is None:
                changed |= _rebalanced(share, x - anchor.x, y - old)
        changed |= self._whiten_all(duals, self.scheme.original_duals(duals), x == previous_x)
        if self._unknown and self._curvature_met(update) < self._guess / 4:
            self._guess, changed = self._guess / 2, True
        if not self._shares and not np.any(self._beta):
            self._free_step, changed = 10 * self._free_step, True
        if not changed:
            return None
        self._revisions += 1
        self.scheme = self._build()
        return Point(x, duals)

    @property
    def _beta(self) -> Entrywise:
        return self._known + self._guess

    def _build(self) -> Scheme:
        beta = self._beta
        load = sum((share.balance * share.diagonal for share in self._shares), 0.0)
        # 1/tau = k beta + load allows rho < 2 - 1/(2k). This k gives the longest rho tau.
        ratio = float(np.mean(load) / np.mean(beta)) if np.any(beta) else inf
        k = min(max((1 + sqrt(1 + 4 * ratio)) / 4, 1.0), 10.0)
        rho = min(0.98 * (2 - 1 / (2 * k)), MAX_RELAXATION)
        # Relaxation needs convex proxes, and it may leave the domain of an unknown gradient.
        nonsmooth = self._problem._terms[len(self._problem._smooth) :]
        if (
            self.uses_momentum
            or self._unknown
            or any(term.function.convexity < 0 for term in nonsmooth)
        ):
            rho = 1.0
        if self._rho is not None:
            rho, k = self._rho, max(k, 0.51 / (2 - self._rho))
        G = self._problem._proximal
        concavity = -G.convexity if G is not None and -inf < G.convexity < 0 else 0.0
        inverse = k * beta + 1.001 * load + 2 * concavity
        tau = 1 / positive(inverse) if np.any(inverse) else self._free_step
        sigma = tuple(self._cast(share.balance * share.rows) for share in self._shares)
        terms = [share.term for share in self._shares]
        transforms = [share.transform for share in self._shares]
        return Scheme(self._smooth, G, terms, transforms, Steps(self._cast(tau), sigma, rho))

    def _cast(self, step: Entrywise) -> Entrywise:
        return np.asarray(step, self._dtype) if np.ndim(step) else float(step)

    def _smooth_curvature(self) -> tuple[Entrywise, list[Term]]:
        """A diagonal bound on the Hessian of F, and the terms that give none."""
        unknown: list[Term] = []
        low: Entrywise = 0.0
        high: Entrywise = 0.0
        for term in self._smooth:
            least, most = term.function._curvature_range()
            rows = np.maximum(most, np.negative(least))
            if not np.isfinite(rows).all():
                unknown.append(term)
            elif term.operator is None:
                low, high = low + least, high + most
            elif rows.any():
                columns = column_squares(term.operator, rows) if self._entrywise else 1.0
                bound = majorant(term.operator, rows, columns)
                low, high = low - bound * (np.min(least) < 0), high + bound
        # A concave part lies under its tangent, so it need not limit a step that others limit.
        limited = any(term.function._whitens for term in self._problem._composed)
        beta = np.nan_to_num(np.maximum(high, 0.0 if limited else np.negative(low)), nan=1.0)
        return (beta if self._entrywise and np.ndim(beta) else float(np.max(beta))), unknown

    def _measure(self, share: Share, metric: Entrywise, *, rough: bool = False) -> None:
        """Even out the term's rows, as `metric` weighs the entries of x, and then its columns."""
        function, operator = share.term
        if function._array_steps:
            share.rows = 1 / column_squares(operator and operator.T, 1 / metric)
        share.columns = column_squares(operator, share.rows) if self._entrywise else 1.0
        bound = majorant(operator, share.rows, share.columns, rough=rough)
        share.diagonal = bound if np.all(np.isfinite(bound)) and np.any(bound) else 1.0

    def _whiten_all(
        self, duals: list[NDArray], originals: Sequence[NDArray], resting: NDArray
    ) -> bool:
        """Whiten each H that offers it, replacing its entry of `duals`. Say whether any did."""
        changed = False
        for i in range(len(self._problem._composed)):
            whitened = self._whiten(i, originals[i], resting)
            if whitened is not None:
                duals[i], changed = whitened.astype(self._dtype), True
        if changed:
            self._follow_whitening()
        return changed

    def _whiten(self, index: int, dual: NDArray, resting: NDArray) -> NDArray | None:
        """Whiten one H around its dual, if it offers that, and return its dual in that form."""
        function, inner = self._problem._composed[index]
        form = function._whitened(dual) if function._whitens else None
        if form is None:
            return None
        operator = form.transform if inner is None else form.transform @ inner
        columns = damped = 1.0
        if self._entrywise:
            exact = None if inner is None else inner._column_squares_under(form.transform)
            columns = column_squares(operator, 1.0) if exact is None else positive(exact)
            damped = columns if resting.all() else np.where(resting, REST_DAMPING, 1) * columns
        last = self._revisions + 1 >= MAX_REVISIONS
        diagonal = majorant(operator, 1.0, damped, rough=not last)
        crowding = float(np.max(diagonal / damped))
        balance = WHITENED_BALANCE * float(np.max(np.abs(form.dual))) / sqrt(crowding)
        term = Term(form.function, operator)
        self._shares[index] = Share(term, 1.0, columns, diagonal, balance, form.transform)
        return form.dual

    def _follow_whitening(self) -> None:
        """Give the other H the scale that whitening found for each entry of x."""
        metric = sum(share.columns for share in self._shares if share.transform is not None)
        for share in self._shares:
            if share.transform is None and self._entrywise and np.ndim(metric):
                typical = np.mean(np.log(share.rows))
                self._measure(share, metric, rough=self._revisions + 1 < MAX_REVISIONS)
                share.rebalance(
                    share.balance * float(np.exp(typical - np.mean(np.log(share.rows))))
                )

    def _respects_curvature(self, update: Update) -> bool:
        return self._curvature_met(update) <= self._guess

    def _curvature_met(self, update: Update) -> float:
        return _secant(self._unknown, update.before.x, update.after.x)


def _rebalanced(share: Share, primal_move: NDArray, dual_move: NDArray) -> bool:
    """Move halfway to the balance at which both moves are equally long in the steps' metric."""
    primal, dual = length(primal_move, share.diagonal), length(dual_move, 1 / share.rows)
    if primal == dual == 0:
        return False
    ratio = dual / (primal * share.balance) if primal else inf
    if 1 / TOLERATED_IMBALANCE < ratio < TOLERATED_IMBALANCE:
        return False
    share.rebalance(share.balance * sqrt(min(max(ratio, 1 / MAX_REBALANCE), MAX_REBALANCE)))
    return True


def _is_least_squares(term: Term) -> bool:
    function, operator = term
    return operator is not None and function._quadratic() is not None and function.convexity > 0


def _in_domain(terms: list[Term], x: NDArray) -> bool:
    with np.errstate(all="ignore"):
        return all(isfinite(term.function(term.apply(x))) for term in terms)


def _secant(terms: list[Term], x: NDArray, z: NDArray) -> float:
    """The change of the terms' gradient between two points, over their distance."""
    distance = length(z - x)
    if distance <= 100 * np.finfo(x.dtype).eps * length(x):
        return 0.0
    if not _in_domain(terms, z):
        return inf
    with np.errstate(all="ignore"):
        change = sum(term.gradient(z) - term.gradient(x) for term in terms)
    ratio = length(np.asarray(change)) / distance
    return ratio if isfinite(ratio) else inf


def _probe_curvature(terms: list[Term], x: NDArray) -> float:
    with np.errstate(all="ignore"):
        slope = np.asarray(sum(term.gradient(x) for term in terms))
    if not 0 < length(slope) < inf:
        return 1.0
    secant = _secant(terms, x, x - 1e-3 * (length(x) or 1.0) / length(slope) * slope)
    return secant if 0 < secant < inf else length(slope) / (length(x) or 1.0)
