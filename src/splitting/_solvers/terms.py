"""One term of an objective, taken apart into a function and the operator inside it."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import NDArray

from splitting._functions import Function
from splitting._functions.composition import Composition
from splitting._operators import Identity, LinearOperator


class Term(NamedTuple):
    """x -> function(operator(x)), where no operator means x itself."""

    function: Function
    operator: LinearOperator | None = None

    @classmethod
    def of(cls, block: Function) -> Term:
        if not isinstance(block, Composition):
            return cls(block)
        return cls(block.function, None if type(block.operator) is Identity else block.operator)

    def apply(self, x: NDArray) -> NDArray:
        return x if self.operator is None else self.operator(x)

    def adjoint(self, y: NDArray) -> NDArray:
        return y if self.operator is None else self.operator.adjoint(y)

    def gradient(self, x: NDArray) -> NDArray:
        return self.adjoint(self.function.gradient(self.apply(x)))

    def __repr__(self) -> str:
        return repr(self.function) + ("" if self.operator is None else f" @ {self.operator!r}")
