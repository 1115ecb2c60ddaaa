"""`Function`, the base class of every term of an objective."""

from __future__ import annotations

import numbers
from math import inf
from types import ModuleType
from typing import Any, NamedTuple

from numpy.typing import ArrayLike, NDArray

from splitting._arrays import Entrywise, Shape, number, some
from splitting._errors import MissingMethodError
from splitting._functions.second_order import Derivatives, Expansion
from splitting._operators import LinearOperator, as_operator


class Whitening(NamedTuple):
    """A function f rewritten as `function @ transform` plus a constant, with its dual there."""

    function: Function
    transform: LinearOperator
    dual: NDArray


class Function:
    """A function from arrays to numbers, infinite outside its domain.

    A subclass defines `__call__`, and `gradient` or `prox` or both. It never modifies or keeps
    the arrays that it is given. `c * f`, `f + g`, `f - g` and `f @ A` build objectives.

    Attributes:
        lipschitz: The Lipschitz constant of the gradient. None if it is unknown or f has no
            gradient, and infinity if the gradient is known to have none.
        convexity: The largest m for which f - m/2 |x|^2 is convex: 0 for a convex function,
            positive for a strongly convex one, negative for a weakly convex one, and minus
            infinity if there is no such m.
        separable: Whether f is a sum over the entries of x. Its prox then takes an array of steps.
        input_shape: The shape of x, or None if any will do.
    """

    lipschitz: float | None = None
    convexity: float = 0.0
    separable: bool = False
    input_shape: Shape | None = None

    # NumPy then leaves `number * f` to the methods below.
    __array_ufunc__ = None
    # Whether f restricts x, so that a solver does well to return f's prox as the answer.
    _constrains = False
    # Whether `_whitened` is on offer.
    _whitens = False

    def __call__(self, x: NDArray) -> float:
        """The value at x."""
        raise self._missing("__call__(x)")

    def gradient(self, x: NDArray) -> NDArray:
        """The gradient at x."""
        raise self._missing("gradient(x)")

    def prox(self, x: NDArray, step: Entrywise) -> NDArray:
        """The z that minimises f(z) + |z - x|^2 / (2 step)."""
        if not self._defines("prox_conjugate"):
            raise self._missing("prox(x, step)")
        return x - step * self.prox_conjugate(x / step, 1 / step)

    def prox_conjugate(self, y: NDArray, step: Entrywise) -> NDArray:
        """The prox of the convex conjugate; by default from Moreau's identity."""
        return y - step * self.prox(y / step, 1 / step)

    def conjugate_value(self, y: NDArray) -> float:
        """The largest <x, y> - f(x) over x. Optional: duality gaps use it."""
        raise self._missing("conjugate_value(y)")

    @property
    def has_gradient(self) -> bool:
        """Whether `gradient` is available."""
        return self._defines("gradient")

    @property
    def has_prox(self) -> bool:
        """Whether `prox` and `prox_conjugate` are available."""
        return self._defines("prox") or self._defines("prox_conjugate")

    def shift(self, center: ArrayLike) -> Function:
        """x -> f(x - center)."""
        return _rules().Shifted(self, center)

    def tilt(self, coefficients: ArrayLike) -> Function:
        """x -> f(x) + <coefficients, x>."""
        return self + _rules().Linear(coefficients)

    def add_quadratic(self, weight: ArrayLike, center: ArrayLike = 0.0) -> Function:
        """x -> f(x) + weight/2 |x - center|^2."""
        return self + _rules().SquaredNorm(weight).shift(center)

    def conjugate(self) -> Function:
        """The convex conjugate, y -> the largest <x, y> - f(x)."""
        return _rules().Conjugate(self)

    def envelope(self, index: float) -> Function:
        """The Moreau envelope, x -> the least f(z) + |z - x|^2 / (2 index)."""
        return _rules().Envelope(self, index)

    def __repr__(self) -> str:
        return type(self).__name__

    def __add__(self, other: Function | float) -> Function:
        if isinstance(other, numbers.Real):
            return self if other == 0 else self + _rules().Constant(other)
        if hasattr(other, "proxdual"):
            raise TypeError(f"Wrap pyproximal's {type(other).__name__} in from_pyproximal first.")
        return _rules().Sum([self, other]) if isinstance(other, Function) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Function | float) -> Function:
        return self + -other

    def __rsub__(self, other: float) -> Function:
        return -self + other

    def __mul__(self, factor: float) -> Function:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return self._scaled(number(factor, "A function's factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / divisor)

    def __neg__(self) -> Function:
        return -1.0 * self

    def __matmul__(self, operator: Any) -> Function:
        return _rules().Composition(self, as_operator(operator))

    # What follows is for the calculus and the solvers. docs/architecture.md describes it.

    def _defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Function, method)

    def _missing(self, signature: str) -> MissingMethodError:
        return MissingMethodError(f"{self!r} has no {signature}. Define that method on the block.")

    @property
    def _array_steps(self) -> bool:
        return self.separable

    @property
    def _smooth(self) -> bool:
        """Whether a solver should use the gradient rather than the prox."""
        bounded = self.lipschitz is not None and self.lipschitz < inf
        return self.has_gradient and (bounded or not self.has_prox)

    def _curvature_range(self) -> tuple[Entrywise, Entrywise]:
        """Diagonal bounds on the Hessian. They add up more tightly than Lipschitz constants."""
        if self.lipschitz is None:
            return self.convexity, inf
        return max(self.convexity, -self.lipschitz), self.lipschitz

    def _quadratic(self) -> tuple[Entrywise, Entrywise] | None:
        """(a, b), if f is a/2 x^2 + b x in each entry, plus a constant."""
        return None

    def _scaled(self, factor: float) -> Function:
        if factor == 0:
            return _rules().Constant(0.0, self.input_shape)
        return self if factor == 1 else _rules().Scaled(factor, self)

    def _summands(self) -> list[Function]:
        """Functions that add up to this one, and that a solver may treat apart."""
        return [self]

    def _derivatives(self, x: NDArray) -> Derivatives:
        """A separable function's local form, for Newton's method."""
        form = self._quadratic()
        if form is None:
            raise self._missing("second derivatives")
        curvature, slope = form
        return Derivatives(curvature * x + slope if some(curvature) else slope, curvature)

    def _expansion(self, x: NDArray) -> Expansion:
        """A smooth function's local form, for Newton's method."""
        raise self._missing("second derivatives")

    def _whitened(self, dual: NDArray) -> Whitening | None:
        """A form that is well conditioned around the point whose gradient is `dual`, if any."""
        return None


def _rules() -> ModuleType:
    from splitting._functions import rules  # they are subclasses of Function

    return rules
