"""Linear operators: the base class and its algebra, a small catalogue, and adapters."""

from splitting._operators.base import LinearOperator
from splitting._operators.catalogue import Congruence, Diagonal, Identity, Matrix, Restriction
from splitting._operators.foreign import as_operator
from splitting._operators.structure import Batched, Stack

__all__ = [
    "Batched",
    "Congruence",
    "Diagonal",
    "Identity",
    "LinearOperator",
    "Matrix",
    "Restriction",
    "Stack",
    "as_operator",
]
