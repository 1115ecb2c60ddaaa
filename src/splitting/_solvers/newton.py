"""Projected Newton steps for a smooth convex function plus a separable one.

The separable part may have bounds, a kink at zero and negative curvature. Each step moves a
working set: the entries that are off their bounds, and the worst of those that want to be. The
residual is the largest unbalanced slope over the square root of the Hessian's diagonal, which
does not depend on the units of any entry.
"""

from __future__ import annotations

from functools import cached_property
from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import some
from splitting._functions import Function
from splitting._functions.second_order import Derivatives, Expansion
from splitting._solvers.box_quadratic import BoxQuadratic
from splitting._solvers.progress import Progress

# The working set grows in a step by this share of its size, or by this multiple of the square root
# of the number of entries if that is more.
GROWTH, LEAST_GROWTH = 0.7, 3
LOOSEST_ACCURACY = 0.3
# Negative curvature would carry an entry far past the point where that curvature ends, so a step
# stops it at this multiple of that point.
PAST_KNOT = 1.3
# Between parallel columns any negative curvature prevails, so it is left out above this residual.
NEAR = 1e-2
# Below this predicted fall, differences of values may be round-off, and slopes decide instead.
FLAT = 1e-5
STEP_LENGTHS = (1.0, *(0.7 * 0.5**k for k in range(60)))
# A step that ends this much closer to the edge of the domain would take many steps to undo.
MAX_STIFFENING = 5.0
PATIENCE = 12
# This multiple of the residual is added to the diagonal, so that flat directions get finite steps.
DAMPING = 0.1


def unbalanced_slope(x: NDArray, slope: NDArray, local: Derivatives) -> NDArray:
    """The shortest subgradient at x, given the slope of all smooth parts, which is overwritten."""
    if some(local.kink):
        at_zero = np.minimum(np.maximum(-slope, -local.kink), local.kink)
        slope = slope + np.where(x == 0, at_zero, np.sign(x) * local.kink)
    blocked = (slope > 0) & (x <= local.lower)
    if some(local.upper < inf):
        blocked |= (slope < 0) & (x >= local.upper)
    slope *= ~blocked
    return slope


class NewtonState:
    """A point, with the first-order conditions there."""

    def __init__(self, separable: Function, expansion: Expansion) -> None:
        self.separable, self.expansion, self.x = separable, expansion, expansion.x

    @cached_property
    def value(self) -> float:
        return self.expansion.value + self.separable(self.x)

    @cached_property
    def local(self) -> Derivatives:
        return self.separable._derivatives(self.x)

    @cached_property
    def violations(self) -> NDArray:
        slope = unbalanced_slope(self.x, self.expansion.gradient + self.local.slope, self.local)
        slope /= self.expansion.scale
        return slope

    @cached_property
    def residual(self) -> float:
        return abs(float(max(self.violations.max(), -self.violations.min())))


class NewtonSolver:
    """Minimises one smooth function plus each of a series of separable ones, each from where the
    last ended.

    Attributes:
        expansion: The smooth function at the current point.
        history: The residual after each step so far.
    """

    def __init__(
        self, smooth: Function, start: NDArray | Expansion, max_steps: int, progress: Progress
    ) -> None:
        self._smooth, self._max_steps, self._progress = smooth, max_steps, progress
        self.expansion = smooth._expansion(start) if isinstance(start, np.ndarray) else start
        self.history: list[float] = []

    def minimise(
        self, separable: Function, tol: float, n_steps: float = inf
    ) -> tuple[NewtonState, str]:
        """The last state, and the reason if its residual is not within `tol`."""
        state = NewtonState(separable, self.expansion)
        last_step = min(len(self.history) + n_steps, self._max_steps)
        least_residual, least_value, idle = inf, inf, 0
        while not state.residual <= tol:
            if len(self.history) >= last_step:
                return state, "max_iter was reached"
            gained = state.residual < 0.9 * least_residual or state.value < least_value - 1e-10
            idle = 0 if gained else idle + 1
            least_residual = min(least_residual, state.residual)
            least_value = min(least_value, state.value)
            following = self._next(state, tol) if idle < PATIENCE else None
            if following is None:
                return state, "round-off allows no further progress"
            state, self.expansion = following, following.expansion
            self.history.append(state.residual)
            self._progress.update(len(self.history), state.residual)
        return state, ""

    def _next(self, state: NewtonState, tol: float) -> NewtonState | None:
        # The minimiser of a nonconvex model may lie uphill. That of a convex one never does.
        bent = _step(self._smooth, state, tol, convex=False)
        return bent or _step(self._smooth, state, tol, convex=True)


def _step(smooth: Function, state: NewtonState, tol: float, *, convex: bool) -> NewtonState | None:
    working = _working_set(state)
    x, scale, local = state.x[working], state.expansion.scale[working], state.local.at(working)
    violations = state.violations[working]
    # A kink acts as a bound for one step: an entry keeps its sign, or the one that it wants.
    side = np.where(x == 0, -np.sign(violations), np.sign(x))
    lower, upper = local.lower, local.upper
    if some(local.kink):
        lower = np.where((side > 0) & (local.kink > 0), np.maximum(lower, 0), lower)
        upper = np.where((side < 0) & (local.kink > 0), np.minimum(upper, 0), upper)

    # The model is in variables scaled to give the smooth part's Hessian a unit diagonal.
    hessian = state.expansion.hessian(working)
    convex |= hessian.grouped and state.residual > NEAR
    bend = (np.maximum(local.curvature, 0) if convex else local.curvature) / scale**2
    if some(bend < 0):
        reach = np.where(bend < 0, PAST_KNOT * local.knot, inf)
        lower, upper = np.maximum(lower, -reach), np.minimum(upper, reach)
    shift = bend + DAMPING * min(state.residual, 1.0)
    model = BoxQuadratic(violations, hessian, shift, (lower - x) * scale, (upper - x) * scale)
    accuracy = max(min(LOOSEST_ACCURACY, sqrt(state.residual)), 0.7 * tol / state.residual, 1e-4)
    d = model.minimise(accuracy)
    fall = -float(violations @ d)
    target = np.where(d <= model.lower, lower, np.where(d >= model.upper, upper, x + d / scale))
    del hessian, model
    return _line_search(smooth, state, working, target, side, fall)


def _working_set(state: NewtonState) -> NDArray:
    x, local = state.x, state.local
    inside: NDArray = x > local.lower
    if some(local.upper < inf):
        inside &= x < local.upper
    if some(local.kink):
        inside &= (x != 0) | (local.kink == 0)
    wanting = ((state.violations != 0) & ~inside).nonzero()[0]
    room = int(max(GROWTH * np.count_nonzero(inside), LEAST_GROWTH * sqrt(x.size)))
    urges = np.abs(state.violations[wanting])
    promising = state.expansion.promising(wanting, urges, room)
    wanting, urges = wanting[promising], urges[promising]
    if len(wanting) > room:
        # A threshold, not a count, so that ties do not depend on the order of the entries.
        wanting = wanting[urges >= np.partition(urges, -room)[-room]]
    inside[wanting] = True
    return inside.nonzero()[0]


def _line_search(
    smooth: Function,
    state: NewtonState,
    working: NDArray,
    target: NDArray,
    side: NDArray,
    fall: float,
) -> NewtonState | None:
    start = state.x[working]
    for t in STEP_LENGTHS if fall > 0 else ():
        x = state.x.copy()
        x[working] = start + t * (target - start) if t < 1 else target
        trial = NewtonState(state.separable, smooth._expansion(x))
        if trial.value == inf:
            continue
        if (trial.expansion.scale[working] > MAX_STIFFENING * state.expansion.scale[working]).any():
            continue
        if trial.value <= state.value - 1e-4 * t * fall and t * fall > 1e-9:
            return trial
        if t * fall < FLAT and trial.value < state.value + FLAT:
            local = trial.local.at(working)
            slope = trial.expansion.gradient[working] + local.slope + side * local.kink
            if slope @ (target - start) < 0.9 * fall:
                return trial
    return None
