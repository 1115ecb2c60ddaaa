"""The first point, and a trial of every block on it before any iteration."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from splitting._arrays import Shape, parameter
from splitting._errors import MissingMethodError
from splitting._functions import Box, Function
from splitting._functions.sums import Sum
from splitting._operators import LinearOperator
from splitting._solvers.problem import Problem


def first_primal(problem: Problem, x0: ArrayLike | None) -> NDArray:
    if x0 is not None:
        return np.array(parameter(x0, "x0"), ndmin=1)
    if problem.shape is None:
        raise ValueError("No term fixes the shape of x. Give x0, for example np.zeros(n).")
    single = set(_data_types(problem._terms, set())) == {np.dtype(np.float32)}
    return np.zeros(problem.shape, np.float32 if single else float)


def first_duals(problem: Problem, x: NDArray, given: Sequence[ArrayLike] | None) -> list[NDArray]:
    shapes = [tuple(A.output_shape) if A else x.shape for _, A in problem._composed]
    if given is None:
        return [np.zeros(shape, x.dtype) for shape in shapes]
    duals = [np.array(parameter(dual, "duals0"), x.dtype, ndmin=1) for dual in given]
    if [dual.shape for dual in duals] != shapes:
        raise ValueError(
            f"duals0 needs one array for each H, of shapes {shapes}, "
            f"not {[dual.shape for dual in duals]}."
        )
    return duals


def try_blocks(problem: Problem, x: NDArray) -> None:
    """Refuse a block that fails on its input's shape, or that returns another."""
    for index, (function, operator) in enumerate(problem._terms):
        image = x
        if operator is not None:
            image = _tried(operator, "__call__", operator, x, operator.output_shape)
            _tried(operator, "adjoint", operator.adjoint, image, x.shape)
        if not np.isfinite(image).all():
            continue  # The first iteration reports it.
        if index < len(problem._smooth):
            _tried(function, "gradient", function.gradient, image, image.shape)
        else:
            step = 0.5 / max(0.5, -function.convexity) if function.convexity > -np.inf else 1.0
            nearest = _tried(function, "prox", partial(_prox, function, step), image, image.shape)
            _require_common_point(function, nearest)


def _require_common_point(function: Function, nearest: NDArray) -> None:
    """A sum's prox ends by clipping to its box, which hides a box that misses the other term."""
    boxed = isinstance(function, Sum) and any(isinstance(term, Box) for term in function.terms)
    with suppress(MissingMethodError):
        if boxed and function(nearest) == np.inf:
            raise ValueError(f"{function!r} is infeasible: no point meets all of its terms.")


def _prox(function: Function, step: float, x: NDArray) -> NDArray:
    return function.prox(x, step)


def _tried(
    block: object, name: str, method: Callable[[NDArray], NDArray], x: NDArray, shape: Shape
) -> NDArray:
    argument = x.copy()
    try:
        with np.errstate(all="ignore"):
            output = method(argument)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{block!r}.{name} failed on shape {x.shape}: {error}") from error
    if np.shape(output) != tuple(shape):
        raise ValueError(
            f"{block!r}.{name} must return shape {tuple(shape)} "
            f"for an input of shape {x.shape}, but returned shape {np.shape(output)}."
        )
    if not np.array_equal(argument, x, equal_nan=True):
        raise ValueError(f"{block!r}.{name} wrote into its input. Work on a copy.")
    return np.asarray(output)


def _data_types(held: Any, seen: set[int]) -> Iterator[np.dtype]:
    """The floating types of the arrays that blocks hold."""
    if id(held) in seen:
        return
    seen.add(id(held))
    if isinstance(held, np.ndarray) or sparse.issparse(held) or hasattr(held, "matvec"):
        if np.dtype(held.dtype).kind == "f":
            yield np.dtype(held.dtype)
    elif isinstance(held, Function | LinearOperator):
        for part in vars(held).values():
            yield from _data_types(part, seen)
    elif isinstance(held, list | tuple):
        for part in held:
            yield from _data_types(part, seen)
