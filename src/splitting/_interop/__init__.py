"""Adapters to and from pyproximal and pylops, which are imported only when one is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from splitting._arrays import Shape, as_shape
from splitting._functions import Function
from splitting._interop.reshaping import Declared, for_any_shape
from splitting._operators import as_operator

if TYPE_CHECKING:
    import pylops
    import pyproximal


def from_pyproximal(
    f: pyproximal.ProxOperator, *, lipschitz: float | None = None, convexity: float | None = None
) -> Function:
    """A pyproximal operator as a `Function`, on flat arrays or any others of the same size.

    Indicators take the values 0 and infinity. The traits of pyproximal's own classes are known;
    a subclass of yours counts as convex unless you say otherwise.

    Args:
        f: A `ProxOperator`.
        lipschitz: The Lipschitz constant of its gradient, if you know one.
        convexity: Its convexity modulus, as in `Function`: `-inf` if it is not even weakly convex.

    Raises:
        ValueError: Its prox is not the prox of its value. The message says what to use instead.
    """
    from splitting._interop.catalogue import translate

    function = translate(f)
    if lipschitz is None and convexity is None:
        return for_any_shape(function)
    return Declared(function, lipschitz, convexity)


def to_pyproximal(f: Function, shape: int | Shape | None = None) -> pyproximal.ProxOperator:
    """A `Function` as a pyproximal operator, on flat arrays.

    Args:
        f: The function. Its value outside its domain stays infinity.
        shape: The shape in which f takes x. By default `f.input_shape`, or else flat.
    """
    from splitting._interop.exported import ExportedFunction

    if not isinstance(f, Function):
        raise ValueError(f"to_pyproximal takes a splitting.Function, not a {type(f).__name__}.")
    return ExportedFunction(f, f.input_shape if shape is None else as_shape(shape))


def to_pylops(A: Any) -> pylops.LinearOperator:
    """Anything that `as_operator` takes as a pylops operator, with its shapes as the `dims`."""
    from splitting._interop.exported import ExportedOperator

    return ExportedOperator(as_operator(A))
