"""The classes that `Function`'s own methods return."""

from splitting._functions.catalogue import Constant, Linear, SquaredNorm
from splitting._functions.composition import Composition
from splitting._functions.duality import Conjugate, Envelope
from splitting._functions.sums import Sum
from splitting._functions.transforms import Scaled, Shifted

__all__ = [
    "Composition",
    "Conjugate",
    "Constant",
    "Envelope",
    "Linear",
    "Scaled",
    "Shifted",
    "SquaredNorm",
    "Sum",
]
