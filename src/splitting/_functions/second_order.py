"""What a block may tell Newton's method about itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from math import inf
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import Entrywise, some


class Derivatives(NamedTuple):
    """A separable function near x: a smooth part, plus kink * |x|, between two bounds.

    Where the curvature is negative, it holds until |x| reaches `knot`.
    """

    slope: Entrywise = 0.0
    curvature: Entrywise = 0.0
    kink: Entrywise = 0.0
    lower: Entrywise = -inf
    upper: Entrywise = inf
    knot: Entrywise = inf

    @classmethod
    def total(cls, parts: Iterable[Derivatives]) -> Derivatives:
        slopes, curvatures, kinks, lowers, uppers, knots = zip(*parts, strict=True)
        lower, upper = reduce(_larger, lowers), reduce(_smaller, uppers)
        knot = reduce(_smaller, knots)
        if not some(lower < 0):
            return cls(_add(slopes + kinks), _add(curvatures), 0.0, lower, upper, knot)
        return cls(_add(slopes), _add(curvatures), _add(kinks), lower, upper, knot)

    def scaled(self, factor: float) -> Derivatives:
        slope, curvature, kink, *limits = self
        return Derivatives(factor * slope, factor * curvature, factor * kink, *limits)

    def at(self, indices: NDArray) -> Derivatives:
        return Derivatives(*(p[indices] if isinstance(p, np.ndarray) else p for p in self))


def _larger(a: Entrywise, b: Entrywise) -> Entrywise:
    return max(a, b) if isinstance(a, float) and isinstance(b, float) else np.maximum(a, b)


def _smaller(a: Entrywise, b: Entrywise) -> Entrywise:
    if isinstance(a, float) and isinstance(b, float):
        return min(a, b)
    return a if b is inf else b if a is inf else np.minimum(a, b)


def _add(parts: Iterable[Entrywise]) -> Entrywise:
    """The sum, without a pass over an array for each zero."""
    present = [part for part in parts if isinstance(part, np.ndarray) or part]
    return sum(present[1:], present[0]) if present else 0.0


class Hessian(Protocol):
    """A positive semidefinite Hessian on some of the entries, scaled to a unit diagonal.

    It is `grouped` if some groups of its columns may be all but parallel.
    """

    grouped: bool

    def __call__(self, v: NDArray) -> NDArray:
        """Its product with v. A few correct digits are enough."""

    def preconditioner(self, free: NDArray, shift: NDArray) -> Callable[[NDArray], NDArray]:
        """An approximate inverse of its block on the `free` entries, plus the diagonal `shift`."""

    def product_within_groups(self, v: NDArray) -> NDArray:
        """Its product with v with only the entries that lie within a group."""


class Expansion(Protocol):
    """A smooth convex function to second order at x. Outside the domain, `value` is infinite.

    `scale` is the square root of the Hessian's diagonal.
    """

    x: NDArray
    value: float

    @property
    def gradient(self) -> NDArray: ...

    @property
    def scale(self) -> NDArray: ...

    def hessian(self, indices: NDArray) -> Hessian:
        """The Hessian on the given entries."""

    def promising(self, candidates: NDArray, urges: NDArray, room: int) -> NDArray | slice:
        """Which of the entries that want to leave their bounds are worth `room` places."""
