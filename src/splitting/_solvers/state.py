"""What the caller sees of one iteration, and how its residuals are measured."""

from __future__ import annotations

from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import length
from splitting._errors import MissingMethodError
from splitting._solvers.gap import dual_value
from splitting._solvers.problem import Problem
from splitting._solvers.scheme import Steps, Update


class Origin(NamedTuple):
    """An early point and the push on it: a scale for runs whose x and gradients tend to 0."""

    x: NDArray
    force: NDArray

    def widened(self, update: Update) -> Origin:
        force = (update.after.x - update.before.x) / update.scheme.steps.tau
        return Origin(max(self.x, update.after.x, key=length), max(self.force, force, key=length))


class State:
    """One iteration of `condat_vu`. Whatever costs work is computed when first asked for.

    Attributes:
        n_iter: The number of iterations so far.
        x: The output of the prox of G, so it has the exact zeros and bounds that G gives.
    """

    def __init__(self, n_iter: int, problem: Problem, update: Update, origin: Origin) -> None:
        self.n_iter, self.x = n_iter, update.after.x
        self._problem, self._update, self._origin = problem, update, origin
        # The scheme may hold further duals, for terms of F.
        self._n_duals = len(problem._composed)

    @cached_property
    def duals(self) -> tuple[NDArray, ...]:
        """One dual variable for each H."""
        return self._update.scheme.original_duals(self._update.after.duals)[: self._n_duals]

    @property
    def steps(self) -> Steps:
        """The steps of this iteration: `tau`, a `sigma` for each H, and `rho`."""
        steps = self._update.scheme.steps
        return steps._replace(sigma=steps.sigma[: self._n_duals])

    @property
    def residual(self) -> float:
        """The larger of the primal and the dual residual."""
        return max(self.primal_residual, self.dual_residual)

    @cached_property
    def primal_residual(self) -> float:
        """How far the terms' (sub)gradients are from cancelling, relative to the largest."""
        scheme, tau = self._update.scheme, self.steps.tau
        forces = [term.gradient(self.x) for term in self._problem._smooth]
        duals = zip(scheme.composed[: self._n_duals], self._update.after.duals, strict=False)
        forces += [term.adjoint(y) for term, y in duals]
        if scheme.proximal is not None:
            forces.append(self._update.subgradient())
        size = max(length(force, tau) for force in forces)
        early = length(self._origin.force, tau)
        return self._relative(length(sum(forces[1:], forces[0]), tau), size, early)

    @cached_property
    def dual_residual(self) -> float:
        """How far each L_i x is from where its dual is a subgradient, relative to their size."""
        return max(self._dual_residuals(2), default=0.0)

    @cached_property
    def objective(self) -> float:
        """The objective at x; NaN if a block has no value.

        A constraint in H holds only to within the dual residual, so it is evaluated at the
        nearby point that the iteration found in its domain.
        """
        first = len(self._problem._terms) - self._n_duals
        try:
            values = [term.function(term.apply(self.x)) for term in self._problem._terms]
            for i, image in enumerate(self._update.images()[: self._n_duals]):
                whitened = self._update.scheme.transforms[i] is not None
                if values[first + i] == inf and not whitened and self.dual_residual < 1e-2:
                    function = self._problem._composed[i].function
                    values[first + i] = function(
                        function.prox(image, 1e-9 / np.max(self.steps.sigma[i]))
                    )
        except MissingMethodError:
            return nan
        return float(sum(values))

    @cached_property
    def gap(self) -> float | None:
        """A bound on the objective's distance from the minimum.

        None unless the problem is convex and every block has `conjugate_value`. Infinite if
        no multiple of the duals is feasible.
        """
        bound = dual_value(self._problem, self.x, self.duals)
        return None if bound is None else self.objective - bound

    def _dual_residuals(self, order: float) -> list[float]:
        """One for each H, in the Euclidean norm (2) or the maximum norm (infinity)."""
        early = length(self._origin.x, 1 / self.steps.tau)
        parts = zip(
            self._update.scheme.composed, self._update.images(), self.steps.sigma, strict=False
        )
        residuals = []
        for term, image, sigma in parts:
            actual = term.apply(self.x)
            error, *sizes = (
                length(v, sigma) if order == 2 else float(np.max(np.abs(v) * sigma**0.5))
                for v in (actual - image, actual, image)
            )
            residuals.append(self._relative(error, max(sizes), early))
        return residuals

    @cached_property
    def _reach(self) -> float:
        return length(self.x, 1 / self.steps.tau)

    def _relative(self, error: float, size: float, early: float) -> float:
        """error / size, allowing for round-off and for solutions at which size is 0."""
        eps = float(np.finfo(self.x.dtype).eps)
        excess = error - 8 * eps * max(self._reach, early)
        if excess <= 0:
            return 0.0
        floor = 70 * eps**0.5 * min(self._reach, 1e3 * early)
        return excess / max(size, floor) if excess < inf else inf
