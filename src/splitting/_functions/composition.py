"""A function of a linear operator's output."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splitting._arrays import Entrywise, as_real
from splitting._errors import MissingMethodError
from splitting._functions.base import Function
from splitting._functions.derived import Derived
from splitting._immutable import immutable
from splitting._operators import Diagonal, Identity, LinearOperator


@immutable
class Composition(Derived):
    """x -> f(A(x)). It has no prox; `condat_vu` uses the prox of f instead."""

    function: Function
    operator: LinearOperator

    def __init__(self, function: Function, operator: LinearOperator) -> None:
        if function.input_shape is not None:
            operator = operator._reshaped(operator.input_shape, function.input_shape)
        if isinstance(function, Composition):
            operator = function.operator @ operator
            function = function.function
        if function.input_shape not in (None, tuple(operator.output_shape)):
            raise ValueError(
                f"{function!r} takes shape {function.input_shape}, "
                f"but {operator!r} returns shape {operator.output_shape}."
            )
        self.function, self.operator = function, operator
        self.input_shape = tuple(operator.input_shape)

    def __call__(self, x: NDArray) -> float:
        return self.function(self.operator(x))

    def gradient(self, x: NDArray) -> NDArray:
        return self.operator.adjoint(self.function.gradient(self.operator(x)))

    def prox(self, x: NDArray, step: Entrywise) -> NDArray:
        raise MissingMethodError(
            f"{self!r} has no prox(x, step), because of its operator. "
            "Hand it to condat_vu as a term of the objective."
        )

    def shift(self, center: ArrayLike) -> Function:
        center = as_real(center, "center")
        if center.ndim == 0:
            center = np.full(self.operator.input_shape, center)
        return self.function.shift(self.operator(center)) @ self.operator

    @property
    def has_gradient(self) -> bool:
        return self.function.has_gradient

    @property
    def has_prox(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"{self.function!r} @ {self.operator!r}"

    @property
    def _smooth(self) -> bool:
        return self.function._smooth

    def _curvature_range(self) -> tuple[Entrywise, Entrywise]:
        low, high = self.function._curvature_range()
        if isinstance(self.operator, Identity):
            return low, high
        if isinstance(self.operator, Diagonal) and self.operator.entries.all():
            squares = self.operator.entries**2
            return low * squares, high * squares
        # The operator may have a null space, so strong convexity does not carry over.
        low, high = min(float(np.min(low)), 0.0), max(float(np.max(high)), 0.0)
        return self._stretched(low), self._stretched(high)

    def _stretched(self, curvature: float) -> float:
        return curvature * self.operator.norm() ** 2 if 0 < abs(curvature) < np.inf else curvature

    def _scaled(self, factor: float) -> Function:
        return (factor * self.function) @ self.operator

    def _summands(self) -> list[Function]:
        parts = self.function._summands()
        usable = self.function.has_prox and self.function.convexity >= 0
        if usable or parts == [self.function]:
            return [self]
        return [part @ self.operator for part in parts]
