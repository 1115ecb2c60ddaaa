"""What each class of pyproximal becomes: one of our blocks, an `Imported`, or a refusal.

Our block is used where it is the same function, since it brings traits, array steps and a
conjugate. Every translation is a function of flat vectors.
"""

from __future__ import annotations

from collections.abc import Callable
from math import expm1, inf, log1p
from typing import Any

import numpy as np
import pyproximal

from splitting._functions import Box, Function, GroupNorm, L1Norm, Linear, SeparableSum, SquaredNorm
from splitting._functions.sums import Sum
from splitting._interop.exported import ExportedFunction
from splitting._interop.imported import Imported
from splitting._interop.refusals import REASONS, refusal
from splitting._interop.reshaping import Reshaped
from splitting._interop.rules import Dilated, OfSingularValues
from splitting._operators import LinearOperator, as_operator
from splitting._operators.norms import eigenvalue_bounds

METHODS = {"__call__", "prox", "proxdual", "grad"}
# Enough for a bisection to cross the whole range of float64.
BISECTIONS = 2200


def translate(f: Any) -> Function:
    if isinstance(f, ExportedFunction):
        return f.function
    if not isinstance(f, pyproximal.ProxOperator):
        raise ValueError(
            f"from_pyproximal takes an instance of pyproximal.ProxOperator, not {f!r}."
        )
    # A subclass that redefines none of the methods is the same function as its parent.
    author = next(cls for cls in type(f).__mro__ if vars(cls).keys() & METHODS)
    name = author.__name__ if author.__module__.startswith("pyproximal.") else ""
    if name in REASONS:
        raise refusal(f, REASONS[name])
    if name and any(callable(getattr(f, key, None)) for key in ("sigma", "radius")):
        raise refusal(f, "its parameter changes from call to call. Give a number")
    return TRANSLATIONS.get(name, _import)(f)


def _import(f: Any) -> Function:
    moduli = (MODULI[cls.__name__](f) for cls in _ancestors(f) if cls.__name__ in MODULI)
    inner_solver = isinstance(f, pyproximal.Nonlinear)
    return Imported(f, convexity=next(moduli, 0.0), exact_prox=not inner_solver)


def _ancestors(f: Any) -> list[type]:
    return [cls for cls in type(f).__mro__ if cls.__module__.startswith("pyproximal.")]


def _flat(parameter: Any) -> Any:
    return np.ravel(parameter) if np.ndim(parameter) else parameter


def _flat_operator(operator: Any) -> LinearOperator:
    rows, columns = operator.shape
    return as_operator(operator)._reshaped((columns,), (rows,))


def _shifted(function: Function, center: Any) -> Function:
    return function if center is None else function.shift(_flat(center))


def _least_squares(f: Any) -> Function:
    if f.Op is not None and f.b is None:
        raise refusal(f, "it ignores Op when b is missing. Pass b=np.zeros(Op.shape[0])")
    misfit = _shifted(SquaredNorm(_flat(f.sigma)), f.b)
    if f.Op is not None:
        misfit = misfit @ _flat_operator(f.Op)
    return misfit if f.q is None else misfit.tilt(f.alpha * _flat(f.q))


def _quadratic(f: Any) -> Function:
    if f.Op is None:
        return Linear(0.0 if f.b is None else _flat(f.b)) + f.c
    A = _flat_operator(f.Op)
    norm = A.norm()
    if (A - A.T).norm() > 1e-6 * norm:
        raise refusal(f, "its gradient needs a symmetric Op. Pass 0.5 * (Op + Op.H)")
    least = norm - eigenvalue_bounds(lambda x: norm * x - A(x), A.input_shape)[0]
    convexity = -norm if least < -1e-9 * norm else 0.0
    return Imported(f, convexity=convexity, lipschitz=norm, exact_prox=False)


def _nuclear(f: Any) -> Function:
    weights = np.ravel(f.sigma)[: min(f.dim)]
    if (np.diff(weights) < 0).any():
        raise refusal(f, "its prox holds only for weights that never decrease. Reorder sigma")
    return Reshaped(OfSingularValues(L1Norm(weights if np.ptp(weights) else weights[0])), f.dim)


def _stack(f: Any) -> Function:
    parts = [translate(part) for part in f.ops]
    if hasattr(f, "nn"):
        return SeparableSum(parts, f.nn)
    return Sum(part @ _flat_operator(R) for part, R in zip(parts, f.restr, strict=True))


def _precomposed(f: Any) -> Function:
    if f.a == 0:
        raise refusal(f, "its prox divides by a, which is 0. Leave the constant term out")
    return Dilated(_shifted(translate(f.f), -f.b), f.a)


def _to_round_off(f: Any) -> dict[str, Any]:
    """Options for a bisection, whose default error would put a floor under the residual."""
    return {"maxiter": BISECTIONS, "xtol": 1e-17 * f.radius or 1e-300}


def _simplex(f: Any) -> Function:
    return Imported(pyproximal.Simplex(f.n, f.radius, f.dims, f.axis, **_to_round_off(f)))


def _l1_ball(size: int, f: Any) -> Function:
    return Imported(pyproximal.L1Ball(size, f.radius, **_to_round_off(f)))


TRANSLATIONS: dict[str, Callable[[Any], Function]] = {
    "AffineSet": lambda f: Box(_flat(f.b), _flat(f.b)) @ _flat_operator(f.Op),
    "Box": lambda f: Box(_flat(f.lower), _flat(f.upper)),
    "Euclidean": lambda f: GroupNorm(f.sigma),
    "Huber": lambda f: L1Norm().envelope(f.alpha),
    "HuberCircular": lambda f: GroupNorm().envelope(f.alpha),
    "L1": lambda f: _shifted(L1Norm(_flat(f.sigma)), f.g),
    "L1Ball": lambda f: _l1_ball(f.n, f),
    "L2": _least_squares,
    "L21": lambda f: Reshaped(GroupNorm(f.sigma, axis=0), (f.ndim, -1)),
    "L2Convolve": lambda f: Imported(f, lipschitz=f.sigma * float(f.h2f.max()), exact_prox=False),
    "Nuclear": _nuclear,
    "NuclearBall": lambda f: Reshaped(OfSingularValues(_l1_ball(min(f.dims), f)), f.dims),
    "Orthogonal": lambda f: _shifted(translate(f.f), -f.b) @ _flat_operator(f.Q),
    "Quadratic": _quadratic,
    "SingularValuePenalty": lambda f: Reshaped(OfSingularValues(translate(f.penalty)), f.dim),
    "VStack": _stack,
    "_Simplex": _simplex,
    "_Simplex_cuda": _simplex,
    "_Simplex_numba": _simplex,
    # Their values treat an indicator's True as the number 1, so each is rebuilt from its parts.
    "_AdjointOperator": lambda f: translate(f.f).conjugate(),
    "_PostcompositionOperator": lambda f: f.sigma * translate(f.f),
    "_PrecompositionOperator": _precomposed,
    "_SumOperator": lambda f: translate(f.f).tilt(_flat(f.v)),
}

# The least second derivative of each nonconvex class.
MODULI: dict[str, Callable[[Any], float]] = {
    "ETP": lambda f: f.sigma * f.gamma**2 / expm1(-f.gamma),
    "Geman": lambda f: -2 * f.sigma / f.gamma**2,
    "L0": lambda f: -inf,
    "L0Ball": lambda f: -inf,
    "Log": lambda f: -f.sigma * f.gamma**2 / log1p(f.gamma),
    "QuadraticEnvelopeCard": lambda f: -1.0,
    "SCAD": lambda f: -1 / (f.a - 1),
}
